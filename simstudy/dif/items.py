"""Parameters and curves of binary items."""

from dataclasses import dataclass, replace
from math import comb

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]

HIGHER_POWERS = ("quadratic", "cubic", "quartic", "quintic")


@dataclass(frozen=True, eq=False)
class ItemParameters:
    """The parameters of binary items, in the slope-intercept form of the four-parameter logistic model.

        P(θ) = guessing + (upper − guessing) · logistic(slope · θ + intercept)

    The 3PL has upper = 1, and the 2PL also has guessing = 0. An item's difficulty is −intercept / slope.

    Parameters
    ----------
    slope, intercept
        (items,) coefficients of the logit. A higher intercept makes an item easier.
    guessing, upper
        (items,) lower and upper asymptotes.
    polynomial
        (4, items) coefficients of θ² to θ⁵ that are added to the logit, if any.

    References
    ----------
    Barton, M. A., & Lord, F. M. (1981). An upper asymptote for the three-parameter logistic item-response
    model. ETS Research Report Series, 1981(1).

    Examples
    --------
    >>> import numpy as np
    >>> from simstudy.dif import ItemParameters
    >>> items = ItemParameters.of(slope=[1, 2], intercept=0, guessing=0.2)
    >>> items.probability(np.array([-1.0, 0.0, 1.0])).round(2)
    array([[0.42, 0.6 , 0.78],
           [0.3 , 0.6 , 0.9 ]])
    """

    slope: Floats
    intercept: Floats
    guessing: Floats
    upper: Floats
    polynomial: Floats | None = None

    @classmethod
    def of(
        cls, slope: ArrayLike, intercept: ArrayLike, guessing: ArrayLike = 0.0, upper: ArrayLike = 1.0
    ) -> "ItemParameters":
        """From values that broadcast to one per item.

        Parameters
        ----------
        slope, intercept, guessing, upper
            Each is one number for all items, or one for each. At least one must list the items.

        Returns
        -------
        ItemParameters
            With (items,) arrays of floats.
        """
        return cls(*np.array(np.broadcast_arrays(slope, intercept, guessing, upper), dtype=float))

    @classmethod
    def from_table(cls, table: Floats) -> "ItemParameters":
        """The inverse of `table`.

        Parameters
        ----------
        table
            (4, items) parameters, or (8, items) with a polynomial.

        Returns
        -------
        ItemParameters
            Its arrays are views of the table's rows.
        """
        return cls(table[0], table[1], table[2], table[3], table[4:] if len(table) > 4 else None)

    def table(self) -> Floats:
        """(4, items) copy of the parameters, in the order of the fields; (8, items) with a `polynomial`."""
        higher = () if self.polynomial is None else self.polynomial
        return np.array([self.slope, self.intercept, self.guessing, self.upper, *higher])

    def select(self, items: ArrayLike) -> "ItemParameters":
        """Some of the items.

        Parameters
        ----------
        items
            Their positions, from 0.

        Returns
        -------
        ItemParameters
            Those items, in that order.
        """
        return self.from_table(self.table()[:, np.asarray(items, dtype=int)])

    def rescaled(self, origin: float, unit: float) -> "ItemParameters":
        """The same curves as functions of (θ − origin) / unit.

        Parameters
        ----------
        origin, unit
            The new scale's zero and its unit, on the present scale.

        Returns
        -------
        ItemParameters
            The parameters on the new scale.
        """
        if self.polynomial is None:
            return replace(self, slope=self.slope * unit, intercept=self.intercept + self.slope * origin)
        binomial = [[comb(n, k) * unit**k * origin ** max(n - k, 0) for n in range(6)] for k in range(6)]
        logit = np.array(binomial) @ np.array([self.intercept, self.slope, *self.polynomial])
        return replace(self, intercept=logit[0], slope=logit[1], polynomial=logit[2:])

    def probability(self, theta: Floats, shift: Floats | None = None) -> Floats:
        """The probability of a correct response.

        Parameters
        ----------
        theta
            (points,) values of the trait.
        shift
            (items, points) amounts to add to the logits.

        Returns
        -------
        numpy.ndarray
            (items, points) probabilities.
        """
        powers = np.ones((2, len(theta)))
        powers[0] = theta
        curves: Floats = -np.array([self.slope, self.intercept]).T @ powers  # faster than broadcasting
        if self.polynomial is not None:
            curves -= self.polynomial.T @ np.vander(theta, 6, increasing=True).T[2:]
        if shift is not None:
            curves -= shift
        with np.errstate(over="ignore"):
            np.exp(curves, out=curves)
        curves += 1
        np.divide((self.upper - self.guessing)[:, None], curves, out=curves)
        if self.guessing.any():
            curves += self.guessing[:, None]
        return curves

    def expected_score(self, theta: Floats) -> Floats:
        """(items, points) expected scores at the (points,) `theta`: for binary items, their `probability`."""
        return self.probability(theta)


def with_polynomial(table: Floats) -> Floats:
    """A table of binary items with rows for the higher powers, which are 0 unless it had them."""
    return np.vstack([table, np.zeros((4 + len(HIGHER_POWERS) - len(table), table.shape[1]))])
