"""report.html: a study's design, figures, failures and tables on one page that needs no other file."""

from collections.abc import Iterator
from html import escape
from pathlib import Path

import pandas as pd

from simstudy.config.layouts import ADJUSTED
from simstudy.manifest import Plan
from simstudy.reporting import comparing
from simstudy.reporting.figures import band, curves, loops, published, zips
from simstudy.reporting.messages import headline
from simstudy.reporting.report import blocks, describing, findings
from simstudy.reporting.report.blocks import Grid, folded, grid, heading, paragraph, picture
from simstudy.reporting.tables import html
from simstudy.reporting.tables.table import unmarked
from simstudy.reporting.tables.writing import in_order, tables_of
from simstudy.reporting.views import View, view_of
from simstudy.storage.written import Written
from simstudy.summary.evidence import Evidence, without_paths
from simstudy.summary.notes import sentences
from simstudy.summary.results import swamping_note
from simstudy.summary.tally import RATES
from simstudy.wording import count

REPORT = "report.html"
_MOST_ROWS = 40
_WORST_CELLS = 15


def write_report(evidence: Evidence) -> Path:
    folder = evidence.results.folder
    Written(folder, evidence.results.manifest).write({REPORT: _Page(evidence).render()})
    return folder / REPORT


class _Page:
    def __init__(self, evidence: Evidence) -> None:
        self._evidence, self._results = evidence, evidence.results
        self._manifest = evidence.results.manifest

    def render(self) -> str:
        manifest = self._manifest
        if manifest.paper:
            sections = [("Overview", self._overview())]
            sections += [(plan.name, self._part(plan)) for plan in manifest.plans]
        else:
            sections = [
                ("Design", self._design(manifest.plans[0])),
                ("Results", self._measures(manifest.plans[0])),
            ]
        if manifest.has_published:
            sections.append(("Published numbers", self._comparison()))
        sections += [("Failures", self._failures()), ("Tables", self._tables())]
        title = manifest.title or manifest.name
        links = (f'<a href="#section-{k}">{escape(name)}</a>' for k, (name, _) in enumerate(sections))
        body = [heading(1, title), *(paragraph(text, caution=True) for text in self._cautions())]
        body.append(f"<nav>{' '.join(links)}</nav>\n")
        for k, (name, pieces) in enumerate(sections):
            body += [heading(2, name, f"section-{k}"), *pieces]
        return html.page(title, "".join(body), blocks.STYLE)

    def _cautions(self) -> Iterator[str]:
        yield from map(without_paths, self._results.cautions())
        if not self._evidence.available:
            yield "This export lacks what some sections need from the rows. Export the run again."

    def _overview(self) -> Iterator[str]:
        rows = [
            [
                plan.name,
                str(plan.config.get("title", "")),
                f"{len(plan.conditions):,}",
                describing.replications_each(plan, self._manifest.shard),
            ]
            for plan in self._manifest.plans
        ]
        yield grid(Grid("The parts", ["Study", "Title", "Conditions", "Replications"], rows, labels=2))
        yield paragraph(describing.software(self._manifest), "Software")

    def _part(self, plan: Plan) -> Iterator[str]:
        yield paragraph(str(plan.config.get("title", "")))
        yield folded("The design in words", "".join(self._design(plan)))
        yield from self._measures(plan)

    def _design(self, plan: Plan) -> Iterator[str]:
        metrics = set(self._evidence.summary(plan)["metric"]) - ({*RATES} if plan.fixed_data else set())
        for lead, text in describing.design_in_words(plan, metrics, self._manifest.shard).items():
            if lead == "Seed" and not self._manifest.paper:
                yield paragraph(describing.software(self._manifest), "Software")
            yield paragraph(text, lead)

    def _measures(self, plan: Plan) -> Iterator[str]:
        """Rates and errors on one fixed data set describe only it, and are left to the tables."""
        metrics = ["p_sd"] if plan.fixed_data else [*RATES, "bias", "rmse"]
        views = [
            view for name in (*metrics, *plan.asked_metrics) if (view := view_of(self._evidence, plan, name))
        ]
        if not any(view.metric in ("bias", "p_sd") for view in views):
            views += filter(None, [view_of(self._evidence, plan, "mean")])
        for note in sentences(self._results.about.notes, plan.name):
            yield paragraph(without_paths(note), caution=True)
        if not views:
            yield paragraph(f"No method has given a result{' yet' * self._results.about.partial}.")
        for view in views:
            yield heading(3, view.title)
            yield from self._measure(view)

    def _measure(self, view: View) -> Iterator[str]:
        if view.metric == "type1_error":
            yield paragraph(findings.level_in_words(view))
        if view.metric == "power":
            yield paragraph(findings.liberal_in_words(view), caution=view.has_liberal)
        if view.metric == "rmse" and self._results.about.swamped:
            yield paragraph(swamping_note(self._results.about), caution=True)
        yield paragraph(findings.drivers_in_words(view))
        first, *others = self._figures(view)
        yield first
        # A paper has many parts, and estimates have many series: these show one figure until asked for more.
        closed = self._manifest.paper or view.metric not in RATES[:3]
        yield folded("Every condition", "".join(others), closed)
        if view.shares:
            yield folded("What drives it", grid(findings.drivers(view)), closed)
        if not self._evidence.available:
            return
        if view.metric in RATES[:3] and (pairs := findings.paired(view, self._evidence.paired)):
            yield folded("Paired differences", grid(pairs), closed or view.metric == "type1_error")
        if view.metric == "power":
            yield from self._adjusted(view)

    def _figures(self, view: View) -> Iterator[str]:
        title = view.title
        if view.metric == "type1_error":
            yield picture(band.draw(view), f"{title} against Bradley's band")
        elif (
            view.metric == "coverage"
            and self._evidence.available
            and zips.matched(view, self._evidence.intervals)
        ):
            yield picture(zips.draw(view, self._evidence.intervals), "Zip plot of the confidence intervals")
        elif view.metric in RATES or len(view.factors) < 3:
            yield picture(curves.draw(view), f"{title}, with Monte Carlo intervals")
        if view.factors and view.metric in RATES:
            yield picture(loops.heat_map(view), f"{title} in every condition: heat map")
        if view.factors and (view.metric in RATES or len(view.factors) >= 3):
            yield picture(loops.nested_loop(view), f"{title} in every condition: nested-loop plot")

    def _adjusted(self, power: View) -> Iterator[str]:
        view = view_of(self._evidence, power.plan, ADJUSTED)
        if view:
            yield heading(3, view.title)
        yield paragraph(findings.adjustment_in_words(view, power))
        if view:
            for caution in self._evidence.contaminated(power.plan):
                yield paragraph(caution, caution=True)
            yield picture(curves.draw(view), f"{view.title}, with Monte Carlo intervals")
            yield grid(findings.adjusted(view))

    def _comparison(self) -> Iterator[str]:
        cells = comparing.compare(self._results)
        rule = f"A cell differs if |z| is above {comparing.Z_LIMIT:g}, unless the study gives another rule."
        central = comparing.central_share(self._manifest.plans)
        if central:
            rule = (
                "A printed count comes from one data set, and differs if it lies outside the central "
                f"{100 * central:g}% of ours. Its z is the normal score of its rank among them."
            )
        yield paragraph([headline(cells), rule])
        if cells["ours"].notna().any():
            yield picture(
                published.draw(cells, counts=bool(central)), "Our numbers against the published ones"
            )
        for by in (name for name in ("table", "statistic") if name in cells):
            counts = comparing.overview(cells, by)
            lines = sorted(counts.to_numpy().tolist(), key=lambda line: in_order(line[0]))
            rows = [[*map(str, line[:-2]), *map(_z, line[-2:])] for line in lines]
            headers = [name.replace("_", " ").capitalize().replace("Sd", "SD") for name in counts.columns]
            yield folded(f"Verdicts by {by}", grid(Grid(f"Verdicts by {by}", headers, rows)))
        worst = [
            [
                comparing.described({str(k): v for k, v in cell.items()}),
                f"{cell['value']:g}",
                f"{cell['ours']:.4g}",
                _z(cell["z"]),
            ]
            for _, cell in comparing.differing(cells).head(_WORST_CELLS).iterrows()
        ]
        if worst:
            caption = "The cells that differ most"
            yield folded(caption, grid(Grid(caption, ["Cell", "Published", "Ours", "z"], worst)))

    def _failures(self) -> Iterator[str]:
        numbers = pd.concat(self._evidence.summary(plan) for plan in self._manifest.plans)
        convergence = numbers.loc[numbers["metric"] == "convergence"]
        if len(convergence) and convergence["value"].min() < 1:
            worst = convergence.iloc[int(convergence["value"].argmin())]
            lowest = f"The lowest share of analyses with a result is {worst['value']:.3f}"
            yield paragraph(
                [
                    f"{lowest}, for {worst['method']} in condition {worst['condition']}.",
                    "Other measures rest on those with a result.",
                ]
            )
        if not self._evidence.available:
            return
        problems = self._evidence.problems
        if problems.empty:
            yield paragraph("No failures or warnings.")
            return
        words = ["study"] * self._manifest.paper + ["method", "kind", "message", "condition"]
        shown = problems.head(_MOST_ROWS)[[*words, "replication", "count"]]
        note = "The count is of replications with such a message; the one named is for simstudy replay."
        if len(problems) > _MOST_ROWS:
            note += f" Not shown: {count(len(problems) - _MOST_ROWS, 'other message')}."
        rows = [[str(value)[:300] for value in row] for row in shown.to_numpy()]
        yield grid(
            Grid(
                "Failures and warnings", [name.capitalize() for name in shown.columns], rows, note, len(words)
            )
        )

    def _tables(self) -> Iterator[str]:
        tables = tables_of(self._results)
        if not tables:
            yield paragraph("There are no numbers for the tables.")
        for position, table in enumerate(tables):
            closed = (
                len(table.rows) > _MOST_ROWS or self._manifest.paper or (position > 1 and len(tables) > 3)
            )
            yield folded(table.title + unmarked(table.caption or table.name), html.figure(table), closed)


def _z(value: float) -> str:
    return "–" if pd.isna(value) else f"{value:.2f}"
