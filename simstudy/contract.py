"""What a plug-in and the framework promise each other.

A *generator* is called as ``generator(rng)`` and returns ``(data, truth)``. A *method* is called as
``method(data, rng)`` and returns findings. Users write either as a function or a class, and
`simstudy.plugins.adapter` turns a method into a `Method`, which is all that the rest of the code sees.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import (
    Annotated,
    Any,
    Literal,
    NamedTuple,
    Protocol,
    Self,
    TypeVar,
    dataclass_transform,
    runtime_checkable,
)

import numpy as np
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


def added(default: T) -> T:
    """The default of a field that the first release lacked. At that value it changes no fingerprint."""
    return field(default=default, metadata={"added": True})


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
    """Raised by a method that has no result for a stated, statistical reason, such as non-convergence.

    A study records the reason and goes on. The replication then counts only in the metric ``convergence``.

    Examples
    --------
    >>> import simstudy
    >>> def cautious(data, rng):
    ...     if rng.random() < 0.2:
    ...         raise simstudy.Failure("the fit did not converge")
    ...     return simstudy.Finding("z", p_value=rng.random())
    >>> study = {"methods": [cautious], "replications": 20}
    >>> summary = simstudy.run(study, out="runs/mine", jobs=0, quiet=True)
    >>> simstudy.status("runs/mine", problems=True)[["method", "message"]]
         method                   message
    0  cautious  the fit did not converge
    """


@dataclass(slots=True)
class Finding:
    """What one statistic says about one target, or about several at once.

    With a sequence of targets, every other field is either one value for all of them or one for each.

    Parameters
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

    Examples
    --------
    A test of the whole data set, and one statistic for three items with the same degrees of freedom:

    >>> from simstudy import Finding
    >>> Finding("t", test_statistic=2.1, df=48, p_value=0.041).target
    'test'
    >>> items = Finding("chi2", ["item1", "item2", "item3"], df=1, p_value=[0.62, 0.003, 0.48])
    >>> dict(zip(items.target, items.p_value))
    {'item1': 0.62, 'item2': 0.003, 'item3': 0.48}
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

    Examples
    --------
    A generator returns it with the data. A study asks it whether a rejection is an error, and what an
    estimate should have been.

    >>> import numpy as np
    >>> from simstudy import Finding, Truth
    >>> def normal_sample(rng, mean=0.0):
    ...     return rng.normal(mean, size=50), Truth(null=mean == 0, mean=mean)
    >>> data, truth = normal_sample(np.random.default_rng(1), mean=0.5)
    >>> finding = Finding("mean", estimate=data.mean(), estimand="mean")
    >>> truth.is_null(finding), truth.value(finding)
    (False, 0.5)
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

    def notes_on(self, tags: "Tags") -> list[str]:
        """What a study should say about a method with these tags, given how the data were made."""
        return []


class Doubt(str):
    """A note which says that a method may flag wrongly, why, and what to do about it.

    `statistics` are those that it concerns; without any, it concerns all.
    """

    statistics: tuple[str, ...]

    def __new__(cls, text: str, statistics: Iterable[str] = ()) -> Self:
        doubt = super().__new__(cls, text)
        doubt.statistics = tuple(statistics)
        return doubt


class Sound(NamedTuple):
    """What `analyze` uses in place of the textbook default of one option, unless the user names that option.

    A method lists these in `Tags.sound_options`, under the name of that option.

    Attributes
    ----------
    options
        Its sound value, and those of any options that go with it.
    reason
        What is wrong with the default, for a note. Without it, the method's own notes say where it matters.
    overruled
        Statistics that are still reported, but flag only what another statistic flags too.
    when
        If the default misleads only on some data, a function of the data that says whether it does.
    """

    options: Mapping[str, Any]
    reason: str = ""
    overruled: tuple[str, ...] = ()
    when: Callable[[Any], bool] | None = None


@dataclass(frozen=True, kw_only=True)
class Tags:
    """What a method takes, needs and gives. It is the attribute or property ``tags`` of a function or class.

    Parameters
    ----------
    item_types
        Which of ``binary``, ``ordered`` and ``nominal`` it takes. If it does not say, a study gives it
        any, and `analyze` only binary ones.
    usually_binary
        Whether it takes ordered items but is mostly used on binary ones. In `analyze`, a few scores above
        1 are then taken for slips.
    takes_covariates
        Whether it uses ``data.covariates`` and any number of groups. If false, `groups` says how many.
    groups
        For a method that takes no covariates. It compares ``two`` groups; or ``any`` number, although
        `analyze` gives it one focal group at a time; or always ``all`` at once.
    blanks
        What it does with blank cells, as a phrase that follows its name. If it does not say, `analyze`
        gives it only the people who have none.
    sampling
        Which of ``weights`` and ``clusters`` it allows for, in ``data.weights`` and ``data.cluster``.
    needs_anchors, fewest_anchors, takes_anchor_point
        Whether the data must name anchors; how many it needs; and whether ``data.anchor_point`` can take
        their place.
    has_anchors
        Whether it names its own, and so needs none from the data. This follows its option ``anchors``.
    needs_truth
        Whether it is called with the keyword ``truth``. By default, if it has that argument.
    needs_alpha
        Whether its results depend on its option ``alpha``. If not, its stored rows serve any alpha.
    deterministic
        Whether it draws no random numbers. Its ``rng`` is then ``None``.
    files
        The files, folders or patterns that it reads or runs, relative to its own file. Editing one recomputes
        it. It is called in a folder with copies under these names. Generators and metrics take this too.
    gives_p_values
        If false, there is nothing for the option ``adjust`` to do, and that is refused.
    signs
        For each signed statistic, 1 if a positive estimate favours the reference group, and −1 if the focal.
    in_points
        The statistics whose estimate is a difference between the groups' expected scores on the target, in
        points, averaged over people. Those that are not in `signs` are its absolute size.
    caution
        What to say wherever its results appear, such as that its level is in doubt.
    sound_options
        For each option whose textbook default misleads on real data, what `analyze` uses instead.
    legend
        A sentence for the legend of its table in `analyze`.
    keeps_intervals
        Whether `analyze` should list its estimates one below the other with their intervals, however many.
    effect_columns
        Effect sizes that `analyze` lists side by side in a table of their own: each statistic's heading. A
        suffix such as ``:group=B`` gives a statistic a row for that group.
    headings
        For ``estimate`` or ``test_statistic``, where that says too little: the column's heading in its table
        of tests in `analyze`, and a sentence for the legend, which is shown only if the column is.
    critical_limits
        The statistics whose ``lower`` and ``upper`` are critical values, which only a study has a use for.
    matching
        What its matching score is made of, if it matches on a score that its options choose.
    model
        The item response model that it fits, such as ``2PL``, if any.
    engine
        How the built-in engine fits that model, so that anchor selection and figures can do likewise.
    links_scales
        Whether it calibrates the groups apart and then links their scales.
    finds_own_scale
        Whether it finds the items without DIF by itself, and named anchors do not change its flags.
    selects_anchors, purifies, adjustment, ignored_sampling
        What the wrappers around it do.
    version, estimates_version, correction
        A built-in's rows are stored under its `version`, which rises when a correction changes them.
        `estimates_version` spares the rows that hold only tests. `correction` says what the latest was.
    mended_failures
        Parts of the messages with which the first release gave up on data that can now have results.

    Examples
    --------
    A study refuses a method that needs anchors when its design has none:

    >>> import simstudy
    >>> def my_method(data, rng):
    ...     return simstudy.Finding("anchors", estimate=len(data.anchors))
    >>> my_method.tags = simstudy.Tags(item_types=("binary",), needs_anchors=True, deterministic=True)
    >>> simstudy.run({"design": {"anchors": 0}, "methods": [my_method]}, jobs=0, quiet=True)
    Traceback (most recent call last):
    simstudy.errors.InputError: methods.my_method: needs anchors. ...
    """

    item_types: tuple[str, ...] | None = None
    usually_binary: bool = False
    takes_covariates: bool | None = None
    groups: Literal["two", "any", "all"] = "two"
    blanks: str = ""
    sampling: tuple[str, ...] = added(())

    needs_anchors: bool = False
    has_anchors: bool = False
    fewest_anchors: int = 1
    takes_anchor_point: bool = False
    needs_truth: bool | None = None
    needs_alpha: bool = True

    deterministic: bool = False
    files: Sequence[str | Path] = added(())
    gives_p_values: bool = True
    signs: Mapping[str, int] = field(default_factory=dict)
    in_points: tuple[str, ...] = added(())
    caution: str = ""
    sound_options: Mapping[str, Sound] = field(default_factory=dict)
    legend: str = ""
    keeps_intervals: bool = False
    effect_columns: Mapping[str, str] = field(default_factory=dict, metadata={"added": True})
    headings: Mapping[str, tuple[str, str]] = field(default_factory=dict, metadata={"added": True})
    critical_limits: tuple[str, ...] = ()

    matching: Literal["anchors", "rest", "total", "external", "theta"] | None = None
    model: str = ""
    engine: Any = None
    links_scales: bool = False
    finds_own_scale: bool = added(False)

    selects_anchors: bool = False
    purifies: bool = False
    adjustment: str = "none"
    ignored_sampling: tuple[str, ...] = added(())

    version: Any = 1
    estimates_version: int = 1
    correction: str = ""
    mended_failures: tuple[str, ...] = ()

    @property
    def ignores_anchors(self) -> bool:
        """Whether its matching score is the same whatever the anchors."""
        return self.matching in ("total", "external")


@dataclass(frozen=True, kw_only=True)
class Description:
    """What a method tells about one data set, beside its findings.

    Parameters
    ----------
    notes
        Sentences for the reader. One that is a `Doubt` goes beside the list of flagged targets.
    people
        For each target, how many people it uses, if not all.
    favoured
        For statistics that `Tags.signs` cannot describe, whom a positive and a negative estimate favour.
    curves, respondents
        These take time and random numbers, so they are functions of a generator: the groups' fitted
        curves, and columns with an entry for each person.
    """

    notes: Sequence[str] = ()
    people: Mapping[str, int] = field(default_factory=dict)
    favoured: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    curves: Callable[[np.random.Generator], Sequence[Any]] = lambda rng: ()
    respondents: Callable[[np.random.Generator], Mapping[str, Any]] = lambda rng: {}


@runtime_checkable
class TargetOptions(Protocol):
    """The options by which a method chooses what it tests and matches on, as in `simstudy.dif.ItemMethod`."""

    anchors: Any
    items: Any
    bundles: Any
    targets: Any

    def select(self, data: Any) -> Any: ...


class Method(ABC):
    """A method with its options, as the framework and the wrappers see it.

    Attributes
    ----------
    tags
        What it takes, needs and gives.
    target_options
        ``None`` if it goes by the data's own anchors and tested items.
    anchor_tests
        Its own quick way to test each anchor against the others, if it has one.
    has_respondents
        Whether its `Description` gives them.
    checks_its_tags
        Whether its `check` holds its tags against the data, unless a subclass has overridden that on purpose.
    """

    tags: Tags
    target_options: TargetOptions | None = None
    anchor_tests: Callable[..., Any] | None = None
    has_respondents: bool = False
    checks_its_tags: bool = False

    @abstractmethod
    def __call__(self, data: Any, rng: Any, truth: Truth | None = None) -> list[Finding]:
        """Its findings. May raise `Failure`."""

    @abstractmethod
    def prepare(self) -> None:
        """Compile or import, once in each process and outside any time limit."""

    @abstractmethod
    def check(self, data: Any) -> None:
        """Raise `ValueError` if its options do not suit data of this form."""

    @abstractmethod
    def describe(self, data: Any) -> Description:
        """What there is to tell about data that it has analysed."""

    @abstractmethod
    def installed_version(self) -> Any:
        """The version of its code in this process, which on a worker may not be that in its tags."""


class Unsuitable(ValueError):
    """A method cannot take these data. `cause` lets a command add the remedy that its own flags offer."""

    def __init__(
        self,
        reason: str,
        cause: Literal["groups", "item types", "no anchors", "anchors", "traits", "sampling"],
    ) -> None:
        super().__init__(reason, cause)
        self.cause = cause

    def __str__(self) -> str:
        return str(self.args[0])


@runtime_checkable
class SelfChecking(Protocol):
    """Data that know which methods suit them. The framework itself knows no items."""

    def check_suits(self, tags: Tags) -> None:
        """Raise `Unsuitable` if a method with these tags cannot take these data."""

    def notes_on(self, tags: Tags, description: Description) -> list[str]:
        """What a study should say about the part of these data that the method leaves unused."""


def check_method(method: Method, data: Any, tags: Tags | None = None) -> None:
    """The one check of a method against data: first its tags, or these stricter ones, then its own."""
    if (tags or not method.checks_its_tags) and isinstance(data, SelfChecking):
        data.check_suits(tags or method.tags)
    method.check(data)
