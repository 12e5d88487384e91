"""Figures 3.4-3.6 of Hladká (2021) and the conclusions of sections 3.3-3.4, from the part `nonparametric`.

Each conclusion states its criterion, which was fixed before any run. Section 3.3.3 is about times, which a
summary does not hold: `tests/benchmarks/smoothing.py` measures ours.
"""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from simstudy.reporting.figures.style import series, styled

Conclusion = tuple[str, str, bool]

METHODS = {
    "kernel_fixed": "fixed",
    "kernel_estimated_bootstrap": "bootstrap",
    "logistic": "logistic",
    "kernel_optimal": "optimal",
    "kernel_estimated": "normal",
}
LEGEND = {
    "fixed": "Fixed weights",
    "bootstrap": "Estimated weights, bootstrap",
    "logistic": "Logistic regression",
    "optimal": "Optimal weights",
}
APART, CROSSING = ["b", "c", "d"], ["a", "mix1", "mix2"]
SMALL = [50, 100]


def draw(summary: pd.DataFrame, folder: Path) -> None:
    """Write kernel_rejection.png, kernel_power.png and kernel_weights.png."""
    folder.mkdir(parents=True, exist_ok=True)
    with styled():
        figures = {
            "rejection": _rate_figure(_rates(summary, "type1_error"), "Rejection rate", 0.05, top=0.1),
            "power": _rate_figure(_rates(summary, "power"), "Power", 0.8, top=1.03),
            "weights": _error_figure(_errors(summary)),
        }
        for name, figure in figures.items():
            figure.savefig(folder / f"kernel_{name}.png", dpi=90)


def conclusions(summary: pd.DataFrame) -> list[Conclusion]:
    """For each: the claim with its criterion, our figures, and whether it holds."""
    level, power = _rates(summary, "type1_error"), _rates(summary, "power")
    found = (
        *_on_level(level),
        *_on_power(power),
        *_on_bandwidth(level, power),
        *_on_weights(_errors(summary), _errors(summary, "convergence")),
    )
    return [(claim, figures, bool(holds)) for claim, figures, holds in found]


def _cells(summary: pd.DataFrame, metric: str) -> pd.DataFrame:
    rows = summary[(summary["metric"] == metric) & (summary["target"] == "items")]
    rows = rows[rows["method"].isin(list(METHODS))]
    text = rows[["dif", "bandwidth_exponent", "method", "statistic", "sample_size"]].astype(str)
    people = text["sample_size"].map(lambda sizes: sum(map(int, sizes.split("/"))))
    return text.assign(people=people, zeta=text["bandwidth_exponent"], value=rows["value"])


def _rates(summary: pd.DataFrame, metric: str) -> pd.DataFrame:
    """A column for each method, by source of DIF, people and ζ. `logistic` is repeated for each ζ."""
    cells = _cells(summary, metric)
    cells = cells[cells["statistic"].str.fullmatch("T_.*|logistic")]
    logistic = cells["method"] == "logistic"
    wide = cells[~logistic].pivot(index=["dif", "people", "zeta"], columns="method", values="value")
    return wide.join(cells[logistic].set_index(["dif", "people"])["value"].rename("logistic")).rename(
        columns=METHODS
    )


def _errors(summary: pd.DataFrame, metric: str = "mean") -> pd.DataFrame:
    """A column for each ζ, by source of DIF and people."""
    cells = _cells(summary, metric)
    cells = cells[cells["statistic"] == "weight_mse"]
    return cells.pivot(index=["dif", "people"], columns="zeta", values="value")


def _rate_figure(rates: pd.DataFrame, label: str, line: float, top: float) -> Figure:
    sources, exponents = rates.index.unique("dif"), rates.index.unique("zeta")
    figure = Figure(figsize=(10, 5.4))
    grid = figure.subplots(len(exponents), len(sources), sharex=True, sharey=True, squeeze=False)
    for row, zeta in zip(grid, exponents, strict=True):
        for axes, source in zip(row, sources, strict=True):
            panel = rates.xs((source, zeta), level=("dif", "zeta"))
            axes.axhline(line, color="0.7", linewidth=0.8)
            for method, style in zip((name for name in LEGEND if name in panel), series(), strict=False):
                axes.plot(panel[method], label=LEGEND[method], markersize=3.5, **style)
            axes.set_title(f"{source}, ζ = {zeta}", loc="left")
    grid[0, 0].set_ylim(0, max(top, 1.03 * rates.filter(list(LEGEND)).max(axis=None)))
    return _finished(figure, label)


def _error_figure(errors: pd.DataFrame) -> Figure:
    sources = errors.index.unique("dif")
    figure = Figure(figsize=(10, 2.8))
    grid = figure.subplots(1, len(sources), sharex=True, sharey=True, squeeze=False)
    for axes, source in zip(grid[0], sources, strict=True):
        for zeta, style in zip(errors, series(), strict=False):
            axes.plot(errors.loc[source, zeta], label=f"ζ = {zeta}", markersize=3.5, **style)
        axes.set_title(source, loc="left")
    grid[0, 0].set_ylim(bottom=0)
    return _finished(figure, "MSE of the weights")


def _finished(figure: Figure, label: str) -> Figure:
    figure.supxlabel("People in both groups", fontsize="medium")
    figure.supylabel(label, fontsize="medium")
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False
    )
    return figure


def _listed(values: pd.Series) -> str:
    return ", ".join(f"{name}: {value:.3f}" for name, value in values.items())


def _mean(rates: pd.DataFrame | pd.Series, by: str) -> pd.DataFrame | pd.Series:
    return rates.groupby(level=by).mean()


def _on_level(level: pd.DataFrame) -> Iterator[Conclusion]:
    normal, others = level["normal"].mean(), level[["fixed", "bootstrap", "logistic"]]
    claim = "Estimated weights without the bootstrap reject far too often (a mean above .10)."
    yield claim, f"The mean rate is {normal:.3f}.", normal > 0.1
    claim = "The other methods hold their level (no rate above .075)."
    yield claim, f"The highest rates are {_listed(others.max())}.", others.max(axis=None) <= 0.075
    by_size = _mean(level[["fixed", "logistic"]], "people")
    small, large = by_size.loc[SMALL].mean(), by_size.drop(SMALL).mean()
    yield (
        "Fixed weights and logistic regression exceed .05 a little, most of all with 50 or 100 people (a "
        "mean there above .05 and above that of the larger samples).",
        f"With 50 or 100 people, {_listed(small)}; with more, {_listed(large)}.",
        ((small > 0.05) & (small > large)).all(),
    )


def _on_power(power: pd.DataFrame) -> Iterator[Conclusion]:
    valid = power.drop(columns="normal")
    lead = power["normal"] - valid.max(axis=1)
    yield (
        "Estimated weights without the bootstrap are the most powerful throughout (never .02 behind).",
        f"Their mean power is {power['normal'].mean():.3f}; their smallest lead is {lead.min():.3f}.",
        lead.min() > -0.02,
    )
    by_size = _mean(valid, "people")
    yield (
        "Every method gains power with the sample size (its mean rises at each step).",
        f"With 50 people, {_listed(by_size.iloc[0])}; with 400, {_listed(by_size.iloc[-1])}.",
        (by_size.diff().iloc[1:] > 0).all(axis=None),
    )
    largest = _mean(valid.xs(400, level="people"), "dif").stack().drop(("a", "fixed"))
    short = largest[largest < 0.8]
    short.index = [f"{method} for {source}" for source, method in short.index]
    yield (
        "Large samples give enough power (.80 with 400 people, except for fixed weights and a).",
        f"{len(largest) - len(short)} of {len(largest)} reach it"
        + (f"; not {_listed(short)}." if len(short) else "."),
        short.empty,
    )
    gap = _mean((valid.max(axis=1) - valid.min(axis=1)).drop("a"), "people")
    yield (
        "The methods draw together as samples grow (a smaller mean range with 400 people than 50, a aside).",
        f"The range by people is {_listed(gap)}.",
        gap.iloc[-1] < gap.iloc[0],
    )
    yield from _on_weightings(valid)
    yield from _on_logistic(valid)


def _on_weightings(power: pd.DataFrame) -> Iterator[Conclusion]:
    by_source = _mean(power, "dif")
    loss = by_source["optimal"] - by_source["fixed"]
    yield (
        "Fixed weights are about as good as optimal unless the curves cross (within .05 for b, c and d).",
        f"Optimal minus fixed is {_listed(loss)}.",
        (loss[APART].abs() <= 0.05).all(),
    )
    blind = by_source.loc["a", "fixed"]
    yield "Fixed weights miss DIF in a (mean power below .10).", f"It is {blind:.3f}.", blind < 0.1
    behind = power["fixed"] - power["bootstrap"]
    yield (
        "The bootstrap is mostly a little behind fixed weights (in over half the cells; median within .10).",
        f"It is behind in {(behind > 0).sum()} of {len(behind)} cells; the median is {behind.median():.3f}.",
        (behind > 0).mean() > 0.5 and behind.median() <= 0.1,
    )
    gain = -_mean(behind, "dif")
    yield (
        "The bootstrap is far ahead of fixed weights for a (by .20), and somewhat for mix2 (at all).",
        f"Bootstrap minus fixed is {_listed(gain[CROSSING])}.",
        gain["a"] >= 0.2 and gain["mix2"] > 0,
    )


def _on_logistic(power: pd.DataFrame) -> Iterator[Conclusion]:
    mix2 = _mean(power.loc["mix2"], "people")
    lead = mix2["optimal"] - mix2.drop(columns="optimal").max(axis=1)
    yield (
        "For mix2, optimal weights beat the other methods at every sample size.",
        f"Their lead by people is {_listed(lead)}.",
        (lead > 0).all(),
    )
    ahead = power.sub(power["logistic"], axis=0)
    small = _mean(ahead.query("people in @SMALL"), "dif").loc[[*APART, "mix1"]]
    yield (
        "With 50 or 100 people, optimal and fixed weights beat logistic regression for b, c, d and mix1 (the "
        "text names b and c, and points to the rows of c and d).",
        f"Optimal weights lead by {_listed(small['optimal'])}; fixed ones by {_listed(small['fixed'])}.",
        (small[["optimal", "fixed"]] > 0).all(axis=None),
    )
    level_with = (ahead[["optimal", "fixed", "bootstrap"]] >= -0.05).mean()
    yield (
        "The kernel tests mostly match logistic regression (at most .05 behind in over half the cells).",
        f"The shares of cells are {_listed(level_with)}.",
        (level_with > 0.5).all(),
    )


def _on_bandwidth(level: pd.DataFrame, power: pd.DataFrame) -> Iterator[Conclusion]:
    rates, means = (
        _mean(level[["fixed", "bootstrap"]], "zeta"),
        _mean(power[["optimal", "fixed", "bootstrap"]], "zeta"),
    )
    in_level, in_power = rates.max() - rates.min(), means.max() - means.min()
    yield (
        "The bandwidth matters little (mean power within .02, and mean rejection rates within .005).",
        f"The ranges are {_listed(in_power)} in power, and {_listed(in_level)} in rejection rates.",
        in_power.max() <= 0.02 and in_level.max() <= 0.005,
    )
    best = means.idxmax()
    yield (
        "Mean power is highest at ζ = .260 for optimal weights and the bootstrap, and .292 for fixed ones.",
        "The best ζ is " + ", ".join(f"{method}: {zeta}" for method, zeta in best.items()) + ".",
        best.tolist() == ["0.260", "0.292", "0.260"],
    )


def _on_weights(errors: pd.DataFrame, finite: pd.DataFrame) -> Iterator[Conclusion]:
    worst = 1 - finite.loc["c"].min()
    yield (
        "For c, the weights' MSE passes a million at ζ = .292 and .320 (some weight is infinite).",
        f"The highest share of such data sets is {_listed(worst)}. Our MSE leaves them out.",
        (worst[["0.292", "0.320"]] > 0).all(),
    )
    by_source = _mean(errors, "dif").mean(axis=1)
    yield (
        "The weights are estimated best for b, c and d, and worst for mix2.",
        f"The mean MSE is {_listed(by_source)}.",
        set(by_source.nsmallest(3).index) == set(APART) and by_source.idxmax() == "mix2",
    )
    overall = errors.mean()
    yield (
        "The overall MSE is smallest at ζ = .320 and largest at .260.",
        f"It is {_listed(overall)}.",
        (overall.idxmin(), overall.idxmax()) == ("0.320", "0.260"),
    )
    by_size = _mean(errors, "people")
    yield (
        "At each ζ the weights are estimated better with 400 people than with 50.",
        f"With 50, {_listed(by_size.iloc[0])}; with 400, {_listed(by_size.iloc[-1])}.",
        (by_size.iloc[-1] < by_size.iloc[0]).all(),
    )
    apart = _mean(errors.loc[APART], "dif")
    ratio = apart.max(axis=1) / apart.min(axis=1)
    claim = "Where the curves do not cross, ζ hardly changes the MSE (by a factor of 1.25 at most)."
    yield claim, f"The factors are {_listed(ratio)}.", (ratio <= 1.25).all()
    crossing = _mean(errors.loc[CROSSING], "people")
    ordered = (crossing.idxmin(axis=1) == "0.320") & (crossing.idxmax(axis=1) == "0.260")
    claim = (
        "Where they cross, the mean MSE is smallest at ζ = .320 and largest at .260, at every sample size."
    )
    yield claim, f"It is so at {ordered.sum()} of {len(ordered)} sizes.", ordered.all()
    rises = (errors.groupby(level="dif").diff() > 0).sum(axis=1).groupby(level="dif").sum()
    yield (
        "For a and mix1 the MSE does not fall at every step in sample size (it rises once, at some ζ).",
        f"Of 12 steps each, it rises at {rises['a']} for a and {rises['mix1']} for mix1.",
        (rises[["a", "mix1"]] > 0).all(),
    )
