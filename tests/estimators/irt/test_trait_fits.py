"""Fits and tests with several traits, and what is refused."""

import re
from dataclasses import replace

import numpy as np
import pytest
from dif.shortcuts import results, simulate
from scipy.stats import chi2

from simstudy.contract import Failure
from simstudy.dif import MISSING, ResponseData
from simstudy.dif.traits import Traits
from simstudy.estimators.drf import DRF
from simstudy.estimators.irt.fitting import fit_together, grouped_model
from simstudy.estimators.irt.form import Form
from simstudy.estimators.irt.grid import grid_of
from simstudy.estimators.irt.identification import refusal
from simstudy.estimators.irt.model import Model
from simstudy.estimators.irt.optimise import Start
from simstudy.estimators.irt.search import climb, search
from simstudy.estimators.likelihood_ratio import LikelihoodRatio
from simstudy.estimators.model_based.method import shared_fit
from simstudy.estimators.model_based.true_values import true_latent, true_parameter
from simstudy.estimators.wald import Wald

SIMPLE = {"items": 2, "correlation": 0.6, "focal": {"mean": {"trait1": 0.4}, "correlation": 0.3}}
BIFACTOR = {"structure": "bifactor", "items": {"a": 4, "b": 4, "c": 4}, "focal": {"mean": {"b": 0.4}}}
SHIFTED = {"mean": -0.5, "variance": 1.4}
STRONG = {
    "slope": [1.0, 1.6, 1.3, 0.9, 1.5],
    "intercept": [0.5, -0.5, 0.0, 1.0],
    "specific_slope": [1.5, 1.0, 1.2, 1.4],
}


def design(traits, **settings):
    """Fourteen items, so that two of a bifactor test have no specific trait."""
    bank = {name: np.resize(values, 14).tolist() for name, values in STRONG.items()}
    if "structure" not in traits:
        del bank["specific_slope"]
    usual = {"test_length": 14, "anchors": 6, "item_bank": bank, "focal_distribution": SHIFTED}
    return simulate(traits=traits, **usual | settings)


def fitted(data):
    return fit_together(data, data.anchors, form=Form(structure=data.structure))


def with_responses(data, responses):
    return ResponseData(responses, data.group, anchors=data.anchors, structure=data.structure)


@pytest.mark.slow
@pytest.mark.parametrize("traits", [SIMPLE, {"items": 3}, BIFACTOR], ids=["two", "three", "bifactor"])
def test_every_parameter_is_recovered_within_its_standard_error(traits):
    dif = {"items": 2, "slope": 0.4, "intercept": -0.5}
    data, truth = design(traits, sample_size=3000, missing=0.1, dif=dif)
    findings = [f for f in Wald()(data, np.random.default_rng(0)) if f.statistic != "Wald"]
    z = np.concatenate([np.ravel((f.estimate - truth.value(f)) / f.se) for f in findings])
    assert len(z) >= 38 and np.abs(z).max() < 4
    assert np.median(np.concatenate([np.ravel(f.se) for f in findings])) < 0.15
    # The errors are correlated, so together they are judged by the likelihood ratio of the truth.
    fit = shared_fit(data, data.anchors, tuple(range(14)), Form(structure=data.structure), 61, 300)
    model, rows = fit.model, range(len(fit.model.layout.shape.rows))
    items = np.array([[true_parameter(model, g, row, [*range(14)], truth) for row in rows] for g in (0, 1)])
    true, free = np.empty(len(fit.estimates)), model.layout.index >= 0
    true[model.layout.index[free]] = items[free]
    true[model.layout.latent] = [true_latent(model, own, truth) for own in model.layout.free_latent]
    assert 0.001 < chi2.sf(2 * (fit.log_likelihood - model.log_likelihood(true)[0]), len(true)) < 0.999


@pytest.mark.parametrize(
    "traits", [SIMPLE, {"items": 2, "correlation": 0.95}, BIFACTOR], ids=["two", "close", "bifactor"]
)
def test_a_finer_and_wider_grid_leaves_the_fit_as_it_is(traits):
    fit = fitted(design(traits, sample_size=1000)[0])
    finer = replace(fit.model, grid=grid_of(2 * fit.model.grid.size, 7.0))
    exact = climb(finer, Start(fit.estimates, fit.covariance()), 50)
    assert not exact.failure and exact.value == pytest.approx(fit.log_likelihood, abs=0.01)
    assert np.abs((exact.x - fit.estimates) / np.sqrt(fit.covariance().diagonal())).max() < 0.01


@pytest.mark.parametrize("traits", [SIMPLE, BIFACTOR], ids=["simple", "bifactor"])
def test_wald_lr_and_drf_find_the_item_that_differs(traits):
    data, truth = design(traits, sample_size=1000, anchors=11, dif={"items": 1, "intercept": -1.2})
    wald, ratio = (
        results(m(targets="items"), data).loc[n] for m, n in ((Wald, "Wald"), (LikelihoodRatio, "LR"))
    )
    signed, name = results(DRF(), data).loc["sDIF"], data.item_names[truth.dif_items[0]]
    df = dict(zip(data.item_names[11:], 1 + data.structure.loads[11:].sum(axis=1), strict=True))
    for found in (wald, ratio, signed):
        assert found.p_value[name] < 1e-4 < found.p_value.drop(name).min()
    assert wald.df[list(df)].to_dict() == ratio.df[list(df)].to_dict() == df and signed.estimate[name] > 0
    apart = fit_together(data, range(12), form=Form(structure=data.structure))
    statistic = 2 * (fitted(data).log_likelihood - apart.log_likelihood)
    assert ratio.p_value["item12"] == pytest.approx(chi2.sf(statistic, df["item12"]), abs=1e-3)


def test_the_option_gives_the_same_fit_as_the_data_s_own_structure():
    data, _ = design(SIMPLE, sample_size=300)
    plain = ResponseData(data.responses, data.group, anchors=data.anchors)
    assert results(Wald(traits={"items": 2}), plain).equals(results(Wald(), data))
    assert results(Wald(traits="one"), data).equals(results(Wald(), plain))


def test_true_values_are_unknown_under_another_structure():
    data, truth = design(SIMPLE, sample_size=300)
    method = Wald(traits={"items": {"trait1": [1, 2, 3, 7, 9, 11, 13], "trait2": 7}})
    findings = [f for f in method(data, np.random.default_rng(0)) if f.statistic != "Wald"]
    assert len(findings) == 10 and all(np.isnan(truth.value(f)).all() for f in findings)


@pytest.mark.parametrize("traits", [SIMPLE, BIFACTOR], ids=["simple", "bifactor"])
def test_items_keyed_the_other_way_change_no_test(traits):
    data, _ = design(traits, sample_size=1000)
    responses = data.responses.copy()
    responses[:, [0, 4, 7, 11]] ^= 1
    before, after = (results(Wald(), own).loc["Wald"] for own in (data, with_responses(data, responses)))
    assert np.allclose(before.test_statistic, after.test_statistic, atol=0.01)


def test_a_constant_item_is_left_out_and_the_others_keep_their_traits():
    data, _ = design(SIMPLE, sample_size=300)
    responses, kept = data.responses.copy(), [j for j in range(14) if j != 6]
    responses[:, 6] = 1
    found = results(Wald(targets="items"), with_responses(data, responses)).loc["Wald"]
    structure = replace(data.structure, loads=data.structure.loads[kept])
    names = tuple(data.item_names[j] for j in kept)
    without = ResponseData(
        responses[:, kept], data.group, item_names=names, anchors=data.anchors, structure=structure
    )
    assert found.failure["item7"] == "item7 is constant"
    assert np.allclose(
        found.p_value.drop("item7"), results(Wald(targets="items"), without).loc["Wald"].p_value
    )


@pytest.mark.parametrize("method", [Wald, LikelihoodRatio, DRF])
@pytest.mark.parametrize(
    ("structure", "items", "anchors", "message"),
    [
        ("simple", 5, 10, "at most 4 traits, not 5"),
        ("bifactor", 13, 20, "at most 12 specific traits, not 13"),
        ("simple", {"a": 38, "b": 2}, 8, "the trait 'b' needs at least 3 usable items, but has 2"),
        ("bifactor", {"a": 2, "b": 9}, 8, "the trait 'a' needs at least 3 usable items, but has 2"),
        ("bifactor", 1, 8, "'general' and 'trait1' have the same items"),
        ("simple", 3, 2, "do not identify the trait 'trait3'"),
        ("bifactor", 3, 1, "do not identify the traits 'trait2', 'trait3'"),
        ("bifactor", 3, 3, "do not identify the trait 'general'"),
    ],
)
def test_an_unidentified_model_is_refused_before_any_fit(method, structure, items, anchors, message):
    data, _ = simulate(sample_size=20, test_length=40, anchors=anchors)
    with pytest.raises(ValueError, match=re.escape(message)):
        method(traits={"structure": structure, "items": items}).check(data)


@pytest.mark.parametrize(
    ("items", "length", "anchors", "is_identified"),
    [
        ({"a": 3, "b": 3}, 6, 3, False),
        ({"a": 4, "b": 3}, 7, 3, True),
        ({"a": 3}, 4, 2, False),
        ({"a": 4}, 5, 2, True),
        ({"a": 3}, 5, 2, True),
        ({"a": 6}, 6, 2, False),
        ({"a": 3, "b": 3, "c": 3}, 9, 3, False),
        ({"a": 3, "b": 3, "c": 3}, 9, 4, True),
    ],
)
def test_the_bifactor_rules_agree_with_the_rank_of_the_probit_model(items, length, anchors, is_identified):
    """With a normal ogive, the answers tell only each group's thresholds and tetrachoric correlations.

    The rank is taken where the groups are alike, as a test of DIF must work there too.
    """
    structure = Traits(structure="bifactor", items=items).of([f"item{j}" for j in range(length)])
    loads, traits = structure.loads, len(structure.names)
    has = np.c_[loads, np.ones(length, bool)]
    own = has & (np.arange(length) >= anchors)[:, None]

    def moments(x):
        reference, focal, mean, variance = np.split(x, np.cumsum([has.sum(), own.sum(), traits]))
        values, found = np.zeros(has.shape, complex), []
        for cells, new, m, v in ((has, reference, 0 * mean, 1), (own, focal, mean, variance)):
            values[cells] = new
            covariance = (values[:, :-1] * v) @ values[:, :-1].T + np.eye(length)
            sd = np.sqrt(covariance.diagonal())
            found += [(values[:, -1] + values[:, :-1] @ m) / sd, (covariance / np.outer(sd, sd)).ravel()]
        return np.concatenate(found)

    common = np.random.default_rng(0).uniform(0.3, 1.5, has.shape)
    x = np.r_[common[has], common[own], np.zeros(traits), np.ones(traits)]
    jacobian = [moments(x + 1e-20j * step).imag * 1e20 for step in np.eye(len(x))]
    assert (np.linalg.matrix_rank(jacobian, 1e-10) == len(x)) == is_identified
    assert (not refusal(structure, range(anchors))) == is_identified


@pytest.mark.parametrize(("code", "groups"), [(1, [0, 1]), (MISSING, [1])], ids=["constant", "unanswered"])
def test_a_trait_that_loses_its_only_anchor_is_a_stated_failure(code, groups):
    data, _ = design(SIMPLE, sample_size=200, anchors=2)
    responses = data.responses.copy()
    responses[np.isin(data.group, groups), 1] = code
    found = results(Wald(), with_responses(data, responses))
    assert found.failure.str.contains("do not identify the trait 'trait2'").all()
    assert found.p_value.isna().all() and ("focal_mean[trait2]", "latent") in found.index


@pytest.mark.parametrize("traits", [2, 3])
def test_traits_that_are_one_and_the_same_are_a_stated_failure(traits):
    """Each trait's items are copies of the first's, so the traits agree more than any correlation allows."""
    data, _ = simulate(sample_size=200, test_length=4)
    copies = ResponseData(np.repeat(data.responses, traits, axis=1), data.group)
    structure = Traits(items=traits).of(copies.item_names)
    with pytest.raises(Failure, match=r"the traits 'trait\d' and 'trait\d' correlate too highly"):
        fit_together(copies, range(2 * traits), form=Form(structure=structure))


def test_a_failed_search_is_given_up_once_a_finer_grid_makes_no_difference(monkeypatch):
    data, _ = design(SIMPLE, sample_size=200)
    model, start = grouped_model(data, [(0,), (1,)], data.anchors, None, Form(structure=data.structure), 61)
    monkeypatch.setattr(Model, "adequate_grid", lambda self, x: grid_of(self.grid.size + 10))
    last, maximum = search(model, Start(start), max_iterations=2)
    assert "iteration limit" in maximum.failure and last.grid.size == model.grid.size + 10
