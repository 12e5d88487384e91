"""Opening a run's folder to read it, or to write to it."""

import json
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from simstudy import shell
from simstudy.errors import InputError
from simstudy.manifest import FORMAT, Manifest, Plan
from simstudy.storage import chunks, files
from simstudy.storage.lock import LOCK_FILES
from simstudy.storage.written import RECORD, Written, next_history

MANIFEST = "simstudy.json"
NUMBERED = "[0-9]*"  # as shards' folders are
_SUMMARY = ("summary.json", "summary.parquet")
_DERIVED = ("comparison.csv", "report.html", "tables/")
_BEGINNINGS = {MANIFEST: b'{"format":1,"name":', "summary.json": b'{"state": "'}  # of those that we write
_LITTER = (*LOCK_FILES, ".DS_Store", "Thumbs.db", "desktop.ini", ".gitkeep", ".ipynb_checkpoints")

_adapter = TypeAdapter(Manifest)


class DamagedManifest(InputError):
    """simstudy.json is there, but cannot be read."""


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST
    if not path.is_file():
        inner = sorted(str(found.parent) for found in folder.glob(f"*/{MANIFEST}"))
        hint = f" These are: {', '.join(inner[:12])}." if inner else ""
        hint = merging_advice(folder) or hint
        raise InputError(
            f"{folder} is not a study's folder.{hint}" if folder.exists() else f"there is no folder {folder}"
        )
    try:
        content = json.loads(files.read(path))
        if content["format"] > FORMAT:
            raise InputError(
                f"{folder} has format {content['format']}, but this simstudy reads up to {FORMAT}. Upgrade it"
            )
        return _adapter.validate_python(content)
    except (json.JSONDecodeError, UnicodeDecodeError, RecursionError, KeyError, TypeError, ValidationError):
        if _holds_rows(folder, paper=False) or _holds_rows(folder, paper=True):
            problem = "is damaged. Run the study again: that rewrites it and keeps the rows"
        else:
            problem = "is damaged, or was not written by simstudy"
        raise DamagedManifest(f"{path} {problem}") from None


def merging_advice(folder: Path) -> str:
    """Empty unless the folder holds shards."""
    for path in sorted(folder.glob(f"*/{MANIFEST}")):
        with suppress(InputError, OSError):
            if (inner := read_manifest(path.parent)).shard:
                return f" It holds shards. To merge them:\n    {merge_command(inner.name, folder)}"
    return ""


def merge_command(name: str, shards: Path) -> str:
    """`shards` is their folder or pattern. The results go to the study's usual folder, if that is apart."""
    out = Path("runs", name)
    if out.resolve().is_relative_to(shards.resolve()) or shards.resolve().is_relative_to(out.resolve()):
        out = Path("runs", f"{name}-merged")
    if out.resolve().is_relative_to(shards.resolve()):
        shards /= NUMBERED
    return shell.command(["simstudy", "merge", out, shards])


def write_manifest(folder: Path, manifest: Manifest) -> None:
    files.write(folder / MANIFEST, _adapter.dump_json(manifest))


def folder_of(folder: Path, manifest: Manifest, plan: Plan) -> Path:
    return folder / plan.name if manifest.paper else folder


def check_usable(folder: Path, paper: bool) -> Manifest | None:
    """The folder's manifest, if it has one that can be read. Refuses a folder that a run must not touch."""
    manifest = readable_manifest(folder)
    if manifest is None:
        if not (is_vacant(folder, paper) or _holds_rows(folder, paper)):
            raise InputError(f"{folder} holds something else. Choose an empty or new folder with --out")
        return None
    if manifest.exported:
        raise InputError(f"{folder} holds exported results without their rows. Choose another with --out")
    if manifest.paper != paper:
        kind = "a paper of several studies" if manifest.paper else "a single study"
        raise InputError(f"{folder} holds {kind}, {manifest.name}. Choose another folder with --out")
    return manifest


def readable_manifest(folder: Path) -> Manifest | None:
    try:
        return read_manifest(folder) if (folder / MANIFEST).is_file() else None
    except DamagedManifest:
        return None


def is_vacant(folder: Path, paper: bool = False) -> bool:
    """A paper's folder may already hold parts that were run alone."""
    if not folder.is_dir():
        return not folder.exists()
    for path in folder.iterdir():
        if path.name in _LITTER or (path.name.startswith(".") and path.name.endswith(".tmp")):
            continue
        if not (paper and path.is_dir() and ((path / MANIFEST).is_file() or is_vacant(path, paper))):
            return False
    return True


def _holds_rows(folder: Path, paper: bool) -> bool:
    """Whether this is a run's folder, whatever became of its manifest. Any folder may have runs inside it."""
    if paper and not ((folder / RECORD).is_file() or any(_begins_as_ours(folder / n) for n in _BEGINNINGS)):
        return False
    return any(chunks.is_chunk_name(path.name) for path in folder.glob("*/" * paper + "rows/*/*"))


def _begins_as_ours(path: Path) -> bool:
    return path.is_file() and files.read(path).startswith(_BEGINNINGS[path.name])


def adopt(folder: Path, old: Manifest | None, new: Manifest, say: Callable[[str], None]) -> None:
    """Make `new` the manifest of a claimed folder. What was derived from another plan moves to history/."""
    _remove_leftovers(folder)
    if old is None and (folder / MANIFEST).exists():
        kept = files.move_aside(folder / MANIFEST, folder / "damaged")
        say(f"{folder / MANIFEST} was damaged. It is set aside as {kept}, and written anew.")
    if (folder / "summary.json").exists() and not _begins_as_ours(folder / "summary.json"):
        for path in filter(Path.exists, (folder / name for name in _SUMMARY)):
            kept = files.move_aside(path, folder / "damaged")
            say(f"{path} was damaged or edited. It is set aside as {kept}, and written anew.")
    if old is None or (old.plans, old.shard) != (new.plans, new.shard):
        _retire(folder, old, new, say)
    new.launches = old.launches if old else []
    if new != old:
        write_manifest(folder, new)
    if old is None:
        Written(folder).write({})


def _remove_leftovers(folder: Path) -> None:
    """Those of a run that was killed while it wrote."""
    for path in (*folder.glob(".*.tmp"), *folder.glob("rows/*/.*.tmp")):
        name = files.meant_as(path)
        if name in (MANIFEST, RECORD, *_SUMMARY, *_DERIVED) or chunks.is_chunk_name(name):
            with suppress(OSError):  # one that is held does no harm
                path.unlink()


def _retire(folder: Path, old: Manifest | None, new: Manifest, say: Callable[[str], None]) -> None:
    """Move the summary, and what we made from it, to history/. What the user added stays."""
    written, history = Written(folder, old or new), next_history(folder)
    derived = [name for name in written.checksums if name.startswith(_DERIVED)]
    names = [name for name in (*_SUMMARY, *derived) if (folder / name).exists()]
    written.move(names, history, beside={history / MANIFEST: files.read(folder / MANIFEST)} if old else {})
    if names and not old:
        say(
            f"{folder} has lost its {MANIFEST}, so its results may be another study's. "
            f"Its summary and any tables are moved to {history}. Its rows are kept, and used where they fit."
        )
    elif set(names) - set(_SUMMARY):
        say(f"The study has changed, so the earlier summary, tables and report are moved to {history}.")
