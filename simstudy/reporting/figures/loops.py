"""Every condition side by side: nested-loop plots (Rücker & Schwarzer, 2014) and heat maps."""

import itertools
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, CenteredNorm, Colormap, ListedColormap, Normalize
from matplotlib.figure import Figure

from simstudy.reporting.figures import parts
from simstudy.reporting.figures.fonts import with_fonts
from simstudy.reporting.figures.style import series, styled
from simstudy.reporting.measures import ROUNDING, bradley
from simstudy.reporting.views import SERIES, View, factor_name
from simstudy.summary.moments import Floats
from simstudy.wording import shortened

_KEY_HEIGHT = 0.3  # inches for each factor
_CHARACTERS = 88  # that fit across the key
_MOST_ANNOTATED = 16


def _settings(view: View) -> pd.DataFrame:
    """The combinations of levels that occur, with the most influential factor outermost."""
    if not view.factors:
        return pd.DataFrame(index=[0])
    return view.frame[view.ranked].drop_duplicates().sort_values(view.ranked, ignore_index=True)


def _grid(view: View, settings: pd.DataFrame, column: str = "value") -> Floats:
    """(series, settings), with NaN where a series was not run."""
    position = {tuple(levels): k for k, levels in enumerate(settings.to_numpy())}
    places = [position[tuple(levels)] for levels in view.frame[list(settings)].to_numpy()]
    grid = np.full((len(view.names), len(settings)), np.nan)
    grid[view.frame[SERIES].cat.codes, places] = view.frame[column]
    return grid


def _key(axes: Axes, view: View, settings: pd.DataFrame) -> None:
    """A row for each factor: its levels by name where they fit, and otherwise as steps."""
    for row, factor in enumerate(settings.columns):
        stretches = [(level, len(list(run))) for level, run in itertools.groupby(settings[factor])]
        edges = np.cumsum([0, *(length for _, length in stretches)])
        if all(len(level) + 1 <= _CHARACTERS * length / len(settings) for level, length in stretches):
            for (level, length), start in zip(stretches, edges, strict=False):
                axes.text(start + length / 2, row + 0.5, level, ha="center", va="center", fontsize=6.5)
            axes.vlines(edges, row + 0.1, row + 0.9, color="#999999", linewidth=0.5)
            continue
        levels = view.levels(factor)
        steps = [row + 0.95 - 0.42 * levels.index(level) / (len(levels) - 1) for level, _ in stretches]
        axes.stairs(steps, edges, baseline=None, color="#555555", linewidth=0.6)
        listed = shortened(", ".join(level or "none" for level in levels), _CHARACTERS)
        axes.text(0, row + 0.28, f"Steps: {listed}", va="center", fontsize=6.5)
    axes.set_yticks(
        np.arange(settings.shape[1]) + 0.5,
        [factor_name(str(f)) for f in settings],
        fontsize=parts.SMALL,
    )
    axes.set(xlim=(0, len(settings)), ylim=(max(settings.shape[1], 1), 0), xticks=[])
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)


def _figure(heights: list[float], view: View, settings: pd.DataFrame) -> tuple[Figure, list[Axes]]:
    heights = [*heights, _KEY_HEIGHT * len(view.factors) + 0.01]
    figure = Figure((parts.WIDTH, sum(heights) + 0.7))
    *panels, key = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    _key(key, view, settings)
    return figure, panels


@styled()
def nested_loop(view: View) -> Figure:
    groups, left_out = parts.panels_of(view)
    settings, scale = _settings(view), ""
    figure, panels = _figure([2.6 if len(groups) == 1 else 1.7] * len(groups), view, settings)
    edges = np.arange(len(settings) + 1)
    for axes, group in zip(panels, groups, strict=True):
        handles = []
        for k, (values, look) in enumerate(zip(_grid(group, settings), series(), strict=False)):
            # Each step runs from edge to edge through its middle, where a marker may sit.
            places = (edges[:-1, None] + [0, 0.5, 1]).ravel()
            known = np.flatnonzero(~np.isnan(values))
            every = max(len(known) // 12, 1)
            marked = 3 * known[k * every // len(group.names) :: every] + 1
            look |= {
                "linewidth": 0.9 if len(settings) <= 150 else 0.6,
                "markersize": 3,
                "markevery": marked.tolist(),
            }
            handles += axes.plot(places, np.repeat(values, 3), **look)
        names = group.flagged_names()
        parts.legend_beside(axes, handles, names)
        axes.set_ylabel(view.title)
        if view.metric == "type1_error":
            parts.bradleys_band(axes, view.plan.alpha, upright=False)
            scale = parts.error_scale(axes, view.plan.alpha, view.frame["value"].max(), upright=False)
        elif view.metric == "bias":
            axes.axhline(0, color="#555555", linewidth=0.7, zorder=1)
    band = "Grey: Bradley's band." * (view.metric == "type1_error")
    parts.footnote(figure, band, scale, _dagger(view), left_out)
    return with_fonts(figure)


def _dagger(view: View) -> str:
    return "† Does not hold its level in some of these conditions." * view.has_liberal


def _colours(view: View) -> tuple[Colormap, Normalize]:
    if view.metric == "type1_error":
        low, high = bradley(view.plan.alpha)
        edges = [
            0,
            low - ROUNDING,
            high + ROUNDING,
            *(edge for edge in (2 * high, 4 * high) if edge < 1),
            1 + ROUNDING,
        ]
        colours = ["#56B4E9", "#f0f0f0", "#fdd9a8", "#D55E00", "#5c2400"][: len(edges) - 1]
        return ListedColormap(colours), BoundaryNorm(edges, len(colours))
    if view.metric.endswith("bias"):
        return sns.color_palette("vlag", as_cmap=True), CenteredNorm()
    # A scale that hugged coverages near 0.95 would paint their noise in full colour.
    lowest = min(view.frame["value"].min(), 0.9) if view.metric == "coverage" else 0
    return sns.color_palette("mako_r", as_cmap=True), Normalize(lowest, 1) if view.is_rate else Normalize()


@styled()
def heat_map(view: View) -> Figure:
    view, left_out = parts.first_series(view)
    settings, rows = _settings(view), len(view.names)
    figure, (axes,) = _figure([max(0.24 * rows, 1.1)], view, settings)
    grid, (colours, norm) = _grid(view, settings), _colours(view)
    few = len(settings) <= _MOST_ANNOTATED
    mesh = axes.pcolormesh(
        grid,
        cmap=colours,
        norm=norm,
        edgecolors="white" if few else "none",
        linewidth=0.3,
    )
    axes.hlines(range(1, rows), 0, len(settings), color="white", linewidth=1)
    for row, column in zip(*np.nonzero(~np.isnan(grid) & few), strict=True):
        value = grid[row, column]
        dark = np.dot(colours(norm(value))[:3], [0.3, 0.59, 0.11]) < 0.55
        text = f"{value:.3f}".removeprefix("0") if view.is_rate else f"{value:.2g}"
        look: dict[str, Any] = {"ha": "center", "va": "center", "color": "white" if dark else "black"}
        axes.text(column + 0.5, row + 0.5, text.replace("1.000", "1"), fontsize=6.5, **look)
    names = view.flagged_names()
    axes.set_yticks(np.arange(rows) + 0.5, list(map(shortened, names)), fontsize=parts.SMALL)
    axes.set_ylim(rows, 0)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    bar = figure.colorbar(
        mesh, ax=axes, label=view.title, format="%.3g", pad=0.015, aspect=max(1.6 * rows, 8)
    )
    bar.ax.tick_params(labelsize=parts.SMALL)
    band = "Light grey: within Bradley's band." * (view.metric == "type1_error")
    parts.footnote(figure, band, "White: no number." * bool(np.isnan(grid).any()), _dagger(view), left_out)
    return with_fonts(figure)
