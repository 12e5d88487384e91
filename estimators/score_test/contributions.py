"""The fit in which no item has DIF, and each person's scores in it: the gradient of their log-likelihood."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from simstudy.dif import MISSING, ResponseData
from simstudy.dif.items import Floats

from ..common.sampling import SamplingDesign
from ..irt.constant import constant_items, in_one_cluster_of
from ..irt.fit import Fit, converged
from ..irt.fitting import grouped_model
from ..irt.form import Engine
from ..irt.likelihood import likelihood_of
from ..irt.moments import Free
from ..irt.optimise import Start
from ..irt.search import search
from ..irt.shape import Parameters, Positions
from ..irt.unfit_items import without_unfit_items
from .ordering import Ordering

_ABOUT_ITEMS = (
    "item_names",
    "item_types",
    "categories",
    "category_names",
    "structure",
    "keying",
    "item_models",
)
_HELD = {"mean": (-5.0, 5.0), "variance": (0.04, 25.0)}


@dataclass(frozen=True, eq=False)
class Contributions:
    """People are in the order of the `ordering`. Scores are by the free item parameters, then the traits'.

    Attributes
    ----------
    groups
        (labels,) the impact group of each value of the covariate.
    answers
        (items of the fit, people) categories, or blanks.
    left_out
        By position in the test, why an item is not in the fit.
    design
        That of these people, with the impact groups for its groups; ``None`` for a simple sample.
    """

    ordering: Ordering
    groups: Positions
    fit: Fit
    answers: NDArray[np.int8]
    left_out: Mapping[int, str]
    item_names: tuple[str, ...]
    design: SamplingDesign | None = None

    @cached_property
    def weights(self) -> Floats:
        """(people,) as the fit has them."""
        model, weights = self.fit.model, np.ones(self.answers.shape[1])
        for people, group in zip(model.people, model.groups, strict=True) if self.design else ():
            weights[people] = group.weights
        return weights

    @cached_property
    def untestable(self) -> dict[int, str]:
        """The items that are left out, and those that only one cluster with some value answered; and why."""
        reasons, ordering = dict(self.left_out), self.ordering
        if self.design and self.design.is_clustered:
            for code, column in in_one_cluster_of(ordering.codes, self.design.cluster, self.answers):
                j, where = self.fit.items[column], f"where {ordering.name} is '{ordering.labels[code]}'"
                reasons.setdefault(j, f"{self.item_names[j]} has answers in only one cluster {where}")
        return reasons

    @cached_property
    def spans(self) -> list[slice]:
        """The values of each impact group, which follow one another."""
        return _runs(self.groups)

    @cached_property
    def members(self) -> list[slice]:
        """The people of each impact group."""
        return _runs(self.groups[self.ordering.codes])

    @cached_property
    def has_blanks(self) -> bool:
        return bool(self.answers.min() == MISSING)

    @cached_property
    def owners(self) -> Positions:
        """For each item parameter, its item's position in the test."""
        return np.array(self.fit.items)[np.nonzero(self.fit.model.shape.free)[1]]

    def of_kind(self, parameters: Parameters) -> NDArray[np.bool_]:
        """Which item parameters are of these kinds."""
        model = self.fit.model
        return np.isin(np.nonzero(model.shape.free)[0], model.layout.rows(parameters))

    @cached_property
    def _in_each_group(self) -> tuple[Floats, list[Floats]]:
        """If everybody were in each group: (groups, people) log-likelihoods, and (people, ...) scores."""
        model = self.fit.model
        everybody = likelihood_of(self.answers, None, model.shape)
        each = [everybody.casewise(own, model.grid) for own in model.of_groups(self.fit.estimates)]
        kept = np.append(model.shape.free, np.ones(each[0][1].shape[1] - model.shape.size, bool))
        return np.array([own for own, _ in each]), [own if kept.all() else own[:, kept] for _, own in each]

    @cached_property
    def scores(self) -> Floats:
        """(people, parameters) each person's, in their own group, times their weight."""
        each = self._in_each_group[1]
        scores = np.empty_like(each[0])
        for people, own in zip(self.members, each, strict=True):
            scores[people] = own[people]
        return scores * self.weights[:, None] if self.design else scores

    @cached_property
    def summed_scores(self) -> Floats:
        """(labels, parameters) sums over the people with each value, whose order therefore has no effect."""
        return self.ordering.summed(self.scores)

    @cached_property
    def information(self) -> Floats:
        """(groups, parameters, parameters) the covariance of the sum of each group's scores.

        A group's own cross-product is far too small when few of its people gave some answer. So everybody
        counts in every group, with the probability that somebody with their answers and blanks belongs to it.
        """
        log_likelihoods, each = self._in_each_group
        blanks = np.zeros(self.answers.shape[1], np.intp)
        if self.has_blanks:
            packed = np.packbits(self.answers.T == MISSING, axis=1).copy(order="C")
            blanks = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_inverse=True)[1]
        sizes = np.array(
            [np.bincount(blanks[own], self.weights[own], blanks.max() + 1) for own in self.members]
        )
        chances = sizes[:, blanks] * np.exp(log_likelihoods - log_likelihoods.max(axis=0))
        roots = np.sqrt(chances / chances.sum(axis=0) * self.weights)
        weighted = (own * root[:, None] for own, root in zip(each, roots, strict=True))
        return np.array([own.T @ own for own in weighted])


def _runs(groups: Positions) -> list[slice]:
    _, starts, sizes = np.unique(groups, return_index=True, return_counts=True)
    return [slice(start, start + size) for start, size in zip(starts, sizes, strict=True)]


def contributions_of(
    data: ResponseData, ordering: Ordering, groups: Positions, engine: Engine
) -> Contributions:
    """Group 0 has a standard normal trait. Raises `Failure` if the model cannot be fitted."""
    names = tuple(ordering.group_name(groups == g) for g in range(groups.max() + 1))
    regrouped = ResponseData(
        data.responses.T.take(ordering.people, axis=1).T,
        groups[ordering.codes].astype(np.int8),
        group_names=names,
        weights=None if data.weights is None else data.weights[ordering.people],
        cluster=None if data.cluster is None else data.cluster[ordering.people],
        **{name: getattr(data, name) for name in _ABOUT_ITEMS},
    )
    every = range(len(data.item_names))
    constant = constant_items(regrouped, every)
    fit, unfit = without_unfit_items(
        regrouped, tuple(j for j in every if j not in constant), every, partial(_fitted, regrouped, engine)
    )
    answers = fit.model.scales.recoded(regrouped.responses.T)
    return Contributions(
        ordering, groups, fit, answers, constant | unfit, data.item_names, SamplingDesign.of(regrouped)
    )


def _fitted(data: ResponseData, engine: Engine, items: tuple[int, ...]) -> Fit:
    """A moment that runs away, as a small group's variance can, is held at a limit. It is only a nuisance."""
    groups = [(g,) for g in range(len(data.group_names))]
    model, start = grouped_model(data, groups, items, items, engine.form, engine.nodes)
    while True:
        found, maximum = search(model, Start(start), engine.max_iterations)
        layout, estimates = model.layout, maximum.x[model.layout.latent].tolist()
        held = {
            free: float(np.clip(value, *_HELD[free.kind]))
            for free, value in zip(layout.free_latent, estimates, strict=True)
            if free.whose != "reference" and free.kind in _HELD and not free.lower < value < free.upper
        }
        if not held:
            return converged(found, maximum)
        moments = tuple(
            tuple(held.get(m, m) if isinstance(m, Free) else m for m in own) for own in layout.moments
        )
        model = replace(model, layout=layout.sharing(layout.shared, moments))
        start = model.pooled(layout.layers(maximum.x))
