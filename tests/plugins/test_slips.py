"""Notes on a user's method whose rates do not mean what they seem to."""

import numpy as np
import pytest

import simstudy
from simstudy import Finding, InputError
from simstudy.dif import ResponseData
from simstudy.estimators import MantelHaenszel
from simstudy.plugins.plugin import Plugin
from simstudy.running.notes import notes_on


def given(data, rng, items, flagged=None, p=None):
    return Finding("mine", [data.item_names[int(j)] for j in str(items)], flagged=flagged, p_value=p)


def on_all(data, rng):
    return Finding("mine", data.item_names, p_value=data.responses.mean(axis=0))


def on_anchors(data, rng):
    return Finding("mine", data.item_names, p_value=data.responses[:, list(data.anchors)].mean())


def handing_on(data, rng):
    return MantelHaenszel()(data, rng)


def configured(function, **options):
    return Plugin("method", "mine", function, {}).configure(options, "mine")


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"items": "3", "flagged": True}, "only the items that it flags"),
        ({"items": "23", "p": 0.01}, "only the items that it flags"),
        ({"items": "23", "flagged": True, "adjust": "holm"}, "only the items that it flags"),
        ({"items": "012", "p": 0.5}, "for anchors in place of tested items"),
        ({"items": "234", "flagged": True}, ""),
        ({"items": "01234", "p": 0.01}, ""),
        ({"items": "3", "flagged": False}, ""),
        ({"items": "3", "p": 0.01}, ""),
    ],
)
@pytest.mark.filterwarnings("ignore:`adjust` does not change")
def test_rows_for_the_wrong_items(options, expected):
    data = ResponseData(np.eye(5), [0, 0, 1, 1, 1], anchors=[0, 1])
    method = configured(given, **options).call
    method(data, np.random.default_rng(1))
    notes = notes_on(method, data, simstudy.Truth())
    assert [expected in note for note in notes] == [True] * bool(expected)


@pytest.mark.parametrize("option", [{"purify": True}, {"select_anchors": "all_others"}])
def test_a_method_that_ignores_the_anchors(option):
    assert f"Then `{next(iter(option))}` does not" in configured(on_all, **option).call.tags.caution
    assert not configured(on_all, adjust="holm").call.tags.caution
    for function in (on_anchors, handing_on, MantelHaenszel):
        assert not configured(function, **option).call.tags.caution


@pytest.mark.parametrize("as_frame", [False, True])
@pytest.mark.parametrize("others", [[], ["mantel"]])
def test_analyze_says_how_to_declare_item_types(as_frame, others):
    data, _ = simstudy.simulate({"sample_size": 100, "model": "graded"}, seed=1)
    keys = {"group": "group", "focal": "focal"} if as_frame else {}
    with pytest.raises(InputError, match=r'attr\(on_all, "item_types"\) <- c\("binary", "ordered"\)'):
        simstudy.analyze(data.to_frame() if as_frame else data, methods=[on_all, *others], quiet=True, **keys)
