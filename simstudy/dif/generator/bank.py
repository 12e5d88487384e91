"""Item banks: where the reference group's item parameters come from."""

from dataclasses import field
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from simstudy.contract import Count, Positive, UserFile, UserFunction, options
from simstudy.dif.data import item_positions, numbered_items
from simstudy.dif.files.parameters import read_parameters
from simstudy.dif.generator.models import CategoryModel, ItemModel, Model, Sources, check_model_has
from simstudy.dif.generator.values import (
    BY_CATEGORY,
    PARAMETERS,
    CategoryValues,
    Draw,
    ItemValues,
    Values,
    check_alternatives,
    for_items,
    listed_items,
)
from simstudy.dif.items import Floats

_WHEN_ABSENT = {"slope": 1.0, "guessing": 0.0, "upper": 1.0}
_STRETCH = "To use items again, set `recycle: repeat` or `recycle: resample`"


class _Unstated(float):
    """A default that can be told from the same number when a user states it."""


_UNSCALED = _Unstated(1)


@options
class ItemBank:
    """Each parameter is one number, a list with one per item, or a distribution to draw from.

    Parameters
    ----------
    slope
        Lognormal with meanlog 0.2 and sdlog 0.2 by default; 1 for Rasch items.
    intercept, difficulty
        One of the two. By default the intercept is normal with mean 0 and sd 0.5.
    guessing, upper
        The asymptotes. By default 0.2 for 3PL and 4PL items, and 0.9 for 4PL items.
    quadratic, cubic, quartic, quintic
        Bend the curves: the logit is slope · (θ − difficulty − quadratic · θ² − ... − quintic · θ⁵).
    thresholds
        A difficulty for each category after the first, added to any location that is given beside it: one
        list for all items, one for each, or a distribution. By default they are spread around the location.
    distractor_slopes
        For nominal items, in place of `slope`: that of the key against each distractor. By default each is
        drawn like a slope.
    specific_slope
        In a bifactor model, the slope on the item's specific trait: lognormal with meanlog −0.2 and sdlog
        0.2 by default. `slope` is that on the general trait.
    scaling
        Multiplies every slope, also those under `dif`: 1.7 for parameters on the normal-ogive scale.
    fixed
        Fixed items among drawn ones, by name: ``{item7: {slope: 2, difficulty: 1}}``.
    seed
        Draw the bank once, from this seed, instead of anew in each replication.
    function
        Your own bank: ``function(rng, test_length)`` returns `ItemParameters` or `CategoryParameters`.
    file
        A table with a row for each item, and the columns ``slope`` and ``intercept``, or ``a`` and ``b``
        (then state `scaling`); optionally ``guessing`` and ``upper``.
    recycle
        Stretch a file or lists that are shorter than the test: ``repeat`` their items in order, or
        ``resample`` the further items from them with replacement.
    """

    slope: Values | Draw | None = None
    intercept: Values | Draw | None = None
    difficulty: Values | Draw | None = None
    guessing: Values | Draw | None = None
    upper: Values | Draw | None = None
    quadratic: Values | Draw | None = None
    cubic: Values | Draw | None = None
    quartic: Values | Draw | None = None
    quintic: Values | Draw | None = None
    thresholds: CategoryValues | Draw | None = None
    distractor_slopes: CategoryValues | Draw | None = None
    specific_slope: Values | Draw | None = None
    scaling: Positive = _UNSCALED
    fixed: dict[str, ItemValues] = field(default_factory=dict)
    seed: Count | None = None
    function: UserFunction | None = None
    file: UserFile | None = None
    recycle: Literal["repeat", "resample"] | None = None

    def __post_init__(self) -> None:
        if self.file is not None:
            self._read(self.file)
        check_alternatives(self._given())
        if self.function and self._given():
            raise ValueError("give parameters or a `function`, not both")
        if self.recycle and (len(self._list_lengths()) != 1 or 0 in self._list_lengths()):
            raise ValueError("`recycle` needs a `file`, or lists that all have the same number of items")

    def _read(self, file: Path) -> None:
        """The values take the file's place, so that seeds and fingerprints follow them and not its path."""
        columns = read_parameters(file)
        if "difficulty" in columns and isinstance(self.scaling, _Unstated):
            raise ValueError(
                f"{file} has difficulties, so state the constant in logistic(scaling · a · (θ − b)): "
                "`scaling: 1` for the logistic scale, or `scaling: 1.7` for the normal-ogive scale"
            )
        for name, values in columns.items():
            if getattr(self, name) is not None:
                raise ValueError(f"`{name}` is given both here and in {file}")
            object.__setattr__(self, name, values)
        object.__setattr__(self, "file", None)
        object.__setattr__(self, "_origin", (file, columns))

    def _check_file(self, model: Model, test_length: int) -> list[str]:
        """Returns the file's columns that add nothing to a simpler model, such as a guessing of 0."""
        file, columns = getattr(self, "_origin", (None, {}))
        if file is None:
            return []
        if (rows := min(map(len, columns.values()))) < test_length and not self.recycle:
            raise ValueError(
                f"item_bank: {file} has {rows} items, but test_length is {test_length}. {_STRETCH}"
            )
        if self.slope is None and self.distractor_slopes is None and model != "Rasch":
            raise ValueError(f"item_bank: {file} has no column slope or a. Add one, or set `model: Rasch`")
        return [name for name, values in columns.items() if set(values) == {_WHEN_ABSENT.get(name)}]

    def _given(self) -> Sources:
        return {name: value for name in PARAMETERS if (value := getattr(self, name)) is not None}

    def _list_lengths(self) -> set[int]:
        lengths = (listed_items(name, values) for name, values in self._given().items())
        return {length for length in lengths if length is not None}

    def check(self, model: ItemModel, test_length: int) -> None:
        idle = self._check_file(model.name, test_length)
        given = {name: values for name, values in self._given().items() if name not in idle}
        check_model_has(model, given, "item_bank")
        for name, values in given.items():
            length = listed_items(name, values)
            if length is not None and length < test_length and not self.recycle:
                raise ValueError(
                    f"item_bank.{name} lists {length} values for {test_length} items. {_STRETCH}"
                )
        item_positions("item_bank.fixed", list(self.fixed), numbered_items(test_length))
        for item, fixed in self.fixed.items():
            check_model_has(model, fixed.given(), f"item_bank.fixed.{item}")
            if any(listed_items(name, values) is not None for name, values in fixed.given().items()):
                raise ValueError(f"item_bank.fixed.{item}: one item takes single values, not lists")

    def draw(self, rng: np.random.Generator, model: ItemModel, test_length: int) -> Floats:
        """The model's table of the items' parameters."""
        if self.seed is not None:
            rng = np.random.default_rng(self.seed)
        if self.function:
            table = model.table_of(self.function(rng, test_length), "item_bank.function")
            if table.shape[-1] != test_length or table.ndim == 1:
                raise ValueError(f"item_bank.function should return the parameters of {test_length} items")
        else:
            table = model.bank(self._values(rng, model, test_length), test_length)
        for item, values in self.fixed.items():
            table = model.written(table, [numbered_items(test_length).index(item)], values.for_items(1))
        return table

    def _values(self, rng: np.random.Generator, model: ItemModel, test_length: int) -> dict[str, Floats]:
        resampled = self._resampled(rng, test_length) if self.recycle == "resample" else slice(None)
        values = {}
        for name, source in model.completed(self._given()).items():
            if not isinstance(source, Draw):
                values[name] = for_items(name, source, test_length)[resampled]
            elif name in BY_CATEGORY and isinstance(model, CategoryModel):
                values[name] = model.drawn(rng, source, test_length)
            else:
                values[name] = source(rng, test_length)
        return values

    def _resampled(self, rng: np.random.Generator, test_length: int) -> NDArray[np.intp]:
        """For each item of the test, its place in the lists."""
        (listed,) = self._list_lengths()
        places = np.arange(test_length)
        if test_length > listed:
            places[listed:] = rng.integers(listed, size=test_length - listed)
        return places
