"""What we import is declared, and what is missing is named so that it can be installed."""

import ast
import re
import runpy
import shlex
import sys
import tomllib
from pathlib import Path

import pytest

from simstudy import extras, shell

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
EXTRAS = PROJECT["optional-dependencies"]
FOR_USERS = {name: lines for name, lines in EXTRAS.items() if lines and name not in ("dev", "bench")}
FOR_RUNNING = [*PROJECT["dependencies"], *(line for lines in FOR_USERS.values() for line in lines)]
DISTRIBUTIONS = {"docx": "python-docx", "hydra": "hydra-core", "PIL": "pillow", "yaml": "pyyaml"}


def names(requirements):
    return {re.match(r"[\w-]+", line)[0].lower() for line in requirements}


def imports(tree):
    """Statements alone are visited, which takes a tenth of the time of `ast.walk`."""
    if isinstance(tree, ast.Import):
        yield from (alias.name for alias in tree.names)
    elif isinstance(tree, ast.ImportFrom) and not tree.level:
        yield tree.module
    for part in ("body", "orelse", "finalbody", "handlers", "cases"):
        for statement in getattr(tree, part, ()):
            yield from imports(statement)


def sources(*folders):
    return [path for folder in folders for path in ROOT.glob(f"{folder}/**/*.py")]


def libraries(paths):
    tops = {name.split(".")[0] for path in paths for name in imports(ast.parse(path.read_bytes()))}
    others = tops - {"simstudy", "annotationlib", *sys.stdlib_module_names}
    return {DISTRIBUTIONS.get(top, top).lower().replace("_", "-") for top in others}


def test_the_package_imports_what_it_declares_and_nothing_else():
    """pytest is imported only by `simstudy.testing`, which pytest itself runs."""
    suite = sources("simstudy/testing")
    assert libraries(set(sources("simstudy", "estimators")) - set(suite)) == names(FOR_RUNNING)
    assert libraries(suite) - names(PROJECT["dependencies"]) == {"pytest"}


@pytest.mark.slow
def test_so_do_the_studies_the_tools_and_the_tests():
    paths = sources("conditions", "tools", "tests")
    own = {name.lower().replace("_", "-") for path in paths for name in (path.stem, path.parent.name)}
    assert libraries(paths) - own <= names([*FOR_RUNNING, *EXTRAS["dev"], *EXTRAS["bench"]])


def test_every_dependency_has_a_lowest_version_to_test():
    pins = runpy.run_path(str(ROOT / "tools" / "versions.py"))["lowest_pins"]()
    assert names(pins) == names(FOR_RUNNING)
    assert {pin.replace("==", ">=") for pin in pins} <= {line.partition(",")[0] for line in FOR_RUNNING}


def test_messages_name_the_declared_packages():
    assert extras.PACKAGES == FOR_USERS
    spelt_out = [path for path in sources("simstudy", "estimators") if b"pip install" in path.read_bytes()]
    assert not spelt_out, "use extras.install_command"


@pytest.fixture
def on_path(monkeypatch):
    """The programs on PATH, for a Python that has pip and lies in a folder with a space."""
    programs = {}
    monkeypatch.setattr(sys, "executable", "/my study/bin/python")
    monkeypatch.setattr(extras.shutil, "which", programs.get)
    monkeypatch.setattr(extras, "find_spec", lambda name: True)
    monkeypatch.setattr(shell, "in_use", lambda: "cmd")
    return programs


def test_the_command_installs_into_the_running_python(on_path):
    on_path["python"] = "/usr/bin/python"
    assert extras.install_command("rdata") == '"/my study/bin/python" -m pip install "rdata>=1"'
    on_path["python"] = sys.executable
    assert extras.install_command("rdata") == 'python -m pip install "rdata>=1"'


def test_powershell_is_told_to_call_a_quoted_program(on_path, monkeypatch):
    monkeypatch.setattr(shell, "in_use", lambda: "pwsh")
    assert extras.install_command("dask").startswith('& "/my study/bin/python" -m pip install ')


def test_an_environment_that_uv_made_has_no_pip(on_path, monkeypatch):
    on_path["uv"] = "/usr/bin/uv"
    monkeypatch.setattr(extras, "find_spec", lambda name: None)
    words = shlex.split(extras.install_command("dask"))
    assert words == ["uv", "pip", "install", "--python", sys.executable, *EXTRAS["dask"]]


def test_the_script_for_machines_without_make_takes_the_pythons_that_have_wheels():
    objection = runpy.run_path(str(ROOT / "tools" / "make.py"))["objection"]
    machines = runpy.run_path(str(ROOT / "tools" / "versions.py"))["MACHINES"]
    for processor, machine in {"x86_64": "x86_64-apple-darwin", "arm64": "aarch64-apple-darwin"}.items():
        taken = [f"3.{minor}" for minor in range(8, 16) if not objection((3, minor), "Darwin", processor)]
        assert taken == machines[machine]
    assert objection((3, 9), "Windows", "AMD64") == "This is Python 3.9. simstudy needs Python 3.11 or later."
