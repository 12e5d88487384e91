"""One group's likelihood of graded (Samejima, 1969) or partial-credit (Muraki, 1992) items.

`parameters` is the slopes, each item's first intercept, each one's second, ..., then the mean and variance.
An intercept that an item lacks is ignored. A binary item is a 2PL item in either model.
"""

from abc import abstractmethod
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logit

from simstudy.dif import MISSING, ItemParameters
from simstudy.dif.items import Floats

from . import ordered_kernels as kernels
from .group import Group, group_of, latent_information

_BLOCK = 1024  # people at a time, which bounds memory


class OrderedGroup(Group):
    """(items, people) categories from 0, or blanks. Item j has `sizes[j]` categories, used or not."""

    def __init__(self, responses: NDArray[np.int8], sizes: NDArray[np.intp]) -> None:
        super().__init__(responses)
        self.sizes, self._rows = sizes, int(sizes.max())
        self._answers = np.where(responses == MISSING, self._rows, responses).T.astype(np.uint8, order="C")
        self._has = np.arange(self._rows)[:, None] < sizes  # (categories, items), and so (parameters, items)

    @abstractmethod
    def _tables(self, parameters: Floats, nodes: Floats) -> tuple[Floats, Floats]:
        """The kernels' `logs` and `scores`."""

    @abstractmethod
    def _complete_information(self, parameters: Floats, nodes: Floats, counts: Floats) -> Floats:
        """(items, parameters, parameters) information if θ were seen."""

    @abstractmethod
    def _start(self, slope: Floats, people: Floats) -> Floats:
        """`start`, from the slopes of the items cut in two and the (categories, items) people."""

    def admits(self, values: Floats) -> NDArray[np.bool_]:
        """Whether (parameters, items, ...) values give each category a probability."""
        return np.ones(values.shape[2:], bool)

    def resampled(self, people: NDArray[np.intp]) -> Group:
        return type(self)(self._people.take(people, axis=1), self.sizes)

    def _values(self, parameters: Floats) -> Floats:
        return parameters[:-2].reshape(self._rows, -1)

    def items(self, parameters: Floats) -> ItemParameters:
        """A summary only: each item as a binary one with its slope and the mean of its intercepts."""
        values, ones = self._values(parameters), np.ones(len(self.sizes))
        return ItemParameters(values[0], values[1:].mean(axis=0, where=self._has[1:]), 0 * ones, ones)

    def start(self) -> Floats:
        counts = np.array([np.bincount(own, minlength=self._rows + 1)[:-1] for own in self._answers.T])
        people = (counts.T + 0.5) * self._has
        cut = np.abs(_shares_above(people) - 0.5).argmin(axis=0)[:, None]
        halves = np.where(self._people == MISSING, self._people, self._people > cut)
        slope = group_of(halves).start()[: len(self.sizes)]
        return np.asarray(self._start(slope, np.where(self._has, people, 1e-9)) * self._has).ravel()

    def precision(self, parameters: Floats, nodes: Floats) -> Floats:
        logs, scores = self._tables(parameters, nodes)
        by_logit = (np.exp(logs) * scores[:, :, 1:].sum(axis=2) ** 2).sum(axis=1)
        return np.asarray(self._values(parameters)[0] ** 2 @ by_logit)

    def _posteriors(self, logs: Floats, log_prior: Floats) -> Iterator[tuple[kernels.Answers, float, Floats]]:
        """For each block of people: their answers, log-likelihood and (people, nodes) posteriors."""
        for start in range(0, self.size, _BLOCK):
            answers = self._answers[start : start + _BLOCK]
            yield answers, *kernels.posteriors(answers, logs, log_prior)

    def _expectation(self, logs: Floats, log_prior: Floats) -> tuple[float, Floats]:
        total, counts = 0.0, np.zeros(logs.shape)
        for answers, value, posterior in self._posteriors(logs, log_prior):
            total += value
            kernels.add_counts(answers, posterior, counts)
        return total, counts

    def log_likelihood(self, parameters: Floats, nodes: Floats) -> tuple[float, Floats]:
        if not self.admits(self._values(parameters)):
            return -np.inf, np.zeros(len(parameters))
        (logs, scores), (log_prior, latent) = self._tables(parameters, nodes), _prior(parameters, nodes)
        value, counts = self._expectation(logs, log_prior)
        return value, _gradient(counts, scores, latent)

    def expected_counts(self, parameters: Floats, nodes: Floats) -> Floats:
        """(items, categories and then blank, nodes)."""
        return self._expectation(self._tables(parameters, nodes)[0], _prior(parameters, nodes)[0])[1]

    def complete_gradient(self, parameters: Floats, nodes: Floats, counts: Floats) -> Floats:
        return _gradient(counts, self._tables(parameters, nodes)[1], _prior(parameters, nodes)[1])

    def scores(self, parameters: Floats, nodes: Floats) -> tuple[Floats, Floats]:
        blocks = self._posteriors(self._tables(parameters, nodes)[0], _prior(parameters, nodes)[0])
        mean, square = np.hstack([np.array([nodes, nodes**2]) @ posterior.T for *_, posterior in blocks])
        return mean, np.sqrt(np.maximum(square - mean**2, 0))

    def cross_product(self, parameters: Floats, nodes: Floats) -> Floats:
        (logs, scores), (log_prior, latent) = self._tables(parameters, nodes), _prior(parameters, nodes)
        information = np.zeros((len(parameters), len(parameters)))
        for answers, _, posterior in self._posteriors(logs, log_prior):
            information += _outer_gradients(answers, posterior, scores, latent)
        return information

    def observed(self, parameters: Floats, nodes: Floats) -> Floats:
        """Louis's (1982) identity: the complete information, less the posterior covariance of the scores."""
        (logs, scores), (log_prior, latent) = self._tables(parameters, nodes), _prior(parameters, nodes)
        size, counts = len(parameters) - 2, np.zeros(logs.shape)
        information = np.zeros((size + 2, size + 2))
        for answers, _, posterior in self._posteriors(logs, log_prior):
            kernels.add_counts(answers, posterior, counts)
            information += _outer_gradients(answers, posterior, scores, latent)
            information[:-2, :-2] -= kernels.score_products(answers, posterior, scores).reshape(size, size)
        people = counts[0].sum(axis=0)
        mixed = np.array([kernels.item_gradient(counts * own, scores).ravel() for own in latent])
        information[-2:, :-2] -= mixed
        information[:-2, -2:] -= mixed.T
        information[-2:, -2:] -= (latent * people) @ latent.T
        information[-2:, -2:] += latent_information(parameters, nodes, np.exp(log_prior), people)
        own = np.arange(size).reshape(self._rows, -1).T
        information[own[:, :, None], own[:, None]] += self._complete_information(parameters, nodes, counts)
        return information


class GradedGroup(OrderedGroup):
    """logit P(Y ≥ k) = slope·θ + intercept k."""

    def _tables(self, parameters: Floats, nodes: Floats) -> tuple[Floats, Floats]:
        return kernels.graded_tables(self._values(parameters), self.sizes, nodes)

    def admits(self, values: Floats) -> NDArray[np.bool_]:
        """The intercepts must descend."""
        return np.asarray((values[1:-1] > values[2:])[self._has[2:]].all(axis=0))

    def _start(self, slope: Floats, people: Floats) -> Floats:
        return np.vstack([slope, logit(_shares_above(people)) * np.sqrt(1 + 0.346 * slope**2)])

    def _complete_information(self, parameters: Floats, nodes: Floats, counts: Floats) -> Floats:
        """Each logit is a logistic regression on the two categories beside it; each gap adds a term."""
        values = self._values(parameters)
        information = np.zeros((len(self.sizes), self._rows, self._rows))
        for k in range(1, self._rows):
            above = expit(np.outer(values[0], nodes) + values[k, :, None])
            weights = (counts[:, k - 1] + counts[:, k]) * above * (1 - above) * self._has[k, :, None]
            information[:, 0, 0] += weights @ nodes**2
            information[:, 0, k] = information[:, k, 0] = weights @ nodes
            information[:, k, k] = weights.sum(axis=1)
        for k in range(1, self._rows - 1):
            pull = 1 / np.expm1(np.where(self._has[k + 1], values[k] - values[k + 1], np.inf))
            weight = counts[:, k].sum(axis=1) * pull * (1 + pull)
            information[:, k : k + 2, k : k + 2] += weight[:, None, None] * [[1, -1], [-1, 1]]
        return information


class PartialCreditGroup(OrderedGroup):
    """log P(Y = k) / P(Y = k − 1) = slope·θ + intercept k."""

    def _tables(self, parameters: Floats, nodes: Floats) -> tuple[Floats, Floats]:
        return kernels.partial_credit_tables(self._values(parameters), self.sizes, nodes)

    def _start(self, slope: Floats, people: Floats) -> Floats:
        """Neighbouring categories are in the ratio exp(slope·θ + intercept), at about the θ that parts them."""
        slope = slope / np.sqrt(self.sizes - 1)
        spread = slope**2 * (self.sizes - 1) / 4
        parting = -logit(_shares_above(people)) / 1.7 * np.sqrt(spread / (1 + spread))
        return np.vstack([slope, np.diff(np.log(people), axis=0) - np.abs(slope) * parting])

    def _complete_information(self, parameters: Floats, nodes: Floats, counts: Floats) -> Floats:
        """In an exponential family it is the covariance of the scores, whatever the answers were."""
        logs, scores = self._tables(parameters, nodes)
        weights = np.exp(logs) * counts[:, :-1].sum(axis=1, keepdims=True)
        return np.asarray(((scores * weights[:, :, None]) @ scores.swapaxes(2, 3)).sum(axis=1))


def _shares_above(people: Floats) -> Floats:
    """(categories − 1, items) shares in category 1 or above, 2 or above, ..."""
    return np.asarray(people[:0:-1].cumsum(axis=0)[::-1] / people.sum(axis=0))


def _prior(parameters: Floats, nodes: Floats) -> tuple[Floats, Floats]:
    """The logs of the nodes' weights, which sum to 1; and their derivatives by the mean and the variance."""
    z = (nodes - parameters[-2]) / parameters[-1]
    scores = np.array([z, z * z / 2])
    logs = -parameters[-1] * scores[1]
    logs -= np.logaddexp.reduce(logs)
    return logs, scores - (scores @ np.exp(logs))[:, None]


def _gradient(counts: Floats, scores: Floats, latent: Floats) -> Floats:
    return np.concatenate([kernels.item_gradient(counts, scores).ravel(), latent @ counts[0].sum(axis=0)])


def _outer_gradients(answers: kernels.Answers, posterior: Floats, scores: Floats, latent: Floats) -> Floats:
    of_items = kernels.person_gradients(answers, posterior, scores).reshape(len(answers), -1)
    gradients = np.hstack([of_items, posterior @ latent.T])
    return gradients.T @ gradients
