"""Whether an answer such as "Not sure" is a level of a scale, by the other answers of those who give it.

Those who choose a level are alike in the mean of their other answers. Those who give no answer are about as
varied as everyone.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from simstudy.contract import Doubt
from simstudy.dif.data import MISSING
from simstudy.dif.files.cells import in_order, meaning, quoted
from simstudy.dif.files.codes import may_be_level
from simstudy.dif.files.table import Column
from simstudy.dif.items import Floats

_COMMON = 0.05  # of the cells
_MOST_PEOPLE, _MOST_ITEMS = 3000, 30
_STANDARD_ERRORS = 2.5
_ALIKE = 0.9  # the variance of their rest scores, beside that of everyone's


@dataclass(frozen=True)
class Place:
    """
    Attributes
    ----------
    share
        Of all answers.
    rank
        How many levels lie below it, if it is one.
    is_level
        Whether the data say that it is.
    """

    share: float
    rank: int
    is_level: bool


def place_of(answer: str, columns: Sequence[Column], points: Sequence[NDArray[np.int8]]) -> Place | None:
    """The `columns` have these `points`, in which `answer` is `MISSING`. ``None`` if rare, or a code."""
    if not (columns and may_be_level(answer)):
        return None
    rows = slice(None, None, len(points[0]) // _MOST_PEOPLE + 1)
    scores = np.transpose([own[rows] for own in points[:_MOST_ITEMS]])  # (people, items)
    chosen = np.transpose([_holds(column, answer)[column.codes[rows]] for column in columns[:_MOST_ITEMS]])
    share = float(chosen.sum() / max((chosen | (scores != MISSING)).sum(), 1))
    if share < _COMMON or (scores == MISSING).all():
        return None
    rest = _rest_scores(scores)
    levels = [scores == score for score in range(scores.max() + 1)]
    cells = np.array([*levels, chosen]) & ~np.isnan(rest)  # (levels and the answer, people, items)
    rest, sizes = np.nan_to_num(rest), cells.sum(axis=1)
    means = (cells * rest).sum(axis=1) / sizes.clip(1)
    rank = int(((np.minimum(sizes[:-1], sizes[-1]) * (means[-1] - means[:-1])).sum(axis=1) > 0).sum())
    df = max(int((sizes[-1] - 1).clip(0).sum()), 1)
    variance = (cells[-1] * (rest - means[-1]) ** 2).sum() / df
    # Among everyone it is 1. One person's cells are not independent, so at most two of them count.
    error = max(min(df, 2 * cells[-1].any(axis=1).sum()), 1) ** -0.5
    return Place(share, rank, bool(variance < min(_ALIKE, 1 - _STANDARD_ERRORS * error)))


def _holds(column: Column, answer: str) -> NDArray[np.bool_]:
    return np.array([meaning(value) == meaning(answer) for value in column.values])


def _rest_scores(scores: NDArray[np.int8]) -> Floats:
    """(people, items) standardised means of the other items, turned the item's way; NaN without any."""
    given = scores != MISSING
    centred = (scores - (scores * given).sum(axis=0) / given.sum(axis=0).clip(1)) * given
    signs = np.sign(np.linalg.eigh(centred.T @ centred)[1][:, -1])
    others = given.sum(axis=1, keepdims=True) - given
    rest, known = ((centred @ signs)[:, None] * signs - centred) / others.clip(1), others > 0
    sizes = known.sum(axis=0).clip(1)
    rest = (rest - rest.sum(axis=0) / sizes) * known
    return np.where(known, rest / np.sqrt((rest**2).sum(axis=0) / sizes).clip(1e-9), np.nan)


def blanked_levels(
    columns: Sequence[Column], points: Sequence[NDArray[np.int8]], missing: Collection[str]
) -> Iterator[Doubt]:
    """A warning for each code in `missing` that the data place on the scale of these items."""
    for answer in filter(may_be_level, in_order(missing)):
        own = [k for k, column in enumerate(columns) if _holds(column, answer).any()]
        place = place_of(answer, [columns[k] for k in own], [points[k] for k in own])
        if place and place.is_level:
            spelt = next(value for value in columns[own[0]].values if meaning(value) == answer)
            yield Doubt(
                f"--missing makes a blank of '{spelt}', which is {place.share:.0%} of the answers to "
                f"{quoted([columns[k].name for k in own])} and looks like a score: those who give it answer "
                "the other items alike. If it is one, the results are wrong: move it from --missing to "
                "--levels."
            )
