"""How long a method takes on one data set, when no other method has made a fit for it."""

import time
from dataclasses import replace
from functools import cache
from importlib.metadata import entry_points

import numpy as np
import pandas as pd

from simstudy import Finding
from simstudy.dif import ResponseData
from simstudy.estimators.anchoring.wrapper import Anchoring


@cache
def _ready(name: str, rule: str):
    method = entry_points(group="simstudy.methods")[name].load()()
    if rule != "none":
        method = Anchoring(select_anchors=rule).wrap(method, name, 0.05)
    getattr(method, "prepare", lambda: None)()
    return method


def timed(data: ResponseData, rng: np.random.Generator, of: str, rule: str = "none") -> Finding:
    """The processor time of the method `of`, with its defaults, after it selects anchors by `rule`."""
    method, unshared = _ready(of, rule), replace(data)
    start = time.process_time()
    method(unshared, rng)
    return Finding("time", estimate=time.process_time() - start)


def milliseconds(rows: pd.DataFrame) -> pd.Series:
    return 1000 * rows.estimate
