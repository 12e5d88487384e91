"""Two groups put on one scale by an anchor point, in place of anchor items."""

from dataclasses import dataclass
from typing import NamedTuple

from simstudy.dif import ResponseData


class Point(NamedTuple):
    """The focal group's mean and variance. Rasch items fix the unit, and leave the variance free."""

    mean: float
    variance: float | None = None


@dataclass(frozen=True, eq=False)
class PointData(ResponseData):
    """Responses whose groups are linked by `anchor_point`. They have no anchors, so every item is tested."""

    anchor_point: Point = Point(0.0)  # noqa: RUF009

    @classmethod
    def of(cls, data: ResponseData, point: Point) -> "PointData":
        other = object.__new__(cls)
        vars(other).update(vars(data.with_anchors(())), anchor_point=point)
        return other
