"""The replication rows of one study: which exist, and reading them in order, each exactly once."""

import os
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from simstudy.manifest import Manifest, Plan
from simstudy.storage import chunks, files, ranges
from simstudy.storage.chunks import Chunk, Header
from simstudy.storage.folder import folder_of
from simstudy.storage.ranges import Ranges


class RowStore:
    """The chunks that belong to a plan. Others in the folder are left alone.

    Attributes
    ----------
    spans
        In a shard, the only replications that count, by the fingerprint of their data sets.
    damaged
        Files that fail their checksum, and so do not count.
    retry
        While errors are retried, the number of this retry. Earlier chunks with errors do not count then.
    """

    def __init__(self, folder: Path, plan: Plan, spans: Mapping[str, tuple[int, int]] | None = None) -> None:
        self.folder, self.plan, self.spans = folder, plan, spans
        self.damaged: list[Path] = []
        self.retry = 0
        self._mended: set[tuple[Chunk, str]] = set()
        self._chunks: dict[str, list[Chunk]] = defaultdict(list)
        self.include(folder)

    def include(self, folder: Path) -> None:
        """Count the chunks in this run's folder."""
        for condition in self.plan.conditions:
            self._scan(folder / "rows" / condition.fingerprint)

    def _scan(self, folder: Path) -> None:
        try:
            names = sorted(os.listdir(folder))  # noqa: PTH208 (names sort faster than paths)
        except FileNotFoundError:
            return
        for path in (folder / name for name in names if chunks.is_chunk_name(name)):
            try:
                chunk = chunks.inspect(path)
            except FileNotFoundError:  # a run has just set it aside
                continue
            if chunk is None:
                self.damaged.append(path)
            elif not self._outdated_time_out(chunk.header):
                self._chunks[folder.name].append(chunk)

    def _outdated_time_out(self, header: Header) -> bool:
        """A time-out stands only while the limit is no longer than it was."""
        return header.timed_out is not None and (self.plan.timeout or np.inf) > header.timed_out

    def set_damaged_aside(self, say: Callable[[str], None], remedy: str) -> None:
        for path in self.damaged:
            kept = files.move_aside(path, self.folder / "damaged")
            say(f"{path} is damaged. It is set aside as {kept}, and its replications are {remedy}.")
        self.damaged = []

    def begin_retry(self) -> None:
        self.retry = 1 + max((c.header.retry for found in self._chunks.values() for c in found), default=0)

    def begin_mending(self, failures: Mapping[str, Collection[str]]) -> set[str]:
        """Stop counting the chunks of an earlier revision in which a method has one of its `failures`.

        Those are parts of messages, by fingerprint. Returns the methods that now miss replications.
        """
        for chunk in (c for found in self._chunks.values() for c in found if c.revision < chunks.REVISION):
            if chunk.header.troubled and any(map(failures.get, chunk.header.errors)):
                said = chunks.decode(chunk.path, ["method", "message"]).to_pandas().drop_duplicates()
                for method, message in said.dropna().itertuples(index=False):
                    if any(part in message for part in failures.get(method, ())):
                        self._mended.add((chunk, method))
        spans = ((chunk.header, method) for chunk, method in self._mended)
        return {method for h, method in spans if ranges.gaps(self.covered(h.data, method), h.start, h.stop)}

    def add(self, header: Header, content: bytes) -> None:
        chunk = Chunk(self.folder / "rows" / header.data / chunks.file_name(header, content), header)
        files.write(chunk.path, content)
        self._chunks[header.data].append(chunk)

    def chunks(self, data: str, method: str | None = None) -> list[Chunk]:
        found = self._chunks.get(data, [])
        if method is None:
            return found
        found = [
            chunk for chunk in found if method in chunk.header.errors and (chunk, method) not in self._mended
        ]
        return [c for c in found if c.header.retry >= self.retry or not c.header.errors[method]]

    def covered(self, data: str, method: str) -> Ranges:
        covered: Ranges = []
        for chunk in self.chunks(data, method):
            ranges.add(covered, chunk.header.start, chunk.header.stop)
        return covered

    def read(
        self,
        data: str,
        wanted: Mapping[str, tuple[int, int]],
        columns: Sequence[str] | None = None,
        skip: Callable[[Header], bool] = lambda header: False,
    ) -> Iterator[pa.Table]:
        """The rows of a range of replications for each method, one chunk at a time.

        Each method's replications come in order. Where chunks overlap, the latest revision and retry is used.
        """
        pieces: dict[tuple[int, int, Chunk], list[str]] = defaultdict(list)
        for method, (start, stop) in wanted.items():
            claimed: Ranges = []
            for chunk in sorted(self.chunks(data, method), key=lambda chunk: _preference(chunk, method)):
                span = max(start, chunk.header.start), min(stop, chunk.header.stop)
                for low, high in ranges.gaps(claimed, *span):
                    pieces[low, high, chunk].append(method)
                ranges.add(claimed, *span)
        for (start, stop, chunk), methods in sorted(pieces.items(), key=lambda piece: piece[0][:2]):
            if not skip(chunk.header):
                yield _read(chunk, start, stop, methods, columns)


def stores_of(folder: Path, manifest: Manifest) -> list[RowStore]:
    spans = manifest.shard.spans if manifest.shard else {}
    return [RowStore(folder_of(folder, manifest, p), p, spans.get(p.name)) for p in manifest.plans]


def _preference(chunk: Chunk, method: str) -> tuple[int, int, float, str]:
    header = chunk.header
    return (
        -chunk.revision,
        -header.retry,
        header.errors[method] / (header.stop - header.start),
        chunk.path.name,
    )


def _read(
    chunk: Chunk, start: int, stop: int, methods: Collection[str], columns: Sequence[str] | None
) -> pa.Table:
    rows, header = chunks.decode(chunk.path, columns), chunk.header
    if (start, stop) == (header.start, header.stop) and len(methods) == len(header.errors):
        return rows
    replication = rows["replication"].to_numpy()
    codes, names = coded(rows["method"])
    return rows.filter((replication > start) & (replication <= stop) & np.isin(names, list(methods))[codes])


def coded(column: pa.ChunkedArray) -> tuple[NDArray[np.int32], list[str]]:
    """A text column as positions in a list of its values."""
    array = column.combine_chunks()
    return array.indices.to_numpy(), array.dictionary.to_pylist()


def floats(rows: pa.Table, name: str) -> NDArray[np.float64]:
    """A column of numbers or decisions, with NaN where it is empty."""
    column = rows[name]
    if column.null_count == len(column):
        return np.full(len(column), np.nan)
    return np.asarray(column.cast(pa.float64()).to_numpy())
