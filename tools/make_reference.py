"""Write docs/reference.md from the schema and the installed plug-ins. A test checks that it is current."""

import dataclasses
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from simstudy.config.checking import annotations_of
from simstudy.config.schema import Paper, Settings
from simstudy.config.values import label
from simstudy.plugins import docstrings
from simstudy.plugins.fingerprints import canonical, default_of
from simstudy.plugins.registry import installed

PAGE = Path(__file__).parents[1] / "docs" / "reference.md"
INTRODUCTION = """\
# Config reference

Every key, with its default. `python tools/make_reference.py` writes this page from the schema.
[Studies](studies.md) explains how the keys work together.
"""


def descriptions(cls: type) -> dict[str, tuple[str, str]]:
    """For each key, those that are described with it, and the text. From the Parameters sections."""
    found = {}
    for base in reversed(cls.__mro__):
        for names, text in docstrings.parameters(base).items():
            found |= dict.fromkeys(names.split(", "), (names, text.replace("``", "`")))
    return found


def parts_of(annotation: Any) -> Iterator[Any]:
    yield annotation
    for inner in getattr(annotation, "__args__", ()):
        yield from parts_of(inner)


def default_text(field: dataclasses.Field) -> str:
    default = default_of(field)
    if default is dataclasses.MISSING:
        return "required"
    form = canonical(default, [])
    return "" if form in (None, "", [], {}) or "{'by'" in str(form) else f"`{label(form)}`"


def section(title: str, cls: type, seen: dict[type, str]) -> Iterator[str]:
    """A table of the class's keys, and then those of the mappings that they take."""
    seen[cls] = title
    described, nested = descriptions(cls), []
    summary = docstrings.summary(cls).replace("``", "`")
    yield f"\n## {title}\n\n{summary}\n"
    yield "| Key | Default | Meaning |\n|---|---|---|"
    groups: dict[tuple[str, str], list[dataclasses.Field]] = {}
    for field in dataclasses.fields(cls):
        groups.setdefault(described[field.name], []).append(field)
    for (_, text), fields in groups.items():
        field, parts = fields[0], [p for field in fields for p in parts_of(annotations_of(cls)[field.name])]
        if choices := dict.fromkeys(f"`{part}`" for part in parts if isinstance(part, str)):
            text += f" Choices: {', '.join(choices)}."
        for part in dict.fromkeys(p for p in parts if isinstance(p, type) and dataclasses.is_dataclass(p)):
            if part not in seen:
                seen[part] = field.name if title == "Study" else f"{title}.{field.name}"
                nested.append(part)
            text += f" See [{seen[part]}](#{re.sub(r'[^a-z_ -]', '', seen[part].lower()).replace(' ', '-')})."
        keys, defaults = ", ".join(f"`{f.name}`" for f in fields), [default_text(f) for f in fields]
        shown = ", ".join(dict.fromkeys(default or "none" for default in defaults)) if any(defaults) else ""
        yield "| " + " | ".join(cell.replace("|", "\\|") for cell in (keys, shown, text)) + " |"
    for part in nested:
        yield from section(seen[part], part, seen)


def page() -> str:
    seen: dict[type, str] = {}
    tops = {"Study": Settings, "Paper": Paper, "design": installed("generator")["dif"].load()}
    built_in = {
        name: entry for name, entry in installed("method").items() if entry.module.startswith("simstudy.")
    }
    tops |= {f"Method {name}": entry.load() for name, entry in built_in.items()}
    tops["Every method"] = installed("wrapper")["corrections"].load()
    tops["Every method: anchors"] = installed("wrapper")["anchoring"].load()
    return (
        "\n".join(
            [
                INTRODUCTION.rstrip(),
                *(line for title, cls in tops.items() for line in section(title, cls, seen)),
            ]
        )
        + "\n"
    )


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
