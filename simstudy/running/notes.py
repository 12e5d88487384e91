"""What a method has to say about a simulated data set, kept beside its rows."""

import json
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from simstudy.contract import Method, SelfChecking, Truth
from simstudy.storage.chunks import METHOD_NOTES, TEXT
from simstudy.storage.store import coded


def notes_on(method: Method, data: Any, truth: Truth) -> list[str]:
    """Nothing that goes wrong here costs the method its rows."""
    try:
        with warnings.catch_warnings(action="ignore"):
            description = method.describe(data)
            of_data = data.notes_on(method.tags, description) if isinstance(data, SelfChecking) else ()
            notes = [*truth.notes_on(method.tags), *of_data, method.tags.caution, *description.notes]
            return [str(note) for note in notes if note]
    except Exception as error:
        return [f"its notes could not be made: {type(error).__name__}: {error}"]


def with_notes(rows: pa.Table, notes: Mapping[tuple[str, int], list[str]]) -> pa.Table:
    """`notes` are by method and replication, from 0. Each list goes on the first row that it is about."""
    if not (notes and len(rows)):
        return rows
    (method, methods), replication = coded(rows["method"]), rows["replication"].to_numpy()
    texts = np.full(len(rows), None)
    for row in np.unique(replication.astype(np.int64) * len(methods) + method, return_index=True)[1]:
        if (own := notes.get((methods[method[row]], replication[row] - 1))) is not None:
            texts[row] = json.dumps(own)
    return rows.append_column(METHOD_NOTES, pa.array(texts, pa.string()).cast(TEXT))
