"""The CPU time of each covariance and kind of sampling. Name the models to time, or none for all."""

import sys
import time
from typing import get_args

import numpy as np

from simstudy.contract import Failure
from simstudy.dif.generator import TwoGroupTest
from simstudy.estimators.irt.covariance import Information
from simstudy.estimators.irt.fit import Fit
from simstudy.estimators.irt.fitting import fit_together
from simstudy.estimators.irt.sampling.kinds import Sampling
from simstudy.estimators.wald import Wald

DESIGNS = {
    "2PL": {},
    "3PL": {"model": "3PL"},
    "graded": {"model": "graded", "categories": 5},
    "traits": {"traits": {"structure": "simple", "items": 2}},
}


def report(label, function, *arguments):
    start = time.process_time()
    try:
        note = getattr(function(*arguments), "extras", "")
    except Failure as failure:
        note = failure
    print(f"  {label:16} {time.process_time() - start:7.3f} s  {note}", flush=True)


def main(names):
    for name in names:
        rng, design = np.random.default_rng(0), DESIGNS[name]
        data = TwoGroupTest(sample_size=1000, test_length=20, anchors=5, **design)(rng)[0]
        fit = fit_together(data, data.anchors, form=Wald(model=design.get("model", "2PL")).form_for(data))
        fit.covariance("sandwich")  # loads the kernels
        print(f"{name}: {len(fit.estimates)} parameters")
        for kind in get_args(Information):
            report(kind, Fit(fit.model, fit.maximum).covariance, kind)
        for sampling in ("parametric", "bootstrap", "mcmc"):
            report(sampling, Sampling(sampling=sampling).sample, fit, 500, "observed", rng)


if __name__ == "__main__":
    main(sys.argv[1:] or DESIGNS)
