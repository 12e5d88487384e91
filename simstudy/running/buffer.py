"""Findings, judged against the truth and collected as columns. No table is built until a chunk is full."""

import json
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from simstudy.contract import EFFECT_CLASSES, Finding, Truth
from simstudy.running.repeats import Repeats
from simstudy.storage.chunks import LABELS, NOTES, NUMBERS, SCHEMA

_COLUMNS = (
    *(*NUMBERS, "flagged", "null", "must_have", "replication", "redraws", "labels", *NOTES),
    *("effect_class", "merged", "counted_at", "pool_labels"),
)
_AT, _ESTIMATE, _SE, _LOWER, _UPPER, _STATISTIC, _DF, _P, _TRUE, _FLAGGED, _NULL = range(11)
_MUST_HAVE, _REPLICATION, _REDRAWS, _LABELS, _MESSAGE, _WARNING, _EXTRAS = range(11, 18)
_CLASS, _MERGED, _COUNTED_AT, _POOL_LABELS = range(18, len(_COLUMNS))
_CLASSES = np.array(["", *EFFECT_CLASSES])
_RESULTS = [_ESTIMATE, _SE, _LOWER, _UPPER, _STATISTIC, _DF, _P, _FLAGGED]
_FIELDS = (("at", _AT), ("test_statistic", _STATISTIC), ("df", _DF), ("p_value", _P), ("flagged", _FLAGGED))
_ALL_FIELDS = (*_FIELDS, ("estimate", _ESTIMATE), ("se", _SE), ("lower", _LOWER), ("upper", _UPPER))
REASONS = {
    _P: "the p-value is not a number from 0 to 1",
    _FLAGGED: "the decision is missing",
    _ESTIMATE: "the estimate is not finite",
    _LOWER: "a limit of the interval is not a number",
}
_SWAPPED = "the interval's lower limit is above its upper limit"
_UNDECIDED = "the decision is neither true nor false"

_Labels = tuple[NDArray[np.float64], NDArray[np.float64], bool]


class RowBuffer:
    """Every column is a row of one array of floats; text is held as positions in a list."""

    def __init__(self) -> None:
        self.size = 0
        self._columns = _blank(1024)
        self._labels: dict[tuple[str, ...], int] = {}
        self._labels_of: dict[Hashable, _Labels] = {}
        self._texts: dict[str, int] = {"": 0}
        self._repeats = Repeats()

    def add(
        self, method: str, finding: Finding, truth: Truth, tests_only: bool, counted_at: float | None = None
    ) -> None:
        """With `counted_at`, an alpha, the rows of pooled tests are marked for `merge`."""
        labels, pool_labels, all_pooled = self._label(method, finding, truth)
        tests_only = tests_only or (counted_at is not None and all_pooled)
        is_test = finding.p_value is not None or finding.flagged is not None or finding.null != ""
        failure = "" if finding.failure is None else finding.failure
        if not is_test and not any(failure):
            if not finding.extras and all(getattr(finding, name) is None for name, _ in _ALL_FIELDS[1:]):
                failure = "the finding holds no number"
            elif tests_only:
                return
        if not len(labels):
            return
        rows = slice(self._reserve(len(labels)), self.size)
        columns = self._columns
        columns[_LABELS, rows] = labels
        if counted_at is not None:
            columns[_COUNTED_AT, rows], columns[_POOL_LABELS, rows] = counted_at, pool_labels
        if finding.effect_class is not None:
            columns[_CLASS, rows] = _class_codes(finding.effect_class)
        for name, column in _FIELDS if tests_only else _ALL_FIELDS:
            if (value := getattr(finding, name)) is not None:
                try:
                    columns[column, rows] = value
                except (TypeError, ValueError):
                    raise ValueError(
                        f"a finding's `{name}` should be one number, or one per target"
                    ) from None
        self._repeats.check(finding)
        if is_test and (null := truth.is_null(finding)) is not None:
            columns[_NULL, rows] = null
        if finding.estimand is not None and not tests_only and (true := truth.value(finding)) is not None:
            columns[_TRUE, rows] = true
        if finding.p_value is not None or finding.flagged is not None:
            columns[_MUST_HAVE, rows] = _FLAGGED if finding.p_value is None else _P
        elif finding.estimate is not None and not tests_only:
            columns[_MUST_HAVE, rows] = _ESTIMATE
        elif finding.lower is not None and finding.upper is not None and not tests_only:
            columns[_MUST_HAVE, rows] = _LOWER
        if any(failure):
            reasons = [failure] if isinstance(failure, str) else failure
            columns[_MESSAGE, rows] = [self._text(str(reason or "")) for reason in reasons]
        if finding.extras and not tests_only and counted_at is None:
            columns[_EXTRAS, rows] = self._text(json.dumps(dict(finding.extras), default=_listed))

    def add_error(self, method: str, message: str) -> None:
        """The one row of a method that gave no findings at all."""
        row = self._reserve(1)
        self._columns[_LABELS, row] = self._labels.setdefault((method, "", "", "", ""), len(self._labels))
        self._columns[_MESSAGE, row] = self._text(message)

    def stamp(self, start: int, replication: int, redraws: int, warning: str) -> None:
        """Complete the rows that one call of a method added, from `start` on."""
        self._repeats.clear()
        rows = start if self.size == start + 1 else slice(start, self.size)
        self._columns[_REPLICATION, rows] = replication + 1
        if redraws:
            self._columns[_REDRAWS, rows] = redraws
        if warning:
            self._columns[_WARNING, rows] = self._text(warning)

    def discard(self, start: int) -> None:
        self._repeats.clear()
        self._columns[:, start : self.size] = _BLANK
        self.size = start

    def has_failure(self, start: int) -> bool:
        self._fail_invalid(start)
        return bool(self._columns[_MESSAGE, start : self.size].any())

    def merge(self, start: int) -> None:
        """Of one replication's rows, from `start` on, keep one for all of a pool's that came out alike."""
        self._fail_invalid(start)
        columns = self._columns[:, start : self.size]
        pooled = columns[_POOL_LABELS] > 0
        by_p_value = pooled & np.isnan(columns[_FLAGGED]) & (columns[_MUST_HAVE] == _P)
        np.copyto(columns[_FLAGGED], columns[_P] < columns[_COUNTED_AT], where=by_p_value)
        np.copyto(columns[_LABELS], columns[_POOL_LABELS] - 1, where=pooled)
        key = columns[_LABELS] * len(self._texts) + columns[_MESSAGE]
        key = ((key * 4 + columns[_CLASS]) * 3 + np.fmin(columns[_FLAGGED], 2)) * 3 + np.fmin(
            columns[_NULL], 2
        )
        if not np.isnan(columns[_AT]).all():
            key = key * len(key) + np.unique(columns[_AT], return_inverse=True)[1]
        key = np.where(pooled, key, -1 - np.arange(len(key)))
        _, first, frequency = np.unique(key, return_index=True, return_counts=True)
        order = first.argsort()
        kept = columns[:, first[order]]
        kept[_MERGED] = frequency[order] - 1
        merged = kept[_POOL_LABELS] > 0
        kept[_ESTIMATE : _TRUE + 1, merged], kept[_MUST_HAVE, merged] = np.nan, 0
        self.discard(start)
        self._reserve(len(order))
        self._columns[:, start : self.size] = kept

    def _fail_invalid(self, start: int) -> None:
        """A row that lacks the number that it is there for did not converge, whatever its method says.

        A test stands even if an estimate or interval beside it is unusable: the summary notes those.
        """
        columns = self._columns[:, start : self.size]
        needed, p_value, flagged, lower, upper = columns[[_MUST_HAVE, _P, _FLAGGED, _LOWER, _UPPER]]
        lacking = {
            _P: ~((p_value >= 0) & (p_value <= 1)),
            _FLAGGED: ~np.isfinite(flagged),
            _ESTIMATE: ~np.isfinite(columns[_ESTIMATE]),
            _LOWER: np.isnan(lower) | np.isnan(upper),
        }
        faults = {REASONS[column]: lacks & (needed == column) for column, lacks in lacking.items()}
        faults[_SWAPPED] = (lower > upper) & ((needed == _ESTIMATE) | (needed == _LOWER))
        faults[_UNDECIDED] = flagged > np.floor(flagged)
        for reason, invalid in faults.items():
            if invalid.any():
                columns[_MESSAGE, invalid & (columns[_MESSAGE] == 0)] = self._text(reason)

    def _reserve(self, count: int) -> int:
        start, self.size = self.size, self.size + count
        if self.size > self._columns.shape[1]:
            grown = _blank(2 * self.size)
            grown[:, :start] = self._columns[:, :start]
            self._columns = grown
        return start

    def _text(self, text: str) -> int:
        return self._texts.setdefault(text, len(self._texts))

    def _label(self, method: str, finding: Finding, truth: Truth) -> _Labels:
        """The code of each target's labels; 1 more than its pool's, or 0; and whether all have a pool."""
        statistic, target = finding.statistic, finding.target
        key = (
            method,
            statistic if isinstance(statistic, str) else tuple(statistic),
            target if isinstance(target, str) else tuple(target),
            *truth.pools(finding),
        )
        if key not in self._labels_of:
            count = 1 if isinstance(target, str) else len(target)
            columns = [[names] * count if isinstance(names, str) else names for names in key]
            if any(len(names) != count for names in columns) or not all(columns[1]) or not all(columns[2]):
                raise ValueError("a finding needs a name for its statistic, and for each target")
            rows = [tuple(map(str, labels)) for labels in zip(*columns, strict=True)]
            codes = [self._labels.setdefault(labels, len(self._labels)) for labels in rows]
            pools = [
                1 + self._labels.setdefault((*labels[:2], labels[3], "", ""), len(self._labels))
                if labels[3]
                else 0
                for labels in rows
            ]
            self._labels_of[key] = np.array(codes, float), np.array(pools, float), all(pools)
        return self._labels_of[key]

    def table(self, methods: Sequence[str]) -> tuple[pa.Table, bool]:
        """These methods' rows, and whether any has a message or a warning."""
        self._fail_invalid(0)
        columns = self._columns[:, : self.size]
        kept = np.array([labels[0] in methods for labels in self._labels], bool)
        if not kept.all():
            columns = columns.compress(kept[columns[_LABELS].astype(np.intp)], axis=1)
        failed = columns[_MESSAGE] > 0
        columns[np.array(_RESULTS)[:, None], failed] = np.nan
        codes = columns[_LABELS].astype(np.intp)
        arrays = {
            "replication": pa.array(columns[_REPLICATION].astype(np.int32)),
            "redraws": pa.array(columns[_REDRAWS].astype(np.int16)),
            "converged": pa.array(~failed),
            "effect_class": _texts(_CLASSES.tolist(), columns[_CLASS].astype(np.intp) * ~failed),
            "frequency": pa.array(columns[_MERGED].astype(np.int32) + 1),
        }
        for position, name in enumerate(LABELS):
            arrays[name] = _texts([labels[position] for labels in self._labels], codes)
        for name, values in zip(_COLUMNS, columns, strict=True):
            if name in NOTES:
                arrays[name] = _texts(list(self._texts), values.astype(np.intp))
            elif name in (*NUMBERS, "flagged", "null"):
                arrays[name] = pa.array(values if name in NUMBERS else values != 0, mask=np.isnan(values))
        troubled = bool(failed.any() or columns[_WARNING].any())
        return pa.table([arrays[name] for name in SCHEMA.names], schema=SCHEMA), troubled


def _blank(rows: int) -> NDArray[np.float64]:
    columns = np.zeros((len(_COLUMNS), rows))
    columns[:_MUST_HAVE] = np.nan
    return columns


_BLANK = _blank(1)


def _class_codes(classes: Any) -> NDArray[np.intp]:
    given = np.asarray(classes, str)
    codes = _CLASSES[:-1].searchsorted(given)
    if (_CLASSES[codes] != given).any():
        raise ValueError(f"a finding's `effect_class` should be {', '.join(EFFECT_CLASSES)} or empty")
    return np.asarray(codes)


def _texts(texts: list[str], codes: NDArray[np.intp]) -> pa.DictionaryArray:
    """The texts at `codes`, with a dictionary of those that occur."""
    distinct: dict[str, int] = {}
    positions = np.zeros(len(texts), np.int32)
    for code in np.flatnonzero(np.bincount(codes, minlength=len(texts))).tolist():
        positions[code] = distinct.setdefault(texts[code].encode(errors="replace").decode(), len(distinct))
    return pa.DictionaryArray.from_arrays(positions[codes], pa.array(list(distinct), pa.string()), safe=False)


def _listed(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(
        f"a finding's `extras` should hold numbers, text, lists and mappings, not {type(value).__name__}"
    )
