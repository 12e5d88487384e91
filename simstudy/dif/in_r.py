"""Response data as the list that an R method gets, and from the list that an R generator returns."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simstudy.contract import EQUIVALENCE, Finding, Truth
from simstudy.dif.data import MISSING, ResponseData, numbered_items
from simstudy.dif.truth import ItemTruth, claims, item_pools, parts_of
from simstudy.errors import unknown
from simstudy.plugins.r.findings import item_positions
from simstudy.plugins.r.values import (
    data_frame,
    described,
    factor,
    is_numeric,
    numbers,
    texts,
    to_python,
    to_r,
)
from simstudy.plugins.r.wire import NA_INTEGER, Vector, character, named_list
from simstudy.wording import joined

_OF_PEOPLE = ("group", "covariates", "matching_score", "weights", "booklet", "cluster")
_OF_DATA = ("responses", "anchors", "item_types", "categories", *_OF_PEOPLE)
_OF_TRUTH = ("dif_items", "null")
_ITEM_TYPES = ("binary", "ordered", "nominal")
_REFERENCE = re.compile(r"ref(erence)?(?![a-z])|majority$")
_FOCAL = re.compile(r"foc(al|us)?(?![a-z])|minority")
_OF_ANY_DIF = ("equal_curves", "equal_parameters", "offset")


def data_to_r(data: Any) -> Vector | None:
    if not isinstance(data, ResponseData):
        return to_r(data)
    items, codes = data.item_names, data.responses.ravel(order="F")
    names, cells = character(items), codes.astype(np.int32)
    cells[codes == MISSING] = NA_INTEGER
    shape = {"dim": Vector("integer", data.responses.shape), "dimnames": Vector("list", [None, names])}
    order = data.covariate_order or {}
    covariates = {name: _covariate(values, order.get(name)) for name, values in data.covariates.items()}
    loads = data.structure and to_r(data.structure.loads)
    if loads and data.structure:
        loads.attributes["dimnames"] = Vector("list", [names, character(data.structure.names)])
    return named_list(
        {
            "responses": Vector("integer", cells, shape),
            "group": factor(data.group, data.group_names),
            "anchors": character(items[j] for j in data.anchors),
            "tested": character(items[j] for j in data.tested),
            "item_types": character(data.item_types, names=names),
            "categories": Vector("integer", data.categories, {"names": names}),
            "covariates": data_frame(covariates, len(data.group)) if covariates else None,
            "matching_score": to_r(data.matching_score),
            "weights": to_r(data.weights),
            "booklet": None if data.booklet is None else to_r(data.booklet + 1),
            "cluster": None if data.cluster is None else to_r(data.cluster + 1),
            "loads": loads or None,
        }
    )


def _covariate(values: NDArray[Any], order: Sequence[str] | None) -> Vector | None:
    if values.dtype.kind in "biuf":
        return to_r(values)
    found, codes = np.unique(values.astype(str), return_inverse=True)
    levels = list(order or found.tolist())
    return factor(np.array([levels.index(level) for level in found], int)[codes], levels, bool(order))


def truth_for_r(truth: Truth) -> dict[str, Any]:
    """What a truth about items adds to any other's `null` and values."""
    if not isinstance(truth, ItemTruth | ListedTruth):
        return {}
    told: dict[str, Any] = {"dif_items": character(truth.data.item_names[j] for j in truth.dif_items or ())}
    return told | ({"theta": truth.theta} if isinstance(truth, ItemTruth) else {})


def generated(parts: Mapping[str, Vector], facts: Mapping[str, Vector]) -> tuple[ResponseData, Truth]:
    """`parts` are the entries of the generator's list, and `facts` those of its `truth`."""
    for name in parts.keys() - {*_OF_DATA, *_OF_TRUTH}:
        cause = unknown("entry", name, (*_OF_DATA, *_OF_TRUTH, "truth"))
        raise ValueError(f"the generator's list has an {cause} True values go in `truth`")
    responses, items = _responses(parts["responses"])
    if "group" not in parts:
        raise ValueError("the generator's list needs `group`: a factor, with the reference group first")
    group, group_names = _groups(parts["group"])
    highest = np.nan_to_num(responses).max(axis=0, initial=1).astype(int)
    if "categories" not in parts and highest.max(initial=1) > 1:
        _check_scores(responses, items)
    categories = (
        np.broadcast_to(numbers(parts["categories"]), len(items)) if "categories" in parts else highest + 1
    )
    kinds = (
        texts(parts["item_types"]) if "item_types" in parts else np.where(categories > 2, "ordered", "binary")
    )
    for kind in {*(kinds if kinds is not None else [""])} - {*_ITEM_TYPES}:
        raise ValueError(f"item_types: {unknown('item type', kind, _ITEM_TYPES)}")
    kinds = np.broadcast_to(np.array(kinds), len(items))
    categories = np.where(kinds == "binary", 2, categories)
    covariates = parts["covariates"].named if "covariates" in parts else {}
    further: dict[str, Any] = {
        name: _levels(name, parts[name])[0] for name in ("booklet", "cluster") if name in parts
    }
    further |= {n: _of_people(n, parts[n], len(group)) for n in ("matching_score", "weights") if n in parts}
    data = ResponseData(
        responses,  # type: ignore[arg-type]
        group,
        items,
        anchors=tuple(dict.fromkeys(item_positions("anchors", parts.get("anchors"), items))),
        group_names=group_names,
        item_types=tuple(np.ravel(kinds).tolist()),
        categories=tuple(map(int, categories)),
        covariates={name: _of_people(name, values, len(group)) for name, values in covariates.items()},
        covariate_order={n: tuple(v.attribute("levels")) for n, v in covariates.items() if v.is_a("ordered")}
        or None,
        **further,
    )
    return data, _truth(data, {name: parts[name] for name in _OF_TRUTH if name in parts} | dict(facts))


def _responses(given: Vector) -> tuple[NDArray[np.float64], tuple[str, ...]]:
    if given.is_a("data.frame") and all(map(is_numeric, given.values)):
        return np.column_stack([*map(numbers, given.values)]), tuple(given.attribute("names"))
    if not is_numeric(given) or len(shape := given.attribute("dim")) != 2:
        raise TypeError(f"`responses` should be a matrix of numbers, people by items, not {described(given)}")
    names = (given.attribute("dimnames") or [None, None])[1]
    return numbers(given).reshape(shape, order="F"), tuple(names.values) if names else numbered_items(
        int(shape[1])
    )


def _check_scores(responses: NDArray[np.float64], items: Sequence[str]) -> None:
    """Scores from 1, or a code for a blank, would pass for ordered items with unused categories."""
    remedy = "Scores start at 0, and a blank is NA. If these are meant, give `categories`"
    if not (responses <= 0).any():
        raise ValueError(f"`responses` has no score of 0. {remedy}")
    highest = np.nan_to_num(responses).max(axis=0)
    below = np.where(responses < highest, responses, -1).max(axis=0)
    for j in np.flatnonzero((below >= 0) & (highest - below > 3)).tolist():
        raise ValueError(
            f"{items[j]} has a score of {highest[j]:g}, but no other above {below[j]:g}. {remedy}"
        )


def _groups(given: Vector) -> tuple[NDArray[Any], tuple[str, ...]]:
    """The reference group first. Names come before order, since R sorts focal before reference."""
    codes, names = _levels("group", given)
    spelt = [name.casefold() for name in names]
    if {name.rstrip("0123456789") for name in spelt} == {"r", "f"}:
        spelt = ["reference" if name[0] == "r" else "focal" for name in spelt]
    ranks = [0 if _REFERENCE.match(name) else 2 if _FOCAL.match(name) else 1 for name in spelt]
    best = [k for k, rank in enumerate(ranks) if rank == min(ranks)]
    if given.kind == "character" and len(best) > 1:
        raise ValueError(
            f"`group` is text, and does not say which of {joined(names[:5])} is the reference group. "
            "Call that one reference, or make `group` a factor with it as the first level"
        )
    order = [*best[:1], *(k for k in range(len(names)) if k != best[0])]
    return np.argsort(order)[codes], tuple(names[k] for k in order)


def _levels(name: str, given: Vector) -> tuple[NDArray[Any], tuple[str, ...]]:
    """Codes from 0, and their labels: a factor's levels, or else in order."""
    labels = texts(given)
    if labels is None and is_numeric(given) and not np.isnan(numbers(given)).any():
        values, codes = np.unique(numbers(given), return_inverse=True)
        return codes, tuple(f"{value:.15g}" for value in values)
    if labels is None or None in labels:
        raise ValueError(f"`{name}` should be a factor without NA")
    names = given.attribute("levels") or sorted({str(label) for label in labels})
    levels = {level: code for code, level in enumerate(names)}
    return np.array([levels[label] for label in labels], int), tuple(levels)


def _of_people(name: str, given: Vector, people: int) -> Any:
    values = numbers(given) if is_numeric(given) else np.array(texts(given) or [None])
    if len(values) != people or values.dtype == object or (is_numeric(given) and np.isnan(values).any()):
        raise ValueError(f"`{name}` should hold a value for each of the {people} people, and no NA")
    return values


def _truth(data: ResponseData, facts: dict[str, Vector]) -> "ListedTruth":
    listed, null, count = facts.pop("dif_items", None), facts.pop("null", None), len(data.item_names)
    nulls = null.named if null and null.kind == "list" else {"": null} if null else {}
    for holds in nulls.values():
        if holds.kind != "logical" or len(holds.values) not in (1, count):
            raise ValueError(
                f"`null` should hold TRUE or FALSE: one for all items, or one for each of the {count}"
            )
    verdicts = {name: np.broadcast_to(numbers(holds), count) for name, holds in nulls.items()}
    dif_items = item_positions("dif_items", listed, data.item_names) if listed else None
    usual = verdicts.pop("", None)
    if dif_items is None and usual is not None:
        dif_items = np.flatnonzero(usual != 1).tolist()
    return ListedTruth(data, dif_items, verdicts, {name: to_python(value) for name, value in facts.items()})


class ListedTruth(Truth):
    """Which items have DIF, without their parameters. What does not follow from that is left unjudged.

    `nulls` has, for hypotheses such as ``equal_slopes``, whether each item meets it.
    """

    def __init__(
        self,
        data: ResponseData,
        dif_items: Sequence[int] | None,
        nulls: Mapping[str, NDArray[np.float64]],
        values: Mapping[str, ArrayLike],
    ) -> None:
        super().__init__(None, **values)
        self.data, self._nulls = data, nulls
        self.dif_items = None if dif_items is None else tuple(dif_items)

    def is_null(self, finding: Finding) -> ArrayLike | None:
        is_about_size = any(name.endswith(EQUIVALENCE) for name in np.ravel(finding.statistic))
        if callable(finding.null) or is_about_size:
            return None
        parts = parts_of(finding, self.data)
        verdicts = np.array([[self._holds(*claim, own) for own in parts] for claim in claims(finding.null)])
        return np.where((verdicts == 0).any(axis=0), 0, verdicts.min(axis=0))

    def _holds(self, name: str, about: str | None, items: tuple[int, ...]) -> float:
        """1, 0, or NaN where it is not known."""
        is_about_all = not about or (len(self.data.group_names) == 2 and not self.data.covariates)
        for key in (f"{name}:{about}", *[name] * is_about_all):
            if key in self._nulls:
                verdicts = self._nulls[key][list(items)]
                return 0 if (verdicts == 0).any() else float(verdicts.min())
        if self.dif_items is None:
            return np.nan
        changed = len(set(items) & set(self.dif_items))
        if not changed:
            return 1
        may_cancel = name != "equal_parameters" and (changed > 1 or name == "offset")
        return 0 if name in _OF_ANY_DIF and is_about_all and not may_cancel else np.nan

    def value(self, finding: Finding) -> ArrayLike | None:
        """A true value with one entry for each item serves any of them."""
        if not isinstance(finding.estimand, str) or finding.estimand not in self.values:
            return None
        value, items = self.values[finding.estimand], self.data.item_names
        targets = np.ravel(finding.target).tolist()
        if np.shape(value) == (len(items),) and set(targets) <= set(items):
            return np.asarray(value)[[items.index(target) for target in targets]]
        return value

    def pools(self, finding: Finding) -> tuple[tuple[str, ...], tuple[str, ...]]:
        return item_pools(
            tuple(np.ravel(finding.target).tolist()), self.data.item_names, self.dif_items or ()
        )

    def notes_on(self, tags: Any) -> list[str]:
        unknown = self.dif_items is None and not self._nulls
        return [
            "the generator gives no `dif_items`, so rejections count as neither errors nor power"
        ] * unknown
