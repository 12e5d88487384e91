"""Every installed method keeps the contract, and so does the bundled example of a plug-in."""

import pytest
from testing.residual_method import residual_test

from simstudy.conditions.examples.own_method import difficulty_test
from simstudy.plugins.registry import installed
from simstudy.testing import MethodContract
from simstudy.testing.judging import assert_sound, differences
from simstudy.testing.subject import Subject

TESTS = {name for name in vars(MethodContract) if name.startswith("test_")}
QUICK = {
    "test_ordinary_data_have_a_result",
    "test_order_does_not_matter",
    "test_a_search_that_is_cut_short_gives_no_p_value",
}


def contract(method, tests, **options):
    left_out = dict.fromkeys(TESTS - tests)
    return type("Contract", (MethodContract,), {"method": method, "options": options, **left_out})


for name in installed("method"):
    globals()[f"Test_{name}"] = contract(name, QUICK)
    globals()[f"Test_{name}_in_full"] = pytest.mark.slow(contract(name, TESTS - QUICK))

# Their default statistics have no sign.
TestSignedAlignment = contract("alignment", {"test_the_favoured_group_is_named_rightly"}, effect_sizes=True)
TestSignedKernel = contract("kernel", {"test_the_favoured_group_is_named_rightly"}, weights="fixed")


@pytest.mark.slow
@pytest.mark.parametrize("name", installed("method"))
def test_booklets_without_common_anchors_have_results(name):
    subject = Subject(name, {})
    subject = Subject(name, {}, subject.choice.configured({}).item_types[0])
    rows = subject.replicate(case="booklets")
    assert_sound(rows, subject.replicate())
    assert {"q7", "q8"} <= {row.target for row in rows if not row.message}
    assert not differences(rows, subject.analyze(case="booklets"))


@pytest.mark.slow
class TestTheExample(MethodContract):
    method = difficulty_test


class TestAPlainFunction(MethodContract):
    method = residual_test
    options = {"degree": 3}  # noqa: RUF012
