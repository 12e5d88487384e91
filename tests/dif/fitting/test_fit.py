"""`simstudy.fit`: its scores, curves, weights, notes and refusals."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, softmax
from scipy.stats import multivariate_normal

import simstudy
from simstudy import Failure, InputError

MIXED = {"model": "3PL+partial_credit", "item_categories": [2, 3], "test_length": 6, "anchors": 4}
DESIGNS = {
    "binary": {"test_length": 6, "anchors": 3},
    "mixed": {
        **MIXED,
        "missing": 0.1,
        "further_groups": {"third": {"size": 300}},
        "not_given": {"third": [6]},
    },
    "nominal": {"model": "nominal", "categories": 3, "test_length": 5, "anchors": 3},
    "traits": {"model": "graded", "categories": 3, "test_length": 6, "anchors": 4, "traits": {"items": 2}},
    "covariate": {
        "model": "graded",
        "categories": 3,
        "test_length": 6,
        "anchors": 4,
        "covariates": {"age": {"mean": 40, "sd": 10}},
    },
}
READING = {"group": "group", "reference": "reference", "anchors": "item1:item3"}


def simulated(name="binary"):
    return simstudy.simulate({"sample_size": "500/400", **DESIGNS[name]}, seed=1)[0]


def values_of(fit, group, age=0.0):
    """One group's parameters by target and name, `age` years from the mean age."""
    rows = fit.parameters.query("group == @group")
    found = {
        t: dict(zip(own["parameter"], own["estimate"], strict=True)) for t, own in rows.groupby("target")
    }
    for own in found.values():
        for name in (name for name in own if ":" not in name):
            own[name] += age * own.get(f"{name.rstrip('12')}:age", 0)
    found["latent"]["variance"] = found["latent"].get("variance", 1) * np.exp(
        age * found["latent"].get("log_variance:age", 0)
    )
    return found


def probabilities(model, own, theta):
    """(categories, points), from the models' definitions."""
    if "intercept" in own:
        right = own.get("guessing", 0) + (1 - own.get("guessing", 0)) * expit(
            own["slope"] * theta + own["intercept"]
        )
        return np.array([1 - right, right])
    logits = np.array([own.get(f"slope{k}", own.get("slope")) * theta + own[f"intercept{k}"] for k in (1, 2)])
    if model == "graded":
        return -np.diff([np.ones_like(theta), *expit(logits), 0 * theta], axis=0)
    return softmax([0 * theta, *(-logits if model == "nominal" else logits.cumsum(axis=0))], axis=0)


@pytest.mark.parametrize("name", DESIGNS)
def test_scores_and_curves_follow_from_the_parameters(name):
    data = simulated(name)
    fit, traits = simstudy.fit(data, model="generating"), 2 if data.structure else 1
    points = np.array(list(itertools.product(np.linspace(-7, 7, 71), repeat=traits)))
    trait_of = data.structure.loads.argmax(axis=1) if data.structure else [0] * 6
    scores, curves = fit.scores().to_numpy(), fit.expected_scores(points)
    ages = (
        data.covariates["age"] - data.covariates["age"].mean() if data.covariates else np.zeros(len(scores))
    )

    def of_item(own, j):
        return probabilities(data.item_models[j], own[data.item_names[j]], points[:, trait_of[j]])

    for person in range(0, len(scores), 140):
        own = values_of(fit, data.group_names[data.group[person]], ages[person])
        latent = list(own["latent"].values())
        sd, correlation = np.sqrt(latent[traits : 2 * traits]), latent[4] if traits > 1 else 0
        posterior = multivariate_normal.pdf(
            points, latent[:traits], np.outer(sd, sd) * np.where(np.eye(traits), 1, correlation)
        )
        for j in np.flatnonzero(data.responses[person] >= 0):
            posterior *= of_item(own, j)[data.responses[person, j]]
        mean = np.average(points, 0, posterior)
        expected = [*mean, *np.sqrt(np.average((points - mean) ** 2, 0, posterior))]
        assert scores[person] == pytest.approx(expected, abs=1e-3)
    for group, item in curves:
        chances = of_item(values_of(fit, group), data.item_names.index(item))
        expected = chances[0] if name == "nominal" else np.arange(len(chances)) @ chances
        assert curves[group, item].to_numpy() == pytest.approx(expected, abs=1e-9)
    assert curves.shape[1] == len(data.group_names) * len(data.item_names) - (name == "mixed")
    assert np.diag(fit.covariance) == pytest.approx(fit.parameters["se"].fillna(0) ** 2)


def test_effects_are_irtcs():
    data = simulated("covariate")
    theirs = simstudy.analyze(data, methods=["irtc"], quiet=True).set_index(["target", "statistic"])
    fit = simstudy.fit(data)
    ours = fit.parameters.query("group == 'focal'").set_index(["target", "parameter"])
    for target, own, other, sign in (
        ("latent", "mean:age", "mean:age", 1),
        ("latent", "log_variance:age", "log_variance:age", 1),
        ("latent", "mean", "focal_mean", 1),
        ("latent", "variance", "focal_variance", 1),
        ("item5", "intercept:age", "intercept_dif:age", -1),
        ("item6", "slope:age", "slope_dif:age", -1),
    ):
        estimate, se = theirs.loc[(target, other), ["estimate", "se"]]
        assert list(ours.loc[(target, own), ["estimate", "se"]]) == pytest.approx(
            [sign * estimate, se], rel=1e-6
        )
    both = [("item5", group, "intercept2") for group in data.group_names]
    se = np.sqrt(fit.covariance.loc[both, both] @ [1, -1] @ [1, -1])
    assert se == pytest.approx(theirs.loc[("item5", "intercept_dif:group=focal"), "se"])


@pytest.mark.parametrize("as_file", [False, True])
def test_scores_keep_the_inputs_rows(tmp_path, as_file):
    data = simulated()
    frame = data.to_frame().assign(w=1.0).astype({f"item{j + 1}": float for j in range(6)})
    spoilt = frame.iloc[:3].copy().set_axis([-1, -2, -3])
    spoilt.loc[-1, "group"], spoilt.loc[-2, "w"], spoilt.loc[-3, "item1":"item6"] = None, 0, np.nan
    frame = pd.concat([frame, spoilt]).sample(frac=1, random_state=0)
    frame.to_csv(tmp_path / "x.csv", index=False)
    fit = simstudy.fit(tmp_path / "x.csv" if as_file else frame, weights="w", **READING)
    expected = simstudy.fit(data).scores().reindex(frame.index)
    pd.testing.assert_frame_equal(
        fit.scores(), expected.reset_index(drop=True) if as_file else expected, atol=1e-3
    )
    assert "Left out: 1 person whose weight 'w' is 0." in fit.notes


def test_weights_have_sandwich_errors_and_no_scale():
    frame = simulated().to_frame()
    counts = np.random.default_rng(0).integers(1, 5, len(frame))
    weighted = simstudy.fit(frame.assign(w=counts), weights="w", **READING)
    scaled = simstudy.fit(frame.assign(w=counts / 7), weights="w", covariance="sandwich", **READING)
    pd.testing.assert_frame_equal(weighted.parameters, scaled.parameters)
    assert "repeat each row" in " ".join(weighted.notes) and "repeat" not in " ".join(scaled.notes)
    repeated = simstudy.fit(frame.loc[frame.index.repeat(counts)], **READING).parameters
    assert list(weighted.parameters["estimate"]) == pytest.approx(list(repeated["estimate"]), abs=1e-3)
    observed = simstudy.fit(frame.assign(w=counts), weights="w", covariance="observed", **READING).parameters
    assert list(observed["se"].dropna()) == pytest.approx(
        list(repeated["se"].dropna() * counts.mean() ** 0.5), rel=1e-3
    )
    kish = np.sqrt((counts**2).mean()) / counts.mean()  # for weights that have nothing to do with the answers
    assert (weighted.parameters["se"] / observed["se"]).median() == pytest.approx(kish, abs=0.03)


def test_without_anchors_the_groups_share_all_items():
    fit = simstudy.fit(simulated(), anchors=[])
    assert fit.n_parameters == 14 and "all groups share one set" in " ".join(fit.notes)
    assert fit.covariance.loc["item6", "focal"].equals(fit.covariance.loc["item6", "reference"])


def test_a_keyed_item_is_nominal_unless_its_model_says_otherwise():
    data = simulated("nominal")
    frame = data.to_frame().replace({0: "B", 1: "A", 2: "C"})
    nominal = simstudy.fit(frame, key="B", **READING)
    pd.testing.assert_frame_equal(nominal.parameters, simstudy.fit(data).parameters)
    assert "The key and the distractors are B, A, C in item1" in " ".join(nominal.notes)
    for model, binary in (("2PL", 5), (pd.Series({"item2": "2PL"}), 1), ("nominal", 0)):
        names = simstudy.fit(frame, key="B", model=model, **READING).parameters["parameter"]
        assert (names == "intercept").sum() == 2 * binary


@pytest.mark.parametrize("source", ["frame", "data", "covariate"])
def test_a_constant_item_is_left_out_unless_it_is_known(source):
    frame = simulated().to_frame().drop(columns="group").assign(item6=1)
    data, reading = frame, {}
    if source == "data":
        data = simstudy.dif.ResponseData(frame, [0] * len(frame), group_names=("everyone",))
    elif source == "covariate":
        data, reading = frame.assign(x=np.arange(len(frame)) % 2), {"covariates": "x"}
    without = simstudy.fit(data, **reading)
    assert list(without.left_out) == ["item6"] and "item6" in " ".join(without.notes)
    # An item without a slope adds its own log-probability, and changes nothing else.
    known = simstudy.fit(data, fixed={"item6": {"slope": 0, "intercept": 2}}, unit_variance=True, **reading)
    assert known.log_likelihood == pytest.approx(
        without.log_likelihood + len(frame) * np.log(expit(2)), abs=1e-3
    )
    assert not known.left_out and "item6" not in " ".join(known.notes)


@pytest.mark.parametrize("name", ["mixed", "traits"])
def test_the_nominal_model_keeps_the_direction_of_ordered_items(name):
    data = simulated(name)
    nominal, nested = (simstudy.fit(data, model=model) for model in ("nominal", "partial_credit"))
    assert nominal.log_likelihood > nested.log_likelihood
    assert nominal.scores().corrwith(nested.scores()).filter(like="theta").min() > 0.99


def test_a_known_rating_keeps_the_categories_that_nobody_used():
    frame = simulated("traits").to_frame().drop(columns="group").assign(item6=1) + 1
    fixed = {"item6": {"slope": 0, "intercept1": 1, "intercept2": -2}}
    gain = (
        simstudy.fit(frame, fixed=fixed, unit_variance=True).log_likelihood
        - simstudy.fit(frame).log_likelihood
    )
    assert gain == pytest.approx(len(frame) * np.log(expit(1) - expit(-2)), abs=1e-3)


def test_an_item_that_runs_away_is_named():
    fit = simstudy.fit(simulated().to_frame().eval("copy = item5"), **READING)
    assert "repeats item5" in fit.left_out["copy"] and "Left out: copy" in str(fit.summary())


def test_the_summary_shows_names_as_text():
    frame = simulated("covariate").to_frame().rename(columns={"item6": "<i>q", "age": "<i>a:b"})
    fit = simstudy.fit(frame.replace({"focal": "<i>f"}), covariates="<i>a:b", **READING)
    page, estimate = fit._repr_html_(), fit.parameters.query("target == '<i>q'").iloc[0]
    assert "<i>" not in page and all(f"&lt;i&gt;{name}" in page for name in "qaf")
    assert repr(fit) == str(fit.summary()) == repr(fit.summary())
    for shown in (page, repr(fit)):
        assert f"{estimate['estimate']:.3f} ({estimate['se']:.3f})" in shown
        assert f"{fit.log_likelihood:.3f}" in shown
        assert f"{fit.n_parameters * np.log(900) - 2 * fit.log_likelihood:.1f}" in shown


@pytest.mark.parametrize(
    ("weight", "shown"), [(None, "blank"), (-1, "'-1'"), ("heavy", "'heavy'"), (np.inf, "'inf'")]
)
def test_a_bad_weight_is_refused_by_name(weight, shown):
    frame = simulated().to_frame()
    with pytest.raises(InputError, match=f"row 2: the weight 'w' .* it is {shown}"):
        simstudy.fit(frame.assign(w=[1, weight, *[1] * 898]), weights="w", **READING)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"model": "2pl"}, InputError, "model: unknown value '2pl'. Did you mean '2PL'"),
        ({"model": ["2PL"] * 2}, InputError, "lists 2 models for 6 items"),
        ({"model": {"item9": "3PL"}}, InputError, "unknown item 'item9'"),
        ({"model": {"item1": "3PL"}, "item_models": {}}, InputError, "not in both"),
        ({"modle": "3PL"}, InputError, "Did you mean 'model'"),
        ({"fixed": {"guessing": 0.2}}, InputError, "Use `model: 3PL`"),
        ({"guessing_prior": {"sd": 1}}, InputError, "needs `model: 3PL`"),
        ({"anchors": "item9"}, InputError, "anchors: unknown column 'item9'"),
        ({"traits": {"items": 3}}, InputError, "needs at least 3 usable items"),
        ({"weights": "group"}, InputError, "weights"),
        ({"max_iterations": 1}, Failure, "iteration limit"),
    ],
)
def test_refusals(arguments, error, message):
    with pytest.raises(error, match=message):
        simstudy.fit(simulated(), **arguments)


def test_a_size_that_is_too_large_is_refused():
    design = {
        "model": "partial_credit",
        "categories": 20,
        "test_length": 500,
        "sample_size": 10,
        "anchors": 5,
    }
    data, _ = simstudy.simulate(design, seed=1)
    with pytest.raises(InputError, match="would take about"):
        simstudy.fit(data)


def test_points_are_taken_by_name_or_refused():
    fit = simstudy.fit(simulated("traits"))
    named = fit.expected_scores(pd.DataFrame({"trait2": [1.0], "trait1": [-1.0]}))
    assert named.equals(fit.expected_scores([-1, 1])) and named.index.names == ["trait1", "trait2"]
    for theta in ([0, 1, 2], [[0, np.nan]], "low", pd.DataFrame({"a": [0], "b": [0]})):
        with pytest.raises(InputError, match="theta: "):
            fit.expected_scores(theta)


@pytest.mark.parametrize("weights", [["850", "1,665"], ["850", "1.665"], ["850.5", "1,665.25"]])
def test_weights_with_thousands_separators_are_refused(weights):
    frame = simulated().to_frame().assign(w=weights * 450)
    with pytest.raises(InputError, match=r"row 2: .*without thousands separators"):
        simstudy.fit(frame, group="group", weights="w")


def test_a_forgotten_group_argument_is_pointed_out():
    frame = simulated().to_frame()
    assert "'group'" in " ".join(simstudy.fit(frame).notes)  # the reader passes it over
    notes = " ".join(simstudy.fit(frame.assign(group=frame["group"] == "focal"), anchors="item1:item3").notes)
    assert "The anchors have no effect" in notes and "'group' was read as an item" in notes
    assert not simstudy.fit(frame, drop="group").notes


def test_variance_effects_are_not_ignored_without_covariates():
    with pytest.raises(InputError, match="`variance_effects=False` needs `covariates`"):
        simstudy.fit(simulated(), variance_effects=False)


def test_columns_named_by_numbers_can_be_fixed():
    frame = simulated().to_frame().drop(columns="group").set_axis(range(6), axis=1)
    fit = simstudy.fit(frame, fixed={2: {"slope": 1.5}})
    assert fit.parameters.query("target == '2' and parameter == 'slope'")["estimate"].tolist() == [1.5]


def test_a_failure_names_a_very_small_group():
    frame = simulated().to_frame()
    frame.loc[:2, "group"] = "tiny"
    with pytest.raises(Failure, match="The group 'tiny' has only 3 people"):
        simstudy.fit(frame, **READING, focal=["focal", "tiny"])
