"""A fitted model, whatever its items, traits, groups and covariates."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logit

from simstudy.contract import Failure
from simstudy.dif import ItemParameters
from simstudy.dif.items import Floats

from ..common.cache import result_of, result_or_failure
from ..common.sampling import Reference, SamplingDesign
from .coordinates import LEAST_GUESSING
from .covariance import Information, gradient_root, sandwich, simple_covariance
from .form import Form
from .layout import Layout, summed_rows
from .model import Matrix, Model
from .optimise import Maximum, Start, inverse, nested_start
from .regression import Regression
from .search import climb
from .shape import Parameters, Positions
from .unfit_items import failed_search, singular

_RIDGE = 1e-9


@dataclass(frozen=True, eq=False)
class Fit:
    """A converged model. Its methods take items by their positions in the test.

    Attributes
    ----------
    left_out
        By position in the test, why an item that spoilt the fit is not among its `items`.
    """

    model: Model
    maximum: Maximum
    left_out: Mapping[int, str] = field(default_factory=dict)
    _matrices: dict[str, Floats | Failure] = field(default_factory=dict, repr=False)

    @property
    def form(self) -> Form:
        return self.model.form

    @property
    def sampling_design(self) -> SamplingDesign | None:
        """``None`` for a simple sample."""
        return self.model.sampling_design

    def sampling_weights(self, group: int) -> Floats:
        """A group's people's, as the data have them. The likelihood's may be rescaled."""
        design = self.sampling_design
        return design.weights[self.model.people[group]] if design else self.model.groups[group].weights

    def reference(self, parts: Iterable[Sequence[int]]) -> Reference | None:
        """For statistics about these sets of items, each with the fewest degrees of freedom of its items."""
        if (reference := self.model.reference) is None:
            return None
        return Reference(np.array([reference.df[list(part)].min() for part in parts]))

    @property
    def items(self) -> tuple[int, ...]:
        """Positions, in the test, of the items in the model. Arrays over items are in this order."""
        return self.model.scales.items

    @property
    def estimates(self) -> Floats:
        """The free parameters, guessing as its logit. The latent ones are last."""
        return self.maximum.x

    @property
    def log_likelihood(self) -> float:
        """Without the priors."""
        return self.maximum.value - self.model.log_prior(self.estimates)

    @property
    def notes(self) -> Mapping[int, str]:
        """By position in the test, what the model does about a category that some group never uses."""
        return self.model.scales.notes

    @cached_property
    def at_zero(self) -> NDArray[np.bool_]:
        """Which estimates are a guessing of 0. They count as known: their covariances are 0."""
        found, guessing = np.zeros(len(self.estimates), bool), self.model.layout.guessing
        if self.model.has_floor:
            found[guessing] = self.estimates[guessing] <= logit(LEAST_GUESSING)
        return found

    @cached_property
    def _column(self) -> dict[int, int]:
        return {item: column for column, item in enumerate(self.items)}

    def columns(self, items: Sequence[int]) -> list[int]:
        """Where items of the test are in the model."""
        return [self._column[item] for item in items]

    def index(self, items: Sequence[int]) -> Positions:
        """(groups, rows, items) positions in `estimates`, or `ABSENT`."""
        return self.model.layout.index.take(self.columns(items), axis=2)

    def pairs(self, items: Sequence[int], parameters: Parameters = "all") -> Positions:
        """`Layout.pairs` for these kinds of parameter."""
        return self.model.layout.pairs(self.columns(items), self.model.layout.rows(parameters))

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
        """An item with more categories is only summed up, by its mean slope and intercept."""
        shape = self.model.shape
        if shape.traits > 1:
            raise Failure("this needs a model with one trait. Set `traits: one`")
        values, ones = self.model.layout.values(self.estimates)[group], np.ones(len(self.items))
        slope, intercept = shape.summary(values)
        guessing = expit(values[-1]) * shape.has[-1] if "guessing" in shape.rows else 0 * ones
        return ItemParameters(slope, intercept, guessing, ones)

    def scores(self, group: int, items_of: int | None = None) -> tuple[Floats, Floats]:
        """EAP scores and posterior SDs of one group's people, under their own group's prior.

        The item parameters are their own group's too, unless `items_of` names another.
        """
        return self.model.scores(self.estimates, group, group if items_of is None else items_of)

    def information(self, kind: Information = "observed") -> Floats:
        """The cross-product; or for any other kind, the observed information."""
        matrix: Matrix = "cross_product" if kind == "cross_product" else "observed"
        return self._kept(f"{matrix} information", lambda: self.model.information(self.estimates, matrix))

    def covariance(self, kind: Information = "observed") -> Floats:
        """Under a sampling design, the sandwich with this kind of information. May raise `Failure`."""
        if self.sampling_design is None:
            return self.simple_covariance(kind)
        bread = self._bread(kind)
        return self._kept(f"{kind} in the design", lambda: sandwich(self.model, self.estimates, bread))

    def simple_covariance(self, kind: Information = "observed") -> Floats:
        """As if weights counted people, and there were no clusters. Raises `Failure` if it is singular."""
        return self._kept(kind, lambda: self._covariance(kind))

    def cluster_errors(self, kind: Information = "observed") -> Floats | None:
        """(estimates, clusters) E, if there are clusters.

        E₁·E₂′ is the covariance between the estimates of two fits to the same data, such as two groups'.
        """
        if not (self.sampling_design and self.sampling_design.is_clustered):
            return None
        bread = self._bread(kind)
        return self._kept(f"{kind} errors", lambda: bread @ gradient_root(self.model, self.estimates).T)

    def _bread(self, kind: Information) -> Floats:
        return self.simple_covariance("observed" if kind == "sandwich" else kind)

    def _kept(self, key: str, compute: Callable[[], Floats]) -> Floats:
        if key not in self._matrices:
            self._matrices[key] = result_or_failure(compute)
        return result_of(self._matrices[key])

    def _covariance(self, kind: Information) -> Floats:
        """A failure is blamed on one item if it can be traced to one."""
        try:
            return simple_covariance(self.model, self.estimates, kind, self.at_zero, self.information)
        except Failure as failure:
            free = np.flatnonzero(~self.at_zero)
            if inverse(information := self.information(kind)[np.ix_(free, free)]) is not None:
                raise
            owners = np.append(self.items, -1)[self.model.layout.owners[free]]
            raise singular(str(failure), information, owners) from None

    def root(self, index: Positions, kind: Information = "observed") -> Floats:
        """A lower triangular root of these estimates' covariance, for drawing them. May raise `Failure`."""
        covariance, known = self.covariance(kind)[index][:, index], np.flatnonzero(self.at_zero[index])
        if self.sampling_design:  # few clusters make it singular
            covariance += np.diag(_RIDGE * covariance.diagonal())
        covariance[known, known] = 1
        try:
            root = np.asarray(np.linalg.cholesky(covariance), float)
        except np.linalg.LinAlgError:
            raise Failure("the covariance of the estimates is singular") from None
        root[known, known] = 0
        return root

    def towards(self, layout: Layout) -> tuple[Model, Start]:
        """The same model with a larger or a nested layout, and where to search it from."""
        model = replace(self.model, layout=layout)
        start = model.pooled(self.model.layout.layers(self.estimates))
        if layout.size >= len(self.estimates) or model.has_floor:
            return model, Start(start)
        sources = self.model.layout.sources(layout)
        weighted = summed_rows(self.information(), sources, layout.size)
        information = summed_rows(weighted.T.copy(), sources, layout.size).T
        enough = np.inf
        if isinstance(model, Regression):  # there the start merely drops effects, and is seldom worth a look
            gap = np.append(start, 0)[sources] - self.estimates
            enough = self.maximum.value - gap @ self.information() @ gap / 2
        return model, nested_start(model.objective, start, information, weighted @ self.estimates, enough)

    def constrained(self, items: Sequence[int], rows: Sequence[int], max_iterations: int) -> "Fit":
        """The nested model, on the same grid, in which the groups share these rows of the items too."""
        shared = self.model.layout.shared.copy()
        shared[np.ix_(rows, self.columns(items))] = True
        model, start = self.towards(self.model.layout.sharing(shared))
        return converged(model, climb(model, start, max_iterations))

    def is_beaten_by(self, nested: "Fit", margin: float) -> bool:
        """Whether a nested fit is a higher point of this model's own objective than its estimates are."""
        point = self.model.layout.expanded(nested.model.layout, nested.estimates)
        return nested.log_likelihood + self.model.log_prior(point) > self.maximum.value + margin


def converged(model: Model, maximum: Maximum) -> Fit:
    """Raises `Failure` unless the search ended well."""
    if maximum.failure:
        raise failed_search(maximum.failure, model.layout.excess(maximum.x), model.scales.items)
    return Fit(model, maximum)
