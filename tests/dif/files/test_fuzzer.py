"""A short run of tools/fuzz_readers.py."""

import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.slow
def test_damaged_files_are_read_or_refused(tmp_path):
    script = Path(__file__).parents[3] / "tools" / "fuzz_readers.py"
    command = [sys.executable, script, "--seconds", "3", "--timeout", "60", "--out", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "refused" in done.stdout
