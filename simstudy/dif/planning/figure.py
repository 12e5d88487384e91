"""The power curve of a plan."""

import math

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from simstudy.reporting.columns import fill
from simstudy.reporting.figures import style
from simstudy.reporting.figures.fonts import with_fonts
from simstudy.reporting.figures.parts import legend_label


def power_curve(curve: pd.DataFrame, power: float = 0.8) -> Figure:
    """Power against the focal group's size, with 95% Monte Carlo intervals.

    Parameters
    ----------
    curve
        The content of a plan's ``power_curve.csv``: any factors, then `method`, `statistic`, the `focal`
        size (or the `people` of one population), and the `power` with its `mcse`.
    power
        The target to mark with a line.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each condition, with a line for each method and statistic.

    Examples
    --------
    >>> import pandas as pd
    >>> from simstudy.dif.planning import power_curve
    >>> points = {"focal": [100, 200, 400], "power": [0.45, 0.74, 0.96], "mcse": [0.02, 0.01, 0.01]}
    >>> curve = pd.DataFrame({"method": "wald", "statistic": "Wald", **points})
    >>> power_curve(curve, power=0.9).axes[0].get_xlabel()
    'People in the focal group'
    """
    xlabel = "People in the focal group" if "focal" in curve else "People"
    curve = curve if "focal" in curve else curve.rename(columns={"people": "focal"})
    factors = list(curve.columns[: list(curve.columns).index("method")])
    titles = [", ".join(f"{f}: {row[f]}" for f in factors if pd.notna(row[f])) for _, row in curve.iterrows()]
    panels = curve.groupby(pd.Series(titles, curve.index), sort=False)
    names = curve["method"].astype(str) + ": " + curve["statistic"]
    looks = dict(zip(names.unique(), style.series(), strict=False))
    across = min(len(panels), 3)
    down = math.ceil(len(panels) / across)
    with style.styled():
        figure = Figure(figsize=(3.3 * across + 2, 3 * down + 0.3))
        grid = figure.subplots(down, across, sharey=True, squeeze=False).ravel()
        handles = {}
        for axes, (title, panel) in zip(grid, panels, strict=False):
            axes.axhline(power, color="0.6", linewidth=0.8)
            for name, line in panel.groupby(names, sort=False):
                errors = 1.96 * line["mcse"]
                handles[legend_label(str(name))] = axes.errorbar(
                    line["focal"], line["power"], errors, markersize=3.5, **looks[name]
                )
            axes.set(xscale="log", ylim=(0, 1.02), xlabel=xlabel)
            axes.set_title(fill(str(title), 42), fontsize="medium")
            axes.xaxis.set_major_locator(LogLocator(subs=(1, 3) if _spans_widely(panel) else (1, 2, 5)))
            axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
            axes.xaxis.set_minor_formatter(NullFormatter())
        for axes in grid[len(panels) :]:
            axes.remove()
        for axes in grid[: len(panels) : across]:
            axes.set_ylabel("Power")
        figure.legend(handles.values(), handles.keys(), loc="outside right center", frameon=False)
        return with_fonts(figure)


def _spans_widely(panel: pd.DataFrame) -> bool:
    return bool(panel["focal"].max() > 30 * panel["focal"].min())
