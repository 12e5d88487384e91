"""The contract has teeth: a sound method with one fault put in fails the test that is there for it."""

import subprocess
import sys
import warnings
from dataclasses import replace

import numpy as np
import pytest
from testing.residual_method import residual_test

from simstudy import Failure, Finding, InputError, Tags
from simstudy.dif import MISSING
from simstudy.testing import MethodContract
from simstudy.testing.subject import Subject


def backwards(data, rng):
    return residual_test(data, rng)


backwards.signs = {"residual": -1}


def by_the_alphabet(data, rng):
    finding = residual_test(data, rng)
    return replace(finding, estimate=finding.estimate * (1 if data.group_names[0] == "south" else -1))


def unsigned(data, rng):
    finding = residual_test(data, rng)
    return replace(finding, estimate=abs(finding.estimate))


by_the_alphabet.signs = unsigned.signs = {"residual": 1}


def sorted_groups(data, rng):
    return residual_test(replace(data, group=np.sort(data.group)), rng)


def leading_anchors(data, rng):
    return residual_test(replace(data, anchors=tuple(range(len(data.anchors)))), rng)


def noisy(data, rng, bias=0.0):
    finding = residual_test(data, rng)
    return replace(finding, estimate=finding.estimate + rng.normal(bias * data.group[:50].any(), 0.01))


def blanks_as_wrong(data, rng):
    return residual_test(replace(data, responses=np.where(data.responses == MISSING, 0, data.responses)), rng)


def never_overlapping(data, rng):
    assert not set(data.anchors) & set(data.tested)
    return residual_test(data, rng)


def five_anchors(data, rng):
    if len(data.anchors) != 5:
        raise Failure("needs five anchors")
    return residual_test(data, rng)


def second_anchor(data, rng):
    data.anchors[1]
    return residual_test(data, rng)


def broken_check(data, rng):
    return residual_test(data, rng)


broken_check.check = lambda data: data.anchors[1]


def broken_notes(data, rng):
    return residual_test(data, rng)


broken_notes.notes = lambda data: [f"{1 / (int(data.group.sum()) - 5):.2f}"]


def binary_table(data, rng):
    np.zeros(2)[data.responses]
    return residual_test(data, rng)


def speechless(data, rng):
    raise Failure


def careless(data, rng, se: float | str = 0.1, p_value: float | str = 0.001, warning=""):
    """Where the sound method has no result for an item, it gives these numbers."""
    finding = residual_test(data, rng)
    failed = np.array(finding.failure) != ""
    if warning and failed.any():
        warnings.warn(warning, stacklevel=1)
    numbers = {"se": float(se), "p_value": float(p_value)}
    return replace(
        finding, failure="", **{k: np.where(failed, v, getattr(finding, k)) for k, v in numbers.items()}
    )


def unchecked_search(data, rng, max_iterations=60):
    finding = residual_test(data, rng)
    return replace(finding, p_value=finding.p_value ** (1 - 0.5**max_iterations))


def rounding_error(data, rng):
    if len(data.item_names) == 2:
        return Finding("residual", "q7", estimate=0, se=0.1, p_value=data.group[:50].mean())
    return residual_test(data, rng)


def boastful(data, rng):
    return residual_test(data, rng)


boastful.tags = Tags(sampling=("weights", "clusters"))

SAMPLED = "test_weights_and_clusters_are_used_or_refused"
ORDINARY, AGREE = "test_ordinary_data_have_a_result", "test_run_and_analyze_agree"
ORDER, FAVOURED = "test_order_does_not_matter", "test_the_favoured_group_is_named_rightly"
WRAPPER, HARD = "test_a_wrapper_works_or_is_refused_by_name", "test_hard_data_have_a_result_or_a_reason"
FAULTS = [
    (speechless, {}, [ORDINARY], "in place of a stated reason"),
    (blanks_as_wrong, {}, [AGREE, "missing_cells"], "`run` and `analyze` differ"),
    (sorted_groups, {}, [ORDER, "people"], "order of the people"),
    (noisy, {"bias": 0.1}, [ORDER, "people"], "order of the people"),
    (leading_anchors, {}, [ORDER, "items"], "order of the items"),
    (backwards, {}, [FAVOURED, "north"], "wrong group"),
    (unsigned, {}, [FAVOURED, "north"], "wrong group"),
    (by_the_alphabet, {}, [FAVOURED, "south"], "wrong group"),
    (never_overlapping, {}, [WRAPPER, "purify"], "in place of a stated reason: AssertionError"),
    (five_anchors, {}, [WRAPPER, "gini"], "nor refused before the run"),
    (second_anchor, {}, [HARD, "two_items"], "in place of a stated reason: IndexError"),
    (broken_check, {}, [HARD, "two_items"], "in place of a stated reason: IndexError"),
    (rounding_error, {}, [HARD, "two_items"], "order of the people or items"),
    (careless, {"p_value": "nan"}, [HARD, "constant_item"], "NaN without a reason"),
    (careless, {"se": "nan"}, [HARD, "constant_item"], "passed off as a result"),
    (careless, {"se": "inf"}, [HARD, "constant_item"], "passed off as a result"),
    (careless, {}, [HARD, "constant_item"], "holds no evidence"),
    (careless, {"se": 5000}, [HARD, "separated_by_group"], "going by its standard error"),
    (careless, {"warning": "did not converge"}, [HARD, "separated_by_group"], "which warned"),
    (careless, {"p_value": 0.99}, [HARD, "separated_by_group"], "misses the largest DIF"),
    (boastful, {}, [SAMPLED, "weights"], "no longer finds the DIF"),
    (boastful, {}, [SAMPLED, "clusters"], "count as new evidence"),
    (binary_table, {}, ["test_other_item_types_have_a_result_or_a_reason"], "IndexError"),
    (unchecked_search, {}, ["test_a_search_that_is_cut_short_gives_no_p_value"], "max_iterations: 1"),
]


def check(method, options, test, *arguments):
    getattr(MethodContract(), test)(Subject(method, options), *arguments)


@pytest.mark.slow
@pytest.mark.parametrize(("method", "options", "test", "complaint"), FAULTS)
def test_a_fault_fails_its_test(method, options, test, complaint):
    with pytest.raises(AssertionError, match=complaint):
        check(method, options, *test)


def test_an_exception_outside_the_runner_is_not_swallowed():
    with pytest.raises(ZeroDivisionError):
        check(broken_notes, {}, HARD, "group_of_five")


def test_the_wrappers_see_what_a_plain_function_declares():
    def demanding(data, rng):
        return five_anchors(data, rng)

    demanding.fewest_anchors = 2
    with pytest.raises(InputError, match="demanding: cannot use the anchor point"):
        Subject(demanding, {"select_anchors": "gini"}).replicate()
    check(demanding, {}, WRAPPER, "gini")


def test_monte_carlo_error_is_no_fault():
    def resampling(data, rng):
        finding = residual_test(data, rng)
        return replace(finding, estimate=finding.estimate + rng.choice(data.responses[:, 0], 100).mean())

    assert Subject(resampling, {}).replicate() != Subject(resampling, {}).replicate(reordered="people")
    check(resampling, {}, ORDER, "people")
    check(resampling, {}, AGREE, "ordinary")


HANGING = """
from simstudy.testing import MethodContract


def endless(data, rng):
    while True:
        pass


class TestEndless(MethodContract):
    method = endless
    timeout = 1
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="without signals, a hang ends pytest a minute later")
def test_a_hang_fails_in_an_authors_own_project(tmp_path):
    (tmp_path / "test_mine.py").write_text(HANGING, encoding="utf-8")
    command = [sys.executable, "-m", "pytest", "-k", "ordinary_data"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert "a hang: over 1 s" in done.stdout
    assert "1 failed" in done.stdout


@pytest.mark.slow
def test_simstudy_needs_no_pytest():
    code = "import sys; sys.modules['pytest'] = None; import simstudy.cli; from simstudy import *"
    subprocess.run([sys.executable, "-c", code], check=True, timeout=300)
