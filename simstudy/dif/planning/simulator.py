"""Running a study at the sizes that a plan asks for."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simstudy import commands
from simstudy.dif.generator import TwoGroupTest
from simstudy.dif.planning.search import Answer, Power
from simstudy.dif.planning.sizes import GroupSizes
from simstudy.errors import InputError, unknown
from simstudy.running.display import Display
from simstudy.storage.folder import readable_manifest
from simstudy.storage.written import RECORD
from simstudy.study.loading import Overrides, StudyLike, as_steps, load_study

_PILOT_REPLICATIONS = 100

Levels = dict[str, str]


@dataclass(eq=False)
class Series:
    """One statistic of one method in one condition. `levels` has the factors and the method."""

    levels: Levels
    statistic: str
    target: str
    powers: dict[int, Power] = field(default_factory=dict)
    answer: Answer = field(default_factory=Answer)

    @property
    def labels(self) -> Levels:
        return self.levels | {"statistic": self.statistic, "target": self.target}


class Simulator:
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
        self.settings = loaded.parts[0].settings.design
        self._designs: list[tuple[Levels, TwoGroupTest]] = [
            (condition.levels, loaded.parts[0].sources[condition.fingerprint].call.source)
            for condition in self.plan.conditions
        ]
        self.has_one_group = generator.groups == 1
        if any(design.groups != generator.groups for _, design in self._designs):
            raise InputError(
                "a plan is for one population or for two groups. Choose with design.groups=1 or 2"
            )
        if self.has_one_group and ratio is not None:
            raise InputError("with `groups: 1` there is one population, and so no ratio of groups")
        self.ratio = ratio or generator.sample_size.reference / generator.sample_size.focal
        self.folder = Path("runs", f"{loaded.name}-plan") if out is None else Path(out).expanduser()
        is_plan = readable_manifest(self.folder / "search") or (self.folder / "search" / RECORD).is_file()
        if self.folder.is_file() or (any(self.folder.glob("[!.]*")) and not is_plan):
            raise InputError(f"{self.folder} holds something else. Choose an empty or new folder with --out")

    def design_of(self, levels: Levels) -> TwoGroupTest:
        """The design of the condition with these levels, at one of the study's own sizes."""
        return next(
            design
            for own, design in self._designs
            if all(levels.get(key, level) == level for key, level in own.items())
        )

    def sizes_of(self, levels: Levels) -> GroupSizes:
        return GroupSizes(self.design_of(levels), self.ratio)

    def run(
        self, name: str, wanted: Iterable[tuple[Levels, int]], changes: Mapping[str, Any]
    ) -> pd.DataFrame:
        """The summary of these conditions and methods at these focal sizes."""
        pairs = sorted(wanted, key=lambda pair: pair[1])
        only = [levels | {"sample_size": self.sizes_of(levels).label(size)} for levels, size in pairs]
        sizes = list(dict.fromkeys(entry["sample_size"] for entry in only))
        stated = [int(size) for size in sizes] if self.has_one_group else sizes
        own = {**changes, "design.sample_size": stated, "only": only, "tables": {}, "published": None}
        study = load_study(self._study, [*self._overrides, own], self._plugins)
        self.display.say(f"{name}: {', '.join(sizes)}")
        results = commands.run(study, self.folder / name, self._jobs, None, False, Display(quiet=True))
        summary: pd.DataFrame = results.summary.to_pandas()
        return summary[summary["at"].isna()]

    def searched(self, wanted: Iterable[tuple[Levels, int]], pilot: bool) -> pd.DataFrame:
        count = {"replications": min(_PILOT_REPLICATIONS, self.plan.most)} if pilot else {}
        return self.run("search", wanted, {"store": "tests", "metrics": [], **count})

    def number(self, summary: pd.DataFrame, series: Series, size: int, metric: str) -> Power:
        label = self.sizes_of(series.levels).label(size)
        for name, level in (series.labels | {"sample_size": label, "metric": metric}).items():
            summary = summary[summary[name] == level] if name in summary else summary
        if summary.empty:
            return Power(size, np.nan, np.nan, 0)
        value, mcse, n = summary[["value", "mcse", "n"]].iloc[0]
        return Power(size, value, mcse, int(n))

    def find_series(
        self, methods: list[str], statistics: list[str], target: str, first: Callable[[Levels], int]
    ) -> list[Series]:
        """A pilot at each condition's `first` size shows the statistics, and where they have power."""
        labels = [analysis.label for analysis in self.plan.analyses]
        _check_known("method", methods, labels)
        cells: dict[tuple[tuple[str, str], ...], None] = {}
        for condition in self.plan.conditions:
            for analysis in self.plan.analyses_of(condition):
                levels = condition.levels | analysis.levels | {"method": analysis.label}
                if analysis.label in (methods or labels):
                    cells[tuple(pair for pair in levels.items() if pair[0] != "sample_size")] = None
        summary = self.searched([(levels, first(levels)) for levels in map(dict, cells)], pilot=True)
        powers = summary[summary["metric"] == "power"]
        if powers.empty:
            dif = "{items:2,intercept:-0.5}"
            setting = f"covariates={{x:{{dif:{dif}}}}}" if self.has_one_group else f"dif={dif}"
            raise InputError(f"no method has a power in this study. Give it DIF: 'design.{setting}'")
        _check_known("target with DIF", [target], powers["target"].unique())
        powers = powers[powers["target"] == target]
        _check_known("statistic", statistics, powers["statistic"].unique())
        keys = [*(factor for factor in self.plan.factors if factor != "sample_size"), "method"]
        return [
            Series({key: row[key] for key in keys if pd.notna(row[key])}, row["statistic"], target)
            for _, row in powers.iterrows()
            if row["statistic"] in statistics or not statistics
        ]


def _check_known(what: str, names: Iterable[str], known: Iterable[str]) -> None:
    choices = list(known)
    for name in names:
        if name not in choices:
            raise InputError(unknown(what, name, choices))
