"""Which items the methods find to differ, taken together."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import pandas as pd

from simstudy.dif.analysis.comparisons import Job
from simstudy.dif.analysis.rows import is_equivalence

Told = Sequence[tuple[Job, pd.DataFrame]]  # each job with its rows, as they are in the results


@dataclass
class Verdict:
    """What the methods say of one item. They are in the order in which they were named.

    Attributes
    ----------
    judged_by, flagged_by
        The methods that have a result for it, if only as a selected anchor; and those that flag it.
    sure
        Those of the latter whose flag would stand if their adjustment counted each covariate and comparison.
    along
        The covariates, ``group`` among them, that have flagged tests of their own.
    """

    item: str
    judged_by: list[str] = field(default_factory=list)
    flagged_by: list[str] = field(default_factory=list)
    sure: list[str] = field(default_factory=list)
    along: list[str] = field(default_factory=list)

    @property
    def differs(self) -> bool:
        """The first method decides, unless most flag the item. To count any flag would add up errors."""
        return bool(self.sure) and (
            self.sure[0] == self.judged_by[0] or 2 * len(self.sure) > len(self.judged_by)
        )

    @property
    def rests_on(self) -> list[str]:
        """The methods without which it could be another."""
        return self.sure if self.differs and self.sure[0] != self.judged_by[0] else self.judged_by[:1]


def term(job: Job, statistic: str) -> str:
    """What follows the colon in ``LM:age`` or ``SIDS:group=B``, if it is about the group or a covariate."""
    suffix = statistic.partition(":")[2]
    return suffix if suffix.partition("=")[0] in ("group", *job.data.covariates) else ""


def verdicts(told: Told, items: Collection[str], alpha: float) -> list[Verdict]:
    """For each of these items that any method has a row for."""
    found: dict[str, Verdict] = {}
    for label in dict.fromkeys(job.method.label for job, _ in told):
        own = [(job, rows) for job, rows in told if job.method.label == label]
        is_adjusted = own[0][0].method.tags.adjustment != "none"
        tests: dict[str, list[tuple[str, str, bool, float]]] = {}
        for job, rows in own:
            rows = rows[rows["target"].isin(items) & ~is_equivalence(rows)]
            found = {item: Verdict(item) for item in rows["target"]} | found
            rows = rows.loc[rows["flagged"].notna() & rows["converged"]]
            for item, name, flagged, p in rows[["target", "statistic", "flagged", "p_value"]].to_numpy():
                tests.setdefault(item, []).append((job.comparison, term(job, name), flagged, p))
        for item, made in tests.items():
            questions = len({(comparison, about) for comparison, about, _, _ in made}) if is_adjusted else 1
            flags = [(about.partition("=")[0], p) for _, about, flagged, p in made if flagged]
            verdict = found[item]
            verdict.judged_by.append(label)
            verdict.flagged_by += [label] * bool(flags)
            verdict.sure += [label] * any(questions == 1 or not p * questions >= alpha for _, p in flags)
            verdict.along = list(dict.fromkeys([*verdict.along, *(about for about, _ in flags if about)]))
    return [found[item] for item in items if item in found]
