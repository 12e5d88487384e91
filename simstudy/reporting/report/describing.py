"""A study's design in words, for a methods section.

The words come from the manifest and from the docstrings and defaults of installed plug-ins. No code of the
study's own is loaded.
"""

import dataclasses
import math
from collections.abc import Collection, Iterator, Mapping
from typing import Any, get_args

from simstudy.config.checking import annotation_at, annotations_of, fields_of
from simstudy.config.factors import distribution_in
from simstudy.config.layouts import listed
from simstudy.config.values import label
from simstudy.manifest import Manifest, Plan, Shard
from simstudy.plugins import docstrings
from simstudy.plugins.fingerprints import canonical, default_of
from simstudy.plugins.plugin import Option, options_of
from simstudy.plugins.registry import Kind, installed
from simstudy.reporting.measures import bradley, in_sentence
from simstudy.summary.evidence import without_paths
from simstudy.wording import count, duration, joined

_MEASURES = {
    "type1_error": "the share of true null hypotheses that were rejected",
    "power": "the share of false null hypotheses that were rejected",
    "rejection_rate": "the share of rejections where the truth was not stated",
    "coverage": "the share of intervals that held the true value",
    "bias": "the mean of the estimate less the true value",
    "rmse": "the root of the mean squared error",
    "p_sd": "its spread over repeated analyses of one data set",
}
_ASKED = {
    "familywise_error": "the share of data sets in which any true null hypothesis was rejected",
    "false_discovery_rate": "the mean share of a data set's rejections that were false, or 0 without any",
    "relative_bias": "the mean of the error divided by the true value",
    "seconds": "the time that a method took on its own, with no fit shared",
}
_OWN = "the study's own metric"


def design_in_words(plan: Plan, metrics: Collection[str], shard: Shard | None = None) -> dict[str, str]:
    """Paragraphs by their headings. `metrics` are those that the summary has."""
    measures = [metric for metric in (*_MEASURES, *plan.asked_metrics) if metric in metrics]
    paragraphs = {
        "Aims": _aims(plan, measures),
        "Data": _data(plan, shard),
        "Methods": _methods(plan),
        "Measures": _measures(plan, measures),
        "Seed": _seed(plan),
    }
    return {heading: without_paths(" ".join(sentences)) for heading, sentences in paragraphs.items()}


def software(manifest: Manifest) -> str:
    builds = []
    for launch in manifest.launches:
        others = [f"{name} {number}" for name, number in launch.versions.items() if name != "simstudy"]
        commit = (
            f" (commit {launch.commit[:10]}{', modified' * ('modified' in launch.commit)})"
            if launch.commit
            else ""
        )
        builds.append(f"simstudy {launch.versions.get('simstudy', '')}{commit}, with {joined(others)}")
    if not builds:
        return "The study was set up with simstudy; the versions that computed it are not on record."
    text = f"The study was run in {'; and in '.join(dict.fromkeys(builds))}."
    if all(launch.seconds is not None for launch in manifest.launches):
        time = duration(sum(launch.seconds or 0 for launch in manifest.launches))
        workers = max(1, *(launch.workers for launch in manifest.launches))
        text += f" It took {time} on {'up to ' * (len(builds) > 1)}{count(workers, 'worker')}."
    return text


def _aims(plan: Plan, measures: list[str]) -> Iterator[str]:
    methods = joined(dict.fromkeys(analysis.label for analysis in plan.analyses))
    what = joined(map(in_sentence, measures)) or "behaviour"
    factors = f", as {joined(plan.factors)} varied" if plan.factors else ""
    yield f"This Monte Carlo study estimated the {what} of {methods}{factors}."


def _data(plan: Plan, shard: Shard | None) -> Iterator[str]:
    name, design = plan.config.get("generator", "dif"), plan.config.get("design") or {}
    generator = _installed("generator", name)
    about, meanings = _documentation(generator)
    yield (
        f"Data came from the generator {name}. {about}"
        if generator
        else f"Data came from the study's own generator, {name}."
    )

    def setting(key: str) -> str:
        meaning = meanings.get(key, "").partition(". ")[0].partition(":")[0].rstrip(".")
        return f"{key} ({meaning[0].lower()}{meaning[1:]})" if meaning else key

    factors = {
        f.removeprefix("design."): plan.factors[f] for f in plan.factors if f not in plan.option_factors
    }
    for key, levels in factors.items():
        values = design[key] if isinstance(design.get(key), Mapping) else {}
        shown = [f"{level} ({label(values[level])})" if level in values else level for level in levels]
        yield f"The factor {setting(key)} had {count(len(levels), 'level')}: {joined(shown)}."
    if fixed := [f"{key} = {_value(value)}" for key, value in design.items() if key not in factors]:
        yield f"Held fixed: {'; '.join(fixed)}."
    if generator and (drawn := dict.fromkeys(_drawn_settings(generator, design, factors))):
        yield f"Drawn anew in each replication, from the stated distributions: {joined(drawn)}."
    conditions = count(len(plan.conditions), "condition")
    omitted = math.prod(map(len, factors.values())) - len(plan.conditions)
    if len(factors) > 1:
        yield f"Crossing the factors gave {conditions}{f', with {omitted:,} more left out' * bool(omitted)}."
    else:
        yield f"The design had {conditions}."
    yield from _selections(plan.config.get("only"), plan.config.get("exclude"))
    yield _replications(plan, shard)
    yield from _optional_parts(options_of("generator", name, generator) if generator else {}, design)
    defaults = _defaults("generator", name, generator)
    if left := [
        f"{key} = {_value(shown)}"
        for key, value in defaults.items()
        if (shown := _left_unset(key, _in_full(value), design)) is not None
    ]:
        yield f"\nLeft at their defaults: {'; '.join(left)}."
    for key, value in defaults.items():
        yield from _documented_defaults(key, value)


def _drawn_settings(generator: Any, design: Mapping[str, Any], factors: Collection[str]) -> Iterator[str]:
    """The dotted names of the numbers that the design gives as distributions, at any level."""

    def within(path: list[str], value: Any) -> Iterator[str]:
        drawn = distribution_in(annotation_at(generator, path))
        if drawn and isinstance(value, dict) and value and value.keys() <= fields_of(drawn).keys():
            yield ".".join(path)
        elif isinstance(value, dict):
            yield from (name for key, inner in value.items() for name in within([*path, key], inner))
        elif isinstance(value, list):
            yield from (name for inner in value for name in within(path, inner))

    for key, value in design.items():
        levels = list(value.values()) if key in factors and isinstance(value, dict) else value
        yield from within(key.split("."), levels)


def _left_unset(key: str, default: Any, design: Mapping[str, Any]) -> Any:
    """What is left of a default once the design has set it, or some of its fields by dotted keys."""
    if key in design:
        return None
    if not isinstance(default, dict):
        return None if any(name.startswith(f"{key}.") for name in design) else default
    fields = {name: _left_unset(f"{key}.{name}", value, design) for name, value in default.items()}
    return {name: value for name, value in fields.items() if value is not None} or None


def _optional_parts(options: Mapping[str, Option], design: Mapping[str, Any]) -> Iterator[str]:
    """What a setting that is off by default does, and what its keys mean, where the design turns it on."""
    usual = {
        cls
        for option in options.values()
        if option.default is not None
        for cls in _classes(option.annotation)
    }
    for key, option in options.items():
        used = _keys({name: value for name, value in design.items() if name.partition(".")[0] == key}) - {key}
        classes = [cls for cls in _classes(option.annotation, used) if cls not in usual]
        if option.default is not None or not classes or not used:
            continue
        meanings = dict.fromkeys(
            f"{names}: {words}"
            for cls in classes
            for base in cls.__mro__
            for names, words in _documentation(base)[1].items()
            if used & {*names.split(", ")} or "by default" in words.lower()
        )
        yield f"\n{_documentation(classes[0])[0]} Within {key}. {' '.join(meanings)}"


def _classes(annotation: Any, keys: Collection[str] = ()) -> Iterator[type]:
    """The dataclasses that an annotation allows, each followed by those of its fields among the `keys`."""
    if not (isinstance(annotation, type) and dataclasses.is_dataclass(annotation)):
        for member in get_args(annotation):
            yield from _classes(member, keys)
    else:
        yield annotation
        for name, inner in annotations_of(annotation).items():
            if name in keys:
                yield from _classes(inner, {*keys} - {name})


def _keys(value: Any) -> set[str]:
    """The keys of a config's mappings at any depth, and the parts of dotted ones."""
    if isinstance(value, Mapping):
        return {part for key in value for part in key.split(".")} | _keys(list(value.values()))
    return set().union(*map(_keys, value)) if isinstance(value, list) else set()


def replications_each(plan: Plan, shard: Shard | None) -> str:
    """As in ``100 to 2,500``."""
    sizes = [b - a for a, b in shard.spans[plan.name].values()] if shard else [plan.fewest, plan.most]
    return f"{min(sizes):,} to " * (min(sizes) < max(sizes)) + f"{max(sizes):,}"


def _replications(plan: Plan, shard: Shard | None) -> str:
    if shard:
        whole = count(plan.most, "replication")
        return f"This is only {shard}, with {replications_each(plan, shard)} of each condition's {whole}."
    if plan.mcse:
        return (
            f"In each, a method had from {plan.fewest:,} to {plan.most:,} replications, stopping once the "
            f"Monte Carlo standard error of each of its rates was at most {plan.mcse:g}."
        )
    if plan.fixed_data:
        return f"In each, one data set was analysed {count(plan.most, 'time')}, with new random numbers."
    return f"Each condition had {count(plan.most, 'replication')}."


def _methods(plan: Plan) -> Iterator[str]:
    if len(plan.analyses) > 1:
        yield f"All methods analysed the same data sets{', but for redraws' * bool(plan.redraws)}."
    stated: set[tuple[str, str]] = set()
    for entry in listed(plan.config.get("methods")):
        yield from _method(plan, {"name": entry} if isinstance(entry, str) else dict(entry), stated)
    if plan.redraws:
        yield f"\nA method that failed had a new data set drawn for it, up to {count(plan.redraws, 'time')}."
    if plan.timeout:
        yield f"\nAn analysis that took more than {plan.timeout:g} s counted as a failure."


def _method(plan: Plan, given: dict[str, Any], stated: set[tuple[str, str]]) -> Iterator[str]:
    """A method that is listed twice has each default stated once; `stated` keeps track."""
    name = given.pop("name")
    title = label(given.pop("label", name))
    only, exclude = given.pop("only", None), given.pop("exclude", None)
    method = _installed("method", name)
    yield f"\n{title}{f' ({name})' * (title != name)}:"
    yield _documentation(method)[0] if method else "The study's own method."
    varied = {key.removeprefix("method.") for a in plan.analyses if a.label == title for key in a.levels}
    options = []
    for key, value in given.items():
        levels = (
            [value] if key not in varied else value.values() if isinstance(value, dict) else listed(value)
        )
        options.append(f"{key} = {' or '.join(map(_value, levels))}")
    if options:
        yield f"Options: {'; '.join(options)}."
    defaults = {
        key: _in_full(value)
        for key, value in _defaults("method", name, method).items()
        if key not in (*given, "alpha") and (name, key) not in stated  # alpha is the study's
    }
    stated.update((name, key) for key in defaults)
    if left := [f"{key} = {_value(value)}" for key, value in defaults.items() if value is not None]:
        yield f"Defaults: {'; '.join(left)}."
    yield from _selections(only, exclude)


def _selections(only: Any, exclude: Any) -> Iterator[str]:
    for words, selection in (("Run only", only), ("Not run", exclude)):
        if selection:
            yield f"{words} with {' or '.join(map(_value, listed(selection)))}."


def _measures(plan: Plan, measures: list[str]) -> Iterator[str]:
    if measures:
        defined = (
            f"{in_sentence(m)} ({_OWN if m in plan.metrics else (_MEASURES | _ASKED)[m]})" for m in measures
        )
        yield f"We report {joined(defined)}."
    if {"type1_error", "power", "rejection_rate"} & {*measures}:
        yield f"A test without a rule of its own rejected when its p-value was below α = {plan.alpha:g}."
    if "type1_error" in measures:
        low, high = bradley(plan.alpha)
        yield f"Type I errors were judged by Bradley's (1978) liberal criterion, {low:g} to {high:g}."
    yield "Analyses that failed were counted, and left out of the other measures."
    yield "Monte Carlo standard errors were taken over replications, after pooling targets within each."


def _seed(plan: Plan) -> Iterator[str]:
    yield f"The seed was {plan.config.get('seed', 1)}."
    yield "A data set depends only on it, the condition's settings and the replication's number."


def _value(value: Any) -> str:
    return f"({label(value)})" if isinstance(value, Mapping) else label(value)


def _installed(kind: Kind, name: str) -> Any:
    try:
        return installed(kind)[name].load()
    except Exception:  # the study's own, or one that is no longer installed or does not load
        return None


def _documentation(plugin: Any) -> tuple[str, dict[str, str]]:
    """The first paragraph of a docstring, and what it says of each option."""
    if not plugin:
        return "", {}
    meanings = {names: words.replace("`", "") for names, words in docstrings.parameters(plugin).items()}
    return docstrings.summary(plugin).replace("`", ""), meanings


def _defaults(kind: Kind, name: str, plugin: Any) -> dict[str, Any]:
    options = options_of(kind, name, plugin) if plugin else {}
    return {
        key: option.default for key, option in options.items() if option.default is not dataclasses.MISSING
    }


def _in_full(default: Any) -> Any:
    """As a config would write it; ``None`` if it sets nothing."""
    if dataclasses.is_dataclass(default):
        if any(default_of(field) is dataclasses.MISSING for field in dataclasses.fields(default)):
            return canonical(default, [])
        default = {
            field.name: _in_full(getattr(default, field.name)) for field in dataclasses.fields(default)
        }
        return {name: value for name, value in default.items() if value is not None} or None
    return None if default in (None, (), [], {}) else canonical(default, [])


def _documented_defaults(key: str, default: Any) -> Iterator[str]:
    """A setting may leave fields empty and say in its docstring what it then does."""
    if dataclasses.is_dataclass(default):
        meanings = _documentation(type(default))[1]
        if stated := [
            f"{names}: {words}" for names, words in meanings.items() if "by default" in words.lower()
        ]:
            yield f"\nDefaults within {key}. {' '.join(stated)}"
