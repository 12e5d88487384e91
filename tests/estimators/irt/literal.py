"""The marginal likelihood as a textbook has it: a sum over every point of the traits' joint grid.

Of the engine it uses only the parameters' names and values.
"""

from itertools import combinations, product

import numpy as np
from numpy.testing import assert_allclose
from scipy.special import expit, logsumexp, softmax


def category_probabilities(model, parameters, theta, specific=0.0):
    """(categories, ...) for an item with these named `parameters`, which broadcast against `theta`."""
    steps = [name.removeprefix("intercept") for name in parameters if name.startswith("intercept")]
    own = steps if model == "nominal" else [""] * len(steps)
    logits = np.array(
        [
            parameters["slope" + end] * theta
            + parameters.get("specific_slope" + end, 0) * specific
            + parameters["intercept" + step]
            for step, end in zip(steps, own, strict=True)
        ]
    )
    zero = np.zeros_like(logits[:1])
    if model == "nominal":
        return softmax(np.concatenate([zero, -logits]), axis=0)
    if model in ("Rasch", "partial_credit"):
        return softmax(np.concatenate([zero, logits.cumsum(axis=0)]), axis=0)
    if model == "graded":
        cuts = np.concatenate([zero + np.inf, logits, zero - np.inf])
        # Differences of the cumulative curves, taken on the side where they are not both near 1.
        return np.where(cuts[1:] > 0, np.diff(expit(-cuts), axis=0), -np.diff(expit(cuts), axis=0))
    guessing = expit(parameters.get("guessing", -np.inf))
    return np.concatenate([(1 - guessing) * expit(-logits), guessing + (1 - guessing) * expit(logits)])


def curves(shape, values, theta):
    """Each item's category probabilities. `values` is (rows, items, ...), and `theta` (traits, ...)."""
    for j, model in enumerate(shape.models):
        named = {name: value for name, value in zip(shape.names[:, j], values[:, j], strict=True) if name}
        traits = np.flatnonzero(shape.structure.loads[j]) if shape.structure else [0]
        yield category_probabilities(model, named, *theta[traits])


class People:
    """Everybody's posterior, when each has (items, people) `answers` and a row of `parameters`."""

    def __init__(self, shape, answers, parameters, nodes):
        traits, people = shape.traits, np.arange(len(parameters))
        values, means, variances, correlations = np.split(
            parameters.T, shape.size + traits * np.arange(3), axis=0
        )
        z = np.array(list(product(nodes, repeat=traits))).T
        matrices = np.tile(np.eye(traits), (len(people), 1, 1))
        for (s, t), correlation in zip(combinations(range(traits), 2), correlations, strict=False):
            matrices[:, s, t] = matrices[:, t, s] = correlation
        joint = -(np.linalg.inv(matrices) @ z * z).sum(axis=1) / 2  # (people, points)
        joint -= logsumexp(joint, axis=1, keepdims=True)
        self.theta = means[..., None] + np.sqrt(variances)[..., None] * z[:, None]
        values = values.reshape(-1, len(answers), len(people), 1)
        for own, chances in zip(answers, curves(shape, values, self.theta), strict=True):
            with np.errstate(divide="ignore"):
                joint += np.where(own[:, None] < 0, 0, np.log(chances[own, people]))
        self.log_joint, self.log_likelihoods = joint, logsumexp(joint, axis=1)
        self.posterior = softmax(joint, axis=1)

    def scores(self):
        """(people, traits) posterior means and SDs."""
        means = (self.theta * self.posterior).sum(axis=2)
        return means.T, np.sqrt(((self.theta - means[..., None]) ** 2 * self.posterior).sum(axis=2)).T


def slope_along(function, x, direction, step=1e-4):
    """Five-point differences. An error in any one derivative shows along a random direction."""
    at = {k: function(x + k * step * direction) for k in (-2, -1, 1, 2)}
    return (8 * (at[1] - at[-1]) - (at[2] - at[-2])) / (12 * step)


def assert_close(found, wanted, tolerance):
    assert np.isfinite(wanted).all()
    assert_allclose(found, wanted, rtol=0, atol=tolerance * max(np.abs(wanted).max(initial=0), 1))
