"""A file's `defaults` list, composed by Hydra from files that our own reader has read."""

import re
import threading
import warnings
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hydra import compose, initialize
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.object_type import ObjectType
from hydra.core.plugins import Plugins
from hydra.errors import HydraException
from hydra.plugins.config_source import ConfigResult, ConfigSource
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from simstudy.config import bundled
from simstudy.config.reading import parse_yaml
from simstudy.config.text import read_text
from simstudy.config.values import Written, rebuilt
from simstudy.errors import InputError, unknown

MAX_FILES = 100
_PRIMARY = "_simstudy_primary_"
_TEXT, _NUMBER = "\ue000", "\ue001"  # private-use characters that mark values which OmegaConf must not read
_hydra = threading.Lock()


@dataclass
class _Search:
    """Where configs are looked for. The study itself is hidden, so it can extend a bundled namesake."""

    folders: list[Path]
    hidden: Path | None
    loaded: list[Path] = field(default_factory=list)
    missing: str = ""

    def file(self, name: str) -> Path | None:
        name = re.sub(r"(\.ya?ml)+$", "", name)
        paths = (folder / (name + suffix) for folder in self.folders for suffix in bundled.SUFFIXES)
        found = next((path for path in paths if path.is_file() and path.resolve() != self.hidden), None)
        if found is None and not name.startswith(("hydra", _PRIMARY)):
            self.missing = name
        return found

    def options(self, group: str) -> list[str]:
        paths = (path for folder in self.folders for path in (folder / group).glob("*.y*ml"))
        return sorted({path.stem for path in paths})


_search: ContextVar[_Search] = ContextVar("search")


class _Source(ConfigSource):
    def __init__(self, provider: str, path: str) -> None:
        super().__init__(provider=provider, path=path)

    @staticmethod
    def scheme() -> str:
        return "simstudy"

    def available(self) -> bool:
        return True

    def is_group(self, config_path: str) -> bool:
        return any((folder / config_path).is_dir() for folder in _search.get().folders)

    def is_config(self, config_path: str) -> bool:
        return not config_path.startswith("hydra/") and _search.get().file(config_path) is not None

    def list(self, config_path: str, results_filter: ObjectType | None) -> list[str]:
        return _search.get().options(config_path)

    def load_config(self, config_path: str) -> ConfigResult:
        search = _search.get()
        path = search.file(config_path)
        assert path is not None
        search.loaded.append(path)
        if len(search.loaded) > MAX_FILES:
            raise InputError(f"`defaults` includes more than {MAX_FILES} files")
        text = read_text(path)
        package = re.search(r"^# *@package +(\S+)", text, re.MULTILINE)
        return ConfigResult(
            provider=self.provider,
            path=f"simstudy://{self.path}",
            config=OmegaConf.create(_shielded(parse_yaml(text, path))),
            header={"package": package[1] if package else "_global_"},
        )


def _shielded(config: dict[str, Any]) -> dict[str, Any]:
    def shield(value: Any) -> Any:
        if isinstance(value, Written):
            return _NUMBER + value.text
        if isinstance(value, str) and ("${" in value or "???" in value):
            return _TEXT + value.encode().hex()
        return value

    if "hydra" in config:
        raise InputError("a study takes no `hydra` key. Choose its folder with --out")
    if isinstance(config.get("defaults"), list) and "_self_" not in config["defaults"]:
        config = config | {"defaults": [*config["defaults"], "_self_"]}
    return dict(rebuilt(config, shield))


def _unshield(value: Any) -> Any:
    if isinstance(value, str) and value.startswith(_NUMBER):
        return Written(value[1:])
    return bytes.fromhex(value[1:]).decode() if isinstance(value, str) and value.startswith(_TEXT) else value


def composed(
    config: dict[str, Any], path: Path | None, choices: list[str]
) -> tuple[dict[str, Any], list[Path]]:
    """The config with its `defaults` merged in, and the files that they came from.

    `choices` are overrides that choose from a config group.
    """
    folder = path.parent if path else Path()
    search = _Search([folder, bundled.root()], path.resolve() if path else None)
    token = _search.set(search)
    try:
        with _hydra:
            tree = _compose(_shielded(config), choices)
    except RecursionError:
        raise InputError("`defaults` goes in a circle: a file includes itself through another") from None
    except (HydraException, OmegaConfBaseException, ValueError, AssertionError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError("defaults: " + _explained(error, search)) from None
    finally:
        _search.reset(token)
    return dict(rebuilt(tree, _unshield)), search.loaded


def _compose(config: dict[str, Any], choices: list[str]) -> Any:
    Plugins.instance().register(_Source)
    ConfigStore.instance().store(_PRIMARY, config)
    # A program that is itself a Hydra application gets its own instance back.
    outer = GlobalHydra.instance().hydra
    GlobalHydra.instance().clear()
    try:
        with warnings.catch_warnings(), initialize(version_base="1.3", config_path=None, job_name="study"):
            warnings.simplefilter("ignore")
            return OmegaConf.to_container(
                compose(_PRIMARY, ["hydra.searchpath=['simstudy://all']", *choices])
            )
    finally:
        GlobalHydra.instance().hydra = outer


def _explained(error: Exception, search: _Search) -> str:
    if search.missing and "Could not" in str(error):
        group, _, name = search.missing.rpartition("/")
        return unknown(f"config in {group}/" if group else "config", name, search.options(group))
    return str(error.__cause__ or error).strip().split("\n")[0].replace(_PRIMARY, "the study")
