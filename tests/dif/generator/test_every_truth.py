"""A method that accepts a design gives its results there, whether or not they have a true value."""

from dataclasses import replace

import numpy as np
import pytest

import simstudy
from simstudy import Failure, Finding, InputError
from simstudy.plugins.registry import installed
from simstudy.study.loading import load_study

SHIFT = {"items": 1, "intercept": -0.5}
AGE = {"age": {"latent_mean": 0.3, "dif": SHIFT}}
DESIGNS = {
    "Rasch": {"model": "Rasch"},
    "4PL": {"model": "4PL", "dif": {"items": 1, "guessing": 0.1}},
    "bent DIF": {"dif": {"items": 1, "quadratic": 0.3}},
    "bent bank": {"item_bank": {"cubic": -0.1}, "reference_distribution": {"mean": 0.5}},
    "bent, with a covariate": {"dif": {"items": 1, "quadratic": 0.3}, "covariates": AGE},
    "flat item": {"item_bank": {"fixed": {"item8": {"slope": 0}}}},
    "graded": {"model": "graded"},
    "graded, with a covariate": {"model": "graded", "covariates": AGE},
    "partial credit": {"model": "partial_credit"},
    "nominal": {"model": "nominal"},
    "two categories": {"model": "graded", "categories": 2},
    "two categories, with a covariate": {"model": "graded", "categories": 2, "covariates": AGE},
    "two for each item": {"model": "partial_credit", "item_categories": [2]},
    "mixed": {"model": "graded", "item_categories": [2, 3]},
    "nuisance": {"dif": {"items": 1, "loading": 0.5}, "nuisance": {"focal": {"mean": -1}}},
    "covariate": {"covariates": AGE},
    "third group": {"further_groups": {"third": {"size": 200}}},
    "two traits": {"traits": {"items": 2}, "anchors": ["item1", "item2", "item5", "item6"]},
    "bifactor": {"traits": {"structure": "bifactor", "items": 2}, "test_length": 10, "anchors": 7},
    "binary mix": {"item_models": {"item5": "3PL", "item6": "Rasch"}},
    "guessing and ratings": {"model": "3PL+partial_credit", "item_categories": [2, 3], "covariates": AGE},
    "one nominal item": {"item_models": {"item6": "nominal"}},
    "two graded traits": {"model": "graded", "traits": {"items": 2}},
    "two traits, with a covariate": {"traits": {"items": 2}, "covariates": AGE},
    "not given": {"not_given": {"focal": ["item8"]}},
    "skewed": {"focal_distribution": {"shape": "skewed"}},
    "blanks": {"missing": {"focal": 0.1}},
}
FEW_DRAWS = {"drf": {"draws": 50}}
METHODS = [
    *({"name": name} | FEW_DRAWS.get(name, {}) for name in installed("method")),
    {"name": "lord", "estimates": True, "recovery": True},
    {"name": "raju", "model": "Rasch"},
    {"name": "dfit", "linking": "stocking_lord", "recovery": True},
    {"name": "wald", "estimates": True},
    {"name": "wald", "estimates": True, "traits": "one"},
    {"name": "drf", "draws": 50, "traits": "one"},
    {"name": "irtc", "estimates": True},
    {"name": "kernel", "weights": "optimal"},
    {"name": "nonlinear", "matching": "external", "estimates": True},
]


@pytest.mark.slow
@pytest.mark.parametrize("name", DESIGNS)
def test_every_method_that_accepts_a_design_can_be_judged_in_it(name):
    design = {"sample_size": 300, "test_length": 8, "anchors": 4, "dif": SHIFT} | DESIGNS[name]
    design["observed_trait"] = "traits" not in design
    faults, judged = [], 0
    for method in METHODS:
        try:
            (part,) = load_study({"design": design, "methods": [method]}).parts
        except InputError as refusal:
            assert "unknown" not in str(refusal) and str(refusal).startswith("methods.")
            continue
        (source,), (procedure,) = part.sources.values(), part.procedures.values()
        rng = np.random.default_rng(1)
        data, truth = source.call(rng)
        try:
            found = procedure.call(data, rng, truth)
            for finding in [found] if isinstance(found, Finding) else found:
                if finding.estimand is not None:
                    truth.value(finding)
                if finding.p_value is not None:
                    truth.is_null(finding)
            judged += 1
        except Failure:
            pass
        except Exception as error:
            faults.append(f"{method}: {error!r}")
    assert judged and not faults, "\n".join(faults)


def rows(folder, design, method):
    study = {"replications": 2, "design": {"test_length": 8, "anchors": 4} | design, "methods": [method]}
    simstudy.run(study, out=folder, jobs=0, quiet=True)
    return simstudy.load(folder, rows=True)


def test_a_bent_item_has_rajus_tests_but_no_true_area(tmp_path):
    found = rows(tmp_path, {"dif": {"items": 1, "quadratic": 0.3}}, "raju")
    bent = found["target"] == "item5"
    assert found["p_value"].notna().all()
    assert found.loc[bent, "true_value"].isna().all() and (found.loc[~bent, "true_value"] == 0).all()


@pytest.mark.parametrize("name", ["mantel_haenszel", "lord", "raju"])
def test_ordered_items_with_two_categories_are_binary(name):
    design = {"model": "graded", "categories": 2, "test_length": 8, "anchors": 4, "dif": SHIFT}
    (part,) = load_study({"design": design, "methods": [name]}).parts
    (source,), (procedure,) = part.sources.values(), part.procedures.values()
    data, _ = source.call(np.random.default_rng(1))
    found = [procedure.call(own, None) for own in (data, replace(data, item_types=()))]
    ours, binary = (own if isinstance(own, Finding) else own[0] for own in found)
    assert np.array_equal(ours.p_value, binary.p_value)
