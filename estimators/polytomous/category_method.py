"""The options, tests and effect sizes that the logit models for several categories share."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import Any, ClassVar, Literal

import numpy as np

from simstudy.contract import Count, Finding, Probability, Sound, Tags, added, options
from simstudy.dif import ResponseData, Targets
from simstudy.wording import joined

from ..common.findings import ALSO_PURIFIES, fit_measures, group_suffixes, interval
from ..scores.regression import NULLS, Effect, RegressionMethod, gains
from ..scores.tables import ScoreTable
from .coefficients import Parametrisation, coefficients
from .fits import Comparison, compared_models
from .logits import Model
from .merging import merged, merged_note

_COLUMNS = {
    "R2_McFadden": "McFadden",
    "R2_CoxSnell": "Cox-Snell",
    "R2_Nagelkerke": "Nagelkerke",
    "slope_change": "Slope change",
}
_LEGEND = "McFadden, Cox-Snell and Nagelkerke: what the tested terms add to that pseudo-R²."
_SLOPE_LEGEND = " Slope change: the share by which the score's slope changes once the group is in the model."


@options
class CategoryMethod(RegressionMethod):
    """The options of the methods for items with several categories.

    Parameters
    ----------
    effect
        The tested terms: the group and its interaction with the score (``both``), the group in a model
        without the interaction (``uniform``), or the interaction given the group (``nonuniform``). ``any``
        makes all three tests, and purifies by all of them, as R's lordif does.
    standardise
        Give the coefficients for the standardised matching score, not the raw one. No test depends on it.
        With booklets it is always standardised, and the intercepts and the slope are the booklets' means.
    estimates
        Also report the larger model's coefficients.
    parametrisation
        Whether those hold intercepts or difficulties. The tests do not depend on this.
    fit_measures
        Also report both models' AIC, BIC and log-likelihood. Not with weights or clusters.
    confidence
        The level of the estimates' intervals.
    effect_sizes
        Also report what the tested terms add to three pseudo-R²s and, in the ordered models, the relative
        change in the score's slope when the group is added. `analyze` does so unless this is false.
    min_cell
        First merge each ordered category that has fewer people than this in some group with a neighbour.
        R's lordif has 5.
    """

    version: ClassVar[int] = 1
    model: ClassVar[Model]

    effect: Literal[Effect, "any"] = "both"
    standardise: bool = True
    estimates: bool = False
    parametrisation: Parametrisation = "intercept"
    fit_measures: bool = False
    confidence: Probability = 0.95
    effect_sizes: bool = added(False)
    min_cell: Count = added(0)

    @property
    def tags(self) -> Tags:
        signed = [self.model, *[f"{self.model}_uniform"] * (self.effect == "any")]
        tags = replace(super().tags, item_types=("binary", "ordered"), signs=dict.fromkeys(signed, 1))
        if not self.effect_sizes:
            return replace(
                tags, sound_options={**tags.sound_options, "effect_sizes": Sound({"effect_sizes": True})}
            )
        return replace(tags, effect_columns=_COLUMNS, legend=_LEGEND + _SLOPE_LEGEND * self._is_ordered)

    @property
    def _is_ordered(self) -> bool:
        return self.model != "multinomial"

    def check(self, data: ResponseData) -> None:
        RegressionMethod.check(self, data)
        if self.fit_measures and data.sampling:
            raise ValueError(
                f"`fit_measures` need a simple sample, but the data have {joined(data.sampling)}"
            )

    def prepare(self) -> None:
        """Compile the kernels, or load them from the cache."""
        RegressionMethod.prepare(self)
        if self.effect_sizes:
            gains(np.ones((1, 2, 2, 1)), np.zeros(1), np.zeros(1))

    def __call__(self, data: ResponseData, rng: np.random.Generator) -> list[Finding]:
        data = merged(data, self.min_cell)
        targets, table = self.tabulate(data)
        effect = "both" if self.effect == "any" else self.effect
        found = self._compare(data, table, effect)
        findings = [self._test(data, targets, found, effect)]
        for part in ("uniform", "nonuniform") if self.effect == "any" else ():
            test = self._test(data, targets, self._compare(data, table, part), part)
            findings.append(replace(test, statistic=f"{self.model}_{part}", extras=ALSO_PURIFIES))
        if len(data.group_names) > 2:
            findings += [
                targets.finding(f"log_odds_ratio{suffix}", failure=found.failures_of(own["estimate"]), **own)
                for focal, suffix in enumerate(group_suffixes(data), 1)
                if (own := self._log_odds_ratio(found, effect, focal))
            ]
        if self.effect_sizes:
            findings += self._effect_sizes(data, targets, table, found)
        if self.estimates:
            rows = sorted(self._coefficients(data, found), key=lambda row: row[0])
            findings += self._listed(targets, table, [row for row in rows if not found.failure[row[0]]])
        if self.fit_measures:
            people = found.counts.sum(axis=(1, 2, 3))
            for model, prefix in ((1, ""), (0, "null_")):
                height, size = found.log_likelihood[model], found.sizes[model]
                findings += fit_measures(targets, prefix, height, size, people, found.failure)
        return findings

    def people(self, data: ResponseData) -> dict[str, int]:
        return RegressionMethod.people(self, merged(data, self.min_cell))

    def notes(self, data: ResponseData) -> Iterator[str]:
        """The categories that nobody uses, or nobody in one group, and what follows from that."""
        yield from filter(None, [merged_note(data, self.min_cell)])
        data = merged(data, self.min_cell)
        yield from RegressionMethod.notes(self, data)
        targets, table = self.tabulate(data)
        if table.booklets > 1:
            yield from self._compare(
                data, table, "both" if self.effect == "any" else self.effect
            ).booklet_notes(self.estimates and not self.standardise)
        used = table.counts.sum(axis=3) > 0
        by_nobody, by_one_group = [], []
        for row, item in enumerate(targets.items):
            present = used[row, used[row].any(axis=1)]
            is_fitted = len(present) > 1 and present.sum(axis=1).min() > 1
            for code in range(data.categories[item] if is_fitted else 0):
                name = f"'{data.category_name(item, code)}' of {targets.names[row]}"
                if not used[row, :, code].any():
                    by_nobody.append(name)
                elif not present[:, code].all():
                    users = [data.group_names[g] for g in np.flatnonzero(used[row, :, code])]
                    by_one_group.append(f"{name} (only {joined(users)})")
        if by_nobody:
            yield f"categories that nobody uses are left out of the model: {', '.join(by_nobody)}"
        if by_one_group:
            limit = ". Their group effects are infinite, and the tests are those of that limit"
            where = "one group" if len(data.group_names) == 2 else "only some groups"
            said = f"some categories occur in {where}: {', '.join(by_one_group)}"
            yield said + limit * (self.model == "multinomial")

    def _compare(self, data: ResponseData, table: ScoreTable, effect: str) -> Comparison:
        return compared_models(data, self.model, table, effect)

    def _test(self, data: ResponseData, targets: Targets, found: Comparison, effect: str) -> Finding:
        """The only focal group's log odds ratio is its estimate."""
        statistic, df, p_value = found.tests
        return targets.finding(
            self.model,
            test_statistic=statistic,
            df=df,
            p_value=p_value,
            failure=found.failure,
            null=NULLS[effect],
            **(self._log_odds_ratio(found, effect, 1) if len(data.group_names) == 2 else {}),
        )

    def _log_odds_ratio(self, found: Comparison, effect: str, focal: int) -> dict[str, Any]:
        """−β₂: that of a higher score, reference against one `focal` group, at the mean matching score."""
        if not self._is_ordered or effect == "nonuniform":
            return {}
        estimate, variance = np.full((2, len(found.failure)), np.nan)
        for batch in found.batches:
            k = batch.categories.shape[1] + focal - 1  # after the intercepts and the slope
            estimate[batch.rows], variance[batch.rows] = -batch.estimates[:, k], batch.covariance[:, k, k]
            estimate[batch.rows[batch.undetermined[:, k]]] = np.nan
        se = np.sqrt(np.where((variance > 0) & ~np.isnan(estimate), variance, np.nan))
        return interval(estimate, se, self.confidence, found.table.reference)

    def _effect_sizes(
        self, data: ResponseData, targets: Targets, table: ScoreTable, found: Comparison
    ) -> Iterator[Finding]:
        gain = gains(found.counts, *found.log_likelihood)
        for name, estimate in zip(_COLUMNS, (gain.mcfadden, gain.cox_snell, gain.nagelkerke), strict=False):
            yield targets.finding(name, estimate=estimate, failure=found.failure)
        if self._is_ordered and self.effect != "nonuniform":
            uniform, change = self._compare(data, table, "uniform"), np.full(len(found.failure), np.nan)
            for batch in uniform.batches:
                k = batch.categories.shape[1] - 1  # after the intercepts
                with np.errstate(all="ignore"):  # a flat item has no slope to compare with
                    change[batch.rows] = np.abs(batch.estimates[:, k] / batch.smaller_estimates[:, k] - 1)
            change[np.isinf(change)] = np.nan
            failure = [own or other for own, other in zip(found.failure, uniform.failure, strict=True)]
            yield targets.finding("slope_change", estimate=change, failure=failure)

    def _coefficients(self, data: ResponseData, found: Comparison) -> Iterator[tuple[int, str, float, float]]:
        """The table's row, the name, the estimate and the error of each that is finite."""
        (targets, table), suffixes = self.tabulate(data), group_suffixes(data)
        origins, units = table.standardisation(self.standardise)
        for batch, (focal, whose) in product(found.batches, enumerate(suffixes, 1)):
            origin, unit = origins[batch.rows], units[batch.rows]
            for name, logit, estimate, se in coefficients(
                self.model, batch, self.parametrisation, origin, unit, focal, len(data.group_names)
            ):
                for k in np.flatnonzero(np.isfinite(estimate)):
                    row, suffix = int(batch.rows[k]), ""
                    if logit is not None:
                        suffix = "_" + data.category_name(targets.items[row], batch.categories[k, logit + 1])
                    yield row, name + suffix + whose * name.endswith("_dif"), estimate[k], se[k]

    def _listed(
        self, targets: Targets, table: ScoreTable, rows: list[tuple[int, str, float, float]]
    ) -> Iterator[Finding]:
        if rows:
            positions, names, estimate, se = zip(*rows, strict=True)
            reference = table.reference and table.reference[list(positions)]
            numbers = interval(np.array(estimate), np.array(se), self.confidence, reference)
            yield Finding(names, [targets.names[row] for row in positions], **numbers)
