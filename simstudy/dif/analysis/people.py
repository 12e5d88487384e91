"""What differential functioning does to each respondent's score."""

import json
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from simstudy.contract import Failure
from simstudy.dif.analysis.comparisons import Job, Run
from simstudy.dif.analysis.text_tables import Listing, decimal
from simstudy.dif.files.long import Widened
from simstudy.errors import InputError

__all__ = ["respondents"]

READING = (
    "A person's effect is how many more points someone of the reference group is expected to score on the "
    "tested items than someone of the focal group, both at that person's θ. A person is affected if the band "
    "of that difference leaves out 0 over their whole interval for θ."
)


def check(jobs: Sequence[Job]) -> None:
    if not any(job.method.call.has_respondents for job in jobs):
        raise InputError(
            "--respondents needs a method that gives the effect on each person: add --method drf"
        )


def stored(runs: Sequence[Run], seed: int, several: bool) -> tuple[str, list[str]]:
    """A table for each run that gives one, as JSON, since pandas copies `attrs` often; and notes."""
    tables, notes = [], []
    for job, outcome in runs:
        if not job.method.call.has_respondents:
            continue
        try:
            if not (columns := outcome.description.respondents(np.random.default_rng(seed))):
                raise Failure("it tested no item")
            if not np.any(columns.get("effect", 1)):
                raise Failure("every item is an anchor, so the effect is 0 by assumption")
        except Failure as failure:
            where = f"{job.comparison}: " * bool(job.comparison)
            notes.append(f"{where}{job.method.label} has no effects on respondents: {failure}.")
            continue
        data = outcome.data
        about = {"method": job.method.label} | ({"comparison": job.comparison} if several else {})
        people = {"row": job.responses.table.numbers, "group": np.array(data.group_names)[data.group]}
        ids = {"id": table.ids().tolist()} if isinstance(table := job.responses.table, Widened) else {}
        tables.append(about | ids | people | dict(columns))
    return json.dumps(tables, default=np.ndarray.tolist), notes


def respondents(results: pd.DataFrame) -> pd.DataFrame:
    """The effect of differential functioning on each person's score.

    Parameters
    ----------
    results
        What ``simstudy.analyze(..., respondents=True)`` returned.

    Returns
    -------
    pandas.DataFrame
        One row for each person, method and comparison. `row` is the person's line or row in the file, or
        their position in a DataFrame, from 1; in a long table it is their first, and `id` is their ID.
        With ``drf``, `theta` and `theta_se` are the posterior mean and SD of their trait.
        `effect` is the reference group's expected score on the tested items minus the
        focal group's at `theta`, with the interval `lower` to `upper`. `affected` says whether the band of
        that difference leaves out 0 over their whole interval for θ. Several traits have `theta[name]` and
        `theta_se[name]` each.

    Raises
    ------
    InputError
        If `simstudy.analyze` was not asked for `respondents`.

    References
    ----------
    Chalmers, R. P. (2016). A differential response functioning framework for understanding item, bundle, and
    test bias. Doctoral dissertation, York University. Section 4.1.5.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import simstudy
    >>> from simstudy.dif.analysis.people import respondents
    >>> from simstudy.dif.generator import TwoGroupTest
    >>> test = TwoGroupTest(test_length=8, anchors=5, dif={"items": 1, "intercept": -1})
    >>> data, truth = test(np.random.default_rng(1))
    >>> answers = pd.DataFrame(data.responses, columns=data.item_names)
    >>> answers["form"] = np.where(data.group, "online", "paper")
    >>> groups = {"group": "form", "focal": "online"}
    >>> results = simstudy.analyze(
    ...     answers, **groups, anchors="item1:item5", methods="drf", respondents=True, quiet=True
    ... )
    >>> respondents(results)[["row", "group", "theta", "effect"]].head(3).round(2)
       row  group  theta  effect
    0    1  paper   0.02    0.18
    1    2  paper  -0.31    0.11
    2    3  paper  -1.10   -0.05
    """
    if "respondents" not in results.attrs:
        raise InputError("this needs the DataFrame that simstudy.analyze returns with `respondents=True`")
    tables = [pd.DataFrame(table) for table in json.loads(results.attrs["respondents"])]
    return (
        pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=["method", "row", "group"])
    )


def summaries(results: pd.DataFrame) -> Iterator[Listing]:
    """For each method and comparison, the effects by group."""
    for stored in json.loads(results.attrs.get("respondents", "[]")):
        if not {"effect", "affected"} <= stored.keys():
            continue
        groups = pd.DataFrame(stored).groupby("group", sort=False)
        effects, affected = groups["effect"], groups["affected"]
        columns = {
            "Group": [str(name) for name in groups.size().index],
            "People": [f"{size:,}" for size in groups.size()],
            "Mean effect": list(map(decimal, effects.mean())),
            "Lowest": list(map(decimal, effects.min())),
            "Highest": list(map(decimal, effects.max())),
            "Affected": [f"{n:,} ({p:.0%})" for n, p in zip(affected.sum(), affected.mean(), strict=True)],
        }
        name = ", ".join(stored[key] for key in ("method", "comparison") if key in stored)
        yield Listing(f"{name}: effect on each person's score", list(columns.items()), [False] * len(groups))
