"""Hamiltonian Monte Carlo for a density that is roughly normal, run until its chains have mixed.

In coordinates z that make the normal approximation standard, the log density is −z′z/2 plus a remainder. The
first part moves position and momentum along a circle, which is followed exactly, so only the remainder limits
the step. A quarter turn then gives a nearly independent draw in two or three gradients. Metropolis's rule
makes the draws exact however poor the approximation is.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import ceil, cos, exp, isfinite, log, pi, sin
from typing import NamedTuple

import numpy as np

from simstudy.contract import Failure
from simstudy.dif.items import Floats

from .mixing import bulk_size, r_hat, tail_size

LARGEST_R_HAT = 1.01
LEAST_EFFECTIVE_SIZE = 400

_DISPERSION = 2.0  # of the starts, in standard deviations
_WARM_UP, _SHORTEST_CHAIN, _MOST_LENGTHENING = 40, 250, 16
_ACCEPTANCE = 0.85
_FIRST_STEP, _SHORTEST_STEP, _LONGEST_STEP = 0.25, 0.12, 1.05  # radians


class _State(NamedTuple):
    z: Floats
    log_density: float
    force: Floats  # the gradient of the remainder


@dataclass(frozen=True, eq=False)
class Target:
    """A log density with its gradient, −∞ outside its support; and roughly its mean and Cholesky factor."""

    log_density: Callable[[Floats], tuple[float, Floats]]
    centre: Floats
    root: Floats

    def at(self, z: Floats) -> _State:
        value, gradient = self.log_density(self.centre + self.root @ z)
        return _State(z, value, gradient @ self.root + z)


def mixed_draws(
    target: Target, draws: int, chains: int, rng: np.random.Generator
) -> tuple[Floats, dict[str, float]]:
    """(parameters, draws) evenly spaced iterations, and the diagnostics of all. May raise `Failure`.

    Callers count the draws as independent, and take p-values from their tails. So the chains run until they
    are worth as many independent draws as are wanted, in the bulk and in both tails of every parameter.
    """
    states, step = _warmed_up(target, [_dispersed(target, rng) for _ in range(chains)], rng)
    length, least_size = max(ceil(2 * draws / chains), _SHORTEST_CHAIN), max(LEAST_EFFECTIVE_SIZE, draws)
    longest, accepted = _MOST_LENGTHENING * length, 0.0
    paths = np.empty((len(target.centre), chains, 0))
    while True:
        more = np.empty((chains, length - paths.shape[2], len(paths)))
        for c, path in enumerate(more):
            for row in path:
                states[c], chance = _transition(target, states[c], step, rng)
                row[:], accepted = states[c].z, accepted + chance
        paths = np.concatenate([paths, (target.centre + more @ target.root.T).transpose(2, 0, 1)], axis=2)
        worst, size = float(r_hat(paths).max()), float(min(bulk_size(paths).min(), tail_size(paths).min()))
        # R-hat's excess falls, and the effective size grows, in proportion to the length.
        shortfall = max((worst - 1) / (LARGEST_R_HAT - 1), least_size / size)
        if shortfall <= 1:
            break
        if length == longest or not shortfall * length < 3 * longest:
            raise Failure("the MCMC chains have not mixed: R-hat is over 1.01, or the effective size is low")
        length = min(ceil(length * min(1.2 * shortfall, 2)), longest)
    kept = np.arange(draws) * (chains * length) // draws
    extras = {"r_hat": worst, "effective_draws": size, "acceptance": accepted / (chains * length)}
    return paths.reshape(len(paths), -1)[:, kept], extras | {"chain_length": length}


def _dispersed(target: Target, rng: np.random.Generator) -> _State:
    """A start farther out than a draw would be, pulled in only as far as the support demands."""
    z = _DISPERSION * rng.standard_normal(len(target.centre))
    for _ in range(100):
        if isfinite((state := target.at(z)).log_density):
            return state
        z = 0.8 * z
    raise Failure("the MCMC chains found no start within the parameter space")


def _warmed_up(target: Target, states: list[_State], rng: np.random.Generator) -> tuple[list[_State], float]:
    """The chains after the iterations that are thrown away, and the step that these have tuned."""
    step, logs = _FIRST_STEP, []
    for iteration in range(_WARM_UP):
        moves = [_transition(target, state, step, rng) for state in states]
        states, excess = [state for state, _ in moves], np.mean([chance for _, chance in moves]) - _ACCEPTANCE
        step = min(max(step * exp(3 * excess / (iteration + 4) ** 0.5), _SHORTEST_STEP), _LONGEST_STEP)
        logs.append(log(step))
    return states, exp(np.mean(logs[_WARM_UP // 2 :]))


def _transition(target: Target, start: _State, step: float, rng: np.random.Generator) -> tuple[_State, float]:
    """The next state, and the chance that the proposal had.

    The turn varies, so that no direction comes back to where it was every time. One path in 20 takes shorter
    steps, which frees a chain from a corner that is sharper than the rest.
    """
    angle, care, threshold = rng.random(3).tolist()
    turn = pi * (0.45 + 0.2 * angle)
    steps = ceil(turn / step) * (3 if care < 0.05 else 1)
    step = turn / steps
    along, across = cos(step), sin(step)
    state, momentum = start, rng.standard_normal(len(start.z))
    before = start.log_density - momentum @ momentum / 2
    for k in range(steps):
        momentum = momentum + (step if k else step / 2) * state.force
        z, momentum = along * state.z + across * momentum, along * momentum - across * state.z
        if not isfinite((state := target.at(z)).log_density):
            return start, 0.0
    momentum += step / 2 * state.force
    gain = float(state.log_density - momentum @ momentum / 2 - before)
    chance = exp(min(gain, 0)) if isfinite(gain) else 0.0
    return state if threshold < chance else start, chance
