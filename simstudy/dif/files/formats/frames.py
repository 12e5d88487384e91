"""DataFrames, and Parquet files, which hold one."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from simstudy.dif.files.cells import as_text, cell_text
from simstudy.dif.files.formats.sources import Source
from simstudy.dif.files.formats.wanted import Wanted
from simstudy.dif.files.table import Column, Table, check_size

if TYPE_CHECKING:
    import pandas as pd


def from_frame(frame: "pd.DataFrame", source: str = "the DataFrame") -> Table:
    check_size(source, *frame.shape)
    columns = [from_series(cell_text(name), frame.iloc[:, k]) for k, name in enumerate(frame.columns)]
    return Table.of(source, columns, np.arange(1, len(frame) + 1), "row", [])


def from_series(name: str, series: "pd.Series") -> Column:
    try:
        codes, values = series.factorize()
    except (TypeError, NotImplementedError):  # cells that hold lists
        codes, values = series.map(str).factorize()
    column = Column.typed(name, ["", *map(as_text, values.tolist())], codes + 1)
    if series.dtype.name != "category":
        return column
    levels = map(cell_text, series.cat.categories.tolist())
    return replace(column, labels={level: level for level in levels}, ranked=bool(series.cat.ordered))


def read_parquet(source: Source, wanted: Wanted) -> Table:
    import pyarrow as pa
    import pyarrow.parquet as pq

    with pq.ParquetFile(pa.BufferReader(source.read()) if source.packed else source.path) as file:
        check_size(source.name, file.metadata.num_rows, file.metadata.num_columns)
        return from_frame(file.read().to_pandas(), source.name)
