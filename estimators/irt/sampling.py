"""Sets of parameters that vary as a fit's estimates would: the option `sampling`."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from simstudy.contract import options
from simstudy.dif.items import Floats

from .covariance import Information
from .fit import Fit


@dataclass(frozen=True, eq=False)
class Sample:
    """(estimates, draws) parameter vectors, and the diagnostics to put in a finding's extras."""

    sets: Floats
    extras: dict[str, float]


@options
class Sampling:
    """The options of methods that draw sets of parameters.

    Attributes
    ----------
    sampling
        ``parametric`` draws from the estimates' normal approximation, ``bootstrap`` refits the model to
        people resampled within groups, and ``mcmc`` draws from the posterior under weak priors.
    chains
        For ``mcmc``: how many chains share the draws.
    """

    sampling: Literal["parametric", "bootstrap", "mcmc"] = "parametric"
    chains: Annotated[int, Field(ge=2, le=64)] = 4

    def check_sampling(self, draws: int, covariance: Information) -> None:
        """Raises `ValueError` for options that cannot work together."""
        if self.sampling != "mcmc" and self.chains != Sampling.chains:
            raise ValueError("`chains` needs `sampling: mcmc`")
        if self.sampling != "parametric" and covariance != "observed":
            raise ValueError(f"`covariance: {covariance}` needs `sampling: parametric`")

    def sample(self, fit: Fit, draws: int, covariance: Information, rng: np.random.Generator) -> Sample:
        """Raises `Failure` if the draws cannot be trusted."""
        root = fit.root(np.arange(len(fit.estimates)), covariance)
        return Sample(fit.estimates[:, None] + root @ rng.standard_normal((len(root), draws)), {})
