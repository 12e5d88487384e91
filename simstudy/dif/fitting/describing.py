"""A fit in words: what was fitted to whom, and whatever was assumed or left out."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.dif.files.cells import quoted
from simstudy.dif.fitting.estimating import Estimation
from simstudy.estimators.covariates.design import GROUP  # type: ignore[import-not-found]
from simstudy.estimators.irt.constant import given_items  # type: ignore[import-not-found]
from simstudy.estimators.irt.fixed_moments import PointData  # type: ignore[import-not-found]
from simstudy.wording import count, joined

_ERRORS = {
    "observed": "from the observed information",
    "oakes": "from the observed information, by Oakes's identity",
    "richardson": "from the observed information, by numerical differences",
    "supplemented_em": "from the observed information, by supplemented EM",
    "cross_product": "from the cross-product of the gradients",
    "sandwich": "sandwich",
}


def description(estimation: Estimation, answered: NDArray[np.bool_]) -> Iterator[tuple[str, str]]:
    """Headings and their text. `answered` marks the people who are in the model."""
    fit, data = estimation.fit, estimation.sample.data
    shape, names = fit.model.shape, np.array(data.item_names)[list(fit.items)]
    models = Counter(model.replace("_", "-") for model in shape.models)
    yield "Model", joined(count(number, f"{model} item") for model, number in models.items())
    if structure := shape.structure:
        kind = "correlated" if structure.kind == "simple" else "bifactor"
        traits = list(zip(structure.names, structure.loads.T, strict=True))[structure.kind == "bifactor" :]
        yield "Traits", f"{kind}: " + joined(f"{name} ({', '.join(names[own])})" for name, own in traits)
    sizes = np.bincount(data.group[answered], minlength=len(data.group_names))
    each = [f"{size:,} in '{name}'" for name, size in zip(data.group_names, sizes, strict=True)]
    each[0] += " (the reference)" * (data.group_names[0] != "reference")
    yield "People", f"{sizes.sum():,}" + f": {joined(each)}" * (len(sizes) > 1)
    if estimation.sample.covariates:
        yield "Covariates", ", ".join(estimation.sample.covariates)
    if isinstance(data, PointData):
        yield "Anchors", "none; the focal group's distribution is fixed at an anchor point"
    elif data.anchors and (len(sizes) > 1 or estimation.design):
        yield "Anchors", ", ".join(data.item_names[j] for j in data.anchors if j in fit.items)
    if priors := list(_priors(estimation)):
        yield "Priors", "; ".join(priors)
    errors = _ERRORS[estimation.information]
    if design := fit.sampling_design:
        named = {"weights": "the weights", "clusters": count(design.clusters, "cluster")}
        how = "allowing for" if estimation.information == "sandwich" else "ignoring"
        errors += f", {how} {joined(named[part] for part in data.sampling)}"
    yield "Standard errors", errors


def _priors(estimation: Estimation) -> Iterator[str]:
    form = estimation.fit.form
    if form.prior and len(estimation.fit.model.layout.guessing):
        yield f"logit guessing is normal with mean {form.prior.mean:g} and SD {form.prior.sd:g}"
    if form.slope_prior:
        yield f"ln |slope| is normal with mean {form.slope_prior.meanlog:g} and SD {form.slope_prior.sdlog:g}"


def notes_on(estimation: Estimation, parameters: pd.DataFrame) -> Iterator[str]:
    fit, data = estimation.fit, estimation.sample.data
    yield from estimation.sample.notes
    yield from (f"Left out: {data.item_names[j]} ({why})." for j, why in estimation.left_out.items())
    for group, given in zip(data.group_names, given_items(data), strict=True):
        if lacking := [data.item_names[j] for j in fit.items if not given[j]]:
            yield f"Nobody in the group '{group}' answered {joined(lacking)}, so it has no parameters there."
    yield from (f"{note[0].upper()}{note[1:]}." for note in fit.notes.values())
    yield from _on_the_model(estimation)
    yield from _on_categories(estimation)
    yield from _on_estimates(estimation, parameters)
    yield from _on_the_sampling(estimation)


def _on_the_sampling(estimation: Estimation) -> Iterator[str]:
    if (design := estimation.fit.sampling_design) is None:
        return
    parts = estimation.sample.data.sampling
    what = f"the {' and '.join(parts)}"
    if "weights" in parts:
        sample = estimation.sample.data
        has_groups = len(sample.group_names) > 1 and estimation.fit.model.priors is not None
        where = " in each group, since the model has priors" * has_groups
        yield f"The weights are sampling weights, scaled to a mean of 1{where}."
    if estimation.information != "sandwich":
        counts = "take the weights as counts of people, and " * ("weights" in parts)
        yield f"These errors {counts}may be far too small. `covariance='sandwich'` allows for {what}."
    else:
        lacking = "strata" if "clusters" in parts else "clusters or strata"
        yield f"The sandwich errors allow for {what}, but not for {lacking}."
        if design.is_clustered:
            reach = f"{design.critical(0.95):.2f} standard errors to each side"
            yield f"They have about {design.df:.0f} degrees of freedom, so a 95% interval reaches {reach}."
        yield from (f"{doubt[0].upper()}{doubt[1:]}." for doubt in design.doubts())
    yield f"With {' and '.join(parts)}, AIC, BIC and likelihood-ratio tests do not hold as usual."


def _on_the_model(estimation: Estimation) -> Iterator[str]:
    data, design = estimation.sample.data, estimation.design
    is_linked = data.anchors or isinstance(data, PointData)
    if len(data.group_names) > 1 and not is_linked:
        yield (
            "Without anchors, all groups share one set of item parameters, and differ only in their traits. "
            "Give `anchors` to let the other items differ."
        )
    if design:
        baseline = joined(
            f"{own.name} is '{own.levels[0]}'"
            if own.levels
            else f"{own.name} is at its mean of {own.centre:.4g}"
            for own in design.covariates
            if own.name != GROUP
        )
        yield (
            f"Parameters are those where {baseline}. An effect such as mean:{design.terms[-1]} is what one "
            "unit, or that level, adds to them in every group. The covariates act on the traits"
            + (
                ", and on the items that are not anchors."
                if data.anchors
                else " only, since there are no anchors."
            )
        )
    if estimation.fit.model.priors:
        yield "The estimates are posterior modes. The log-likelihood, AIC and BIC leave the priors out."


def _on_categories(estimation: Estimation) -> Iterator[str]:
    """What the numbers in the parameters' names stand for, where those are not the answers themselves."""
    data, fit = estimation.sample.data, estimation.fit
    keyed: dict[tuple[str, ...], list[str]] = {}
    shifted = None
    for j in fit.items:
        names = tuple(data.category_name(j, code) for code in range(data.categories[j]))
        if names != tuple(map(str, range(len(names)))):
            if data.item_types[j] == "nominal":
                keyed.setdefault(names, []).append(data.item_names[j])
            elif shifted is None:
                name = "intercept1" if len(names) > 2 else "the intercept"
                shifted = f"in {data.item_names[j]}, the answer {names[0]} scores 0, "
                shifted += f"and {name} is that of the answer {names[1]}"
    if shifted:
        yield f"Categories are counted from 0, also in expected scores: {shifted}."
    if keyed:
        each = "; ".join(f"{', '.join(names)} in {', '.join(items)}" for names, items in keyed.items())
        yield (
            "A nominal item's slope1 and intercept1 are those of its key against its first distractor, and "
            f"so on. The key and the distractors are {each}. For right and wrong only, give `model='2PL'`."
        )


def _on_estimates(estimation: Estimation, parameters: pd.DataFrame) -> Iterator[str]:
    name, estimate = parameters["parameter"], parameters["estimate"]
    if falling := list(parameters.loc[(name == "slope") & (estimate < 0), "target"].unique()):
        yield f"The slope is negative for {quoted(falling, 30)}. Check the scoring, unless you expect that."
    if estimation.fit.at_zero.any():
        items = list(parameters.loc[(name == "guessing") & (estimate == 0), "target"].unique())
        yield f"Guessing is 0 for {quoted(items, 30)}. At that bound it has no standard error."
