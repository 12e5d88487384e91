"""`analyze`, as a command and as a function. tests/reference/README.md has the tolerances against R."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from reference.recorded import FOLDER, table, values
from support import cli

import simstudy
from simstudy import Finding, InputError
from simstudy.cli import main

COMPLETE, BLANKS = table("binary_2pl"), table("binary_2pl_missing")
ANCHORS = [f"item{j}" for j in range(1, 6)]
GROUPS = ["--group", "group", "--focal", "focal"]


def analyze(frame=COMPLETE, **given):
    return simstudy.analyze(
        frame, **{"group": "group", "focal": "focal", "anchors": ANCHORS, "quiet": True} | given
    )


def command(*arguments, name="binary_2pl"):
    return CliRunner().invoke(main, ["analyze", str(FOLDER / f"{name}.csv"), *GROUPS, *map(str, arguments)])


def of(results, statistic):
    return results[results["statistic"] == statistic].set_index("target")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["binary_2pl", "binary_2pl_missing"])
def test_the_command_gives_rs_values(tmp_path, name):
    methods = ["--method", "wald", "--method", "likelihood_ratio", "--anchors", ",".join(ANCHORS)]
    result = cli("analyze", str(FOLDER / f"{name}.csv"), *GROUPS, *methods, "--out", "r.csv", cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    found, errors = (
        pd.read_csv(tmp_path / "r.csv"),
        values(name, "plainR", "2PL", "SE=hessian").dropna(subset="wald"),
    )
    fit, ratios = (
        values(name, "plainR", "2PL", "fit"),
        values(name, "plainR" if "missing" in name else "mirt", "2PL", "LR"),
    )
    items = errors.index
    assert len(items) == 7
    assert list(of(found, "Wald").test_statistic[items]) == pytest.approx(list(errors.wald), abs=0.01)
    assert list(of(found, "LR").test_statistic[ratios.index]) == pytest.approx(list(ratios.chisq), abs=1e-3)
    assert list(of(found, "focal_slope").estimate[items]) == pytest.approx(
        list(fit.a1_focal[items]), abs=1e-3
    )
    assert list(of(found, "focal_slope").se[items]) == pytest.approx(list(errors.se_a1_focal), rel=1e-3)
    assert of(found, "Wald").flagged[items].to_dict() == (errors.wald > 5.991).to_dict()
    assert f"{errors.wald['item6']:.1f}"[:3] in result.stdout


def test_effect_sizes_and_bundles_match_r_and_say_who_is_favoured(tmp_path):
    arguments = ["--method", "drf,sibtest", "--anchors", "item1:item5", "--bundle", "bundle6_7=item7,item6"]
    result = command(*arguments, "drf.draws=50", "drf.weight=uniform", "--out", tmp_path / "r.csv")
    found = pd.read_csv(tmp_path / "r.csv")
    areas = values("binary_2pl", "mirt", "2PL", "area")["signed"]
    signed = found[found["statistic"].isin(["sDIF", "sDBF", "sDTF"])].set_index("target")
    assert list(signed.estimate) == pytest.approx(list(areas[signed.index]), abs=1e-3)
    assert list(signed.favours) == ["reference" if area > 0 else "focal" for area in areas[signed.index]]
    beta = values("binary_2pl", "mirt", "SIBTEST", "match=anchors;correction=1;pk_focal=0")["beta"]
    assert of(found, "SIBTEST").estimate["bundle6_7"] == pytest.approx(beta["bundle6_7"], abs=1e-6)
    assert set(found.dropna(subset="favours")["statistic"]) == {"sDIF", "sDBF", "sDTF", "SIBTEST"}
    assert "\nitem6  reference " in result.stdout.partition("\nData\n")[0]


def test_the_favoured_group_is_the_same_whichever_is_focal():
    frame = COMPLETE.replace({"reference": "boys", "focal": "girls"})
    rows = [
        of(analyze(frame, focal=focal, methods="drf"), "sDIF").loc["item6"] for focal in ("girls", "boys")
    ]
    assert [row.favours for row in rows] == ["boys (reference)", "boys (focal)"]
    assert rows[0].estimate > 0 > rows[1].estimate


def test_results_stay_with_their_names_in_any_order_or_subset():
    expected = of(analyze(methods="sibtest"), "SIBTEST").estimate
    shuffled = COMPLETE.sample(frac=1, random_state=0).sample(frac=1, axis=1, random_state=0)
    found = of(
        analyze(shuffled, methods="sibtest", anchors=ANCHORS[::-1], items=["item11", "item6"]), "SIBTEST"
    )
    assert set(found.index) == {"item6", "item11", "test"}
    assert found.estimate.drop("test").to_dict() == pytest.approx(expected[["item6", "item11"]].to_dict())
    whole, mixed = (
        of(analyze(frame, methods="wald"), "Wald").test_statistic for frame in (COMPLETE, shuffled)
    )
    assert mixed.to_dict() == pytest.approx(whole.to_dict(), abs=1e-3)


def test_a_stream_depends_on_the_seed_and_not_on_other_methods():
    other = {"name": "sibtest", "crossing": "randomisation"}
    alone, beside, reseeded = (
        of(analyze(**given), "sDIF").se.tolist()
        for given in ({"methods": "drf"}, {"methods": [other, "drf"]}, {"methods": "drf", "seed": 2})
    )
    assert alone == beside != reseeded


def test_a_constant_item_is_reported_and_the_rest_analysed():
    frame = COMPLETE.assign(item2=1, item9=0)
    given = {"methods": ["wald", "sibtest"], "bundles": {"b": "item8:item10"}}
    found = analyze(frame, **given)
    without = analyze(
        frame.drop(columns=["item2", "item9"]), **given, anchors=[a for a in ANCHORS if a != "item2"]
    )
    pd.testing.assert_frame_equal(found[found["converged"]].reset_index(drop=True), without)
    assert of(found, "Wald").message["item9"] == "item9 is constant: every answer scores 0"
    assert "'item2' is constant" in found.attrs["notes"][0]


def test_a_score_based_method_says_how_many_people_it_left_out(capsys):
    found = of(analyze(BLANKS, methods={"name": "sibtest", "prorate": False}, quiet=False), "SIBTEST")
    complete = BLANKS.dropna(subset=[*ANCHORS, "item6"])
    score = complete[ANCHORS].sum(axis=1)
    assert found.n["item6"] == score.between(1, len(ANCHORS) - 1).sum()  # it uses neither extreme score
    alone = analyze(complete, methods="sibtest", items="item6")
    assert found.estimate["item6"] == pytest.approx(of(alone, "SIBTEST").estimate["item6"])
    assert f"{1000 - found.n['test']} for 'test'" in capsys.readouterr().err


def gap(data, rng, factor: float = 1.0):
    reference, focal = (data.responses[data.group == group].mean(axis=0) for group in (0, 1))
    return Finding("gap", data.item_names, estimate=factor * (reference - focal), estimand="gap")


gap.signs = {"gap": -1}


def test_a_users_function_sees_no_blanks_unless_it_says_how_it_treats_them():
    results = analyze(BLANKS, methods={"name": gap, "factor": -2})
    means = BLANKS.dropna().groupby("group").mean()
    expected = means.loc["reference"] - means.loc["focal"]
    assert list(of(results, "gap").estimate) == pytest.approx(list(-2 * expected))
    assert list(results["favours"]) == list(np.where(expected > 0, "reference", "focal"))
    assert f"left out {1000 - len(BLANKS.dropna())} of 1,000 people" in results.attrs["notes"][0]


def test_a_plug_in_file_that_raises_does_not_stop_the_others(tmp_path):
    (tmp_path / "mine.py").write_text("def broken(data, rng):\n    return 1 / 0\n")
    result = command("--plugin", tmp_path / "mine.py", "--method", "broken", "--method", "sibtest")
    assert result.exit_code == 1
    assert "broken has no result: ZeroDivisionError" in result.stdout
    assert "CSIBTEST" in result.stdout


def test_a_method_that_needs_the_truth_is_refused():
    def oracle(data, rng, truth):
        return []

    with pytest.raises(InputError, match="oracle needs the truth"):
        analyze(methods=oracle)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--method", "wald", "wald.select_anchors=none"], "wald needs anchors"),
        (["--method", "wold"], "Did you mean 'wald'?"),
        (["adjust=bh"], "say whose option this is"),
        (["--method", "drf", "drf.draw=50"], "Did you mean 'draws'?"),
        (["--method", "{name: drf, draws: 1}"], "drf.draws: should be greater than or equal to 20"),
        (["--method", "drf", "draws=50"], "as in drf.draws=50"),
        (["--method", "sibtest", "--alpha", "5"], "--alpha: should be less than 1"),
        (
            ["--method", "sibtest", "--anchors", "item1:item5", "--bundle", "b=item5,item6"],
            "item5 is an anchor",
        ),
        (["--method", "sibtest", "--out", FOLDER / "binary_2pl.xlsx"], "ends in .csv"),
    ],
)
def test_bad_input_exits_with_2_and_one_line(arguments, message):
    result = command(*arguments)
    assert (result.exit_code, result.stdout, len(result.stderr.splitlines())) == (2, "", 1)
    assert message in result.stderr


def test_the_responses_are_never_overwritten(tmp_path):
    COMPLETE.to_csv(tmp_path / "mine.csv", index=False)
    with pytest.raises(InputError, match="would overwrite"):
        analyze(tmp_path / "mine.csv", methods="sibtest", out=tmp_path / "mine.csv")


def test_the_dif_layer_imports_no_pandas():
    code = "import sys, simstudy.dif, simstudy.dif.generator; sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
