"""Lord's test and Raju's areas against difR, numerical integrals and true values."""

import json
from dataclasses import replace

import numpy as np
import pytest
from dif.shortcuts import results, simulate
from numpy.testing import assert_allclose
from reference.recorded import ANCHORS, dataset, table, values
from scipy.integrate import quad
from scipy.special import expit
from scipy.stats import norm

import simstudy
from simstudy.dif import ResponseData
from simstudy.estimators.corrections import Corrections
from simstudy.estimators.irt import separate
from simstudy.estimators.irt.separate import Estimates
from simstudy.estimators.lord import Lord
from simstudy.estimators.model_based.linked import Calibrations, LinkedMethod
from simstudy.estimators.raju import Raju, signed_area, unsigned_area

RECORDED = ["a", "b", "se_a", "se_b", "cov_ab"]
FORMS = [{"model": "Rasch"}, {}, {"model": "3PL"}, {"model": "3PL", "guessing": "by_group"}]
each_dataset = pytest.mark.parametrize("name", ["binary_2pl", "binary_3pl"])
each_match = pytest.mark.parametrize("match", ["all", "anchors", "purify"])
each_source = pytest.mark.parametrize("own_fit", [False, True], ids=["recorded parameters", "own fit"])


def difrs_parameters(name, group):
    recorded = values(name, "difR", "itemParEst", "2PL").loc[list(dataset(name).item_names)]
    return recorded[[f"{quantity}_{group}" for quantity in RECORDED]].to_numpy().T


def difrs_estimates(name, group):
    a, b, se_a, se_b, cov = difrs_parameters(name, group)
    covariance = np.zeros((len(a), 3, 3))
    covariance[:, :2, :2] = np.transpose([[se_a**2, cov], [cov, se_b**2]])
    return Estimates(np.c_[a, b, 0 * a], covariance)


def analysed(method, name, match, own_fit, monkeypatch):
    """The results, and the link's two constants."""
    if not own_fit:
        given = Calibrations(difrs_estimates(name, "reference"), difrs_estimates(name, "focal"), {})
        monkeypatch.setattr(LinkedMethod, "calibrate", lambda self, data: given)
    data = dataset(name).with_anchors(ANCHORS if match == "anchors" else ())
    method = Corrections(purify=match == "purify").wrap(method, "method", 0.05)
    return results(method, data), list(method(data, None)[0].extras.values())


def agree(ours, theirs, own_fit):
    """Statistics from our own fit within 2% or 0.05: difR integrates on 21 Gauss-Hermite nodes."""
    assert len(theirs) > 5
    absolute, relative = (0.05, 0.02) if own_fit else (1e-6, 1e-6)
    assert list(ours[theirs.index]) == pytest.approx(list(theirs), abs=absolute, rel=relative)


def same_purification(found, statistic, recorded):
    assert found.estimate["purification", "test"] == recorded.iterations["test"]
    flagged = recorded.flagged.dropna()
    assert list(found.p_value[statistic][flagged.index] < 0.05) == list(flagged == 1)


@each_dataset
@pytest.mark.parametrize("group", ["reference", "focal"])
def test_separate_calibrations_equal_difrs(name, group):
    ours, theirs = getattr(Lord().calibrate(dataset(name)), group), difrs_parameters(name, group)
    se = np.sqrt(ours.covariance[:, [0, 1], [0, 1]])
    assert_allclose([*ours.values.T[:2], *se.T, ours.covariance[:, 0, 1]], theirs, atol=0.01)


@each_dataset
@each_match
@each_source
def test_lord_equals_difr(name, match, own_fit, monkeypatch):
    found, link = analysed(Lord(), name, match, own_fit, monkeypatch)
    recorded = values(name, "difR", "difLord", f"match={match}")
    agree(found.test_statistic["Lord"], recorded.chisq.dropna(), own_fit)
    agree(found.p_value["Lord"], recorded.p.dropna(), own_fit)
    assert_allclose(link, recorded.loc["test", ["link_A", "link_B"]], atol=0.01 if own_fit else 1e-6)
    if match == "purify":
        same_purification(found, "Lord", recorded)


@each_dataset
@each_match
@each_source
@pytest.mark.parametrize(("measure", "statistic"), [("signed", "ESA"), ("unsigned", "EUA")])
@pytest.mark.filterwarnings("ignore:purification")
def test_raju_equals_difr(name, match, own_fit, measure, statistic, monkeypatch):
    found = analysed(Raju(measures=measure), name, match, own_fit, monkeypatch)[0]
    recorded = values(name, "difR", "difRaju", f"signed={int(measure == 'signed')};match={match}")
    items = recorded.dropna(subset="z")
    sign = 1 if measure == "signed" else np.sign(items.area)  # difR's unsigned area has a sign
    agree(found.estimate[statistic], items.area * sign, own_fit)
    agree(found.se[statistic], items.se, own_fit)
    agree(found.test_statistic[statistic], items.z * sign, own_fit)
    agree(found.p_value[statistic], (-items.z.abs()).map(norm.cdf) * 2, own_fit)  # difR's p can exceed 1
    if match == "purify":
        same_purification(found, statistic, recorded)


def test_purification_and_both_methods_share_two_calibrations(monkeypatch):
    calls, search = [], separate.search
    monkeypatch.setattr(separate, "search", lambda *args: calls.append(args) or search(*args))
    methods = [{"name": "lord", "purify": True}, {"name": "raju", "purify": True}]
    Lord().prepare(), Raju().prepare(), calls.clear()
    found = simstudy.analyze(table("binary_2pl"), group="group", focal="focal", methods=methods)
    assert len(calls) == 2
    row = found.query("statistic == 'ESA' and target == 'item6'").iloc[0]
    assert (row.flagged, row.favours) == (True, "reference")
    assert set(json.loads(row.extras)) == {"link_scale", "link_shift"}


@pytest.mark.parametrize(
    ("slope", "difficulty"),
    [
        ((1, 2), (0, 0.5)),
        ((2, 0.7), (1, -1)),
        ((1, 1.0001), (0, 2)),
        ((0.6, 1.8), (0, 1e-9)),
        ((-1, -2), (0, 1)),
    ],
)
@pytest.mark.parametrize(("area", "of"), [(signed_area, float), (unsigned_area, abs)])
def test_areas_are_the_integrals_and_their_gradients_numerical_ones(slope, difficulty, area, of):
    point = np.transpose([slope, difficulty]).astype(float)[:, None]
    value, gradient = area(*point.transpose(2, 0, 1))
    gap = quad(
        lambda t: of(expit(np.multiply(slope, t - np.array(difficulty))) @ [1, -1]), -60, 60, limit=500
    )
    assert value == pytest.approx(gap[0], abs=1e-6)
    for step in 1e-6 * np.eye(4).reshape(4, 2, 1, 2):
        above, below = (area(*(point + s).transpose(2, 0, 1))[0] for s in (step, -step))
        assert (above - below) / 2e-6 == pytest.approx((gradient * step).sum() / 1e-6, abs=1e-6)


@pytest.mark.parametrize(
    ("model", "design"),
    [
        ("Rasch", {"reference_distribution": {"sd": 1.6}, "focal_distribution": {"mean": -0.5}}),
        ("2PL", {"reference_distribution": {"sd": 1.3}, "focal_distribution": {"mean": -0.5}}),
        ("3PL", {"item_bank": {"slope": 2, "intercept": [-1.5, 1.5] * 4 + [0] * 4, "guessing": 0.2}}),
    ],
)
def test_areas_are_near_their_true_values_on_the_fitted_scale(model, design):
    dif = {"items": 2, "intercept": -0.8}
    data, truth = simulate(sample_size=30_000, test_length=12, anchors=8, model=model, dif=dif, **design)
    for finding in Raju(model=model)(data, None):
        assert (truth.value(finding)[:2] > 0.3).all()
        assert_allclose(finding.estimate, truth.value(finding), atol=0.07)


def test_guessing_by_group_finds_what_differs_in_guessing_alone():
    bank = {"slope": 2, "intercept": [-2, 1] * 4 + [-2] * 2, "guessing": 0.15}
    dif = {"items": 1, "guessing": 0.2}
    data, truth = simulate(
        sample_size=10_000, test_length=10, anchors=8, model="3PL", item_bank=bank, dif=dif
    )
    method = Lord(model="3PL", guessing="by_group")
    found, calibrations = results(method, data).loc["Lord"], method.calibrate(data)
    assert list(found.df) == [3, 3]
    assert found.p_value["item9"] < 1e-6 < 1e-3 < found.p_value["item10"]
    assert_allclose(calibrations.focal.values[8:, 2], truth.focal.guessing[8:], atol=0.04)
    assert np.isnan(truth.value(Raju(model="3PL")(data, None)[0])).tolist() == [True, False]


def test_pooled_guessing_is_that_of_everybody_as_one_group_and_is_held():
    data, method = dataset("binary_3pl"), Lord(model="3PL")
    twice = ResponseData(np.vstack([data.responses] * 2), np.repeat([0, 1], len(data.group)))
    everybody, found = replace(method, guessing="by_group").calibrate(twice).focal, method.calibrate(data)
    for group in (found.reference, found.focal):
        assert_allclose(group.values[:, 2], everybody.values[:, 2], atol=1e-8)
        assert not group.covariance[:, 2].any()
    assert set(results(method, data).df) == {2}


def test_for_rasch_items_all_three_tests_are_one():
    lord, raju = (results(method(model="Rasch"), dataset("rasch")) for method in (Lord, Raju))
    assert_allclose([raju.p_value["ESA"], raju.p_value["EUA"]], [lord.p_value] * 2)
    assert_allclose(raju.estimate["ESA"], 0.5, atol=0.25)


def test_other_items_as_anchors_equals_naming_them():
    data = simulate(test_length=6)[0]
    named = results(Lord(anchors=5), data).test_statistic["Lord", "item6"]
    assert results(Lord(anchors="others"), data).test_statistic["Lord", "item6"] == named


@pytest.mark.parametrize("form", FORMS, ids=str)
def test_the_order_of_items_and_people_and_which_group_is_focal_change_no_test(form):
    data, rng = dataset("binary_3pl").with_anchors(()), np.random.default_rng(0)
    items, people = rng.permutation(15), rng.permutation(3000)
    names = tuple(data.item_names[j] for j in items)
    shuffled = ResponseData(data.responses[people][:, items], 1 - data.group[people], names)
    assert_allclose(
        *(results(Lord(**form), d).test_statistic for d in (data, shuffled)), rtol=1e-4, atol=1e-6
    )


def test_items_keyed_both_ways_are_linked_in_one_direction():
    bank = {"slope": [1, -1, 1.5, -1.5, 1, -1, 1.2, -1.2], "intercept": [1, 1, -1, -1, 0, 0, 0.5, 0.5]}
    for seed in range(10):
        data = simulate(seed, sample_size=3000, test_length=8, item_bank=bank)[0]
        assert results(Lord(), data).p_value.min() > 1e-4


@pytest.mark.parametrize("method", [Lord, Raju])
@pytest.mark.parametrize(
    ("copy", "reason"), [(False, "item12 is constant in the group"), (True, "its bound")]
)
def test_an_item_without_estimates_fails_alone(method, copy, reason):
    data = dataset("binary_2pl")
    responses = data.responses.copy()
    responses[600:, 11] = responses[600:, 10] if copy else 1
    found = results(method(), replace(data, responses=responses))
    failed = found[found.failure != ""]
    assert failed.failure.str.contains(reason).all()
    assert set() < set(failed.index.get_level_values("target")) <= {"item11", "item12"}
    assert found.index.equals(results(method(), data).index)
    assert (found.p_value.notna() == (found.failure == "")).all()


def test_a_flat_item_has_no_difficulty():
    data = simulate(test_length=6)[0]
    responses = np.c_[np.vstack([data.responses] * 2), np.repeat([0, 1], 1000)]
    found = results(Lord(), ResponseData(responses, np.tile(data.group, 2))).loc["Lord"]
    assert "slope 0" in found.failure["item7"]
    assert found.p_value.drop("item7").notna().all()


def test_one_anchor_links_rasch_items_only():
    data = dataset("rasch")
    assert results(Lord(anchors=1), data).failure.str.contains("needs two usable anchors").all()
    assert results(Lord(anchors=1, model="Rasch"), data).p_value.notna().all()


def test_an_item_keyed_in_reverse_in_one_group_has_no_finite_area():
    data = dataset("binary_2pl")
    responses = data.responses.copy()
    responses[600:, 11] ^= 1
    found = results(Raju(), replace(data, responses=responses))
    assert list(found.index[found.failure.str.contains("infinite")]) == [("ESA", "item12"), ("EUA", "item12")]
