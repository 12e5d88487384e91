"""By how much a target differs and in whose favour, as far as the methods' tags and rows tell."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from simstudy.dif.analysis.comparisons import Job
from simstudy.dif.analysis.notes import group_name
from simstudy.dif.analysis.rows import is_equivalence
from simstudy.dif.analysis.signs import is_own, is_telling
from simstudy.dif.analysis.verdicts import Told, term

POINTS = "points"

_CROSSING = 2.0  # with an unsigned size of twice the signed one, a quarter of the gap runs the other way


@dataclass(frozen=True)
class Size:
    """One target's difference for one focal group, or along one covariate.

    Attributes
    ----------
    group, covariate
        The focal group's label; or the covariate, with any level, as in ``region=north``.
    size, lower, upper, unit
        In `POINTS`, the lead of the side that it `favours`, or the mean gap where curves cross and no side
        clearly leads. Any other unit is a statistic's name, and keeps that statistic's sign.
    is_clear
        Whether the sign is beyond chance.
    crosses
        Whether the curves cross, so that each group is favoured at some abilities.
    """

    group: str = ""
    covariate: str = ""
    size: float | None = None
    lower: float | None = None
    upper: float | None = None
    unit: str = ""
    favours: str = ""
    is_clear: bool = False
    crosses: bool = False
    method: str = ""

    @property
    def is_for_group(self) -> bool:
        """Whether it favours its own group, and not those that this is compared with."""
        return is_own(self.favours, self.group)


def item_sizes(told: Told, items: set[str]) -> dict[str, list[Size]]:
    """For each group and covariate: the first size in points, or else the first signed one, or else any."""
    best: dict[tuple[str, str, str], Size] = {}
    for job, rows in told:
        for item, size in sizes(job, rows[rows["target"].isin(items)]):
            known = best.setdefault(key := (item, size.group, size.covariate), size)
            if _rank(size) > _rank(known):
                best[key] = size
    return {item: [size for key, size in best.items() if key[0] == item] for item in items}


def _rank(size: Size) -> tuple[bool, bool]:
    return size.unit == POINTS, bool(size.favours)


def classes(told: Told) -> tuple[str, dict[str, str]]:
    """The first method that has classes of effects, and its highest for each target."""
    for job, rows in told:
        if len(rows := rows[rows["effect_class"] != ""]):
            return job.method.label, dict(sorted(zip(rows["target"], rows["effect_class"], strict=True)))
    return "", {}


def sizes(job: Job, rows: pd.DataFrame) -> Iterator[tuple[str, Size]]:
    """From each of these rows that has a signed estimate, or is a test with an effect size."""
    tags, groups = job.method.tags, job.data.group_names
    rows = rows[rows["converged"] & rows["estimate"].notna() & rows["at"].isna() & ~is_equivalence(rows)]
    labels = {group_name(job.data, code): name for code, name in enumerate(groups)}
    records: list[Any] = list(rows.assign(telling=is_telling(rows)).itertuples())
    unsigned = {*tags.in_points} - {*tags.signs}
    gaps = {(row.target, term(job, row.statistic)): row for row in records if _stem(row) in unsigned}
    for row in records:
        is_sized = not pd.isna(row.flagged) and "estimate" not in tags.headings
        if not (row.favours or (is_sized and row.estimate not in (0, row.test_statistic))):
            continue
        about = term(job, row.statistic)
        name, _, level = about.partition("=")
        size = Size(
            group=level or groups[-1] * (len(groups) == 2) if name in ("", "group") else "",
            covariate=about * (name != "group"),
            unit=_stem(row),
            favours=labels.get(row.favours, row.favours),
            is_clear=bool(row.favours and row.telling),
            method=job.method.label,
            **_numbers(row),
        )
        if row.favours and size.unit in tags.in_points:
            size = _in_points(size, row, gaps.get((row.target, about)))
        yield row.target, size


def _in_points(size: Size, signed: Any, unsigned: Any) -> Size:
    is_clear = size.is_clear or signed.lower * signed.upper > 0
    crosses = bool(unsigned and unsigned.estimate > _CROSSING * abs(signed.estimate))
    if crosses and not is_clear and signed.target != "test":
        numbers = _numbers(unsigned)
    elif signed.estimate < 0:
        numbers = _numbers(
            signed._replace(estimate=-signed.estimate, lower=-signed.upper, upper=-signed.lower)
        )
    else:
        numbers = _numbers(signed)
    return replace(size, unit=POINTS, is_clear=bool(is_clear), crosses=crosses, **numbers)


def _stem(row: Any) -> str:
    return str(row.statistic).partition(":")[0]


def _numbers(row: Any) -> dict[str, Any]:
    numbers = {"size": row.estimate, "lower": row.lower, "upper": row.upper}
    return {name: None if pd.isna(value) else float(value) for name, value in numbers.items()}
