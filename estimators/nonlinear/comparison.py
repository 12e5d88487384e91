"""Each item's two nested models, and the tests of section 1.3 that compare them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc, fdtrc

from simstudy.dif.items import Floats

from ..common.design_effects import design_effects
from ..scores.linearised import corrected
from ..scores.tables import ScoreTable
from .fit import Covariance, RegressionFit, Search, inverse_within
from .model import Models
from .newton import CONVERGED, NO_OPTIMUM, TOO_SLOW, Integers
from .starts import Starts

Test = Literal["LR", "F", "Wald"]

# The groups' difference in each of the four parameters, focal minus reference.
DIFFERENCE = np.hstack([-np.eye(4), np.eye(4)])

_NO_COVARIANCE = "the information matrix is singular"
_TIE = 1e-9  # of two losses, relative
_REASONS = {
    CONVERGED: "",
    TOO_SLOW: "did not converge within `max_iterations`",
    NO_OPTIMUM: "has no finite, unique optimum: a slope runs away, or the data do not identify it",
}


@dataclass(frozen=True, eq=False)
class Comparison:
    """The fits of the larger `models` and of the `null_models`, each made when first needed.

    `table` is the one that the `starts` are made from.
    """

    starts: Starts
    models: Models
    null_models: Models
    search: Search
    covariance_kind: Covariance
    table: ScoreTable

    def _from_start(self, models: Models) -> RegressionFit:
        return self.search.fit(self.starts.scores, self.starts.counts, models, self.starts.of(models))

    @cached_property
    def null(self) -> RegressionFit:
        return self._from_start(self.null_models)

    @cached_property
    def larger(self) -> RegressionFit:
        """Where its own start leads nowhere, or to a worse fit than the null model's, it starts from that."""
        fit = self._from_start(self.models)
        if not self.df.any():
            return fit
        poor = (fit.status != CONVERGED) | (fit.loss > self.null.loss)
        return self.search.refit(fit, poor & (self.null.status == CONVERGED), self.null.values)

    @cached_property
    def covariance(self) -> Floats:
        if self.table.sample:
            return self.larger.sampled_covariance(self.table.sample)
        return self.larger.covariance(self.covariance_kind)

    @cached_property
    def df(self) -> Integers:
        return self.models.size - self.null_models.size

    def failures(self, null: bool = False) -> NDArray[np.str_]:
        """Why each item lacks the larger or the null model; empty where it has it."""
        fit, name = (self.null, "the model without DIF") if null else (self.larger, "the model")
        reasons = np.array([reason and f"{name} {reason}" for reason in _REASONS.values()])
        return np.where(self._unfit != "", self._unfit, reasons[fit.status])

    @cached_property
    def _unfit(self) -> NDArray[np.str_]:
        answers = (self.table.unweighted if self.table.sample else self.table).counts.sum(axis=3)
        causes = {
            "a group has nobody with an answer and a score": (answers.sum(axis=2) == 0).any(axis=1),
            "everybody gave the same answer": (answers.sum(axis=1) == 0).any(axis=1),
            "there are no more people than parameters": answers.sum(axis=(1, 2)) <= self.models.size,
        }
        return np.array(self.table.failures(np.select(list(causes.values()), list(causes), "").tolist()), str)

    def test(self, name: Test) -> tuple[Floats, Floats, NDArray[np.str_]]:
        """Each item's statistic, p-value and failure."""
        statistic, p_value, failure = self._simple_test(name)
        if (reference := self.table.reference) is None:
            return statistic, p_value, failure
        df = self.df.astype(np.float64)
        if name == "Wald":
            p_value = reference.p_value(statistic, df)
        else:  # Rao and Scott's correction, which is for a statistic on the scale of χ²
            scale = df if name == "F" else 1
            statistic, _, p_value = corrected(reference, statistic * scale, df, self._design_effects)
            statistic = statistic / scale
        failure = np.where(failure != "", failure, reference.too_few_for(df))
        return statistic, p_value, _first(failure, np.isnan(p_value), _NO_COVARIANCE)

    @cached_property
    def _design_effects(self) -> list[Floats]:
        """Those of each item's tested differences."""
        contrasts = (DIFFERENCE[own] for own in self._tested)
        each = zip(contrasts, self.covariance, self.larger.assumed_covariance, strict=True)
        return [design_effects(c @ sampled @ c.T, c @ assumed @ c.T) for c, sampled, assumed in each]

    @property
    def _tested(self) -> NDArray[np.bool_]:
        """(items, 4)"""
        return (self.models.free & ~self.null_models.free)[:, 4:]

    def _simple_test(self, name: Test) -> tuple[Floats, Floats, NDArray[np.str_]]:
        failure, df = self.failures(), self.df.astype(np.float64)
        if name == "Wald":
            statistic = self._wald()
            return statistic, chdtrc(df, statistic), _first(failure, np.isnan(statistic), _NO_COVARIANCE)
        larger, null = self.larger, self.null
        failure = np.where(failure != "", failure, self.failures(null=True))
        failure = _first(
            failure, larger.loss > null.loss * (1 + _TIE), "the model fits worse than that without DIF"
        )
        if name == "LR":  # equation 1.27
            statistic = np.maximum(2 * (larger.log_likelihood - null.log_likelihood), 0)
            return statistic, chdtrc(df, statistic), failure
        residual_df = larger.people - self.models.size  # equation 1.26
        statistic = np.maximum(null.loss / larger.loss - 1, 0) * residual_df / df
        return statistic, np.asarray(fdtrc(df, residual_df, statistic), np.float64), failure

    def _wald(self) -> Floats:
        """Equation 1.28."""
        difference = self.larger.values @ DIFFERENCE.T
        precision = inverse_within(DIFFERENCE @ self.covariance @ DIFFERENCE.T, self._tested)
        return np.asarray(np.einsum("ji,jik,jk->j", difference, precision, difference))


def _first(failure: NDArray[np.str_], where: NDArray[np.bool_], reason: str) -> NDArray[np.str_]:
    return np.where((failure == "") & where, reason, failure)
