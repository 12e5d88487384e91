"""Reading a `ResponseData` like a table, except that nothing about its items has to be guessed."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from simstudy.dif.data import MISSING, SAMPLING_COLUMNS, ResponseData
from simstudy.dif.files.formats import from_frame
from simstudy.dif.files.groups import labels
from simstudy.dif.files.items import Item, Items
from simstudy.dif.files.sampling import NO_BOOKLETS
from simstudy.dif.files.table import Table
from simstudy.dif.structure import Structure
from simstudy.errors import InputError

_SCORE = "matching_score"


def as_table(data: ResponseData) -> Table:
    frame = data.to_frame()
    if data.matching_score is not None and _SCORE not in frame:
        frame[_SCORE] = data.matching_score
    return from_frame(frame, "the data")


def unstated(data: ResponseData, table: Table, given: Mapping[str, Any]) -> dict[str, Any]:
    """The fields of a `Reading` that the data give, beside those that the user has `given`."""
    for name in ("key", "missing", "sheet", "encoding", "long", "levels", "reverse", "wrong"):
        if given[name] is not None:
            raise InputError(f"`{name}` is for a file or a DataFrame. A ResponseData is coded already")

    def named(option: str) -> list[str]:
        return [table.columns[k].name for k in table.select(f"--{option}".replace("_", "-"), given[option])]

    for option in ("items", "anchors"):
        for name in (name for name in named(option) if name not in data.item_names):
            raise InputError(f"--{option}: '{name}' is not among the items")
    roles = (
        "drop",
        "group",
        "matching_score",
        "weights",
        "clusters",
        *["booklets"] * (given["booklets"] != NO_BOOKLETS),
    )
    taken = {name for option in roles for name in named(option)}
    anchors = [data.item_names[j] for j in data.anchors]
    own: dict[str, Any] = {"items": list(data.item_names), "anchors": [a for a in anchors if a not in taken]}
    if len(data.group_names) > 1 and named("group") in ([], ["group"]):
        chosen = [str(label) for label in labels(given["focal"])]
        reference = next((name for name in data.group_names if name not in chosen), None)
        reference = reference if given["reference"] is None else str(given["reference"])
        own |= {"group": "group", "reference": reference}
        own["focal"] = [name for name in data.group_names if name != reference]
    found = {name: value for name, value in own.items() if given[name] is None}

    usual = [name for name in data.covariates if name not in taken]
    stated = {option: named(option) for option in ("categorical", "continuous")}
    for name in usual if given["covariates"] is None else named("covariates"):
        if name in data.covariates and not any(name in names for names in stated.values()):
            stated["continuous" if data.covariates[name].dtype.kind in "fiu" else "categorical"].append(name)
    return found | stated


def known_items(
    data: ResponseData, table: Table, columns: Iterable[int], ordered: bool, nominal: bool
) -> Items:
    """The items in these columns, for the table's people. A nominal item scores 1 for its key."""
    items, people = Items(), table.numbers - 1
    for name in (table.columns[k].name for k in columns):
        j = data.item_names.index(name)
        kind, points = data.item_types[j], data.points[people, j]
        categories = tuple(data.category_name(j, code) for code in range(data.categories[j]))
        if kind == "ordered" and len(categories) > 2 and not (ordered or nominal):
            raise InputError(
                f"{name} has {len(categories)} ordered categories, but only binary items can be used here. "
                "Choose a method for ordered items, or leave such items out with `drop`"
            )
        if len(used := np.unique(points[points != MISSING])) < 2:
            items.constant[name] = f"every answer scores {used[0]}" if len(used) else "nobody answered it"
        elif kind != "nominal":
            items.scored[name] = Item(kind, points, categories)
        else:
            items.scored[name] = Item("binary", points, ("0", "1"))
            if nominal:
                items.options[name] = Item(kind, data.responses[people, j], categories)
    items.notes.extend(f"Left out: '{name}' is constant ({why})." for name, why in items.constant.items())
    return items


def known_about(
    data: ResponseData, table: Table, items: Sequence[str], nominal: Collection[str], keeps_traits: bool
) -> dict[str, Any]:
    """What else the data know of these items and the table's people. Only the `nominal` items stay so."""
    people, rows = table.numbers - 1, [data.item_names.index(name) for name in items]
    about: dict[str, Any] = {}
    for name in ("weights", *SAMPLING_COLUMNS):
        if (values := getattr(data, name)) is not None:
            about[name] = values[people]
    if data.item_models:
        models = ((data.item_models[j], data.item_names[j] in nominal) for j in rows)
        about["item_models"] = tuple("2PL" if m == "nominal" and not stays else m for m, stays in models)
    if keeps_traits and data.keying is not None:
        about["keying"] = data.keying[rows]
    if keeps_traits and (structure := data.structure):
        loads = structure.loads[rows]
        kept = np.asarray(loads.any(axis=0))  # a trait goes with its last item
        names = tuple(name for name, stays in zip(structure.names, kept, strict=True) if stays)
        about["structure"] = Structure(structure.kind, names, loads[:, kept]) if names[1:] else None
        if "keying" in about and about["keying"].shape[1] == len(kept):
            about["keying"] = about["keying"][:, kept]
    return about
