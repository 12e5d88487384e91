"""What several figures are made of."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simstudy.reporting.columns import fill
from simstudy.reporting.measures import bradley
from simstudy.reporting.views import SERIES, View
from simstudy.wording import shortened

WIDTH = 7.5  # inches
BAND = "#e2e2e2"
SMALL = 7.5  # points
_MOST_SERIES = 40
_LINES_IN_A_PANEL = 6
_MOST_PANELS = 8


def footnote(figure: Figure, *notes: str) -> None:
    if text := " ".join(filter(None, notes)):
        lines = fill(text, int(17 * figure.get_figwidth()))
        figure.supxlabel(lines, x=0.01, ha="left", fontsize=SMALL, color="#444444")


def _left_out(shown: int, view: View) -> str:
    total = len(view.names)
    return f"The first {shown} of {total} series; select others by method or target." * (shown < total)


def first_series(view: View) -> tuple[View, str]:
    """As many as can be read, and a note if that is not all."""
    return view.only(view.names[:_MOST_SERIES]), _left_out(_MOST_SERIES, view)


def panels_of(view: View) -> tuple[list[View], str]:
    """Few enough series in each to tell their lines apart, all of one target; and a note on any left out."""
    groups = []
    for _, rows in view.frame.groupby("target", sort=False):
        names = list(rows[SERIES].cat.remove_unused_categories().cat.categories)
        groups += np.array_split(np.array(names, object), -(-len(names) // _LINES_IN_A_PANEL))
    panels = [view.only(list(names)) for names in groups[:_MOST_PANELS]]
    return panels, _left_out(sum(len(panel.names) for panel in panels), view)


def legend_label(name: str) -> str:
    """Before 3.10, Matplotlib leaves a label that starts with an underscore out of the legend."""
    return f" {name}" if name.startswith("_") else name


def legend_beside(axes: Axes, handles: Sequence[Any], names: Sequence[str]) -> None:
    labels = [legend_label(fill(shortened(name, 56), 30)) for name in names]
    place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "borderaxespad": 0}
    axes.legend(handles, labels, frameon=False, fontsize=SMALL, handlelength=2.8, **place)


def bradleys_band(axes: Axes, alpha: float, upright: bool) -> None:
    span, line = (axes.axvspan, axes.axvline) if upright else (axes.axhspan, axes.axhline)
    span(*bradley(alpha), color=BAND, linewidth=0, zorder=0)
    line(alpha, color="#555555", linewidth=0.7, zorder=1)


def error_scale(axes: Axes, alpha: float, highest: float, upright: bool) -> str:
    """A square-root scale when some Type I errors are so high that Bradley's band would vanish."""
    scale, ticks, limits = (
        (axes.set_xscale, axes.set_xticks, axes.set_xlim)
        if upright
        else (axes.set_yscale, axes.set_yticks, axes.set_ylim)
    )
    top = 1.06 * max(highest, 2 * alpha)
    if highest <= 5 * alpha:
        limits(-top / 50, top)
        return ""
    scale(
        "function",
        functions=(lambda p: np.sign(p) * np.sqrt(np.abs(p)), lambda root: np.sign(root) * root**2),
    )
    marks = [0, alpha / 5, alpha, *(mark for mark in (0.1, 0.2, 0.4, 0.6, 1) if 2 * alpha <= mark <= top)]
    ticks(marks, [f"{mark:g}" for mark in marks])
    limits(-top / 2500, top)
    return "The scale is that of the square root."
