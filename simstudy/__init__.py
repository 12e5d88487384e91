"""Monte Carlo simulation studies of differential item functioning.

The names below are the public interface, with `simstudy.dif` and the methods in `simstudy.estimators`.
They are imported on first use, so that the command line starts at once.
"""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from simstudy.api import (
        array,
        compare,
        export,
        load,
        merge,
        new,
        paired_differences,
        replay,
        report,
        run,
        size_adjusted_power,
        status,
        tables,
        unlock,
    )
    from simstudy.api import catalogue as list
    from simstudy.contract import Failure, Finding, Tags, Truth
    from simstudy.dif.analysis.api import analyze
    from simstudy.dif.fitting.api import fit
    from simstudy.dif.fitting.calibrating import calibrate
    from simstudy.dif.generator.simulating import simulate
    from simstudy.dif.planning import plan
    from simstudy.errors import IncompleteResults, InputError, RunStopped

__all__ = [
    "Failure",
    "Finding",
    "IncompleteResults",
    "InputError",
    "RunStopped",
    "Tags",
    "Truth",
    "analyze",
    "array",
    "calibrate",
    "compare",
    "export",
    "fit",
    "list",
    "load",
    "merge",
    "new",
    "paired_differences",
    "plan",
    "replay",
    "report",
    "run",
    "simulate",
    "size_adjusted_power",
    "status",
    "tables",
    "unlock",
]


class _InClone:
    """Finds `estimators/` and `conditions/` beside this package. Installing puts them inside it."""

    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        beside = name in ("simstudy.estimators", "simstudy.conditions")
        return PathFinder.find_spec(name, [str(Path(__file__).parents[1])]) if beside else None


if not Path(__file__).with_name("estimators").is_dir():
    sys.meta_path.append(_InClone)

# Where a name lives, unless that is `api`, under the same name.
_HOMES = {
    **{name: f"errors.{name}" for name in ("IncompleteResults", "InputError", "RunStopped")},
    **{name: f"contract.{name}" for name in ("Failure", "Finding", "Tags", "Truth")},
    "analyze": "dif.analysis.api.analyze",
    "calibrate": "dif.fitting.calibrating.calibrate",
    "fit": "dif.fitting.api.fit",
    "list": "api.catalogue",
    "plan": "dif.planning.plan",
    "simulate": "dif.generator.simulating.simulate",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("simstudy")
    if name in __all__:
        module, _, attribute = _HOMES.get(name, f"api.{name}").rpartition(".")
        return getattr(import_module(f"simstudy.{module}"), attribute)
    raise AttributeError(f"module 'simstudy' has no attribute '{name}'")


def __dir__() -> Any:
    return __all__
