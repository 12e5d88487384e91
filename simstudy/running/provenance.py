"""The record of what computed a run's rows."""

import platform
import subprocess
from collections import defaultdict
from collections.abc import Iterable
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

from simstudy.manifest import Launch
from simstudy.wording import joined

_LIBRARIES = ("simstudy", "numpy", "scipy", "numba", "pandas", "pyarrow", "joblib")
_SOURCES = ("simstudy", "estimators", "conditions")


def launch(workers: int) -> Launch:
    return Launch(datetime.now(UTC).isoformat(timespec="seconds"), workers, versions(), _commit())


def versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: version(name) for name in _LIBRARIES}


def mixed_versions(launches: Iterable[Launch]) -> str:
    """Those in which these launches differ, in words."""
    seen: dict[str, set[str]] = defaultdict(set)
    for one in launches:
        for name, number in one.versions.items():
            seen[name].add(number)
    return "; ".join(f"{name} {joined(sorted(found))}" for name, found in seen.items() if len(found) > 1)


def _commit() -> str | None:
    """The commit that simstudy runs from, if it runs from a checkout."""
    checkout = Path(__file__).parents[2]
    if not (checkout / ".git").exists():
        return None

    def git(*arguments: str) -> str:
        command = ["git", "--no-optional-locks", "-C", str(checkout), *arguments]
        return subprocess.run(command, capture_output=True, text=True, check=True, timeout=10).stdout.strip()

    try:
        return git("rev-parse", "HEAD") + (" (modified)" if git("status", "--porcelain", *_SOURCES) else "")
    except (OSError, subprocess.SubprocessError):
        return None
