"""A model: groups' likelihoods, the map from one vector to their parameters, and the priors."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from simstudy.dif.items import Floats

from ..common.sampling import Reference, SamplingDesign
from .breakdown import breakdown
from .expected import expected_scores
from .form import Form
from .grid import Grid, grid_of, most_nodes
from .layout import Layout
from .likelihood import Likelihood
from .moments import correlation_matrix
from .priors import Priors
from .scales import Scales
from .shape import Positions, Shape

Matrix = Literal["observed", "cross_product", "rough"]


class Steering(NamedTuple):
    """The information from which a search starts, and that with which it starts again.

    Guessing and specific slopes start far from their estimates. Their search has a third fewer steps if it
    `restarts` early on.
    """

    first: Matrix
    later: Matrix = "cross_product"
    restarts: tuple[int, ...] = ()


def has_priors(form: Form, layout: Layout) -> bool:
    return bool((form.prior and len(layout.guessing)) or form.slope_prior or form.difficulty_prior)


@dataclass(frozen=True, eq=False)
class Model:
    """Each group has a layer of the `layout`. The first is the reference group.

    Items are given by their `columns` in the model, and `sets` is a (size, n) array of parameter vectors.
    `directions` is as `Priors` takes it; by default all items rise. `people` has each group's positions in
    the data, whose `sampling_design` is ``None`` for a simple sample. `reference` has the design's degrees of
    freedom for each item of the test.
    """

    form: Form
    scales: Scales
    groups: tuple[Likelihood, ...]
    layout: Layout
    grid: Grid
    directions: Floats | None = None
    people: tuple[Positions, ...] = field(kw_only=True)
    sampling_design: SamplingDesign | None = field(kw_only=True)
    reference: Reference | None = field(default=None, kw_only=True)

    @property
    def shape(self) -> Shape:
        return self.layout.shape

    @property
    def traits(self) -> int:
        return self.shape.traits

    def loads(self, columns: Sequence[int]) -> tuple[int, ...]:
        """The traits that these items depend on."""
        structure = self.shape.structure
        return (
            tuple(np.flatnonzero(structure.loads[list(columns)].any(axis=0)).tolist()) if structure else (0,)
        )

    def resampled(self, people: Sequence[NDArray[np.intp]]) -> Self:
        """The same model, with the same parameters, for these positions of people in each group.

        They keep their weights, but are no sample of any design.
        """
        groups = tuple(g.resampled(p) for g, p in zip(self.groups, people, strict=True))
        return replace(self, groups=groups, sampling_design=None, reference=None)

    # From the vector to the groups' parameters, and their derivatives back.

    def of_groups(self, x: Floats) -> Sequence[Floats] | Floats:
        """What each group's likelihood takes."""
        return self.layout.layers(x)

    def gradient(self, parameters: Sequence[Floats] | Floats, gradients: Sequence[Floats]) -> Floats:
        """That by the vector, from each group's by its own `parameters`."""
        return self.layout.summed(np.concatenate(gradients))

    def _information(self, x: Floats, kind: Matrix) -> Floats:
        groups = zip(self.groups, self.of_groups(x), strict=True)
        return self.layout.total([getattr(group, kind)(own, self.grid) for group, own in groups])

    def gradients(self, x: Floats) -> Iterator[tuple[Floats, Floats]]:
        """A block of people at a time: their weights, and their (people, size) gradients without them."""
        for group, cells, own in zip(self.groups, self.layout.cells, self.of_groups(x), strict=True):
            for weights, gradients in group.gradients(own, self.grid):
                yield weights, gradients @ (cells[:, None] == np.arange(len(x)))

    def contributions(self, x: Floats) -> Iterator[tuple[Positions, Floats]]:
        """For each group: some positions in the vector, and its people's weighted gradients by those."""
        for group, cells, own in zip(self.groups, self.layout.cells, self.of_groups(x), strict=True):
            is_free = cells < len(x)
            yield cells[is_free], group.casewise(own, self.grid)[1][:, is_free] * group.weights[:, None]

    def pooled(self, layers: Floats) -> Floats:
        """The vector for values like ``layout.layers``. Those that groups share are averaged."""
        cells, x = self.layout.cells, np.empty(self.layout.size + len(self.layout.constants))
        first, people = layers[0], sum(group.size for group in self.groups)
        for g in range(1, len(cells)):
            x[cells[g]] = layers[g]
            first = first + (cells[0] == cells[g]) * (self.groups[g].size / people) * (layers[g] - layers[0])
        x[cells[0]] = first
        return x[: self.layout.size]

    @property
    def _cells_with_priors(self) -> Positions:
        return self.layout.cells

    # The objective.

    def log_likelihood(self, x: Floats) -> tuple[float, Floats]:
        """The marginal log-likelihood and its gradient."""
        total, gradients, parameters = 0.0, [], self.of_groups(x)
        for g, group in enumerate(self.groups):
            value, gradient = group.log_likelihood(parameters[g], self.grid)
            if not value > -np.inf:
                return -np.inf, np.zeros(len(x))
            total += value
            gradients.append(gradient)
        return total, self.gradient(parameters, gradients)

    @cached_property
    def priors(self) -> Priors | None:
        form = self.form
        if not has_priors(form, self.layout):
            return None
        guessing = (form.prior.mean, form.prior.sd) if form.prior and len(self.layout.guessing) else None
        directions = np.ones(len(self.shape.models)) if self.directions is None else self.directions
        return Priors(
            self.layout,
            self._cells_with_priors,
            guessing,
            form.slope_prior,
            form.difficulty_prior,
            directions,
        )

    def log_prior(self, x: Floats) -> float:
        return self.priors.log_density(x)[0] if self.priors else 0.0

    def objective(self, x: Floats) -> tuple[float, Floats]:
        """What a fit maximises: the log-likelihood plus `log_prior`; and its gradient."""
        value, gradient = self.log_likelihood(x)
        if not self.priors:
            return value, gradient
        log_prior, pull = self.priors.log_density(x)
        return value + log_prior, gradient + pull

    def information(self, x: Floats, kind: Matrix = "cross_product") -> Floats:
        """The priors' precision is part of each kind."""
        information = self._information(x, kind)
        return (
            information + self.priors.precision(x, exact=kind == "observed") if self.priors else information
        )

    # What a search needs.

    @property
    def steering(self) -> Steering:
        if len(self.shape.slope_traits) > 1 or "guessing" in self.shape.rows:
            kind: Matrix = "rough" if self.traits == 1 and not self.has_floor else "cross_product"
            return Steering(kind, kind, restarts=(4,))
        return Steering("rough" if len(self.groups) > 1 and self.traits == 1 else "cross_product")

    @property
    def has_floor(self) -> bool:
        """Whether guessing is estimated without a prior, so that its maximum may lie at 0."""
        return self.form.prior is None and len(self.layout.guessing) > 0

    def adequate_grid(self, x: Floats) -> Grid:
        """Its own grid, or one that holds the people and is finer for the narrowest posterior."""
        if breakdown(self.layout, x):
            return grid_of(
                most_nodes(self.shape.structure) + 1
            )  # a finer grid would only take longer to say so
        groups = list(zip(self.groups, self.of_groups(x), strict=True))
        narrowest = min(group.narrowest(own, self.grid) for group, own in groups)
        return self.grid.adequate(
            narrowest, max(group.reach(own) for group, own in groups), self.shape.structure
        )

    # What sets of parameters say about each group.

    def latent(self, sets: Floats) -> tuple[Floats, Floats]:
        """(groups, traits, n) means and (groups, traits, traits, n) covariances."""
        means, variances, correlations = self.layout.latent_values(sets)
        sd, each = np.sqrt(np.abs(variances)), range(self.traits)
        covariances = (
            np.moveaxis(correlation_matrix(correlations.mT, self.traits), 1, -1)
            * sd[:, None]
            * sd[:, :, None]
        )
        covariances[:, each, each] = variances
        return means, covariances

    def expected_scores(self, sets: Floats, columns: Sequence[int], theta: Floats) -> Floats:
        """(groups, items, points, n) at `theta`, which is (points,), or (points, traits) with several."""
        columns = list(columns)
        values = self.layout.values(sets, columns)
        return expected_scores(self.shape, columns, values, self.scales.gains[:, columns], theta)

    def admits(self, sets: Floats) -> NDArray[np.bool_]:
        """For each set, whether it is in the parameter space."""
        _, variances, correlations = self.layout.latent_values(sets)
        admitted = (variances > 0).all(axis=(0, 1))
        if self.shape.pairs:
            admitted &= (
                np.linalg.eigvalsh(correlation_matrix(correlations.mT, self.traits))[..., 0] > 0
            ).all(axis=0)
        if self.shape.descending.size:
            values = self.layout.values(sets).reshape(len(self.groups), self.shape.size, -1)
            admitted &= np.greater(*values[:, self.shape.descending].swapaxes(0, 1)).all(axis=(0, 1))
        return np.asarray(admitted)

    def scores(self, x: Floats, group: int, items_of: int) -> tuple[Floats, Floats]:
        """EAP scores and posterior SDs of a group's people, by their own prior and some group's items."""
        parameters, first = self.of_groups(x), self.shape.size
        own = np.concatenate([parameters[items_of][..., :first], parameters[group][..., first:]], axis=-1)
        return self.groups[group].scores(own, self.grid)
