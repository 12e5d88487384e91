"""Reading an item bank's file."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from simstudy.dif.files.parameters import read_parameters

Columns = Mapping[str, tuple[Any, ...]]

_WHEN_ABSENT = {"slope": 1.0, "guessing": 0.0, "upper": 1.0}


def read_bank(file: Path, given: Collection[str], scaling: float | None) -> Columns:
    """Each parameter's values, one for each item. `given` names those that the study states itself.

    `scaling` is the study's, if it states one.
    """
    columns = read_parameters(file)
    if "difficulty" in columns and scaling is None:
        raise ValueError(
            f"{file} has difficulties, so state the constant in logistic(scaling · a · (θ − b)): "
            "`scaling: 1` for the logistic scale, or `scaling: 1.7` for the normal-ogive scale"
        )
    for name in columns:
        if name in given:
            raise ValueError(f"`{name}` is given both here and in {file}")
    if "thresholds" in columns:
        for name in {"intercept", "difficulty"}.intersection(given):
            raise ValueError(f"`{name}` is given here, but {file} has the items' intercepts")
        # The file gave intercepts, which `scaling` leaves as they are.
        columns["thresholds"] = tuple(tuple(b / (scaling or 1) for b in own) for own in columns["thresholds"])
    return columns


def idle_columns(columns: Columns) -> list[str]:
    """Those that add nothing to a simpler model, such as a guessing of 0 for every item."""
    return [name for name, values in columns.items() if set(values) == {_WHEN_ABSENT.get(name)}]
