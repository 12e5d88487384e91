"""A reference copies a value. A copy of a factor would be a second factor, crossed with the first."""

from collections.abc import Iterator
from typing import Any

from simstudy.config.grid import Grid
from simstudy.config.overrides import references
from simstudy.config.schema import Settings
from simstudy.errors import InputError
from simstudy.plugins.plugin import Plugin
from simstudy.plugins.registry import Kind, Registry

_NOT_OPTIONS = ("name", "label", "only", "exclude", "redraws")


def check_references(written: dict[str, Any], settings: Settings, registry: Registry) -> None:
    """Refuse a setting that refers to a factor. `written` is the config before its references are resolved.

    One method may take another's levels, since two methods' factors are not crossed.
    """
    design = written.get("design")
    entries = written["methods"] if isinstance(written["methods"], list) else [written["methods"]]
    for holder in (design, *entries, written.get("fixed_data")):
        for text, parent, key in references(written, _options(holder)):
            if parent is design:
                factors = _factors("generator", settings.generator, settings.design, "design", registry)
            elif holder is design or parent is holder:
                own = (
                    method for entry, method in zip(entries, settings.methods, strict=True) if entry is parent
                )
                factors = _factors_of_method(next(own, None), registry)
            else:
                continue
            for factor in (factor for factor in factors if f"{factor}.".startswith(f"{key}.")):
                remedy = (
                    "Make both factors, and keep the pairs that belong together with `only`"
                    if holder is design or parent is holder
                    else "List the method once for each level, with a `label`, its own value and "
                    f"`only: {{{factor}: LEVEL}}`"
                )
                raise InputError(
                    f"{text} refers to the factor `{factor}`, and would not follow its level. {remedy}"
                )


def _options(entry: Any) -> dict[str, Any]:
    return {k: v for k, v in entry.items() if k not in _NOT_OPTIONS} if isinstance(entry, dict) else {}


def _factors_of_method(entry: Any, registry: Registry) -> Iterator[str]:
    if isinstance(entry, dict) and isinstance(name := entry.get("name"), str):
        yield from _factors("method", name, _options(entry), f"methods.{name}", registry)


def _factors(kind: Kind, name: str, given: dict[str, Any], place: str, registry: Registry) -> Iterator[str]:
    plugin = Plugin(kind, name, registry.find(kind, name, place), registry.context)
    return (factor for factor, levels in Grid(plugin, given, place).factors.items() if len(levels) > 1)
