"""The data sets in this folder, and the values that R computed from them."""

from pathlib import Path

import numpy as np
import pandas as pd

from simstudy.dif import ResponseData

FOLDER = Path(__file__).parent
ANCHORS = (0, 1, 2, 3, 4)


def table(name):
    return pd.read_csv(FOLDER / f"{name}.csv")


def dataset(name):
    frame = table(name)
    group = (frame["group"] == "focal").to_numpy(np.int8)
    responses = frame.drop(columns="group").to_numpy(float)
    categories = tuple(int(highest) + 1 for highest in np.nanmax(responses, axis=0))
    types = tuple("binary" if count == 2 else "ordered" for count in categories)
    return ResponseData(responses, group, anchors=ANCHORS, item_types=types, categories=categories)


def values(dataset, package, method, options):
    """One analysis, as a table of targets by quantities."""
    rows = table("values").query(
        "dataset == @dataset and package == @package and method == @method and options == @options"
    )
    assert len(rows), "nothing is recorded under this key"
    return rows.pivot(index="target", columns="quantity", values="value")
