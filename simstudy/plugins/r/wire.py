"""R's vectors and lists as bytes, in the format of its `serialize` (R Internals, section 1.8; version 2)."""

import struct
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

NA_INTEGER = -(2**31)

_SYMBOL, _PAIR, _TEXT, _LOGICAL, _INTEGER, _DOUBLE, _CHARACTER, _LIST, _RAW = 1, 2, 9, 10, 13, 14, 16, 19, 24
_NULL, _REFERENCE = 254, 255
_CODES = {
    "logical": _LOGICAL,
    "integer": _INTEGER,
    "double": _DOUBLE,
    "character": _CHARACTER,
    "list": _LIST,
    "raw": _RAW,
}
_KINDS = {code: kind for kind, code in _CODES.items()}
_NUMBERS: dict[str, np.dtype[Any]] = {
    "logical": np.dtype("i4"),
    "integer": np.dtype("i4"),
    "double": np.dtype("f8"),
}
_HAS_CLASS, _HAS_ATTRIBUTES, _HAS_TAG, _LATIN1, _UTF8 = 1 << 8, 1 << 9, 1 << 10, 1 << 14, 1 << 15
_ONE, _TWO = struct.Struct("i"), struct.Struct("ii")
_HEADER = b"B\n" + struct.pack("iii", 2, 0x40000, 0x20300)


@dataclass(slots=True)
class Vector:
    """`kind` is what R's ``typeof`` gives. Numbers are an array, and texts a list with ``None`` for NA."""

    kind: str
    values: Any
    attributes: dict[str, "Vector"] = field(default_factory=dict)

    def attribute(self, name: str) -> Any:
        return self.attributes[name].values if name in self.attributes else []

    def is_a(self, name: str) -> bool:
        return name in self.attribute("class")

    @property
    def named(self) -> dict[str, Any]:
        """A list's entries by name, without those that are NULL."""
        entries = zip(self.attribute("names"), self.values, strict=False)
        return {name: entry for name, entry in entries if entry is not None}


def character(texts: Any, **attributes: Vector) -> Vector:
    return Vector("character", [texts] if isinstance(texts, str) else list(texts), attributes)


def named_list(entries: Mapping[str, Vector | None]) -> Vector:
    return Vector("list", list(entries.values()), {"names": character(entries)})


def written(value: Vector | None) -> bytes:
    parts = [_HEADER]
    _write(value, parts)
    return b"".join(parts)


def _write(value: Vector | None, parts: list[bytes]) -> None:
    if value is None:
        parts.append(_ONE.pack(_NULL))
        return
    flags = _HAS_ATTRIBUTES * bool(value.attributes) + _HAS_CLASS * ("class" in value.attributes)
    parts.append(_TWO.pack(_CODES[value.kind] + flags, len(value.values)))
    if value.kind == "list":
        for entry in value.values:
            _write(entry, parts)
    elif value.kind == "character":
        parts += map(_text, value.values)
    else:
        is_raw = value.kind == "raw"
        parts.append(value.values if is_raw else np.asarray(value.values, _NUMBERS[value.kind]).tobytes())
    for name, attribute in value.attributes.items():
        parts += _TWO.pack(_PAIR + _HAS_TAG, _SYMBOL), _text(name)
        _write(attribute, parts)
    if value.attributes:
        parts.append(_ONE.pack(_NULL))


@lru_cache(maxsize=4096)
def _text(text: str | None) -> bytes:
    if text is None:
        return _TWO.pack(_TEXT, -1)
    content = text.replace("\0", "\ufffd").encode(errors="replace")  # R's texts end at a zero
    return _TWO.pack(_TEXT + _UTF8, len(content)) + content


def read(content: bytes) -> Any:
    """A `Vector` or ``None``. R sends nothing else, since it wraps other objects as raw vectors."""
    return _Reader(content).value()


class _Reader:
    def __init__(self, content: bytes) -> None:
        self._content, self._at = content, len(_HEADER)
        self._symbols: list[str] = []

    def _bytes(self, count: int) -> bytes:
        self._at += count
        return self._content[self._at - count : self._at]

    def _integer(self) -> int:
        self._at += 4
        return int(_ONE.unpack_from(self._content, self._at - 4)[0])

    def _text(self) -> str | None:
        flags, length = _TWO.unpack_from(self._content, self._at)
        self._at += 8
        return (
            None
            if length < 0
            else self._bytes(length).decode("latin1" if flags & _LATIN1 else "utf-8", "replace")
        )

    def _symbol(self) -> str:
        flags = self._integer()
        if flags & 255 == _REFERENCE:
            return self._symbols[(flags >> 8) - 1]
        self._symbols.append(self._text() or "")
        return self._symbols[-1]

    def value(self) -> Vector | None:
        if (flags := self._integer()) == _NULL:
            return None
        kind, length = _KINDS[flags & 255], self._integer()
        if kind == "list":
            vector = Vector(kind, [self.value() for _ in range(length)])
        elif kind == "character":
            vector = Vector(kind, [self._text() for _ in range(length)])
        elif kind == "raw":
            vector = Vector(kind, self._bytes(length))
        else:
            vector = Vector(
                kind, np.frombuffer(self._bytes(length * _NUMBERS[kind].itemsize), _NUMBERS[kind])
            )
        while flags & _HAS_ATTRIBUTES and self._integer() != _NULL:
            name = self._symbol()
            if attribute := self.value():
                vector.attributes[name] = attribute
        return vector
