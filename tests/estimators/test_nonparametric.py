"""The kernel test has no R values. It is compared with its formulas, transcribed person by person."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simstudy
from simstudy.dif import MISSING, ResponseData
from simstudy.dif.generator import TwoGroupTest
from simstudy.errors import InputError
from simstudy.estimators.nonparametric import KernelTest, resampling, smoothing

pytestmark = pytest.mark.filterwarnings("error")

KERNELS = {
    "epanechnikov": lambda u: 0.75 * (1 - u**2) * (abs(u) <= 1),
    "uniform": lambda u: 0.5 * (abs(u) <= 1),
}
MAMMEN = [-(5**0.5 - 1) / 2, (5**0.5 + 1) / 2], [(5**0.5 + 1) / (2 * 5**0.5), (5**0.5 - 1) / (2 * 5**0.5)]


class Literal:
    """Section 3.1 for one item, with a term for each person and each pair of people."""

    def __init__(self, score, group, kernel="epanechnikov", zeta=7 / 24):
        self.score, self.group, self.kernel = np.asarray(score, float), group, KERNELS[kernel]
        self.x = [self.score[group == g] for g in (0, 1)]
        self.n = [len(x) for x in self.x]
        self.h = min(self.n) ** -zeta
        self.means = np.array([(a + b) / 2 for a in self.x[0] for b in self.x[1]])
        self.at_means = [self.neighbours(x, self.means) for x in self.x]
        widths = [1.144 * x.std() * len(x) ** -0.2 for x in self.x]
        self.f = [
            stats.norm.pdf(self.means[:, None], x, w).mean(1) for x, w in zip(self.x, widths, strict=True)
        ]
        self.e = stats.norm.pdf(self.means[:, None], self.means, np.hypot(*widths) / 2).mean(1)

    def neighbours(self, x, points):
        """The weights of equation 3.1."""
        own = np.array([np.mean(x <= value) for value in x])
        heights = np.array([self.kernel((own - np.mean(x <= point)) / self.h) for point in points])
        return heights / heights.sum(axis=1, keepdims=True)

    def curves(self, y):
        return [np.clip(self.at_means[g] @ y[self.group == g], 0, 1) for g in (0, 1)]

    def best_weights(self, m0, m1):
        """Equations 3.8 and 3.9."""
        share = self.n[0] / sum(self.n)
        v0, v1 = m0 * (1 - m0), m1 * (1 - m1)
        v0, v1 = (np.where(v0 + v1 < 1e-13, 1e-10, v) for v in (v0, v1))
        return (m0 - m1) / ((1 - share) * v0 * self.e / self.f[0] + share * v1 * self.e / self.f[1])

    def statistic(self, y, weights=None):
        """Equation 3.2, or without weights 3.10."""
        m0, m1 = self.curves(y)
        return np.mean((self.best_weights(m0, m1) if weights is None else weights) * (m0 - m1))

    def z(self, y, weights, variance):
        """Equations 3.4 and 3.5, with the factor 1/(n₀n₁) that makes them the variance of √N·T."""
        total = 0
        for g, x in enumerate(self.x):
            m = self.neighbours(x, x) @ y[self.group == g]
            spread = m * (1 - m) if variance == "binomial" else (y[self.group == g] - m) ** 2
            total += spread @ (weights @ self.at_means[g]) ** 2 / sum(self.n) / np.prod(self.n)
        return np.sqrt(np.prod(self.n) / sum(self.n)) * self.statistic(y, weights) / np.sqrt(total)

    def resampled(self, y, scheme, draws, rng):
        fitted = self.neighbours(self.score, self.score) @ y
        for _ in range(draws):
            if scheme == "bernoulli":
                yield 1.0 * (rng.random(len(y)) < fitted)
            elif scheme == "mammen":
                yield fitted + rng.choice(MAMMEN[0], len(y), p=MAMMEN[1]) * (y - fitted)
            else:
                shuffled = np.empty(len(y))
                shuffled[np.argsort(self.score)] = y[np.lexsort((rng.random(len(y)), self.score))]
                yield shuffled


def simulated(seed=1, **design):
    design = {"sample_size": "34/23", "test_length": 9, "observed_trait": True} | design
    design.setdefault("dif", {"items": 1, "intercept": -1, "slope": 0.5})
    return TwoGroupTest(**design)(np.random.default_rng(seed))


def run(data, truth=None, **options):
    return KernelTest(**options)(data, np.random.default_rng(0), truth)[0]


def matching_score(data, matching, item):
    total = data.responses.sum(axis=1)
    return {"total": total, "rest": total - data.responses[:, item], "external": data.matching_score}[
        matching
    ]


@pytest.mark.parametrize("matching", ["total", "rest", "external"])
@pytest.mark.parametrize("weights", ["fixed", "estimated"])
@pytest.mark.parametrize(
    ("kernel", "variance", "zeta"), [("epanechnikov", "binomial", 7 / 24), ("uniform", "residual", 0.26)]
)
def test_sums_by_score_equal_sums_by_person(matching, weights, kernel, variance, zeta):
    data, _ = simulated(focal_distribution={"mean": -0.5})
    options = {"kernel": kernel, "variance": variance, "bandwidth_exponent": zeta}
    found = run(data, matching=matching, weights=weights, resampling="none", **options)
    for item in (0, 4):
        literal, y = (
            Literal(matching_score(data, matching, item), data.group, kernel, zeta),
            data.responses[:, item],
        )
        w = np.ones(len(literal.means)) if weights == "fixed" else literal.best_weights(*literal.curves(y))
        z = literal.z(y, w, variance)
        assert found.estimate[item] == pytest.approx(literal.statistic(y, w), rel=1e-10)
        assert found.test_statistic[item] == pytest.approx(z, rel=1e-10)
        assert found.p_value[item] == pytest.approx(2 * stats.norm.sf(abs(z)), rel=1e-9)


def test_optimal_weights_and_the_error_of_their_estimate():
    data, truth = simulated()
    test, error = KernelTest(weights="optimal", resampling="none")(data, np.random.default_rng(0), truth)
    total, y = data.responses.sum(axis=1), data.responses[:, 0]
    literal = Literal(total, data.group)
    theta = (literal.means - total.mean()) / total.std(ddof=1)
    best = literal.best_weights(truth.reference.probability(theta)[0], truth.focal.probability(theta)[0])
    assert test.test_statistic[0] == pytest.approx(literal.z(y, best, "binomial"), rel=1e-10)
    assert error.estimate[0] == pytest.approx(np.mean((literal.best_weights(*literal.curves(y)) - best) ** 2))
    assert (test.p_value[1:] == 1).all()


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["permutation", "bernoulli", "mammen"])
def test_drawing_by_score_has_the_distribution_of_drawing_by_person(scheme):
    data, _ = simulated()
    literal, y, draws = Literal(data.responses.sum(axis=1), data.group), data.responses[:, 3], 3000
    answers = list(literal.resampled(y, scheme, draws, np.random.default_rng(2)))
    (smoother,) = KernelTest(items=(4,)).smoothers(data)
    sums = np.concatenate([block for _, _, block in resampling.resampled(smoother, scheme, draws, 3)], axis=2)
    curves = (smoother.influence @ sums).clip(0, 1)
    support = smoother.sample.support
    by_score = support.mass @ (curves[0] - curves[1])[support.step]
    by_person = np.array([literal.statistic(drawn, 1) for drawn in answers])
    assert stats.ks_2samp(by_score.round(9), by_person.round(9)).pvalue > 0.001
    expected = np.mean([literal.statistic(drawn) >= literal.statistic(y) - 1e-9 for drawn in answers])
    ours = run(data, items=(4,), resampling=scheme, draws=50_000).p_value[0]
    assert abs(ours - expected) < 3.5 * np.sqrt(ours * (1 - ours) / draws)


@pytest.mark.parametrize("n", [0, 1, 7, 300, 3_000_000])
def test_counts_are_scipys_quantiles(n):
    chance, uniform = np.array([0, 1e-7, 0.3, 0.999, 1]), np.random.default_rng(0).random((1, 5, 40))
    drawn = resampling.binomial(np.full((1, 5), float(n)), chance, uniform)[0]
    np.testing.assert_array_equal(drawn, stats.binom.ppf(uniform[0], n, chance[:, None]))
    right = np.round(chance * (n + 2000))
    dealt = resampling.permuted(np.repeat([[n], [2000.0]], 5, axis=1), right, uniform[0])
    for r, counts, numbers in zip(right, dealt[0], uniform[0], strict=True):
        below = np.exp(stats.hypergeom.logpmf(np.arange(2000, -1, -1), n + 2000, r, 2000)).cumsum()
        np.testing.assert_array_equal(counts, r - 2000 + np.searchsorted(below, numbers))
    assert (dealt.sum(axis=0) == right[:, None]).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "sizes", "impact"),
    [
        ({}, "100/1000", -1),
        ({}, "3000/3000", -1),
        ({"matching": "external"}, "300/100", -1),
        ({"resampling": "bernoulli"}, "100/100", 0),
        ({"resampling": "mammen"}, "100/100", 0),
        ({"weights": "fixed", "resampling": "none"}, "200/200", 0),
    ],
)
def test_level(options, sizes, impact):
    """Given a Rasch total score or θ, both groups have the same curves whatever their abilities."""
    generator = TwoGroupTest(
        sample_size=sizes, model="Rasch", focal_distribution={"mean": impact}, observed_trait=True
    )
    method, rng = KernelTest(draws=199, **options), np.random.default_rng(4)
    rate = np.mean([method(generator(rng)[0], rng)[0].p_value < 0.05 for _ in range(100)])
    assert 0.03 < rate < 0.065


def test_only_estimated_weights_find_crossing_curves():
    dif = {"items": 1, "reference": {"slope": 0.4, "intercept": 0}, "focal": {"slope": 2.5}}
    data, _ = simulated(sample_size=500, test_length=20, dif=dif)
    assert run(data).p_value[0] == 1 / 501
    assert run(data, weights="fixed").p_value[0] > 0.01


def test_order_of_people_items_and_groups():
    data, _ = simulated(sample_size="150/90", dif={"items": 1, "intercept": -1.5})
    people = np.random.default_rng(0).permutation(240)
    shuffled = ResponseData(data.responses[people, ::-1], data.group[people])
    for matching in ("total", "rest"):
        assert (run(shuffled, matching=matching).p_value[::-1] == run(data, matching=matching).p_value).all()
    fixed = run(data, weights="fixed").estimate
    assert fixed[0] > 0.1
    assert run(ResponseData(data.responses, 1 - data.group), weights="fixed").estimate == pytest.approx(
        -fixed
    )


def test_a_linear_change_of_the_score_keeps_its_ties():
    data, _ = simulated(sample_size=200)
    rescaled = ResponseData(
        data.responses, data.group, matching_score=0.1 * data.responses.sum(axis=1) - 0.37
    )
    assert run(rescaled, matching="external").estimate == pytest.approx(run(data).estimate, rel=1e-10)


def test_merging_a_continuous_score_changes_little(monkeypatch):
    def estimates():
        data, _ = simulated(sample_size=60)
        return [
            run(data, matching="external", weights=w, resampling="none").estimate
            for w in ("fixed", "estimated")
        ]

    merged = estimates()
    monkeypatch.setattr(smoothing, "MOST_POINTS", 60 * 60)
    exact = estimates()
    assert merged[0] == pytest.approx(exact[0], abs=1e-12)
    assert merged[1] == pytest.approx(exact[1], rel=0.01)


def test_a_large_continuous_sample_recovers_the_mean_difference():
    data, truth = simulated(sample_size=100_000, test_length=1)
    options = {"matching": "external", "weights": "fixed", "resampling": "none"}
    (smoother,) = KernelTest(**options).smoothers(data)
    assert len(smoother.sample.scores) == smoothing.MOST_SCORES
    midpoints = stats.norm.ppf((np.arange(1000) + 0.5) / 1000, scale=0.5**0.5)
    found = run(data, **options)
    assert abs(found.estimate[0] - truth.difference(midpoints).mean()) < 3 * found.se[0]


def test_blanks_leave_out_their_people():
    data, _ = simulated(sample_size=80)
    responses, kept = data.responses.copy(), np.arange(160) % 7 > 0
    responses[~kept, 2] = MISSING
    found = run(ResponseData(responses, data.group))
    assert (found.p_value == run(ResponseData(data.responses[kept], data.group[kept])).p_value).all()


@pytest.mark.parametrize("scheme", ["permutation", "bernoulli", "mammen", "none"])
def test_hard_data(scheme):
    def on(responses, score):
        data = ResponseData(responses, np.repeat([0, 1], [35, 5]), matching_score=score)
        return run(data, matching="external", resampling=scheme)

    rng = np.random.default_rng(0)
    separated, unanswered = np.repeat([1, 0], [35, 5]), np.r_[rng.integers(2, size=35), [MISSING] * 5]
    responses = np.column_stack([rng.integers(2, size=40), np.ones(40), unanswered, separated])
    for score in (rng.integers(3, size=40), np.zeros(40), np.r_[rng.normal(size=35), np.zeros(5)]):
        found = on(responses, score)
        assert found.failure[:2] == ["", "the item is constant"]
        assert 0 < found.p_value[0] <= 1
        assert "nobody" in found.failure[2]
        assert "no variance" in found.failure[3] if scheme == "none" else found.p_value[3] < 0.05
    assert on(responses, np.arange(40)).failure[0] == "the groups' matching scores do not overlap"


def test_curves_are_the_estimates_of_equation_3_1():
    data, _ = simulated()
    curves = KernelTest().curves(data, np.random.default_rng(0))[2]
    literal = Literal(data.responses.sum(axis=1), data.group)
    for g, curve in enumerate((curves.reference, curves.focal)):
        expected = literal.neighbours(literal.x[g], curves.points) @ data.responses[data.group == g, 2]
        assert curve == pytest.approx(expected)
    assert (curves.lower + curves.upper) / 2 == pytest.approx(curves.reference - curves.focal)


def test_real_data_refuse_optimal_weights_only():
    frame = pd.DataFrame(simulated(sample_size=100)[0].to_columns()).filter(regex="group|item")
    results = simstudy.analyze(frame, group="group", focal="focal", methods=["kernel"])
    assert results["p_value"].between(0, 1).all()
    with pytest.raises(InputError, match="needs the truth"):
        simstudy.analyze(
            frame, group="group", focal="focal", methods=[{"name": "kernel", "weights": "optimal"}]
        )
