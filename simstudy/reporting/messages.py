"""What the commands print about a folder."""

from pathlib import Path
from typing import Any

import pandas as pd

from simstudy import shell
from simstudy.reporting import columns
from simstudy.reporting.comparing import described, differing, overview
from simstudy.wording import count

_MOST_PROBLEMS = 20
_WORST_IN_TABLE = 3


def frame_text(frame: pd.DataFrame, digits: int = 2) -> str:
    """pandas writes each column's cells, but would pad them by their numbers of characters."""
    if frame.empty:
        return frame.to_string(index=False)
    padded = []
    for _, column in frame.items():
        text = column.to_frame().to_string(index=False, na_rep="", float_format=lambda x: f"{x:.{digits}f}")
        header, *cells = (line.lstrip(" ") for line in text.split("\n"))
        cells.insert(0, " " * pd.api.types.is_numeric_dtype(column) + header)
        room = max(map(columns.width, cells))
        padded.append([columns.right(cell, room) for cell in cells])
    return "\n".join(map(" ".join, zip(*padded, strict=True)))


def problems_text(problems: pd.DataFrame, folder: Path, paper: bool, most: int = _MOST_PROBLEMS) -> str:
    lines = []
    for problem in problems.head(most).to_dict("records"):
        where = folder / problem["study"] if paper else folder
        command = ["simstudy", "replay", where, "--condition", problem["condition"]]
        command += ["--replication", str(problem["replication"]), "--method", problem["method"]]
        method = f"{problem['study']}: {problem['method']}" if paper else problem["method"]
        lines.append(
            f"{method}, {problem['kind']} in {count(problem['count'], 'replication')}: {problem['message']}"
        )
        lines.append(f"    {shell.command(command)}")
    if len(problems) > most:
        lines.append(f"... and {count(len(problems) - most, 'other message')}.")
    return "\n".join(lines)


def comparison_text(comparison: pd.DataFrame) -> str:
    parts = [frame_text(overview(comparison, by)) for by in ("table", "statistic") if by in comparison]
    cells = differing(comparison)
    worst = cells.groupby("table").head(_WORST_IN_TABLE) if "table" in comparison else cells.head(10)
    lines = [_cell_text({str(name): value for name, value in row.items()}) for _, row in worst.iterrows()]
    if lines:
        parts.append("\n".join(["The worst cells that differ:", *lines]))
    return "\n\n".join([*parts, headline(comparison)])


def _cell_text(row: dict[str, Any]) -> str:
    z = "" if pd.isna(row["z"]) else f"z = {row['z']:+.1f}: "
    return f"  {z}ours {row['ours']:.4g}, published {row['value']:g} ({described(row)})"


def headline(comparison: pd.DataFrame) -> str:
    (total,) = overview(comparison.assign(all=""), "all").to_dict("records")
    judged = total["agrees"] + total["differs"]
    share = (
        f" ({total['agrees'] / judged:.1%}); z has mean {total['mean_z']:.2f} and SD {total['sd_z']:.2f}"
        if judged
        else ""
    )
    words = {
        "disputed": "disputed",
        "not_comparable": "not comparable",
        "not_run": "without a number of ours",
    }
    others = [f"{total[name]:,} {text}" for name, text in words.items() if total.get(name)]
    apart = f" Set apart: {', '.join(others)}." if others else ""
    return f"{total['agrees']:,} of {count(judged, 'comparable cell')} agree{share}.{apart}"
