"""The answer as paragraphs and tables, for the terminal and the report."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any, NamedTuple

import pandas as pd

from simstudy.dif.analysis.answer import span, written
from simstudy.dif.analysis.rows import credited
from simstudy.dif.analysis.sizes import POINTS, Size
from simstudy.dif.analysis.text_tables import Listing
from simstudy.wording import joined

_MOST_ITEMS, _LARGEST, _MOST_GROUPS = 15, 10, 3
_CLASSES = {"A": "negligible", "B": "moderate", "C": "large"}
_LEADS = {"items": "", "agreement": "Agreement", "total": "Total score", "design": "Design"}

Answer = Mapping[str, Any]
Columns = dict[str, list[str]]


class Paragraph(NamedTuple):
    lead: str
    text: str


def blocks(answer: Answer) -> Iterator[Paragraph | Listing]:
    for topic, text in answer["text"].items():
        yield Paragraph(_LEADS[topic], text)
        if topic == "items" and answer["items"]:
            yield _item_table(answer)
        if topic == "total" and answer["total"] and len(answer["labels"]) > 2:
            yield _total_table(answer)


def beside_lists(results: pd.DataFrame) -> list[str]:
    """The warnings about a default method that the user did not ask for, and that no verdict rests on."""
    about = results.attrs
    idle = [label for label in about["methods"] if label not in about["answer"]["rests_on"]]
    starts = tuple(f"{label}: " for label in idle) * ("advice" in about)
    return [warning for warning in about["warnings"] if warning.startswith(starts)]


def before_answer(results: pd.DataFrame) -> list[str]:
    """The warnings that put in doubt what was analysed."""
    return list(results.attrs["reading_warnings"])


def beside_answer(results: pd.DataFrame) -> list[str]:
    elsewhere = [*before_answer(results), *beside_lists(results)]
    return [warning for warning in results.attrs["warnings"] if warning not in elsewhere]


def plain_notes(results: pd.DataFrame) -> list[str]:
    """Those that are neither warnings nor about the choice of methods."""
    about = results.attrs
    said = {*about["warnings"], about.get("advice", {}).get("note")}
    return [note for note in about["notes"] if note not in said]


def shown_items(answer: Answer) -> list[str]:
    """Those that the table has room for, the largest differences first."""
    largest: dict[str, tuple[bool, float]] = {}
    for row in answer["items"]:
        counts = row["is_clear"] or len(answer["labels"]) == 2
        size = (row["unit"] == POINTS, abs(row["size"] or 0) * counts)
        largest[row["item"]] = max(size, largest.get(row["item"], size))
    items = sorted(largest, key=largest.__getitem__, reverse=True)
    return items if len(items) <= _MOST_ITEMS else items[:_LARGEST]


def _size(row: Mapping[str, Any]) -> Size:
    return Size(**{field.name: row[field.name] for field in fields(Size)})


def _item_table(answer: Answer) -> Listing:
    shown, labels = shown_items(answer), answer["labels"]
    rows = [row for item in shown for row in answer["items"] if row["item"] == item]
    sizes = [_size(row) for row in rows]
    if len(labels) > 2 and not answer["covariates"]:
        by_item = [[_size(row) for row in rows if row["item"] == item] for item in shown]
        columns, said = _of_groups(by_item, labels)
        rows = [next(row for row in rows if row["item"] == item) for item in shown]
    else:
        columns, said = _of_sizes(sizes, answer)
    if answer["classes_from"] and any(row["effect_class"] for row in rows):
        columns["Class"] = [_CLASSES.get(row["effect_class"], "") for row in rows]
        unless = ", unless the interval contradicts it" * (not all(columns["Class"]))
        said.append(f"Class: by the convention of {answer['classes_from']}{unless}.")
    firsts = [k == 0 or row["item"] != rows[k - 1]["item"] for k, row in enumerate(rows)]
    if len({tuple(row["flagged_by"]) for row in rows}) > 1:
        cells = (_votes(row["flagged_by"], len(row["judged_by"])) for row in rows)
        columns["Flagged by"] = [cell * first for cell, first in zip(cells, firsts, strict=True)]
    if (left := len({row["item"] for row in answer["items"]}) - len(shown)) > 0:
        said.insert(0, f"These differ most; the other {left} are under 'Also flagged'.")
    names = [row["item"] + " (?)" * (row["item"] in answer["suspected"]) for row in rows]
    if set(shown) & set(answer["suspected"]):
        said.insert(0, "(?) may be no item, but describe the person.")
    columns = {"Item": [name * first for name, first in zip(names, firsts, strict=True)], **columns}
    return _listing(columns, " ".join([*said, *_units(sizes)]))


def _votes(flagging: Sequence[str], judges: int) -> str:
    if len(flagging) <= 2:
        return ", ".join(flagging)
    return f"all {judges}" if len(flagging) == judges else f"{len(flagging)} of {judges}"


def _listing(columns: Columns, footer: str) -> Listing:
    filled = [(header, cells) for header, cells in columns.items() if any(cells)]
    return Listing("", filled, [False] * len(filled[0][1]), footer)


def _units(sizes: Sequence[Size]) -> Iterator[str]:
    if methods := dict.fromkeys(size.method for size in sizes if size.unit == POINTS):
        yield f"Points are the mean gap in the item's score at equal ability, from {joined(methods)}."
    own = dict.fromkeys(credited(size.unit, size.method) for size in sizes if size.unit not in ("", POINTS))
    if own:
        yield f"{'Other sizes' if methods else 'Sizes'} are not in points, but those of {joined(own)} below."
    elif not methods:
        yield "The methods that ran do not say by how much, or in whose favour."


def _of_sizes(sizes: Sequence[Size], answer: Answer) -> tuple[Columns, list[str]]:
    """A row for each size."""
    labels, units = answer["labels"], {size.unit for size in sizes} - {""}
    along = [size.covariate or (labels.get(size.group, "") if len(labels) > 2 else "group") for size in sizes]
    columns = {
        "Along": [answer["column"] if name == "group" else name for name in along if answer["covariates"]],
        "Favours": [_favours(size, labels) for size in sizes],
        "Points" if units == {POINTS} else "Size": [_with_unit(size, size.size, units) for size in sizes],
        "Interval": list(map(span, sizes)),
    }
    said = ["Where curves cross, each group is favoured at some abilities."] * any(s.crosses for s in sizes)
    return columns, said


def _with_unit(size: Size, value: float | None, units: Collection[str]) -> str:
    """It is named where the table has several."""
    return f"{written(size, value)} {size.unit * (len(units) > 1)}".strip()


def _favours(size: Size, labels: Mapping[str, str]) -> str:
    side = labels.get(size.favours, size.favours)
    if size.crosses:
        return f"{side}, but curves cross" if size.is_clear else "neither: curves cross"
    return side if size.is_clear or not side else "unclear"


def _of_groups(by_item: Sequence[Sequence[Size]], labels: Mapping[str, str]) -> tuple[Columns, list[str]]:
    """A row for each item, with the groups that are clearly ahead and behind."""
    units = {size.unit for own in by_item for size in own if size.is_clear}

    def cell(sizes: Sequence[Size], is_for: bool) -> str:
        own = [size for size in sizes if size.is_clear and size.group and size.is_for_group == is_for]
        own.sort(key=lambda size: -abs(size.size or 0))
        each = [f"{labels[size.group]} ({_with_unit(size, abs(size.size or 0), units)})" for size in own]
        each = each[:_MOST_GROUPS]
        return ", ".join(each + [f"{len(own) - _MOST_GROUPS} more"] * (len(own) > _MOST_GROUPS))

    columns = {
        "Favours": [cell(own, True) for own in by_item],
        "Against": [cell(own, False) for own in by_item],
    }
    sized = [size for own in by_item for size in own if size.group and size.favours]
    if not sized:
        return {}, []
    for k, cells in enumerate(zip(*columns.values(), strict=True)):
        columns["Favours"][k] = cells[0] if any(cells) else "unclear"
    reference = next(iter(labels))
    baseline = "the other groups" if any(size.group == reference for size in sized) else labels[reference]
    return columns, [f"A group is named where it clearly differs from {baseline}, with the size in brackets."]


def _total_table(answer: Answer) -> Listing:
    rows, labels = answer["total"], answer["labels"]
    sizes = [replace(_size(row), crosses=False) for row in rows]
    gains = [_gain(size) for size in sizes]
    columns = {
        "Group": [labels[size.group] for size in sizes],
        "Points": [f"{size.size:+.2f}" for size in gains],
        "Out of": [str(row["maximum"]) for row in rows],
        f"{100 * rows[0]['confidence']:g}% interval": list(map(span, gains)),
        "Favours": [_favours(size, labels) for size in sizes],
    }
    lacking = [
        label for name, label in list(labels.items())[1:] if name not in {size.group for size in sizes}
    ]
    return _listing(
        columns, f"From {sizes[0].method}." + f" No effect is shown for {joined(lacking)}." * bool(lacking)
    )


def _gain(size: Size) -> Size:
    """As what its own group gains."""
    if size.is_for_group:
        return size
    turned = [None if value is None else -value for value in (size.size, size.upper, size.lower)]
    return replace(size, size=turned[0], lower=turned[1], upper=turned[2])
