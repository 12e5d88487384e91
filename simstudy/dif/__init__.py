"""The vocabulary that generators, methods and analyses share: response data, items, targets and truth."""

from simstudy.dif.categories import CategoryParameters
from simstudy.dif.data import MISSING, ResponseData
from simstudy.dif.items import ItemParameters
from simstudy.dif.targets import ItemMethod, Targets
from simstudy.dif.truth import ItemTruth

__all__ = [
    "MISSING",
    "CategoryParameters",
    "ItemMethod",
    "ItemParameters",
    "ItemTruth",
    "ResponseData",
    "Targets",
]
