"""Columns that are worked out from the items: totals, subscales, means and percentages."""

from collections.abc import Collection, Iterator, Mapping

import numpy as np

from simstudy.dif.files.cells import meaning, number, quoted
from simstudy.dif.files.levels import Rating
from simstudy.dif.files.ordered import SCORES
from simstudy.dif.files.scoring import answers_in
from simstudy.dif.files.table import Column, Table
from simstudy.dif.items import Floats

_MOST_ROWS = 3000  # enough to find a sum
_SPARE_ROWS = 15  # beyond one for each column, so that no sum fits by chance
_UNEXPLAINED = 0.03  # of a total's variance, since it may be rounded
_AGREEING = 0.98  # of the people, since a few totals may have been corrected by hand


def totals(
    table: Table, key: Mapping[int, str | None], ratings: Mapping[int, Rating], missing: Collection[str]
) -> dict[int, str]:
    """For the position of each such column among the items, what it is, in words."""
    rows = slice(None, None, len(table.numbers) // _MOST_ROWS + 1)
    columns = {
        k: _numbers(table.columns[k], missing, right, ratings.get(k), rows) for k, right in key.items()
    }
    distinct = {k: len(np.unique(values[~np.isnan(values)])) for k, values in columns.items()}
    order = sorted((k for k in key if distinct[k] > 1), key=distinct.__getitem__)  # a sum follows its terms
    if len(order) < 3 or distinct[order[-1]] < 3:
        return {}
    values = np.array([columns[k] for k in order]).T
    complete = ~np.isnan(values).any(axis=1)
    values = values[complete] if complete.sum() >= len(order) + _SPARE_ROWS else np.nan_to_num(values)
    found: dict[int, str] = {}
    for j in _suspects(values):
        earlier = [i for i in range(j) if order[i] not in found]
        if distinct[order[j]] > 2 and (signs := _terms(values[:, earlier], values[:, j])).any():
            terms = sorted(order[i] for i, sign in zip(earlier, signs, strict=True) if sign)
            is_sum = np.mean(values[:, earlier] @ signs == values[:, j]) >= _AGREEING
            names = quoted([table.columns[k].name for k in terms])
            found[order[j]] = f"{'is' if is_sum else 'follows from'} the sum of the items {names}"
    return found


def _numbers(
    column: Column, missing: Collection[str], right: str | None, rating: Rating | None, rows: slice
) -> Floats:
    """Each row's score, or NaN."""
    scores = {
        value: SCORES.get(answer, number(answer.removesuffix("%")))
        if right is None
        else answer == meaning(right)
        for value, answer in answers_in(column, missing, right).items()
    }
    given = rating.scores if rating else scores
    found = np.array([given.get(value) for value in column.values], float)[column.codes[rows]]
    return np.where(np.abs(found) < 1e15, found, np.nan)


def _suspects(values: Floats) -> Iterator[int]:
    """The columns that those before them nearly explain."""
    if len(values) < _SPARE_ROWS:
        return
    centred = values - values.mean(axis=0)
    spread = np.linalg.norm(centred, axis=0)
    scaled = centred / np.where(spread > 0, spread, 1)
    unexplained = np.linalg.cholesky(scaled.T @ scaled + 1e-8 * np.eye(len(spread))).diagonal() ** 2
    yield from np.flatnonzero((unexplained < _UNEXPLAINED) & (spread > 0)).tolist()


def _terms(items: Floats, total: Floats) -> Floats:
    """Each item's sign in a sum that determines the total: 1, −1 if it is reversed, or 0 if it is no term."""
    candidates = [np.ones(items.shape[1])]
    if 0 < items.shape[1] <= len(items) - _SPARE_ROWS:
        weights = np.linalg.lstsq(items - items.mean(axis=0), total - total.mean())[0]
        candidates.insert(0, np.sign(weights) * (np.abs(weights) > np.abs(weights).max() / 4))
    for signs in candidates:
        sums = items @ signs
        if (
            np.count_nonzero(signs) > 1
            and np.ptp(sums)
            and np.corrcoef(sums, total)[0, 1] ** 2 > 1 - _UNEXPLAINED
        ):
            usual = {value: np.median(total[sums == value]) for value in np.unique(sums)}
            repeated = len(sums) - len(usual)
            agreeing = np.mean(total == [usual[value] for value in sums])
            if repeated >= _SPARE_ROWS / 2 and agreeing >= _AGREEING:
                return signs
    return np.zeros(items.shape[1])
