"""The covariance of a model's estimates, by six estimators.

Louis's and Oakes's identities, numerical differences and supplemented EM are four routes to one matrix: minus
the Hessian of what the fit maximised. The cross-product and the sandwich equal it only in large samples from
the right model. A prior's precision is part of each.

With sampling weights or clusters, the fit maximises a pseudo-likelihood, and only a sandwich is right
(Binder, 1983). Any of the estimators then gives its outer matrices.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from simstudy.contract import Failure
from simstudy.dif.items import Floats

from .model import Model
from .optimise import inverse
from .shape import Positions

Information = Literal["observed", "oakes", "richardson", "supplemented_em", "cross_product", "sandwich"]

Map = Callable[[Floats], Floats]

_STEP = 0.05  # of a standard error, were all other parameters known
_LONGEST_STEP = 0.01
_SHORT = 0.02  # of that step, where no extrapolation removes the error
_M_STEP_TOLERANCE, _M_STEP_ITERATIONS = 1e-9, 50
_RATE_TOLERANCE, _MOST_REFINEMENTS = 1e-5, 5
_LARGEST_ASYMMETRY = 1e-3


def simple_covariance(
    model: Model,
    x: Floats,
    kind: Information,
    known: NDArray[np.bool_],
    information: Callable[[Information], Floats],
) -> Floats:
    """That of estimates `x` from a simple sample; 0 for those that count as `known`. May raise `Failure`.

    `information` gives the observed one or the cross-product, which a fit keeps.
    """
    free = np.flatnonzero(~known)
    if kind in ("oakes", "richardson", "supplemented_em"):
        route = {"oakes": _oakes, "richardson": _richardson, "supplemented_em": _supplemented_em}[kind]
        found = _inverted(_symmetric(route(_Neighbourhood(model, x, free))), "observed")
    else:
        name = "cross-product" if kind == "cross_product" else "observed"
        found = _inverted(_part(information(kind), free), name)
    if kind == "sandwich":  # White's (1982)
        _inverted(meat := _part(information("cross_product"), free), "cross-product")
        found = _symmetric(found @ meat @ found)
    if len(free) == len(x):
        return found
    covariance = np.zeros((len(x), len(x)))
    covariance[np.ix_(free, free)] = found
    return covariance


def sandwich(model: Model, x: Floats, bread: Floats) -> Floats:
    """The covariance under the model's sampling design. It is singular with fewer clusters than estimates."""
    return _symmetric(bread @ gradient_covariance(model, x) @ bread)


def gradient_covariance(model: Model, x: Floats, within_groups: bool = False) -> Floats:
    """That of the objective's gradient, from one sample of the design to another. May raise `Failure`.

    A prior's precision stays in, as it does in White's sandwich. Without it, a shrunken estimate would be
    credited with its small variance and not charged with its bias. Away from a maximum, centring people's
    gradients `within_groups` keeps DIF from counting as variance.
    """
    design, precision = model.sampling_design, model.priors.precision(x, exact=False) if model.priors else 0
    assert design
    if reason := design.too_few_for(1):
        raise Failure(reason)
    if design.is_clustered:
        root = gradient_root(model, x, within_groups)
        return np.asarray(root.T @ root + precision)
    # The same with each person as a cluster, but without an array of all people and parameters.
    products, total, people = np.zeros((len(x), len(x))), np.zeros(len(x)), design.clusters
    for _, positions, own in _contributions(model, x, within_groups):
        products[np.ix_(positions, positions)] += own.T @ own
        total[positions] += own.sum(axis=0)
    return np.asarray((people * products - np.outer(total, total)) / (people - 1) + precision)


def gradient_root(model: Model, x: Floats, within_groups: bool = False) -> Floats:
    """(clusters, estimates) R, such that R′R is the covariance of the log-likelihood's gradient."""
    design = model.sampling_design
    assert design
    totals = np.zeros((design.clusters, len(x)))
    for people, positions, own in _contributions(model, x, within_groups):
        members = np.ones(len(people)), design.cluster[people], np.arange(len(people) + 1)
        totals[:, positions] += np.asarray(sparse.csc_array(members, (design.clusters, len(people))) @ own)
    return design.root(totals)


def _contributions(model: Model, x: Floats, centred: bool) -> Iterator[tuple[Positions, Positions, Floats]]:
    """`Model.contributions`, after the positions of the group's people."""
    for group, people, (positions, own) in zip(
        model.groups, model.people, model.contributions(x), strict=True
    ):
        if centred:
            own -= np.outer(group.weights, own.sum(axis=0) / group.weights.sum())
        yield people, positions, own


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
    def _counts(self) -> list[list[list[Floats]]]:
        """The E-step at the estimates. Most displacements leave most groups' as it is."""
        groups = zip(self._model.groups, self._model.of_groups(self._x), strict=True)
        return [group.expected_counts(parameters, self._model.grid) for group, parameters in groups]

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
        model, counts = self._model, self._counts.copy()
        moved = zip(model.of_groups(self._point(displacement)), model.of_groups(self._x), strict=True)
        for g, (here, at_estimates) in enumerate(moved):
            if (here != at_estimates).any():
                counts[g] = model.groups[g].expected_counts(here, model.grid)

        def gradient(displacement: Floats) -> Floats:
            parameters = model.of_groups(x := self._point(displacement))
            groups = zip(model.groups, parameters, counts, strict=True)
            total = model.gradient(
                parameters, [g.complete_gradient(p, model.grid, own) for g, p, own in groups]
            )
            return (total + model.priors.log_density(x)[1] if model.priors else total)[self._free]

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
