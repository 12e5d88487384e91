"""Finding R on this machine."""

import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from simstudy.errors import InputError

_PROGRAM = "Rscript.exe" if sys.platform == "win32" else "Rscript"
_REMEDY = "Install R 4.0 or later (r-project.org; the package r-base in Debian, Ubuntu and conda-forge)"


def rscript() -> Path:
    """The one in ``R_HOME``, or else on the ``PATH``, or else where R's installer put it."""
    if home := os.environ.get("R_HOME"):
        if (program := Path(home, "bin", _PROGRAM)).is_file():
            return program.absolute()
        raise InputError(
            f"R is needed, but R_HOME is {home}, which has no bin/{_PROGRAM}. {_REMEDY}, and set R_HOME to "
            "what `R.home()` gives in R, or unset it"
        )
    for program in _usual_places():
        if program.is_file():
            return program.absolute()
    raise InputError(
        f"R is needed, but there is no Rscript on the PATH. {_REMEDY}. If it is installed, set the "
        "environment variable R_HOME to what `R.home()` gives in R"
    )


def _usual_places() -> Iterator[Path]:
    for found in filter(None, map(shutil.which, ("Rscript", "R"))):
        yield Path(found) if Path(found).stem == "Rscript" else Path(found).resolve().with_name(_PROGRAM)
    if sys.platform == "darwin":
        yield Path("/Library/Frameworks/R.framework/Resources/bin", _PROGRAM)
    if sys.platform == "win32":  # its installer leaves the PATH alone
        import winreg

        for root in (winreg.HKEY_CURRENT_USER, winreg.HKEY_LOCAL_MACHINE):
            with suppress(OSError), winreg.OpenKey(root, r"Software\R-core\R") as key:
                yield Path(winreg.QueryValueEx(key, "InstallPath")[0], "bin", _PROGRAM)
