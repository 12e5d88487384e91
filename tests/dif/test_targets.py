"""The targets and anchors that a method's options select."""

import re

import pytest

from simstudy.dif import ItemMethod
from simstudy.dif.generator import TwoGroupTest
from simstudy.estimators.wald import Wald

BLUEPRINT = TwoGroupTest(test_length=6, anchors=2).blueprint()


@pytest.mark.parametrize(
    ("options", "anchors", "parts"),
    [
        ({"items": 2}, (0, 1), {"item3": (2,), "item4": (3,), "test": (2, 3)}),
        ({"anchors": 5, "targets": {"items"}}, (0, 1, 2, 3, 4), {"item6": (5,)}),
        ({"anchors": ["item6"], "targets": "test"}, (5,), {"test": (0, 1, 2, 3, 4)}),
        ({"anchors": "others", "items": [1], "targets": "items"}, None, {"item1": (0,)}),
        (
            {"bundles": {"b": ["item6", 3], "a": 3}, "targets": "bundles"},
            (0, 1),
            {"a": (2, 3, 4), "b": (2, 5)},
        ),
    ],
)
def test_targets_and_their_anchors(options, anchors, parts):
    targets = ItemMethod(**options).select(BLUEPRINT)
    assert targets.anchors == anchors
    assert dict(zip(targets.names, targets.parts, strict=True)) == parts


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"items": [1]}, "items: item1 is an anchor"),
        ({"items": 5}, "at most 4 are available"),
        ({"items": [3, "item3"]}, "items: item3 is listed twice"),
        ({"bundles": {"test": 2}}, "is taken"),
        ({"targets": "bundles"}, "nothing to test"),
    ],
)
def test_impossible_targets_are_refused(options, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        ItemMethod(**options).check(BLUEPRINT)


def test_a_model_needs_anchors():
    with pytest.raises(ValueError, match="needs anchors"):
        Wald().check(BLUEPRINT.with_anchors([]))
