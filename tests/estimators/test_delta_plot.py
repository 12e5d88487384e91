"""The delta plot against difR, and with a constant item."""

import numpy as np
import pytest
from reference.recorded import dataset, values

from simstudy.dif import ResponseData
from simstudy.estimators.delta_plot import DeltaPlot

from .scores.shortcuts import BINARY, as_in_r, assert_recorded


@BINARY
@pytest.mark.parametrize(
    ("threshold", "rule"),
    [(1.5, "none"), (1.5, "IPP1"), ("norm", "none"), ("norm", "IPP1"), ("norm", "IPP2"), ("norm", "IPP3")],
)
def test_the_delta_plot_matches_difr(name, threshold, rule):
    recorded = values(name, "difR", "difTID", f"threshold={threshold};purify={rule}")
    spread = {"IPP2": "line", "IPP3": "anchors"}.get(rule, "all")
    method = DeltaPlot(threshold="normal" if threshold == "norm" else threshold, spread=spread)
    findings = as_in_r(method, name, "all" if rule == "none" else "purify")
    test = findings["distance"]
    assert_recorded(test, recorded, 1e-6, distance=test.estimate, flagged=test.flagged)
    assert test.extras["threshold"] == pytest.approx(recorded.loc["test", "threshold"], abs=1e-6)
    if rule != "none":
        assert findings["purification"].estimate + 1 == recorded.loc["test", "iterations"]


@pytest.mark.parametrize("answer", [0, 1])
def test_a_constant_item_has_no_place_in_the_delta_plot(answer):
    data = dataset("binary_2pl")
    alone = DeltaPlot()(ResponseData(data.responses, data.group), None)
    longer = ResponseData(np.column_stack([data.responses, np.full(len(data.group), answer)]), data.group)
    beside = DeltaPlot()(longer, None)
    assert beside.failure == [""] * len(alone.target) + ["the item is constant"]
    assert beside.estimate[:-1] == pytest.approx(alone.estimate)
    assert beside.extras == pytest.approx(alone.extras)
    assert not beside.flagged[-1]
