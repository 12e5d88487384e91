"""DIF patterns: which items differ between the groups, and how."""

from collections.abc import Collection, Mapping, Sequence
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from simstudy.contract import Count, Number, PositiveCount, UserFunction, options
from simstudy.dif.data import item_positions, numbered_items
from simstudy.dif.generator.area import Carrier, shifts_for_areas, shifts_for_weighted_areas
from simstudy.dif.generator.models import BinaryModel, ItemModel, check_model_has
from simstudy.dif.generator.values import CategoryValues, ItemValues, Values, for_items, listed_items
from simstudy.dif.items import Floats, with_polynomial
from simstudy.dif.latent import Latent


def _count(value: Any) -> Any:
    if isinstance(value, float) and 0 < value < 1:
        raise ValueError(f"is a count. For a share of the test, write `share: {value}`")
    return value


@options
class DifPattern(ItemValues):
    """The parameter keys are shifts, added to the focal group's values: one for all DIF items, or one each.

    A shift of the slope keeps the intercept. To keep the difficulty instead, add ``difficulty: 0``.

    Parameters
    ----------
    items
        How many items have DIF.
    share
        In place of `items`: their share of the test, rounded to the nearest count, halves up.
    distractors
        For nominal items: the logits that each distractor gains among the focal group's wrong answers.
        The probability of the key stays as it is.
    area, weighted_area
        In place of shifts, by one of the two: the area between a binary item's two curves, plain (Raju's) or
        weighted by the normal density. A positive one raises the focal group's parameter.
    carried_by
        The parameter that is shifted to give the area. A slope turns the curve about its difficulty.
    intercept_from
        Which slope turns a shifted difficulty into the focal group's intercept, where both are shifted.
    loading
        The items' slope on the `nuisance` trait, of either sign. It is the same in all groups.
    position
        Where they sit. ``random`` draws from the items that are not anchors, anew in each replication.
        ``first``, or a list of item numbers, can put DIF in the anchors.
    reference
        Values that replace the bank's for the DIF items, in both groups.
    focal
        Values that replace those in the focal group, before any shift.
    recycle
        Cut or repeat every list of values to the number of DIF items.
    cancelling
        Make every second DIF item the one before it with the groups exchanged, so that each pair's
        expected score is exactly the same in both groups.
    function
        Your own change: ``function(rng, items)`` gets the DIF items' `ItemParameters` or
        `CategoryParameters`, and returns the focal group's.
    """

    items: Annotated[Count | None, BeforeValidator(_count)] = None
    share: Annotated[Number, Field(ge=0, le=1)] | None = None
    distractors: CategoryValues | None = None
    area: Values | None = None
    weighted_area: Values | None = None
    carried_by: Carrier = "difficulty"
    intercept_from: Literal["focal_slope", "reference_slope"] = "focal_slope"
    loading: Values | None = None
    position: Literal["after_anchors", "first", "last", "random"] | tuple[PositiveCount, ...] = (
        "after_anchors"
    )
    reference: ItemValues | None = None
    focal: ItemValues | None = None
    recycle: bool = False
    cancelling: bool = False
    function: UserFunction | None = None

    def __post_init__(self) -> None:
        ItemValues.__post_init__(self)
        if (self.items is None) == (self.share is None):
            raise ValueError("say how many items have DIF, by either `items` or `share`")
        self._check_area()
        if self.loading is not None and (self.has_area or self.cancelling):
            raise ValueError(
                "`loading` goes with neither an area nor `cancelling`. For balanced DIF, give loadings of "
                "both signs"
            )
        differs = self.has_area or self.given() or self.focal or self.function or self.loading is not None
        if (self.items or self.share) and not differs:
            raise ValueError("say how the items differ, for example `intercept: -0.5` or `slope: -0.5`")
        if self.items:
            self._check_count(self.items)

    def given(self) -> dict[str, Values | CategoryValues]:
        """The shifts."""
        return ItemValues.given(self) | (
            {} if self.distractors is None else {"distractors": self.distractors}
        )

    def _areas(self) -> dict[str, Values]:
        return {key: area for key in ("area", "weighted_area") if (area := getattr(self, key)) is not None}

    @property
    def has_area(self) -> bool:
        return bool(self._areas())

    def _check_area(self) -> None:
        if len(self._areas()) > 1:
            raise ValueError("give `area` or `weighted_area`, not both")
        if self.has_area and (self.given() or self.focal or self.function):
            raise ValueError(
                "an area replaces shifts, `focal` and `function`. Name its parameter in `carried_by`"
            )
        if self.carried_by != "difficulty" and not self.has_area:
            raise ValueError("`carried_by` needs an `area` or a `weighted_area`")
        if self.area is not None and self.carried_by in ("guessing", "upper"):
            raise ValueError(
                "the `area` between curves with different asymptotes is infinite. Use `weighted_area`"
            )

    def count(self, test_length: int) -> int:
        """How many items have DIF."""
        return self.items or int(round((self.share or 0) * test_length, 9) + 0.5)

    def _check_count(self, count: int) -> None:
        if self.cancelling and count % 2:
            raise ValueError(f"`cancelling` needs an even number of `items`, not {count}")
        if isinstance(self.position, tuple) and len(self.position) != count:
            raise ValueError(f"`position` lists {len(self.position)} items, but `items` is {count}")
        wanted = count // 2 if self.cancelling else count
        for prefix, given in [*self._changes().items(), ("", self._areas() | {"loading": self.loading})]:
            for name, values in given.items():
                length = listed_items(name, values)
                if length not in (None, wanted) and not (self.recycle and length):
                    raise ValueError(
                        f"`{prefix}{name}` lists {length} values for {wanted} "
                        f"{'pairs' if self.cancelling else 'DIF items'}. To make it a factor, write "
                        f"`dif.{prefix}{name}: [...]` as a key of the design"
                    )

    def _changes(self) -> dict[str, Mapping[str, object]]:
        changes = {"": self, "reference.": self.reference, "focal.": self.focal}
        return {prefix: values.given() for prefix, values in changes.items() if values}

    def check(self, model: ItemModel, test_length: int, anchors: tuple[int, ...], key: str = "dif") -> None:
        """Errors name the setting `key`."""
        count = self.count(test_length)
        if self.share and not count:
            raise ValueError(f"{key}.share is {self.share}, which rounds to none of {test_length} items")
        if not count:
            return
        self._check_count(count)
        for prefix, given in self._changes().items():
            check_model_has(model, given, f"{key}.{prefix}".rstrip("."))
        for name, area in self._areas().items():
            if not isinstance(model, BinaryModel):
                raise ValueError(f"{key}.{name} is for binary items. Give {model.name} items a shift")
            check_model_has(model, {self.carried_by: area}, f"{key}.carried_by")
        outside = self.position in ("after_anchors", "random")
        room = test_length - len(anchors) * outside
        if count > room:
            beside = f" beside {len(anchors)} anchors" if outside else ""
            asked = f"{key}.share gives {count} items" if self.share else f"{key}.items is {count}"
            raise ValueError(f"{asked}, but {test_length} items leave {room}{beside}")
        if isinstance(self.position, tuple):
            item_positions(f"{key}.position", self.position, numbered_items(test_length))

    def may_fall_on(self, test_length: int, anchors: tuple[int, ...]) -> list[int]:
        """The DIF items in order, or with a random `position` all that can be drawn."""
        if self.position == "random" and self.count(test_length):
            return [j for j in range(test_length) if j not in anchors]
        return self.positions(np.random.default_rng(0), test_length, anchors)

    def check_pairs(self, kinds: Sequence[object], anchors: tuple[int, ...], what: str, key: str) -> None:
        """Only items of one kind can mirror each other. `what` says what they must share."""
        found = [kinds[j] for j in self.may_fall_on(len(kinds), anchors)] if self.cancelling else []
        if found[::2] != found[1::2] if self.position != "random" else found[1:] != found[:-1]:
            raise ValueError(
                f"{key}.cancelling needs both items of a pair to have the same {what}. List such pairs "
                f"under `{key}.position`"
            )

    def states(self, names: Collection[str]) -> list[str]:
        """Which of these parameters it shifts or sets."""
        return [prefix + name for prefix, given in self._changes().items() for name in given if name in names]

    def positions(self, rng: np.random.Generator, test_length: int, anchors: tuple[int, ...]) -> list[int]:
        count = self.count(test_length)
        if isinstance(self.position, tuple):
            return [number - 1 for number in self.position][:count]
        if self.position == "first":
            return list(range(count))
        if self.position == "last":
            return list(range(test_length - count, test_length))
        free = [j for j in range(test_length) if j not in anchors]
        if self.position == "random":
            return [int(j) for j in rng.choice(free, count, replace=False)]
        return free[:count]

    def apply(
        self, rng: np.random.Generator, model: ItemModel, bank: Floats, positions: list[int], scale: Latent
    ) -> tuple[Floats, Floats]:
        """The tables of the reference and the focal group. `scale` is the reference group's trait."""
        if not positions:
            return bank, bank
        changed = positions[::2] if self.cancelling else positions
        count = len(changed)
        reference = model.written(bank, changed, self.reference.for_items(count) if self.reference else {})
        focal = model.written(reference, changed, self.focal.for_items(count)) if self.focal else reference
        if self.has_area and isinstance(model, BinaryModel):
            focal = model.shifted(focal, changed, self._shifts_for_area(model, focal[:, changed], scale))
        else:
            shifts = self.for_items(count)
            if self.intercept_from == "reference_slope":  # the location moves first, and the slope keeps it
                slopes = {name: shifts.pop(name) for name in [*shifts] if "slope" in name}
                focal, shifts = model.shifted(focal, changed, shifts), slopes
            focal = model.shifted(focal, changed, shifts)
        if self.function:
            returned = self.function(rng, model.parameters(focal[..., changed]))
            focal, own = _alike(focal, model.table_of(returned, "dif.function"))
            focal[..., changed] = own
        reference, focal = _alike(reference, focal)
        if self.cancelling:
            mirrors = positions[1::2]
            reference[..., mirrors], focal[..., mirrors] = focal[..., changed], reference[..., changed]
        return reference, focal

    def _shifts_for_area(self, model: BinaryModel, table: Floats, scale: Latent) -> dict[str, Floats]:
        ((key, area),) = self._areas().items()
        solve = shifts_for_areas if key == "area" else shifts_for_weighted_areas
        items = model.parameters(table).rescaled(scale.mean, scale.spread)
        shift = solve(items, for_items(key, area, table.shape[1]), self.carried_by)
        if self.carried_by == "slope":
            return {"slope": shift / scale.spread / model.scaling, "difficulty": np.zeros_like(shift)}
        return {self.carried_by: shift * scale.spread if self.carried_by == "difficulty" else shift}


def no_dif() -> DifPattern:
    return DifPattern(items=0)


def _dif(value: Any) -> Any:
    return {"items": 0} if value is None or value == "none" else value


Dif = Annotated[DifPattern, BeforeValidator(_dif)]


def _alike(one: Floats, other: Floats) -> tuple[Floats, Floats]:
    """Two tables with the same rows, where only one may have those of a polynomial."""
    return (one, other) if len(one) == len(other) else (with_polynomial(one), with_polynomial(other))
