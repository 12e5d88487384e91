"""Python's values as R's, and back. What an R generator made reaches an R method as it was."""

import os
import sys
from collections.abc import Mapping, Sequence
from dataclasses import asdict, is_dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.plugins.r.wire import NA_INTEGER, Vector, character, named_list

WRAPPED = "simstudy_wrapped"  # the class of a raw vector that holds an object which only R understands

_NA_REAL = np.array([0x7FF00000000007A2], "u8").view("f8")


class _Labelled(np.ndarray[Any, Any]):
    """An array that was an R vector with attributes, such as names, or with NA."""

    original: Vector | None = None

    def __deepcopy__(self, memo: Any) -> "_Labelled":
        copy = self.copy(order="K")
        copy.original = self.original
        return copy


class _Listed(list[Any]):
    """An R list without names, which must not come back as a vector."""


def to_r(value: Any) -> Vector | None:
    """Python's whole numbers become doubles, as they are when typed in R."""
    if value is None or isinstance(value, Vector):
        return value
    if isinstance(value, _Labelled) and value.original:
        return value.original
    if isinstance(value, str | os.PathLike):
        return character(os.fspath(value))
    if isinstance(value, bool | np.bool_):
        return Vector("logical", [value])
    if isinstance(value, np.integer):
        return _array(np.array(value))
    if isinstance(value, int | float | np.floating):
        return Vector("double", [value])
    if isinstance(value, np.ndarray):
        return _array(value)
    if isinstance(value, Mapping):
        return named_list({str(name): to_r(entry) for name, entry in value.items()})
    if hasattr(value, "_asdict"):
        return to_r(value._asdict())
    if isinstance(value, list | tuple | range):
        return _sequence(value)
    if (pd := sys.modules.get("pandas")) and isinstance(value, pd.DataFrame | pd.Series | pd.Categorical):
        return _frame(value) if isinstance(value, pd.DataFrame) else _column(pd.Series(value))
    if is_dataclass(value) and not isinstance(value, type):
        return to_r(asdict(value))
    raise TypeError(
        f"R takes numbers, text, arrays, DataFrames, lists and mappings, but not {type(value).__name__}"
    )


def _sequence(values: Sequence[Any]) -> Vector:
    """A vector if its entries are single values of one kind, or ``None`` for NA. Otherwise a list."""
    entries = [to_r(value) for value in values]
    given = [entry for entry in entries if entry]
    kinds = {"list" if len(entry.values) != 1 or entry.attributes else entry.kind for entry in given}
    kinds = {"double"} if kinds == {"integer", "double"} else kinds
    blanks = {"logical": NA_INTEGER, "integer": NA_INTEGER, "double": _NA_REAL[0], "character": None}
    if isinstance(values, _Listed) or len(kinds) != 1 or (kind := kinds.pop()) not in blanks:
        return Vector("list", entries)
    return Vector(kind, [entry.values[0] if entry else blanks[kind] for entry in entries])


def _array(array: NDArray[Any]) -> Vector:
    flat, kind = array.ravel(order="F"), array.dtype.kind
    if kind == "b":
        vector = Vector("logical", flat)
    elif kind in "iu" and NA_INTEGER < int(flat.min(initial=0)) <= int(flat.max(initial=0)) < -NA_INTEGER:
        vector = Vector("integer", flat)
    elif kind in "iuf":
        vector = Vector("double", np.where(np.isnan(flat), _NA_REAL, flat))
    else:
        vector = character(flat.tolist()) if kind == "U" else _sequence(flat.tolist())
    if array.ndim > 1:
        vector.attributes["dim"] = Vector("integer", array.shape)
    return vector


def factor(codes: NDArray[Any], levels: Sequence[str], ordered: bool = False) -> Vector:
    """`codes` are from 0, and −1 for NA."""
    classes = character(["ordered", "factor"] if ordered else "factor")
    numbers = np.where(codes < 0, NA_INTEGER, codes.astype(np.int32) + 1)
    return Vector("integer", numbers, {"levels": character(levels), "class": classes})


def data_frame(columns: Mapping[str, Vector | None], rows: int) -> Vector:
    frame = named_list(columns)
    frame.attributes["class"] = character("data.frame")
    frame.attributes["row.names"] = Vector("integer", [NA_INTEGER, -rows] if rows else [])
    return frame


def _column(column: Any) -> Vector:
    if column.dtype == "category":
        return factor(column.cat.codes.to_numpy(), [*map(str, column.cat.categories)], column.cat.ordered)
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
        return _array(column.to_numpy())
    return _sequence(column.to_numpy(object, na_value=None).tolist())


def _frame(frame: Any) -> Vector:
    return data_frame({str(name): _column(column) for name, column in frame.items()}, len(frame))


def numbers(vector: Vector) -> NDArray[np.float64]:
    """Of a logical, integer or double vector, with NaN for NA."""
    if vector.kind == "double":
        return np.where(np.isnan(vector.values), np.nan, vector.values)  # NumPy warns of sums with R's NA
    return np.where(vector.values == NA_INTEGER, np.nan, vector.values)


def is_numeric(vector: Vector) -> bool:
    return vector.kind in ("logical", "integer", "double") and not vector.is_a("factor")


def is_na(vector: Vector) -> NDArray[np.bool_]:
    """Of a numeric vector. NaN, which a computation gives where it fails, is not NA."""
    if vector.kind != "double":
        return np.asarray(vector.values == NA_INTEGER)
    return np.asarray(np.isnan(vector.values) & (vector.values.view("u8") % 2**32 == 1954))


def texts(vector: Vector) -> list[str | None] | None:
    """Of a character vector, a factor, or a column of nothing but NA; ``None`` for anything else."""
    if vector.is_a("factor"):
        levels = vector.attribute("levels")
        return [levels[code - 1] if code > 0 else None for code in vector.values.tolist()]
    if vector.kind == "character":
        return list(vector.values)
    return [None] * len(vector.values) if is_numeric(vector) and is_na(vector).all() else None


def described(vector: Vector | None) -> str:
    if vector is None:
        return "NULL"
    if vector.is_a(WRAPPED):
        return f"an object of class {vector.attribute('was')[0]}"
    kind = "factor" if vector.is_a("factor") else {"double": "numeric"}.get(vector.kind, vector.kind)
    shape = " matrix" if "dim" in vector.attributes else " vector" * (kind not in ("list", "factor"))
    return f"{'an' if kind == 'integer' else 'a'} {kind}{shape}"


def plain(vector: Vector | None) -> Any:
    """As a config or JSON would hold it."""
    if vector is None:
        return None
    if vector.kind == "raw":
        raise TypeError(f"expected numbers, text or lists, not {described(vector)}")
    entries: list[Any]
    if vector.kind == "list":
        entries = [*map(plain, vector.values)]
    elif is_numeric(vector):
        kind = bool if vector.kind == "logical" else _number
        entries = [None if np.isnan(entry) else kind(entry) for entry in numbers(vector).tolist()]
    else:
        entries = texts(vector) or []
    if (names := vector.attribute("names")) and all(names):
        return dict(zip(names, entries, strict=True))
    return entries[0] if len(entries) == 1 and vector.kind != "list" else entries


def _number(value: float) -> float:
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


def to_python(vector: Vector | None) -> Any:
    """Arrays, DataFrames, mappings and lists. A vector of one is a single value."""
    if vector is None or vector.kind == "raw":
        return vector
    if vector.is_a("data.frame") or vector.is_a("factor"):
        return _to_pandas(vector)
    if vector.kind == "list":
        entries, names = [*map(to_python, vector.values)], vector.attribute("names")
        if vector.attributes.keys() == {"names"} and all(names) and len(set(names)) == len(names):
            return dict(zip(names, entries, strict=True))
        return vector if vector.attributes else _Listed(entries)
    array = _to_array(vector)
    if not vector.attributes and not (array.dtype == float and np.isnan(array).any()):
        return array[0] if len(array) == 1 else array
    labelled = array.reshape(tuple(vector.attribute("dim")) or -1, order="F").view(_Labelled)
    labelled.original = vector
    return labelled


def _to_array(vector: Vector) -> NDArray[Any]:
    if vector.kind == "character":
        return np.array(vector.values, object)
    if vector.kind == "double" or (vector.kind == "integer" and is_na(vector).any()):
        return numbers(vector)
    if vector.kind == "logical" and is_na(vector).any():
        return np.where(is_na(vector), np.array(None), vector.values != 0)
    return np.array(vector.values, bool if vector.kind == "logical" else int)


def _to_pandas(vector: Vector) -> Any:
    import pandas as pd

    if vector.is_a("factor"):
        codes = np.maximum(vector.values, 0) - 1
        return pd.Categorical.from_codes(codes, vector.attribute("levels"), vector.is_a("ordered"))
    columns = vector.named
    is_simple = (
        c.kind not in ("list", "raw") and (c.is_a("factor") or not c.attributes) for c in columns.values()
    )
    if not all(is_simple) or len(columns) != len(vector.values):
        return vector  # it has dates, say, or a matrix as a column
    return pd.DataFrame(
        {name: _to_pandas(c) if c.is_a("factor") else _to_array(c) for name, c in columns.items()}
    )
