"""One small fit of every kind of model."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from reference.recorded import ANCHORS, ENGINE_CASES, dataset
from scipy.special import expit

from simstudy.dif import ResponseData
from simstudy.dif.traits import Traits
from simstudy.estimators.irt.fit import converged
from simstudy.estimators.irt.fitting import fit_together, regression_model
from simstudy.estimators.irt.fixed_moments import Point
from simstudy.estimators.irt.form import Form, GuessingPrior
from simstudy.estimators.irt.optimise import Start
from simstudy.estimators.irt.priors import DifficultyPrior, SlopePrior
from simstudy.estimators.irt.search import search

THREE_PARAMETERS = Form("3PL", prior=GuessingPrior())


def responses(slopes, intercepts, people, seed=0, correlation=0.0):
    """Two groups from one population. `slopes` is (items, traits)."""
    rng, traits = np.random.default_rng(seed), slopes.shape[1]
    spread = correlation + (1 - correlation) * np.eye(traits)
    chances = expit(rng.multivariate_normal(np.zeros(traits), spread, 2 * people) @ slopes.T + intercepts)
    return ResponseData(
        (rng.random(chances.shape) < chances).astype(float), np.repeat(np.int8([0, 1]), people)
    )


def _several(kind, items, specifics, people, correlation):
    structure = Traits(structure=kind, items=specifics).of([f"item{j}" for j in range(items)])
    # A bifactor model is barely identified if an item's two slopes are in the same ratio throughout.
    slopes = np.random.default_rng(0).uniform(1, 2, structure.loads.shape) * structure.loads
    data = responses(slopes, np.linspace(-1, 1, items), people, correlation=correlation)
    return fit_together(data, range(items - 1), form=Form(structure=structure))


def _mixed(name):
    data = dataset("ordinal")
    answers = np.vstack([data.of_group(g).T for g in (0, 1)]).astype(float)[:, :6]
    answers[:, 1], answers[:, 2] = answers[:, 1] > 1, np.minimum(answers[:, 2], 2)
    answers[np.random.default_rng(0).random(answers.shape) < 0.1] = np.nan
    types = ("ordered", "binary", *["ordered"] * 4)
    mixed = ResponseData(answers, np.sort(data.group), item_types=types, categories=(4, 2, 3, 4, 4, 4))
    return fit_together(mixed, (0, 1, 2, 3), form=Form(name, free_variance=name == "Rasch"))


def _one_group():
    data = dataset("binary_3pl")
    alone = ResponseData(data.of_group(0).T[:, :6], data.group[data.group == 0], group_names=("all",))
    form = replace(THREE_PARAMETERS, slope_prior=SlopePrior(), difficulty_prior=DifficultyPrior())
    return fit_together(alone, (), form=form)


def _combined(name, items=None, **form):
    data = ENGINE_CASES[name].dataset()
    return fit_together(data, data.anchors, items, Form("generating", structure=data.structure, **form))


def with_covariates():
    """Mixed items, two cells, and people with ages of their own. The last item has DIF by both covariates."""
    data = ENGINE_CASES["nominal"].dataset().of_people(np.arange(1500) % 3 == 0)
    age = np.where(np.arange(500) % 4, 0, np.random.default_rng(0).normal(size=500))
    effects = np.tile(np.arange(4) == 3, (2, 2, 1)), np.ones((2, 2), bool)
    columns, terms = np.column_stack([np.ones(500), data.group, age]), ("focal", "age")
    model, start = regression_model(data, np.arange(500), columns, terms, effects, (0, 2, 3, 5), Form(), 31)
    return converged(*search(model, Start(start), 300))


_FITS = {
    "2PL": lambda: fit_together(dataset("binary_2pl"), ANCHORS),
    "blanks": lambda: fit_together(dataset("binary_2pl_missing"), ANCHORS, range(7)),
    "Rasch": lambda: fit_together(dataset("rasch"), ANCHORS, form=Form("Rasch", True)),
    "Rasch by score": lambda: fit_together(dataset("rasch"), ANCHORS, form=Form("Rasch"), by_score=True),
    "3PL": lambda: fit_together(dataset("binary_3pl"), ANCHORS, range(7), THREE_PARAMETERS),
    "3PL without a prior": lambda: fit_together(dataset("binary_3pl"), ANCHORS, form=Form("3PL")),
    "one group with priors": _one_group,
    "anchor point": lambda: fit_together(dataset("binary_2pl"), Point(0.4, 0.7), range(6)),
    "graded": lambda: _mixed("graded"),
    "partial credit": lambda: _mixed("partial_credit"),
    "ordered Rasch": lambda: _mixed("Rasch"),
    "two traits": lambda: _several("simple", 8, 2, 300, 0.4),
    "bifactor": lambda: _several("bifactor", 12, 3, 800, 0.0),
    "three groups": lambda: _combined("three_groups", (0, 1, 2, 3, 8), prior=GuessingPrior()),
    "nominal": lambda: _combined("nominal", range(6)),
    "weights": lambda: _combined("weights", range(6)),
    "fixed guessing": lambda: _combined("fixed_guessing", range(6), fixed=(("", "guessing", 0.2),)),
    "slope prior": lambda: _combined("slope_prior_groups", range(6), slope_prior=SlopePrior()),
    "Rasch beside 2PL": lambda: _combined("rasch_free_variance", range(6), free_variance=True),
    "two graded traits": lambda: _combined("two_traits"),
}
NAMES = list(_FITS)


@cache
def fitted(name):
    return _FITS[name]()


def each(*names, slow=()):
    """Parametrise a test by `name`."""
    cases = [pytest.param(name, marks=[pytest.mark.slow] * (name in slow)) for name in names or NAMES]
    return pytest.mark.parametrize("name", cases)


def with_rare_answer(model, code, people):
    """A fit in which only so many of the focal group give this answer to the one item that is no anchor."""
    data = dataset("binary_2pl" if model == "2PL" else "ordinal")
    answers = np.vstack([data.of_group(g).T for g in (0, 1)]).astype(float)[:, :5]
    group = np.sort(data.group)
    answers[np.flatnonzero((answers[:, 4] == code) & (group == 1))[people:], 4] = code - 1
    rare = ResponseData(answers, group, item_types=data.item_types[:5], categories=data.categories[:5])
    return fit_together(rare, range(4), form=Form(model))
