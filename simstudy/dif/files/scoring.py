"""From the answers in a column to scores, or to the options of a multiple-choice item."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.dif.data import MISSING
from simstudy.dif.files.cells import in_order, is_blank, meaning, number, quoted
from simstudy.dif.files.codes import may_be_blanked, says_no_answer
from simstudy.dif.files.common_scales import usual_order
from simstudy.dif.files.ordered import HIGHEST, METHODS, SCORES, doubt
from simstudy.dif.files.table import Column, Table, as_argument
from simstudy.errors import InputError

Key = str | int | Path | Sequence[str | int] | Mapping[Any, str | int]

_MOST_OPTIONS = 10
_MOST_STRAYS = 4
_WIDEST_GAP = 2
_IF_A_LEVEL = "if it is on a rating scale, list that with --levels"


def has_answer(column: Column, missing: Collection[str], right: str | None) -> NDArray[np.bool_]:
    """For each distinct value, whether it is an answer."""
    given = (v == right or not (is_blank(v) or meaning(v) in missing) for v in column.values)
    return np.fromiter(given, bool)


def answers_in(column: Column, missing: Collection[str], right: str | None) -> dict[str, str]:
    """The meaning of each distinct value that is an answer."""
    given = zip(column.values, has_answer(column, missing, right), strict=True)
    return {value: meaning(value) for value, kept in given if kept}


def scored(
    table: Table,
    column: Column,
    missing: Collection[str],
    right: str | None,
    ordered: bool,
    in_use: Sequence[Column],
) -> NDArray[np.int8]:
    """Each row's score or `MISSING`: 0 or 1, unless `ordered`. A doubtful value is refused.

    `in_use` has the columns on which `--missing` acts.
    """
    answers = answers_in(column, missing, right)
    if right is None:
        if ordered:
            _check_ordered(table, column, missing, in_use)
        else:
            _check_binary(table, column, answers, in_use)
        return by_row(column, {value: SCORES[answer] for value, answer in answers.items()})
    _check_options(table, column, answers, right, in_use)
    return by_row(column, {value: answer == meaning(right) for value, answer in answers.items()})


def chosen(
    table: Table, column: Column, missing: Collection[str], right: str
) -> tuple[NDArray[np.int8], tuple[str, ...]]:
    """Each row's option or `MISSING`, and the options' names. The key is option 0."""
    answers = answers_in(column, missing, right)
    options = [meaning(right), *in_order(set(answers.values()) - {meaning(right)})]
    if len(options) > HIGHEST:
        raise InputError(
            f"{table.source}: the column '{column.name}' has {len(options):,} different answers, but at most "
            f"{HIGHEST} options can be told apart. Merge the rare ones, or --drop {as_argument(column.name)}"
        )
    spelt = {answer: value for value, answer in sorted(answers.items(), reverse=True)}
    names = (option if number(option) is not None else spelt.get(option, right) for option in options)
    return by_row(column, {value: options.index(answer) for value, answer in answers.items()}), tuple(names)


def by_row(column: Column, codes: Mapping[str, int]) -> NDArray[np.int8]:
    return np.array([codes.get(value, MISSING) for value in column.values], np.int8)[column.codes]


def _not_binary(answers: Mapping[str, str]) -> list[str]:
    return sorted(value for value, answer in answers.items() if SCORES.get(answer) not in (0, 1))


def refuse_strays(
    table: Table, columns: Sequence[Column], missing: Collection[str], in_use: Sequence[Column]
) -> None:
    """In a test of zeros and ones, a few higher scores are more likely slips than a third category."""
    strays = []
    for column in columns:
        answers = answers_in(column, missing, None)
        odd, most = _not_binary(answers), min(_MOST_STRAYS, len(column.codes) // 20)
        if odd and np.isin(column.values, odd)[column.codes].sum() > most:
            return
        strays += [(column, odd)] * bool(odd and not doubt(answers.values()))
    for column, odd in strays:
        remedy = "if it is a score, give the method `model=graded` or use `cumulative`"
        raise _odd_value(table, column, odd, "nearly all answers are 0 or 1", in_use, remedy)


def _not_an_item(table: Table, column: Column, answers: Mapping[str, str]) -> InputError:
    return InputError(
        f"{table.source}: the column '{column.name}' does not look like an item: it holds "
        f"{quoted(list(answers), 4)}. Leave it out with --drop {as_argument(column.name)}, or choose the "
        "items with --items. If it describes people, it can be one of the --covariates"
    )


def _check_binary(table: Table, column: Column, answers: Mapping[str, str], in_use: Sequence[Column]) -> None:
    odd, scores = _not_binary(answers), in_order(set(answers.values()))
    if not odd:
        return
    could_be_ordered = not doubt(scores)
    if len(scores) > _MOST_OPTIONS and not could_be_ordered:
        raise _not_an_item(table, column, answers)
    remedy = ""
    if could_be_ordered and len(scores) == 2:
        remedy = (
            f"if the items are coded {scores[0]} and {scores[1]}, say which is right: --key {scores[1]}, or "
            f"--key {scores[0]}"
        )
    elif could_be_ordered:
        remedy = f"if these are ordered scores, use `analyze` with one of the methods {METHODS}"
    raise _odd_value(table, column, odd, "items are scored 0 or 1", in_use, remedy)


def _check_ordered(table: Table, column: Column, missing: Collection[str], in_use: Sequence[Column]) -> None:
    answers = answers_in(column, missing, None)
    if not (found := doubt(answers.values())):
        _check_labels(table, column, answers, in_use)
        return
    if len(set(answers.values()) - SCORES.keys()) > _MOST_OPTIONS:
        raise _not_an_item(table, column, answers)
    value = next(value for value, answer in answers.items() if answer == found[0])
    why = "an item without a key is scored in numbers" if number(value) is None else found[1]
    levels = _even_steps(found[0], in_use, missing)
    remedy = f"if it is on a rating scale, add --levels={as_argument(*levels)}" if levels else _IF_A_LEVEL
    raise _odd_value(table, column, [value], why, in_use, remedy)


def _even_steps(answer: str, columns: Sequence[Column], missing: Collection[str]) -> list[str]:
    """The scale of the columns that have this answer, if it is such as −2 to 2, or in half points."""
    few = (column for column in columns if len(column.values) <= 2 * HIGHEST)
    given = (set(answers_in(column, missing, None).values()) for column in few)
    numbers = {x: one for own in given if answer in own for one in own if (x := number(one)) is not None}
    scale = sorted(numbers)
    while len(scale) > 2 and scale[1] - scale[0] > _WIDEST_GAP:  # codes, such as −9 and 99
        del scale[0]
    while len(scale) > 2 and scale[-1] - scale[-2] > _WIDEST_GAP:
        del scale[-1]
    is_even = any(len(set(np.diff(own).round(6))) == 1 for own in (scale, sorted({*scale, 0})))
    fits = is_even and number(answer) in scale and len(scale) <= HIGHEST + 1
    return [numbers[x] for x in scale] if fits else []


def _check_labels(table: Table, column: Column, answers: Mapping[str, str], in_use: Sequence[Column]) -> None:
    """A label such as "Don't know" may be the middle of a scale, but is hardly one of its ends."""
    values = sorted(answers, key=lambda value: SCORES[answers[value]])
    labels = [column.labels.get(value, value) for value in values]
    for value, end in ((values[-1], "highest"), (values[0], "lowest")) if len(values) > 2 else ():
        if says_no_answer(column.labels.get(value, "")) and not usual_order(labels):
            raise _odd_value(
                table, column, [value], f"it would count as the {end} score", in_use, _IF_A_LEVEL
            )


def _odd_value(
    table: Table, column: Column, odd: list[str], why: str, in_use: Sequence[Column], remedy: str = ""
) -> InputError:
    label = f" ({column.labels[odd[0]]})" if column.labels.get(odd[0], odd[0]) != odd[0] else ""
    remedies = (
        _if_no_answer(column, odd, in_use),
        remedy,
        f"if it holds the groups, give --group {column.name}" * (column.name.casefold() == "group"),
        "if the answers are not scored yet, give --key" * ("--key" not in remedy),
        f"if this is not an item, add --drop {as_argument(column.name)}",
    )
    advice = "; ".join(filter(None, remedies))
    return InputError(
        f"{table.place(column, odd[0])}: the column '{column.name}' has the value '{odd[0]}'{label}"
        + (f" (and {quoted(odd[1:])})" if odd[1:] else "")
        + f", but {why}. I{advice[1:]}"
    )


def _if_no_answer(column: Column, odd: list[str], in_use: Sequence[Column]) -> str:
    """The way to make a blank of one of these values; nothing if all look like scores."""
    for value in (value for value in odd if may_be_blanked(value, column, ())):
        if may_be_blanked(value, column, in_use):
            code = as_argument(value)
            wrong = f"if it should score 0, add --wrong={code}"
            return f"if '{value}' means no answer, add --missing={code}; {wrong}"
        return f"if '{value}' means no answer here, empty those cells, since other columns use that value"
    return ""


def _check_options(
    table: Table, column: Column, answers: Mapping[str, str], right: str, in_use: Sequence[Column]
) -> None:
    options = set(answers.values())
    if meaning(right) not in options and len(options) > 1:
        if len(options) > _MOST_OPTIONS:
            raise _not_an_item(table, column, answers)
        raise InputError(
            f"--key: nobody gave the answer '{right}' to '{column.name}', which holds "
            f"{quoted(sorted(answers))}. Correct the key, or --drop {as_argument(column.name)}"
        )
    if len(options) > max(_MOST_OPTIONS, len(column.codes) / 2):
        raise _not_an_item(table, column, answers)
    for value in answers:
        if (number(value) is None) != (number(right) is None) or value.isalpha() < right.isalpha():
            blank = _if_no_answer(column, [value], in_use)
            raise InputError(
                f"{table.place(column, value)}: the column '{column.name}' has the value '{value}', which is "
                f"unlike its key, '{right}'. If it is a wrong answer, write it like the others"
                + f"; {blank}"
                * bool(blank)
            )
