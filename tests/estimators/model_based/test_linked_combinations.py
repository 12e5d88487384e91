"""Separate calibrations of mixed items, known items, several groups and several traits."""

from dataclasses import replace

import numpy as np
import pytest
from dif.shortcuts import results, simulate
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

import simstudy
from simstudy.contract import Doubt
from simstudy.dif import MISSING, ResponseData
from simstudy.estimators import DFIT, Lord, Raju
from simstudy.estimators.dfit import replication
from simstudy.estimators.irt.sampling.kinds import Sample

DESIGN = {
    "sample_size": 4000,
    "test_length": 12,
    "anchors": 7,
    "focal_distribution": {"mean": -0.5, "variance": 1.4},
    "dif": {"items": 1, "intercept": -0.7},
}
MIXED = {
    "model": "3PL+graded",
    "item_categories": [2, 4, 3],
    "item_models": {"item2": "nominal", "item9": "partial_credit", "item11": "nominal"},
}
THIRD = {"further_groups": {"C": {"size": 4000, "distribution": {"mean": 0.5}}}}
KNOWN = {f"item{j}": {"slope": 1.3, "difficulty": j / 2 - 1.5} for j in range(1, 6)}
SHIFTED = {"reference_distribution": {"mean": 0.4, "sd": 1.3}}
TRAITS = {"traits": {"items": 2, "correlation": -0.5, "focal": {"mean": -0.5}}, "focal_distribution": {}}


def of_items(data, items):
    return ResponseData(
        data.responses[:, items],
        data.group,
        tuple(np.array(data.item_names)[items].tolist()),
        anchors=tuple(k for k, j in enumerate(items) if j in data.anchors),
        item_types=tuple(data.item_types[j] for j in items),
        categories=tuple(data.categories[j] for j in items),
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("design", "options"),
    [
        (MIXED | {"missing": 0.1}, {"model": "generating", "fixed": {"guessing": 0.2}}),
        (SHIFTED | {"model": "Rasch+graded", "item_categories": [2, 4]}, {"model": "Rasch+graded"}),
        (SHIFTED | {"item_bank": {"fixed": KNOWN}}, {"fixed": KNOWN}),
        ({"item_bank": {"fixed": KNOWN}}, {"fixed": KNOWN, "unit_variance": True}),
        (THIRD | {"model": "graded", "not_given": {"C": ["item1", "item9"]}}, {"slope_prior": "bilog"}),
        (TRAITS | {"model": "graded", "anchors": 8}, {}),
    ],
    ids=["mixed", "Rasch and graded", "known", "known and standard", "three groups", "two traits"],
)
def test_large_samples_give_the_true_links_parameters_and_areas(design, options):
    data, truth = simulate(**DESIGN | design)
    method = Lord(linking="haebara", estimates=True, recovery=True, **options)
    method.check(data)
    test, *findings = method(data, None, truth)
    assert test.p_value[0] < 1e-6 < 1e-3 < test.p_value[1:].min()
    links, *recovered = findings[-1 - len(data.group_names) :]
    assert_allclose(links.estimate, truth.value(links), atol=0.1)
    assert list(test.extras) == list(links.statistic)
    z = np.hstack([(own.estimate - truth.value(own)) / own.se for own in findings if own.se is not None])
    assert np.abs(z).max() < 4
    for finding in recovered:
        found = dict(zip(finding.statistic, finding.estimate, strict=True))
        assert found["difficulty_rmsd"] < 0.15
        assert found["theta_correlation"] > 0.8
    for area in Raju(linking="haebara", **options)(data, None) if len(data.group_names) == 2 else ():
        assert truth.value(area)[0] > 0.3
        assert (np.abs(area.estimate - truth.value(area)) < 4 * area.se).all()


def test_lord_on_three_mixed_groups_is_the_literal_contrast():
    not_given = {"C": ["item1", "item9"], "reference": ["item10"], "focal": ["item12"]}
    data = simulate(**DESIGN | MIXED | THIRD | {"not_given": not_given})[0]
    method = Lord(model="generating", linking="stocking_lord", guessing="by_group")
    [test], fits = method(data, None), [fit for [fit] in method.calibrate(data).fits]
    lines = [(1, 0), *np.reshape(list(test.extras.values()), (2, 2))]

    def compared(x, names, line):
        a, d, g = (
            x[[name.startswith(kind) for name in names]] for kind in ("slope", "intercept", "guessing")
        )
        location = d - a * line[1] / line[0] if len(a) > 1 else line[0] * -d / a + line[1]
        return np.r_[a / line[0], location, 1 / (1 + np.exp(-g))]

    for k, j in enumerate(data.tested):
        values, covariances = [], []
        for fit, line in ((fit, line) for fit, line in zip(fits, lines, strict=True) if j in fit.items):
            index = fit.index([j]).ravel()
            names, index = fit.model.shape.names[index >= 0, fit.columns([j])[0]], index[index >= 0]
            values.append(compared(x := fit.estimates[index], names, line))
            jacobian = np.transpose(
                [compared(x + e, names, line) - values[-1] for e in 1e-7 * np.eye(len(x))]
            )
            covariances.append(jacobian @ fit.covariance()[np.ix_(index, index)] @ jacobian.T / 1e-14)
        contrast = np.kron(np.diff(np.eye(len(values)), axis=0), np.eye(len(values[0])))
        v = contrast @ np.hstack(values)
        statistic = v @ np.linalg.solve(contrast @ block_diag(*covariances) @ contrast.T, v)
        assert (test.test_statistic[k], test.df[k]) == (pytest.approx(statistic, 1e-4), len(v))
    assert test.df.tolist() == [8, 3, 3, 12, 3]


def test_further_groups_have_walds_names_and_their_own_notes():
    data = simulate(**DESIGN | THIRD | {"model": "graded", "categories": 3, "sample_size": 500})[0]
    method = Lord(linking="haebara", estimates=True)
    names = set(results(method, data).index.get_level_values("statistic"))
    assert {"difficulty2", "slope:group=focal", "difficulty1:group=C", "link_shift:group=C"} <= names
    doubts = [note for note in method.notes(data) if isinstance(note, Doubt)]
    assert [note.partition(" rests on only 7")[0] for note in doubts] == [
        f"in the group '{name}', the link" for name in ("focal", "C")
    ]


def test_a_group_without_the_anchors_is_named():
    data = simulate(**DESIGN | THIRD | {"anchors": 2, "not_given": {"C": ["item1", "item2"]}})[0]
    assert set(results(Lord(), data).failure) == {"in the group 'C', no usable anchor links the groups"}


def test_a_group_that_shares_no_anchor_with_the_reference_is_linked_through_another():
    forms = {"reference": ["item5", "item6", "item7"], "C": ["item1", "item2", "item3", "item4"]}
    third = {"further_groups": {"C": {"size": 20_000, "distribution": {"mean": 0.5, "sd": 0.8}}}}
    data = simulate(**DESIGN | third | {"sample_size": 40_000, "not_given": forms})[0]
    method = Lord(linking="haebara", estimates=True)
    found = results(method, data)
    constants = [found.estimate[f"link_{name}:group=C", "latent"] for name in ("scale", "shift")]
    assert_allclose(constants, [0.8, 0.5], atol=0.05)
    assert (found.loc["Lord"].df == 4).all() and found.loc["Lord"].test_statistic.idxmax() == "item8"
    assert any("'C', the link runs through the group 'focal'" in note for note in method.notes(data))


def test_linked_draws_have_the_covariance_of_parametric_replication():
    data = simulate(**DESIGN | TRAITS | {"model": "graded", "categories": 3, "anchors": 8})[0]
    linked = DFIT(linking="haebara")._linked(data, "haebara", data.anchors)
    link = linked.links[1]
    roots = block_diag(*(np.linalg.cholesky(fits[1].covariance()) for fits in linked.calibrations.fits))
    samples = [Sample(own, {}) for own in np.split(np.hstack([roots, -roots]) / np.sqrt(2), 2)]
    errors = replication.linked_errors(linked, link, samples, focal_only=False)
    assert_allclose(errors @ errors.mT, replication.linked_covariance(linked, link, "observed"), atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sampling", "replicate_with", "extra"),
    [("bootstrap", "focal", "failed_refits"), ("mcmc", "both", "r_hat")],
)
def test_in_large_samples_every_sampling_gives_the_parametric_cutoffs(sampling, replicate_with, extra):
    data = simulate(**DESIGN)[0]
    common = {"linking": "haebara", "tests": "replication", "replicate_with": replicate_with}
    both = DFIT(sampling=sampling, **common), DFIT(draws=50_000, **common)
    (tests, found, *_), (_, normal, *_) = (own(data, np.random.default_rng(0)) for own in both)
    assert_allclose(found.estimate, normal.estimate, rtol=0.2)
    assert extra in tests.extras


def test_analyze_tests_all_groups_at_once_if_asked():
    data = simulate(**DESIGN | THIRD | {"model": "graded", "sample_size": 500})[0]
    for groups, df in (("auto", [4] * 10), ("all", [8] * 5)):
        found = simstudy.analyze(data, methods=[{"name": "lord", "groups": groups}], quiet=True)
        assert found.query("statistic == 'Lord'").df.tolist() == df


def test_a_category_that_one_group_lacks_is_merged_in_both():
    data, truth = simulate(**DESIGN | {"model": "partial_credit", "sample_size": 500})
    responses = data.responses.copy()
    responses[(data.group == 1) & (responses[:, 11] == 3), 11] = 2
    data, method = replace(data, responses=responses), Lord(model="partial_credit", recovery=True)
    test, *recovered = method(data, None, truth)
    assert test.df.tolist() == [4, 4, 4, 4, 3]
    assert np.isfinite([finding.estimate for finding in recovered]).all()
    assert any("merges 2 and 3" in note for note in method.notes(data))


def test_known_items_need_no_link_and_have_no_test():
    data = simulate(**DESIGN | {"anchors": 0, "item_bank": {"fixed": KNOWN}, "dif": "none"})[0]
    for method in (Lord(fixed=KNOWN), Raju(fixed=KNOWN)):
        found = results(method, data)
        assert set(found[found.failure != ""].index.get_level_values("target")) == set(KNOWN)
        assert set(found.failure) == {"", "the parameters that would be compared are fixed"}
        assert method(data, None)[0].extras == {"link_scale": 1, "link_shift": 0}
        assert not method.tags.links_scales
    with pytest.raises(ValueError, match="every item parameter is fixed"):
        Lord(fixed={"slope": 1, "intercept": 0}).check(data)


def test_only_free_guessing_is_pooled_in_a_mixed_test():
    data = simulate(**DESIGN | MIXED)[0]
    method = Lord(model="generating", fixed={"item1": {"guessing": 0.25}})
    reference, focal = (own.values[:, -1] for own in method.calibrate(data).estimates)
    assert_allclose(reference, focal)
    assert reference[0] == pytest.approx(0.25)
    assert_allclose(reference[1:], [0, 0, 0.2] * 3 + [0, 0], atol=0.08)
    assert results(method, data).df["Lord", "item10"] == 2
    with pytest.raises(ValueError, match="not fixed"):
        Lord(model="3PL", guessing="by_group", fixed={"guessing": 0.2})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "statistic"),
    [(Lord(), "Lord"), (Raju(), "EUA"), (DFIT(linking="haebara", tests=frozenset({"chi_square"})), "NCDIF")],
)
def test_each_trait_is_as_if_it_were_a_test_of_its_own(method, statistic):
    design = {"model": "graded", "item_categories": [2, 4, 3], "anchors": 8, "sample_size": 800}
    data = simulate(**DESIGN | TRAITS | design)[0]
    whole = results(method, data).test_statistic[statistic]
    for loads in data.structure.loads.T:
        alone = results(method, of_items(data, np.flatnonzero(loads).tolist())).test_statistic[statistic]
        assert_allclose(whole[alone.index], alone, rtol=1e-3)


def test_replication_on_several_traits_has_each_traits_own_cutoffs():
    data = simulate(**DESIGN | TRAITS | {"anchors": 8, "sample_size": 800})[0]
    method = DFIT(linking="haebara", tests=frozenset({"replication"}), draws=8000)
    whole = results(method, data).estimate["NCDIF_IPR_cutoff"]
    for loads in data.structure.loads.T:
        alone = results(method, of_items(data, np.flatnonzero(loads).tolist())).estimate["NCDIF_IPR_cutoff"]
        assert_allclose(whole[alone.index], alone, rtol=0.1)


def test_a_trait_without_an_anchor_is_refused():
    data = simulate(**DESIGN | TRAITS)[0]
    with pytest.raises(ValueError, match="the trait 'trait2' has no anchor"):
        Lord(anchors=("item1", "item3")).check(data)


def test_an_item_that_one_of_two_groups_was_not_given_fails_alone():
    data = simulate(**DESIGN | {"model": "graded", "sample_size": 500})[0]
    responses = data.responses.copy()
    responses[data.group == 1, 11] = MISSING
    found = results(Lord(), replace(data, responses=responses)).loc["Lord"]
    assert found.failure["item12"] == "item12 has no answers in the group 'focal'"
    assert found.p_value.drop("item12").notna().all()
