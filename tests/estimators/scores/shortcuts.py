"""Running a method on observed scores, comparing its findings with R's, and data that are hard for it."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from reference.recorded import dataset, table

from simstudy.dif import MISSING, ResponseData
from simstudy.estimators.corrections import Corrections

RECORDED_ITEMS = (1, 5, 9)
BINARY = pytest.mark.parametrize("name", ["binary_2pl", "binary_3pl"])
MATCH = pytest.mark.parametrize("match", ["all", "anchors", "purify"])


def found(method, data, **corrections):
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        warnings.filterwarnings("ignore", "an odds ratio is 0 or infinite")
        findings = Corrections(**corrections).wrap(method, repr(method), 0.05)(data, np.random.default_rng(0))
    return {f.statistic if isinstance(f.statistic, str) else f.statistic[0]: f for f in findings}


def as_in_r(method, name, match, **corrections):
    data = dataset(name) if match == "anchors" else dataset(name).with_anchors(())
    return found(method, data, purify=match == "purify", **corrections)


def assert_recorded(finding, recorded, tolerance, **quantities):
    assert quantities.keys() & set(recorded.columns)
    for quantity in quantities.keys() & set(recorded.columns):
        expected = recorded.loc[list(finding.target), quantity].to_numpy()
        assert quantities[quantity] == pytest.approx(expected, abs=tolerance, rel=tolerance), quantity


def contingency_values(name, method):
    """Each quantity of one analysis in contingency_values.csv, in the order of the items."""
    rows = table("contingency_values")
    rows = rows[(rows["dataset"] == name) & (rows["method"] == method)]
    return {quantity: own["value"].to_numpy() for quantity, own in rows.groupby("quantity")}


def with_outside_score(data):
    return replace(data, matching_score=np.random.default_rng(0).normal(data.responses.clip(0).sum(axis=1)))


def assert_purified_alike(findings, recorded):
    if "purification" in findings:
        assert findings["purification"].estimate == recorded.loc["test", "iterations"]
        assert (findings["purification"].extras["ended"] == "settled") == recorded.loc["test", "converged"]


def hard_data():
    rng = np.random.default_rng(3)
    group = np.arange(200) % 2
    plain = (rng.logistic(size=(200, 6)) < 1.5 * rng.normal(size=(200, 1))).astype(int)
    yield "two items", plain[:, :2], group
    yield "constant item", np.column_stack([np.ones(200), plain]), group
    yield "constant in one group", np.column_stack([plain[:, 0] * group, plain[:, 1:]]), group
    yield "separation", np.column_stack([plain.sum(axis=1) > 3, plain]), group
    yield "group of five", plain, np.arange(200) < 5
    yield "group of one", plain, np.arange(200) < 1
    yield "no overlap", plain, plain.sum(axis=1) > 3
    yield "blanks", np.where(rng.random(plain.shape) < 0.5, MISSING, plain), group
    yield "unanswered", np.column_stack([np.where(group, MISSING, plain[:, 0]), plain[:, 1:]]), group
    yield "all alike", np.ones((200, 6)), group


def sampled_scores(binary, booklets=False, sampled=False, groups=2):
    """The people of sampled_scores.csv, as its R script takes them."""
    frame = table("sampled_scores").iloc[: 576 if groups == 2 else None]
    points, booklet = frame.filter(like="item").to_numpy(), frame["booklet"].to_numpy() - 1
    points = points // 2 if binary else points
    return ResponseData(
        np.where(booklets & (booklet[:, None] == np.arange(9) // 3), MISSING, points),
        frame["group"].factorize()[0],
        group_names=("reference", "focal", "third")[:groups],
        item_types=("binary" if binary else "ordered",) * 9,
        categories=(2 if binary else 4,) * 9,
        booklet=booklet if booklets else None,
        **({"weights": frame["weight"], "cluster": frame["cluster"]} if sampled else {}),
    )


def sampled_values(case, method):
    """Each quantity of one analysis of those people, for the `RECORDED_ITEMS`."""
    rows = table("sampled_scores_values").query("case == @case and method == @method")
    assert len(rows)
    return {quantity: own["value"].to_numpy() for quantity, own in rows.groupby("quantity")}


def assert_coefficients(findings, expected, tolerance):
    """Those of `expected` that are called b0 to b3, with their standard errors."""
    for name in (name for name in expected if len(name) == 2 and name.startswith("b")):
        own = findings.get(name) or findings[f"{name}:group=focal"]
        assert own.estimate == pytest.approx(expected[name], abs=tolerance), name
        assert own.se == pytest.approx(expected[f"{name}_se"], abs=tolerance), name
