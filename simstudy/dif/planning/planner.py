"""Planning: a search for each method and statistic in each of a study's conditions, all run side by side."""

import io
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simstudy import commands
from simstudy.arguments import explained
from simstudy.dif.planning.figure import power_curve
from simstudy.dif.planning.search import FIRST, SMALLEST, Answer, Power, Request, Search, search
from simstudy.errors import InputError, unknown
from simstudy.reporting.measures import bradley
from simstudy.reporting.tables.text import spreadsheet_safe
from simstudy.running.display import Display
from simstudy.storage import files
from simstudy.storage.folder import readable_manifest
from simstudy.storage.written import RECORD, Written
from simstudy.study.loading import Overrides, StudyLike, as_steps, load_study

_PILOT_REPLICATIONS = 100
_COLUMNS = [
    *("method", "statistic", "target", "reference", "focal", "focal_lower", "focal_upper"),
    *("power", "power_mcse", "type1_error", "type1_error_mcse", "convergence", "note"),
]

Levels = dict[str, str]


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
        As for `simstudy.run`. The study's `sample_size` gives only the ratio of the groups.
    power
        The power to reach.
    methods, statistics
        The labels and names to plan for; all by default.
    target
        ``items`` is the chance of finding any one DIF item. Or ``test``, a bundle, or ``dif1``, ...
    ratio
        Reference people for each focal one. By default, as in the study's first sample size.
    largest
        The largest focal group to try.
    out
        The folder; ``runs/<study>-plan`` by default.

    Returns
    -------
    pandas.DataFrame
        For each condition, method and statistic: the group sizes `reference` and `focal`; a 95% interval for
        the Monte Carlo error of the latter, `focal_lower` to `focal_upper`; and the `power`, `type1_error`
        and `convergence` of the confirming run. `note` has any caution, or says why there is no size.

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
    simulator = _Simulator(study, overrides, list(plugins), ratio, out, jobs, Display(quiet))
    series = simulator.find_series(_names(methods), _names(statistics), target, min(FIRST, largest))
    _search_together(simulator, series, power, largest)
    result, curve = _confirmed(simulator, series), _curve(series)
    result.attrs["folder"] = simulator.folder
    contents: dict[str, str | bytes] = {
        "plan.csv": spreadsheet_safe(result),
        "power_curve.csv": spreadsheet_safe(curve),
    }
    figure = power_curve(curve, power)
    for format in ("pdf", "png"):
        figure.savefig(picture := io.BytesIO(), format=format, dpi=200)
        contents[f"power_curve.{format}"] = picture.getvalue()
    with files.saving(result):
        Written(simulator.folder).write(contents)
    return result


def _names(given: str | Sequence[str]) -> list[str]:
    return [given] if isinstance(given, str) else list(given)


@dataclass(eq=False)
class _Series:
    """One statistic of one method in one condition. `levels` has the factors and the method."""

    levels: Levels
    statistic: str
    target: str
    powers: dict[int, Power] = field(default_factory=dict)
    answer: Answer = field(default_factory=Answer)

    @property
    def labels(self) -> Levels:
        return self.levels | {"statistic": self.statistic, "target": self.target}


class _Simulator:
    """Runs the study at chosen sizes, through the ordinary runner."""

    def __init__(
        self,
        study: StudyLike,
        overrides: Overrides,
        plugins: list[Callable[..., Any]],
        ratio: float | None,
        out: str | Path | None,
        jobs: int | None,
        display: Display,
    ) -> None:
        self._study, self._overrides, self._plugins = study, as_steps(overrides), plugins
        self._jobs, self.display = jobs, display
        loaded = load_study(study, overrides, plugins)
        self.plan = loaded.parts[0].plan
        generator: Any = loaded.parts[0].sources[self.plan.conditions[0].fingerprint].call.source
        if loaded.paper or self.plan.fixed_data or loaded.parts[0].settings.generator != "dif":
            raise InputError("a plan needs a single study with the built-in generator, without `fixed_data`")
        if any(key.startswith("sample_size.") for key in self.plan.config.get("design", {})):
            raise InputError(
                "a plan chooses both group sizes, so remove the `sample_size.` keys of the design"
            )
        self.ratio = ratio or generator.sample_size.reference / generator.sample_size.focal
        self.folder = Path("runs", f"{loaded.name}-plan") if out is None else Path(out).expanduser()
        is_plan = readable_manifest(self.folder / "search") or (self.folder / "search" / RECORD).is_file()
        if self.folder.is_file() or (any(self.folder.glob("[!.]*")) and not is_plan):
            raise InputError(f"{self.folder} holds something else. Choose an empty or new folder with --out")

    def reference(self, focal: int) -> int:
        return max(round(focal * self.ratio), 1)

    def _label(self, focal: int) -> str:
        return f"{self.reference(focal)}/{focal}"

    def run(
        self, name: str, wanted: Iterable[tuple[Levels, int]], changes: Mapping[str, Any]
    ) -> pd.DataFrame:
        """The summary of these conditions and methods at these focal sizes."""
        pairs = sorted(wanted, key=lambda pair: pair[1])
        only = [levels | {"sample_size": self._label(size)} for levels, size in pairs]
        sizes = list(dict.fromkeys(entry["sample_size"] for entry in only))
        own = {"design.sample_size": sizes, "only": only, "tables": {}, "published": None, **changes}
        study = load_study(self._study, [*self._overrides, own], self._plugins)
        self.display.say(f"{name}: {', '.join(sizes)}")
        results = commands.run(study, self.folder / name, self._jobs, None, False, Display(quiet=True))
        summary: pd.DataFrame = results.summary.to_pandas()
        return summary[summary["at"].isna()]

    def searched(self, wanted: Iterable[tuple[Levels, int]], pilot: bool) -> pd.DataFrame:
        count = {"replications": min(_PILOT_REPLICATIONS, self.plan.most)} if pilot else {}
        return self.run("search", wanted, {"store": "tests", "metrics": [], **count})

    def number(self, summary: pd.DataFrame, series: _Series, size: int, metric: str) -> Power:
        for name, level in (series.labels | {"sample_size": self._label(size), "metric": metric}).items():
            summary = summary[summary[name] == level] if name in summary else summary
        if summary.empty:
            return Power(size, np.nan, np.nan, 0)
        value, mcse, n = summary[["value", "mcse", "n"]].iloc[0]
        return Power(size, value, mcse, int(n))

    def find_series(self, methods: list[str], statistics: list[str], target: str, size: int) -> list[_Series]:
        """The first pilot shows which statistics there are, and where they have power."""
        labels = [analysis.label for analysis in self.plan.analyses]
        _check_known("method", methods, labels)
        cells: dict[tuple[tuple[str, str], ...], None] = {}
        for condition in self.plan.conditions:
            for analysis in self.plan.analyses_of(condition):
                levels = condition.levels | analysis.levels | {"method": analysis.label}
                if analysis.label in (methods or labels):
                    cells[tuple(pair for pair in levels.items() if pair[0] != "sample_size")] = None
        summary = self.searched([(dict(cell), size) for cell in cells], pilot=True)
        powers = summary[summary["metric"] == "power"]
        if powers.empty:
            raise InputError(
                "no method has a power in this study. Give it DIF: 'design.dif={items:2,intercept:-0.5}'"
            )
        _check_known("target with DIF", [target], powers["target"].unique())
        powers = powers[powers["target"] == target]
        _check_known("statistic", statistics, powers["statistic"].unique())
        keys = [*(factor for factor in self.plan.factors if factor != "sample_size"), "method"]
        return [
            _Series({key: row[key] for key in keys if pd.notna(row[key])}, row["statistic"], target)
            for _, row in powers.iterrows()
            if row["statistic"] in statistics or not statistics
        ]


def _check_known(what: str, names: Iterable[str], known: Iterable[str]) -> None:
    choices = list(known)
    for name in names:
        if name not in choices:
            raise InputError(unknown(what, name, choices))


def _search_together(simulator: _Simulator, series: list[_Series], power: float, largest: int) -> None:
    """One run serves every search that is waiting for it. Pilots go first."""
    searches: dict[_Series, Search] = {one: search(power, largest) for one in series}
    waiting: dict[_Series, Request] = {one: next(steps) for one, steps in searches.items()}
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


def _confirmed(simulator: _Simulator, series: list[_Series]) -> pd.DataFrame:
    """The Type I error is that of the items without DIF, or else that of a test with no DIF at all."""
    sizes = {one: one.answer.size for one in series if one.answer.size}
    found: dict[_Series, dict[str, Power]] = {}
    if sizes:
        summary = simulator.run("confirmation", [(one.levels, size) for one, size in sizes.items()], {})
        metrics = ("power", "type1_error", "convergence")
        found = {
            one: {m: simulator.number(summary, one, size, m) for m in metrics} for one, size in sizes.items()
        }
    lacking = {one: _without_dif(one) for one, numbers in found.items() if not numbers["type1_error"].n}
    if lacking:
        design = simulator.plan.config["design"]
        changes = {
            f"design.{key}": "none" if key == "dif" else 0 for key in design if key.partition(".")[0] == "dif"
        }
        wanted = [(twin.levels, sizes[one]) for one, twin in lacking.items()]
        summary = simulator.run("without_dif", wanted, {"design.dif": "none", "exclude": [], **changes})
        for one, twin in lacking.items():
            found[one]["type1_error"] = simulator.number(summary, twin, sizes[one], "type1_error")
    frame = pd.DataFrame([one.labels | _row(simulator, one.answer, found.get(one, {})) for one in series])
    frame = frame[[*frame.columns.difference(_COLUMNS, sort=False), *_COLUMNS]]
    return frame.astype(dict.fromkeys(_COLUMNS[3:7], "Int64") | dict.fromkeys(_COLUMNS[7:-1], "float"))


def _without_dif(series: _Series) -> _Series:
    levels = {key: level for key, level in series.levels.items() if key.partition(".")[0] != "dif"}
    is_alias = series.target.startswith("dif") and series.target[3:].isdecimal()
    return _Series(levels, series.statistic, "items" if is_alias else series.target)


def _row(simulator: _Simulator, answer: Answer, found: dict[str, Power]) -> dict[str, Any]:
    row: dict[str, Any] = dict.fromkeys(_COLUMNS[3:]) | {"note": answer.note}
    if not answer.size:
        return row
    row |= {"reference": simulator.reference(answer.size), "focal": answer.size}
    row |= {"focal_lower": answer.lower, "focal_upper": answer.upper}
    row |= {metric: number.value for metric, number in found.items()}
    row |= {f"{metric}_mcse": found[metric].mcse for metric in ("power", "type1_error")}
    notes = [answer.note]
    if row["type1_error"] > bradley(simulator.plan.alpha)[1]:
        notes.append("liberal, so its power is overstated")
    if row["convergence"] < 0.95:
        notes.append("many fits fail, and power counts only the others")
    return row | {"note": "; ".join(filter(None, notes))}


def _curve(series: list[_Series]) -> pd.DataFrame:
    rows = [one.labels | asdict(one.powers[size]) for one in series for size in sorted(one.powers)]
    frame = pd.DataFrame(rows).rename(columns={"size": "focal", "value": "power"})
    last = ["method", "statistic", "target", "focal", "power", "mcse", "n"]
    return frame[[*frame.columns.difference(last, sort=False), *last]]
