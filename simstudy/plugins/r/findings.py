"""The data frame that an R method returns, as findings."""

import dataclasses
import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from simstudy.contract import Failure, Finding
from simstudy.errors import unknown
from simstudy.plugins.r.values import described, is_na, is_numeric, numbers, plain, texts
from simstudy.plugins.r.wire import Vector

_FIELDS = [field.name for field in dataclasses.fields(Finding)]
_NUMBERS = ("estimate", "se", "lower", "upper", "test_statistic", "df", "p_value", "flagged", "at")
_TESTS, _EXTRAS = ("p_value", "flagged"), "extras."


def findings_of(result: Vector | None, name: str, items: Sequence[str]) -> list[Finding]:
    """`name` is the statistic's if the result gives none. A number stands for one of the `items`, from 1."""
    if result is None or not len(result.values):
        return []
    names = result.attribute("names")
    is_nested = result.kind == "list" and all(
        entry is None or entry.kind == "list" for entry in result.values
    )
    if is_nested and not (result.is_a("data.frame") or set(names) & set(_FIELDS)):
        return [finding for entry in result.values for finding in findings_of(entry, name, items)]
    if result.kind == "raw" or not names or "dim" in result.attributes:
        raise TypeError(
            f"a method should return a data frame with columns such as statistic, target and p_value, not "
            f"{described(result)}"
        )
    if len(set(names)) < len(names):
        raise ValueError(f"the result has two columns called '{max(names, key=names.count)}'")
    if result.kind != "list":  # such as c(estimate = 1, p_value = 0.5)
        return _findings(
            {n: Vector(result.kind, result.values[k : k + 1]) for k, n in enumerate(names)}, name, items
        )
    columns, rows = result.named, result.attributes.get("row.names")
    if "target" not in columns and rows and rows.kind == "character" and set(rows.values) <= set(items):
        columns["target"] = rows
    return _findings(columns, name, items)


def _findings(given: dict[str, Vector], name: str, items: Sequence[str]) -> list[Finding]:
    """One for each run of rows that share what a finding has only once."""
    columns = {key: _column(key, vector, items) for key, vector in _without_extras(given).items()}
    count = max(map(len, columns.values()), default=0)
    if not count:
        return []
    for key, column in columns.items():
        if len(column) not in (1, count):
            raise ValueError(f"the result's `{key}` has {len(column)} values, but another column has {count}")
        if len(column) < count:
            columns[key] = column.repeat(count) if key in _NUMBERS else column * count
    if columns.keys() == {"failure"} and columns["failure"][0]:
        raise Failure(columns["failure"][0])
    blank = {key: np.broadcast_to(is_na(given[key]), count) for key in _NUMBERS if key in columns}
    shared = [
        columns.pop(key, [default] * count)
        for key, default in (("statistic", name), ("null", ""), ("estimand", ""))
    ]
    groups: dict[tuple[str, ...], list[int]] = {}
    for row, common in enumerate(zip(*shared, _extras(given, count), strict=True)):
        groups.setdefault(common, []).append(row)
    columns.setdefault("target", ["test"] * count)
    findings = []
    for (statistic, null, estimand, extras), rows in groups.items():
        fields: dict[str, Any] = {
            key: column[rows] if key in blank else [column[row] for row in rows]
            for key, column in columns.items()
        }
        own = [row for row in range(count) if shared[0][row] == statistic]
        for key in _unused({key: bool(flags[own].all()) for key, flags in blank.items()}, len(own) < count):
            del fields[key]
        if items and not any(fields.get("parts", ())):
            _check_targets(fields["target"], items, is_test=any(key in fields for key in _TESTS))
        if "parts" in fields:
            fields["parts"] = _completed(fields["parts"], fields["target"], items)
        fields |= {"null": null, "estimand": estimand or None, "extras": json.loads(extras) or None}
        findings.append(Finding(statistic, **fields))
    return findings


def _check_targets(targets: list[str], items: Sequence[str], is_test: bool) -> None:
    """An estimate can be of anything, such as the focal mean."""
    for target in sorted(set(targets) - {*items, "test"}):
        if is_test or target.casefold() in map(str.casefold, items):
            cause = unknown("target", target, [*items, "test"])
            raise ValueError(f"the result has an {cause} For a bundle, give its `parts`")


def _unused(blank: dict[str, bool], among_others: bool) -> list[str]:
    """The columns that a statistic leaves NA since they are for the others, and not since it has failed."""
    given = {key for key, is_blank in blank.items() if not is_blank}
    is_test = not among_others or bool(given & {"test_statistic", "df"})
    has_failed = not given - {"at"} or (is_test and not given & set(_TESTS))
    return [key for key in blank.keys() - given if not (has_failed and key in (*_TESTS, "estimate"))]


def _without_extras(given: dict[str, Vector]) -> dict[str, Vector]:
    return {key: vector for key, vector in given.items() if not f"{key}.".startswith(_EXTRAS)}


def _column(key: str, vector: Vector, items: Sequence[str]) -> Any:
    if key not in _FIELDS:
        advice = f" To keep a column of your own, call it {_EXTRAS}{key}"
        if key.lower() in ("item", "items", "item_name", "name"):
            raise ValueError(f"the result has a column '{key}'. Call the column of the items `target`")
        raise ValueError(f"the result has an {unknown('column', key, _FIELDS)}{advice}")
    if key == "parts":
        if vector.kind != "list":
            raise TypeError("the result's `parts` should be a list, with the items of each target")
        return [item_positions("parts", entry, items) for entry in vector.values]
    if key in _NUMBERS:
        if not is_numeric(vector):
            kind = "TRUE or FALSE" if key == "flagged" else "numbers"
            raise TypeError(f"the result's `{key}` should hold {kind}, but it is {described(vector)}")
        return numbers(vector)
    if (found := texts(vector)) is not None:
        return [text or "" for text in found]
    if key == "target" and items and vector.kind in ("integer", "double"):
        return [items[j] for j in item_positions("target", vector, items)]
    advice = ". For the value of a test's statistic, use `test_statistic`" * (key == "statistic")
    raise TypeError(f"the result's `{key}` should hold text, but it is {described(vector)}{advice}")


def item_positions(key: str, vector: Vector | None, items: Sequence[str]) -> list[int]:
    """From 0, of items that are given by name, by number from 1, or as TRUE or FALSE for each."""
    if vector is None or not len(vector.values):
        return []
    if vector.kind == "logical" and len(vector.values) == len(items) and not is_na(vector).any():
        return [int(j) for j in np.flatnonzero(vector.values)]
    if vector.kind == "logical" and is_na(vector).all():
        return []
    if (names := texts(vector)) is not None:
        for name in (name for name in names if name not in items):
            raise ValueError(f"{key}: {unknown('item', 'NA' if name is None else name, items)}")
        return [items.index(name) for name in names]
    if vector.kind not in ("integer", "double"):
        raise TypeError(f"{key} should hold the names or numbers of items, but it is {described(vector)}")
    for number in (number for number in numbers(vector) if number not in range(1, len(items) + 1)):
        raise ValueError(f"{key}: there is no item {number:g}: the items are numbered 1 to {len(items)}")
    return [int(number) - 1 for number in vector.values]


def _completed(parts: list[list[int]], targets: list[str], items: Sequence[str]) -> list[list[int]] | None:
    """Beside a bundle, an item need not name itself as its part."""
    if not any(parts):
        return None
    for target in (
        target for own, target in zip(parts, targets, strict=True) if not own and target not in items
    ):
        raise ValueError(f"the target '{target}' is not an item, so give its `parts`")
    return [own or [items.index(target)] for own, target in zip(parts, targets, strict=True)]


def _extras(given: dict[str, Vector], count: int) -> list[str]:
    """Each row's, as JSON: from the columns ``extras.NAME``, and from a list called ``extras``."""
    rows: list[dict[str, Any]] = [{} for _ in range(count)]
    columns = {key.removeprefix(_EXTRAS): vector for key, vector in given.items() if key.startswith(_EXTRAS)}
    if (whole := given.get("extras")) and whole.is_a("data.frame"):
        columns |= whole.named
    elif whole:
        own = plain(whole)
        for row, entry in zip(
            rows, own if isinstance(own, list) and len(own) == count else [own] * count, strict=True
        ):
            row |= entry if isinstance(entry, dict) else {} if entry is None else {"extras": entry}
    if not (columns or whole):
        return ["{}"] * count
    for key, vector in columns.items():
        values = plain(
            Vector(vector.kind, vector.values, {k: v for k, v in vector.attributes.items() if k != "names"})
        )
        for row, value in zip(
            rows,
            values if isinstance(values, list) and len(values) == count else [values] * count,
            strict=True,
        ):
            row |= {} if value is None else {key: value}
    return [json.dumps(row) for row in rows]
