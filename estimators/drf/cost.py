"""What the draws of `drf` take."""

from collections.abc import Iterator

from ..common.cost import Cost
from .findings import Request
from .weights import point_count


def draw_costs(request: Request, draws: int, targets: int, items: int, traits: int) -> Iterator[Cost]:
    """`items` are those in the targets, and `traits` the most that one item depends on."""
    drawn, curves = {"draws": draws}, {"targets": targets} if targets > items else {"items": items}
    yield Cost(drawn | curves, "Lower `draws`", memory=100)
    if request.at:
        sizes = drawn | {"values of `at`": len(request.at)} | curves
        yield Cost(sizes, "Lower `draws`, or give fewer values under `at`", seconds=4e-8, memory=16)
    if request.measures:
        sizes = drawn | {"points": point_count(request.weighting.size, traits)} | curves
        is_plain = traits == 1 and request.weighting.weight == "uniform"
        yield Cost(sizes, "Lower `draws` or `points`", seconds=2e-9 if is_plain else 5e-9)
