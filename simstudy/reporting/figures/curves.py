"""A metric along one factor, with 95% Monte Carlo intervals: power curves."""

import re
from collections.abc import Sequence
from statistics import harmonic_mean
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from simstudy.errors import InputError, unknown
from simstudy.reporting.figures import parts
from simstudy.reporting.figures.fonts import with_fonts
from simstudy.reporting.figures.style import series, styled
from simstudy.reporting.inflation import LIBERAL
from simstudy.reporting.numbers import averaged
from simstudy.reporting.views import SERIES, View, factor_name
from simstudy.summary.moments import Z_95
from simstudy.summary.wholes import FAMILY_RATES
from simstudy.wording import shortened

_MOST_ACROSS, _MOST_DOWN = 4, 6
_MOST_TICKS = 8
_QUANTITY = re.compile(r"-?(\d+\.?\d*|\.\d+)|\d+(/\d+)+")


def _amounts(levels: Sequence[str]) -> list[float] | None:
    """If every level is a number. Sizes such as 800/400 count as their harmonic mean."""
    if all(map(_QUANTITY.fullmatch, levels)):
        return [
            harmonic_mean(map(float, level.split("/"))) if "/" in level else float(level) for level in levels
        ]
    return None


def _along(view: View) -> str | None:
    """θ; else the most influential factor whose levels are three or more amounts; else two; else any."""
    if "at" in view.factors:
        return "at"
    amounts = {factor: len(set(_amounts(view.levels(factor)) or ())) for factor in view.factors}
    return max(view.ranked, key=lambda f: min(amounts[f], 3) if amounts[f] > 1 else 0, default=None)


def _positions(levels: Sequence[str]) -> dict[str, float]:
    """Plain numbers keep their distances; other levels are evenly spaced, amounts in their order."""
    amounts = _amounts(levels)
    if amounts and len(set(amounts)) == len(levels) and "/" not in "".join(levels):
        return dict(sorted(zip(levels, amounts, strict=True), key=lambda pair: pair[1]))
    order = np.argsort(amounts, kind="stable") if amounts else np.arange(len(levels))
    return {levels[k]: position for position, k in enumerate(order)}


@styled()
def draw(view: View, x: str | None = None) -> Figure:
    """The next most influential factors make the panels; any others are averaged over."""
    if x is not None and x not in view.factors:
        raise InputError("x: " + unknown("varying factor", x, view.factors))
    x = x or _along(view)
    groups, left_out = parts.panels_of(view)
    others = [factor for factor in view.ranked if factor != x]
    columns = [f for f in others if len(view.levels(f)) <= _MOST_ACROSS][:1]
    lines = [f for f in others if f not in columns and len(groups) * len(view.levels(f)) <= _MOST_DOWN][:1]
    across, down = _facets(view, columns), _facets(view, lines)
    rows = [(group, level) for group in groups for level in down]
    figure = Figure((parts.WIDTH if x else 4.5, 1 + 1.9 * len(rows) + 0.6 * (len(rows) == 1)))
    grid = figure.subplots(len(rows), len(across), sharex=True, sharey=view.is_rate or "row", squeeze=False)
    positions = _positions(view.levels(x)) if x else {"": 0.0}
    for line, (group, outer) in zip(grid, rows, strict=True):
        for axes, inner in zip(line, across, strict=True):
            frame, facets = group.frame, [facet for facet in (inner, outer) if facet]
            for factor, level in facets:
                frame = frame[frame[factor] == level]
            _panel(axes, group, frame, x, positions)
            title = "\n".join(
                shortened(f"{factor_name(f)}: {level}", 90 // len(across)) for f, level in facets
            )
            axes.set_title(title, fontsize=parts.SMALL + 0.5)
        line[0].set_ylabel(view.title)
        if outer == down[0]:
            _legend(line[-1], group)
    for axes in grid[-1]:
        _ticks(axes, positions, len(across))
        axes.set_xlabel(factor_name(x or ""))
    hidden = ", ".join(factor_name(factor) for factor in others if factor not in columns + lines)
    parts.footnote(
        figure,
        "Bars: 95% Monte Carlo intervals.",
        "Dashed: α." * (view.metric in FAMILY_RATES),
        hidden and f"Averaged over the levels of {hidden} at which each series was run.",
        "†\xa0Hollow points include a condition in which the test does not hold its level."
        * view.has_liberal,
        left_out,
    )
    return with_fonts(figure)


def _facets(view: View, factors: list[str]) -> list[tuple[str, str] | None]:
    return [(factor, level) for factor in factors for level in view.levels(factor)] or [None]


def _panel(axes: Axes, view: View, frame: pd.DataFrame, x: str | None, positions: dict[str, float]) -> None:
    step = min(np.diff(list(positions.values())), default=1)
    ordered = x is not None and _amounts(list(positions)) is not None
    for k, (name, look) in enumerate(zip(view.names, series(), strict=False)):
        rows = frame[frame[SERIES] == name]
        if rows.empty:
            continue
        points = sorted(
            (positions[str(level)], *_point(own))
            for level, own in (rows.groupby(x, observed=True) if x else [("", rows)])
        )
        place, value, mcse, liberal = np.array(points).T
        place += step * (0.04 if ordered else 0.1) * (k - (len(view.names) - 1) / 2)
        bars = np.clip(
            [value - Z_95 * mcse, value + Z_95 * mcse], *((0, 1) if view.is_rate else (-np.inf, np.inf))
        )
        axes.vlines(place, *bars, color=look["color"], linewidth=0.8)
        look |= {"markersize": 4 if len(positions) <= 12 else 2.5, "linewidth": 1}
        axes.plot(place, value, **(look if ordered else look | {"linestyle": ""}))
        hollow: dict[str, Any] = look | {"linestyle": "", "markerfacecolor": "white", "markersize": 5}
        axes.plot(place[liberal > 0], value[liberal > 0], **hollow)
    axes.grid(axis="y", color="#e8e8e8", linewidth=0.6)
    if view.metric in FAMILY_RATES:
        axes.axhline(view.plan.alpha, color="0.4", linewidth=0.6, linestyle="--")
    axes.set_xlim(min(positions.values()) - 0.4 * step, max(positions.values()) + 0.4 * step)
    if view.is_rate and view.metric != "coverage":
        axes.set_ylim(-0.03, 1.03)


def _point(rows: pd.DataFrame) -> tuple[float, float, bool]:
    # Size-adjusted powers share their errors when they share a null condition.
    independent = rows["null_condition" if "null_condition" in rows else "condition"]
    number = averaged(rows["value"], rows["mcse"], rows["n"], pd.factorize(independent)[0])
    return number.value, number.mcse, LIBERAL in rows and bool(rows[LIBERAL].any())


def _legend(axes: Axes, view: View) -> None:
    names = view.flagged_names()
    handles = [
        Line2D([], [], markersize=4, linewidth=1, **look) for _, look in zip(names, series(), strict=False)
    ]
    parts.legend_beside(axes, handles, names)


def _ticks(axes: Axes, positions: dict[str, float], panels: int) -> None:
    """Of many amounts, only those that do not crowd the one before are labelled."""
    levels = list(positions)
    if _amounts(levels) and "/" not in "".join(levels):
        least, levels = (positions[levels[-1]] - positions[levels[0]]) / (2 * _MOST_TICKS / panels + 2), []
        for level, place in positions.items():
            levels += [level] * (not levels or place - positions[levels[-1]] >= least)
    labels = [shortened(level, 20) for level in levels]
    slanted: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    crowded = panels * len(labels) * (max(map(len, labels)) + 1) > 75
    axes.set_xticks(
        [positions[level] for level in levels], labels, fontsize=parts.SMALL, **(slanted if crowded else {})
    )
