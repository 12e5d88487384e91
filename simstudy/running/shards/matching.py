"""Whether shards are of one study, and if not, what differs."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from simstudy.config.schema import Settings
from simstudy.config.values import label
from simstudy.manifest import Manifest, Plan
from simstudy.wording import joined

_OF_DATA = ("seed", "generator", "design", "fixed_data", "only", "exclude")
_OF_METHODS = ("store", "redraws")
_OTHERS = ("replications", "alpha", "trim", "timeout", "metrics", "subsets")
_MOST_CAUSES = 6
_UNSET = "the default"


def identity(manifest: Manifest) -> object:
    """All that decides the rows and the summary. Titles, layouts and ways of running may differ."""
    plans = [
        replace(
            plan,
            name=plan.name if manifest.paper else "",
            config={"subsets": plan.subsets, "metrics": plan.optional_metrics},
            constants={},
            overridden=[],
            files={},
        )
        for plan in manifest.plans
    ]
    return manifest.shard and manifest.shard.of, manifest.paper, plans


def differences(odd: Manifest, usual: Manifest) -> str:
    return (
        "; ".join(list(dict.fromkeys(_causes(odd, usual)))[:_MOST_CAUSES])
        or "the labels or their order differ"
    )


def _causes(odd: Manifest, usual: Manifest) -> Iterator[str]:
    if odd.shard and usual.shard and odd.shard.of != usual.shard.of:
        yield f"it is one of {odd.shard.of} shards, not of {usual.shard.of}"
    if odd.name != usual.name:
        yield f"the study is {odd.name}, not {usual.name}"
    parts = [[plan.name for plan in manifest.plans] for manifest in (odd, usual)]
    if (odd.paper or usual.paper) and (parts[0] != parts[1] or odd.paper != usual.paper):
        yield "the parts are " + ", not ".join(map(joined, parts))
        return
    for one, other in zip(odd.plans, usual.plans, strict=True):
        yield from (f"in {one.name}, " * odd.paper + cause for cause in _of_plans(one, other))


def _of_plans(odd: Plan, usual: Plan) -> Iterator[str]:
    def among(keys: tuple[str, ...]) -> list[str]:
        given = ({k: p.config.get(k, getattr(Settings, k, None)) for k in keys} for p in (odd, usual))
        return list(_unlike(*given))

    of_data, of_methods = among(_OF_DATA), among(_OF_METHODS)
    yield from (*of_data, *of_methods, *among(_OTHERS))
    ours, theirs = ({c.id: c.fingerprint for c in plan.conditions} for plan in (odd, usual))
    if ours != theirs and not of_data:
        yield "the generator's code differs, or a file that it reads"
    labels = [list(dict.fromkeys(analysis.label for analysis in plan.analyses)) for plan in (odd, usual)]
    if labels[0] != labels[1]:
        yield "the methods are " + ", not ".join(map(joined, labels))
    yield from _unlike(*({f: plan.factors[f] for f in plan.option_factors} for plan in (odd, usual)))
    known = {(a.label, *a.levels.items()): a for a in usual.analyses}
    for analysis in odd.analyses:
        other = known.get((analysis.label, *analysis.levels.items()), analysis)
        yield from (
            options := list(_unlike(analysis.settings, other.settings, prefix=f"{analysis.label}'s "))
        )
        if analysis.fingerprint != other.fingerprint and not (options or of_methods):
            yield f"the code of {analysis.label} differs, or a file that it reads"
    for name, fingerprint in odd.metrics.items():
        if usual.metrics.get(name, fingerprint) != fingerprint:
            yield f"the code of the metric {name} differs"


def _plain(value: Any) -> Any:
    """An override's levels are stored under their own labels, which would be said twice."""
    is_sweep = isinstance(value, dict) and value and all(key == label(one) for key, one in value.items())
    return list(value.values()) if is_sweep else value


def _unlike(odd: Mapping[str, Any], usual: Mapping[str, Any], *, prefix: str = "") -> Iterator[str]:
    for key in {**usual, **odd}:
        one, other = _plain(odd.get(key)), _plain(usual.get(key))
        if isinstance(one, dict) and isinstance(other, dict):
            yield from _unlike(one, other, prefix=f"{prefix}{key}.")
        elif (words := [_UNSET if v in (None, (), []) else label(v) for v in (one, other)])[0] != words[1]:
            yield f"{prefix}{key} is {words[0]}, not {words[1]}"
