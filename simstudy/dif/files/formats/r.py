"""R's .rds and .RData files. The package `rdata` parses them, and runs none of their code."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from simstudy.dif.files.cells import as_text, cell_text, quoted
from simstudy.dif.files.formats.encodings import known_encoding
from simstudy.dif.files.formats.frames import from_series
from simstudy.dif.files.formats.r_parsing import parse_r
from simstudy.dif.files.formats.sources import Source
from simstudy.dif.files.formats.wanted import Wanted
from simstudy.dif.files.table import Column, Table, check_size, names_one_of
from simstudy.errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    from rdata.parser import RData, RObject

START = rb"(RD[XAB][23]\n)?(X\n\0\0\0[\x02\x03]|B\n[\x02\x03]\0\0\0|A\r?\n[23]\r?\n\d{6}\r?\n)"

_LATIN_1, _UTF_8 = 4, 8  # flags of a text
_VECTORS = ("LGL", "INT", "REAL", "STR")
_SECONDS = {"Date": 86_400, "POSIXct": 1}  # in one unit
_DEEPEST = 2  # lists within lists


def read_r(source: Source, wanted: Wanted) -> Table:
    parsed = parse_r(source)
    encoding = known_encoding(wanted.encoding) if wanted.encoding else _own_encoding(parsed)
    top = _Value(parsed.object, encoding)
    objects = top.pairs() if source.start.startswith(b"RD") else {"": top}
    # A workspace may hold anything, so only the vectors that are asked for count as beside its tables.
    asked = {name: value for name, value in objects.items() if names_one_of([name], wanted.expected)}
    places = [place for name, value in objects.items() for place in _tables(name, value, asked)]
    found = {name or "data": table for name, table, _ in places}
    beside = {name or "data": _plain_vectors(others) for name, _, others in places}
    found = found or {name or "data": value for name, value in objects.items() if value.kind in _VECTORS}
    if not found:
        raise InputError(f"{source.name} holds no data frame and no matrix")
    headers = {name: [own for own, _ in _vectors("", found[name])] for name in wanted.among("object", found)}
    if any(names_one_of(own, wanted.expected) for own in headers.values()):
        beside = {}
    headers = {name: [*own, *beside.get(name, ())] for name, own in headers.items()}
    name, notes = wanted.choose(source.name, "object", headers)
    vectors = list(_vectors("", found[name]))
    lengths = {len(vector.cells) for _, vector in vectors}
    if len(lengths) != 1:
        raise InputError(f"{source.name}: '{name}' has no columns, or they differ in length")
    check_size(source.name, rows := lengths.pop(), len(vectors))
    columns = [_column(own or name, vector) for own, vector in vectors]
    table = Table.of(source.name, columns, np.arange(1, rows + 1), "row", notes)
    return _with_vectors(table, name, beside.get(name, {}), wanted.expected)


def _with_vectors(
    table: Table, name: str, vectors: Mapping[str, "_Value"], expected: Collection[str]
) -> Table:
    """The vectors beside a table become its last columns, if they have its length and one is expected."""
    vectors = {own: vector for own, vector in vectors.items() if not table.matching(own)}
    fitting = [own for own, vector in vectors.items() if len(vector.cells) == len(table.numbers)]
    if names_one_of(fitting, expected):
        check_size(table.source, len(table.numbers), len(table.columns) + len(fitting))
        table = replace(table, columns=[*table.columns, *(_column(own, vectors[own]) for own in fitting)])
        return table.with_naming(f"Joined to '{name}', row by row, from beside it: {quoted(fitting)}.")
    if expected and vectors:
        return table.with_naming(
            f"Not read: {quoted(list(vectors))}, beside '{name}'. A vector is joined to it only with the "
            f"group, and must have a value for each of its {len(table.numbers):,} rows."
        )
    return table


def _own_encoding(parsed: "RData") -> str:
    try:
        return known_encoding(parsed.extra.encoding or "utf-8")
    except InputError:
        return "utf-8"


@dataclass(frozen=True)
class _Value:
    """An R object. `part` picks one column of a matrix."""

    parsed: "RObject"
    encoding: str
    part: slice | None = None

    @property
    def kind(self) -> str:
        return self.parsed.info.type.name

    @property
    def cells(self) -> Any:
        return self.parsed.value if self.part is None else self.parsed.value[self.part]

    def elements(self) -> list["_Value"]:
        return [_Value(element, self.encoding) for element in self.cells]

    def pairs(self) -> dict[str, "_Value"]:
        """The elements of a linked list, by their tags."""
        found, node = {}, self.parsed
        while node.info.type.name == "LIST":
            if node.tag is not None:
                symbol = node.tag.referenced_object or node.tag
                found[self._text(symbol.value) or ""] = _Value(node.value[0], self.encoding)
            node = node.value[1]
        return found

    def attribute(self, name: str) -> "_Value | None":
        own = self.parsed.attributes
        return None if own is None else _Value(own, self.encoding).pairs().get(name)

    def listed(self, attribute: str) -> list[Any]:
        found = self.attribute(attribute)
        return [] if found is None else found.values()

    def values(self) -> list[Any]:
        """A vector's elements, with ``None`` for NA."""
        if self.kind == "STR":
            return [self._text(cell) for cell in self.cells]
        return self.cells.tolist() if self.kind in _VECTORS else []

    def _text(self, text: "RObject") -> str | None:
        if text.value is None:
            return None
        flags = text.info.gp
        try:
            return str(
                text.value, "cp1252" if flags & _LATIN_1 else "utf-8" if flags & _UTF_8 else self.encoding
            )
        except UnicodeError:
            return str(text.value, "utf-8" if _is_utf8(text.value) else "cp1252", "backslashreplace")


def _is_utf8(text: bytes) -> bool:
    return text.decode(errors="ignore").encode() == text


def _named(value: _Value) -> Iterator[tuple[str, _Value]]:
    """A list's elements."""
    names = value.listed("names") or [""] * len(value.cells)
    return zip(map(cell_text, names), value.elements(), strict=True)


def _is_table(value: _Value) -> bool:
    if value.kind in _VECTORS:
        return len(value.listed("dim")) == 2
    return value.kind == "VEC" and "data.frame" in value.listed("class")


def _plain_vectors(values: Mapping[str, _Value]) -> dict[str, _Value]:
    return {name: own for name, own in values.items() if name and own.kind in _VECTORS and not _is_table(own)}


def _tables(
    name: str, value: _Value, beside: Mapping[str, _Value], depth: int = 0
) -> Iterator[tuple[str, _Value, Mapping[str, _Value]]]:
    """The data frames and matrices, also in a list: R's name for each, itself, and what is beside it."""
    if _is_table(value):
        yield name, value, beside
    elif value.kind == "VEC" and depth < _DEEPEST:
        beside = dict(_named(value))
        for position, (own, element) in enumerate(_named(value), start=1):
            yield from _tables(f"{name}{'$' * bool(name)}{own or position}", element, beside, depth + 1)


def _vectors(name: str, value: _Value) -> Iterator[tuple[str, _Value]]:
    """A table's columns. One that is a table itself gives several, named as by ``write.csv``."""
    prefix = f"{name}." * bool(name)
    if not _is_table(value):
        if value.kind in _VECTORS:
            yield name, value
    elif value.kind == "VEC":
        for position, (own, element) in enumerate(_named(value), start=1):
            yield from _vectors(prefix + (own or f"V{position}"), element)
    else:
        rows, columns = map(int, value.listed("dim"))
        if rows * columns != len(value.cells) or rows <= 0:
            return
        names = value.attribute("dimnames")
        given = names.elements()[1].values() if names else []
        for k, own in enumerate(given or (f"{'V' * (not name)}{k + 1}" for k in range(columns))):
            yield (
                name if name and columns == 1 else prefix + cell_text(own),
                replace(value, part=slice(k * rows, (k + 1) * rows)),
            )


def _column(name: str, vector: _Value) -> Column:
    series, classes = _series(vector), vector.listed("class")
    if "factor" in classes:
        levels, codes = vector.listed("levels"), series.fillna(0)
        if not codes.between(0, len(levels)).all():
            raise ValueError(f"the factor '{name}' has a value that is none of its levels")
        column = Column.typed(name, ["", *map(as_text, levels)], codes.to_numpy(np.intp))
        labels = {cell_text(level): cell_text(level) for level in levels if level is not None}
        return replace(column, labels=labels, ranked="ordered" in classes)
    # The package haven keeps value labels and SPSS's missing values as attributes.
    series = series.mask(series.isin(vector.listed("na_values")))
    if limits := vector.listed("na_range"):
        series = series.mask(series.between(*limits))
    labelled = vector.attribute("labels")
    pairs = zip(labelled.values(), labelled.listed("names"), strict=False) if labelled else ()
    labels = {cell_text(code): cell_text(label) for code, label in pairs if cell_text(code)}
    return replace(from_series(name, series), labels=labels)


def _series(vector: _Value) -> "pd.Series":
    import pandas as pd

    if vector.kind == "STR":
        return pd.Series(vector.values(), dtype=object)
    numbers, classes = np.ma.filled(vector.cells.astype(float), np.nan), vector.listed("class")
    if "integer64" in classes:
        whole = pd.Series(numbers.view(np.int64), dtype="Int64")
        return whole.mask(whole == np.iinfo(np.int64).min)
    for seconds in (seconds for own, seconds in _SECONDS.items() if own in classes):
        return pd.Series(pd.to_datetime(numbers * seconds, unit="s", errors="coerce"))
    return pd.Series(numbers, dtype="boolean" if vector.kind == "LGL" else float)
