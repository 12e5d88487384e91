"""Whether shards are still those of the study that their script runs, and that its files describe."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from simstudy.config.bundled import locate
from simstudy.errors import InputError
from simstudy.manifest import Manifest
from simstudy.running import provenance
from simstudy.running.runner import manifests_of
from simstudy.running.shards import scripts
from simstudy.running.shards.gathering import Found
from simstudy.running.shards.matching import differences, identity
from simstudy.storage import files
from simstudy.study.loading import load_study
from simstudy.wording import numbered

RECORD = "array.json"

Plugins = Sequence[Callable[..., Any]]


@dataclass(frozen=True)
class Record:
    """What `array` notes beside its script: the study, as its first shard has it, and those that it replaced.

    A shard of any third study is not out of date: it ran later, after an edit to the study or the script.
    """

    study: Manifest
    replaced: list[Manifest]


_adapter = TypeAdapter(Record)


def record_in(folder: Path) -> Record | None:
    with suppress(FileNotFoundError, ValidationError):
        return _adapter.validate_json(files.read(folder / RECORD))
    return None


def new_record(folder: Path, study: Manifest, shards: list[Found]) -> bytes:
    """Tasks of the earlier script may still be in the queue, so its study is replaced too."""
    earlier, known = record_in(folder), [identity(study)]
    record = Record(study, [])
    for old in [one.manifest for one in shards] + ([earlier.study] if earlier else []):
        if (own := identity(old)) not in known:
            known.append(own)
            record.replaced.append(replace(old, launches=[]))
    return _adapter.dump_json(record)


def outdated(shards: list[Found], plugins: Plugins | None = None) -> str:
    """What to say of those that a later `array` has replaced. Empty if there are none.

    With `plugins` the study is loaded again, which runs its code. `status` must not do that.
    """
    for folder in dict.fromkeys(one.parent for one in shards):
        if not (record := record_in(folder)) or not record.study.shard:
            continue
        replaced, here = list(map(identity, record.replaced)), [one for one in shards if one.parent == folder]
        old, wanted = [one for one in here if identity(one.manifest) in replaced], record.study
        if old and plugins is not None and (file := _file_of(wanted)):
            with suppress(InputError):  # the edit may have been undone since
                wanted = _as_now(wanted, file, plugins)
        if old := [one for one in old if identity(one.manifest) != identity(wanted)]:
            numbers = {one.shard.number for one in old}
            fresh = {one.shard.number for one in here} - numbers
            again = [number for number in range(1, record.study.shard.of + 1) if number not in fresh]
            return "\n".join(
                [
                    f"Out of date: {numbered(numbers)}. The script in {folder} now runs a study in which "
                    f"{differences(wanted, old[0].manifest)}.",
                    "Unless they are still in the queue, submit the tasks again:",
                    *(f"    {command}" for command in scripts.resubmissions(folder, again)),
                    f"To merge the earlier study instead, delete {folder / RECORD}.",
                ]
            )
    return ""


def edits(one: Found, plugins: Plugins) -> Iterator[str]:
    """What to say if the study's files have changed since this shard ran. Nothing, where they are gone."""
    if not (file := _file_of(one.manifest)):
        return
    try:
        now = _as_now(one.manifest, file, plugins)
    except InputError as error:
        yield f"Note: {file} may have changed since the shards ran. It does not load here: {error}"
        return
    if now.paper == one.manifest.paper and identity(now) != identity(one.manifest):
        yield (
            f"Warning: {file} or a file that it uses has changed since the shards ran. "
            f"Now {differences(now, one.manifest)}. The shards' numbers are those of the earlier study."
        )
        if provenance.versions() not in (launch.versions for launch in one.manifest.launches):
            yield "They ran with other versions of Python or its libraries, which can make code differ."
        for command in scripts.resubmissions(one.parent, range(1, one.shard.of + 1)):
            yield f"To bring them up to date:\n    {command}"


def _file_of(manifest: Manifest) -> Path | None:
    """The command line's path was from another working folder, so only its last part is of use."""
    if manifest.shard and manifest.shard.arguments and manifest.folders:
        folder = Path(manifest.folders[0])
        for path in [folder / Path(manifest.shard.arguments[0]).name, *[folder] * manifest.paper]:
            with suppress(InputError, OSError):
                return locate(path)[0]
    return None


def _as_now(manifest: Manifest, file: Path, plugins: Plugins) -> Manifest:
    try:
        study = load_study(file, manifest.shard.arguments[1:] if manifest.shard else (), plugins)
    except OSError as error:
        raise InputError(str(error)) from None
    return replace(manifests_of(study, Path(), manifest.shard)[Path()], name=manifest.name)
