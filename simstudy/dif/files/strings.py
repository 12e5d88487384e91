"""Response strings: all of a person's answers in one cell, a character for each."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import zip_longest

import numpy as np
from numpy.typing import NDArray

from simstudy.dif.files.cells import is_blank, number, quoted
from simstudy.dif.files.table import Column, Table, check_size
from simstudy.errors import InputError
from simstudy.wording import count

Span = tuple[int, int]  # the first and last character, counted from 1

_BLANK_MARKS = " .*-_?#~\t\xa0"
_MOST_DIGITS, _MOST_LETTERS = 8, 10  # kinds of answer. An ID, a date or a postcode uses all ten digits
_STRAYS = 0.01  # the share of characters that may be of other kinds
_SAMPLE = 1000  # different strings
_LONGEST, _LONGEST_PREFIX = 5000, 60  # characters
_EXACT_DIGITS = 15  # of a number in a spreadsheet
_SHORT_FORM = re.compile(r"\d([.,]\d+)?[eE]\+\d\d+")


@dataclass(frozen=True, eq=False)
class Strings:
    """A column's cells as strings.

    Attributes
    ----------
    column
        With one text for each distinct cell. A place that is a space in all of them is taken out, unless
        the file is of fixed width.
    padded
        Whether zeros were put back at the start, since the strings had been saved as numbers.
    """

    column: Column
    padded: bool

    @classmethod
    def of(cls, column: Column, sample: bool = False) -> "Strings":
        """A `sample` of the distinct cells is enough to judge them by, but cannot be cut."""
        own = column.verbatim or column
        some = own.values[:: len(own.values) // _SAMPLE + 1] if sample else own.values
        texts = ["" if is_blank(text.strip()) and text.strip() != "." else text.rstrip() for text in some]
        if column.start is None and any(" " in text for text in texts):
            used = {k for text in texts for k, character in enumerate(text) if character != " "}
            if len(used) <= max(used):
                texts = ["".join(c for k, c in enumerate(text) if k in used) for text in texts]
        given, width = [text for text in texts if text], max(map(len, texts), default=0)
        padded = _lost_zeros(given)
        texts = [text and text.zfill(width) for text in texts] if padded else texts
        return cls(Column(column.name, texts, own.codes), padded)

    @cached_property
    def texts(self) -> list[str]:
        return [text for text in self.column.values if text]

    @cached_property
    def width(self) -> int:
        return max(map(len, self.texts), default=0)

    @cached_property
    def _indent(self) -> int:
        return min(len(text) - len(text.lstrip(" ")) for text in self.texts)

    @cached_property
    def _answers(self) -> list[Counter[str]]:
        """For each place, how many of the strings have each character there."""
        places = zip_longest(*self.texts, fillvalue=" ")
        return [Counter(c.lower() for c in place if c not in _BLANK_MARKS) for place in places]

    @property
    def kinds(self) -> set[str]:
        """The characters that are answers, without strays."""
        return _usual(self._answers)

    def are_answers(self, missing: Collection[str], places: Sequence[int] | None = None) -> bool:
        """Whether these places (from 0) look like items: the same few characters, in many combinations."""
        if not 3 <= self.width <= _LONGEST or self._are_decimals():
            return False
        own = self._answers if places is None else [self._answers[k] for k in places]
        kinds = _usual(own) - set(missing)
        if not kinds or not all(map(str.isalnum, kinds)):
            return False
        digits = all(map(str.isdigit, kinds))
        sizes = [len(place.keys() - set(missing)) for place in own if place]
        if len(kinds) > (_MOST_DIGITS if digits else _MOST_LETTERS) or self.has_many_kinds(missing, places):
            return False
        # What all share may be a year, the postcodes' region, or the Q of a code like Q12.
        varying = [place for place in own if len(place) > 1]
        if (digits and len(kinds) > 2 and sizes[0] == 1) or 2 * len(varying) <= len(sizes):
            return False
        if not kinds <= {character for place in varying for character in place}:
            return False
        fewest = max(3, min(len(self.column.codes) / 3, 2 ** (min(len(own), 5) - 1)))
        return len(set(self.texts)) >= fewest and bool(np.mean(sizes) >= 0.4 * len(kinds))

    def has_many_kinds(self, missing: Collection[str], places: Sequence[int] | None = None) -> bool:
        """Whether one of these places has more digits than an item would, as the end of an ID has."""
        own = self._answers if places is None else [self._answers[k] for k in places]
        return any(sum(c.isdigit() and c not in missing for c in place) > _MOST_DIGITS for place in own)

    def first_answer(self, missing: Collection[str]) -> int | None:
        """The place (from 1) where the answers seem to start, after such as an ID."""
        if not 6 <= self.width <= _LONGEST:
            return None
        later = _usual(self._answers[self.width // 2 :])
        odd = [k for k, place in enumerate(self._answers[:_LONGEST_PREFIX]) if not _usual([place]) <= later]
        start = max(odd, default=-1) + 1
        return (
            start + 1
            if self.width - start > 2 and self.are_answers(missing, range(start, self.width))
            else None
        )

    def _are_decimals(self) -> bool:
        return 2 * sum("." in text for text in self.texts) > len(self.texts) and all(
            number(text.strip()) is not None for text in self.texts
        )

    def are_rounded(self) -> bool:
        """Whether they were saved as numbers, and were too long for that."""
        if any(map(_SHORT_FORM.fullmatch, self.texts)):
            return True
        if not all(text.isascii() and text.isdigit() for text in self.texts) or self.width > 300:
            return False
        if not self.padded and any(text.startswith("0") for text in self.texts):
            return False
        long = [own for text in self.texts if len(own := text.lstrip("0")) > _EXACT_DIGITS]
        huge = [int(text) for text in long if int(text) > 2**53]
        cut_off = len(long) > 5 and not any(text[_EXACT_DIGITS:].strip("0") for text in long)
        return cut_off or (len(huge) > 5 and all(float(whole) == whole for whole in huge))

    def cut(self, table: Table, spans: Collection[Span], codes: Collection[str]) -> list[Column]:
        """A column for each character, but one for each of the `spans`. Marks among the `codes` are kept."""
        self.check(table)
        name, columns = self.column.name, []
        characters = np.array(self.column.values, f"U{self.width}").view(np.uint32).reshape(-1, self.width)
        ends, blanks = dict(sorted(spans)), {*_BLANK_MARKS, "\0"} - set(codes)
        first = min([self._indent + 1, *ends])
        while first <= self.width:
            if (last := ends.get(first, first)) > first:
                texts = [text[first - 1 : last] for text in self.column.values]
                columns.append(Column.typed(f"{name}_{first}-{last}", texts, self.column.codes))
            else:
                kinds, own = np.unique(characters[:, first - 1], return_inverse=True)
                texts = ["" if c in blanks else c for c in map(chr, kinds.tolist())]
                columns.append(Column.typed(f"{name}_{first}", texts, own[self.column.codes]))
            first = last + 1
        return [replace(column, verbatim=None, part_of=name) for column in columns]

    def check(self, table: Table) -> None:
        """Refuses strings that cannot be cut rightly."""
        name = self.column.name
        check_size(table.source, len(table.numbers), self.width)
        if self.are_rounded():
            raise InputError(
                f"{table.source}: the strings in '{name}' were saved as numbers, which keep only "
                f"{_EXACT_DIGITS} digits. Go back to the original, and read or save that column as text"
            )
        if len(name) == self.width > 2 and set(name.lower()) <= {*self.kinds, *_BLANK_MARKS}:
            raise InputError(f"{table.source} starts with responses. Add a first row with the columns' names")
        lengths = self._lengths()
        usual = int(np.bincount(lengths).argmax())
        if usual < self.width and (lengths > usual).mean() < 0.02 and (lengths == usual).mean() > 0.8:
            longest = max(self.texts, key=len)
            raise InputError(
                f"{table.place(self.column, longest)}: '{name}' has {self.width} answers, but most rows have "
                f"{usual}. Correct it, since it is not known which answer is to which item"
            )

    def _lengths(self) -> NDArray[np.intp]:
        lengths = np.fromiter(map(len, self.column.values), np.intp)[self.column.codes]
        return lengths[lengths > 0]

    def notes(self, codes: Collection[str]) -> Iterator[str]:
        name = self.column.name
        if marks := sorted(
            set("".join(text[self._indent :] for text in self.texts))
            & set(_BLANK_MARKS) - {"\t", "\xa0", *codes}
        ):
            yield f"In '{name}', these are read as blanks: {quoted(marks, 8)}."
        if self.padded:
            yield f"'{name}' seems to have been saved as numbers; zeros were put back at the strings' start."
        elif short := int((self._lengths() < self.width).sum()):
            yield f"In {count(short, 'row')}, '{name}' ends early; the answers that it lacks are blanks."


def _lost_zeros(texts: Sequence[str]) -> bool:
    """Whether they are digits of several lengths, with zeros anywhere but at the start."""
    return (
        all(text.isascii() and text.isdigit() and (text[0] != "0" or text == "0") for text in texts)
        and len(set(map(len, texts))) > 1
        and any("0" in text for text in texts)
    )


def _usual(places: Sequence[Counter[str]]) -> set[str]:
    counts: Counter[str] = Counter()
    for place in places:
        counts.update(place)
    kinds, rest = set(), counts.total()
    for character, times in counts.most_common():
        if rest > _STRAYS * counts.total():
            kinds.add(character)
        rest -= times
    return kinds
