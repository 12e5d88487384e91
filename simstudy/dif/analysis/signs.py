"""Whom a signed estimate favours."""

import pandas as pd

from simstudy.dif.analysis.methods import Outcome
from simstudy.dif.analysis.notes import group_name

_CLEAR = 1.96  # standard errors from zero


def with_favours(outcome: Outcome) -> pd.DataFrame:
    """Its rows, with the column ``favours``."""
    rows, data = outcome.rows, outcome.data
    roles = {name: group_name(data, group) for group, name in enumerate(data.group_names)}
    sides = {}  # for each statistic, who is favoured by a positive estimate, and who by a negative one
    if len(roles) == 2:
        sides = {
            name: [*roles.values()][:: 1 if sign > 0 else -1]
            for name, sign in outcome.method.tags.signs.items()
            if sign
        }
    for name, labels in outcome.description.favoured.items():
        sides.setdefault(name, list(labels))
    signed = zip(rows["statistic"], rows["estimate"], strict=True)
    return rows.assign(
        favours=[sides[name][int(x < 0)] if name in sides and abs(x) > 0 else "" for name, x in signed]
    )


def is_telling(rows: pd.DataFrame) -> "pd.Series[bool]":
    """Which signs are beyond chance. A flag on several degrees of freedom may be for curves that cross."""
    flagged, clear = rows["flagged"].fillna(False), rows["estimate"].abs() > _CLEAR * rows["se"]
    return (flagged & ~(rows["df"] > 1)) | (rows["flagged"].fillna(True) & clear)


def is_own(side: str, level: str) -> bool:
    """Whether the favoured side is the term's own, and not the baseline that it is compared with."""
    return not level or side == level or side.endswith((f" {level}", f"={level}"))
