"""Raju's areas against difR, numerical integrals and true values."""

from dataclasses import replace

import numpy as np
import pytest
from dif.shortcuts import results, simulate
from numpy.testing import assert_allclose
from reference.recorded import dataset, values
from scipy.integrate import quad
from scipy.special import expit
from scipy.stats import norm

from simstudy.estimators.raju import Raju, integrated_area, signed_area, unsigned_area

from .irt.item_tables import FOCAL, REFERENCE, expected_score, table_of
from .model_based.difr_calibrations import (
    agree,
    analysed,
    each_dataset,
    each_match,
    each_source,
    same_purification,
)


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


@pytest.mark.parametrize("item", [0, 2, 3, 4], ids=["2PL", "graded", "partial_credit", "nominal"])
@pytest.mark.parametrize(("measure", "of"), [("signed", float), ("unsigned", abs)])
def test_any_items_area_is_the_integral_and_its_gradient_a_numerical_one(item, measure, of):
    pair = REFERENCE[item], FOCAL[item]
    tables = [table_of(own) for own in pair]
    value, gradient = integrated_area(measure, *tables)
    gap = quad(
        lambda t: of(np.subtract(*(expected_score(own, np.array([t])) for own in pair))[0]),
        -40,
        40,
        limit=200,
    )
    assert value == pytest.approx(gap[0], abs=1e-4)
    if measure == "signed" and pair[0][0] != "nominal":
        assert value == pytest.approx(
            np.subtract(*(np.divide(own[2], own[1]).sum() for own in pair)), abs=1e-4
        )
    for group, column in np.ndindex(gradient[:, :-1].shape):
        moved, change = list(tables), 1e-5 * np.eye(gradient.shape[1])[column]
        moved[group] = replace(tables[group], values=tables[group].values + change)
        numerical = (integrated_area(measure, *moved)[0] - value) / 1e-5
        assert numerical == pytest.approx(gradient[group, column], abs=5e-3)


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


def test_an_item_keyed_in_reverse_in_one_group_has_no_finite_area():
    data = dataset("binary_2pl")
    responses = data.responses.copy()
    responses[600:, 11] ^= 1
    found = results(Raju(), replace(data, responses=responses))
    assert list(found.index[found.failure.str.contains("infinite")]) == [("ESA", "item12"), ("EUA", "item12")]
