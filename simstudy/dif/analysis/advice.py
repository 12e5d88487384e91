"""The methods that docs/choosing.md advises for a data set. Only this module of the analysis names any."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from simstudy import shell
from simstudy.dif.analysis.methods import choose
from simstudy.dif.data import MISSING, ResponseData
from simstudy.dif.files.responses import Responses
from simstudy.dif.files.table import comma_separated
from simstudy.errors import InputError
from simstudy.wording import joined

TEST, SECOND, SIZE = "test", "second opinion", "size"
SMALL_GROUP, SHORT_TEST, MANY_GROUPS, MANY_BLANKS = 200, 8, 8, 0.05
LARGE_IMPACT = 1.1  # SDs of the score. Beyond it, tests that match on a score flag too many clean items


def _impact(data: ResponseData) -> float:
    """The range of the groups' mean scores on the items that they answered, in SDs within a group."""
    points = np.ma.masked_equal(data.points, MISSING)
    scores = (points - points.mean(axis=0)).mean(axis=1).filled(0)
    means = np.bincount(data.group, scores) / np.bincount(data.group).clip(1)
    return float(np.ptp(means) / max(np.std(scores - means[data.group]), 1e-9))


CASES: dict[str, Callable[[ResponseData], bool]] = {
    "a matching score": lambda data: data.matching_score is not None,
    "covariates": lambda data: bool(data.covariates),
    "a small group": lambda data: bool(np.bincount(data.group).min() < SMALL_GROUP),
    "several traits": lambda data: data.structure is not None,
    "a short test": lambda data: 2 < len(data.item_names) < SHORT_TEST,
    "a large impact": lambda data: len(data.group_names) == 2 and _impact(data) > LARGE_IMPACT,
    "many groups": lambda data: len(data.group_names) >= MANY_GROUPS,
    "several groups": lambda data: len(data.group_names) > 2,
    "binary items": lambda data: max(data.categories) == 2,
    "ordered items": lambda data: max(data.categories) > 2,
    "ordered items with many blanks": lambda data: (
        max(data.categories) > 2 and bool(np.mean(data.responses == MISSING) > MANY_BLANKS)
    ),
    "": lambda data: True,
}


@dataclass(frozen=True)
class Advice:
    """A method with its options, for one role, in the case of `CASES` that it is advised `because` of."""

    role: str
    because: str
    name: str
    options: Mapping[str, Any] = field(default_factory=dict)

    @property
    def entry(self) -> dict[str, Any]:
        """As a study or `simstudy.analyze` takes it."""
        return {"name": self.name, **self.options}


_ADJUSTED = {"adjust": "bh"}
_PURIFIED = {"purify": "adjusted", **_ADJUSTED}  # to purify by chance flags would raise more of them
_ON_THETA = {"matching": "theta", **_PURIFIED}

# Each role goes to its first row whose case holds, and whose method takes the data and has no role yet.
ADVICE = (
    Advice(TEST, "covariates", "score_test", _PURIFIED),
    Advice(TEST, "covariates", "mimic", _ADJUSTED),
    Advice(TEST, "a matching score", "cumulative", _ADJUSTED),
    Advice(TEST, "a small group", "likelihood_ratio", _ADJUSTED),
    Advice(TEST, "", "wald", _ADJUSTED),
    Advice(TEST, "several traits", "lord", _PURIFIED),
    Advice(TEST, "", "mantel", _ADJUSTED),
    Advice(TEST, "", "generalized_mh", _ADJUSTED),
    Advice(SECOND, "covariates", "irtc", {"stepwise": True, "alpha": 0.01}),  # a search cannot be adjusted
    Advice(SECOND, "a matching score", "mantel", _ADJUSTED),
    Advice(SECOND, "a matching score", "generalized_mh", _ADJUSTED),
    Advice(SECOND, "several traits", "score_test", _PURIFIED),
    Advice(SECOND, "several traits", "alignment"),
    Advice(SECOND, "many groups", "alignment"),
    Advice(SECOND, "a short test", "score_test", _PURIFIED),
    Advice(SECOND, "a large impact", "score_test", _PURIFIED),
    Advice(SECOND, "binary items", "mantel_haenszel", _PURIFIED),
    Advice(SECOND, "ordered items with many blanks", "cumulative", {**_ON_THETA, "theta_estimator": "ml"}),
    Advice(SECOND, "ordered items", "cumulative", _ON_THETA),
    Advice(SECOND, "several groups", "generalized_mh", _PURIFIED),
    Advice(SECOND, "several groups", "logistic", _PURIFIED),
    Advice(SIZE, "", "drf", {"weight": "focal", "measures": ["signed", "unsigned"], **_ADJUSTED}),
    Advice(SIZE, "covariates", "mimic", _ADJUSTED),
)

_PURPOSES = {TEST: "as the main test", SECOND: "as a second opinion", SIZE: "for the sizes"}


class Amendments(dict[str, dict[str, Any]]):
    """In place of a list of methods: the advised ones, with these further options under their names."""


def advised(data: ResponseData) -> list[Advice]:
    """The main test, a second opinion and a measure of size, as far as any method takes these data."""
    chosen: dict[str, Advice] = {}
    for row in ADVICE:
        is_open = row.role not in chosen and row.name not in (own.name for own in chosen.values())
        if is_open and CASES[row.because](data) and (suited := _suited(row, data)):
            chosen[row.role] = suited
    if SIZE in chosen and TEST in chosen:
        chosen[TEST] = _without_sizes(chosen[TEST])
    return list(chosen.values())


def _suited(advice: Advice, data: ResponseData) -> Advice | None:
    """With one test of all groups; or None, if it refuses the data or ignores their traits."""
    (choice,) = choose(advice.entry, (), 0.05)
    if len(data.group_names) > 2 and choice.configured({}).can_join_groups:
        advice = replace(advice, options={"groups": "all", **advice.options})
        choice = replace(choice, options=choice.options | {"groups": "all"})
    try:
        method = choice.made_sound(data).anchored(data).configured({}, data.matching_score is not None)
        method.check(data, {})
    except InputError:
        return None
    is_outside = method.tags.matching == "external"
    return None if advice.role == SECOND and data.ignored_traits(method.tags) and not is_outside else advice


def _without_sizes(advice: Advice) -> Advice:
    """If it would report the same sizes in points as the method that is there for them."""
    (choice,) = choose(advice.entry, (), 0.05)
    is_repeated = "effect_sizes" in choice.chosen and choice.configured({}).tags.in_points
    return replace(advice, options={**advice.options, "effect_sizes": False}) if is_repeated else advice


def by_default(responses: Responses, amendments: Amendments) -> dict[str, Any]:
    """What ``attrs["advice"]`` holds: the `methods`, the `reasons` for them, and their `flags`."""
    data = responses.with_covariates(responses.data, list(responses.covariates))
    advice = _amended(advised(data), amendments)
    reasons, flags = _reasons(advice, data), shell.command([*_flags(advice), *_implied(responses)])
    methods = [own.entry for own in advice]
    return {"methods": methods, "reasons": reasons, "flags": flags, "note": f"{reasons} To repeat: {flags}"}


def _amended(advice: Sequence[Advice], amendments: Amendments) -> list[Advice]:
    names = [own.name for own in advice]
    if not names:
        raise InputError("no method suits these data by default. Name one with --method, to see why not")
    for name in (name for name in amendments if name not in names):
        raise InputError(
            f"{name}.{next(iter(amendments[name]))}: for these data the default methods are {joined(names)}. "
            f"To run {name}, name it and any others with --method"
        )
    return [replace(own, options={**own.options, **amendments.get(own.name, {})}) for own in advice]


def _reasons(advice: Sequence[Advice], data: ResponseData) -> str:
    """What was chosen, and why."""
    kind = "ordered items" if max(data.categories) > 2 else "binary items"
    cases = list(dict.fromkeys(own.because for own in advice if own.because))
    cases = [kind] * (not any(case.startswith(kind) for case in cases)) + cases + list(data.sampling)
    each = joined(f"{own.name} {_PURPOSES[own.role]}" for own in advice)
    return f"No --method was given. For {joined(cases)}, analyze chose {each}."


def _flags(advice: Sequence[Advice]) -> Iterator[str]:
    """As a command line asks for these methods."""
    yield from ("--method", ",".join(own.name for own in advice))
    yield from (f"{own.name}.{setting}" for own in advice for setting in settings(own.options))


def settings(options: Mapping[str, Any]) -> Iterator[str]:
    return (f"{key}={_written(value)}" for key, value in options.items())


def _implied(responses: Responses) -> Iterator[str]:
    """What a command that names its methods has to say of the table, and one without need not."""
    reading, groups = responses.scoring.reading, responses.data.group_names
    if len(groups) == 2 and reading.focal is None and reading.reference is None:
        yield from ("--reference", groups[0])
    if responses.totals:
        yield from ("--drop", comma_separated(responses.totals))


def _written(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key}: {_written(own)}" for key, own in value.items()) + "}"
    if isinstance(value, list):
        return f"[{','.join(map(_written, value))}]"
    return "null" if value is None else str(value).lower() if isinstance(value, bool) else str(value)
