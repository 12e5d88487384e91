"""What the items' differences do to the total score."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from simstudy.dif.analysis.comparisons import Job, Run
from simstudy.dif.analysis.doubts import with_flags
from simstudy.dif.analysis.methods import Outcome
from simstudy.dif.analysis.rows import is_equivalence
from simstudy.dif.analysis.signs import with_favours
from simstudy.dif.analysis.sizes import POINTS, Size, sizes
from simstudy.dif.curves import LEVEL
from simstudy.dif.data import MISSING
from simstudy.errors import InputError

# How the names of the options for single items start.
_OF_SINGLE_ITEMS = ("select_", "purify", "adjust", "anchors", "bundles")


@dataclass(frozen=True)
class Total:
    """One focal group's effect on the total score.

    Attributes
    ----------
    maximum
        The highest total on all the items that both groups were given, with each counted from 0.
    anchors, selected
        How many items are taken to be free of DIF, and whether the responses chose them.
    untested
        How many other items add nothing, for lack of a result.
    """

    effect: Size
    maximum: int
    confidence: float
    anchors: int
    selected: bool
    untested: int


def totals(runs: Sequence[Run], differing: Collection[str], seed: int) -> list[Total] | None:
    """Those of the first method that has any. ``None`` if no method can estimate them.

    Selected anchors leave out the items that look worst, even where there is no DIF. The sum of those would
    often seem clear. So it is given only once the method has flagged one of the `differing` items.
    """
    found: dict[str, list[Total]] = {}
    for job, outcome in runs:
        label, anchors = job.method.label, _anchors(outcome)
        if not (anchors and _takes_test(job)) or any(own for name, own in found.items() if name != label):
            continue
        flagged = outcome.rows["flagged"].fillna(False) & ~is_equivalence(outcome.rows)
        is_due = "anchors" not in outcome.procedure or outcome.rows["target"][flagged].isin(differing).any()
        found.setdefault(label, []).extend(_of_run(job, outcome, anchors, seed) if is_due else [])
    return [total for own in found.values() for total in own] if found else None


def _takes_test(job: Job) -> bool:
    """Whether it gives points, and can do so for several items together."""
    if not (job.method.tags.in_points and job.method.call.target_options):
        return False
    return _for_test(job, (0,), job.data.item_names[1:]) is not None


def _anchors(outcome: Outcome) -> tuple[int, ...]:
    """Those that all its tests rest on, if it has such."""
    told, options = outcome.procedure, outcome.method.call.target_options
    if "anchors" in told:
        return (
            () if told.get("uses") == "point" else tuple(map(outcome.data.item_names.index, told["anchors"]))
        )
    return (options.select(outcome.data).anchors or ()) if options else ()


def _for_test(job: Job, anchors: tuple[int, ...], items: Sequence[str]) -> Job | None:
    """The same method for these items together, with its anchors as given ones; unless it refuses that."""
    options = {key: own for key, own in job.choice.options.items() if not key.startswith(_OF_SINGLE_ITEMS)}
    choice = replace(job.choice, options=options | {"items": list(items), "targets": ["test"]})
    try:
        method = choice.configured({}, job.responses.score_name is not None)
    except InputError:
        return None
    return replace(job, method=method, data=job.data.with_anchors(anchors))


def _of_run(job: Job, outcome: Outcome, anchors: tuple[int, ...], seed: int) -> list[Total]:
    """A method gives no row ``test`` after selection, or if one item fails. It is then asked again."""
    names, selected = job.data.item_names, "anchors" in outcome.procedure
    has_result = set(outcome.rows["target"][outcome.rows["converged"]])
    tested = [name for j, name in enumerate(names) if j not in anchors and name in has_result]
    if "test" in has_result and not selected:
        untested = len(names) - len(anchors) - len(outcome.method.call.target_options.select(job.data).items)  # type: ignore[union-attr]
    elif tested and (again := _for_test(job, anchors, tested)):
        outcome, untested = again.method.run(again.data, seed), len(names) - len(anchors) - len(tested)
        outcome = replace(outcome, rows=with_flags(outcome.rows, 0, ()))
    else:
        return []
    rows = with_favours(outcome)
    rows = rows[rows["target"] == "test"].assign(flagged=None).astype({"flagged": "boolean"})
    confidence = job.method.configured.settings.get("confidence", LEVEL)
    return [
        Total(size, _maximum(job, size.group), confidence, len(anchors), selected, untested)
        for _, size in sizes(job, rows)
        if size.unit == POINTS and size.group
    ]


def _maximum(job: Job, group: str) -> int:
    data = job.responses.data
    given = [(data.of_group(code) != MISSING).any(axis=1) for code in (0, data.group_names.index(group))]
    return int((np.array(data.categories) - 1) @ (given[0] & given[1]))
