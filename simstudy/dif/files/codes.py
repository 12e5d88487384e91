"""Codes for no answer, and telling one from a score. `--missing` holds for all columns, so hints are wary."""

import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from simstudy.dif.files.cells import in_order, is_blank, meaning, number, quoted
from simstudy.dif.files.table import Column, Names, listed
from simstudy.errors import InputError

_RARE, _COMMON = 0.02, 0.2  # shares of a column's answers
_SHORTEST_SCALE = 3  # categories
_WIDEST_SCALE = 5  # on either side of 0
_USUAL_CODE = re.compile(r"-\d+|[789]|9+[6-9]|([678])\1+")
_NO_ANSWER = re.compile(
    r"(i )?(do ?n.?t|do not|can.?t|can ?not) (know|say|tell|choose|remember)|no (answer|response|opinion)"
    r"|not (applicable|answered|asked|reached|administered|presented|stated|sure)|(does not|doesn.?t) apply"
    r"|(prefer|rather) not|refus|declin|omit|skip|missing|absent|invalid|inapplicable|unknown|unsure"
    r"|(dk|na|n/a)$|weiß nicht|weiss nicht|keine angabe|ne sai[st] pas|no sabe|não sabe|non so|weet niet"
)
_NO_LEVEL = re.compile(
    r"no (answer|response)|not (answered|asked|reached|administered|presented|stated)|(prefer|rather) not"
    r"|refus|declin|omit|skip|missing|invalid|keine angabe"
)

BLANK = "blank"  # stands for blank cells in --wrong


@dataclass(frozen=True)
class Codes:
    """The meanings of the values that the user calls no answer, and of those that get the lowest score."""

    missing: frozenset[str]
    wrong: frozenset[str]

    @classmethod
    def of(cls, missing: Names | None, wrong: Names | None) -> "Codes":
        said = [BLANK] if isinstance(wrong, str) and not wrong.strip() else listed(wrong)
        codes = cls(frozenset(map(meaning, listed(missing))), frozenset(map(meaning, said)))
        if both := in_order(codes.missing & codes.wrong):
            raise InputError(
                f"--missing and --wrong both have {quoted(both)}. Keep a code in --wrong if it gets the "
                "lowest score, or in --missing if it says nothing about the person"
            )
        return codes

    @property
    def declared(self) -> frozenset[str]:
        return self.missing | self.wrong


def is_usual_code(answer: str) -> bool:
    return bool(_USUAL_CODE.fullmatch(answer))


def says_no_answer(text: str) -> bool:
    """Words with "at all", as in "Does not apply at all", are the end of a scale."""
    return bool(_NO_ANSWER.match(re.sub(r"^[\W\d]+", "", text.lower()))) and "at all" not in text.lower()


def may_be_level(text: str) -> bool:
    """As "Not sure" or 0 may be, but not "Refused" or 99."""
    return not (is_blank(text) or is_usual_code(meaning(text)) or _NO_LEVEL.search(text.lower()))


def shares(column: Column) -> dict[str, float]:
    """For the meaning of each value that is not blank, its share of them."""
    counts: dict[str, int] = {}
    for value, size in zip(column.values, np.bincount(column.codes).tolist(), strict=True):
        if not is_blank(value):
            counts[meaning(value)] = counts.get(meaning(value), 0) + size
    total = sum(counts.values())
    return {answer: size / total for answer, size in counts.items()}


def _like_a_code(answer: str, column: Column) -> bool:
    """Whether it is rare, or says so, or is a usual code that stands apart from the column's scores."""
    given = shares(column)
    labels = (label for value, label in column.labels.items() if meaning(value) == answer)
    if any(map(says_no_answer, (answer, *labels))):
        return True
    value = number(answer)
    scores = [x for other in given if not _USUAL_CODE.fullmatch(other) and (x := number(other)) is not None]
    if value is None:  # a mark such as *, or a letter or rare word among numbers
        marks = not any(map(str.isalnum, answer)) and any(other.isalnum() for other in given)
        lone = sum(number(other) is None for other in given) == 1 and len(answer) == 1
        return marks or (bool(scores) and (lone or given[answer] <= _RARE))
    numbers = {x: share for other, share in given.items() if (x := number(other)) is not None}
    run = {value}  # the values that it follows on, or that follow on it
    for step in (-1, 1):
        reached = value
        while (reached := reached + step) in numbers and reached not in run:  # 1e20 + 1 is 1e20
            run.add(reached)
    if run.isdisjoint(scores):
        could_be_scale = min(run) >= -_WIDEST_SCALE and max(run) < 0  # as in −2, −1, 1, 2
        is_common = sum(numbers[own] for own in run) >= _COMMON
        return bool(_USUAL_CODE.fullmatch(answer)) and not (could_be_scale and is_common)
    if value == -1 == min(run):  # as usual a code as a score
        return given[answer] < _COMMON
    # The rare end of a rating scale is a score; one stray value beside zeros and ones may not be.
    return given[answer] <= _RARE and len(run) <= _SHORTEST_SCALE and not min(scores) < value < max(scores)


def may_be_blanked(value: str, column: Column, others: Iterable[Column]) -> bool:
    """Whether it may be a code for no answer in this column, and in all others that hold it."""
    answer = meaning(value)
    return all(_like_a_code(answer, own) for own in (column, *others) if answer in shares(own))


def blanked_scores(columns: Iterable[Column], missing: Collection[str]) -> dict[str, str]:
    """A note for each code in `missing` that is common in some items, and there looks like a score."""
    found: dict[str, list[str]] = {}
    for column in columns if missing else ():
        for answer, share in shares(column).items():
            if answer in missing and share >= _COMMON and not _like_a_code(answer, column):
                found.setdefault(answer, []).append(column.name)
    return {
        answer: (
            f"--missing makes a blank of '{answer}', which is a fifth or more of the answers to "
            f"{quoted(names)} and looks like a score. If it is one, the results are wrong: take it out of "
            "--missing."
        )
        for answer, names in found.items()
    }


def label_notes(columns: Iterable[Column], missing: Collection[str]) -> Iterator[str]:
    """What the file calls the scores of ordered items, since only their numbers are used."""
    scales: dict[str, list[str]] = {}
    for column in columns:
        used = {
            number(v) or 0: v for v in column.values if number(v) is not None and meaning(v) not in missing
        }
        labels = [
            f"{v} '{column.labels[v]}'" for _, v in sorted(used.items()) if column.labels.get(v, v) != v
        ]
        if labels and len(used) > 2:
            scales.setdefault(", ".join(labels), []).append(column.name)
    for scale, names in scales.items():
        yield f"In {quoted(names)}, these are taken for scores in rising order: {scale}."
