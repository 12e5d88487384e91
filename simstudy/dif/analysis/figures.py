"""Figures of what `simstudy.analyze` returns. Save one with ``figure.savefig("name.pdf")``."""

import json
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from simstudy.dif.analysis.ridges import LONGEST_NAME, ridgelines
from simstudy.dif.analysis.surfaces import surface
from simstudy.dif.curves import LEVEL
from simstudy.errors import InputError, unknown
from simstudy.reporting.figures.fonts import with_fonts
from simstudy.reporting.figures.style import COLOURS, series, styled
from simstudy.wording import shortened

__all__ = ["curves", "effects", "logits"]

_SMALLEST_RANGE = 0.3  # so that a trifling difference looks trifling

# A report has dozens of such figures. Fitting the margins to their text would double its time.
_PAIR_MARGINS = {"left": 0.095, "right": 0.985, "bottom": 0.18, "top": 0.9, "wspace": 0.3}

_parsed = lru_cache(maxsize=1)(json.loads)


def stored_views(results: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """The numbers that `curves` and `logits` draw.

    Parameters
    ----------
    results
        What `simstudy.analyze` returned.

    Returns
    -------
    dict
        For each comparison: the names of its two ``groups``, the ``covariate`` that divides them if any, the
        ``curves`` by target, and the ``logits``. With only two groups, the comparison's name is empty.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import simstudy
    >>> from simstudy.dif.analysis import figures
    >>> from simstudy.dif.generator import TwoGroupTest
    >>> test = TwoGroupTest(test_length=8, anchors=5, dif={"items": 1, "intercept": -1})
    >>> data, truth = test(np.random.default_rng(1))
    >>> answers = pd.DataFrame(data.responses, columns=data.item_names)
    >>> answers["form"] = np.where(data.group, "online", "paper")
    >>> groups = {"group": "form", "focal": "online"}
    >>> results = simstudy.analyze(answers, **groups, anchors="item1:item5", methods="wald", quiet=True)
    >>> figures.stored_views(results)[""]["groups"]
    ['paper (reference)', 'online (focal)']
    """
    if "views" not in results.attrs:
        raise InputError("this is drawn from the DataFrame that simstudy.analyze returns, not from its CSV")
    return dict(_parsed(results.attrs["views"]))


def _view(results: pd.DataFrame, comparison: str | None) -> dict[str, Any]:
    """The only two groups need no name."""
    stored = stored_views(results)
    if comparison is None and ("" in stored or len(stored) == 1):
        return next(iter(stored.values()))
    if comparison is None:
        raise InputError(f"choose a `comparison`: {', '.join(map(repr, stored))}")
    if comparison not in stored:
        raise InputError(unknown("comparison", comparison, filter(None, stored)))
    return stored[comparison]


def curves(results: pd.DataFrame, target: str, comparison: str | None = None) -> Figure:
    """Each group's curve for an item, a bundle or the ``test``, and the difference with its band.

    A nominal item has them for each option, and a target on two traits has a map of the difference.

    Parameters
    ----------
    results
        What `simstudy.analyze` returned.
    target
        An item's column name, a bundle's name, or ``test``.
    comparison
        Which two groups, such as ``Chile vs UK``, if there are several comparisons.

    Returns
    -------
    matplotlib.figure.Figure
        The curves of the first method that fits any; without one, the observed values by matching score.

    Raises
    ------
    InputError
        If the results have no curves for this target or comparison.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import simstudy
    >>> from simstudy.dif.analysis import figures
    >>> from simstudy.dif.generator import TwoGroupTest
    >>> test = TwoGroupTest(test_length=8, anchors=5, dif={"items": 1, "intercept": -1})
    >>> data, truth = test(np.random.default_rng(1))
    >>> answers = pd.DataFrame(data.responses, columns=data.item_names)
    >>> answers["form"] = np.where(data.group, "online", "paper")
    >>> groups = {"group": "form", "focal": "online"}
    >>> results = simstudy.analyze(answers, **groups, anchors="item1:item5", methods="wald", quiet=True)
    >>> figure = figures.curves(results, "item6")
    >>> [axes.get_ylabel() for axes in figure.axes]
    ['Probability correct', 'Reference − focal']
    """
    view = _view(results, comparison)
    if target not in view["curves"]:
        raise InputError("no curves: " + unknown("target", target, view["curves"]))
    found = view["curves"][target]
    with styled():
        if len(found["traits"]) > 1:
            return with_fonts(surface(found, _SMALLEST_RANGE))
        figure = (_each_option if found["options"] else _one_pair)(found, view["groups"])
        if view["covariate"] and not found["options"]:
            figure.axes[1].set_ylabel("Solid − dashed")
        for axes in figure.axes:
            axes.xaxis.set_major_locator(
                MaxNLocator(4 if found["options"] else 8, integer=bool(np.ptp(found["points"]) > 2))
            )
        return with_fonts(figure)


def _one_pair(found: dict[str, Any], groups: list[str]) -> Figure:
    top = max(np.ceil(np.round(max(*found["reference"], *found["focal"]), 9)), found["highest"])
    heights = (
        ("Proportion correct", "Mean points")
        if found["axis"] == "score"
        else ("Probability correct", "Expected score")
    )
    figure = Figure(figsize=(7, 2.7), layout="none")  # type: ignore[arg-type]  # missing from the stubs
    left, right = figure.subplots(1, 2, sharex=True, gridspec_kw=_PAIR_MARGINS)
    left.legend(_lines(left, found, top), [f" {name}" for name in groups], frameon=False)
    left.set_ylabel(heights[int(top > 1 or found["ratings"])])
    left.set_title(found["target"], loc="left", fontweight="bold", y=1)
    _difference(right, found, _reach([found]))
    right.set_ylabel("Reference − focal")
    bands = f"{LEVEL:.0%} bands" if found["simultaneous"] else f"pointwise {LEVEL:.0%} band"
    right.set_title(f"Difference, with {bands}", loc="left", y=1)
    theta = "θ on every trait" if found["all_traits"] else next(iter(found["trait_names"]), "θ")
    name = theta if found["axis"] == "theta" else found["score"]
    for axes in (left, right):
        axes.set_xlabel(name, parse_math=False)
        axes.xaxis.set_label_coords(0.5, -0.15)
        axes.yaxis.set_label_coords(-0.17, 0.5)
    return figure


def _each_option(found: dict[str, Any], groups: list[str]) -> Figure:
    options = found["options"]
    figure = Figure(figsize=(max(7, 1.2 * len(options)), 4))
    above, below = figure.subplots(2, len(options), sharex=True, sharey="row", squeeze=False)
    for k, option in enumerate(options):
        lines = _lines(above[k], option, 1)
        above[k].set_title(option["target"] + " (key)" * (k == 0))
        _difference(below[k], option, _reach(options))
    above[0].set_ylabel("Proportion choosing")
    below[0].set_ylabel("Reference − focal")
    above[-1].legend(lines, [f" {name}" for name in groups], frameon=False)
    figure.suptitle(found["target"], x=0.01, ha="left", fontweight="bold", fontsize="medium")
    figure.supxlabel(found["score"], fontsize="medium")
    return figure


def _lines(axes: Axes, found: dict[str, Any], top: float) -> list[Line2D]:
    axes.set_ylim(-0.03 * top, 1.03 * top)
    marker: dict[str, Any] = {} if found["axis"] == "score" else {"marker": ""}
    styles = zip(("reference", "focal"), series(), strict=False)
    return [axes.plot(found["points"], found[group], **style | marker)[0] for group, style in styles]


def _reach(drawn: list[dict[str, Any]]) -> float:
    return float(
        max(
            1.1 * np.abs([c["simultaneous"] or [c["lower"], c["upper"]] for c in drawn]).max(),
            _SMALLEST_RANGE,
        )
    )


def _difference(axes: Axes, found: dict[str, Any], reach: float) -> None:
    x, gap = found["points"], np.subtract(found["reference"], found["focal"])
    axes.axhline(0, color="0.4", linewidth=0.8)
    band = axes.fill_between(x, found["lower"], found["upper"], color="0.82", linewidth=0)
    if found["simultaneous"]:
        lines = axes.plot(x, np.transpose(found["simultaneous"]), ":", color="0.3", linewidth=1, marker="")
        axes.legend([band, lines[0]], ["pointwise", "simultaneous"], frameon=False, ncols=2, fontsize="small")
    axes.plot(x, gap, color="black", marker="o" if found["axis"] == "score" else "")
    axes.set_ylim(-reach, reach)


def effects(
    results: pd.DataFrame, statistic: str, method: str | None = None, comparison: str | None = None
) -> Figure:
    """One statistic's estimate and interval for each target, with the flagged ones filled.

    Parameters
    ----------
    results
        What `simstudy.analyze` returned.
    statistic
        A statistic that has estimates, such as ``sDIF``.
    method
        The method's label, if several give that statistic.
    comparison
        Which two groups, such as ``Chile vs UK``, if there are several comparisons.

    Returns
    -------
    matplotlib.figure.Figure
        A forest plot, with a row for each target.

    Raises
    ------
    InputError
        If there are no such estimates, or if a `method` or `comparison` has to be chosen.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import simstudy
    >>> from simstudy.dif.analysis import figures
    >>> from simstudy.dif.generator import TwoGroupTest
    >>> test = TwoGroupTest(test_length=8, anchors=5, dif={"items": 1, "intercept": -1})
    >>> data, truth = test(np.random.default_rng(1))
    >>> answers = pd.DataFrame(data.responses, columns=data.item_names)
    >>> answers["form"] = np.where(data.group, "online", "paper")
    >>> groups = {"group": "form", "focal": "online"}
    >>> results = simstudy.analyze(answers, **groups, anchors="item1:item5", methods="drf", quiet=True)
    >>> figures.effects(results, "sDIF").savefig("effects.pdf")
    """
    rows = results[results["estimate"].notna() & results["at"].isna()]
    rows = rows if "comparison" in rows else rows.assign(comparison="")
    for column, wanted in (("method", method), ("statistic", statistic), ("comparison", comparison)):
        if wanted is not None:
            if wanted not in set(rows[column]):
                raise InputError("no estimates: " + unknown(column, wanted, rows[column].unique()))
            rows = rows[rows[column] == wanted]
    for column in ("method", "comparison"):
        if rows[column].nunique() > 1:
            raise InputError(
                f"{' and '.join(rows[column].unique())} give {statistic}. Choose one with `{column}`"
            )
    if statistic.partition(":")[0] in results.attrs.get("effect_columns", {}).get(rows["method"].iloc[0], ()):
        rows = rows.assign(flagged=rows["target"].isin(_flagged_beside(results, rows.iloc[0])))
    flagged, y = rows["flagged"].astype("boolean").fillna(False).to_numpy(bool), np.arange(len(rows))
    with styled():
        figure = Figure(figsize=(7, 1.1 + 0.2 * len(rows)))
        axes = figure.subplots()
        axes.axvline(0, color="0.4", linewidth=0.8)
        axes.hlines(y, rows["lower"], rows["upper"], color=np.where(flagged, COLOURS[1], COLOURS[0]).tolist())
        for chosen, colour, face, name in (
            (flagged, COLOURS[1], COLOURS[1], "flagged"),
            (~flagged, COLOURS[0], "white", "not flagged"),
        ):
            axes.plot(
                rows["estimate"][chosen], y[chosen], "o", color=colour, markerfacecolor=face, label=name
            )
        axes.set_yticks(y, [shortened(name, LONGEST_NAME) for name in rows["target"]], parse_math=False)
        axes.set(ylim=(len(rows) - 0.4, -0.6), xlabel=statistic + _direction(rows))
        if rows["flagged"].notna().any():
            figure.legend(loc="outside upper right", ncols=2, frameon=False)
        return with_fonts(figure)


def _flagged_beside(results: pd.DataFrame, row: "pd.Series[Any]") -> set[str]:
    """The targets that this row's method flags in its comparison."""
    own = (results["method"] == row["method"]) & (results.get("comparison", "") == row["comparison"])
    return set(results.loc[own & results["flagged"].fillna(False), "target"])


def _direction(rows: pd.DataFrame) -> str:
    signed = rows[rows["favours"].fillna("") != ""]
    sides = dict(zip(np.where(signed["estimate"] > 0, "above", "below"), signed["favours"], strict=True))
    words = "; ".join(f"{side} 0 favours {sides[side]}" for side in ("below", "above") if side in sides)
    return f": {words}" if words else ""


def logits(results: pd.DataFrame, method: str | None = None, comparison: str | None = None) -> Figure:
    """A multiple-imputation logit graph: by how much each item is easier for the reference group.

    It takes the groups' mean abilities to be equal or, given a `method`, rests on that method's anchors.

    Parameters
    ----------
    results
        What `simstudy.analyze` returned. One of its methods must fit an item response model.
    method
        The label of such a method.
    comparison
        Which two groups, such as ``Chile vs UK``, if there are several comparisons.

    Returns
    -------
    matplotlib.figure.Figure
        For each item, a ridge of draws of the difference in logits. Items that line up function alike.

    Raises
    ------
    InputError
        If no method fitted such a model to binary items on one trait, or if the fit failed.

    References
    ----------
    Stenhaug, B. (draft). New and old ways to chase a rabbit: Differential item functioning detection methods.
    Stanford University.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import simstudy
    >>> from simstudy.dif.analysis import figures
    >>> from simstudy.dif.generator import TwoGroupTest
    >>> test = TwoGroupTest(test_length=8, anchors=5, dif={"items": 1, "intercept": -1})
    >>> data, truth = test(np.random.default_rng(1))
    >>> answers = pd.DataFrame(data.responses, columns=data.item_names)
    >>> answers["form"] = np.where(data.group, "online", "paper")
    >>> groups = {"group": "form", "focal": "online"}
    >>> results = simstudy.analyze(answers, **groups, anchors="item1:item5", methods="wald", quiet=True)
    >>> figures.logits(results).savefig("equal_means.pdf")
    >>> anchored = figures.logits(results, "wald")
    """
    view = _view(results, comparison)
    if not view["logits"]:
        raise InputError(
            "the logit graphs need an IRT method, such as wald, and binary items on one trait. With over a "
            "million responses they are fitted only if analyze is given a `report`"
        )
    graphs = {None: view["logits"][0]} | {name: g for g in view["logits"] for name in g["methods"]}
    if method not in graphs:
        raise InputError("no logit graph: " + unknown("IRT method", method, filter(None, graphs)))
    if failure := graphs[method]["failure"]:
        raise InputError(f"no logit graph: {failure}")
    with styled():
        rng = np.random.default_rng(results.attrs["seed"])
        return with_fonts(ridgelines(graphs[method], view["groups"], rng))
