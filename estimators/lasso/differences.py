"""A model of all groups, written as the reference group's parameters and the others' differences."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from simstudy.dif.items import Floats

from ..irt.fit import Fit, converged
from ..irt.layout import Mask
from ..irt.model import Matrix, Model
from ..irt.optimise import STEP_TOLERANCE, Maximum, Start, inverse, maximise
from ..irt.shape import Positions, Shape
from ..irt.unfit_items import singular

_RIDGE = 1e-3


def difference_names(shape: Shape) -> NDArray[np.object_]:
    """(rows, items) names of the free parameters. Those of an item with one name have one difference.

    An ordered item's intercepts all shift together, as in regDIF. A nominal item's do not.
    """
    names = np.where(shape.free, shape.names, "")
    is_ordered = [not model.own_slopes for model in shape.item_models]
    names[np.equal(shape.rows, "intercept")[:, None] & is_ordered & shape.free] = "intercept"
    return names


@dataclass(frozen=True, eq=False)
class _ReferencePriors(Model):
    """Only the reference group's parameters have priors, so every model on the path has the same ones."""

    @property
    def _cells_with_priors(self) -> Positions:
        return self.layout.cells[:1]


class Differences:
    """A vector z holds the parameters of the model without DIF, and then the differences δ.

    A *support* is a mask over z: the differences that are not 0.

    Parameters
    ----------
    null
        The fit without DIF.
    shared
        (rows, items): the parameters that never differ.

    Attributes
    ----------
    model
        That in which each group has its own value of every other parameter. Its vector is called x.
    penalised
        Which elements of z are differences.
    start
        The fit without DIF, as a z.
    """

    def __init__(self, null: Fit, shared: Mask) -> None:
        old, layout = null.model, null.model.layout.sharing(shared)
        self.model: Model = _ReferencePriors(
            old.form,
            old.scales,
            old.groups,
            layout,
            old.grid,
            old.directions,
            people=old.people,
            sampling_design=old.sampling_design,
        )
        group, row, item = np.nonzero(layout.differs)
        names, first = difference_names(layout.shape)[row, item], len(null.estimates)
        keys = list(zip(group.tolist(), item.tolist(), names, strict=True))
        positions = {key: k for k, key in enumerate(dict.fromkeys(keys), first)}
        # x is z at `_sources`, plus z at `_shifts` in the positions `_own`.
        self._sources, self._own = layout.sources(old.layout), layout.index[1:][layout.differs]
        self._shifts = np.array([positions[key] for key in keys], np.intp)
        self.start = np.concatenate([null.estimates, np.zeros(len(positions))])
        self.penalised = np.arange(len(self.start)) >= first
        self._jacobian = self.parameters(np.eye(len(self.start)))
        self._in_x = self._jacobian.argmax(axis=0)  # for each element of z, the first parameter that it moves

    def parameters(self, z: Floats) -> Floats:
        """Its x. Given a matrix, it maps each column."""
        x = z[self._sources]
        x[self._own] += z[self._shifts]
        return x

    def objective(self, z: Floats) -> tuple[float, Floats]:
        """The model's, with its gradient by z."""
        value, gradient = self.model.objective(self.parameters(z))
        return value, gradient @ self._jacobian

    def _information(self, z: Floats, kind: Matrix) -> Floats:
        return self._jacobian.T @ self.model.information(self.parameters(z), kind) @ self._jacobian

    def information(self, z: Floats) -> Floats:
        """An approximation that is positive definite. Without anchors the information itself is singular."""
        information = self._information(z, self.model.steering.first)
        return information + np.diag(_RIDGE * (1 + information.diagonal()))

    @cached_property
    def bounds(self) -> Floats:
        """(2, len(z)). A difference has those of its parameter."""
        return np.array(self.model.layout.bounds)[:, self._in_x]

    def differing(self, support: Mask) -> Mask:
        """(focal groups, items): where the support has a difference."""
        moved = np.append(self.parameters(support.astype(float)) > 0, False)  # `ABSENT` is the last position
        return np.asarray(moved[self.model.layout.index[1:]].any(axis=1))

    def support(self, z: Floats) -> Mask:
        """Where all of a group's intercepts, or slopes, on a trait differ, the least is taken for 0.

        The group's mean, or variance, then takes its place, which identifies the model.
        """
        support = self.penalised & (z != 0)
        for own in self._unanchored:
            if support[own].all():
                support[own[np.abs(z[own]).argmin()]] = False
        return np.asarray(support)

    @cached_property
    def _unanchored(self) -> list[Positions]:
        layout, shape, found = self.model.layout, self.model.shape, []
        sets = [*zip(shape.slope_rows, shape.slope_traits, strict=True)]
        sets.append((shape.intercept_rows, shape.slope_traits[0]))
        for index, differs, given in zip(layout.index[1:], layout.differs, layout.given[1:], strict=True):
            for rows, traits in sets:
                for trait in range(shape.traits):
                    cells = shape.has[rows] & given & (traits == trait)
                    if cells.any() and differs[rows][cells].all():
                        found.append(np.unique(self._shifts[np.isin(self._own, index[rows][cells])]))
        return found

    def refit(
        self, support: Mask, z: Floats, information: Floats, limit: int, tolerance: float = STEP_TOLERANCE
    ) -> Maximum:
        """The maximum with only these differences and no penalty, searched from z. Its `x` is a whole z."""
        kept = np.flatnonzero(support | ~self.penalised)
        block = np.ix_(kept, kept)

        def whole(y: Floats) -> Floats:
            z = np.zeros(len(support))
            z[kept] = y
            return z

        def objective(y: Floats) -> tuple[float, Floats]:
            value, gradient = self.objective(whole(y))
            return value, gradient[kept]

        start, bounds = (
            Start(z[kept], inverse(information[block])),
            (self.bounds[0, kept], self.bounds[1, kept]),
        )
        maximum = maximise(
            objective, lambda y: self.information(whole(y))[block], start, bounds, limit, tolerance=tolerance
        )
        return replace(maximum, x=whole(maximum.x), covariance=None)

    def fit(self, support: Mask, maximum: Maximum) -> Fit:
        """A refit as a fit of the `model`. Raises `Failure` unless it is a proper maximum."""
        fit, kept = (
            converged(self.model, replace(maximum, x=self.parameters(maximum.x))),
            support | ~self.penalised,
        )
        if inverse(information := self._information(maximum.x, "observed")[kept][:, kept]) is None:
            owners = np.append(fit.items, -1)[self.model.layout.owners[self._in_x[kept]]]
            raise singular("the observed information matrix is singular", information, owners)
        return fit
