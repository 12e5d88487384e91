"""Reading a YAML file as people save it, without YAML 1.1's surprises.

Scalars follow YAML 1.2: ``no`` is text, ``010`` is ten, and ``1e3`` and ``-.5`` are numbers. Keys stay as
written. No tag constructs an object.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from simstudy.config.values import MAX_DEPTH, MAX_VALUES, Written, rebuilt
from simstudy.errors import InputError

_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_INTEGER = re.compile(r"[-+]?[0-9]{1,40}(_[0-9]{3})*")
_DECIMAL = re.compile(r"[-+]?([0-9]+\.[0-9]*|\.[0-9]+|[0-9]+)([eE][-+]?[0-9]+)?")
_RATIO = re.compile(r"[0-9]+(:[0-9]+)+")
_INDENT = re.compile(r"^[ -]*([\t\xa0])[ \t\xa0]*[^\s#]", re.MULTILINE)


def parse_yaml(text: str, path: Path) -> dict[str, Any]:
    text = re.sub("(?<=:)\xa0", " ", text)  # as pasted from a web page; YAML would take it as part of the key
    events = yaml.parse(text, Loader=getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    try:
        tree = _Builder(iter(events), path).document()
    except yaml.YAMLError as error:
        raise InputError(_explained(error, text, path)) from None
    if tree is None or tree == {}:
        raise InputError(f"{path} is empty. `simstudy new NAME` writes a study to start from")
    if not isinstance(tree, dict):
        raise InputError(f"{path} should hold `key: value` lines, such as `methods: [wald]`")
    if (indent := _INDENT.search(text)) and any(key.startswith("\xa0") for key in tree):
        raise InputError(_bad_indent(indent, text, path))
    try:
        return dict(rebuilt(tree))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _bad_indent(indent: re.Match[str], text: str, path: Path) -> str:
    line = text.count("\n", 0, indent.start()) + 1
    character = "a tab" if indent[1] == "\t" else "a non-breaking space"
    return f"{path}, line {line}: the line is indented with {character}. Use spaces"


def _explained(error: yaml.YAMLError, text: str, path: Path) -> str:
    mark = getattr(error, "problem_mark", None)
    if mark is None:
        return f"{path} is not a text file: it holds a control character"
    indent = _INDENT.search(text)
    if indent and text.count("\n", 0, indent.start()) <= mark.line:
        return _bad_indent(indent, text, path)
    start = getattr(error, "context_mark", None)
    context = f" ({getattr(error, 'context', '')} that starts on line {start.line + 1})" if start else ""
    return f"{path}, line {mark.line + 1}, column {mark.column + 1}: {getattr(error, 'problem', '')}{context}"


class _Builder:
    """Builds the tree from the parser's events, so that it can stop as soon as a limit is passed."""

    def __init__(self, events: Iterator[Any], path: Path) -> None:
        self._events, self._path = events, path
        self._anchors: dict[str, Any] = {}
        self._values = 0

    def document(self) -> Any:
        tree = None
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                value = self._node(event, 0)
                if tree is not None and value is not None:
                    raise self._error(event, "a second document starts here. Remove the `---` above it")
                tree = tree if value is None else value
        return tree

    def _error(self, event: Any, cause: str) -> InputError:
        return InputError(f"{self._path}, line {event.start_mark.line + 1}: {cause}")

    def _count(self, event: Any, values: int) -> None:
        self._values += values
        if self._values > MAX_VALUES:
            raise self._error(event, f"the config holds more than the limit of {MAX_VALUES:,} values")

    def _node(self, event: Any, depth: int) -> Any:
        self._count(event, 1)
        if depth > MAX_DEPTH:
            raise self._error(event, f"the config is nested more than {MAX_DEPTH} levels deep")
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._error(event, f"the alias *{event.anchor} has no finished anchor before it")
            return self._anchors[event.anchor]
        if event.tag not in (None, "tag:yaml.org,2002:str"):
            raise self._error(event, f"tags such as {event.tag} are not allowed. Code goes under `plugins`")
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            value = self._scalar(event)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self._node(inner, depth + 1) for inner in self._until_end()]
        else:
            value = self._mapping(depth)
        if event.anchor:
            self._anchors[event.anchor] = value
        return value

    def _until_end(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _scalar(self, event: Any) -> Any:
        text: str = event.value
        if event.style or event.tag:
            return text
        text = text.strip("\xa0 ")
        number = text.replace("\N{MINUS SIGN}", "-")
        if text.lower() in _WORDS:
            return _WORDS[text.lower()]
        if _INTEGER.fullmatch(number):
            return int(number)
        if _DECIMAL.fullmatch(number):
            return Written(number)
        if _RATIO.fullmatch(text):
            raise self._error(
                event,
                f"YAML would read {text} as a number in base 60. Write group sizes with a slash, "
                f'as in 750/250, or quote it if it is text: "{text}"',
            )
        return text

    def _mapping(self, depth: int) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        inherited: dict[str, Any] = {}
        lines: dict[str, int] = {}
        for event in self._until_end():
            if not isinstance(event, yaml.ScalarEvent):
                raise self._error(event, "a key should be a name, not a list, mapping or alias")
            key = event.value
            if key in lines:
                raise self._error(event, f"duplicate key '{key}': it is already on line {lines[key]}")
            lines[key] = getattr(event.start_mark, "line", 0) + 1
            value = self._node(next(self._events), depth + 1)
            if key != "<<":
                mapping[key] = value
                continue
            for base in reversed(value) if isinstance(value, list) else [value]:
                if not isinstance(base, dict):
                    raise self._error(event, "`<<` takes the alias of a mapping")
                self._count(event, len(base))
                inherited.update(base)
        return inherited | mapping
