"""The refusal of a long table in which one person answers one item twice."""

import re

import numpy as np
from numpy.typing import NDArray

from simstudy.dif.files.cells import quoted
from simstudy.dif.files.long.gathering import Gathered, Records, Texts
from simstudy.dif.files.long.parts import LongRows
from simstudy.errors import InputError
from simstudy.wording import count

CHECK_ORDER = ". Also check --long, where the order is ID,ITEM,RESPONSE"

_MOST_PAIRS = 200  # of rows, in which a column that tells them apart is looked for
_FEWEST_PAIRS = 5  # fewer can differ by chance
_OCCASION = re.compile(
    r"wave|rater|judge|marker|attempt|occasion|session|trial|visit|phase|round|year|time.?point|^time$",
    re.IGNORECASE,
)


def repeated_answers(rows: LongRows, found: Gathered) -> InputError:
    every = Records._make(map(np.concatenate, zip(*found.records, strict=True)))
    answers = every.where(found.responses.filled(every.response))
    cells = answers.person.astype(np.int64) * len(found.items.values) + answers.item
    order = np.argsort(cells, kind="stable")
    again = np.flatnonzero(np.diff(cells[order]) == 0)
    again = again[np.argsort(order[again + 1])]
    pairs = order[
        again[:: len(again) // _MOST_PAIRS + 1, None] + np.arange(2)
    ]  # (pairs, 2) positions of rows
    first, head = pairs[0], rows.head
    values = [found.responses.values[code] for code in answers.response[first]]
    lines = answers.numbers[first]
    remedy = "Keep one row for each person and item or, if these are two people, give each their own ID"
    if telling := _telling_column(rows, found, answers.numbers[pairs]):
        name, own = telling
        remedy = (
            f"The column '{name}' tells them apart ({quoted(own[:1])} and {quoted(own[1:])}). Keep the rows "
            f"of one '{name}' or, if the IDs restart in each, give every person their own ID"
        )
    return InputError(
        f"{head.source}: the person '{found.ids.values[answers.person[first[0]]]}' has two answers to the "
        f"item '{found.items.values[answers.item[first[0]]]}': {quoted(values[:1])} on {head.unit} "
        f"{lines[0]} and {quoted(values[1:])} on {head.unit} {lines[1]}"
        + f" (and {count(len(again) - 1, 'more repeat')})" * (len(again) > 1)
        + f". {remedy}{CHECK_ORDER * _seems_swapped(answers, len(again))}"
    )


def _seems_swapped(answers: Records, repeats: int) -> bool:
    """Whether the responses tell the rows apart far better than the items or the IDs do."""
    responses = answers.response.astype(np.int64) << 32
    others = (answers.person, answers.item)
    return any(len(own) - len(np.unique(responses + own)) < repeats / 10 for own in others)


def _telling_column(
    rows: LongRows, found: Gathered, pairs: NDArray[np.int32]
) -> tuple[str, list[str]] | None:
    """The column that best tells apart these pairs of rows, and its values in the first pair."""
    if not found.conflicts:
        return None
    numbers, texts = np.unique(pairs), {k: Texts() for k in sorted(found.conflicts)}
    parts = [{k: texts[k].codes(cells[k]) for k in texts} for _, cells in rows.parts(texts, numbers)]
    candidates = []
    for k, own in texts.items():
        codes = np.concatenate([part[k] for part in parts])[np.searchsorted(numbers, pairs)]
        name, differs, distinct = rows.head.columns[k].name, np.ptp(codes, axis=1) > 0, len(np.unique(codes))
        is_named = bool(_OCCASION.search(name))
        is_label = len(pairs) >= _FEWEST_PAIRS and distinct <= len(pairs) / 2  # as a response time is not
        if differs[0] and differs.mean() >= 0.9 and (is_named or is_label):
            candidates.append((not is_named, distinct, name, [own.values[code] for code in codes[0]]))
    return min(candidates)[2:] if candidates else None
