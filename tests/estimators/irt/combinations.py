"""Random combinations of the engine's features, each with some answers and a point to look at."""

from dataclasses import dataclass, replace

import numpy as np

from simstudy.dif import MISSING, ResponseData
from simstudy.dif.structure import Structure
from simstudy.estimators.irt.fitting import grouped_model, regression_model
from simstudy.estimators.irt.form import Form, GuessingPrior
from simstudy.estimators.irt.grid import Grid
from simstudy.estimators.irt.likelihood.complete import CompleteLogistic
from simstudy.estimators.irt.model import Model
from simstudy.estimators.irt.priors import DifficultyPrior, SlopePrior

from . import literal

MODELS = ("Rasch", "2PL", "3PL", "graded", "partial_credit", "nominal")
FINE = Grid(281, 10.0)  # on which nodes that stay and nodes that follow a group give one integral


@dataclass
class Case:
    """`columns` is (people, layers): a person's parameters are that combination of the layout's layers."""

    data: ResponseData
    model: Model
    x: np.ndarray
    columns: np.ndarray
    is_regression: bool

    @property
    def weights(self):
        """Under a prior, each of the model's groups has a mean weight of 1."""
        weights, group = self.data.weights, self.data.group
        if weights is None:
            return np.ones(len(group))
        if self.is_regression or not self.model.priors:
            return weights
        return weights * np.bincount(group)[group] / np.bincount(group, weights)[group]

    @property
    def order(self):
        """The people as the model has them."""
        if self.is_regression:
            return np.concatenate(self.model.people)
        return np.argsort(self.data.group, kind="stable")

    def people(self, x):
        shape, parameters = self.model.shape, self.columns @ self.model.layout.layers(x)
        if self.is_regression:
            variances = shape.size + shape.traits + np.arange(shape.traits)
            parameters[:, variances] = np.exp(parameters[:, variances])
        responses = self.data.responses.T[list(self.model.scales.items)]
        answers = responses.copy()
        for row, levels, codes in zip(answers, self.model.scales.levels, responses, strict=True):
            for k, level in enumerate(levels):
                row[np.isin(codes, level)] = k
        return literal.People(shape, answers, parameters, self.model.grid.nodes)


def drawn(seed):
    rng = np.random.default_rng(seed)
    is_logistic = rng.random() < 0.3  # what the back ends take
    structure, items = (None, int(rng.integers(3, 18))) if is_logistic else _structure(rng)
    kinds = MODELS[: rng.integers(1, 3)] if is_logistic else rng.choice(MODELS, rng.choice([1, 2, 12]))
    models = [str(model) for model in rng.choice(kinds, items)]
    categories = [
        2 if is_logistic or model in ("2PL", "3PL") else int(rng.integers(2, 7)) for model in models
    ]
    is_regression, groups = rng.random() < 0.4, int(rng.integers(1, 5))
    anchors = _anchors(rng, structure, items)
    data = _data(rng, models, categories, groups, anchors)
    form = _form(rng, data, models, structure)
    if is_regression:
        columns = _covariates(rng, data)
        terms = tuple(f"x{k}" for k in range(1, columns.shape[1]))
        effects = rng.random((len(terms), 2, items)) < 0.4, rng.random((len(terms), 2)) < 0.7
        everyone = np.arange(len(columns))
        model, start = regression_model(
            data, everyone, columns, terms, effects, tuple(range(items)), form, 61
        )
    else:
        columns, each = np.eye(groups)[data.group], [(g,) for g in range(groups)]
        model, start = grouped_model(data, each, anchors, None, form, 61, by_score=rng.random() < 0.8)
    sizes = {1: (15, 42), 2: (8, 14), 3: (4, 7), 4: (3, 5)}[model.traits]
    stays = any(isinstance(group, CompleteLogistic) for group in model.groups)
    model = replace(model, grid=FINE if stays else Grid(int(rng.integers(*sizes)), 6 - model.traits * 0.75))
    return Case(data, model, _point(rng, model, start, is_regression), columns, is_regression)


def _structure(rng):
    kind = rng.choice(["one", "simple", "bifactor"])
    if kind == "one":
        return None, int(rng.integers(3, 12))
    count = 4 if kind == "simple" and rng.random() < 0.15 else int(rng.integers(2, 4))
    loads = np.eye(count, dtype=bool).repeat(rng.integers(3, 5, count), axis=0)
    if kind == "bifactor":
        plain = np.zeros((rng.integers(1 if count == 2 else 0, 3), count), bool)
        loads = np.insert(np.vstack([loads, plain]), 0, True, axis=1)
    return Structure(str(kind), tuple("abcd"[: loads.shape[1]]), rng.permutation(loads)), len(loads)


def _anchors(rng, structure, items):
    """Two on each trait, or one if there is only one; and any others."""
    needed = [0] if structure is None else [j for own in structure.loads.T for j in np.flatnonzero(own)[:2]]
    return sorted({*map(int, needed), *np.flatnonzero(rng.random(items) < 0.2).tolist()})


def _data(rng, models, categories, groups, anchors):
    """The answers rise with one trait. The first two people of a group use both ends of every scale."""
    group = np.arange(groups).repeat(rng.integers(20, 20 + 60 // groups, groups))
    latent = rng.normal(size=(len(group), 1)) + rng.logistic(size=(len(group), len(models)))
    responses = (categories / (1 + np.exp(-latent))).astype(int)
    responses[rng.random(responses.shape) < rng.choice([0, 0, 0.03, 0.5])] = MISSING
    if rng.random() < 0.2:
        responses[rng.integers(len(group), size=2)] = MISSING
    first = np.searchsorted(group, range(groups))
    responses[first], responses[first + 1] = 0, np.subtract(categories, 1)
    for j in range(len(models)) if groups > 1 and rng.random() < 0.3 else ():
        if j not in anchors and rng.random() < 0.4:
            responses[group == rng.integers(groups), j] = MISSING
    order = rng.permutation(len(group))
    return ResponseData(
        responses[order],
        group[order],
        group_names=tuple("ABCD"[:groups]),
        item_types=[
            "nominal" if model == "nominal" else "ordered" if count > 2 else "binary"
            for model, count in zip(models, categories, strict=True)
        ],
        categories=categories,
        weights=rng.uniform(0.2, 3, len(group)) if rng.random() < 0.3 else None,
    )


def _form(rng, data, models, structure):
    form = Form(
        free_variance=rng.random() < 0.5,
        prior=GuessingPrior() if rng.random() < 0.5 else None,
        structure=structure,
        item_models=tuple(zip(data.item_names, models, strict=True)),
        slope_prior=SlopePrior() if rng.random() < 0.25 else None,
        difficulty_prior=DifficultyPrior() if structure is None and rng.random() < 0.2 else None,
    )
    fixed = []
    for item, names in zip(data.item_names, form.shape(data).names.T, strict=True):
        values = {"slope": rng.uniform(0.5, 2), "specific_slope": 0.7, "guessing": rng.choice([0, 0.2])}
        kinds = [kind for kind in (*values, "intercept") if rng.random() < 0.25]
        for name in names:
            if (kind := name.rstrip("12345")) in kinds:
                fixed.append((item, name, float(values.get(kind, 2 - 0.8 * int(name[len(kind) :] or 2)))))
    return replace(form, fixed=tuple(fixed)) if rng.random() < 0.35 else form


def _covariates(rng, data):
    """The groups' indicators, and perhaps a continuous covariate that is 0 for some people."""
    people = len(data.group)
    columns = [np.ones(people), *(data.group == g for g in range(1, len(data.group_names)))]
    if len(columns) == 1 or rng.random() < 0.6:
        columns.append(rng.uniform(-1, 1, people) * (rng.random(people) < rng.choice([0.3, 1])))
    return np.column_stack(columns)


def _point(rng, model, start, is_regression):
    """Near the start, with ordinary moments. It is drawn nearer until it is well within bounds."""
    step, start = rng.normal(0, 0.25, len(start)), start.copy()
    for position, free in zip(model.layout.latent, model.layout.free_latent, strict=True):
        start[position] = {"variance": 1, "correlation": 0.3}.get(free.kind, 0)
        step[position] = rng.uniform(-0.4, 0.4)
    for scale in 0.5 ** np.arange(8):
        if np.isfinite(model.objective(start + 1.5 * scale * step)[0]):
            return start + scale * step
    raise AssertionError("the start is outside the parameter space")
