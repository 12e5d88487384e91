"""What a program receives when a line is typed into a real shell."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from simstudy import shell

SHELLS = [
    pytest.param(name, marks=pytest.mark.skipif(not shutil.which(name), reason=f"there is no {name} here"))
    for name in ("sh", "cmd", "pwsh")
]
_ECHO = "import json, sys\nprint(json.dumps(sys.argv[1:]))\n"


def received(name, lines, folder):
    """The arguments of each line."""
    (folder / "echo.py").write_text(_ECHO, encoding="utf-8")
    python = shell.argument(sys.executable.replace(os.sep, "/"))
    commands = [f"{'& ' * (name == 'pwsh')}{python} -S echo.py {line}" for line in lines]
    if name == "cmd":  # a batch file would read % otherwise than the prompt does
        calls = [f'cmd /s /c "{command}"' for command in commands]
    else:
        (folder / "lines.ps1").write_text("\n".join(commands), encoding="utf-8")
        calls = [[name, *["-NoProfile", "-File"] * (name == "pwsh"), "lines.ps1"]]
    quiet = os.environ | {"POWERSHELL_TELEMETRY_OPTOUT": "1", "POWERSHELL_UPDATECHECK": "Off"}
    options = {"cwd": folder, "env": quiet, "stdin": subprocess.DEVNULL}
    output = b"".join(subprocess.check_output(call, **options) for call in calls)
    return [json.loads(line) for line in output.splitlines()]
