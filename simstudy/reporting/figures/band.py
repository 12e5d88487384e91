"""Type I errors against Bradley's band."""

import numpy as np
from matplotlib.figure import Figure

from simstudy.reporting.figures import parts
from simstudy.reporting.figures.fonts import with_fonts
from simstudy.reporting.figures.style import series, styled
from simstudy.reporting.measures import bradley, outside_band
from simstudy.reporting.views import SERIES, View, factor_name
from simstudy.wording import shortened

_MOST_LEVELS = 6


@styled()
def draw(view: View) -> Figure:
    """A row for each series and a point for each condition, marked by the most influential factor."""
    view, left_out = parts.first_series(view)
    frame, alpha, rows = view.frame, view.plan.alpha, len(view.names)
    figure = Figure((parts.WIDTH, 1.3 + 0.3 * rows))
    axes = figure.subplots()
    parts.bradleys_band(axes, alpha, upright=True)
    telling = [f for f in view.ranked if view.influence(f) > 0 and len(view.levels(f)) <= _MOST_LEVELS]
    ordered = frame.sort_values(telling[:1], kind="stable")
    groups = ordered.groupby(SERIES, observed=True)["value"]
    height = ordered[SERIES].cat.codes + 0.64 * ((groups.cumcount() + 0.5) / groups.transform("size") - 0.5)
    levels, handles = view.levels(telling[0]) if telling else [""], []
    crowded = len(frame) > 50 * rows
    for level, look in zip(levels, series(), strict=False):
        own = ordered.index[ordered[telling[0]] == level] if telling else ordered.index
        look |= {"linestyle": "", "markersize": 2.6 if crowded else 4, "markeredgewidth": 0, "alpha": 0.8}
        handles += axes.plot(ordered["value"][own], height[own], **look)
    if telling:
        title = factor_name(telling[0])
        labels = [parts.legend_label(shortened(level, 18)) for level in levels]
        figure.legend(
            handles,
            labels,
            title=title,
            loc="outside upper center",
            ncols=6,
            frameon=False,
            markerscale=1.5,
            fontsize=parts.SMALL,
        )
        figure.set_figheight(figure.get_figheight() + 0.4)
    axes.set_yticks(range(rows), list(map(shortened, view.names)))
    axes.set(xlabel=view.title, ylim=(rows - 0.5, -0.5))
    axes.hlines(np.arange(rows - 1) + 0.5, -1, 2, color="#cccccc", linewidth=0.4)
    low, high = bradley(alpha)
    for row, (_, own_rows) in enumerate(view.series()):
        inside = ~np.logical_or(*outside_band(own_rows, alpha))
        axes.text(
            1.01,
            row,
            f"{inside.sum()} of {len(inside)}",
            transform=axes.get_yaxis_transform(),
            va="center",
            fontsize=parts.SMALL,
        )
    axes.text(1.01, 1, "In the band", transform=axes.transAxes, va="bottom", fontsize=parts.SMALL)
    scale = parts.error_scale(axes, alpha, frame["value"].max(), upright=True)
    precision = f"The Monte Carlo error is at most {frame['mcse'].max():.2g}."
    parts.footnote(figure, f"Grey: Bradley's band, {low:g} to {high:g}.", precision, scale, left_out)
    return with_fonts(figure)
