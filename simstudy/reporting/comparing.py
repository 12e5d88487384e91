"""Our numbers against published ones: a verdict for each cell."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from decimal import Decimal
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from simstudy.config.checking import Checker
from simstudy.config.layouts import Published, Rule
from simstudy.config.published import ADDED_COLUMNS, read_published
from simstudy.config.values import comparable
from simstudy.errors import InputError
from simstudy.manifest import Plan
from simstudy.plugins.registry import COPIES
from simstudy.reporting.numbers import DIFFERS, KEYS, PERCENTILE, PRINTED, Number, averaged, by_part, varying
from simstudy.storage.folder import folder_of
from simstudy.summary.counts import share_of
from simstudy.summary.moments import Floats
from simstudy.summary.results import Results
from simstudy.summary.tally import RATES

Z_LIMIT = 3.0
VERDICTS = ("agrees", "differs", "disputed", "not_comparable")
_SMALLEST_ERROR = 0.001
_comparable = cache(comparable)

Rows = np.typing.NDArray[np.intp]


def compare(results: Results) -> pd.DataFrame:
    """The published columns, then `ours`, `ours_n`, `z` and `verdict`, in the order of the published file."""
    records: list[tuple[int, dict[str, Any]]] = []
    for plan, summary in by_part(results):
        records += [(position, cell) for position, cell, _ in _cells(results, plan, summary)]
    if not records:
        raise InputError(f"the study in {results.folder} has no published numbers. Give it a `published` key")
    frame = pd.DataFrame([record for _, record in sorted(records, key=lambda pair: pair[0])])
    frame = frame[[*frame.columns.drop([*ADDED_COLUMNS, PERCENTILE], errors="ignore"), *ADDED_COLUMNS]]
    return frame.astype({"value": float, "ours": float, "ours_n": "Int64", "z": float})


def central_share(plans: Iterable[Plan]) -> float | None:
    """The `central` of a rule that holds every printed cell against our replications' counts, if any."""
    given = (
        Checker(Published)(p.config["published"], "published") for p in plans if p.config.get("published")
    )
    return next((r.central for one in given for r in one.rules.values() if r.central and not r.where), None)


def with_published(results: Results, plan: Plan, summary: pd.DataFrame) -> pd.DataFrame:
    """The summary, with what is known of the printed cell beside each number that is compared with one."""
    found = np.full((len(summary), 3), np.nan)
    for _, cell, rows in _cells(results, plan, summary):
        if len(rows) == 1:
            found[rows] = float(cell["value"]), cell.get(PERCENTILE, np.nan), cell["verdict"] == "differs"
    return summary.assign(**dict(zip((PRINTED, PERCENTILE, DIFFERS), found.T, strict=True)))


def _cells(results: Results, plan: Plan, summary: pd.DataFrame) -> Iterator[tuple[int, dict[str, Any], Rows]]:
    """Each published cell of one study: its position in the file, its verdict, and our summary's rows."""
    if not plan.config.get("published"):
        return
    published = Checker(Published)(plan.config["published"], "published")
    path = folder_of(results.folder, results.manifest, plan) / COPIES / "published.csv"
    path = path if path.exists() else results.folder / COPIES / "published.csv"
    ours = _Ours(plan, summary)
    for position, row in enumerate(read_published(path, published, ours.columns)):
        if _passes(row, published.where):
            treatment = _treatment(row, published.rules, ours.columns)
            rows = ours.find(treatment.keys, row)
            if "central" in treatment.options and len(rows):
                verdict = _placed(row, ours.number(rows), *ours.distribution(rows, row), treatment.options)
            else:
                verdict = _judged(row, ours.number(rows) if len(rows) else None, treatment)
            yield position, row | verdict, rows


def _passes(row: Mapping[str, str], where: Mapping[str, tuple[str, ...]]) -> bool:
    """A table's number matches only as written, since 3.1 is not 3.10."""
    return all(
        row[name] in wanted or (name != "table" and _comparable(row[name]) in map(_comparable, wanted))
        for name, wanted in where.items()
    )


@dataclass
class _Treatment:
    """What the rules say about one cell. `keys` has, for each of our columns, the levels to average."""

    keys: dict[str, tuple[str, ...]]
    options: dict[str, Any] = field(default_factory=dict)


def _treatment(row: dict[str, str], rules: Mapping[str, Rule], columns: list[str]) -> _Treatment:
    treatment = _Treatment({name: (row[name],) for name in columns if name in row})
    for rule in (rule for rule in rules.values() if _passes(row, rule.where)):
        for name, use in rule.use.items():
            if isinstance(use, dict):
                levels = treatment.keys.get(name, ())
                treatment.keys[name] = tuple(use.get(level, level) for level in levels)
            else:
                templates = (use,) if isinstance(use, str) else use
                treatment.keys[name] = tuple(
                    re.sub(r"\{(\w+)\}", lambda m: row.get(m[1], m[0]), t) for t in templates
                )
        for option in (key.name for key in fields(rule) if key.name not in ("where", "use")):
            if getattr(rule, option) is not None:
                treatment.options[option] = getattr(rule, option)
    treatment.keys = {
        name: levels for name, levels in treatment.keys.items() if name in columns and any(levels)
    }
    return treatment


class _Ours:
    def __init__(self, plan: Plan, summary: pd.DataFrame) -> None:
        self._summary = summary
        self.columns = [*plan.factors, *plan.constants, *KEYS[1:]]
        self._codes = {name: summary[name].cat.codes.to_numpy() for name in (*self.columns, "condition")}
        self._levels = {
            name: np.array([*map(comparable, summary[name].cat.categories)]) for name in self.columns
        }
        self._masks: dict[tuple[str, tuple[str, ...]], np.typing.NDArray[np.bool_]] = {}
        self._numbers = [summary[name].to_numpy() for name in ("value", "mcse", "n")]

    def find(self, keys: dict[str, tuple[str, ...]], row: dict[str, str]) -> Rows:
        """There are none if the run lacks the cell, or any of the levels that it averages."""
        found = np.flatnonzero(np.logical_and.reduce([self._mask(*key) for key in keys.items()]))
        expected = math.prod(map(len, keys.values()))
        if len(found) > expected:
            names = [name for name in varying(self._summary.iloc[found], self.columns) if name not in keys]
            raise InputError(
                f"published: the cell ({described(row)}) matches {len(found)} of our numbers, which "
                f"differ in {', '.join(names)}. Add that as a column of the file, or in a rule's `use`"
            )
        return found if len(found) == expected else found[:0]

    def _mask(self, name: str, levels: tuple[str, ...]) -> np.typing.NDArray[np.bool_]:
        if (name, levels) not in self._masks:
            passing = np.isin(self._levels[name], [*map(comparable, levels)])
            self._masks[name, levels] = passing[self._codes[name]]
        return self._masks[name, levels]

    def number(self, rows: Rows) -> Number:
        value, mcse, n = (numbers[rows] for numbers in self._numbers)
        return averaged(value, mcse, n, self._codes["condition"][rows])

    def distribution(self, rows: Rows, row: dict[str, str]) -> tuple[Floats, Floats]:
        """The counts behind one of our means, and how many replications gave each."""
        alike = [
            self._codes[name] == self._codes[name][rows[0]] for name in set(self.columns) - {"at", "metric"}
        ]
        metric = share_of(self._summary["metric"].iloc[rows[0]])
        found = np.flatnonzero(np.logical_and.reduce([self._mask("metric", (metric,)), *alike]))
        if len(rows) > 1 or not len(found):
            raise InputError(
                f"published: `central` holds the cell ({described(row)}) against the counts of our "
                "replications. That needs `metrics: [counts]`, and one count of ours, not an average"
            )
        share, _, n = (numbers[found] for numbers in self._numbers)
        return np.array(self._summary["at"].iloc[found], float), np.round(share * n)


def described(row: Mapping[str, Any]) -> str:
    skipped = ("value", "replications", "note", "study", *ADDED_COLUMNS)
    return ", ".join(f"{name}={value}" for name, value in row.items() if name not in skipped and value != "")


def _judged(row: dict[str, str], ours: Number | None, treatment: _Treatment) -> dict[str, Any]:
    options = treatment.options
    if ours is None or math.isnan(ours.value):
        return {"ours": None, "ours_n": None, "z": None, "verdict": options.get("verdict", "not_comparable")}
    unit = 100 if options.get("percent") else 1
    if options.get("complement"):
        ours = replace(ours, value=1 - ours.value)
    text = str(Decimal(row["value"]).scaleb(-2)) if unit == 100 else row["value"]
    printed, z = float(text), math.nan
    if "within_factor" in options or "or_within" in options:
        low, high = sorted((abs(printed), abs(ours.value)))
        in_ratio = printed * ours.value > 0 and high <= low * options.get("within_factor", 1)
        agrees = in_ratio or abs(printed - ours.value) <= options.get("or_within", 0)
    else:
        each = options.get("replications") or float(row.get("replications") or math.inf)
        theirs = each * math.prod(map(len, treatment.keys.values()))
        is_rate = treatment.keys["metric"][0] in (*RATES, "convergence")
        if is_rate and not 0 <= printed <= 1:
            raise InputError(
                f"published: the cell ({described(row)}) is {row['value']}. Give rates as proportions, "
                "or say `percent: true` in a rule"
            )
        z = rate_z(ours, printed, theirs) if is_rate else other_z(ours, text, theirs)
        agrees = abs(z) <= Z_LIMIT
        if math.isnan(z):
            options = {"verdict": "not_comparable"} | options
    verdict = options.get("verdict", "agrees" if agrees else "differs")
    return {
        "ours": ours.value * unit,
        "ours_n": ours.n,
        "z": math.nan if verdict == "not_comparable" else z,
        "verdict": verdict,
    }


def _placed(
    row: dict[str, str], ours: Number, counts: Floats, times: Floats, options: dict[str, Any]
) -> dict[str, Any]:
    """A printed count among ours. z is the normal score of its mid-rank, positive if ours are higher."""
    printed, n = float(row["value"]), times.sum()
    below, above = times[counts < printed].sum(), times[counts > printed].sum()
    outside = round(n * (1 - options["central"]) / 2, 6)  # replications in each tail
    verdict = options.get("verdict", "agrees" if n - max(below, above) > outside else "differs")
    rank = (n + below - above) / 2
    z = math.nan if verdict == "not_comparable" else 0.0 - float(ndtri((rank + 0.5) / (n + 1)))
    return {"ours": ours.value, "ours_n": ours.n, "z": z, "verdict": verdict, PERCENTILE: 100 * rank / n}


def rate_z(ours: Number, printed: float, replications: float) -> float:
    """The two-sample z for proportions, with the pooled rate. Without a count, the printed rate is exact."""
    pooled = printed + (ours.value - printed) * ours.n / (ours.n + replications)
    error = math.sqrt(pooled * (1 - pooled) * (1 / ours.n + 1 / replications))
    return (ours.value - printed) / max(error, _SMALLEST_ERROR)


def other_z(ours: Number, printed: str, replications: float) -> float:
    """The difference beyond half the last printed digit, over both Monte Carlo errors.

    The published one is taken to be ours, scaled to its number of replications.
    """
    difference = ours.value - float(printed)
    beyond = max(abs(difference) - 0.5 * 10.0 ** int(Decimal(printed).as_tuple().exponent), 0)
    error = ours.mcse * math.sqrt(1 + ours.n / replications)
    return math.copysign(beyond / error if error else math.inf, difference) if beyond else 0.0


def overview(comparison: pd.DataFrame, by: str) -> pd.DataFrame:
    """For each level of a column: the verdicts' counts, and the mean and SD of z over the cells judged."""
    judged = comparison["z"].where(comparison["verdict"].isin(VERDICTS[:2]) & np.isfinite(comparison["z"]))
    lacking = comparison["ours"].isna()
    columns = {verdict: (comparison["verdict"] == verdict) & ~lacking for verdict in VERDICTS}
    groups = pd.DataFrame(columns | ({"not_run": lacking} if lacking.any() else {})).groupby(
        comparison[by], sort=False
    )
    z = judged.groupby(comparison[by], sort=False)
    return groups.sum().assign(mean_z=z.mean(), sd_z=z.std()).reset_index()


def differing(comparison: pd.DataFrame) -> pd.DataFrame:
    """The cells that differ, the worst first."""
    return comparison[comparison["verdict"] == "differs"].sort_values("z", key=abs, ascending=False)
