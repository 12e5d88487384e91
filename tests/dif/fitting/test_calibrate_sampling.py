"""The study that `calibrate` writes has the test's booklets, blanks, groups, clusters and weights."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml

import simstudy
from simstudy.dif import MISSING
from simstudy.dif.fitting.intraclass import intraclass_correlations
from simstudy.dif.generator import TwoGroupTest
from simstudy.dif.latent import Latent
from simstudy.dif.mixed import MixedParameters


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(data, **options):
    """The design, a data set from it at the test's own size, and the study's text."""
    simstudy.calibrate(data, quiet=True, **options)
    text = Path("calibrated.yaml").read_text(encoding="utf-8")
    design = yaml.safe_load(text)["design"]
    again, _ = simstudy.simulate(design | {"sample_size": design["sample_size"][0], "dif": "none"}, seed=2)
    return design, again, " ".join(text.replace("#", "").split())


def assert_runs():
    summary = simstudy.run("calibrated.yaml", ["replications=1"], out="run", jobs=0, quiet=True)
    powers = summary.query("metric == 'power' and target == 'items' and n == 1")
    assert powers["method"].nunique() == 2


def answered(data):
    """(groups, items, items) shares of people who answered both."""
    each = [data.of_group(g) != MISSING for g in range(len(data.group_names))]
    return np.array([own.astype(float) @ own.T / own.shape[1] for own in each])


def kish(data):
    groups = [data.weights[data.group == g] for g in range(len(data.group_names))]
    return [np.mean(own**2) / own.mean() ** 2 for own in groups]


@pytest.mark.parametrize(
    ("design", "icc", "item_icc"),
    [
        ({"item_bank": {"slope": [2, -1, 0.7], "intercept": [-2, 0, 1], "recycle": "repeat"}}, 0.4, 0.1),
        ({"model": "3PL+graded", "item_categories": [2, 4], "booklets": 3, "missing": 0.1}, 0.1, 0.3),
        ({"model": "nominal", "strata": {"sampled": [0.3, 0.7], "trait": 0.9}}, 0.3, 0.0),
    ],
)
def test_the_intraclass_correlations_are_free_of_measurement_error(design, icc, item_icc):
    clusters = {"size": 10, "icc": icc, "item_icc": item_icc}
    usual = {
        "test_length": 6,
        "sample_size": 10_000,
        "focal_distribution": {"mean": -1},
        "clusters": clusters,
    }
    data, truth = simstudy.simulate(usual | design, seed=1)
    found = intraclass_correlations(data, MixedParameters.of(truth.reference), [Latent(), Latent(mean=-1)])
    assert found == pytest.approx((icc, item_icc), abs=0.035)


@pytest.mark.slow
def test_few_clusters_do_not_bias_them():
    design = TwoGroupTest(test_length=10, sample_size=80, clusters={"size": 20, "icc": 0.3, "item_icc": 0.2})
    drawn = map(design, map(np.random.default_rng, range(300)))
    found = [intraclass_correlations(d, MixedParameters.of(t.reference), [Latent()] * 2) for d, t in drawn]
    assert np.mean(found, axis=0) == pytest.approx((0.3, 0.2), abs=0.03)  # plain centring loses a quarter


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "across_groups", "within_clusters"),
    [("2PL+graded", False, False), ("Rasch", True, True), ("2PL+partial_credit", True, False)],
)
def test_clusters_and_weights_come_back(model, across_groups, within_clusters):
    clusters = {"size": 8, "icc": 0.3, "item_icc": 0.1, "across_groups": across_groups}
    sampled = [0.2, 0.8] if across_groups and not within_clusters else {"focal": [0.2, 0.8]}
    strata = {"sampled": sampled, "trait": 0.8, "within_clusters": within_clusters}
    formats = {"item_categories": [2, 3]} if "+" in model else {}
    design = {"test_length": 8, "sample_size": 4000, "model": model, "clusters": clusters, "strata": strata}
    data, _ = simstudy.simulate(design | formats | {"focal_distribution": {"mean": -0.5}}, seed=1)
    reading = {"group": "group", "focal": "focal", "weights": "weight", "clusters": "cluster"}
    found, again, text = written(data.to_frame(), model=model, **reading)
    # The estimates' standard errors are 0.02 and 0.006.
    assert found["clusters"] == clusters | {
        "icc": pytest.approx(0.3, abs=0.07),
        "item_icc": pytest.approx(0.1, abs=0.02),
    }
    assert found["strata"].get("within_clusters", False) == within_clusters
    assert found["focal_distribution"]["mean"] == pytest.approx(-0.5, abs=0.13)  # unweighted, −0.2 or more
    assert kish(again) == pytest.approx(kish(data), rel=0.06)
    assert "Its weights take two values" in text
    assert_runs()


@pytest.mark.slow
def test_booklets_blanks_and_all_groups_come_back():
    items = [list(range(1, 9)), list(range(5, 13)), [1, 2, 3, 4, 9, 10, 11, 12]]
    design = {
        "test_length": 12,
        "sample_size": "1500/1000",
        "booklets": {"items": items, "shares": {"focal": [3, 1, 0]}},
        "missing": 0.02,
        "further_groups": {"12": {"size": 1200, "missing": 0.08}},
        "not_given": {"focal": [12]},
    }
    data, _ = simstudy.simulate(design, seed=1)
    found, again, text = written(data.to_frame(), group="group", focal=["focal", "12"], booklets="booklet")
    assert sorted(found["booklets"]["items"]) == sorted(items)
    assert found["not_given"] == {"focal": [12]}
    assert np.bincount(again.group).tolist() == [1500, 1000, 1200]
    assert answered(again) == pytest.approx(answered(data), abs=0.04)
    assert all({f"item{j}" for j in own} & {*found["anchors"]} for own in items)
    assert "Its blanks fall at random" in text
    assert_runs()


def test_booklets_are_found_and_dif_goes_where_both_groups_answer():
    design = {"test_length": 9, "sample_size": 300, "booklets": 3, "not_given": {"reference": [2, 3, 5]}}
    data, _ = simstudy.simulate(design, seed=1)
    found, again, _ = written(data.to_frame().drop(columns="booklet"), group="group", focal="focal")
    assert "missing" not in found
    assert answered(again) == pytest.approx(answered(data))
    assert not {2, 3, 5} & {*found["dif"]["uniform"]["position"]}


def test_the_example_of_dif_avoids_an_item_that_hardly_anyone_solves():
    bank = {"slope": 1, "intercept": [0, 0, 0, 0, -3.5, 0, 0, 0]}
    data, _ = simstudy.simulate({"test_length": 8, "anchors": 4, "item_bank": bank}, seed=1)
    assert written(data)[0]["dif"]["uniform"]["position"] == [6, 7]


@pytest.mark.parametrize(
    ("cluster", "said"),
    [
        (np.arange(400), "It has no clusters"),
        (np.r_[np.arange(200) // 10, np.arange(200) // 10], "rest on 20 clusters"),
        (np.r_[np.arange(200) // 20, 9 + np.arange(200) // 20], "Some of yours mix them"),
        (np.r_[np.arange(200) // 20, 4 + np.arange(200) // 20], "Yours do so unevenly"),
    ],
)
def test_the_study_says_how_its_clusters_differ(cluster, said):
    data, _ = simstudy.simulate({"test_length": 6, "sample_size": 200}, seed=1)
    assert said in written(replace(data, cluster=cluster))[2]


@pytest.mark.slow
def test_weights_that_are_informative_within_small_clusters_do_not_bias_them():
    design = {"test_length": 6, "sample_size": 24_000, "clusters": {"size": 6, "icc": 0.25}}
    data, truth = simstudy.simulate(design, seed=1)
    chance = np.where(data.responses.sum(axis=1) > 3, 0.9, 0.25)
    drawn = np.random.default_rng(1).random((8, len(chance))) < chance
    samples = map(replace(data, weights=1 / chance).of_people, drawn)
    items = MixedParameters.of(truth.reference)
    whole, *found = (intraclass_correlations(own, items, [Latent()] * 2)[0] for own in (data, *samples))
    assert np.mean(found) == pytest.approx(whole, abs=0.02)  # one sample's has an SD of about 0.015


def test_a_group_alone_uses_all_its_labels_with_the_largest_as_reference():
    frame = simstudy.simulate({"test_length": 6, "sample_size": 300}, seed=1)[0].to_frame()
    frame["group"] = np.resize(["a", "b", "b", "c"], len(frame))
    alone, named = (
        simstudy.calibrate(frame, group="group", out=None, quiet=True, **more)
        for more in ({}, {"reference": "b"})
    )
    assert list(alone.attrs["distributions"]) == ["b", "a", "c"]
    assert alone.equals(named)
