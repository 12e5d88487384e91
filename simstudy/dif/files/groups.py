"""Which people are in the reference group, and which in each focal group."""

from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from simstudy.dif.files.cells import cell_text, in_order, is_blank, meaning, quoted
from simstudy.dif.files.table import Column, Table, as_argument
from simstudy.errors import InputError, unknown
from simstudy.wording import count, people

LEFT_OUT = -1
MOST_LEVELS = 30  # of the groups, or of a categorical covariate
FEWEST_PEOPLE = 5  # a rarer label may be a slip of the hand


@dataclass(frozen=True, eq=False)
class Levels:
    """A column's labels. Each is known by its `meaning`, however it is spelt.

    Attributes
    ----------
    spellings
        How many people have each spelling of each level.
    names
        Each level's commonest spelling or, in SPSS and Stata files, the label of that value.
    """

    column: Column
    spellings: dict[str, Counter[str]]
    names: dict[str, str]

    @classmethod
    def of(cls, column: Column) -> "Levels":
        spellings: dict[str, Counter[str]] = {}
        for value, size in zip(column.values, np.bincount(column.codes).tolist(), strict=True):
            spellings.setdefault(meaning(value), Counter())[value] += size
        usual = {level: spelt.most_common(1)[0][0] for level, spelt in spellings.items()}
        return cls(column, spellings, {level: column.labels.get(v, v) for level, v in usual.items()})

    def given(self, missing: Collection[str]) -> list[str]:
        return [level for level in self.names if not (is_blank(level) or level in missing)]

    def size(self, level: str) -> int:
        return self.spellings[level].total()

    def place(self, table: Table, level: str) -> str:
        return table.place(self.column, self.spellings[level].most_common(1)[0][0])

    def find(self, option: str, label: object) -> str:
        """A level is known by its value or by that value's label."""
        text, column = cell_text(label), self.column.name
        found = [k for k, name in self.names.items() if k and meaning(text) in (k, meaning(name))]
        if not found:
            choices = filter(None, self.names.values())
            several = option == "--focal" and "," in text
            raise InputError(
                f"{option}: in the column '{column}', {unknown('group', text, choices)}"
                + " For several groups, repeat --focal." * several
            )
        if len(found) > 1:
            raise InputError(f"{option}: in '{column}', '{text}' could be any of the values {quoted(found)}")
        return found[0]

    def merged(self, levels: Iterable[str], what: str) -> list[str]:
        """A note for each of these levels that has several spellings."""
        return [
            f"In '{self.column.name}', {quoted(list(self.spellings[level]))} were read as one {what}."
            for level in levels
            if len(self.spellings[level]) > 1
        ]


def assign_groups(
    table: Table, column: Column, focal: object, reference: object, missing: Collection[str], at_once: bool
) -> tuple[NDArray[np.int8], tuple[str, ...], list[str]]:
    """Each row's group (0 for the reference, or `LEFT_OUT`), the groups' names, and notes.

    `focal` is a label, several, or ``None`` for all but the reference. If every method takes all groups
    `at_once`, nobody need be left out, and so the reference need not be named.
    """
    levels = Levels.of(column)
    names, given = levels.names, levels.given(missing)
    named = [levels.find("--focal", label) for label in labels(focal)]
    for level in (level for level, times in Counter(named).items() if times > 1):
        raise InputError(f"--focal: '{names[level]}' is given twice")
    others, notes = [level for level in given if level not in named], []
    if reference is not None:
        base = levels.find("--reference", reference)
    elif len(others) == 1 or (others and at_once):
        base = max(others, key=levels.size)
    else:
        raise _no_reference(table, levels, named, others)
    if base in named:
        raise InputError(f"--focal and --reference are both '{names[base]}'")
    if reference is None and len(others) > 1:
        notes.append(
            f"Every group in '{column.name}' is analysed, with '{names[base]}' as the reference, since it is "
            f"the largest{' that is not named as focal' * bool(named)}. Choose another with --reference."
        )
    if not named or notes:
        named = [*named, *_unnamed(table, levels, [level for level in others if level != base])]
    code = {level: k for k, level in enumerate([base, *named])}
    _check_count(table, levels, list(code))

    notes += levels.merged(code, "group")
    if rest := [level for level in names if level not in code]:
        notes.append(
            f"Left out: {people(sum(map(levels.size, rest)))} whose '{column.name}' is "
            + " or ".join(f"'{names[level]}'" if level else "blank" for level in rest[:6])
            + f"{' or another' * (len(rest) > 6)}."
            + " To analyse every group, give --reference without --focal."
            * (at_once and any(level in given for level in rest))
        )
    group = np.array([code.get(meaning(value), LEFT_OUT) for value in column.values], np.int8)[column.codes]
    return group, tuple(names[level] for level in code), notes


def labels(given: object) -> list[object]:
    """Text is one label, whatever commas it holds."""
    if isinstance(given, Iterable) and not isinstance(given, str | bytes):
        return list(given)
    return [] if given is None else [given]


def _unnamed(table: Table, levels: Levels, found: list[str]) -> list[str]:
    """The focal groups that the user did not name, in the order of their labels."""
    if len(found) < MOST_LEVELS:
        for level in (level for level in found if levels.size(level) < FEWEST_PEOPLE):
            raise InputError(
                f"{levels.place(table, level)}: the column '{levels.column.name}' has "
                f"'{levels.names[level]}' for only {people(levels.size(level))}. Correct the label, or name "
                "the groups to compare with --reference and --focal"
            )
    return in_order(found)


def _check_count(table: Table, levels: Levels, chosen: list[str]) -> None:
    start, names = f"{table.source}: the column '{levels.column.name}' has", [levels.names[k] for k in chosen]
    if len(chosen) < 2:
        raise InputError(
            f"{start} only the group '{names[0]}'. If a label such as NA is another, name it with --focal"
        )
    if len(chosen) > MOST_LEVELS:
        raise InputError(
            f"{start} {len(chosen):,} groups; the limit is {MOST_LEVELS}. Name fewer with --focal or, if it "
            f"is a measurement, give it as --covariates {as_argument(levels.column.name)}"
        )
    for name in (name for name, times in Counter(names).items() if times > 1):
        raise InputError(f"{start} several values with the label '{name}'. Give each its own")


def _no_reference(table: Table, levels: Levels, named: list[str], others: list[str]) -> InputError:
    column, names = levels.column.name, levels.names
    if not named and not others:
        return InputError(f"{table.source}: the column '{column}' holds no groups")
    if not others and len(named) == 1:
        return InputError(
            f"{table.source}: the column '{column}' has only the group '{names[named[0]]}'. If a "
            "label such as NA is the other group, name it with --reference"
        )
    if not others:
        return InputError(f"--focal names every group in '{column}'. Leave out the one that is the reference")
    ranked = sorted([*named, *others], key=lambda level: -levels.size(level))
    sizes = ", ".join(f"'{names[k]}' ({levels.size(k):,})" for k in ranked[:6]) + ", ..." * (len(ranked) > 6)
    if not named:
        return InputError(
            f"the column '{column}' has the groups {sizes}. Name the focal group with --focal LABEL, or "
            "compare each with one of them, with --reference LABEL"
        )
    rarest = min(others, key=levels.size)
    return InputError(
        f"{levels.place(table, rarest)}: the column '{column}' has '{names[rarest]}', which makes "
        f"{count(len(ranked), 'group')}: {sizes}. Correct the label, or name the group to compare with as "
        "--reference LABEL. That leaves out the groups that are not named; repeat --focal for more of them"
    )
