"""The IRT methods with sampling weights and clusters, against jackknives and repeated rows."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import simstudy
from simstudy.contract import Failure
from simstudy.dif import ResponseData
from simstudy.estimators import DFIT, DRF, IRTC, MIMIC, Anchoring, LikelihoodRatio, Lord, Raju, Wald
from simstudy.estimators.anchoring.fits import Fitter
from simstudy.estimators.anchoring.linked_tests import LinkedTests
from simstudy.estimators.anchoring.rules import ALL_RULES
from simstudy.estimators.common.sampling import SamplingDesign
from simstudy.estimators.covariates.effects import effects
from simstudy.estimators.dfit.replication import linked_covariance
from simstudy.estimators.irt.fitting import fit_together
from simstudy.estimators.irt.form import Form
from simstudy.estimators.irt.inference import contrast_effects, differences_of
from simstudy.estimators.model_based.stacked import Stack

slow = pytest.mark.slow


@cache
def sample(clusters=12, size=80, crossed=True, ordered=False, dif=0.0):
    """Six items, three of them anchors. Each cluster has an effect on the trait, and one on each item."""
    rng = np.random.default_rng(1)
    cluster = np.arange(clusters).repeat(size)
    group = rng.integers(2, size=len(cluster)) if crossed else cluster % 2
    theta = rng.normal(size=len(group)) + rng.normal(0, 0.4, clusters)[cluster] - 0.3 * group
    logits = 1.4 * theta[:, None] + rng.normal(0, 0.5, (clusters, 6))[cluster] + np.linspace(-0.6, 0.6, 6)
    logits[:, 5] -= dif * group
    logits += rng.logistic(size=logits.shape)
    has_third = np.arange(6) % 2 * ordered
    return ResponseData(
        (logits > 0) + has_third * (logits > 1.2),
        group,
        anchors=(0, 1, 2),
        item_types=tuple("ordered" if own else "binary" for own in has_third),
        categories=tuple((2 + has_third).tolist()),
        weights=rng.integers(1, 3, len(group)) * (1 + group),
        cluster=cluster,
    )


def by_reweighting(statistic, data, step=0.1):
    """The infinitesimal jackknife's covariance: from refits with each cluster's weights a little changed."""

    def at(factors):
        return statistic(replace(data, weights=data.weights * factors, cluster=None))

    changes = step * (data.cluster == np.unique(data.cluster)[:, None])
    slopes = np.array([(at(1 + own) - at(1 - own)) / (2 * step) for own in changes])
    return len(slopes) * np.cov(slopes.T)


def rows(method, data, field="estimate"):
    """By statistic and target."""
    return {
        (str(statistic), str(target)): value
        for one in method(data, np.random.default_rng(0))
        if getattr(one, field) is not None
        for statistic, target, value in np.broadcast(one.statistic, one.target, getattr(one, field))
    }


@slow
def test_errors_are_those_of_a_delete_one_cluster_jackknife():
    data = sample(60, 30, crossed=False)
    refits = [fit_together(data.of_people(data.cluster != c), data.anchors).estimates for c in range(60)]
    fit = fit_together(data, data.anchors)
    ratios = np.sqrt(59 * np.var(refits, axis=0) / fit.covariance().diagonal())
    assert 0.98 < ratios.min() < ratios.max() < 1.08  # deleting a cluster moves the estimates a little more
    assert (
        np.max(fit.covariance().diagonal() / fit.simple_covariance().diagonal()) > 2
    )  # the design matters here


def test_wald_is_hotellings_test():
    data = sample()
    fit = fit_together(data, data.anchors)

    def difference(own):
        return np.subtract(*fit_together(own, own.anchors).estimates[fit.pairs([5])])

    wanted = difference(data) @ np.linalg.solve(by_reweighting(difference, data), difference(data))
    statistic, p_value = (rows(Wald(), data, key)["Wald", "item6"] for key in ("test_statistic", "p_value"))
    df = SamplingDesign.of(data).df
    assert statistic == pytest.approx(wanted, rel=0.01)
    assert p_value == pytest.approx(stats.f.sf(statistic * (df - 1) / (2 * df), 2, df - 1))


@pytest.mark.parametrize("ordered", [False, pytest.param(True, marks=slow)])
def test_separate_calibrations_correlate_if_clusters_cross_the_groups(ordered):
    data, lord = sample(ordered=ordered), Lord(linking="stocking_lord")
    linked = lord._linked(data, "stocking_lord", data.anchors)
    line, size = np.outer(linked.links[0].line, np.ones(6)), 2 + ordered

    def compared(own):
        """The last item's differences and its signed area, with the link held."""
        reference, focal = lord.calibrate(own).estimates
        difference = (reference.values - focal.moved(*line).values)[5, :size]
        return np.append(difference, difference[1:].sum())

    covariance, difference = by_reweighting(compared, data), compared(data)[:-1]
    wanted = difference @ np.linalg.solve(covariance[:-1, :-1], difference)
    assert rows(lord, data, "test_statistic")["Lord", "item6"] == pytest.approx(wanted, rel=0.02)
    se = rows(Raju(linking="stocking_lord"), data, "se")["ESA", "item6"]
    assert se == pytest.approx(covariance[-1, -1] ** 0.5, rel=0.01)


@slow
def test_replicated_parameters_and_forward_tests_allow_for_that_correlation():
    data = sample()
    fitter, method = Fitter(Form("Rasch", free_variance=True)), DFIT(model="Rasch", linking="mean_mean")

    def linked_difference(own):
        reference, focal = (estimates.table.values[:, 1] for estimates in fitter.apart(own).estimates)
        return (reference - focal)[3:] - (reference - focal)[:3].mean()

    variances = by_reweighting(linked_difference, data).diagonal()
    z = LinkedTests(Stack.of(fitter.apart(data)), range(6), False).z([0, 1, 2])[0][3:, 0]
    assert_allclose(z**2, linked_difference(data) ** 2 / variances, rtol=0.01)
    linked = method._linked(data, "mean_mean", data.anchors)
    joint = linked_covariance(linked, linked.links[0], "observed")[3:]
    assert_allclose(joint[:, 1, 1] + joint[:, 4, 4] - 2 * joint[:, 1, 4], variances, rtol=0.01)


EVERY_TEST = ["replication", "chi_square", "t", "rule", "cutoff", "deletion"]
METHODS = {
    "wald": Wald(effect_sizes=True, difficulties=True),
    "likelihood_ratio": LikelihoodRatio(estimates=True),
    "drf": DRF(weight="mixture", calibrated=True, at=[-1, 1], simultaneous=True, margin=0.1, draws=4000),
    "drf empirical": DRF(weight="empirical", measures="signed", draws=4000),
    "dfit": DFIT(tests=EVERY_TEST, respondents="larger", draws=4000),
    "dfit linked": DFIT(tests=EVERY_TEST, linking="haebara", draws=4000),
    "lord": Lord(estimates=True),
    "raju": Raju(),
    "irtc": IRTC(),
    "mimic": MIMIC(),
}


def with_age(data):
    return replace(
        data, covariates={"age": np.random.default_rng(0).integers(3, size=len(data.group)) + data.group}
    )


@pytest.mark.parametrize("name", [pytest.param(name, marks=[slow] * (name != "wald")) for name in METHODS])
def test_whole_weights_are_repeated_rows_and_those_are_clusters(name):
    """So both have the same estimates, errors and tests, whichever back end fits them."""
    method, data = METHODS[name], replace(sample(dif=0.4), cluster=None)
    data = with_age(data) if name in ("irtc", "mimic") else data
    people = np.arange(len(data.group)).repeat(np.rint(data.weights / data.weights.min()).astype(int))
    repeated = replace(data.of_people(people), weights=None)
    weighted, copied = rows(method, data), rows(method, repeated)
    same = [key for key in weighted if "IPR_cutoff" not in key[0]]
    assert_allclose([weighted[key] for key in same], [copied[key] for key in same], atol=5e-4)
    for field in ("se", "p_value"):
        weighted, copied = rows(method, data, field), rows(method, replace(repeated, cluster=people), field)
        assert_allclose(list(weighted.values()), [copied[key] for key in weighted], rtol=0.01, atol=2e-3)


def test_a_merged_category_is_worth_its_weighted_mean():
    data = sample(ordered=True)
    responses = np.where(
        (data.group[:, None] == 1) & (np.arange(6) == 5), data.responses.clip(0, 1), data.responses
    )
    data = replace(data, responses=responses)
    above = (data.group == 0) & (responses[:, 5] > 0)
    gains = fit_together(data, data.anchors).model.scales.gains
    assert gains[0, 5, 1] == pytest.approx(np.average(responses[above, 5], weights=data.weights[above]))


def test_one_degree_of_freedom_gives_every_test_about_the_same_t():
    """Rao and Scott's statistic is then G² over the design effect, which is near Wald's."""
    data, rasch = sample(40, 25, crossed=False, dif=0.3), {"model": "Rasch"}
    wald = rows(Wald(**rasch), data, "p_value")["Wald", "item6"]
    assert rows(Wald(**rasch), replace(data, cluster=None), "p_value")["Wald", "item6"] < wald / 2
    mimic = MIMIC(**rasch, variance_effects=True)
    assert rows(LikelihoodRatio(**rasch), data, "p_value")["LR", "item6"] == pytest.approx(wald, rel=0.05)
    assert rows(mimic, data, "p_value")["MIMIC", "item6"] == pytest.approx(wald, rel=0.05)
    assert rows(IRTC(**rasch), data, "p_value")["IRTC", "item6"] == pytest.approx(wald, rel=0.01)


def test_the_search_for_anchors_has_the_likelihood_ratios_p_values():
    data = sample(40, 25, crossed=False).with_anchors(())
    step = Fitter(Form()).all_anchors(data)
    wanted = rows(LikelihoodRatio(anchors="others", targets="items"), data, "p_value")
    p_values = np.array([step.p_value(j) for j in range(6)])
    assert_allclose(p_values, [*wanted.values()], rtol=1e-3)
    free = [step.without([j]).fit for j in range(6)]
    exact = [contrast_effects(own, differences_of(own, own.pairs([j]))) for j, own in enumerate(free)]
    assert_allclose(step._mean_effects, np.mean(exact, axis=1), rtol=0.25)  # well within the search's factor
    for alpha in (0.05, 0.3, 0.7):
        assert step.significant(alpha) == np.flatnonzero(p_values < alpha).tolist()
    assert step.most_significant(0.99) == [p_values.argmin()]


@slow
@pytest.mark.parametrize("rule", ALL_RULES)
def test_every_rule_selects_as_it_would_among_clusters_of_copies(rule):
    data = replace(sample(dif=1.0), cluster=None, anchors=())
    people = np.arange(len(data.group)).repeat(np.rint(data.weights / data.weights.min()).astype(int))
    repeated = replace(data.of_people(people), weights=None, cluster=people)
    method = Anchoring(select_anchors=rule).wrap(Wald(), "wald", 0.05)
    weighted, copied = (method(own, None)[-2].extras["anchors"] for own in (data, repeated))
    assert weighted == copied and "item6" not in weighted


@pytest.mark.parametrize("method", [Wald(), LikelihoodRatio(), IRTC()], ids=lambda own: type(own).__name__)
def test_a_test_that_the_clusters_cannot_bear_fails_alone(method):
    reasons = rows(method, sample(6), "failure")
    name = next(iter(reasons))[0]
    assert reasons[name, "test"] == "the clusters are too few for a test with 6 degrees of freedom"
    assert not reasons[name, "item4"]


def test_draws_and_bands_need_no_more_clusters_than_parameters():
    data = sample(6)
    assert np.isfinite([*rows(DRF(weight="focal"), data, "p_value").values()]).all()
    assert len(Wald().curves(data, np.random.default_rng(0))) == 4
    assert any("only 6 clusters" in note for note in Wald().notes(data))


def test_a_group_in_one_cluster_has_no_errors():
    data = replace(sample(), cluster=sample().cluster * sample().group)
    assert set(rows(Wald(), data, "failure").values()) == {"the group 'reference' is all in one cluster"}
    with pytest.raises(Failure, match="all in one cluster"):
        simstudy.fit(data)


def test_an_item_or_a_level_in_few_clusters_is_marked_and_in_one_fails():
    data = replace(sample(40, 25, crossed=False), weights=None)
    lacks = (data.group == 1)[:, None] & (data.cluster[:, None] > [40, 40, 40, 40, 8, 1])
    sparse = replace(data, responses=np.where(lacks, -1, data.responses))
    reasons = rows(Wald(targets="items", estimates=False), sparse, "failure")
    assert reasons["Wald", "item6"] == "item6 has answers in only one cluster of the group 'focal'"
    assert not reasons["Wald", "item5"]
    assert "fewer than 10 clusters answered item5," in next(Wald().notes(sparse))
    few, one = (replace(data, covariates={"town": np.where(data.cluster < n, "b", "a")}) for n in (4, 1))
    assert "where town is 'b' are in fewer than 10 clusters" in MIMIC().notes(few)[0]
    assert "where town is 'b' are all in one cluster" in rows(MIMIC(), one, "failure")["MIMIC", "item6"]


@pytest.mark.parametrize(("sampling", "lacks"), [("bootstrap", "clusters"), ("mcmc", "weights or clusters")])
def test_draws_that_ignore_the_design_are_refused(sampling, lacks):
    for method in (DRF(sampling=sampling), DFIT(sampling=sampling, tests="replication")):
        with pytest.raises(ValueError, match=f"cannot allow for {lacks}\\."):
            method.check(sample())


@slow
def test_a_bootstrap_of_weighted_people_agrees_with_the_sandwich():
    data = replace(sample(), cluster=None)
    parametric, resampled = (
        rows(DRF(weight="focal", measures="signed", sampling=sampling), data, "se")
        for sampling in ("parametric", "bootstrap")
    )
    assert_allclose([*resampled.values()], [*parametric.values()], rtol=0.15)


@slow
def test_a_criterion_counts_copies_in_a_cluster_once():
    data = replace(sample(), weights=None, cluster=None, anchors=())
    people = np.arange(len(data.group)).repeat(4)

    def gain(own):
        first = IRTC().baseline(own, ())
        return first.freeing(effects(first.design, [5], ["intercept"])).gain(first)

    assert gain(data.of_people(people)) == pytest.approx(4 * gain(data), rel=1e-3)
    assert gain(replace(data.of_people(people), cluster=people)) == pytest.approx(gain(data), rel=0.05)


def test_fit_says_what_it_allows_for():
    data = sample()
    fit, simple = simstudy.fit(data), simstudy.fit(data, covariance="observed")
    assert "sandwich, allowing for the weights and 12 clusters" in str(fit)
    assert "(not valid with weights and clusters)" in str(fit)
    assert "ignoring the weights and 12 clusters" in str(simple) and "far too small" in " ".join(simple.notes)
    errors = fit.parameters.set_index(["target", "group", "parameter"])["se"]
    assert errors["item6", "focal", "slope"] == pytest.approx(
        rows(Wald(), data, "se")["focal_slope", "item6"]
    )
    unclustered = simstudy.fit(replace(data, cluster=None)).parameters
    assert list(unclustered["estimate"]) == list(fit.parameters["estimate"])
