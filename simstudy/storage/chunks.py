"""A chunk: one Parquet file with the rows of some methods on a range of one condition's replications."""

import json
import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from simstudy.errors import InputError
from simstudy.manifest import FORMAT
from simstudy.storage.files import checksum, read
from simstudy.storage.held import patiently

TEXT = pa.dictionary(pa.int32(), pa.string())
LABELS = ("method", "statistic", "target", "pool", "alias")
NOTES = ("message", "warning", "extras")
NUMBERS = ("at", "estimate", "se", "lower", "upper", "test_statistic", "df", "p_value", "true_value")
SCHEMA = pa.schema(
    [
        ("replication", pa.int32()),
        *((name, TEXT) for name in LABELS),
        *((name, pa.float64()) for name in NUMBERS),
        *((name, pa.bool_()) for name in ("flagged", "converged", "null")),
        *((name, TEXT) for name in NOTES),
        ("redraws", pa.int16()),
        ("effect_class", TEXT),
        ("frequency", pa.int32()),
    ]
)
# Further columns of some files, which are no part of the rows. They are on the first row of a method's call.
METHOD_NOTES, SECONDS = "method_notes", "seconds"
FURTHER = {METHOD_NOTES: TEXT, SECONDS: pa.float64()}
WHEN_ABSENT = {"effect_class": "", "frequency": 1, **dict.fromkeys(FURTHER)}

MOST_ROWS = 60_000  # about, since a chunk holds whole replications
REVISION = 1  # rises with a correction that gives results where stored rows have failures

_KEY, _REVISION_KEY = b"simstudy", b"simstudy_revision"
_NAME = re.compile(r"\d+-\d+-([0-9a-f]{16})\.parquet")


@dataclass(frozen=True)
class Header:
    """What a chunk's footer says about it.

    Attributes
    ----------
    data
        The fingerprint of the data sets.
    start, stop
        The replications from `start` up to, but without, `stop`. They count from 0 here and from 1 in rows.
    errors
        For each method's fingerprint, the replications that ended in an exception, crash or time-out.
    seconds
        The time that the worker took.
    troubled
        Whether any row has a message or a warning.
    timed_out
        The limit in seconds, if this chunk records a time-out.
    retry
        Counts the runs that retried errors. A higher one supersedes a lower.
    """

    data: str
    start: int
    stop: int
    errors: dict[str, int]
    seconds: float
    troubled: bool
    timed_out: float | None = None
    retry: int = 0
    format: int = FORMAT


@dataclass(frozen=True, eq=False)
class Chunk:
    path: Path
    header: Header
    revision: int = REVISION


def encode(rows: pa.Table, header: Header) -> bytes:
    sink = pa.BufferOutputStream()
    pq.write_table(
        rows.replace_schema_metadata({_KEY: json.dumps(asdict(header)), _REVISION_KEY: str(REVISION)}),
        sink,
        compression="snappy",
        use_dictionary=[
            "replication",
            "at",
            "df",
            "redraws",
            "effect_class",
            "frequency",
            METHOD_NOTES,
            *LABELS,
            *NOTES,
        ],
        write_statistics=False,
    )
    return bytes(sink.getvalue().to_pybytes())


def decode(path: Path, columns: Sequence[str] | None) -> pa.Table:
    """These columns of a chunk, or all."""
    columns = columns or SCHEMA.names
    with patiently(lambda: pq.ParquetFile(path), path) as file:
        rows = file.read(columns, use_threads=False)
    for name, value in WHEN_ABSENT.items():
        if name not in rows.column_names and name in columns:
            kind = SCHEMA.field(name).type if name in SCHEMA.names else FURTHER[name]
            rows = rows.append_column(name, pa.repeat(value, len(rows)).cast(kind))
    return rows


def file_name(header: Header, content: bytes) -> str:
    return f"{header.start + 1:07d}-{header.stop:07d}-{checksum(content)}.parquet"


def is_chunk_name(name: str) -> bool:
    return bool(_NAME.fullmatch(name))


def inspect(path: Path) -> Chunk | None:
    """The chunk at this path, or ``None`` if the file is not what its name and folder say."""
    name, content = _NAME.fullmatch(path.name), read(path)
    if not name or name[1] != checksum(content):
        return None
    try:
        metadata = pq.read_metadata(pa.BufferReader(content)).metadata
        footer = json.loads(metadata[_KEY])
        if footer["format"] > FORMAT:
            raise InputError(f"{path} was written by a newer simstudy. Upgrade to open it")
        header = Header(**footer)
    except (pa.ArrowException, KeyError, TypeError, json.JSONDecodeError):
        return None
    return (
        Chunk(path, header, int(metadata.get(_REVISION_KEY, 0))) if header.data == path.parent.name else None
    )
