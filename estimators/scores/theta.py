"""Estimated θ as a matching score (Choi, Gibbons & Crane, 2011).

A person's score is the mean of their posterior (EAP), given their answers y:

    θ̂ = ∫ θ·P(y | θ)·φ(θ) dθ / ∫ P(y | θ)·φ(θ) dθ

The anchors have the same parameters in all groups, and any other item has each group's own. The prior φ is
that of all groups together. With a prior for each group, equal answers would get unequal scores.

The prior pulls θ̂ towards the mean, and the further the fewer items a person answered. The maximum likelihood
(ML) estimate, the θ at which P(y | θ) is highest, is not pulled. So an item has nearly the same curve over it
for people with many blanks as for those with none.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from simstudy.contract import Failure
from simstudy.dif import MISSING, ResponseData
from simstudy.dif.items import Floats

from ..common.cache import cached
from ..common.example import example_data
from ..common.sampling import SamplingDesign
from ..irt.constant import constant_items
from ..irt.fit import Fit
from ..irt.form import Form, GuessingPrior, ModelName
from ..irt.grid import Grid
from ..irt.likelihood import likelihood_of
from ..irt.likelihood.standard import links_of, standardised
from ..irt.likelihood.tables import Tables, clusters_of
from ..irt.unfit_items import without_unfit_items
from ..model_based.method import shared_fit
from .booklets import Pool
from .placing import table_of_scores
from .tables import ScoreTable, score_table

Calibration = Literal["groups", "lordif"]
Estimator = Literal["eap", "ml"]

FEWEST_ITEMS = 3
NODES, _MOST_ITERATIONS = 61, 300  # the IRT methods' defaults, so that they share the fit
_DECIMALS = 6  # scores that are equal but for rounding error must tie
_SHARED_DECIMALS = 2  # where each item has its own scores, so that all items' levels stay few
_MANY_POOLS = 25  # each has all the levels, so more of them get a decimal less
_SEARCHED = Grid(41, 4.0)  # for the ML estimate. A perfect score gets its end


@dataclass(frozen=True, eq=False)
class Theta:
    """A calibration, and its scores: on a trait of mean 0 and variance 1, and NaN without an answer.

    Attributes
    ----------
    answers, group, weights
        The (items of the fit, people) levels, and the people's groups in the fit and their weights.
    left_out
        Why some items are not in the fit.
    """

    fit: Fit
    answers: NDArray[np.int8]
    group: NDArray[np.int8]
    weights: Floats | None
    left_out: tuple[str, ...]

    @cached_property
    def scores(self) -> Floats:
        """(people,) from all items, by their own group's parameters."""
        model, scores = self.fit.model, np.empty(len(self.group))
        for g, likelihood in enumerate(model.groups):
            scores[self.group == g] = likelihood.scores(self._parameters[g], model.grid)[0]
        return self._standardised(scores, self.answers).round(_DECIMALS)

    def scores_on(self, items: tuple[int, ...]) -> Floats:
        """(people,) from these items alone. All groups are scored alike, by the mean of their parameters."""
        model = self.fit.model
        answers = np.where(np.isin(self.fit.items, items)[:, None], self.answers, np.int8(MISSING))
        scores = likelihood_of(answers, None, model.shape).scores(self._shares @ self._parameters, model.grid)
        return self._standardised(scores[0], answers).round(_SHARED_DECIMALS)

    @cached_property
    def likeliest(self) -> Floats:
        """(people,) ML estimates, as `scores`."""
        heights = np.empty((len(self.group), _SEARCHED.size))
        for g, parameters in enumerate(self._parameters):
            people = self.group == g
            each = zip(self._log_curves(parameters), self.answers[:, people], strict=True)
            heights[people] = sum(curves[answers] for curves, answers in each)
        return np.where((self.answers == MISSING).all(axis=0), np.nan, _peaks(heights))

    def likeliest_on(self, anchors: tuple[int, ...], items: list[int]) -> Floats:
        """(items, people) ML estimates from the anchors and each item, as `scores_on`.

        They are NaN for people who answered no anchor.
        """
        curves, columns = self._log_curves(self._shares @ self._parameters), np.array(self.fit.items)

        def heights(chosen: NDArray[np.bool_]) -> Floats:
            start = np.zeros((len(self.group), _SEARCHED.size))
            return sum((curves[k][self.answers[k]] for k in np.flatnonzero(chosen)), start)

        is_anchor = np.isin(columns, anchors)
        of_anchors = heights(is_anchor)
        scores = [_peaks(of_anchors + heights((columns == j) & ~is_anchor)) for j in items]
        return np.where((self.answers[is_anchor] == MISSING).all(axis=0), np.nan, scores)

    def _log_curves(self, parameters: Floats) -> Floats:
        """(items, levels and a blank, nodes) log probabilities over the standardised trait."""
        shape = self.fit.model.shape
        tables = Tables(clusters_of(shape)[0], standardised(parameters[None], *links_of(shape)), _SEARCHED)
        return np.asarray(np.log(np.maximum(tables.curves[0, ..., : _SEARCHED.size], np.finfo(float).tiny)))

    @cached_property
    def _shares(self) -> Floats:
        return np.bincount(self.group, self.weights) / len(self.group)

    @cached_property
    def _parameters(self) -> Floats:
        """(groups, parameters), which end in the mean and variance of all groups together."""
        parameters = np.array(self.fit.model.of_groups(self.fit.estimates))
        means, variances = parameters[:, -2:].T
        mean = self._shares @ means
        parameters[:, -2:] = mean, self._shares @ (variances + (means - mean) ** 2)
        return parameters

    def _standardised(self, scores: Floats, answers: NDArray[np.int8]) -> Floats:
        mean, variance = self._parameters[0, -2:]
        return np.where((answers == MISSING).all(axis=0), np.nan, (scores - mean) / np.sqrt(variance))


def _peaks(heights: Floats) -> Floats:
    """Where each row of (people, nodes) log-likelihoods is highest, by a parabola through three nodes."""
    node = heights.argmax(axis=1).clip(1, _SEARCHED.size - 2)
    left, middle, right = np.take_along_axis(heights, node[:, None] + [-1, 0, 1], axis=1).T
    offset = (right - left) / np.maximum(2 * (2 * middle - left - right), np.abs(right - left) + 1e-12)
    return np.asarray(_SEARCHED.nodes[node] + _SEARCHED.spacing * offset).round(_SHARED_DECIMALS)


def form_of(model: ModelName) -> Form:
    """As the IRT methods fit that model by default."""
    models = Form(model).named_models
    return Form(model, free_variance="Rasch" in models, prior=GuessingPrior() if "3PL" in models else None)


def calibrated(
    data: ResponseData, anchors: tuple[int, ...] | None, model: ModelName, calibration: Calibration
) -> Theta:
    """Methods share it. Without `anchors`, every item is one. May raise `Failure`."""
    anchors, form = anchors or tuple(range(len(data.item_names))), form_of(model).on(data)
    is_pooled = calibration == "lordif" or len(anchors) == len(data.item_names)

    def estimate() -> Theta:
        if not is_pooled:
            return _fitted(data, anchors, form)
        pooled = _as_one_group(data, anchors)
        return _fitted(pooled, tuple(range(len(pooled.item_names))), form)

    return cached(data, ("theta", anchors, form, is_pooled), estimate)


def theta_scores(
    theta: Theta, items: list[int], only: tuple[int, ...] | None, estimator: Estimator
) -> Floats:
    """(people,) from all items; or (items, people), from each item and `only` these others."""
    if only is None:
        return theta.scores if estimator == "eap" else theta.likeliest
    if estimator == "ml":
        return theta.likeliest_on(only, items)
    return np.array([theta.scores_on((*only, j)) for j in items])


def theta_table(
    data: ResponseData,
    items: list[int],
    theta: Theta,
    only: tuple[int, ...] | None,
    estimator: Estimator,
    design: SamplingDesign | None,
    pools: list[Pool] | None = None,
) -> ScoreTable:
    """Counts by the `theta_scores`, within the `pools` if there are any."""
    scores = theta_scores(theta, items, only, estimator)
    if pools:
        scores = scores.round(_SHARED_DECIMALS - (len(pools) > _MANY_POOLS))
        return table_of_scores(data, items, scores, design, pools)
    if only is None and design is None:
        return score_table(replace(data, matching_score=scores), items, None, "external")
    return table_of_scores(data, items, scores, design)


def _as_one_group(data: ResponseData, anchors: tuple[int, ...]) -> ResponseData:
    """An item that is no anchor becomes one item for each group, which the other groups left blank."""
    answers = {}
    for j, (item, codes) in enumerate(zip(data.item_names, data.responses.T, strict=True)):
        if j in anchors:
            answers[j, item] = codes
        else:
            answers |= {
                (j, f"{item} in the group '{name}'"): np.where(data.group == g, codes, MISSING)
                for g, name in enumerate(data.group_names)
            }
    source, labels = zip(*answers, strict=True)
    return ResponseData(
        np.column_stack(list(answers.values())),
        np.zeros_like(data.group),
        labels,
        group_names=("all",),
        item_types=tuple(data.item_types[j] for j in source),
        categories=tuple(data.categories[j] for j in source),
        keying=None if data.keying is None else data.keying[list(source)],
        item_models=data.item_models and tuple(data.item_models[j] for j in source),
        weights=data.weights,
    )


def _fitted(data: ResponseData, anchors: tuple[int, ...], form: Form) -> Theta:
    def fit_of(items: tuple[int, ...]) -> Fit:
        return shared_fit(data, anchors, items, form, NODES, _MOST_ITERATIONS)

    constant = constant_items(data, anchors)
    varying = tuple(j for j in range(len(data.item_names)) if j not in constant)
    if len(varying) < FEWEST_ITEMS:
        raise Failure(f"θ cannot be estimated: fewer than {FEWEST_ITEMS} items have answers that vary")
    try:
        fit, unfit = without_unfit_items(data, varying, anchors, fit_of)
    except Failure as failure:
        raise Failure(f"θ cannot be estimated: {failure}") from None
    answers = fit.model.scales.recoded(data.responses.T)
    return Theta(fit, answers, data.group, data.weights, (*constant.values(), *unfit.values()))


@cache
def compile_theta(model: ModelName, calibration: Calibration, estimator: Estimator) -> None:
    """Compile the engine's kernels for binary and for ordered items, or load them from the cache."""
    for data in map(example_data, (False, True)):
        with suppress(Failure):
            theta = calibrated(data, data.anchors, "3PL" if model == "generating" else model, calibration)
            for only in (None, data.anchors[:1], data.anchors):
                theta_table(data, [0], theta, only, estimator, None)
