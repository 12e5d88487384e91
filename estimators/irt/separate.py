"""Each group calibrated on its own, on its own scale."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from simstudy.contract import Failure
from simstudy.dif import ItemParameters
from simstudy.dif.items import Floats

from .covariance import Information
from .fit import TOO_FEW_ITEMS, Fit, converged, likelihood
from .form import Form
from .group import Group
from .guessing import GuessingGroup
from .keying import Falling
from .layout import layout
from .linking import Link, Linking
from .model import Model, grid_of
from .priors import GroupWithPriors, Priors
from .search import search
from .unfit_items import repeats

_LEAST_SLOPE = 1e-4  # the search cannot tell a smaller one from 0


@dataclass(frozen=True, eq=False)
class Estimates:
    """One group's items as P = guessing + (1 − guessing) · logistic(slope · (θ − difficulty)).

    Attributes
    ----------
    values
        (items, 3) slope, difficulty and guessing.
    covariance
        (items, 3, 3) within each item; 0 for what was not estimated.
    """

    values: Floats
    covariance: Floats

    def select(self, items: list[int]) -> "Estimates":
        return Estimates(self.values[items], self.covariance[items])

    def items(self) -> ItemParameters:
        slope, difficulty, guessing = self.values.T
        return ItemParameters(slope, -slope * difficulty, guessing, np.ones(len(slope)))

    def moved(self, scale: float, shift: float) -> "Estimates":
        """On the scale θ* = scale·θ + shift, which is taken as known."""
        factors = np.ones(self.values.shape)
        factors[:, 0], factors[:, 1] = 1 / scale, scale
        values = self.values * factors
        values[:, 1] += shift
        return Estimates(values, self.covariance * factors[:, :, None] * factors[:, None, :])

    def covariance_with_intercepts(self) -> Floats:
        """(items, 3, 3) for slope, intercept and guessing."""
        jacobian = np.tile(np.eye(3), (len(self.values), 1, 1))
        jacobian[:, 1, 0], jacobian[:, 1, 1] = -self.values[:, 1], -self.values[:, 0]
        return np.asarray(jacobian @ self.covariance @ jacobian.transpose(0, 2, 1))


def estimates_of(fit: Fit, kind: Information, item_count: int) -> Estimates:
    """A one-group fit, by the delta method, for all the test's items; NaN for those left out or flat."""
    items, index = fit.parameters(0), fit.model.layout.index[0].T
    slope = np.where(np.abs(items.slope) < _LEAST_SLOPE, np.nan, items.slope)
    difficulty = -items.intercept / slope
    jacobian = np.zeros((len(index), 3, 3))  # by slope, intercept and logit guessing
    jacobian[:, 0, 0], jacobian[:, 2, 2] = 1, items.guessing * (1 - items.guessing)
    jacobian[:, 1, 0], jacobian[:, 1, 1] = -difficulty / slope, -1 / slope
    jacobian = jacobian[:, :, [("slope", "intercept", "guessing").index(p) for p in fit.form.parameters]]
    blocks = fit.covariance(kind)[index[:, :, None], index[:, None, :]]
    values, covariance = np.full((item_count, 3), np.nan), np.full((item_count, 3, 3), np.nan)
    values[list(fit.items)] = np.transpose([slope, difficulty, items.guessing])
    covariance[list(fit.items)] = jacobian @ blocks @ jacobian.transpose(0, 2, 1)
    return Estimates(values, covariance)


@dataclass(frozen=True, eq=False)
class Calibrations:
    """Both groups' estimates of all the test's items, before linking, and why some items have none."""

    reference: Estimates
    focal: Estimates
    failures: dict[int, str]
    fits: tuple[Fit, ...] = ()

    @cached_property
    def scores(self) -> list[Floats]:
        """Each group's EAP scores, on its own scale."""
        return [fit.scores(0)[0] for fit in self.fits]


@dataclass(frozen=True, eq=False)
class Linked:
    """Two calibrations on the reference group's scale, and how they were put there.

    `points` are where a curve method matched the `anchors`, on that scale.
    """

    calibrations: Calibrations
    line: Link
    linking: Linking
    anchors: list[int]
    points: Floats

    @cached_property
    def estimates(self) -> tuple[Estimates, Estimates]:
        return self.calibrations.reference, self.calibrations.focal.moved(*self.line)

    @cached_property
    def usable(self) -> list[int]:
        """Positions of the items that have estimates in both groups."""
        return [j for j in range(len(self.estimates[0].values)) if j not in self.calibrations.failures]

    def scores(self, group: int) -> Floats:
        own = self.calibrations.scores[group]
        return self.line.scale * own + self.line.shift if group else own


@dataclass(frozen=True)
class Calibrator:
    """How one group is fitted."""

    form: Form
    nodes: int
    max_iterations: int
    priors: Priors

    def fit(
        self,
        responses: NDArray[np.int8],
        items: tuple[int, ...],
        pooled: Fit | None = None,
        falling: Falling = None,
    ) -> Fit:
        """Fit these rows of (items, people) responses, with guessing held at that of `pooled` if given.

        An item whose estimate runs to its bound is left out, and the rest are fitted again.
        Raises `Failure` if they do not converge. `falling` is for all rows.
        """
        while len(items) >= 3:
            model, maximum = search(*self._model(responses, items, pooled, falling), self.max_iterations)
            out = [items[k] for k in np.flatnonzero(model.excess(maximum.x) >= 1)] if maximum.failure else []
            if not out:
                return converged(model, maximum, items)
            # Of items that repeat each other, the first can stay.
            copies = {max(j, k) for j in out for k in items if k != j and repeats(responses[j], responses[k])}
            items = tuple(j for j in items if j not in (copies or out))
        raise Failure(TOO_FEW_ITEMS)

    def _model(
        self, responses: NDArray[np.int8], items: tuple[int, ...], pooled: Fit | None, falling: Falling
    ) -> tuple[Model, Floats]:
        """The model, and its starting values."""
        answers, grid = responses.take(items, axis=0), grid_of(self.nodes)
        if pooled is None:
            group = self._with_priors(likelihood(answers, self.form), len(items))
            model = Model((group,), layout(self.form, len(items)), grid)
            return model, model.start(None if falling is None else falling[list(items)])
        start = pooled.estimates[pooled.index(items)[0]]
        free = layout(replace(self.form, name="2PL", prior=None), len(items))
        group = self._with_priors(GuessingGroup(answers, expit(start[2])), len(items))
        return Model((group,), free, grid), start[:2].ravel()

    def _with_priors(self, group: Group, item_count: int) -> Group:
        return GroupWithPriors(group, self.priors, item_count) if self.priors else group
