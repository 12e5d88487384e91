"""Loading a study or a paper: read it, compose it, override it, check it and expand it."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import Any

from simstudy.config import bundled, overrides
from simstudy.config.checking import Checker, fields_of
from simstudy.config.overrides import NoSuchKey, Override
from simstudy.config.published import read_published
from simstudy.config.reading import parse_yaml
from simstudy.config.schema import Paper, Settings
from simstudy.config.text import read_text
from simstudy.config.values import label, rebuilt
from simstudy.errors import InputError, unknown
from simstudy.plugins.declared import Declarations, Record
from simstudy.plugins.ownership import is_built_in
from simstudy.plugins.registry import Kind, Registry
from simstudy.study.expanding import Part, expand
from simstudy.study.references import check_references

StudyLike = str | Path | Mapping[str, Any]
Overrides = str | Mapping[str, Any] | Sequence[str | Mapping[str, Any]]


@dataclass
class Study:
    """One study, or a paper's parts. `folders` are where its files were looked for."""

    name: str
    title: str
    paper: bool
    parts: list[Part]
    folders: list[Path]


def load_study(
    study: StudyLike, changes: Overrides = (), plugins: Iterable[Callable[..., Any]] = ()
) -> Study:
    loader = Loader(plugins)
    wanted = loader.overrides(changes)
    if isinstance(study, Mapping):
        path, name, config = None, "study", rebuilt(study, loader.named)
    else:
        path, name = bundled.locate(study)
        config = parse_yaml(read_text(path), path)
    if "parts" in config:
        return _load_paper(loader, name, path, config, wanted)
    config, folders, unused = loader.composed(config, path, wanted)
    for error in unused.values():
        raise error
    part = loader.part(PurePath(name).name, config, folders, _factors_changed(wanted))
    return Study(name, part.settings.title, False, [part], folders)


def as_steps(changes: Overrides) -> list[str | Mapping[str, Any]]:
    return [changes] if isinstance(changes, str | Mapping) else list(changes)


def _load_paper(
    loader: "Loader", name: str, path: Path | None, config: dict[str, Any], wanted: list[Override]
) -> Study:
    own = [change for change in wanted if change.key.partition(".")[0] in fields_of(Paper)]
    for change in own:
        overrides.apply(config, change)
    paper: Paper = Checker(Paper)(config, "")
    changes = [Override(key, value, "~" if value is None else "!") for key, value in paper.overrides.items()]
    changes += [change for change in wanted if change not in own]
    folder = path.parent if path else Path()
    parts, folders, unused = [], [], []
    for part in paper.parts:
        files = [folder / (part + suffix) for suffix in bundled.SUFFIXES]
        file = next((file for file in files if file.is_file()), None)
        if file is None:
            raise InputError(f"parts: there is no file {files[0]}")
        try:
            settled, searched, errors = loader.composed(parse_yaml(read_text(file), file), file, changes)
            parts.append(loader.part(part, settled, searched, _factors_changed(changes)))
        except InputError as error:
            raise InputError(f"in the part {part}: {error}") from None
        folders += searched
        unused.append(errors)
    for number, fault in unused[0].items():  # an override must apply to at least one part
        if all(number in errors for errors in unused):
            raise fault
    return Study(name, paper.title, True, parts, list(dict.fromkeys(folders)))


def _factors_changed(changes: list[Override]) -> set[str]:
    keys = [change.key.split(".") for change in changes]
    changed = {".".join(key[1:stop]) for key in keys if key[0] == "design" for stop in range(2, len(key) + 1)}
    if any(key[0] == "methods" for key in keys):
        options = [key for key in keys if key[0] == "methods"]
        changed |= {
            "method",
            *(key[-1] for key in options),
            *(".".join(key[2:]) for key in options if key[3:]),
        }
    return changed


class Loader:
    """Holds the functions that were handed over from Python, which the config then refers to by name.

    `recorded` are the declared files of a run that is loaded again, and whose copies may be needed.
    """

    def __init__(self, plugins: Iterable[Callable[..., Any]] = (), recorded: Record | None = None) -> None:
        self._recorded = recorded
        self._functions: dict[str, Callable[..., Any]] = {}
        for plugin in plugins:
            self.named(plugin)

    def named(self, value: Any) -> Any:
        """A value from Python as YAML would give it."""
        if value is None or isinstance(value, bool | int | str):
            return value
        if callable(value):
            name = getattr(value, "__name__", "")
            if not name.isidentifier():
                raise InputError(
                    f"{value!r} has no name. Pass a function made with `def`, or a class, and give its "
                    "options beside it: {'name': my_method, 'cutoff': 0.1}"
                )
            if self._functions.setdefault(name, value) is not value:
                raise InputError(f"two different functions are called '{name}'. Rename one")
            return name
        if hasattr(value, "tolist"):
            return value.tolist()
        if isinstance(value, float):
            return value
        if isinstance(value, range | PurePath):
            return list(value[:1_000_000]) if isinstance(value, range) else str(value)
        raise InputError(
            f"a study holds numbers, text, lists, mappings and functions, not {type(value).__name__}"
        )

    def overrides(self, changes: Overrides) -> list[Override]:
        found = []
        for step in as_steps(changes):
            if isinstance(step, str):
                found.append(overrides.parse(step))
            else:
                found += [Override(key, rebuilt(value, self.named)) for key, value in step.items()]
        return found

    def composed(
        self, config: dict[str, Any], path: Path | None, changes: list[Override]
    ) -> tuple[dict[str, Any], list[Path], dict[int, NoSuchKey]]:
        """The merged config, the folders of its files, and the overrides that found nothing to change."""
        folders = [path.parent if path else Path()]
        groups = [change for change in changes if _chooses_from_group(change, folders[0])]
        if "defaults" in config or groups:
            from simstudy.config.composing import composed  # Hydra takes a moment to import

            config, files = composed(config, path, [_choice(change, config) for change in groups])
            folders = list(dict.fromkeys([*folders, *(file.parent for file in files)]))
        unused = {}
        for number, change in enumerate(changes):
            try:
                if change not in groups:
                    overrides.apply(config, change)
            except NoSuchKey as error:
                unused[number] = error
        return config, folders, unused

    def registry(self, folders: list[Path], plugins: Iterable[str]) -> Registry:
        """Each of `plugins` is a file in one of the `folders`, or the name of a function that is held."""
        registry = Registry(self._functions, folders)
        for file in plugins:
            if file not in self._functions:
                registry.add_plugins(file)
        return registry

    def part(self, name: str, written: dict[str, Any], folders: list[Path], changed: set[str]) -> Part:
        config = overrides.resolved(written)
        if config.get("design", {}) is None:
            config = config | {"design": {}}
        for key in config.keys() - fields_of(Settings).keys():
            if key in _design_keys():
                raise InputError(f"unknown key '{key}'. Did you mean 'design.{key}'?")
        settings: Settings = Checker(Settings)(config, "")
        registry = self.registry(folders, settings.plugins)
        declared = Declarations(folders, _listed_files(settings, registry, self._recorded), self._recorded)
        registry.context["declared"] = declared
        check_references(written, settings, registry)
        part = expand(name, config, settings, registry, declared, changed)
        if settings.published:
            published = registry.file(settings.published.file, "published.file", kept_as="published.csv")
            read_published(published, settings.published, [*part.plan.factors, *part.plan.constants])
        part.files = registry.files | declared.copies(registry.files)
        part.notes += declared.notes.values()
        return part


def _listed_files(
    settings: Settings, registry: Registry, recorded: Record | None
) -> Iterator[tuple[Any, Sequence[str]]]:
    kinds: tuple[Kind, ...] = ("method", "generator", "metric")
    for name, files in settings.files.items():
        kind = next((kind for kind in kinds if registry.has(kind, name)), None)
        if kind is None and recorded is not None:
            continue  # a notebook's metric, which `replay` does not need
        if kind is None:
            raise InputError("files: " + unknown("plug-in", name, registry.functions, list_all=True))
        if is_built_in(plugin := registry.find(kind, name, "files")):
            raise InputError(f"files: {name} is built in. Name the function of yours that reads these files")
        yield plugin, files


def _design_keys() -> Iterable[str]:
    return fields_of(Registry({}).find("generator", Settings.generator, "generator"))


def _chooses_from_group(change: Override, folder: Path) -> bool:
    is_group = any(any((base / change.key).glob("*.y*ml")) for base in (folder, bundled.root()))
    return bool(change.text) and change.key not in fields_of(Settings) and is_group


def _choice(change: Override, config: dict[str, Any]) -> str:
    """Hydra wants a ``+`` exactly where the group is not in `defaults` yet."""
    entries = config.get("defaults")
    present = any(isinstance(entry, dict) and change.key in entry for entry in entries or ())
    text = f"{change.text.partition('=')[0]}={label(change.value)}" if change.is_sweep else change.text
    return "+" + text if change.action == "=" and not present else text
