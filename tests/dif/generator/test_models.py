"""Binary items with higher powers of θ in their logits."""

import numpy as np
import pytest
from dif.shortcuts import simulate
from numpy.testing import assert_allclose
from scipy.special import expit

from simstudy.contract import Finding

THETA = np.linspace(-3, 3, 13)
KEYS = ("slope", "difficulty", "guessing", "upper", "quadratic", "cubic", "quintic")
BENT = dict(zip(KEYS, (1.9, 0.28, 0.07, 1, 1, -0.7, 0), strict=True))
OTHER = dict(zip(KEYS, (0.18, -1.5, 0, 0.98, 1, -0.9, -0.5), strict=True))


def equation_3_11(theta, values):
    a, b, c, d, e, f, g = (values[key] for key in KEYS)
    return c + (d - c) * expit(a * (theta - b - e * theta**2 - f * theta**3 - g * theta**5))


@pytest.mark.parametrize(("mean", "sd"), [(0, 1), (0.5, 1.5)])
def test_polynomial_curves_follow_their_equation_on_the_reference_scale(mean, sd):
    dif = {"items": 1, "reference": BENT, "focal": OTHER}
    truth = simulate(model="4PL", dif=dif, reference_distribution={"mean": mean, "sd": sd})[1]
    reference, focal = (equation_3_11(mean + sd * THETA, values) for values in (BENT, OTHER))
    assert_allclose(truth.reference.probability(THETA)[0], reference)
    assert_allclose(truth.difference(THETA)[:2], [reference - focal, 0 * THETA], atol=1e-12)


@pytest.mark.parametrize("bank", [BENT, {"fixed": {"item1": BENT}}])
def test_a_shift_of_a_higher_power_is_dif_in_the_curve_alone(bank):
    truth = simulate(model="4PL", item_bank=bank, dif={"items": 1, "cubic": 0.2})[1]
    assert_allclose(truth.focal.probability(THETA)[0], equation_3_11(THETA, BENT | {"cubic": -0.5}))
    for null in ("equal_parameters", "equal_curves", "equal_slopes", "equal_intercepts"):
        holds = null in ("equal_slopes", "equal_intercepts")
        assert list(truth.is_null(Finding("any", ["item1", "item2"], null=null))) == [holds, True]
