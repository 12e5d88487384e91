"""The study that `calibrate` writes: one that simulates the calibrated test."""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from simstudy.dif.data import MISSING, ResponseData

_STUDY = """\
# A study of your own test: a {title} fitted to {people:,} people's responses.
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
{formats}\
  # {anchors_from}
  anchors: {anchors}
  # DIF to detect, added to the focal group's parameters. It is an example, not an estimate.
  # It goes to the first items that are not anchors; `position` takes a list of other item numbers.
  dif:
    none: {{items: 0}}
    uniform: {{items: {dif_items}, intercept: -0.5}}
  # {focal_from}
{distributions}{blanks}
# `simstudy list` shows every method with its options.
methods: [{methods}]
"""
_BLANKS = """\
  # Your share of blank cells. Here they fall at random, whatever pattern they have in your file.
  missing: {}
"""
_FEWEST_COMPLETE = 0.25  # of the people, for a method that leaves out those with a blank among the anchors


@dataclass(frozen=True)
class ItemFormats:
    """Each item's fitted model, and its number of categories."""

    models: tuple[str, ...]
    sizes: tuple[int, ...]

    def _named(self, with_two: bool) -> str:
        """The one model of the items with two categories, or of those with more; empty without any."""
        own = {model for model, size in zip(self.models, self.sizes, strict=True) if (size == 2) == with_two}
        if with_two:  # such an ordered or nominal item is a 2PL item, or a 3PL item without guessing
            return next((name for name in ("3PL", "Rasch") if name in own), "2PL" * bool(own))
        return next(iter(own), "")

    @property
    def model(self) -> str:
        """As a method's option."""
        binary, other = self._named(True), self._named(False)
        return other if other == "Rasch" else "+".join(filter(None, (binary, other)))

    def settings(self) -> Iterator[str]:
        """As a design's lines. It calls ordered Rasch items partial-credit items, which have slope 1 here."""
        binary, other = self._named(True), self._named(False).replace("Rasch", "partial_credit")
        if (model := "+".join(filter(None, (binary, other)))) != "2PL":
            yield f"model: {model}"
        if len(set(self.sizes)) > 1:
            yield f"item_categories: {list(self.sizes)}"
        elif other:
            yield f"categories: {self.sizes[0]}"


def _missing(data: ResponseData) -> tuple[float, float]:
    """The share of blanks in the reference and the focal group: one for all, unless two clearly differ."""
    each = (data.responses == MISSING).mean(axis=1)
    groups = [each[data.group == group] for group in range(len(data.group_names))]
    error = np.sqrt(sum(each.var() / len(group) for group in groups))
    first, last = float(groups[0].mean()), float(groups[-1].mean())
    differ = len(groups) == 2 and abs(first - last) > max(3 * error, 0.01)
    return (first, last) if differ else (float(each.mean()),) * 2


def _distributions(found: Mapping[str, Mapping[str, float]], sizes: list[int]) -> Iterator[str]:
    texts = ["{{mean: {mean:.4f}, variance: {variance:.4f}}}".format(**own) for own in found.values()]
    if next(iter(found.values()))["variance"] != 1:
        yield f"reference_distribution: {texts[0]}"
    yield f"focal_distribution: {texts[min(1, len(texts) - 1)]}"
    taken = {"reference", "focal"}
    if len(found) > 2:
        yield "# Your other groups, at their own sizes and without DIF."
        yield "further_groups:"
    for name, size, text in list(zip(found, sizes, texts, strict=False))[2:]:
        label = re.sub("[:+=]", "_", name)  # a design's names cannot have these
        while label in taken:
            label += "_"
        taken.add(label)
        yield f"  {json.dumps(label, ensure_ascii=False)}: {{size: {size}, distribution: {text}}}"


def _methods(test: ItemFormats, groups: int, can_match: bool) -> str:
    """They fit the model that makes the data."""
    names = ["wald", "likelihood_ratio" if groups > 2 else "drf"]
    if test.model not in ("2PL", "graded", "2PL+graded"):
        names = [f"{{name: {name}, model: {test.model}}}" for name in names]
    return ", ".join(names + ["sibtest"] * (can_match and groups <= 2 and "nominal" not in test.model))


def study(bank: pd.DataFrame, test: ItemFormats, data: ResponseData, bank_file: Path) -> str:
    grouped, length = len(data.group_names) > 1, len(bank)
    sizes = np.bincount(data.group).tolist() if grouped else [max(len(data.group) // 2, 1)] * 2
    reference, focal = sizes[:2]
    rows = {name: row for row, name in enumerate(bank["item"], 1)}
    anchors = [f"item{rows[data.item_names[j]]}" for j in data.anchors if data.item_names[j] in rows]
    anchor_count = len(anchors) or min(max(length // 4, 4), length - 1)
    listed = f"[{', '.join(anchors)}]"
    shares = _missing(data)
    missing = "{{reference: {:.3g}, focal: {:.3g}}}" if shares[0] != shares[1] else "{:.3g}"
    can_match = (1 - max(shares)) ** (anchor_count + 1) >= _FEWEST_COMPLETE
    return _STUDY.format(
        blanks=_BLANKS.format(missing.format(*shares)) * any(shares),
        methods=_methods(test, len(sizes), can_match),
        title=test.model + " model" * (test.model != "2PL"),
        formats="".join(f"  {line}\n" for line in test.settings()),
        distributions="".join(f"  {line}\n" for line in _distributions(bank.attrs["distributions"], sizes)),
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
        focal_from=("As estimated" if grouped else "Not estimated")
        + ("; slopes of 1 set the unit." if "Rasch" in test.model else "; the reference group is N(0, 1)."),
    )
