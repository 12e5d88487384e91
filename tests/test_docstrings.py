"""Everything public has a numpydoc docstring whose example runs."""

import dataclasses
import doctest
import inspect
import re

import pytest
from released import surface

import simstudy.estimators
from simstudy.plugins.docstrings import sections

METHODS = [f"simstudy.estimators:{name}" for name in simstudy.estimators.__all__]
PUBLIC = [
    path
    for path in (*surface.names(), *METHODS)
    if "." not in path.partition(":")[2]
    and callable(surface.load(path))
    and (path in METHODS or not path.startswith("simstudy.estimators.") or path in surface.SHOWN)
]
PUBLIC = list({surface.load(path): path for path in PUBLIC}.values())  # once, if two packages export it


def described(thing):
    """A class's options may be described by the classes that it has them from."""
    texts = (sections(own).get("Parameters", "") for own in getattr(thing, "__mro__", [thing]))
    return set(re.findall(r"\w+", " ".join(re.findall(r"^\S[^:\n]*", "\n".join(texts), re.MULTILINE))))


@pytest.mark.parametrize("path", PUBLIC)
def test_it_describes_its_parameters_and_what_it_returns(path):
    thing = surface.load(path)
    if dataclasses.is_dataclass(thing):
        parameters = {field.name for field in dataclasses.fields(thing) if field.init}
    else:
        parameters = surface.arguments(thing).keys()
    assert not parameters - described(thing)
    if inspect.isfunction(thing) or path in METHODS:
        assert "Returns" in sections(thing)
    if path in METHODS:
        assert re.search(r"\((19|20)\d\d|draft", sections(thing)["References"])


@pytest.mark.parametrize("path", PUBLIC)
def test_its_example_runs(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    test = doctest.DocTestParser().get_doctest(sections(surface.load(path))["Examples"], {}, path, None, 0)
    assert test.examples and not any(example.options.get(doctest.SKIP) for example in test.examples)
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    assert not runner.run(test).failed
