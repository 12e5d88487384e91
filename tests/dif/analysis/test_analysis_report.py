"""The curves, the figures and the page."""

import re

import numpy as np
import pandas as pd
import pytest
from reference.recorded import ANCHORS, dataset, table, values
from scipy.special import expit
from scipy.stats import binomtest

import simstudy
from simstudy.dif import ResponseData
from simstudy.dif.analysis import figures
from simstudy.dif.curves import observed_curves
from simstudy.estimators.irt.fitting import fit_together
from simstudy.estimators.wald import Wald

FRAME = table("binary_2pl")
GIVEN = {"group": "group", "focal": "focal", "anchors": "item1:item5", "quiet": True}


def test_the_figure_draws_the_curves_of_rs_estimates():
    left, right = figures.curves(simstudy.analyze(FRAME, methods="wald", **GIVEN), "item7").axes
    item, theta = values("binary_2pl", "mirt", "2PL", "fit").loc["item7"], left.lines[0].get_xdata()
    expected = [expit(item[f"a1_{group}"] * theta + item[f"d_{group}"]) for group in ("reference", "focal")]
    assert np.array([line.get_ydata() for line in left.lines]) == pytest.approx(np.array(expected), abs=1e-3)
    assert right.lines[-1].get_ydata() == pytest.approx(expected[0] - expected[1], abs=1e-3)


def test_the_band_at_zero_is_the_delta_methods():
    data = dataset("binary_2pl")
    curves, fit = Wald().curves(data, np.random.default_rng(0))[0], fit_together(data, ANCHORS)
    intercepts = fit.index([5])[:, 1, 0]
    p = expit(fit.estimates[intercepts])
    gradient = p * (1 - p) * [1, -1]
    se = np.sqrt(gradient @ fit.covariance()[np.ix_(intercepts, intercepts)] @ gradient)
    zero = np.abs(curves.points).argmin()
    # A 2.5% point of 1000 draws has an error of 0.085 SD; allow four of those.
    expected = pytest.approx(p[0] - p[1] + np.array([-1.96, 1.96]) * se, abs=0.34 * se)
    assert np.array([curves.lower[zero], curves.upper[zero]]) == expected


def test_observed_curves_at_one_score():
    right = np.repeat([1, 0, 1, 0], [56, 14, 48, 32])
    data = ResponseData(np.column_stack([right, np.ones(150)]), np.repeat([0, 1], [70, 80]))
    curves = observed_curves(data, 0)
    assert np.r_[curves.points, curves.reference, curves.focal] == pytest.approx([1, 0.8, 0.6])
    (low, high), (focal_low, focal_high) = (
        binomtest(*counts).proportion_ci(method="wilson") for counts in ((56, 70), (48, 80))
    )
    expected = [0.2 - np.hypot(0.8 - low, focal_high - 0.6), 0.2 + np.hypot(high - 0.8, 0.6 - focal_low)]
    assert np.r_[curves.lower, curves.upper] == pytest.approx(expected)


@pytest.mark.parametrize("method", ["drf", "sibtest"])
def test_the_page_needs_no_other_file_and_keeps_labels_as_text(tmp_path, method):
    names = {"item6": "<b>", "item7": "=1+1", "item8": r"a_b & 5% $\x$"}
    frame = FRAME.rename(columns=names).replace({"reference": r"_<i> $\y$"})
    files = {"out": tmp_path / "r.csv", "report": tmp_path / "r.html"}
    simstudy.analyze(frame, methods=method, items=list(names.values()), **files, **GIVEN)
    page = files["report"].read_text(encoding="utf-8")
    assert all(link.startswith(("#", "data:")) for link in re.findall(r'(?:src|href)="([^"]*)"', page))
    assert page.count("<img") == {"drf": 7, "sibtest": 4}[method]
    assert all(f">{text}" in page for text in ("&lt;b&gt;<", "a_b &amp; 5%", "_&lt;i&gt;"))
    assert "<i>" not in page
    assert "'=1+1" in set(pd.read_csv(files["out"])["target"])


def test_effects_are_drawn_beside_their_names():
    results = simstudy.analyze(FRAME, methods="drf", **GIVEN)
    (axes,) = figures.effects(results, "sDIF").axes
    names = [label.get_text() for label in axes.get_yticklabels()]
    drawn = {names[int(y)]: x for line in axes.lines[1:] for x, y in line.get_xydata()}
    assert drawn == results.query("statistic == 'sDIF'").set_index("target")["estimate"].to_dict()
