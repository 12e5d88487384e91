"""The keys of table layouts and of comparisons with published numbers."""

from collections.abc import Mapping
from dataclasses import field
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from simstudy.config.checking import Checker
from simstudy.config.values import label
from simstudy.contract import Number, Positive, PositiveCount, Probability, options

ADJUSTED = "size_adjusted_power"  # a metric that tables and figures can show, though the summary lacks it


def listed(value: Any) -> Any:
    """Let a key that takes a list take a single entry too."""
    return value if isinstance(value, list | tuple) else [] if value is None else [value]


def _label(value: Any) -> Any:
    return value if isinstance(value, dict | list) else label(value)


Label = Annotated[str, BeforeValidator(_label)]
Labels = Annotated[tuple[Label, ...], BeforeValidator(listed)]
Selection = dict[str, Labels]


@options
class Column:
    """A column, or a header that spans several.

    Parameters
    ----------
    header
        Its text; ``_{...}`` is a subscript.
    where
        The summary rows that it shows, by factor, `method`, `statistic`, `target`, `at` or `metric`.
    by
        Make a column for each level of these factors, the first outermost.
    columns
        The columns under it.
    average
        Factors to average over.
    """

    header: Label = ""
    where: Selection = field(default_factory=dict)
    by: Labels = ()
    columns: "tuple[Column, ...]" = ()
    average: Labels = ()


def _columns(value: Any) -> Any:
    entries = listed(value)
    return [{"by": entries}] if all(isinstance(entry, str) for entry in entries) else entries


@options
class Limits:
    """Numbers outside these are bold.

    Parameters
    ----------
    below, above
        The limits; either may be left out.
    """

    below: Number | None = None
    above: Number | None = None


@options
class Layout:
    """One table.

    Parameters
    ----------
    caption, note
        The text above and below it; ``_{...}`` is a subscript.
    where
        The summary rows that it shows. A list also sets the order of the levels.
    exclude
        Of those, leave out the rows that match all of this.
    rows
        The factors that make its rows, the first outermost.
    sorted_by
        Factors that order the rows before those do, without being shown.
    columns
        Factors that make its columns, or a list of columns.
    average
        Factors to average over in every column.
    groupings
        New factors made from the levels of others: ``{size: {sample_size: {small: [250/250, 300/200]}}}``.
    headers, labels
        What to print for a factor, and for its levels.
    beside
        What to put in brackets after each number: ``mcse``, ``n``, another metric, or ``published`` for the
        printed number that it is compared with.
    shows
        ``percentile`` shows, in place of our mean, where a printed count falls among our replications.
    digits
        Decimal places.
    bold
        ``bradley`` marks Type I errors outside Bradley's liberal limits, half to one and a half alpha.
        ``differs`` marks the numbers that differ from the published ones.
    """

    caption: Label = ""
    note: Label = ""
    where: Selection = field(default_factory=dict)
    exclude: Selection = field(default_factory=dict)
    rows: Labels = ()
    sorted_by: Labels = ()
    columns: Annotated[tuple[Column, ...], BeforeValidator(_columns)] = (Column(by=("method", "statistic")),)
    average: Labels = ()
    groupings: dict[str, Annotated[dict[str, Selection], Field(min_length=1, max_length=1)]] = field(
        default_factory=dict
    )
    headers: dict[str, Label] = field(default_factory=dict)
    labels: dict[str, dict[str, Label]] = field(default_factory=dict)
    beside: str = ""
    shows: Literal["value", "percentile"] = "value"
    digits: Annotated[int, Field(ge=0, le=12)] = 3
    bold: Literal["bradley", "differs", "none"] | Limits = "bradley"

    @property
    def needs_published(self) -> bool:
        return self.beside == "published" or self.shows == "percentile" or self.bold == "differs"

    @property
    def needs_adjusted_power(self) -> bool:
        selections = (self.where, *(column.where for column in self._all_columns()))
        return self.beside == ADJUSTED or any(ADJUSTED in where.get("metric", ()) for where in selections)

    def _all_columns(self) -> list[Column]:
        columns = list(self.columns)
        for column in columns:
            columns += column.columns
        return columns

    def names(self) -> set[str]:
        """The factors and summary columns that the layout refers to."""
        found = {*self.where, *self.exclude, *self.rows, *self.sorted_by, *self.average}
        for column in self._all_columns():
            found |= {*column.where, *column.by, *column.average}
        sources = {source for name in found & self.groupings.keys() for source in self.groupings[name]}
        return (found - self.groupings.keys()) | sources


def layouts_of(config: Mapping[str, Any]) -> dict[str, Layout]:
    """A config's tables, each on top of its `table_defaults`."""
    shared, check = config.get("table_defaults") or {}, Checker(Layout)
    layouts = {}
    for name, own in (config.get("tables") or {}).items():
        merged = {key: shared.get(key, {}) | own.get(key, {}) for key in ("groupings", "headers", "labels")}
        layouts[name] = check(shared | own | merged, f"tables.{name}")
    return layouts


@options
class Rule:
    """How to treat some published cells.

    Parameters
    ----------
    where
        The cells, by the published file's columns. By default all.
    use
        Which of our numbers to hold against them. For each of our columns: a level, in which ``{column}``
        stands for the published value; a mapping that translates levels; a list of levels to average;
        or ``""`` to ignore the column.
    replications
        The replications behind the printed numbers, where the file's count is wrong.
    percent, complement
        The printed numbers are 100 times ours; or are 1 minus ours, as failures are to convergence.
    verdict
        Set the cells apart, whatever their numbers.
    within_factor, or_within
        Call a cell agreeing if it is within this factor, or this distance, in place of a z test.
    central
        Each printed number is a count from one data set. It agrees if it lies in this central share of our
        replications' counts, which `metrics: [counts]` records.
    """

    where: Selection = field(default_factory=dict)
    use: dict[str, Label | tuple[Label, ...] | dict[str, Label]] = field(default_factory=dict)
    replications: PositiveCount | None = None
    percent: bool | None = None
    complement: bool | None = None
    verdict: Literal["disputed", "not_comparable"] | None = None
    within_factor: Annotated[float, Field(ge=1)] | None = None
    or_within: Positive | None = None
    central: Probability | None = None


@options
class Published:
    """Printed numbers to compare with.

    Parameters
    ----------
    file
        A CSV file with a `value` and a `metric` column, and columns named as the summary's are.
    where
        The rows of the file that belong to this study. By default all.
    rules
        Named rules, applied in order.
    """

    file: str
    where: Selection = field(default_factory=dict)
    rules: dict[str, Rule] = field(default_factory=dict)
