"""What is said about rating scales and traits."""

from collections.abc import Iterator

import numpy as np

from simstudy.dif.data import MISSING, ResponseData
from simstudy.dif.files.cells import quoted
from simstudy.wording import joined, people

_MOST_NAMED = 8
_LEAST_CORRELATION = 0.05


def traits(data: ResponseData) -> Iterator[str]:
    if (structure := data.structure) is None:
        return
    names, specific = np.array(data.item_names), int(structure.kind == "bifactor")
    each = [
        f"'{trait}' ({', '.join(names[own])})"
        for trait, own in zip(structure.names, structure.loads.T, strict=True)
    ]
    kind = "A general trait, and the specific traits" if specific else "Correlated traits"
    yield f"{kind}: {joined(each[specific:])}."


def unused_categories(data: ResponseData) -> Iterator[str]:
    """The answers to ordered items that one group gave and another never did."""
    for group, group_name in enumerate(data.group_names):
        unused = []
        for j in (j for j, kind in enumerate(data.item_types) if kind == "ordered"):
            own = set(np.unique(data.of_group(group)[j]).tolist()) - {MISSING}
            if own and (codes := sorted(set(np.unique(data.responses[:, j]).tolist()) - own - {MISSING})):
                answers = " or ".join(data.category_name(j, code) for code in codes)
                others = people(int(np.isin(data.responses[:, j], codes).sum()))
                unused.append(f"{answers} to '{data.item_names[j]}' ({others} outside it did)")
        if unused:
            more = f", nor some answer to {len(unused) - _MOST_NAMED} more items" * (
                len(unused) > _MOST_NAMED
            )
            yield f"Nobody in the group '{group_name}' answered {', '.join(unused[:_MOST_NAMED])}{more}."


def stray_items(data: ResponseData) -> Iterator[str]:
    """In a questionnaire, the items whose answers do not rise with the mean of a person's others."""
    if "ordered" not in data.item_types or len(data.item_names) < 3:
        return
    answered = data.responses != MISSING
    totals, counts = np.maximum(data.responses, 0).sum(axis=1, dtype=np.int32), answered.sum(axis=1)
    strays = []
    for name, answers, given in zip(data.item_names, data.responses.T, answered.T, strict=True):
        keep = given & (counts > 1)
        own, rest = answers[keep], (totals - answers)[keep] / (counts[keep] - 1)
        if keep.any() and np.ptp(own) and np.ptp(rest) and np.corrcoef(own, rest)[0, 1] < _LEAST_CORRELATION:
            strays.append(name)
    if strays:
        yield (
            f"The answers to {quoted(strays)} do not rise with the others. Reverse the scores of a "
            "reverse-worded item, since sums of items need that; give --key if the numbers are options; and "
            "--drop a column that is no item."
        )
