"""A test of equivalence rightly never rejects far beyond its margin. Results do not hold that against it."""

import pytest
from support import PLUGIN, run

import simstudy

WITHIN_ONE = """

def within_one(data, rng, truth):
    p_value, null = ndtr((abs(data.mean()) - 1) * len(data) ** 0.5), abs(truth.values["mean"]) >= 1
    return [Finding(name, p_value=p_value, null=lambda truth: null) for name in ("z_equivalence", "plain")]
"""


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    keys = {"design": {"n": 20, "shift": [0.8, 2]}, "replications": 120, "methods": ["within_one"]}
    level = {"where": {"metric": "type1_error"}, "rows": ["statistic"], "bold": "bradley"}
    return run(tmp_path_factory.mktemp("margin"), plugin=PLUGIN + WITHIN_ONE, tables={"level": level}, **keys)


def test_it_has_no_size_adjusted_power(out):
    assert set(simstudy.size_adjusted_power(out)["statistic"]) == {"plain"}


def test_a_low_type1_error_is_not_bold(out):
    simstudy.tables(out, "md")
    lines = (out / "tables/level.md").read_text(encoding="utf-8").splitlines()
    assert ["plain" in line for line in lines if line.startswith("|") and "**" in line] == [True]


def test_the_report_counts_it_as_within_the_band(out):
    assert "0.025 to 0.075: 1 of 2 Type I errors" in simstudy.report(out).read_text(encoding="utf-8")
