"""What Lord's test and Raju's areas share: their separate calibrations, and the link between them."""

import json
from dataclasses import replace

import numpy as np
import pytest
from dif.shortcuts import results
from numpy.testing import assert_allclose
from reference.recorded import dataset, table

import simstudy
from simstudy.estimators.irt import separate
from simstudy.estimators.lord import Lord
from simstudy.estimators.raju import Raju

from .difr_calibrations import difrs_parameters, each_dataset


@each_dataset
@pytest.mark.parametrize("group", ["reference", "focal"])
def test_separate_calibrations_equal_difrs(name, group):
    ours, theirs = Lord().calibrate(dataset(name)).estimates[group == "focal"], difrs_parameters(name, group)
    se = np.sqrt(ours.covariance[:, [0, 1], [0, 1]])
    assert_allclose([*ours.values.T[:2], *se.T, ours.covariance[:, 0, 1]], theirs, atol=0.01)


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


def test_for_rasch_items_all_three_tests_are_one():
    lord, raju = (results(method(model="Rasch"), dataset("rasch")) for method in (Lord, Raju))
    assert_allclose([raju.p_value["ESA"], raju.p_value["EUA"]], [lord.p_value] * 2)
    assert_allclose(raju.estimate["ESA"], 0.5, atol=0.25)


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
