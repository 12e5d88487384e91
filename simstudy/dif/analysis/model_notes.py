"""What is said about a method's item response model: items that a group was not given, and failed fits."""

from collections.abc import Iterator

import numpy as np

from simstudy.dif.analysis.comparisons import Job
from simstudy.dif.analysis.methods import Outcome
from simstudy.dif.data import MISSING
from simstudy.dif.files.cells import quoted

_SMALL_GROUP = 500
_UNDETERMINED = ("to its bound", "run away", "not determine", "iteration limit", "no step raised", "singular")


def model_notes(job: Job, outcome: Outcome) -> Iterator[str]:
    if job.method.tags.model:
        yield from _not_given(job, outcome)
        yield from _prior_advice(job, outcome)


def _not_given(job: Job, outcome: Outcome) -> Iterator[str]:
    """An item that only one group was given has no test, and its rows say why, unless it is an anchor."""
    data, rows = job.data, outcome.rows
    given = np.array([(data.of_group(g) != MISSING).any(axis=1) for g in range(len(data.group_names))])
    failed = set(rows["target"]) - set(rows.loc[rows["converged"], "target"])
    lacking: dict[tuple[str, ...], list[str]] = {}
    for name, own in zip(data.item_names, given.T, strict=True):
        if not own.all() and name not in failed:
            lacking.setdefault(tuple(np.compress(~own, data.group_names).tolist()), []).append(name)
    for groups, items in lacking.items():
        whose = f"the group{'s' * (len(groups) > 1)} {quoted(list(groups))}"
        use = (
            "Such an item is tested, or serves as an anchor, among the groups that answered it"
            if len(given) - len(groups) > 1
            else "Such an item helps to measure the one group that answered it, but links no groups"
        )
        yield f"nobody in {whose} answered {quoted(items)}. {use}"


def _prior_advice(job: Job, outcome: Outcome) -> Iterator[str]:
    """Where estimates that small groups do not determine cost a method some results."""
    method, rows = job.method, outcome.rows
    if "slope_prior" not in method.option_names or np.bincount(job.data.group).min() >= _SMALL_GROUP:
        return
    form = method.tags.engine and method.tags.engine.form
    if form and (form.slope_prior or "slope" not in form.parameters or form.name == "nominal"):
        return
    if any(
        part in text for text in rows.loc[~rows["converged"], "message"].unique() for part in _UNDETERMINED
    ):
        yield f"in small groups, a prior on the slopes often gives a result: {method.label}.slope_prior=bilog"
