"""How many replications a method needs in a condition."""

import math

from simstudy.manifest import Condition
from simstudy.storage import ranges
from simstudy.storage.store import RowStore
from simstudy.summary.tally import Tally

_GROWTH = 1.15


class Goal:
    """Precision is judged only at fixed counts, each 15% above the last, on exactly the replications below.

    So the stopping point follows from the rows alone, whoever computed them, and in whatever order.

    Attributes
    ----------
    count
        The replications that are known to be needed.
    final
        Whether that is all.
    """

    def __init__(self, store: RowStore, data: str, method: str) -> None:
        self._store, self._data, self._method = store, data, method
        self.count = store.plan.fewest
        self.final = self.count == store.plan.most
        self._tally: Tally | None = None
        self._tallied = 0
        self.advance()

    def advance(self) -> None:
        """Go on through the counts whose rows are stored."""
        plan = self._store.plan
        while not self.final and not self.missing():
            self._tally = self._tally or Tally(plan, rates_only=True)
            for rows in self._store.read(self._data, {self._method: (self._tallied, self.count)}):
                self._tally.add(rows)
            self._tallied = self.count
            if self._tally.least_precise_rate() <= (plan.mcse or 0):
                self.final = True
            else:
                self.count = min(math.ceil(self.count * _GROWTH), plan.most)
                self.final = self.count == plan.most
        if self.final:
            self._tally = None

    def missing(self) -> ranges.Ranges:
        return ranges.gaps(self._store.covered(self._data, self._method), 0, self.count)


def goals(store: RowStore, condition: Condition) -> dict[str, Goal]:
    """By the methods' fingerprints."""
    methods = dict.fromkeys(analysis.fingerprint for analysis in store.plan.analyses_of(condition))
    return {method: Goal(store, condition.fingerprint, method) for method in methods}


def counted(store: RowStore, condition: Condition) -> dict[str, tuple[int, int]]:
    """The range of replications that counts for each method, as `RowStore.read` takes it."""
    return {method: (0, goal.count) for method, goal in goals(store, condition).items()}
