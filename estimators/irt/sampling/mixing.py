"""Whether Markov chains have mixed, by the rank-normalised diagnostics of Vehtari et al. (2021).

`chains` is always (parameters, chains, iterations).
"""

import numpy as np
from scipy.special import ndtri

from simstudy.dif.items import Floats


def r_hat(chains: Floats) -> Floats:
    """Split R-hat: the larger of that of the values, for location, and of their distances from the median."""
    halves = _split(chains)
    distances = np.abs(halves - np.median(halves, axis=(1, 2), keepdims=True))
    within, total = np.stack([_variances(_normal_scores(values)) for values in (halves, distances)], axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(np.sqrt(np.where(within > 1e-12, total / within, np.inf)).max(axis=0))


def bulk_size(chains: Floats) -> Floats:
    """The bulk effective sample size: how many independent draws would locate the centre as well."""
    return _effective_size(_normal_scores(_split(chains)))


def tail_size(chains: Floats) -> Floats:
    """The same for the 5% or the 95% quantile, whichever is worse. Intervals and p-values rest on this."""
    halves = _split(chains)
    lower, upper = np.quantile(halves, [0.05, 0.95], axis=(1, 2), keepdims=True)
    return np.minimum(_effective_size(1.0 * (halves <= lower)), _effective_size(1.0 * (halves >= upper)))


def _effective_size(scores: Floats) -> Floats:
    length, count = scores.shape[2], scores[0].size
    within, total = _variances(scores)[:, :, None]
    spectrum = np.abs(np.fft.rfft(scores - scores.mean(axis=2, keepdims=True), 2 * length)) ** 2
    autocovariance = np.fft.irfft(spectrum.mean(axis=1))[:, : length - length % 2] / length
    correlation = 1 - (within - autocovariance) / np.maximum(total, 1e-12)
    correlation[:, 0] = 1
    # Geyer's rule: sums of neighbouring lags are positive and fall, so what does otherwise is noise.
    pairs = np.minimum.accumulate(correlation[:, ::2] + correlation[:, 1::2], axis=1)
    time = 2 * np.maximum(pairs, 0).sum(axis=1) - 1
    return np.asarray(count / np.maximum(time, 1 / np.log10(count)))


def _split(chains: Floats) -> Floats:
    """Each half as a chain of its own, so that a drift shows as disagreement."""
    half = chains.shape[2] // 2
    return np.concatenate([chains[:, :, :half], chains[:, :, -half:]], axis=1)


def _variances(chains: Floats) -> Floats:
    """The variance within chains, and that of all together."""
    within = chains.var(axis=2, ddof=1).mean(axis=1)
    return np.array([within, within * (1 - 1 / chains.shape[2]) + chains.mean(axis=2).var(axis=1, ddof=1)])


def _normal_scores(chains: Floats) -> Floats:
    """Blom's scores of the ranks among all chains. Ties, which every rejection makes, share their rank."""
    scores = np.empty((len(chains), chains[0].size))
    for row, values in zip(scores, chains, strict=True):
        _, which, counts = np.unique(values.ravel(), return_inverse=True, return_counts=True)
        ranks = counts.cumsum() - (counts - 1) / 2
        row[:] = ndtri((ranks - 3 / 8) / (len(row) + 1 / 4))[which]
    return scores.reshape(chains.shape)
