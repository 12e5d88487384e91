"""Trying a design's items before a run, to refuse what would fail in some replications only."""

import numpy as np

from simstudy.dif.generator.bank.drawing import draw_bank
from simstudy.dif.generator.bank.options import ItemBank
from simstudy.dif.generator.functioning import DifSources
from simstudy.dif.generator.mixed_formats import MixedModel
from simstudy.dif.generator.values import Draw

_TRIAL_ITEMS = 300


def validate_items(bank: ItemBank, sources: DifSources) -> None:
    """A user's own function is not called before the run."""
    model, patterns = sources.model, sources.of_groups.values()
    if bank.function or any(pattern.function for pattern in patterns):
        return
    if {"3PL", "4PL"} & set(model.names(sources.test_length)):
        _try_asymptotes(bank, sources)
    if model.name == "graded" or isinstance(model, MixedModel) or any(dif.has_area for dif in patterns):
        _try_draws(bank, sources)


def _try_asymptotes(bank: ItemBank, sources: DifSources) -> None:
    """At the ends of their uniform draws."""
    for name in ("guessing", "upper"):
        source = getattr(bank, name)
        if isinstance(source, Draw) and source.min is None:
            raise ValueError(f"item_bank.{name} must stay within 0 and 1, so draw it with `min` and `max`")
    rng = np.random.default_rng(0)
    table = draw_bank(rng, bank, sources.model, sources.test_length)
    for ends in (("min", "max"), ("max", "min")):
        for name, end in zip(("guessing", "upper"), ends, strict=True):
            if isinstance(source := getattr(bank, name), Draw):
                values = np.full(sources.test_length, getattr(source, end))
                table = sources.model.written(table, slice(None), {name: values})
        sources.apply(rng, table)


def _try_draws(bank: ItemBank, sources: DifSources) -> None:
    """Finds an area or thresholds that the items rule out, always or in more than rare draws."""
    rng, length = np.random.default_rng(0), sources.test_length
    counts = (pattern.count(length) for pattern in sources.of_groups.values())
    for _ in range(1 + _TRIAL_ITEMS // min(filter(None, counts), default=length)):
        sources.apply(rng, draw_bank(rng, bank, sources.model, length))
