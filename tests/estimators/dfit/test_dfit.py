from dataclasses import astuple

import numpy as np
import pytest
from dif.shortcuts import results, simulate
from numpy.testing import assert_allclose
from scipy.special import log_expit, softmax
from scipy.stats import chi2, norm

from simstudy.dif import ItemParameters
from simstudy.estimators.dfit import DFIT
from simstudy.estimators.dfit.indices import Differences, indices
from simstudy.estimators.irt.fitting import fit_together


def eap(responses, items, mean, variance):
    nodes = np.linspace(-6, 6, 61)
    logit = np.outer(items.slope, nodes) + items.intercept[:, None]
    joint = responses @ log_expit(logit) + (1 - responses) @ log_expit(-logit)
    return softmax(joint + norm.logpdf(nodes, mean, variance**0.5), axis=1) @ nodes


@pytest.mark.parametrize("scoring", ["single", "own_curve", "crossed"])
@pytest.mark.parametrize(
    ("respondents", "group", "suffix"),
    [("focal", 1, ""), ("reference", 0, ""), ("larger", 1, "_LF"), ("smaller", 0, "_SF")],
)
def test_equals_the_literal_definition(scoring, respondents, group, suffix):
    data = simulate(sample_size="600/1200", test_length=9, anchors=5, dif={"items": 1, "intercept": -0.7})[0]
    fit = fit_together(data, data.anchors)
    items, prior = [fit.parameters(0), fit.parameters(1)], fit.estimates[-2:] if group else (0, 1)
    scores = [eap(data.responses[data.group == group], each, *prior) for each in items]
    first, second = {"single": (group, group), "own_curve": (0, 1), "crossed": (1, 0)}[scoring]
    d = items[0].probability(scores[first]) - items[1].probability(scores[second])

    found = results(DFIT(scoring=scoring, respondents=respondents, bundles={"pair": 2}), data)
    for name, target, total in (
        ("NCDIF", "item7", d[6]),
        ("DBF", "pair", d[5] + d[6]),
        ("DTF", "test", d.sum(axis=0)),
    ):
        row, statistic = found.loc[name + suffix, target], (total**2).sum() / total.var()
        expected = [(total**2).mean(), statistic, chi2.sf(statistic, len(total))]
        assert [row.estimate, row.test_statistic, row.p_value] == pytest.approx(expected)
    assert found.estimate[f"CDIF{suffix}", "item6"] == pytest.approx((d[5] * d.sum(axis=0)).mean())
    assert list(found.flagged[f"NCDIF{suffix}_cutoff"]) == list((d[5:] ** 2).mean(axis=1) > 0.006)


def test_a_long_test_and_a_large_sample_give_the_true_indices():
    design = {"sample_size": 20_000, "test_length": 40, "anchors": 20, "focal_distribution": {"mean": -0.5}}
    data, truth = simulate(**design, dif={"items": 2, "intercept": -1})
    for finding in DFIT(items=2)(data, np.random.default_rng(0))[:2]:
        assert finding.estimate == pytest.approx(truth.value(finding), rel=0.25)


@pytest.mark.parametrize("people", [7, 2500])  # within one block, and over several
def test_the_moments_give_the_indices_of_the_definition(people):
    rng = np.random.default_rng(0)
    reference, focal = (ItemParameters.of(rng.uniform(0.5, 2, 6), rng.normal(size=6)) for _ in range(2))
    theta, members = rng.normal(size=people), np.vstack([np.eye(6), [1, 0, 1, 1, 0, 0], np.ones(6)])
    difference = reference.probability(theta) - focal.probability(theta)
    plain = indices(difference, members, np.full(people, 1 / people))
    fast = Differences.between(reference, focal, theta, theta).indices(members)
    assert_allclose(astuple(fast), astuple(plain), atol=1e-12)
    assert plain.compensatory[:6].sum() == pytest.approx(plain.noncompensatory[-1])  # equation 8
