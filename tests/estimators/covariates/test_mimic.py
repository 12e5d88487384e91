"""The MIMIC test, with given anchors and with those that it finds."""

import numpy as np
import pytest
from dif.shortcuts import results, simulate
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.special import logsumexp
from scipy.stats import norm

import simstudy
from simstudy.estimators.covariates.mimic import MIMIC

from .data_sets import survey, two_groups


def test_mimic_is_the_likelihood_ratio_of_the_models_written_out():
    data = simulate(1, sample_size="200/200", test_length=4, anchors=2, dif={"items": 1, "intercept": -1})[0]
    rows, counts = np.unique(np.column_stack([data.group, data.responses]), axis=0, return_counts=True)
    focal, sign, nodes = rows[:, :1], 1 - 2 * rows[:, None, 1:], np.linspace(-6, 6, 41)

    def least_deviance(free):
        def deviance(x):
            direct = np.zeros(4)
            direct[free] = x[9:]
            logits = (nodes + x[8] * focal)[:, :, None] * x[:4] + (x[4:8] + direct * focal)[:, None]
            joint = norm.logpdf(nodes) - np.logaddexp(0, sign * logits).sum(axis=2)
            return -2 * counts @ logsumexp(joint, axis=1)

        return minimize(deviance, np.r_[np.ones(4), np.zeros(5 + len(free))]).fun

    expected = np.array([least_deviance(free) for free in ([3], [2], [])]) - least_deviance([2, 3])
    found = results(MIMIC(), data).loc["MIMIC"]
    assert_allclose(found["test_statistic"], expected, atol=1e-3)
    assert found["df"].tolist() == [1, 1, 2]


def test_mimic_tests_each_covariate_on_its_own_degrees_of_freedom():
    table = results(MIMIC(anchors=5, items=[6, 7], targets="items"), survey())
    tests = table.dropna(subset="df")
    assert tests["df"].xs("item6", level=1).to_dict() == {
        "MIMIC": 4,
        "MIMIC:age": 1,
        "MIMIC:group": 2,
        "MIMIC:region": 1,
    }
    assert set(tests.index[tests["p_value"] < 0.001]) == {
        *(("MIMIC", "item6"), ("MIMIC:group", "item6"), ("MIMIC", "item7"), ("MIMIC:age", "item7"))
    }


def test_the_tests_for_selecting_anchors_are_mimics_own():
    data, anchors = two_groups(items=1, intercept=-1)[0], [0, 3, 4, 5]
    own = (
        results(MIMIC(), data.matched_on(anchors))
        .loc["MIMIC", ["p_value", "test_statistic"]]
        .to_numpy(copy=True)
    )
    own[[1, 2, 6, 7]] = np.nan
    assert_allclose(MIMIC().anchor_tests(data, anchors), own.T)


@pytest.mark.slow
def test_mimic_finds_its_anchors_by_purification_or_selection(tmp_path):
    design = {"sample_size": "600/600", "test_length": 8, "dif": {"items": 2, "intercept": -1.2}}
    methods = [
        {"name": "mimic", "purify": True},
        {"name": "mimic", "label": "selected", "select_anchors": "one_at_a_time"},
    ]
    study = {"replications": 15, "design": design, "methods": methods}
    summary = simstudy.run(study, out=tmp_path / "out", jobs=0).query(
        "statistic == 'MIMIC' and target == 'items'"
    )
    rates = summary.set_index(["metric", "method"])["value"]
    assert rates["convergence"].tolist() == [1, 1]
    assert rates["type1_error"].max() < 0.15 < 0.9 < rates["power"].min()
