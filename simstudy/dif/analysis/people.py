"""What differential functioning does to each respondent's score."""

import json
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from simstudy.contract import Failure
from simstudy.dif.analysis.comparisons import Job, Run
from simstudy.dif.analysis.text_tables import Listing, decimal
from simstudy.dif.traits import structure_for
from simstudy.errors import InputError

__all__ = ["respondents"]

READING = (
    "A person's effect is how many more points someone of the reference group is expected to score on the "
    "tested items than someone of the focal group, both at that person's θ. A person is affected if the band "
    "of that difference leaves out 0 over their whole interval for θ."
)


def check(jobs: Sequence[Job]) -> None:
    own = [job for job in jobs if job.method.call.has_respondents]
    if not own:
        raise InputError(
            "--respondents needs a method that gives the effect on each person: add --method drf"
        )
    if all(job.method.tags.engine and structure_for(job.method.tags.engine.traits, job.data) for job in own):
        raise InputError("--respondents needs a model of one trait. Analyse each trait apart, with --items")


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
        tables.append(about | people | dict(columns))
    return json.dumps(tables, default=np.ndarray.tolist), notes


def respondents(results: pd.DataFrame) -> pd.DataFrame:
    """One row for each person, from what ``simstudy.analyze(..., respondents=True)`` returned.

    ``row`` is the person's line or row in the file, or their position in a DataFrame, from 1.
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
