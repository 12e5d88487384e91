"""What the figures draw. Each view sets two groups of people side by side."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.contract import Failure
from simstudy.dif.analysis.comparisons import Run
from simstudy.dif.analysis.methods import Outcome
from simstudy.dif.analysis.notes import group_name
from simstudy.dif.curves import Curves, by_percentile, observed_curves
from simstudy.dif.data import ResponseData
from simstudy.dif.files.responses import Responses
from simstudy.dif.structure import Structure
from simstudy.dif.traits import structure_for

_MOST_CELLS_UNASKED = 1_000_000  # the logit graphs need fits of their own


def views(
    responses: Responses, paired: Mapping[str, Responses], runs: Sequence[Run], seed: int, for_report: bool
) -> str:
    """Each comparison of groups, then each covariate's. As JSON, since pandas copies `attrs` often."""
    with_logits = for_report or responses.data.responses.size <= _MOST_CELLS_UNASKED

    @cache
    def fitted(outcome: Outcome) -> Sequence[Curves]:
        return outcome.description.curves(np.random.default_rng(seed))

    def view(pair: Responses, outcomes: list[Outcome], groups: list[str], covariate: str) -> dict[str, Any]:
        curves = _curves(outcomes, pair, fitted)
        logits = list(_logits(outcomes, pair.data) if with_logits else ())
        return {"groups": groups, "covariate": covariate, "curves": curves, "logits": logits}

    found = {}
    for name, pair in paired.items():
        own = [outcome for job, outcome in runs if job.comparison == name or job.method.joins_groups]
        found[name] = view(pair, own, [group_name(pair.data, group) for group in (0, 1)], "")
    for covariate in responses.covariates:
        own = [outcome for _, outcome in runs if covariate in outcome.data.covariates]
        for name, pair in _splits(responses, covariate) if own else ():
            found[name] = view(pair, own, list(pair.data.group_names), covariate)
    return json.dumps(found, default=np.ndarray.tolist)


def _splits(responses: Responses, name: str) -> Iterator[tuple[str, Responses]]:
    """Each category with the baseline; or the people above a continuous covariate's median with the rest."""
    covariate = responses.covariates[name]
    values, known = covariate.values, covariate.known

    def pair(first: NDArray[np.bool_], second: NDArray[np.bool_], names: tuple[str, str]) -> Responses:
        data = replace(responses.data, group=second.astype(np.int8), group_names=names)
        data = data.of_people(first | second)
        return replace(responses, data=data, unscored=data)

    if covariate.is_continuous:
        cut = min(np.quantile(values[known], 0.5, method="lower"), np.unique(values[known])[-2])
        names = (f"{name} up to {cut:g}", f"{name} above {cut:g}")
        yield f"{names[1]} vs up to {cut:g}", pair(values <= cut, values > cut, names)
        return
    baseline, *others = np.unique(values[known]).tolist()
    for level in others:
        names = (f"{name} {baseline}", f"{name} {level}")
        yield f"{names[1]} vs {baseline}", pair(values == baseline, values == level, names)


def _curves(
    outcomes: Sequence[Outcome], responses: Responses, fitted: Callable[[Outcome], Sequence[Curves]]
) -> dict[str, Any]:
    """From the first method that has curves for these two groups; else observed."""
    reference, focal = responses.data.group_names
    # No fitted curve shows the distractors.
    for outcome in outcomes if responses.unscored is responses.data else ():
        groups = outcome.data.group_names
        if groups[0] != reference or focal not in groups:
            continue
        if curves := [c for c in fitted(outcome) if groups[c.group] == focal]:
            origin = outcome.method.label
            scores = {"external": responses.score_name, "theta": "Estimated θ"}
            score = scores.get(outcome.method.tags.matching or "", "Matching score")
            names = structure.names if (structure := _structure(outcome)) else ()
            is_standard = not (form := _form(outcome)) or not form.on(outcome.data).free_variance
            break
    else:
        data, tested = (
            responses.unscored,
            {target for outcome in outcomes for target in outcome.rows["target"]},
        )
        outside = any(outcome.method.tags.matching == "external" for outcome in outcomes)
        outside |= len(data.item_names) == 1
        curves = [
            observed_curves(data, j, outside) for j, name in enumerate(data.item_names) if name in tested
        ]
        origin, names, is_standard = "", (), True
        score = responses.score_name if outside else _score_name(data)
    about: dict[str, object] = {
        "origin": origin,
        "score": score,
        "ratings": "ordered" in responses.data.item_types,
    }
    about |= {"standard": is_standard, "sampling": responses.data.sampling}
    return {
        c.target: asdict(c)
        | about
        | {"trait_names": [names[t] for t in c.traits], "all_traits": bool(names and not c.traits)}
        for c in curves
        if len(c.points)
    }


def _score_name(data: ResponseData) -> str:
    items = "anchors" if data.anchors else "other items"
    if not by_percentile(data):
        return f"Score on the {items}"
    return f"Percentile on the {items}" if data.booklet is None else "Percentile within the booklet"


def _structure(outcome: Outcome) -> Structure | None:
    """The traits of a method's item response model, if it has several."""
    engine = outcome.method.tags.engine
    return structure_for(engine.traits, outcome.data) if engine else None


def _logits(outcomes: Sequence[Outcome], data: ResponseData) -> Iterator[dict[str, Any]]:
    """The logit graphs: one with equal means, then one for each way in which the methods are anchored."""
    fitted = [o for o in outcomes if o.method.tags.takes_covariates or _form(o) is not None]
    fitted = [o for o in fitted if not _structure(o) and "nominal" not in o.data.item_types]
    if not fitted or set(data.item_types) != {"binary"}:
        return
    yield _graph(data, _form(fitted[0]), "equal means", {})
    graphs: dict[str, dict[str, Any]] = {}
    for outcome in fitted:
        kind, given = ("all items", {}) if outcome.method.tags.finds_own_scale else _anchoring(outcome, data)
        graph = _graph(data, _form(outcome), kind, given)
        graph, tags = graphs.setdefault(repr(graph), graph), outcome.method.tags
        graph["methods"].append(outcome.method.label)
        if (
            tags.needs_anchors or tags.links_scales or tags.takes_covariates
        ):  # the others find their own scale
            graph["anchored"].append(outcome.method.label)
    yield from graphs.values()


def _form(outcome: Outcome) -> Any:
    """A method's item response model, if it is built on ours."""
    engine = outcome.method.tags.engine
    return engine.form if engine else None


def _anchoring(outcome: Outcome, data: ResponseData) -> tuple[str, dict[str, Any]]:
    """What put the method's groups on one scale."""
    told = outcome.procedure
    if told.get("uses") == "point":
        return "point", {"point": told["point"]}
    if "anchors" in told:
        names = told["anchors"]
    elif outcome.method.tags.selects_anchors:
        names = []
    else:
        named, seen = outcome.method.call.target_options, outcome.data
        positions = named.select(seen).anchors if named else seen.anchors
        names = [seen.item_names[j] for j in positions] if positions else seen.item_names
    anchors = tuple(j for j, name in enumerate(data.item_names) if name in names)
    if len(anchors) == len(data.item_names):
        return "all items", {}
    return ("anchors", {"anchors": anchors}) if anchors else ("no anchors", {})


def _graph(data: ResponseData, form: Any, kind: str, given: dict[str, Any]) -> dict[str, Any]:
    """The items' differences in easiness with their standard errors, or why there are none."""
    # With the compiled kernels, which the other methods may not need.
    from simstudy.estimators.anchoring.easiness import easiness_differences  # type: ignore[import-not-found]
    from simstudy.estimators.irt.fixed_moments import Point  # type: ignore[import-not-found]
    from simstudy.estimators.irt.form import Form  # type: ignore[import-not-found]

    form = form or Form()
    graph = {"kind": kind, "model": form.name, "methods": [], "anchored": [], "failure": ""}
    if kind == "no anchors":
        return graph | {"failure": "there are no anchors"}
    point = Point(**given["point"]) if kind == "point" else None
    try:
        found = easiness_differences(data, form, given.get("anchors", ()), point)
    except Failure as failure:
        return graph | {"failure": str(failure)}
    estimate, covariance = found.estimate, found.covariance
    if kind == "all items":  # fixing every item at 0 would show nothing; their mean is fixed instead
        precision = 1 / covariance.diagonal()
        centring = np.eye(len(estimate)) - precision / precision.sum()
        estimate, covariance = centring @ estimate, centring @ covariance @ centring.T
    return graph | {
        "items": [data.item_names[j] for j in found.items],
        "anchors": [data.item_names[j] for j in given.get("anchors", ())],
        "estimate": estimate.tolist(),
        "se": np.sqrt(covariance.diagonal()).tolist(),
        "unit": found.unit,
        "focal_mean": float(found.focal_mean),
    }
