"""The record of what simstudy wrote into a folder, by which it tells its own files from the user's."""

import json
import re
import sys
from codecs import BOM_UTF8
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path, PurePath

from simstudy.manifest import Manifest
from simstudy.storage import files
from simstudy.storage.held import FileHeld, patiently
from simstudy.wording import some

RECORD = ".written.json"
_UNKNOWN = ""  # in place of a checksum: the file has a name of ours, but may have been edited
_MOST_NAMED = 4
_WHY_MOVED = "simstudy replaces only what it knows to be as it wrote it."
_DEVICE = re.compile(r"^(con|prn|aux|nul|(com|lpt)[0-9¹²³])(?=\.|$)", re.IGNORECASE)

# The tables that a study without layouts got, in folders that have no record.
_AUTOMATIC_TABLES = (
    *("type1_error", "power", "rejection_rate", "convergence", "bias", "rmse", "coverage", "mean"),
    *("false_positives", "false_negatives", "p_sd", "redraws"),
)


def _warn(message: str) -> None:
    print(message, file=sys.stderr)


class Written:
    """Files go by their paths within the folder, with ``/``.

    A file is replaced or removed only if it still has the recorded checksum. Any other that is in the way
    moves to history/, and that is said. Without a record, `manifest` tells which names are likely ours.
    """

    def __init__(
        self, folder: Path, manifest: Manifest | None = None, say: Callable[[str], None] = _warn
    ) -> None:
        self._folder, self._say = folder, say
        self._recorded = _read(folder / RECORD)
        self.checksums = dict(self._recorded or {})
        if manifest and self._recorded is None:
            self.checksums = dict(_inferred(folder, manifest))
        if manifest and manifest.has_published and manifest.exported:
            self.checksums.setdefault("comparison.csv", _UNKNOWN)

    def write(self, contents: Mapping[str, bytes | str], stale: Iterable[str] = ()) -> None:
        """Write all of these files or none, and remove the `stale` ones unless the user has edited them."""
        new = {name: files.encoded(content) for name, content in contents.items()}
        sums = {name: files.checksum(content) for name, content in new.items()}
        gone = [name for name in stale if name not in new]
        found = {name: self._checksum(name) for name in (*new, *gone)}
        found |= dict.fromkeys(self._respelled(new, gone))
        changing = [name for name in new if found[name] != sums[name]]
        ours = {name for name in found if found[name] == self.checksums.get(name)}
        in_the_way = [name for name in changing if name not in ours]
        in_the_way += [name for name in gone if self.checksums[name] == _UNKNOWN]
        in_the_way = [name for name in in_the_way if found[name] is not None]
        record = {name: known for name, known in self.checksums.items() if name not in gone} | sums
        pending, history = {self._folder / name: new[name] for name in changing}, next_history(self._folder)
        files.remove_abandoned({self._folder / name for name in (*found, RECORD)})
        self._change(record, pending, in_the_way, history, [name for name in gone if name in ours])
        if in_the_way:
            self._say(f"Moved {some(in_the_way, _MOST_NAMED)} to {history}: {_WHY_MOVED}")

    def move(self, names: Sequence[str], history: Path, beside: Mapping[Path, bytes]) -> None:
        """Move all of these files to `history` and write those `beside` them, or do nothing."""
        record = {name: known for name, known in self.checksums.items() if name not in names}
        if names:
            self._change(record, beside, names, history)
        else:
            files.write_all(beside)

    def _change(
        self,
        record: dict[str, str],
        contents: Mapping[Path, bytes],
        moved: Iterable[str],
        history: Path,
        removed: Iterable[str] = (),
    ) -> None:
        if record != self._recorded:
            text = json.dumps(record, indent=0, sort_keys=True)
            contents = {**contents, self._folder / RECORD: text.encode()}
        moves = {self._folder / name: history / name for name in moved}
        files.write_all(contents, moves, [self._folder / name for name in removed])
        self.checksums, self._recorded = record, dict(record)

    def _checksum(self, name: str) -> str | None:
        """``None`` if nothing is there. We write no links, so one is the user's."""
        path = self._folder / name
        if path.is_symlink() or path.is_dir():
            return "no plain file"
        return files.checksum(path) if path.is_file() else None

    def _respelled(self, new: Iterable[str], gone: Iterable[str]) -> Iterator[str]:
        """The new names under which Windows or a Mac finds a file that goes: only their case differs."""
        going = {name.casefold(): name for name in gone}
        for name in new:
            if old := going.get(name.casefold()):
                with suppress(OSError):
                    is_one_file = (self._folder / name).samefile(self._folder / old)
                    if is_one_file and self.checksums[old] in (self._checksum(old), _UNKNOWN):
                        yield name


def write_named(contents: Mapping[Path, bytes | str]) -> None:
    """Write all of the files that the user named, or none. One that is in the way is kept in history/."""
    new = {path: files.encoded(content) for path, content in contents.items()}
    in_the_way = [path for path in new if path.is_file() and not _is_replaceable(path, new[path])]
    moved = {path: files.free_name(path, path.parent / "history") for path in in_the_way}
    files.remove_abandoned(new)
    files.write_all(new, moved)
    for path, kept in moved.items():
        _warn(f"Moved {path} to {kept}: {_WHY_MOVED}")


def _is_replaceable(path: Path, new: bytes) -> bool:
    """An empty file is, and one that starts as the new: with a CSV file's header, or a page's head."""
    start = new.partition(b"<title>" if path.suffix.lower().startswith(".htm") else b"\n")[0]
    start = start.removeprefix(BOM_UTF8)  # which a CSV file has or lacks by its rows
    with patiently(lambda: path.open("rb"), path) as file:
        found = file.read(len(BOM_UTF8 + start))
    return not found or found.removeprefix(BOM_UTF8).startswith(start)


def next_history(folder: Path) -> Path:
    numbers = [int(path.name) for path in folder.glob("history/*") if path.name.isdecimal()]
    return folder / "history" / str(max(numbers, default=0) + 1)


def table_stem(name: str) -> str:
    """The name of a table's files, on every system. To Windows, aux.tex would be a device."""
    return _DEVICE.sub(r"\1_", re.sub(r"[^\w.-]+", "_", name).strip(".")[:80]) or "table"


def _read(path: Path) -> dict[str, str] | None:
    """A folder may come from anyone, so a name that leads out of it is passed over."""
    try:
        record = json.loads(files.read(path)).items()
    except FileHeld:  # without the record, all of our files would pass for edited
        raise
    except (OSError, ValueError, AttributeError, RecursionError):
        return None
    return {name: known for name, known in record if _is_inside(PurePath(name)) and isinstance(known, str)}


def _is_inside(path: PurePath) -> bool:
    return bool(path.parts) and not path.anchor and ".." not in path.parts


def _inferred(folder: Path, manifest: Manifest) -> Iterator[tuple[str, str]]:
    """What a folder without a record seems to hold of ours."""
    tables = re.compile("|".join(_table_patterns(manifest)))
    likely = [folder / "report.html", *[folder / "comparison.csv"] * manifest.has_published]
    for path in folder.glob("tables/*"):
        whole = not manifest.exported or path.stem == "appendix" or path.with_suffix(".md").exists()
        if whole and path.suffix in (".tex", ".html", ".md", ".csv", ".docx") and tables.fullmatch(path.stem):
            likely.append(path)
    certain: list[Path] = []
    if manifest.exported:
        configs = json.dumps([plan.config for plan in manifest.plans], ensure_ascii=False, default=str)
        for inputs in ("inputs", *(f"{plan.name}/inputs" for plan in manifest.plans)):
            likely += [path for path in (folder / inputs).glob("*") if f'{path.name}"' in configs]
        certain = [folder / n for n in ("simstudy.json", "summary.json", "summary.parquet", "sample.parquet")]
        for name in ("paired", "adjusted", "intervals", "problems"):
            certain += folder.glob(f"from_rows/{name}-[0-9][0-9][0-9][0-9].parquet")
    for path in filter(Path.is_file, (*likely, *certain)):
        yield path.relative_to(folder).as_posix(), files.checksum(path) if path in certain else _UNKNOWN


def _table_patterns(manifest: Manifest) -> Iterator[str]:
    yield "appendix"
    for plan in manifest.plans:
        layouts, prefix = plan.config.get("tables"), f"{plan.name}_" * manifest.paper
        for name in layouts or (*_AUTOMATIC_TABLES, *plan.metrics):
            yield re.escape(table_stem(name if layouts else prefix + name)) + ("_*" if layouts else "(_.+)?")
