"""Tests whose items have unequal numbers of categories."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.dif.generator.models import CategoryModel, Items, Sources
from simstudy.dif.generator.values import Draw
from simstudy.dif.items import Floats

_Change = Callable[[CategoryModel, Floats, Items, Mapping[str, Floats]], Floats]


@dataclass(frozen=True)
class MixedModel(CategoryModel):
    """Each item follows the model for its own number of categories, which `counts` holds.

    The table has room for the most. A logit that an item lacks has slope 0 and intercept NaN.
    """

    counts: tuple[int, ...]

    @property
    def _lacking(self) -> NDArray[np.bool_]:
        """(categories − 1, items)."""
        return np.arange(1, self.categories)[:, None] >= np.array(self.counts)

    def completed(self, given: Sources) -> Sources:
        sources = super().completed(given)
        if "thresholds" not in given:
            each = (self._of(count).completed({})["thresholds"] for count in self.counts)
            sources["thresholds"] = tuple(each)  # type: ignore[assignment]
        return sources

    def drawn(self, rng: np.random.Generator, source: Draw, count: int) -> Floats:
        return np.sort(np.where(self._lacking.T, np.nan, source(rng, (count, self.categories - 1))))

    def check_rows(self, key: str, rows: tuple[Any, ...]) -> None:
        """Which items the rows are for is known only when they are written."""

    def bank(self, values: Mapping[str, Floats], count: int) -> Floats:
        table = np.zeros((3, self.categories - 1, count))
        table[1][self._lacking] = np.nan
        return self.written(table, slice(None), values)

    def written(self, table: Floats, items: Items, values: Mapping[str, Floats]) -> Floats:
        return self._changed(CategoryModel.written, table, items, values)

    def shifted(self, table: Floats, items: Items, shifts: Mapping[str, Floats]) -> Floats:
        return self._changed(CategoryModel.shifted, table, items, shifts)

    def _changed(self, change: _Change, table: Floats, items: Items, values: Mapping[str, Floats]) -> Floats:
        table, positions = table.copy(), np.arange(len(self.counts))[items]
        if "thresholds" in values:
            self._check_thresholds(values["thresholds"], positions)
        for model, rows in self._alike(positions):
            logits, these = slice(model.categories - 1), positions[rows]
            own = {name: v[rows, logits] if v.ndim > 1 else v[rows] for name, v in values.items()}
            table[:, logits, these] = change(model, table[:, logits, these], slice(None), own)
        return table

    def _check_thresholds(self, thresholds: Floats, positions: NDArray[np.intp]) -> None:
        for j, listed in zip(positions, np.isfinite(thresholds).sum(axis=1), strict=True):
            if listed != self.counts[j] - 1:
                raise ValueError(
                    f"`thresholds` lists {listed} values for item{j + 1}, whose {self.counts[j]} categories "
                    f"take {self.counts[j] - 1}. With `item_categories`, give a list for each item"
                )

    def _of(self, count: int) -> CategoryModel:
        return CategoryModel(self.name, self.scaling, count)

    def _alike(self, positions: NDArray[np.intp]) -> Iterator[tuple[CategoryModel, NDArray[np.bool_]]]:
        """Each number of categories among these items: its model, and which of them have it."""
        counts = np.array(self.counts)[positions]
        return ((self._of(int(count)), counts == count) for count in np.unique(counts))

    def check_table(self, table: Floats, key: str) -> None:
        for model, rows in self._alike(np.arange(len(self.counts))):
            model.check_table(table[:, : model.categories - 1, rows], key)
