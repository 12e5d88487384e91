"""`simstudy.fit` gives R's log-likelihoods, estimates and standard errors, under its own labels."""

import numpy as np
import pytest
from reference.recorded import ENGINE_CASES

import simstudy

KEYS = ["target", "group", "parameter"]
PRIOR = {"slope_prior": {"meanlog": 0.5306, "sdlog": 0.5}}
OPTIONS = {
    "fixed_guessing": {"fixed": {"guessing": 0.2}},
    "weights": {"covariance": "observed"},
    "slope_prior": PRIOR,
    "slope_prior_groups": PRIOR,
    "rasch_and_2pl": {"unit_variance": True},
    "regression": {"variance_effects": False},
}
# Where tests/reference/README.md says that mirt 1.41 is wrong, or has no errors.
STANDARD = dict.fromkeys(("slope_prior", "slope_prior_groups", "regression"), "plainR")
STANDARD["three_groups"] = "mirt_1.46.1"


def fitted(case):
    """From the table, as a user would; nominal items are keyed 0."""
    frame, options = case.table(), dict(OPTIONS.get(case.name, {}))
    items = list(frame.filter(like="item"))
    if case.name == "known_items":
        options["fixed"] = {item: own[item].to_dict() for item, own in case.known().groupby("target")}
    if case.structure:
        traits = zip(case.structure.names, case.structure.loads.T, strict=True)
        members = {name: list(np.array(items)[own]) for name, own in traits if name != "general"}
        options["traits"] = {"structure": case.structure.kind, "items": members}
    if frame["group"].nunique() > 1:
        options |= {"group": "group", "reference": "reference", "anchors": [items[j] for j in case.anchors]}
    return simstudy.fit(
        frame,
        items=items,
        model=case.item_models,
        key={item: 0 for item, model in zip(items, case.item_models, strict=True) if model == "nominal"}
        or None,
        weights="weight" if "weight" in frame else None,
        covariates="age" if "age" in frame else None,
        **options,
    )


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name == "bifactor")) for name in ENGINE_CASES]
)
def test_every_estimate_and_error(name):
    case, package = ENGINE_CASES[name], STANDARD.get(name, "mirt")
    fit, theirs = fitted(case), case.parameters(package)
    assert fit.log_likelihood == pytest.approx(case.log_likelihood(package), abs=5e-3)
    assert fit.n_parameters == len(theirs)
    ours = fit.parameters.set_index(KEYS)
    if name == "regression":
        ours = at_age_zero(fit, ours, case.table()["age"].mean())
    free = ours.dropna()
    groups = {"everyone": theirs.index.get_level_values("group")[0]}
    labels = [
        (t, groups.get(g, g), p) if (t, groups.get(g, g), p) in theirs.index else (t, "all", p)
        for t, g, p in free.index
    ]
    assert set(labels) == set(theirs.index)
    assert list(free["estimate"]) == pytest.approx(list(theirs.loc[labels, "estimate"]), abs=2e-3)
    assert list(free["se"]) == pytest.approx(list(theirs.loc[labels, "se"]), rel=2e-3)


def at_age_zero(fit, rows, mean_age):
    """R did not centre age, so its intercepts are ours less slope · effect · mean age."""
    rows, effect = rows.copy(), ("latent", "everyone", "mean:age")
    for label in (label for label in rows.index if label[2].startswith("intercept")):
        own = [label, (*label[:2], "slope"), effect]
        d, a, b = rows.loc[own, "estimate"]
        gradient = np.array([1, -b * mean_age, -a * mean_age])
        rows.loc[label] = d - a * b * mean_age, np.sqrt(gradient @ fit.covariance.loc[own, own] @ gradient)
    return rows


@pytest.mark.parametrize("name", ["fixed_guessing", "nominal", "two_traits"])
def test_a_contrast_of_rows_is_mirts_wald_test(name):
    case = ENGINE_CASES[name]
    fit = fitted(case)
    for item, expected in case.tests("mirt")["wald"].dropna().items():
        rows = fit.parameters.query(f"target == '{item}'").dropna()
        contrast = np.kron([1, -1], np.eye(len(rows) // 2))
        gap, covariance = contrast @ rows["estimate"], fit.covariance.iloc[rows.index, rows.index].to_numpy()
        assert gap @ np.linalg.solve(contrast @ covariance @ contrast.T, gap) == pytest.approx(
            expected, rel=5e-3
        )
