"""Slips in a method's findings are refused or failed, never averaged in."""

import numpy as np
import pytest

from simstudy import Finding, Truth
from simstudy.running.buffer import RowBuffer

TRUTH = Truth(null=True, mean=0)


def stored(*calls):
    """The rows of a method that gave each list of findings for one data set."""
    buffer = RowBuffer()
    for replication, findings in enumerate(calls):
        start = buffer.size
        for finding in findings:
            buffer.add("m", finding, TRUTH, tests_only=False)
        buffer.stamp(start, replication, 0, "")
    return buffer.table(["m"])[0].to_pandas()


@pytest.mark.parametrize(
    ("findings", "kind"),
    [
        ([Finding("t", "a", p_value=0.001), Finding("t", "a", p_value=0.9)], "tests"),
        ([Finding("t", "a", p_value=0.001), Finding("t", ["b", "a"], flagged=False)], "tests"),
        ([Finding("t", ["a", "b", "a"], estimate=[1, 2, 3])], "estimates"),
        ([Finding("t", ["a", "a"], at=[1, 1], lower=[0, 1], upper=2)], "intervals"),
    ],
)
def test_two_results_under_one_name_are_refused(findings, kind):
    with pytest.raises(ValueError, match=f"statistic 't' has two {kind} for the target 'a'"):
        stored(findings)


@pytest.mark.parametrize(
    "findings",
    [
        [Finding("t", p_value=0.1), Finding("t", estimate=2)],
        [Finding("t", p_value=0.1), Finding("t", p_value=0.1)],
        [Finding("t", p_value=0.1, at=0), Finding("t", p_value=0.2, at=1)],
        [Finding(["t", "u"], ["a", "a"], p_value=[0.1, 0.2])],
    ],
)
def test_findings_that_do_not_contradict_each_other_are_kept(findings):
    assert stored(findings, [Finding("t", p_value=0.7)])["converged"].tolist() == [True] * 3


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"lower": np.nan, "upper": 1}, "a limit of the interval is not a number"),
        ({"lower": -1, "upper": np.nan}, "a limit of the interval is not a number"),
        ({"lower": 1, "upper": -1}, "the interval's lower limit is above its upper limit"),
        ({"estimate": 0, "lower": 1, "upper": -1}, "the interval's lower limit is above its upper limit"),
        ({"estimate": np.inf}, "the estimate is not finite"),
        ({"flagged": 0.03}, "the decision is neither true nor false"),
        ({"lower": -np.inf, "upper": 1}, ""),
        ({"p_value": 0.01, "estimate": np.inf, "lower": np.nan, "upper": np.nan}, ""),
    ],
)
def test_a_row_fails_without_the_number_that_it_is_there_for(fields, message):
    (row,) = stored([Finding("t", estimand="mean", **fields)]).itertuples()
    assert (row.message, row.converged) == (message, not message)
