"""Check simstudy on other versions and machines than the developer's. It needs uv, from the extra `dev`.

    python tools/versions.py newest [PYTEST ARGUMENTS]    the newest Python, with the newest packages
    python tools/versions.py lowest [PYTEST ARGUMENTS]    the oldest Python, with the lowest declared versions
    python tools/versions.py wheels                       on each machine, pip has nothing to compile

The environments are kept in .versions/, which can be deleted.
"""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
HOME = ROOT / ".versions"
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
USERS_EXTRAS = sorted(PROJECT["optional-dependencies"].keys() - {"dev", "bench"})

PYTHONS = ["3.11", "3.12", "3.13", "3.14", "3.15"]
MACHINES = {
    "aarch64-apple-darwin": PYTHONS,
    "x86_64-apple-darwin": PYTHONS[:3],  # Numba left Intel Macs before it took up Python 3.14
    "x86_64-pc-windows-msvc": PYTHONS,
    "x86_64-manylinux_2_28": PYTHONS,
    "aarch64-manylinux_2_28": PYTHONS,
}
PURE_PYTHON = {"antlr4-python3-runtime"}  # Hydra's parser has no wheel, but needs no compiler


def uv(*arguments: object, given: str = "") -> subprocess.CompletedProcess[str]:
    command = [sys.executable, "-m", "uv", "--quiet", *map(str, arguments)]
    return subprocess.run(command, input=given, capture_output=True, encoding="utf-8", cwd=ROOT)


def output(done: subprocess.CompletedProcess[str]) -> str:
    if done.returncode:
        sys.exit(done.stderr)
    return done.stdout


def lowest_pins() -> list[str]:
    """Exact versions: a bound that cannot be installed, or that a test tool would lift, is then an error."""
    extras = (line for extra in USERS_EXTRAS for line in PROJECT["optional-dependencies"][extra])
    bounds = (
        re.match(r"([\w-]+)>=([\w.]+)[^;]*(;.*)?", line) for line in (*PROJECT["dependencies"], *extras)
    )
    return [f"{bound[1]}=={bound[2]}{bound[3] or ''}" for bound in bounds if bound]


def interpreter(version: str) -> str:
    """One that is on this machine, or else conda-forge's. Failing both, uv downloads the version."""
    own = HOME / f"python{version}"
    if found := uv("python", "find", "--system", "--no-project", version).stdout.strip():
        return found
    if not own.exists() and shutil.which("micromamba"):
        create = ["micromamba", "create", "--quiet", "--yes", "--override-channels", "--channel=conda-forge"]
        subprocess.run([*create, f"--prefix={own}", f"python={version}"], check=True)
    return str(own) if own.exists() else version


def test(name: str, version: str, pins: list[str], arguments: list[str]) -> int:
    environment = HOME / f"{name}-{version}"
    programs = environment / ("Scripts" if os.name == "nt" else "bin")
    print(f"Installing the {name} versions for Python {version} in {environment}", flush=True)
    if not shutil.which("python", path=programs):
        output(uv("venv", "--clear", "--seed", "--python", interpreter(version), environment))
    extras = ",".join(["dev", *USERS_EXTRAS])
    install = ["pip", "install", "--python", environment, "--upgrade"]
    output(uv(*install, "--constraints", "-", "--editable", f".[{extras}]", given="\n".join(pins)))
    settings = {
        "OMP_NUM_THREADS": "1",
        "OPENBLAS_NUM_THREADS": "1",
        "PYTHONDONTWRITEBYTECODE": "",  # uv leaves the packages uncompiled
        "NUMBA_CACHE_DIR": str(environment / "kernels"),  # two Numbas would overwrite each other's cache
    }
    return subprocess.call(
        [programs / "python", "-m", "pytest", *arguments], cwd=ROOT, env=os.environ | settings
    )


def obstacle(machine: str, version: str) -> str:
    """Why pip would fail there, or would have to compile a package.

    pip takes the newest version even if that has no wheel. So the versions are chosen first, as pip
    chooses them, and only then must each have a wheel.
    """
    resolve = ["pip", "compile", "--no-annotate", "--no-header"]
    resolve += ["--python-platform", machine, "--python-version", version]
    chosen = uv(*resolve, "pyproject.toml", *(f"--extra={extra}" for extra in USERS_EXTRAS))
    if chosen.returncode:
        return chosen.stderr
    pins = [pin for pin in chosen.stdout.splitlines() if pin.partition("==")[0] not in PURE_PYTHON]
    wheels = uv(*resolve, "--offline", "--no-deps", "--only-binary", ":all:", "-", given="\n".join(pins))
    return wheels.stderr if wheels.returncode else ""


def check_wheels() -> int:
    cases = [(machine, version) for machine, versions in MACHINES.items() for version in versions]
    with ThreadPoolExecutor(4) as pool:  # they mostly wait for the network
        reasons = list(pool.map(lambda case: obstacle(*case), cases))
    for (machine, version), reason in zip(cases, reasons, strict=True):
        print(f"{machine:24} Python {version}  {reason or 'ok'}")
    return int(any(reasons))


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["newest", *arguments]:
            sys.exit(test("newest", PYTHONS[-1], [], arguments))
        case ["lowest", *arguments]:
            sys.exit(test("lowest", PYTHONS[0], lowest_pins(), arguments))
        case ["wheels"]:
            sys.exit(check_wheels())
        case _:
            sys.exit(__doc__)
