"""The lists of what is flagged, with the groups that each target favours."""

from collections.abc import Collection, Iterator

import pandas as pd

from simstudy.dif.analysis.opening import shown_items
from simstudy.dif.analysis.rows import GROUP, LATENT, by_method, comparisons, credited, is_equivalence
from simstudy.dif.analysis.signs import is_own, is_telling
from simstudy.wording import joined


def flags(results: pd.DataFrame, said: Collection[str] = ()) -> Iterator[str]:
    """For each flagged target that is not `said`: which tests, and whom those methods' measures favour."""
    results = results[~results["target"].isin([LATENT, *said])]
    for comparison, rows in results.groupby(comparisons(results), sort=False):
        yield from _flags(rows, f" ({comparison})" if comparison else "")


def latent_flags(results: pd.DataFrame) -> Iterator[str]:
    """For each method and comparison, the flagged tests that are about the trait and not about items."""
    flagged = results[(results["target"] == LATENT) & results["flagged"].fillna(False)]
    for method, comparison, rows in by_method(flagged):
        yield credited(", ".join(rows["statistic"].unique()), method) + f", {comparison}" * bool(comparison)


def lists(results: pd.DataFrame) -> dict[str, list[str]]:
    """By their headings, those that have an entry. They leave out the items that the answer's table has."""
    shown = shown_items(results.attrs["answer"])
    found = {
        "Also flagged" if shown else "Flagged": list(flags(results, shown)),
        "Flagged about the groups' abilities": list(latent_flags(results)),
        "Equivalent within the margin": list(equivalents(results)),
    }
    return {heading: entries for heading, entries in found.items() if entries}


def equivalents(results: pd.DataFrame) -> Iterator[str]:
    """For each test of equivalence, the targets whose effect it shows to be within the margin."""
    for method, comparison, rows in by_method(results[is_equivalence(results) & results["converged"]]):
        for statistic, own in rows.groupby("statistic", sort=False):
            shown = ", ".join(own.loc[own["equivalent"].fillna(False), "target"]) or "none"
            yield credited(str(statistic), method) + f", {comparison}" * bool(comparison) + f": {shown}"


def _flags(results: pd.DataFrame, comparison: str) -> Iterator[str]:
    flagged = results[results["flagged"].fillna(False)]
    for target in sorted(set(flagged["target"]), key=list(results["target"].unique()).index):
        rows = flagged[flagged["target"] == target]
        tests = "; ".join(_tests(own, method) for method, own in rows.groupby("method", sort=False))
        direction = _direction(
            results[(results["target"] == target) & results["method"].isin(rows["method"])]
        )
        yield f"{target}{comparison}{direction}: {tests}"


def _tests(rows: pd.DataFrame, method: object) -> str:
    """One method's that flag a target. A rule that flags it, and then single groups, is named once."""
    first, *others = names = rows["statistic"].unique().tolist()
    if others and rows["p_value"].isna().all() and all(name.startswith(first + GROUP) for name in others):
        return f"{credited(first, method)} for {joined(name.removeprefix(first + GROUP) for name in others)}"
    return credited(", ".join(names), method)


def _direction(rows: pd.DataFrame) -> str:
    signed = rows["favours"] != ""
    every, told = _sides(rows[signed]), _sides(rows[signed & is_telling(rows)])
    if any(len(own) > 1 for own in _verdicts(told).values()):
        return ", in both directions"
    ahead = {side: covariate for covariate, level, side in told if is_own(side, level)}
    behind: dict[tuple[str, str], list[str]] = {}  # for a covariate and its baseline, the levels behind it
    for covariate, level, side in told:
        if not is_own(side, level):
            behind.setdefault((covariate, side), []).append(level)
    baselines = {(covariate, side) for covariate, level, side in every if not is_own(side, level)}
    if behind and (len(dict(baselines)) < len(baselines) or any(side in ahead for _, side in baselines)):
        # The methods compare a level with different others, so no baseline is named.
        against = joined(dict.fromkeys(level for levels in behind.values() for level in levels))
        return f", favours {joined(ahead)}" * bool(ahead) + f", against {against}"
    phrases = [f"{side} over {joined(levels)}" for (_, side), levels in behind.items()]
    for covariate, baseline in behind:
        if rivals := [side for side, own in ahead.items() if own == covariate]:
            phrases.append(f"{joined(rivals)} over {baseline}")
            ahead = {side: own for side, own in ahead.items() if own != covariate}
    phrases += [joined(list(ahead))] if ahead else []
    return f", favours {', and '.join(phrases)}" if phrases else ""


def _sides(rows: pd.DataFrame) -> list[tuple[str, str, str]]:
    """The covariate and level of each term, as in ``age`` or ``region=north``, and a side that it favours."""
    terms = (name.partition(":")[2].partition("=")[::2] for name in rows["statistic"])
    return list(dict.fromkeys((*term, side) for term, side in zip(terms, rows["favours"], strict=True)))


def _verdicts(sides: list[tuple[str, str, str]]) -> dict[tuple[str, str], set[str]]:
    """For each term, the sides that it favours. All baselines count as one."""
    found: dict[tuple[str, str], set[str]] = {}
    for covariate, level, side in sides:
        found.setdefault((covariate, level), set()).add(side * is_own(side, level))
    return found
