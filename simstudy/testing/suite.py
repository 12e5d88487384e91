"""The contract's tests."""

import faulthandler
import os
import signal
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from statistics import median
from typing import Any, ClassVar

import pytest

from simstudy.dif.analysis.methods import DEFAULT_RULE
from simstudy.errors import InputError
from simstudy.estimators.anchoring.rules import ALL_RULES  # type: ignore[import-not-found]
from simstudy.study.loading import Loader
from simstudy.testing.judging import Row, assert_sound, differences, forbid
from simstudy.testing.samples import COPIES, FAVOURED, GROUPS, HARD, ITEM_TYPES, SAMPLED, SPOILED
from simstudy.testing.subject import Subject

_WRAPPERS: dict[str, dict[str, Any]] = {
    "purify": {"purify": True},
    "adjust": {"adjust": "holm"},
    "purify_adjusted": {"purify": "adjusted", "adjust": "bh"},
    **{rule: {"select_anchors": rule} for rule in ALL_RULES},
}
_RUNS = 10  # of a method that draws, to learn its Monte Carlo error


@cache
def _found(name: str, *files: str) -> Callable[..., Any]:
    """Once for all tests, since R takes a while to start."""
    method: Callable[..., Any] = Loader().registry([Path()], files).find("method", name, "method")
    return method


class MethodContract:
    """The tests that every DIF method should pass, for use with pytest.

    Subclass this in a pytest file, under a name that starts with ``Test``. Every test runs on each of the
    method's `item_types`.

    Attributes
    ----------
    method
        Your function or class, or an installed method's name.
    plugins
        Files in which to look for that name too, such as ``["mine.R"]``.
    options
        Its options, as in a study. The items are called ``q1`` to ``q8``, and the first five are anchors.
    timeout
        The seconds after which a test counts as a hang. The method's `prepare` is outside them.

    Examples
    --------
    Write a test file, and run one of its tests. ``pytest test_mine.py`` runs them all.

    >>> import subprocess, sys
    >>> from pathlib import Path
    >>> source = '''
    ... from simstudy.testing import MethodContract
    ...
    ... class TestMine(MethodContract):
    ...     method = "mantel_haenszel"
    ...     options = {"matching": "anchors"}
    ... '''
    >>> _ = Path("test_mine.py").write_text(source)
    >>> command = [sys.executable, "-m", "pytest", "test_mine.py", "-k", "ordinary_data"]
    >>> subprocess.run(command, capture_output=True).returncode
    0
    """

    method: ClassVar[str | Callable[..., Any]]
    plugins: ClassVar[Sequence[str | Path]] = ()
    options: ClassVar[Mapping[str, Any]] = {}
    timeout: ClassVar[float] = 120

    _ordinary: ClassVar[dict[str, list[Row]]] = {}

    def pytest_generate_tests(self, metafunc: pytest.Metafunc) -> None:
        if "subject" in metafunc.fixturenames:
            metafunc.parametrize("subject", self._subject().choice.configured({}).item_types, indirect=True)

    @classmethod
    def _subject(cls, item_type: str = "binary") -> Subject:
        if not hasattr(cls, "method"):
            raise TypeError(f"{cls.__name__} needs the attribute `method`: a function, a class or a name")
        if cls.plugins and isinstance(cls.method, str):
            return Subject(_found(cls.method, *map(str, cls.plugins)), cls.options, item_type)
        return Subject(cls.method, cls.options, item_type)

    @pytest.fixture
    def subject(self, request: pytest.FixtureRequest, capfd: pytest.CaptureFixture[str]) -> Iterator[Subject]:
        subject = self._subject(request.param)
        if repr(subject) not in self._ordinary:
            subject.choice.configured({}).call.prepare()
        with capfd.disabled():
            terminal = os.dup(2)
        # No signal gets through to a loop in compiled code. That ends pytest, and shows where it was.
        faulthandler.dump_traceback_later(self.timeout + 60, exit=True, file=terminal)
        if alarms := hasattr(signal, "setitimer"):
            earlier = signal.signal(signal.SIGALRM, lambda *_: pytest.fail(f"a hang: over {self.timeout} s"))
            signal.setitimer(signal.ITIMER_REAL, self.timeout)
        yield subject
        if alarms:
            signal.setitimer(signal.ITIMER_REAL, 0)
            signal.signal(signal.SIGALRM, earlier)
        faulthandler.cancel_dump_traceback_later()
        os.close(terminal)

    def _usual(self, subject: Subject) -> list[Row]:
        """Its rows on the ordinary data."""
        if (key := repr(subject)) not in self._ordinary:
            self._ordinary[key] = subject.replicate()
        return self._ordinary[key]

    def test_ordinary_data_have_a_result(self, subject: Subject) -> None:
        rows = self._usual(subject)
        forbid("no result on ordinary data", (row for row in rows if row.message))
        assert_sound(rows, rows)

    @pytest.mark.parametrize("case", ["ordinary", "missing_cells"])
    def test_run_and_analyze_agree(self, subject: Subject, case: str) -> None:
        """Both get the same random numbers here, so a method that draws is given no more room."""
        forbid("`run` and `analyze` differ", differences(subject.run(case=case), subject.analyze(case=case)))

    @pytest.mark.parametrize("reordered", ["people", "items"])
    def test_order_does_not_matter(self, subject: Subject, reordered: str) -> None:
        _assert_order_is_idle(subject, self._usual(subject), reordered)

    @pytest.mark.parametrize("focal", GROUPS)
    def test_the_favoured_group_is_named_rightly(self, subject: Subject, focal: str) -> None:
        signs, rows = subject.tags.signs, subject.analyze(focal)
        rows = [row for row in rows if row.target in FAVOURED and not row.message]
        signed = [row for row in rows if row.favours or signs.get(row.statistic)]
        if not signed:
            pytest.skip("the method names no group: none of its statistics is in `signs` or `favoured`")
        forbid(
            f"the wrong group is named, for the favoured ones are {FAVOURED}",
            (row for row in signed if not row.favours.startswith(FAVOURED[row.target])),
        )

    @pytest.mark.parametrize("wrapper", _WRAPPERS)
    def test_a_wrapper_works_or_is_refused_by_name(self, subject: Subject, wrapper: str) -> None:
        wrapped, usual = subject.given(**_WRAPPERS[wrapper]), self._usual(subject)
        rows = _unless_refused(wrapped.replicate, subject)
        forbid("neither a result nor refused before the run", (row for row in rows if row.message))
        assert_sound(rows, usual)
        # DIF as large as this is found on any anchors that a rule selects, and after any adjustment.
        found = {row.target for row in usual if row.rejects and row.target in FAVOURED and rows}
        forbid("it no longer finds the DIF in", found - {r.target for r in rows if r.rejects or r.is_anchor})
        if wrapper in ("purify", DEFAULT_RULE):
            forbid("`run` and `analyze` differ", differences(rows, _unless_refused(wrapped.analyze, subject)))

    @pytest.mark.parametrize("case", HARD)
    def test_hard_data_have_a_result_or_a_reason(self, subject: Subject, case: str) -> None:
        usual = self._usual(subject)
        rows = _unless_refused(lambda: subject.replicate(case=case), subject)
        analysed = _unless_refused(lambda: subject.analyze(case=case, reordered="both"))
        for found in (rows, analysed):
            assert_sound(found, usual)
            _assert_plausible([r for r in found if r.target == SPOILED and not r.message], usual, case)
        # Where a fit has failed unnoticed, its numbers are rounding error, which depends on the order.
        # But `analyze` also leaves out constant items, so a difference has to show in a study too.
        if rows and differences(*([row for row in found if not row.message] for found in (rows, analysed))):
            _assert_order_is_idle(subject, rows, "both", case=case)

    @pytest.mark.parametrize("part", SAMPLED)
    def test_weights_and_clusters_are_used_or_refused(self, subject: Subject, part: str) -> None:
        rows, usual = _unless_refused(lambda: subject.analyze(case=part), subject), self._usual(subject)
        if part not in subject.tags.sampling:
            forbid(f"a result that ignores the {part}", rows)
        if not rows:
            return
        assert_sound(rows, usual)
        forbid("`run` and `analyze` differ", differences(subject.replicate(case=part), rows))
        found = {row.target for row in usual if row.rejects and row.target in FAVOURED}
        forbid(
            f"with the {part}, it no longer finds the DIF in", found - {r.target for r in rows if r.rejects}
        )
        if part == "clusters":
            forbid("copies of a person count as new evidence", _surer(rows, usual))

    def test_other_item_types_have_a_result_or_a_reason(self, subject: Subject) -> None:
        taken = subject.choice.configured({}).item_types
        for other in (replace(subject, item_type=kind) for kind in ITEM_TYPES if kind not in taken):
            assert_sound(_unless_refused(other.replicate, subject), self._usual(subject))
            assert_sound(_unless_refused(other.analyze), self._usual(subject))

    def test_a_search_that_is_cut_short_gives_no_p_value(self, subject: Subject) -> None:
        """Unless it has reached the answer all the same."""
        if "max_iterations" not in subject.choice.plugin.options:
            pytest.skip("the method has no option `max_iterations`")
        rows, usual = subject.given(max_iterations=1).replicate(), self._usual(subject)
        assert_sound(rows, usual)
        tests = {row.key: row for row in rows if "p_value" in row.numbers}
        wrong = differences([*tests.values()], [row for row in usual if row.key in tests])
        forbid("a p-value from a failed fit, with `max_iterations: 1`", wrong)


def _unless_refused(way: Callable[[], list[Row]], by_name: Subject | None = None) -> list[Row]:
    """A method that is not refused has at least one row."""
    try:
        return way()
    except InputError as refusal:
        if by_name and by_name.name not in str(refusal):
            raise AssertionError(f"a refusal that does not name the method: {refusal}") from refusal
        return []


def _assert_order_is_idle(subject: Subject, rows: list[Row], reordered: str, **sample: Any) -> None:
    if differences(rows, subject.replicate(reordered=reordered, **sample)):
        # Several runs leave room for Monte Carlo error, and none to a method that draws nothing.
        runs = [subject.replicate(_RUNS, reordered=order, **sample) for order in ("nothing", reordered)]
        what = "people or items" if reordered == "both" else reordered
        forbid(f"the answer depends on the order of the {what}", differences(*runs))


def _surer(copied: list[Row], usual: list[Row]) -> Iterator[str]:
    """Independent copies would divide each standard error by √COPIES, and multiply each χ² by COPIES."""
    before = {row.key: row.numbers for row in usual}
    for name, power in (("se", -2), ("test_statistic", 1)):
        pairs = [(row.numbers.get(name), before.get(row.key, {}).get(name)) for row in copied]
        gains = [abs(new / old) ** power for new, old in pairs if new and old]
        if gains and median(gains) > COPIES**0.4:
            yield name


def _assert_plausible(results: list[Row], usual: list[Row], case: str) -> None:
    """`results` are those for the spoiled item."""
    if case in ("constant_item", "unanswered_by_a_group"):
        forbid("DIF in an item that holds no evidence of any", (row for row in results if row.rejects))
    if case == "separated_by_group":
        sensitive = {row.key for row in usual if row.rejects and "p_value" in row.numbers}
        missed = (row for row in results if row.key in sensitive and not row.rejects)
        forbid("a p-value from a failed fit, which misses the largest DIF there can be", missed)
