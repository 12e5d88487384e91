"""The methods of an analysis: found, checked and run by the code that studies use."""

import json
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, cast

import pandas as pd

from simstudy.config.values import label, rebuilt
from simstudy.contract import Description, Finding, Method, Sound, Tags, Truth, Unsuitable, check_method
from simstudy.dif.analysis.rows import PURIFICATION, procedure
from simstudy.dif.data import MISSING, ResponseData
from simstudy.dif.files.ordered import METHODS
from simstudy.errors import InputError
from simstudy.plugins.adapter import Generator
from simstudy.plugins.fingerprints import digest
from simstudy.plugins.plugin import Configured, Plugin
from simstudy.plugins.registry import Registry
from simstudy.running.replication import Replicator
from simstudy.study.expanding import Procedure, Source
from simstudy.study.loading import Loader

Entry = str | Callable[..., Any] | Mapping[str, Any]
Plugins = Iterable[str | Path | Callable[..., Any]]

DEFAULT_RULE = "one_at_a_time"


@dataclass(frozen=True)
class Choice:
    """A method as the user asked for it.

    `chosen` holds the sound options among its `options`, under the option whose default they replace.
    """

    label: str
    plugin: Plugin
    options: dict[str, Any]
    chosen: Mapping[str, Sound] = field(default_factory=dict)

    def configured(self, bundles: Mapping[str, Sequence[str]], matching_score: bool = False) -> "Ready":
        return self._ready(bundles, matching_score) if bundles or matching_score else self._as_it_is

    @cached_property
    def _as_it_is(self) -> "Ready":
        return self._ready({}, False)

    def _ready(self, bundles: Mapping[str, Sequence[str]], matching_score: bool) -> "Ready":
        options, own = dict(self.options), self.options.get("bundles", {})
        if bundles and "bundles" in self.plugin.options and isinstance(own, dict):
            options["bundles"] = {**bundles, **own}
        if matching_score and "matching" in self.plugin.options:
            options.setdefault("matching", "external")
        configured = self.plugin.configure(options, self.label)
        defaults = {name: self.plugin.options[name].default for name in self.chosen}
        return Ready(self.label, configured, self.chosen, defaults, frozenset(self.plugin.options))

    @property
    def can_match_on_theta(self) -> bool:
        """Whether it has the option ``matching: theta``, and that suits its other options."""
        with suppress(InputError):
            on_theta = replace(self, options=self.options | {"matching": "theta"})
            return on_theta.configured({}).tags.matching == "theta"
        return False

    def made_sound(self, data: ResponseData | None = None) -> "Choice":
        """With the method's `sound_options`, but for those that the user named, or that clash with theirs.

        Without `data`, it takes those that hold for any data; with them, those that depend on the data.
        """
        choice, outside = self, data is not None and data.matching_score is not None
        named = {*self.options, *["matching"] * outside}
        for name, sound in self.configured({}, outside).tags.sound_options.items():
            is_due = sound.when is None if data is None else sound.when is not None and sound.when(data)
            if name in named or not is_due:
                continue
            added = {key: value for key, value in sound.options.items() if key not in self.options}
            agrees = all(self.options.get(key, value) == value for key, value in sound.options.items())
            own = sound._replace(options=added, overruled=sound.overruled if agrees else ())
            sounder = replace(choice, options=choice.options | added, chosen={**choice.chosen, name: own})
            with suppress(InputError):
                sounder.configured({})
                choice = sounder
        return choice

    def without(self, items: Collection[str]) -> "Choice":
        """Without what its options say about the model of these items, which are left out."""
        options = dict(self.options)
        for name in ("fixed", "item_models") if self.configured({}).tags.engine else ():
            if isinstance(named := options.get(name), Mapping):
                options[name] = {item: own for item, own in named.items() if item not in items} or None
        return replace(self, options=options)

    def anchored(self, data: ResponseData) -> "Choice":
        """If it needs anchors, and neither has any nor was told how to find them, it selects them."""
        tags = self.configured({}).tags
        if "select_anchors" in self.options or data.anchors or tags.has_anchors or not tags.needs_anchors:
            return self
        return replace(self, options=self.options | {"select_anchors": DEFAULT_RULE})


@dataclass(frozen=True)
class Ready:
    """A method with all its options. `chosen` is as in `Choice`, and replaces the values in `defaults`."""

    label: str
    configured: Configured
    chosen: Mapping[str, Sound] = field(default_factory=dict)
    defaults: Mapping[str, Any] = field(default_factory=dict)
    option_names: frozenset[str] = frozenset()

    @property
    def call(self) -> Method:
        return cast(Method, self.configured.call)

    @property
    def tags(self) -> Tags:
        return self.call.tags

    @property
    def item_types(self) -> tuple[str, ...]:
        """A method that does not say which items it takes might take any score for right or wrong."""
        return self.tags.item_types or ("binary",)

    @property
    def joins_groups(self) -> bool:
        """Whether it is given all groups at once."""
        return bool(self.tags.takes_covariates) or self.tags.groups == "all"

    @property
    def can_join_groups(self) -> bool:
        """Whether the option `groups` would have it do so."""
        return self.tags.groups == "any" and "groups" in self.option_names

    def takes_options(self, item: str) -> bool:
        """Whether it is given a keyed item's options, in place of its score."""
        if "nominal" not in self.item_types or not self.tags.engine:
            return "nominal" in self.item_types
        form = self.tags.engine.form
        return dict(form.item_models).get(item, form.name.split("+")[-1]) in ("nominal", "generating")

    @property
    def overruled(self) -> list[str]:
        """The statistics that flag nothing by themselves, since a sound option has added a better one."""
        return [statistic for sound in self.chosen.values() for statistic in sound.overruled]

    @property
    def expects_ordered(self) -> bool:
        """Whether the choice of this method says that scores above 1 are meant."""
        return "ordered" in self.item_types and not self.tags.usually_binary

    def check(self, data: ResponseData, remarks: Mapping[str, str]) -> None:
        """`remarks` go after a refusal with that cause, or under ``""`` after any."""
        try:
            if set(data.sampling) - set(self.tags.sampling):  # a study may ignore clusters; real data may not
                raise Unsuitable("cannot allow for the sampling design", "sampling")
            check_method(self.call, data, replace(self.tags, item_types=self.item_types))
        except ValueError as error:
            cause = error.cause if isinstance(error, Unsuitable) else None
            said = " ".join(text for when, text in remarks.items() if text and when in ("", cause))
            raise InputError(self._refusal(error, cause, data) + f" ({said})" * bool(said)) from None

    def _refusal(self, error: ValueError, cause: str | None, data: ResponseData) -> str:
        """With the remedies that the command line offers."""
        if cause == "item types" and "ordered" in data.item_types:
            return (
                f"{self.label} takes {' and '.join(self.item_types)} items, but "
                f"'{data.item_names[data.item_types.index('ordered')]}' has ordered scores. For those, use "
                f"{METHODS}; or analyse the other items apart, with --items"
            )
        if cause == "sampling" and (parts := [p for p in data.sampling if p not in self.tags.sampling]):
            return (
                f"{self.label} cannot use {' or '.join(parts)}. Choose a method that can, such as wald, "
                f"mantel_haenszel or logistic; or do without them, with {self.label}.ignore_sampling=true"
            )
        if cause == "no anchors":
            return (
                f"{self.label} needs anchors: items taken to be free of DIF, which put both groups on one "
                "scale. Name them with --anchors item1,item2,... If none are known, select them with "
                f"{self.label}.select_anchors={DEFAULT_RULE}; use mantel_haenszel, logistic or sibtest, "
                f"which need none; or test each item against all others with {self.label}.anchors=others, "
                "which assumes that those have no DIF"
            )
        return f"{self.label}: {error}"

    def run(self, data: ResponseData, seed: int) -> "Outcome":
        """A method that does not say how it treats blanks might take them for scores, so it is shown none."""
        seen = data if self.tags.blanks else _complete_cases(data)
        rows, ended = self._rows(seen, seed), ""
        told = self.call.describe(seen) if rows["target"].any() else Description()  # unless it broke down
        for extras in rows.loc[(rows["statistic"] == PURIFICATION) & rows["converged"], "extras"]:
            if self.tags.purifies and "ended" in (last := json.loads(extras or "{}")):
                seen, ended = seen.matched_on([*map(seen.item_names.index, last["anchors"])]), last["ended"]
        rows = rows.assign(n=[told.people.get(target, len(seen.group)) for target in rows["target"]])
        return Outcome(self, seen, rows, ended, told)

    def _rows(self, data: ResponseData, seed: int) -> pd.DataFrame:
        """Its rows, as a study stores them. Its stream depends on the seed and its own settings alone."""
        method, truth = self.configured, _Unknown()
        procedure = Procedure(self.call, digest(method.name, method.settings), self.label)
        source = Source(Generator(lambda rng: (data, truth)), digest(seed), "")
        replicator = Replicator(source, [procedure], [0, 0, 0], in_study=False)
        with replicator.recording():
            replicator.replicate(0)
        rows: pd.DataFrame = replicator.rows.table([self.label])[0].to_pandas()
        return rows.astype(dict.fromkeys(rows.select_dtypes("category"), str))


@dataclass(frozen=True, eq=False)
class Outcome:
    """
    Attributes
    ----------
    data
        As the method saw them; after purification, with its last anchors.
    ended
        How purification ended, if there was any.
    """

    method: Ready
    data: ResponseData
    rows: pd.DataFrame
    ended: str
    description: Description

    @property
    def procedure(self) -> dict[str, Any]:
        return procedure(self.rows)


def _complete_cases(data: ResponseData) -> ResponseData:
    keep = data.responses.min(axis=1) > MISSING
    return data if keep.all() else data.shared("complete cases", lambda: data.of_people(keep))


class _Unknown(Truth):
    """Real data have no true values."""

    def is_null(self, finding: Finding) -> None:
        return None

    def value(self, finding: Finding) -> None:
        return None


@contextmanager
def advising_on_item_types(choices: Sequence[Choice]) -> Iterator[None]:
    """Ordered items are refused in several places, which do not know that a user's method could take them."""
    try:
        yield
    except InputError as error:
        silent = [choice for choice in choices if not choice.configured({}).tags.item_types]
        if not (silent and (METHODS in str(error) or "method for ordered items" in str(error))):
            raise
        name = silent[0].plugin.name
        raise InputError(
            f"{error}. {name} is given only binary items, since it does not declare its `item_types`. If it "
            f'takes ordered ones, add attr({name}, "item_types") <- c("binary", "ordered") in R, or '
            f'{name}.item_types = ("binary", "ordered") in Python'
        ) from None


def choose(entries: Entry | Iterable[Entry], plugins: Plugins, alpha: float) -> list[Choice]:
    """The methods, with their options checked as far as that needs no data."""
    single = isinstance(entries, str | Mapping) or not isinstance(entries, Iterable)
    registry, named = _registry([entries] if single else list(entries), plugins)  # type: ignore[arg-type]
    choices: dict[str, Choice] = {}
    for entry in named:
        options = dict(entry) if isinstance(entry, dict) else {"name": entry}
        if not isinstance(name := options.pop("name", None), str):
            raise InputError("--method: a method with options is written {name: drf, draws: 1000}")
        target = registry.find("method", name, "--method")
        plugin = Plugin("method", name, target, registry.context, alpha)
        choice = Choice(label(options.pop("label", name)), plugin, options)
        if choices.setdefault(choice.label, choice) is not choice:
            raise InputError(f"--method: duplicate method '{choice.label}'. Give each its own `label`")
        if choice.configured({}).tags.needs_truth:
            raise InputError(
                f"{name} needs the truth, which only a simulation has. It cannot analyse real data"
            )
    if not choices:
        raise InputError(
            "name at least one method, such as --method logistic. `simstudy list` shows them all"
        )
    return [choice.made_sound() for choice in choices.values()]


def _registry(entries: list[Any], plugins: Plugins) -> tuple[Registry, list[Any]]:
    """The names that can be used, and the entries with a name in place of each function."""
    loader = Loader()
    entries = rebuilt(entries, loader.named)
    files = map(loader.named, [plugins] if isinstance(plugins, str | Path) else plugins)
    return loader.registry([Path()], list(files)), entries
