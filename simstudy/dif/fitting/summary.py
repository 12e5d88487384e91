"""A fit's summary, as text and as HTML."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from html import escape

import pandas as pd

from simstudy.dif.analysis.text_tables import Listing, decimal
from simstudy.dif.fitting.labelling import LATENT, in_order_of_kind
from simstudy.reporting.columns import fill, left, width

_WIDTH = 110
_MOST_GROUPS_ACROSS = 5
_SHARED = "(all)"
_CELL = "padding: 0.15em 0.7em; vertical-align: top; text-align: "


@dataclass(frozen=True, repr=False)
class Summary:
    """`facts` are headings with their text."""

    facts: Sequence[tuple[str, str]]
    tables: Sequence[Listing]
    notes: Sequence[str]

    def __repr__(self) -> str:
        room = max(width(heading) for heading, _ in self.facts) + 2
        facts = "\n".join(_wrapped(text, left(heading, room)) for heading, text in self.facts)
        notes = "\n".join(["Notes", *(_wrapped(note, "- ") for note in self.notes)])
        return "\n\n".join([facts, *(table.text() for table in self.tables), *[notes] * bool(self.notes)])

    def _repr_html_(self) -> str:
        facts = "".join(
            f'<tr><th style="{_CELL}left; white-space: nowrap">{escape(heading)}</th>'
            f'<td style="{_CELL}left">{escape(text)}</td></tr>'
            for heading, text in self.facts
        )
        notes = "".join(f"<li>{escape(note)}</li>" for note in self.notes)
        parts = [
            f"<table>{facts}</table>",
            *map(_html, self.tables),
            f"<p><b>Notes</b></p><ul>{notes}</ul>" * bool(notes),
        ]
        # The classes keep a notebook from reading dollar signs in names as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _wrapped(text: str, start: str) -> str:
    return fill(text, _WIDTH, start, " " * width(start), at_hyphens=False)


def _html(table: Listing) -> str:
    def row(tag: str, cells: Sequence[str]) -> str:
        sides = ("left" if is_text else "right" for is_text in table.is_text)
        own = zip(cells, sides, strict=True)
        return (
            "<tr>"
            + "".join(f'<{tag} style="{_CELL}{side}">{escape(cell)}</{tag}>' for cell, side in own)
            + "</tr>"
        )

    header, *body = table.rows()
    rows = "".join(row("td", cells) for cells in body)
    return (
        f'<p><b>{escape(table.caption)}</b></p><div style="overflow-x: auto">'
        '<table style="white-space: nowrap; font-variant-numeric: tabular-nums">'
        f"<thead>{row('th', header)}</thead><tbody>{rows}</tbody></table></div>"
    )


def summarised(facts: Sequence[tuple[str, str]], parameters: pd.DataFrame, notes: Sequence[str]) -> Summary:
    """`parameters` also says which are `fixed`."""
    cells = map(_cell, parameters["estimate"], parameters["se"], parameters["fixed"])
    rows = parameters.assign(cell=list(cells))
    is_latent, is_effect = rows["target"] == LATENT, rows["parameter"].str.match(r"\w+(\[.*\])?:")
    groups = list(rows.loc[is_latent, "group"].unique())
    tables = [
        _items("Items", rows[~is_latent & ~is_effect], groups),
        _traits(rows[is_latent & ~is_effect], groups),
    ]
    effects = rows[is_effect].drop_duplicates(["target", "parameter"])
    if len(on_traits := effects[effects["target"] == LATENT]):
        columns = [("Statistic", list(on_traits["parameter"])), ("Estimate", list(on_traits["cell"]))]
        tables.append(Listing("Effects on the traits (standard errors)", columns, []))
    tables += _item_effects(effects[effects["target"] != LATENT])
    return Summary(facts, tables, notes)


def _cell(estimate: float, se: float, is_fixed: bool) -> str:
    return f"{decimal(estimate)} ({'fixed' if is_fixed else 'bound' if pd.isna(se) else decimal(se)})"


def _items(title: str, rows: pd.DataFrame, groups: Sequence[str]) -> Listing:
    """An item that is the same in all groups has one line."""
    lines: list[tuple[str, str, dict[str, str]]] = []
    for item, own in rows.groupby("target", sort=False):
        each = list(own.groupby("group", sort=False))
        if len(each) == len(groups) and own.groupby("parameter")["estimate"].nunique().max() == 1:
            each = [(_SHARED, each[0][1])]
        lines += [
            (str(item), str(g), dict(zip(one["parameter"], one["cell"], strict=True))) for g, one in each
        ]
    columns = [("Item", [line[0] for line in lines])]
    if any(group != _SHARED for _, group, _ in lines):
        columns.append(("Group", [line[1] for line in lines]))
    for name in in_order_of_kind(rows["parameter"].unique()):
        columns.append((name, [cells.get(name, "") for _, _, cells in lines]))
    return Listing(f"{title} (standard errors)", columns, [])


def _item_effects(rows: pd.DataFrame) -> Iterator[Listing]:
    if len(rows):
        parts = rows["parameter"].str.partition(":")
        for term, own in rows.assign(parameter=parts[0], group="").groupby(parts[2], sort=False):
            yield _items(f"Effects of {term} on the items", own, [""])


def _traits(rows: pd.DataFrame, groups: Sequence[str]) -> Listing:
    """A line for each group; but with several traits and few groups, a line for each parameter."""
    names = list(rows["parameter"].unique())
    if len(names) > 2 and len(groups) <= _MOST_GROUPS_ACROSS:
        columns = [("Statistic", names), *((g, list(rows.loc[rows["group"] == g, "cell"])) for g in groups)]
    else:
        columns = [
            ("Group", list(groups)),
            *((n, list(rows.loc[rows["parameter"] == n, "cell"])) for n in names),
        ]
    return Listing(f"Latent {'traits' if len(names) > 2 else 'trait'} (standard errors)", columns, [])
