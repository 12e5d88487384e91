"""The difference between two groups' expected scores over two traits."""

from math import isqrt
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from simstudy.dif.curves import LEVEL

_SHADES = 12


def surface(found: dict[str, Any], smallest_range: float) -> Figure:
    """The difference as a map, and beside it only those parts where its (simultaneous) band leaves out 0."""
    side = isqrt(len(found["points"]))
    x, y = np.reshape(found["points"], (side, side, 2)).transpose(2, 0, 1)
    gap = np.subtract(found["reference"], found["focal"]).reshape(side, side)
    lower, upper = np.reshape(found["simultaneous"] or (found["lower"], found["upper"]), (2, side, side))
    reach = max(np.abs(gap).max(), smallest_range)
    levels = MaxNLocator(_SHADES, symmetric=True).tick_values(-reach, reach)
    figure = Figure(figsize=(7, 3.1))
    left, right = figure.subplots(1, 2, sharex=True, sharey=True)
    for axes in (left, right):
        shades = axes.contourf(x, y, gap, levels=levels, cmap="RdBu")
        axes.set_xlabel(found["trait_names"][0], parse_math=False)
        axes.grid(False)
    lines = left.contour(x, y, gap, levels=levels, colors="0.25", linewidths=0.5)
    left.clabel(lines, fontsize="x-small")
    clearance = np.maximum(lower, -upper)
    if clearance.min() < 0:
        right.contourf(x, y, clearance, levels=[clearance.min() - 1, 0], colors="0.85")
    left.set_ylabel(found["trait_names"][1], parse_math=False)
    left.set_title(found["target"], loc="left", fontweight="bold")
    right.set_title(f"Grey: 0 is in the {LEVEL:.0%} band", loc="left")
    figure.colorbar(shades, ax=[left, right], label="Reference − focal")
    return figure
