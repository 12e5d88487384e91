"""`simstudy.simulate`, and its data in `analyze`."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from simstudy import Finding, InputError, Tags, analyze, simulate
from simstudy.dif import ResponseData
from simstudy.dif.generator import TwoGroupTest
from simstudy.study.loading import load_study

DESIGN = {"sample_size": 200, "test_length": 6, "anchors": 3, "dif": {"items": 1, "intercept": -1}}
RICH = DESIGN | {
    "model": "3PL+graded",
    "item_categories": [2, 2, 3],
    "item_models": {"item6": "nominal"},
    "traits": {"items": 2},
    "further_groups": {"a": {"size": 300}},
    "covariates": {"age": {}, "form": {"levels": ["1", "2", "3"]}},
}


def seen(data, item_types=("binary", "ordered", "nominal"), **arguments):
    """What a method gets in `analyze`."""
    got = []

    def method(data, rng):
        got.append(data)
        return Finding("any", estimate=0.0)

    method.tags = Tags(item_types=item_types, takes_covariates=True, blanks="keeps them")
    analyze(data, methods=[method], quiet=True, **arguments)
    return got[0]


def test_a_seed_gives_the_generators_data_and_no_seed_gives_new_data():
    expected, _ = TwoGroupTest(**DESIGN)(np.random.default_rng(3))
    dotted = DESIGN | {"dif": {"items": 1}, "dif.intercept": np.float64(-1)}
    assert np.array_equal(simulate(dotted, seed=3)[0].responses, expected.responses)
    assert not np.array_equal(simulate(DESIGN)[0].responses, simulate(DESIGN)[0].responses)


@pytest.mark.parametrize(
    ("design", "seed", "message"),
    [
        ({"sample_size": [100, 200]}, 1, "design.sample_size is a factor, with the levels 100, 200"),
        ({"dif": {"no": "none", "yes": {"items": 1, "slope": 1}}}, 1, "design.dif is a factor"),
        ({"anchor": 5}, 1, "unknown key 'anchor'.*anchors"),
        ({"dif": {"items": 1, "intercpt": 1}}, 1, "design.dif: unknown key 'intercpt'.*intercept"),
        ({"design": {}}, 1, "not the whole study"),
        ("study.yaml", 1, "should be a mapping"),
        ({}, -1, "seed"),
    ],
)
def test_what_is_not_one_design_is_refused(design, seed, message):
    with pytest.raises(InputError, match=message):
        simulate(design, seed=seed)


def test_the_new_settings_can_be_factors_of_a_study():
    design = {
        "model": ["2PL+graded", "3PL+nominal"],
        "item_categories": [2, 3],
        "item_models": {"alike": "none", "one": {"item1": "Rasch"}},
        "not_given": ["none", {"focal": ["item3", "item4"]}],
    }
    (part,) = load_study({"design": design, "methods": [seen_by_none]}).parts
    assert len(part.sources) == 8


def seen_by_none(data, rng):
    return []


def test_the_frame_has_the_group_the_covariates_and_the_items():
    data, _ = simulate(RICH | {"missing": 0.1}, seed=1)
    frame = data.to_frame()
    assert list(frame) == ["group", "age", "form", *data.item_names]
    assert frame["group"].value_counts().to_dict() == {"reference": 200, "focal": 200, "a": 300}
    assert np.array_equal(frame[list(data.item_names)].fillna(-1), data.responses)
    with pytest.raises(InputError, match="two columns would be called 'group'"):
        ResponseData([[0]], [0], item_names=["group"]).to_frame()


def test_analyze_gives_the_results_of_the_frame():
    data, _ = simulate(DESIGN, seed=1)
    common = {"methods": ["mantel_haenszel"], "quiet": True}
    stated = analyze(data.to_frame(), group="group", focal="focal", anchors="item1:item3", **common)
    pd.testing.assert_frame_equal(analyze(data, **common), stated)


def test_analyze_hands_on_all_that_the_data_know():
    data, _ = simulate(RICH, seed=1)
    got = seen(data)
    for name in ("anchors", "group_names", "item_types", "categories", "item_models", "structure"):
        assert getattr(got, name) == getattr(data, name)
    assert np.array_equal(got.responses, data.responses) and np.array_equal(got.group, data.group)
    assert all(np.array_equal(got.covariates[name], values) for name, values in data.covariates.items())
    scored = seen(data, ("binary", "ordered"))
    assert np.array_equal(scored.responses, data.points) and scored.item_models[5] == "2PL"


def test_arguments_override_the_data():
    data, _ = simulate(RICH, seed=1)
    got = seen(data, reference="a", focal="focal", drop="item1", covariates=["age"])
    assert (got.group_names, got.anchors, list(got.covariates)) == (("a", "focal"), (0, 1), ["age"])
    assert got.item_models == data.item_models[1:]
    assert np.array_equal(got.structure.loads, data.structure.loads[1:])
    assert np.array_equal(got.responses, data.responses[data.group > 0, 1:])
    assert seen(data, anchors=["item4"]).anchors == (3,)
    assert seen(data, anchors=[], items="item1,item3,item5").structure is None
    by_form = seen(data, group="form", reference="1")
    assert (by_form.group_names, list(by_form.covariates)) == (("1", "2", "3"), ["age"])


def test_what_does_not_suit_the_data_is_refused():
    data, _ = simulate(RICH, seed=1)
    for arguments, message in [
        ({"key": "A"}, "coded already"),
        ({"items": ["age"]}, "'age' is not among the items"),
        ({"item_types": ("binary",)}, "item3 has 3 ordered categories"),
    ]:
        with pytest.raises(InputError, match=message):
            seen(data, **arguments)
    with pytest.raises(InputError, match="without their truth"):
        seen(simulate(DESIGN))
    with pytest.raises(InputError, match="cannot use weights"):
        analyze(replace(simulate(DESIGN)[0], weights=np.arange(1, 401)), methods=["sibtest"])
