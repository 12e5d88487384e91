"""What is said about rating scales and traits."""

from collections.abc import Collection, Iterator

import numpy as np
from numpy.typing import NDArray

from simstudy.dif.data import MISSING, ResponseData
from simstudy.dif.files.cells import quoted
from simstudy.dif.files.table import as_argument
from simstudy.dif.items import Floats
from simstudy.wording import joined, people

_MOST_NAMED = 8
_MOST_REVERSED = 30
_MOST_PEOPLE = 20_000
_LEAST_CORRELATION, _WEAK = 0.05, 0.15
_ABOVE_NOISE = 1.4
_MOSTLY = 0.8  # of the cells are answered. Booklets make components of their own
_SURE = 2.0  # standard errors
_RARE = 3.0  # the z score of an answer that one in ten give


def traits(data: ResponseData) -> Iterator[str]:
    if (structure := data.structure) is None:
        return
    names, specific = np.array(data.item_names), int(structure.kind == "bifactor")
    each = [
        f"'{trait}' ({', '.join(names[own])})"
        for trait, own in zip(structure.names, structure.loads.T, strict=True)
    ]
    kind = "A general trait, and the specific traits" if specific else "Correlated traits"
    yield f"{kind}: {joined(each[specific:])}."


def unused_categories(data: ResponseData) -> Iterator[str]:
    """The answers to ordered items that one group gave and another never did."""
    for group, group_name in enumerate(data.group_names):
        unused = []
        for j in (j for j, kind in enumerate(data.item_types) if kind == "ordered"):
            own = set(np.unique(data.of_group(group)[j]).tolist()) - {MISSING}
            if own and (codes := sorted(set(np.unique(data.responses[:, j]).tolist()) - own - {MISSING})):
                answers = " or ".join(data.category_name(j, code) for code in codes)
                others = people(int(np.isin(data.responses[:, j], codes).sum()))
                unused.append(f"{answers} to '{data.item_names[j]}' ({others} outside it did)")
        if unused:
            more = f", nor some answer to {len(unused) - _MOST_NAMED} more items" * (
                len(unused) > _MOST_NAMED
            )
            yield f"Nobody in the group '{group_name}' answered {', '.join(unused[:_MOST_NAMED])}{more}."


def stray_items(
    data: ResponseData, turned: Collection[str] = (), suspected: Collection[str] = ()
) -> Iterator[str]:
    """The items that run against the others of their trait, or go with none; or that there are several.

    `turned` are the items that the user has reversed already. The `suspected` may be no items, and have a
    warning of their own.
    """
    rows = slice(None, None, len(data.group) // _MOST_PEOPLE + 1)
    names, structure = np.array(data.item_names), data.structure
    scales = structure.loads.T if structure and structure.kind == "simple" else np.ones((1, len(names)))
    for own in scales.astype(bool) & ~np.isin(names, list(suspected)):
        if own.sum() < 3:
            continue
        scores = _standardised(data.points[rows][:, own])
        if not structure and _has_several_traits(scores):
            yield (
                "The items seem to measure several traits: their correlations have a second strong "
                "component. A difference between the groups on one trait then passes for DIF in its items. "
                "Analyse each trait apart with --items, or name them with --trait. Only then is each "
                "item's direction checked."
            )
            continue
        signs = _directions(scores)
        correlation, error = _with_the_rest(scores, signs)
        reverse = correlation < -np.maximum(_LEAST_CORRELATION, _SURE * error)
        # A binary item that few people miss correlates little with anything.
        sure = (correlation + _SURE * error < _WEAK) & (np.nan_to_num(np.abs(scores)).max(axis=0) < _RARE)
        sure |= np.array(data.item_types)[own] == "ordered"
        unrelated = (correlation < _LEAST_CORRELATION) & sure & ~reverse
        if reverse.any():
            half = " (or the others are, which comes to the same)" * bool(2 * reverse.sum() == own.sum())
            yield (
                f"The answers to {quoted(list(names[own][reverse]), _MOST_REVERSED)} do not rise with the "
                f"others, but fall, as if scored in reverse{half}. That can pass for DIF, and spoils sums of "
                f"items. {_reversing(names[own][reverse].tolist(), turned)} Else correct a wrong key, or "
                "--drop a column that is no item of this scale."
            )
        if unrelated.any():
            yield (
                f"The answers to {quoted(list(names[own][unrelated]))} do not rise with the others, and may "
                "not measure the same trait. Check the key, give --key if the numbers are options, and "
                "--drop a column that is no item."
            )


def _reversing(falling: list[str], turned: Collection[str]) -> str:
    wanted = [name for name in turned if name not in falling] + [
        name for name in falling if name not in turned
    ]
    flag = f"use --reverse {as_argument(*wanted)}" if wanted else "leave out --reverse"
    return f"If the wording is the cause, {flag}."


def _standardised(points: NDArray[np.int8]) -> Floats:
    """(people, items) z scores, with NaN for blanks."""
    scores = np.ma.masked_equal(points, MISSING).astype(float)
    return np.asarray(((scores - scores.mean(axis=0)) / scores.std(axis=0)).filled(np.nan))


def _has_several_traits(scores: Floats) -> bool:
    """Whether the second eigenvalue is far above noise, (1 + √(items/people))², and near the first."""
    filled, answered = np.nan_to_num(scores), ~np.isnan(scores)
    scale = np.sqrt(answered.sum(axis=0).clip(1))
    second, first = np.linalg.eigvalsh(filled.T @ filled / np.outer(scale, scale))[-2:]
    noise = (1 + np.sqrt(scores.shape[1] / np.median(scale) ** 2)) ** 2
    return bool(answered.mean() > _MOSTLY and second > _ABOVE_NOISE * noise and second > first / 3)


def _directions(scores: Floats) -> Floats:
    """1 for the items on the larger side of the first principal component, and −1 for the others."""
    filled = np.nan_to_num(scores)
    products = filled.T @ filled
    np.fill_diagonal(products, 0)
    signs = np.where(np.linalg.eigh(products)[1][:, -1] < 0, -1.0, 1.0)
    return np.asarray(signs * (np.sign(signs.sum()) or signs[0]))


def _with_the_rest(scores: Floats, signs: Floats) -> tuple[Floats, Floats]:
    """Each item's correlation with the mean of the others, all turned one way, and its standard error."""
    answered, turned = ~np.isnan(scores), np.nan_to_num(scores) * signs
    totals, counts = turned.sum(axis=1), answered.sum(axis=1)
    correlation, error = np.full((2, len(signs)), np.nan)
    for j, given in enumerate(answered.T):
        keep = given & (counts > 1)
        own, rest = scores[keep, j], (totals - turned[:, j])[keep] / (counts[keep] - 1)
        if keep.any() and np.ptp(own) and np.ptp(rest) > 1e-9:
            correlation[j], error[j] = np.corrcoef(own, rest)[0, 1], keep.sum() ** -0.5
    return correlation, error
