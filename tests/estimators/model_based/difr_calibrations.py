"""Running a method on difR's recorded calibrations or on our own, and comparing its results with difR's."""

import numpy as np
import pytest
from dif.shortcuts import results
from reference.recorded import ANCHORS, dataset, values

from simstudy.estimators.corrections import Corrections
from simstudy.estimators.irt.estimates import Calibrations, Estimates
from simstudy.estimators.irt.form import Form
from simstudy.estimators.model_based.linked import LinkedMethod

RECORDED = ["a", "b", "se_a", "se_b", "cov_ab"]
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
    shape, gains = Form().shape(dataset(name)), np.tile([0.0, 1.0], (len(a), 1))
    return Estimates(shape, np.arange(len(a)), np.c_[a, b, 0 * a], covariance, gains)


def analysed(method, name, match, own_fit, monkeypatch):
    """The results, and the link's two constants."""
    if not own_fit:
        given = Calibrations(Form(), (difrs_estimates(name, "reference"), difrs_estimates(name, "focal")), {})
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
