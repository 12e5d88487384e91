from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from dif.shortcuts import results, simulate
from numpy.testing import assert_allclose

from simstudy.dif import MISSING
from simstudy.estimators.sibtest import SIBTEST, formulas
from simstudy.estimators.sibtest.strata import stratify

CROSSING = {"items": 1, "slope": -0.5}


def mixed_test():
    """Ordered items, two binary ones, and one that skips a score."""
    data = simulate(test_length=9, model="graded", categories=5)[0]
    responses = data.responses.copy()
    responses[:, [1, 6]] //= 3
    responses[responses[:, 4] == 2, 4] = 1
    categories = tuple(responses.max(axis=0) + 1)
    types = tuple("binary" if count == 2 else "ordered" for count in categories)
    return replace(data, responses=responses, categories=categories, item_types=types)


@pytest.mark.parametrize("anchors", [4, "others"])
@pytest.mark.parametrize("blank", [0, 0.05])
@pytest.mark.parametrize("mixed", [False, True])
def test_strata_equal_plain_counts(anchors, blank, mixed):
    data = mixed_test() if mixed else simulate(test_length=9)[0]
    data = replace(
        data, responses=np.where(np.random.default_rng(0).random((1000, 9)) < blank, MISSING, data.responses)
    )
    targets = SIBTEST(anchors=anchors, bundles={"three": [5, 7, 9]}).select(data)
    strata = stratify(data, targets)
    for (t, target), group in product(enumerate(targets.each), (0, 1)):
        y = data.responses[data.group == group].astype(int)
        y = y[(y[:, [*target.items, *target.anchors]] != MISSING).all(axis=1)]
        matching, score = y[:, target.anchors], y[:, target.items].sum(axis=1)
        for power, table in enumerate((strata.count, strata.total, strata.squares)):
            assert_allclose(table[t, group], np.bincount(matching.sum(axis=1), score**power, table.shape[2]))
        assert strata.item_variance[t, group] == pytest.approx(matching.var(axis=0).sum())


def test_only_binary_items_have_an_effect_class():
    finding = SIBTEST(anchors=4)(mixed_test(), np.random.default_rng(0))[0]
    assert [name for name, c in zip(finding.target, finding.effect_class, strict=True) if c] == ["item7"]


@pytest.mark.parametrize("crossing", ["chi_square", "randomisation"])
def test_a_crossing_is_found_where_no_score_holds_a_hundredth_of_the_people(crossing):
    design = {"sample_size": 10_000, "test_length": 40, "model": "graded", "categories": 7}
    data = simulate(**design, item_bank={"intercept": 0}, dif={"items": 1, "slope": -0.5})[0]
    method = SIBTEST(items=1, targets="items", crossing=crossing)
    assert stratify(data, method.select(data)).count.max() < 0.01 * len(data.group)
    assert results(method, data).p_value["CSIBTEST", "item1"] < 0.002


def literal_crossing(count, kept, weight, difference, variance):
    """Li and Stout's β and its ratio to its standard error, for one target."""
    scores, larger = np.arange(len(kept)), count.max(axis=0)
    used = kept & (larger > 0.01 * count.sum())
    k_c = formulas.crossing_point(scores[used], difference[used], larger[used])
    beta = formulas.beta_cross(weight, difference, scores, k_c)
    return beta, abs(beta) / formulas.standard_error(weight * (scores != k_c), variance)


def test_the_randomisation_test_equals_a_literal_one_over_all_sign_changes():
    data = simulate(sample_size=900, test_length=13, anchors=9, dif=CROSSING)[0]
    method = SIBTEST(crossing="randomisation", permutations=200_000, more_than=2, targets="items")
    strata, found = stratify(data, method.select(data)), results(method, data).loc["CSIBTEST"]
    with np.errstate(invalid="ignore"):
        c = method.compare(strata)
    for t, name in enumerate(method.select(data).names):
        flipped = np.tile(c.difference[t], (2 ** c.kept[t].sum(), 1))
        flipped[:, c.kept[t]] *= list(product((1, -1), repeat=c.kept[t].sum()))
        beta, ratio = np.transpose(
            [literal_crossing(strata.count[t], c.kept[t], c.weight[t], d, c.variance[t]) for d in flipped]
        )
        assert [found.estimate[name], found.test_statistic[name]] == pytest.approx([beta[0], ratio[0]])
        # Four Monte Carlo errors.
        assert found.p_value[name] == pytest.approx(np.mean(ratio >= ratio[0] - 1e-9), abs=0.0045)


def test_five_anchors_leave_the_randomisation_test_too_few_scores_to_reject():
    data = simulate(sample_size=5000, anchors=5, dif={"items": 1, "slope": 2})[0]
    assert results(SIBTEST(crossing="randomisation"), data).p_value["CSIBTEST"].min() > 0.05
    assert results(SIBTEST(), data).p_value["CSIBTEST", "item6"] < 1e-6


@pytest.mark.parametrize(
    "options", [{}, {"correction": False}, {"crossing": "randomisation"}, {"anchors": "others"}]
)
def test_exchanging_the_groups_keeps_p_and_reverses_beta(options):
    data = simulate(sample_size="800/400", anchors=10, dif=CROSSING, focal_distribution={"mean": 0.5})[0]
    one, other = (results(SIBTEST(**options), d) for d in (data, replace(data, group=1 - data.group)))
    assert one.p_value.notna().all()
    assert_allclose(one.p_value, other.p_value, atol=1e-12)
    assert_allclose(one.estimate, -other.estimate, atol=1e-12)


def test_the_correction_removes_the_bias_from_unequal_means():
    design = {"sample_size": 100_000, "test_length": 21, "anchors": 20, "focal_distribution": {"mean": -0.7}}
    data, truth = simulate(**design, dif={"items": 1, "intercept": -0.5})
    corrected, plain = (SIBTEST(correction=c)(data, np.random.default_rng(0))[0] for c in (True, False))
    assert np.abs(corrected.estimate - truth.value(corrected)).max() < 4 * corrected.se[0]
    assert (plain.estimate - truth.value(plain)).min() > 4 * plain.se[0]


@pytest.mark.parametrize("crossing", ["chi_square", "randomisation"])
@pytest.mark.parametrize(
    "design",
    [
        {"sample_size": 20, "anchors": 3},
        {"test_length": 200},
        {"item_bank": {"slope": 5}},
        {"anchors": 1},
        {"anchors": 2},
    ],
    ids=str,
)
def test_hard_cases_give_a_p_value_or_a_stated_failure(design, crossing):
    for seed in range(5):
        found = results(SIBTEST(crossing=crossing), simulate(seed, **design)[0])
        assert (found.p_value.between(0, 1) | (found.failure != "")).all()


def test_a_constant_item_fails_alone():
    data = simulate(anchors=5, test_length=7)[0]
    data = replace(data, responses=np.where(np.arange(7) == 6, 1, data.responses))
    failure = results(SIBTEST(), data).failure["SIBTEST"]
    assert "varying answers" in failure["item7"]
    assert not failure["item6"]


def test_skipping_empty_neighbours_changes_only_tables_that_have_them():
    full, sparse = simulate(anchors=5)[0], simulate(test_length=60, focal_distribution={"mean": 1.5})[0]
    for data, same in ((full, True), (sparse, False)):
        zero, skip = (
            results(SIBTEST(empty_neighbour=way, more_than=2), data).estimate for way in ("zero", "skip")
        )
        assert np.allclose(zero, skip) == same
