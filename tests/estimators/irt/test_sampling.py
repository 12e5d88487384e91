"""Parametric draws, the bootstrap and the posterior against literal versions."""

import numpy as np
import pytest
from dif.shortcuts import results
from numpy.testing import assert_allclose, assert_array_equal
from reference.recorded import ANCHORS, dataset
from scipy import stats
from scipy.special import expit, softmax

from simstudy.contract import Failure
from simstudy.dif import ResponseData
from simstudy.estimators.drf import DRF
from simstudy.estimators.irt.fitting import fit_together
from simstudy.estimators.irt.optimise import Start
from simstudy.estimators.irt.sampling import bootstrap, hamiltonian
from simstudy.estimators.irt.sampling.kinds import Sampling
from simstudy.estimators.irt.sampling.posterior import Posterior, Straightened
from simstudy.estimators.irt.search import climb

from .kinds_of_fit import each, fitted, responses, with_rare_answer


def sample(fit, sampling, draws):
    return Sampling(sampling=sampling).sample(fit, draws, "observed", np.random.default_rng(0))


def errors(fit):
    return np.sqrt(fit.covariance().diagonal())


def test_parametric_draws_are_the_estimates_plus_their_root_times_the_stream():
    fit = fitted("2PL")
    noise = np.random.default_rng(0).standard_normal((len(fit.estimates), 30))
    drawn = sample(fit, "parametric", 30)
    assert_array_equal(drawn.sets, fit.estimates[:, None] + np.linalg.cholesky(fit.covariance()) @ noise)
    assert not drawn.extras


def test_parametric_draws_with_thresholds_out_of_order_are_made_again():
    """One answer puts the gap a standard error above 0, so Φ(−1) of all draws fall below."""
    fit = with_rare_answer("graded", 2, people=1)
    drawn = sample(fit, "parametric", 2000)
    assert (np.diff(drawn.sets[fit.index([4])[1, 1:, 0]], axis=0) < 0).all()
    assert drawn.extras["redrawn"] / (2000 + drawn.extras["redrawn"]) == pytest.approx(0.159, abs=0.03)


def test_the_bootstrap_against_whole_fits_to_people_resampled_within_groups():
    data, fit, rng = dataset("binary_2pl"), fitted("2PL"), np.random.default_rng(0)
    drawn = sample(fit, "bootstrap", 20)
    assert drawn.extras == {"failed_refits": 0}
    for ours in drawn.sets.T:
        people = [data.of_group(g).T[rng.integers(size, size=size)] for g, size in enumerate([600, 400])]
        whole = fit_together(ResponseData(np.vstack(people), np.repeat(np.int8([0, 1]), [600, 400])), ANCHORS)
        assert np.abs((ours - whole.estimates) / errors(fit)).max() < 0.1


@each(slow=("bifactor", "two graded traits"))
def test_a_refit_of_any_model_is_the_maximum_for_its_people(name):
    fit, rng = fitted(name), np.random.default_rng(0)
    model = fit.model.resampled([rng.integers(group.size, size=group.size) for group in fit.model.groups])
    exact = climb(model, Start(fit.estimates), 300)
    assert not exact.failure
    # A twentieth of a unit is the loss from being 0.3 standard errors off in all directions together.
    assert model.objective(sample(fit, "bootstrap", 1).sets[:, 0])[0] == pytest.approx(exact.value, abs=0.05)


def test_the_bootstrap_has_the_spread_of_the_sandwich():
    fit = fitted("Rasch")
    ratios = sample(fit, "bootstrap", 600).sets.std(axis=1) / np.sqrt(fit.covariance("sandwich").diagonal())
    assert_allclose(ratios, 1, atol=3.5 / np.sqrt(2 * 600))


@pytest.mark.parametrize(("model", "code"), [("2PL", 1), ("graded", 2), ("graded", 3), ("partial_credit", 2)])
def test_an_answer_that_a_third_of_resamples_lose_is_a_failure(model, code):
    with pytest.raises(Failure, match="lose an answer"):
        sample(with_rare_answer(model, code, people=1), "bootstrap", 40)


def test_resamples_that_lose_an_answer_are_counted_and_replaced():
    fit, rng = with_rare_answer("partial_credit", 2, people=4), np.random.default_rng(0)
    drawn, givers, lost = sample(fit, "bootstrap", 200), fit.model.groups[1].answers[4] == 2, 0
    for _ in range(200 + drawn.extras["failed_refits"]):
        lost += not givers[rng.integers(500, size=(2, 500))[1]].any()
    assert drawn.extras["failed_refits"] == lost > 0
    assert drawn.sets.shape[1] == 200
    assert np.abs(drawn.sets).max() < 10  # without the answer, its intercepts run off


@each(slow=("bifactor", "two graded traits"))
def test_the_samplers_density_is_the_posterior_times_the_jacobian_and_has_its_gradient(name):
    fit = fitted(name)
    posterior = Posterior(fit.model)
    density = Straightened(posterior, fit.model.layout)
    w, free = density.start(posterior.start(fit.estimates)), np.abs(fit.estimates) < 3
    assert_allclose(posterior.parameters(density.original(w))[free], fit.estimates[free], atol=1e-12)
    w += 0.01 * np.random.default_rng(0).standard_normal(len(w))
    (value, gradient), steps = density.log_density(w), 1e-5 * np.eye(len(w))
    jacobian = (density.original(w[:, None] + steps) - density.original(w[:, None] - steps)) / 2e-5
    assert_allclose(
        value - posterior.log_density(density.original(w))[0], np.linalg.slogdet(jacobian)[1], atol=1e-6
    )
    slopes = [(density.log_density(w + step)[0] - density.log_density(w - step)[0]) / 2e-5 for step in steps]
    assert_allclose(gradient, slopes, atol=1e-4)


def literal_log_posterior(fit, data, sets):
    """Of the 2PL's own parameters, under the priors of docs/variability.md."""
    nodes, index, (mean, variance) = np.linspace(-6, 6, 31)[:, None], fit.model.layout.index, sets[-2:]
    total = 0
    for g, weights in enumerate([-(nodes**2) / 2, -((nodes - mean) ** 2) / (2 * variance)]):
        right = expit(sets[index[g, 0], None] * nodes + sets[index[g, 1], None])
        weights = softmax(weights, axis=0)
        for pattern, count in zip(*np.unique(data.of_group(g).T, axis=0, return_counts=True), strict=True):
            chances = np.where(pattern[:, None, None], right, 1 - right).prod(axis=0)
            total += count * np.log((chances * weights).sum(axis=0))
    for j, (reference, focal) in enumerate(index[:, 0].T):
        scales = {reference: variance**0.25} if j < 3 else {reference: 1, focal: variance**0.5}
        total += sum(stats.norm.logpdf(sets[k], scale=3 / scale) for k, scale in scales.items())
    total += stats.norm.logpdf(sets[[*np.unique(index[:, 1]), -2]], scale=10).sum(axis=0)
    return total + stats.lognorm.logpdf(variance, 10)


@pytest.mark.slow
def test_mcmc_against_importance_sampling_of_a_literal_posterior():
    data = responses(np.full((4, 1), 1.3), np.array([-0.6, 0, 0.6, 0.3]), 700)
    fit, rng = fit_together(data, range(3)), np.random.default_rng(1)
    proposal = stats.multivariate_t(fit.estimates, 1.2 * fit.covariance(), df=6, seed=rng)
    sets = proposal.rvs(40_000).T
    sets = sets[:, sets[-1] > 0.005]
    weights = softmax(literal_log_posterior(fit, data, sets) - proposal.logpdf(sets.T))
    drawn = sample(fit, "mcmc", 3000).sets
    noise = np.sqrt(weights @ weights + 1 / 2000)  # of a standardised mean, from both sides
    for share in (0.05, 0.5, 0.95):
        below = (sets < np.quantile(drawn, share, axis=1)[:, None]) @ weights
        assert_allclose(below, share, atol=4 * noise * np.sqrt(share * (1 - share)))
    # The normal approximation would not pass.
    assert np.abs((sets < fit.estimates[:, None]) @ weights - 0.5).max() > 2 * noise


@each("Rasch", "partial credit", "two traits", slow=("partial credit", "two traits"))
def test_in_large_samples_the_posterior_is_near_the_normal_approximation(name):
    fit = fitted(name)
    drawn = sample(fit, "mcmc", 400)
    assert fit.model.admits(drawn.sets).all()
    assert_allclose(drawn.sets.std(axis=1) / errors(fit), 1, atol=0.3)
    assert_allclose((drawn.sets.mean(axis=1) - fit.estimates) / errors(fit), 0, atol=0.5)


def test_the_diagnostics_reach_the_findings():
    method = DRF(model="Rasch", sampling="mcmc", chains=2, draws=100)
    for finding in method(dataset("rasch"), np.random.default_rng(0)):
        assert 0.99 < finding.extras["r_hat"] <= 1.01
        assert finding.extras["effective_draws"] >= 400


@pytest.mark.parametrize(
    ("sampling", "module", "limit", "value", "reason"),
    [
        ("mcmc", hamiltonian, "LARGEST_R_HAT", 1 + 1e-9, "have not mixed"),
        ("bootstrap", bootstrap, "_MOST_ITERATIONS", 1, "do not converge"),
    ],
)
def test_draws_that_cannot_be_trusted_give_a_reason_and_no_p_value(
    sampling, module, limit, value, reason, monkeypatch
):
    monkeypatch.setattr(module, limit, value)
    found = results(DRF(model="Rasch", sampling=sampling), dataset("rasch"))
    assert found.failure.str.contains(reason).all()
    assert found.p_value.isna().all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"chains": 2}, "`chains` needs `sampling: mcmc`"),
        ({"sampling": "bootstrap", "covariance": "sandwich"}, "needs `sampling: parametric`"),
    ],
)
def test_options_that_would_be_ignored_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        DRF(**options)
