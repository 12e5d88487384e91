"""From a layout and a summary to a table."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from simstudy.config.layouts import ADJUSTED, Column, Layout, Limits
from simstudy.errors import InputError
from simstudy.manifest import Plan
from simstudy.reporting.inflation import SIZE, UNCHECKED
from simstudy.reporting.measures import (
    METRIC_NAMES,
    PROPORTIONS,
    ROUNDING,
    bradley,
    has_lower_limit,
    in_sentence,
)
from simstudy.reporting.numbers import (
    DIFFERS,
    KEYS,
    OWN_NULL,
    PERCENTILE,
    PRINTED,
    Number,
    averaged,
    matching,
    selected,
    varying,
)
from simstudy.reporting.tables.table import DAGGER, Cell, Markup, Table
from simstudy.summary.pools import APART, SIDES
from simstudy.summary.summarising import SWAMPING, is_swamped
from simstudy.wording import count, joined


@dataclass(frozen=True)
class _Leaf:
    """A column of numbers: its headers and its rows of the summary."""

    headers: tuple[str, ...]
    rows: pd.DataFrame
    average: tuple[str, ...]


def build(name: str, layout: Layout, plan: Plan, summary: pd.DataFrame) -> Table | None:
    """``None`` if the summary has none of the table's numbers. Empty rows and columns are left out."""
    return _Builder(name, layout, plan, summary).table()


class _Builder:
    def __init__(self, name: str, layout: Layout, plan: Plan, summary: pd.DataFrame) -> None:
        self._name, self._layout, self._plan = name, layout, plan
        if layout.needs_published and PRINTED not in summary:
            summary = summary.assign(**dict.fromkeys((PRINTED, PERCENTILE, DIFFERS), np.nan))
        summary = summary.assign(
            **{name: np.nan for name in (SIZE, UNCHECKED, OWN_NULL) if name not in summary}
        )
        if layout.shows == "percentile":
            summary = summary.assign(value=summary[PERCENTILE], mcse=np.nan).dropna(subset=PERCENTILE)
        self._summary = summary.assign(
            **{name: _grouping(summary, layout, name) for name in layout.groupings}
        )
        self._rows = [factor for factor in layout.rows if factor in self._summary]
        self._shown: list[Number] = []
        self._limits: set[tuple[float | None, float | None]] = set()
        self._spared = False
        self._inflated: list[float] = []
        self._inflated_in_part = False

    def table(self) -> Table | None:
        layout = self._layout
        frame = selected(self._summary, layout.where)
        if layout.exclude:
            frame = frame.drop(selected(frame, layout.exclude).index)
        leaves = list(self._leaves(Column(columns=layout.columns, average=layout.average), frame, (), ()))
        if not leaves:
            return None
        columns = [self._cells(leaf) for leaf in leaves]
        order = [factor for factor in (*layout.sorted_by, *self._rows) if factor in frame]
        ordered = frame.sort_values(list(dict.fromkeys(order)))[self._rows].to_numpy()
        keys = [key for key in dict.fromkeys(map(tuple, ordered)) if any(key in cells for cells in columns)]
        return Table(
            name=self._name,
            caption=Markup(layout.caption),
            stub=[self._header(factor) for factor in self._rows],
            rows=[tuple(map(self._label, self._rows, key)) for key in keys],
            columns=[leaf.headers or ("Value",) for leaf in leaves],
            cells=[[cells.get(key) for cells in columns] for key in keys],
            notes=[note for note in (Markup(layout.note), *self._notes(leaves)) if note],
            digits=layout.digits,
            beside=layout.beside,
            proportions=all(leaf.rows["metric"].isin(PROPORTIONS).all() for leaf in leaves),
            study=self._plan.name,
            measured=frozenset(
                (metric, target)
                for leaf in leaves
                for shown, target in leaf.rows[["metric", "target"]].drop_duplicates().to_numpy()
                for metric in (shown, layout.beside)
            ),
            methods=frozenset(method for leaf in leaves for method in leaf.rows["method"].unique()),
        )

    def _header(self, factor: str) -> str:
        return Markup(self._layout.headers[factor]) if factor in self._layout.headers else factor

    def _label(self, factor: str, level: str) -> str:
        labels = self._layout.labels.get(factor, {})
        if found := matching(list(labels), [level]):
            return Markup(labels[found[0]])
        return METRIC_NAMES.get(level, level) if factor == "metric" else level

    def _leaves(
        self, column: Column, frame: pd.DataFrame, headers: tuple[str, ...], average: tuple[str, ...]
    ) -> Iterator[_Leaf]:
        frame, average = selected(frame, column.where), (*average, *column.average)
        headers += (Markup(column.header),) if column.header else ()
        by = [factor for factor in column.by if factor in frame]
        for levels, rows in frame.groupby(by, observed=True) if by else [((), frame)]:
            inner = (
                *headers,
                *(self._label(f, str(level)) for f, level in zip(by, levels, strict=True) if level),
            )
            for child in column.columns:
                yield from self._leaves(child, rows, inner, average)
            if "target" in average and not (is_side := rows["target"].isin(SIDES)).all():
                rows = rows[~is_side]  # or their items would count twice
            if len(rows) and not column.columns:
                yield _Leaf(inner, rows, average)

    def _cells(self, leaf: _Leaf) -> dict[tuple[str, ...], Cell]:
        rows = leaf.rows
        self._check_unique(leaf)
        value, mcse, n = (rows[name].to_numpy() for name in ("value", "mcse", "n"))
        metric, statistic = rows["metric"].to_numpy(), rows["statistic"].to_numpy()
        condition = rows["condition"].cat.codes.to_numpy()
        is_metric = self._layout.beside not in ("", "n", "mcse")
        other = self._beside(rows, self._layout.beside) if is_metric else value
        sizes = [rows[SIZE].to_numpy()]
        if self._layout.beside.startswith("power"):
            sizes.append(self._beside(rows, self._layout.beside, SIZE))
        positions: dict[tuple[str, ...], list[int]] = {}
        for position, key in enumerate(map(tuple, rows[self._rows].to_numpy())):
            positions.setdefault(key, []).append(position)
        cells = {}
        for key, at in positions.items():
            number = Number(value[at[0]], mcse[at[0]], n[at[0]])
            if len(at) > 1:
                number = averaged(value[at], mcse[at], n[at], condition[at])
            self._shown.append(number)
            beside = {"": None, "n": number.n, "mcse": number.mcse}.get(self._layout.beside, other[at].mean())
            bold = self._is_bold(metric[at[0]], statistic[at[0]], number.value)
            if self._layout.bold == "differs":
                bold = bool(rows[DIFFERS].iloc[at].eq(1).any())
            if self._layout.beside == "published" and np.isnan(other[at]).any():
                beside = None
            cells[key] = Cell(number.value, beside, bold, *(self._worst(own[at]) for own in sizes))
        return cells

    def _worst(self, sizes: np.typing.NDArray[np.float64]) -> float | None:
        """The highest of the inflated Type I errors behind a cell, if it has any."""
        if np.isnan(sizes).all():
            return None
        self._inflated.append(float(np.nanmax(sizes)))
        self._inflated_in_part |= bool(np.isnan(sizes).any())
        return self._inflated[-1]

    def _check_unique(self, leaf: _Leaf) -> None:
        """A table never averages silently."""
        keys = [*self._rows, *(factor for factor in leaf.average if factor in leaf.rows)]
        clashing = leaf.rows[leaf.rows.duplicated(keys, keep=False)] if keys else leaf.rows
        if len(clashing) > 1:
            clash = next(iter(clashing.groupby(keys, observed=True)))[1] if keys else clashing
            names = varying(clash, [*self._plan.factors, *KEYS[1:]])
            raise InputError(
                f"tables.{self._name}: a cell matches {len(clash)} numbers, which differ in "
                f"{', '.join(names)}. Add that to the table's rows, columns, where or average"
            )

    def _beside(
        self, rows: pd.DataFrame, metric: str, column: str = "value"
    ) -> np.typing.NDArray[np.float64]:
        """Another metric's value for each of `rows`."""
        if metric == "published":
            return rows[PRINTED].to_numpy()
        keys = [*self._plan.factors, *KEYS[:-1]]
        others = self._summary.loc[self._summary["metric"] == metric, [*keys, column]]
        text = dict.fromkeys(keys, str)
        return rows[keys].astype(text).merge(others.astype(text), "left", keys)[column].to_numpy()

    def _is_bold(self, metric: str, statistic: str, value: float) -> bool:
        limits = self._layout.bold
        if limits == "bradley" and metric == "type1_error":
            below, above = bradley(self._plan.alpha)
            limits = Limits(below=below, above=above)
        if not isinstance(limits, Limits):
            return False
        self._limits.add((limits.below, limits.above))
        too_low = limits.below is not None and value < limits.below - ROUNDING
        if too_low and self._layout.bold == "bradley" and not has_lower_limit(statistic):
            too_low, self._spared = False, True
        return bool(too_low or (limits.above is not None and value > limits.above + ROUNDING))

    def _notes(self, leaves: list[_Leaf]) -> Iterator[str]:
        layout = self._layout
        if layout.beside:
            yield f"In brackets: {in_sentence(layout.beside)}."
        if layout.bold == "differs":
            yield "Bold: ours differs from the published number."
        for below, above in self._limits:
            sides = [
                f"{side} {limit:g}"
                for side, limit in (("below", below), ("above", above))
                if limit is not None
            ]
            source = f" (Bradley's limits for α = {self._plan.alpha:g})" if layout.bold == "bradley" else ""
            yield f"Bold: {' or '.join(sides)}{source}."
        if self._spared:
            yield "A test of equivalence has no lower limit."
        if self._inflated:
            yield (
                f"{DAGGER} Power is inflated: the test does not hold its level"
                + " in at least one of the cases averaged" * self._inflated_in_part
                + f" (Type I error above {bradley(self._plan.alpha)[1]:g}, up to {max(self._inflated):.3f})."
            )
        unchecked = (leaf.rows.loc[leaf.rows[UNCHECKED].eq(True), "statistic"] for leaf in leaves)
        if names := list(dict.fromkeys(str(name) for own in unchecked for name in own)):
            yield f"No Type I error in this study shows whether the level holds for {joined(names)}."
        if any(map(self._adjusted_within, leaves)):
            yield (
                "Without a condition that is free of any effect, the size is that of the same data's null "
                "targets, and includes any contamination."
            )
        fewest, most = min(number.n for number in self._shown), max(number.n for number in self._shown)
        note = (
            f"Each number rests on {f'{fewest:,} to ' * bool(fewest < most)}{count(int(most), 'replication')}"
        )
        errors = [number.mcse for number in self._shown if np.isfinite(number.mcse)]
        yield note + (f"; the Monte Carlo standard error is at most {max(errors):.2g}." if errors else ".")
        if swamped := sum(map(self._swamped, leaves)):
            yield f"A few wild estimates swamp {swamped} of these: rely on the medians."
        if any(map(self._mixes_items, leaves)):
            yield f"Items with and without DIF are pooled here. A run's targets {joined(SIDES)} part them."

    def _adjusted_within(self, leaf: _Leaf) -> bool:
        beside = [*self._beside(leaf.rows, ADJUSTED, OWN_NULL)] if self._layout.beside == ADJUSTED else []
        return any(own == 1 for own in (*leaf.rows[OWN_NULL], *beside))

    def _swamped(self, leaf: _Leaf) -> int:
        rows = leaf.rows[leaf.rows["metric"].isin(["bias", "rmse", "mean"])]
        if rows.empty:
            return 0
        rmse, trimmed, median = (self._beside(rows, metric) for metric in SWAMPING)
        return int(is_swamped(rmse, trimmed, median, rows["n"]).sum())

    def _mixes_items(self, leaf: _Leaf) -> bool:
        """Whether it shows a mean estimate, or the like, of items with and without DIF together."""
        rows = leaf.rows[leaf.rows["metric"].isin(APART) & (leaf.rows["target"] == "items")]
        if rows.empty:
            return False
        summary, keys = self._summary, ["condition", "method", "statistic"]
        of_pool, mixed = summary["target"] == "items", rows[keys]
        for side, rate in zip(SIDES, ("power", "type1_error"), strict=True):
            is_side = (summary["target"] == side) | (of_pool & (summary["metric"] == rate))
            mixed = mixed.merge(summary.loc[is_side, keys].drop_duplicates())
        return not mixed.empty


def _grouping(summary: pd.DataFrame, layout: Layout, name: str) -> pd.Categorical:
    """A level that is in no group stands for itself."""
    ((source, groups),) = layout.groupings[name].items()
    levels = list(summary[source].cat.categories) if source in summary else []
    group_of = {level: group for group, members in groups.items() for level in matching(levels, members)}
    values = [group_of.get(level, level) for level in summary.get(source, [""] * len(summary))]
    return pd.Categorical(values, categories=list(dict.fromkeys([*groups, *values])))
