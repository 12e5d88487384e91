"""An analysis as one HTML page that needs no other file."""

import base64
from collections.abc import Iterable, Iterator
from html import escape
from importlib.metadata import version
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from simstudy.dif.analysis import figures
from simstudy.dif.analysis.flag_lists import lists
from simstudy.dif.analysis.listing import legend, listings
from simstudy.dif.analysis.opening import (
    Paragraph,
    before_answer,
    beside_answer,
    beside_lists,
    blocks,
    plain_notes,
)
from simstudy.dif.analysis.people import READING, summaries
from simstudy.dif.analysis.ridges import IMPUTATIONS, MOST_IN_ORDER
from simstudy.dif.analysis.rows import by_method, credited, is_equivalence
from simstudy.dif.analysis.text_tables import Listing
from simstudy.dif.curves import LEVEL
from simstudy.reporting.figures.fonts import lacks_fonts
from simstudy.reporting.figures.style import as_svg, styled
from simstudy.reporting.report.blocks import heading, paragraph
from simstudy.reporting.tables.html import STYLE, page
from simstudy.wording import joined

_MOST_CURVES = 40
_MOST_VIEWS = 10
_STYLE = """
body { max-width: 62rem; }
table { font-size: .93em; }
td.label { white-space: nowrap; }
figure { margin: 1.5rem 0; break-inside: avoid; }
img { width: 100%; max-width: 50rem; }
.caution { background: #fff3e0; border-left: 4px solid #d55e00; padding: .5rem .8rem; }
figure p { font-size: .93em; }
tr.flagged { font-weight: 600; }
tr.flagged td { font-weight: inherit; }
"""


def report(results: pd.DataFrame) -> str:
    about = results.attrs
    title = f"Differential item functioning in {Path(about['source']).name}"
    methods = [f"{name}: {{{settings}}}" for name, settings in about["methods"].items()]
    software = f"simstudy {version('simstudy')}, seed {about['seed']}. Other options have their default."
    of_people = "".join(map(_table, summaries(results)))
    sections = {
        "Answer": "".join(_opening(results)),
        "Data": _list(about["data"]),
        **{name: _list(entries) for name, entries in lists(results).items()},
        "Notes": _warned(beside_lists(results)) + _list(plain_notes(results)),
        "Logit graphs": "".join(_logits(results)),
        "Effect sizes": "".join(_effects(results)),
        "Tables": "".join(map(_table, listings(results))) + paragraph(legend(results)),
        "Respondents": of_people and of_people + paragraph(READING),
        "Curves": "".join(_curves(results)),
        "Methods": _list(methods) + paragraph(software),
    }
    shown = {
        name: (name.lower().replace(" ", "-").replace("'", ""), body)
        for name, body in sections.items()
        if body
    }
    links = " ".join(f'<a href="#{anchor}">{name}</a>' for name, (anchor, _) in shown.items())
    body = "".join(heading(2, name, anchor) + body for name, (anchor, body) in shown.items())
    return page(title, f"{heading(1, title)}<nav>{links}</nav>\n{body}", STYLE + _STYLE)


def _warned(texts: Iterable[str]) -> str:
    return "".join(paragraph(f"Warning: {warning}", caution=True) for warning in texts)


def _opening(results: pd.DataFrame) -> Iterator[str]:
    about = results.attrs
    yield _warned(before_answer(results))
    for block in blocks(about["answer"]):
        yield paragraph(block.text, block.lead) if isinstance(block, Paragraph) else _table(block)
    yield _warned(beside_answer(results))
    if advice := about.get("advice"):
        yield paragraph([advice["reasons"], "To repeat or change that:"])
        yield f"<p><code>{escape(advice['flags'])}</code></p>\n"


def _list(texts: Iterable[str]) -> str:
    entries = "".join(f"<li>{escape(text)}</li>\n" for text in texts)
    return f"<ul>\n{entries}</ul>\n" if entries else ""


def _table(listing: Listing) -> str:
    def cells(tag: str, row: tuple[str, ...]) -> str:
        starts = (f'<{tag} class="label">' if left else f"<{tag}>" for left in listing.is_text)
        return "".join(f"{start}{escape(cell)}</{tag}>" for start, cell in zip(starts, row, strict=True))

    caption = f"<figcaption><b>{escape(listing.caption)}</b></figcaption>" * bool(listing.caption)
    footer = listing.footer and paragraph(listing.footer)
    if not listing.columns:
        return f"<figure>{caption}{footer}</figure>\n"
    header, *rows = listing.rows()
    blocks = any(not row[0] for row in rows)
    body = "".join(
        f'<tr class="{"block " * (blocks and row[0] != "")}{"flagged" * flagged}">{cells("td", row)}</tr>\n'
        for row, flagged in zip(rows, listing.flagged, strict=True)
    )
    return (
        f'<figure>{caption}<div class="scroll"><table>\n'
        f"<thead><tr>{cells('th', header)}</tr></thead>\n<tbody>\n{body}</tbody></table></div>"
        f"{footer}</figure>\n"
    )


def _image(figure: Figure, description: str, caption: str = "", reading: str = "") -> str:
    content = base64.b64encode(_svg(figure)).decode()
    above = f"<figcaption><b>{escape(caption)}</b> {escape(reading)}</figcaption>" if caption else ""
    source = f"data:image/svg+xml;base64,{content}"
    return f'<figure>{above}<img alt="{escape(description)}" src="{source}"></figure>\n'


def _svg(figure: Figure) -> bytes:
    """Letters are drawn as shapes, unless no font has some: the browser then sets them in its own."""
    with styled(), mpl.rc_context({"svg.fonttype": "none" if lacks_fonts(figure) else "path"}):
        return as_svg(figure)


def _effects(results: pd.DataFrame) -> Iterator[str]:
    """The signed statistics of single items. Bundles and the test are on another scale."""
    is_drf = results["method"].isin(results.attrs["effect_sizes"])
    results = results[~is_equivalence(results) & ~(is_drf & (results["statistic"] == "T2"))]  # T1 again
    items = results[results["target"].isin(results.attrs["items"]) & results["at"].isna()]
    for method, comparison, rows in by_method(items):
        for statistic in rows.loc[rows["favours"] != "", "statistic"].unique():
            bounded = rows.loc[rows["statistic"] == statistic, "lower"].notna().any()
            caption = f"{credited(statistic, method)} for each item" + f", {comparison}" * bool(comparison)
            caption += ", with its interval" * bool(bounded)
            yield _image(figures.effects(rows, statistic), caption, caption)


def _views(results: pd.DataFrame, kind: str) -> tuple[dict[str, dict[str, Any]], str]:
    """The first views that have this kind of figure, and what must be said about them."""
    every = {name: view for name, view in figures.stored_views(results).items() if view[kind]}
    said = []
    if any(view["covariate"] for view in figures.stored_views(results).values()):
        said.append(
            "Each figure sets two groups of people side by side and, unlike the tests of a method that takes "
            "covariates, does not allow for any other covariate. A continuous one is cut at its median."
        )
    if len(every) > _MOST_VIEWS:
        said.append(
            f"These are the first {_MOST_VIEWS} of {len(every)} comparisons. "
            f"simstudy.dif.analysis.figures.{kind} draws any other."
        )
    return dict(list(every.items())[:_MOST_VIEWS]), "".join(map(paragraph, said))


def _title(name: str, views: dict[str, dict[str, Any]]) -> str:
    text = name or " vs ".join(views[name]["groups"][::-1]) * (len(views) > 1)
    return text and heading(3, text)


def _logits(results: pd.DataFrame) -> Iterator[str]:
    views, remarks = _views(results, "logits")
    if not views:
        return
    yield paragraph(
        "These multiple-imputation logit graphs show how much easier each item is for one group than for the "
        f"other. A ridge is the distribution of {IMPUTATIONS:,} values drawn from the estimate's normal "
        f"approximation, and the line under it holds the central {LEVEL:.0%}."
        + " Items are sorted by their difference."
        * (len(results.attrs["items"]) > MOST_IN_ORDER)
    )
    yield remarks
    for name, view in views.items():
        yield _title(name, views)
        for graph in view["logits"]:
            caption, reading = _about_logits(graph, view["groups"])
            if graph["failure"]:
                yield paragraph(f"{caption} There is no graph: {graph['failure']}.")
            else:
                figure = figures.logits(results, next(iter(graph["methods"]), None), name)
                yield _image(figure, f"Logit graph. {caption}", caption, reading)


def _about_logits(graph: dict[str, Any], groups: list[str]) -> tuple[str, str]:
    """A caption, and how to read the graph."""
    whose, model = f"of {joined(graph['methods'])}", f"({graph['model']} model)."
    if graph["kind"] == "equal means":
        return f"With equal mean abilities {model}", (
            "The groups are taken to be equally able, so a difference in ability moves every ridge alike. "
            "Items that line up function alike, and one that stands apart has DIF relative to them. The "
            "responses cannot say which cluster is free of DIF: choosing anchors is choosing that cluster."
            + " Each difference is divided by the item's slope."
            * (graph["model"] != "Rasch")
        )
    if graph["kind"] == "all items":
        whose = f"of {joined(graph['anchored'])} " * bool(graph["anchored"])
        others = [name for name in graph["methods"] if name not in graph["anchored"]]
        return f"Given all items as the anchors {whose}{model}", (
            "The differences with equal mean abilities, less their mean weighted by precision. A ridge away "
            "from 0 is DIF only if DIF cancels over the test; if not, the other items are pushed aside."
            + f" The scale that {joined(others)} found may be another."
            * bool(others)
        )
    basis = "anchor point" if graph["kind"] == "point" else "anchors"
    caption = f"Given the {basis} {whose} {model}"
    if graph["failure"]:
        return caption, ""
    fixed = "No item is fixed." if graph["kind"] == "point" else "The anchors (diamonds) are fixed at 0."
    right = "the anchors are free of it" if graph["anchors"] else "the anchor point is right"
    return caption, (
        f"{fixed} The mean ability of {groups[1]} is then {graph['focal_mean']:.2f}, where that of "
        f"{groups[0]} is 0. A ridge away from 0 is DIF, provided that {right}; the ridges do not include any "
        "doubt about that."
        + " They show the difference at an ability of 0, and none in slope."
        * (graph["model"] != "Rasch")
    )


def _curves(results: pd.DataFrame) -> Iterator[str]:
    views, remarks = _views(results, "curves")
    yield remarks * bool(views)
    flagged, explained = set(results.loc[results["flagged"].fillna(False), "target"]), ""
    for name, view in views.items():
        stored = view["curves"]
        wanted = [target for target in stored if target in flagged or not view["covariate"]]
        largest = sorted(wanted, key=lambda target: -_gap(stored[target]))[: _MOST_CURVES // len(views)]
        if not largest:
            continue
        yield _title(name, views)
        if explained != (explained := _about_curves(list(stored.values()))):
            yield paragraph(explained)
        if len(largest) < len(stored):
            which = "flagged targets" if view["covariate"] else "targets"
            yield paragraph(
                f"These are the {len(largest)} of {len(wanted)} {which} whose curves differ most. "
                "simstudy.dif.analysis.figures.curves draws any other."
                if len(largest) < len(wanted)
                else "These are the flagged targets. simstudy.dif.analysis.figures.curves draws any other."
            )
        for target in (target for target in stored if target in largest):
            figure = figures.curves(results, target, name)
            yield _image(figure, f"Each group's curve for {target}, and their difference")


def _gap(found: dict[str, Any]) -> float:
    gaps = [np.abs(np.subtract(c["reference"], c["focal"])).mean() for c in found["options"] or [found]]
    return float(max(gaps) / found["highest"])


def _about_fitted(stored: list[dict[str, Any]], method: str) -> str:
    trait = "each trait" if any(c["traits"] or c["all_traits"] for c in stored) else "θ"
    scale = (
        f"{trait} has mean 0 and SD 1 in the reference group"
        if stored[0]["standard"]
        else "its fixed item parameters set the scale"
    )
    sentences = [f"Expected scores under the model that {method} fitted; {scale}."]
    if any(c["ratings"] for c in stored):
        sentences.append("Points count from each item's lowest score.")
    sentences.append(
        f"The shaded band holds the central {LEVEL:.0%} of the differences at each θ, over parameters drawn "
        "from the estimates' normal approximation. It is not a test of the whole curve."
    )
    if any(c["simultaneous"] for c in stored):
        sentences.append("The wider, simultaneous band holds the difference at every θ shown at once.")
    if any(len(c["traits"]) > 1 for c in stored):
        sentences.append(
            "A target on two traits has a map of the difference: blue favours the reference group, "
            "and red the focal group. The map beside it is grey where the simultaneous band holds 0."
        )
    if any(c["all_traits"] for c in stored):
        sentences.append("For a target that measures more than two, all traits are set to the same value.")
    return " ".join(sentences)


def _about_curves(stored: list[dict[str, Any]]) -> str:
    axis, method = stored[0]["axis"], stored[0]["origin"]
    if axis == "theta":
        return _about_fitted(stored, method)
    if method:
        return (
            f"The curves that {method} fitted over its matching score. The {LEVEL:.0%} band holds for each "
            "score by itself, and is not a test of the whole curve."
        )
    kinds = {"options" if c["options"] else "means" if c["highest"] > 1 else "right" for c in stored}
    shown = {"right": "proportions correct", "means": "mean points", "options": "proportions of each option"}
    bands = ["Newcombe's"] * (kinds != {"means"}) + ["normal"] * ("means" in kinds)
    return (
        f"Observed {' or '.join(words for kind, words in shown.items() if kind in kinds)}, among people who "
        "answered the item and have the score on the horizontal axis, where each group has five people or "
        f"more. A long scale is cut into bins. The band joins {' or '.join(bands)} {LEVEL:.0%} intervals. "
        "Scores are not corrected for unreliability, so a difference in ability also moves the curves apart."
        + " People are weighted." * ("weights" in stored[0]["sampling"])
        + " The band ignores the clusters, and so may be too narrow." * ("clusters" in stored[0]["sampling"])
    )
