"""A fit's parameters by target, group and name, on the scales on which people read them."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from simstudy.dif.fitting.estimating import Estimation
from simstudy.dif.items import Floats
from simstudy.estimators.covariates.design import GROUP  # type: ignore[import-not-found]
from simstudy.estimators.irt.constant import given_items  # type: ignore[import-not-found]
from simstudy.estimators.irt.moments import trait_labels  # type: ignore[import-not-found]

LATENT = "latent"

_KINDS = ("slope", "specific_slope", "intercept", "guessing")


def in_order_of_kind(names: Iterable[str]) -> list[str]:
    """Item parameters as the columns of a table: slopes, intercepts and guessing, each by its number."""
    return sorted(names, key=lambda name: (_KINDS.index(name.rstrip("0123456789")), len(name), name))


class _Row(NamedTuple):
    """A parameter is f(x[first] + x[second]) / `unit`, for two `positions` in the engine's vector x.

    With covariates, the second is a group's effect. f is `scale`: nothing, ``logit`` or ``log``, undone.
    """

    label: tuple[str, str, str]
    positions: tuple[int, int]
    scale: str = ""
    unit: float = 1.0


class Labelled:
    """The rows of `FittedModel.parameters`: each group has all the parameters that describe it."""

    def __init__(self, estimation: Estimation) -> None:
        self._estimation, fit = estimation, estimation.fit
        self._layout, self._data, self._design = fit.model.layout, estimation.sample.data, estimation.design
        self._values = np.concatenate([fit.estimates, self._layout.constants, [0]])
        self._cells, self._zero = self._layout.cells.tolist(), len(self._values) - 1
        self.given: NDArray[np.bool_] = given_items(self._data).take(fit.items, axis=1)  # (groups, items)

    @cached_property
    def _rows(self) -> list[_Row]:
        return [*self._of_items(), *self._of_traits()]

    @property
    def labels(self) -> list[tuple[str, str, str]]:
        return [row.label for row in self._rows]

    def item_values(self) -> Floats:
        """(groups, rows, items) the engine's item parameters, where any covariates are at their baseline."""
        shape, layers = self._layout.shape, self._layout.layers(self._estimation.fit.estimates)
        if self._design:
            layers = np.array([layers[0] + layers[g] * (g > 0) for g in range(len(self.given))])
        return np.asarray(layers[:, : shape.size].reshape(-1, *shape.has.shape))

    def _positions(self, group: int, cell: int) -> tuple[int, int]:
        """In a regression, the groups' terms come first."""
        if self._design and group:
            return self._cells[0][cell], self._cells[group][cell]
        return self._cells[group][cell], self._zero

    def _effects(self, target: str, group: str, cells: dict[str, int]) -> Iterator[_Row]:
        """The estimated effects of the covariates on these parameters, per unit."""
        design = self._design
        for layer, (term, owner) in enumerate(
            zip(design.terms, design.owner, strict=True) if design else (), 1
        ):
            covariate = design.covariates[owner]  # type: ignore[union-attr]
            for name, cell in cells.items() if covariate.name != GROUP else ():
                if (position := self._cells[layer][cell]) < self._layout.size:
                    yield _Row((target, group, f"{name}:{term}"), (position, self._zero), "", covariate.unit)

    def _of_items(self) -> Iterator[_Row]:
        shape, items = self._layout.shape, self._estimation.fit.items
        for column, names in enumerate(shape.names.T.tolist()):
            item = self._data.item_names[items[column]]
            cells = {name: row * len(items) + column for row, name in enumerate(names) if name}
            shifted = cells
            if not shape.item_models[column].own_slopes:  # one effect shifts all its intercepts
                shifted = {name.rstrip("0123456789"): cell for name, cell in cells.items()}
            for g in np.flatnonzero(self.given[:, column]).tolist():
                group = self._data.group_names[g]
                for name, cell in cells.items():
                    yield _Row((item, group, name), self._positions(g, cell), "logit" * (name == "guessing"))
                yield from self._effects(item, group, shifted)

    def _of_traits(self) -> Iterator[_Row]:
        shape = self._layout.shape
        traits, pairs = trait_labels(shape)
        names = [kind + trait for kind in ("mean", "variance") for trait in traits]
        cells = {
            name: cell for cell, name in enumerate([*names, *("correlation" + p for p in pairs)], shape.size)
        }
        shifted = {"log_" * name.startswith("variance") + name: cell for name, cell in cells.items()}
        for g, group in enumerate(self._data.group_names):
            for name, cell in cells.items():
                is_log = self._design is not None and name.startswith("variance")
                yield _Row((LATENT, group, name), self._positions(g, cell), "log" * is_log)
            yield from self._effects(LATENT, group, shifted)

    @cached_property
    def _transformed(self) -> tuple[Floats, Floats, NDArray[np.intp]]:
        """The estimates, their derivatives by x, and (2, rows) positions in `_covariance`."""
        positions, scales, units = map(np.array, zip(*(row[1:] for row in self._rows), strict=True))
        values, size = self._values[positions].sum(axis=1), self._layout.size
        estimates, slopes = values / units, 1 / units
        is_log, is_logit = scales == "log", scales == "logit"
        estimates[is_log] = slopes[is_log] = np.exp(values[is_log])
        guessing = expit(values[is_logit])
        estimates[is_logit], slopes[is_logit] = guessing, guessing * (1 - guessing)
        positions = np.minimum(positions.T, size)
        # A fixed guessing comes back from its logit with a rounding error, and 0 as a tiny number.
        is_fixed = is_logit & (positions[0] == size)
        estimates[is_fixed] = estimates[is_fixed].round(14)
        estimates[np.append(self._estimation.fit.at_zero, False)[positions[0]]] = 0
        return estimates, slopes, positions

    @cached_property
    def _covariance(self) -> Floats:
        """That of x, with a last row and column of zeros for what is fixed."""
        return np.pad(self._estimation.covariance, (0, 1))

    @property
    def estimates(self) -> Floats:
        return self._transformed[0]

    @property
    def is_fixed(self) -> NDArray[np.bool_]:
        return np.asarray((self._transformed[2] == self._layout.size).all(axis=0))

    @property
    def errors(self) -> Floats:
        """NaN for what is fixed, and for a guessing that is estimated at 0."""
        _, slopes, positions = self._transformed
        variances = sum(self._covariance[one, other] for one in positions for other in positions)
        return np.asarray(slopes * np.sqrt(np.where(variances > 0, variances, np.nan)))

    @property
    def covariance(self) -> Floats:
        """By the delta method."""
        _, slopes, (first, second) = self._transformed
        half = self._covariance[first] + self._covariance[second]
        return np.asarray((half[:, first] + half[:, second]) * np.outer(slopes, slopes))
