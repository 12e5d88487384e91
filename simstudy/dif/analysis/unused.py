"""What is said about the parts of a request, or of the data, that the methods leave unused."""

from collections.abc import Collection, Iterator, Sequence

from simstudy.dif.analysis.anchor_notes import subject
from simstudy.dif.analysis.comparisons import Job, Run
from simstudy.dif.files.cells import quoted
from simstudy.dif.files.responses import Responses


def _asked(job: Job, bundles: Collection[str]) -> list[str]:
    """Those of the whole analysis, and the method's own."""
    options = job.method.call.target_options
    return list(dict.fromkeys([*bundles, *(options.bundles if options else ())]))


def bundle_notes(runs: Sequence[Run], bundles: Collection[str]) -> Iterator[str]:
    """The methods that have rows, but none for a bundle, although the user did not narrow their `targets`."""
    silent = [
        job
        for job, outcome in runs
        if (asked := _asked(job, bundles)) and "targets" not in job.method.configured.settings
        if outcome.rows["target"].any() and not outcome.rows["target"].isin(asked).any()
    ]
    if silent:
        yield f"{subject(silent, 'take')} no bundles."


def untested_bundles(runs: Sequence[Run], bundles: Collection[str]) -> Iterator[str]:
    """The bundles for which no method has a row."""
    tested = {target for _, outcome in runs for target in outcome.rows["target"]}
    asked = dict.fromkeys(name for job, _ in runs for name in _asked(job, bundles))
    if left := [name for name in asked if name not in tested]:
        able = "such as wald or drf" if len(runs[0][0].data.group_names) > 1 else "such as score_test"
        yield (
            f"No method tested the bundle{'s' * (len(left) > 1)} {quoted(left)}. Give --bundle with a method "
            f"that takes bundles, {able}."
        )


def clusters(responses: Responses) -> Iterator[str]:
    """Generated data have their clusters in the column ``cluster``, also after they were saved."""
    used = {*responses.data.item_names, *responses.constant, *responses.covariates, responses.score_name}
    used.update(responses.passed_over)
    for column in responses.table.columns if responses.data.cluster is None else ():
        if column.name in {"cluster"} - used and not set(responses.data.group_names) <= set(column.values):
            yield (
                "The people are in clusters (the column 'cluster'), but were taken as independent, so "
                "standard errors and p-values may be too small. Allow for that with --clusters cluster."
            )
