"""A refusal names a remedy that works."""

import pytest

import simstudy
from simstudy import InputError
from simstudy.study.loading import load_study

COMMON = {"anchors": 5, "booklets": {"blocks": 3, "common": 5}}
APART = [list(range(1, 11)), list(range(11, 21))]
BY_GROUP = {"anchors": 0, "booklets": {"blocks": 3, "shares": {"reference": [1, 1, 0], "focal": [0, 0, 1]}}}
ON_SUMS = ["mantel", "generalized_mh", "breslow_day", "logistic", "sibtest"]


def loaded(design, method):
    return load_study({"design": design, "methods": [method]})


@pytest.mark.parametrize(
    ("design", "method", "message"),
    [
        ({}, {"name": "lasso", "adaptive": True}, "needs anchors.*`select_anchors`"),
        ({}, {"name": "score_test", "impact_groups": 200}, "equal to 50, but it is 200. It can also be auto"),
        ({"model": "nominal", "anchors": 5}, "wald", "own option `model: nominal`"),
        ({}, {"name": "sibtest", "matching": "theta"}, "unknown key 'matching'. Choices"),
        ({}, "rdif", "'rdif'. Choices: .*robust_scaling.*wald"),
        ({}, "lordif", "'lordif'. Choices"),
        ({"clusters": {"size": 25, "icc": [0.1, 0.2]}}, "mantel", r"`clusters.icc: \[0.1, 0.2\]`"),
        ({"focal_distribution": {"mean": [-0.5, 0]}}, "mantel", r"`focal_distribution.mean: \[-0.5, 0\]`"),
        ({"covariates": {"age": {"cutoff": [40, 50]}}}, "mantel", r"dotted key.*cutoff: \[40, 50\]`"),
        ({"clusters": 25}, "mantel", "Its keys are size, icc"),
        ({"background_dif": 0.1}, "mantel", "Its keys are .*difficulty"),
        ({"further_groups": 3}, "mantel", "names, each with a mapping of size"),
        ({"groups": 1}, "generalized_mh", "compares groups, but the data have only one.*score_test"),
        ({"groups": 1, "sample_size": "261/261"}, "score_test", "sample_size is one number"),
        ({"groups": 1, "sample_size": {"reference": 99, "focal": 99}}, "score_test", "is one number"),
        ({"anchors": 10, "booklets": APART}, "mantel", "given a booklet with an anchor and a tested item"),
        ({"not_given": {"focal": [3]}}, "mantel", "nobody in the group 'focal' is given every item"),
        *((BY_GROUP, method, "no other group took.*`matching: theta`.*anchors") for method in ON_SUMS),
    ],
)
def test_a_refusal_names_its_remedy(design, method, message):
    with pytest.raises(InputError, match=message):
        loaded(design, method)


@pytest.mark.parametrize(
    ("design", "method"),
    [
        ({}, {"name": "lasso", "adaptive": True, "select_anchors": "one_at_a_time"}),
        ({"covariates": {"age": {"mean": 45, "sd": 9}}, "covariates.age.cutoff": [40, 50]}, "mantel"),
        ({"booklets": 3}, {"name": "mantel", "matching": "theta"}),
        *(({"booklets": 3}, method) for method in ON_SUMS),
        (COMMON, {"name": "mantel", "matching": "total"}),
        (COMMON, "mantel"),
        (COMMON, "sibtest"),
    ],
)
def test_the_remedy_is_accepted(design, method):
    assert loaded(design, method).parts[0].plan.analyses


def test_one_population_has_the_default_size():
    assert len(simstudy.simulate({"groups": 1}, seed=1)[0].group) == 500


def test_replay_needs_a_condition_only_among_several(tmp_path):
    study = {"design": {"test_length": 5}, "methods": ["mantel"], "replications": 1}
    simstudy.run(study, out=tmp_path / "one", jobs=0, quiet=True)
    assert set(simstudy.replay(tmp_path / "one", "", 1)["method"]) == {"mantel"}
    simstudy.run(study, ["design.test_length=5,6"], out=tmp_path / "two", jobs=0, quiet=True)
    with pytest.raises(InputError, match=r"(?s)2 conditions with --condition.*test_length=6"):
        simstudy.replay(tmp_path / "two", "", 1)
