"""Saying which stored rows no longer apply after an edit, and why."""

import platform
from collections.abc import Collection, Iterator, Mapping, Sequence
from importlib.metadata import version
from typing import Any

from simstudy.config.values import label
from simstudy.manifest import Launch, Plan
from simstudy.wording import count, joined

_MOST_FILES = 4
_KEPT = "The earlier rows are kept, and are used again if the change is undone."


def changes(
    old: Plan, new: Plan, corrections: Mapping[str, str], launches: Sequence[Launch] = ()
) -> list[str]:
    """`corrections` has, for each method's fingerprint, what its latest correction was, if any."""
    edited = "code changed" + _or_upgraded(launches[-1].versions if launches else {})
    found = [*_data_changes(old, new, edited), *_method_changes(old, new, corrections, edited)]
    return [*found, _KEPT] if found else []


def _or_upgraded(earlier: Mapping[str, str]) -> str:
    """A plug-in's byte code, and the objects that it holds, can differ between versions."""
    for name in ("python", "numpy", "scipy", "pandas"):
        if name in earlier:
            now = platform.python_version() if name == "python" else version(name)
            if now != earlier[name]:
                return f", or the change from {name} {earlier[name]} to {now} makes it look so"
    return ""


def mending(plan: Plan, methods: Collection[str]) -> str:
    labels = dict.fromkeys(analysis.label for analysis in plan.analyses if analysis.fingerprint in methods)
    return (
        f"Recomputing some replications of {joined(labels)}: a correction, since one item that spoils a fit "
        "no longer costs the others their results. The earlier rows are kept."
    )


def _differences(old: dict[str, Any], new: dict[str, Any], prefix: str = "") -> list[str]:
    found = []
    for key in {**old, **new}:
        before, after = old.get(key, "default"), new.get(key, "default")
        if isinstance(before, dict) and isinstance(after, dict):
            found += _differences(before, after, f"{prefix}{key}.")
        elif before != after:
            found.append(f"{prefix}{key} changed from {label(before)} to {label(after)}")
    return found


def _among(old: Plan, new: Plan, keys: tuple[str, ...]) -> list[str]:
    before, after = ({key: plan.config[key] for key in keys if key in plan.config} for plan in (old, new))
    return _differences(before, after)


def _file_changes(old: Plan, new: Plan, place: str) -> list[str]:
    before, after = (plan.files.get(place, {}) for plan in (old, new))
    found = {
        "changed": [name for name in after if before.get(name, after[name]) != after[name]],
        "joined its declared files": [name for name in after if name not in before],
        "left its declared files": [name for name in before if name not in after],
    }
    return [f"{_few(names)} {event}" for event, names in found.items() if names]


def _few(names: list[str]) -> str:
    return joined(names if len(names) <= _MOST_FILES else [*names[:2], count(len(names) - 2, "more file")])


def _data_changes(old: Plan, new: Plan, edited: str) -> Iterator[str]:
    before, after = ({condition.fingerprint for condition in plan.conditions} for plan in (old, new))
    if before - after and after - before:
        corrections = {c.correction for c in new.conditions} - {c.correction for c in old.conditions} - {""}
        causes = (
            _among(old, new, ("seed", "generator", "design", "fixed_data"))
            + _file_changes(old, new, "design")
            + _file_changes(old, new, "fixed_data.screen")
            or [f"a correction, since {correction}" for correction in sorted(corrections)]
            or [f"the generator's {edited}"]
        )
        yield f"Recomputing {count(len(after - before), 'condition')}: {'; '.join(causes[:5])}."


def _method_changes(old: Plan, new: Plan, corrections: Mapping[str, str], edited: str) -> Iterator[str]:
    known = {analysis.fingerprint for analysis in old.analyses}
    earlier = {(analysis.label, *sorted(analysis.levels.items())): analysis for analysis in old.analyses}
    said = set()
    for analysis in new.analyses:
        before = earlier.get((analysis.label, *sorted(analysis.levels.items())))
        if before and analysis.fingerprint not in known and analysis.label not in said:
            causes = _differences(before.settings, analysis.settings) + _among(old, new, ("store", "redraws"))
            causes += _file_changes(old, new, f"methods.{analysis.label}")
            if (was := "seconds" in old.optional_metrics) != ("seconds" in new.optional_metrics):
                causes.append("it is no longer timed" if was else "the metric `seconds` times it afresh")
            said.add(analysis.label)
            correction = corrections[analysis.fingerprint]
            otherwise = f"a correction, since {correction}" if correction else f"its {edited}"
            yield f"Recomputing {analysis.label}: {'; '.join(causes[:5]) or otherwise}."
