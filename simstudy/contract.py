"""What a plug-in and the framework promise each other.

A *generator* is called as ``generator(rng)`` and returns ``(data, truth)``. A *method* is called as
``method(data, rng)`` and returns findings. Either is a frozen dataclass of its options, or a function
whose further arguments are its options. `docs/plugins.md` has the optional hooks.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import Annotated, Any, Protocol, TypeVar, dataclass_transform, runtime_checkable

import pydantic
from numpy.typing import ArrayLike

from simstudy.errors import unknown

T = TypeVar("T")

EFFECT_CLASSES = ("A", "B", "C")
EQUIVALENCE = "_equivalence"  # how the name of a test of equivalence ends, in findings and in stored rows

STRICT = pydantic.ConfigDict(extra="forbid", allow_inf_nan=False, arbitrary_types_allowed=True)


@dataclass_transform(frozen_default=True, kw_only_default=True, field_specifiers=(field,))
def options(cls: type[T]) -> type[T]:
    """Make `cls` a frozen, keyword-only dataclass that checks its fields against their annotations."""
    config = pydantic.ConfigDict(**STRICT, defer_build=True)
    return pydantic.dataclasses.dataclass(cls, frozen=True, kw_only=True, config=config)  # type: ignore[return-value]


def _not_yes_or_no(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"should be a number, not {str(value).lower()}")
    return value


def _plugged_function(value: Any, info: pydantic.ValidationInfo) -> Any:
    if not isinstance(value, str):
        return value
    functions = (info.context or {}).get("functions", {})
    if value not in functions:
        raise ValueError(unknown("function", value, functions) + " List its file under `plugins`.")
    return functions[value]


def _found_file(value: Any, info: pydantic.ValidationInfo) -> Any:
    """In a config, a file is looked for beside it, and the run keeps a copy."""
    find = (info.context or {}).get("find")
    return find(value) if find and isinstance(value, str) else value


Number = Annotated[float, pydantic.BeforeValidator(_not_yes_or_no)]
Positive = Annotated[float, pydantic.Field(gt=0), pydantic.BeforeValidator(_not_yes_or_no)]
Probability = Annotated[float, pydantic.Field(gt=0, lt=1)]
Count = Annotated[int, pydantic.Field(ge=0), pydantic.BeforeValidator(_not_yes_or_no)]
PositiveCount = Annotated[int, pydantic.Field(ge=1), pydantic.BeforeValidator(_not_yes_or_no)]
UserFile = Annotated[Path, pydantic.BeforeValidator(_found_file)]
UserFunction = Annotated[Callable[..., Any], pydantic.BeforeValidator(_plugged_function)]


class Failure(Exception):
    """Raised by a method that has no result for a stated, statistical reason, such as non-convergence."""


@dataclass(slots=True)
class Finding:
    """What one statistic says about one target, or about several at once.

    With a sequence of targets, every other field is either one value for all of them or one for each.

    Attributes
    ----------
    statistic, target
        What was computed (``"Wald"``), and for what (``"item7"``). A statistic whose name ends in
        ``_equivalence`` is a test whose rejection says that the effect is small.
    estimate, se, lower, upper
        An effect size or parameter, with its standard error and interval.
    test_statistic, df, p_value
        A test. It rejects when the p-value is below the study's alpha.
    flagged
        A decision by the method's own rule, such as a cutoff. It takes precedence over the p-value.
    effect_class
        How large the effect is by the method's convention: ``A`` (negligible), ``B`` or ``C`` (large).
    at
        Where a conditional statistic was evaluated.
    failure
        Why there is no result; empty when there is one. The numbers of a failed target are discarded.
    null
        The name of the null hypothesis, for the truth to evaluate. Empty means the truth's usual one.
        Or a function of the truth that says whether it holds.
    estimand
        What `estimate` estimates: a name that the truth knows, or a function of the truth.
    parts
        For each target, the positions of what it is made of (the items of a bundle).
    extras
        Anything else worth storing, such as an iteration count. Must be expressible as JSON.
    """

    statistic: str | Sequence[str]
    target: str | Sequence[str] = "test"
    _: KW_ONLY
    estimate: ArrayLike | None = None
    se: ArrayLike | None = None
    lower: ArrayLike | None = None
    upper: ArrayLike | None = None
    test_statistic: ArrayLike | None = None
    df: ArrayLike | None = None
    p_value: ArrayLike | None = None
    flagged: ArrayLike | None = None
    effect_class: ArrayLike | None = None
    at: ArrayLike | None = None
    failure: str | Sequence[str] = ""
    null: str | Callable[[Any], ArrayLike] = ""
    estimand: str | Callable[[Any], ArrayLike] | None = None
    parts: Sequence[Sequence[int]] | None = None
    extras: Mapping[str, Any] | None = None


class Truth:
    """What a generator knows about its data set.

    Parameters
    ----------
    null
        Whether the null hypothesis holds; or a mapping from the names of several to whether each does.
    **values
        True values, by the names that findings give as their `estimand`.
    """

    def __init__(self, null: bool | Mapping[str, bool] | None = None, **values: ArrayLike) -> None:
        self.null = null
        self.values = values

    def is_null(self, finding: Finding) -> ArrayLike | None:
        """Whether the finding's null hypothesis holds, for each of its targets."""
        if not isinstance(finding.null, str):
            return finding.null(self)
        if not isinstance(self.null, Mapping):
            return self.null
        if finding.null not in self.null:
            raise ValueError(unknown("null hypothesis", finding.null, self.null))
        return self.null[finding.null]

    def value(self, finding: Finding) -> ArrayLike | None:
        """The true value of what the finding estimates, for each of its targets."""
        if not isinstance(finding.estimand, str):
            return None if finding.estimand is None else finding.estimand(self)
        if finding.estimand not in self.values:
            raise ValueError(unknown("estimand", finding.estimand, self.values))
        return self.values[finding.estimand]

    def pools(self, finding: Finding) -> tuple[str | tuple[str, ...], str | tuple[str, ...]]:
        """For each target, the pool that it is averaged into and a second name for it; empty for none."""
        return "", ""

    def notes_on(self, method: Any) -> list[str]:
        """What a study should say about this method, given how the data were made."""
        return []


@runtime_checkable
class SelfChecking(Protocol):
    """Data that know which methods suit them. The framework itself knows no items."""

    def check_suits(self, method: Any) -> None:
        """Raise `ValueError` if the method says that it cannot take these data."""

    def notes_on(self, method: Any) -> list[str]:
        """What a study should say about the part of these data that the method leaves unused."""
