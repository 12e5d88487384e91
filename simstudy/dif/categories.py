"""Parameters and curves of items with several categories."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from simstudy.dif.items import Floats

CategoryModelName = Literal["graded", "partial_credit", "nominal"]


@dataclass(frozen=True, eq=False)
class CategoryParameters:
    """Each category k after the first has a logit, slope · θ + intercept.

    Attributes
    ----------
    model
        What that is the logit of. ``graded``: Y ≥ k against Y < k (Samejima). ``partial_credit``: k against
        k − 1 (Muraki). ``nominal``: the key, which is category 0, against the distractor k (Bock).
    slope, intercept
        (items, categories − 1). An ordered item's slopes are all the same. Where an item has fewer
        categories than others, the logits that it lacks have slope 0 and intercept NaN.
    attraction
        (items, categories − 1) logits that a nominal item's distractors gain among the wrong answers, which
        leaves the key's probability as it is.
    """

    model: CategoryModelName
    slope: Floats
    intercept: Floats
    attraction: Floats

    @classmethod
    def of(cls, model: CategoryModelName, slope: ArrayLike, intercept: ArrayLike) -> "CategoryParameters":
        """From (items, categories − 1) intercepts, and slopes for all items, for each, or for each logit."""
        slopes = np.asarray(slope, dtype=float)
        slopes = slopes[:, None] if slopes.ndim == 1 else slopes
        return cls(model, *np.array(np.broadcast_arrays(slopes, np.atleast_2d(intercept), 0.0), dtype=float))

    def table(self) -> Floats:
        """(3, categories − 1, items) copy of the slopes, intercepts and centred attractions."""
        attraction = self.attraction - self.attraction.mean(axis=1, keepdims=True)
        return np.array([self.slope.T, self.intercept.T, attraction.T])

    def select(self, items: ArrayLike) -> "CategoryParameters":
        rows = np.asarray(items, dtype=int)
        return CategoryParameters(self.model, self.slope[rows], self.intercept[rows], self.attraction[rows])

    def rescaled(self, origin: float, unit: float) -> "CategoryParameters":
        """The same curves as functions of (θ − origin) / unit."""
        return replace(self, slope=self.slope * unit, intercept=self.intercept + self.slope * origin)

    def probability(self, theta: Floats) -> Floats:
        """(items, categories, points) probability of each category."""
        if self.model == "graded":
            return -np.diff(self.at_least(theta), axis=1, prepend=1, append=0)
        logits = self._logits(theta)
        against_first = np.cumsum(logits, axis=1) if self.model == "partial_credit" else -logits
        probability = _normalised(np.concatenate([np.zeros_like(logits[:, :1]), against_first], axis=1))
        if (moved := self.attraction.any(axis=1)).any():
            among_wrong = _normalised(against_first[moved] + self.attraction[moved, :, None])
            probability[moved, 1:] = (1 - probability[moved, :1]) * among_wrong
        return probability

    def at_least(self, theta: Floats, shift: Floats | None = None) -> Floats:
        """(items, categories − 1, points) probability of category 1 or above, 2 or above, ...

        Graded items take an (items, points) `shift` of their logits.
        """
        if self.model == "graded":
            logits = self._logits(theta)
            return np.asarray(expit(logits if shift is None else logits + shift[:, None]))
        return np.cumsum(self.probability(theta)[:, :0:-1], axis=1)[:, ::-1]

    def expected_score(self, theta: Floats) -> Floats:
        """(items, points) mean category; for a nominal item, the probability of the key."""
        if self.model == "nominal":
            return self.probability(theta)[:, 0]
        return np.asarray(self.at_least(theta).sum(axis=1))

    def _logits(self, theta: Floats) -> Floats:
        intercept = np.where(np.isnan(self.intercept), -np.inf, self.intercept)
        return self.slope[..., None] * theta + intercept[..., None]


def _normalised(logits: Floats) -> Floats:
    weights: Floats = np.exp(logits - logits.max(axis=1, keepdims=True))
    weights /= weights.sum(axis=1, keepdims=True)
    return weights
