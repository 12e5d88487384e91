"""What a run's folder records about its study: enough to summarise the rows without any of its code."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Annotated, Any

from pydantic import Field

FORMAT = 1
MOST_SHARDS = 100_000
NOTED_REPLICATIONS = 100  # the first so many of each condition keep what their methods have to say
# These are computed only when `metrics` asks. A user's own function of the same name replaces a single one.
METRIC_SETS = ("effect_classes", "distribution", "counts")
SINGLE_METRICS = ("familywise_error", "false_discovery_rate", "relative_bias", "seconds")
OPTIONAL_METRICS = (*METRIC_SETS, *SINGLE_METRICS)
SUMMARY_COLUMNS = ("condition", "method", "statistic", "target", "at", "metric", "value", "mcse", "n")

Fingerprint = Annotated[str, Field(pattern=r"^[0-9a-f]+$")]


@dataclass(frozen=True)
class Analysis:
    """A method with one level of each of its options that are factors."""

    label: str
    levels: dict[str, str]
    fingerprint: Fingerprint
    settings: dict[str, Any]


@dataclass(frozen=True)
class Condition:
    """One level of each of the design's factors. `analyses` are positions in the plan's.

    `correction` says what was wrong with the rows that earlier releases stored for its design.
    """

    id: str
    levels: dict[str, str]
    fingerprint: Fingerprint
    analyses: tuple[int, ...]
    correction: str = ""


@dataclass(frozen=True)
class Plan:
    """One study, expanded.

    Attributes
    ----------
    config
        The config after `defaults` and overrides.
    factors, constants
        The labels of each factor's levels, and of each setting of the design that is no factor.
    fewest, most, mcse
        The replications per condition; between the two, the precision to reach.
    metrics
        The fingerprints of the user's own.
    overridden
        Factors that an override touched. `exclude` and `only` may name levels of these that are gone.
    files
        For each plug-in that declares some, by its place in the config: their checksums, by name.
    """

    name: Annotated[str, Field(pattern=r"^[^/\\]+$")]
    config: dict[str, Any]
    factors: dict[str, list[str]]
    constants: dict[str, str]
    conditions: list[Condition]
    analyses: list[Analysis]
    fewest: int
    most: int
    mcse: float | None
    alpha: float
    trim: float
    timeout: float | None
    redraws: int
    fixed_data: bool
    metrics: dict[str, str]
    overridden: list[str]
    files: dict[str, dict[str, str]] = field(default_factory=dict)

    def analyses_of(self, condition: Condition) -> list[Analysis]:
        return [self.analyses[k] for k in condition.analyses]

    def labels(self, conditions: Iterable[str], analyses: Iterable[int]) -> list[dict[str, str]]:
        """The factors' levels and the `method`, from conditions' ids and analyses' positions."""
        design = {condition.id: condition.levels for condition in self.conditions}
        pairs = zip(conditions, (self.analyses[k] for k in analyses), strict=True)
        return [design[name] | analysis.levels | {"method": analysis.label} for name, analysis in pairs]

    @property
    def option_factors(self) -> list[str]:
        """The factors that are options of methods, whose levels share their data sets."""
        return [name for name in self.factors if any(name in analysis.levels for analysis in self.analyses)]

    @property
    def optional_metrics(self) -> list[str]:
        named = self.config.get("metrics") or []
        named = [named] if isinstance(named, str) else named
        return [name for name in OPTIONAL_METRICS if name in named and name not in self.metrics]

    @property
    def asked_metrics(self) -> list[str]:
        """Those that the study names one by one, built in or its own."""
        return [*(name for name in self.optional_metrics if name in SINGLE_METRICS), *self.metrics]

    @property
    def subsets(self) -> dict[str, list[str]]:
        given = self.config.get("subsets") or {}
        return {name: [targets] if isinstance(targets, str) else targets for name, targets in given.items()}


@dataclass
class Launch:
    """One time that the study was run and computed something. `seconds` is empty if it was killed."""

    started: str
    workers: int
    versions: dict[str, str]
    commit: str | None = None
    seconds: float | None = None
    processor_seconds: float | None = None


@dataclass(frozen=True)
class Shard:
    """The share of a study that one task of a job array computes. `number` counts from 1 to `of`.

    Attributes
    ----------
    arguments
        The study and its overrides as they were given, if they were text.
    spans
        Its range of replications, counted from 0: by the plan's name, then by the data's fingerprint.
    """

    number: int
    of: int
    arguments: list[str] = field(default_factory=list, compare=False)
    spans: dict[str, dict[str, tuple[int, int]]] = field(default_factory=dict)

    def __str__(self) -> str:
        return f"shard {self.number} of {self.of}"


@dataclass
class Manifest:
    """The content of simstudy.json.

    Attributes
    ----------
    paper
        Whether each plan's rows are in a subfolder of its name.
    folders
        Where the study's own files were when it last ran.
    exported
        Whether this is a copy without the rows.
    shard
        The share of the study that the folder is for, unless that is all of it.
    """

    format: int
    name: str
    title: str
    paper: bool
    plans: list[Plan]
    launches: list[Launch] = field(default_factory=list)
    folders: list[str] = field(default_factory=list)
    exported: bool = False
    shard: Shard | None = None

    def __post_init__(self) -> None:
        if shard := self.shard:
            planned = {plan.name: {c.fingerprint for c in plan.conditions} for plan in self.plans}
            dealt = {name: set(spans) for name, spans in shard.spans.items()}
            if dealt != planned or not 1 <= shard.number <= shard.of <= MOST_SHARDS:
                raise ValueError("the shard is not one of this study")

    @property
    def factors(self) -> list[str]:
        """Those of all plans. In a paper the first is `study`."""
        names = [factor for plan in self.plans for factor in plan.factors]
        return list(dict.fromkeys(["study", *names] if self.paper else names))

    @property
    def has_published(self) -> bool:
        return any(plan.config.get("published") for plan in self.plans)
