"""Likelihood-ratio tests of freeing each anchor in turn.

Every fit starts from the last, with its information. A score test, which needs no fit, says roughly what each
likelihood ratio will be, and only the anchors that might change a decision are fitted. With sampling weights
or clusters, each likelihood ratio has Rao and Scott's correction, which the scores also foretell.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import chdtrc

from simstudy.contract import Failure
from simstudy.dif.items import Floats

from ..irt.fit import Fit
from ..irt.identification import check_identified, refusal
from ..irt.inference import contrast_effects, differences_of
from ..irt.layout import Layout, summed_rows
from ..irt.model import Model
from ..irt.optimise import STEP_TOLERANCE, Maximum, Start, inverse
from ..irt.search import climb
from ..irt.unfit_items import Runaway, failed_search
from .score_effects import score_effects

# A likelihood ratio is taken to lie within this factor and this margin of its score statistic, as long as
# the item's differences between the groups have standard errors below the last.
_FACTOR, _MARGIN, _LARGEST_SE = 1.5, 1.0, 0.5
# A search whose next step is below the first falls short by far less than the second.
_EARLY, _NEARLY = 3e-3, 0.3
_CLEARLY = 0.2  # of alpha


class Step:
    """A fit, and the tests of its anchors: the items in which the groups share these `rows` of parameters.

    Items are given by their column in the fit. `groups` are the names of its groups.
    """

    def __init__(self, fit: Fit, rows: Sequence[int], max_iterations: int, groups: Sequence[str]) -> None:
        self.fit, self._rows, self._max_iterations, self._groups = fit, list(rows), max_iterations, groups
        self.anchors: list[int] = np.flatnonzero(fit.model.layout.shared[self._rows].all(axis=0)).tolist()
        layout = fit.model.layout
        self._df = layout.shape.free[self._rows].sum(axis=0) * (layout.given.sum(axis=0) - 1)
        self._maxima: dict[tuple[int, ...], tuple[Model, Maximum]] = {}
        self._reference = fit.reference([j] for j in fit.items)
        self._corrected: dict[int, float] = {}
        self._next: dict[tuple[int, ...], Step] = {}

    def significant(self, alpha: float) -> list[int]:
        """The anchors that test positive with all the others as anchors."""
        surely, perhaps = (self._p_values(bound) < alpha for bound in self._bounds)
        return [j for j in self.anchors if surely[j] or (perhaps[j] and self.p_value(j) < alpha)]

    def most_significant(self, alpha: float) -> list[int]:
        """The anchor with the smallest p-value, if that is significant.

        Under a design, the rough design effects of the scores may choose among anchors that clearly are.
        """
        if self.fit.sampling_design is None:
            return self._strongest(alpha, exactly=False)
        clear = self._strongest(_CLEARLY * alpha, exactly=False)
        return clear if clear and self.p_value(clear[0]) < alpha else self._strongest(alpha, exactly=True)

    def _strongest(self, alpha: float, exactly: bool) -> list[int]:
        """`exactly` goes by each anchor's `p_value`, and not by `_p_values`. They differ only in a design."""

        def evidence(item: int, statistic: float) -> tuple[float, float]:
            """The statistic decides between p-values that round to 0."""
            return -float(self._p_values(max(statistic, 0.0), item)), statistic

        best, strongest, highest = [], (-alpha, np.inf), self._bounds[1]
        hopeful, guesses = (self._p_values(highest) <= alpha).tolist(), (highest - self._margin) / _FACTOR
        stops_early = self._is_regular and not exactly
        for j in sorted(
            (j for j in self.anchors if hopeful[j]), key=lambda j: -highest[j] / self._mean_effects[j]
        ):
            if not evidence(j, highest[j]) > strongest:
                continue
            is_doubtful = stops_early and not evidence(j, guesses[j]) > strongest
            if is_doubtful and not evidence(j, self._nearly(j) + _NEARLY) > strongest:
                continue
            found = (-self.p_value(j), self.statistic(j)) if exactly else evidence(j, self.statistic(j))
            if found > strongest:
                best, strongest = [j], found
        return best

    def statistic(self, item: int) -> float:
        """Twice the log-likelihood gained by freeing an anchor; for an estimate that runs away, so far."""
        model, maximum = self._maximum((item,))
        return 2 * (maximum.value - model.log_prior(maximum.x) - self.fit.log_likelihood)

    def p_value(self, item: int) -> float:
        """That of the `statistic`; 1 if the item has nothing to free."""
        if not self._df[item]:
            return 1.0
        if self._reference is None:
            return float(self._p_values(max(self.statistic(item), 0.0), item))
        if item not in self._corrected:
            p_value = self._reference[item].rao_scott(self.statistic(item), self._own_effects(item))[1]
            self._corrected[item] = float(p_value)
        return self._corrected[item]

    def _own_effects(self, item: int) -> Floats:
        """The design effects in the fit that frees an anchor; or its score's, if that fit is improper."""
        free = Fit(*self._maximum((item,)))
        if not free.maximum.failure:
            with suppress(Failure):
                return contrast_effects(
                    free, differences_of(free, free.model.layout.pairs([item], self._rows))
                )
        return np.asarray(self._effects[item])

    def _p_values(self, statistics: Floats | float, items: int | slice = slice(None)) -> Floats:
        """Those that these items would have with these statistics; under a design, roughly."""
        if self._reference is None:
            return np.asarray(chdtrc(self._df[items], statistics))
        return self._reference[items].rao_scott(statistics, self._effects[items])[1]

    @cached_property
    def _effects(self) -> Floats:
        apart = self._layout(self.anchors)
        return score_effects(self.fit, apart, apart.total(self._informations), self._rows)

    @cached_property
    def _mean_effects(self) -> Floats:
        """(items,) about how many times larger a statistic is than in a simple sample."""
        if self.fit.sampling_design is None:
            return np.ones(len(self._df))
        return np.asarray(np.nansum(self._effects, axis=1).clip(1e-9) / self._df.clip(1))

    @cached_property
    def _margin(self) -> Floats:
        return _MARGIN * self._mean_effects

    def of_intercepts(self) -> "Step":
        """The same fit, whose tests free only the intercepts."""
        return Step(self.fit, self.fit.model.layout.rows("intercept"), self._max_iterations, self._groups)

    def _nearly(self, item: int) -> float:
        """The statistic from a search that stops early, and so falls a little short; ∞ if that fails."""
        maximum = self._climb((item,), _EARLY)[1]
        return np.inf if maximum.failure else 2 * (maximum.value - self.fit.log_likelihood)

    def without(self, items: Sequence[int]) -> "Step":
        """The step in which these are no longer anchors. Raises `Failure` if its fit does not converge."""
        if (key := tuple(items)) not in self._next:
            self._check_traits(items)
            self._check_groups(items)
            model, maximum = self._maximum(key)
            if maximum.failure:
                excess = model.layout.excess(maximum.x)
                if unfit := np.flatnonzero(excess >= 1).tolist() or [*key] * (len(key) == 1):
                    raise Runaway(maximum.failure, [self.fit.items[j] for j in unfit])
                raise failed_search(maximum.failure, excess, self.fit.items)
            self._next[key] = Step(Fit(model, maximum), self._rows, self._max_iterations, self._groups)
        return self._next[key]

    def _check_traits(self, freed: Sequence[int]) -> None:
        """Each trait needs anchors of its own. As with one trait, its last two go together."""
        if (structure := self.fit.form.structure) is None:
            return
        before = [self.fit.items[j] for j in self.anchors]
        after = tuple(self.fit.items[j] for j in self.anchors if j not in freed)
        counts = (structure.loads[list(items)].sum(axis=0) for items in (before, after))
        for name, had, has in zip(structure.names, *counts, strict=True):
            if has < had and (had == 2 or not has):
                raise Failure(f"the trait '{name}' has no anchors left: its last ones test positive for DIF")
        if reason := refusal(structure, after):
            raise Failure(f"too few anchors are left: {reason}")

    def _check_groups(self, freed: Sequence[int]) -> None:
        """Each group needs anchors among the items that it was given."""
        if not (layout := self._layout(freed)).given.all():
            try:
                check_identified(layout, self._groups, None)
            except Failure as failure:
                raise Failure(f"too few anchors are left: {failure}") from None

    def _layout(self, freed: Sequence[int]) -> Layout:
        shared = self.fit.model.layout.shared.copy()
        shared[np.ix_(self._rows, freed)] = False
        return self.fit.model.layout.sharing(shared)

    def _maximum(self, freed: tuple[int, ...]) -> tuple[Model, Maximum]:
        if freed not in self._maxima:
            self._maxima[freed] = self._climb(freed, STEP_TOLERANCE)
        return self._maxima[freed]

    def _climb(self, freed: tuple[int, ...], tolerance: float) -> tuple[Model, Maximum]:
        model = replace(self.fit.model, layout=self._layout(freed))
        x = model.layout.expanded(self.fit.model.layout, self.fit.estimates)
        covariance = inverse(model.layout.total(self._informations)) if self._is_regular else None
        return model, climb(
            model, Start(x, covariance, self._objective(model, x)), self._max_iterations, tolerance
        )

    @property
    def _is_regular(self) -> bool:
        """With guessing or a prior, the score test does not predict the likelihood ratio."""
        return "guessing" not in self.fit.model.shape.rows and not self.fit.model.priors

    def _objective(self, larger: Model, start: Floats) -> tuple[float, Floats]:
        """That of a larger model at this fit's estimates, where each group's likelihood is known already."""
        if larger.priors:
            return larger.objective(start)
        values, gradients = zip(*self._likelihoods, strict=True)
        return sum(values), larger.gradient(larger.of_groups(start), gradients)

    @cached_property
    def _likelihoods(self) -> list[tuple[float, Floats]]:
        model = self.fit.model
        groups = zip(model.groups, model.of_groups(self.fit.estimates), strict=True)
        return [group.log_likelihood(parameters, model.grid) for group, parameters in groups]

    @cached_property
    def _informations(self) -> list[Floats]:
        model = self.fit.model
        groups = zip(model.groups, model.of_groups(self.fit.estimates), strict=True)
        return [group.observed(parameters, model.grid) for group, parameters in groups]

    @cached_property
    def _bounds(self) -> tuple[Floats, Floats]:
        """For each item, the least and the most that its statistic can be taken to be."""
        scores = self.scores() if self._is_regular else np.full(len(self.fit.items), np.nan)
        lowest = np.fmax(scores / _FACTOR - self._margin, 0)
        highest = np.fmin(scores * _FACTOR + self._margin, np.inf)
        return lowest, np.where(self._df > 0, highest, 0)

    def scores(self) -> Floats:
        """Each anchor's score statistic s′V⁻¹s, or NaN where that is no guide.

        s is the gradient for the further groups' own parameters of the item, and V the observed information
        about them that is left once the fit's parameters are estimated.
        """
        old, apart = self.fit.model.layout, self._layout(self.anchors)
        information = apart.total(self._informations)
        scores = np.full(len(self.fit.items), np.nan)
        if (covariance := inverse(old.total(self._informations))) is None:
            return scores
        own, present = (
            values[:, self._rows][:, :, self.anchors]
            .reshape(-1, len(self.anchors))
            .T  # (anchors, parameters)
            for values in (apart.index[1:], apart.differs)
        )
        gradient = self._objective(
            replace(self.fit.model, layout=apart), apart.expanded(old, self.fit.estimates)
        )[1]
        mixed = summed_rows(information, apart.sources(old), old.size).T[own]
        left = information[own[:, :, None], own[:, None, :]] - mixed @ covariance @ mixed.transpose(0, 2, 1)
        gradient = gradient[own]
        if not present.all():  # a parameter that an item lacks adds nothing
            gradient = gradient * present
            left = np.where(
                present[:, :, None] & present[:, None], left, np.eye(own.shape[1]) / _LARGEST_SE**4
            )
        values, vectors = np.linalg.eigh(left)
        values[values < _LARGEST_SE**-2] = np.nan
        scores[self.anchors] = (np.einsum("jr,jrk->jk", gradient, vectors) ** 2 / values).sum(axis=1)
        return scores
