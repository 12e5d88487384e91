"""The parts of findings that many methods report alike."""

from collections.abc import Iterator, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from simstudy.contract import Finding
from simstudy.dif import ResponseData, Targets
from simstudy.dif.items import Floats

from .sampling import Reference, SamplingDesign

# The extras of a test whose flags count in purification beside the first's.
ALSO_PURIFIES = {"purifies": True}


def group_suffixes(data: ResponseData) -> list[str]:
    """How the names of each focal group's statistics end. The only one needs none."""
    return [f":group={name}" * (len(data.group_names) > 2) for name in data.group_names[1:]]


def failures(failed: NDArray[np.bool_], reason: str) -> str | list[str]:
    """A finding's `failure`, for one reason."""
    return [reason * fails for fails in failed.tolist()] if np.count_nonzero(failed) else ""


def margin(se: Floats, confidence: float, design: SamplingDesign | Reference | None = None) -> Floats:
    """Half the width of a normal interval; or of Student's, with a design's degrees of freedom."""
    return np.asarray((design.critical(confidence) if design else ndtri((1 + confidence) / 2)) * se)


def interval(
    estimate: Floats, se: Floats, confidence: float, design: SamplingDesign | Reference | None = None
) -> dict[str, Any]:
    """A finding's fields for an estimate with its interval."""
    half = margin(se, confidence, design)
    return {"estimate": estimate, "se": se, "lower": estimate - half, "upper": estimate + half}


def fit_measures(
    targets: Targets,
    prefix: str,
    log_likelihood: Floats,
    parameters: NDArray[Any],
    people: Floats,
    failure: list[str],
) -> Iterator[Finding]:
    """The AIC, BIC and log-likelihood of one model for each target."""
    for name, penalty in (("AIC", 2), ("BIC", np.log(np.maximum(people, 1)))):
        criterion = penalty * parameters - 2 * log_likelihood
        yield targets.finding(prefix + name, estimate=criterion, failure=failure)
    yield targets.finding(prefix + "log_likelihood", estimate=log_likelihood, failure=failure)


def size(finding: Finding) -> int:
    return 1 if isinstance(finding.target, str) else len(finding.target)


def only(finding: Finding, keep: Sequence[bool]) -> Finding:
    """The finding for some of its targets. At least one must be kept."""
    if all(keep):
        return finding
    rows = np.flatnonzero(keep).tolist()

    def kept(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return tuple(value[row] for row in rows) if len(value) == len(keep) else value
        return np.asarray(value)[rows] if np.shape(value) == (len(keep),) else value

    cut = {field.name: kept(getattr(finding, field.name)) for field in fields(finding)}
    for name in ("estimand", "null"):
        if callable(of_truth := getattr(finding, name)):
            cut[name] = lambda truth, whole=of_truth: kept(whole(truth))
    return replace(finding, **cut)
