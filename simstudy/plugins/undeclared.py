"""Noticing that a plug-in reads or runs a file that it has not declared, so that its rows could go stale.

Such a file is not fingerprinted, since a name in the code may as well be that of a log.
"""

import json
import os
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from simstudy.wording import joined

_READING = frozenset(
    {
        *("read", "readline", "readlines", "read_text", "read_bytes", "reader", "DictReader", "safe_load"),
        *("read_csv", "read_table", "read_excel", "read_parquet", "read_json", "read_pickle", "read_fwf"),
        *("load", "loadtxt", "genfromtxt", "fromfile", "loadmat", "run_path", "CDLL", "LoadLibrary"),
        *("subprocess", "Popen", "popen", "check_output", "check_call", "system", "system2"),
        *("read.csv", "read.csv2", "read.table", "read.delim", "readRDS", "readLines", "scan", "dyn.load"),
        *("file.exists", "dir.exists"),
    }
)
_LISTING = frozenset({"list.files", "list.dirs", "Sys.glob"})
_WRITING = frozenset({"write", "write_text", "write_bytes", "touch", "to_csv", "save", "savetxt"})
_WRITING_MODES = frozenset({"a", "w", "ab", "wb"})
_SCRIPTS = (".r", ".jl", ".m", ".sh", ".bat", ".do", ".sas", ".sps", ".stan", ".jar", ".exe")
_SEPARATORS = re.compile(r"""[\s"'()=,;<>|]+""")
_LIKE_A_FILE = re.compile(r"\w[/\\]|[/\\]\w|\w\.[A-Za-z]\w*$")
_STALE = "If it reads or runs {}, an edit leaves its stored rows stale"
_APART = "It runs in a temporary folder, and will not find {}"
_LONGEST = 1000
_MOST_NAMED = 3


def texts_of(value: Any) -> Iterator[str]:
    """Those in a plug-in's settings."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping | list | tuple):
        for inner in value.values() if isinstance(value, Mapping) else value:
            yield from texts_of(inner)


def without(texts: Collection[str], names: set[str], data: set[str]) -> frozenset[str]:
    """Those that name none of these files. If they name one that holds `data`, that explains any reading."""
    words = {text: {Path(word).name for word in (text, *_SEPARATORS.split(text))} for text in texts}
    explained = _READING if any(own & data for own in words.values()) else frozenset()
    return frozenset(text for text, own in words.items() if not own & names - {""}) - explained


def note_on(
    name: str,
    texts: Collection[str],
    folders: Sequence[Path],
    declared: Collection[str],
    originals: Collection[Path],
    settings: Mapping[str, Any],
    is_apart: bool = False,
) -> str:
    """What to say, if anything.

    Parameters
    ----------
    texts
        Those in its code and options, with the names that its code uses.
    folders
        Where a relative name may point; the config's first.
    declared, originals
        The names under which it finds its declared files, and where the study's were read from.
    settings
        Its options. One of the type `Path` stands there by its file's content, and so is fingerprinted.
    is_apart
        Whether it runs in a temporary folder even if it declares nothing, as a function in R does.
    """
    words = set(texts)
    writes = bool(words & _WRITING or ("open" in words and words & _WRITING_MODES))
    reading = sorted(words & (_READING if writes else _READING | {"open"}) | words & _LISTING)
    named = dict(_named(words, folders, with_folders=bool(reading)))
    if writes and not reading:
        named = {text: path for text, path in named.items() if path.suffix.lower() in _SCRIPTS}
    own = {Path(os.path.normpath(one)) for one in declared}
    own |= {parent for one in own for parent in one.parents}
    others = sorted(text for text in named if Path(os.path.normpath(text)) not in own)
    holding = {*originals, *(parent for one in originals for parent in one.parents)} if declared else set()
    in_full = [text for text in others if "__file__" in words or Path(text).is_absolute()]
    if declared and writes:  # among its copies, any other relative name is that of a scratch file
        others = in_full
    if undeclared := [text for text in others if named[text] not in holding]:
        shown = list(dict.fromkeys(_shown(named[text], folders[0]) for text in undeclared))[:_MOST_NAMED]
        them = "it" if len(shown) == 1 else "them"
        risk = f"It will not find {them}" if declared and not in_full else _STALE.format(them)
        risk = _APART.format(them) if is_apart and not in_full else risk
        return f"{name} names {joined(shown)} without declaring {them}. {risk}. {_remedy(name, shown)}"
    if declared and (in_full or "__file__" in words):
        return (
            f"{name} seems to reach its files by their full paths, which a cluster may lack and an edit "
            f"during the run would change. Use the declared names as they are: {next(iter(declared))}."
        )
    has_file_option = any(isinstance(value, dict) and "file" in value for value in settings.values())
    if reading and not (declared or has_file_option):
        risk = "If it reads or runs one of yours, an edit to that leaves its stored rows stale"
        risk = _APART.format("a file whose name its code does not spell out") if is_apart else risk
        return f"{name} uses `{reading[0]}`, but declares no files. {risk}. {_remedy(name, ['THE_FILE'])}"
    return ""


def _remedy(name: str, files: list[str]) -> str:
    written = (
        one if re.fullmatch(r"[\w./-]+", one) else json.dumps(one, ensure_ascii=False) for one in files
    )
    return f"Add this to the study:\n  files: {{{name}: [{', '.join(written)}]}}"


def _named(texts: Iterable[str], folders: Sequence[Path], with_folders: bool) -> Iterator[tuple[str, Path]]:
    """A text may be a file's name, or a command that holds some."""
    for text in texts:
        for word in {text, *_SEPARATORS.split(text)} if len(text) < _LONGEST else ():
            if _LIKE_A_FILE.search(word) and not word.startswith(("//", "\\\\")):  # a URL's rest is no share
                paths = (Path(os.path.normpath(folder / word)) for folder in folders)
                if path := next((p for p in paths if _is_input(p, folders, with_folders)), None):
                    yield word, path


def _is_input(path: Path, folders: Sequence[Path], with_folders: bool) -> bool:
    """Not an installed program, nor a folder such as the temporary one."""
    is_near = any(path.is_relative_to(folder) for folder in folders)
    if os.path.isfile(path):  # noqa: PTH113 (takes any text)
        return is_near or path.suffix.lower() not in ("", ".exe") or not os.access(path, os.X_OK)
    return with_folders and is_near and path not in folders and os.path.isdir(path)  # noqa: PTH112


def _shown(path: Path, folder: Path) -> str:
    for up, base in (("", folder), ("../", folder.parent)):
        if path.is_relative_to(base):
            return up + path.relative_to(base).as_posix()
    return path.as_posix()
