"""The warnings that belong beside the list of flagged targets, from the results themselves."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import pandas as pd

from simstudy.contract import Doubt, Tags
from simstudy.dif.analysis.rows import is_anchor, is_equivalence, is_procedure
from simstudy.dif.files.cells import quoted
from simstudy.wording import joined

_FEWEST_DISPUTED = 4


def with_flags(rows: pd.DataFrame, alpha: float, overruled: Sequence[str]) -> pd.DataFrame:
    """A run's rows, flagged by the method's rule or else by p. An overruled flag needs another's support."""
    by_p_value = (rows["p_value"] < alpha).astype("boolean").mask(rows["p_value"].isna())
    rows = rows.assign(flagged=rows["flagged"].astype("boolean").fillna(by_p_value))
    return rows.assign(flagged=rows["flagged"].mask(rows.index.isin(_resting_on(rows, overruled).index)))


def _flagged(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows["flagged"].fillna(False) & ~is_equivalence(rows)]


def _resting_on(rows: pd.DataFrame, statistics: Sequence[str]) -> pd.DataFrame:
    """The flagged rows of the targets that only these statistics flag."""
    flagged = _flagged(rows)
    return flagged[~flagged["target"].isin(flagged.loc[~flagged["statistic"].isin(statistics), "target"])]


def bearing(doubts: Sequence[Doubt], rows: pd.DataFrame) -> list[Doubt]:
    """The doubts on which some flag of this run depends."""
    doubted = [name for doubt in doubts for name in doubt.statistics]
    alone, has_flags = set(_resting_on(rows, doubted)["statistic"]), len(_flagged(rows)) > 0
    return [d for d in doubts if (alone.intersection(d.statistics) if d.statistics else has_flags)]


def about_list(
    rows: pd.DataFrame, items: Sequence[str], alpha: float, tags: Tags, has_anchors: bool
) -> Iterator[str]:
    """What one run's list of flagged items leaves out, or owes to the number of its tests."""
    rows = rows[rows["target"].isin(items) & ~is_procedure(rows) & ~is_equivalence(rows)]
    flagged, total = _flagged(rows), rows["target"].nunique()
    listed, has_result = flagged["target"].nunique(), rows.groupby("target", sort=False)["converged"].any()
    failed = list(has_result.index[~has_result])
    if 0 < len(failed) < total:
        which = quoted(failed) if len(failed) < _FEWEST_DISPUTED else f"{len(failed)} of its {total} items"
        yield (
            f"{which} cannot be flagged, however large the DIF, for lack of a result. The notes say why. "
            "Compare the groups' answers, or try another method"
        )
    if listed >= _FEWEST_DISPUTED and listed > max(0.5, 2 * alpha) * len(items):
        judged = rows.loc[rows["flagged"].notna() & ~is_anchor(rows), "target"].nunique()
        which = f"{judged} {'tested ' * (judged < len(items))}items"
        yield f"{listed} of the {which} are flagged. {_with_so_many(tags, has_anchors)}"
    tests = rows.groupby("target")["p_value"].count()
    least = flagged.groupby("target", sort=False)["p_value"].min()
    marginal = least.index[least * tests[least.index] >= alpha]
    if len(marginal) and listed > max(2 * alpha * total, 1):
        yield (
            f"an item is listed when any of its {tests.max()} tests flags it, which happens by chance more "
            f"often than {100 * alpha:g}% of the time. {quoted(list(marginal))} would not be listed if that "
            f"were allowed for. Choose one statistic beforehand, or divide --alpha by {tests.max()}"
        )


def _with_so_many(tags: Tags, has_anchors: bool) -> str:
    """What else is then in doubt, and only such a remedy as the user has not tried and the method takes."""
    suspect, remedy = "the items that match or link the groups are", "Name anchors that you trust, and go"
    if tags.matching == "external":
        suspect, remedy = "the matching score is", "Go"
    elif tags.ignores_anchors or tags.finds_own_scale:
        remedy = "Go"
    elif has_anchors:
        suspect, remedy = "the anchors are", "Check the anchors, and go"
    return (
        f"With so many, {suspect} suspect too, and in a large sample even slight DIF is significant. "
        f"{remedy} by the size of the effects"
    )


def disagreements(results: pd.DataFrame, items: Sequence[str], has_anchors: bool) -> Iterator[str]:
    """For each comparison in which two methods' lists of items have little in common."""
    tests = results[results["target"].isin(items) & results["flagged"].notna() & ~is_equivalence(results)]
    for comparison, rows in tests.groupby("comparison", sort=False):
        # Before pandas 3, `unstack(sort=False)` can put values under the wrong labels.
        flags = rows.groupby(["target", "method"])["flagged"].any().unstack()[list(rows["method"].unique())]
        if not any(_differ_grossly(flags[[*pair]]) for pair in combinations(flags.columns, 2)):
            continue
        counts = flags.sum().astype(int).sort_values(ascending=False, kind="stable")
        each = [f"{n} by {joined(map(str, own.index))}" for n, own in counts.groupby(counts, sort=False)]
        agreed = set(flags.index[flags.sum(axis=1) > len(flags.columns) / 2])
        most = quoted([item for item in items if item in agreed]) if agreed else "none"
        yield f"{comparison}: " * bool(comparison) + (
            f"The methods disagree widely. Of {len(flags)} items, they flag: {'; '.join(each)}. "
            f"Flagged by {'both' if len(counts) == 2 else 'most'}: {most}. They differ in what they match "
            "on, in the kind of DIF that they see, and in whether they go by significance or by size. Heed "
            f"any warning on a method, {'give all the same --anchors, ' * (not has_anchors)}and compare the "
            "sizes of the effects."
        )


def _differ_grossly(pair: pd.DataFrame) -> bool:
    """On a quarter of the items, and on most of those that either flags. Only items that both judge count."""
    votes = pair.dropna().sum(axis=1)
    disputed = int((votes == 1).sum())
    return disputed >= max(_FEWEST_DISPUTED, len(pair) / 4) and disputed > int((votes == 2).sum())
