"""What an R function is given, and what becomes of its result."""

import copy
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from r_support import needs_r

import simstudy
from simstudy import Failure, Finding, InputError
from simstudy.dif import ResponseData
from simstudy.estimators import Logistic
from simstudy.plugins.plugin import Plugin
from simstudy.plugins.r.program import RWarning
from simstudy.plugins.r.session import RError, processor_time
from simstudy.study.loading import Loader

pytestmark = needs_r

DATA = ResponseData(
    [[1, 0, 2], [0, np.nan, 1], [1, 1, 0]],
    group=[1, 0, 1],
    item_names=("题1", "q 2", 'q"3'),
    anchors=[1],
    group_names=("Zoë", "Abe"),
    item_types=("binary", "binary", "ordered"),
    categories=(2, 2, 3),
    covariates={"age": [1.5, 2, 3], "level": ["low", "high", "low"]},
    covariate_order={"level": ("low", "high")},
    weights=[1, 1, 4],
    cluster=[0, 0, 1],
)


@pytest.fixture(scope="module")
def registry():
    return Loader().registry([Path(__file__).parent], ["functions.R"])


@pytest.fixture
def configured(registry):
    def configure(name, role="method", /, **options):
        return Plugin(role, name, registry.find(role, name, name), registry.context).configure(options, name)

    return configure


@pytest.fixture
def evaluate(configured):
    def call(code, data=DATA, seed=1, **options):
        return configured("evaluated", code=code, **options).call(data, np.random.default_rng(seed))

    return call


@pytest.fixture
def generate(configured):
    return lambda code: configured("made", "generator", code=code).call(np.random.default_rng(1))


def holds(evaluate, claim, data=DATA, **options):
    return evaluate(f"data.frame(flagged = isTRUE({claim}))", data, **options)[0].flagged == [1]


@pytest.mark.parametrize(
    ("part", "expected"),
    [
        (
            "responses",
            "matrix(c(1L,0L,1L, 0L,NA,1L, 2L,1L,0L), 3, dimnames = list(NULL, c('题1', 'q 2', 'q\"3')))",
        ),
        ("group", "factor(c('Abe', 'Zoë', 'Abe'), c('Zoë', 'Abe'))"),
        ("anchors", "'q 2'"),
        ("tested", "c('题1', 'q\"3')"),
        ("categories[[3]]", "3L"),
        ("item_types[['q 2']]", "'binary'"),
        (
            "covariates",
            "data.frame(age = c(1.5, 2, 3), level = ordered(c('low','high','low'), c('low','high')))",
        ),
        ("weights", "c(0.5, 0.5, 2)"),
        ("cluster", "c(1L, 1L, 2L)"),
        ("booklet", "NULL"),
    ],
)
def test_response_data(evaluate, part, expected):
    assert holds(evaluate, f"identical(data${part}, {expected})")


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (np.arange(6).reshape(2, 3), "rbind(0:2, 3:5)"),
        ((np.array([1.0, np.nan]), np.array([True])), "list(c(1, NA), TRUE)"),
        ({"x": [1, None], "y": "a", "z": None}, "list(x = c(1, NA), y = 'a', z = NULL)"),
        (np.array([2**40]), "2^40"),
        (np.zeros(400_000), "numeric(400000)"),
        (
            pd.DataFrame({"x": [1, 2], "g": pd.Categorical(["b", None]), "s": ["a", None]}),
            "data.frame(x = 1:2, g = factor(c('b', NA)), s = c('a', NA))",
        ),
    ],
)
def test_other_data(evaluate, data, expected):
    assert holds(evaluate, f"identical(data, {expected})", data)


@pytest.mark.parametrize(
    "value",
    [
        "c(a = 1.5, b = NA)",
        "matrix(1:4, 2, dimnames = list(c('a', 'b'), NULL))",
        "table(c(1, 1, 2))",
        "data.frame(x = 1:2, g = factor(c('b', 'a'), c('b', 'a')), s = c('é', NA), l = c(TRUE, NA))",
        "data.frame(day = as.Date('2020-01-01'))",
        "list(x = 1:3, y = list(1, 'a'), f = sum, z = 2i)",
        "list(1, 2)",
        "list(x = c(1L, NA), y = 2L)",
        "numeric(400000)",
    ],
)
def test_what_r_generates_reaches_r_as_it_was(generate, evaluate, value):
    data, _ = generate(f"list(data = {value})")
    assert holds(evaluate, f"identical(data, {value})", copy.deepcopy(data))


def test_a_generator_of_plain_data(generate, configured):
    for code in (
        "list(data = 1:3, null = TRUE, mean = 2)",
        "list(data = 1:3, truth = list(null = TRUE, mean = 2))",
    ):
        data, truth = generate(code)
        assert (data.tolist(), truth.null, truth.values) == ([1, 2, 3], True, {"mean": 2})
    data, truth = generate("list(x = c(1, 2), y = 3, truth = list(null = list(a = TRUE, b = FALSE)))")
    assert (data["x"].tolist(), data["y"], truth.null) == ([1, 2], 3, {"a": True, "b": False})
    assert configured("bare", "generator").call(np.random.default_rng(1))[0].tolist() == [1, 2, 3]


def test_a_generator_of_responses(generate):
    data, truth = generate(
        """list(responses = data.frame(a = c(1, 0, NA), b = c(0L, 2L, 1L), c = c(TRUE, FALSE, TRUE)),
        group = c('foc', 'ref', 'ref'), anchors = 'c', covariates = data.frame(age = 1:3),
        cluster = c(7, 7, 9),
        truth = list(dif_items = 1, null = list('equal_slopes:group' = TRUE), size = c(0.5, 0, 0)))"""
    )
    assert data.group.tolist() == [1, 0, 0]
    assert data.responses.tolist() == [[1, 0, 1], [0, 2, 0], [-1, 1, 1]]
    assert (data.item_names, data.group_names, data.anchors) == (("a", "b", "c"), ("ref", "foc"), (2,))
    assert (data.item_types, data.cluster.tolist()) == (("binary", "ordered", "binary"), [0, 0, 1])
    verdicts = {
        "": [0, 1],
        "equal_slopes:group": [1, 1],
        "equal_intercepts": [np.nan, 1],
        "offset": [np.nan, 1],
    }
    for null, expected in verdicts.items():
        np.testing.assert_array_equal(truth.is_null(Finding("z", ["a", "b"], null=null)), expected)
    assert truth.value(Finding("z", ["b", "a"], estimand="size")).tolist() == [0, 0.5]


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ("", "needs `group`"),
        (", group = c('a', NA)", "without NA"),
        (", group = c('boy', 'girl')", "which of boy and girl is the reference"),
        (", group = 1:2, anchor = 1", "Did you mean 'anchors'"),
        (", group = 1:2, dif_items = 0", "numbered 1 to 2"),
        (", group = 1:2, dif_items = 'x'", "unknown item 'x'"),
        (", group = 1:2, weights = 1", "each of the 2 people"),
    ],
)
def test_faulty_responses(generate, entries, message):
    with pytest.raises(ValueError, match=message):
        generate(f"list(responses = diag(2){entries})")


@pytest.mark.parametrize(
    ("group", "names"),
    [
        ("c('R', 'F')", ("R", "F")),
        ("factor(c('R', 'F'))", ("R", "F")),
        ("c('majority', 'focal')", ("majority", "focal")),
        ("factor(c('men', 'Focal group'))", ("men", "Focal group")),
        ("factor(c('F', 'M'))", ("F", "M")),
        ("factor(c('b', 'a'), c('b', 'a'))", ("b", "a")),
        ("c(FALSE, TRUE)", ("0", "1")),
    ],
)
def test_the_focal_group_is_never_the_reference(generate, group, names):
    data, _ = generate(f"list(responses = diag(2), group = {group})")
    assert (data.group_names, data.group.tolist()) == (names, [0, 1])


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ("diag(3) + 1", "no score of 0"),
        ("cbind(c(0, 1, 9), 1)", "item1 has a score of 9, but no other above 1"),
        ("cbind(0:2, 1), item_types = 'binary'", "item1 has a response outside 0 to 1"),
    ],
)
def test_scores_that_are_no_scores(generate, entries, message):
    with pytest.raises(ValueError, match=message):
        generate(f"list(group = c(0, 1, 1), responses = {entries})")
    meant = generate(
        f"list(group = c(0, 1, 1), categories = 10, responses = {entries.partition(', item')[0]})"
    )
    assert set(meant[0].categories) == {10}


@pytest.mark.parametrize(
    ("entry", "items"),
    [("dif_items = if (FALSE) 2", ()), ("truth = list(dif_items = c())", ()), ("anchors = 1", None)],
)
def test_dif_items_that_are_null_are_none(generate, entry, items):
    assert generate(f"list(responses = diag(2), group = 1:2, {entry})")[1].dif_items == items


def test_na_is_safe_to_compute_with(evaluate):
    (finding,) = evaluate("data.frame(target = 1:3, flagged = c(1, 0, NA))")
    with warnings.catch_warnings(action="error"):
        np.testing.assert_array_equal(np.floor(finding.flagged), [1, 0, np.nan])


def test_statistics_in_one_frame_keep_their_own_columns(evaluate):
    test, size, failed = evaluate(
        """data.frame(statistic = factor(c('t', 'size', 't', 'u')), target = c(1L, 1L, 3L, 1L),
        p_value = c(0.1, NA, NA, NaN), estimate = c(NA, 2L, NA, 1), flagged = NA, null = c('x', NA, 'x', NA),
        effect_class = c(NA, 'B', NA, NA), extras.steps = c(3, NA, 3, NA))"""
    )
    assert (test.target, test.null, test.extras, test.estimate) == (["题1", 'q"3'], "x", {"steps": 3}, None)
    np.testing.assert_array_equal(test.p_value, [0.1, np.nan])
    assert (size.p_value, size.flagged, size.estimate, size.effect_class) == (None, None, [2], ["B"])
    assert np.isnan(failed.p_value).all()


def test_a_lone_test_without_its_p_value_is_still_a_test(evaluate):
    (finding,) = evaluate("data.frame(statistic = 't', estimate = 1, p_value = NA)")
    assert np.isnan(finding.p_value).all()


@pytest.mark.parametrize(
    "code",
    [
        "list(statistic = 'evaluated', target = 'test', p_value = 0.5, se = NULL)",
        "c(p_value = 0.5)",
        "list(data.frame(p_value = 0.5), NULL)",
        "structure(data.frame(p_value = I(0.5)), class = c('tbl_df', 'tbl', 'data.frame'), x = globalenv())",
        "{ closeAllConnections(); sink(tempfile()); plot(1); data.frame(p_value = c(a = 0.5)) }",
    ],
)
def test_other_forms_of_a_result(evaluate, code):
    (finding,) = evaluate(code)
    assert (finding.statistic, finding.target, finding.p_value) == ("evaluated", ["test"], [0.5])


def test_parts_count_from_one(evaluate):
    (finding,) = evaluate(
        "data.frame(target = c('b', 'c', 'q 2'), df = 1, parts = I(list(1:2, '题1', NULL)))"
    )
    assert finding.parts == [[0, 1], [0], [1]]


@pytest.mark.parametrize("code", ["NULL", "data.frame()", "data.frame(p_value = numeric())"])
def test_no_rows(evaluate, code):
    assert evaluate(code, np.zeros(1)) == []
    with pytest.raises(Failure, match="Give a row for every tested item"):
        evaluate(code)


@pytest.mark.parametrize(
    ("code", "error", "message"),
    [
        ("0.5", TypeError, "return a data frame .* not a numeric vector"),
        ("t.test(1:3)", TypeError, "not an object of class htest"),
        ("data.frame(p.value = 1)", ValueError, "unknown column 'p.value'. Did you mean 'p_value'"),
        ("data.frame(p_value = factor('0.1'))", TypeError, "`p_value` should hold numbers"),
        ("data.frame(statistic = 2.3)", TypeError, "use `test_statistic`"),
        ("data.frame(target = 0, df = 1)", ValueError, "numbered 1 to 3"),
        ("data.frame(target = seq_along(data$tested), df = 1)", ValueError, "for anchors in place of tested"),
        ("data.frame(item = 1, df = 1)", ValueError, "column of the items `target`"),
        ("data.frame(target = 'Q 2', estimate = 1)", ValueError, "Did you mean 'q 2'. Choices: 题1, q 2"),
        ("data.frame(target = 'x', p_value = 1)", ValueError, "Choices: 题1, q 2"),
        ("list(target = 1:3, df = 1:2)", ValueError, "`df` has 2 values"),
        ("data.frame(failure = 'no fit')", Failure, "^no fit$"),
        ("stop(errorCondition('no fit', class = 'failure'))", Failure, "^no fit$"),
        ("(f <- function() stop('größer'))(); f()", RError, "größer"),
        ("f <- function() f(); f()", RError, "recursion|C stack"),
        ("library(absentee)", RError, r'install.packages\("absentee"\)'),
        ("read.csv('table.csv')", RError, "table.csv is not among the files"),
    ],
)
def test_faults_are_named(evaluate, code, error, message):
    with pytest.raises(error, match=message):
        evaluate(code)


def test_an_error_comes_with_the_calls_that_led_to_it(evaluate):
    with pytest.raises(RError, match=r"^in inner\(1\): no\n") as caught:
        evaluate("inner <- function(x) stop('no'); inner(1)")
    calls = caught.value.__notes__[0].split("\n  ")
    assert (calls[1], *calls[-2:]) == ("evaluated(data = data, code = code)", "inner(1)", 'stop("no")')


def test_warnings_come_with_an_error_too(evaluate):
    with pytest.warns(RWarning, match="first"), pytest.raises(RError, match="second"):
        evaluate("warning('first'); stop('second')")


def test_random_numbers_follow_the_stream_alone(evaluate):
    def drawn(seed):
        return evaluate("data.frame(at = c(runif(1), rnorm(1), sample(1e6, 1)), df = 1)", seed=seed)[
            0
        ].at.tolist()

    first = drawn(1)
    evaluate("suppressWarnings(RNGkind('Wichmann-Hill', 'Box-Muller', 'Rounding')); rnorm(1); NULL", None)
    assert drawn(1) == first
    assert not set(drawn(2)) & set(first)


def test_setting_a_fixed_seed_is_warned_of(evaluate):
    with pytest.warns(RWarning, match="set.seed"):
        evaluate("set.seed(1)", None)
    assert evaluate("set.seed(sample.int(1e6, 1))", None) == []


def test_no_call_sees_what_an_earlier_one_changed(configured):
    for _ in range(3):
        assert configured("stateful").call(DATA, np.random.default_rng(1))[0].estimate.tolist() == [1] * 5


def test_options(configured):
    def seen(**options):
        method = configured("with_options", needed=1, **options)
        return method.settings, method.call(DATA, np.random.default_rng(1))[0].extras["call"]

    defaults = {"cutoff": 2.0, "cuts": [1, 2], "anchors": None, "strict": False}
    assert seen(**defaults) == ({"needed": 1}, 'list(2, 0.95, c(1, 2), "a", NULL, 3L)')
    given = {"cutoff": None, "conf": {"level": 0.9}, "cuts": 5, "kind": "b", "anchors": ["a", "b"], "size": 1}
    assert seen(**given)[1] == 'list(NULL, 0.9, 5, "b", c("a", "b"), 1)'


def test_further_options_go_to_the_dots(evaluate):
    assert holds(
        evaluate, "identical(given, list(x = list(a = TRUE, b = list(1, 'é'))))", x={"a": True, "b": [1, "é"]}
    )


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("with_options", {}, "needs the key `needed`"),
        ("with_options", {"needed": 1, "cutof": 1}, "Did you mean 'cutoff'.* makes no use of its `...`"),
        ("with_options", {"needed": 1, "conf": {"levl": 1}}, "Did you mean 'conf.level'"),
        ("with_options", {"needed": 1, "strict": "very"}, "should be true or false"),
        ("evaluated", {"code": "1", "co": "2"}, "Did you mean 'code'"),
        ("mistagged", {}, "Did you mean 'needs_anchors'"),
        ("misspelt", {}, "Did you mean 'deterministic'"),
        ("lord", {}, "Rename yours"),
        ("bare", {}, "should start with the argument `data`"),
    ],
)
def test_refusals(configured, name, options, message):
    with pytest.raises(InputError, match=message):
        configured(name, **options)


def test_a_helper_does_not_hide_a_built_in_method(registry):
    assert registry.find("method", "logistic", "methods") is Logistic


def test_the_processor_time_of_r_counts(evaluate):
    before = processor_time() - time.process_time()
    evaluate("until <- sum(proc.time()[1:2]) + 0.05; while (sum(proc.time()[1:2]) < until) {}; c(df = 1)")
    assert processor_time() - time.process_time() - before > 0.04


def test_a_metric_is_refused(registry):
    with pytest.raises(InputError, match="a metric must be written in Python"):
        registry.find("metric", "gap", "metrics")


def test_tags(configured):
    tags = configured("tagged").call.tags
    assert (tags.item_types, tags.signs, tags.fewest_anchors) == (("binary",), {"gap": -1}, 2)
    assert tags.needs_anchors
    assert not tags.needs_truth
    assert configured("with_options", needed=1, anchors="q").call.tags.has_anchors


def test_the_truth_and_alpha(registry):
    data, truth = simstudy.simulate({"sample_size": 20, "dif": {"items": 2, "intercept": 1}}, seed=1)
    method = Plugin("method", "knowing", registry.functions["knowing"], {}, alpha=0.1).configure({}, "")
    (finding,) = method.call(data, np.random.default_rng(1), truth)
    assert finding.target == [data.item_names[j] for j in truth.dif_items]
    assert finding.estimate.tolist() == [0.1, 0.1]
