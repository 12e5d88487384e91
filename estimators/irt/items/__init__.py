"""The item models. Each is one module, which ends in its `ItemModel`."""

from typing import Literal

from .graded import GRADED
from .guessing import GUESSING
from .item_model import ItemModel
from .nominal import NOMINAL
from .partial_credit import PARTIAL_CREDIT

__all__ = ["ITEM_MODELS", "ItemModel", "ItemModelName"]

ItemModelName = Literal["Rasch", "2PL", "3PL", "graded", "partial_credit", "nominal"]

# A 2PL item is a graded one with two categories. A Rasch item is a partial-credit one whose slope is fixed.
ITEM_MODELS: dict[str, ItemModel] = {
    "Rasch": PARTIAL_CREDIT,
    "2PL": GRADED,
    "3PL": GUESSING,
    "graded": GRADED,
    "partial_credit": PARTIAL_CREDIT,
    "nominal": NOMINAL,
}
