"""Which statistics are reported, and the numbers of each.

Each `_..._numbers` method yields the fields of its part of `Request.labels`, in the same order.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import ndtri, stdtr

from simstudy.contract import EQUIVALENCE, Finding
from simstudy.dif import ItemTruth, Targets
from simstudy.dif.items import Floats

from ..common.findings import only
from ..irt.fit import Fit
from ..irt.inference import level_of_draws
from . import conditional
from .conditional import Fields
from .draws import Draws, TrueValues
from .intervals import Norm, exceedance, percentiles
from .margins import Margins, margins_of, reaches, two_one_sided
from .measures import chi_square
from .weights import Weighting

Measure = Literal["signed", "unsigned", "deviation"]

MEASURES: tuple[Measure, ...] = ("signed", "unsigned", "deviation")

_DF = {"signed": 1, "deviation": 2}  # the 2 is Chalmers's rule of thumb (section 2.3.1)
_FOCAL_GROUP = Weighting("focal", (-10.0, 10.0), 80)  # Wainer integrates over all θ


def _names(measure: Measure, suffix: str = "") -> tuple[str, str, str]:
    return f"{measure[0]}DIF{suffix}", f"{measure[0]}DBF{suffix}", f"{measure[0]}DTF{suffix}"


SIGNED = (*_names("signed"), *_names("signed", "_band"), "T1", "T2")


class Label(NamedTuple):
    """What a finding has even if it fails."""

    names: str | tuple[str, str, str]
    test: Literal["", "equal_curves", "equivalence"] = ""
    at: float | None = None


@dataclass(frozen=True, kw_only=True)
class Request:
    """The options of `DRF` that say what to report."""

    measures: tuple[Measure, ...]
    weighting: Weighting
    confidence: float
    corrected: bool
    calibrated: bool
    margin: float | Margins | None
    at: tuple[float, ...]
    simultaneous: bool
    composite: bool | Literal["printed"]
    impact: bool

    @cached_property
    def labels(self) -> list[Label]:
        found = [
            Label(_names(measure), "equal_curves" if measure in _DF else "") for measure in self.measures
        ]
        if self.calibrated:
            found += [Label(_names(m, "_calibrated"), "equal_curves") for m in self.measures if m != "signed"]
        if self.margin:
            found += [Label(_names(measure, EQUIVALENCE), "equivalence") for measure in self.measures]
        found += [Label(_names("signed"), "equal_curves", theta) for theta in self.at]
        if self.simultaneous:
            found += [Label(_names("signed", "_band"), at=theta) for theta in self.at]
            found.append(Label(_names("signed", "_max"), "equal_curves"))
        if self.composite:
            found.append(Label(_names("signed", "_composite"), "equal_curves"))
        return found + [Label(f"T{k}") for k in (1, 2, 3, 4) if self.impact]

    def findings(
        self, fit: Fit, targets: Targets, draws: Draws, with_densities: Callable[[], Draws]
    ) -> Iterator[Finding]:
        """`with_densities` gives draws of the groups' distributions too."""
        true, design, reference = TrueValues(fit, targets), fit.sampling_design, fit.reference(targets.parts)
        own = replace(self, confidence=level_of_draws(self.confidence, design)) if design else self
        numbers = chain(
            own._marginal_numbers(targets, draws, true) if self.measures else (),
            own._conditional_numbers(draws, true) if self.at else (),
            own._impact_numbers(fit, with_densities().measures(_FOCAL_GROUP), true) if self.impact else (),
        )
        for label, fields in zip(self.labels, numbers, strict=True):
            if design and reference and "lower" in fields and (reference.df != design.df).any():
                factor = reference.critical(self.confidence) / design.critical(self.confidence)
                fields |= _widened(
                    fields, factor, label.names in (_names("unsigned"), _names("deviation"), "T3", "T4")
                )
            if reference and "p_value" in fields:
                sides = 1 if label.test == "equivalence" else 2
                fields["p_value"] = _by_student(fields["p_value"], sides, reference.df)
            yield from self._labelled(targets, label, fields | {"extras": draws.extras})

    def failures(self, targets: Targets, reason: str) -> Iterator[Finding]:
        for label in self.labels:
            yield from self._labelled(targets, label, {"failure": reason})

    def _labelled(self, targets: Targets, label: Label, fields: Fields) -> Iterator[Finding]:
        if label.test != "equivalence":
            yield targets.finding(label.names, null=label.test, at=label.at, **fields)
            return
        assert self.margin
        margins = margins_of(self.margin, targets)
        fields = {"null": lambda truth: None} | fields  # without a fit, nothing says what is estimated
        for margin in dict.fromkeys(margins[~np.isnan(margins)].tolist()):
            extras = {**(fields.get("extras") or {}), "margin": margin}
            finding = targets.finding(label.names, **fields | {"extras": extras})
            yield only(finding, (margins == margin).tolist())

    def _marginal_numbers(self, targets: Targets, draws: Draws, true: TrueValues) -> Iterator[Fields]:
        def true_value(measure: Measure) -> Callable[[ItemTruth], Floats]:
            return lambda truth: true.measures(truth, self.weighting)[MEASURES.index(measure)]

        values = draws.measures(self.weighting)
        norms: dict[Measure, Norm] = {
            "unsigned": Norm(values[1], values[3]),
            "deviation": Norm(values[2], values[4]),
        }
        effects = {
            measure: self._norm(norms[measure]) if measure in norms else self._effect(values[0])
            for measure in self.measures
        }
        for measure, effect in effects.items():
            test = _chi_square(effect, _DF[measure]) if measure in _DF else {}
            yield effect | test | {"estimand": true.of(true_value(measure))}
        if self.calibrated:
            for measure, null in zip(norms, draws.null_norms(self.weighting), strict=True):
                if measure in self.measures:
                    estimate = effects[measure]["estimate"]
                    yield {"test_statistic": estimate, "p_value": exceedance(estimate**2, null**2)}
        if self.margin:
            margin = margins_of(self.margin, targets)
            for measure, effect in effects.items():
                if measure in norms:
                    statistic, p_value = effect["estimate"], norms[measure].against_margin(margin)
                else:
                    statistic, p_value = two_one_sided(effect["estimate"], effect["se"], margin)
                beyond = true.of(reaches(true_value(measure), margin))
                yield {"test_statistic": statistic, "p_value": p_value, "null": beyond}

    def _conditional_numbers(self, draws: Draws, true: TrueValues) -> Iterator[Fields]:
        at = np.array(self.at)
        values = draws.at(at)
        for q in range(len(at)):
            effect = self._effect(values[:, q])
            yield effect | _chi_square(effect, 1) | {"estimand": true.at_one(at[q])}
        if self.simultaneous:
            yield from conditional.simultaneous(values, at, self.confidence, true)
        if self.composite:
            yield conditional.composite(values, None if self.composite == "printed" else draws.null_at(at))

    def _impact_numbers(self, fit: Fit, values: Floats, true: TrueValues) -> Iterator[Fields]:
        def scaled(effect: Fields, measure: int, power: int, size: int) -> Fields:
            estimand = true.of(lambda truth: size * true.measures(truth, _FOCAL_GROUP)[measure] ** power)
            return {name: size * value for name, value in effect.items()} | {"estimand": estimand}

        squared = {name: value**2 for name, value in self._norm(Norm(values[2], values[4])).items()}
        squared["se"] = (values[2, :, 1:] ** 2).std(axis=1, ddof=1)
        for effect, measure, power in ((self._effect(values[0]), 0, 1), (squared, 2, 2)):
            for size in (1, fit.model.groups[1].size):
                yield scaled(effect, measure, power, size)

    def _effect(self, values: Floats) -> Fields:
        """`values` is (targets, 1 + draws)."""
        se, lower, upper = percentiles(values[:, 1:], self.confidence)
        return {"estimate": values[:, 0], "se": se, "lower": lower, "upper": upper}

    def _norm(self, norm: Norm) -> Fields:
        if not self.corrected:
            return self._effect(norm.values)
        se, lower, upper = norm.interval(self.confidence)
        return {"estimate": norm.values[:, 0], "se": se, "lower": lower, "upper": upper}


def _widened(effect: Fields, factor: Floats, is_size: bool) -> Fields:
    """Intervals for targets that fewer clusters answered than the sample has. A size is never negative."""
    more = (factor - 1) * (effect["upper"] - effect["lower"]) / 2
    return {
        "lower": np.maximum(effect["lower"] - more, 0 if is_size else -np.inf),
        "upper": effect["upper"] + more,
    }


def _by_student(p_value: Floats, sides: int, df: Floats) -> Floats:
    """The p-value that the same z has as a t, since the draws' covariance rests on few clusters."""
    return np.asarray(sides * stdtr(df, ndtri(np.maximum(p_value, 1e-300) / sides)))


def _chi_square(effect: Fields, df: int) -> Fields:
    statistic, p_value = chi_square(effect["estimate"], effect["se"], df)
    return {"test_statistic": statistic, "df": df, "p_value": p_value}
