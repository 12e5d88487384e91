"""Ratings that carry their own number, as survey tools export them: ``1 - Never``, or ``Agree (4)``."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from difflib import SequenceMatcher

import numpy as np

from simstudy.dif.files.cells import is_blank, meaning, number
from simstudy.dif.files.codes import says_no_answer
from simstudy.dif.files.common_scales import is_rating_word, usual_order
from simstudy.dif.files.table import Column

_MOST_VALUES = 100
_ALIKE = 0.8  # two spellings of one label
_MOST_UNNUMBERED = 0.2  # of the answers. So few are slips, and are refused as such
_NUMBER, _WORDS, _DASH = r"(?P<number>[-+−]?\d{1,3})", r"(?P<label>[^\W\d_].*?)", "[-–—]"
_FORMS = [
    re.compile(form)
    for form in (
        rf"{_NUMBER} ?(?:{_DASH}|[.:)]) ?{_WORDS}",  # no digit follows, as one does in 1-3/month
        rf"{_NUMBER}(?: ?= ?|[.:)] )(?P<label>.+)",
        rf"[(\[]{_NUMBER}[)\]] ?(?P<label>.+)",
        rf"{_NUMBER} ?\({_WORDS}\)",
        rf"(?P<label>.*[^\W\d_].*?) ?[(\[]{_NUMBER}[)\]]",
        rf"(?P<label>\D+?)(?: ?= ?| {_DASH} ){_NUMBER}",
    )
]
_UNMARKED = re.compile(rf"{_NUMBER} {_WORDS}")  # as is 2 days, so the words must be a rating's


def in_numbers(column: Column, codes: Collection[str]) -> Column:
    """With the numbers as its values and the words as their labels; the same column, if it is not numbered.

    An answer whose words or whole text are among the `codes` becomes that code.
    """
    if len(column.values) > _MOST_VALUES or not any(map(_number_and_label, column.values)):
        return column
    sizes, parts = np.bincount(column.codes), {}
    labels: dict[str, str] = {}
    numbers: dict[str, str] = {}
    for text in (column.values[k] for k in np.argsort(-sizes, kind="stable").tolist()):
        if found := _number_and_label(text):
            value, words = found[0], meaning(found[1])
            is_alike = SequenceMatcher(None, words, meaning(labels.get(value, words))).ratio() >= _ALIKE
            if is_alike and numbers.setdefault(words, value) == value:  # 2-day is no rating beside 1-day
                parts[text] = found
                labels.setdefault(*found)

    def plain(value: str) -> str:
        if meaning(value) in codes:
            return value
        if value not in parts:
            return numbers.get(meaning(value), value)
        return parts[value][1] if meaning(parts[value][1]) in codes else parts[value][0]

    values = list(map(plain, column.values))
    sizes = sizes * [not (is_blank(v) or meaning(v) in codes) for v in values]
    unnumbered = [number(value) is None and not says_no_answer(value) for value in values]
    if sizes[unnumbered].sum() > _MOST_UNNUMBERED * sizes.sum():
        return column
    return replace(column, values=values, labels=labels, ranked=False)


def numbered_order(texts: Collection[str]) -> tuple[str, ...]:
    """These texts by their numbers, if each has its own and not all are bare numbers."""
    column = Column("", list(texts), np.arange(len(texts), dtype=np.int32))
    numbers = [number(value) for value in in_numbers(column, ()).values]
    if None in numbers or len(set(numbers)) < len(texts) or all(number(text) is not None for text in texts):
        return ()
    return tuple(text for _, text in sorted(zip(numbers, texts, strict=True)))


def signed_scale(columns: Mapping[int, Column], codes: Collection[str]) -> tuple[tuple[str, ...], list[int]]:
    """A scale such as −2 to 2, if labels show that its negatives are no codes; and its columns."""
    answers = {
        k: {meaning(v): own.labels.get(v, v) for v in own.values if not (is_blank(v) or meaning(v) in codes)}
        for k, own in columns.items()
        if own.labels and len(own.values) <= _MOST_VALUES
    }
    signed = [own for own in answers.values() if any(answer.startswith("-") for answer in own)]
    labels = {answer: label for own in signed for answer, label in own.items()}
    top = len(labels) // 2
    scale = tuple(str(k) for k in range(-top, top + 1) if k or "0" in labels)
    if not top or set(scale) != labels.keys() or number(labels[scale[0]]) is not None:
        return (), []
    if any(says_no_answer(label) for own in signed for answer, label in own.items() if answer != "0"):
        return (), []
    if top == 1 and not usual_order(set(labels.values())):  # as in −1 unseen, 0 wrong, 1 right
        return (), []
    return scale, [k for k, own in answers.items() if own in signed or own.items() <= labels.items()]


def _number_and_label(text: str) -> tuple[str, str] | None:
    if number(text) is not None:
        return None
    found = next((match for form in _FORMS if (match := form.fullmatch(text))), None)
    if not found and (match := _UNMARKED.fullmatch(text)):
        found = match if is_rating_word(match["label"]) or says_no_answer(match["label"]) else None
    return (meaning(found["number"]), found["label"]) if found else None
