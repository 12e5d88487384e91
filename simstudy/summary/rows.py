"""The replication rows as users see them: with the labels of their factors and methods."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from simstudy.config.layouts import listed
from simstudy.config.values import comparable, label
from simstudy.errors import InputError, unknown
from simstudy.manifest import Analysis, Condition
from simstudy.storage.chunks import SCHEMA, TEXT
from simstudy.storage.store import RowStore, coded
from simstudy.summary.results import Results
from simstudy.summary.stopping import goals

_PLAIN = pa.schema([field.with_type(pa.string()) if field.type == TEXT else field for field in SCHEMA])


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
        condition.fingerprint, {a.fingerprint: (0, counts[a.fingerprint].count) for a in analyses}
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
