"""Planning: a search for each method and statistic in each of a study's conditions, all run side by side."""

import io
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from simstudy.arguments import explained
from simstudy.dif.planning.figure import power_curve
from simstudy.dif.planning.search import SMALLEST, Power, Request, Search, search
from simstudy.dif.planning.simulator import Levels, Series, Simulator
from simstudy.dif.planning.without_dif import type1_errors
from simstudy.errors import InputError
from simstudy.reporting.measures import bradley
from simstudy.running.display import Display
from simstudy.storage import files
from simstudy.storage.spreadsheets import as_csv, spreadsheet_notes
from simstudy.storage.written import Written
from simstudy.study.loading import Overrides, StudyLike

_COLUMNS = [
    *("method", "statistic", "target", "reference", "focal", "focal_lower", "focal_upper"),
    *("power", "power_mcse", "type1_error", "type1_error_mcse", "convergence", "note"),
]
_OF_ONE_GROUP = {"focal": "people", "focal_lower": "people_lower", "focal_upper": "people_upper"}


@explained
def plan(
    study: StudyLike,
    overrides: Overrides = (),
    *,
    power: float = 0.8,
    methods: str | Sequence[str] = (),
    statistics: str | Sequence[str] = (),
    target: str = "items",
    ratio: float | None = None,
    largest: int = 20_000,
    out: str | Path | None = None,
    jobs: int | None = None,
    plugins: Iterable[Callable[..., Any]] = (),
    quiet: bool = False,
) -> pd.DataFrame:
    """The smallest sample size at which each method reaches a power, in each condition that has DIF.

    Short pilots bracket the size. Φ(a + b·√size) is then fitted to the simulated powers at five sizes, and
    the answer is where that curve reaches `power`, with Fieller's (1954) interval. A plain run at that size
    confirms it. The folder gets ``plan.csv``, the power curve, and that run as ``confirmation``.

    Parameters
    ----------
    study, overrides, jobs, plugins, quiet
        As for `simstudy.run`. The study's `sample_size` gives only the ratio of the groups. Any
        `further_groups` keep their size, or with `per_focal` their proportion. Clusters stay whole.
    power
        The power to reach.
    methods, statistics
        The labels and names to plan for; all by default.
    target
        ``items`` is the chance of finding any one DIF item. Or ``test``, a bundle, or ``dif1``, ...
    ratio
        Reference people for each focal one. By default, as in the study's first sample size.
    largest
        The largest focal group, or single population, to try.
    out
        The folder; ``runs/<study>-plan`` by default.

    Returns
    -------
    pandas.DataFrame
        For each condition, method and statistic: the group sizes `reference` and `focal`; a 95% interval for
        the Monte Carlo error of the latter, `focal_lower` to `focal_upper`; and the `power`, `type1_error`
        and `convergence` of the confirming run. `note` has any caution, or says why there is no size. It also
        gives the sizes of further groups, and the numbers of clusters.
        With ``groups: 1`` the size and its interval are `people`, `people_lower` and `people_upper`.

    Raises
    ------
    InputError
        If the study has no DIF to find, or is not a single study with the built-in generator.

    References
    ----------
    Fieller, E. C. (1954). Some problems in interval estimation. Journal of the Royal Statistical Society,
    Series B, 16, 175-185.

    Examples
    --------
    >>> import simstudy
    >>> design = {"test_length": 10, "dif": {"items": 2, "intercept": -1}}
    >>> study = {"design": design, "methods": ["mantel_haenszel"], "replications": 50}
    >>> sizes = simstudy.plan(study, power=0.8, out="runs/plan", jobs=0, quiet=True)
    >>> sizes[["method", "reference", "focal", "focal_lower", "focal_upper", "power"]].round(2)
                method  reference  focal  focal_lower  focal_upper  power
    0  mantel_haenszel        147    147          137          159   0.78
    """
    if not 0 < power < 1:
        raise InputError(f"the power should be a proportion between 0 and 1, such as 0.8, not {power:g}")
    if largest < 2 * SMALLEST or (ratio is not None and not 0.04 <= ratio <= 1000):
        raise InputError(
            f"the largest size should be at least {2 * SMALLEST}, and the ratio from 0.04 to 1000"
        )
    display = Display(quiet)
    simulator = Simulator(study, overrides, list(plugins), ratio, out, jobs, display)

    def new_search(levels: Levels) -> Search:
        sizes = simulator.sizes_of(levels)
        if largest < 2 * sizes.smallest:
            raise InputError(
                f"with these clusters or booklets the smallest size to try is {sizes.smallest:,}, so "
                f"--largest should be at least {2 * sizes.smallest:,}"
            )
        return search(power, largest, sizes.smallest, sizes.whole)

    series = simulator.find_series(
        _names(methods), _names(statistics), target, lambda levels: next(new_search(levels)).sizes[0]
    )
    _search_together(simulator, {one: new_search(one.levels) for one in series})
    result, curve = _confirmed(simulator, series), _curve(series)
    if simulator.has_one_group:
        result, curve = (
            result.drop(columns="reference").rename(columns=_OF_ONE_GROUP),
            curve.rename(columns=_OF_ONE_GROUP),
        )
    result.attrs["folder"] = simulator.folder
    sheets = {"plan.csv": result, "power_curve.csv": curve}
    contents: dict[str, str | bytes] = {name: as_csv(frame) for name, frame in sheets.items()}
    figure = power_curve(curve, power)
    for format in ("pdf", "png"):
        figure.savefig(picture := io.BytesIO(), format=format, dpi=200)
        contents[f"power_curve.{format}"] = picture.getvalue()
    with files.saving(result):
        Written(simulator.folder).write(contents)
    for note in spreadsheet_notes(sheets):
        display.say(note)
    return result


def _names(given: str | Sequence[str]) -> list[str]:
    return [given] if isinstance(given, str) else list(given)


def _search_together(simulator: Simulator, searches: dict[Series, Search]) -> None:
    """One run serves every search that is waiting for it. Pilots go first."""
    waiting: dict[Series, Request] = {one: next(steps) for one, steps in searches.items()}
    while waiting:
        pilot = any(request.pilot for request in waiting.values())
        served = {one: request for one, request in waiting.items() if request.pilot == pilot}
        wanted = [(one.levels, size) for one, request in served.items() for size in request.sizes]
        summary = simulator.searched(wanted, pilot)
        for one, request in served.items():
            powers = [simulator.number(summary, one, size, "power") for size in request.sizes]
            one.powers |= {found.size: found for found in powers}
            try:
                waiting[one] = searches[one].send(powers)
            except StopIteration as end:
                one.answer = end.value
                del waiting[one]


def _confirmed(simulator: Simulator, series: list[Series]) -> pd.DataFrame:
    """The Type I error is that of the items without DIF, or else that of a test with no DIF at all."""
    sizes = {one: one.answer.size for one in series if one.answer.size}
    found: dict[Series, dict[str, Power]] = {}
    if sizes:
        summary = simulator.run("confirmation", [(one.levels, size) for one, size in sizes.items()], {})
        metrics = ("power", "type1_error", "convergence")
        found = {
            one: {m: simulator.number(summary, one, size, m) for m in metrics} for one, size in sizes.items()
        }
    lacking = {one: sizes[one] for one, numbers in found.items() if not numbers["type1_error"].n}
    for one, error in type1_errors(simulator, lacking).items():
        found[one]["type1_error"] = error
    frame = pd.DataFrame([one.labels | _row(simulator, one, found.get(one, {})) for one in series])
    frame = frame[[*frame.columns.difference(_COLUMNS, sort=False), *_COLUMNS]]
    return frame.astype(dict.fromkeys(_COLUMNS[3:7], "Int64") | dict.fromkeys(_COLUMNS[7:-1], "float"))


def _row(simulator: Simulator, series: Series, found: dict[str, Power]) -> dict[str, Any]:
    answer, row = series.answer, dict[str, Any].fromkeys(_COLUMNS[3:])
    sizes = simulator.sizes_of(series.levels)
    notes = [answer.note, *sizes.notes(answer.size)]
    if not answer.size:
        return row | {"note": "; ".join(filter(None, notes))}
    row |= {"reference": sizes.reference(answer.size), "focal": answer.size}
    row |= {"focal_lower": answer.lower, "focal_upper": answer.upper}
    row |= {metric: number.value for metric, number in found.items()}
    row |= {f"{metric}_mcse": found[metric].mcse for metric in ("power", "type1_error")}
    if found["type1_error"].value > bradley(simulator.plan.alpha)[1]:
        notes.append("liberal, so its power is overstated")
    if found["convergence"].value < 0.95:
        notes.append("many fits fail, and power counts only the others")
    return row | {"note": "; ".join(filter(None, notes))}


def _curve(series: list[Series]) -> pd.DataFrame:
    rows = [one.labels | asdict(one.powers[size]) for one in series for size in sorted(one.powers)]
    frame = pd.DataFrame(rows).rename(columns={"size": "focal", "value": "power"})
    last = ["method", "statistic", "target", "focal", "power", "mcse", "n"]
    return frame[[*frame.columns.difference(last, sort=False), *last]]
