"""Data for the methods with covariates: two groups alone, and a survey with three covariates."""

from dataclasses import replace
from functools import cache

import numpy as np
from dif.shortcuts import simulate

from simstudy.dif import ResponseData

BANK = {"slope": 1.5, "intercept": {"mean": 0, "sd": 0.5}}


def two_groups(seed=0, size="1500/1500", **dif):
    settings = {"dif": dif} if dif else {}
    return simulate(seed, sample_size=size, test_length=8, item_bank=BANK, **settings)


@cache
def survey():
    """item6 is harder in group c, item7 easier for the old, and item8 flatter in the west."""
    rng = np.random.default_rng(0)
    group, age, region = (
        rng.integers(3, size=2500),
        rng.normal(40, 10, 2500),
        rng.choice(["east", "west"], 2500),
    )
    theta = rng.normal(0.03 * (age - 40) - 0.4 * (group == 1))
    logits = 1.5 * theta[:, None] + np.linspace(-1, 1, 8)
    logits[:, 5:] += np.column_stack([-1.0 * (group == 2), 0.06 * (age - 40), -theta * (region == "west")])
    responses = rng.logistic(size=logits.shape) < logits
    covariates = {"age": age, "region": region}
    return ResponseData(responses, group, group_names=("a", "b", "c"), covariates=covariates)


def with_responses(data, change):
    responses = data.responses.copy()
    change(responses)
    return replace(data, responses=responses)
