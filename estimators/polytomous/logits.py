"""Logit models for counts in several categories, fitted to many items at once by Newton's method.

An item with categories 0 to K has K logits. Each is linear in the terms (1, x, g, x·g), with x the matching
score and g = 1 in the focal group; several focal groups each have their own g. A model says how the logits
give probabilities, and how their coefficients follow from its parameters (Hladká, 2021, equations 2.1, 2.4
and 2.7).
"""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from simstudy.dif.items import Floats

Model = Literal["cumulative", "adjacent", "multinomial"]

SEPARATED = "the estimates are infinite: the matching score separates the answers, or nearly so"

TOLERANCE = 1e-6  # of a step; the error after it is about its square
MOST_STEPS = 100
ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Cells:
    """Items with the same number of categories. A cell is a group at one matching score.

    Attributes
    ----------
    counts, terms
        (items, categories, cells) people, and (items, terms, cells) values of the terms in use.
    closed
        (items, categories, cells) where a category has probability 0 whatever the parameters. In a
        cumulative model only the last categories can be closed, and their intercepts must be far below 0.
    """

    counts: Floats
    terms: Floats
    closed: NDArray[np.bool_] | None = None

    @cached_property
    def people(self) -> Floats:
        return np.asarray(self.counts.sum(axis=1, keepdims=True))

    @cached_property
    def products(self) -> Floats:
        """(items, cells, terms²) products of every two terms."""
        items, _, cells = self.terms.shape
        return (self.terms[:, :, None] * self.terms[:, None]).reshape(items, -1, cells).transpose(0, 2, 1)

    def where(self, keep: NDArray[np.bool_]) -> "Cells":
        if keep.all():
            return self
        return Cells(self.counts[keep], self.terms[keep], None if self.closed is None else self.closed[keep])


def cells_of(counts: Floats, scores: Floats, terms: int, closed: NDArray[np.bool_] | None) -> Cells:
    """From (items, categories, groups, levels) counts, and (items, categories, groups) `closed` ones."""
    group, level = counts.sum(axis=(0, 1)).nonzero()
    x = scores[:, level]
    focal = [group == g for g in range(1, counts.shape[2])]
    columns = np.stack(np.broadcast_arrays(1.0, x, *focal, *(x * own for own in focal))[:terms], axis=1)
    own = np.ascontiguousarray(counts[:, :, group, level])
    return Cells(own, columns, None if closed is None else closed[..., group])


@cache
def layout(model: Model, logits: int, terms: int) -> Floats:
    """(logits × terms, parameters): the logits' coefficients as a linear function of the parameters.

    The intercepts come first, then the parameters of each further term: one for ordered items, and one for
    each logit in the multinomial model. Adjacent logits are summed into logits against category 0.
    """
    if model == "multinomial":
        return (
            np.eye(logits * terms).reshape(terms, logits, -1).transpose(1, 0, 2).reshape(logits * terms, -1)
        )
    matrix = np.zeros((logits, terms, logits + terms - 1))
    matrix[:, 0, :logits], matrix[:, 1:, logits:] = np.eye(logits), np.eye(terms - 1)
    return (matrix.cumsum(axis=0) if model == "adjacent" else matrix).reshape(logits * terms, -1)


def _against_baseline(cells: Cells, eta: Floats) -> tuple[Floats, Floats, Floats]:
    """Log-probabilities, and the first and minus the second derivatives of the log-likelihood in `eta`."""
    logit = np.concatenate([np.zeros_like(eta[:, :1]), eta], axis=1)
    if cells.closed is not None:
        logit[cells.closed] = -1e300
    logit -= logit.max(axis=1, keepdims=True)
    odds = np.exp(logit)
    total = odds.sum(axis=1, keepdims=True)
    p, k = odds[:, 1:] / total, np.arange(eta.shape[1])
    expected = cells.people * p
    weight = -expected[:, :, None] * p[:, None]
    weight[:, k, k] += expected
    return logit - np.log(total), cells.counts[:, 1:] - expected, weight


def _cumulative(cells: Cells, eta: Floats) -> tuple[Floats, Floats, Floats]:
    """The same for Fₖ = P(Y ≥ k). Nothing cancels in Fₖ − Fₖ₊₁ = Fₖ·(1 − Fₖ₊₁)·(1 − exp(ηₖ₊₁ − ηₖ))."""
    counts, k = cells.counts, np.arange(eta.shape[1])
    log_f = np.minimum(eta, 0) - np.log1p(np.exp(-np.abs(eta)))
    gap = eta[:, :-1, :1] - eta[:, 1:, :1]  # the same in every cell
    log_p = np.zeros_like(counts)
    log_p[:, 1:] = log_f
    log_p[:, :-1] += log_f - eta
    log_p[:, 1:-1] += np.log(-np.expm1(-gap))
    f, beside = np.exp(log_f), counts[:, 1:] + counts[:, :-1]
    pull = counts[:, 1:-1] / np.expm1(gap)
    bend = pull / -np.expm1(-gap)
    score, diagonal = counts[:, 1:] - beside * f, beside * f * (1 - f)
    score[:, :-1] += pull
    score[:, 1:] -= pull
    diagonal[:, :-1] += bend
    diagonal[:, 1:] += bend
    weight = np.zeros((len(eta), len(k), *eta.shape[1:]))
    weight[:, k, k] = diagonal
    weight[:, k[1:], k[:-1]] = weight[:, k[:-1], k[1:]] = -bend
    return log_p, score, weight


def evaluate(model: Model, cells: Cells, parameters: Floats) -> tuple[Floats, Floats, Floats]:
    """(items, categories, cells) log-probabilities, the gradient, and the observed information."""
    items, logits, terms = len(parameters), cells.counts.shape[1] - 1, cells.terms.shape[1]
    matrix = layout(model, logits, terms)
    eta = (parameters @ matrix.T).reshape(items, logits, terms) @ cells.terms
    log_p, score, weight = (_cumulative if model == "cumulative" else _against_baseline)(cells, eta)
    gradient = (score @ cells.terms.transpose(0, 2, 1)).reshape(items, -1) @ matrix
    blocks = (weight.reshape(items, logits**2, -1) @ cells.products).reshape(
        items, logits, logits, terms, terms
    )
    return log_p, gradient, matrix.T @ blocks.swapaxes(2, 3).reshape(items, len(matrix), -1) @ matrix


def answer_gradients(model: Model, cells: Cells, parameters: Floats) -> Floats:
    """(items, categories, cells, parameters) derivatives of each answer's log-probability."""
    items, categories, size = cells.counts.shape
    matrix = layout(model, categories - 1, cells.terms.shape[1])
    eta = (parameters @ matrix.T).reshape(items, categories - 1, -1) @ cells.terms
    gradients = []
    for answer in np.eye(categories):
        one = replace(cells, counts=np.broadcast_to(answer[:, None], cells.counts.shape).copy())
        score = (_cumulative if model == "cumulative" else _against_baseline)(one, eta)[1]
        gradients.append((score.mT[..., None] * cells.terms.mT[:, :, None]).reshape(items, size, -1) @ matrix)
    return np.stack(gradients, axis=1)


def without_predictors(model: Model, counts: Floats) -> Floats:
    """(items, logits) intercepts that reproduce each category's share."""
    total = counts.sum(axis=2)
    if model == "cumulative":
        below = total.cumsum(axis=1)
        return np.asarray(np.log(below[:, -1:] / below[:, :-1] - 1))
    return np.asarray(np.log(total[:, 1:] / (total[:, :-1] if model == "adjacent" else total[:, :1])))


def maximise(model: Model, cells: Cells, start: Floats) -> tuple[Floats, Floats]:
    """The estimates and their log-likelihood, which is NaN where there is no finite maximum.

    The log-likelihood is concave, so Newton's steps, halved whenever it falls, either reach the maximum or
    run off along a direction in which the information vanishes. Parameters that `start` lacks start at 0.
    """
    size = layout(model, cells.counts.shape[1] - 1, cells.terms.shape[1]).shape[1]
    best = np.concatenate([start, np.zeros((len(start), size - start.shape[1]))], axis=1)
    idle, step, height = _idle(model, cells, size), np.zeros_like(best), np.full(len(best), -np.inf)
    maximum, active = np.full(len(best), np.nan), np.arange(len(best))
    for _ in range(MOST_STEPS):
        log_p, gradient, information = evaluate(model, cells, best[active] + step[active])
        value = np.einsum("ikc,ikc->i", cells.counts, log_p)
        rose = value >= height[active] * (1 + ROUNDING)
        moved = active[rose]
        inverse, flat = inverse_of(information[rose] + idle[moved])
        best[moved] += step[moved]
        step[active] /= 2
        height[moved], step[moved] = value[rose], (inverse @ gradient[rose, :, None])[..., 0]
        arrived = ~flat & (np.abs(step[moved]).max(axis=1) < TOLERANCE)
        done = moved[arrived]
        best[done] += step[done]
        maximum[done] = (value[rose] + (gradient[rose] * step[moved]).sum(axis=1) / 2)[arrived]
        going = np.ones(len(active), bool)
        going[rose] = ~(arrived | flat)
        if not going.any():
            break
        active, cells = active[going], cells.where(going)
    return best, maximum


def covariance(model: Model, cells: Cells, estimates: Floats) -> tuple[Floats, NDArray[np.bool_]]:
    """The inverse of the expected information, and which estimates a closed category leaves undetermined."""
    cells = with_expected_counts(model, cells, estimates)
    idle = _idle(model, cells, estimates.shape[1])
    inverse = inverse_of(evaluate(model, cells, estimates)[2] + idle)[0]
    return inverse - idle, idle.diagonal(axis1=1, axis2=2) > 1e-6


def with_expected_counts(model: Model, cells: Cells, estimates: Floats) -> Cells:
    """Cells whose observed information is the expected one."""
    if model != "cumulative":  # The information is linear in the counts; in the other models it lacks them.
        return cells
    return replace(cells, counts=cells.people * np.exp(evaluate(model, cells, estimates)[0]))


def _idle(model: Model, cells: Cells, size: int) -> Floats:
    """(items, size, size) projection on the directions that closed categories leave undetermined."""
    if cells.closed is None:
        return np.zeros((len(cells.counts), size, size))
    if model == "cumulative":
        is_closed = cells.closed[:, 1:, 0]
        return np.asarray(
            np.pad(is_closed, ((0, 0), (0, size - is_closed.shape[1])))[..., None] * np.eye(size)
        )
    one_each = replace(cells, counts=np.sign(cells.counts))
    information = evaluate(model, one_each, np.zeros((len(cells.counts), size)))[2]
    return null_space(information, information.trace(axis1=1, axis2=2))


def null_space(information: Floats, scale: Floats) -> Floats:
    """Projections on the directions in which each matrix is 0, but for the rounding error of its `scale`."""
    values, vectors = np.linalg.eigh(information)
    return np.asarray((vectors * (values < ROUNDING * scale[:, None])[:, None]) @ vectors.swapaxes(1, 2))


def inverse_of(information: Floats) -> tuple[Floats, NDArray[np.bool_]]:
    """With whether it is singular for all purposes: a variance above 10⁸, or beyond rounding error."""
    scale = np.maximum(information.trace(axis1=1, axis2=2), 1e4)
    inverse = np.linalg.inv(information + 1e-14 * scale[:, None, None] * np.eye(information.shape[1]))
    return inverse, ~(np.abs(inverse).max(axis=(1, 2), initial=0) * scale * ROUNDING < 1)
