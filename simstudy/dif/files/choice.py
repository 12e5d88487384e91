"""Which columns are the items, and with what key. A column is passed over only with a note."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from simstudy import shell
from simstudy.contract import Doubt
from simstudy.dif.data import MISSING, ResponseData
from simstudy.dif.files.cells import number, quoted
from simstudy.dif.files.column_kinds import Columns
from simstudy.dif.files.keys import is_answer, read_key
from simstudy.dif.files.levels import Rating, Scale, rating_of
from simstudy.dif.files.long import Widened, refuse_long
from simstudy.dif.files.numbered import in_numbers
from simstudy.dif.files.reading import Reading, Roles
from simstudy.dif.files.table import Table, as_argument, listed
from simstudy.dif.files.totals import totals
from simstudy.dif.items import Floats
from simstudy.errors import InputError
from simstudy.wording import joined

MAX_ITEMS = 500

_MOST_NAMED = 20
_MOST_OPTIONS = 10
_MOST_PEOPLE = 5_000
_FEWEST_ITEMS = 3  # fewer say too little about what is usual
_UNRELATED, _RELATED = 0.1, 0.3  # correlations with the mean of the items
_WITHOUT = {
    "--weights": "sampling weights, add {}: without it everyone counts equally",
    "--clusters": "clusters, add {}: without it people are taken as independent, and standard errors and "
    "p-values may be too small",
    "--booklets": "booklets, add {}",
}


@dataclass(frozen=True)
class Choice:
    """
    Attributes
    ----------
    key
        Each item's position, in the table's order, with its right answer if it has one.
    passed_over
        For the position of each column that was found to be no item, why.
    columns
        All that were looked at; ``None`` if the user or the file's layout says which are items.
    """

    key: dict[int, str | None]
    passed_over: dict[int, str]
    columns: Columns | None

    def with_totals(self, table: Table, ratings: Mapping[int, Rating], codes: Collection[str]) -> "Choice":
        """The same, with a better reason for the passed-over columns that are worked out from the items."""
        few = [k for k in self.passed_over if 2 < len(table.columns[k].values) <= MAX_ITEMS]
        found = totals(table, self.key | dict.fromkeys(few), ratings, codes) if few else {}
        return replace(self, passed_over=self.passed_over | {k: "a total" for k in few if k in found})


def choose_items(
    table: Table, reading: Reading, roles: Roles, scales: Sequence[Scale], codes: Collection[str]
) -> Choice:
    """Only a column that could not be scored is passed over, or one that a key in order has no room for."""
    chosen = _candidates(table, reading, roles)
    key = read_key(reading.key, table, chosen)
    if isinstance(key, list) and len(key) > 1:
        _check_order(table, reading, [table.columns[k].name for k in chosen])
    if isinstance(key, list) and len(key) == len(chosen) > 1:
        key = dict(zip(chosen, key, strict=True))
    is_open = reading.items is None and not isinstance(table, Widened)
    columns = Columns(
        {k: table.columns[k] for k in chosen} if is_open or isinstance(key, list) else {}, codes
    )
    named = {*roles.anchors, *roles.reversed, *(key if isinstance(key, dict) else ())}
    free = [k for k in chosen if k not in named] if is_open else []
    shared = key[0] if isinstance(key, list) and len(key) == 1 else None
    passed: dict[int, str] = {}
    for k in free:
        if k in columns.qualtrics:
            passed[k] = "Qualtrics's own"
        elif not _can_be_scored(columns, k, reading, shared, scales, codes):
            passed |= {k: why} if (why := columns.why_no_item(k, bool(key))) else {}
    items = [k for k in chosen if k not in passed]
    if isinstance(key, list):
        keyed = items if shared else _keyed(table, columns, items, key, free)
        series = {columns.series[k] for k in keyed if k in columns.series}
        rest = (k for k in items if k in free and k not in keyed and columns.series.get(k) not in series)
        passed |= dict.fromkeys(rest, "not in the key")
        key = dict(zip(keyed, key * len(keyed) if shared else key, strict=True))
    items = [k for k in chosen if k not in passed]
    _check_items(table, reading, items, passed)
    return Choice({k: key.get(k) for k in sorted(items)}, passed, columns if is_open else None)


def _candidates(table: Table, reading: Reading, roles: Roles) -> list[int]:
    dropped = {*roles.about_people, *table.select("--drop", reading.drop)}
    for k in filter(dropped.__contains__, roles.anchors):
        raise InputError(f"--anchors: '{table.columns[k].name}' is the group column, or is dropped")
    every = table.items if isinstance(table, Widened) else range(len(table.columns))
    chosen = every if reading.items is None else table.select("--items", reading.items)
    items = [k for k in dict.fromkeys([*chosen, *roles.anchors]) if k not in dropped]
    for k in (k for k in roles.reversed if k not in items):
        raise InputError(f"--reverse: the column '{table.columns[k].name}' is not among the items")
    refuse_long(table, items)
    if len(items) > 4 * MAX_ITEMS:  # too many to look at
        _check_items(table, reading, items, {})
    return items


def _check_order(table: Table, reading: Reading, names: list[str]) -> None:
    """A key without names needs the items in an order that the user knows."""
    if isinstance(reading.items, set | frozenset):
        raise InputError("--items: a set has no order, which a key without names needs. Give a list")
    is_numbered = len({re.sub(r"\d+", "#", name.casefold(), count=1) for name in names}) == 1
    is_listed = {name.casefold() for name in names} <= {name.casefold() for name in listed(reading.items)}
    if table.order_is_guess and not (is_numbered or is_listed):
        example = as_argument(f"{names[0]}=A", f"{names[-1]}=B")
        raise InputError(
            f"--key: {table.source} has its items in no one order, so it is not known which answer is to "
            f"which of {quoted(names)}. Name them, as in --key {example}, "
            "or list them all in the key's order with --items"
        )


def _can_be_scored(
    columns: Columns,
    k: int,
    reading: Reading,
    right: str | None,
    scales: Sequence[Scale],
    codes: Collection[str],
) -> bool:
    own = columns.profiles[k]
    if right is not None:
        is_given = is_answer(right, own.column) or is_answer(right, in_numbers(own.column, codes))
        return own.distinct < 2 or (is_given and own.distinct <= max(_MOST_OPTIONS, own.answered / 2))
    if own.holds_scores(reading.ordered or reading.nominal):
        return True
    rating = rating_of(own.column, scales, codes)
    return rating is not None and rating.scale in scales and not columns.is_attribute(k)


def _keyed(table: Table, columns: Columns, items: list[int], key: list[str], free: list[int]) -> list[int]:
    """The items of a key that has fewer answers than there are columns, if the others are plainly not."""
    is_worded = all(number(answer) is None for answer in key)
    tests: tuple[Callable[[int], bool], ...] = (
        lambda k: True,
        lambda k: not is_worded or bool(columns.profiles[k].words) or not columns.profiles[k].sizes,
        lambda k: k not in free or not columns.named_as(k),
        lambda k: k not in free or k in columns.series or len(columns.peers(k)) > 1,
    )
    keyed = items
    for test in tests:
        if len(keyed := list(filter(test, keyed))) == len(key):
            return keyed
    remedy = (
        "If the key lacks an answer, add it. Leave out other columns with --drop"
        if len(key) < len(items)
        else "Check the key for an answer too many, and the file for an item that is not among these"
    )
    raise InputError(
        f"--key has {len(key)} answers, but there are {len(items)} items: "
        f"{quoted([table.columns[k].name for k in items])}. {remedy}"
    )


def _check_items(table: Table, reading: Reading, items: list[int], passed: Mapping[int, str]) -> None:
    if len(items) > MAX_ITEMS:
        raise InputError(f"{table.source} has {len(items):,} items; the limit is {MAX_ITEMS}. See --items")
    if len(items) < (2 if reading.matching_score is None else 1):
        raise InputError(
            f"{table.source}: at least two columns of items are needed, but there are {len(items)}"
            + f". These cannot be items: {_reasons(table, passed)}" * bool(passed)
        )
    for name, times in Counter(table.columns[k].name for k in items).items():
        if times > 1:
            raise InputError(
                f"{table.source}: duplicate name: {times} columns are called '{name}'. Give each its own"
            )
        if name == "test":
            raise InputError(
                f"{table.source}: a column is called 'test', which in results means all tested items. "
                "Rename it, or leave it out with --drop test"
            )


def _reasons(table: Table, reasons: Mapping[int, str]) -> str:
    names: dict[str, list[str]] = {}
    for k in sorted(reasons):
        names.setdefault(reasons[k], []).append(table.columns[k].name)
    return "; ".join(f"{quoted(own, _MOST_NAMED)} ({why})" for why, own in names.items())


def suspected(choice: Choice, table: Table, data: ResponseData) -> dict[int, str]:
    """For the position of each item that may describe the person, why."""
    positions = {table.columns[k].name: k for k in choice.key}
    return {} if choice.columns is None else _doubtful(choice.columns, positions, data)


def choice_notes(
    choice: Choice, table: Table, reading: Reading, doubtful: Mapping[int, str]
) -> Iterator[str]:
    """One note on the columns that were passed over, and one on the items that may be none."""
    if (columns := choice.columns) is None:
        return
    if passed := choice.passed_over:
        flags = _flags(columns, sorted(passed), reading)
        note = " ".join([f"Passed over, as no items: {_reasons(table, passed)}.", *flags.values()])
        yield Doubt(note) if flags.keys() - {"--booklets"} else note
    if doubtful:
        names = as_argument(*(table.columns[k].name for k in doubtful))
        yield Doubt(
            " ".join(
                [
                    f"Taken for {'items' if len(doubtful) > 1 else 'an item'}, but may describe the person: "
                    f"{_reasons(table, doubtful)}. If so, add --drop {names}.",
                    *_flags(columns, doubtful, reading).values(),
                ]
            )
        )


def _flags(columns: Columns, positions: Collection[int], reading: Reading) -> dict[str, str]:
    """For each option that the user left out, the first column that may be meant for it, in words."""
    found: dict[str, str] = {}
    for k in positions:
        if (flag := columns.flag(k)) and getattr(reading, flag.removeprefix("--")) is None:
            name = columns.profiles[k].column.name
            found.setdefault(
                flag, f"If '{name}' holds {_WITHOUT[flag].format(f'{flag} {shell.argument(name)}')}."
            )
    return found


def _doubtful(columns: Columns, positions: Mapping[str, int], data: ResponseData) -> dict[int, str]:
    """The items that may be attributes, and by what. One that is named like the others needs more."""
    items = [positions[name] for name in data.item_names]
    ranges = [(int(names[0]), int(names[-1])) for names in data.category_names]
    in_series = np.array([k in columns.series for k in items])
    if in_series.all() and len(set(ranges)) == 1:
        return {}
    kinds = [columns.named_as(k) for k in items]
    usual = in_series if 2 * in_series.sum() > len(items) else np.array([not kind for kind in kinds])
    related, found = _relations(data, usual), {}
    for j in range(len(items)):
        others = {own for i, own in enumerate(ranges) if usual[i] and i != j}
        (low, high), signs = ranges[j], ["name"] * (kinds[j] not in (None, "remarks"))
        if usual.sum() > _FEWEST_ITEMS:
            is_within = min(others)[0] <= low and high <= max(top for _, top in others)
            is_apart = not is_within or (high == low + 1 and ranges[j] not in others and not in_series[j])
            signs += ["range"] * bool(is_apart and related[j] < (_UNRELATED if in_series[j] else _RELATED))
            signs += ["lack of relation to the items"] * bool(not usual[j] and related[j] < _UNRELATED)
        if signs:
            found[items[j]] = f"by {joined(signs)}"
    return found


def _relations(data: ResponseData, usual: NDArray[np.bool_]) -> Floats:
    """(items,) sizes of their correlations with the sum of the other `usual` items, all turned one way."""
    if usual.sum() <= _FEWEST_ITEMS:
        return np.ones(len(usual))
    points = data.points[:: len(data.group) // _MOST_PEOPLE + 1]
    answered = points != MISSING
    centred = (points - (points * answered).sum(axis=0) / answered.sum(axis=0).clip(1)) * answered
    scaled = centred / np.linalg.norm(centred, axis=0).clip(1e-9)
    signs = np.zeros(len(usual))
    signs[usual] = np.sign(np.linalg.eigh(scaled[:, usual].T @ scaled[:, usual])[1][:, -1])
    rest = ((scaled @ signs)[:, None] - scaled * signs) * answered
    return np.asarray(np.abs((scaled * rest).sum(axis=0)) / np.linalg.norm(rest, axis=0).clip(1e-9))
