"""Which of a table's rows are analysed. Whoever is left out is counted in a note."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from simstudy.dif.files.criterion import matching_scores
from simstudy.dif.files.groups import LEFT_OUT, assign_groups
from simstudy.dif.files.reading import Reading, Roles
from simstudy.dif.files.scoring import has_answer
from simstudy.dif.files.table import Table
from simstudy.dif.files.weights import case_weights
from simstudy.dif.items import Floats
from simstudy.errors import InputError
from simstudy.wording import people


@dataclass(frozen=True, eq=False)
class People:
    """The rows that stay, with each one's group and any matching score."""

    table: Table
    group: NDArray[np.int8]
    group_names: tuple[str, ...]
    score: Floats | None
    notes: list[str]

    @classmethod
    def of(
        cls,
        table: Table,
        key: Mapping[int, str | None],
        roles: Roles,
        reading: Reading,
        missing: Collection[str],
    ) -> "People":
        """Those who have an answer, a group, a weight above 0 and a matching score."""
        table, notes = _answered(table, key, missing)
        found = cls(table, np.zeros(len(table.numbers), np.int8), ("everyone",), None, notes)
        if roles.group is not None:
            group, names, said = assign_groups(
                table, table.columns[roles.group], reading.focal, reading.reference, missing, reading.at_once
            )
            found = replace(found, group=group, group_names=names)._only(group != LEFT_OUT, said)
        if (k := roles.sampling.weights) is not None:
            weights, said = case_weights(found.table, found.table.columns[k], missing)
            found = found._only(weights > 0, said)
            for name in found._empty_groups():
                raise InputError(f"--weights: everyone in the group '{name}' has the weight 0")
        if (k := roles.score) is not None:
            score, said = matching_scores(found.table, found.table.columns[k], missing)
            found = replace(found, score=score)._only(~np.isnan(score), said)
            for name in found._empty_groups():
                raise InputError(
                    f"--matching-score: nobody in the group '{name}' has a '{table.columns[k].name}'"
                )
        return found

    def _only(self, keep: NDArray[np.bool_], notes: list[str]) -> "People":
        score = None if self.score is None else self.score[keep]
        return People(self.table.rows(keep), self.group[keep], self.group_names, score, self.notes + notes)

    def _empty_groups(self) -> list[str]:
        return [name for code, name in enumerate(self.group_names) if code not in self.group]


def _answered(
    table: Table, key: Mapping[int, str | None], missing: Collection[str]
) -> tuple[Table, list[str]]:
    """The rows with an answer to any of the items, and a note on the others."""
    answered = np.zeros(len(table.numbers), bool)
    for k, right in key.items():
        answered |= has_answer(table.columns[k], missing, right)[table.columns[k].codes]
    if not answered.any():
        raise InputError(f"{table.source} has no answers in the items' columns")
    first = f"{table.unit} {table.numbers[np.argmin(answered)]}"
    note = f"Left out: {people(int((~answered).sum()))} without any answer (first on {first})."
    return table.rows(answered), [] if answered.all() else [note]
