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
    """The parameters of graded, partial-credit or nominal items.

    Categories count from 0, and each category k after the first has a logit, slope · θ + intercept.

    Parameters
    ----------
    model
        What that is the logit of. ``graded``: Y ≥ k against Y < k (Samejima, 1969). ``partial_credit``: k
        against k − 1 (Muraki, 1992). ``nominal``: the key, which is category 0, against the distractor k
        (Bock, 1972).
    slope, intercept
        (items, categories − 1). An ordered item's slopes are all the same. Where an item has fewer
        categories than others, the logits that it lacks have slope 0 and intercept NaN.
    attraction
        (items, categories − 1) logits that a nominal item's distractors gain among the wrong answers, which
        leaves the key's probability as it is.

    References
    ----------
    Bock, R. D. (1972). Estimating item parameters and latent ability when responses are scored in two or
    more nominal categories. Psychometrika, 37(1), 29–51.

    Muraki, E. (1992). A generalized partial credit model: Application of an EM algorithm. ETS Research
    Report Series, 1992(1), i–30.

    Samejima, F. (1969). Estimation of latent ability using a response pattern of graded scores.
    Psychometrika, 34(Suppl. 1).

    Examples
    --------
    One graded item with three categories, at θ = 0:

    >>> import numpy as np
    >>> from simstudy.dif import CategoryParameters
    >>> item = CategoryParameters.of("graded", slope=1.5, intercept=[[1, -1]])
    >>> item.probability(np.zeros(1))[0, :, 0].round(2)
    array([0.27, 0.46, 0.27])
    >>> item.expected_score(np.array([-1.0, 0.0, 1.0])).round(2)
    array([[0.45, 1.  , 1.55]])
    """

    model: CategoryModelName
    slope: Floats
    intercept: Floats
    attraction: Floats

    @classmethod
    def of(cls, model: CategoryModelName, slope: ArrayLike, intercept: ArrayLike) -> "CategoryParameters":
        """From slopes that broadcast against the intercepts.

        Parameters
        ----------
        model
            ``graded``, ``partial_credit`` or ``nominal``.
        slope
            One number for all items, (items,) with one for each, or (items, categories − 1).
        intercept
            (items, categories − 1).

        Returns
        -------
        CategoryParameters
            With every `attraction` 0.
        """
        slopes = np.asarray(slope, dtype=float)
        slopes = slopes[:, None] if slopes.ndim == 1 else slopes
        return cls(model, *np.array(np.broadcast_arrays(slopes, np.atleast_2d(intercept), 0.0), dtype=float))

    def table(self) -> Floats:
        """(3, categories − 1, items) copy of the slopes, intercepts and centred attractions."""
        attraction = self.attraction - self.attraction.mean(axis=1, keepdims=True)
        return np.array([self.slope.T, self.intercept.T, attraction.T])

    def select(self, items: ArrayLike) -> "CategoryParameters":
        """Some of the items.

        Parameters
        ----------
        items
            Their positions, from 0.

        Returns
        -------
        CategoryParameters
            Those items, in that order.
        """
        rows = np.asarray(items, dtype=int)
        return CategoryParameters(self.model, self.slope[rows], self.intercept[rows], self.attraction[rows])

    def rescaled(self, origin: float, unit: float) -> "CategoryParameters":
        """The same curves as functions of (θ − origin) / unit.

        Parameters
        ----------
        origin, unit
            The new scale's zero and its unit, on the present scale.

        Returns
        -------
        CategoryParameters
            The parameters on the new scale.
        """
        return replace(self, slope=self.slope * unit, intercept=self.intercept + self.slope * origin)

    def probability(self, theta: Floats) -> Floats:
        """The probability of each category.

        Parameters
        ----------
        theta
            (points,) values of the trait.

        Returns
        -------
        numpy.ndarray
            (items, categories, points) probabilities.
        """
        return probability_from(self.model, self._logits(theta), self.attraction)

    def at_least(self, theta: Floats, shift: Floats | None = None) -> Floats:
        """The probability of category 1 or above, of 2 or above, and so on.

        Parameters
        ----------
        theta
            (points,) values of the trait.
        shift
            (items, points) amounts to add to all of an item's logits, or (items, categories − 1, points).

        Returns
        -------
        numpy.ndarray
            (items, categories − 1, points) probabilities.
        """
        logits = self._logits(theta)
        if shift is not None:
            logits = logits + (shift[:, None] if shift.ndim == 2 else shift)
        return at_least_from(self.model, logits, self.attraction)

    def expected_score(self, theta: Floats) -> Floats:
        """The mean category; for a nominal item, the probability of the key.

        Parameters
        ----------
        theta
            (points,) values of the trait.

        Returns
        -------
        numpy.ndarray
            (items, points) expected scores.
        """
        if self.model == "nominal":
            return self.probability(theta)[:, 0]
        return np.asarray(self.at_least(theta).sum(axis=1))

    def _logits(self, theta: Floats) -> Floats:
        intercept = np.where(np.isnan(self.intercept), -np.inf, self.intercept)
        return self.slope[..., None] * theta + intercept[..., None]


def probability_from(model: str, logits: Floats, attraction: Floats) -> Floats:
    """(items, categories, points) probabilities from (items, categories − 1, points) logits."""
    if model == "graded":
        return -np.diff(expit(logits), axis=1, prepend=1, append=0)
    against_first = np.cumsum(logits, axis=1) if model == "partial_credit" else -logits
    probability = _normalised(np.concatenate([np.zeros_like(logits[:, :1]), against_first], axis=1))
    if (moved := attraction.any(axis=1)).any():
        among_wrong = _normalised(against_first[moved] + attraction[moved, :, None])
        probability[moved, 1:] = (1 - probability[moved, :1]) * among_wrong
    return probability


def at_least_from(model: str, logits: Floats, attraction: Floats) -> Floats:
    """(items, categories − 1, points) probabilities of category 1 or above, and so on, from those logits."""
    if model in ("binary", "graded"):
        return np.asarray(expit(logits))
    at_least = probability_from(model, logits, attraction)[:, 1:]
    for k in range(logits.shape[1] - 1, 0, -1):  # faster than a cumulative sum over so short an axis
        at_least[:, k - 1] += at_least[:, k]
    return at_least


def _normalised(logits: Floats) -> Floats:
    weights: Floats = np.exp(logits - logits.max(axis=1, keepdims=True))
    weights /= weights.sum(axis=1, keepdims=True)
    return weights
