"""A generator or method with its options: one form for dataclasses, other classes and functions."""

import dataclasses
import inspect
import json
from collections.abc import Mapping
from dataclasses import MISSING, dataclass
from functools import partial
from typing import Any

from pydantic.dataclasses import is_pydantic_dataclass

from simstudy.config.checking import Checker, annotations_of
from simstudy.config.hints import implied, resolved
from simstudy.config.values import plain
from simstudy.errors import InputError, unknown
from simstudy.plugins.adapter import Adapted, Generator, adapt, files_of
from simstudy.plugins.code import Code, read_code
from simstudy.plugins.declared import Declarations
from simstudy.plugins.fingerprints import canonical, default_of, digest
from simstudy.plugins.ownership import is_built_in
from simstudy.plugins.r.function import RFunction
from simstudy.plugins.registry import Kind, installed
from simstudy.plugins.slips import Watched, caution_on_anchors

_LEADING = {"generator": ("rng",), "method": ("data", "rng")}


@dataclass(frozen=True)
class Option:
    annotation: Any
    default: Any


@dataclass(frozen=True)
class Configured:
    """A plug-in with values for its options.

    Attributes
    ----------
    call
        A `Method` or a `Generator`.
    settings
        The options that differ from their defaults, in canonical form.
    code
        Fingerprints of the plug-in's code, and of the functions among its options.
    """

    name: str
    call: Any
    settings: dict[str, Any]
    code: list[str]
    is_built_in: bool


class Plugin:
    """A method also takes the options of every installed wrapper, unless it has one of their names itself.

    `alpha` is the study's, for a method with that option, and for the wrappers. They wrap it in the order of
    their names.
    """

    def __init__(
        self, kind: Kind, name: str, target: Any, context: Mapping[str, Any], alpha: float = 0.05
    ) -> None:
        self.name, self._target, self._context, self._alpha = name, target, context, alpha
        self._kind, self.options = kind, options_of(kind, name, target)
        self._given = {"alpha": alpha} if kind == "method" and "alpha" in self.options else {}
        self._wrappers: dict[type, list[str]] = {}
        for key, entry in installed("wrapper").items() if kind == "method" else ():
            offered = options_of("wrapper", key, entry.load())
            self._wrappers[entry.load()] = [option for option in offered if option not in self.options]
            self.options |= {option: offered[option] for option in self._wrappers[entry.load()]}
        self._adapter = Generator if kind != "method" else Adapted if is_built_in(target) else Watched
        self._whole = Checker(target, context) if is_pydantic_dataclass(target) else None
        self._checkers: dict[str, Checker] = {}
        self._checked: dict[tuple[str, str], tuple[Any, Any, list[Any]]] = {}
        self._code: dict[int, Code] = {}
        self._declared: Declarations = context.get("declared") or Declarations()

    def checker(self, option: str, place: str) -> Checker:
        if option not in self.options and isinstance(self._target, RFunction):
            self.options[option] = _option(*self._target.further_option(option, self.options, place))
        if option not in self.options:
            raise InputError(f"{place}: " + unknown("key", option, self.options, list_all=True))
        if option not in self._checkers:
            self._checkers[option] = Checker(self.options[option].annotation, self._context, option)
        return self._checkers[option]

    def check(self, option: str, value: Any, place: str) -> tuple[Any, Any, list[Any]]:
        """The checked value, its canonical form (`MISSING` if it is the default), and its functions."""
        value = plain(value)
        key = (option, repr(value))
        if key not in self._checked:
            checked = self.checker(option, place)(value, place)
            if self.options[option].annotation is Any and isinstance(checked, str):
                checked = self._context.get("handed", {}).get(checked, checked)
            functions: list[Any] = []
            form, default = canonical(checked, functions), self.options[option].default
            usual: list[Any] = []  # a function may share its name with the default
            if (
                default is not MISSING
                and repr(form) == repr(canonical(default, usual))
                and functions == usual
            ):
                form = MISSING
            self._checked[key] = checked, form, functions
        return self._checked[key]

    def configure(self, values: dict[str, Any], place: str) -> Configured:
        wrapping = {option for options in self._wrappers.values() for option in options}
        own = {name: value for name, value in values.items() if name not in wrapping}
        own = self._target.with_dots(own) if isinstance(self._target, RFunction) else own
        configured = self._bare(self._given | own, place)
        if self._given and not configured.call.tags.needs_alpha:
            configured = self._bare(own, place)  # so that its rows serve any alpha
        for wrapper, options in self._wrappers.items():
            checked = {
                name: self.check(name, values[name], f"{place}.{name}") for name in options if name in values
            }
            if changed := {name: found for name, found in checked.items() if found[1] is not MISSING}:
                configured = self._wrapped(
                    configured, wrapper, changed, plain(values.get("alpha", self._alpha)), place
                )
        call = configured.call
        is_wrapped = self._adapter is Watched and not isinstance(call, Watched)
        if is_wrapped and (caution := caution_on_anchors(call, self._read(self._target).texts)):
            call.tags = dataclasses.replace(call.tags, caution=f"{caution}. {call.tags.caution}".strip(". "))
        return configured

    def _wrapped(
        self, method: Configured, wrapper: Any, changed: dict[str, Any], alpha: float, place: str
    ) -> Configured:
        chosen = Checker(wrapper)({name: value for name, (value, _, _) in changed.items()}, place)
        try:
            call = adapt(
                chosen.wrap(method.call, digest(method.name, method.settings, method.code), alpha),
                method.call,
            )
        except ValueError as error:
            raise InputError(f"{place}: {error}") from None
        settings = method.settings | {name: form for name, (_, form, _) in changed.items()}
        settings |= {"alpha": alpha} if chosen.needs_alpha else {}
        code = [*method.code, self._read(wrapper).fingerprint]
        if is_built_in(wrapper) and call.tags.version != method.call.tags.version:
            code.append(f"version {call.tags.version}")  # a correction that concerns only some methods
        return Configured(method.name, call, settings, code, is_built_in(wrapper))

    def _bare(self, values: dict[str, Any], place: str) -> Configured:
        checked = {name: self.check(name, value, f"{place}.{name}") for name, value in sorted(values.items())}
        for name, option in self.options.items():
            if option.default is MISSING and name not in values:
                raise InputError(f"{place}: {self.name} needs the key `{name}`")
        changed = {name: found for name, found in checked.items() if found[1] is not MISSING}
        if self._whole:
            make = partial(self._whole, plain(values), place)
        else:
            make = partial(self._bound, {name: value for name, (value, _, _) in changed.items()}, place)
        files = self._declared.snapshot([(self._target, files_of(self._target))], place)
        call = files.run(make) if files else make()  # a class may read them as it starts
        parts = [self._target, *(function for _, _, functions in checked.values() for function in functions)]
        code = [self._read(part) for part in parts]
        fingerprints = [part.fingerprint for part in code]
        if not is_built_in(self._target):  # its code may tell 1 from 1.0, or follow a mapping's order
            fingerprints.append(json.dumps([value for value, _, _ in changed.values()], default=_opaque))
        settings = {name: form for name, (_, form, _) in changed.items()}
        if files := self._declared.files(self.name, parts, call, code, settings, place):
            fingerprints.append(digest(files.checksums))
        call = self._adapter(call, frozenset[str]().union(*(part.generators for part in code)), files)
        if isinstance(call, Watched):
            call.key = digest(self.name, settings, fingerprints)
        return Configured(self.name, call, settings, fingerprints, is_built_in(self._target))

    def _bound(self, values: dict[str, Any], place: str) -> Any:
        if isinstance(self._target, RFunction):
            return self._target.bound(self._kind, values, place)
        if isinstance(self._target, type):
            try:
                return self._target(**values)
            except Exception as error:
                raise InputError(f"{place}: {error}") from error
        return partial(self._target, **values)

    def _read(self, code: Any) -> Code:
        if id(code) not in self._code:
            self._code[id(code)] = code.read if isinstance(code, RFunction) else read_code(code)
        return self._code[id(code)]


def _opaque(value: Any) -> str:
    return str(getattr(value, "dtype", ""))


def options_of(kind: Kind, name: str, target: Any) -> dict[str, Option]:
    if isinstance(target, RFunction):
        return {key: _option(*option) for key, option in target.options(kind).items()}
    if isinstance(target, type) and dataclasses.is_dataclass(target):
        defaults = {field.name: default_of(field) for field in dataclasses.fields(target)}
        return {key: _option(hint, defaults[key]) for key, hint in annotations_of(target).items()}
    parameters = list(inspect.signature(target).parameters.values())
    if not isinstance(target, type):
        leading = _LEADING[kind]
        last = parameters[len(leading) - 1] if len(parameters) >= len(leading) else None
        if last is None or (last.name != "rng" and last.default is not last.empty):
            raise InputError(f"the {kind} {name} should start with the arguments ({', '.join(leading)})")
        parameters = [p for p in parameters[len(leading) :] if kind != "method" or p.name != "truth"]
    owner = inspect.unwrap(target.__init__ if isinstance(target, type) else target)  # type: ignore[misc]
    return {
        p.name: _option(
            Any if p.annotation is p.empty else resolved(p.annotation, owner),
            MISSING if p.default is p.empty else p.default,
        )
        for p in parameters
        if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
    }


def _option(annotation: Any, default: Any) -> Option:
    return Option(implied(default) if annotation is Any else annotation, default)
