"""How a study states its covariates: their distribution in each group, and what they act on."""

from dataclasses import field, fields
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator

from simstudy.contract import Number, Positive, Probability, added, options
from simstudy.dif.generator.pattern.options import Dif, DifPattern, no_dif
from simstudy.dif.items import Floats
from simstudy.dif.latent import normal_nodes

MAX_LEVELS = 100

_DIF_KEYS = (
    "items",
    "share",
    "position",
    "recycle",
    "intercept",
    "slope",
    "specific_slope",
    "distractor_intercepts",
    "distractor_slopes",
    "specific_distractor_slopes",
)
_ROUNDING = 1e-9


def check_name(kind: str, name: str) -> None:
    """Names go into those of nulls and estimands, such as ``equal_slopes:region=north``."""
    if not name.strip() or set(name) & set(":+="):
        raise ValueError(f"'{name}' cannot name a {kind}: a name is not blank, and has no ':', '+' or '='")


@options
class TraitEffects:
    """What a covariate does to one of several traits.

    Parameters
    ----------
    latent_mean, latent_log_variance
        In place of the covariate's own.
    """

    latent_mean: Number | None = None
    latent_log_variance: Number | None = None


@options
class Effects:
    """What a continuous covariate, or a level of a categorical one, acts on.

    Parameters
    ----------
    latent_mean
        What is added to the mean of θ. With several traits, that is every trait of a simple structure, or a
        bifactor model's general trait.
    latent_log_variance
        What is added to the log of its variance.
    dif
        Which items it acts on, and what is added to their intercept and slope.
    by_trait
        With several traits, the effects on the named ones: ``{trait2: {latent_mean: 0.1}}``.
    """

    latent_mean: Number = 0.0
    latent_log_variance: Number = 0.0
    dif: Dif = field(default_factory=no_dif)
    by_trait: dict[str, TraitEffects] | None = added(None)

    def __post_init__(self) -> None:
        for key in (f.name for f in fields(DifPattern) if f.name not in _DIF_KEYS):
            if getattr(self.dif, key) != getattr(no_dif(), key):
                raise ValueError(f"a covariate's `dif` shifts `intercept` and `slope`, and takes no `{key}`")

    @property
    def on_trait(self) -> bool:
        return any(own.latent_mean or own.latent_log_variance for own in self.on_traits.values())

    @property
    def on_traits(self) -> dict[str, "Effects | TraitEffects"]:
        """What states effects on the traits, by the prefix of its keys."""
        return {"": self, **{f"by_trait.{name}.": own for name, own in (self.by_trait or {}).items()}}

    @property
    def on_items(self) -> bool:
        return bool(self.dif.items or self.dif.share)


@options
class Level(Effects):
    """One level of a categorical covariate.

    Parameters
    ----------
    share
        The probability of the level. Levels without one divide the rest evenly.
    by_group
        A level's share in the named groups, where the other levels divide the rest in proportion.
    """

    share: Probability | None = None
    by_group: dict[str, Probability] = field(default_factory=dict)


def _levels(value: Any) -> Any:
    if isinstance(value, list | tuple):
        names = [name if isinstance(name, str) else str(name).lower() for name in value]
        if len(set(names)) < len(names):
            raise ValueError("a level is listed twice")
        return {name: {} for name in names}
    if isinstance(value, dict):
        return {name: {"share": v} if isinstance(v, int | float | None) else v for name, v in value.items()}
    return value


@options
class Covariate(Effects):
    """Covariates are drawn for each person, independently of each other within a group. The effects of a
    continuous one are per unit of distance from its overall mean; those of a level apply to the people who
    have it. Methods that compare two groups are judged by the groups' curves averaged over the covariates,
    given θ.

    Parameters
    ----------
    mean, sd
        A normal covariate's mean and SD, by default 0 and 1.
    min, max
        The limits of a uniform covariate.
    levels
        The levels of a categorical covariate.
    by_group
        A continuous covariate's mean in the named groups.
    """

    mean: Number = 0.0
    sd: Positive = 1.0
    min: Number | None = None
    max: Number | None = None
    levels: Annotated[dict[str, Level], BeforeValidator(_levels)] | None = None
    by_group: dict[str, Number] = field(default_factory=dict)

    def __post_init__(self) -> None:
        Effects.__post_init__(self)
        is_normal, is_uniform = (self.mean, self.sd) != (0, 1), (self.min, self.max) != (None, None)
        if is_normal + is_uniform + (self.levels is not None) > 1:
            raise ValueError("give `mean` and `sd`, or `min` and `max`, or `levels`")
        if is_uniform and (self.min is None or self.max is None or self.min >= self.max):
            raise ValueError("a uniform covariate needs a `min` and a larger `max`")
        if self.levels is None:
            return
        if self.on_trait or self.on_items or self.by_group:
            raise ValueError(
                "a categorical covariate's effects and `by_group` go under its levels, "
                "such as `levels: {north: {}, south: {latent_mean: 0.3}}`"
            )
        if not 2 <= len(self.levels) <= MAX_LEVELS:
            raise ValueError(f"`levels` should name 2 to {MAX_LEVELS} levels, not {len(self.levels)}")
        for name in self.levels:
            check_name("level", name)
        # Fingerprints ignore the order of keys, so the data must too.
        object.__setattr__(self, "levels", dict(sorted(self.levels.items())))
        for group in ("", *self.named_groups):
            self._shares(group)

    @property
    def named_groups(self) -> list[str]:
        return [
            *self.by_group,
            *(group for level in (self.levels or {}).values() for group in level.by_group),
        ]

    @property
    def centre(self) -> float:
        return self.mean if self.min is None or self.max is None else (self.min + self.max) / 2

    @property
    def spread(self) -> float:
        return self.sd if self.min is None or self.max is None else (self.max - self.min) / 12**0.5

    def terms(self, name: str) -> dict[str, Effects]:
        """Its columns in the design matrix: the distance from the centre, or an indicator for each level."""
        return {f"{name}={key}": level for key, level in self.levels.items()} if self.levels else {name: self}

    def draw(self, rng: np.random.Generator, group: str, size: int) -> tuple[NDArray[Any], Floats]:
        """(people,) values, and their (terms, people) columns."""
        if self.levels:
            codes = rng.choice(len(self.levels), size, p=self._shares(group))
            return np.array(list(self.levels))[codes], np.eye(len(self.levels))[:, codes]
        z = rng.standard_normal(size) if self.min is None else rng.uniform(-(3**0.5), 3**0.5, size)
        values = self.by_group.get(group, self.centre) + self.spread * z
        return values, values[None] - self.centre

    def nodes(self, group: str, count: int) -> tuple[Floats, Floats]:
        """(terms, nodes) columns and their probabilities: every level, or `count` Gaussian nodes."""
        if self.levels:
            return np.eye(len(self.levels)), self._shares(group)
        if self.min is None:
            z, weights = normal_nodes(count)
        else:
            z, weights = np.polynomial.legendre.leggauss(count)
            z, weights = z * 3**0.5, weights / 2
        return self.by_group.get(group, self.centre) - self.centre + self.spread * z[None], weights

    def _shares(self, group: str) -> Floats:
        levels = (self.levels or {}).values()
        overall = _filled([level.share for level in levels], np.ones(len(levels)), "the levels' shares")
        own = [level.by_group.get(group) for level in levels]
        return _filled(own, overall, f"the levels' shares in the group {group}")


def _filled(given: list[float | None], proportions: Floats, what: str) -> Floats:
    """Shares that add up to 1: those that are not given divide the rest in these proportions."""
    shares = np.array(given, dtype=float)
    free, total = np.isnan(shares), np.nansum(shares)
    if free.any() and total > 1 - _ROUNDING:
        raise ValueError(f"{what} add up to {total:g}, which leaves nothing for the other levels")
    if not free.any() and abs(total - 1) > _ROUNDING:
        raise ValueError(f"{what} add up to {total:g}, not 1. Leave one out, and it takes the rest")
    shares[free] = (1 - total) * proportions[free] / proportions[free].sum()
    return shares
