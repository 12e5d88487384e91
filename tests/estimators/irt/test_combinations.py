"""Any combination of features has the textbook's likelihood, and that likelihood's derivatives."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit

from simstudy.estimators.common.sampling import SamplingDesign
from simstudy.estimators.irt.covariance import gradient_covariance
from simstudy.estimators.irt.likelihood import Likelihood

from . import literal
from .combinations import FINE, drawn
from .literal import assert_close, slope_along

QUICK, MORE = range(40), range(40, 240)


def check_likelihood(case, rng):
    model, x, direction = case.model, case.x, rng.normal(0, 0.3, len(case.x))
    value, gradient = model.log_likelihood(x)
    assert_close(value, case.weights @ case.people(x).log_likelihoods, 1e-10)
    each = slope_along(lambda y: case.people(y).log_likelihoods, x, direction)
    assert_close(gradient @ direction, case.weights @ each, 1e-7)
    weights, gradients = map(np.concatenate, zip(*model.gradients(x), strict=True))
    assert_close(weights, case.weights[case.order], 0)
    assert_close(gradients @ direction, each[case.order], 1e-7)
    assert_close(weights @ gradients, gradient, 1e-8)
    precision = model.priors.precision(x, exact=False) if model.priors else 0
    assert_close(model.information(x, "cross_product") - precision, (gradients.T * weights) @ gradients, 1e-8)


def check_objective(case, rng):
    model, x, direction = case.model, case.x, rng.normal(0, 0.3, len(case.x))
    changes = slope_along(lambda y: np.append(*model.objective(y)), x, direction)
    observed = model.information(x, "observed")
    # A back end drops negligible nodes, so its value has tiny steps, which differences magnify.
    assert_close(model.objective(x)[1] @ direction, changes[0], 1e-6)
    assert_close(observed @ direction, -changes[1:], 1e-6)
    assert_close(observed, observed.T, 1e-10)


def check_scores(case, rng):
    model, x = case.model, case.x
    found = np.concatenate([model.scores(x, g, g) for g in range(len(model.groups))], axis=1)
    assert_close(
        found.reshape(2, len(case.order), -1), np.array(case.people(x).scores())[:, case.order], 1e-8
    )
    if case.is_regression:
        return
    theta = np.linspace(-3, 3, 5)[:, None] if rng.random() < 0.5 else rng.normal(size=(5, 1))
    theta = theta * rng.uniform(0.5, 1, model.traits)
    columns, sets = rng.permutation(len(model.shape.models))[:5], np.column_stack([x, x + 0.01])
    found = model.expected_scores(sets, columns, theta if model.traits > 1 else theta[:, 0])
    for g, values in enumerate(model.layout.values(sets)):
        curves = list(literal.curves(model.shape, values[:, :, None], theta.T[..., None]))
        for own, j in zip(found[g], columns, strict=True):
            assert_close(own, np.tensordot(worth(case, g, j), curves[j], 1), 1e-10)


def worth(case, group, item):
    """Each level's score: 1 for a nominal item's key, and otherwise the group's mean code in it."""
    levels, codes = case.model.scales.levels[item], case.data.responses[case.data.group == group, item]
    if case.data.item_types[item] == "nominal":
        return np.eye(len(levels))[0]
    weights = case.weights[case.data.group == group]
    return [
        np.average(codes, weights=weights * np.isin(codes, own))
        if np.isin(codes, own).any()
        else np.mean(own)
        for own in levels
    ]


def check_complete_gradient(case, rng):
    """At its own counts it is the marginal gradient. Elsewhere it holds the posteriors still."""
    model, x, grid = case.model, case.x, case.model.grid
    counts = [own.expected_counts(at, grid) for own, at in zip(model.groups, model.of_groups(x), strict=True)]

    def gradient(y):
        parts = zip(model.groups, parameters := model.of_groups(y), counts, strict=True)
        return model.gradient(parameters, [own.complete_gradient(at, grid, n) for own, at, n in parts])

    assert_close(gradient(x), model.log_likelihood(x)[1], 1e-8)
    if grid != FINE:  # there the nodes stay, so the complete data are θ and not its standard score
        posterior, direction = case.weights[:, None] * case.people(x).posterior, rng.normal(0, 0.3, len(x))
        wanted = slope_along(lambda y: (posterior * case.people(y).log_joint).sum(), 0.95 * x, direction)
        assert_close(gradient(0.95 * x) @ direction, wanted, 1e-7)


def check_resampling(case, rng):
    """To more people than one block holds."""
    if case.is_regression:
        return
    model, x, sizes = case.model, case.x, [group.size for group in case.model.groups]
    people = [rng.integers(size, size=size) for size in sizes]
    drawn = case.order[np.concatenate([own + sum(sizes[:g]) for g, own in enumerate(people)])]
    once, many = (model.resampled([np.tile(own, times) for own in people]) for times in (1, 55))
    assert_close(
        once.log_likelihood(x)[0], (case.weights * case.people(x).log_likelihoods)[drawn].sum(), 1e-10
    )
    assert_close(np.append(*many.log_likelihood(x)) / 55, np.append(*once.log_likelihood(x)), 1e-10)
    for kind in ("observed", "cross_product"):
        none = model.priors.precision(x, exact=kind == "observed") if model.priors else 0
        assert_close((many.information(x, kind) - none) / 55, once.information(x, kind) - none, 1e-8)


def check_back_ends(case, rng):
    model, x = case.model, case.x
    plain = [Likelihood(own.answers, own.case_weights, own.shape, own.personal) for own in model.groups]
    general = replace(model, groups=tuple(plain))
    assert_close(np.append(*model.objective(x)), np.append(*general.objective(x)), 1e-10)
    assert_close(model.information(x, "observed"), general.information(x, "observed"), 1e-8)


def check_fixed_values(case, rng):
    model = case.model
    values = model.layout.values(case.x)
    for item, name, value in model.form.fixed:
        j = case.data.item_names.index(item)
        for own in values[:, model.shape.names[:, j] == name, j].T:
            baseline, others = own[0], own[1:]
            assert_close(expit(baseline) if name == "guessing" else baseline, value, 1e-12)
            assert (others == (0 if case.is_regression else baseline)).all()


def check_design(case, rng):
    """The gradient varies as the clusters' totals do. They cross the groups, or are single people."""
    people, x, direction = len(case.order), case.x, rng.normal(0, 0.3, len(case.x))
    cluster = rng.permutation(people) % rng.choice([7, people])
    model = replace(case.model, sampling_design=SamplingDesign.of(replace(case.data, cluster=cluster)))
    totals = np.bincount(
        cluster, case.weights * slope_along(lambda y: case.people(y).log_likelihoods, x, direction)
    )
    precision = model.priors.precision(x, exact=False) if model.priors else 0
    variance = direction @ (gradient_covariance(model, x) - precision) @ direction
    assert_close(variance, len(totals) * totals.var(ddof=1), 1e-6)


CHECKS = [
    check_likelihood,
    check_objective,
    check_scores,
    check_complete_gradient,
    check_resampling,
    check_back_ends,
    check_fixed_values,
    check_design,
]


def check_all(seed):
    case, rng = drawn(seed), np.random.default_rng([seed, 1])
    for check in CHECKS:
        check(case, rng)


@pytest.mark.slow
@pytest.mark.parametrize("seed", QUICK)
def test_a_combination(seed):
    check_all(seed)


@pytest.mark.slow
@pytest.mark.parametrize("first", MORE[::50])
def test_more_combinations(first):
    for seed in range(first, first + 50):
        try:
            check_all(seed)
        except Exception as error:
            error.add_note(f"seed {seed}")
            raise


def test_the_quick_draws_have_every_back_end_and_item_model():
    models = [drawn(seed).model for seed in QUICK]
    kinds = {(type(group).__name__, group.personal) for model in models for group in model.groups}
    assert {name for name, _ in kinds} == {
        "Likelihood",
        "CompleteLogistic",
        "RaschByScore",
        "FewBlanks",
        "PersonalLogistic",
    }
    assert ("Likelihood", True) in kinds
    assert len({name for model in models for name in model.shape.models}) == 6
    structures = [model.shape.structure for model in models if model.shape.structure]
    assert len({(own.kind, len(own.names)) for own in structures}) == 5
