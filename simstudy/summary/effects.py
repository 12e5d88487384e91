"""Whether a condition's data hold any effect. Its rows cannot say: DIF in an anchor is never tested."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from simstudy.config.grid import Grid
from simstudy.config.schema import Settings
from simstudy.errors import InputError
from simstudy.manifest import Condition, Plan
from simstudy.plugins.plugin import Plugin
from simstudy.plugins.registry import COPIES, Registry


class Effects:
    """Asks the built-in generator for the truth of one data set. None of a study's own code is run.

    `folders` are those of the results, which keep copies of the study's item banks.
    """

    def __init__(self, plan: Plan, folders: Sequence[Path]) -> None:
        self._plan, self._folders = plan, [folder / COPIES for folder in folders]
        self._known: dict[str, bool | None] = {}

    def __call__(self, condition: Condition) -> bool | None:
        """``None`` if that depends on the study's own code, or its design no longer loads."""
        if self._plan.config.get("generator", Settings.generator) != Settings.generator:
            return None
        if condition.id not in self._known:
            try:
                self._known[condition.id] = self._has_effect(condition)
            except (ValueError, KeyError):
                self._known[condition.id] = None
        return self._known[condition.id]

    def _has_effect(self, condition: Condition) -> bool | None:
        settings = self._settings[tuple(condition.levels.values())]
        loading = {key: value for key, value in settings.items() if self._loads(key, value)}
        _, truth = self._generator.configure(loading, "design").call(np.random.default_rng(0))
        return True if truth.has_effect else False if loading == settings else None

    def _loads(self, key: str, value: Any) -> bool:
        try:
            self._generator.check(key, value, "design")
        except InputError:
            return False
        return True

    @cached_property
    def _generator(self) -> Plugin:
        registry, name = Registry({}, self._folders), Settings.generator
        return Plugin("generator", name, registry.find("generator", name, "generator"), registry.context)

    @cached_property
    def _settings(self) -> dict[tuple[str, ...], dict[str, Any]]:
        """By the plan's labels, which keep a spelling such as ``0.50`` that the stored design has lost."""
        grid = Grid(self._generator, self._plan.config.get("design") or {}, "design")
        spellings = [
            dict(zip(levels, self._plan.factors[factor], strict=True))
            for levels, factor in zip(grid.factors.values(), self._plan.conditions[0].levels, strict=True)
        ]
        return {tuple(map(dict.__getitem__, spellings, p.levels.values())): p.values for p in grid}
