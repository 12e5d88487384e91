"""A mark for tests that run the R package mirt."""

import subprocess

from support import needs

from simstudy.errors import InputError
from simstudy.plugins.r.installation import rscript


def _has_mirt():
    try:
        command = [rscript(), "-e", "cat(nzchar(system.file(package='mirt')))"]
        return subprocess.run(command, capture_output=True, timeout=300).stdout.endswith(b"TRUE")
    except (InputError, OSError):
        return False


needs_mirt = needs("mirt", _has_mirt(), "needs R with the package mirt; tools/install_r installs both")
