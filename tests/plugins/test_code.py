"""A fingerprint changes with whatever shapes a result, and stays as it was stored otherwise."""

import sys
from types import SimpleNamespace

import pytest

from simstudy.plugins.code import read_code
from simstudy.plugins.registry import Registry
from simstudy.study.loading import load_study

HEAD = """
import collections, contextlib, dataclasses, enum, functools, importlib, math, statistics, sys, threading
import types, typing
import numpy as np
import pydantic
def f(x=0):
    return 11
"""
BESIDE = "def g():\n    return 44\n_PRIVATE = 55\n"
INSTANCE = "class C:\n    {}\n    def m(self):\n        return 33\n"
NUMBA = "import numba\n"

# What the plug-in's file defines, what the plug-in returns, and a text whose doubling changes that.
HIDING = {
    "text in a stream": ("import io\nX = io.StringIO('33')", "X.getvalue()", "33"),
    "private attribute": ("class X(pydantic.BaseModel):\n    _a: int = 33", "X()._a", "33"),
    "field's metadata": (
        "@dataclasses.dataclass\nclass X:\n    a: int = dataclasses.field(metadata={'v': 33})",
        "dataclasses.fields(X)[0].metadata",
        "33",
    ),
    "subclass": ("class X: pass\nclass Y(X):\n    a = 33", "X.__subclasses__()[0].a", "33"),
    "global with underscores": ("__scale__ = 33", "__scale__", "33"),
    "patched library": ("statistics.patched = lambda: 33", "statistics.patched()", "33"),
    "import by a constant": ("NAME = 'beside'", "importlib.import_module(NAME).g()", "44"),
    "namespace": ("X = types.SimpleNamespace(value=33, link=lambda x: x)", "X.value", "33"),
    "lambda in a namespace": ("X = types.SimpleNamespace(link=lambda: 33)", "X.link()", "33"),
    "function in a namespace": ("X = types.SimpleNamespace(link=f)", "X.link()", "11"),
    "cache in a namespace": ("X = types.SimpleNamespace(link=functools.cache(f))", "X.link()", "11"),
    "lock in a namespace": ("X = types.SimpleNamespace(a=33, b=threading.Lock())", "X.a", "33"),
    "vectorized": ("@np.vectorize\ndef X(x):\n    return 33", "X(0)", "33"),
    "vectorized by a call": ("X = np.vectorize(f)", "X(0)", "11"),
    "ufunc": ("X = np.frompyfunc(f, 1, 1)", "X(0)", "11"),
    "iterator": ("X = (33 for _ in 'a')", "next(X)", "33"),
    "array of functions": ("X = np.array([f])", "X[0]()", "11"),
    "array of instances": (INSTANCE.format("") + "X = np.array([C()])", "X[0].m()", "33"),
    "deque": ("X = collections.deque([f])", "X[0]()", "11"),
    "default of a dict": ("X = collections.defaultdict(lambda: 33)", "X[0]", "33"),
    "method of a dict": ("X = {0: 33}.get", "X(0)", "33"),
    "slots": (INSTANCE.format("__slots__ = ()") + "X = C()", "X.m()", "33"),
    "slots and dict": ("class C:\n    __slots__ = 'a', '__dict__'\nX = C()\nX.a = 33", "X.a", "33"),
    "attribute of a list": ("class C(list): pass\nX = C()\nX.a = 33", "X.a", "33"),
    "subclass of an array": ("class C(np.ndarray): pass\nX = np.array([33]).view(C)", "X[0]", "33"),
    "enum": (
        INSTANCE.format("__repr__ = lambda s: ''") + "class X(enum.Enum):\n    A = C()",
        "X.A.value.m()",
        "33",
    ),
    "enum of an option": (
        "class E(enum.Enum):\n    A = 33\ndef X(e: E):\n    return e.value",
        "X(data)",
        "33",
    ),
    "decorating class": (
        "class D:\n    def __init__(self, f):\n        functools.update_wrapper(self, f)\n"
        "    def __call__(self):\n        return 33\nX = D(f)",
        *("X()", "33"),
    ),
    "dispatch": ("X = functools.singledispatch(f)\nX.register(int, lambda x: 33)", "X(0)", "33"),
    "decorated method": (INSTANCE.format("@np.errstate(all='ignore')"), "C().m()", "33"),
    "cached __call__": (
        "class C:\n    @functools.cache\n    def __call__(self):\n        return 33",
        "C()()",
        "33",
    ),
    "partial method": ("class C:\n    m = functools.partialmethod(f)", "C().m()", "11"),
    "setter": ("class C:\n    a = property(None, lambda s, x: 33)", "C.a.fset(0, 0)", "33"),
    "metaclass": ("class M(type):\n    a = 33\nclass C(metaclass=M): pass", "C.a", "33"),
    "pydantic default": ("class C(pydantic.BaseModel):\n    a: int = 33", "C().a", "33"),
    "made dataclass": ("C = dataclasses.make_dataclass('C', [('a', int, 33)])", "C().a", "33"),
    "module in a list": ("import beside\nX = [beside]", "X[0].g()", "44"),
    "module as an argument": ("import beside\ndef X(m):\n    return m.g()", "X(beside)", "44"),
    "private name as text": ("import beside", "getattr(beside, '_PRIVATE')", "55"),
    "own module by name": ("", "getattr(sys.modules[__name__], 'f')()", "11"),
    "import inside": ("def X():\n    from beside import g\n    return g()", "X()", "44"),
    "import by text": ("", "importlib.import_module('beside').g()", "44"),
    "jitted in a namespace": (NUMBA + "X = types.SimpleNamespace(f=numba.njit(f))", "X.f(0)", "11"),
    "jitted class": (
        NUMBA + "@numba.experimental.jitclass([])\n" + INSTANCE.format("def __init__(s): pass"),
        "C().m()",
        "33",
    ),
}
SEEN = {
    "closure": ("X = (lambda a: lambda: a)(33)", "X()"),
    "partial": ("X = functools.partial(f, x=2)", "X()"),
    "cache": ("@functools.lru_cache(maxsize=4)\ndef X():\n    return 33", "X()"),
    "context": ("@contextlib.contextmanager\ndef X():\n    yield", "X()"),
    "decorator": ("@np.errstate(all='ignore')\ndef X():\n    return 33", "X()"),
    "data": ("X = types.SimpleNamespace(a=np.arange(3), b=math.erf), np.vectorize(math.erf)", "X"),
    "held and named": ("X = types.SimpleNamespace(link=f)", "X.link() + f()"),
    "containers": ("X = collections.defaultdict(list), collections.Counter('a'), {1, 2}, range(3)", "X"),
    "lock": ("X = threading.Lock(), sys.__stderr__", "X"),
    "dataclass": (
        "@dataclasses.dataclass(frozen=True, order=True)\n" + INSTANCE.format("a: int = 1") + "X = C()",
        "X.m()",
    ),
    "named tuple": (
        "class C(typing.NamedTuple):\n    a: int = 1\nX = C(), collections.namedtuple('P', 'a')",
        "X",
    ),
    "enum": ("class X(enum.Enum):\n    A = 1\n    B = 2, 3\nclass Y(enum.StrEnum):\n    A = 'a'", "X.A, Y.A"),
    "members": (INSTANCE.format("p, s, c = property(f), staticmethod(f), classmethod(f)"), "C().m()"),
    "neighbour": ("import beside", "beside.g() + getattr(beside, 'g')()"),
    "libraries": (
        "from random import random\nfrom statistics import mean\nfrom numpy.random import normal",
        "random, mean, normal",
    ),
    "library inside": (
        "def X():\n    import numpy.linalg\n    from scipy import stats\n    import simstudy",
        "X()",
    ),
    "jitted": (NUMBA + "@numba.njit(fastmath=True)\ndef X():\n    return 1\nY = numba.njit(f)", "X() + Y(0)"),
}
STORED = {
    "closure": "1ed8208f",
    "partial": "8b8a2993",
    "cache": "553601bd",
    "context": "7004405e",
    "decorator": "9d89165b",
    "lock": "3f6ad38b",
    "dataclass": "45d88103",
    "named tuple": "470b96d5",
    "enum": "6144ee4e",
    "members": "a6659567",
    "neighbour": "553dca3c",
    "libraries": "e9e7f18d",
    "library inside": "13498289",
    "jitted": "d66d6f8a",
}


def text_of(definitions, returned):
    return f"{HEAD}{definitions}\ndef mine(data, rng):\n    return {returned}\n"


def in_file(folder, text, beside=BESIDE):
    (folder / "mine.py").write_text(text)
    (folder / "beside.py").write_text(beside)
    registry = Registry({}, [folder])
    registry.add_plugins("mine.py")
    return read_code(registry.functions["mine"]).fingerprint


def in_notebook(text):
    namespace = {"__name__": "__main__"}
    exec(text, namespace)
    return read_code(namespace["mine"]).fingerprint


@pytest.mark.parametrize("case", HIDING)
def test_an_edit_counts_wherever_it_hides_and_a_comment_does_not(tmp_path, case):
    *parts, number = HIDING[case]
    text = text_of(*parts)
    before = in_file(tmp_path, text)
    assert in_file(tmp_path, "# a comment\n" + text, "# another\n" + BESIDE) == before
    assert in_file(tmp_path, text.replace(number, number * 2), BESIDE.replace(number, number * 2)) != before


@pytest.mark.parametrize("case", [name for name, parts in HIDING.items() if "beside" not in str(parts)])
def test_an_edit_counts_without_a_file(case):
    *parts, number = HIDING[case]
    assert in_notebook(text_of(*parts)) != in_notebook(text_of(*parts).replace(number, number * 2))


@pytest.mark.parametrize("case", SEEN)
def test_what_can_be_seen_into_does_not_depend_on_the_rest_of_its_file(tmp_path, case):
    text = text_of(*SEEN[case])
    assert in_file(tmp_path, text) == in_file(tmp_path, "# a comment\nOTHER = 1\n" + text)


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="byte code and classes differ between versions")
def test_fingerprints_are_those_under_which_version_0_1_stored_rows(tmp_path):
    found = {case: in_file(tmp_path, text_of(*SEEN[case]))[:8] for case in STORED}
    assert found == STORED


def test_the_line_of_a_class_does_not_count_where_python_defers_annotations(tmp_path):
    """From 3.14 a class has a function that reaches its namespace, and so its first line."""
    deferred = "C.__annotate_func__ = (lambda namespace: lambda format: namespace)({{'__firstlineno__': {}}})"
    first, second = (text_of(INSTANCE.format("a: int") + deferred.format(line), "C()") for line in (1, 2))
    assert in_file(tmp_path, first) == in_file(tmp_path, second)


def test_a_module_that_is_imported_inside_a_function_is_loaded_anew_after_an_edit(tmp_path, monkeypatch):
    text = text_of(*HIDING["import inside"][:2])
    in_file(tmp_path, text)
    monkeypatch.setitem(sys.modules, "beside", SimpleNamespace())
    in_file(tmp_path, text, BESIDE.replace("44", "45"))
    assert "beside" not in sys.modules


def link_to(value):
    def link():
        return value

    return link


def linked(data, rng, link=link_to(0)):  # noqa: B008
    return link()


def test_a_function_with_the_name_of_an_options_default_is_not_taken_for_it():
    part = load_study({"methods": [{"name": linked, "link": link_to(1)}]}).parts[0]
    assert [method.call.source(None, None) for method in part.procedures.values()] == [1]
