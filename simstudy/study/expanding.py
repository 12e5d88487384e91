"""From a checked config to its conditions and analyses, each with a seed and a fingerprint."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from functools import wraps
from pathlib import Path
from typing import Any

from simstudy.config.checking import Checker
from simstudy.config.grid import Filter, Grid
from simstudy.config.layouts import layouts_of
from simstudy.config.schema import Precision, Redraws, Screen, Selections, Settings
from simstudy.config.values import Written, label, plain, rebuilt
from simstudy.contract import Method, check_method
from simstudy.errors import InputError, unknown
from simstudy.manifest import METRIC_SETS, SINGLE_METRICS, SUMMARY_COLUMNS, Analysis, Condition, Plan
from simstudy.plugins.adapter import Generator
from simstudy.plugins.code import read_code
from simstudy.plugins.declared import Declarations
from simstudy.plugins.fingerprints import digest
from simstudy.plugins.plugin import Configured, Plugin
from simstudy.plugins.registry import Kind, Registry

MAX_ANALYSES = 1_000_000
PRESENTATION = ("tables", "table_defaults", "published")
RESERVED = (*SUMMARY_COLUMNS, "study")


@dataclass(frozen=True)
class Procedure:
    """A method as a worker runs it. `seed` comes from its name and settings, never from its code.

    `counted_at` is the alpha at which pooled tests are decided, when only their counts are stored.
    One that is `timed` gets its data afresh, and so finds no fit that another method has paid for.
    """

    call: Method
    seed: str
    fingerprint: str
    is_built_in: bool = False
    tests_only: bool = False
    redraws: int = 0
    counted_at: float | None = None
    timed: bool = False


@dataclass(frozen=True)
class Source:
    """A condition's data sets as a worker draws them."""

    call: Generator
    seed: str
    fingerprint: str
    fixed: bool = False
    screen: Procedure | None = None
    p_between: tuple[float, float] = (0.0, 1.0)


@dataclass
class Part:
    """A plan with the code that carries it out, by fingerprint. `notes` say how its config was read."""

    plan: Plan
    settings: Settings
    sources: dict[str, Source]
    procedures: dict[str, Procedure]
    metrics: dict[str, Callable[..., Any]]
    files: dict[str, Path] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def expand(
    name: str,
    config: dict[str, Any],
    settings: Settings,
    registry: Registry,
    declared: Declarations,
    changed: set[str],
) -> Part:
    """`changed` holds the factors that an override touched."""
    metrics = {
        metric: registry.find("metric", metric, "metrics")
        for metric in settings.metrics
        if metric not in METRIC_SETS and (metric not in SINGLE_METRICS or registry.has("metric", metric))
    }
    built_in = {*settings.metrics} - {*metrics}
    if "relative_bias" in built_in and settings.store == "tests":
        raise InputError("metrics: relative_bias needs the estimates, which `store: tests` does not keep")
    expansion = _Expansion(settings, registry, changed, timed="seconds" in built_in)
    conditions = list(expansion.conditions())[::-1]
    if not conditions:
        raise InputError("`exclude` and `only` leave nothing to run")
    count = settings.replications
    measured = {metric: _metric(metric, function, declared) for metric, function in metrics.items()}
    metrics = {metric: call for metric, (call, _) in measured.items()}
    plan = Plan(
        name=name,
        config=_storable(config),
        factors=expansion.factors,
        constants=expansion.constants,
        conditions=conditions,
        analyses=expansion.analyses,
        fewest=count.min if isinstance(count, Precision) else count,
        most=count.max if isinstance(count, Precision) else count,
        mcse=count.mcse if isinstance(count, Precision) else None,
        alpha=settings.alpha,
        trim=settings.trim,
        timeout=settings.timeout,
        redraws=max(procedure.redraws for procedure in expansion.procedures.values()),
        fixed_data=bool(settings.fixed_data),
        metrics={metric: fingerprint for metric, (_, fingerprint) in measured.items()},
        overridden=sorted(changed),
        files=declared.record,
    )
    _check_presentation(config, settings, [*plan.factors, *plan.constants, *changed])
    return Part(plan, settings, expansion.sources, expansion.procedures, metrics, notes=expansion.notes)


def _metric(name: str, function: Any, declared: Declarations) -> tuple[Callable[..., Any], str]:
    """The metric as it is called, and its fingerprint."""
    code = read_code(function)
    files = declared.files(name, [function], function, [code], {}, f"metrics.{name}")
    if not files:
        return function, code.fingerprint

    @wraps(function, updated=())
    def among_files(rows: Any) -> Any:
        return files.run(function, rows)

    return among_files, digest(code.fingerprint, files.checksums)


def _storable(config: dict[str, Any]) -> dict[str, Any]:
    """As JSON. In layouts and rules a number is a label, so there it keeps its spelling."""
    spelt = rebuilt(config, lambda value: value.text if isinstance(value, Written) else value)
    return {key: spelt[key] if key in PRESENTATION else plain(config[key]) for key in config}


def _check_presentation(config: dict[str, Any], settings: Settings, factors: Collection[str]) -> None:
    known = [*factors, *SUMMARY_COLUMNS[:6]]
    for name, layout in layouts_of(config).items():
        for missing in sorted(layout.names().difference(known)):
            raise InputError(f"tables.{name}: " + unknown("factor", missing, known))
    for name, rule in settings.published.rules.items() if settings.published else ():
        for missing in sorted(rule.use.keys() - set(known)):
            raise InputError(f"published.rules.{name}.use: " + unknown("factor", missing, known))


class _Expansion:
    def __init__(self, settings: Settings, registry: Registry, changed: set[str], timed: bool) -> None:
        self._settings, self._registry = settings, registry
        self._generator = self._plugin("generator", settings.generator, "generator")
        self._design = Grid(self._generator, settings.design, "design")
        self.notes = self._design.notes
        self._columns = {key: f"design.{key}" if key in RESERVED else key for key in self._design.factors}
        self.factors = {self._columns[key]: list(levels) for key, levels in self._design.factors.items()}
        self.constants = {k: label(value) for k, value in self._design.constants.items() if k not in RESERVED}
        self.analyses: list[Analysis] = []
        self.procedures: dict[str, Procedure] = {}
        self.sources: dict[str, Source] = {}
        self._points = list(self._design)
        self._storing: dict[str, Any] = {
            "tests_only": settings.store == "tests",
            "redraws": settings.redraws,
            "counted_at": settings.alpha if settings.store == "counts" else None,
            "timed": timed,
        }

        entries = [self._add_method(entry, number) for number, entry in enumerate(settings.methods)]
        if len(self._points) * len(self.analyses) > MAX_ANALYSES:
            raise InputError(f"conditions × methods is above the limit of {MAX_ANALYSES:,}")
        levels = {key: [value] for key, value in self.constants.items()} | self.factors
        levels["method"] = [name for name, _, _ in entries]
        self._filter = Filter(settings.only, settings.exclude, levels, changed)
        self._own_filters = {
            name: Filter(only, exclude, levels, changed, f"methods.{name}.")
            for name, only, exclude in entries
        }
        self._screen = self._screening_method()

    def _plugin(self, kind: Kind, name: str, place: str) -> Plugin:
        target = self._registry.find(kind, name, place)
        return Plugin(kind, name, target, self._registry.context, self._settings.alpha)

    def _method(self, entry: str | dict[str, Any], place: str) -> tuple[Plugin, dict[str, Any]]:
        options: dict[str, Any] = {"name": entry} if isinstance(entry, str) else dict(entry)
        if not isinstance(options.get("name"), str):
            raise InputError(f"{place}: a method with options is written {{name: drf, draws: 1000}}")
        return self._plugin("method", options.pop("name"), "methods"), options

    def _add_method(self, entry: str | dict[str, Any], number: int) -> tuple[str, Any, Any]:
        """Returns the method's label, and its `only` and `exclude`."""
        plugin, options = self._method(entry, f"methods.{number}")
        name = label(options.pop("label", plugin.name))
        place = f"methods.{name}"
        if any(analysis.label == name for analysis in self.analyses):
            raise InputError(f"methods: duplicate method '{name}'. Give each its own `label`")
        only, exclude = (Checker(Selections)(options.pop(k, ()), f"{place}.{k}") for k in ("only", "exclude"))
        storing = self._storing
        if "redraws" in options and "redraws" not in plugin.options:
            storing = storing | {"redraws": Checker(Redraws)(options.pop("redraws"), f"{place}.redraws")}
            if storing["redraws"] and self._settings.fixed_data:
                raise InputError(f"{place}: `fixed_data` keeps one data set, so it cannot go with `redraws`")
        grid = Grid(plugin, options, place)
        taken = (*RESERVED, *self._settings.design)
        columns = {key: f"method.{key}" if key in taken else key for key in grid.factors}
        for key, levels in grid.factors.items():
            self.factors[columns[key]] = list(dict.fromkeys([*self.factors.get(columns[key], ()), *levels]))
        for point in grid:
            method = plugin.configure(point.values, place)
            procedure = _procedure(method, **storing)
            self.procedures[procedure.fingerprint] = procedure
            labels = {columns[key]: level for key, level in point.levels.items()}
            self.analyses.append(Analysis(name, labels, procedure.fingerprint, method.settings))
        return name, only, exclude

    def _screening_method(self) -> Procedure | None:
        if not isinstance(self._settings.fixed_data, Screen):
            return None
        plugin, options = self._method(self._settings.fixed_data.screen, "fixed_data.screen")
        return _procedure(plugin.configure(options, "fixed_data.screen"), tests_only=True)

    def conditions(self) -> Iterator[Condition]:
        """Last first: the largest levels tend to come last, and one past a limit should be refused soon."""
        described: dict[str, str] = {}
        for point in reversed(self._points):
            levels = {self._columns[key]: level for key, level in point.levels.items()}
            analyses = tuple(k for k, analysis in enumerate(self.analyses) if self._runs(analysis, levels))
            if not analyses:
                continue
            words = ", ".join(f"{key}={level}" for key, level in levels.items())
            try:
                generator = self._generator.configure(point.values, "design")
                self._check_methods(generator, analyses)
            except InputError as error:
                raise InputError(f"{error}" + (f" (where {words})" if words else "")) from None
            identifier = "c" + digest(generator.name, generator.settings)[:12]
            if described.setdefault(identifier, words) != words:
                raise InputError(f"design: duplicate conditions: ({words}) and ({described[identifier]})")
            source = self._source(generator)
            self.sources[source.fingerprint] = source
            yield Condition(identifier, levels, source.fingerprint, analyses, _correction(generator))

    def _runs(self, analysis: Analysis, levels: dict[str, str]) -> bool:
        everything = self.constants | levels | analysis.levels | {"method": analysis.label}
        return self._filter.keeps(everything) and self._own_filters[analysis.label].keeps(everything)

    def _check_methods(self, generator: Configured, analyses: tuple[int, ...]) -> None:
        if (blueprint := generator.call.blueprint()) is None:
            return
        for analysis in (self.analyses[k] for k in analyses):
            try:
                check_method(self.procedures[analysis.fingerprint].call, blueprint)
            except Exception as error:
                raise InputError(f"methods.{analysis.label}: {str(error) or repr(error)}") from None

    def _source(self, generator: Configured) -> Source:
        fixed = self._settings.fixed_data
        seed = digest(self._settings.seed, generator.name, generator.settings)
        code = (generator.code, "corrected") if _correction(generator) else generator.code
        if isinstance(fixed, Screen) and self._screen:
            fingerprint = digest(seed, code, self._screen.fingerprint, fixed.p_between)[:20]
            return Source(generator.call, seed, fingerprint, True, self._screen, fixed.p_between)
        return Source(generator.call, seed, digest(seed, code, fixed)[:20], bool(fixed))


def _correction(generator: Configured) -> str:
    """One that concerns only some of a built-in's designs, and so outdates only those."""
    return generator.call.correction if generator.is_built_in else ""


def _procedure(method: Configured, **storing: Any) -> Procedure:
    seed = digest(method.name, method.settings)
    shaping = {key: value for key, value in storing.items() if value}
    # A correction of estimates or intervals alone does not outdate rows that hold none.
    if not storing.get("tests_only") and (version := method.call.tags.estimates_version) != 1:
        shaping["estimates_version"] = version
    fingerprint = digest(seed, method.code, shaping)[:20]
    return Procedure(method.call, seed, fingerprint, method.is_built_in, **storing)
