"""Designs that are refused when they are made."""

import re

import pytest

from simstudy.dif.generator import TwoGroupTest


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"anchors": 25}, "anchors is 25 but test_length is 20"),
        ({"anchors": ["item21"]}, "anchors: unknown item 'item21'"),
        ({"sample_size": "500:500"}, "reference/focal"),
        ({"sample_size": 10**8}, "the limit is"),
        ({"focal_distribution": {"variance": -1}}, "focal_distribution.variance"),
        ({"focal_distribution": {"variance": 2, "sd": 2}}, "not both"),
        ({"focal_distribution": {"skewness": 1}}, "needs `shape: skewed`"),
        ({"item_bank": {"slope": [1, 2]}}, "item_bank.slope lists 2 values for 20 items"),
        ({"item_bank": {"slope": {"mean": 1}}}, "give `mean` and `sd`"),
        ({"item_bank": {"intercept": 0, "difficulty": 0}}, "not both"),
        ({"item_bank": {"fixed": {"item30": {"slope": 1}}}}, "item_bank.fixed: unknown item"),
        ({"model": "3PL", "item_bank": {"guessing": {"mean": 0.2, "sd": 0.1}}}, "`min` and `max`"),
        ({"dif": {"items": 2}}, "say how the items differ"),
        ({"dif": {"items": 16, "slope": 1}, "anchors": 5}, "leave 15 beside 5 anchors"),
        ({"dif": {"items": 3, "slope": 1, "cancelling": True}}, "even number"),
        ({"dif": {"items": 3, "slope": [1, 2]}}, "lists 2 values for 3 DIF items"),
        ({"dif": {"items": 1, "slope": 1, "position": [21]}}, "dif.position: there is no item 21"),
        ({"dif": {"items": 1, "guessing": 0.1}}, "Set `model: 3PL`"),
        ({"dif": {"items": 1, "slope": 1}, "model": "Rasch"}, "Set `model: 2PL`"),
        (
            {
                "model": "3PL",
                "item_bank": {"guessing": {"min": 0, "max": 0.3}},
                "dif": {"items": 1, "guessing": -0.01},
            },
            "dif gives an item whose asymptotes",
        ),
    ],
)
def test_impossible_settings_are_refused_before_any_draw(settings, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        TwoGroupTest(**settings)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"dif": {"slope": 1}}, "either `items` or `share`"),
        ({"dif": {"items": 1, "share": 0.1, "slope": 1}}, "either `items` or `share`"),
        ({"dif": {"share": 15, "slope": 1}}, "less than or equal to 1"),
        ({"dif": {"share": 0.01, "slope": 1}}, "rounds to none of 20 items"),
        ({"dif": {"share": 0.15, "slope": [1, 2]}}, "lists 2 values for 3 DIF items"),
        ({"dif": {"items": 2, "slope": [], "recycle": True}}, "lists 0 values"),
        ({"dif": {"share": 1, "slope": 1}, "anchors": 5}, "dif.share gives 20 items"),
        ({"item_bank": {"recycle": "repeat"}}, "`recycle` needs"),
        ({"item_bank": {"recycle": "repeat", "slope": [1, 2], "intercept": [0]}}, "the same number"),
        ({"item_bank": {"slope": {"mean": 0, "sd": 1, "min": 8, "max": 9}}}, "next to nothing"),
    ],
)
def test_impossible_shares_lists_and_limits_are_refused(settings, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        TwoGroupTest(**settings)
