"""Tables with a row for each target and group: of effect sizes, and of the parameters of many groups."""

from collections.abc import Collection, Iterator

import pandas as pd

from simstudy.dif.analysis.text_tables import Listing, column_runs, decimal, interval, with_error

_GROUP = ":group="


def effect_table(caption: str, rows: pd.DataFrame, flagged: Collection[str]) -> Listing:
    """`rows` have their column's `heading`. The `flagged` targets are those of the method's tests."""
    rows = _indexed(rows, "")
    keys = rows.index.unique()
    targets, groups = _row_labels(keys)
    marks = [target in flagged for target in targets[1]]
    columns = [targets, ("Flag", ["*" * mark for mark in marks]), groups]
    for heading, own in rows.groupby("heading", sort=False):
        own = own.reindex(keys)
        columns += [
            (str(heading), list(map(decimal, own["estimate"]))),
            ("SE", list(map(decimal, own["se"]))),
            ("Interval", list(map(interval, own["lower"], own["upper"]))),
            ("Favours", own["favours"].fillna("").tolist()),
        ]
    return Listing(caption, [(header, cells) for header, cells in columns if any(cells)], marks)


def is_by_group(rows: pd.DataFrame) -> "pd.Series[bool]":
    """Which estimates come as ``slope`` for the reference group and as ``slope:group=B`` for the others."""
    stems, names = rows["statistic"].map(_stem), rows["statistic"]
    return stems.isin(stems[stems != names]) & stems.isin(names)


def parameter_tables(caption: str, rows: pd.DataFrame, reference: str) -> Iterator[Listing]:
    """Of the rows that `is_by_group` finds. In several tables if there are many parameters."""
    rows = _indexed(rows.assign(stem=rows["statistic"].map(_stem)), reference)
    rows = rows.assign(cell=list(map(with_error, rows["estimate"], rows["se"])))
    for names in column_runs(list(rows["stem"].unique())):
        keys = rows.index[rows["stem"].isin(names)].unique()
        cells = [
            (name, rows["cell"][rows["stem"] == name].reindex(keys, fill_value="").tolist()) for name in names
        ]
        yield Listing(caption, [*_row_labels(keys), *cells], [False] * len(keys))


def _stem(statistic: str) -> str:
    return statistic.partition(_GROUP)[0]


def _indexed(rows: pd.DataFrame, reference: str) -> pd.DataFrame:
    groups = [name.partition(_GROUP)[2] or reference for name in rows["statistic"]]
    return rows.assign(group=groups).set_index(["target", "group"])


def _row_labels(keys: "pd.Index[str]") -> list[tuple[str, list[str]]]:
    """A target is named in its first row."""
    targets, groups = (keys.get_level_values(level).tolist() for level in ("target", "group"))
    firsts = [target * (target != above) for target, above in zip(targets, ["", *targets], strict=False)]
    return [("Target", firsts), ("Group", groups)]
