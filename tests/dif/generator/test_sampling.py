"""Booklets and clusters."""

import re

import numpy as np
import pytest
from scipy import stats

from simstudy import InputError, Tags, analyze, simulate
from simstudy.contract import Description
from simstudy.dif import MISSING


@pytest.mark.parametrize(
    ("booklets", "given"),
    [
        (3, ["1111100", "0001111", "1110011"]),
        ({"blocks": 2, "per_booklet": 1, "common": 3}, ["1111100", "1110011"]),
        ({"blocks": 3, "common": ["item7"]}, ["1111001", "0011111", "1100111"]),
        ([[1, 2, 3, 4], ["item4", 5, 6, 7]], ["1111000", "0001111"]),
    ],
)
def test_each_booklet_leaves_its_other_items_blank(booklets, given):
    design = {"test_length": 7, "sample_size": "60/30"}
    (complete, _), (data, _) = simulate(design, seed=1), simulate(design | {"booklets": booklets}, seed=1)
    is_given = np.array([[mark == "1" for mark in own] for own in given])[data.booklet]
    assert np.array_equal(data.responses, np.where(is_given, complete.responses, MISSING))
    assert not np.ptp(np.bincount(data.booklet[data.group == 1]))


def icc(values, size):
    """By the analysis of variance of (people, ...) values in clusters of consecutive people."""
    table = values.reshape(-1, size, *values.shape[1:])
    between, within = size * table.mean(axis=1).var(axis=0, ddof=1), table.var(axis=1, ddof=1).mean(axis=0)
    return (between - within) / (between + (size - 1) * within)


@pytest.mark.parametrize(
    ("shape", "marginal"),
    [
        ({}, stats.norm()),
        ({"shape": "skewed", "skewness": 2}, stats.expon(-1)),
        ({"shape": "skewed", "skewness": -1}, stats.pearson3(-1)),
    ],
)
def test_clusters_have_their_icc_and_keep_the_distribution(shape, marginal):
    design = {"test_length": 1, "sample_size": "4/200000", "clusters": {"size": 4, "icc": 0.4}}
    data, truth = simulate(design | {"focal_distribution": {"mean": -1, "sd": 2} | shape}, seed=1)
    z = (truth.theta[4:, 0] + 1) / 2
    assert np.array_equal(data.cluster, np.arange(200_004) // 4)
    assert icc(z, 4) == pytest.approx(0.4, abs=0.013)  # the normals' own 0.4 would give an exponential .36
    assert stats.kstest(z[::4], marginal.cdf).pvalue > 0.001


def test_several_traits_keep_their_correlation():
    design = {"test_length": 2, "sample_size": 20_000, "traits": {"items": 2, "correlation": 0.6}}
    _, truth = simulate(design | {"clusters": {"size": 5, "icc": 0.2}}, seed=1)
    assert np.allclose(icc(truth.theta, 5), 0.2, atol=0.02)
    assert np.allclose(np.cov(truth.theta.T), [[1, 0.6], [0.6, 1]], atol=0.03)


def test_clusters_hold_one_group_or_all():
    data, _ = simulate({"sample_size": "12/7", "clusters": {"size": 5, "icc": 0.2}}, seed=1)
    assert np.bincount(data.cluster).tolist() == [5, 5, 2, 5, 2]
    across = {"size": 6, "icc": 0.3, "across_groups": True}
    data, truth = simulate({"test_length": 1, "sample_size": "20000/10000", "clusters": across}, seed=1)
    assert set(np.bincount(data.cluster)) == {6} and set(np.bincount(data.cluster, data.group)) == {2}
    assert icc(truth.theta[data.cluster.argsort(), 0], 6) == pytest.approx(0.3, abs=0.025)


def test_the_data_carry_booklets_and_clusters():
    data, _ = simulate({"test_length": 3, "booklets": 3, "clusters": {"size": 25, "icc": 0.2}}, seed=1)
    frame = data.of_people(data.group == 1).to_frame()
    assert list(frame) == ["group", "booklet", "cluster", "item1", "item2", "item3"]
    assert frame.iloc[1, :3].tolist() == ["focal", "booklet2", "cluster21"]
    assert any("clusters" in note for note in data.notes_on(Tags(takes_covariates=False), Description()))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("design", "reading"),
    [
        ({}, {"group": "group", "focal": "focal"}),
        ({"groups": 1, "covariates": {"x": {}}}, {"covariates": "x"}),
    ],
)
def test_a_frame_gives_the_analysis_of_its_data(design, reading):
    sampling = {"booklets": {"blocks": 3, "common": 3}, "clusters": {"size": 25, "icc": 0.2}}
    data, _ = simulate({"test_length": 6, "anchors": 3} | sampling | design, seed=1)
    methods = [{"name": "mimic", "ignore_sampling": True}]
    of_frame = analyze(data.to_frame(), methods=methods, anchors="item1:item3", **reading)
    of_data = analyze(data, methods=methods)
    assert of_frame["target"].tolist() == of_data["target"].tolist()
    assert np.allclose(of_frame["p_value"], of_data["p_value"], equal_nan=True)


@pytest.mark.parametrize(
    ("design", "message"),
    [
        ({"booklets": 2}, "each booklet holds every item"),
        ({"booklets": 21}, "only 20 items are left"),
        ({"booklets": [[1, 2], [2, 3]]}, "item4 is in no booklet"),
        ({"booklets": [[1, 2], [0, 3]]}, "there is no item 0"),
        ({"booklets": [[1, 2], []], "test_length": 2}, "booklet 2 has no item"),
        ({"booklets": 5, "sample_size": "100/4"}, "a group has only 4 people"),
        ({"booklets": 3, "covariates": {"booklet": {}}}, "the name 'booklet' is taken"),
        ({"clusters": {"size": 501, "icc": 0.1}}, "a group has only 500 people"),
        ({"clusters": {"size": 5, "icc": 1}}, "clusters.icc"),
        ({"clusters": {"size": 5}}, "`icc` is missing"),
    ],
)
def test_what_has_no_meaning_is_refused(design, message):
    with pytest.raises(InputError, match=re.escape(message)):
        simulate(design)
