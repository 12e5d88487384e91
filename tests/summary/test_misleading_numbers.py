"""Studies whose numbers would mislead, if they were not marked, parted or refused."""

import zipfile

import numpy as np
import pytest

import simstudy
from simstudy import Finding, InputError, Truth

SMALL = {"sample_size": 500, "test_length": 10, "anchors": 4}


def run(folder, **study):
    return simstudy.run(study, out=folder, jobs=0)


def test_a_condition_with_dif_in_its_anchors_is_no_null(tmp_path):
    shift = {"items": 2, "intercept": -0.6}
    levels = {"contaminated": shift | {"position": "first"}, "clean": shift, "none": {"items": 0}}
    summary = run(tmp_path, replications=60, design=SMALL | {"dif": levels}, methods=["mantel_haenszel"])
    found, named = (simstudy.size_adjusted_power(tmp_path, null=null) for null in (None, {"dif": "none"}))
    assert set(found["null_condition"]) == set(summary.query("dif == 'none'")["condition"])
    assert found["value"].tolist() == named["value"].tolist()


def test_the_power_of_a_liberal_test_is_marked_in_every_format(tmp_path, capsys):
    design = SMALL | {"dif": {"items": 2, "intercept": -0.8}}
    summary = run(tmp_path, replications=40, design=design, methods=["dfit", "likelihood_ratio"])
    size = summary.query("target == 'items' and metric == 'type1_error' and statistic == 'NCDIF'")["value"]
    table = simstudy.tables(tmp_path)["power"].set_index("statistic")
    assert table.iloc[:, -1].str.contains(f"†.*{size.item():.3f}").to_dict() == {
        "NCDIF": True,
        "NCDIF_cutoff": False,
        "DTF": False,
        "LR": False,
    }
    assert "whether the level holds for DTF and LR." in (tmp_path / "tables/power.md").read_text("utf-8")
    files = {name: (tmp_path / f"tables/power.{name}") for name in ("md", "html", "csv", "tex", "docx")}
    word = zipfile.ZipFile(files.pop("docx")).read("word/document.xml").decode()
    for text in (word, *(path.read_text(encoding="utf-8") for path in files.values())):
        assert text.replace(r"\dag", "†").count("†") >= 2  # the cell, and what it means


def test_mean_estimates_keep_items_with_and_without_dif_apart(tmp_path):
    design = SMALL | {"dif": {"items": 2, "intercept": -1}}
    run(tmp_path, replications=10, design=design, methods=["mantel_haenszel"])
    rows, table = simstudy.load(tmp_path, rows=True), simstudy.tables(tmp_path)["mean"]
    expected = rows.groupby("null")["estimate"].mean()
    assert sorted(table.select_dtypes(float).to_numpy().ravel()) == pytest.approx(expected.tolist())


def test_a_count_that_never_occurs_has_a_share_of_0(tmp_path):
    def always(data, rng):
        return Finding("t", data.item_names[-2:], p_value=0.001)

    summary = run(tmp_path, replications=3, design=SMALL, methods=[always], metrics=["counts"])
    shares = summary.query("metric == 'false_positives_share'").set_index("at")["value"]
    assert shares.to_dict() == {0: 0, 1: 0, 2: 1}


def test_a_test_with_half_its_items_reversed_is_never_mirrored(tmp_path):
    bank = {"slope": [1.2, -1.2] * 5, "difficulty": [-1, 1, 0, -0.5, 0.5] * 2}
    design = SMALL | {"sample_size": 1000, "focal_distribution": {"mean": -0.5}, "item_bank": bank}
    run(tmp_path, replications=40, design=design, methods=["wald"])
    means = simstudy.load(tmp_path, rows=True, statistic="focal_mean")
    assert means["converged"].all()
    assert means["estimate"].between(-0.75, -0.25).all()
    assert means["estimate"].mean() == pytest.approx(-0.5, abs=3 * means["estimate"].sem())


def sample(rng):
    return rng.normal(size=10), Truth(null=True, mean=0)


def seeds_itself(rng):
    return np.random.default_rng(1).normal(size=10), Truth(null=True, mean=0)


def mean(data, rng):
    return Finding("e", estimate=data.mean(), estimand="mean")


def often_wild(data, rng):
    return Finding("e", estimate=data.mean() + 100 * (rng.random() < 0.03), estimand="mean")


def infinite(data, rng):
    return Finding("e", estimate=np.inf if data[0] > 1 else data.mean(), estimand="mean")


@pytest.mark.parametrize(
    ("generator", "method", "note"),
    [(seeds_itself, mean, "likely cause is a seed"), (sample, often_wild, "wild estimates swamp")],
)
def test_a_slip_is_noted(tmp_path, capsys, generator, method, note):
    run(tmp_path / "slip", replications=400, generator=generator, methods=[method])
    assert note in "".join(capsys.readouterr())
    run(tmp_path / "sound", replications=400, generator=sample, methods=[mean])
    assert note not in "".join(capsys.readouterr())


def test_an_infinite_estimate_is_a_failure_and_spoils_no_bias(tmp_path):
    summary = run(tmp_path, replications=100, generator=sample, methods=[infinite]).set_index("metric")
    assert 0.7 < summary["value"]["convergence"] < 0.95
    assert abs(summary["value"]["bias"]) < 0.2


def test_a_filter_that_matches_nothing_names_the_nearest_choice(tmp_path):
    run(tmp_path, replications=2, generator=sample, methods=[mean])
    with pytest.warns(UserWarning, match="'rmes'.*rmse"):
        assert simstudy.load(tmp_path, metric="rmes").empty


@pytest.mark.parametrize(
    ("design", "method", "sizes"),
    [
        ({}, {"name": "drf", "draws": 10**6, "at": list(np.linspace(-6, 6, 1201))}, "draws × 1,201 values"),
        (
            {"anchors": 12, "test_length": 24, "traits": {"items": 4}},
            {"name": "wald", "nodes": 1000},
            "points",
        ),
    ],
)
def test_sizes_are_refused_by_their_product(tmp_path, design, method, sizes):
    with pytest.raises(InputError, match=f"{sizes}.*the limit is"):
        run(tmp_path, replications=1, design=SMALL | design, methods=[method])
