"""The marginal likelihood of some people's answers: one general form, and back ends that are faster.

`likelihood_of` is the one place that chooses between them.
"""

import numpy as np
from numpy.typing import NDArray

from simstudy.dif import MISSING
from simstudy.dif.items import Floats

from ..shape import Shape
from .complete import CompleteLogistic, RaschByScore
from .few_blanks import FewBlanks
from .general import Likelihood
from .personal import PersonalLogistic

__all__ = ["Likelihood", "likelihood_of"]

# glibc returns freed memory to the system, and then pays to get it back, in pieces up to twice the largest
# that it has freed. Freeing one large array, never touched, spares a fit's many small ones that.
np.empty(30 << 20, np.uint8)

_FEW_BLANKS = 3.0  # for each person, on average. With more, the general form is as fast


def likelihood_of(
    answers: NDArray[np.int8],
    weights: Floats | None,
    shape: Shape,
    *,
    personal: bool = False,
    in_regression: bool = False,
    by_score: bool = False,
) -> Likelihood:
    """The fastest form that suits these (items, people) answers.

    If `personal`, each person has parameters of their own. A cell `in_regression` may lie anywhere on the
    trait, so it needs a grid that follows it. `by_score` pools people by their sum score if the items allow,
    which differs only by rounding.
    """
    if not shape.is_logistic:
        return Likelihood(answers, weights, shape, personal)
    if personal:
        return PersonalLogistic(answers, weights, shape, personal)
    blanks = np.count_nonzero(answers == MISSING) if answers.min(initial=0) == MISSING else 0
    if blanks or in_regression or weights is not None:
        return (FewBlanks if blanks <= _FEW_BLANKS * answers.shape[1] else Likelihood)(
            answers, weights, shape
        )
    return (RaschByScore if by_score and (shape.known[0] == 1).all() else CompleteLogistic)(
        answers, None, shape
    )
