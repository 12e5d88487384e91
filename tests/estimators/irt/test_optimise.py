import numpy as np
import pytest
from numpy.testing import assert_allclose

from simstudy.estimators.irt.optimise import Start, _direction, _update, inverse, maximise

CURVATURE = np.array([[4.0, 1.0, 0.0], [1.0, 3.0, 1.0], [0.0, 1.0, 2.0]])
PEAK = np.array([1.0, -2.0, 3.0])


def hill(x):
    return -(x - PEAK) @ CURVATURE @ (x - PEAK) / 2, CURVATURE @ (PEAK - x)


def climb(objective=hill, information=CURVATURE, bound=10.0, limit=100):
    return maximise(
        objective, lambda x: information, Start(np.zeros(3)), (np.full(3, -bound), np.full(3, bound)), limit
    )


@pytest.mark.parametrize(
    "information", [CURVATURE, np.eye(3), np.ones((3, 3))], ids=["exact", "poor", "singular"]
)
def test_finds_the_maximum_from_any_starting_information(information):
    maximum = climb(information=information)
    assert not maximum.failure
    assert_allclose(maximum.x, PEAK, atol=1e-4)


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"limit": 2}, "iteration limit"),
        ({"bound": 2.5}, "bound"),
        ({"objective": lambda x: (np.nan if x.any() else 0.0, np.ones(3))}, "no step"),
    ],
)
def test_says_why_it_stopped_short(settings, reason):
    assert reason in climb(**settings).failure


def test_only_clearly_positive_definite_matrices_are_inverted():
    assert_allclose(inverse(CURVATURE), np.linalg.inv(CURVATURE))
    assert inverse(-CURVATURE) is None
    assert inverse(np.ones((3, 3)) + 1e-10 * np.eye(3)) is None
    assert inverse(np.full((3, 3), np.nan)) is None


def test_update_is_the_bfgs_formula():
    metric, step = np.linalg.inv(CURVATURE + np.eye(3)), np.array([0.3, -0.1, 0.2])
    change = CURVATURE @ step
    left = np.eye(3) - np.outer(step, change) / (step @ change)
    twin = left @ metric @ left.T + np.outer(step, step) / (step @ change)
    _update(metric, step, change, np.zeros(3))
    assert_allclose(metric, twin)


def test_a_long_step_is_shortened_but_reports_its_full_length():
    step, length, rise = _direction(np.eye(3), PEAK)
    assert_allclose(step, PEAK / 3)
    assert (length, rise) == pytest.approx((3, 14 / 3))


@pytest.mark.parametrize("information", [CURVATURE, np.eye(3)], ids=["exact", "poor"])
def test_a_maximum_may_rest_on_the_floor(information):
    bounds, floor = (np.full(3, -10.0), np.full(3, 10.0)), np.array([0, -1, -np.inf])
    maximum = maximise(hill, lambda x: information, Start(np.zeros(3)), bounds, 100, floor=floor)
    assert not maximum.failure
    assert_allclose(maximum.x, [1 - 1 / 4, -1, 3 - 1 / 2], atol=1e-4)  # the first leaves the floor again
