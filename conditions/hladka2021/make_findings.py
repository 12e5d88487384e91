"""Add the figures, beta regressions and checked conclusions to an export of `hladka2021`.

python conditions/hladka2021/make_findings.py results/hladka2021
"""

import sys
from pathlib import Path

import corrections_figures
import kernel_figures

import simstudy
from simstudy.storage.spreadsheets import as_csv

INTRODUCTION = """\
# The conclusions of Hladká (2021), checked against this run

`conditions/hladka2021/make_findings.py` writes this page from the summary.
Each claim is the thesis's, in our words
and with a criterion that was fixed before the run. Chapter 4 uses a stand-in for items that the thesis does
not list.
"""


def section(title: str, conclusions: list[tuple[str, str, bool]], figures: list[Path]) -> str:
    held = sum(holds for _, _, holds in conclusions)
    lines = [
        f"\n## {title}\n",
        f"{held} of {len(conclusions)} hold.\n",
        "| Claim | Ours | Holds |\n|---|---|---|",
    ]
    lines += [f"| {claim} | {ours} | {'yes' if holds else '**no**'} |" for claim, ours, holds in conclusions]
    lines += [f"\n![{path.stem.replace('_', ': ')}](figures/{path.name})" for path in sorted(figures)]
    return "\n".join(lines) + "\n"


def main(results: Path) -> None:
    folder = results / "figures"
    folder.mkdir(exist_ok=True)
    kernel, corrections = (simstudy.load(results, study=part) for part in ("nonparametric", "corrections"))
    regressions = corrections_figures.beta_regressions(corrections)
    rounded = regressions.map(lambda value: f"{value:.5g}" if isinstance(value, float) else value, "ignore")
    (results / "beta_regressions.csv").write_bytes(as_csv(rounded).encode())
    kernel_figures.draw(kernel, folder)
    corrections_figures.draw(corrections, regressions, folder)
    sections = (
        section(
            "Chapter 3: the kernel test", kernel_figures.conclusions(kernel), list(folder.glob("kernel_*"))
        ),
        section(
            "Chapter 4: purification and adjustment",
            corrections_figures.conclusions(corrections, regressions),
            list(folder.glob("corrections_*")),
        ),
    )
    (results / "conclusions.md").write_text(INTRODUCTION + "".join(sections), encoding="utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
