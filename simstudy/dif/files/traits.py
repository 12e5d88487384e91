"""Which of a table's columns measure which traits."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from simstudy.config.checking import Checker
from simstudy.dif.files.table import Table
from simstudy.dif.structure import Structure
from simstudy.dif.traits import Traits
from simstudy.errors import InputError


def read_traits(
    table: Table, given: Mapping[str, Any], items: Sequence[str], constant: Collection[str]
) -> Structure:
    """`given` is as in a study, but its lists are of columns and may hold ranges."""
    if not isinstance(given, Mapping) or not isinstance(given.get("items"), Mapping):
        raise InputError(
            "traits: name each trait's columns, as in {'items': {'calm': 'q1:q6', 'worry': 'q7:q12'}}"
        )
    members = {}
    for trait, columns in given["items"].items():
        names = [table.columns[k].name for k in table.select(f"--trait {trait}", columns)]
        for name in (name for name in names if name not in (*items, *constant)):
            raise InputError(f"--trait {trait}: the column '{name}' is not among the items")
        members[str(trait)] = [name for name in names if name in items]
        if not members[str(trait)]:
            raise InputError(f"--trait {trait}: it has no item that varies")
    traits: Traits = Checker(Traits)({**given, "items": members}, "--trait")
    try:
        return traits.of(items)
    except ValueError as error:
        raise InputError(f"--trait: {str(error).removeprefix('traits.items: ')}") from None
