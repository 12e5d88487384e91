"""From responses to an item bank, and a study that simulates that test."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from simstudy.contract import Failure
from simstudy.dif.analysis.listing import framed
from simstudy.dif.analysis.notes import described
from simstudy.dif.analysis.text_tables import Listing, with_error
from simstudy.dif.data import MISSING, ResponseData
from simstudy.dif.files.cells import quoted
from simstudy.dif.files.responses import Responses
from simstudy.errors import InputError
from simstudy.estimators.irt.calibration import calibrate_2pl  # type: ignore[import-not-found]

_STUDY = """\
# A study of your own test: a 2PL fitted to {people:,} people's responses.
# `simstudy run` with this file's name runs it; --dry-run first says how long that takes.

seed: 1
replications: 1000
alpha: 0.05

# A list, or a mapping of named levels, is a factor. Factors are crossed.
design:
  # Reference/focal: {sizes_from}, and twice as many.
  sample_size: [{reference}/{focal}, {more_reference}/{more_focal}]
  # The bank's rows are the items item1 to item{length}, whatever their names in the file.
  item_bank: {{file: {bank}}}
  test_length: {length}
  # {anchors_from}
  anchors: {anchors}
  # DIF to detect, added to the focal group's parameters. It is an example, not an estimate.
  # It goes to the first items that are not anchors; `position` takes a list of other item numbers.
  dif:
    none: {{items: 0}}
    uniform: {{items: {dif_items}, intercept: -0.5}}
  # {focal_from}
  focal_distribution: {{mean: {mean:.4f}, variance: {variance:.4f}}}
{blanks}
# `simstudy list` shows every method with its options.
methods: [{methods}]
"""
_BLANKS = """\
  # Your share of blank cells. Here they fall at random, whatever pattern they have in your file.
  missing: {}
"""
_FEWEST_COMPLETE = 0.25  # of the people, for a method that leaves out those with a blank among the anchors


def calibrated(responses: Responses) -> pd.DataFrame:
    """The reference group's item parameters. `attrs` holds the focal distribution and the notes."""
    data = responses.data
    anchors = data.anchors or tuple(range(len(data.item_names)))
    if len(data.anchors) == len(data.item_names):
        raise InputError("--anchors: every item is an anchor, which leaves the study none to test")
    try:
        found = calibrate_2pl(data, anchors)
    except Failure as failure:
        raise InputError(
            f"the 2PL cannot be fitted to {responses.table.source}: {failure}. There may be too few people, "
            "or an item that repeats another or that nearly all of a group answer alike; see --drop"
        ) from None
    if data.anchors and set(found.items) <= set(data.anchors):
        raise InputError(f"only the anchors can be fitted: {'; '.join(found.left_out.values())}")
    left_out = [f"{data.item_names[j]} is not in the bank: {why}." for j, why in found.left_out.items()]
    columns = zip(
        ("slope", "intercept", "slope_se", "intercept_se"), [*found.estimates, *found.se], strict=True
    )
    bank = pd.DataFrame({"item": [data.item_names[j] for j in found.items], **dict(columns)})
    bank.attrs = {
        "source": responses.table.source,
        "data": list(described(responses)),
        "notes": [*responses.notes, *left_out, *_cautions(bank, data)],
        "focal_distribution": {"mean": found.focal_mean, "variance": found.focal_variance},
    }
    return bank


def _cautions(bank: pd.DataFrame, data: ResponseData) -> Iterator[str]:
    if falling := list(bank.loc[bank["slope"] < 0, "item"]):
        yield f"The slope is negative for {quoted(falling)}. Check the scoring, and that each is an item."
    if len(data.group_names) == 2 and not data.anchors:
        yield "Without --anchors, every item was taken to be the same in both groups."
    if (blank := data.responses == MISSING).any():
        yield (
            f"The study has your {blank.mean():.1%} of blank cells, but scattered at random. Booklets, or "
            "items that people did not reach, can give another power, above all with methods that match on "
            "a score."
        )


def _missing(data: ResponseData) -> tuple[float, float]:
    """The share of blanks in the reference and the focal group: one for both, unless they clearly differ."""
    each = (data.responses == MISSING).mean(axis=1)
    groups = [each[data.group == group] for group in range(len(data.group_names))]
    error = np.sqrt(sum(each.var() / len(group) for group in groups))
    first, last = float(groups[0].mean()), float(groups[-1].mean())
    return (first, last) if abs(first - last) > max(3 * error, 0.01) else (float(each.mean()),) * 2


def study(bank: pd.DataFrame, data: ResponseData, bank_file: Path) -> str:
    grouped, length = len(data.group_names) == 2, len(bank)
    reference, focal = np.bincount(data.group) if grouped else [max(len(data.group) // 2, 1)] * 2
    rows = {name: row for row, name in enumerate(bank["item"], 1)}
    anchors = [f"item{rows[data.item_names[j]]}" for j in data.anchors if data.item_names[j] in rows]
    anchor_count = len(anchors) or min(max(length // 4, 4), length - 1)
    listed = f"[{', '.join(anchors)}]"
    shares = _missing(data)
    missing = "{{reference: {:.3g}, focal: {:.3g}}}" if shares[0] != shares[1] else "{:.3g}"
    can_match = (1 - max(shares)) ** (anchor_count + 1) >= _FEWEST_COMPLETE
    return _STUDY.format(
        blanks=_BLANKS.format(missing.format(*shares)) * any(shares),
        methods="wald, drf" + ", sibtest" * can_match,
        people=len(data.group),
        sizes_from="your groups" if grouped else "your people in two halves",
        reference=reference,
        focal=focal,
        more_reference=2 * reference,
        more_focal=2 * focal,
        length=length,
        bank=json.dumps(bank_file.name, ensure_ascii=False),
        anchors_from="Your anchors." if data.anchors else "The first so many items. A list names others.",
        anchors=listed if data.anchors else anchor_count,
        dif_items=min(2, length - anchor_count),
        focal_from=("As estimated" if grouped else "Not estimated") + "; the reference group is N(0, 1).",
        **bank.attrs["focal_distribution"],
    )


def terminal(bank: pd.DataFrame) -> str:
    columns = [(p, list(map(with_error, bank[p], bank[f"{p}_se"]))) for p in ("slope", "intercept")]
    table = Listing("2PL estimates (standard errors)", [("Item", list(bank["item"])), *columns], [])
    return framed(bank, [table.text()])
