"""The keys of a study's config. Those under `design` and `methods` belong to the plug-ins."""

import re
from dataclasses import field
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from simstudy.config.layouts import Layout, Published, Selection, listed
from simstudy.contract import Count, Positive, PositiveCount, Probability, options

MAX_REPLICATIONS = 1_000_000_000

Names = Annotated[tuple[str, ...], BeforeValidator(listed)]
Selections = Annotated[tuple[Selection, ...], BeforeValidator(listed)]
Replications = Annotated[PositiveCount, Field(le=MAX_REPLICATIONS)]
Redraws = Annotated[Count, Field(le=1000)]
Word = Annotated[str, Field(pattern=r"^[\w.,:/@ -]+$")]


@options
class Precision:
    """Replicate until the rates are precise enough.

    Parameters
    ----------
    mcse
        The Monte Carlo standard error that every rate must reach.
    min, max
        The fewest and the most replications.
    """

    mcse: Probability
    min: Replications = 100
    max: Replications = 10_000

    def __post_init__(self) -> None:
        if self.min > self.max:
            raise ValueError(f"`min` is {self.min}, which is above `max`, {self.max}")


@options
class Screen:
    """Hold fixed the first data set whose p-values all lie in a range.

    Parameters
    ----------
    screen
        The method that gives the p-values, written as under `methods`.
    p_between
        The range.
    """

    screen: str | dict[str, Any]
    p_between: tuple[Probability, Probability]

    def __post_init__(self) -> None:
        if self.p_between[0] >= self.p_between[1]:
            raise ValueError("p_between should be [lowest, highest]")


@options
class Cluster:
    """Jobs to submit through dask-jobqueue. Other details of a site belong in Dask's own jobqueue.yaml.

    Parameters
    ----------
    kind
        The queueing system.
    jobs
        How many jobs to keep in the queue. One that ends is replaced.
    cores, memory, walltime
        What each job asks for, such as ``8``, ``16GB`` and ``"04:00:00"``. The wall time is Dask's 30 minutes
        by default. A job starts a worker for each core, as far as its memory goes.
    queue, account
        Where to submit, and whom to charge.
    interface, host
        The network interface that workers use, or the address at which they find this machine.
    """

    kind: Literal["slurm", "pbs"]
    jobs: PositiveCount
    cores: PositiveCount
    memory: Word
    walltime: Word | None = None
    queue: Word | None = None
    account: Word | None = None
    interface: Word | None = None
    host: Word | None = None


@options
class Settings:
    """A study.

    Parameters
    ----------
    title
        One line that says what the study is.
    seed
        With the settings that shape the data, it determines every data set.
    replications
        Data sets per condition, or a precision to reach.
    alpha
        The level of the tests.
    design
        The generator's settings. A list, or a mapping of named levels, is a factor; factors are crossed.
    methods
        Names, or mappings with a `name`, a `label`, `only`, `exclude`, `redraws` and the method's options.
    exclude, only
        Combinations of levels to leave out, or the only ones to run.
    generator
        The name of the generator.
    plugins
        Python or R files, beside the config, whose functions and classes can be named in it.
    files
        For a plug-in's name, the files, folders or patterns beside the config that it reads or runs:
        ``{my_method: [mine.R, tables]}``.
    metrics
        Names of functions that give one number per row, to be averaged in the summary; and of the
        summary's optional metrics.
    subsets
        Named lists of pooled targets, each of which is summarised as a pool of its own:
        ``{uniform: [dif1, dif2]}``.
    store
        ``tests`` keeps the tests and drops the estimates, which saves most of the disk. ``counts`` keeps,
        for each replication, only how many items were flagged at `alpha`.
    fixed_data
        Use one data set per condition, so that only the methods' own random numbers vary.
    redraws
        How often a method that fails may have a new data set drawn for it.
    timeout
        Seconds that one method may take on one data set.
    stop_after_errors
        Stop the run once a method has had this many errors and no result. 0 never stops.
    trim
        The share of replications that the trimmed errors drop from each tail.
    tables
        Table layouts, by name. Without any, tables are laid out automatically.
    table_defaults
        Layout keys for all tables, such as `labels` and `digits`.
    published
        Printed numbers to compare with.
    cluster
        Run on SLURM or PBS.
    """

    title: str = ""
    seed: Count = 1
    replications: Replications | Precision = 1000
    alpha: Probability = 0.05
    design: dict[str, Any] = field(default_factory=dict)
    methods: Annotated[tuple[str | dict[str, Any], ...], BeforeValidator(listed), Field(min_length=1)]
    exclude: Selections = ()
    only: Selections = ()
    generator: str = "dif"
    plugins: Names = ()
    files: dict[str, Names] = field(default_factory=dict)
    metrics: Names = ()
    subsets: dict[Word, Annotated[Names, Field(min_length=1)]] = field(default_factory=dict)
    store: Literal["all", "tests", "counts"] = "all"
    fixed_data: bool | Screen = False
    redraws: Redraws = 0
    timeout: Positive | None = None
    stop_after_errors: Count = 20
    trim: Annotated[float, Field(gt=0, le=0.25)] = 0.01
    tables: dict[str, Layout] = field(default_factory=dict)
    table_defaults: Layout = field(default_factory=Layout)
    published: Published | None = None
    cluster: Cluster | None = None

    def __post_init__(self) -> None:
        if self.subsets and self.store == "counts":
            raise ValueError("`subsets` needs the rows of single items, which `store: counts` does not keep")
        for name in filter(re.compile(r"items|test|(item|dif)\d+").fullmatch, self.subsets):
            raise ValueError(f"subsets: the name '{name}' is taken by another target")
        if self.fixed_data and self.redraws:
            raise ValueError("`fixed_data` keeps one data set, so it cannot go with `redraws`")


@options
class Paper:
    """Several studies that run as one.

    Parameters
    ----------
    title
        One line that says what the paper is.
    parts
        The studies: YAML files beside this one, without their suffix.
    overrides
        Applied to every part: ``{design.test_length: [20, 40]}``. A value of ``null`` deletes the key.
    """

    title: str = ""
    parts: Annotated[
        tuple[Annotated[str, Field(pattern=r"^\w[\w .-]*$")], ...],
        BeforeValidator(listed),
        Field(min_length=1),
    ]
    overrides: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if len(set(self.parts)) < len(self.parts):
            raise ValueError("`parts` lists a study twice")
