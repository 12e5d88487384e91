"""Running methods on real responses, and saying what was done."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from simstudy.config.values import label
from simstudy.contract import Doubt
from simstudy.dif.analysis import people
from simstudy.dif.analysis.answer import answer
from simstudy.dif.analysis.comparisons import Job, jobs, pairs
from simstudy.dif.analysis.doubts import disagreements, with_flags
from simstudy.dif.analysis.methods import Choice, Outcome, Ready
from simstudy.dif.analysis.notes import described, group_name, run_notes, run_warnings
from simstudy.dif.analysis.rows import GROUP, credited, is_anchor, is_equivalence
from simstudy.dif.analysis.scales import stray_items
from simstudy.dif.analysis.signs import with_favours
from simstudy.dif.analysis.unused import bundle_notes, clusters, untested_bundles
from simstudy.dif.analysis.views import views
from simstudy.dif.files.responses import Responses
from simstudy.dif.files.table import Names

COLUMNS = [
    *("method", "statistic", "target", "at", "estimate", "se", "lower", "upper"),
    *("test_statistic", "df", "p_value", "flagged", "effect_class", "favours"),
    *("converged", "n", "message", "extras"),
]

_MOST_NAMED = 4


def analysed(
    responses: Responses,
    choices: Sequence[Choice],
    bundles: Mapping[str, Names],
    alpha: float,
    seed: int,
    for_report: bool,
    with_respondents: bool = False,
) -> pd.DataFrame:
    """The results. Their `attrs` hold all else that tables, figures and the report need."""
    data, notes = responses.data, [str(note) for note in responses.notes]
    members = {str(name): responses.named(f"--bundle {name}", items) for name, items in bundles.items()}
    paired = pairs(responses)
    planned = [job for choice in choices for job in jobs(choice, responses, paired, members)]
    if with_respondents:
        people.check(planned)
    runs = [(job, _run(job, seed, alpha)) for job in planned]
    remarks = [*bundle_notes(runs, members), *run_notes(responses, runs)]
    warnings = [*untested_bundles(runs, members), *clusters(responses), *run_warnings(runs, alpha)]
    told = [(job, _rows(job, outcome)) for job, outcome in runs]
    results = pd.concat([rows for _, rows in told], ignore_index=True)
    methods = [job.method for job in planned]
    by_rule = list(_by_rule(results))
    warnings += disagreements(results, data.item_names, bool(data.anchors))
    warnings += stray_items(data, responses.scoring.reversed, responses.suspected)
    notes += [*remarks, *warnings]
    on_reading = [str(note) for note in responses.notes if isinstance(note, Doubt)]
    columns = [COLUMNS[0], *["comparison"] * (len(paired) > 1), *COLUMNS[1:]]
    if (equivalence := is_equivalence(results)).any():  # its rejection is the opposite of a flag
        results["equivalent"] = results["flagged"].where(equivalence)
        results["flagged"] = results["flagged"].mask(equivalence)
        columns.append("equivalent")
    results = results[columns].astype({"n": "Int64", "converged": bool})
    results.attrs = {
        "source": responses.table.source,
        "answer": answer(responses, runs, told, alpha, seed),
        "data": [
            *described(responses),
            *(f"Bundle '{name}': {', '.join(v)}." for name, v in members.items()),
        ],
        "notes": notes,
        "warnings": [*on_reading, *warnings],
        "reading_warnings": on_reading,
        "overruled": _overruled(results, methods),
        "items": list(data.item_names),
        "groups": [group_name(data, group) for group in range(len(data.group_names))],
        "methods": {m.label: label({"name": m.configured.name, **m.configured.settings}) for m in methods},
        "item_types": sorted(set(responses.unscored.item_types)),
        "adjusted": {m.label: m.tags.adjustment for m in methods if m.tags.adjustment != "none"},
        "legends": list(
            dict.fromkeys(filter(None, (text for m in methods for text in _legends(m, results))))
        ),
        "headings": {m.label: {key: own[0] for key, own in m.tags.headings.items()} for m in methods},
        "by_rule": by_rule,
        "effect_sizes": sorted({m.label for m in methods if m.tags.keeps_intervals}),
        "effect_columns": {m.label: dict(m.tags.effect_columns) for m in methods if m.tags.effect_columns},
        "alpha": alpha,
        "seed": seed,
        "views": views(responses, paired, runs, seed, for_report),
    }
    if with_respondents:
        results.attrs["respondents"], said = people.stored(runs, seed, len(paired) > 1)
        results.attrs["notes"] += said
    return results


def _run(job: Job, seed: int, alpha: float) -> Outcome:
    outcome = job.method.run(job.data, seed)
    rows = outcome.rows.assign(by_rule=outcome.rows["flagged"].notna())
    return replace(outcome, rows=with_flags(rows, alpha, job.method.overruled))


def _legends(method: Ready, results: pd.DataFrame) -> Iterator[str]:
    """Its own, and those of the columns in which its tests have an entry."""
    yield method.tags.legend
    tests = results[(results["method"] == method.label) & results["flagged"].notna()]
    filled = tests.columns[tests.notna().any()]
    yield from (sentence for column, (_, sentence) in method.tags.headings.items() if column in filled)


def _overruled(results: pd.DataFrame, methods: Sequence[Ready]) -> dict[str, list[str]]:
    """For each method, those of its overruled statistics that are among the results."""
    given = set(zip(results["method"], results["statistic"], strict=True))
    found = {m.label: [name for name in m.overruled if (m.label, name) in given] for m in methods}
    return {method: names for method, names in found.items() if names}


def _by_rule(results: pd.DataFrame) -> Iterator[str]:
    """The statistics that a method flags by its own rule; or the method, if it has many."""
    ruled = results[results["by_rule"].eq(True) & ~is_anchor(results)]
    for method, rows in ruled.groupby("method", sort=False):
        given = rows["statistic"].unique().tolist()
        names = [credited(name, method) for name in given if name.rpartition(GROUP)[0] not in given]
        yield from names if len(names) <= _MOST_NAMED else [str(method)]


def _rows(job: Job, outcome: Outcome) -> pd.DataFrame:
    rows = _in_order(_with_constant(with_favours(outcome), job.responses), job.responses)
    rows.loc[rows["statistic"].isin(job.method.tags.critical_limits), ["lower", "upper"]] = np.nan
    return rows.assign(comparison=job.comparison)


def _with_constant(rows: pd.DataFrame, responses: Responses) -> pd.DataFrame:
    """A failed row for each constant item, under each statistic that the other items have."""
    kinds = rows.loc[rows["target"].isin(responses.data.item_names), ["method", "statistic", "at"]]
    blank: dict[str, str | bool] = {"converged": False, "effect_class": "", "favours": "", "extras": ""}
    added = [
        kinds.drop_duplicates().assign(target=name, message=f"{name} is constant: {reason}", **blank)
        for name, reason in responses.constant.items()
    ]
    return pd.concat([rows, *added], ignore_index=True)


def _in_order(rows: pd.DataFrame, responses: Responses) -> pd.DataFrame:
    """Items as in the file, then the other targets as they came."""
    items = {*responses.data.item_names, *responses.constant}
    names = [*(column.name for column in responses.table.columns if column.name in items), *rows["target"]]
    position = {name: k for k, name in enumerate(dict.fromkeys(names))}
    return rows.sort_values("target", key=lambda targets: targets.map(position), kind="stable")
