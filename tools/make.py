"""`make demo` and `make test` for a machine without make. Both install what they need into .venv.

python tools/make.py demo
python tools/make.py test [PYTEST ARGUMENTS]
"""

# This file must also start on a Python that is too old for simstudy, such as a cluster's 3.6, to say so.
import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
VENV = ROOT / ".venv"
PROGRAMS = VENV / ("Scripts" if os.name == "nt" else "bin")
PYTHON = PROGRAMS / ("python.exe" if os.name == "nt" else "python")
EXTRAS = {"core": "", "dev": "[dev,dask]"}


def objection(version: "tuple[int, int]", system: str, processor: str) -> str:
    """Why simstudy cannot be installed with this Python. pip would bury that in a long log."""
    have = "This is Python {}.{}.".format(*version)
    if (system, processor) == ("Darwin", "x86_64") and not (3, 11) <= version <= (3, 13):
        return f"{have} On an Intel Mac, simstudy needs Python 3.11, 3.12 or 3.13."
    return f"{have} simstudy needs Python 3.11 or later." if version < (3, 11) else ""


def run(*arguments: str, **settings: str) -> None:
    status = subprocess.call([str(PYTHON), "-m", *arguments], cwd=ROOT, env={**os.environ, **settings})
    if status:
        sys.exit(status)


def create() -> None:
    reason = objection(sys.version_info[:2], platform.system(), platform.machine())
    if reason:
        sys.exit(f"{reason} Install such a Python, and run this command with it.")
    if VENV.exists():
        sys.exit(f"{VENV} has no Python that works here. Delete that folder, and run this command again.")
    try:
        subprocess.run([sys.executable, "-m", "venv", str(VENV)], check=True)
    except (subprocess.CalledProcessError, KeyboardInterrupt):
        shutil.rmtree(VENV, ignore_errors=True)  # it has no pip yet, but would pass for complete
        sys.exit(1)


def install(kind: str) -> None:
    """It leaves the same mark as the Makefile, so neither repeats the other's work."""
    mark = VENV / f".has-{kind}"
    if not PYTHON.exists():
        create()
    if not mark.exists() or mark.stat().st_mtime < (ROOT / "pyproject.toml").stat().st_mtime:
        print(f"Installing into {VENV}. This can take a few minutes.", flush=True)
        quietly = ["--quiet", "--disable-pip-version-check"]
        run("pip", "install", *quietly, "--prefer-binary", "--editable", f".{EXTRAS[kind]}")
        mark.touch()


def main(arguments: "list[str]") -> None:
    if arguments == ["demo"]:
        install("core")
        run("simstudy", "run", "demo")
        print(f"\nThe command simstudy is in {PROGRAMS}. To use it by its name, see docs/install.md.")
    elif arguments[:1] == ["test"]:
        install("dev")
        spread = ["-n", "logical", "--maxprocesses", "4", "--dist", "loadfile"]
        run(
            "pytest", *spread, "-m", "not slow", *arguments[1:], OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1"
        )
    else:
        sys.exit(__doc__)


if __name__ == "__main__":
    try:
        main(sys.argv[1:])
    except KeyboardInterrupt:
        sys.exit(130)
