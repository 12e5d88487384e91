"""The covariance of a model's estimates, by six estimators.

Louis's and Oakes's identities, numerical differences and supplemented EM are four routes to one matrix: minus
the Hessian of what the fit maximised. The cross-product and the sandwich equal it only in large samples from
the right model. A prior's precision is part of each.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from simstudy.contract import Failure
from simstudy.dif.items import Floats

from .model import Model
from .optimise import inverse

Information = Literal["observed", "oakes", "richardson", "supplemented_em", "cross_product", "sandwich"]

Map = Callable[[Floats], Floats]

_STEP = 0.05  # of a standard error, were all other parameters known
_LONGEST_STEP = 0.01
_SHORT = 0.02  # of that step, where no extrapolation removes the error
_M_STEP_TOLERANCE, _M_STEP_ITERATIONS = 1e-9, 50
_RATE_TOLERANCE, _MOST_REFINEMENTS = 1e-5, 5
_LARGEST_ASYMMETRY = 1e-3


def covariance_of(model: Model, x: Floats, kind: Information, known: NDArray[np.bool_]) -> Floats:
    """The covariance of the estimates `x`; 0 for those that count as `known`. May raise `Failure`."""
    if not known.any():
        return _covariance(model, x, kind, np.arange(len(x)))
    covariance, free = np.zeros((len(x), len(x))), np.flatnonzero(~known)
    covariance[np.ix_(free, free)] = _covariance(model, x, kind, free)
    return covariance


def _covariance(model: Model, x: Floats, kind: Information, free: NDArray[np.intp]) -> Floats:
    if kind == "sandwich":
        return _sandwich(model, x, free)
    if kind == "observed" or kind == "cross_product":
        return _inverted(_part(model.information(x, kind), free), kind.replace("_", "-"))
    route = {"oakes": _oakes, "richardson": _richardson, "supplemented_em": _supplemented_em}[kind]
    return _inverted(_symmetric(route(_Neighbourhood(model, x, free))), "observed")


def _sandwich(model: Model, x: Floats, free: NDArray[np.intp]) -> Floats:
    """White (1982): the cross-product between two inverses of the observed information.

    A prior's precision stays in the cross-product. Without it, a shrunken estimate would be credited with its
    small variance and not charged with its bias.
    """
    bread, meat = _covariance(model, x, "observed", free), _part(model.information(x, "cross_product"), free)
    _inverted(meat, "cross-product")
    return _symmetric(bread @ meat @ bread)


def _inverted(information: Floats, name: str) -> Floats:
    if (covariance := inverse(information)) is None:
        raise Failure(f"the {name} information matrix is singular")
    return covariance


def _part(matrix: Floats, free: NDArray[np.intp]) -> Floats:
    return matrix if len(free) == len(matrix) else matrix[np.ix_(free, free)]


def _symmetric(matrix: Floats) -> Floats:
    return (matrix + matrix.T) / 2


class _Neighbourhood:
    """A model near its estimates, as functions of a displacement of the `free` ones from there."""

    def __init__(self, model: Model, x: Floats, free: NDArray[np.intp]) -> None:
        self._model, self._x, self._free = model, x, free
        self.origin = np.zeros(len(free))
        # Steps that follow the curvature stay clear of an edge, such as two thresholds that nearly meet.
        curvature = model.information(x, "cross_product").diagonal()[free]
        self.steps = _STEP / np.sqrt(np.maximum(curvature, (_STEP / _LONGEST_STEP) ** 2))

    @cached_property
    def _counts(self) -> list[Floats]:
        """The E-step at the estimates. Most displacements leave one group's as it is."""
        groups = zip(self._model.groups, self._model.of_groups(self._x), strict=True)
        return [group.expected_counts(parameters, self._model.grid.nodes) for group, parameters in groups]

    def _point(self, displacement: Floats) -> Floats:
        point = self._x.copy()
        point[self._free] += displacement
        return point

    def gradient(self, displacement: Floats) -> Floats:
        value, gradient = self._model.objective(self._point(displacement))
        if not np.isfinite(value):
            raise Failure("the estimates are too near the edge of the parameter space for differences")
        return gradient[self._free]

    def e_step(self, displacement: Floats) -> Map:
        """The gradient of Q(· | here): the complete-data objective, expected given the answers."""
        model, nodes = self._model, self._model.grid.nodes
        here, counts = model.of_groups(self._point(displacement)), self._counts.copy()
        for g in np.flatnonzero((here != model.of_groups(self._x)).any(axis=1)):
            counts[g] = model.groups[g].expected_counts(here[g], nodes)

        def gradient(displacement: Floats) -> Floats:
            x = self._point(displacement)
            both, total = model.of_groups(x), np.zeros(len(x))
            for g, group in enumerate(model.groups):
                own = group.complete_gradient(both[g], nodes, counts[g])
                total += np.bincount(model.layout.cells[g], own, len(x))[: len(x)]
            if prior := model.form.prior:
                total[model.layout.guessing] -= (x[model.layout.guessing] - prior.mean) / prior.sd**2
            return total[self._free]

        return gradient

    def jacobian(self, function: Map, scale: float = _SHORT) -> Floats:
        """Central differences, at so many times the usual steps."""
        return np.transpose([_difference(function, step) for step in np.diag(scale * self.steps)])

    def complete_information(self) -> Floats:
        return -_symmetric(self.jacobian(self.e_step(self.origin)))


def _difference(function: Map, step: Floats) -> Floats:
    """The central difference quotient, for a step along one axis."""
    return np.asarray((function(step) - function(-step)) / (2 * step.sum()))


def _richardson(near: _Neighbourhood) -> Floats:
    """Central differences at steps h and h/2, whose errors in h² cancel by Richardson's extrapolation.

    They are taken of the analytic gradient: 4p passes over the data, where the likelihood would need 4p².
    """
    return (near.jacobian(near.gradient, 1) - 4 * near.jacobian(near.gradient, 1 / 2)) / 3


def _oakes(near: _Neighbourhood) -> Floats:
    """Oakes's (1999) identity: the Hessian is ∂²Q(x | y)/∂x² + ∂²Q(x | y)/∂x∂y, at y = x."""
    return near.complete_information() - near.jacobian(lambda y: near.e_step(y)(near.origin))


def _supplemented_em(near: _Neighbourhood) -> Floats:
    """Meng and Rubin (1991), Cai (2008): the information is I_c·(1 − J), with J the Jacobian of one EM cycle.

    The product is symmetric only if J and I_c are right, which makes a check on both.
    """
    complete = near.complete_information()
    metric, units = _inverted(complete, "complete-data"), np.sqrt(complete.diagonal())

    def cycle(displacement: Floats) -> Floats:
        """An E-step, and an M-step by Newton's method with the Hessian held at that of the estimates."""
        gradient, maximum = near.e_step(displacement), displacement.copy()
        for _ in range(_M_STEP_ITERATIONS):
            step = metric @ gradient(maximum)
            maximum += step
            if np.abs(step * units).max() < _M_STEP_TOLERANCE:
                return maximum
        raise Failure("supplemented EM failed: an M-step did not converge")

    rates = np.transpose([_settled_rates(cycle, step, units) for step in np.diag(near.steps)])
    information: Floats = complete - complete @ rates
    if not (np.abs(information - information.T) / np.outer(units, units)).max() < _LARGEST_ASYMMETRY:
        raise Failure("supplemented EM failed: its information matrix is not symmetric")
    return information


def _settled_rates(cycle: Map, step: Floats, units: Floats) -> Floats:
    """One column of J, from EM cycles forced to start ever closer to the estimates, until two agree.

    Cycles from either side are compared with each other, so the estimates need not be an exact fixed point.
    Agreement is judged in complete-data standard errors, whatever the parameters' own scales.
    """
    scale, rates = units / units[step.argmax()], _difference(cycle, step)
    for _ in range(_MOST_REFINEMENTS):
        step, previous = step / 4, rates
        rates = _difference(cycle, step)
        if np.abs((rates - previous) * scale).max() < _RATE_TOLERANCE:
            return rates
    raise Failure("supplemented EM failed: the rates of convergence did not settle")
