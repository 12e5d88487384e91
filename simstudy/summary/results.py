"""A folder's results: its saved summary while that is current, and otherwise one made from its rows."""

import inspect
import json
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict
from functools import cached_property
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from simstudy.errors import IncompleteResults, InputError
from simstudy.manifest import Manifest, Plan
from simstudy.plugins.fingerprints import digest
from simstudy.storage import files
from simstudy.storage.folder import read_manifest
from simstudy.storage.held import FileHeld
from simstudy.storage.store import RowStore, stores_of
from simstudy.summary.stopping import goals
from simstudy.summary.summarising import FORMULAS, About, AboutShard, in_paper, schema_of, summarise
from simstudy.summary.tally import Metrics

SUMMARY, NOTES = "summary.parquet", "summary.json"

# What today's formulas correct in a summary that version 1 made.
_CORRECTED = (
    "a pool's median_bias and median_abs_error are now those of its items' errors, not of each replication's "
    "mean; mean estimates keep items with and without DIF apart; shares of counts start at 0"
)


class Results:
    """Reads only, so it works during a run. A run that has just ended hands over what it knows."""

    def __init__(
        self, folder: str | Path, finished: tuple[Manifest, list[RowStore], About | None] | None = None
    ) -> None:
        self.folder = Path(folder).expanduser()
        self.manifest = finished[0] if finished else read_manifest(self.folder)
        if finished:
            self.stores, self._saved = finished[1:]

    @cached_property
    def stores(self) -> list[RowStore]:
        return stores_of(self.folder, self.manifest)

    @cached_property
    def _saved(self) -> About | None:
        if self.manifest.shard:
            return None
        about = saved(self.folder, None if self.manifest.exported else self.stores)
        if self.manifest.exported and not about:
            raise InputError(f"{self.folder / SUMMARY} is missing or damaged. Export the run again")
        return about

    def _blank(self) -> About:
        return AboutShard(self.manifest.shard) if self.manifest.shard else About()

    @cached_property
    def _recomputed(self) -> tuple[pa.Table, About]:
        about = self._blank()
        return pa.concat_tables(_joined(self.manifest, self.stores, about)), about

    @cached_property
    def summary(self) -> pa.Table:
        return pq.read_table(self.folder / SUMMARY) if self._saved else self._recomputed[0]

    def summary_of(self, plan: Plan) -> pa.Table:
        rows = self.summary
        return rows.filter(pc.equal(rows["study"], plan.name)) if self.manifest.paper else rows

    @property
    def about(self) -> About:
        return self._saved or self._recomputed[1]

    @cached_property
    def completion(self) -> About:
        """How many replications are stored and needed, found without summarising them."""
        if self._saved:
            return self._saved
        about = self._blank()
        for store in self.stores:
            for condition in store.plan.conditions:
                about.count(goals(store, condition).values())
        return about

    def marked(self, frame: pd.DataFrame) -> pd.DataFrame:
        frame.attrs["partial"] = self.completion.partial
        return frame

    def damage(self) -> list[str]:
        damaged = [] if self.manifest.exported else [path for store in self.stores for path in store.damaged]
        return [
            f"{path} is damaged and is left out. Running the study again recomputes it." for path in damaged
        ]

    def cautions(self) -> list[str]:
        """What a reader of these results must be told."""
        found = self.damage() + [partial_note(self.completion)] * self.completion.partial
        if not self._saved and any(plan.metrics for plan in self.manifest.plans):
            until = "the shards are merged" if self.manifest.shard else "a run finishes"
            found.append(f"The study's own metrics are left out until {until}.")
        return found

    def outdated(self, measured: Iterable[tuple[str, str]]) -> list[str]:
        """What to say of these metrics of these targets, if older formulas made the saved summary."""
        if self.about.formulas == FORMULAS:
            return []
        targets = {target for metric, target in measured if metric in ("median_bias", "median_abs_error")}
        pools = ["items", *(name for plan in self.manifest.plans for name in plan.subsets)]
        text = (
            "In this summary, a pool's medians are those of each replication's mean error and root mean "
            "square, not of its items' errors. Running the study again corrects them from its stored rows."
        )
        return [text] * bool(targets.intersection(pools))


def opened(folder: str | Path) -> Results:
    """For a public function, whose caller is warned of what a reader must be told."""
    results = Results(folder)
    for caution in results.cautions():
        warn_caller(caution, IncompleteResults)
    return results


def warn_caller(message: str, category: type[Warning] = UserWarning) -> None:
    """At the line of the user's code that called the library."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("simstudy."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def partial_note(about: About) -> str:
    if isinstance(about, AboutShard):
        return (
            f"These results are partial: they are only {about.shard}, with {about.percent}% of its "
            "replications done. Merge the shards for the study's results."
        )
    return f"These results are partial: {about.percent}% of the replications are done."


def swamping_note(about: About) -> str:
    return (
        f"A few wild estimates swamp {about.swamped:,} of the RMSEs (such as {about.swamped_example}). "
        "See median_bias and median_abs_error; or trimmed_bias and trimmed_rmse, if `trim` removes them all."
    )


def _state(stores: list[RowStore], formulas: int) -> str:
    """Changes whenever the summary would."""

    def of(store: RowStore) -> tuple[object, ...]:
        plan = store.plan
        conditions = [
            (c.id, c.levels, c.analyses, sorted(chunk.path.name for chunk in store.chunks(c.fingerprint)))
            for c in plan.conditions
        ]
        analyses = [(analysis.label, analysis.levels, analysis.fingerprint) for analysis in plan.analyses]
        return plan.name, list(plan.factors), conditions, analyses, _rules(plan)

    return digest(formulas, [of(store) for store in stores])


def _rules(plan: Plan) -> tuple[object, ...]:
    return (
        plan.fewest,
        plan.most,
        plan.mcse,
        plan.alpha,
        plan.trim,
        [*plan.metrics.items(), *plan.optional_metrics, *plan.subsets.items()],
    )


def saved(
    folder: Path, stores: list[RowStore] | None, say: Callable[[str], None] | None = None
) -> About | None:
    """The notes on the saved summary, if it is whole and was made from the rows in `stores`.

    With `say`, a damaged summary is named and set aside.
    """
    try:
        notes = json.loads(files.read(folder / NOTES))
        if files.checksum(folder / SUMMARY) != notes["checksum"]:
            if say:
                kept = files.move_aside(folder / SUMMARY, folder / "damaged")
                say(f"{folder / SUMMARY} was damaged. It is set aside as {kept}, and recomputed.")
            return None
        about = About(**{"formulas": 1} | notes["about"])
        return about if stores is None or notes["state"] == _state(stores, about.formulas) else None
    except FileHeld:
        raise
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _part(store: RowStore, about: About) -> Iterator[pa.Table]:
    notes = saved(store.folder, [store])
    if notes:
        with pq.ParquetFile(store.folder / SUMMARY) as file:
            yield file.schema_arrow.empty_table()
            yield from (pa.table(batch) for batch in file.iter_batches())
    else:
        notes = About()
        yield from summarise(store, notes)
    about.add(notes)


def _joined(manifest: Manifest, stores: list[RowStore], about: About) -> Iterator[pa.Table]:
    schema = schema_of(manifest.factors)
    for store in stores:
        for rows in _part(store, about):
            yield in_paper(rows, store.plan.name, schema) if manifest.paper else rows


def save_study(store: RowStore, metrics: Metrics, say: Callable[[str], None]) -> About:
    earlier = saved(store.folder, [store], say)
    if earlier and earlier.formulas == FORMULAS:
        return earlier
    if earlier:
        say(
            f"The summary of {store.plan.name} is remade from its rows: {_CORRECTED}. "
            "Write any tables and report again."
        )
    about = About()
    return _save(store.folder, [store], list(store.plan.factors), summarise(store, about, metrics), about)


def save_paper(folder: Path, manifest: Manifest, stores: list[RowStore], say: Callable[[str], None]) -> About:
    earlier, about = saved(folder, stores, say), About()
    if earlier and earlier.formulas == FORMULAS:
        return earlier
    return _save(folder, stores, manifest.factors, _joined(manifest, stores, about), about)


def _save(
    folder: Path, stores: list[RowStore], factors: list[str], batches: Iterable[pa.Table], about: About
) -> About:
    files.remove(folder / NOTES)
    with (
        files.replacing(folder / SUMMARY) as file,
        pq.ParquetWriter(file, schema_of(factors), compression="zstd") as writer,
    ):
        for batch in batches:
            if len(batch):
                writer.write_table(batch)
    notes = {
        "state": _state(stores, FORMULAS),
        "checksum": files.checksum(folder / SUMMARY),
        "about": asdict(about),
    }
    files.write(folder / NOTES, json.dumps(notes))
    return about
