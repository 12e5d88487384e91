"""Which columns hold response strings. A column `resp` becomes `resp_1`, `resp_2` and so on.

A column is split if the user names one of its parts, or if it would be an item and looks like answers.
"""

import re
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from simstudy import shell
from simstudy.dif.files.cells import cell_text, is_blank, meaning
from simstudy.dif.files.formats import read_table
from simstudy.dif.files.keys import key_file
from simstudy.dif.files.ordered import HIGHEST, SCORES
from simstudy.dif.files.strings import Span, Strings
from simstudy.dif.files.table import Column, Names, Table, listed
from simstudy.errors import InputError
from simstudy.wording import joined

_AS_ITEMS = ("items", "anchors", "reverse")
_AS_OTHERS = (
    *("group", "drop", "matching_score", "weights", "clusters", "booklets"),
    *("covariates", "categorical", "continuous"),
)
_PART = re.compile(r"(.+)_([1-9][0-9]{0,3})(?:-([1-9][0-9]{0,3}))?")
_NO_ANSWERS = re.compile(
    r"(^|[\W_])(id|zip|plz|date|phone)($|[\W_])|post_?(al)?_?code|zip_?code|^item$", re.IGNORECASE
)
# Beside more items than it has, a string must be longer than a code; if not binary, than a date.
_SHORTEST, _SHORTEST_OF_DIGITS = 5, 9
_MOST_PLACES = 8  # in a note


@dataclass(frozen=True)
class Named:
    """The columns that the user names. `reading` has the fields of a `Reading`."""

    reading: Mapping[str, Any]

    def words(self) -> list[str]:
        """Every name, also those at the ends of a range."""
        names = [name for option in (*_AS_ITEMS, *_AS_OTHERS) for name in listed(self.reading.get(option))]
        return [*names, *(end.strip() for name in names for end in name.split(":"))]

    def positions(self, table: Table, options: Iterable[str]) -> set[int]:
        """An unknown name is passed over here, and refused by whatever reads its option."""
        found: set[int] = set()
        for option in options:
            given: Names | None = self.reading.get(option)
            for names in (given, *([name] for name in listed(given))):
                with suppress(InputError):
                    found.update(table.select(option, names))
        return found

    def items(self, table: Table) -> list[int]:
        """The columns that would be read as items."""
        every = self.reading["items"] is None
        chosen = set(range(len(table.columns))) if every else self.positions(table, _AS_ITEMS)
        return sorted(chosen - self.positions(table, _AS_OTHERS))


def with_strings_split(table: Table, named: Named) -> Table:
    missing = {meaning(code) for option in ("missing", "wrong") for code in listed(named.reading[option])}
    single = missing | {meaning(level) for level in listed(named.reading["levels"])}
    asked, items = _asked(table, named), named.items(table)
    long = [k for k in items if k not in asked and not _holds_single_answers(table.columns[k], single)]
    keyed = _keyed(table, items, named.reading["key"]) if long else set()
    samples = {k: Strings.of(table.columns[k], sample=True) for k in long if k not in keyed}
    found = [
        k
        for k, strings in samples.items()
        if not _NO_ANSWERS.search(table.columns[k].name) and strings.are_answers(missing)
    ]
    others = sum(
        k not in samples or len(samples[k].texts) <= HIGHEST + 1 for k in {*items} - {*found, *asked}
    )
    if others > 1:
        scored = any(named.reading.get(option) is not None for option in ("key", "levels"))
        found = [k for k in found if samples[k].width > others or _is_no_code(samples[k], missing, scored)]
    elif not asked and not found and named.reading["matching_score"] is None:
        if named.reading["items"] is not None and len(items) == 1:
            found = [k for k, strings in samples.items() if _are_no_words(strings)]
        else:
            _refuse_unsplit(table, samples.values(), missing)
    for k in sorted({*found, *asked}, reverse=True):
        table = _split(table, k, asked.get(k, ()), named, missing)
    return table


def _asked(table: Table, named: Named) -> dict[int, set[Span]]:
    """The parts that the user names, by their column."""
    asked: dict[int, set[Span]] = {}
    for word in named.words():
        if (part := _PART.fullmatch(word)) and not table.matching(word):
            first, last = int(part[2]), int(part[3] or part[2])
            for k in table.matching(part[1])[:1]:
                if first <= last and max(map(len, table.columns[k].values)) > 1:
                    asked.setdefault(k, set()).add((first, last))
    return asked


def _holds_single_answers(column: Column, declared: Collection[str]) -> bool:
    return all(
        len(v) < 2 or is_blank(v) or meaning(v) in SCORES or meaning(v) in declared for v in column.values
    )


def _keyed(table: Table, items: list[int], key: Any) -> set[int]:
    """The columns in which a whole cell is the key, as when each item asks to put four things in order."""
    if file := key_file(key):
        answers = [text for column in read_table(file, headed=False).columns for text in column.values]
    elif hasattr(key, "items"):
        answers = [cell_text(answer) for _, answer in key.items()]
    else:
        answers = [answer.rpartition("=")[2].strip() for answer in listed(key)]
    right = {meaning(answer) for answer in answers if answer}
    found = {k for k in items if right and not right.isdisjoint(map(meaning, table.columns[k].values))}
    if len(found) < 2:  # a string's key is the string of anyone with full marks
        return set()
    whole = {answer.casefold() for answer in answers if len(answer) > 1}
    return {k for k in found if not whole.isdisjoint(map(str.casefold, table.columns[k].values))}


def _are_no_words(strings: Strings) -> bool:
    """A scale has few words."""
    return len(strings.texts) > HIGHEST / 2 or (strings.width > 1 and all(map(str.isdigit, strings.kinds)))


def _is_no_code(strings: Strings, missing: Collection[str], scored: bool) -> bool:
    kinds = strings.kinds - set(missing)
    if all(map(str.isdigit, kinds)):
        return strings.width >= (_SHORTEST if kinds <= {"0", "1"} else _SHORTEST_OF_DIGITS)
    return scored and strings.width >= _SHORTEST


def _refuse_unsplit(table: Table, samples: Collection[Strings], missing: Collection[str]) -> None:
    """There are too few items, and one column may hold them."""
    for strings in sorted(samples, key=lambda own: -own.width)[:1]:
        if len(strings.texts) > HIGHEST + 1 or len(samples) == 1:
            if strings.are_rounded():
                strings.check(table)
            if strings.first_answer(missing) or (
                strings.width > 5 and len(table.columns) <= 3 and _is_even(strings)
            ):
                raise _which_are_items(table, strings, missing)


def _is_even(strings: Strings) -> bool:
    """Whether they are of one length, and hardly repeat as the IDs in a long file do."""
    return len(set(map(len, strings.texts))) == 1 and 2 * len(strings.texts) > min(
        len(strings.column.codes), 1000
    )


def _which_are_items(table: Table, strings: Strings, missing: Collection[str]) -> InputError:
    name, first = strings.column.name, strings.first_answer(missing) or 1
    items = shell.argument(f"{name}_{first}:{name}_{strings.width}")
    return InputError(
        f"{table.source}: say which characters of '{name}' are answers, as in --items {items}. Its first "
        f"cell is '{strings.texts[0][:60]}'. The characters are called '{name}_1' to "
        f"'{name}_{strings.width}'; several together, as for --group, are called like '{name}_1-2'"
    )


def _places(parts: list[Column], spans: Collection[Span], start: int) -> str:
    """Where on the line the first and last `parts` are, and those that the user names."""
    found = {part.name: [*map(int, part.name.rpartition("_")[2].split("-"))] for part in parts}
    places = [
        f"'{name}' is place{'s' * (len(own) > 1)} {'-'.join(str(k + start - 1) for k in own)}"
        for name, own in found.items()
        if (own[0], own[-1]) in spans or name in (parts[0].name, parts[-1].name)
    ]
    shown = places if len(places) <= _MOST_PLACES else [*places[: _MOST_PLACES - 1], places[-1]]
    return f" On the line, {joined(shown)}."


def _split(
    table: Table, position: int, spans: Collection[Span], named: Named, missing: Collection[str]
) -> Table:
    strings, name = Strings.of(table.columns[position]), table.columns[position].name
    if not strings.width:
        return table
    parts = strings.cut(table, [span for span in spans if span[1] <= strings.width], missing)
    columns = [*table.columns[:position], *parts, *table.columns[position + 1 :]]
    note = f"'{name}' was split into its characters, called '{parts[0].name}' to '{parts[-1].name}'."
    if start := table.columns[position].start:
        note += _places(parts, spans, start)
    split = replace(table, columns=columns).with_naming(note)
    if spans and named.reading["items"] is None:
        # The user may have named only the group, and left an ID among the items.
        left = [_PART.fullmatch(columns[k].name) for k in named.items(split) if columns[k] in parts]
        places = [int(part[2]) - 1 for part in left if part]
        sample = Strings.of(table.columns[position], sample=True)
        if places and max(places) < sample.width and sample.has_many_kinds(missing, places):
            raise _which_are_items(table, sample, missing)
    return replace(split, notes=[*split.notes, *strings.notes(missing)])
