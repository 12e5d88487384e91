"""What the tests of equal item parameters in one fit share, and what they report beside a test."""

from collections.abc import Iterator
from dataclasses import replace
from typing import ClassVar

import numpy as np

from simstudy.contract import Finding, Probability, Sound, Tags
from simstudy.dif import ResponseData, Targets
from simstudy.dif.items import Floats

from ..common.sampling import WHOLE_DESIGN
from ..irt.constant import untestable_items
from ..irt.fit import Fit
from ..irt.fixed_moments import PointData
from ..irt.moments import free_in, group_moments
from ..irt.shape import Parameters
from . import effect_sizes as sizes
from .estimates import item_difficulties, item_estimates, latent_estimates, without_estimates
from .method import NULLS, ModelMethod, check_compared

NOTHING_TO_FIT = "no model was fitted, since every target holds an item that cannot be estimated"


class ParameterTest(ModelMethod):
    """The options of the tests of equal item parameters.

    Parameters
    ----------
    effect_sizes
        Also report the reference group's expected score minus each focal group's, in points, averaged over
        that focal group's fitted distribution: with its sign, and without (Meade, 2010). `analyze` does so
        unless this is false.
    difficulties
        Report the parameters, and with them each logit's difficulty, −intercept/slope: the θ at which that
        logit is 0. For a nominal item, the key is there as likely as that distractor. With several traits
        it is on the item's own trait, or on the general one where the specific trait is 0.
    confidence
        The level of the intervals of parameters and effect sizes.
    """

    _statistic: ClassVar[str]
    joins_groups: ClassVar[bool] = True

    # A method declares these as its fields: their order, and which were added later, enter fingerprints.
    parameters: Parameters
    estimates: bool
    confidence: Probability
    effect_sizes: bool
    difficulties: bool

    def __post_init__(self) -> None:
        ModelMethod.__post_init__(self)
        check_compared(self.parameters, self.form)

    @property
    def tags(self) -> Tags:
        tags = replace(super().tags, item_types=self.fitted_types, deterministic=True, sampling=WHOLE_DESIGN)
        if not self.effect_sizes:
            return replace(tags, sound_options={"effect_sizes": Sound({"effect_sizes": True})})
        signs = dict.fromkeys(sizes.SIGNED, 1)
        return replace(
            tags,
            signs=signs,
            effect_columns=sizes.COLUMNS,
            legend=sizes.LEGEND,
            in_points=(*sizes.SIGNED, *sizes.UNSIGNED),
        )

    @property
    def _kernel_options(self) -> tuple[tuple[str, object], ...]:
        return (*super()._kernel_options, *[("effect_sizes", True)] * self.effect_sizes)

    def favoured(self, data: ResponseData) -> dict[str, tuple[str, str]]:
        """For each focal group's effect sizes, whom a positive and a negative one favour."""
        return sizes.favoured_groups(data) if self.effect_sizes else {}

    def notes(self, data: ResponseData) -> Iterator[str]:
        """Those of any joint fit; and what the numbers of a nominal item's parameters stand for."""
        yield from ModelMethod.notes(self, data)
        models = self.form.models(data)
        nominal = [j for j in self.select(data).singles.items if models[j] == "nominal"]
        if nominal and data.category_names and self._reports_items(data):
            first, *others = data.category_names[nominal[0]]
            against = ", ".join(f"'{name}' (slope{k})" for k, name in enumerate(others, 1))
            yield (
                "a nominal item's parameters are those of the log odds of its key, or lowest score, against "
                f"each other answer. In {data.item_names[nominal[0]]} they set '{first}' against {against}"
            )

    def _compare(self, fit: Fit, targets: Targets) -> Iterator[Finding]:
        """The tests themselves."""
        raise NotImplementedError

    def _covariance(self, fit: Fit) -> Floats:
        return fit.covariance("observed")

    def check_fit(self, fit: Fit) -> None:
        self._covariance(fit)  # fails unless the fit is a proper maximum

    def test(
        self, data: ResponseData, fit: Fit, targets: Targets, rng: np.random.Generator
    ) -> Iterator[Finding]:
        covariance, groups = self._covariance(fit), data.group_names
        yield from self._compare(fit, targets)
        if self.effect_sizes:
            yield from sizes.effect_sizes(data, fit, targets, covariance, self.confidence)
        if self._reports_items(data):
            yield from item_estimates(fit, covariance, self.confidence, targets.singles, groups)
        if self.difficulties:
            yield from item_difficulties(fit, covariance, self.confidence, targets.singles, groups)
        if self._reports_latent(data):
            yield from latent_estimates(fit, covariance, self.confidence)

    def without_result(self, targets: Targets, reason: str) -> Iterator[Finding]:
        yield targets.finding(self._statistic, failure=reason, null=NULLS[self.parameters])

    def _failed(self, data: ResponseData, targets: Targets, reason: str) -> Iterator[Finding]:
        yield from self.without_result(targets, reason)
        if self.effect_sizes:
            yield from sizes.without_effect_sizes(data, targets, reason)
        if self._reports_items(data):
            shape = self.form_for(data).shape(data)
            yield from without_estimates(shape, targets.singles, data.group_names, reason, self.difficulties)

    def __call__(self, data: ResponseData, rng: np.random.Generator) -> list[Finding]:
        findings = ModelMethod.__call__(self, data, rng)
        if self._reports_latent(data) and findings and all(finding.failure for finding in findings):
            # A failed fit comes last. Without one, each reason is about one item, and none about the trait.
            reason = findings[-1].failure
            if reason in untestable_items(data, self.select(data).anchors or ()).values():
                reason = NOTHING_TO_FIT
            form, point = self.form_for(data), data.anchor_point if isinstance(data, PointData) else None
            latent = free_in(group_moments(form.shape(data), data.group_names, form.free_variance, point))
            findings += [Finding(free.name, "latent", failure=reason) for free in latent]
        return findings

    def _has_one_fit(self, data: ResponseData) -> bool:
        return self.fitted_items == "full" and self.anchors != "others" and not data.is_rematched

    def _reports_items(self, data: ResponseData) -> bool:
        """Each item's parameters come from the fit in which it is tested."""
        return self.estimates or self.difficulties

    def _reports_latent(self, data: ResponseData) -> bool:
        return self._reports_items(data) and self._has_one_fit(data)
