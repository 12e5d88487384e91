"""How many replications a method needs in a condition."""

import math
from collections.abc import Collection
from weakref import WeakKeyDictionary

import pyarrow as pa

from simstudy.manifest import Condition
from simstudy.storage import ranges
from simstudy.storage.store import RowStore, coded
from simstudy.summary.tally import Tally

_GROWTH = 1.15

Spans = dict[str, tuple[int, int]]
_counted: WeakKeyDictionary[RowStore, dict[tuple[str, int, int], Spans]] = WeakKeyDictionary()


class Goal:
    """Precision is judged only at fixed counts, each 15% above the last, on exactly the replications below.

    So the stopping point follows from the rows alone, whoever computed them, and in whatever order.
    A shard sees too few of them to judge, so it needs its whole share.

    Attributes
    ----------
    count
        The replications that are known to be needed.
    final
        Whether that is all.
    """

    def __init__(self, store: RowStore, data: str, method: str) -> None:
        self._store, self._data, self.method = store, data, method
        self._start, stop = store.spans[data] if store.spans else (0, store.plan.fewest)
        self.count = stop - self._start
        self.final = bool(store.spans) or self.count == store.plan.most
        self._tally: Tally | None = None
        self._tallied = 0

    def advance(self) -> None:
        """Go on through the counts whose rows are stored."""
        _advance(self._store, self._data, [self])

    def missing(self) -> ranges.Ranges:
        return ranges.gaps(self._store.covered(self._data, self.method), *self.span)

    @property
    def span(self) -> tuple[int, int]:
        return self._start, self._start + self.count

    @property
    def unread(self) -> tuple[int, int]:
        return self._tallied, self.count

    def add(self, rows: pa.Table) -> None:
        self._tally = self._tally or Tally(self._store.plan, rates_only=True)
        self._tally.add(rows)

    def judge(self) -> None:
        """Once the `unread` rows are added: stop here, or go on to the next count."""
        plan, self._tallied = self._store.plan, self.count
        if self._tally and self._tally.least_precise_rate() <= (plan.mcse or 0):
            self.final = True
        else:
            self.count = min(math.ceil(self.count * _GROWTH), plan.most)
            self.final = self.count == plan.most
        if self.final:
            self._tally = None


def _advance(store: RowStore, data: str, wanted: Collection[Goal]) -> None:
    """Methods share their files, so they advance together and each file is read once."""
    while ready := {goal.method: goal for goal in wanted if not goal.final and not goal.missing()}:
        for rows in store.read(data, {method: goal.unread for method, goal in ready.items()}):
            codes, methods = coded(rows["method"])
            for code, method in enumerate(methods):
                if method in ready:
                    ready[method].add(rows.filter(codes == code))
        for goal in ready.values():
            goal.judge()


def goals(store: RowStore, condition: Condition) -> dict[str, Goal]:
    """By the methods' fingerprints."""
    methods = dict.fromkeys(analysis.fingerprint for analysis in store.plan.analyses_of(condition))
    found = {method: Goal(store, condition.fingerprint, method) for method in methods}
    _advance(store, condition.fingerprint, found.values())
    return found


def counted(store: RowStore, condition: Condition) -> Spans:
    """The range of replications that counts for each method, as `RowStore.read` takes it.

    Finding that takes a pass over the rows, so it is remembered until the store gains a file.
    """
    known = _counted.setdefault(store, {})
    key = condition.id, store.retry, len(store.chunks(condition.fingerprint))
    if key not in known:
        known[key] = {method: goal.span for method, goal in goals(store, condition).items()}
    return known[key]
