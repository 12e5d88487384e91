"""What a report needs beyond the summary. A run computes it from its rows; an export keeps a copy."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from simstudy.config.layouts import ADJUSTED
from simstudy.config.values import comparable, label
from simstudy.errors import InputError, unknown
from simstudy.manifest import SUMMARY_COLUMNS, Plan
from simstudy.storage import files
from simstudy.storage.folder import folder_of
from simstudy.storage.store import RowStore
from simstudy.summary import adjusted, intervals, paired, progress
from simstudy.summary.effects import Effects
from simstudy.summary.pools import without_details
from simstudy.summary.results import Results

FOLDER = "from_rows"
_ROWS_IN_A_FILE = 80_000  # at most about 2 MB
_FOLDER_NAME = r"""(?:[\w-]+(?: [\w-]+){1,2}|[^\s/\\'",]+)"""
_PATH = re.compile(rf"(?<![\w./\\)\]<])(?:[A-Za-z]:|~)?[/\\]+(?:{_FOLDER_NAME}[/\\]+)+")


def without_paths(text: str) -> str:
    """With only the file's name left of each absolute path."""
    return _PATH.sub("", text)


class Evidence:
    """Each table starts with `study`, and knows a method by `analysis`, its position in the plan's."""

    def __init__(self, results: Results) -> None:
        self.results = results

    @property
    def available(self) -> bool:
        return not self.results.manifest.exported or (self.results.folder / FOLDER).is_dir()

    @cached_property
    def paired(self) -> pd.DataFrame:
        if self.results.manifest.exported:
            return self._saved("paired")
        return _stacked(
            paired.COLUMNS,
            (
                (store.plan, paired.paired_differences(store, condition))
                for store in self.results.stores
                for condition in store.plan.conditions
                if not store.plan.fixed_data
            ),
        )

    @cached_property
    def adjusted(self) -> pd.DataFrame:
        return self._saved("adjusted") if self.results.manifest.exported else self.adjusted_against({})

    def adjusted_against(self, null: Mapping[str, Any]) -> pd.DataFrame:
        """With the null conditions at these levels, in the studies that have them."""
        stores = [store for store in self._stores() if not store.plan.fixed_data]
        levels = _null_levels([store.plan for store in stores], null)
        return _stacked(
            adjusted.COLUMNS,
            (
                (store.plan, adjusted.size_adjusted_power(store, self.summary(store.plan), own))
                for store, own in zip(stores, levels, strict=True)
                if own is not None
            ),
        )

    def effects(self, plan: Plan) -> Effects:
        folder = self.results.folder
        return Effects(plan, [folder_of(folder, self.results.manifest, plan), folder])

    def contaminated(self, plan: Plan) -> list[str]:
        """What to say if an older export has adjusted a power by another condition that holds an effect."""
        if not self.results.manifest.exported:
            return []
        found = self.adjusted[self.adjusted["study"] == plan.name]
        nulls = set(found.loc[found["null_condition"] != found["condition"], "null_condition"])
        text = (
            "In this export, some size-adjusted power is wrong: its null condition has DIF. "
            "Export the run again to correct it."
        )
        return [text] * any(map(self.effects(plan), (c for c in plan.conditions if c.id in nulls)))

    def outdated(self, plan: Plan, measured: Collection[tuple[str, str]]) -> list[str]:
        """What to say of these metrics of these targets, if an older export holds them."""
        adjusts = any(metric == ADJUSTED for metric, _ in measured)
        return self.results.outdated(measured) + (self.contaminated(plan) if adjusts else [])

    @cached_property
    def intervals(self) -> pd.DataFrame:
        if self.results.manifest.exported:
            return self._saved("intervals")
        return self.intervals_among({plan.name: self.summary(plan) for plan in self.results.manifest.plans})

    def intervals_among(self, summaries: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
        """Chosen from these parts of the studies' summaries."""
        stores = (store for store in self._stores() if store.plan.name in summaries)
        found = (
            (store.plan, intervals.ranked_intervals(store, summaries[store.plan.name])) for store in stores
        )
        return _stacked(intervals.COLUMNS, found)

    @cached_property
    def problems(self) -> pd.DataFrame:
        if self.results.manifest.exported:
            return self._saved("problems")
        found = progress.problems(self.results.stores)
        return found.assign(message=found["message"].map(without_paths))

    def summary(self, plan: Plan, details: bool = False) -> pd.DataFrame:
        """One study's summary with each number's `analysis`. `details` keeps pooled targets too."""
        rows = self.results.summary_of(plan)
        if not details:
            labels = rows.select(["method", "statistic", "target", "metric"]).to_pandas()
            rows = rows.take(without_details(labels, self.results.about.details).index.to_numpy())
        options = plan.option_factors
        position = {(a.label, *map(a.levels.get, options)): k for k, a in enumerate(plan.analyses)}
        methods = zip(*(rows[name].to_pylist() for name in ("method", *options)), strict=True)
        frame: pd.DataFrame = rows.select(SUMMARY_COLUMNS).to_pandas()
        return frame.assign(analysis=pd.Series([position[method] for method in methods], dtype=int))

    def save(self, export: Path) -> None:
        for name in ("paired", "adjusted", "intervals", "problems"):
            rows = pa.Table.from_pandas(getattr(self, name), preserve_index=False).replace_schema_metadata()
            for number, start in enumerate(range(0, max(len(rows), 1), _ROWS_IN_A_FILE), 1):
                with files.replacing(export / FOLDER / f"{name}-{number:04d}.parquet") as file:
                    pq.write_table(rows.slice(start, _ROWS_IN_A_FILE), file, compression="zstd")

    def _stores(self) -> list[RowStore]:
        if self.results.manifest.exported:
            raise InputError(f"{self.results.folder} is an export, and this needs the run's replication rows")
        return self.results.stores

    def _saved(self, name: str) -> pd.DataFrame:
        folder = self.results.folder / FOLDER
        try:
            pieces = [pq.read_table(path) for path in sorted(folder.glob(f"{name}-*.parquet"))]
            frame: pd.DataFrame = pa.concat_tables(pieces).to_pandas()
        except (OSError, pa.ArrowException):
            raise InputError(f"{folder} is missing or damaged. Export the run again") from None
        return frame

    def labelled(self, frame: pd.DataFrame) -> pd.DataFrame:
        """As users see it: with the factors' levels and the methods' labels, as in the summary."""
        manifest = self.results.manifest
        levels = {(p.name, c.id): c.levels for p in manifest.plans for c in p.conditions}
        analyses = {(p.name, k): a for p in manifest.plans for k, a in enumerate(p.analyses)}

        def of(table: Mapping[Any, Any], column: str) -> list[Any]:
            return [table[key] for key in zip(frame["study"], frame[column], strict=True)]

        factors = pd.DataFrame(
            [
                design | analysis.levels
                for design, analysis in zip(of(levels, "condition"), of(analyses, "analysis"), strict=True)
            ],
            columns=manifest.factors[manifest.paper :],
            dtype="str",
        )
        columns: dict[str, Any] = {}
        for name in frame.columns[1:]:
            if not name.endswith("analysis"):
                columns[name] = frame[name]
                continue
            own = of(analyses, name)
            columns[name.replace("analysis", "method")] = [analysis.label for analysis in own]
            if name == "other_analysis":
                options = dict.fromkeys(option for plan in manifest.plans for option in plan.option_factors)
                columns |= {f"other_{option}": [a.levels.get(option) for a in own] for option in options}
        factors = factors.rename(columns=lambda name: f"design.{name}" if name in columns else name)
        return pd.concat([frame[["study"] * manifest.paper], factors, pd.DataFrame(columns)], axis=1)


def _stacked(
    columns: Sequence[str], groups: Iterable[tuple[Plan, Iterator[tuple[Any, ...]]]]
) -> pd.DataFrame:
    names = ["study", *columns]
    frames = [
        pd.DataFrame(rows, columns=names).astype({"at": float})
        for plan, records in groups
        if (rows := [(plan.name, *record) for record in records])
    ]
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=names)


def _null_levels(plans: Sequence[Plan], null: Mapping[str, Any]) -> list[dict[str, str] | None]:
    """For each plan, the levels as it writes them; ``None`` if it lacks any."""
    designs = [
        {
            f: {comparable(text): text for text in levels}
            for f, levels in plan.factors.items()
            if f in plan.conditions[0].levels
        }
        for plan in plans
    ]
    wanted = {factor: comparable(label(value)) for factor, value in null.items()}
    for factor, level in wanted.items():
        known = {key: text for design in designs for key, text in design.get(factor, {}).items()}
        if not known:
            raise InputError(
                "null: " + unknown("factor", factor, [name for design in designs for name in design])
            )
        if level not in known:
            raise InputError("null: " + unknown(f"level of {factor}", label(null[factor]), known.values()))
    return [
        {factor: design[factor][level] for factor, level in wanted.items()}
        if all(level in design.get(factor, ()) for factor, level in wanted.items())
        else None
        for design in designs
    ]
