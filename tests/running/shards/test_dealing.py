"""Which shard computes what."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from simstudy import InputError
from simstudy.manifest import Condition, Plan, Shard
from simstudy.running.shards.dealing import dealt, parse_shard
from simstudy.wording import numbered


def plan_of(replications, name="study", **factors):
    cells = [
        dict(zip(factors, map(str, levels), strict=True)) for levels in itertools.product(*factors.values())
    ]
    conditions = [Condition(f"c{k}", levels, f"{k:x}", (0,)) for k, levels in enumerate(cells)]
    rest = (None, 0.05, 0.01, None, 0, False, {}, [])
    return Plan(name, {}, factors, {}, conditions, [], replications, replications, *rest)


def spans_of(plan, shards):
    """(shards, conditions, 2)"""
    return np.array(
        [list(dealt([plan], Shard(k + 1, shards)).spans[plan.name].values()) for k in range(shards)]
    )


def test_every_replication_goes_to_one_shard_and_all_get_equally_many():
    rng = np.random.default_rng(18)
    for _ in range(60):
        replications, shards = int(rng.choice([1, 2, 5, 13, 100, 10**9])), int(rng.integers(1, 16))
        plan = plan_of(replications, **{name: range(rng.integers(1, 4)) for name in "ab"[: rng.integers(3)]})
        start, stop = spans_of(plan, shards).transpose(2, 0, 1)
        assert (start[0] == 0).all() and (start[1:] == stop[:-1]).all() and (stop[-1] == replications).all()
        assert np.ptp(stop - start, axis=0).max() <= 1
        assert np.ptp((stop - start).sum(axis=1)) <= 1


@pytest.mark.parametrize("costly", "abc")
@pytest.mark.parametrize(("replications", "shards"), [(10, 20), (5, 20), (3, 12), (30, 20), (7, 10)])
def test_remainders_do_not_keep_step_with_a_costly_level(costly, replications, shards):
    plan = plan_of(replications, a=range(4), b=range(3), c=range(2))
    is_costly = np.array([condition.levels[costly] == "1" for condition in plan.conditions])
    held = np.diff(spans_of(plan, shards))[..., 0] @ is_costly
    assert held.max() <= np.ceil(held.mean()) + 1


def test_parts_that_share_data_sets_share_their_ranges():
    plans = [plan_of(7, name, a=range(5)) for name in ("one", "two")]
    for number in range(1, 5):
        spans = dealt(plans, Shard(number, 4)).spans
        assert spans["one"] == spans["two"]


def test_a_new_method_moves_no_range():
    plan = plan_of(7, a=range(3), b=range(4))
    wider = replace(plan, conditions=[replace(c, analyses=(0, 1)) for c in plan.conditions])
    assert (spans_of(plan, 5) == spans_of(wider, 5)).all()


@pytest.mark.parametrize("text", ["0/4", "5/4", "1/0", "3", "-1/4", "1.5/4", "/4", "", "a/b", "1/1000000"])
def test_a_bad_shard_is_refused(text):
    with pytest.raises(InputError, match="shard"):
        parse_shard(text)


def test_numbers_are_listed_as_slurm_takes_them():
    assert numbered([9, 3, 7, 8, 11, 12]) == "3,7-9,11-12"
