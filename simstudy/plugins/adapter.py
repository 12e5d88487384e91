"""From a user's function or class to a `Method` or a `Generator`. Nothing else looks at its attributes.

A plug-in declares what it is by `tags`, by single attributes with the names in `ATTRIBUTES`, or by both.
Its options have names of their own: an option called ``people`` or ``caution`` is only an option.
"""

import dataclasses
import inspect
from collections.abc import Callable, Iterable, Mapping, Sized
from dataclasses import replace
from functools import cache, partial
from typing import Any
from weakref import WeakValueDictionary

from simstudy.contract import Description, Finding, Method, Tags, TargetOptions, Truth
from simstudy.plugins.reseeding import reseed
from simstudy.plugins.snapshots import Snapshot

ATTRIBUTES = (
    *("item_types", "takes_covariates", "blanks", "needs_anchors", "fewest_anchors", "takes_anchor_point"),
    *("needs_truth", "needs_alpha", "deterministic", "gives_p_values", "signs", "caution"),
    *("version", "estimates_version"),
)

# A dataclass may declare these without `ClassVar`, which makes them options too. A default that could be
# nothing but the declaration still counts as one.
_DECLARING: dict[str, Callable[[Any], bool]] = {
    "item_types": lambda value: isinstance(value, tuple | list),
    "signs": lambda value: isinstance(value, Mapping),
    "blanks": lambda value: isinstance(value, str) and " " in value,
    "caution": lambda value: isinstance(value, str) and " " in value,
    **dict.fromkeys(("fewest_anchors", "estimates_version"), lambda value: type(value) is int),
    **dict.fromkeys(
        (name for name in ATTRIBUTES if name.startswith(("needs_", "takes_", "gives_"))),
        lambda value: isinstance(value, bool),
    ),
}


class TagAttribute:
    """Lets one of a class's tags be read as an attribute. On the class, it is that of the default options."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._base, self._name = owner, name

    def __get__(self, method: Any, owner: Any) -> Any:
        if method is None and self._name in inspect.get_annotations(owner):
            raise AttributeError(self._name)  # it is that subclass's option, and this is no default for it
        try:
            method = owner() if method is None else method
        except (TypeError, ValueError):  # it has an option without a default
            method = self._base()
        return getattr(_given_tags(method), self._name)


class _Plugin:
    """A function with its options as a `partial`, or an instance of a class.

    `generators` names the sources of random numbers, other than NumPy's, that its code can reach. It is
    called among its declared `files`.
    """

    _files: Snapshot | None = None

    def __init__(
        self, source: Any, generators: frozenset[str] = frozenset(), files: Snapshot | None = None
    ) -> None:
        self.source, self._generators = source, generators
        if files:
            self._files = files

    def _among_files(self, code: Callable[..., Any]) -> Callable[..., Any]:
        return partial(self._files.run, code) if self._files else code

    @property
    def _owner(self) -> Any:
        """What holds its attributes."""
        return self.source.func if isinstance(self.source, partial) else self.source

    @property
    def _class(self) -> Any:
        return self._owner if isinstance(self._owner, type) else type(self._owner)

    def _is_shadowed(self, name: str) -> bool:
        """Whether this attribute is an option's value. A function's options are no attributes."""
        if isinstance(self.source, partial):
            return False
        return name in _option_names(self._class) and not isinstance(_member(self._class, name), property)

    def _value(self, name: str) -> Any:
        """What it declares under this name, or ``None``."""
        if isinstance(_member(self._class, name), TagAttribute) and name not in vars(self._owner):
            return None
        value = getattr(self._owner, name, None)
        if callable(value) or isinstance(value, property):
            return None
        is_option = self._is_shadowed(name) and not (name in _DECLARING and _DECLARING[name](value))
        return None if is_option else value

    def _hook(self, name: str) -> Callable[..., Any] | None:
        hook = getattr(self._owner, name, None)
        is_its_method = inspect.ismethod(hook) and hook.__self__ is self._owner
        is_hook = callable(hook) and (is_its_method or not self._is_shadowed(name))
        return self._among_files(hook) if hook is not None and is_hook else None

    def _option(self, name: str) -> Any:
        if not isinstance(self.source, partial):
            return getattr(self.source, name, None)
        parameter = inspect.signature(self.source).parameters.get(name)
        return None if parameter is None or parameter.default is parameter.empty else parameter.default

    def prepare(self) -> None:
        if hook := self._hook("prepare"):
            hook()

    def installed_version(self) -> Any:
        return self._value("version")

    def declared_tags(self) -> Tags:
        tags = _given_tags(self._owner)
        own = {name: value for name in ATTRIBUTES if (value := self._value(name)) is not None}
        if isinstance(kinds := own.get("item_types", tags.item_types), str | list):
            own["item_types"] = (kinds,) if isinstance(kinds, str) else tuple(kinds)
        tags = replace(tags, **own)
        if tags.needs_truth is None:
            tags = replace(tags, needs_truth=_takes_truth(self._owner))
        return replace(tags, has_anchors=_is_set(self._option("anchors")))


class Generator(_Plugin):
    """A generator with its options."""

    def __call__(self, rng: Any) -> Any:
        if self._generators:
            reseed(rng, self._generators)
        return self._among_files(self.source)(rng)

    def blueprint(self) -> Any:
        """A data set without people, for the methods to check; ``None`` if it offers none."""
        return hook() if (hook := self._hook("blueprint")) else None

    @property
    def correction(self) -> str:
        return str(self._value("correction") or "")


class Adapted(_Plugin, Method):
    """A method with its options."""

    def __init__(
        self, source: Any, generators: frozenset[str] = frozenset(), files: Snapshot | None = None
    ) -> None:
        super().__init__(source, generators, files)
        self.tags = self.declared_tags()
        _ADAPTED[id(source)] = self
        self.target_options = source if isinstance(source, TargetOptions) else None
        self.anchor_tests = self._hook("anchor_tests") if self.target_options else None
        self.has_respondents = self._hook("respondents") is not None
        demands = map(self._value, ("item_types", "takes_covariates", "needs_anchors"))
        self.checks_its_tags = bool(self.target_options) and all(value is None for value in demands)

    def __call__(self, data: Any, rng: Any, truth: Truth | None = None) -> list[Finding]:
        if self._generators and rng is not None:  # a deterministic method has no stream
            reseed(rng, self._generators)
        call = self._among_files(self.source)
        result = call(data, rng, truth=truth) if self.tags.needs_truth else call(data, rng)
        findings = list(result) if isinstance(result, Iterable) else [result]
        for finding in findings:
            if not isinstance(finding, Finding):
                kind = type(result).__name__
                raise TypeError(f"a method should return a Finding or a list of them, not {kind}")
        return findings

    def check(self, data: Any) -> None:
        if hook := self._hook("check"):
            hook(data)

    def describe(self, data: Any) -> Description:
        told: dict[str, Any] = {}
        for name, kind in (("notes", _sentences), ("people", dict), ("favoured", dict)):
            if hook := self._hook(name):
                told[name] = kind(hook(data) or ())
        for name in ("curves", "respondents"):
            if hook := self._hook(name):
                told[name] = partial(hook, data)
        return Description(**told)


class _AroundMethod(Adapted):
    """What a wrapper made of a method, if that is no `Method`. It may forward the method's attributes."""

    def __init__(self, source: Any, inner: Method) -> None:
        super().__init__(source)
        self.tags = replace(self.tags, needs_truth=inner.tags.needs_truth)
        self._inner = inner if self._hook("describe") == inner.describe else None
        if self._inner:
            self.target_options, self.has_respondents = inner.target_options, inner.has_respondents

    def describe(self, data: Any) -> Description:
        return self._inner.describe(data) if self._inner else super().describe(data)


# By the identity of their source. A study checks each method in every condition, and tags take time to read.
_ADAPTED: WeakValueDictionary[int, Adapted] = WeakValueDictionary()


def adapt(method: Callable[..., Any], inner: Method | None = None) -> Method:
    """A function or an instance as a `Method`. `inner` is the method that it wraps, if any."""
    if isinstance(method, Method):
        return method
    return _AroundMethod(method, inner) if inner else Adapted(method)


def tags_of(method: Any) -> Tags:
    """All that a function, an instance or a class declares. A class cannot say what depends on options."""
    known = _ADAPTED.get(id(method))
    return known.tags if known else _Plugin(method).declared_tags()


def files_of(code: Any) -> list[Any]:
    """The files that a function, an instance or a class declares. An attribute ``files`` is not one."""
    files = _given_tags(code.func if isinstance(code, partial) else code).files
    return list(files) if isinstance(files, Iterable) and not isinstance(files, str) else [files]


def _is_set(option: Any) -> bool:
    return len(option) > 0 if isinstance(option, Sized) else bool(option)


def _sentences(notes: Any) -> list[str]:
    return [note for note in ([notes] if isinstance(notes, str) else notes) if note]


def _given_tags(owner: Any) -> Tags:
    """Its attribute ``tags``; or what its bases say, if that is the name of an option."""
    if isinstance(tags := getattr(owner, "tags", None), Tags):
        return tags
    inherited = (vars(base).get("tags") for base in type(owner).__mro__)
    found = next((member.__get__(owner) for member in inherited if isinstance(member, property)), None)
    return found if isinstance(found, Tags) else Tags()


def _member(cls: type, name: str) -> Any:
    """As it was written in the class, whatever it gives when it is read."""
    return next((vars(base)[name] for base in cls.__mro__ if name in vars(base)), None)


@cache
def _option_names(cls: type) -> frozenset[str]:
    if dataclasses.is_dataclass(cls):
        return frozenset(field.name for field in dataclasses.fields(cls) if field.init)
    start = getattr(cls, "__init__", None)
    return frozenset(inspect.signature(start).parameters if inspect.isfunction(start) else ())


def _takes_truth(code: Any) -> bool:
    function = code.__call__ if isinstance(code, type) else code
    return callable(function) and "truth" in inspect.signature(function).parameters
