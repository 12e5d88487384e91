"""One contract: what a plug-in declares is read the same way, whatever its form and whoever asks."""

import re
from dataclasses import dataclass, field, make_dataclass, replace
from pathlib import Path
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

import simstudy
from simstudy import Finding, InputError, Tags
from simstudy.dif import ItemMethod
from simstudy.dif.generator import TwoGroupTest
from simstudy.estimators import DFIT, MantelHaenszel, Wald
from simstudy.plugins.adapter import ATTRIBUTES, adapt, tags_of
from simstudy.plugins.registry import installed

DESIGN = {"sample_size": 300, "test_length": 8, "dif": {"items": 1, "intercept": -1.5}}
FRAME = pd.DataFrame(TwoGroupTest(**DESIGN)(np.random.default_rng(1))[0].to_columns())
HOOKS = ("people", "notes", "curves", "favoured", "respondents", "check", "prepare", "select", "anchor_tests")
ONCE_SNIFFED = ("matching", "targets", "items", "linking", "model", "form", "traits", "nodes", "adjust")


def gaps(data):
    others = data.responses[:, list(data.anchors or range(8))].mean(axis=1, keepdims=True)
    groups = [(data.responses - others)[data.group == group][:, data.tested] for group in (0, 1)]
    gap = groups[0].mean(axis=0) - groups[1].mean(axis=0)
    z = gap / np.sqrt(sum(own.var(axis=0) / len(own) for own in groups) + 1e-9)
    return Finding("gap", [data.item_names[j] for j in data.tested], estimate=gap, p_value=2 * ndtr(-abs(z)))


def twins(options=None, **attributes):
    """A function and a class called `mine`, with the same options and attributes."""
    namespace = {"gaps": gaps}
    arguments = "".join(f", {name}={value!r}" for name, value in (options or {}).items())
    exec(f"def mine(data, rng{arguments}):\n    return gaps(data)", namespace)
    vars(namespace["mine"]).update(attributes)
    members = {name: staticmethod(value) if callable(value) else value for name, value in attributes.items()}
    fields = [(name, type(value), value) for name, value in (options or {}).items()]
    members |= {"__call__": lambda self, data, rng: gaps(data), "__module__": __name__}
    return namespace["mine"], make_dataclass("mine", fields, namespace=members, frozen=True)


def analyze(method, frame=FRAME, **options):
    try:
        found = simstudy.analyze(frame, group="group", focal="focal", methods={"name": method, **options})
    except InputError as error:
        return str(error)
    return found.to_csv(), found.attrs["notes"]


WRAPPERS = [
    {},
    {"purify": True},
    {"adjust": "bh"},
    {"select_anchors": "one_at_a_time"},
    {"select_anchors": "gini"},
]
DECLARED = {
    "nothing": {},
    "anchors": {"needs_anchors": True, "signs": {"gap": 1}, "deterministic": True},
    "no p-values": {"gives_p_values": False, "fewest_anchors": 2},
    "hooks": {
        "notes": lambda data: [f"it has {len(data.anchors)} anchors"],
        "people": lambda data: {"item8": 7},
    },
    "tags": {"tags": Tags(needs_anchors=True, caution="it is a toy", signs={"gap": 1})},
}


@pytest.mark.slow
@pytest.mark.parametrize("wrapper", WRAPPERS, ids=str)
@pytest.mark.parametrize("declared", DECLARED)
def test_a_function_and_its_class_behave_alike_under_every_wrapper(declared, wrapper):
    function, cls = twins({"matching": "total", "targets": "all"}, **DECLARED[declared])
    assert analyze(function, **wrapper) == analyze(cls, **wrapper)


@pytest.mark.slow
@pytest.mark.parametrize("value", [3, "total", True])
def test_an_option_is_never_taken_for_a_hook_or_a_tag(tmp_path, value):
    kinds = ("needs_", "takes_", "gives_") if value is True else ("fewest_", "estimates_") * (value == 3)
    declaring = [name for name in ATTRIBUTES if name.startswith(kinds)]  # these could mean nothing else
    names = [name for name in (*HOOKS, *ATTRIBUTES, *ONCE_SNIFFED, "tags") if name not in declaring]
    plain, (function, cls) = twins()[0], twins(dict.fromkeys(names, value))
    assert tags_of(cls()) == tags_of(plain)
    for wrapper in ({}, {"purify": True}, {"select_anchors": "one_at_a_time"}):
        assert analyze(function, **wrapper) == analyze(cls, **wrapper) == analyze(plain, **wrapper)
    summary = simstudy.run({"replications": 2, "design": DESIGN, "methods": [cls]}, out=tmp_path, jobs=0)
    assert (summary.query("metric == 'convergence'")["value"] == 1).all()


def test_attributes_and_tags_are_the_same_declaration():
    declared = {"item_types": ("binary", "ordered"), "needs_anchors": True, "signs": {"gap": -1}}
    by_attributes, by_tags = twins(**declared)[0], twins(tags=Tags(**declared))[1]
    assert tags_of(by_attributes) == tags_of(by_tags) == Tags(needs_truth=False, **declared)


def test_a_dataclass_may_declare_with_fields():
    @dataclass
    class Mine:
        needs_anchors: bool = True
        blanks: str = "counts a blank as wrong"
        signs: dict = field(default_factory=lambda: {"gap": 1})

    assert tags_of(Mine()) == Tags(**vars(Mine()), needs_truth=False)


def test_a_subclass_changes_its_tags_either_way():
    class ByAttribute(ItemMethod):
        needs_anchors: ClassVar[bool] = True

    class ByTags(ItemMethod):
        @property
        def tags(self):
            return replace(super().tags, needs_anchors=True)

    assert tags_of(ByAttribute()) == tags_of(ByTags()) == replace(tags_of(ItemMethod()), needs_anchors=True)


def test_a_built_in_methods_tags_can_be_read_as_attributes():
    assert (Wald.item_types, Wald.needs_anchors, MantelHaenszel.signs) == (
        ("binary", "ordered"),
        True,
        {"MH": -1},
    )
    assert DFIT().needs_anchors and not DFIT(linking="haebara").needs_anchors
    assert not adapt(DFIT()).has_respondents  # that is the name of one of its options


@pytest.mark.parametrize(
    ("design", "declared"),
    [({"model": "graded"}, {"item_types": ("binary",)}), ({"model": "graded"}, {"item_types": "binary"})],
)
def test_run_and_analyze_refuse_the_same(tmp_path, design, declared):
    frame = pd.DataFrame(TwoGroupTest(**DESIGN | design)(np.random.default_rng(1))[0].to_columns())
    for method in twins(**declared):
        with pytest.raises(InputError, match="takes binary items"):
            simstudy.run({"design": DESIGN | design, "methods": [method]}, out=tmp_path, jobs=0)
        assert "items are scored 0 or 1" in analyze(method, frame)


def test_analyze_knows_no_method_by_name():
    """It may advise one in a message or as a default, but elsewhere no method's name steers it."""
    names = re.compile(f'"({"|".join(installed("method"))})"')
    for path in Path(simstudy.__file__).parent.glob("dif/analysis/*.py"):
        code = re.sub(r'""".*?"""', "", path.read_text(encoding="utf-8"), flags=re.DOTALL)
        assert path.name == "advice.py" or not names.findall(code), path.name


class Remembering:
    def __init__(self):
        self.seen = []

    def __call__(self, data, rng):
        self.seen.append(f"it saw {len(data.group)} people")
        return gaps(data)

    def notes(self, data):
        return self.seen


def test_a_hook_sees_what_the_call_kept(tmp_path, capsys):
    assert analyze(Remembering)[1] == ["Remembering: it saw 600 people."]
    simstudy.run({"replications": 3, "design": DESIGN, "methods": [Remembering]}, out=tmp_path, jobs=0)
    assert "Remembering: it saw 600 people.\n" in "".join(capsys.readouterr())


def test_an_instance_has_no_options_to_hide_its_attributes():
    class Mine:
        def __init__(self, notes, deterministic):
            self.notes, self.deterministic, self.__name__ = notes, deterministic, "mine"

        def __call__(self, data, rng):
            assert rng is None
            return gaps(data)

    assert analyze(Mine(lambda data: ["hello"], True))[1] == ["mine: hello."]


def test_a_subclass_may_have_options_named_like_tags():
    @dataclass(frozen=True, kw_only=True)
    class Mine(ItemMethod):
        caution: float
        tags: str = "x"

    with pytest.raises(TypeError, match="caution"):
        Mine()
    assert tags_of(Mine(caution=0.1)) == tags_of(ItemMethod())
    assert Mine(caution=0.1).takes_covariates is False


def test_a_subclass_that_overrides_the_check_decides_for_itself(tmp_path):
    class Lenient(ItemMethod):
        def check(self, data):
            pass

        def __call__(self, data, rng):
            return gaps(data)

    study = {"replications": 1, "design": DESIGN | {"model": "graded"}, "methods": [Lenient]}
    assert len(simstudy.run(study, out=tmp_path, jobs=0))


def test_a_wrapper_that_forwards_attributes_keeps_the_description():
    class Forwarding:
        def __init__(self, method):
            self._method = method

        def __getattr__(self, name):
            return getattr(self._method, name)

        def __call__(self, data, rng, **truth):
            return self._method(data, rng, **truth)

    inner, data = adapt(MantelHaenszel()), TwoGroupTest(**DESIGN, missing=0.1)(np.random.default_rng(1))[0]
    outer = adapt(Forwarding(inner), inner)
    assert outer.tags == inner.tags
    assert outer.describe(data).people == inner.describe(data).people != {}


def test_an_option_anchors_meets_the_need_for_them_but_does_not_remove_it():
    """Purification treats a method that fits its model on anchors differently, whoever names them."""
    assert (tags_of(Wald(anchors=3)).needs_anchors, tags_of(Wald(anchors=3)).has_anchors) == (True, True)
    function, cls = twins({"anchors": 3}, needs_anchors=True)
    assert analyze(function) == analyze(cls) == analyze(twins()[0])
