"""One replication: draw the data, call each method, and keep whatever happens as rows."""

import copy
import warnings
from collections.abc import Callable, Iterator, MutableSequence, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from simstudy.contract import Failure, Finding, Method, Truth
from simstudy.manifest import NOTED_REPLICATIONS
from simstudy.plugins.pauses import around_untimed
from simstudy.plugins.restoring import restoring_as_first_seen
from simstudy.running.buffer import RowBuffer
from simstudy.running.compiling import Stopwatch, around_compiling
from simstudy.running.notes import notes_on
from simstudy.running.seeds import global_state_kept, stream
from simstudy.study.expanding import Procedure, Source

# What a worker is doing, for whoever watches it: a count of its calls, the replication, and the step.
CALLS, REPLICATION, STEP = range(3)
IDLE, GENERATING = -2, -1  # any other step is a method's position

_MOST_SCREENED = 10_000
_LONGEST_MESSAGE = 500
_MOST_WARNINGS = 5
_NO_TRUTH = Truth()

Drawn = tuple[Any, Truth]


class Replicator:
    """Only `in_study` does it take notes, and undo what a method does to itself.

    Attributes
    ----------
    errors
        For each method's fingerprint: the replications that ended in an exception, and the last message.
    notes
        For each method's fingerprint and early replication: what there is to say about it.
    seconds
        Likewise, how long each timed method took, whether or not it failed. Compiling does not count.
    on_error
        Called while an exception is being handled.
    """

    def __init__(
        self,
        source: Source,
        procedures: Sequence[Procedure],
        activity: MutableSequence[int] | memoryview,
        in_study: bool = True,
    ) -> None:
        self._source, self._procedures, self._activity = source, procedures, activity
        self._in_study = in_study
        self._counts = any(procedure.counted_at for procedure in procedures)
        self.rows = RowBuffer()
        self.errors = {procedure.fingerprint: (0, "") for procedure in procedures}
        self.notes: dict[tuple[str, int], list[str]] = {}
        self.seconds: dict[tuple[str, int], float] = {}
        self.on_error: Callable[[], None] = lambda: None
        self._warned: list[str] = []
        self._paused: list[int] = []
        self._stopwatch = Stopwatch()
        self._screened_number = 0
        self._replication = -1
        self._drawn: dict[int, tuple[Drawn | str, list[str]]] = {}

    @contextmanager
    def recording(self) -> Iterator[None]:
        """While this lasts, warnings go to the rows, and compiling or starting R counts as being idle."""
        compiling, untimed = (
            around(self._pause, self._resume) for around in (around_compiling, around_untimed)
        )
        with global_state_kept(), warnings.catch_warnings(), compiling, untimed:
            warnings.simplefilter("always")
            warnings.simplefilter("ignore", ResourceWarning)  # these come whenever garbage is collected
            warnings.showwarning = self._note  # type: ignore[assignment]
            try:
                yield
            finally:
                self._activity[STEP] = IDLE

    def _pause(self) -> None:
        if not self._paused:
            self._stopwatch.pause()
        self._paused.append(self._activity[STEP])
        self._activity[STEP] = IDLE

    def _resume(self) -> None:
        self._activity[STEP] = self._paused.pop()
        if not self._paused:
            self._stopwatch.resume()

    def _note(self, message: Warning, category: type[Warning], *place: Any) -> None:
        text = _shortened(f"{category.__name__}: {message}")
        if text not in self._warned and len(self._warned) < _MOST_WARNINGS:
            self._warned.append(text)

    @property
    def redraws(self) -> int:
        """The most redraws that a method took in the latest replication."""
        return max(self._drawn, default=0)

    def _announce(self, step: int) -> None:
        self._activity[STEP] = step
        self._activity[CALLS] += 1

    def replicate(self, replication: int) -> None:
        self._activity[REPLICATION], first = replication, self.rows.size
        for position, procedure in enumerate(self._procedures):
            start, redraw = self.rows.size, 0
            while True:
                error = self._analyse(position, replication, redraw)
                if redraw == procedure.redraws or not (error or self.rows.has_failure(start)):
                    break
                self.rows.discard(start)
                redraw += 1
            if error:
                self.errors[procedure.fingerprint] = self.errors[procedure.fingerprint][0] + 1, error
            self.rows.stamp(start, replication, redraw, "; ".join(self._warned))
        if self._counts:
            self.rows.merge(first)

    def data(self, replication: int, redraw: int) -> Drawn | str:
        """The data set and its truth, or why there is none. All methods of a replication get the same."""
        if replication != self._replication and not self._source.fixed:
            self._replication, self._drawn = replication, {}
        if redraw not in self._drawn:
            self._warned = []
            try:
                drawn: Drawn | str = (
                    self._screened() if self._source.fixed else self._draw(replication, redraw)
                )
            except (Exception, SystemExit) as error:
                self.on_error()
                drawn = f"in the generator, {_described(error)}"
            self._drawn[redraw] = drawn, self._warned
        drawn, warned = self._drawn[redraw]
        self._warned = warned.copy()
        return drawn

    def _draw(self, replication: int, redraw: int) -> Drawn:
        self._announce(GENERATING)
        drawn = restoring_as_first_seen(self._source.call)(stream(self._source.seed, "", replication, redraw))
        if not (isinstance(drawn, tuple) and len(drawn) == 2 and isinstance(drawn[1], Truth | None)):
            raise TypeError("a generator should return the pair (data, Truth(...))")
        return drawn[0], drawn[1] or _NO_TRUTH

    def _screened(self) -> Drawn:
        screen, (low, high) = self._source.screen, self._source.p_between
        for number in range(_MOST_SCREENED):
            self._screened_number = number
            self._warned.clear()
            drawn = self._draw(number, 0)
            if screen is None:
                return drawn
            try:
                findings = self._call(screen, *drawn, number, 0)[0]
            except Failure:
                continue
            p_values = np.concatenate([[], *(np.ravel(f.p_value) for f in findings if f.p_value is not None)])
            if (
                len(p_values)
                and not any(map(_failed, findings))
                and ((low <= p_values) & (p_values <= high)).all()
            ):
                return drawn
        raise ValueError(f"none of {_MOST_SCREENED:,} data sets has all its p-values within `p_between`")

    def _afresh(self, replication: int, redraw: int) -> Drawn:
        """The same data set again, without what the methods have shared through it."""
        return self._draw(self._screened_number, 0) if self._source.fixed else self._draw(replication, redraw)

    def _analyse(self, position: int, replication: int, redraw: int) -> str:
        """Add one method's rows. Returns the message of an exception, unless that was a stated failure."""
        procedure, start = self._procedures[position], self.rows.size
        drawn = self.data(replication, redraw)
        if isinstance(drawn, str):
            self.rows.add_error(procedure.fingerprint, drawn)
            return drawn
        data, truth = self._afresh(replication, redraw) if procedure.timed else drawn
        self._announce(position)
        self.notes.pop((procedure.fingerprint, replication), None)
        try:
            is_noted = self._in_study and replication < NOTED_REPLICATIONS
            findings, notes = self._call(procedure, data, truth, replication, redraw, is_noted)
            for finding in findings:
                self.rows.add(
                    procedure.fingerprint, finding, truth, procedure.tests_only, procedure.counted_at
                )
        except (Exception, SystemExit) as error:
            self.on_error()
            self.rows.discard(start)
            self.rows.add_error(procedure.fingerprint, _described(error))
            return "" if isinstance(error, Failure) else _described(error)
        finally:
            if procedure.timed:
                self.seconds[procedure.fingerprint, replication] = self._stopwatch.seconds
        if is_noted:
            self.notes[procedure.fingerprint, replication] = [*map(_shortened, notes)]
        return ""

    def _call(
        self,
        procedure: Procedure,
        data: Any,
        truth: Truth,
        replication: int,
        redraw: int,
        noted: bool = False,
    ) -> tuple[list[Finding], list[str]]:
        method = procedure.call
        draws = not method.tags.deterministic  # a stream costs as much as a quick method
        rng = stream(self._source.seed, procedure.seed, replication, redraw) if draws else None
        call = restoring_as_first_seen(method, _analysed) if self._in_study else partial(_analysed, method)
        return call(data, rng, truth, noted, self._stopwatch)


def _analysed(
    method: Method, data: Any, rng: Any, truth: Truth, noted: bool, stopwatch: Stopwatch
) -> tuple[list[Finding], list[str]]:
    """The notes follow the call at once, since they may rest on what the method kept of it."""
    own = _private(data)
    with stopwatch:
        findings = method(own, rng, truth)
    if not findings:
        raise Failure("the method returned no finding")
    return findings, notes_on(method, _private(data), truth) if noted else []


def _private(data: Any) -> Any:
    """A copy, so that no method changes what the next one sees. Data that share fits are read-only."""
    return data if data is None or hasattr(data, "shared") else copy.deepcopy(data)


def _failed(finding: Finding) -> bool:
    return finding.failure is not None and any(finding.failure)


def _described(error: BaseException) -> str:
    if isinstance(error, Failure) and str(error):
        return _shortened(str(error))
    return _shortened(f"{type(error).__name__}: {error}".removesuffix(": "))


def _shortened(message: str) -> str:
    message = " ".join(message.split())
    return message if len(message) <= _LONGEST_MESSAGE else message[:_LONGEST_MESSAGE] + "…"
