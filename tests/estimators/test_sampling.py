"""Design-based variances against closed forms, and the option that ignores the design."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simstudy
from simstudy.dif import ResponseData
from simstudy.estimators.common.sampling import SamplingDesign


def design(cluster=None, weights=None, group=None):
    people = len(weights if cluster is None else cluster)
    group = np.arange(people) % 2 if group is None else group
    return SamplingDesign.of(ResponseData(np.zeros((people, 2)), group, cluster=cluster, weights=weights))


def test_a_simple_sample_has_no_design():
    assert SamplingDesign.of(ResponseData([[0, 1], [1, 0]], [0, 1])) is None


def test_the_test_of_a_mean_is_hotellings_on_the_clusters_means():
    values = np.random.default_rng(1).normal(0.1, size=(120, 3))
    own, means = design(np.arange(120) // 10), values.reshape(12, 10, 3).mean(axis=1)
    covariance, mean = own.covariance_of_total(values / 120), values.mean(axis=0)
    assert covariance == pytest.approx(np.cov(means.T) / 12)
    single = stats.ttest_1samp(means[:, 0], 0)
    assert own.p_value(mean[0] ** 2 / covariance[0, 0], 1) == pytest.approx(single.pvalue)
    assert mean[0] + own.critical() * covariance[0, 0] ** 0.5 == pytest.approx(
        single.confidence_interval()[1]
    )
    # Hotelling's test is the F test of a regression of ones on the means.
    left = np.linalg.lstsq(means, np.ones(12))[1][0]
    exact = stats.f.sf((12 - left) / 3 / (left / 9), 3, 9)
    assert own.p_value(mean @ np.linalg.solve(covariance, mean), 3) == pytest.approx(exact)


def test_a_group_with_few_clusters_has_welchs_degrees_of_freedom():
    cluster = np.arange(1050) // 10
    own = design(cluster, group=cluster >= 100)
    assert own.df + 1 == pytest.approx((1 / 100 + 1 / 5) ** 2 / (1 / 100**3 + 1 / 5**3))
    assert "'focal' has only 5 clusters" in next(own.doubts())
    assert np.isnan(own.p_value(9.0, 6))
    assert own.too_few_for(6) and not own.too_few_for(4)


def test_a_few_large_weights_raise_a_doubt():
    assert not list(design(weights=np.linspace(1, 3, 400)).doubts())
    assert "a few people" in next(design(weights=np.where(np.arange(400) < 6, 100, 1)).doubts())


def test_rao_and_scotts_correction_holds_the_level():
    effects = np.array([3.0, 1.5, 1.0])
    ratios = np.random.default_rng(2).chisquare(1, (40_000, 3)) @ effects
    corrected, p = design(weights=np.ones(5000)).rao_scott(ratios, np.append(effects, np.nan))
    assert corrected.mean() == pytest.approx(3, abs=0.05)
    assert (p < 0.05).mean() == pytest.approx(0.05, abs=0.004)


@pytest.fixture(scope="module")
def frame():
    data, _ = simstudy.simulate({"sample_size": 200, "test_length": 8, "anchors": 4}, seed=1)
    people = np.arange(400)
    return data.to_frame().assign(w=1 + people % 7 / 3, school=[f"s{k}" for k in people // 10])


def analysed(frame, methods, **named):
    settings = {"group": "group", "focal": "focal", "items": "item1:item8", "anchors": "item1:item4"}
    return simstudy.analyze(frame, methods=methods, quiet=True, **settings, **named)


@pytest.mark.parametrize("named", [{"weights": "w"}, {"clusters": "school"}])
def test_a_method_refuses_what_it_cannot_use_unless_told_to_ignore_it(frame, named):
    (part,) = named
    with pytest.raises(simstudy.InputError, match=f"delta_plot cannot use {part}.*ignore_sampling=true"):
        analysed(frame, "delta_plot", **named)
    ignored = analysed(frame, {"name": "delta_plot", "ignore_sampling": part}, **named)
    pd.testing.assert_frame_equal(ignored, analysed(frame, "delta_plot"))
    assert any(f"ignores the {part}" in note for note in ignored.attrs["notes"])


@pytest.mark.parametrize("method", ["wald", "mantel_haenszel", "logistic"])
def test_the_weights_scale_and_the_clusters_names_change_nothing(frame, method):
    named = {"weights": "w", "clusters": "school"}
    results = analysed(frame, method, **named)
    other = frame.assign(w=frame["w"] * 1e6, school=frame["school"].str[::-1])
    pd.testing.assert_frame_equal(analysed(other, method, **named), results, rtol=1e-6)
    assert not np.allclose(results["test_statistic"], analysed(frame, method)["test_statistic"])


def test_a_plug_in_sees_the_design_only_if_it_declares_that(frame):
    def spread(data, rng):
        return [simstudy.Finding("weights", estimate=np.ptp(data.weights)), count(data)]

    def count(data):
        return simstudy.Finding("clusters", estimate=len(set(data.cluster)))

    with pytest.raises(simstudy.InputError, match="spread cannot use weights or clusters"):
        analysed(frame, spread, weights="w", clusters="school")
    spread.tags = simstudy.Tags(sampling=("weights", "clusters"))
    found = analysed(frame, spread, weights="w", clusters="school")["estimate"]
    assert list(found) == pytest.approx([2 / frame["w"].mean(), 40])


def test_a_study_says_that_a_method_ignores_clusters():
    data, _ = simstudy.simulate({"clusters": {"size": 25, "icc": 0.2}}, seed=1)
    tags, told = simstudy.Tags(takes_covariates=False), simstudy.contract.Description()
    assert "clusters" in data.notes_on(tags, told)[0]
    assert not data.notes_on(replace(tags, sampling=("clusters",)), told)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            {"school": lambda frame: frame["school"].mask(frame.index == 4)},
            "row 5: the cluster 'school' is blank",
        ),
        (
            {"school": lambda frame: frame["group"]},
            "everybody in the group 'reference' has the same 'school'",
        ),
        ({"w": lambda frame: frame["w"].mask(frame.index == 2, -1)}, "row 3: the weight 'w' should be"),
    ],
)
def test_a_bad_design_is_refused_by_name(frame, change, message):
    with pytest.raises(simstudy.InputError, match=message):
        analysed(frame.assign(**change), "wald", weights="w", clusters="school")


def test_booklets_none_takes_the_blanks_as_scattered(frame):
    short = frame.copy()
    short.loc[::2, ["item1", "item5", "item6"]] = np.nan
    method = {"name": "mantel_haenszel", "matching": "anchors"}
    assert analysed(short, method)["n"].max() == 400
    pd.testing.assert_frame_equal(analysed(short, method, booklets="none"), analysed(short.dropna(), method))


@pytest.mark.parametrize("ratio", [3, 100])
def test_a_group_that_outweighs_another_gets_a_note(frame, ratio):
    uneven = frame.assign(w=np.where(frame["group"] == "focal", 0.5, 0.5 * ratio))
    notes = " ".join(analysed(uneven, "mantel_haenszel", weights="w").attrs["notes"])
    assert (f"'reference' is {ratio} times that of 'focal'" in notes) == (ratio == 100)
