"""Numbering the distinct values of a column that comes as many of Arrow's arrays."""

from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

_MANY_VALUES = 5000  # their hash table outgrows the processor's cache
_LOW_BYTES = np.array([256**length - 1 for length in range(9)], "<u8")


class Encoder:
    """A value's code is its position in `known`, to which new values are added."""

    def __init__(self) -> None:
        self.known: Any = ()
        self._dictionary: Any = None
        self._its_codes = np.zeros(0, np.int32)

    def codes(self, arrays: list[Any]) -> NDArray[np.int32]:
        """Of the arrays' cells, end to end."""
        arrays = list(filter(len, arrays))
        if not pa.types.is_dictionary(arrays[0].type):
            return np.concatenate(self._hashed(arrays))
        # Parquet has a dictionary for each group of rows. Only that is hashed, and only once.
        new, which = [], []
        for array in arrays:
            own = array.dictionary
            if array.null_count:
                own = pa.concat_arrays([own, pa.nulls(1, own.type)])
            if self._dictionary is None or not own.equals(self._dictionary):
                self._dictionary = own
                new.append(own)
            which.append(len(new))
        tables = [self._its_codes, *(self._hashed(new) if new else ())]
        self._its_codes = tables[-1]
        indices = (array.indices.cast(pa.int32()).fill_null(-1).to_numpy() for array in arrays)
        return np.concatenate([tables[k].take(rows) for k, rows in zip(which, indices, strict=True)])

    def _hashed(self, arrays: list[Any]) -> list[NDArray[np.int32]]:
        every = [self.known, *arrays] if len(self.known) else arrays
        keys = _as_integers(every) if len(self.known) > _MANY_VALUES else None
        coded = pa.chunked_array(keys or every).dictionary_encode("encode").chunks
        if keys:
            new = coded[-1].dictionary.to_numpy()[len(self.known) :].astype("<u8").view("S8")
            self.known = pa.concat_arrays([self.known, pa.array(new.tolist(), self.known.type)])
        else:
            self.known = coded[-1].dictionary
        return [chunk.indices.to_numpy() for chunk in coded[-len(arrays) :]]


def _as_integers(arrays: list[Any]) -> list[NDArray[np.uint64]] | None:
    """If every cell is a text of up to 8 bytes, none of them 0. Integers hash several times as fast."""
    keys = []
    for array in arrays:
        if array.type not in (pa.binary(), pa.string()) or array.null_count:
            return None
        _, offsets, content = array.buffers()
        ends = np.frombuffer(offsets, np.int32, len(array) + 1, 4 * array.offset)
        lengths, text = np.diff(ends), np.frombuffer(content or b"", np.uint8, ends[-1])
        if lengths.max() > 8 or not text.all():
            return None
        words = np.ndarray(len(text) + 1, "<u8", np.pad(text, (0, 8)), strides=1)  # one starts at each byte
        keys.append(words[ends[:-1].astype(np.intp)] & _LOW_BYTES.take(lengths))
    return keys
