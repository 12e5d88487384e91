"""What a plug-in's numpydoc docstring says about it and its options."""

import inspect
import re
from typing import Any

_HEADING = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.MULTILINE)
_ENTRY = re.compile(r"^(\S.*)\n((?:    .*\n?)+)", re.MULTILINE)


def summary(plugin: Any) -> str:
    """The first paragraph, on one line."""
    return " ".join((inspect.getdoc(plugin) or "").partition("\n\n")[0].split())


def sections(plugin: Any) -> dict[str, str]:
    """The text under each heading. A class has only those of its own docstring."""
    parts = _HEADING.split(inspect.cleandoc(plugin.__doc__ or ""))
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def parameters(plugin: Any) -> dict[str, str]:
    """The text of each entry under Parameters, by its first line, which may name several."""
    entries = _ENTRY.findall(sections(plugin).get("Parameters", ""))
    return {names: " ".join(words.split()) for names, words in entries}
