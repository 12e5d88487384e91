"""The kernel test, nonlinear regression and the delta plot with booklets."""

from dataclasses import replace

import numpy as np
import pytest
from dif.shortcuts import results, simulate
from numpy.testing import assert_allclose
from scipy.optimize import least_squares
from scipy.special import ndtr

from simstudy.contract import Doubt
from simstudy.dif import MISSING, ResponseData
from simstudy.dif.generator import TwoGroupTest
from simstudy.estimators import DeltaPlot, KernelTest, Nonlinear
from simstudy.estimators.delta_plot.equating import booklets_differ, equated_proportions

ROTATED = {
    "test_length": 9,
    "booklets": {"blocks": 3, "shares": {"reference": [3, 2, 1], "focal": [1, 2, 3]}},
}


def test_the_kernel_statistic_is_the_weighted_mean_of_the_booklets():
    data, method = (
        simulate(**ROTATED)[0],
        KernelTest(weights="fixed", resampling="none", items=1, targets="items"),
    )
    terms = []
    for people in (
        data.booklet == booklet for booklet in np.unique(data.booklet[data.responses[:, 0] > MISSING])
    ):
        answers, sizes = data.responses[people], np.bincount(data.group[people])
        own = results(method, ResponseData(answers[:, answers[0] > MISSING], data.group[people])).iloc[0]
        terms.append((own["estimate"], own["se"], sizes.prod() / sizes.sum()))
    (estimate, se, n), found = np.transpose(terms), results(method, data).iloc[0]
    assert_allclose([found["estimate"], found["se"]], [estimate @ n / n.sum(), np.hypot(*se * n) / n.sum()])
    assert len(KernelTest().curves(data, None)) == 9


def test_the_booklets_are_permuted_independently():
    data = simulate(sample_size=3000, **ROTATED)[0]
    drawn, normal = (
        results(KernelTest(weights="fixed", resampling=own, draws=2000), data)
        for own in ("permutation", "none")
    )
    assert_allclose(drawn["p_value"], normal["p_value"], atol=0.07)


def test_a_booklet_of_one_group_has_no_part_in_the_kernel_test():
    data = simulate(**ROTATED)[0]
    lopsided = data.of_people((data.booklet > 0) | (data.group == 0))
    assert results(KernelTest(draws=50), lopsided).equals(
        results(KernelTest(draws=50), data.of_people(data.booklet > 0))
    )


@pytest.mark.parametrize("method", [KernelTest(draws=50), Nonlinear()], ids=["kernel", "nonlinear"])
def test_common_anchors_need_no_booklets(method):
    data = simulate(test_length=12, anchors=6, booklets={"blocks": 3, "common": 6})[0]
    assert results(method, data).equals(results(method, replace(data, booklet=None)))


def test_nonlinear_regression_matches_rotated_booklets_on_theta():
    data = simulate(**ROTATED)[0]
    assert results(Nonlinear(), data).equals(results(Nonlinear(matching="theta", theta_estimator="ml"), data))
    assert any("maximum likelihood estimate of θ" in note for note in Nonlinear().notes(data))
    Nonlinear().check(blueprint := TwoGroupTest(**ROTATED).blueprint())
    with pytest.raises(ValueError, match="matching: theta"):
        Nonlinear(matching="total").check(blueprint)


def targeted(people=6000):
    """No DIF, but the focal group's weaker people tend to get the first booklet, and its abler the last."""
    rng, group = np.random.default_rng(0), np.arange(people) % 2
    theta = rng.normal(size=people)
    booklet = np.digitize(0.6 * group * theta + rng.normal(size=people), [-0.45, 0.45])
    right = rng.logistic(size=(people, 24)) < 1.2 * theta[:, None] + np.tile(np.linspace(-1.2, 1.2, 6), 4)
    given = np.isin(np.arange(24) // 6 - booklet[:, None], [0, 1])
    return ResponseData(np.where(given, right, MISSING), group, booklet=booklet)


def test_equated_proportions_solve_their_equations():
    data = targeted()
    focal = data.of_people(data.group == 1)
    members = np.eye(3)[focal.booklet].T
    right, answers = members @ (focal.responses == 1), members @ (focal.responses > MISSING)

    def equations(x):
        residual = right - answers * ndtr(x[:3, None] + x[3:])
        return [*residual.sum(axis=0), *residual.sum(axis=1), x[:3] @ members.sum(axis=1)]

    assert_allclose(
        equated_proportions(data)[1], ndtr(least_squares(equations, np.zeros(27)).x[3:]), atol=1e-6
    )


def test_equating_removes_what_the_booklets_people_add_to_the_distances():
    data = targeted()
    pooled, equated = (DeltaPlot(booklets=own)(data, None).estimate for own in ("pooled", "equated"))
    assert equated.std() < pooled.std() / 3
    assert any(isinstance(note, Doubt) and "booklets: equated" in note for note in DeltaPlot().notes(data))
    assert booklets_differ(data)
    assert not booklets_differ(simulate(**ROTATED)[0])


@pytest.mark.parametrize("booklets", [None, {"blocks": 3, "per_booklet": 1}])
def test_without_common_items_there_is_nothing_to_equate(booklets):
    data = simulate(test_length=12, booklets=booklets)[0]
    assert_allclose(
        *(DeltaPlot(booklets=own)(data, None).estimate for own in ("pooled", "equated")), atol=1e-9
    )
    assert not booklets_differ(data)
