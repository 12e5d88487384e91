"""The study holds every method. Where one misses its level, removing the stated cause restores it."""

from pathlib import Path

import pytest

import simstudy
from simstudy.estimators.lord import Lord
from simstudy.estimators.raju import Raju
from simstudy.plugins.registry import installed
from simstudy.study.loading import load_study

RESULTS = Path(__file__).parents[2] / "results" / "head_to_head"
BANK = {"intercept": {"mean": 0, "sd": 1}}


@pytest.mark.slow
def test_every_part_has_every_method_that_takes_its_items():
    for part in load_study("head_to_head").parts:
        kind = "ordered" if part.plan.name == "ratings" else "binary"
        able = {name for name, entry in installed("method").items() if kind in entry.load()().tags.item_types}
        assert len(able) > 15
        assert able <= {analysis.label for analysis in part.plan.analyses}


def test_the_tests_of_one_model_hold_their_level_from_250_people_a_group():
    methods = ["wald", "likelihood_ratio", "irtc", "mimic", "score_test"]
    rates = simstudy.load(RESULTS, study=["sample_size", "test"], method=methods, metric="type1_error")
    rates = rates[(rates["target"] == "items") & ~rates["sample_size"].isin(["100/100", "400/100"])]
    assert len(rates) > 200
    assert ((rates["value"] - 0.05).abs() < 0.025 + 2 * rates["mcse"]).all()


def levels(tmp_path, methods, **design):
    """With five anchors among 20 items, and no DIF."""
    design = {"sample_size": 1000, "test_length": 20, "anchors": 5, "item_bank": BANK, **design}
    study = {"design": design, "methods": methods, "replications": 200, "store": "tests"}
    summary = simstudy.run(study, out=tmp_path / "out", jobs=0)
    rates = summary.query("metric == 'type1_error' and target == 'items'")
    return dict(
        zip(rates["method"].astype(str) + " " + rates["statistic"].astype(str), rates["value"], strict=True)
    )


def holds(level):
    return 0.035 < level < 0.065


@pytest.mark.slow
def test_under_impact_a_score_fails_only_because_it_is_not_the_trait(tmp_path):
    names = ["logistic", "nonlinear"]
    on_trait = [{"name": name, "label": f"{name}_on_trait", "matching": "external"} for name in names]
    found = levels(tmp_path, [*names, *on_trait], observed_trait=True, focal_distribution={"mean": -1})
    assert min(found["logistic logistic"], found["nonlinear LR"]) > 0.15
    assert holds(found["logistic_on_trait logistic"]) and holds(found["nonlinear_on_trait LR"])


@pytest.mark.slow
def test_mantel_haenszel_holds_its_level_under_impact_where_the_score_is_sufficient(tmp_path):
    design = {"model": "Rasch", "sample_size": 2000, "focal_distribution": {"mean": -1}}
    assert holds(levels(tmp_path, ["mantel_haenszel"], **design)["mantel_haenszel MH"])


def with_the_true_link(data, rng):
    """The groups are alike, so their own scales already agree."""
    calibrations, targets = Lord().calibrate(data), Lord().select(data)
    estimates = [own.select(targets.items) for own in (calibrations.reference, calibrations.focal)]
    return [finding for method in (Lord(), Raju()) for finding in method.test(targets, *estimates)]


@pytest.mark.slow
def test_lord_and_the_signed_area_fail_only_because_they_ignore_the_links_error(tmp_path):
    found = levels(tmp_path, ["lord", with_the_true_link], sample_size=4000)
    assert found["lord Lord"] > 0.085
    assert holds(found["with_the_true_link Lord"]) and holds(found["with_the_true_link ESA"])
    assert found["with_the_true_link EUA"] > 0.075  # an unsigned area is not normal around 0


@pytest.mark.slow
def test_dfit_fails_only_because_its_chi_square_ignores_the_parameters_error(tmp_path):
    found = levels(tmp_path, [{"name": "dfit", "tests": ["chi_square", "replication"], "draws": 199}])
    assert found["dfit NCDIF"] > 0.7
    assert holds(found["dfit NCDIF_IPR"])


@pytest.mark.slow
def test_sibtest_fails_under_impact_only_on_a_short_matching_test(tmp_path):
    design = {"test_length": 50, "focal_distribution": {"mean": -1}}
    methods = [
        {"name": "sibtest", "label": f"on_{count}", "anchors": count, "items": list(range(41, 51))}
        for count in (3, 40)
    ]
    found = levels(tmp_path, methods, **design)
    assert found["on_3 SIBTEST"] > 0.12
    assert holds(found["on_40 SIBTEST"])
