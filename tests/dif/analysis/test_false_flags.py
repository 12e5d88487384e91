"""On tests without DIF that look like real ones, no method lists many items without a warning."""

import itertools
import re
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import simstudy
from simstudy.plugins.registry import installed

ITEMS, FEW, MANY = 15, 12, 100
NEAR, LIMIT = 0.075, 0.1
NAMES = [f"q{j + 1}" for j in range(ITEMS)]
METHODS = sorted(installed("method"))
REMEDY = re.compile(r"\b(Use|use|Confirm|Name|Go by|Choose|Reverse|Check|Join|Analyse)\b")
ODD_ITEMS = {"flat": (0.2, 0.8), "easy": (1.2, 4.5), "reversed": (-1.3, 0.0)}  # slope and intercept
CASES = {
    "plain, 150": ((), 0, (150, 150)),
    "flat, 1000": (["flat"], 0, (1000, 1000)),
    "easy, unequal": (["easy"], 0, (600, 150)),
    "reversed, impact": (["reversed"], -0.7, (1000, 1000)),
    "impact, 2000": ((), -1, (2000, 2000)),
    "all, 300": (ODD_ITEMS, -0.5, (300, 300)),
    "all, unequal": (ODD_ITEMS, -0.5, (2000, 300)),
}


def responses(rng, odd, impact, sizes):
    slope, intercept = rng.lognormal(0.15, 0.25, ITEMS), rng.normal(0.3, 1, ITEMS)
    for j, kind in enumerate(odd, 1):
        slope[-j], intercept[-j] = ODD_ITEMS[kind]
    group = np.repeat([0, 1], sizes)
    right = rng.random((len(group), ITEMS)) < expit(rng.normal(impact * group)[:, None] * slope + intercept)
    return pd.DataFrame(right.astype(int), columns=NAMES).assign(g=group)


def listed_without_warning(frame, anchors, methods):
    """How many items each method lists. A warning counts if it is the method's own, and gives a remedy."""
    found = simstudy.analyze(frame, group="g", focal=1, anchors=anchors, methods=methods, quiet=True)
    warnings = [text.partition(": ") for text in found.attrs["warnings"]]
    warned = {name for who, _, text in warnings if REMEDY.search(text) for name in re.split(",? ", who)}
    listed = found[found["flagged"].fillna(False) & found["target"].isin(NAMES)]
    return listed[~listed["method"].isin(warned)].groupby("method")["target"].nunique().to_dict()


@pytest.mark.slow
@pytest.mark.parametrize(("case", "anchors"), list(itertools.product(CASES, [None, "q1:q5"])))
def test_at_most_a_tenth_of_the_items_are_listed_without_a_warning(case, anchors):
    """Few files leave much to chance, so a method that comes near the limit on them is judged on many."""
    rng, unwarned, shares = np.random.default_rng(list(CASES).index(case)), Counter(), {}
    methods, tested = METHODS, ITEMS - 5 * bool(anchors)
    for files in range(1, MANY + 1):
        unwarned.update(listed_without_warning(responses(rng, *CASES[case]), anchors, methods))
        shares |= {method: unwarned[method] / files / tested for method in methods}
        if files == FEW and not (methods := [method for method in methods if shares[method] > NEAR]):
            break
    print(f"{case}, anchors {anchors}:", {method: round(share, 3) for method, share in shares.items()})
    assert not {method: share for method, share in shares.items() if share > LIMIT}
