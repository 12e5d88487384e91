"""Marginal maximum likelihood (Bock & Aitkin, 1981) of one group or two."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy.special import logit

from simstudy.contract import Failure
from simstudy.dif import ItemParameters, ResponseData
from simstudy.dif.items import Floats

from ..common.cache import result_of, result_or_failure
from .covariance import Information, covariance_of
from .form import Form, Parameters, has_ordered_items
from .group import Group
from .guessing import GuessingGroup
from .keying import falling_items
from .layout import ABSENT, layout, shaped
from .logistic import CompleteGroup, RaschGroup, group_of
from .model import Model, grid_of
from .optimise import Maximum, inverse, nested_start
from .ordered.model import OrderedModel, ordered_parts
from .ordered.scales import Scales
from .search import LEAST_GUESSING, climb, has_floor, search
from .traits import search_traits
from .unfit_items import failed_search, singular

TOO_FEW_ITEMS = "fewer than three usable items do not identify the model"

_TWO_PARAMETERS = Form()


@dataclass(frozen=True, eq=False)
class Fit:
    """A converged model of one group or two.

    Attributes
    ----------
    items
        Positions, in the test, of the items in the model. Arrays over items are in this order.
    left_out
        By position in the test, why an item that spoilt the fit is not among them.
    """

    model: Model
    maximum: Maximum
    items: tuple[int, ...]
    left_out: Mapping[int, str] = field(default_factory=dict)
    _covariances: dict[Information, Floats | Failure] = field(default_factory=dict, repr=False)

    @property
    def form(self) -> Form:
        return self.model.form

    @property
    def estimates(self) -> Floats:
        """The free parameters, guessing as its logit. The latent ones are last."""
        return self.maximum.x

    @property
    def log_likelihood(self) -> float:
        """Without the prior."""
        return self.maximum.value - self.model.log_prior(self.estimates)

    @property
    def notes(self) -> Mapping[int, str]:
        """By position in the test, what the model does about a category that one group never uses."""
        return self.model.notes

    @cached_property
    def at_zero(self) -> NDArray[np.bool_]:
        """Which estimates are a guessing of 0. They count as known: their covariances are 0."""
        found, guessing = np.zeros(len(self.estimates), bool), self.model.layout.guessing
        if has_floor(self.model):
            found[guessing] = self.estimates[guessing] <= logit(LEAST_GUESSING)
        return found

    @cached_property
    def _column(self) -> dict[int, int]:
        return {item: column for column, item in enumerate(self.items)}

    def columns(self, items: Sequence[int]) -> list[int]:
        """Where items of the test are in the model."""
        return [self._column[item] for item in items]

    def index(self, items: Sequence[int]) -> NDArray[np.intp]:
        """(groups, parameters, items) positions in `estimates` for items of the test, or `ABSENT`."""
        return self.model.layout.index.take(self.columns(items), axis=2)

    def pairs(self, items: Sequence[int], parameters: Parameters = "all") -> NDArray[np.intp]:
        """(reference or focal, parameters) positions in `estimates` that a test of these items compares."""
        index = self.index(items).take(self.model.layout.rows(parameters), axis=1).reshape(2, -1)
        return index.compress(index[0] != ABSENT, axis=1)

    def positions(self, items: Sequence[int]) -> NDArray[np.intp]:
        """The positions in `estimates`, each once and in order, that shape these items' curves."""
        index = self.index(items)
        return np.unique(index[index != ABSENT])

    def loads(self, items: Sequence[int]) -> tuple[int, ...]:
        """The traits that these items depend on."""
        return self.model.loads(self.columns(items))

    def expected_scores(self, sets: Floats, items: Sequence[int], theta: Floats) -> Floats:
        """(groups, items, points, n) for (len(estimates), n) `sets` of parameters.

        `theta` is (points,), or (points, traits) with several. Equally spaced points are the fastest.
        """
        return self.model.expected_scores(sets, self.columns(items), theta)

    def latent(self, sets: Floats) -> tuple[Floats, Floats]:
        """(groups, traits, n) means and (groups, traits, traits, n) covariances, for `sets` of parameters."""
        return self.model.latent(sets)

    def parameters(self, group: int) -> ItemParameters:
        """An ordered item is only summed up, by its slope and mean intercept: see `expected_scores`."""
        return self.model.groups[group].items(self.model.of_groups(self.estimates)[group])

    def covariance(self, kind: Information = "observed") -> Floats:
        """Raises `Failure` if the information is singular."""
        if kind not in self._covariances:
            self._covariances[kind] = result_or_failure(lambda: self._covariance(kind))
        return result_of(self._covariances[kind])

    def _covariance(self, kind: Information) -> Floats:
        try:
            return covariance_of(self.model, self.estimates, kind, self.at_zero)
        except Failure as failure:
            raise self._blamed(str(failure), kind) from None

    def _blamed(self, reason: str, kind: Information) -> Failure:
        """A covariance's failure, as that of one item if it can be traced to one."""
        free, index = np.flatnonzero(~self.at_zero), self.model.layout.index
        matrix: Literal["cross_product", "observed"] = (
            "cross_product" if kind == "cross_product" else "observed"
        )
        information = self.model.information(self.estimates, matrix)[np.ix_(free, free)]
        if inverse(information) is not None:
            return Failure(reason)
        owners = np.full(len(self.estimates) + 1, -1)  # `ABSENT` is the spare last position
        owners[index] = self.items
        return singular(reason, information, owners[free])

    def root(self, index: NDArray[np.intp], kind: Information = "observed") -> Floats:
        """The Cholesky factor of these estimates' covariance, for drawing them. May raise `Failure`."""
        covariance, known = self.covariance(kind)[index][:, index], np.flatnonzero(self.at_zero[index])
        covariance[known, known] = 1
        try:
            root = np.asarray(np.linalg.cholesky(covariance), float)
        except np.linalg.LinAlgError:
            raise Failure("the covariance of the estimates is singular") from None
        root[known, known] = 0
        return root

    def scores(self, group: int, items_of: int | None = None) -> tuple[Floats, Floats]:
        """EAP scores and posterior SDs of one group's people, under their own group's prior.

        The item parameters are their own group's too, unless `items_of` names the other.
        """
        return self.model.scores(self.estimates, group, group if items_of is None else items_of)

    def constrained(self, items: Sequence[int], rows: Sequence[int], max_iterations: int) -> "Fit":
        """The nested model, on the same grid, in which these rows of the items' parameters are equal too."""
        old = self.model.layout
        shared = old.shared.copy()
        shared[np.ix_(rows, self.columns(items))] = True
        model = replace(self.model, layout=old.sharing(shared))
        start, covariance = model.pooled(old.values(self.estimates), self.estimates[old.latent]), None
        if not has_floor(model):
            start, covariance = self._projected(model, start)
        return converged(model, climb(model, start, max_iterations, covariance), self.items)

    def is_beaten_by(self, nested: "Fit", margin: float) -> bool:
        """Whether a nested fit is a higher point of this model's own objective than its estimates are."""
        point = self.model.layout.expansion(nested.model.layout) @ nested.estimates
        return nested.log_likelihood + self.model.log_prior(point) > self.maximum.value + margin

    def _projected(self, nested: Model, start: Floats) -> tuple[Floats, Floats | None]:
        """The maximum of this fit's quadratic approximation if it beats `start`; and its covariance."""
        expansion = self.model.layout.expansion(nested.layout)
        weighted = expansion.T @ self._observed
        return nested_start(nested.objective, start, weighted @ expansion, weighted @ self.estimates)

    @cached_property
    def _observed(self) -> Floats:
        return self.model.information(self.estimates, "observed")


def fit_together(
    data: ResponseData,
    anchors: Sequence[int],
    items: Sequence[int] | None = None,
    form: Form = _TWO_PARAMETERS,
    *,
    nodes: int = 61,
    max_iterations: int = 300,
    by_score: bool = False,
    freeable: bool = False,
) -> Fit:
    """Fit both groups at once. Raises `Failure` without convergence.

    Parameters
    ----------
    anchors
        Positions of the items whose parameters are the same in both groups.
    items
        Positions of the items to model, the anchors among them; all by default.
    nodes
        Quadrature nodes on [−6, 6]. The grid is made finer or wider if the estimates call for that.
    by_score
        Pool people by their sum score, if the model allows. That is faster, and differs only by rounding.
    freeable
        Merge an anchor's categories as a tested item's would be, so that a later fit can free it.
    """
    items = tuple(range(len(data.item_names)) if items is None else items)
    shared = tuple(column for column, item in enumerate(items) if item in anchors)
    if not shared:
        raise Failure("no usable anchor links the groups")
    if form.structure:
        return converged(*search_traits(data, form, anchors, items, nodes, max_iterations), items)
    model = one_trait(data, items, shared, form, nodes, by_score=by_score, freeable=freeable)
    return converged(*search(model, model.start(falling_items(data, items)), max_iterations), items)


def one_trait(
    data: ResponseData,
    items: tuple[int, ...],
    shared: tuple[int, ...],
    form: Form,
    nodes: int,
    *,
    by_score: bool = False,
    freeable: bool = False,
) -> Model:
    """Both groups' model, with the same parameters in the columns `shared`. May raise `Failure`."""
    if len(items) < 3:
        raise Failure(TOO_FEW_ITEMS)
    if min(data.of_group(group).shape[1] for group in (0, 1)) == 0:
        raise Failure("a group has no people")
    form = form.on(data)
    if has_ordered_items(data):
        scales = Scales.of(data, items, () if freeable else [items[column] for column in shared])
        ordered, shape = ordered_parts(data, scales, form)
        return OrderedModel(
            ordered, shaped(form, shape, (shared,) * len(shape.rows)), grid_of(nodes), scales=scales
        )
    groups = tuple(likelihood(data.of_group(group).take(items, axis=0), form) for group in (0, 1))
    if by_score and form.name == "Rasch":
        groups = tuple(RaschGroup(group) if isinstance(group, CompleteGroup) else group for group in groups)
    return Model(groups, layout(form, len(items), (shared,) * len(form.parameters)), grid_of(nodes))


def likelihood(responses: NDArray[np.int8], form: Form) -> Group:
    """One group's (items, people) responses under this form."""
    return GuessingGroup(responses) if form.name == "3PL" else group_of(responses)


def converged(model: Model, maximum: Maximum, items: tuple[int, ...]) -> Fit:
    if maximum.failure:
        raise failed_search(maximum.failure, model.excess(maximum.x), items)
    return Fit(model, maximum, items)
