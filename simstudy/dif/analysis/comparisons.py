"""Which people each method compares: all groups at once, or each focal group with the reference."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from simstudy.dif.analysis.methods import Choice, Outcome, Ready
from simstudy.dif.data import ResponseData
from simstudy.dif.files.cells import quoted
from simstudy.dif.files.responses import Responses
from simstudy.errors import InputError

ALL_GROUPS = "all groups"


@dataclass(frozen=True, eq=False)
class Job:
    """A method with the data that it is to analyse.

    Attributes
    ----------
    comparison
        ``B vs A`` or `ALL_GROUPS`; empty unless there are more than two groups.
    by_default
        Whether the method selects its anchors without having been asked to.
    unanswered
        The items that it is not given because one group left them blank, and why.
    choice
        The method as the user asked for it.
    """

    method: Ready
    comparison: str
    responses: Responses
    data: ResponseData
    by_default: bool
    unanswered: Mapping[str, str]
    choice: Choice


Run = tuple[Job, Outcome]


def pairs(responses: Responses) -> dict[str, Responses]:
    """Each focal group with the reference, by the name of that comparison."""
    reference, *focal = responses.data.group_names
    found = {}
    for code, name in enumerate(focal, start=1):
        with _within(comparison := f"{name} vs {reference}" if focal[1:] else ""):
            found[comparison] = responses.of_pair(code)
    return found


def jobs(
    choice: Choice,
    responses: Responses,
    paired: Mapping[str, Responses],
    bundles: Mapping[str, Sequence[str]],
) -> Iterator[Job]:
    """One method's, each checked against its data."""
    ready = choice.configured({})
    if ready.tags.takes_covariates or (paired and ready.joins_groups):
        paired = {ALL_GROUPS if len(paired) > 1 else "": responses}
    elif not paired:
        raise InputError(
            f"{choice.label} compares groups: name their column with --group. For covariates alone, use "
            "irtc, mimic or score_test"
        )
    for comparison, own in paired.items():
        with _within(comparison):
            yield _job(choice, comparison, own, bundles)


def _job(choice: Choice, comparison: str, responses: Responses, bundles: Mapping[str, Sequence[str]]) -> Job:
    choice = choice.made_sound(responses.data)
    whole, tags = responses, choice.configured({}, responses.score_name is not None).tags
    if not (tags.model or tags.matching in ("external", "theta") or responses.data.anchors):
        responses = responses.answered_by_all_groups()  # or nobody in that group would have a total score
    members = {name: [item for item in v if item not in responses.constant] for name, v in bundles.items()}
    for name in (name for name, items in members.items() if not items):
        raise InputError(f"--bundle {name}: it has no item that varies")
    choice = choice.without(responses.constant)
    anchored, outside = choice.anchored(responses.data), responses.score_name is not None
    method = anchored.configured(members, outside)
    data = responses.with_covariates(
        responses.seen_by(method.takes_options), used_covariates(method, responses)
    )
    constant = f"Left out as constant: {quoted(list(responses.constant))}." * bool(responses.constant)
    unasked = "Without --anchors, it selects its own." * (anchored is not choice)
    method.check(data, {"": constant, "anchors": unasked})
    unanswered = {name: why for name, why in responses.constant.items() if name not in whole.constant}
    return Job(method, comparison, responses, data, anchored is not choice, unanswered, choice)


def used_covariates(method: Ready, responses: Responses) -> list[str]:
    """All, unless the method has an option `covariates` that names some."""
    if not method.tags.takes_covariates:
        return []
    own = method.configured.settings.get("covariates") or responses.covariates
    own = {own} if isinstance(own, str) else set(own)
    if not own <= {"group", *responses.covariates}:  # the method refuses that, and lists the choices
        return list(responses.covariates)
    return [name for name in responses.covariates if name in own]


@contextmanager
def _within(comparison: str) -> Iterator[None]:
    """Let an error say which comparison it comes from."""
    try:
        yield
    except InputError as error:
        if comparison in ("", ALL_GROUPS):
            raise
        raise InputError(f"{comparison}: {error}") from None
