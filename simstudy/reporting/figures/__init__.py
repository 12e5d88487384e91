"""Figures of a study's results.

Each function takes a folder of results, a run's or an export, and returns a `matplotlib.figure.Figure`.
Keywords, or `where` for names that cannot be keywords, select numbers as in `simstudy.load`. In a paper,
``study=`` chooses the part. Save a figure with ``figure.savefig("name.pdf")``.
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
    """Each test's Type I error in every condition, against Bradley's band.

    Parameters
    ----------
    folder
        The folder of a run, or an export of one.
    where, **columns
        Select numbers as in `simstudy.load`. In a paper, ``study=`` chooses the part.

    Returns
    -------
    matplotlib.figure.Figure
        A row for each test, with a point for each condition. The band runs from 0.5 to 1.5 times alpha.

    References
    ----------
    Bradley, J. V. (1978). Robustness? British Journal of Mathematical and Statistical Psychology, 31,
    144-152.

    Examples
    --------
    >>> import simstudy
    >>> from simstudy.reporting import figures
    >>> design = {"test_length": [10, 20]}
    >>> study = {"design": design, "methods": ["mantel_haenszel"], "replications": 10}
    >>> summary = simstudy.run(study, out="runs/mine", jobs=0, quiet=True)
    >>> figures.type1_error("runs/mine", target="items").savefig("errors.pdf")
    """
    return band.draw(_view(Evidence(opened(folder)), "type1_error", where, columns))


def power_curves(
    folder: str | Path, metric: str = "power", *, x: str | None = None, where: Where = None, **columns: Any
) -> Figure:
    """Power along a factor, with 95% Monte Carlo intervals. Hollow points are of tests that are too liberal.

    Parameters
    ----------
    folder
        The folder of a run, or an export of one.
    metric
        ``size_adjusted_power``, or any metric of the summary, in place of power.
    x
        The factor; by default the most influential of those whose levels are numbers.
    where, **columns
        Select numbers as in `simstudy.load`. In a paper, ``study=`` chooses the part.

    Returns
    -------
    matplotlib.figure.Figure
        A line for each test. The next most influential factors make the panels; any others are averaged over.

    Examples
    --------
    >>> import simstudy
    >>> from simstudy.reporting import figures
    >>> design = {"dif.items": 2, "dif.intercept": [-0.25, -0.5]}
    >>> study = {"design": design, "methods": ["mantel_haenszel"], "replications": 10}
    >>> summary = simstudy.run(study, out="runs/mine", jobs=0, quiet=True)
    >>> figures.power_curves("runs/mine", x="dif.intercept", target="items").savefig("power.pdf")
    """
    return curves.draw(_view(Evidence(opened(folder)), metric, where, columns), x)


def heat_map(folder: str | Path, metric: str, *, where: Where = None, **columns: Any) -> Figure:
    """A metric as colours, with a row for each method and a column for each condition.

    Parameters
    ----------
    folder
        The folder of a run, or an export of one.
    metric
        Any metric of the summary, or ``size_adjusted_power``.
    where, **columns
        Select numbers as in `simstudy.load`. In a paper, ``study=`` chooses the part.

    Returns
    -------
    matplotlib.figure.Figure
        The heat map.

    Examples
    --------
    >>> import simstudy
    >>> from simstudy.reporting import figures
    >>> design = {"test_length": [10, 20]}
    >>> study = {"design": design, "methods": ["mantel_haenszel"], "replications": 10}
    >>> summary = simstudy.run(study, out="runs/mine", jobs=0, quiet=True)
    >>> figures.heat_map("runs/mine", "type1_error", target="items").savefig("errors.png")
    """
    return loops.heat_map(_view(Evidence(opened(folder)), metric, where, columns))


def nested_loop(folder: str | Path, metric: str, *, where: Where = None, **columns: Any) -> Figure:
    """A metric in every condition, with the most influential factor as the outermost loop.

    Parameters
    ----------
    folder
        The folder of a run, or an export of one.
    metric
        Any metric of the summary, or ``size_adjusted_power``.
    where, **columns
        Select numbers as in `simstudy.load`. In a paper, ``study=`` chooses the part.

    Returns
    -------
    matplotlib.figure.Figure
        The conditions side by side, with a stepped line for each method.

    References
    ----------
    Rücker, G., & Schwarzer, G. (2014). Presenting simulation results in a nested loop plot. BMC Medical
    Research Methodology, 14, 129.

    Examples
    --------
    >>> import simstudy
    >>> from simstudy.reporting import figures
    >>> design = {"test_length": [10, 20], "sample_size": ["100/100", "200/200"]}
    >>> study = {"design": design, "methods": ["mantel_haenszel"], "replications": 10}
    >>> summary = simstudy.run(study, out="runs/mine", jobs=0, quiet=True)
    >>> figures.nested_loop("runs/mine", "type1_error", target="items").savefig("loops.pdf")
    """
    return loops.nested_loop(_view(Evidence(opened(folder)), metric, where, columns))


def zip_plot(folder: str | Path, *, where: Where = None, **columns: Any) -> Figure:
    """Each method's confidence intervals, in the selected condition in which its coverage is lowest.

    Parameters
    ----------
    folder
        The folder of a run, or an export of one.
    where, **columns
        Select numbers as in `simstudy.load`. In a paper, ``study=`` chooses the part.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each method and statistic, in which the intervals that miss the true value stand out.

    Raises
    ------
    InputError
        If the selection has no intervals. An export keeps only those that its report shows.

    References
    ----------
    Morris, T. P., White, I. R., & Crowther, M. J. (2019). Using simulation studies to evaluate statistical
    methods. Statistics in Medicine, 38, 2074-2102.

    Examples
    --------
    >>> import simstudy
    >>> from simstudy.reporting import figures
    >>> design = {"test_length": 8, "anchors": 5}
    >>> study = {"design": design, "methods": ["wald"], "replications": 10}
    >>> summary = simstudy.run(study, out="runs/mine", jobs=0, quiet=True)
    >>> figures.zip_plot("runs/mine", statistic="slope").savefig("intervals.pdf")
    """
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
    r"""The run's numbers against the published ones.

    Parameters
    ----------
    folder
        The folder of a run whose study has the key `published`, or an export of one.
    where, **columns
        Select numbers by the columns of `simstudy.compare`.

    Returns
    -------
    matplotlib.figure.Figure
        A scatter plot of the two, and the distribution of their standardised differences z.

    Raises
    ------
    InputError
        If the run has none of the selected numbers.

    Examples
    --------
    >>> from pathlib import Path
    >>> import simstudy
    >>> from simstudy.reporting import figures
    >>> printed = ["metric,target,value,replications", "type1_error,items,0.05,1000"]
    >>> _ = Path("printed.csv").write_text("\n".join(printed))
    >>> study = {"methods": ["mantel_haenszel"], "replications": 20, "published": {"file": "printed.csv"}}
    >>> summary = simstudy.run(study, out="runs/mine", jobs=0, quiet=True)
    >>> figures.against_published("runs/mine", metric="type1_error").savefig("published.pdf")
    """
    results = opened(folder)
    cells = comparing.compare(results)
    cells = narrowed(cells, {**(where or {}), **columns}, list(cells.columns))
    if cells["ours"].isna().all():
        raise InputError(f"{folder} has none of the selected published cells")
    return published.draw(cells, counts=bool(comparing.central_share(results.manifest.plans)))


def _view(evidence: Evidence, metric: str, where: Where, columns: Mapping[str, Any]) -> views.View:
    return views.chosen_view(evidence, metric, {**(where or {}), **columns})
