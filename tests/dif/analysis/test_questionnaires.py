"""`analyze` on rating scales and on several traits, with tests of equivalence and effects on respondents."""

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from dif.shortcuts import simulate
from numpy.testing import assert_allclose
from reference.recorded import table, values

import simstudy
from simstudy import Finding, InputError
from simstudy.cli import main
from simstudy.dif.analysis import figures
from simstudy.dif.analysis.flag_lists import flags
from simstudy.dif.analysis.listing import terminal
from simstudy.dif.analysis.people import respondents
from simstudy.dif.analysis.report import report
from simstudy.estimators import Wald

RATINGS, BINARY = table("ordinal"), table("binary_2pl")
ITEMS = list(RATINGS.columns[1:])
TRAITS = {"items": {"calm": "item1,item3,item5,item7,item9", "$worry": "item2,item4,item6,item8,item10"}}


def analyze(frame=RATINGS, **given):
    fixed = {"group": "group", "focal": "focal", "anchors": "item1:item5", "quiet": True}
    return simstudy.analyze(frame, **fixed | given)


def of(results, statistic):
    return results[results["statistic"] == statistic].set_index("target")


def said(results):
    return " ".join(results.attrs["notes"])


def two_traits():
    data = simulate(test_length=10, anchors=5, dif={"items": 1, "intercept": -1}, traits={"items": 2})[0]
    frame = pd.DataFrame(data.responses, columns=data.item_names)
    return frame.assign(group=np.array(["reference", "focal"])[data.group])


@pytest.mark.parametrize(("model", "theirs"), [("graded", "graded"), ("partial_credit", "gpcm")])
@pytest.mark.parametrize("codes", [[0, 1, 2, 3], [1, 2, 3, 4], [1, 2, 4, 5]])
def test_any_codes_give_mirts_wald_tests(model, theirs, codes):
    frame = RATINGS.assign(**{item: np.take(codes, RATINGS[item]) for item in ITEMS})
    found = analyze(frame, methods={"name": "wald", "model": model})
    recorded = values("ordinal", "mirt", theirs, "SE=Oakes")["wald"].dropna()
    assert_allclose(of(found, "Wald")["test_statistic"][recorded.index], recorded, atol=0.02)
    assert ("Nobody scored 3" in said(found)) == (3 not in codes)


def test_codes_from_1_change_no_number():
    methods = ["drf", "dfit", "sibtest"]
    blanks = RATINGS[ITEMS].mask(np.random.default_rng(0).random((1000, 8)) < 0.05)
    found, shifted = (
        analyze((blanks + low).assign(group=RATINGS["group"]), methods=methods) for low in (0, 1)
    )
    pd.testing.assert_frame_equal(found, shifted)
    assert found["converged"].all()


def test_a_category_that_one_group_never_uses_is_reported_once_for_all_methods():
    top = (RATINGS["item8"] == 3) & (RATINGS["group"] == "focal")
    found = analyze(RATINGS.assign(item8=RATINGS["item8"].mask(top, 2)), methods=["wald", "drf", "dfit"])
    others = (RATINGS["item8"] == 3).sum() - top.sum()
    assert f"Nobody in the group 'focal' answered 3 to 'item8' ({others} people outside it did)" in said(
        found
    )
    assert said(found).count("merges") == said(found).count("wald, drf and dfit: in item8") == 1


def test_a_reversed_item_is_pointed_out():
    found = analyze(RATINGS.assign(item2=3 - RATINGS["item2"]), methods="sibtest")
    assert "The answers to 'item2' do not rise with the others" in said(found)


def test_a_few_scores_above_1_are_slips_unless_the_model_is_named():
    frame = BINARY.assign(item8=BINARY["item8"].mask(BINARY.index.isin([3, 900]), 2))
    with pytest.raises(InputError, match="'item8' has the value '2', but nearly all answers are 0 or 1"):
        analyze(frame, methods="wald")
    assert of(analyze(frame, methods={"name": "wald", "model": "graded"}), "Wald")["df"]["item8"] == 3


def test_a_note_warns_of_the_deviations_rule_of_thumb_where_it_fails():
    def warns(*data, **options):
        return "rule of thumb" in " ".join(analyze(*data, methods={"name": "drf", **options}).attrs["notes"])

    assert warns(weight="uniform") and warns(BINARY, weight="focal")
    assert not warns(BINARY, weight="uniform") and not warns(weight="uniform", measures="signed")


def is_small(data, rng):
    return Finding("z_equivalence", ["item6", "item7"], p_value=[0.001, 0.5])


def test_equivalence_is_never_a_flag():
    found = analyze(BINARY, methods=is_small)
    assert found["flagged"].isna().all()
    assert found["equivalent"].tolist() == [True, False]
    assert not list(flags(found))
    said = "\n\nEquivalent within the margin\n- z_equivalence (is_small): item6"
    assert said in terminal(found)
    assert not found.attrs["answer"]["items"]


def test_drfs_options_show_in_the_listing_and_the_report():
    options = {"margin": 0.1, "at": [-1, 1], "simultaneous": True, "composite": True, "impact": True}
    found = analyze(methods={"name": "drf", "weight": {"mean": 0, "sd": 1}, **options}, respondents=True)
    assert list(found.columns) == [*analyze(methods="sibtest").columns, "equivalent"]
    assert of(found, "sDIF_max")[["lower", "upper"]].isna().all(axis=None)
    row = of(found, "T3").loc["item6"]
    for text in (terminal(found), report(found)):
        assert f"[{row.lower:.3f}, {row.upper:.3f}]" in text
        assert all(part in text for part in ("sDIF_band", "sDIF_composite", "Margin", "Mean effect"))
    legend = figures.curves(found, "item6").axes[1].get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["pointwise", "simultaneous"]


@pytest.mark.parametrize(
    ("extras", "note"),
    [
        (
            {"r_hat": 1.0042, "effective_draws": 1250.3},
            "R-hat is 1.004 and the smallest effective sample size is 1,250",
        ),
        ({"failed_refits": 2}, "2 refits failed"),
    ],
)
def test_the_diagnostics_of_the_draws_become_a_note(extras, note):
    def drawn(data, rng):
        return Finding("x", "item6", estimate=1.0, extras=extras)

    assert note in said(analyze(BINARY, methods=drawn))


def test_each_respondent_keeps_their_line_and_has_mirts_score(tmp_path):
    frame = RATINGS.astype(object)
    frame.loc[-1] = ["reference", *[None] * 8]
    frame.sort_index().to_csv(tmp_path / "in.csv", index=False)
    arguments = [
        tmp_path / "in.csv",
        "--group=group",
        "--focal=focal",
        "--anchors=item1:item5",
        "--method=drf",
    ]
    result = CliRunner().invoke(
        main, ["analyze", *map(str, arguments), f"--respondents={tmp_path / 'p.csv'}"]
    )
    assert result.exit_code == 0, result.output
    people = pd.read_csv(tmp_path / "p.csv")
    assert people["row"].tolist() == list(range(3, 1003))
    assert people["group"].equals(RATINGS["group"])
    recorded = values("ordinal", "mirt", "graded", "EAP")
    rows = [int(name.removeprefix("row")) - 1 for name in recorded.index]
    assert_allclose(people[["theta", "theta_se"]].iloc[rows], recorded, atol=1e-3)


def test_a_respondents_effect_is_the_tests_difference_at_their_theta():
    person = respondents(analyze(methods="drf", respondents=True)).iloc[700]
    conditional = of(analyze(methods={"name": "drf", "at": person.theta}), "sDTF").dropna(subset="at")
    assert person.effect == pytest.approx(conditional["estimate"].item(), abs=1e-3)


def test_an_effect_that_is_0_by_assumption_is_not_reported():
    twins = pd.concat([RATINGS[:300].assign(group=name) for name in ("reference", "focal")])
    found = analyze(twins, methods="drf", anchors=None, respondents=True)
    assert respondents(found).empty
    assert "every item is an anchor" in said(found)


def test_two_traits_have_a_curve_for_an_item_and_a_surface_for_the_test():
    found = analyze(two_traits(), methods=["drf", "sibtest", "mimic"], traits=TRAITS)
    assert of(found, "dDIF")["flagged"]["item6"]
    assert "sibtest and mimic take all items as one scale" in said(found)
    assert figures.curves(found, "item6").axes[0].get_xlabel() == "$worry"
    axes = figures.curves(found, "test").axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("$worry", "calm")


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"traits": {"items": {"a": "item1:item4", "b": "item5:item9"}}}, "item10 is given to no trait"),
        ({"traits": {"items": {"a": "item1:item5", "b": "item6:item10"}}}, "do not identify the trait 'b'"),
        ({"traits": {"items": {"a": "item1:item5", "b": "group"}}}, "'group' is not among the items"),
        ({"traits": {"a": "item1"}}, "name each trait's columns"),
        ({"traits": TRAITS | {"structure": "bifactr"}}, "bifactor"),
        ({"methods": "sibtest", "respondents": True}, "add --method drf"),
        ({"out": "same.csv", "respondents": "same.csv"}, "name the same file"),
    ],
)
def test_bad_requests_are_refused_before_the_run(given, message):
    with pytest.raises(InputError, match=message):
        analyze(two_traits(), **{"methods": "drf"} | given)


def test_ratings_on_several_traits_give_what_a_study_does():
    data = simulate(model="graded", categories=3, test_length=6, anchors=4, traits={"items": 2})[0]
    traits = {"items": {"a": "item1,item3,item5", "b": "item2,item4,item6"}}
    found = analyze(data.to_frame(), methods="wald", anchors="item1:item4", traits=traits)
    assert_allclose(of(found, "Wald")["test_statistic"], Wald()(data, None)[0].test_statistic, rtol=1e-6)
    assert {"focal_mean[a]", "focal_correlation[a,b]"} <= set(found["statistic"])
