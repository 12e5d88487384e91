"""Which replications a shard computes. That follows from the study and the number of shards alone.

Each condition's replications are cut into one range for each shard, so no cost needs to be known. Only the
remainders have to be dealt out, and with fewer replications than shards those are all there is.
"""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from itertools import combinations_with_replacement
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import InputError
from simstudy.manifest import MOST_SHARDS, Condition, Manifest, Plan, Shard


def parse_shard(text: str, arguments: Sequence[object] = ()) -> Shard:
    """`arguments` are the study and its overrides. They are kept if a command line could repeat them."""
    found = re.fullmatch(r"\s*([0-9]{1,9})\s*/\s*([0-9]{1,9})\s*", text)
    if not found:
        raise InputError(f"the shard should be written as 3/20, for the third of 20, but it is '{text}'")
    number, of = map(int, found.groups())
    check_count(of)
    if not 1 <= number <= of:
        raise InputError(f"there is no shard {number}/{of}: they are counted from 1/{of} to {of}/{of}")
    words = [word.as_posix() if isinstance(word, Path) else word for word in arguments]
    texts = [word for word in words if isinstance(word, str)]
    return Shard(number, of, texts if len(texts) == len(words) else [])


def check_count(shards: int) -> None:
    if not 1 <= shards <= MOST_SHARDS:
        raise InputError(f"the number of shards should be from 1 to {MOST_SHARDS:,}, but it is {shards:,}")


def shards_folder(name: str, shards: int) -> Path:
    """Where a study's shards go by default, each in a folder that is named by its number."""
    return Path("runs", f"{name}-{shards}-shards")


def dealt(plans: Sequence[Plan], shard: Shard) -> Shard:
    """The shard with its spans."""
    spans: dict[str, dict[str, tuple[int, int]]] = {plan.name: {} for plan in plans}
    dealer, known = _Dealer(shard.of), {}
    for plan in plans:
        for condition in plan.conditions:
            key = condition.fingerprint, plan.most  # parts that share data sets still share them in a shard
            if key not in known:
                sizes = dealer.sizes(plan, condition)
                known[key] = int(sizes[: shard.number - 1].sum()), int(sizes[: shard.number].sum())
            spans[plan.name][condition.fingerprint] = known[key]
    return replace(shard, spans=spans)


class _Dealer:
    """A remainder goes to the shards with the fewest so far; among those, to the fewest of its kind.

    Plain rotation can keep step with the grid, and hand the same shards every large sample.
    """

    def __init__(self, shards: int) -> None:
        self._extra = np.zeros(shards, np.int32)
        self._of_kind: dict[Hashable, NDArray[np.int32]] = defaultdict(lambda: np.zeros(shards, np.int32))

    def sizes(self, plan: Plan, condition: Condition) -> NDArray[np.int64]:
        each, remainder = divmod(plan.most, len(self._extra))
        sizes = np.full(len(self._extra), each, np.int64)
        if remainder:
            held = [self._of_kind[kind] for kind in _kinds(plan, condition)]
            chosen = np.lexsort((np.sum(held, axis=0), self._extra))[:remainder]
            for counts in (self._extra, *held):
                counts[chosen] += 1
            sizes[chosen] += 1
        return sizes


def _kinds(plan: Plan, condition: Condition) -> Iterator[Hashable]:
    """Whatever may decide a condition's cost: its part and methods, each level, and each two of those."""
    levels = [(plan.name, condition.analyses), *sorted(condition.levels.items())]
    return combinations_with_replacement(levels, 2)


def moved(old: Manifest, new: Manifest) -> str:
    """What to say if a shard's folder now gets other replications."""
    if not old.shard or old.shard == new.shard:
        return ""
    kept = "The rows that it has are kept, and used where they fit."
    if not new.shard or str(old.shard) != str(new.shard):
        return f"This folder held {old.shard}, and now holds {new.shard or 'the whole study'}. {kept}"
    if [plan.most for plan in old.plans] != [plan.most for plan in new.plans]:
        return f"With another number of replications, this shard gets another range of them. {kept}"
    return ""


def cautions(plans: Sequence[Plan]) -> Iterator[str]:
    """What shards do otherwise than one run."""
    for plan in plans:
        if plan.mcse and plan.fewest < plan.most:
            enough = int(np.ceil(0.25 / plan.mcse**2))
            advice = f" If its fits converge, no rate needs more than {enough:,}, so `max` can be lower."
            yield (
                "Shards cannot see each other's rows, so they do not stop at the precision target. Together "
                f"they compute all {plan.most:,} replications (`max`), and the merged results use those that "
                f"one run would have computed.{advice * (plan.most > 1.25 * max(enough, plan.fewest))}"
            )
