"""every_method/run is a study of every method and two plug-ins, as the first release stored it."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
import scipy.special
from support import chunks

import simstudy

STORED = Path(__file__).with_name("every_method")
ROWS = pd.read_parquet(STORED / "rows.parquet")  # as that release loaded them


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(STORED / "run", tmp_path / "run")


def test_it_opens_whole(folder):
    assert ROWS["method"].nunique() == 21  # the 18 built-in ones, one that selects anchors, and the plug-ins
    pd.testing.assert_frame_equal(simstudy.load(folder, rows=True), ROWS, check_exact=True)
    with pytest.warns(UserWarning, match="a pool's medians"):
        pd.testing.assert_frame_equal(simstudy.load(folder), pd.read_parquet(folder / "summary.parquet"))


def test_it_resumes_with_nothing_recomputed(folder, capsys):
    before = chunks(folder)
    simstudy.run(STORED / "study.yaml", out=folder, jobs=0)
    said = "".join(capsys.readouterr())
    if not hasattr(getattr(scipy.special, "_special_ufuncs", None), "ndtr"):
        # The plug-in Gap holds `ndtr`, which this SciPy keeps in another module than the stored run's did.
        assert said.count("Recomputing") == 1 and "Recomputing Gap" in said
        assert set(before) < set(chunks(folder))
        return
    assert chunks(folder) == before
    assert "Nothing to compute" in said and "The summary of study is remade from its rows" in said


def test_fresh_rows_are_the_stored_ones(tmp_path):
    """To the last bit on the machine that stored them. Another processor may round differently."""
    simstudy.run(STORED / "study.yaml", out=tmp_path, jobs=0)
    found = simstudy.load(tmp_path, rows=True)
    exact, numbers = ROWS.columns.drop(["extras"]), {"rtol": 1e-4, "atol": 1e-6}
    pd.testing.assert_frame_equal(found[exact], ROWS[exact], **numbers)
