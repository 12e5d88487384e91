"""The record of what simstudy wrote into a folder, by which it tells its own files from the user's."""

import json
import re
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path, PurePath

from simstudy.manifest import Manifest
from simstudy.storage import files
from simstudy.wording import joined

RECORD = ".written.json"
_UNKNOWN = ""  # in place of a checksum: the file has a name of ours, but may have been edited
_MOST_NAMED = 4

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
        changing = [name for name in new if found[name] != sums[name]]
        ours = {name for name in found if found[name] == self.checksums.get(name)}
        in_the_way = [name for name in changing if name not in ours]
        in_the_way += [name for name in gone if self.checksums[name] == _UNKNOWN]
        record = {name: known for name, known in self.checksums.items() if name not in gone} | sums
        pending = {self._folder / name: new[name] for name in changing}
        if record != self._recorded:
            pending[self._folder / RECORD] = json.dumps(record, indent=0, sort_keys=True).encode()
        with files.writing(pending):
            self._set_aside([name for name in in_the_way if found[name] is not None])
            for name in ours.intersection(gone):
                (self._folder / name).unlink()
        self.checksums, self._recorded = record, dict(record)

    def _checksum(self, name: str) -> str | None:
        """``None`` if nothing is there. We write no links, so one is the user's."""
        path = self._folder / name
        if path.is_symlink() or path.is_dir():
            return "no plain file"
        return files.checksum(path) if path.is_file() else None

    def _set_aside(self, names: list[str]) -> None:
        if names:
            history = next_history(self._folder)
            self.move(names, history)
            more = [f"{len(names) - _MOST_NAMED:,} more"] * (len(names) > _MOST_NAMED)
            self._say(
                f"Moved {joined([*names[:_MOST_NAMED], *more])} to {history}: "
                "simstudy replaces only what it knows to be as it wrote it."
            )

    def move(self, names: Iterable[str], history: Path) -> None:
        for name in names:
            (history / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.move(self._folder / name, history / name)
            self.checksums.pop(name, None)


def write_named(path: Path, content: bytes | str) -> None:
    """Write a file that the user named. One in its place is kept in history/, unless it is an earlier such.

    That is known by how both start: a CSV file's header, or a page's head up to its title.
    """
    new = files.encoded(content)
    start = new.partition(b"<title>" if path.suffix.lower().startswith(".htm") else b"\n")[0]
    with files.writing({path: new}):
        if path.is_file() and path.stat().st_size:
            with path.open("rb") as file:
                is_earlier = file.read(len(start)) == start
            if not is_earlier:
                kept = files.move_aside(path, path.parent / "history")
                _warn(f"Moved {path} to {kept}: simstudy replaces only what it knows to be as it wrote it.")


def next_history(folder: Path) -> Path:
    numbers = [int(path.name) for path in folder.glob("history/*") if path.name.isdecimal()]
    return folder / "history" / str(max(numbers, default=0) + 1)


def table_stem(name: str) -> str:
    """The name of a table's files."""
    return re.sub(r"[^\w.-]+", "_", name).strip(".")[:80] or "table"


def _read(path: Path) -> dict[str, str] | None:
    """A folder may come from anyone, so a name that leads out of it is passed over."""
    try:
        record = json.loads(path.read_bytes()).items()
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
