"""The latent parameters: each group's means, variances and correlations, free or fixed."""

from functools import lru_cache
from itertools import combinations
from typing import Literal, NamedTuple

import numpy as np

from simstudy.dif.items import Floats

from .fixed_moments import Point
from .shape import Shape

LARGEST_CORRELATION = 0.995

Kind = Literal["mean", "variance", "log_variance", "correlation"]

_BOUNDS: dict[Kind, tuple[float, float]] = {
    "mean": (-10.0, 10.0),
    "variance": (0.005, 50.0),
    "log_variance": (-5.0, 5.0),
    "correlation": (-LARGEST_CORRELATION, LARGEST_CORRELATION),
}


class Free(NamedTuple):
    """A latent parameter that is estimated.

    `traits` is empty for a single trait, and otherwise like ``[verbal]`` or ``[maths,verbal]``. `whose` is
    ``reference``, ``focal`` for the second of two groups, or a term such as ``group=B`` or ``age``.
    """

    kind: Kind
    traits: str
    whose: str
    is_term: bool = False

    @property
    def name(self) -> str:
        own = self.kind + self.traits
        return f"{own}:{self.whose}" if self.is_term else f"{self.whose}_{own}"

    @property
    def lower(self) -> float:
        return _BOUNDS[self.kind][0]

    @property
    def upper(self) -> float:
        return _BOUNDS[self.kind][1]


Moments = tuple[tuple[Free | float, ...], ...]  # for each layer: means, variances, and any correlations


def trait_labels(shape: Shape) -> tuple[list[str], list[str]]:
    """`Free.traits` for each trait, and for each pair that correlates."""
    if shape.structure is None:
        return [""], []
    names = shape.structure.names
    return [f"[{name}]" for name in names], [f"[{s},{t}]" for s, t in combinations(names, 2)][: shape.pairs]


def reference_moments(shape: Shape, frees_scale: bool, spread: Kind = "variance") -> tuple[Free | float, ...]:
    """Standard normal traits; with `frees_scale`, only where no fixed item parameter sets the scale."""
    traits, pairs = trait_labels(shape)
    origins, units = (shape.set_by(kind) & frees_scale for kind in ("intercept", "slope"))
    return (
        *(Free("mean", own, "reference") if free else 0.0 for own, free in zip(traits, origins, strict=True)),
        *(
            Free(spread, own, "reference") if free else float(spread == "variance")
            for own, free in zip(traits, units, strict=True)
        ),
        *(Free("correlation", own, "reference") for own in pairs),
    )


@lru_cache(maxsize=256)
def group_moments(
    shape: Shape, groups: tuple[str, ...], frees_scale: bool, point: Point | None = None
) -> Moments:
    """Every further group's moments are free, but for those that an anchor `point` fixes."""
    (traits, pairs), is_term = trait_labels(shape), len(groups) > 2
    moments = [reference_moments(shape, frees_scale)]
    for group in groups[1:]:
        whose = f"group={group}" if is_term else "focal"
        own: list[Free | float] = [
            *(Free("mean", trait, whose, is_term) for trait in traits),
            *(Free("variance", trait, whose, is_term) for trait in traits),
            *(Free("correlation", pair, whose, is_term) for pair in pairs),
        ]
        if point:
            own = [point.mean, own[1] if point.variance is None else point.variance]
        moments.append(tuple(own))
    return tuple(moments)


def free_in(moments: Moments) -> tuple[Free, ...]:
    """In the order of the vector."""
    return tuple(cell for own in moments for cell in own if isinstance(cell, Free))


def correlation_matrix(correlations: Floats, traits: int) -> Floats:
    """(..., traits, traits), from (..., pairs) correlations in the order of `combinations`; or from none."""
    matrix = np.zeros((*correlations.shape[:-1], traits, traits)) + np.eye(traits)
    for pair, (s, t) in zip(range(correlations.shape[-1]), combinations(range(traits), 2), strict=False):
        matrix[..., s, t] = matrix[..., t, s] = correlations[..., pair]
    return matrix


def least_eigenvalue(correlations: Floats, traits: int) -> float:
    """That of the matrix with these correlations."""
    if traits == 2:
        return float(1 - abs(correlations[0]))
    return float(np.linalg.eigvalsh(correlation_matrix(correlations, traits))[0])
