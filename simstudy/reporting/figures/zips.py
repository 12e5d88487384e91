"""Zip plots (Morris, White & Crowther, 2019): where confidence intervals fall, and how they miss."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simstudy.reporting.columns import wrap
from simstudy.reporting.figures import parts
from simstudy.reporting.figures.fonts import with_fonts
from simstudy.reporting.figures.style import styled
from simstudy.reporting.numbers import at_label
from simstudy.reporting.views import ANALYSIS, SERIES, View, factor_name
from simstudy.wording import shortened

_ACROSS = 3
_COVERS, _MISSES = "#9ccdec", "#a84300"  # light and dark, for print


def selected(view: View, summary: pd.DataFrame) -> pd.DataFrame:
    """The rows of the summary that are of the view's conditions and series."""
    keys = summary[["condition", "analysis", "statistic", "target"]].assign(at=summary["at"].map(at_label))
    return summary[pd.MultiIndex.from_frame(keys).isin(_keys(view))]


def _keys(view: View) -> list[tuple[object, ...]]:
    columns = ["condition", ANALYSIS, "statistic", "target", "at"]
    return list(view.frame[columns].itertuples(index=False, name=None))


def matched(view: View, intervals: pd.DataFrame) -> list[tuple["pd.Series[str]", pd.DataFrame]]:
    """Each of the view's coverages that has intervals, with them."""
    own = intervals[intervals["study"] == view.plan.name]
    keys = ["condition", "analysis", "statistic", "target", own["at"].map(at_label)]
    cells = dict(iter(own.groupby(keys)))
    return [(view.frame.iloc[k], cells[key]) for k, key in enumerate(_keys(view)) if key in cells]


@styled()
def draw(view: View, intervals: pd.DataFrame) -> Figure:
    cells = matched(view, intervals)
    across, down = min(len(cells), _ACROSS), -(-len(cells) // _ACROSS)
    figure = Figure((max(parts.WIDTH * across / _ACROSS, 4), 0.6 + 2.3 * down))
    grid = figure.subplots(down, across, sharey=True, squeeze=False)
    for axes, (number, rows) in zip(grid.flat, cells, strict=False):
        _panel(axes, rows, float(number["value"]), float(number["mcse"]))
        levels = ", ".join(f"{factor_name(f)}\xa0{number[f]}" for f in view.factors if number[f])
        lines = [shortened(number[SERIES], 40), *wrap(shortened(levels, 110), 44)]
        axes.set_title("\n".join(lines), fontsize=7)
    for axes in grid.flat[len(cells) :]:
        axes.remove()
    for axes in grid[:, 0]:
        axes.set_ylabel("Centile of the error")
    parts.footnote(
        figure,
        "Intervals less the true value, ranked by their error relative to their length; dark ones miss.",
        "Dashes: the coverage, with its 95% Monte Carlo interval.",
        "Each series is shown where its coverage is lowest." * bool(view.factors),
        f"These are the {len(cells)} lowest of {len(view.names)}." * (len(cells) < len(view.names)),
    )
    return with_fonts(figure)


def _panel(axes: Axes, rows: pd.DataFrame, coverage: float, mcse: float) -> None:
    lower, upper = rows["lower"].to_numpy(), rows["upper"].to_numpy()
    limits = np.abs(np.r_[lower, upper])
    reach = 1.15 * np.quantile(np.r_[limits[np.isfinite(limits)], 0], 0.98) or 1  # a few wild ones run off
    colours = np.where((lower <= 0) & (upper >= 0), _COVERS, _MISSES).tolist()
    lower, upper = np.clip([lower, upper], -reach, reach)
    thickness = min(120 / len(rows), 3)
    axes.hlines(rows["centile"], lower, upper, colors=colours, linewidth=thickness)
    axes.axvline(0, color="black", linewidth=0.7)
    axes.axhspan(
        100 * (coverage - 1.96 * mcse), 100 * (coverage + 1.96 * mcse), color="#00000018", linewidth=0
    )
    axes.axhline(100 * coverage, color="black", linewidth=0.7, linestyle="--")
    axes.set(xlim=(-reach, reach), ylim=(0, 101))
    axes.set_xlabel(f"Coverage {coverage:.3f}", fontsize=parts.SMALL)
    axes.locator_params(axis="x", nbins=4)
    axes.tick_params(labelsize=parts.SMALL)
