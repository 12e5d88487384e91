"""The module by which a class or function stands in a fingerprint, where that is not simply its own."""

import sys
from typing import Any

import numpy as np

# A plug-in may hold a method or a design, and those are hashed by their pickle, which names modules. So each
# module that has moved keeps its released name here, and no stored fingerprint changes.
_RELEASED = {
    "dif.draws": "dif.values",
    "dif.generator.bank.options": "dif.bank",
    "dif.generator.design": "dif.generator",
    "dif.generator.functioning": "dif.functioning",
    "dif.generator.groups": "dif.groups",
    "dif.generator.missing": "dif.groups",
    "dif.generator.models": "dif.models",
    "dif.generator.pattern.options": "dif.pattern",
    "dif.generator.population.covariates": "dif.covariates",
    "dif.generator.population.drawing": "dif.population",
    "dif.generator.population.effects": "dif.covariates",
    "dif.generator.population.latent_regression": "dif.population",
    "dif.generator.population.model": "dif.population",
    "dif.generator.population.nuisance": "dif.nuisance",
    "dif.generator.population_truth": "dif.population_truth",
    "dif.generator.several_traits": "dif.joint",
    "dif.generator.surface_truth": "dif.surface_truth",
    "dif.generator.values": "dif.values",
    "estimators.corrections.wrapper": "estimators.corrections",
    "estimators.delta_plot.method": "estimators.delta_plot",
    "estimators.dfit.method": "estimators.dfit",
    "estimators.irt.fixed_moments": "estimators.irt.held",
    "estimators.logistic.method": "estimators.logistic",
    "estimators.model_based.linked": "estimators.irt.linked",
    "estimators.model_based.method": "estimators.irt.method",
    "estimators.nonparametric.method": "estimators.nonparametric",
    "estimators.polytomous.method": "estimators.polytomous",
    "estimators.scores.matching": "estimators.matching",
    "estimators.scores.stratified": "estimators.matching",
    "estimators.sibtest.method": "estimators.sibtest",
}


def home_of(value: Any) -> str | None:
    """``None`` for all that a pickle names rightly."""
    if isinstance(value, type) and value.__module__.startswith("simstudy."):
        released = _RELEASED.get(value.__module__.removeprefix("simstudy."))
        return released and f"simstudy.{released}"
    if not isinstance(value, np.ufunc) or hasattr(value, "__module__"):
        return None
    # SciPy's functions name no module. A pickle would take the first to import one, perhaps the user's.
    scipy = {name: vars(module) for name, module in sys.modules.copy().items() if name.startswith("scipy.")}
    return next((name for name, own in scipy.items() if own.get(value.__name__) is value), None)
