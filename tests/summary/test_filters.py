import numpy as np
import pandas as pd
import pytest
from support import run

import simstudy


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    return run(tmp_path_factory.mktemp("filters"), replications=3)


@pytest.mark.parametrize(
    "kind", [list, tuple, set, frozenset, np.array, pd.Series, pd.Index, pd.array, dict.fromkeys]
)
@pytest.mark.parametrize("rows", [False, True])
def test_any_collection_of_values_filters_as_a_list_does(out, kind, rows):
    values = kind(["coin", "absent"])
    found = simstudy.load(out, rows=rows, method=values.keys() if isinstance(values, dict) else values)
    everything = simstudy.load(out, rows=rows)
    assert len(found) == (everything["method"] == "coin").sum() > 0


def test_a_numpy_boolean_filters_as_a_plain_one_does(out):
    assert len(simstudy.load(out, rows=True, converged=np.True_)) == 2 * 4 * 3
