"""Each group calibrated on its own, on its own scale."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from simstudy.contract import Failure
from simstudy.dif import ItemParameters, ResponseData
from simstudy.dif.items import Floats

from .covariance import Information
from .fit import Fit, converged
from .fitting import grouped_model
from .form import Form
from .identification import TOO_FEW_ITEMS
from .linking import Link, Linking
from .model import Model
from .optimise import Start
from .search import search
from .shape import ABSENT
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
    jacobian = jacobian[:, :, : index.shape[1]] * (index != ABSENT)[:, None]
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

    def fit(
        self, data: ResponseData, groups: tuple[int, ...], items: tuple[int, ...], pooled: Fit | None = None
    ) -> Fit:
        """Fit these groups as one, with guessing held at that of `pooled` if given.

        An item whose estimate runs to its bound is left out, and the rest are fitted again.
        Raises `Failure` if they do not converge.
        """
        while len(items) >= 3:
            model, maximum = search(*self._model(data, groups, items, pooled), self.max_iterations)
            out = (
                [items[k] for k in np.flatnonzero(model.layout.excess(maximum.x) >= 1)]
                if maximum.failure
                else []
            )
            if not out:
                return converged(model, maximum)
            # Of items that repeat each other, the first can stay.
            answers = np.hstack([data.of_group(g) for g in groups])
            copies = {max(j, k) for j in out for k in items if k != j and repeats(answers[j], answers[k])}
            items = tuple(j for j in items if j not in (copies or out))
        raise Failure(TOO_FEW_ITEMS)

    def _model(
        self, data: ResponseData, groups: tuple[int, ...], items: tuple[int, ...], pooled: Fit | None
    ) -> tuple[Model, Start]:
        """As in BILOG, a prior keeps every slope positive."""
        form = self.form
        if pooled:
            guessing = pooled.parameters(0).guessing[pooled.columns(items)].tolist()
            held = ((data.item_names[j], "guessing", g) for j, g in zip(items, guessing, strict=True))
            form = replace(form, fixed=(*form.fixed, *held))
        model, start = grouped_model(data, [groups], (), items, form, self.nodes)
        if pooled:
            layers = model.layout.layers(start)
            layers[0, : model.shape.size] = pooled.model.layout.values(
                pooled.estimates, pooled.columns(items)
            ).ravel()
            start = model.pooled(layers)
        model = replace(model, directions=None)
        return model, Start(model.priors.allowed(start) if model.priors else start)
