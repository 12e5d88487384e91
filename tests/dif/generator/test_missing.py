"""Responses that the generator leaves blank."""

import numpy as np
import pytest
from dif.shortcuts import simulate


def test_blanks_in_one_group_only():
    full, _ = simulate(sample_size="800/400")
    data, _ = simulate(sample_size="800/400", missing={"reference": 0, "focal": 0.2})
    blank = data.responses == -1
    assert not blank[:800].any() and blank[800:].mean() == pytest.approx(0.2, abs=0.015)
    assert np.array_equal(data.responses[~blank], full.responses[~blank])
