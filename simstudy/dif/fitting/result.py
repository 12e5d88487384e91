"""What `simstudy.fit` returns."""

from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from simstudy.dif.data import MISSING
from simstudy.dif.fitting.describing import description, notes_on
from simstudy.dif.fitting.estimating import Estimation
from simstudy.dif.fitting.labelling import Labelled
from simstudy.dif.fitting.summary import Summary, summarised
from simstudy.dif.items import Floats
from simstudy.errors import InputError
from simstudy.estimators.irt.expected import expected_scores  # type: ignore[import-not-found]
from simstudy.estimators.irt.moments import trait_labels  # type: ignore[import-not-found]

_KEYS = ["target", "group", "parameter"]


class FittedModel:
    """An item response model with its estimates. `simstudy.fit` makes it, and describes it.

    Tables are made when they are first used.
    """

    def __init__(self, estimation: Estimation) -> None:
        self._estimation, self._fit, self._data = estimation, estimation.fit, estimation.sample.data

    @cached_property
    def _labelled(self) -> Labelled:
        return Labelled(self._estimation)

    @cached_property
    def _answered(self) -> np.typing.NDArray[np.bool_]:
        return np.asarray((self._data.responses[:, list(self._fit.items)] != MISSING).any(axis=1))

    @property
    def log_likelihood(self) -> float:
        """The marginal log-likelihood at the estimates, without any prior."""
        return float(self._fit.log_likelihood)

    @property
    def n_parameters(self) -> int:
        """The number of free parameters. One that groups share counts once."""
        return len(self._fit.estimates)

    @property
    def aic(self) -> float:
        """−2·log-likelihood + 2·parameters."""
        return 2 * (self.n_parameters - self.log_likelihood)

    @property
    def bic(self) -> float:
        """−2·log-likelihood + ln(people)·parameters."""
        return float(np.log(self._answered.sum()) * self.n_parameters - 2 * self.log_likelihood)

    @property
    def left_out(self) -> dict[str, str]:
        """For each item that is not in the model, why."""
        own = {self._data.item_names[j]: reason for j, reason in self._estimation.left_out.items()}
        return {**self._estimation.sample.constant, **own}

    @property
    def notes(self) -> list[str]:
        """Whatever was assumed or left out."""
        return list(notes_on(self._estimation, self.parameters))

    @cached_property
    def parameters(self) -> pd.DataFrame:
        """`target`, `group`, `parameter`, `estimate` and `se`. A fixed parameter has no `se`.

        An item has rows for every group that was given it, also if the groups share its parameters.
        """
        own = self._labelled
        labels = dict(zip(_KEYS, zip(*own.labels, strict=True), strict=True))
        return pd.DataFrame({**labels, "estimate": own.estimates, "se": own.errors})

    @cached_property
    def covariance(self) -> pd.DataFrame:
        """That of the rows of `parameters`, in their order, labelled by target, group and parameter.

        Rows that are one shared parameter are equal, and those of a fixed one are 0.
        """
        # With levels in the order of the rows, pandas takes the index as sorted and slices it.
        targets, _, names = (list(dict.fromkeys(own)) for own in zip(*self._labelled.labels, strict=True))
        levels = [targets, list(self._data.group_names), names]
        numbered = [{label: code for code, label in enumerate(level)} for level in levels]
        codes = [[own[label[k]] for label in self._labelled.labels] for k, own in enumerate(numbered)]
        index = pd.MultiIndex(levels, codes, names=_KEYS)
        return pd.DataFrame(self._labelled.covariance, index, index)

    def scores(self) -> pd.DataFrame:
        """Each person's posterior mean (EAP) and SD, under their own group's items and distribution.

        Returns
        -------
        pandas.DataFrame
            `theta` and `se`; with several traits ``theta[name]`` and ``se[name]``. It has the input's rows,
            with NaN for people who are not in the model. Long data give a row for each person, by ID.
        """
        model, sample = self._fit.model, self._estimation.sample
        traits = trait_labels(model.shape)[0]
        found = np.full((len(self._data.group), 2 * len(traits)), np.nan)
        for people, group, own in zip(
            model.people, model.groups, model.of_groups(self._fit.estimates), strict=True
        ):
            found[people] = np.column_stack(group.scores(own, model.grid))
        found[~self._answered] = np.nan
        if sample.index is not None:
            found, kept = np.full((len(sample.index), found.shape[1]), np.nan), found
            found[sample.rows] = kept
        return pd.DataFrame(
            found, sample.index, [name + trait for name in ("theta", "se") for trait in traits]
        )

    def expected_scores(self, theta: ArrayLike | pd.DataFrame) -> pd.DataFrame:
        """Each item's expected score in each group that was given it.

        An item's lowest category scores 0, and a keyed item 1 for its key. Covariates are at their baseline.

        Parameters
        ----------
        theta
            Values of the trait. With several traits, a row for each point and a column for each trait: in
            the order of `scores`, or in a DataFrame by name.

        Returns
        -------
        pandas.DataFrame
            A row for each point, and the columns (group, item).
        """
        shape, items, given = self._fit.model.shape, self._fit.items, self._labelled.given
        traits = list(shape.structure.names) if shape.structure else ["theta"]
        points = _points(theta, traits)
        values = self._labelled.item_values()[..., None]
        curves = expected_scores(shape, range(len(items)), values, self._fit.model.scales.gains, points)
        levels = [list(self._data.group_names), [self._data.item_names[j] for j in items]]
        columns = pd.MultiIndex(levels, [own.tolist() for own in np.nonzero(given)], names=["group", "item"])
        index = pd.DataFrame(points, columns=traits).set_index(traits).index
        return pd.DataFrame(curves[given][..., 0].T, index, columns)

    def summary(self) -> Summary:
        """The model, its estimates with their errors, and the notes: to print, or to show in a notebook."""
        size = "1 free parameter" if self.n_parameters == 1 else f"{self.n_parameters:,} free parameters"
        pseudo = " (weighted)" * ("weights" in self._data.sampling)
        invalid = f" (not valid with {' and '.join(self._data.sampling)})" * bool(self._data.sampling)
        facts = [
            *description(self._estimation, self._answered),
            ("Log-likelihood", f"{self.log_likelihood:.3f}{pseudo}, with {size}"),
            ("AIC, BIC", f"{self.aic:.1f}, {self.bic:.1f}{invalid}"),
        ]
        return summarised(facts, self.parameters.assign(fixed=self._labelled.is_fixed), self.notes)

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


def _points(theta: ArrayLike | pd.DataFrame, traits: list[str]) -> Floats:
    """(points, traits)."""
    if isinstance(theta, pd.DataFrame):
        choices = (traits, [f"theta[{trait}]" for trait in traits])
        names = next((own for own in choices if set(own) <= set(theta.columns)), None)
        if names is None and not isinstance(theta.columns, pd.RangeIndex):
            raise InputError(f"theta: the DataFrame needs the columns {', '.join(traits)}")
        theta = theta[names] if names else theta
    try:
        points = np.array(theta, float, ndmin=1)
    except (TypeError, ValueError):
        raise InputError("theta: should hold numbers") from None
    if points.ndim == 1:
        points = points[:, None] if len(traits) == 1 else points[None]
    if points.shape[1:] != (len(traits),):
        form = f"have a column for each trait: {', '.join(traits)}" if traits[1:] else "be a list of numbers"
        raise InputError(f"theta: should {form}, but its shape is {np.shape(theta)}")
    if not (points.size and np.isfinite(points).all()):
        raise InputError("theta: should hold at least one point, and no NaN or infinity")
    return points
