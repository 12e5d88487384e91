"""What each back end gains: one replication with it, and with the general likelihood in its place."""

import warnings
from statistics import fmean
from time import process_time
from unittest import mock

import numpy as np
from models import replication

from simstudy.estimators.irt import fitting, regression
from simstudy.estimators.irt.likelihood import Likelihood

DESIGNS = {"complete": "complete", "few_blanks": "few_blanks", "personal": "covariate"}
SEEDS, REPEATS = 4, 5


def _general(answers, weights, shape, personal=False, **_):
    return Likelihood(answers, weights, shape, personal)


def _seconds(replicate, seed):
    start = process_time()
    replicate(seed)
    return process_time() - start


def measure():
    warnings.simplefilter("ignore")
    for back_end, design in DESIGNS.items():
        replicate, seconds = replication(design), np.empty((2, SEEDS, REPEATS))
        for repeat, seed in np.ndindex(REPEATS, SEEDS):
            seconds[0, seed, repeat] = _seconds(replicate, seed)
            with (
                mock.patch.object(fitting, "likelihood_of", _general),
                mock.patch.object(regression, "likelihood_of", _general),
            ):
                seconds[1, seed, repeat] = _seconds(replicate, seed)
        special, general = map(fmean, seconds.min(axis=2))
        label = f"the back end {back_end}, as fast as the general likelihood"
        yield label, f"{general / special:.1f} times", "1.5"
