"""A multiple-imputation logit graph (Stenhaug, draft, section 3.1.3): a ridge of draws for each item."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.ndimage import gaussian_filter1d

from simstudy.dif.curves import LEVEL
from simstudy.dif.items import Floats
from simstudy.reporting.figures.style import COLOURS
from simstudy.wording import shortened

IMPUTATIONS = 4000
MOST_IN_ORDER = 25  # a longer test is sorted, or its clusters could not be seen

LONGEST_NAME = 36
_BINS = 60
_WIDEST = 3  # times the median standard error; a wider ridge does not stretch the axis


def ridgelines(graph: Mapping[str, Any], groups: Sequence[str], rng: np.random.Generator) -> Figure:
    estimate, se = np.array(graph["estimate"]), np.array(graph["se"])
    # A ridge shows one item alone, so the estimates' correlations do not enter.
    imputed = rng.normal(estimate, se, (IMPUTATIONS, len(se))).T
    long = len(se) > MOST_IN_ORDER
    order = np.argsort(estimate, kind="stable") if long else np.arange(len(se))
    names = [shortened(name, LONGEST_NAME) for name in graph["items"]]
    if long and len(fixed := order[se[order] == 0]) > 1:  # they share a row
        order, names[fixed[0]] = order[~np.isin(order, fixed[1:])], f"{len(fixed)} anchors"
    figure = Figure(figsize=(7, 1.3 + (0.14 if long else 0.28) * len(order)))
    axes = figure.subplots()
    low, high = _limits(estimate, se)
    for row, j in enumerate(order.tolist()):
        if not se[j]:
            axes.plot(0, row, "D", color=COLOURS[1], markersize=3.5 if long else 5)
        elif low < estimate[j] < high:
            _ridge(axes, row, imputed[j])
        else:
            end, side = (low, "left") if estimate[j] < low else (high, "right")
            axes.text(end, row, f" off the scale, at {estimate[j]:.3g} ", ha=side, size="x-small")
    axes.axvline(0, color="0.4", linewidth=0.8)
    axes.set_yticks(
        range(len(order)), [names[j] for j in order], parse_math=False, size="x-small" if long else None
    )
    axes.set(xlim=(low, high), ylim=(len(order) - 0.4, -1.1))
    axes.grid(axis="both", color="0.92", linewidth=0.6)
    axes.tick_params(axis="x", top=long, labeltop=long)
    reference, focal = (shortened(name, LONGEST_NAME) for name in groups)
    axes.set_xlabel(
        f"Difference in easiness, in {graph['unit']}\n"
        f"below 0: easier for {focal}\nabove 0: easier for {reference}"
    )
    return figure


def _limits(estimate: Floats, se: Floats) -> tuple[float, float]:
    """An item that says almost nothing, such as one with a slope near 0, must not squeeze the others."""
    usual = _WIDEST * np.median(se[se > 0]) if se.any() else 0.1
    shown, margin = estimate[se <= _WIDEST * usual], 3.5 * np.minimum(se, usual)[se <= _WIDEST * usual]
    low, high = min((shown - margin).min(), 0), max((shown + margin).max(), 0)
    pad = 0.03 * (high - low) or 0.5
    return low - pad, high + pad


def _ridge(axes: Axes, row: int, values: Floats) -> None:
    """A smoothed histogram, and under it the central interval."""
    counts, edges = np.histogram(values, _BINS)
    density, x = gaussian_filter1d(counts.astype(float), 2, mode="constant"), (edges[1:] + edges[:-1]) / 2
    top = row - 0.85 * density / density.max()
    axes.fill_between(x, row, top, facecolor=COLOURS[5], edgecolor=COLOURS[0], linewidth=0.6)
    interval = np.quantile(values, [(1 - LEVEL) / 2, (1 + LEVEL) / 2])
    axes.plot(interval, [row, row], color="black", linewidth=1, solid_capstyle="butt")
