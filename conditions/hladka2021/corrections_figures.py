"""Figures 4.2-4.13 of Hladká (2021), its beta regressions and its conclusions, from the part `corrections`.

Each conclusion states its criterion, which was fixed before any run.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure
from statsmodels.othermod.betareg import BetaModel

from simstudy.reporting.figures.style import styled

Conclusion = tuple[str, str, bool]

METHODS = {"mantel_haenszel": "Mantel-Haenszel", "logistic": "Logistic", "sibtest": "SIBTEST"}
PROCEDURES = {
    ("false", "none"): "none",
    ("true", "none"): "purified",
    ("false", "holm"): "Holm",
    ("false", "bh"): "BH",
    ("true", "holm"): "purified, Holm",
    ("true", "bh"): "purified, BH",
    ("adjusted", "holm"): "Holm in steps",
    ("adjusted", "bh"): "BH in steps",
}
ORDER = list(PROCEDURES.values())
ADJUSTED, COMBINED = ORDER[2:], ORDER[4:]
RATES = {"level": "Type I error", "rejection": "Rejection rate", "power": "Power"}
FACTORS = ("n", "length", "trait", "share", "kind", "area")
_EDGE = 1e-6  # rates of 0 and 1 move by this, as in section 4.2.3


def cells(summary: pd.DataFrame) -> pd.DataFrame:
    """One row for each condition, method, procedure and metric, with the thesis's factors and names."""
    rows = summary[summary["target"].isin(["items", "test"])]
    size = rows["sample_size"].str.split("/", expand=True).astype(int).sum(axis=1)
    pattern = rows["dif"].str.partition("_")
    metric = rows["metric"].mask(rows["statistic"] == "purification", "steps " + rows["metric"])
    false_alarms = np.where(rows["dif"] == "none", "level", "rejection")
    frame = {
        "method": rows["method"].map(METHODS),
        "procedure": pd.Categorical(
            map(PROCEDURES.get, zip(rows["purify"], rows["adjust"], strict=True)), ORDER
        ),
        "people": size,
        "n": (size - 250) / 100,
        "length": rows["test_length"],
        "trait": rows["focal_distribution"],
        "share": rows["dif.share"],
        "kind": pd.Categorical(pattern[0], ["uniform", "nonuniform", "none"]),
        "area": pattern[2],
        "metric": metric.mask(metric == "type1_error", false_alarms),
        "value": rows["value"],
    }
    return pd.DataFrame(frame).dropna(subset="value")


def beta_regressions(summary: pd.DataFrame) -> pd.DataFrame:
    """For each method and rate: a logit-link beta regression on the factors and all their pairs.

    As in the thesis, the rates count as independent, although procedures share their data sets.
    """
    fits = []
    for (method, rate), rows in (
        cells(summary).query("metric in @RATES").groupby(["method", "metric"], sort=False)
    ):
        rows = rows.assign(
            value=rows["value"].clip(_EDGE, 1 - _EDGE), kind=rows["kind"].cat.remove_unused_categories()
        )
        factors = " + ".join(("procedure", *(name for name in FACTORS if rows[name].nunique() > 1)))
        model = BetaModel.from_formula(f"value ~ ({factors}) ** 2", rows)
        rough = model.fit(method="lbfgs", maxiter=2000, disp=False, skip_hessian=True)
        fit = model.fit(rough.params, method="newton", disp=False)
        if not fit.mle_retvals["converged"]:
            raise RuntimeError(f"the beta regression of {rate} for {method} did not converge")
        terms = fit.params.index.str.replace("T.", "").str.replace("procedure", "")
        numbers = {"estimate": fit.params, "se": fit.bse, "p_value": fit.pvalues}
        fits.append(pd.DataFrame({"method": method, "rate": rate, "term": terms, **numbers}))
    return pd.concat(fits, ignore_index=True)


def draw(summary: pd.DataFrame, regressions: pd.DataFrame, folder: Path) -> None:
    """Write corrections_rejection.png, _power.png, _classes.png and _regressions.png."""
    rows = cells(summary)
    false_alarms, power = rows.query("metric in ['level', 'rejection']"), rows.query("metric == 'power'")
    with styled():
        figures = {
            "rejection": _rate_figure(false_alarms, [0.05, 0.1, 0.15], "rocket_r", "False rejections"),
            "power": _rate_figure(power, [0.4, 0.6, 0.8], "mako_r", "Power"),
            "classes": _class_figure(class_shares(rows)),
            "regressions": _regression_figure(regressions),
        }
        for name, figure in figures.items():
            figure.savefig(folder / f"corrections_{name}.png", dpi=90)


def class_shares(rows: pd.DataFrame) -> pd.DataFrame:
    """Of the flagged items without DIF, or with DIF of each area, the share in each class."""
    rows = rows[rows["metric"].str.fullmatch("(power|type1_error)_[ABC]")]
    items = ("area " + rows["area"]).where(rows["metric"].str.startswith("power"), "no DIF").rename("items")
    tested = rows["length"].astype(int) * rows["share"].astype(float)
    flagged = rows["value"] * tested.where(items != "no DIF", rows["length"].astype(int) - tested)
    keys = [rows["method"], items, rows["people"], rows["procedure"], rows["metric"].str[-1].rename("class")]
    counts = flagged.groupby(keys, observed=True).sum().unstack()
    return counts.div(counts.sum(axis=1), axis=0)


def _stacked(axes, shares: pd.DataFrame, palette: str) -> None:
    shares.plot.barh(
        stacked=True, width=0.85, ax=axes, legend=False, color=sns.color_palette(palette, shares.shape[1])
    )
    axes.set(
        xlim=(0, 1),
        xticks=[0, 0.5, 1],
        xticklabels=["0", ".5", "1"],
        ylabel="",
        ylim=(len(shares) - 0.5, -0.5),
    )


def _rate_figure(rows: pd.DataFrame, bounds: list[float], palette: str, title: str) -> Figure:
    figure, sizes = Figure(figsize=(11, 7)), sorted(rows["people"].unique())
    grid = figure.subplots(len(METHODS), len(sizes), sharex=True, sharey=True, squeeze=False)
    labels = [*(f"up to {bound:g}" for bound in bounds), "above"]
    for line, method in zip(grid, METHODS.values(), strict=True):
        for axes, size in zip(line, sizes, strict=True):
            own = rows[(rows["method"] == method) & (rows["people"] == size)]
            band = pd.cut(own["value"], [-1, *bounds, 1], labels=labels)
            _stacked(axes, pd.crosstab(own["procedure"], band, normalize="index", dropna=False), palette)
            for k, mean in enumerate(own.groupby("procedure", observed=False)["value"].mean()):
                axes.text(1.02, k, f"{mean:.3f}", va="center", fontsize=8)
            axes.set_title(f"{method}, {size} people")
    figure.supxlabel("Share of the conditions; beside each bar, the mean rate", fontsize=10)
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=4, title=title)
    return figure


def _class_figure(shares: pd.DataFrame) -> Figure:
    figure, sizes = Figure(figsize=(14, 7)), shares.index.unique("people").sort_values()
    kinds = ("no DIF", "area 0.4", "area 0.8")
    grid = figure.subplots(len(METHODS), len(kinds) * len(sizes), sharex=True, sharey=True, squeeze=False)
    for line, method in zip(grid, METHODS.values(), strict=True):
        for axes, (kind, size) in zip(line, ((k, s) for k in kinds for s in sizes), strict=True):
            _stacked(axes, shares.loc[method, kind, size].reindex(ORDER), "crest")
            axes.set_title(f"{kind}\n{size} people", fontsize=9)
        line[0].set_ylabel(method)
    figure.supxlabel("Share of the flagged items", fontsize=10)
    figure.legend(
        *grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3, title="Effect class"
    )
    return figure


def _regression_figure(regressions: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(14, 9))
    grid = figure.subplots(len(METHODS), len(RATES), sharey=True, width_ratios=[6, 10, 10])
    rows = regressions[regressions["term"].str.startswith("[")]
    split = rows["term"].str.partition(":")
    rows = rows.assign(
        procedure=split[0].str.strip("[]"), factor=split[2].replace({"": "alone", "n": "100 people"})
    )
    for line, method in zip(grid, METHODS.values(), strict=True):
        for axes, (rate, title) in zip(line, RATES.items(), strict=True):
            own = rows[(rows["method"] == method) & (rows["rate"] == rate)]
            estimate, p_value = (
                own.pivot(index="procedure", columns="factor", values=name).loc[
                    ORDER[1:], own["factor"].unique()
                ]
                for name in ("estimate", "p_value")
            )
            text = estimate.map("{:.2f}".format).where(p_value < 0.05, "")
            style = {"cmap": "vlag", "vmin": -1.5, "vmax": 1.5, "cbar": False, "annot_kws": {"size": 8}}
            sns.heatmap(estimate, annot=text, fmt="", ax=axes, xticklabels=line[0] is grid[-1, 0], **style)
            axes.set(title=f"{method}: {title}", xlabel="", ylabel="")
    figure.supxlabel(
        "Effects on the logit against no correction, alone and with each factor; numbers where p < .05",
        fontsize=10,
    )
    return figure


def conclusions(summary: pd.DataFrame, regressions: pd.DataFrame) -> list[Conclusion]:
    """For each: the claim with its criterion, our figures, and whether it holds."""
    rows = cells(summary)
    found = (
        *_on_rejection(rows.query("metric in ['level', 'rejection']")),
        *_on_power(rows.query("metric == 'power'")),
        *_on_steps(rows.query("metric == 'steps mean'")),
        *_on_regressions(regressions.set_index(["method", "rate", "term"]).sort_index()),
        *_on_classes(class_shares(rows).sort_index()),
    )
    return [(claim, figures, bool(holds)) for claim, figures, holds in found]


def _mean(rows: pd.DataFrame, *by: str, values: pd.Series | None = None) -> pd.Series:
    values = rows["value"] if values is None else values
    return values.groupby([rows[name] for name in by], observed=True).mean()


def _listed(values: pd.Series, form: str = ".3f") -> str:
    return "; ".join(f"{key}: {value:{form}}" for key, value in values.items())


def _on_rejection(rows: pd.DataFrame) -> Iterator[Conclusion]:
    mh, lr, sib = METHODS.values()
    mean = _mean(rows, "method", "procedure", "people")
    held = _mean(rows, "method", "procedure", values=rows["value"] <= 0.05)
    severe = _mean(rows, "method", "procedure", values=rows["value"] > 0.15)
    small = _mean(rows, "method", "people", values=rows["value"] <= 0.05)[mh, 250]
    yield (
        "Mantel-Haenszel with 250 people holds .05 in almost all scenarios (90%).",
        f"{small:.0%}",
        small >= 0.9,
    )
    for method in METHODS.values():
        own = mean[method, "none"]
        claim = f"{method}: without a correction, false rejections rise with the sample and pass .05."
        yield claim, _listed(own), own.is_monotonic_increasing and own.iloc[-1] > 0.05
    own, large = held[mh][["none", "purified"]], mean[mh, "purified", 2000]
    claim = "Mantel-Haenszel: purification holds .05 more often than nothing, with a mean below .075."
    yield (
        claim,
        f"{_listed(own, '.0%')}; mean at 2000: {large:.3f}",
        own.is_monotonic_increasing and large < 0.075,
    )
    own = held[mh][ADJUSTED]
    yield (
        "Mantel-Haenszel: every adjustment holds .05 in most scenarios.",
        f"{own.min():.0%} at least",
        own.min() > 0.5,
    )
    own = severe[mh][["purified", "Holm", "BH"]]
    claim = "Mantel-Haenszel: adjustment alone passes .15 more often than purification."
    yield claim, _listed(own, ".1%"), own["purified"] < own[["Holm", "BH"]].min()
    own = mean[mh][:, 2000][["purified", "BH"]]
    claim = "Mantel-Haenszel: with 2000 people BH rejects falsely more often than purification."
    yield claim, _listed(own), own.is_monotonic_increasing
    plain = rows[(rows["method"] == lr) & rows["procedure"].isin(ORDER[:2])]
    own = _mean(plain, "procedure", values=plain["value"].between(0.05, 0.1, "right"))
    claim = "Logistic: without adjustment, most rates lie between .05 and .10."
    yield claim, _listed(own, ".0%"), own.min() > 0.5
    own = mean[lr][:, 2000]
    claim = "Logistic: with 2000 people purification rejects falsely more often than no correction."
    yield claim, _listed(own[ORDER[:2]]), own["purified"] > own["none"]
    claim = "Logistic: adjusting in each step rejects falsely less than adjusting at the end (2000 people)."
    yield claim, _listed(own[COMBINED]), (own[COMBINED[2:]].to_numpy() < own[COMBINED[:2]].to_numpy()).all()
    own = mean[sib][:, 2000]
    claim = "SIBTEST: with 2000 people every correction lowers false rejections."
    yield claim, f"none: {own['none']:.3f}; others at most {own[ORDER[1:]].max():.3f}", own.idxmax() == "none"
    own = held[sib][COMBINED]
    yield (
        "SIBTEST: the four combinations hold .05 almost always (90%).",
        _listed(own, ".0%"),
        own.min() >= 0.9,
    )


def _on_power(rows: pd.DataFrame) -> Iterator[Conclusion]:
    by_size = _mean(rows, "method", "procedure", "people").unstack()
    figures = f"at most {by_size[250].max():.2f} with 250, and {by_size[2000].max():.2f} with 2000"
    rises = (by_size.diff(axis=1).iloc[:, 1:] > 0).all(axis=None)
    yield (
        "Mean power is below .80 with 250 people, and always rises with the sample.",
        figures,
        rises and by_size[250].max() < 0.8,
    )
    for method, own in _mean(rows, "method", "procedure").unstack().iterrows():
        best = own.sort_values(ascending=False)[:3]
        claim = (
            f"{method}: purification is the most powerful, then no correction, then a combination with BH."
        )
        yield (
            claim,
            _listed(best),
            list(best.index[:2]) == ["purified", "none"] and best.index[2] in COMBINED[1::2],
        )


def _on_steps(rows: pd.DataFrame) -> Iterator[Conclusion]:
    rows = rows[rows["procedure"].isin(["purified", *COMBINED[2:]])]
    for method in METHODS.values():
        own = rows[rows["method"] == method]
        ranges = (
            _mean(own, "procedure", "people", "share").groupby("procedure", observed=True).agg(["min", "max"])
        )
        figures = "; ".join(f"{name}: {low:.2f}-{high:.2f}" for name, (low, high) in ranges.iterrows())
        claim = f"{method}: adjusting in each step takes fewer steps (ranges over sample sizes and shares)."
        yield claim, figures, _mean(own, "procedure").idxmax() == "purified"
        plain = own[own["procedure"] == "purified"]
        by_share, by_size = _mean(plain, "share"), _mean(plain, "people")
        yield (
            f"{method}: purification takes more steps with more DIF.",
            _listed(by_share, ".1f"),
            by_share.is_monotonic_increasing,
        )
        falls = method == "Mantel-Haenszel"
        claim = (
            f"{method}: purification takes {'fewer' if falls else 'more'} steps with 2000 than 250 people."
        )
        yield claim, _listed(by_size, ".1f"), (by_size[2000] < by_size[250]) == falls


def _on_regressions(fits: pd.DataFrame) -> Iterator[Conclusion]:
    mh, lr, sib = METHODS.values()
    adjusted = [f"[{name}]" for name in ADJUSTED]
    for method, claim, sign, terms in (
        (mh, "rejection and power rise with the sample", 1, {"rejection": ["n"], "power": ["n"]}),
        (mh, "purification curbs that rise in rejection", -1, {"rejection": ["[purified]:n"]}),
        *(
            (
                m,
                "purification lowers rejection with many or large DIF items",
                -1,
                {"rejection": ["[purified]:share[0.3]", "[purified]:area[0.8]"]},
            )
            for m in METHODS.values()
        ),
        (mh, "purification adds power with many DIF items", 1, {"power": ["[purified]:share[0.3]"]}),
        *(
            (m, "adjustments lower power and rejection", -1, {"power": adjusted, "rejection": adjusted})
            for m in (mh, lr)
        ),
        (mh, "they lose less power in larger samples", 1, {"power": [f"{term}:n" for term in adjusted]}),
        (
            mh,
            "they lower all three rates more in long tests",
            -1,
            dict.fromkeys(RATES, tuple(f"{t}:length[{k}]" for t in adjusted for k in (40, 80))),
        ),
        (lr, "purification adds power in larger samples", 1, {"power": ["[purified]:n"]}),
        (lr, "it loses power for non-uniform DIF", -1, {"power": ["[purified]:kind[nonuniform]"]}),
        (
            lr,
            "it adds rejections when the focal trait is higher and wider",
            1,
            {"rejection": ["[purified]:trait[wider]"]},
        ),
        (sib, "power rises with the sample", 1, {"power": ["n"]}),
        (
            sib,
            "power and rejection fall with 80 items",
            -1,
            {"power": ["length[80]"], "rejection": ["length[80]"]},
        ),
        (sib, "power falls with many DIF items", -1, {"power": ["share[0.3]"]}),
        (
            sib,
            "less so with purification and BH",
            1,
            {"power": [f"[{name}]:share[0.3]" for name in COMBINED[1::2]]},
        ),
    ):
        own = fits.loc[[(method, rate, term) for rate, names in terms.items() for term in names]]
        ends = dict.fromkeys(f"{end:+.3f}" for end in own["estimate"].agg(["min", "max"]))
        agree = (own["estimate"] * sign > 0) & (own["p_value"] < 0.05)
        figures = f"{' to '.join(ends)}; {agree.sum()} of {len(own)} with that sign and p < .05"
        yield f"{method}, beta regression: {claim}.", figures, agree.all()


def _on_classes(shares: pd.DataFrame) -> Iterator[Conclusion]:
    mh, lr, sib = METHODS.values()
    for method in (mh, sib):
        lowest = shares.loc[method].xs(250, level="people")["C"].min()
        claim = f"{method}: with 250 people almost all flagged items are class C (90%), true or false."
        yield claim, f"{lowest:.0%} at least", lowest >= 0.9
    own = shares.loc[lr].xs(2000, level="people").drop("no DIF")["A"]
    claim = "Logistic: with 2000 people almost all detected DIF is class A (90%)."
    yield claim, f"{own.min():.0%} to {own.max():.0%}", own.min() >= 0.9
    for method in (mh, sib):
        own = shares.loc[method, "no DIF", 2000]["A"]
        claim = f"{method}: with 2000 people, purifying makes more false flags class A than adjusting."
        yield (
            claim,
            f"purified: {own['purified']:.0%}; adjusted at most {own[ADJUSTED].max():.0%}",
            own["purified"] > own[ADJUSTED].max(),
        )
