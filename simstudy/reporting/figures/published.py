"""Our numbers against published ones."""

from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from simstudy.reporting.comparing import VERDICTS, Z_LIMIT
from simstudy.reporting.figures import parts
from simstudy.reporting.figures.fonts import with_fonts
from simstudy.reporting.figures.style import COLOURS, styled
from simstudy.reporting.measures import METRIC_NAMES

_LOOKS: dict[str, dict[str, Any]] = {
    "not_comparable": {"color": "#999999", "marker": "+"},
    "agrees": {"color": COLOURS[0], "marker": "o", "markeredgewidth": 0, "alpha": 0.5},
    "disputed": {"color": "black", "marker": "s", "markerfacecolor": "none", "markeredgewidth": 0.4},
    "differs": {"color": COLOURS[1], "marker": "x", "markeredgewidth": 0.8},
}
_ACROSS = 3
_FARTHEST_Z = 6
_ON_Z = (
    f"The curve is the standard normal density. A cell differs beyond the dotted lines at ±{Z_LIMIT:g};",
    f"values beyond ±{_FARTHEST_Z} are counted in the outer bars.",
)
_ON_COUNTS = (
    "Ours is the mean count, and z the normal score of the printed count's rank among ours.",
    "Ties make z narrower than the curve, the standard normal density.",
)


@styled()
def draw(comparison: pd.DataFrame, counts: bool = False) -> Figure:
    """A panel for each metric, and one for the distribution of z. `counts` are judged by rank, not by z."""
    cells = comparison[comparison["ours"].notna()]
    metrics = list(cells.groupby("metric", sort=False))
    across, down = min(len(metrics) + 1, _ACROSS), -(-(len(metrics) + 1) // _ACROSS)
    figure = Figure((parts.WIDTH, 0.8 + 2.4 * down))
    panels = list(figure.subplots(down, across, squeeze=False).flat)
    for axes, (metric, own) in zip(panels, metrics, strict=False):
        axes.axline((own["value"].iloc[0],) * 2, slope=1, color="#555555", linewidth=0.6)
        for verdict, look in _LOOKS.items():
            rows = own[own["verdict"] == verdict]
            axes.plot(rows["value"], rows["ours"], linestyle="", markersize=3, **look)
        limits = [*axes.get_xlim(), *axes.get_ylim()]
        span = min(limits), max(limits)
        axes.set(
            title=METRIC_NAMES.get(str(metric), metric),
            xlabel="Published",
            ylabel="Ours",
            xlim=span,
            ylim=span,
        )
        axes.locator_params(nbins=5)
    _z_values(panels[len(metrics)], cells.loc[cells["verdict"].isin(VERDICTS[:2]), "z"].dropna())
    for limit in () if counts else (-Z_LIMIT, Z_LIMIT):
        panels[len(metrics)].axvline(limit, color="black", linewidth=0.7, linestyle=":")
    for axes in panels[len(metrics) + 1 :]:
        axes.remove()
    cells_with = {verdict: int((cells["verdict"] == verdict).sum()) for verdict in VERDICTS}
    shown = [verdict for verdict in VERDICTS if cells_with[verdict]]
    figure.legend(
        [Line2D([], [], linestyle="", markersize=5, **_LOOKS[verdict]) for verdict in shown],
        [f"{verdict.replace('_', ' ')} ({cells_with[verdict]:,})" for verdict in shown],
        loc="outside upper center",
        ncols=4,
        frameon=False,
    )
    parts.footnote(figure, *(_ON_COUNTS if counts else _ON_Z))
    return with_fonts(figure)


def _z_values(axes: Axes, z: "pd.Series[float]") -> None:
    edges = np.linspace(-_FARTHEST_Z, _FARTHEST_Z, 25)
    if len(z):
        values = z.clip(-_FARTHEST_Z, _FARTHEST_Z).to_numpy()
        sns.histplot(x=values, bins=edges.tolist(), stat="density", color=COLOURS[5], linewidth=0.3, ax=axes)
    grid = np.linspace(-_FARTHEST_Z, _FARTHEST_Z, 121)
    axes.plot(grid, np.exp(-(grid**2) / 2) / np.sqrt(2 * np.pi), color="black", linewidth=0.9)
    axes.set(title="Standardised differences", xlabel="z", ylabel="Density", xticks=[-6, -3, 0, 3, 6])
