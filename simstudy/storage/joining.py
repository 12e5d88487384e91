"""Copying chunks into a store, with small neighbours joined: shards leave many files of a few rows."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace

import pyarrow as pa
import pyarrow.parquet as pq

from simstudy.errors import RunStopped
from simstudy.storage import chunks, files, ranges
from simstudy.storage.chunks import Chunk, Header
from simstudy.storage.store import RowStore

_SECONDS_WITH_ERRORS = 3.0  # --retry-errors computes such a chunk again as a whole


def copy_chunks(found: Iterable[Chunk], methods: Collection[str], target: RowStore) -> None:
    """Those of one condition that have any of these methods, unless the target has their rows already."""
    distinct = {chunk.path.name: chunk for chunk in found if _adds(chunk, methods, target)}
    for header, content in _joined(sorted(distinct.values(), key=_order)):
        if all(c.path.name != chunks.file_name(header, content) for c in target.chunks(header.data)):
            target.add(header, content)


def _adds(chunk: Chunk, methods: Collection[str], target: RowStore) -> bool:
    """A row without an error is the same whoever computed it. Any other might be bettered."""
    header = chunk.header
    for method in header.errors.keys() & methods:
        sound: ranges.Ranges = []
        for held in target.chunks(header.data, method):
            if not held.header.errors[method] and held.revision >= chunk.revision:
                ranges.add(sound, held.header.start, held.header.stop)
        if ranges.gaps(sound, header.start, header.stop):
            return True
    return False


def _order(chunk: Chunk) -> tuple[list[str], int, int, str]:
    return list(chunk.header.errors), chunk.header.retry, chunk.header.start, chunk.path.name


def _joined(ordered: Iterable[Chunk]) -> Iterator[tuple[Header, bytes]]:
    header: Header | None = None
    pieces: list[pq.ParquetFile] = []
    first, size, revision = b"", 0, 0
    for chunk in ordered:
        content = _content(chunk)
        piece = pq.ParquetFile(pa.BufferReader(content))
        size += piece.metadata.num_rows
        fits = size <= chunks.MOST_ROWS and chunk.revision == revision == chunks.REVISION
        revision = chunk.revision
        if header and fits and (both := _together(header, chunk.header)):
            header = both
            pieces.append(piece)
            continue
        if header:
            yield header, _encoded(pieces, header) if pieces[1:] else first
        header, pieces, first, size = chunk.header, [piece], content, piece.metadata.num_rows
    if header:
        yield header, _encoded(pieces, header) if pieces[1:] else first


def _content(chunk: Chunk) -> bytes:
    """Checked once more, since the copy gets a checksum of its own."""
    try:
        content = files.read(chunk.path)
    except OSError as error:
        raise RunStopped(f"cannot read {chunk.path}: {error.strerror}") from error
    if chunks.file_name(chunk.header, content) != chunk.path.name:
        raise RunStopped(f"{chunk.path} changed while it was being merged")
    return content


def _together(first: Header, second: Header) -> Header | None:
    """The header of one chunk in place of two, if that loses nothing."""
    alike = (first.stop, first.retry, list(first.errors)) == (second.start, second.retry, list(second.errors))
    if not alike or first.timed_out is not None or second.timed_out is not None:
        return None
    errors = {method: count + second.errors[method] for method, count in first.errors.items()}
    seconds, troubled = round(first.seconds + second.seconds, 6), first.troubled or second.troubled
    if any(errors.values()) and seconds > _SECONDS_WITH_ERRORS:
        return None
    return replace(first, stop=second.stop, errors=errors, seconds=seconds, troubled=troubled)


def _encoded(pieces: list[pq.ParquetFile], header: Header) -> bytes:
    """Only some pieces may have the further columns."""
    rows = pa.concat_tables([piece.read(use_threads=False) for piece in pieces], promote_options="default")
    return chunks.encode(rows.unify_dictionaries().combine_chunks(), header)
