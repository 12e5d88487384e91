"""Booklets: which people were given the same items, and which items those are.

A person answers no item outside their booklet, and may leave some inside it blank. So the people are first
split by single items until their blanks are unrelated. Each part suggests a booklet. A suggestion that only
holds the people who skipped or did not reach some items of another booklet is dropped.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from simstudy.dif.data import MISSING, ResponseData

Given = NDArray[np.bool_]

_STRAY = 0.1  # an item that a smaller share of a booklet's people answered is not in it
_FEWEST_PEOPLE = 5
_RELATED, _CLEARLY = 0.3, 20.0  # the correlation between two items' blanks, and its χ²
_FEWEST_LACKING = 3  # items, of a booklet that is inside another
_FEWEST_INSIDE, _SMALLEST_PART = 20, 1 / 3  # its people, also as a share of the other's
_LEAST_FITTING, _LEAST_ANSWERED = 0.95, 0.6  # of the people, and of the items that they were given
_MOST_PEOPLE, _MOST_SPLITS = 20_000, 64  # that are looked at for suggestions


def found_booklets(responses: NDArray[np.int8]) -> NDArray[np.intp] | None:
    """(people,) booklets, from 0, if the blanks of these (people, items) responses show any.

    The booklets are numbered by their items, the earliest first, so the people's order plays no part.
    """
    if responses.min(initial=0) > MISSING:
        return None
    patterns, pattern, people = _patterns(responses != MISSING)
    people = people * patterns.any(axis=1)
    if people.sum() < 2 * _FEWEST_PEOPLE:
        return None
    places = np.linspace(0, people.sum() - 1, min(people.sum(), _MOST_PEOPLE))
    sample = patterns[people.cumsum().searchsorted(places, "right")]
    booklets = _patterns(np.array(list(_suggestions(sample))))[0]
    while len(booklets) > 1 and not (kept := _are_booklets(booklets, sample)).all():
        booklets = booklets[kept]
    if len(booklets) < 2 or (booklets[:, 1:] <= booklets[:, :-1]).all():  # people stopped at a page's end
        return None
    nearest, outside = _nearest(booklets, patterns)
    fitting = people[outside == 0].sum() / people.sum()
    answered = people @ patterns.sum(axis=1) / (people @ booklets.sum(axis=1)[nearest])
    return nearest[pattern] if fitting >= _LEAST_FITTING and answered >= _LEAST_ANSWERED else None


def booklet_items(data: ResponseData) -> Given:
    """(booklets, items), true where the booklet has the item. Row b is for the code b in ``data.booklet``.

    A code that nobody has gets no items. Data without booklets have one, with every item.
    """

    def answered() -> Given:
        if data.booklet is None:
            return np.ones((1, len(data.item_names)), bool)
        people = np.bincount(data.booklet, data.responses.max(axis=1) > MISSING)
        counts = [np.bincount(data.booklet, codes != MISSING) for codes in data.responses.T]
        return np.asarray(np.transpose(counts) > _STRAY * people[:, None])

    if data.planned_items is not None:
        return np.asarray(data.planned_items.any(axis=0))
    return data.shared("booklet items", answered)


def _patterns(answered: Given) -> tuple[Given, NDArray[np.intp], NDArray[np.intp]]:
    """The distinct rows, those with early items first; each row's place among them; and their counts."""
    packed = np.ascontiguousarray(np.packbits(~answered, axis=1))
    rows = packed.view(f"V{packed.shape[1]}")[:, 0]
    _, first, place, counts = np.unique(rows, return_index=True, return_inverse=True, return_counts=True)
    return answered[first], place, counts


def _suggestions(sample: Given) -> Iterator[Given]:
    """The items of each part of the people within which the blanks are unrelated."""
    parts = [sample]
    while parts:
        part = parts.pop()
        if (item := _telling_item(part)) is None:
            yield part.mean(axis=0) > 2 * _STRAY  # a part still holds a few who skipped a telling item
        else:
            parts += [part[part[:, item]], part[~part[:, item]]]


def _telling_item(part: Given) -> int | None:
    """The item whose blanks go most with another item's, if they clearly do."""
    n, counts = len(part), part.sum(axis=0)
    fewer = np.minimum(counts, n - counts)
    items = np.argsort(-fewer, kind="stable")[: np.count_nonzero(fewer >= _FEWEST_PEOPLE)]
    if len(items) < 2:
        return None
    answered, share = part[:, items].astype(np.float32), counts[items] / n
    covariance = (answered[:, :_MOST_SPLITS].T @ answered) / np.float64(n)
    covariance -= np.outer(share[:_MOST_SPLITS], share)
    np.fill_diagonal(covariance, 0)
    variance = share * (1 - share)
    is_clear = covariance**2 >= max(_RELATED**2, _CLEARLY / n) * np.outer(variance[:_MOST_SPLITS], variance)
    return int(items[(np.abs(covariance) * is_clear).max(axis=1).argmax()]) if is_clear.any() else None


def _are_booklets(suggested: Given, sample: Given) -> NDArray[np.bool_]:
    """False for those that too few people need; or else for those that are only a part of another."""
    nearest, outside = _nearest(suggested, sample)
    people, length = np.bincount(nearest[outside == 0], minlength=len(suggested)), suggested.sum(axis=1)
    is_inside = (_outside(suggested, suggested) == 0) & (length[:, None] < length)  # row a is inside column b
    fits = _outside(suggested, sample) == 0
    is_its_own = (fits == (is_inside | np.eye(len(length), dtype=bool))[nearest]).all(axis=1)
    is_needed = np.bincount(nearest[is_its_own], minlength=len(length)) >= _FEWEST_PEOPLE
    if not is_needed.all():
        return np.asarray(is_needed)
    is_small = people[:, None] < np.maximum(_SMALLEST_PART * people, _FEWEST_INSIDE)
    return np.asarray(~(is_inside & (is_small | (length - length[:, None] < _FEWEST_LACKING))).any(axis=1))


def _nearest(booklets: Given, patterns: Given) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Each pattern's booklet, and its answers outside that: the shortest of those with the fewest."""
    nearest, outside = np.empty((2, len(patterns)), np.intp)
    for first in range(0, len(patterns), _MOST_PEOPLE):
        rows = slice(first, first + _MOST_PEOPLE)
        misfit = _outside(booklets, patterns[rows])
        nearest[rows] = (misfit * (patterns.shape[1] + 1) + booklets.sum(axis=1)).argmin(axis=1)
        outside[rows] = misfit.min(axis=1)
    return nearest, outside


def _outside(booklets: Given, patterns: Given) -> NDArray[np.intp]:
    """(patterns, booklets) numbers of answers to items that the booklet lacks."""
    return np.asarray(patterns @ (~booklets.T).astype(np.float32), np.intp)
