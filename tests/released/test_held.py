"""A plug-in that holds one of our objects keeps the fingerprint that held.json has from the first release."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
import scipy.special
from released import held

import simstudy.contract
import simstudy.estimators
from simstudy.plugins import code

RELEASED = json.loads(Path(held.__file__).with_suffix(".json").read_text(encoding="utf-8"))


def test_moves_and_new_options_change_no_fingerprint():
    printed = subprocess.run([sys.executable, held.__file__], capture_output=True, check=True).stdout
    found = json.loads(printed)
    # Some pickles change with Python or SciPy, and did so in the release. Those were recorded on 3.11.
    comparable = set(RELEASED)
    if sys.version_info >= (3, 12):
        comparable -= {*held.DESIGNS, "rules"}
    if not hasattr(getattr(scipy.special, "_special_ufuncs", None), "expit"):
        comparable.remove("a function of SciPy")
    # The release could not see that a held method had been corrected, as the delta plot has.
    assert [name for name in comparable if found[name] != RELEASED[name]] == ["delta_plot"]


@pytest.mark.slow
def test_a_set_of_texts_has_the_same_fingerprint_in_every_process():
    script = (
        "from simstudy.estimators import Wald; from simstudy.plugins.code import read_code; "
        "print(read_code([Wald()]).fingerprint)"
    )
    runs = (os.environ | {"PYTHONHASHSEED": str(seed)} for seed in (1, 2, 3))
    printed = {subprocess.check_output([sys.executable, "-c", script], env=env) for env in runs}
    assert len(printed) == 1


def test_a_subclass_whose_own_field_has_become_an_option_is_computed_again(monkeypatch):
    @simstudy.contract.options
    class Mine(simstudy.estimators.SIBTEST):
        guessing: float = 0.25

    now = code.read_code(Mine).fingerprint
    monkeypatch.setattr(code, "_taken_over", lambda cls: [])
    assert code.read_code(Mine).fingerprint != now
