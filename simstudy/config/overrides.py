"""Changing a config from outside, in Hydra's override grammar, and resolving its references."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import islice
from typing import Any

from simstudy.config.values import MAX_DEPTH, Written, comparable, label, rebuilt
from simstudy.errors import InputError, unknown

_DECIMAL = re.compile(r"(?<![\w.])-?(?:\d*\.\d+(?:[eE][-+]?\d+)?|\d+[eE][-+]?\d+)")
_MOST_LEVELS = 10_000
_LISTS = ("methods", "metrics", "plugins", "parts")  # settings that a sweep simply fills
_REFERENCE = re.compile(r"\$\{([\w.]+)\}")


class NoSuchKey(InputError):
    """An override or reference whose key is not in the config."""


@dataclass(frozen=True)
class Override:
    """`action` is ``=``, ``+`` (add, or merge), ``~`` (delete), or ``!`` (replace without merging).

    The value of a sweep is the list of its levels.
    """

    key: str
    value: Any
    action: str = "!"
    text: str = ""
    is_sweep: bool = False


def parse(text: str) -> Override:
    from hydra.core.override_parser.overrides_parser import OverridesParser
    from hydra.errors import HydraException

    if len(text) > 1 and text[0] == text[-1] == "'":  # cmd.exe hands single quotes on
        text = text[1:-1]
    if text.count("[") + text.count("{") > 1000 or _nesting(text) > MAX_DEPTH:
        raise InputError(f"an override is nested more than {MAX_DEPTH} levels deep, or is too long")
    try:
        parsed = OverridesParser.create().parse_override(text)
    except HydraException:
        advice = (
            "Put it in double quotes: cmd.exe does not know single ones"
            if text.startswith("'")
            else 'Write key=value, as in replications=200 or "design.test_length=[20,40]"; quote text that '
            """has spaces or accents, as in "title='Étude 1'\""""
        )
        raise InputError(f"cannot read the override '{text}'. {advice}") from None
    is_sweep = parsed.is_sweep_override()
    action = "~" if parsed.is_delete() else "+" if text.startswith("+") else "="
    spellings = {float(number): number for number in _DECIMAL.findall(text.partition("=")[2])}
    value = rebuilt(
        _levels(parsed, text) if is_sweep else parsed.value(),
        lambda v: Written(spellings[v]) if type(v) is float and v in spellings else v,
    )
    return Override(parsed.key_or_group, value, action, text, is_sweep)


def _levels(sweep: Any, text: str) -> list[Any]:
    """Of ``20,30``, ``choice(20,30)`` or ``range(20,60,10)``."""
    from hydra.core.override_parser.types import Glob, QuotedString

    if sweep.is_delete():
        raise InputError(f"'{text}': delete one level at a time")
    if not sweep.is_discrete_sweep() or isinstance(sweep.value(), Glob):
        raise InputError(f"'{text}' does not list its levels. Write them as in 20,30 or range(20,60,10)")
    try:
        levels = list(islice(sweep.sweep_iterator(), _MOST_LEVELS + 1))
    except ValueError as error:
        raise InputError(f"'{text}': {error}") from None
    if not 0 < len(levels) <= _MOST_LEVELS:
        raise InputError(
            f"'{text}' should give from 1 to {_MOST_LEVELS:,} levels. A range leaves out its end"
        )
    return list(rebuilt(levels, lambda value: value.text if isinstance(value, QuotedString) else value))


def _nesting(text: str) -> int:
    depth = deepest = 0
    for character in text:
        depth += (character in "[{(") - (character in "]})")
        deepest = max(deepest, depth)
    return deepest


def apply(config: dict[str, Any], override: Override) -> None:
    """As in Hydra, except that a new key needs no ``+``, and a mapping with other keys replaces the old."""
    if override.is_sweep and override.key not in _LISTS:
        _sweep(config, override)
        return
    parent, key = _parent(config, override.key, create=override.action)
    old: Any = parent.get(key) if isinstance(parent, dict) else parent[key]
    if override.action == "~":
        if isinstance(parent, dict) and key not in parent:
            raise NoSuchKey(f"~{override.key}: " + unknown("key", key, parent))
        if override.value is None or override.value == old:
            del parent[key]
        else:
            parent[key] = _without(old, label(override.value), override.key)
        return
    new = rebuilt(override.value)
    mergeable = isinstance(old, dict) and isinstance(new, dict) and new
    if mergeable and (override.action == "+" or (override.action == "=" and new.keys() <= old.keys())):
        new = _merged(old, new)
    parent[key] = new


def _sweep(config: dict[str, Any], override: Override) -> None:
    """Make a factor, also of a setting for which a list would be one value."""
    first, *names = override.key.split(".")
    if first == "methods" and names[1:] and isinstance(entries := config.get(first), list):
        position = _position(entries, names.pop(0), override.key)
        if isinstance(entries[position], str):
            entries[position] = {"name": entries[position]}
        settings = entries[position]
    elif first == "design" and names:
        settings = config[first] = config.get(first) or {}
    else:
        raise InputError(
            f"'{override.text}' is a sweep, but only `design` and a method's options can have factors"
        )
    if not isinstance(settings, dict):
        raise InputError(f"{override.key}: {label(settings)} has no settings")
    levels = {label(level): level for level in override.value}
    if len(levels) < len(override.value):
        raise InputError(f"'{override.text}' has duplicate levels")
    settings[".".join(names)] = rebuilt(override.value if names[1:] else levels)


def _without(levels: Any, level: str, key: str) -> Any:
    labels = list(map(label, levels)) if isinstance(levels, list | dict) else [label(levels)]
    kept = [position for position, name in enumerate(labels) if comparable(name) != comparable(level)]
    if len(kept) == len(labels) or not isinstance(levels, list | dict):
        raise NoSuchKey(f"~{key}: " + unknown("level", level, labels))
    return (
        {labels[k]: levels[labels[k]] for k in kept}
        if isinstance(levels, dict)
        else [levels[k] for k in kept]
    )


def _merged(old: Any, new: Any) -> Any:
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return new
    return old | {key: _merged(old.get(key), value) for key, value in new.items()}


def _parent(config: dict[str, Any], dotted: str, create: str) -> tuple[Any, Any]:
    """The container of a dotted key, and the key within it. Keys may themselves hold dots."""
    node: Any = config
    names = dotted.split(".")
    while True:
        key: str | int
        if isinstance(node, list):
            key, names = _position(node, names[0], dotted), names[1:]
            if names and isinstance(node[key], str) and id(node) == id(config.get("methods")):
                node[key] = {"name": node[key]}
        else:
            count = next((n for n in range(len(names), 1, -1) if ".".join(names[:n]) in node), 1)
            key, names = ".".join(names[:count]), names[count:]
            if names and node.get(key) is None:
                if create == "~" or (create != "+" and get_close_matches(key, node, cutoff=0.8)):
                    raise NoSuchKey(f"{dotted}: " + unknown("key", key, node))
                node[key] = {}
        if not names:
            return node, key
        node = node[key]
        if not isinstance(node, dict | list):
            raise NoSuchKey(f"{dotted}: '{key}' is the single value {node}, which has no '{names[0]}'")


def _position(entries: list[Any], name: str, dotted: str) -> int:
    """An entry of a list, by its number from 0 or, for a method, by its label."""
    labels = [str(e.get("label", e.get("name")) if isinstance(e, dict) else e) for e in entries]
    if name.isdecimal() and int(name) < len(entries):
        return int(name)
    if name not in labels:
        raise NoSuchKey(f"{dotted}: " + unknown("entry", name, labels))
    return labels.index(name)


def resolved(config: dict[str, Any]) -> dict[str, Any]:
    """With each value of the form ``${design.anchors}`` replaced by what it names."""

    def follow(value: Any) -> Any:
        for _ in range(MAX_DEPTH):
            if not (isinstance(value, str) and (reference := _REFERENCE.fullmatch(value))):
                return value
            parent, key = _parent(config, reference[1], create="~")
            if isinstance(parent, dict) and key not in parent:
                raise NoSuchKey(f"{value}: " + unknown("key", key, parent))
            value = parent[key]
        raise InputError(f"the reference {value} leads back to itself")

    return dict(rebuilt(config, follow))


def references(config: dict[str, Any], within: Any) -> Iterator[tuple[str, Any, Any]]:
    """Each reference `within` a part of the config: as it is written, and the container and key it names."""
    if isinstance(within, dict | list):
        for value in within.values() if isinstance(within, dict) else within:
            yield from references(config, value)
    elif isinstance(within, str) and (reference := _REFERENCE.fullmatch(within)):
        yield within, *_parent(config, reference[1], create="~")
