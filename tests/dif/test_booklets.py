"""Finding booklets from the pattern of blanks."""

import numpy as np
import pytest

from simstudy.dif import MISSING, ResponseData
from simstudy.dif.booklets import booklet_items, found_booklets

ROTATED = (np.arange(30) // 10 - np.arange(3)[:, None]) % 3 < 2
ONE_OR_TWO_BLOCKS = np.vstack([ROTATED, ~ROTATED])
OVERLAPPING = (np.arange(20) - np.arange(20)[:, None]) % 20 < 10
LONG_AND_SHORT = np.array([[True] * 20, np.arange(20) % 2 == 0])
SEED = 0


def answers(items, people=1200, omitted=0.0, unfinished=0.0):
    """Each person's booklet and responses. Those who do not finish lose up to a third of their items."""
    rng, booklet = np.random.default_rng(SEED), np.arange(people) % len(items)
    given = items[booklet]
    reached = 1 - (rng.random((people, 1)) < unfinished) * rng.random((people, 1)) / 3
    answered = given & (given.cumsum(axis=1) <= reached * given.sum(axis=1, keepdims=True))
    return booklet, np.where(answered & (rng.random(given.shape) >= omitted), 0, MISSING).astype(np.int8)


@pytest.mark.parametrize("items", [ROTATED, ONE_OR_TWO_BLOCKS, OVERLAPPING, LONG_AND_SHORT])
@pytest.mark.parametrize(("omitted", "unfinished"), [(0, 0), (0.05, 0.2)])
def test_booklets_and_their_items_are_found_in_any_order_of_the_rows(items, omitted, unfinished):
    booklet, responses = answers(items, omitted=omitted, unfinished=unfinished)
    codes = found_booklets(responses)
    own = booklet_items(ResponseData(responses, booklet % 2, booklet=codes))
    assert sorted(own.tolist()) == sorted(items.tolist())
    finished = ((responses > MISSING) == items[booklet]).all(axis=1)
    assert (own[codes] == items[booklet])[finished].all()
    order = np.random.default_rng(SEED).permutation(len(codes))
    assert (found_booklets(responses[order]) == codes[order]).all()


@pytest.mark.parametrize("people", [0, 1, 30, 1200])
@pytest.mark.parametrize(("omitted", "unfinished"), [(0, 0), (0.3, 0), (0, 0.3), (0, 1), (0.1, 0.5), (1, 0)])
def test_scattered_blanks_and_tails_are_no_booklets(people, omitted, unfinished):
    assert found_booklets(answers(np.ones((1, 24), bool), people, omitted, unfinished)[1]) is None


def test_nor_is_the_end_of_a_page_or_one_item_that_many_skip():
    for second in (np.arange(20) < 12, np.arange(20) != 3):
        assert found_booklets(answers(np.array([[True] * 20, second]))[1]) is None


def test_a_stray_answer_puts_no_item_in_a_booklet():
    booklet, responses = answers(ROTATED)
    responses[0] = 1
    assert (found_booklets(responses)[1:] == found_booklets(answers(ROTATED)[1])[1:]).all()
    items = booklet_items(ResponseData(responses, booklet % 2, booklet=2 * booklet))
    assert (items[::2] == ROTATED).all() and not items[1::2].any()
