"""Saying which stored rows no longer apply after an edit, and why."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

from simstudy.config.values import label
from simstudy.manifest import Launch, Plan
from simstudy.plugins.declared import IN_R
from simstudy.running import provenance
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
    known = provenance.versions()
    now = {name: known[name] for name in ("python", "numpy", "scipy", "pandas")}
    moved = [
        f"from {name} {earlier[name]} to {own}" for name, own in now.items() if earlier.get(name, own) != own
    ]
    return f", or the change {joined(moved)} makes it look so" if moved else ""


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


def _changes_in_r(old: Plan, new: Plan, place: str) -> list[str]:
    """A value is named only if no edit explains it."""
    before, after = (plan.files.get(place + IN_R, {}) for plan in (old, new))
    found: dict[str, list[str]] = {"file": [], "version": [], "value": []}
    for key in {**after, **before} if before and after else ():
        (kind, name), was, now = key.split(" ", 1), before.get(key, "none"), after.get(key, "none")
        if was != now:
            found[kind].append(f"{name} changed from version {was} to {now}" if kind == "version" else name)
    files = [f"{_few(found['file'])} changed"] if found["file"] else []
    values = [f"the value of {_few(found['value'])} changed"] if found["value"] else []
    return files or found["version"] or values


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
            + _changes_in_r(old, new, "design")
            or [f"a correction, since {correction}" for correction in sorted(corrections)]
            or [f"the generator's {edited}"]
        )
        yield f"Recomputing {count(len(after - before), 'condition')}: {'; '.join(causes[:5])}."


def _method_changes(old: Plan, new: Plan, corrections: Mapping[str, str], edited: str) -> Iterator[str]:
    known = {analysis.fingerprint for analysis in old.analyses}
    earlier = {(analysis.label, *sorted(analysis.levels.items())): analysis for analysis in old.analyses}
    said = set()
    alike: dict[str, list[str]] = {}  # an R file's functions change together
    for analysis in new.analyses:
        before = earlier.get((analysis.label, *sorted(analysis.levels.items())))
        if before and analysis.fingerprint not in known and analysis.label not in said:
            causes = _differences(before.settings, analysis.settings) + _among(old, new, ("store", "redraws"))
            causes += _file_changes(old, new, f"methods.{analysis.label}")
            if (was := "seconds" in old.optional_metrics) != ("seconds" in new.optional_metrics):
                causes.append("it is no longer timed" if was else "the metric `seconds` times it afresh")
            said.add(analysis.label)
            in_r = _changes_in_r(old, new, f"methods.{analysis.label}")
            if in_r:
                alike.setdefault("; ".join((causes + in_r)[:5]), []).append(analysis.label)
                continue
            correction = corrections[analysis.fingerprint]
            otherwise = f"a correction, since {correction}" if correction else f"its {edited}"
            yield f"Recomputing {analysis.label}: {'; '.join(causes[:5]) or otherwise}."
    yield from (f"Recomputing {joined(labels)}: {cause}." for cause, labels in alike.items())
