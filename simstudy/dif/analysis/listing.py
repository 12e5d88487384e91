"""The results of an analysis as tables of text, for the terminal and the report."""

import json
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from simstudy.dif.analysis.flag_lists import lists
from simstudy.dif.analysis.group_tables import (
    effect_table,
    flag_table,
    is_by_group,
    is_flag_by_group,
    parameter_tables,
)
from simstudy.dif.analysis.opening import (
    Paragraph,
    before_answer,
    beside_answer,
    beside_lists,
    blocks,
    plain_notes,
)
from simstudy.dif.analysis.people import READING, summaries
from simstudy.dif.analysis.rows import (
    GROUP,
    LATENT,
    SELECTION,
    by_method,
    effect_headings,
    is_equivalence,
    is_procedure,
    procedure,
)
from simstudy.dif.analysis.text_tables import (
    WIDTH,
    Listing,
    column_runs,
    decimal,
    interval,
    p_value,
    unless_blank,
    with_error,
    wrapped,
)
from simstudy.reporting.columns import fill
from simstudy.wording import count, joined

_FEWEST_SIDE_BY_SIDE = 3
_FEWEST_OMITTED = 3
_ADJUSTMENTS = {
    "bonferroni": "Bonferroni's method",
    "holm": "Holm's method",
    "bh": "Benjamini and Hochberg's method",
}


def _findings(results: pd.DataFrame) -> pd.DataFrame:
    return results[~is_procedure(results)]


def has_results(results: pd.DataFrame) -> bool:
    """Whether every method has one in every comparison; or any, if the user named none.

    That no anchors are left is a result.
    """
    none_left = (
        (results["statistic"] == SELECTION) & (results["target"] == "anchors") & (results["estimate"] == 0)
    )
    told = results.assign(converged=(results["converged"] & ~is_procedure(results)) | none_left)
    enough = any if "advice" in results.attrs else all
    return enough(rows["converged"].any() for _, _, rows in by_method(told))


def listings(results: pd.DataFrame) -> Iterator[Listing]:
    """For each method and comparison: its tests, then the parameters that it estimates."""
    for method, comparison, own in by_method(results):
        rows, told, name = _findings(own), procedure(own), f"{method}, {comparison}" if comparison else method
        anchors = 0
        if "steps" in told:  # a selection or search leaves many tests undone; any other item keeps one row
            is_anchor = _is_empty(rows) & rows["target"].isin(told.get("anchors", []))
            anchors = rows.loc[is_anchor, "target"].nunique()
            rows = rows[~is_anchor & ~(_is_empty(rows) & rows.duplicated("target"))]
        has_more = rows["converged"].any() or (anchors and len(rows))
        tables = list(_of_method(results, method, name, rows)) if has_more else []
        yield from _with_footer(tables, name, _on_anchors(anchors, bool(tables)))


def _on_anchors(anchors: int, has_others: bool) -> str:
    if anchors == 1:
        return "One item was selected as the anchor, and so is not tested."
    which = f"{anchors} {'other ' * has_others}items"
    return f"{'' if has_others else 'All '}{which} were selected as anchors, and so are not tested." * bool(
        anchors
    )


def _of_method(results: pd.DataFrame, method: str, name: str, rows: pd.DataFrame) -> Iterator[Listing]:
    about = results.attrs
    margins, rows = rows[is_equivalence(rows)], rows[~is_equivalence(rows)]
    has_tests, flagged = (
        bool(rows["flagged"].notna().any()),
        set(rows["target"][rows["flagged"].fillna(False)]),
    )
    unselected, own = _unselected(rows, about["items"]), about["headings"][method]
    rows = rows[~rows["target"].isin(unselected)]
    headings = effect_headings(rows, about["effect_columns"].get(method, {}))
    sizes, rows = rows.assign(heading=headings)[(headings != "") & rows["converged"]], rows[headings == ""]
    if unselected:  # likewise the groups in which a selected item does not differ
        keys = [sizes["target"], sizes["statistic"].map(lambda name: name.partition(GROUP)[2])]
        sizes = sizes[sizes["estimate"].ne(0).groupby(keys).transform("any")]
    of_groups, rows = rows[is_flag_by_group(rows)], rows[~is_flag_by_group(rows)]
    tested = rows.groupby("statistic")["flagged"].transform("count") > 0
    if (tested & (rows["target"] != LATENT)).any():
        tested &= rows["target"] != LATENT
    by_group = is_by_group(rows) & ~tested & rows["target"].isin(about["items"])
    with_tests = [*rows.loc[tested, "target"], *of_groups["target"]]
    apart = ~rows["target"].isin(with_tests) & rows["converged"] & has_tests & ~by_group
    effects = ~tested & ~apart & ~by_group & rows["se"].notna() & rows["statistic"].str.contains(":")
    rest = ~apart & ~effects & ~by_group
    plain = ~tested & rest & rows["at"].isna() & ~rows.duplicated(["target", "statistic"], keep=False)
    crowded = rows[plain].groupby("target").size().ge(_FEWEST_SIDE_BY_SIDE).any()
    wide = plain & bool(crowded and method not in about["effect_sizes"])  # those need intervals
    tables = [flag_table(name, of_groups, own.get("test_statistic", "Test"))] if len(of_groups) else []
    tables += [_long(name, rows[rest & ~wide], own)] if (rest & ~wide).any() else []
    which = f"{'The other' if tables else 'All'} {count(len(unselected), 'item')}"
    yield from _with_footer(tables, name, f"{which} have no flag, and estimates of 0." * bool(unselected))
    if len(sizes):
        yield effect_table(f"{name}: effect sizes", sizes, flagged)
    if effects.any():
        yield _long(f"{name}: effects of the groups and covariates", rows[effects])
    if len(shown := rows[wide & rows["converged"]]):
        errors = " (standard errors)" * bool(shown["se"].notna().any())
        yield from _side_by_side(f"{name}: estimates{errors}", shown)
    if len(shown := rows[by_group & rows["converged"]]):
        yield from parameter_tables(f"{name}: estimates (standard errors)", shown, about["groups"][0])
    if apart.any():
        yield _long(f"{name}: other estimates", rows[apart])
    if len(margins):
        yield _of_equivalence(f"{name}: tests of equivalence", margins)


def _unselected(rows: pd.DataFrame, items: Collection[str]) -> list[str]:
    """The items for which a method that selects has nothing to show: no test, no flag, and estimates of 0."""
    rows = rows[rows["target"].isin(items)]
    is_bare = rows[["se", "lower", "test_statistic", "p_value"]].isna().all(axis=1) & rows["converged"]
    is_void = is_bare & rows["estimate"].fillna(0).eq(0) & ~rows["flagged"].fillna(False)
    is_judged = rows["flagged"].notna() & rows["estimate"].notna()
    found = is_void.groupby(rows["target"]).all() & is_judged.groupby(rows["target"]).any()
    return list(found.index[found]) if found.sum() >= _FEWEST_OMITTED else []


def _with_footer(tables: list[Listing], caption: str, footer: str) -> list[Listing]:
    """The first table says which items it leaves out."""
    if not footer:
        return tables
    first, *rest = tables or [Listing(caption, [], [])]
    return [replace(first, footer=f"{first.footer} {footer}".lstrip()), *rest]


def _of_equivalence(caption: str, rows: pd.DataFrame) -> Listing:
    """They have a verdict in place of a flag, which would read as DIF."""
    listing = _long(caption, rows)
    verdicts = np.where(rows["equivalent"].fillna(False), "equivalent", "not shown")
    columns = [(header, cells) for header, cells in listing.columns if header not in ("Flag", "Favours")]
    margins = [json.loads(extras or "{}").get("margin", "") for extras in rows["extras"]]
    if any(margins):
        columns.insert(1 + ("Statistic" in dict(columns)), ("Margin", list(map(str, margins))))
    return replace(
        listing, columns=[*columns, ("Verdict", np.where(rows["converged"], verdicts, "no result").tolist())]
    )


def _is_empty(rows: pd.DataFrame) -> "pd.Series[bool]":
    numbers = rows[["estimate", "lower", "test_statistic", "p_value"]]
    return numbers.isna().all(axis=1) & rows["converged"] & ~rows["flagged"].fillna(False)


def _long(caption: str, rows: pd.DataFrame, headings: Mapping[str, str] | None = None) -> Listing:
    """Columns without any entry are left out. `headings` are a method's own."""
    headings = headings or {}
    digits = 0 if "estimate" in headings and rows["estimate"].dropna().mod(1).eq(0).all() else 3
    flagged = rows["flagged"].fillna(False).tolist()
    marks = pd.Series("", rows.index).mask(rows["flagged"].fillna(False), "*")
    is_estimate = rows["test_statistic"].equals(rows["estimate"])
    columns = {
        "Target": rows["target"].mask(rows["target"] == rows["target"].shift(), "").tolist(),
        "Statistic": rows["statistic"].tolist() if (rows["statistic"] != rows["method"]).any() else [],
        "θ": unless_blank("{:g}".format, rows["at"]),
        "n": unless_blank("{:,}".format, rows["n"]) if rows["n"].nunique() > 1 else [],
        headings.get("estimate", "Estimate"): [decimal(value, digits) for value in rows["estimate"]],
        "SE": list(map(decimal, rows["se"])),
        "Interval": list(map(interval, rows["lower"], rows["upper"])),
        headings.get("test_statistic", "Test"): [decimal(value, 2) for value in rows["test_statistic"]]
        * (not is_estimate),
        "df": unless_blank("{:.10g}".format, rows["df"].round(2)),
        "p": list(map(p_value, rows["p_value"])),
        "Flag": marks.where(rows["converged"], "no result").tolist(),
        "Class": rows["effect_class"].tolist(),
        "Favours": rows["favours"].tolist(),
    }
    return Listing(caption, [(header, cells) for header, cells in columns.items() if any(cells)], flagged)


def _side_by_side(caption: str, rows: pd.DataFrame) -> Iterator[Listing]:
    """In several tables if there are many statistics. A lone signed one says whom it favours."""
    keys = zip(rows["statistic"], rows["target"], strict=True)
    cells = dict(zip(keys, map(with_error, rows["estimate"], rows["se"]), strict=True))
    signed = rows[rows["favours"] != ""]
    favoured = dict(zip(signed["target"], signed["favours"], strict=True))
    for names in column_runs(list(rows["statistic"].unique())):
        targets = list(rows.loc[rows["statistic"].isin(names), "target"].unique())
        columns = [("Target", targets)]
        for name in names:
            columns.append((name, [cells.get((name, target), "") for target in targets]))
            if set(signed["statistic"]) == {name}:
                columns.append(("Favours", [favoured.get(target, "") for target in targets]))
        yield Listing(caption, columns, [False] * len(targets))


def legend(results: pd.DataFrame) -> str:
    rows, sentences = _findings(results), [_flagging(results)]
    if (rows["target"] == "test").any():
        sentences.append("The target 'test' is all tested items together.")
    if is_equivalence(rows).any():
        sentences.append(
            "In a test of equivalence a small p is no sign of DIF: 'equivalent' says that the effect is "
            "within the margin, and 'not shown' that it may be beyond it."
        )
    if rows["effect_class"].ne("").any():
        sentences.append(
            "Class: the effect is negligible (A), moderate (B) or large (C) by the method's convention."
        )
    if rows["favours"].ne("").any():
        sentences.append(
            "Favours: the group that scores higher at the same ability, going by the estimate's sign; "
            "without a flag, that may be chance."
        )
    elif results.attrs["item_types"] == ["binary"] and len(results.attrs["groups"]) > 1:
        sentences.append(
            "For effect sizes that say which group an item favours, add mantel_haenszel, sibtest or drf."
        )
    return " ".join([*sentences, *results.attrs["legends"]])


def _flagging(results: pd.DataFrame) -> str:
    about = results.attrs
    adjusted = {method: _ADJUSTMENTS[how] for method, how in about["adjusted"].items() if how in _ADJUSTMENTS}
    tested = set(results.loc[results["p_value"].notna(), "method"])
    rules = [f"p < {about['alpha']:g}" + ", not adjusted for multiple tests" * (not adjusted)] * bool(tested)
    rules += [f"for {', '.join(about['by_rule'])}, by the method's own rule"] * bool(about["by_rule"])
    text = f"Flagged (*): {'; '.join(rules)}." if rules else "There are no tests."
    for method, names in about["overruled"].items():
        verb = "flags" if len(names) == 1 else "flag"
        text += f" In {method}, {joined(names)} {verb} only what another of its tests flags too."
    if adjusted:
        ways = {how: [method for method in adjusted if adjusted[method] == how] for how in adjusted.values()}
        which = "; ".join(f"in {joined(methods)} by {how}" for how, methods in ways.items())
        rest = (
            tested - adjusted.keys()
            or results["p_value"].notna()[~results["target"].isin(about["items"])].any()
        )
        text += f" Single items' p-values are adjusted for the number of items: {which}."
        text += " The other p-values are not." * bool(rest)
    return text


def _paragraphs(texts: Iterable[str], indent: str = "") -> str:
    return "\n".join(fill(text, WIDTH, indent, " " * (len(indent) or 2), at_hyphens=False) for text in texts)


def _notes(notes: Sequence[str]) -> list[str]:
    return [f"Notes\n{_paragraphs(notes, '- ')}"] * bool(notes)


def framed(frame: pd.DataFrame, parts: Iterable[str]) -> str:
    """These parts, between what a frame's `attrs` say of its data and its notes."""
    about = frame.attrs
    return "\n\n".join([f"{about['source']}\n{_paragraphs(about['data'])}", *parts, *_notes(about["notes"])])


def _warned(warnings: Iterable[str]) -> str:
    return _paragraphs((f"Warning: {warning}" for warning in warnings), "! ")


def opening(results: pd.DataFrame) -> str:
    """The answer, with the warnings beside it."""
    about = results.attrs
    parts = [_warned(before_answer(results))]
    parts += [
        wrapped(f"{block.lead}: " * bool(block.lead) + block.text)
        if isinstance(block, Paragraph)
        else block.text()
        for block in blocks(about["answer"])
    ]
    parts.append(_warned(beside_answer(results)))
    if advice := about.get("advice"):  # the flags stay on one line, to be copied
        parts.append(f"{wrapped(advice['reasons'] + ' To repeat or change that:')}\n  {advice['flags']}")
    return "\n\n".join(filter(None, parts))


def terminal(results: pd.DataFrame) -> str:
    about = results.attrs
    parts = [f"{about['source']}\n\n{opening(results)}", f"Data\n{_paragraphs(about['data'], '- ')}"]
    if _findings(results)["converged"].any():
        parts += [listing.text() for listing in listings(results)]
        parts.append(fill(legend(results), WIDTH))
        parts += [f"{heading}\n{_paragraphs(entries, '- ')}" for heading, entries in lists(results).items()]
    parts.append(_warned(beside_lists(results)))
    if tables := [listing.text() for listing in summaries(results)]:
        parts += [*tables, fill(READING, WIDTH)]
    return "\n\n".join(filter(None, [*parts, *_notes(plain_notes(results))]))
