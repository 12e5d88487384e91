"""What to tell the user about those of DFIT's tests that flag too often."""

from collections.abc import Iterator

import numpy as np

from simstudy.contract import Doubt, Sound
from simstudy.dif import ResponseData

from .findings import Request

# Times 1/n + 1/n′, this is about the NCDIF that one in twenty ordinary items reaches without DIF.
_CHANCE_NCDIF = 1.6


def caution(request: Request) -> str:
    """About the χ² and t tests; empty if neither is reported."""
    named = " and ".join(name for test, name in (("chi_square", "χ²"), ("t", "t")) if test in request.tests)
    remedy = "Go by NCDIF_IPR" if "replication" in request.tests else "Use `tests: replication`"
    return named and Doubt(
        f"its {named} tests ignore the error in the item parameters, and reject far too often. {remedy}; "
        "for a bundle or the whole test, use drf or wald",
        request.names("chi_square", "t"),
    )


def sound_tests(request: Request) -> Sound:
    """On real data, items are flagged by item parameter replication."""
    reason = "only item parameter replication (NCDIF_IPR) allows for the error in the item parameters"
    tests = ["replication", *sorted(request.tests - {"replication"})]
    return Sound({"tests": tests}, reason, request.names("chi_square", "cutoff"))


def cutoff_doubts(request: Request, data: ResponseData) -> Iterator[Doubt]:
    """A doubt if the groups are too small for the fixed cutoff."""
    sizes = np.bincount(data.group, minlength=2).clip(1)
    by_cutoff = [test for test in ("cutoff", "rule", "deletion") if test in request.tests]
    if data.weights is not None:  # Kish's effective sizes
        total, squares = (np.bincount(data.group, data.weights**power, 2) for power in (1, 2))
        sizes = np.rint(total**2 / squares.clip(1e-300)).astype(np.intp).clip(1)
    if by_cutoff and data.cluster is not None:
        yield Doubt(
            f"the cutoff of {request.cutoff:g} does not allow for clusters, so items without DIF may often "
            "pass it by chance. The cutoffs of `tests: replication` do",
            request.names(*by_cutoff),
        )
    elif by_cutoff and request.cutoff < _CHANCE_NCDIF * (1 / sizes).sum():
        yield Doubt(
            f"with groups {'of' if data.weights is None else 'whose effective sizes are'} {sizes[0]:,} and "
            f"{sizes[1]:,}, items without DIF often pass the cutoff of {request.cutoff:g} by chance. The "
            "cutoffs of `tests: replication` allow for the sample size",
            request.names(*by_cutoff),
        )
