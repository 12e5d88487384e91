"""The replication rows as users see them: with the labels of their factors and methods."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from simstudy.config.layouts import ADJUSTED, listed
from simstudy.config.values import comparable, label
from simstudy.errors import InputError, unknown
from simstudy.manifest import Analysis, Condition
from simstudy.storage.chunks import SCHEMA, TEXT
from simstudy.storage.store import RowStore, coded
from simstudy.summary.results import Results, warn_caller
from simstudy.summary.stopping import counted, goals

_PLAIN = pa.schema([field.with_type(pa.string()) if field.type == TEXT else field for field in SCHEMA])
_ROW_LABELS = ("statistic", "target", "pool", "alias")


def wanted_values(where: Mapping[str, Any], columns: Collection[str]) -> dict[str, set[str]]:
    """For each column of a filter, the labels that pass it. A number matches however it was written."""
    for name in where:
        if name not in columns:
            raise InputError(unknown("column", name, columns))
    return {name: {comparable(label(value)) for value in _several(values)} for name, values in where.items()}


def _several(values: Any) -> Any:
    """Arrays and pandas' columns are lists too."""
    values = values.tolist() if hasattr(values, "tolist") else values
    return (
        values if isinstance(values, Iterable) and not isinstance(values, str | Mapping) else listed(values)
    )


def unmatched(where: Mapping[str, Any], choices: Callable[[str], Collection[str] | None]) -> list[str]:
    """A message for each value of a filter that its column never holds, such as a misspelt name.

    `choices` gives a column's labels, or ``None`` for a column of results.
    """
    messages = []
    for name, values in where.items():
        if (labels := choices(name)) is not None:
            known = set(map(comparable, labels))
            given = [label(value) for value in _several(values) if value is not None]
            messages += [_absent(name, text, labels) for text in given if comparable(text) not in known]
    return messages


def _absent(name: str, text: str, labels: Collection[str]) -> str:
    if (name, text) == ("metric", ADJUSTED):
        return f"the summary has no metric '{ADJUSTED}'. simstudy.size_adjusted_power gives it."
    return unknown(name, text, filter(None, labels))


def warn_of_unmatched(results: Results, where: Mapping[str, Any], found: pd.DataFrame, rows: bool) -> None:
    """For `load`, which has `found` these numbers of the summary, or these `rows`."""

    def choices(name: str) -> Collection[str] | None:
        column = name.removeprefix("design.") if rows and name not in results.manifest.factors else name
        if rows and name in SCHEMA.names and name != "method":
            lacking = name in _ROW_LABELS and unmatched({name: where[name]}, lambda _: set(found[name]))
            return _stored_labels(results, name) if lacking else None
        if column in (*results.manifest.factors, "condition", "method"):
            return _planned_labels(results, column)
        return results.summary[name].unique().to_pylist() if name in (*_ROW_LABELS, "metric") else None

    for message in unmatched(where, choices):
        if rows and re.match(r"unknown target '(items|dif\d+)'", message):
            message = "in the rows, `items` is a `pool` and `dif1` an `alias`: filter by those, not `target`."
        warn_caller(message)


def _planned_labels(results: Results, name: str) -> list[str]:
    plans = results.manifest.plans
    own = {
        "study": [plan.name for plan in plans],
        "condition": [condition.id for plan in plans for condition in plan.conditions],
        "method": [analysis.label for plan in plans for analysis in plan.analyses],
    }
    return list(dict.fromkeys(own.get(name) or (x for plan in plans for x in plan.factors.get(name, ()))))


def _stored_labels(results: Results, name: str) -> list[str]:
    labels: dict[str, None] = {}
    for store in results.stores:
        for condition in store.plan.conditions:
            for rows in store.read(
                condition.fingerprint, counted(store, condition), ["replication", "method", name]
            ):
                codes, texts = coded(rows[name])
                labels |= dict.fromkeys(texts[code] for code in np.unique(codes))
    return list(labels)


def narrowed(frame: pd.DataFrame, where: Mapping[str, Any], columns: Collection[str]) -> pd.DataFrame:
    """The rows that pass a filter, which may name these `columns`."""
    for name, wanted in wanted_values(where, columns).items():
        frame = frame[frame[name].astype(str).map(comparable).isin(wanted)]
    return frame


def filtered(table: pa.Table, wanted: Mapping[str, set[str]]) -> pa.Table:
    for name, values in wanted.items():
        column = table[name].combine_chunks().dictionary_encode(null_encoding="encode")
        passes = np.array(
            [comparable(label(value)) in values for value in column.dictionary.to_pylist()], bool
        )
        table = table.filter(passes[column.indices.to_numpy()])
    return table


def as_frame(rows: pa.Table) -> pd.DataFrame:
    frame: pd.DataFrame = rows.to_pandas(types_mapper={pa.bool_(): pd.BooleanDtype()}.get)
    return frame.astype({"converged": bool}) if "converged" in frame else frame


def replication_rows(results: Results, where: Mapping[str, Any]) -> pd.DataFrame:
    """In the order of conditions, then replications, then methods. Reads only the files that pass."""
    if results.manifest.exported:
        raise InputError(
            f"{results.folder} is an export, without replication rows. A few are in sample.parquet"
        )
    outer = [*results.manifest.factors, "condition"]
    names = [f"design.{name}" if name in SCHEMA.names else name for name in outer]
    wanted = wanted_values(where, [*names, *SCHEMA.names])
    schema = pa.schema([*((name, pa.string()) for name in names), *_PLAIN])
    by_label = {
        old: wanted.pop(new)
        for old, new in zip([*outer, "method"], [*names, "method"], strict=True)
        if new in wanted
    }
    tables = [schema.empty_table()]
    for store in results.stores:
        for condition in store.plan.conditions:
            pieces = []
            analyses = [
                analysis
                for analysis in store.plan.analyses_of(condition)
                if all(
                    comparable(label(labels_of(store, condition, analysis).get(k))) in v
                    for k, v in by_label.items()
                )
            ]
            for position, rows in _by_analysis(store, condition, analyses):
                rows, labels = filtered(rows, wanted), labels_of(store, condition, analyses[position])
                columns = [pa.repeat(pa.scalar(labels.get(name), pa.string()), len(rows)) for name in outer]
                pieces.append((position, pa.table([*columns, *rows.columns], schema=schema)))
            if pieces:
                pieces.sort(key=lambda piece: piece[0])
                tables.append(pa.concat_tables(rows for _, rows in pieces).sort_by("replication"))
    return as_frame(pa.concat_tables(tables))


def labels_of(store: RowStore, condition: Condition, analysis: Analysis) -> dict[str, str]:
    names = {"study": store.plan.name, "condition": condition.id, "method": analysis.label}
    return condition.levels | analysis.levels | names


def _by_analysis(
    store: RowStore, condition: Condition, analyses: list[Analysis]
) -> Iterator[tuple[int, pa.Table]]:
    if not analyses:
        return
    counts = goals(store, condition)
    for rows in store.read(
        condition.fingerprint, {a.fingerprint: counts[a.fingerprint].span for a in analyses}
    ):
        codes, methods = coded(rows["method"])
        for position, analysis in enumerate(analyses):
            if analysis.fingerprint in methods:
                yield (
                    position,
                    labelled(rows.filter(codes == methods.index(analysis.fingerprint)), analysis.label),
                )


def labelled(rows: pa.Table, method: str) -> pa.Table:
    """One method's stored rows in plain text columns, with its label in place of its fingerprint."""
    return rows.cast(_PLAIN).set_column(
        _PLAIN.get_field_index("method"), "method", pa.repeat(method, len(rows))
    )
