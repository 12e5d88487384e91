import pytest

from simstudy import InputError
from simstudy.study.loading import load_study


def plan(design=None, overrides=(), **keys):
    config = {"design": {"anchors": 5} | (design or {}), "methods": ["wald"]} | keys
    return load_study(config, overrides).parts[0].plan


def levels(plan):
    return [tuple(condition.levels.values()) for condition in plan.conditions]


def test_factors_are_crossed_in_the_order_written():
    found = plan({"test_length": [40, 20], "dif": {"no": "none", "yes": {"items": 1, "slope": 1}}})
    assert levels(found) == [("40", "no"), ("40", "yes"), ("20", "no"), ("20", "yes")]


@pytest.mark.parametrize(
    ("design", "factors"),
    [
        ({"dif": {"items": 2, "slope": -0.5}}, {}),
        ({"dif": {"items": 2, "slope": [-0.5, 0.5]}}, {}),
        ({"sample_size": {"reference": 300, "focal": 100}}, {}),
        ({"anchors": ["item1", "item9"]}, {}),
        ({"item_bank.slope": {"min": 1, "max": 2}}, {}),
        ({"anchors": [4, 8]}, {"anchors": ["4", "8"]}),
        ({"model": ["2PL"]}, {"model": ["2PL"]}),
        ({"sample_size": {"small": 100, "large": "900/300"}}, {"sample_size": ["small", "large"]}),
        ({"dif": {"slope": {"items": 1, "slope": 1}, "intercept": {"items": 1, "intercept": 1}}},
         {"dif": ["slope", "intercept"]}),
        ({"dif": {"items": 2}, "dif.slope": {"weak": 0.2, "strong": 1}}, {"dif.slope": ["weak", "strong"]}),
        ({"focal_distribution": [{"mean": 0}, {"mean": 1, "sd": 2}]},
         {"focal_distribution": ["mean: 0", "mean: 1, sd: 2"]}),
    ],
)  # fmt: skip
def test_a_valid_value_is_a_constant_and_any_other_list_or_mapping_a_factor(design, factors):
    assert plan(design).factors == factors


def test_exclusions_and_a_methods_own_conditions():
    found = plan(
        {"test_length": [20, 30], "anchors": [4, 8]},
        exclude=[{"test_length": 30, "anchors": 8}],
        methods=["wald", {"name": "drf", "draws": [100, 200], "only": {"anchors": 4}}],
    )
    assert levels(found) == [("4", "20"), ("4", "30"), ("8", "20")]
    assert [condition.analyses for condition in found.conditions] == [(0, 1, 2), (0, 1, 2), (0,)]
    assert found.factors["draws"] == ["100", "200"]


def test_an_option_named_like_a_factor_gets_a_column_of_its_own():
    found = plan({"anchors": [4, 8]}, methods=[{"name": "wald", "anchors": [2, 3]}])
    assert found.factors == {"anchors": ["4", "8"], "method.anchors": ["2", "3"]}


@pytest.mark.parametrize(
    ("design", "keys", "message"),
    [
        ({}, {"replicatons": 5}, "unknown key 'replicatons'. Did you mean 'replications'"),
        ({}, {"test_length": 5}, "Did you mean 'design.test_length'"),
        ({"test_lenght": 20}, {}, "design: unknown key 'test_lenght'. Did you mean 'test_length'"),
        ({}, {"methods": ["sibtst"]}, "unknown method 'sibtst'. Did you mean 'sibtest'"),
        ({}, {"methods": [{"name": "drf", "drows": 9}]}, "methods.drf: unknown key 'drows'.*'draws'"),
        ({}, {"methods": [{"name": "drf", "covariance": "crossprod"}]}, "covariance:.*'cross_product'"),
        ({}, {"methods": ["wald", "wald"]}, "duplicate method 'wald'"),
        ({}, {"methods": []}, "methods: should have more entries"),
        ({"anchors": 25}, {}, "anchors is 25 but test_length is 20"),
        ({"anchors": [5, 30], "test_length": [20, 40]}, {}, r"\(where anchors=30, test_length=20\)"),
        ({"anchors": 0}, {}, "methods.wald: needs anchors"),
        ({"focal_distribution": {"variance": -1}}, {}, "focal_distribution.variance: should be greater"),
        ({"focal_distribution": {"a": {"mean": 0}, "b": {"variance": -1}}}, {}, r"distribution\.b\.variance"),
        ({"focal_distribution": {"mean": 0, "varience": 1}}, {}, "'varience'. Did you mean 'variance'"),
        ({"sample_size": {"reference": 50, "focl": 30}}, {}, "'focl'. Did you mean 'focal'"),
        ({"dif": {"a": {"items": 1, "intercpt": 1}}}, {}, "dif.a: unknown key 'intercpt'.*'intercept'"),
        ({"item_bank": {"slope": {"meanlog": 0, "sdlg": 1}}}, {}, "item_bank.slope: .*Did you mean 'sdlog'"),
        ({"dif": {"items": 1}, "dif.slop": [1, 2]}, {}, "unknown key 'slop'. Did you mean 'slope'"),
        ({"sample_size": [500, 800], "sample_size.focal": 100}, {}, "sets `focal` within.*500"),
        ({"model": "2pl"}, {}, "design.model: unknown value '2pl'. Did you mean '2PL'"),
        ({"test_length": [20, 2.5]}, {}, "design.test_length: should be a whole number, but it is 2.5"),
        ({"test_length": []}, {}, "a factor needs at least one level"),
        ({"test_length": [20, 30]}, {"exclude": {"test_length": 40}}, "exclude.*unknown level '40'"),
        ({"test_length": [20]}, {"exclude": {"test_length": 20}}, "leave nothing to run"),
        ({}, {"replications": 0}, "replications: should be greater than or equal to 1"),
        ({}, {"replications": {"mcse": 0.01, "min": 50, "max": 20}}, "`min` is 50, which is above `max`"),
        ({}, {"alpha": 5}, "alpha: should be less than 1"),
        ({}, {"tables": {"t": {"rows": "ancors"}}}, "tables.t: unknown factor 'ancors'"),
        ({"sample_size": 10**9}, {}, "the limit is 100,000,000"),
        ({"sample_size": list(range(1, 1001)), "test_length": list(range(9, 209))}, {}, "200,000 conditions"),
    ],
)  # fmt: skip
def test_a_fault_is_refused_by_its_key(design, keys, message):
    with pytest.raises(InputError, match=message):
        plan(design, **keys)


def fingerprints(plan):
    return {c.fingerprint for c in plan.conditions}, {a.fingerprint for a in plan.analyses}


def test_defaults_spellings_labels_and_order_leave_fingerprints_alone():
    short = plan({"sample_size": ["500/500", 300], "focal_distribution": {"variance": 4}})
    long = plan(
        {
            "focal_distribution": {"sd": 2.0, "mean": 0},
            "model": "2PL",
            "dif": "none",
            "sample_size": {"b": "300/300", "a": {"reference": 500, "focal": 500}},
        },
        methods=[
            {"name": "wald", "label": "W", "covariance": "observed", "targets": ["test", "bundles", "items"]}
        ],
        alpha=0.01,
    )
    assert fingerprints(short) == fingerprints(long)


def test_settings_and_seed_change_fingerprints():
    data, methods = fingerprints(plan())
    assert fingerprints(plan(seed=2))[0].isdisjoint(data)
    assert fingerprints(plan({"test_length": 21}))[0].isdisjoint(data)
    for keys in ({"store": "tests"}, {"redraws": 1}, {"methods": [{"name": "wald", "nodes": 41}]}):
        changed = fingerprints(plan(**keys))
        assert changed[0] == data
        assert changed[1].isdisjoint(methods)


def expanded(design, methods=("wald",), **keys):
    return load_study({"design": {"anchors": 4} | design, "methods": list(methods)} | keys).parts[0].plan


def test_blanks_by_group_are_one_condition():
    assert not expanded({"missing": {"reference": 0, "focal": 0.2}}).factors
    assert expanded({"missing": {"few": 0.1, "many": 0.2}}).factors == {"missing": ["few", "many"]}
    alike, one = (expanded({"missing": m}).conditions for m in ({"reference": 0.1, "focal": 0.1}, 0.1))
    assert alike == one


@pytest.mark.parametrize(
    "design",
    [
        {"test_length": {"reference": 10, "focal": 20}},
        {"focal_distribution.mean": {"Ref": 0, "Focal": 1}},
        {"model": {"focal": "3PL"}},
        {"dif": {"reference": {"items": 0}, "focal": {"items": 1, "intercept": 1}}},
    ],
)
def test_levels_named_after_the_groups_are_refused(design):
    with pytest.raises(InputError, match="would be read as levels of a factor"):
        expanded(design)


@pytest.mark.parametrize(
    ("design", "method"),
    [
        ({"model": ["2PL", "3PL"]}, {"model": "${design.model}"}),
        ({"model": "${methods.wald.model}"}, {"model": ["2PL", "3PL"]}),
        ({"test_length": {"short": 10, "long": 20}, "sample_size": "${design.test_length}"}, {}),
        ({"dif": {"items": 1}, "dif.slope": [1, 2], "further_groups": {"c": {"dif": "${design.dif}"}}}, {}),
    ],
)
def test_a_reference_to_a_factor_is_refused(design, method):
    with pytest.raises(InputError, match="refers to the factor"):
        expanded(design, [{"name": "wald"} | method])


def test_references_that_cross_nothing_stay():
    methods = [{"name": "wald", "model": "${design.model}", "nodes": [21, 41]}]
    plan = expanded({"model": "3PL"}, [*methods, {"name": "lord", "nodes": "${methods.wald.nodes}"}])
    assert plan.factors == {"nodes": ["21", "41"]} and plan.analyses[0].settings["model"] == "3PL"


def test_every_choice_is_listed():
    with pytest.raises(InputError, match=r"Did you mean 'one_at_a_time'\? Choices: none, all_others"):
        expanded({}, [{"name": "wald", "select_anchors": "one_at_time"}])
    with pytest.raises(InputError, match="Choices: others, or a whole number, or a list"):
        expanded({}, [{"name": "wald", "anchors": "other"}])
    with pytest.raises(InputError, match=r"Did you mean 'counts'\? Choices: effect_classes"):
        expanded({}, metrics=["count"])
