"""The command that installs an optional part of simstudy."""

import shutil
import sys
from importlib.util import find_spec
from pathlib import Path

from simstudy import shell

# As in pyproject.toml, which a test checks. In a clone, the installed metadata can be out of date.
PACKAGES = {
    "dask": ["dask>=2025.1", "distributed>=2025.1", "dask-jobqueue>=0.9"],
    "rdata": ["rdata>=1"],
}


def install_command(extra: str) -> str:
    """Installs the extra's packages into the running Python, whose environment need not be activated.

    It does not name simstudy, which is not on PyPI: that name could fetch someone else's package.
    """
    packages, python = PACKAGES[extra], Path(sys.executable)
    if not find_spec("pip") and shutil.which("uv"):
        return shell.command(["uv", "pip", "install", "--python", python, *packages])
    found = shutil.which(python.stem)
    program = shell.argument(python.stem if found and Path(found) == python else python)
    if program[0] in "\"'" and shell.in_use() in ("pwsh", "powershell"):
        program = f"& {program}"  # or PowerShell reads it as text
    return f"{program} {shell.command(['-m', 'pip', 'install', *packages])}"
