"""Medians and trimmed errors. They need every error, so those wait in a temporary file."""

import math
from tempfile import TemporaryFile
from typing import IO

import numpy as np

from simstudy.summary.moments import Z_95, Cells, Floats

METRICS = ("median_bias", "median_abs_error", "trimmed_bias", "trimmed_rmse")

_HELD = 200_000  # errors in memory before they go to the file


class Ledger:
    """Each cell's errors, with their replications."""

    def __init__(self) -> None:
        self._held: list[tuple[Cells, Floats]] = []
        self._count = 0
        self._file: IO[bytes] | None = None
        # Where a block's values are, in the file or in memory, and where each cell starts among them.
        self._blocks: list[tuple[int | Floats, Cells]] = []

    def add(self, cells: Cells, errors: Floats, replications: Floats) -> None:
        self._held.append((cells, np.column_stack([errors, replications])))
        self._count += len(cells)
        if self._count > _HELD:
            self._file = self._file or TemporaryFile()  # noqa: SIM115 (closed by `summarise`)
            values, starts = self._sorted()
            self._blocks.append((self._file.tell(), starts))
            self._file.write(values.tobytes())

    def _sorted(self) -> tuple[Floats, Cells]:
        cells, values = (np.concatenate(arrays) for arrays in zip(*self._held, strict=True))
        self._held, self._count = [], 0
        return values[np.argsort(cells, kind="stable")], np.r_[0, np.bincount(cells).cumsum()]

    def summarise(self, cells: int, trim: float) -> Floats:
        """(metrics, value or mcse, cells)."""
        if self._held:
            self._blocks.append(self._sorted())
        result, counts = np.full((len(METRICS), 2, cells), np.nan), np.zeros(cells, int)
        for _, starts in self._blocks:
            counts[: len(starts) - 1] += np.diff(starts)
        for cell in np.flatnonzero(counts):
            errors, replications = self._of(int(cell), int(counts[cell])).T
            result[:, :, cell] = _of_cell(errors, np.unique(replications, return_inverse=True)[1], trim)
        if self._file:
            self._file.close()
        return result

    def _of(self, cell: int, count: int) -> Floats:
        values, filled = np.empty((count, 2)), 0
        for place, starts in self._blocks:
            if cell + 1 >= len(starts):
                continue
            start, stop = starts[cell : cell + 2].tolist()
            if not isinstance(place, int):
                values[filled : filled + stop - start] = place[start:stop]
            elif self._file:
                self._file.seek(place + 16 * start)
                stored = np.frombuffer(self._file.read(16 * (stop - start)))
                values[filled : filled + stop - start] = stored.reshape(-1, 2)
            filled += stop - start
        return values


def _of_cell(errors: Floats, replication: Cells, trim: float) -> list[tuple[float, float]]:
    """A pool's medians are those of all its errors. Trimming drops whole replications."""
    sizes = np.bincount(replication)
    means, squares = (np.bincount(replication, values) / sizes for values in (errors, errors**2))
    found = robust_errors(means, squares, trim)
    if len(errors) > len(sizes):
        found[:2] = (clustered_median(values, replication) for values in (errors, np.abs(errors)))
    return found


def robust_errors(errors: Floats, squares: Floats, trim: float) -> list[tuple[float, float]]:
    """The value and Monte Carlo error of each of `METRICS`, from one error in each replication.

    Both trimmed measures drop the replications with the lowest and the highest errors. Their Monte Carlo
    errors come from the winsorised variance (Tukey & McLaughlin, 1963).
    """
    count = len(errors)
    order = np.argsort(errors, kind="stable")
    errors, squares = errors[order], squares[order]
    dropped = in_each_tail(count, trim)
    square, square_error = _trimmed_mean(squares, dropped)
    rmse = math.sqrt(square)
    squares.sort()
    return [
        _median(errors),
        _median(np.sqrt(squares, out=squares)),
        _trimmed_mean(errors, dropped),
        (rmse, square_error / (2 * rmse) if rmse else square_error),
    ]


def in_each_tail(count: int, trim: float) -> int:
    """How many values trimming drops at either end. At least one value stays."""
    return min(math.ceil(trim * count - 1e-9), (count - 1) // 2)


def clustered_mean(values: Floats, cluster: Cells) -> tuple[float, float]:
    """With a Monte Carlo error that allows for correlation among the values of one replication."""
    totals = np.bincount(cluster, values - values.mean())
    count = np.count_nonzero(np.bincount(cluster))
    variance = (totals**2).sum() * count / (count - 1) if count > 1 else math.nan
    return float(values.mean()), math.sqrt(variance) / len(values)


def clustered_median(values: Floats, cluster: Cells) -> tuple[float, float]:
    """The error of the share below the median is carried over to the values' scale (Woodruff's interval)."""
    median = float(np.median(values))
    reach = min(Z_95 * clustered_mean((values < median) + (values == median) / 2, cluster)[1], 0.5)
    if math.isnan(reach):
        return median, math.nan
    low, high = np.quantile(values, [0.5 - reach, 0.5 + reach])
    return median, (high - low) / (2 * Z_95)


def _median(ordered: Floats) -> tuple[float, float]:
    """Its error is read from the order statistics that bound a 95% interval (McKean & Schrader, 1984)."""
    count = len(ordered)
    outside = max(round((count + 1) / 2 - Z_95 * math.sqrt(count) / 2) - 1, 0)
    error = (ordered[-1 - outside] - ordered[outside]) / (2 * Z_95) if count > 1 else math.nan
    return (ordered[(count - 1) // 2] + ordered[count // 2]) / 2, error


def _trimmed_mean(ordered: Floats, dropped: int) -> tuple[float, float]:
    count = len(ordered)
    kept = ordered[dropped : count - dropped]
    total = float(kept.sum())
    if len(kept) < 2:
        return total, math.nan
    centre = (total + dropped * (kept[0] + kept[-1])) / count
    deviations = kept - centre
    squares = (deviations * deviations).sum() + dropped * (deviations[0] ** 2 + deviations[-1] ** 2)
    return total / len(kept), math.sqrt(squares / (len(kept) * (len(kept) - 1)))
