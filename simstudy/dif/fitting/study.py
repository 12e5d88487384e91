"""The study that `calibrate` writes: one that simulates the calibrated test."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simstudy.dif.analysis.advice import SIZE, advised
from simstudy.dif.analysis.methods import choose
from simstudy.dif.data import MISSING, ResponseData
from simstudy.dif.fitting.administration import Administration
from simstudy.dif.fitting.settings import Setting, commented
from simstudy.dif.generator.simulating import simulate
from simstudy.dif.items import Floats
from simstudy.dif.latent import Latent
from simstudy.dif.mixed import MixedParameters
from simstudy.errors import InputError

_STUDY = """\
# A study of your own test: a {title} fitted to {people:,} people's responses.
# `simstudy run` with this file's name runs it; --dry-run first says how long that takes.
# `simstudy plan` finds the sample size that its DIF needs.
#
# How the study is not like your test:
{unlike}

seed: 1
replications: 1000
alpha: 0.05

# A list, or a mapping of named levels, is a factor. Factors are crossed.
design:
{design}

{methods}
"""
_ALWAYS_UNLIKE = (
    "Its items follow the model exactly, with the estimates as true values, and its one trait is normal.",
    "Its anchors are known to be free of DIF. Having to select them costs some power.",
)
_METHODS = (
    "The tests that `analyze` would choose for such data; `simstudy list` shows all. Here each item is "
    "tested at alpha. To allow for the number of items, as `analyze` does, give a method `adjust: bh`."
)
_NEEDLESS = ("adjust", "effect_sizes")  # for the power of one item's test
_TYPICAL = 1.5  # an item's information may be so many times the median, or that much smaller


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

    def settings(self) -> Iterator[Setting]:
        """A design calls ordered Rasch items partial-credit items, which have slope 1 here."""
        binary, other = self._named(True), self._named(False).replace("Rasch", "partial_credit")
        if (model := "+".join(filter(None, (binary, other)))) != "2PL":
            yield Setting("model", model)
        if len(set(self.sizes)) > 1:
            yield Setting("item_categories", list(self.sizes))
        elif other:
            yield Setting("categories", self.sizes[0])

    def parameters(self, bank: pd.DataFrame) -> MixedParameters:
        """The bank's items. A column without a number serves all of an item's logits."""
        logits = np.arange(1, max(self.sizes))

        def of(name: str) -> Floats:
            numbered = bank.reindex(columns=[f"{name}{k}" for k in logits]).to_numpy(float)
            return np.where(np.isnan(numbered), bank.reindex(columns=[name]).to_numpy(float), numbered)

        has = logits < np.array(self.sizes)[:, None]
        named = np.char.replace(self.models, "Rasch", "partial_credit")
        models = np.where((has.sum(axis=1) == 1) & (named != "nominal"), "binary", named)
        slope, intercept = np.where(has, of("slope"), 0), np.where(has, of("intercept"), np.nan)
        guessing = np.nan_to_num(of("guessing")[:, 0])
        return MixedParameters(models, slope, intercept, np.zeros_like(slope), guessing, np.ones(len(bank)))


def study(
    bank: pd.DataFrame, test: ItemFormats, data: ResponseData, bank_file: Path
) -> tuple[str, list[str]]:
    """The study's text; and how it is not like the way in which the test was given."""
    data = _in_bank(data, list(bank["item"]))
    given = Administration(data, _design_names(data.group_names))
    sizes = np.bincount(data.group).tolist() if given.groups else [max(len(data.group) // 2, 1)] * 2
    latents = [Latent(**own) for own in bank.attrs["distributions"].values()]
    numbering = f"The bank's rows are the items item1 to item{len(bank)}, whatever their names in the file."
    settings = [
        _sample_size(sizes, data.group_names),
        Setting("item_bank", {"file": bank_file.name}, numbering),
        Setting("test_length", len(bank)),
        *test.settings(),
        *_anchors_and_dif(given),
        *_groups(given, latents, sizes, "Rasch" in test.model),
        *given.booklets(),
        given.blanks(),
        given.clusters(test.parameters(bank), latents, min(sizes)),
        given.strata(),
    ]
    unlike = [setting.unlike for setting in settings if setting.unlike]
    return _STUDY.format(
        title=test.model + " model" * (test.model != "2PL"),
        people=len(data.group),
        unlike="\n".join(line for text in (*_ALWAYS_UNLIKE, *unlike) for line in commented(text, "", "- ")),
        design="\n".join(line for setting in settings for line in setting.lines("  ")),
        methods="\n".join(Setting("methods", list(_methods(settings, test.model)), _METHODS).lines()),
    ), unlike


def _in_bank(data: ResponseData, items: Sequence[str]) -> ResponseData:
    """Only these items, and the people who answered any of them."""
    kept = [data.item_names.index(name) for name in items]
    anchors = tuple(row for row, j in enumerate(kept) if j in data.anchors)
    names, types = (tuple(own[j] for j in kept) for own in (data.item_names, data.item_types))
    categories = tuple(data.categories[j] for j in kept)
    people = {name: getattr(data, name) for name in ("weights", "booklet", "cluster")}
    data = ResponseData(
        data.responses[:, kept], data.group, names, anchors, data.group_names, types, categories, **people
    )
    return data.of_people(data.responses.max(axis=1) > MISSING)


def _design_names(groups: Sequence[str]) -> list[str]:
    """A single group, which the study cuts in halves, has none."""
    names = ["reference", "focal"] if groups[1:] else []
    for group in groups[2:]:
        name = re.sub("[:+=]", "_", group)  # a design's names cannot have these
        while name in names:
            name += "_"
        names.append(name)
    return names


def _sample_size(sizes: Sequence[int], groups: Sequence[str]) -> Setting:
    whose = f"your groups '{groups[0]}' and '{groups[1]}'" if groups[1:] else "your people in two halves"
    value = [f"{times * sizes[0]}/{times * sizes[1]}" for times in (1, 2)]
    return Setting("sample_size", value, f"Reference/focal: {whose}, and twice as many.")


def _anchors_and_dif(given: Administration) -> Iterator[Setting]:
    length = len(given.data.item_names)
    anchors = list(given.data.anchors) or given.spread_over_booklets(min(max(length // 4, 4), length - 1))
    names = [f"item{j + 1}" for j in anchors]
    if given.data.anchors:
        yield Setting("anchors", names, "Your anchors.")
    elif anchors == list(range(len(anchors))):
        yield Setting("anchors", len(anchors), "The first so many items. A list names others.")
    else:
        yield Setting("anchors", names, "An example: items from all parts of the test.")
    free = [j for j in range(length) if j not in anchors]
    chosen = sorted(_most_typical_first(given.data, [j for j in free if given.given[:2, j].all()])[:2])
    dif: dict[str, Any] = {"items": len(chosen), "intercept": -0.5}
    if chosen != free[: len(chosen)]:
        dif["position"] = [j + 1 for j in chosen]
    comment = (
        "DIF to detect, added to the focal group's parameters. It is an example, not an estimate. It goes to "
        "the first items that are not anchors, or to those under `position`. These are typical of your test; "
        "a very hard or easy item needs more people."
    )
    yield Setting("dif", {"none": {"items": 0}, "uniform": dif} if chosen else "none", comment)


def _most_typical_first(data: ResponseData, items: Sequence[int]) -> list[int]:
    """By their information on a shift of the intercept: about answers × variance, in each of two groups."""
    scores = np.ma.masked_equal(data.points[:, items], MISSING)
    groups = [scores[data.group == g] for g in range(min(len(data.group_names), 2))]
    errors = np.log(sum(1 / (own.count(axis=0) * own.var(axis=0).filled(0) + 1) for own in groups))
    distance = np.maximum(np.abs(errors - np.median(errors)), np.log(_TYPICAL)) if items else np.empty(0)
    return [items[k] for k in distance.argsort(kind="stable")]


def _groups(
    given: Administration, latents: Sequence[Latent], sizes: Sequence[int], is_rasch: bool
) -> Iterator[Setting]:
    moments = [{"mean": round(own.mean, 4), "variance": round(own.variance, 4)} for own in latents]
    comment = "As estimated" if given.groups else "Not estimated"
    comment += "; slopes of 1 set the unit." if is_rasch else "; the reference group is N(0, 1)."
    if latents[0].variance != 1:
        yield Setting("reference_distribution", moments[0])
    yield Setting("focal_distribution", moments[min(1, len(moments) - 1)], comment)
    further = {}
    for g, name in list(enumerate(given.groups))[2:]:
        further[name] = {"size": sizes[g], "per_focal": sizes[1], "distribution": moments[g]}
        if given.missing[g] != given.missing[0]:
            further[name]["missing"] = given.missing[g]
    yield Setting(
        "further_groups", further or None, "Your other groups, without DIF. They grow with the focal one."
    )


def _methods(settings: Sequence[Setting], model: str) -> Iterator[str | dict[str, Any]]:
    """The advised tests that take this design's data, with their sound options. They fit its model."""
    design = {own.key: own.value for own in settings if own.value is not None}
    del design["item_bank"], design["dif"]  # the advice does not depend on the items' values
    try:
        data, _ = simulate(design | {"sample_size": design["sample_size"][0]}, seed=0)
    except InputError as error:
        raise InputError(f"no study can simulate this test: {error}") from None
    scored = data
    if "nominal" in model:  # the advice is for scores
        scored = replace(data, responses=data.points, item_types=(), categories=(), item_models=())
    for advice in (advice for advice in advised(scored) if advice.role != SIZE):
        (choice,) = choose(advice.entry, (), 0.05)
        options = {
            key: value for key, value in choice.made_sound(data).options.items() if key not in _NEEDLESS
        }
        options |= {"purify": True} if options.get("purify") else {}  # by the unadjusted p-values
        key = "theta_model" if options.get("matching") == "theta" else "model"
        if model not in ("2PL", "graded", "2PL+graded") and (
            key != "model" or choice.configured({}).tags.engine
        ):
            options[key] = model
        with suppress(InputError):
            replace(choice, options=options).configured({}).check(data, {})
            yield {"name": advice.name, **options} if options else advice.name
