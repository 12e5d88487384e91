"""What users' programs can rest on: names, arguments, flags and config keys.

`python tests/released/surface.py` adds today's to `surface.json`. Run it at each release.
"""

import dataclasses
import inspect
import json
from importlib import import_module
from importlib.metadata import entry_points
from pathlib import Path

RECORD = Path(__file__).with_name("surface.json")
PACKAGES = ("simstudy", "simstudy.dif", "simstudy.testing", "simstudy.dif.planning")  # all of their `__all__`
FIGURES = ("simstudy.reporting.figures", "simstudy.dif.analysis.figures")
# Those that a page, a notebook or a bundled plug-in shows.
SHOWN = (
    "simstudy.dif.analysis.people:respondents",
    "simstudy.estimators.anchoring.easiness:easiness_differences",
    "simstudy.estimators.anchoring.fits:Fitter",
    "simstudy.estimators.anchoring.rules:RULES",
    "simstudy.estimators.irt.form:Form",
)


def load(path):
    module, _, name = path.partition(":")
    return getattr(import_module(module), name)


def installed():
    groups = ("simstudy.generators", "simstudy.methods", "simstudy.wrappers")
    return [point for group in groups for point in entry_points(group=group) if point.dist.name == "simstudy"]


def arguments(function):
    """For each: its position, unless it is a keyword alone; and its default, where that is a plain value."""
    if hasattr(function, "__pydantic_fields__"):  # its signature is a stand-in until it is first used
        return {field.name: [None, "optional"] for field in dataclasses.fields(function)}
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return {}
    return {
        p.name: [
            None if p.kind is p.KEYWORD_ONLY else k,
            "required" if p.default is p.empty else plain(p.default),
        ]
        for k, p in enumerate(parameters)
    }


def plain(value):
    if isinstance(value, frozenset):
        return sorted(value)
    return repr(value) if isinstance(value, str | int | float | tuple | None) else "optional"


def keys(cls, prefix="", within=()):
    """Every key of a config class and of those under it, with its default and its choices."""

    def parts(annotation):
        return [annotation, *(part for inner in getattr(annotation, "__args__", ()) for part in parts(inner))]

    annotations = load("simstudy.config.checking:annotations_of")(cls)
    for field in dataclasses.fields(cls):
        has_default = field.default is not dataclasses.MISSING
        yield f"{prefix}{field.name} = {plain(field.default) if has_default else ''}"
        for part in parts(annotations[field.name]):
            if isinstance(part, str):
                yield f"{prefix}{field.name}: {part}"
            elif isinstance(part, type) and dataclasses.is_dataclass(part) and part not in within:
                yield from keys(part, f"{prefix}{field.name}.", (*within, cls))


def config_keys():
    classes = {"": load("simstudy.config.schema:Settings"), "paper.": load("simstudy.config.schema:Paper")}
    classes |= {f"{point.name}.": point.load() for point in installed()}
    return {key for prefix, cls in classes.items() for key in keys(cls, prefix)}


def flags():
    commands = load("simstudy.cli:main").commands
    return {f"{name} {flag}" for name, command in commands.items() for p in command.params for flag in p.opts}


def names():
    paths = [f"{package}:{name}" for package in PACKAGES for name in import_module(package).__all__]
    paths += [
        f"{module}:{name}"
        for module in FIGURES
        for name, value in vars(import_module(module)).items()
        if inspect.isfunction(value) and value.__module__ == module and name[0] != "_"
    ]
    found = {path: arguments(load(path)) for path in (*paths, *SHOWN)}
    for path in paths:
        members = vars(load(path)).items() if inspect.isclass(load(path)) else ()
        found |= {f"{path}.{name}": arguments(m) for name, m in members if name[0] != "_" and is_member(m)}
    return found | {point.value: {} for point in installed()}


def is_member(value):
    return inspect.isfunction(value) or isinstance(value, property | classmethod)


if __name__ == "__main__":
    old = json.loads(RECORD.read_text("utf-8")) if RECORD.exists() else {"names": {}, "flags": [], "keys": []}
    record = {
        "names": old["names"] | names(),
        "flags": sorted({*old["flags"], *flags()}),
        "keys": sorted({*old["keys"], *config_keys()}),
    }
    lines = (f" {json.dumps(name)}: {json.dumps(value)}" for name, value in record["names"].items())
    lists = (f'"{key}": {json.dumps(record[key], indent=1)}' for key in ("flags", "keys"))
    RECORD.write_text('{"names": {\n' + ",\n".join(lines) + "\n},\n" + ",\n".join(lists) + "}\n", "utf-8")
