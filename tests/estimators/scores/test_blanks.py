"""Strata, and the people who are left out, where not everybody answers every item."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import expit

import simstudy
from simstudy.dif import MISSING
from simstudy.estimators import SIBTEST, Logistic, Mantel
from simstudy.estimators.scores.theta import calibrated, theta_scores
from simstudy.plugins.adapter import adapt


def notes(method, data):
    method = adapt(method)
    return [*data.notes_on(method.tags, told := method.describe(data)), *told.notes]


def test_theta_has_strata_for_those_who_answered_and_leaves_nobody_out():
    design = {"sample_size": "1500/150", "booklets": {"blocks": 5, "common": 1}}
    data, method = simstudy.simulate(design, seed=1)[0], Mantel(matching="theta")
    across, within = [150 // 5] + [60 // 5] * 19, [5 * (30 // 3)] + [2 * (30 // 3)] * 19
    for own, expected in ((replace(data, booklet=None), across), (data, within)):
        assert method.stratify(own)[1].people.any(axis=1).sum(axis=1).tolist() == expected
        assert not [note for note in notes(method, own) if "of the people" in note]


@pytest.mark.parametrize("method", [Mantel(), SIBTEST()])
def test_the_note_gives_each_group_its_own_share(method):
    design = {"sample_size": 4000, "test_length": 10, "missing": {"reference": 0, "focal": 0.2}}
    data = simstudy.simulate(design, seed=1)[0]
    answered = data.of_group(1) != MISSING
    share = 1 - answered.all(axis=0).sum() / np.mean(answered.sum(axis=1))
    (note,) = (note for note in notes(method, data) if "leaves out" in note)
    if isinstance(method, Mantel):
        assert f"is 0% in the group 'reference' and {share:.0%} in the group 'focal'" in note
    else:  # which also leaves out the extreme scores
        assert int(note.partition("% in the group 'focal'")[0].split()[-1]) >= round(100 * share)


def test_the_note_of_a_study_names_the_remedy():
    data = simstudy.simulate({"sample_size": 200, "missing": 0.05}, seed=1)[0]
    assert any("`theta_estimator: ml` would keep" in note for note in notes(Mantel(), data))


@pytest.mark.parametrize("anchors", [None, (0, 1, 2, 3)])
def test_the_ml_estimate_solves_the_likelihood_equation(anchors):
    data = simstudy.simulate({"sample_size": 150, "test_length": 8, "missing": 0.2}, seed=1)[0]
    theta, items = calibrated(data, None, "2PL", "groups"), [*anchors, 6] if anchors else list(range(8))
    own, scores = theta.fit.parameters(0), theta_scores(theta, [6], anchors, "ml").ravel()
    slope, intercept = own.slope[items], own.intercept[items]
    for answers, score in list(zip(data.responses[:, items], scores, strict=True))[:100]:

        def gradient(at, answers=answers):
            return (answers != MISSING) @ (slope * (answers - expit(slope * at + intercept)))

        if gradient(-4) > 0 > gradient(4):
            assert score == pytest.approx(brentq(gradient, -4, 4), abs=0.015)
        elif not np.isnan(score):
            assert score == 4 * np.sign(gradient(0))


@pytest.mark.slow
def test_ml_holds_the_level_with_unequal_blanks_and_abilities_and_eap_is_doubted():
    missing, focal = {"reference": 0, "focal": 0.3}, {"mean": -1, "variance": 1}
    design = {"sample_size": 1000, "test_length": 12, "missing": missing, "focal_distribution": focal}
    methods = [Logistic(matching="theta", theta_estimator=own, estimates=False) for own in ("ml", "eap")]
    sets = [simstudy.simulate(design, seed=seed)[0] for seed in range(40)]
    ml, eap = (np.mean([method(data, None)[0].p_value < 0.05 for data in sets]) for method in methods)
    assert ml < 0.05 + 3 * np.sqrt(0.05 * 0.95 / 480) < eap
    assert [any("`theta_estimator: ml`" in note for note in own.notes(sets[0])) for own in methods] == [
        False,
        True,
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("missing", "booklets", "is_remedied"),
    [(0.01, None, False), (0.1, None, True), (0, 3, False), (0.1, 3, True)],
)
def test_analyze_chooses_the_remedy_where_a_sum_loses_many(missing, booklets, is_remedied):
    data = simstudy.simulate(
        {"sample_size": 300, "test_length": 15, "missing": missing, "booklets": booklets}, seed=1
    )[0]
    entries = [{}, {"matching": "anchors"}, {"matching": "theta", "theta_estimator": "ml"}]
    methods = [{"name": "mantel_haenszel", "label": f"m{k}", **own} for k, own in enumerate(entries)]
    results = simstudy.analyze(data, methods=methods, quiet=True).groupby("method")
    chosen, summed, on_theta = (own[["p_value", "n"]].to_numpy(float) for _, own in results)
    assert np.array_equal(chosen, on_theta if is_remedied else summed, equal_nan=True)
    assert on_theta[:, 1].tolist() == (data.responses != MISSING).sum(axis=0).tolist()
