"""Ratings whose order is given: by `--levels`, or by an ordered categorical."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import Any

import numpy as np

from simstudy import shell
from simstudy.contract import Doubt
from simstudy.dif.files.cells import is_blank, meaning, number, quoted
from simstudy.dif.files.codes import says_no_answer
from simstudy.dif.files.common_scales import usual_order
from simstudy.dif.files.numbered import in_numbers, signed_scale
from simstudy.dif.files.ordered import HIGHEST, SCORES
from simstudy.dif.files.table import Column, Names, Table, as_argument, comma_separated, listed
from simstudy.errors import InputError

Scales = Names | Iterable[Iterable[str | int]]
Scale = tuple[str, ...]  # its levels, lowest first

_MOST_VALUES = 200  # more are no rating's, however they are spelt


@dataclass(frozen=True)
class Rating:
    """A column on a scale. `scores` has the position in the scale of each value that is one of its levels."""

    scale: Scale
    scores: dict[str, int]


def given_scales(levels: Scales | None, codes: Collection[str]) -> list[Scale]:
    """One scale, or several as lists in a list. `codes` are those of `--missing` and `--wrong`."""
    if levels is None:
        return []
    parts: list[Any] = [levels] if isinstance(levels, str) or not isinstance(levels, Iterable) else [*levels]
    for own in (own for own in (levels, *parts) if isinstance(own, Mapping | set | frozenset)):
        raise InputError(
            f"--levels: give a list of the answers, lowest first, as in ['Never', 'Sometimes', 'Often']; "
            f"not a {type(own).__name__}"
        )
    scales = [tuple(listed(part)) for part in parts]
    is_nested = any(isinstance(part, Iterable) and not isinstance(part, str) for part in parts)
    # A list of texts is one scale, also ["No, never", "Yes, often"]; but not ["No,Yes", "Never,Often"].
    are_lists = all(len(own) > 1 and ", " not in str(part) for own, part in zip(scales, parts, strict=True))
    if not is_nested and len(parts) != 1 and not (parts and are_lists):
        scales = [tuple(listed(parts))]
    elif all(len(scale) == 1 for scale in scales):  # the option was repeated for each level
        scales = [tuple(level for (level,) in scales)]
    for scale in scales:
        _check_scale(scale, codes)
    return scales


def _check_scale(scale: Scale, codes: Collection[str]) -> None:
    if not 2 <= len(scale) <= HIGHEST + 1:
        raise InputError(
            f"--levels: a scale has 2 to {HIGHEST + 1} levels, lowest first and with commas between them, as "
            f'in "Never,Sometimes,Often". This one has {len(scale)}{": " * bool(scale)}{quoted(list(scale))}'
        )
    times = Counter(map(_spelling, scale))
    for level in scale:
        if times[_spelling(level)] > 1:
            raise InputError(f"--levels: '{level}' is listed twice. For a second scale, repeat --levels")
        if is_blank(level) or meaning(level) in codes:
            why = "always means no answer" if is_blank(level) else "is also in --missing or --wrong"
            raise InputError(f"--levels: '{level}' {why}. List only the answers that are scores")


def _spelling(text: str) -> str:
    return "".join(meaning(text).split()).replace("’", "'")


def with_numbers(
    table: Table, key: Mapping[int, str | None], scales: Sequence[Scale], codes: Collection[str]
) -> Table:
    """The items' numbered ratings become their numbers, unless the key or the levels spell them out."""
    columns = list(table.columns)
    for k, right in key.items():
        typed, plain = columns[k], in_numbers(columns[k], codes)
        if plain is typed or (right is not None and number(right) is None):
            continue
        if rating_of(plain, scales, codes) or not rating_of(typed, scales, codes):
            columns[k] = plain
    return replace(table, columns=columns)


def item_ratings(
    table: Table, key: Mapping[int, str | None], scales: Sequence[Scale], codes: Collection[str]
) -> dict[int, Rating]:
    """The items without a key whose levels have a given order, or are labelled numbers around 0."""
    ratings = {}
    for k, right in key.items():
        if right is None and (rating := rating_of(table.columns[k], scales, codes)):
            check_rating(table, table.columns[k], rating, scales, codes)
            ratings[k] = rating
    rest = {k: table.columns[k] for k, right in key.items() if right is None and k not in ratings}
    scale, signed = signed_scale(rest, codes)
    for k in signed:
        ratings[k] = _on(scale, {value: [value] for value in rest[k].values if meaning(value) not in codes})
    return ratings


def rating_of(column: Column, scales: Sequence[Scale], codes: Collection[str]) -> Rating | None:
    """On the given scale that has most of its answers, and the shortest such; or else in its own order."""
    if len(column.values) > _MOST_VALUES or not (scales or column.order):
        return None
    sizes: Counter[str] = Counter()
    plain, labels = in_numbers(column, codes), {}
    for value, own, size in zip(column.values, plain.values, np.bincount(column.codes).tolist(), strict=True):
        if not (is_blank(value) or meaning(own) in codes):
            sizes[value] += size
            labels[value] = (value, plain.labels.get(own, own))
    ratings = [_on(scale, labels) for scale in sorted(scales, key=len)]
    fitting = [rating for rating in ratings if _fits(rating, sizes)]
    if fitting:
        return max(fitting, key=lambda rating: sum(sizes[value] for value in rating.scores))
    scale = _own_scale(plain, codes)
    return _on(scale, labels) if scale else None


def _on(scale: Scale, names: Mapping[str, Iterable[str]]) -> Rating:
    """`names` has what each value may be called: itself, or by its label."""
    rank = {_spelling(level): k for k, level in enumerate(scale)}
    found = {
        value: [rank[name] for name in map(_spelling, own) if name in rank] for value, own in names.items()
    }
    return Rating(scale, {value: ranks[0] for value, ranks in found.items() if ranks})


def _fits(rating: Rating, sizes: Counter[str]) -> bool:
    """Items that are scored in numbers may share a few of them with a scale that is not theirs."""
    if not rating.scores:
        return False
    if any(number(value) is None for value in sizes):
        return 2 * sum(sizes[value] for value in rating.scores) >= sizes.total()
    has_words = any(number(level) is None for level in rating.scale)
    by_label = any(_spelling(value) != _spelling(rating.scale[k]) for value, k in rating.scores.items())
    return (
        len(rating.scores) == len(sizes)
        if has_words and not by_label
        else 2 * len(rating.scores) > len(sizes)
    )


def _own_scale(column: Column, codes: Collection[str]) -> Scale:
    """An ordered categorical's categories. Numbers speak for themselves, unless they are listed downwards."""
    scale = [level for level in column.order if not (is_blank(level) or meaning(level) in codes)]
    numbers = [SCORES.get(meaning(level), number(level)) for level in scale]
    if None not in numbers and not (np.diff(np.array(numbers, float)) < 0).all():
        return ()
    scale = [level for level in scale if level in column.values or not says_no_answer(level)]
    return tuple(scale) if 2 <= len(scale) <= HIGHEST + 1 else ()


def check_rating(
    table: Table,
    column: Column,
    rating: Rating,
    scales: Sequence[Scale],
    codes: Collection[str],
    is_item: bool = True,
) -> None:
    """Refuse an answer that is no level; and, in a file's own order, a "Don't know" at an end."""
    is_own = rating.scale not in scales and not usual_order(rating.scale)
    for value, own in zip(column.values, in_numbers(column, codes).values, strict=True):
        if is_blank(value) or meaning(own) in codes:
            continue
        code, ends = as_argument(value), {0: "lowest", len(rating.scale) - 1: "highest"}
        if value not in rating.scores:
            spelt = {_spelling(level): level for level in rating.scale}
            near = get_close_matches(_spelling(value), spelt, n=1)
            why = f"is not among the --levels {quoted(list(rating.scale), HIGHEST + 1)}"
            why += "".join(f". Did you mean '{spelt[level]}'?" for level in near) or "."
            other = "correct the cell, or add the level (for another scale, repeat --levels)"
        elif is_own and rating.scores[value] in ends and says_no_answer(value):
            why = f"would count as the {ends[rating.scores[value]]} score."
            other = "list the scale with --levels"
        else:
            continue
        wrong = f"if it should get the lowest score, add --wrong={code}; " * is_item
        raise InputError(
            f"{table.place(column, value)}: the column '{column.name}' has the value {quoted([value])}, "
            f"which {why} If it means no answer, add --missing={code}; {wrong}otherwise {other}"
        )


def rating_notes(ratings: Mapping[str, Rating], items: int) -> Iterator[str]:
    """`ratings` are by the names of their columns, and `items` counts all items."""
    names: dict[Scale, list[str]] = {}
    for name, rating in ratings.items():
        names.setdefault(rating.scale, []).append(name)
    for scale, own in names.items():
        scores = ", ".join(f"{score} '{level}'" for score, level in enumerate(scale))
        yield f"In {'every item' if len(own) == items else quoted(own)}, the answers score {scores}."


def order_doubts(
    scales: Sequence[Scale], columns: Sequence[Column], codes: Collection[str]
) -> Iterator[Doubt]:
    """R and pandas put categories in alphabetical order unless they are given one."""
    names: dict[Scale, list[str]] = {}
    for column in columns:
        if column.order and (rating := rating_of(column, scales, codes)) and rating.scale not in scales:
            names.setdefault(rating.scale, []).append(column.name)
    for scale, own in names.items():
        words = [level for level in scale if not says_no_answer(level)]
        usual, start = usual_order(words), f"The file orders the answers to {quoted(own)}"
        if usual and words not in (usual, usual[::-1]):
            levels = shell.quoted(comma_separated(usual_order(scale) or usual))
            yield Doubt(
                f"{start} as {quoted(list(scale))}, which is not their usual order. If that is a slip, the "
                f"results are wrong: give --levels {levels}."
            )
        elif not usual and len(scale) > 3 and _is_alphabetical(scale):
            yield Doubt(f"{start} alphabetically. If that is not their order, give it with --levels.")


def _is_alphabetical(scale: Scale) -> bool:
    are_words = all(len(level) > 1 and not any(map(str.isdigit, level)) for level in scale)
    return are_words and list(scale) in (sorted(scale), sorted(scale, key=str.casefold))


def unused_scales(
    scales: Sequence[Scale], columns: Sequence[Column], codes: Collection[str]
) -> Iterator[Doubt]:
    used = {rating.scale for column in columns if (rating := rating_of(column, scales, codes))}
    for scale in (scale for scale in scales if scale not in used):
        yield Doubt(f"--levels: no item or covariate has the answers {quoted(list(scale))}.")
