"""Compiled passes over people. Whatever the model, an answer enters only as a row of a table over the points.

`rows` is (patterns, columns): for each pattern of answers, the rows whose product is its likelihood.
"""

import numpy as np
from numpy.typing import NDArray

from simstudy.dif.items import Floats

from ...common.compiled import kernel

Rows = NDArray[np.int32]

LANES = 16  # loops over a multiple of so many points are vectorised whole

_CACHED = 2048  # doubles that stay in the fastest cache
_LONGEST_RUN = 6  # items in one row, so that 15 rows cannot underflow between two rescalings
_TINY = 1e-300
_LEAST = 1e-140  # of a scaled likelihood: products of smaller numbers underflow, which is slow
_NEGLIGIBLE = 1e-12  # of a posterior's total


@kernel
def merged(rows: Rows, first: int, most: int) -> tuple[Rows, Rows]:
    """Fewer columns for the same patterns, and the (n, 2) rows whose products are the new rows from `first`.

    A few items have few patterns between them. So neighbouring columns are multiplied out beforehand, for as
    long as that gives at `most` so many rows. A person then costs one row for several items.
    """
    patterns, columns = rows.shape
    found, products = np.empty(rows.shape, np.int32), np.empty((columns * most, 2), np.int32)
    current, count, made, run = rows[:, 0].copy(), 0, 0, 0
    for j in range(1, columns):
        low, own_low, new = current.min(), rows[:, j].min(), 0
        known = np.full((current.max() - low + 1, rows[:, j].max() - own_low + 1), -1, np.int32)
        for p in range(patterns):
            if known[current[p] - low, rows[p, j] - own_low] < 0:
                if new < most:
                    products[made + new, 0], products[made + new, 1] = current[p], rows[p, j]
                known[current[p] - low, rows[p, j] - own_low] = first + made + new
                new += 1
        ends = new > most or run == _LONGEST_RUN
        for p in range(patterns):
            found[p, count] = current[p]
            current[p] = rows[p, j] if ends else known[current[p] - low, rows[p, j] - own_low]
        count, made, run = (count + 1, made, 1) if ends else (count, made + new, run + 1)
    for p in range(patterns):
        found[p, count] = current[p]
    return found[:, : count + 1].copy(), products[:made].copy()


@kernel
def multiply(products: Rows, table: Floats) -> None:
    """Fill the table's last rows with these products."""
    first = len(table) - len(products)
    for n in range(len(products)):
        own, one, other = first + n, products[n, 0], products[n, 1]
        for q in range(table.shape[1]):
            table[own, q] = table[one, q] * table[other, q]


@kernel
def hand_back(products: Rows, counts: Floats) -> None:
    """Add the people at each product to its two factors."""
    first = len(counts) - len(products)
    for n in range(len(products) - 1, -1, -1):
        own, one, other = first + n, products[n, 0], products[n, 1]
        for q in range(counts.shape[1]):
            people = counts[own, q]
            counts[one, q] += people
            counts[other, q] += people


@kernel
def _product(rows: Rows, p: int, table: Floats, joint: Floats, n: int) -> float:
    """Fill row n of `joint` with a pattern's likelihood, scaled against underflow. Returns the scale's log.

    Up to three rows at a time save most of the stores.
    """
    (_, columns), points, scale = rows.shape, table.shape[1], 0.0
    first = (columns - 1) % 3 + 1
    a, b, c = rows[p, 0], rows[p, min(1, columns - 1)], rows[p, min(2, columns - 1)]
    if first == 1:
        for q in range(points):
            joint[n, q] = table[a, q]
    elif first == 2:
        for q in range(points):
            joint[n, q] = table[a, q] * table[b, q]
    else:
        for q in range(points):
            joint[n, q] = table[a, q] * table[b, q] * table[c, q]
    for j in range(first, columns, 3):
        if (j - first) % 15 == 12:
            total = 0.0
            for q in range(points):
                total += joint[n, q]
            scale, factor = scale + np.log(total), 1 / (total + _TINY)
            for q in range(points):
                joint[n, q] = max(joint[n, q] * factor, _LEAST) if joint[n, q] > 0 else 0.0
        a, b, c = rows[p, j], rows[p, j + 1], rows[p, j + 2]
        for q in range(points):
            joint[n, q] *= table[a, q] * table[b, q] * table[c, q]
    return scale


@kernel
def _in_logs(rows: Rows, p: int, table: Floats, outer: int) -> tuple[Floats, float]:
    """The same, summed over the inner nodes, at parameters so wild that a scaled product underflows."""
    logs, found = np.zeros(table.shape[1]), np.zeros(outer)
    for row in rows[p]:
        for q in range(len(logs)):
            logs[q] += np.log(max(table[row, q], _TINY))
    peak = logs.max()
    for q in range(len(logs)):
        found[q % outer] += np.exp(logs[q] - peak)
    return found, peak


@kernel
def likelihoods(rows: Rows, table: Floats, outer: int) -> tuple[Floats, Floats, Floats]:
    """Each pattern's scaled likelihood at the `outer` nodes, summed over the inner ones; its sum; and the log
    of its sum without the scale.
    """
    inner = table.shape[1] // outer
    found, joint = np.empty((len(rows), outer)), np.empty((1, table.shape[1]))
    totals, logs, by_inner = np.empty(len(rows)), np.empty(len(rows)), joint.reshape(inner, outer)
    for p in range(len(rows)):
        if inner == 1:
            logs[p] = _product(rows, p, table, found, p)
        else:
            logs[p] = _product(rows, p, table, joint, 0)
            found[p] = 0.0
            for s in range(inner):
                for q in range(outer):
                    found[p, q] += by_inner[s, q]
        total = _TINY
        for q in range(outer):
            total += found[p, q]
        if not (total > 1e10 * _TINY and logs[p] > -np.inf):
            found[p], logs[p] = _in_logs(rows, p, table, outer)
            total = found[p].sum()
        totals[p] = total
    for p in range(len(rows)):
        logs[p] += np.log(totals[p])
    return found, totals, logs


@kernel
def add_people(rows: Rows, posterior: Floats, weights: Floats, counts: Floats) -> None:
    """Add each pattern's (points,) `posterior`, times its weight, to its rows of `counts`."""
    for p in range(len(rows)):
        weight = weights[p]
        for j in range(1, rows.shape[1], 2):  # two rows at a time save a fifth
            one, other = rows[p, j - 1], rows[p, j]
            for q in range(counts.shape[1]):
                people = weight * posterior[p, q]
                counts[one, q] += people
                counts[other, q] += people
        last = rows[p, -1]
        for q in range(counts.shape[1] * (rows.shape[1] % 2)):
            counts[last, q] += weight * posterior[p, q]


@kernel
def add_people_within(rows: Rows, table: Floats, ratios: Floats, counts: Floats) -> None:
    """The same, where the people are the likelihood times (patterns, outer nodes) `ratios`."""
    joint = np.empty((1, table.shape[1]))
    by_inner = joint.reshape(-1, ratios.shape[1])
    for p in range(len(rows)):
        _product(rows, p, table, joint, 0)
        for s in range(len(by_inner)):
            for q in range(ratios.shape[1]):
                by_inner[s, q] *= ratios[p, q]
        for j in range(rows.shape[1]):
            row = rows[p, j]
            for q in range(table.shape[1]):
                counts[row, q] += joint[0, q]


@kernel
def mean_scores(rows: Rows, posterior: Floats, scores: Floats) -> Floats:
    """(items · parameters, patterns, n) sums over m of a (patterns, m, n) `posterior` times the scores.

    `scores` is (rows, parameters, m, n).
    """
    (patterns, m, n), size = posterior.shape, scores.shape[1]
    found = np.zeros((rows.shape[1] * size, patterns, n))
    weights, values = posterior.reshape(patterns, m * n), scores.reshape(len(scores), size, m * n)
    step, windows = max(_CACHED // (m * n), 1), _windows(weights[: patterns * (n == 1)])
    for start in range(0, patterns, step):
        for k in range(len(found)):
            j, r = divmod(k, size)
            for p in range(start, min(start + step, patterns)):
                row, total = rows[p, j], 0.0
                if n == 1:
                    low = windows[p, 0]
                    for point in range(windows[p, 1]):
                        total += weights[p, low + point] * values[row, r, low + point]
                    found[k, p, 0] = total
                    continue
                for s in range(m):
                    for q in range(n):
                        found[k, p, q] += posterior[p, s, q] * scores[row, r, s, q]
    return found


@kernel
def person_means(values: Floats, pattern: NDArray[np.intp], posterior: Floats) -> Floats:
    """(k, people) means of (k, patterns, nodes) `values` at each person's `pattern`, over their posterior."""
    found = np.empty((len(values), len(pattern)))
    for k in range(len(values)):
        for i in range(len(pattern)):
            p, total = pattern[i], 0.0
            for q in range(posterior.shape[1]):
                total += values[k, p, q] * posterior[i, q]
            found[k, i] = total
    return found


@kernel
def _windows(people: Floats) -> NDArray[np.uint64]:
    """For each pattern, the first point and the number of points that hold all but a negligible share."""
    patterns, points = people.shape
    windows = np.empty((patterns, 2), np.uint64)
    for p in range(patterns):
        least, low, high = 0.0, 0, points
        for q in range(points):
            least += _NEGLIGIBLE * abs(people[p, q])
        while low < high and not abs(people[p, low]) > least:
            low += 1
        while low < high and not abs(people[p, high - 1]) > least:
            high -= 1
        low -= low % 4  # so that vectors are aligned
        width = min(-(-(high - low) // LANES) * LANES, points)
        windows[p, 0], windows[p, 1] = min(low, points - width), width
    return windows


@kernel
def pair_products(
    starts: Rows, entries: Rows, owners: Rows, people: Floats, values: Floats, items: int
) -> Floats:
    """Σ people · v·v′ over patterns and points, for a sparse v: (items · parameters) squared.

    Pattern p has the rows ``entries[starts[p] : starts[p + 1]]`` of (rows, parameters, points) `values`, in
    rising order, each for the item that `owners` gives. Two rows' product depends on people only through how
    many have both, at each point.
    """
    (rows, size, points), windows, cursor = values.shape, _windows(people), starts[:-1].copy()
    half = np.zeros((items * size, items * size))
    both, weighted = np.empty((rows, points)), np.empty((items * size, points))
    for u in range(rows):
        first, end = owners[u] * size, (owners[u] + 1) * size
        both[: u + 1].fill(0.0)
        weighted[:end].fill(0.0)
        for p in range(len(people)):
            if cursor[p] < starts[p + 1] and entries[cursor[p]] == u:
                cursor[p] += 1
                low, width = windows[p, 0], windows[p, 1]
                for n in range(starts[p] + 1, cursor[p], 2):
                    one, other = entries[n - 1], entries[n]
                    for q in range(width):
                        count = people[p, low + q]
                        both[one, low + q] += count
                        both[other, low + q] += count
                if (cursor[p] - starts[p]) % 2:
                    for q in range(width):
                        both[u, low + q] += people[p, low + q]
        for v in range(u + 1):
            share = 0.5 if v == u else 1.0
            for r in range(size):
                k = owners[v] * size + r
                for point in range(points):
                    weighted[k, point] += share * both[v, point] * values[v, r, point]
        block = values[u] @ weighted[:end].T
        for r in range(size):
            for m in range(end):
                half[first + r, m] += block[r, m]
    return half + half.T
