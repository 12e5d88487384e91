"""What the methods said about their data sets, gathered over replications, conditions and methods."""

import json
import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple, TypedDict

from simstudy.manifest import NOTED_REPLICATIONS, Condition
from simstudy.storage.chunks import METHOD_NOTES
from simstudy.storage.store import RowStore
from simstudy.summary.stopping import Goal
from simstudy.wording import count, joined

_WITH_DIGIT = r"[^\s,]*\d[^\s,]*"
_PARTICULARS = re.compile(rf"{_WITH_DIGIT}(?:(?:, | and ){_WITH_DIGIT})*")  # numbers, and lists of items
_NUMBER = re.compile(r"(?<![\w.])\d[\d,]*(?:\.\d+)?")
_FREQUENT = 0.25

Levels = dict[str, str]


class Note(TypedDict):
    """What some `methods` of a `study` say."""

    study: str
    methods: list[str]
    text: str


class _Heard(NamedTuple):
    """One kind of note at some `levels`: in what share of the replications, and a typical wording."""

    share: float
    text: str
    levels: Levels
    varies: bool


class Notes:
    """Notes that differ only in their numbers and items are of one kind, and are said once."""

    def __init__(self, store: RowStore) -> None:
        self._store = store
        self._heard: dict[tuple[str, str], list[_Heard]] = defaultdict(list)
        self._places: dict[tuple[str, str], int] = {}
        self._asked: dict[str, list[Levels]] = defaultdict(list)

    def add(self, condition: Condition, goals: dict[str, Goal]) -> None:
        said: dict[str, list[list[str]]] = defaultdict(list)
        wanted = {m: (goal.span[0], min(goal.span[1], NOTED_REPLICATIONS)) for m, goal in goals.items()}
        for rows in self._store.read(condition.fingerprint, wanted, ["replication", "method", METHOD_NOTES]):
            for row in rows.drop_null().to_pylist():
                said[row["method"]].append(json.loads(row[METHOD_NOTES]))
        for analysis in self._store.plan.analyses_of(condition):
            if replications := said[analysis.fingerprint]:
                self._count(analysis.label, condition.levels | analysis.levels, replications)

    def _count(self, method: str, levels: Levels, replications: list[list[str]]) -> None:
        kinds: dict[str, list[str]] = defaultdict(list)
        for notes in replications:
            for place, (kind, text) in enumerate({_PARTICULARS.sub("#", t): t for t in notes}.items()):
                kinds[kind].append(text)
                self._places[method, kind] = min(place, self._places.get((method, kind), place))
        self._asked[method].append(levels)
        for kind, texts in kinds.items():
            median = sorted(texts, key=_numbers)[len(texts) // 2]
            heard = _Heard(len(texts) / len(replications), median, levels, len(set(texts)) > 1)
            self._heard[method, kind].append(heard)

    def gathered(self) -> list[Note]:
        """Frequent notes come before rare ones, and each method's first before any method's second."""

        def rank(key: tuple[str, str]) -> tuple[bool, int]:
            return max(one.share for one in self._heard[key]) < _FREQUENT, self._places[key]

        notes: dict[str, Note] = {}
        for method, kind in sorted(self._heard, key=rank):
            heard = self._heard[method, kind]
            worst = max(heard, key=lambda one: (one.share, _numbers(one.text)))
            scope = "; ".join(_scope(worst, heard, self._asked[method]))
            text = worst.text.removesuffix(".") + f" ({scope})" * bool(scope) + "."
            note = notes.setdefault(text, Note(study=self._store.plan.name, methods=[], text=text))
            note["methods"].append(method)
        return list(notes.values())


def _numbers(text: str) -> list[float]:
    return [float(number.replace(",", "")) for number in _NUMBER.findall(text)]


def _scope(worst: _Heard, heard: Sequence[_Heard], asked: Sequence[Levels]) -> Iterator[str]:
    """Where and how often a note holds, and whether its wording is only an example."""
    cells = [one.levels for one in heard]
    shared = _common(cells).items() - _common(asked).items()
    if len(cells) < sum(shared <= levels.items() for levels in asked):
        yield (
            f"in {len(cells):,} of {len(asked):,} conditions"
            + f", all with {_words(cells[0], shared)}" * bool(shared)
        )
    elif shared:
        yield f"where {_words(cells[0], shared)}"
    if (least := min(one.share for one in heard)) < 1:
        yield f"in {f'{least:.0%} to ' * (least < worst.share)}{worst.share:.0%} of the replications"
    if any(one.text != worst.text for one in heard):
        yield f"this example is from {_words(worst.levels, worst.levels.items() - _common(cells).items())}"
    elif worst.varies:
        yield "a typical case"


def _common(cells: Sequence[Levels]) -> Levels:
    return {factor: level for factor, level in cells[0].items() if all(c.get(factor) == level for c in cells)}


def _words(levels: Levels, chosen: Collection[tuple[str, str]]) -> str:
    return ", ".join(f"{factor}={level}" for factor, level in levels.items() if (factor, level) in chosen)


def sentences(
    notes: Sequence[Note], study: str, methods: Collection[str] | None = None, most: int | None = None
) -> list[str]:
    """One study's notes on these methods, or on all."""
    own = (
        ([name for name in note["methods"] if methods is None or name in methods], note["text"])
        for note in notes
        if note["study"] == study
    )
    found = [f"{joined(names)}: {text}" for names, text in own if names]
    if most is None or len(found) <= most:
        return found
    return [*found[:most], f"The report has {count(len(found) - most, 'more note')} on these methods."]
