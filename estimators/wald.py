"""The Wald test of equal item parameters in a two-group model."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import ClassVar

import numpy as np
from scipy.special import chdtrc, expit, ndtri

from simstudy.contract import Finding, Probability, options
from simstudy.dif import ItemTruth, ResponseData, Targets
from simstudy.dif.items import Floats

from .irt.covariance import Information
from .irt.fit import Fit
from .irt.form import Form, Parameter
from .irt.held import PointData
from .irt.method import NULLS, ZERO_GUESSING, ModelMethod, Parameters, compared_rows

_PREFIXES = ("", "focal_")
_FIELDS = ("estimate", "se", "lower", "upper")


@options
class Wald(ModelMethod):
    """Wald test that a target's item parameters are equal in both groups.

    With v the reference group's estimates minus the focal group's, W = v′ Cov(v)⁻¹ v is χ² on as many
    degrees of freedom as v has elements (Lord, 1980; Chalmers, 2016, section 2.3.3).

    Attributes
    ----------
    parameters
        Which parameters to compare. Guessing is compared as its logit.
    covariance
        The information matrix whose inverse is the covariance of the estimates.
    estimates
        Also report the tested items' parameters in each group, and the focal mean and variance.
        This needs one model for all targets: `fitted_items: full`, given anchors, and no purification.
    confidence
        The level of those estimates' intervals.
    """

    version: ClassVar[int] = 1
    deterministic: ClassVar[bool] = True

    parameters: Parameters = "all"
    covariance: Information = "observed"
    estimates: bool = True
    confidence: Probability = 0.95

    def __post_init__(self) -> None:
        ModelMethod.__post_init__(self)
        compared_rows(self.parameters, self.form)

    def test(
        self, data: ResponseData, fit: Fit, targets: Targets, rng: np.random.Generator
    ) -> Iterator[Finding]:
        covariance = fit.covariance(self.covariance)
        rows = compared_rows(self.parameters, fit.form)
        if fit.at_zero.any():
            known = fit.at_zero[fit.index(targets.items)[:, rows]].any(axis=(0, 1))
            untestable = targets.members[:, targets.items] @ known > 0
            yield targets.where(untestable).finding(
                "Wald", failure=ZERO_GUESSING, null=NULLS[self.parameters]
            )
            yield from self._tests(fit, covariance, targets.where(~untestable), rows)
        else:
            yield from self._tests(fit, covariance, targets, rows)
        if self._reports_estimates:
            yield from self._estimates(fit, covariance, targets.singles)

    def without_result(self, targets: Targets, reason: str) -> Iterator[Finding]:
        yield targets.finding("Wald", failure=reason, null=NULLS[self.parameters])
        if self._reports_estimates:
            names = (prefix + name for prefix in _PREFIXES for name in self.form.parameters)
            yield from (targets.singles.finding(name, failure=reason) for name in names)

    def __call__(self, data: ResponseData, rng: np.random.Generator) -> list[Finding]:
        if self._reports_estimates and data.is_rematched:
            return replace(self, estimates=False)(data, rng)
        findings = ModelMethod.__call__(self, data, rng)
        if self._reports_estimates and all(finding.failure for finding in findings):
            reason = findings[-1].failure
            held = data.anchor_point.held if isinstance(data, PointData) else 0
            findings += [Finding(name, "latent", failure=reason) for name in _latent_names(self.form, held)]
        return findings

    @property
    def _reports_estimates(self) -> bool:
        return self.estimates and self.fitted_items == "full" and self.anchors != "others"

    def _tests(self, fit: Fit, covariance: Floats, targets: Targets, rows: list[int]) -> Iterator[Finding]:
        singles = targets.singles
        # Single items are tested all at once; then come the bundles and the test, one by one.
        pairs = [fit.index(singles.items).take(rows, axis=1).transpose(0, 2, 1)]
        others = targets.parts[len(singles.names) :]
        pairs += [fit.index(part).take(rows, axis=1).reshape(2, 1, -1) for part in others]
        statistic = np.concatenate([_wald(fit.estimates, covariance, *pair) for pair in pairs])
        df = len(rows) * targets.members.sum(axis=1)
        yield targets.finding(
            "Wald",
            test_statistic=statistic,
            df=df,
            p_value=chdtrc(df, statistic),
            null=NULLS[self.parameters],
        )

    def _estimates(self, fit: Fit, covariance: Floats, singles: Targets) -> Iterator[Finding]:
        table, index, form = self._table(fit, covariance), fit.index(singles.items), fit.form
        for group, prefix in enumerate(_PREFIXES):
            for row, name in enumerate(form.parameters):
                true = partial(_true_parameter, group, name, singles.items)
                fields = dict(zip(_FIELDS, table.take(index[group, row], axis=1), strict=True))
                yield singles.finding(prefix + name, estimand=true, **fields)
        layout = fit.model.layout
        for latent, position in zip(_latent_names(form, layout.held), layout.latent, strict=True):
            fields = dict(zip(_FIELDS, table[:, position], strict=True))
            yield Finding(latent, "latent", estimand=partial(form.true_latent, latent), **fields)

    def _table(self, fit: Fit, covariance: Floats) -> Floats:
        """(`_FIELDS`, parameters) values. Guessing is turned from its logit into a probability."""
        se = np.sqrt(covariance.diagonal())
        margin = ndtri((1 + self.confidence) / 2) * se
        table = np.array([fit.estimates, se, fit.estimates - margin, fit.estimates + margin])
        if len(guessing := fit.model.layout.guessing):
            table[:, guessing] = expit(table[:, guessing])
            table[1, guessing] = se[guessing] * table[0, guessing] * (1 - table[0, guessing])
            table[0, fit.at_zero], table[1:, fit.at_zero] = 0, np.nan
        return table


def _latent_names(form: Form, held: int) -> list[str]:
    return ["reference_variance"] * form.free_variance + ["focal_mean", "focal_variance"][held:]


def _true_parameter(group: int, name: Parameter, items: list[int], truth: ItemTruth) -> Floats:
    return np.asarray(getattr(truth.focal if group else truth.reference, name)[items])


def _wald(
    estimates: Floats,
    covariance: Floats,
    reference: np.typing.NDArray[np.intp],
    focal: np.typing.NDArray[np.intp],
) -> Floats:
    """One statistic for each row of the (tests, parameters) positions `reference` and `focal`."""
    both, size = np.concatenate((reference, focal), axis=1), reference.shape[1]
    blocks = covariance.take(both[:, :, None] * len(covariance) + both[:, None, :]).reshape(
        -1, 2, size, 2, size
    )
    difference = estimates[reference] - estimates[focal]
    variance = blocks[:, 0, :, 0] + blocks[:, 1, :, 1] - blocks[:, 0, :, 1] - blocks[:, 1, :, 0]
    return np.asarray((difference * np.linalg.solve(variance, difference[..., None])[..., 0]).sum(axis=1))
