"""Finding a study's shards, and what they still lack. Nothing here writes."""

import glob
import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from simstudy import shell
from simstudy.config.schema import Settings
from simstudy.errors import InputError
from simstudy.manifest import Manifest, Shard
from simstudy.running.provenance import mixed_versions
from simstudy.running.shards import matching, scripts
from simstudy.storage import ranges
from simstudy.storage.folder import MANIFEST, DamagedManifest, folder_of, read_manifest
from simstudy.storage.lock import activity
from simstudy.storage.store import RowStore, stores_of
from simstudy.summary.progress import problems
from simstudy.summary.stopping import goals
from simstudy.wording import count, joined, numbered

_MOST_NAMED = 5


@dataclass(frozen=True)
class Found:
    folder: Path
    manifest: Manifest
    shard: Shard

    @property
    def parent(self) -> Path:
        """Where its script would be. The folder may be given as ``.``."""
        return Path(os.path.normpath(self.folder / ".."))


def expanded(given: Iterable[str | Path]) -> list[Path]:
    """cmd.exe and PowerShell leave wildcards to the program."""
    paths: list[Path] = []
    for path in (Path(one).expanduser() for one in given):
        matches = [] if path.exists() else sorted(glob.glob(str(path)))  # noqa: PTH207 (it may be absolute)
        paths += [Path(match) for match in matches] or [path]
    return paths


def shards_in(paths: Iterable[Path]) -> tuple[list[Found], list[str]]:
    """The shards in these folders or directly under them, once each and in order; and remarks."""
    found: dict[Path, Found] = {}
    remarks = []
    for path in paths:
        if not path.exists():
            remarks.append(f"There is no folder {path}.")
        is_run = (path / MANIFEST).is_file()
        if path.is_dir() and not is_run:  # `glob` would pass over these without a word
            closed = (one for one in path.iterdir() if one.is_dir() and not os.access(one, os.X_OK))
            remarks += [f"You have no permission to read {one}." for one in sorted(closed)]
        for folder in [path] if is_run else sorted(file.parent for file in path.glob(f"*/{MANIFEST}")):
            try:
                manifest = read_manifest(folder)
            except DamagedManifest:
                remarks.append(f"{folder / MANIFEST} is damaged.")
                continue
            if manifest.shard:
                found.setdefault(folder.resolve(), Found(folder, manifest, manifest.shard))
            elif is_run:
                raise InputError(f"{folder} is not a shard: it was not run with --shard. Leave it out")
    return [found[key] for key in sorted(found, key=lambda key: (found[key].shard.number, key))], remarks


def pooled(manifest: Manifest, folders: list[Path]) -> list[RowStore]:
    """This study's rows, in whichever of the folders they lie."""
    stores = [RowStore(folder_of(folders[0], manifest, plan), plan) for plan in manifest.plans]
    for store in stores:
        for folder in folders[1:]:
            store.include(folder_of(folder, manifest, store.plan))
    return stores


class Gathered:
    """The shards of one study. Whether they are complete goes by their rows, wherever those lie."""

    def __init__(self, shards: list[Found]) -> None:
        _check_alike(shards)
        self.shards, self.manifest, self.of = shards, shards[0].manifest, shards[0].shard.of
        # Asked before the rows are read, or a shard that ends in between would seem to have stopped short.
        locks = [(one.shard.number, *activity(one.folder)) for one in shards]
        self.running = sorted({number for number, state, _ in locks if state != "not running"})
        self._doubts = {number: why for number, state, why in locks if state == "perhaps running"}
        self.absent = sorted(set(range(1, self.of + 1)) - {one.shard.number for one in shards})
        self.stores = pooled(self.manifest, [one.folder for one in shards])

    @cached_property
    def _gaps(self) -> dict[tuple[int, str], ranges.Ranges]:
        """The replications that a method may still need, by the number of the part and the data."""
        found: dict[tuple[int, str], ranges.Ranges] = defaultdict(list)
        for part, store in enumerate(self.stores):
            for condition in store.plan.conditions:
                data, analyses = condition.fingerprint, store.plan.analyses_of(condition)
                methods = {analysis.fingerprint for analysis in analyses}
                gaps = {m: ranges.gaps(store.covered(data, m), 0, store.plan.most) for m in methods}
                if any(gaps.values()):  # only then is it worth reading rows for the stopping points
                    for method, goal in goals(store, condition).items():
                        for span in gaps[method] if goal.missing() else ():
                            ranges.add(found[part, data], *span)
        return dict(found)

    @property
    def complete(self) -> bool:
        return not (self.running or self._gaps)

    def _is_unfinished(self, one: Found) -> bool:
        spans = [one.shard.spans[plan.name] for plan in one.manifest.plans]
        return any(
            max(start, spans[part][data][0]) < min(stop, spans[part][data][1])
            for (part, data), gaps in self._gaps.items()
            for start, stop in gaps
        )

    def lacking(self) -> str:
        """Which shards are not done, and the commands that run them again."""
        unfinished = {one.shard.number for one in self.shards if self._is_unfinished(one)} - {*self.running}
        absent = self.absent if self._gaps else []
        kinds = {
            "Missing": absent,
            "Unfinished": unfinished,
            "Still running": {*self.running} - {*self._doubts},
            "Perhaps still running": {*self._doubts},
        }
        lines = [f"{kind}: {numbered(numbers)}." for kind, numbers in kinds.items() if numbers]
        lines += list(self._doubts.values())[:_MOST_NAMED]
        damaged = [path for store in self.stores for path in store.damaged]
        lines += [f"{path} is damaged." for path in damaged[:_MOST_NAMED]]
        if damaged[_MOST_NAMED:]:
            lines.append(f"... and {count(len(damaged) - _MOST_NAMED, 'other file')}.")
        if again := sorted({*absent, *unfinished}):
            short = (one for one in self.shards if one.shard.number in unfinished)
            whys = {one.shard.number: why_stopped(stores_of(one.folder, one.manifest)) for one in short}
            if stops := {number: why for number, why in whys.items() if why}:
                lines.append(f"Stopped by `stop_after_errors`: {numbered(stops)}. {stops[min(stops)]}")
                lines.append("Mend that and run all shards again, or go on regardless, as follows.")
            lines += self._again(again, *["stop_after_errors=0"] * bool(stops))
        elif not self.running:
            lines.append("Their shares leave gaps. Run all shards again, with one version of simstudy.")
        return "\n".join(lines)

    def _again(self, numbers: list[int], *overrides: str) -> Iterator[str]:
        first = self.shards[0]
        if commands := scripts.resubmissions(first.parent, numbers, *overrides):
            yield "Unless they are still in the queue, submit them again. Each resumes where it stopped:"
            yield from (f"    {command}" for command in commands)
            return
        yield f"Run them again. Each resumes where it stopped (on SLURM, --array={numbered(numbers)}):"
        study = first.shard.arguments or ["STUDY"]
        for number in numbers[:_MOST_NAMED]:
            flags = ["--shard", f"{number}/{self.of}", "--out", self._folder_for(number)]
            yield f"    {shell.command(['simstudy', 'run', *study, *overrides, *flags])}"
        if numbers[_MOST_NAMED:]:
            yield f"    ... and likewise {numbered(numbers[_MOST_NAMED:])}"

    def _folder_for(self, number: int) -> Path:
        """Its own; or else a new one that is named as its neighbours are."""
        for one in self.shards:
            if one.shard.number == number:
                return one.folder
        folder, own = self.shards[0].folder, self.shards[0].shard.number
        for digits in re.finditer(r"[0-9]+", folder.name):
            before, after = folder.name[: digits.start()], folder.name[digits.end() :]
            guess = folder.with_name(f"{before}{number:0{len(digits[0]) * digits[0].startswith('0')}}{after}")
            if int(digits[0]) == own and all(guess != one.folder for one in self.shards):
                return guess
        return folder.parent / f"shard-{number}"


def why_stopped(stores: list[RowStore]) -> str:
    """Why an unfinished run would stop again, if a method has given nothing but errors."""
    for store in stores:
        labels = {analysis.fingerprint: analysis.label for analysis in store.plan.analyses}
        errors, calls = Counter[str](), Counter[str]()
        for header in (chunk.header for c in store.plan.conditions for chunk in store.chunks(c.fingerprint)):
            for method in header.errors.keys() & labels.keys():
                errors[labels[method]] += header.errors[method]
                calls[labels[method]] += header.stop - header.start
        limit = store.plan.config.get("stop_after_errors", Settings.stop_after_errors)
        for label in sorted(errors):
            if 0 < limit <= errors[label] == calls[label]:
                found = problems([store])
                said = found["message"][(found["method"] == label) & (found["kind"] == "failure")]
                return f"The method {label} failed in every replication. {''.join(said.head(1))}"
    return ""


def _check_alike(shards: list[Found]) -> None:
    groups: list[tuple[object, list[Found]]] = []
    for one in shards:
        identity = matching.identity(one.manifest)
        if group := next((members for known, members in groups if known == identity), None):
            group.append(one)
        else:
            groups.append((identity, [one]))
    usual, *others = sorted((members for _, members in groups), key=len, reverse=True)
    if others:
        lines = [f"these are not all shards of one study. Compared with {_named(usual)}:"]
        for group in others[:_MOST_NAMED]:
            lines.append(f"    {_named(group)}: {matching.differences(group[0].manifest, usual[0].manifest)}")
        if mixed := mixed_versions(launch for one in shards for launch in one.manifest.launches):
            lines.append(f"They were computed with different versions ({mixed}), which can make code differ.")
        lines.append("Leave out those of another study, or run them again with the same study and overrides.")
        raise InputError("\n".join(lines))


def _named(shards: list[Found]) -> str:
    names = [str(one.folder) for one in shards]
    return joined(names if len(names) <= 3 else [*names[:2], f"{len(names) - 2:,} more"])
