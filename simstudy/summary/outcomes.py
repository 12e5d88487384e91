"""One condition's outcomes, replication by replication, for the targets that tables show.

A target that belongs to a pool counts under the pool's name, as in the summary.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from simstudy.manifest import Condition, Plan
from simstudy.storage.store import RowStore, coded, floats
from simstudy.summary.moments import Cells, Floats
from simstudy.summary.stopping import counted

_LABELS = ("method", "statistic", "target", "pool")


class Key(NamedTuple):
    """`method` is a fingerprint."""

    method: str
    statistic: str
    target: str
    at: float | None


def keys_of(plan: Plan, summary: pd.DataFrame) -> list[Key]:
    """For each number of a summary that has the position of its `analysis`."""
    return [
        Key(plan.analyses[analysis].fingerprint, statistic, target, None if math.isnan(at) else at)
        for analysis, statistic, target, at in summary[["analysis", "statistic", "target", "at"]].to_numpy()
    ]


class Outcomes(NamedTuple):
    """Values, each with the replication that it comes from."""

    replication: Cells
    value: Floats

    def means(self, frequency: Floats | None = None) -> "Outcomes":
        """One value for each replication."""
        replications, position = np.unique(self.replication, return_inverse=True)
        totals = np.bincount(position, self.value if frequency is None else self.value * frequency)
        return Outcomes(replications, totals / np.bincount(position, frequency))


Quantities = Callable[[dict[str, Floats]], Iterator[tuple[str, Floats]]]


def collect(
    store: RowStore, condition: Condition, columns: Sequence[str], quantities: Quantities, means: bool = False
) -> dict[tuple[Key, str], Outcomes]:
    """Read some columns a chunk at a time, and keep only the quantities made from them.

    `quantities` gives a name and a value for each row, which is NaN where it does not apply. With `means`,
    each replication's values are reduced to their mean at once.
    """
    wanted = counted(store, condition)
    pieces: dict[tuple[Key, str], list[Outcomes]] = defaultdict(list)
    for rows in store.read(
        condition.fingerprint, wanted, ["replication", *_LABELS, "at", "frequency", *columns]
    ):
        if not len(rows):
            continue
        groups, replication = list(_groups(rows)), rows["replication"].to_numpy()
        frequency = floats(rows, "frequency")
        for name, values in quantities({column: floats(rows, column) for column in columns}):
            known = ~np.isnan(values)
            for key, members in groups if known.any() else ():
                if len(kept := members[known[members]]):
                    piece = Outcomes(replication[kept], values[kept])
                    pieces[key, name].append(piece.means(frequency[kept]) if means else piece)
    return {name: Outcomes(*map(np.concatenate, zip(*own, strict=True))) for name, own in pieces.items()}


def _groups(rows: pa.Table) -> Iterator[tuple[Key, Cells]]:
    """Each key with the positions of its rows."""
    (method, methods), (statistic, statistics), (target, targets), (pool, pools) = (
        coded(rows[name]) for name in _LABELS
    )
    names = list(dict.fromkeys([*targets, *pools]))
    position = {name: k for k, name in enumerate(names)}
    pooled = np.array([position[name] if name else -1 for name in pools])[pool]
    shown = np.where(pooled < 0, np.array([position[name] for name in targets])[target], pooled)
    at, thetas = pd.factorize(floats(rows, "at"))
    sizes = len(methods), len(statistics), len(names), len(thetas) + 1
    group = pd.factorize(np.ravel_multi_index((method, statistic, shown, at + 1), sizes))[0]
    for members in np.split(np.argsort(group, kind="stable"), np.bincount(group).cumsum()[:-1]):
        k = members[0]
        theta = None if at[k] < 0 else float(thetas[at[k]])
        yield Key(methods[method[k]], statistics[statistic[k]], names[shown[k]], theta), members
