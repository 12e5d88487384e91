import pytest

import simstudy
from simstudy.config import bundled
from simstudy.study.loading import load_study

CATALOGUE = simstudy.list()


@pytest.mark.slow
@pytest.mark.parametrize("choice", CATALOGUE.query("kind == 'config group'")["name"])
def test_every_config_group_gives_a_named_level(choice):
    model = {"dif=distractors": "nominal", "dif=top_category": "graded"}.get(choice, "3PL")
    design = {"model": model, **({"nuisance": {"focal": {"mean": -1}}} if choice == "dif=loading" else {})}
    plan = load_study({"design": design, "methods": ["multinomial"]}, [choice]).parts[0].plan
    assert list(plan.factors.values()) == [[choice.partition("=")[2]]]


@pytest.mark.slow
def test_welch_holds_its_level_where_student_does_not(tmp_path):
    changes = ["design.n2=[10]", "design.sd2=[2]", "design.shift=[0]", "replications=1500"]
    summary = simstudy.run("examples/welch", changes, out=tmp_path / "out", jobs=0)
    level = summary.query("metric == 'type1_error'").set_index("method")["value"]
    assert 0.025 < level["welch"] < 0.075 < 0.12 < level["student"]
    assert len((bundled.root() / "examples" / "welch.py").read_text().splitlines()) <= 25


@pytest.mark.slow
def test_a_users_dif_method_is_judged_like_the_built_in_ones(tmp_path):
    summary = simstudy.run("examples/own_method", ["replications=60"], out=tmp_path / "out", jobs=0)
    rates = summary.query("target == 'items' and focal_distribution == 'equal'").set_index(
        ["metric", "method"]
    )["value"]
    for method in ("difficulty_test", "wald", "sibtest"):
        assert rates["type1_error", method].max() < 0.1 < 0.6 < rates["power", method].min()
    assert len((bundled.root() / "examples" / "own_method.py").read_text("utf-8").splitlines()) <= 25
