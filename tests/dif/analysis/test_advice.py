"""With no method named, `analyze` runs what docs/choosing.md advises."""

import re
import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import simstudy
from simstudy.cli import main
from simstudy.dif.analysis import advice

PAGE = (Path(__file__).parents[3] / "docs" / "choosing.md").read_text(encoding="utf-8")
DESIGN = {"sample_size": 250, "test_length": 8, "anchors": 0}
DIF = {"sample_size": 500, "dif": {"items": 1, "intercept": -1.2}}
AGE = {"covariates": {"age": {"mean": 40, "sd": 10}}}


def groups(number):
    return {"further_groups": {f"g{k}": {"size": 250} for k in range(number - 2)}}


def test_the_page_has_the_same_table():
    section = PAGE.partition("## What `analyze` runs by default")[2].partition("\n## ")[0]
    rows = re.findall(r"^\| ([^|]+) \| ([^|]+) \| `(\w+)` \|(.*)\|$", section, re.M)
    written = [
        (role.lower(), case.lower().partition(" (")[0], name, re.findall("`(.*?)`", options))
        for role, case, name, options in rows
    ]
    assert written == [
        (row.role, row.because or "any data", row.name, list(advice.settings(row.options)))
        for row in advice.ADVICE
    ]
    for limit in (f"under {advice.SMALL_GROUP} people", f"to {advice.SHORT_TEST - 1} items"):
        assert limit in section
    assert f"over {advice.LARGE_IMPACT} SD" in section
    assert f"{advice.MANY_GROUPS} or more" in section
    assert f"over {advice.MANY_BLANKS:.0%}" in section


@pytest.mark.parametrize(
    ("design", "names"),
    [
        ({}, "wald mantel_haenszel drf"),
        ({"anchors": 3, "booklets": 3, "test_length": 12}, "wald mantel_haenszel drf"),
        ({"model": "graded"}, "wald cumulative drf"),
        ({"sample_size": "500/100"}, "likelihood_ratio mantel_haenszel drf"),
        ({"test_length": 20, "focal_distribution": {"mean": -1.8}}, "wald score_test drf"),
        ({"test_length": 5}, "wald score_test drf"),
        ({"test_length": 12, "traits": {"items": 2}}, "wald score_test drf"),
        ({"test_length": 24, "traits": {"items": 6}}, "lord alignment"),
        ({"test_length": 2}, "mantel mantel_haenszel"),
        (groups(3), "wald generalized_mh"),
        (groups(8), "wald alignment"),
        (AGE, "score_test irtc drf"),
        (AGE | {"groups": 1}, "score_test irtc mimic"),
        ({"clusters": {"size": 10, "icc": 0.1}}, "wald mantel_haenszel drf"),
    ],
)
def test_the_choice_follows_the_data(design, names):
    data = simstudy.simulate(DESIGN | design, seed=1)[0]
    chosen = advice.advised(data)
    assert [own.name for own in chosen] == names.split()
    assert ("groups" in chosen[0].options) == (len(data.group_names) > 2)


def test_a_matching_score_is_used():
    data = simstudy.simulate(DESIGN, seed=1)[0]
    chosen = advice.advised(replace(data, matching_score=np.arange(500.0)))
    assert [own.name for own in chosen] == ["cumulative", "mantel", "drf"]


@pytest.fixture
def command(tmp_path):
    frame = simstudy.simulate(DESIGN | DIF, seed=1)[0].to_frame()
    frame.assign(total=frame.iloc[:, 1:].sum(axis=1)).to_csv(tmp_path / "x.csv", index=False)
    start = ["analyze", str(tmp_path / "x.csv"), "--group", "group"]
    return lambda *arguments: CliRunner().invoke(main, [*start, *map(str, arguments)])


@pytest.mark.slow
def test_the_printed_flags_repeat_the_analysis(command, tmp_path):
    first = command("wald.adjust=holm", "--out", tmp_path / "a.csv", "--report", tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert page.index("1 of 8 items differs") < page.index("Total score") < page.index('id="data"')
    assert first.output.split("\n\n")[1].startswith("1 of 8 items differs")
    flags = shlex.split(re.search("^  (--method .*)", first.output, re.M)[1])
    assert "wald.adjust=holm" in flags
    again = command(*flags, "--out", tmp_path / "b.csv")
    assert again.exit_code == 0, again.output
    assert (tmp_path / "a.csv").read_text() == (tmp_path / "b.csv").read_text()


@pytest.mark.slow
def test_the_others_answer_if_the_main_test_fails(command):
    result = command("wald.max_iterations=1")
    assert result.exit_code == 0
    assert "1 of 8 items differs" in result.output
    assert "wald gave no test of any item" in " ".join(result.output.split())


def test_an_option_of_another_method_is_refused(command):
    result = command("lord.adjust=bh")
    assert result.exit_code == 2
    assert "the default methods are wald, mantel_haenszel and drf" in result.output


@pytest.mark.slow
def test_the_answer_seldom_names_an_item_without_dif():
    """At a rate of 5%, more than three of 15 data sets have a chance of .005."""
    design = DESIGN | {"test_length": 20, "focal_distribution": {"mean": -1}}
    data_sets = (simstudy.simulate(design, seed=seed)[0] for seed in range(15))
    answers = [simstudy.analyze(data, quiet=True).attrs["answer"] for data in data_sets]
    assert sum(bool(answer["items"] or answer["total"]) for answer in answers) <= 3
