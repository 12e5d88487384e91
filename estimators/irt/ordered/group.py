"""One group's likelihood of graded (Samejima, 1969) or partial-credit (Muraki, 1992) items.

`parameters` is the slopes, each item's first intercept, each one's second, ..., then the mean and variance.
An intercept that an item lacks is ignored. A binary item is a 2PL item in either model.
"""

from abc import abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import logit

from simstudy.dif import MISSING, ItemParameters
from simstudy.dif.items import Floats

from ..group import Group, latent_information
from ..keying import Falling
from ..logistic import group_of
from . import curves, kernels
from .curves import Tables

_BLOCK = 1024  # people at a time, which bounds memory
_LANES = 16  # loops over a multiple of so many nodes are vectorised whole
_NOBODY = np.empty((0, 0))


class _Terms(NamedTuple):
    """What one set of parameters gives at the nodes. Those that only pad the grid have no weight."""

    nodes: Floats
    tables: Tables
    prior: Floats
    latent: Floats

    def gradient(self, counts: Floats) -> Floats:
        return curves.gradient(counts, self.tables, self.nodes, self.latent)

    def scores(self) -> Floats:
        return curves.category_scores(self.tables, self.nodes)


class OrderedGroup(Group):
    """(items, people) categories from 0, or blanks. Item j has `sizes[j]` categories, used or not."""

    def __init__(self, responses: NDArray[np.int8], sizes: NDArray[np.intp]) -> None:
        super().__init__(responses)
        self.sizes, self._rows = sizes, int(sizes.max())
        self._answers = np.where(responses == MISSING, self._rows, responses).T.astype(np.uint8, order="C")
        self._cells, self._patterns = kernels.paired(self._answers, self._rows)
        self._has = np.arange(self._rows)[:, None] < sizes  # (categories, items), and so (parameters, items)

    @abstractmethod
    def _fill(self, tables: Tables, values: Floats, nodes: Floats) -> None:
        """Write in the curves and their derivatives, from (parameters, items) values."""

    @abstractmethod
    def _complete_information(self, values: Floats, terms: _Terms, counts: Floats) -> Floats:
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

    def start(self, falling: Falling = None) -> Floats:
        counts = np.array([np.bincount(own, minlength=self._rows + 1)[:-1] for own in self._answers.T])
        people = (counts.T + 0.5) * self._has
        cut = np.abs(_shares_above(people) - 0.5).argmin(axis=0)[:, None]
        halves = np.where(self._people == MISSING, self._people, self._people > cut)
        slope = group_of(halves).start(falling)[: len(self.sizes)]
        return np.asarray(self._start(slope, np.where(self._has, people, 1e-9)) * self._has).ravel()

    def _tables(self, values: Floats, nodes: Floats) -> Tables:
        tables = curves.blank_tables(self._rows, len(self.sizes), len(nodes))
        self._fill(tables, values, nodes)
        return tables

    def _terms(self, parameters: Floats, nodes: Floats) -> _Terms:
        padded = nodes.take(np.arange(len(nodes) + -len(nodes) % _LANES), mode="clip")
        prior = curves.prior_terms(parameters[-2], parameters[-1], padded, len(nodes))
        return _Terms(padded, self._tables(self._values(parameters), padded), *prior)

    def _expectation(self, terms: _Terms) -> tuple[float, Floats]:
        return kernels.expectation(self._cells, self._patterns, terms.tables.curves, terms.prior, _NOBODY)

    def _blocks(self, terms: _Terms) -> Iterator[tuple[kernels.Answers, Floats, Floats]]:
        """For each block of people: their answers, (people, nodes) posteriors and expected counts."""
        for start in range(0, self.size, _BLOCK):
            cells = self._cells[start : start + _BLOCK]
            posterior = np.empty((len(cells), len(terms.nodes)))
            _, counts = kernels.expectation(
                cells, self._patterns, terms.tables.curves, terms.prior, posterior
            )
            yield self._answers[start : start + _BLOCK], posterior, counts

    def precision(self, parameters: Floats, nodes: Floats) -> Floats:
        chances, above, constant, uses = self._tables(self._values(parameters), nodes)
        by_logits = constant.sum(axis=2, keepdims=True) - uses @ above
        return np.asarray(self._values(parameters)[0] ** 2 @ (chances * by_logits**2).sum(axis=1))

    def log_likelihood(self, parameters: Floats, nodes: Floats) -> tuple[float, Floats]:
        if not self.admits(self._values(parameters)):
            return -np.inf, np.zeros(len(parameters))
        terms = self._terms(parameters, nodes)
        value, counts = self._expectation(terms)
        return value, terms.gradient(counts)

    def expected_counts(self, parameters: Floats, nodes: Floats) -> Floats:
        """(items, categories and then blank, padded nodes)."""
        return self._expectation(self._terms(parameters, nodes))[1]

    def complete_gradient(self, parameters: Floats, nodes: Floats, counts: Floats) -> Floats:
        return self._terms(parameters, nodes).gradient(counts)

    def scores(self, parameters: Floats, nodes: Floats) -> tuple[Floats, Floats]:
        terms = self._terms(parameters, nodes)
        powers = np.array([terms.nodes, terms.nodes**2])
        mean, square = np.hstack([powers @ posterior.T for _, posterior, _ in self._blocks(terms)])
        return mean, np.sqrt(np.maximum(square - mean**2, 0))

    def cross_product(self, parameters: Floats, nodes: Floats) -> Floats:
        terms, information = self._terms(parameters, nodes), np.zeros((len(parameters), len(parameters)))
        scores = terms.scores()
        for answers, posterior, _ in self._blocks(terms):
            gradients = kernels.person_gradients(answers, posterior, scores)
            gradients[:, -2:] = posterior @ terms.latent.T
            information += gradients.T @ gradients
        return information

    def observed(self, parameters: Floats, nodes: Floats) -> Floats:
        """Louis's (1982) identity: the complete information, less the posterior covariance of the scores."""
        terms, information = self._terms(parameters, nodes), self.cross_product(parameters, nodes)
        size, scores, counts = len(parameters) - 2, terms.scores(), np.zeros(terms.tables.curves.shape)
        for answers, posterior, own in self._blocks(terms):
            counts += own
            information[:-2, :-2] -= kernels.score_products(answers, posterior, scores).reshape(size, size)
        with_latent = np.array([terms.gradient(counts * own) for own in terms.latent])
        information[-2:] -= with_latent
        information[:-2, -2:] -= with_latent[:, :-2].T
        information[-2:, -2:] += latent_information(
            parameters, terms.nodes, terms.prior, counts[0].sum(axis=0)
        )
        return self._with_items(
            information, self._complete_information(self._values(parameters), terms, counts)
        )

    def rough(self, parameters: Floats, nodes: Floats) -> Floats:
        """As for the 2PL: the expected information if each θ were a parameter, with the group's prior."""
        terms, slope, variance = self._terms(parameters, nodes), self._values(parameters)[0], parameters[-1]
        scores, answered = terms.scores(), (self._people != MISSING).mean(axis=1)
        weighted = scores * (terms.tables.curves * answered[:, None, None])[:, :, None]
        by_item = np.einsum("jkrq,jkq->rjq", weighted, scores[:, :, 1:].sum(axis=2)) * slope[:, None]
        latent = np.array([np.ones(len(terms.nodes)), (terms.nodes - parameters[-2]) / (2 * variance)])
        shared = np.vstack([*by_item, -latent / variance])
        shared *= np.sqrt(terms.prior / (slope @ by_item[1:].sum(axis=0) + 1 / variance))
        information = -(shared @ shared.T)
        information[-2:, -2:] += (latent * terms.prior) @ latent.T / variance
        weighted *= terms.prior
        return self.size * self._with_items(information, (weighted @ scores.swapaxes(2, 3)).sum(axis=1))

    def _with_items(self, information: Floats, blocks: Floats) -> Floats:
        """Add each item's own (parameters, parameters) block, in place."""
        own = np.arange(len(information) - 2).reshape(self._rows, -1).T
        information[own[:, :, None], own[:, None]] += blocks
        return information


class GradedGroup(OrderedGroup):
    """logit P(Y ≥ k) = slope·θ + intercept k."""

    def _fill(self, tables: Tables, values: Floats, nodes: Floats) -> None:
        curves.fill_graded(tables, values, self.sizes, nodes)

    def admits(self, values: Floats) -> NDArray[np.bool_]:
        """The intercepts must descend."""
        return np.asarray((values[1:-1] > values[2:])[self._has[2:]].all(axis=0))

    def _start(self, slope: Floats, people: Floats) -> Floats:
        return np.vstack([slope, logit(_shares_above(people)) * np.sqrt(1 + 0.346 * slope**2)])

    def _complete_information(self, values: Floats, terms: _Terms, counts: Floats) -> Floats:
        """Each logit is a logistic regression on the two categories beside it; each gap adds a term."""
        nodes, information = terms.nodes, np.zeros((len(self.sizes), self._rows, self._rows))
        for k in range(1, self._rows):
            above = terms.tables.above[:, k]
            weights = (counts[:, k - 1] + counts[:, k]) * above * (1 - above)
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

    def _fill(self, tables: Tables, values: Floats, nodes: Floats) -> None:
        curves.fill_partial_credit(tables, values, self.sizes, nodes)

    def _start(self, slope: Floats, people: Floats) -> Floats:
        """Two neighbours are in the ratio exp(slope·θ + intercept), at about the θ that parts them."""
        slope = slope / np.sqrt(self.sizes - 1)
        spread = slope**2 * (self.sizes - 1) / 4
        parting = -logit(_shares_above(people)) / 1.7 * np.sqrt(spread / (1 + spread))
        return np.vstack([slope, np.diff(np.log(people), axis=0) - np.abs(slope) * parting])

    def _complete_information(self, values: Floats, terms: _Terms, counts: Floats) -> Floats:
        """In an exponential family it is the covariance of the scores, whatever the answers were."""
        scores, weights = terms.scores(), terms.tables.curves * counts[:, :-1].sum(axis=1, keepdims=True)
        return np.asarray(((scores * weights[:, :, None]) @ scores.swapaxes(2, 3)).sum(axis=1))


def _shares_above(people: Floats) -> Floats:
    """(categories − 1, items) shares in category 1 or above, 2 or above, ..."""
    return np.asarray(people[:0:-1].cumsum(axis=0)[::-1] / people.sum(axis=0))
