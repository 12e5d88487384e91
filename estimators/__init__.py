"""The DIF methods, each by the name of its class: ``from simstudy.estimators import Wald``.

A method is loaded on first use, since most have kernels to compile.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .alignment import Alignment
    from .anchoring.wrapper import Anchoring
    from .breslow_day import BreslowDay
    from .corrections import Corrections
    from .covariates.irtc import IRTC
    from .covariates.mimic import MIMIC
    from .delta_plot import DeltaPlot
    from .dfit import DFIT
    from .drf import DRF
    from .generalized_mh import GeneralizedMH
    from .ignoring import Sampling
    from .lasso import Lasso
    from .likelihood_ratio import LikelihoodRatio
    from .logistic import Logistic
    from .lord import Lord
    from .mantel import Mantel
    from .mantel_haenszel import MantelHaenszel
    from .nonlinear.method import Nonlinear
    from .nonparametric import KernelTest
    from .polytomous import Adjacent, Cumulative, Multinomial
    from .raju import Raju
    from .robust_scaling import RobustScaling
    from .score_test import ScoreTest
    from .sibtest import SIBTEST
    from .standardization import Standardization
    from .wald import Wald

__all__ = [
    "DFIT",
    "DRF",
    "IRTC",
    "MIMIC",
    "SIBTEST",
    "Adjacent",
    "Alignment",
    "Anchoring",
    "BreslowDay",
    "Corrections",
    "Cumulative",
    "DeltaPlot",
    "GeneralizedMH",
    "KernelTest",
    "Lasso",
    "LikelihoodRatio",
    "Logistic",
    "Lord",
    "Mantel",
    "MantelHaenszel",
    "Multinomial",
    "Nonlinear",
    "Raju",
    "RobustScaling",
    "Sampling",
    "ScoreTest",
    "Standardization",
    "Wald",
]


def __getattr__(name: str) -> Any:
    """The entry points say where each class is."""
    if name in __all__:
        entry_points = import_module("importlib.metadata").distribution("simstudy").entry_points
        return next(point for point in entry_points if point.attr == name).load()
    raise AttributeError(f"module 'simstudy.estimators' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
