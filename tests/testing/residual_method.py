"""A small and sound DIF method, from which the tests of the suite make faulty ones."""

import numpy as np
from scipy.special import ndtr

from simstudy import Failure, Finding
from simstudy.dif import MISSING, ResponseData


def residual_test(data: ResponseData, rng: np.random.Generator, degree: int = 2) -> Finding:
    complete = (data.responses != MISSING).all(axis=1)
    answers, group = data.responses[complete], data.group[complete]
    score = answers[:, data.anchors].sum(axis=1, dtype=float)
    predictors = np.column_stack([group == 0, np.vander(score, degree + 1)])
    if np.linalg.matrix_rank(predictors) == np.linalg.matrix_rank(predictors[:, 1:]):
        raise Failure("the groups cannot be told from their scores")
    responses = answers[:, data.tested]
    weights = np.linalg.pinv(predictors)
    residuals = responses - predictors @ (weights @ responses)
    gap = weights[0] @ responses  # positive favours the reference group
    se = np.sqrt(weights[0] ** 2 @ residuals**2)
    items = [data.item_names[j] for j in data.tested]
    failure = ["the item has no residual variance" if x < 1e-9 else "" for x in se]
    p_value = 2 * ndtr(-abs(gap) / se.clip(1e-9))
    return Finding("residual", items, estimate=gap, se=se, p_value=p_value, failure=failure)


residual_test.signs = {"residual": 1}  # lets `analyze` name the favoured group
