"""Checking an item bank against the test's model and length."""

from pathlib import Path

from simstudy.dif.data import item_positions, numbered_items
from simstudy.dif.generator.bank.file import Columns, idle_columns
from simstudy.dif.generator.bank.options import ItemBank
from simstudy.dif.generator.models import ItemModel, check_model_has
from simstudy.dif.generator.values import listed_items

_STRETCH = "To use items again, set `recycle: repeat` or `recycle: resample`"


def check_bank(bank: ItemBank, model: ItemModel, test_length: int) -> None:
    """Refuse a bank with too few items, or with parameters that the model lacks."""
    given = bank.given()
    if bank.origin:
        file, columns = bank.origin
        _check_file(bank, file, columns, model, test_length)
        given = {name: values for name, values in given.items() if name not in idle_columns(columns)}
    check_model_has(model, given, "item_bank", test_length)
    for name, values in given.items():
        length = listed_items(name, values)
        if length is not None and length < test_length and not bank.recycle:
            raise ValueError(f"item_bank.{name} lists {length} values for {test_length} items. {_STRETCH}")
    positions = item_positions("item_bank.fixed", list(bank.fixed), numbered_items(test_length))
    for j, (item, fixed) in zip(positions, bank.fixed.items(), strict=True):
        check_model_has(model, fixed.given(), f"item_bank.fixed.{item}", test_length, [j])
        if any(listed_items(name, values) is not None for name, values in fixed.given().items()):
            raise ValueError(f"item_bank.fixed.{item}: one item takes single values, not lists")


def _check_file(bank: ItemBank, file: Path, columns: Columns, model: ItemModel, test_length: int) -> None:
    if (rows := min(map(len, columns.values()))) < test_length and not bank.recycle:
        raise ValueError(f"item_bank: {file} has {rows} items, but test_length is {test_length}. {_STRETCH}")
    if bank.slope is None and bank.distractor_slopes is None and model.name != "Rasch":
        raise ValueError(f"item_bank: {file} has no column slope or a. Add one, or set `model: Rasch`")
