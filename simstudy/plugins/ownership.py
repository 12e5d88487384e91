"""Which code is the user's own, and so is fingerprinted and sent to workers, and which is a library's."""

import sys
import sysconfig
from pathlib import Path

_LIBRARIES = tuple({sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")})

PLUGIN_PREFIX = "simstudy_plugin_"  # starts the name of a module made from a file under `plugins`
neighbours: set[str] = set()  # modules that plug-in files imported from beside themselves


def is_built_in(code: object) -> bool:
    return (getattr(code, "__module__", None) or "").startswith("simstudy.")


def is_own(module: str | None) -> bool:
    """A module is the user's unless it is installed. One without a file, such as a notebook's, is too.

    So is a plug-in file, wherever it lies: no worker could import it.
    """
    if module in neighbours or (module or "").startswith(PLUGIN_PREFIX):
        return True
    if (module or "").partition(".")[0] in ("simstudy", *sys.stdlib_module_names):
        return False
    file = getattr(sys.modules.get(module or ""), "__file__", None) or ""
    if not file and module != "__main__" and module in sys.modules:  # compiled into a library
        return is_own(module.rpartition(".")[0]) if "." in module else True
    return module == "__main__" or not is_installed(file)


def is_installed(file: str) -> bool:
    return file.startswith(_LIBRARIES) or "site-packages" in Path(file).parts
