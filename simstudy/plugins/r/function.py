"""A function in an R file: its options and tags, and calling it as a method or a generator."""

from collections.abc import Mapping
from dataclasses import MISSING, dataclass
from difflib import get_close_matches
from functools import cache, cached_property
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

import numpy as np

from simstudy.config.checking import Checker, annotations_of
from simstudy.config.hints import Scalar
from simstudy.contract import Failure, Finding, Tags, Truth
from simstudy.errors import InputError, unknown
from simstudy.plugins.code import Code
from simstudy.plugins.ownership import PLUGIN_PREFIX
from simstudy.plugins.r.findings import findings_of
from simstudy.plugins.r.program import Program
from simstudy.plugins.r.values import plain, to_python, to_r
from simstudy.plugins.r.wire import Vector, named_list
from simstudy.plugins.slips import EVERY_ITEM, MISPLACED, is_misplaced
from simstudy.plugins.snapshots import is_among_copies

_TAGS = (
    *("item_types", "takes_covariates", "groups", "blanks", "sampling", "needs_anchors", "fewest_anchors"),
    *(
        "needs_truth",
        "needs_alpha",
        "deterministic",
        "gives_p_values",
        "signs",
        "caution",
        "files",
        "version",
    ),
)
_SEED_WORDS = 624  # the whole state of the Mersenne Twister
_COMPUTED = "computed in R"
_BLANKS = "is given blanks as NA"  # which, unlike Python's −1, no code can take for a score


class RFunction:
    """`about` is what R tells of it, `read` has its fingerprint, and `parts` are what that is made of."""

    def __init__(
        self,
        name: str,
        about: Mapping[str, Vector],
        program: Program,
        read: Code,
        file: Path,
        parts: Mapping[str, str],
    ) -> None:
        self.name, self.program, self.read, self.parts = name, program, read, parts
        self.__name__, self.__file__, self.__module__ = (
            name.replace(".", "_"),
            str(file.resolve()),
            PLUGIN_PREFIX + "r",
        )
        self._code: str = plain(about["code"])
        self._arguments: list[str] = about["arguments"].values
        self._required: list[str] = about["required"].values
        self._defaults, self._tags = about["defaults"].named, about["tags"].named
        self._passes_on: bool = plain(about["passes_on"])

    def __call__(self, *arguments: Any, **options: Any) -> list[Finding]:
        """As a method, with `data` and `rng`: for one in Python that has it as an option."""
        if len(arguments) != 2 or not isinstance(arguments[1], np.random.Generator | None):
            raise InputError(f"{self.name} is written in R, and so can only be a method or a generator")
        findings: list[Finding] = self.bound("method", options, self.name)(*arguments)
        return findings

    def is_shared_with(self, other: "RFunction") -> bool:
        """Whether it is the same, or both come from one file that two plug-ins source."""
        mine, theirs = self.program, other.program
        is_common = bool(mine.files.keys() & theirs.files.keys())
        return self is other or (is_common and self._code == other._code)

    @property
    def is_helper(self) -> bool:
        """Whether it cannot be meant as a method for items, as ``logistic <- function(x)`` cannot."""
        return self._arguments[:1] != ["data"] and not self.read.texts & {"responses", "p_value", "flagged"}

    @cached_property
    def tags(self) -> Tags:
        """From its attribute ``tags``, and from those with a tag's name or nearly so."""
        near = (name for name in self._tags if get_close_matches(name.lower(), (*_TAGS, "tags"), cutoff=0.8))
        given = {name: self._tags[name] for name in near if name != "tags"}
        if "tags" in self._tags:
            if self._tags["tags"].kind != "list" or not all(self._tags["tags"].attribute("names") or [""]):
                raise InputError(
                    f"{self.name}: its tags should be a list with names: list(needs_anchors = TRUE)"
                )
            given |= self._tags["tags"].named
        tags: dict[str, Any] = {"needs_truth": "truth" in self._arguments, "blanks": _BLANKS}
        return Tags(**tags | {name: self._tag(name, value) for name, value in given.items()})

    def _tag(self, name: str, given: Vector) -> Any:
        if name not in _TAGS:
            raise InputError(f"{self.name}: {unknown('tag', name, (*_TAGS, 'tags'))}")
        try:
            value = plain(given)
        except TypeError as error:
            raise InputError(f"{self.name}: the tag {name}: {error}") from None
        is_several = name in ("item_types", "sampling", "files")
        value = [value] if is_several and isinstance(value, str) else value
        return Checker(annotations_of(Tags)[name])(value, f"{self.name}: the tag {name}")

    def options(self, kind: str) -> dict[str, tuple[Any, Any]]:
        """Each one's annotation and default."""
        if kind == "method" and not self._arguments:
            raise InputError(f"the method {self.name} should start with the argument `data`")
        names = self._arguments[kind == "method" :]
        ours = ("...", "rng", "truth") if kind == "method" else ("...", "rng")
        return {name: self._option(name) for name in names if name not in ours}

    def _option(self, name: str) -> tuple[Any, Any]:
        if name not in self._defaults:
            return Any, MISSING if name in self._required else _COMPUTED
        (given,) = self._defaults[name].values
        default = plain(given)
        if isinstance(default, dict):
            return dict[str, Any], _COMPUTED
        if isinstance(
            default, list
        ):  # as one value of several, it may be the choices for a helper's `match.arg`
            return tuple[Any, ...] | Scalar, tuple(default)
        return Any, _COMPUTED if given and default is None else default

    def further_option(self, name: str, known: Mapping[str, Any], place: str) -> tuple[Any, Any]:
        """One that is no argument: the start of a name with dots, or one that it passes on as ``...``."""
        if any(argument.startswith(f"{name}.") for argument in self._arguments):
            return Any, _COMPUTED
        before = self._arguments[: self._arguments.index("...")] if "..." in self._arguments else []
        # R would take the start of an argument's name for that argument.
        is_taken = name in self._arguments or any(one.startswith(name) for one in before if one != "data")
        if self._passes_on and not is_taken:
            return Any, _COMPUTED
        unused = f" {self.name} makes no use of its `...`." * (
            "..." in self._arguments and not self._passes_on
        )
        raise InputError(f"{place}: {unknown('key', name, known, list_all=True)}{unused}")

    def with_dots(self, values: Mapping[str, Any], within: str = "") -> dict[str, Any]:
        """A study reads ``conf.level`` as `level` within `conf`. Here it is one name again."""
        found: dict[str, Any] = {}
        for key, value in values.items():
            name = within + key
            is_start = name not in self._arguments and any(a.startswith(f"{name}.") for a in self._arguments)
            found |= (
                self.with_dots(value, f"{name}.") if is_start and isinstance(value, dict) else {name: value}
            )
        return found

    def bound(self, kind: str, values: Mapping[str, Any], place: str) -> Any:
        try:
            options = named_list({name: to_r(value) for name, value in values.items()})
        except TypeError as error:
            raise InputError(f"{place}: {error}") from None
        if kind == "generator":
            return _Generator(self.name, self.program, options, self.tags)
        data = self._arguments[0].replace("...", "")
        anchors = values.get("anchors", (plain(self._defaults.get("anchors")) or [None])[0])
        return _Method(self.name, self.program, options, self.tags, data, anchors)


@dataclass(frozen=True)
class _Bound:
    name: str
    program: Program
    options: Vector
    tags: Tags

    def prepare(self) -> None:
        self.program.session()

    def _call(self, rng: np.random.Generator | None, leading: dict[str, Vector | None]) -> Vector | None:
        state = None if rng is None else rng.bit_generator.random_raw(_SEED_WORDS // 2).view(np.int32)
        return self.program.call(
            {
                "name": self.name,
                "leading": named_list(leading),
                "options": self.options,
                "state": None if state is None else Vector("integer", state),
                "folder": Path.cwd().as_posix() if is_among_copies() else None,
            }
        )


@dataclass(frozen=True)
class _Method(_Bound):
    argument: str
    anchors: Any

    def __call__(
        self, data: Any, rng: np.random.Generator | None, truth: Truth | None = None
    ) -> list[Finding]:
        translator = _translator()
        given = {self.argument: translator.data_to_r(data)}
        if truth is not None:
            given["truth"] = to_r({"null": truth.null, **truth.values, **translator.truth_for_r(truth)})
        findings = findings_of(self._call(rng, given), self.name, getattr(data, "item_names", ()))
        if getattr(data, "tested", ()):
            if not findings:
                raise Failure(f"the method returned no rows. {EVERY_ITEM}")
            if is_misplaced(findings, data):
                raise ValueError(f"{self.name} {MISPLACED}, as in target = data$tested")
        return findings


@dataclass(frozen=True)
class _Generator(_Bound):
    def __call__(self, rng: np.random.Generator) -> tuple[Any, Truth]:
        """It returns a list of `data` and `truth`. The parts of either can be in that list themselves."""
        result = self._call(rng, {})
        if result is None:
            raise TypeError("a generator should return list(data = ..., truth = list(...)), not NULL")
        parts = _entries(result) if result.kind == "list" and not result.is_a("data.frame") else {}
        known = parts.pop("truth", None)
        if known and known.kind != "list":
            raise TypeError("a generator's `truth` should be a list with names, such as list(null = TRUE)")
        facts = _entries(known) if known else {}
        data = parts.pop("data", None)
        within = _entries(data) if data and data.kind == "list" else {}
        if "responses" in parts or "responses" in within:
            drawn: tuple[Any, Truth] = _translator().generated(parts | within, facts)
            return drawn
        if data is None:
            facts |= {"null": parts.pop("null")} if "null" in parts else {}
            data, parts = named_list(parts) if parts else result, {}
        facts = parts | facts
        null = plain(facts.pop("null", None))
        if not all(
            isinstance(one, bool | None) for one in (null.values() if isinstance(null, dict) else [null])
        ):
            raise TypeError("a generator's `null` should be TRUE or FALSE, or a list of those with names")
        return to_python(data), Truth(null, **{name: to_python(value) for name, value in facts.items()})


def _entries(given: Vector) -> dict[str, Vector]:
    """``dif_items = c()`` says that there are none, although R makes it NULL."""
    is_listed = "dif_items" in given.attribute("names")
    return ({"dif_items": Vector("integer", np.zeros(0, np.int32))} if is_listed else {}) | given.named


@cache
def _translator() -> Any:
    """Between R and response data, which the framework does not know. It is installed as methods are."""
    return entry_points(group="simstudy.translators")["dif"].load()
