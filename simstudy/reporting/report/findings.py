"""What the numbers say, in sentences and small tables."""

import itertools
import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from simstudy.reporting.inflation import LIBERAL, SIZE, SOURCE
from simstudy.reporting.measures import bradley, in_sentence, outside_band
from simstudy.reporting.numbers import averaged
from simstudy.reporting.report.blocks import Grid
from simstudy.reporting.views import ANALYSIS, SERIES, View, factor_name
from simstudy.summary.adjusted import FEWEST_REJECTIONS
from simstudy.summary.drivers import SIGNIFICANCE
from simstudy.wording import count, joined

_MOST_NAMED = 6
_MOST_PAIRS = 15
_NOTABLE_SHARE = 0.05


def _named(names: list[str]) -> str:
    more = len(names) - _MOST_NAMED
    return "; ".join(names[:_MOST_NAMED]) + f"; and {more} more" * (more > 0)


def _number(view: View, value: float) -> str:
    return "–" if math.isnan(value) else f"{value:.3f}" if view.is_rate else f"{value:.3g}"


def level_in_words(view: View) -> Iterator[str]:
    """How the Type I errors lie against Bradley's band."""
    frame, alpha = view.frame, view.plan.alpha
    low, high = bradley(alpha)
    above, below = outside_band(frame, alpha)
    inside = int((~above & ~below).sum())
    yield f"Within Bradley's band of {low:g} to {high:g}: {inside:,} of {count(len(frame), 'Type I error')}."
    for side, outside in (("Above", above), ("Below", below)):
        counts = outside.groupby(frame[SERIES], observed=True).agg(["sum", "size", "mean"])
        worst = counts[counts["sum"] > 0].sort_values("mean", ascending=False, kind="stable")
        if len(worst):
            yield f"\n{side} it: {_named([f'{name} in {k} of {n}' for name, k, n, _ in worst.itertuples()])}."
    # The band is then less than two Monte Carlo errors wide on each side.
    if (np.minimum(frame["mcse"], np.sqrt(alpha * (1 - alpha) / frame["n"])) > alpha / 4).any():
        yield "\nWith so few replications, some fall outside by chance alone."


def liberal_in_words(view: View) -> Iterator[str]:
    """Which powers are of tests that do not hold their level."""
    flagged = [
        f"{name} in {rows[LIBERAL].sum()} of {len(rows)} (Type I error up to {rows[SIZE].max():.3f})"
        for name, rows in view.series()
        if rows[LIBERAL].any()
    ]
    unknown = view.frame[SIZE].isna()
    if flagged:
        yield f"† Power is inflated where a test does not hold its level: {_named(flagged)}."
    elif not unknown.all():
        yield "No test is clearly too liberal in the conditions that match these."
    if unknown.any():
        yield f"For {unknown.sum():,} of {count(len(unknown), 'power')}, no Type I error shows the level."
    if others := sorted(set(view.frame[SOURCE]) - {"", view.plan.name}):
        yield f"The Type I errors are those of the same statistics in {joined(others)}."


def drivers_in_words(view: View) -> Iterator[str]:
    if not view.shares:
        return
    what = in_sentence(view.metric)
    varying = [shares for shares in view.shares.values() if not math.isnan(shares.sd)]
    if not varying:
        yield f"The {what} varies no more between conditions than Monte Carlo noise explains."
        return
    terms = {factor_name(f): [shares.factors.get(f, 0) for shares in varying] for f in view.factors}
    terms["interactions"] = [shares.interactions for shares in varying]
    means = {name: np.nan_to_num(shares).mean() for name, shares in terms.items()}
    leading = sorted(means, key=lambda name: -means[name])
    shown = [
        f"{name} ({means[name]:.0%})"
        for name in leading
        if means[name] >= _NOTABLE_SHARE or name == leading[0]
    ]
    among = f" in {len(varying)} of {len(view.shares)} series" * (len(view.shares) > 1)
    yield f"The {what} varies beyond Monte Carlo noise{among}."
    yield f"{'On average, its' if len(varying) > 1 else 'Its'} variance comes from {joined(shown)}."


def drivers(view: View) -> Grid:
    def percent(share: float | None) -> str:
        return "" if share is None else "–" if math.isnan(share) else f"{share:.0%}"

    rows = []
    for name, own in view.series():
        shares, values = view.shares.get(name), own["value"]
        numbers = values.mean(), values.min(), values.max(), shares.sd if shares else math.nan
        terms = [shares.factors.get(factor) if shares else None for factor in view.factors]
        terms += [shares.interactions if shares else None] * (len(view.factors) > 1)
        rows.append([name, *(_number(view, number) for number in numbers), *map(percent, terms)])
    return Grid(
        f"What drives the {in_sentence(view.metric)}",
        [
            "Series",
            "Mean",
            "Lowest",
            "Highest",
            "SD",
            *map(factor_name, view.factors),
            *["Interactions"] * (len(view.factors) > 1),
        ],
        rows,
        "The SD between conditions, and each factor's share of that variance, are net of Monte Carlo noise. "
        f"A dash: not distinguishable from noise (p ≥ {SIGNIFICANCE:g}). Blank: not varied for this series.",
    )


def paired(view: View, differences: pd.DataFrame) -> Grid | None:
    """Mean differences over the conditions; for many series, only between neighbours in rank."""
    own = differences[(differences["study"] == view.plan.name) & (differences["metric"] == view.metric)]
    keys = view.frame[[ANALYSIS, "statistic", "target"]].itertuples(index=False, name=None)
    names = dict(zip(keys, view.frame[SERIES], strict=True))
    options = {
        k: [analysis.levels.get(f) for f in view.factors] for k, analysis in enumerate(view.plan.analyses)
    }
    own = own[
        np.array(
            [options[a] == options[b] for a, b in zip(own["analysis"], own["other_analysis"], strict=True)],
            bool,
        )
    ]
    first, second = (
        [
            names.get(key, "")
            for key in zip(own[f"{side}analysis"], own[f"{side}statistic"], own["target"], strict=True)
        ]
        for side in ("", "other_")
    )
    pairs = dict(iter(own.groupby([np.array(first), np.array(second)]))) if len(own) else {}
    rows, thinned = [], False
    for _, frame in view.frame.groupby("target", sort=False):
        ranked = list(frame.groupby(SERIES, observed=True)["value"].mean().sort_values(ascending=False).index)
        many = math.comb(len(ranked), 2) > _MOST_PAIRS
        thinned |= many
        for a, b in itertools.pairwise(ranked) if many else itertools.combinations(ranked, 2):
            for pair, sign in (((a, b), 1), ((b, a), -1)):
                if pair in pairs:
                    rows.append([a, b, *_mean_difference(pairs[pair], sign)])
    note = (
        "The first less the second on the same data sets, averaged over the cases that both ran. "
        "Unpaired: the error had each had data sets of its own. Higher and lower: the cases in which the "
        "difference exceeds two of its Monte Carlo errors."
    ) + " Only neighbours in rank are shown; simstudy.paired_differences has every pair." * thinned
    headers = ["First", "Second", "Difference", "MCSE", "Unpaired MCSE", "Cases", "Higher", "Lower"]
    return Grid(f"Paired differences in {in_sentence(view.metric)}", headers, rows, note, 2) if rows else None


def _mean_difference(rows: pd.DataFrame, sign: int) -> list[str]:
    value, condition = sign * rows["value"], pd.factorize(rows["condition"])[0]
    mean, unpaired = (
        averaged(value, rows[error], rows["n"], condition) for error in ("mcse", "unpaired_mcse")
    )
    counts = len(rows), (value > 2 * rows["mcse"]).sum(), (value < -2 * rows["mcse"]).sum()
    return [f"{mean.value + 0:+.4f}", f"{mean.mcse:.4f}", f"{unpaired.mcse:.4f}", *map(str, counts)]


def adjusted(view: View) -> Grid:
    """Mean power before and after the adjustment."""
    rows = [
        [
            name,
            str(len(own)),
            *(f"{own[column].mean():.3f}" for column in ("unadjusted", "value")),
            f"{own['mcse'].max():.3f}",
            f"{own['critical_p'].min():.2g} to {own['critical_p'].max():.2g}",
        ]
        for name, own in view.series()
    ]
    headers = ["Series", "Cases", "Mean power", "Mean adjusted", "Largest MCSE", "Critical p-values"]
    note = "The Monte Carlo error is that of one case, and includes the error of its critical p-value."
    return Grid("Power before and after adjusting for size", headers, rows, note)


def adjustment_in_words(view: View | None, power: View) -> Iterator[str]:
    alpha = power.plan.alpha
    fewest = math.ceil(FEWEST_REJECTIONS / alpha - 1e-9)
    needs = f"it needs at least {fewest:,} null p-values of the same test, in the same study."
    if view is None:
        yield f"There is no size-adjusted power: {needs}"
        return
    yield f"Size-adjusted power rejects at the p-value that gives each test a Type I error of {alpha:g}."
    own = view.frame["null_condition"] == view.frame["condition"]
    levels = {condition.id: condition.levels.items() for condition in view.plan.conditions}
    pairs = view.frame.loc[~own, ["null_condition", "condition"]].drop_duplicates().to_numpy()
    changes = sorted({f"{factor} = {level}" for a, b in pairs for factor, level in levels[a] - levels[b]})
    sources = [f"the condition that is the same but for {' or '.join(changes)}"] * bool(changes)
    sources += ["the targets of the same data sets for which the null hypothesis holds"] * bool(own.any())
    yield f"The null p-values come from {'; failing that, from '.join(sources)}."
    if own.any():
        yield "Where an effect contaminates those targets, the adjustment charges the test for that too."
    if lacking := len(power.frame) - len(view.frame):
        yield f"It is missing for {lacking:,} of {count(len(power.frame), 'power')}: {needs}"
    yield "It compares tests fairly, but no user of a test can make this adjustment."
