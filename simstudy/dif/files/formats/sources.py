"""A file's bytes, seen through any compression. Nothing goes to disk, and no stated size is trusted."""

import bz2
import gzip
import io
import lzma
import re
import sys
import zipfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import IO, Any

from simstudy.dif.files.cells import quoted, trimmed
from simstudy.dif.files.table import IF_LONG
from simstudy.errors import InputError
from simstudy.storage.held import patiently
from simstudy.wording import size

MAX_BYTES = 500_000_000

_CHUNK = 1 << 20
_MOST_LAYERS = 4  # a zip file can hold itself
_STREAMS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P\x90)": bz2.open,
    rb"\xfd7zXZ\0": lzma.open,
}
_OTHER_ARCHIVE = re.compile(rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|.{257}ustar(\0|  \0)", re.DOTALL)
_IN_A_WORKBOOK = {"[Content_Types].xml", "xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_NO_DATA = re.compile(
    r"(^|/)(__MACOSX/|\.[^/.]|~\$|thumbs\.db$|desktop\.ini$|(read_?me|licen[cs]e)[^/]*$)"
    r"|/$|\.(pdf|docx?|rtf|md|html?|png|jpe?g|r|py|sps|sas|do)$",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Source:
    """
    Attributes
    ----------
    name
        What messages call it.
    path
        Its own name, which for a packed file is not on the disk.
    limit
        The most bytes that it may hold.
    """

    name: str
    path: Path
    opener: Callable[[], AbstractContextManager[IO[bytes]]]
    limit: int
    packed: bool = False

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """A stream, which raises an `InputError` where it is damaged or passes the limit."""
        with self.opener() as stream:
            yield io.BufferedReader(_Limited(stream, self)) if self.packed else stream

    def seekable(self) -> AbstractContextManager[IO[bytes]]:
        return io.BytesIO(self.read()) if self.packed else self.opener()

    def read(self) -> bytes:
        with self.open() as stream:
            return stream.read()

    @cached_property
    def start(self) -> bytes:
        with self.open() as stream:
            return stream.read(4096)

    def check_bytes(self, bytes_: int, unpacked: bool = True) -> None:
        if bytes_ > self.limit:
            found = "unpacks to too much" if unpacked else f"holds {size(bytes_)}"
            raise InputError(
                f"{self.name} {found}; the limit is {size(self.limit)}. "
                f"Save only the columns that you need, or save it as Parquet. {IF_LONG}"
            )


class _Limited(io.RawIOBase):
    def __init__(self, stream: IO[bytes], source: Source) -> None:
        self._stream, self._source, self._count = stream, source, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        with reading(self._source, "a compressed file"):
            chunk = self._stream.read(min(len(buffer), _CHUNK))
        self._count += len(chunk)
        self._source.check_bytes(self._count)
        buffer[: len(chunk)] = chunk
        return len(chunk)


@contextmanager
def reading(source: Source, kind: str) -> Iterator[None]:
    """Each library has its own errors for a damaged file."""
    try:
        yield
    except (InputError, ImportError):
        raise
    except BaseException as error:
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":  # Rust's errors
            raise
        why = "there is not enough memory" if isinstance(error, MemoryError) else trimmed(str(error))
        raise InputError(f"cannot read {source.name} as {kind}: {why or 'it is damaged'}") from error


def unpacked(path: Path, sheet: str | None = None, limit: int = MAX_BYTES) -> tuple[Source, str | None]:
    """The file inside any layers of compression; and `sheet`, without what named a zip file's member."""
    source = _on_disk(path, limit)
    for _ in range(_MOST_LAYERS):
        if _OTHER_ARCHIVE.match(source.start):
            raise InputError(f"{source.name} is an archive, but not .zip, .gz, .bz2 or .xz. Unpack it first")
        if unpack := next((own for mark, own in _STREAMS.items() if re.match(mark, source.start)), None):
            source = _decompressed(source, unpack)
        elif (members := _members(source)) is not None:
            member, sheet = _chosen(source, members, sheet)
            source = _member(source, member)
        else:
            return source, sheet
    raise InputError(f"{source.name} is packed too many times over. Unpack it first")


def _on_disk(path: Path, limit: int) -> Source:
    source = Source(str(path), path, lambda: path.open("rb"), limit)
    try:
        if not path.is_file():
            raise InputError(
                f"{path} is a folder, not a file" if path.is_dir() else f"there is no file {path}"
            )
        source.check_bytes(path.stat().st_size, unpacked=False)
        patiently(lambda: path.open("rb"), path).close()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    return source


def _decompressed(outer: Source, unpack: Callable[[IO[bytes]], Any]) -> Source:
    @contextmanager
    def opener() -> Iterator[IO[bytes]]:
        with outer.open() as packed, unpack(packed) as stream:
            yield stream

    return replace(outer, path=Path(outer.path.stem), opener=opener, packed=True)


def _members(source: Source) -> list[str] | None:
    """The files in a zip file that may hold data; ``None`` if it is no zip file, or is a workbook."""
    if not source.start.startswith((b"PK\3\4", b"PK\5\6")):
        return None
    with reading(source, "an Excel workbook or a zip file"), source.seekable() as file:
        names = zipfile.ZipFile(file).namelist()
    if _IN_A_WORKBOOK.intersection(names):
        return None
    return [name for name in names if name and not _NO_DATA.search(name)]


def _chosen(source: Source, members: list[str], sheet: str | None) -> tuple[str, str | None]:
    """A member goes by its name, with or without its folder. A sheet of it follows after a slash."""
    for names in (members, [PurePosixPath(member).name for member in members]):
        found = [k for k, name in enumerate(names) if sheet and f"{sheet}/".startswith(f"{name}/")]
        if sheet and len(found) == 1:
            return members[found[0]], sheet[len(names[found[0]]) + 1 :] or None
    if len(members) == 1:
        return members[0], sheet
    if not members:
        raise InputError(f"{source.name} is a zip file without a file of data in it")
    raise InputError(
        f"{source.name} holds the files {quoted(members, 12)}. Unpack the right one or, for responses, "
        "choose it with --sheet"
    )


def _member(outer: Source, name: str) -> Source:
    @contextmanager
    def opener() -> Iterator[IO[bytes]]:
        with outer.seekable() as file:
            archive = zipfile.ZipFile(file)
            with _opened(outer, archive, archive.getinfo(name)) as stream:
                yield stream

    return Source(f"{outer.name} ({trimmed(name)})", Path(name), opener, outer.limit, packed=True)


def _opened(source: Source, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> IO[bytes]:
    if member.flag_bits & 1:
        raise InputError(f"{source.name} has a password. Unpack it first")
    # With other methods, zipfile unpacks any amount in one step.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError(f"{source.name} is a zip file with an unusual compression. Unpack it first")
    endless = copy(member)
    endless.file_size = sys.maxsize
    with reading(source, "a zip file"):
        return archive.open(endless)


def check_members(source: Source, archive: zipfile.ZipFile) -> None:
    """Holds what all members really unpack to against the limit, for a reader that would not."""
    total = 0
    for member in archive.infolist():
        with _opened(source, archive, member) as stream:
            while chunk := stream.read(_CHUNK):
                source.check_bytes(total := total + len(chunk))
