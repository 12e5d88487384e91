"""Which columns hold ordered scores, such as partial credit or a rating, and what is said about them."""

from collections.abc import Collection, Iterator, Mapping
from itertools import pairwise

from simstudy.dif.files.cells import quoted

HIGHEST = 20
SCORES = {"false": 0, "true": 1} | {str(score): score for score in range(HIGHEST + 1)}  # by a cell's meaning
METHODS = "wald, likelihood_ratio, drf, dfit, lord, irtc, mimic, sibtest, mantel, cumulative or adjacent"

LATEST_START = 5  # the top of the usual rating scale; ages start later
_WIDEST_STEP = 3
_CODES_FOR_NO_ANSWER = {8, 9}


def doubt(answers: Collection[str]) -> tuple[str, str] | None:
    """An answer that speaks against a column holding ordered scores, and why."""
    for answer in sorted(answers):
        if answer not in SCORES:
            return answer, f"ordered scores are whole numbers from 0 to {HIGHEST}"
    scores = sorted({SCORES[answer] for answer in answers})
    if scores and scores[0] > LATEST_START:
        return str(scores[0]), f"ordered scores start at {LATEST_START} or below"
    if len(scores) > 2 and scores == list(range(0, scores[-1] + 1, scores[1])):
        return None
    for below, score in pairwise(scores[-3:]):
        like_a_code = {score, scores[-1]} <= _CODES_FOR_NO_ANSWER
        if score - below > (1 if like_a_code else _WIDEST_STEP):
            return str(score), f"the next lower score is {below}"
    return None


def scale_notes(scores: Mapping[str, list[int]]) -> Iterator[str]:
    """From the scores that occur in each item, ascending."""
    ranges: dict[tuple[int, int], list[str]] = {}
    for name, used in scores.items():
        if used != [0, 1]:
            ranges.setdefault((used[0], used[-1]), []).append(name)
    if ranges:
        scales = (
            f"{low} to {high} in {'every item' if len(names) == len(scores) > 1 else quoted(names)}"
            for (low, high), names in sorted(ranges.items())
        )
        shifted = " Points are counted from each item's lowest score." * any(low for low, _ in ranges)
        yield f"Read as ordered scores: {'; '.join(scales)}.{shifted}"
    skipped = [
        f"{' or '.join(map(str, gaps))} in '{name}'"
        for name, used in scores.items()
        if (gaps := sorted(set(range(used[0], used[-1])) - set(used)))
    ]
    if skipped:
        yield (
            f"Nobody scored {', '.join(skipped)}. In a sum of items, the scores keep their distances as "
            "written. Declare codes for no answer with --missing."
        )
