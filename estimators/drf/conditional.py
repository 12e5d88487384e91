"""D at chosen values of θ, taken together (Chalmers, 2016, section 4.3.1)."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import chdtrc

from simstudy.dif.items import Floats

from ..model_based.bands import Band
from .draws import TrueValues
from .intervals import exceedance

Fields = dict[str, Any]


def simultaneous(values: Floats, at: Floats, confidence: float, true: TrueValues) -> Iterator[Fields]:
    """The band at each point, then its test. `values` is (targets, points, 1 + draws).

    The test's interval, from 0 to the critical distance, holds the true curve's distance exactly when the
    band holds the true curve. A study thus reports the band's joint coverage as that of the test.
    """
    band = Band(values[..., 1:], confidence)
    for q, (lower, upper) in enumerate(zip(*(limit.T for limit in band.simultaneous), strict=True)):
        yield {
            "estimate": values[:, q, 0],
            "lower": lower,
            "upper": upper,
            "estimand": true.at_one(at[q]),
        }
    distance = band.distance(np.zeros(values.shape[:2]))
    yield {
        "test_statistic": distance,
        "p_value": exceedance(distance**2, band.distances**2),
        "lower": 0.0,
        "upper": band.critical,
        "estimand": true.of(lambda truth: band.distance(true.at(truth, at))),
    }


def composite(values: Floats, null: Floats | None) -> Fields:
    """Equation 4.2's sum of squared z, referred to that of `null` draws; without them, as printed, to χ²."""
    variance = values[..., 1:].var(axis=2, ddof=1, keepdims=True)
    precision = np.divide(1, variance, out=np.zeros_like(variance), where=variance > 0)
    statistic, df = (values[..., :1] ** 2 * precision).sum(axis=1)[:, 0], values.shape[1]
    if null is None:
        return {"test_statistic": statistic, "df": df, "p_value": chdtrc(df, statistic)}
    return {"test_statistic": statistic, "p_value": exceedance(statistic, (null**2 * precision).sum(axis=1))}
