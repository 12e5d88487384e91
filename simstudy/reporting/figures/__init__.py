"""Figures of a study's results.

Each function takes a folder of results, a run's or an export, and returns a `matplotlib.figure.Figure`.
Keywords, or `where` for names that cannot be keywords, select numbers as in `simstudy.load`. In a paper,
``study=`` chooses the part.

Examples
--------
>>> from simstudy.reporting import figures
>>> figures.power_curves("runs/demo", target="items").savefig("power.pdf")  # doctest: +SKIP
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from simstudy.errors import InputError
from simstudy.reporting import comparing, views
from simstudy.reporting.figures import band, curves, loops, published, zips
from simstudy.summary.evidence import Evidence
from simstudy.summary.results import opened
from simstudy.summary.rows import narrowed

__all__ = ["against_published", "heat_map", "nested_loop", "power_curves", "type1_error", "zip_plot"]

Where = Mapping[str, Any] | None


def type1_error(folder: str | Path, *, where: Where = None, **columns: Any) -> Figure:
    """Each test's Type I error in every condition, against Bradley's band."""
    return band.draw(_view(Evidence(opened(folder)), "type1_error", where, columns))


def power_curves(
    folder: str | Path, metric: str = "power", *, x: str | None = None, where: Where = None, **columns: Any
) -> Figure:
    """Power along a factor, with 95% Monte Carlo intervals. Hollow points are of tests that are too liberal.

    Parameters
    ----------
    metric
        ``size_adjusted_power``, or any metric of the summary, in place of power.
    x
        The factor; by default the most influential of those whose levels are numbers.
    """
    return curves.draw(_view(Evidence(opened(folder)), metric, where, columns), x)


def heat_map(folder: str | Path, metric: str, *, where: Where = None, **columns: Any) -> Figure:
    """A metric as colours, with a row for each method and a column for each condition."""
    return loops.heat_map(_view(Evidence(opened(folder)), metric, where, columns))


def nested_loop(folder: str | Path, metric: str, *, where: Where = None, **columns: Any) -> Figure:
    """A metric in every condition, with the most influential factor as the outermost loop."""
    return loops.nested_loop(_view(Evidence(opened(folder)), metric, where, columns))


def zip_plot(folder: str | Path, *, where: Where = None, **columns: Any) -> Figure:
    """Each method's confidence intervals, in the selected condition in which its coverage is lowest."""
    evidence = Evidence(opened(folder))
    view = _view(evidence, "coverage", where, columns)
    if evidence.results.manifest.exported:
        intervals = evidence.intervals
    else:
        summary = zips.selected(view, evidence.summary(view.plan))
        intervals = evidence.intervals_among({view.plan.name: summary})
    if not zips.matched(view, intervals):
        raise InputError(
            f"{folder} has no intervals for this selection. Zip plots show a pooled target, not its members, "
            "and an export keeps only those of its report"
        )
    return zips.draw(view, intervals)


def against_published(folder: str | Path, *, where: Where = None, **columns: Any) -> Figure:
    """Our numbers against the published ones. Selects by the columns of `simstudy.compare`."""
    results = opened(folder)
    cells = comparing.compare(results)
    cells = narrowed(cells, {**(where or {}), **columns}, list(cells.columns))
    if cells["ours"].isna().all():
        raise InputError(f"{folder} has none of the selected published cells")
    return published.draw(cells, counts=bool(comparing.central_share(results.manifest.plans)))


def _view(evidence: Evidence, metric: str, where: Where, columns: Mapping[str, Any]) -> views.View:
    return views.chosen_view(evidence, metric, {**(where or {}), **columns})
