"""The recorded estimates give the recorded log-likelihoods under our definitions, without our engine."""

from functools import reduce

import numpy as np
import pytest
from reference.recorded import ENGINE_CASES
from scipy.special import expit, softmax
from scipy.stats import multivariate_normal, norm

NODES = np.linspace(-8, 8, 55)  # not R's, so that its quadrature is checked too
STEP = NODES[1] - NODES[0]
FIRST, SECOND = (axis.ravel() for axis in np.meshgrid(NODES, NODES, indexing="ij"))


def probabilities(model, item, theta):
    """(nodes, categories)"""
    slopes, intercepts = (
        np.array([item[name] for name in sorted(item) if name.startswith(kind)])
        for kind in ("slope", "intercept")
    )
    logits = np.outer(theta, [1.0] if model == "Rasch" else slopes) + intercepts
    if "specific_slope" in item:
        logits += item["specific_slope"] * SECOND[:, None]
    if model in ("nominal", "partial_credit"):
        logits = -logits if model == "nominal" else logits.cumsum(axis=1)
        return softmax(np.insert(logits, 0, 0, axis=1), axis=1)
    guessing = item.get("guessing", 0.2) if model == "3PL" else 0
    return -np.diff(guessing + (1 - guessing) * expit(logits), prepend=1, append=0)


def marginals(case, people, given):
    """Each person's likelihood in one group, whose parameters are `given` by target."""
    latent = given.get("latent", {})

    def moments(trait=""):
        return latent.get(f"mean{trait}", 0), np.sqrt(latent.get(f"variance{trait}", 1))

    def product(items, theta):
        """(people, nodes). A blank picks an added category of probability 1."""
        factors = (
            np.vstack([probabilities(case.item_models[j], given[name], theta).T, np.ones(len(theta))])[
                people[name].fillna(-1).astype(int)
            ]
            for j in items
            if people[name := f"item{j + 1}"].notna().any()
        )
        return reduce(np.multiply, factors)

    if case.structure is None:
        mean, sd = moments()
        mean += latent["mean:age"] * people[["age"]].to_numpy() if "age" in people else 0
        return (product(range(len(case.item_models)), NODES) * norm.pdf(NODES, mean, sd)).sum(axis=1) * STEP
    members = [np.flatnonzero(column) for column in case.structure.loads.T]
    means, sds = np.transpose([moments(f"[{name}]") for name in case.structure.names])
    if case.structure.kind == "simple":
        r = latent["correlation[trait1,trait2]"]
        prior = multivariate_normal(means, np.outer(sds, sds) * [[1, r], [r, 1]]).pdf(np.c_[FIRST, SECOND])
        first, second = (product(items, NODES) for items in members)
        return (first @ prior.reshape(len(NODES), -1) * second).sum(axis=1) * STEP**2
    weights = norm.pdf(NODES, means[:, None], sds[:, None]) * STEP
    clusters = [
        product(items, FIRST).reshape(len(people), len(NODES), -1) @ own
        for items, own in zip(members[1:], weights[1:], strict=True)
    ]
    return np.prod(clusters, axis=0) @ weights[0]


@pytest.mark.parametrize("package", ["mirt", "plainR"])
@pytest.mark.parametrize("name", ENGINE_CASES)
def test_the_estimates_give_the_log_likelihood(name, package):
    case, total = ENGINE_CASES[name], 0
    values = case.parameters(package)["estimate"].to_dict()
    if name == "known_items":
        values |= {(target, "all", parameter): value for (target, parameter), value in case.known().items()}
    for group, people in case.table().groupby("group"):
        given = {}
        for (target, owner, parameter), value in values.items():
            if owner in (group, "all"):
                given.setdefault(target, {})[parameter] = value
        total += np.sum(people.get("weight", 1) * np.log(marginals(case, people, given)))
    assert total == pytest.approx(case.log_likelihood(package), abs=1e-5)
