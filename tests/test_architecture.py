"""Imports run one way, also those inside functions and those for type checking."""

import ast
import graphlib
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
# Each layer may import those before it. A module is in the layer with the longest name that it starts with.
LAYERS = [
    *(
        "errors",
        "wording",
        "shell",
        "extras",
        "arguments",
        "contract",
        "manifest",
        "config",
        "plugins",
        "study",
    ),
    *("storage", "summary", "running", "reporting", "commands", "api"),
    *("dif", "dif.files", "estimators.common", "estimators.irt", "estimators", "dif.generator"),
    *("dif.analysis", "dif.fitting", "dif.planning", "testing", "cli", "__main__", ""),
]


def module_name(path):
    parts = path.relative_to(ROOT).with_suffix("").parts
    return ".".join(["simstudy", *(part for part in parts if part not in ("simstudy", "__init__"))])


MODULES = {
    module_name(path): path for top in ("simstudy", "estimators") for path in ROOT.glob(f"{top}/**/*.py")
}


def imported(module):
    path = MODULES[module]
    package = module.split(".") + ["__init__"] * (path.stem == "__init__")
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            source = ".".join([*package[: -node.level], *filter(None, [node.module])])
            for alias in node.names:
                yield f"{source}.{alias.name}" if f"{source}.{alias.name}" in MODULES else source


IMPORTS = {module: set(imported(module)) for module in MODULES}
OURS = {module: names & MODULES.keys() for module, names in IMPORTS.items()}


def layer(module):
    """The package's own `__init__` is the layer without a name."""
    name = module.removeprefix("simstudy").lstrip(".")
    return max((one for one in LAYERS if f"{name}.".startswith(f"{one}.")), key=len)


def test_no_modules_import_each_other():
    assert set(graphlib.TopologicalSorter(OURS).static_order()) == MODULES.keys()


@pytest.mark.parametrize("name", LAYERS)
def test_a_layer_imports_only_earlier_ones(name):
    members = [module for module in MODULES if layer(module) == name]
    allowed = LAYERS[: LAYERS.index(name) + 1]
    if name == "testing":
        allowed.append("")  # it uses the package as a user would
    assert members
    assert not [(one, other) for one in members for other in OURS[one] if layer(other) not in allowed]


def test_the_statistics_use_the_contract_and_the_items_alone():
    members = [module for module in MODULES if layer(module).startswith("estimators")]
    outside = {other for one in members for other in OURS[one] if not layer(other).startswith("estimators")}
    outside.discard("simstudy.plugins.adapter")  # for the wrappers
    outside.discard("simstudy.running.kernel_cache")  # where compiled code is kept
    assert set(map(layer, outside)) == {"contract", "wording", "dif"}
    libraries = {name.split(".")[0] for one in members for name in IMPORTS[one]}
    assert not libraries & {"hydra", "matplotlib", "pandas", "pathlib", "pyarrow"}


def test_the_engine_knows_no_truth():
    engine = [module for module in MODULES if layer(module) == "estimators.irt"]
    assert not [module for module in engine if "Truth" in MODULES[module].read_text(encoding="utf-8")]


def test_every_package_is_installed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]["packages"]
    packages = {module for module, path in MODULES.items() if path.stem == "__init__"}
    assert set(listed) == {*packages, "simstudy.conditions"}
