"""Matching on θ when people took different booklets."""

from dataclasses import replace

import numpy as np
import pytest

from simstudy.contract import Doubt
from simstudy.dif import MISSING, ResponseData
from simstudy.estimators import KernelTest, Logistic, MantelHaenszel, Nonlinear
from simstudy.estimators.scores.theta import calibrated

from .shortcuts import found

ON_THETA = {"matching": "theta", "theta_estimator": "ml"}


def rotated(people, shares, seed=0):
    """Booklet b lacks the b-th eight items, from easy to hard. The focal group has the reverse `shares`."""
    rng, group = np.random.default_rng(seed), np.arange(people) % 2
    difficulty = np.linspace(-1, 1, 8) + np.c_[[-1, 0, 1]]
    right = 1.3 * (rng.normal(size=(people, 1)) - difficulty.ravel()) > rng.logistic(size=(people, 24))
    booklet = np.where(group, rng.choice(3, people, p=shares[::-1]), rng.choice(3, people, p=shares))
    return ResponseData(
        np.where(booklet[:, None] == np.arange(24) // 8, MISSING, right), group, booklet=booklet
    )


def is_doubted(method, data):
    return any(isinstance(note, Doubt) and "spread unevenly" in note for note in method.notes(data))


def test_each_booklet_has_its_own_levels_of_theta():
    data = rotated(900, [0.7, 0.2, 0.1])
    theta, table = calibrated(data, None, "2PL", "groups").likeliest, Logistic(**ON_THETA).tabulate(data)[1]
    for booklet, own in zip((2, 1, 0), table.of_booklets(), strict=True):
        item = 8 * ((booklet + 1) % 3)
        people = (data.booklet == booklet) & (data.group == 1) & (data.responses[:, item] == 1)
        assert own.levels.repeat(own.counts[item, 1, 1].astype(int)).tolist() == sorted(theta[people])
    assert not is_doubted(Logistic(**ON_THETA), data)


@pytest.mark.parametrize(
    ("people", "shares", "doubted"),
    [(900, [1, 0, 0], True), (200, [0.7, 0.2, 0.1], True), (200, [1 / 3] * 3, False)],
)
def test_confounded_or_small_booklets_are_pooled_with_a_doubt_if_uneven(people, shares, doubted):
    data, method = rotated(people, shares), MantelHaenszel(**ON_THETA)
    ours, pooled = (found(method, own)["MH"].p_value for own in (data, replace(data, booklet=None)))
    assert np.array_equal(ours, pooled, equal_nan=True)
    assert is_doubted(method, data) == doubted


@pytest.mark.slow
def test_the_level_holds_when_the_groups_take_different_booklets():
    sets, margin = (
        [rotated(24_000, [0.7, 0.2, 0.1], seed) for seed in range(8)],
        3 * np.sqrt(0.05 * 0.95 / 192),
    )

    def level(method, sets):
        return np.mean([next(iter(found(method, data).values())).p_value < 0.05 for data in sets])

    for method in (MantelHaenszel(**ON_THETA), Logistic(matching="theta"), KernelTest(**ON_THETA, draws=100)):
        assert level(method, sets) < 0.05 + margin
    assert level(MantelHaenszel(**ON_THETA), [replace(data, booklet=None) for data in sets]) > 0.05 + margin
    assert is_doubted(Nonlinear(), sets[0])
