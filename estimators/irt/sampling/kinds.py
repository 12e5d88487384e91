"""Sets of parameters that vary as a fit's estimates would: the option `sampling`."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from simstudy.contract import Failure, options
from simstudy.dif import ResponseData
from simstudy.dif.items import Floats

from ...common.cost import Cost
from ..covariance import Information
from ..fit import Fit
from .bootstrap import bootstrap_draws
from .posterior import posterior_draws

_MOST_REDRAWS = 9  # for each draw that is kept
_FITS_PER_DRAW = {"bootstrap": 1.2, "mcmc": 3.0}
_WITH_TRAITS = 0.5  # there a fit's time goes mostly into its information


@dataclass(frozen=True, eq=False)
class Sample:
    """(estimates, draws) parameter vectors, and the diagnostics to put in a finding's extras."""

    sets: Floats
    extras: dict[str, float]


def worst_extras(samples: Sequence[Sample]) -> dict[str, float]:
    """The diagnostics of several samples as one: of each, the least reassuring."""
    return {
        key: (min if key in ("effective_draws", "acceptance") else max)(own.extras[key] for own in samples)
        for key in (samples[0].extras if samples else ())
    }


@options
class Sampling:
    """The options of methods that draw sets of parameters.

    Parameters
    ----------
    sampling
        ``parametric`` draws from the estimates' normal approximation, ``bootstrap`` refits the model to
        people resampled within groups, and ``mcmc`` draws from the posterior under weak priors.
        The last two take seconds where the first takes milliseconds, and do not use `covariance`.
        They fail if over 5% of the refits do, or if the chains have not mixed. Only ``parametric``
        takes clusters, and ``mcmc`` takes no sampling weights.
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

    def check_design(self, data: ResponseData) -> None:
        """Raises `ValueError` if its draws cannot allow for the data's weights or clusters."""
        unusable = {"parametric": (), "bootstrap": ("clusters",), "mcmc": ("weights", "clusters")}
        if lacking := [part for part in unusable[self.sampling] if part in data.sampling]:
            raise ValueError(
                f"`sampling: {self.sampling}` cannot allow for {' or '.join(lacking)}. "
                "Use `sampling: parametric`"
            )

    def sampling_costs(self, fits: Iterable[Cost], draws: int) -> Iterator[Cost]:
        """What the draws take, given what a fit does."""
        if self.sampling != "parametric":
            remedy = "Lower `draws`, or use `sampling: parametric`"
            for fit in fits:
                if "people" in fit.sizes:  # the draws reuse the fit's information
                    share = _FITS_PER_DRAW[self.sampling] * (1 if "nodes" in fit.sizes else _WITH_TRAITS)
                    yield fit.repeated(draws, "draws", remedy, share)

    def sample(self, fit: Fit, draws: int, covariance: Information, rng: np.random.Generator) -> Sample:
        """Raises `Failure` if the draws cannot be trusted."""
        if self.sampling == "bootstrap":
            return Sample(*bootstrap_draws(_coarsened(fit), draws, rng))
        if self.sampling == "mcmc":
            return Sample(*posterior_draws(_coarsened(fit), draws, self.chains, rng))
        return _parametric(fit, draws, covariance, rng)


def _coarsened(fit: Fit) -> Fit:
    """The fit on a half or two thirds of its nodes, where a fit itself would accept so few. It saves time."""
    fit.covariance("observed")  # fails unless the data identify the model, which a prior would hide
    grid = fit.model.grid
    for size in (grid.size // 2 + 1, 2 * grid.size // 3 + 1):
        model = replace(fit.model, grid=replace(grid, size=size))
        if model.adequate_grid(fit.estimates) == model.grid:
            return replace(fit, model=model)
    return fit


def _parametric(fit: Fit, draws: int, covariance: Information, rng: np.random.Generator) -> Sample:
    """The normal approximation, cut off at the parameter space's edge: a draw beyond it is made again."""
    root = fit.root(np.arange(len(fit.estimates)), covariance)
    sets, wanted, redrawn = np.empty((len(root), draws)), np.arange(draws), 0
    while redrawn <= _MOST_REDRAWS * draws:
        sets[:, wanted] = fit.estimates[:, None] + root @ rng.standard_normal((len(root), len(wanted)))
        wanted = wanted[~fit.model.admits(sets[:, wanted])]
        if not len(wanted):
            return Sample(sets, {"redrawn": redrawn} if redrawn else {})
        redrawn += len(wanted)
    raise Failure("nine in ten parametric draws have thresholds out of order or an impossible distribution")
