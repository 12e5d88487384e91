"""Response data: their codes, their checks and their read-only arrays."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from simstudy.dif import MISSING, ResponseData


def test_blanks_are_coded_and_interleaved_groups_are_separated():
    data = ResponseData([[1, np.nan], [0, 1], [1, 1]], [0, 1, 0])
    assert_array_equal(data.of_group(0), [[1, 1], [MISSING, 1]])
    assert_array_equal(data.to_columns()["item2"], [np.nan, 1, 1])


@pytest.mark.parametrize(
    ("responses", "group", "message"),
    [
        ([[0, 2]], [0], "item2 has a response outside 0 to 1"),
        ([[0, 0.5]], [0], "whole numbers"),
        ([[0, 257]], [0], "whole numbers"),
        ([[0, 1]], [2], "group codes"),
        ([[0, 1]], [0, 1], "one group code per person"),
    ],
)
def test_malformed_data_are_refused(responses, group, message):
    with pytest.raises(ValueError, match=message):
        ResponseData(responses, group)


def test_no_array_that_methods_share_can_be_changed():
    data = ResponseData(np.eye(4), [0, 1, 0, 1], covariates={"age": np.ones(4)}, matching_score=np.ones(4))
    for array in (data.responses, data.group, data.of_group(1), data.covariates["age"], data.matching_score):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
