"""Samples with clusters or strata, drawn so that the population stays as the design states it.

A person's trait, and the uniform number that decides each of their answers, are functions of independent
standard normals. Clusters make those of different people correlate, and strata select on them. Neither
changes their distribution in the population, so neither changes a curve or a null hypothesis.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from simstudy.dif.generator.population.clusters import Clusters, mixed
from simstudy.dif.generator.population.model import Population
from simstudy.dif.generator.population.strata import Strata
from simstudy.dif.items import Floats


class ComplexSample(NamedTuple):
    """
    Attributes
    ----------
    theta
        Each group's (people,) or (people, traits) θ, before any covariate acts on it.
    uniform
        Each group's (items, people) numbers that decide the answers; ``None`` if they are independent.
    weights
        (people,) for all groups, one below the other; ``None`` without strata.
    """

    theta: Sequence[Floats | None]
    uniform: Sequence[Floats | None]
    weights: Floats | None


def draw_complex_sample(
    rng: np.random.Generator,
    population: Population,
    item_types: Sequence[str],
    clusters: Clusters | None,
    strata: Strata | None,
) -> ComplexSample:
    """Without clusters and strata it draws nothing."""
    sizes = [group.size for group in population.groups]
    nothing = [None] * len(sizes)
    if not (clusters or strata):
        return ComplexSample(nothing, nothing, None)
    latents = [population.latent(group) for group in population.groups]
    shape, traits = np.shape(latents[0].mean), np.size(latents[0].mean)
    group = np.repeat(np.arange(len(sizes)), sizes)
    cluster = clusters.codes(sizes) if clusters else np.zeros_like(group)
    item_icc = clusters.item_icc if clusters else 0.0
    acts_on_items = item_icc or (strata and strata.items)

    # (clusters, traits + any items) and (people, traits + any items)
    shared, own = (rng.standard_normal((count, traits)) for count in (cluster.max() + 1, len(group)))
    if acts_on_items:
        shared, own = (np.hstack([z, rng.standard_normal((len(z), len(item_types)))]) for z in (shared, own))
    weights = None
    if strata and clusters and not strata.within_clusters:
        first_members = np.unique(cluster, return_index=True)[1]
        shared, weights = strata.select(rng, shared, traits, group[first_members], population.group_names)
        weights = weights[cluster]
    elif strata:
        own, weights = strata.select(rng, own, traits, group, population.group_names)

    # A low number gives a high category, but a nominal item's key is its lowest.
    towards_success = np.where(np.array(item_types) == "nominal", 1, -1)
    theta, uniform = [], []
    for g, latent in enumerate(latents):
        u, e = shared[cluster[group == g]], own[group == g]
        z = mixed(clusters.normal_icc(latent) if clusters else 0.0, u[:, :traits], e[:, :traits])
        theta.append(latent.from_standard(z.reshape(-1, *shape)))
        if acts_on_items:
            uniform.append(ndtr(towards_success * mixed(item_icc, u[:, traits:], e[:, traits:])).T)
    return ComplexSample(theta, uniform or nothing, weights)
