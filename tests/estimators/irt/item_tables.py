"""Tables of items from their parameters, and their curves as the textbooks write them."""

import numpy as np
from scipy.special import expit, softmax

from simstudy.estimators.irt.item_table import ItemTable, width
from simstudy.estimators.irt.shape import shape_of


def table_of(*items):
    """Each item is its model, its slopes, its intercepts, and perhaps its guessing."""
    counts = [len(item[2]) for item in items]
    steps = tuple(tuple(map(str, range(1, n + 1))) if n > 1 else ("",) for n in counts)
    shape = shape_of(tuple(item[0] for item in items), steps, None, ())
    values, gains = np.zeros((len(items), width(shape))), np.zeros((len(items), max(counts) + 1))
    for j, (model, slopes, intercepts, *guessing) in enumerate(items):
        values[j, : len(slopes)], values[j, -1] = slopes, sum(guessing)
        values[j, shape.intercept_rows[: counts[j]]] = intercepts
        if model == "nominal":
            gains[j, :2] = 1, -1
        else:
            gains[j, 1 : counts[j] + 1] = 1
    return ItemTable(shape, np.arange(len(items)), values, gains)


def binary_table(items):
    """That of `ItemParameters`."""
    return table_of(*(("3PL", [a], [d], c) for a, d, c in items.table()[:3].T))


def categories(item, theta):
    """(categories, points) probabilities."""
    model, slopes, intercepts, *guessing = item
    logits = np.outer(slopes, theta) + np.array(intercepts)[:, None]
    if model in ("partial_credit", "nominal"):
        return softmax(
            np.vstack([0 * theta, -logits if model == "nominal" else logits.cumsum(axis=0)]), axis=0
        )
    return -np.diff(sum(guessing) + (1 - sum(guessing)) * expit(logits), axis=0, prepend=1, append=0)


def expected_score(item, theta):
    own = categories(item, theta)
    return own[0] if item[0] == "nominal" else np.arange(len(own)) @ own


def rescaled(item, scale, shift):
    """The same curves as functions of (θ − shift) / scale."""
    model, slopes, intercepts, *guessing = item
    return model, np.multiply(slopes, scale), intercepts + np.multiply(slopes, shift), *guessing


REFERENCE = (
    ("2PL", [1.2], [0.4]),
    ("3PL", [1.6], [-0.8], 0.2),
    ("graded", [1.4], [1.5, 0.1, -1.7]),
    ("partial_credit", [0.9], [0.6, -0.5]),
    ("nominal", [1.1, 0.7], [0.9, 0.3]),
)
FOCAL = (
    ("2PL", [1.5], [-0.3]),
    ("3PL", [1.8], [-1.5], 0.17),
    ("graded", [1.9], [0.9, -0.7, -2.3]),
    ("partial_credit", [1.0], [0.2, -1.1]),
    ("nominal", [1.5, 0.8], [0.2, 0.1]),
)
