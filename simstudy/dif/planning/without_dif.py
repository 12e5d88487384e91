"""The Type I error of a target that has DIF: its rate of rejection in the same test without DIF."""

from collections.abc import Iterator, Mapping
from typing import Any

from simstudy.config.values import label
from simstudy.dif.generator import TwoGroupTest
from simstudy.dif.planning.search import Power
from simstudy.dif.planning.simulator import Series, Simulator


def type1_errors(simulator: Simulator, sizes: Mapping[Series, int]) -> dict[Series, Power]:
    """First without the focal group's DIF. Where the null is still false, without any other either."""
    of_focal = [key for key in simulator.settings if key.partition(".")[0] == "dif"]
    changes = {"design.dif": "none"} | {f"design.{key}": 0 for key in of_focal if key != "dif"}
    found = _errors(simulator, sizes, changes, of_focal) if of_focal and sizes else {}
    for one, size in sizes.items():
        if not (one in found and found[one].n) and (
            keys := list(_other_dif(simulator.design_of(one.levels)))
        ):
            # Levels that differ only in their DIF would now be duplicates, so these factors keep one.
            design = dict(simulator.settings)
            for key in one.levels.keys() & design.keys():
                if key.partition(".")[0] in ("covariates", "further_groups"):
                    design[key] = _only(design[key], one.levels[key])
            design |= dict.fromkeys(keys, "none")
            own = {"design": design} | {f"design.{key}": "none" for key in keys}
            found |= _errors(simulator, {one: size}, own | changes, [*of_focal, *keys])
    return found


def _errors(
    simulator: Simulator, sizes: Mapping[Series, int], changes: Mapping[str, Any], gone: list[str]
) -> dict[Series, Power]:
    """`gone` are the settings that the `changes` have made constant."""
    twins = {one: _twin(one, gone) for one in sizes}
    wanted = [(twin.levels, sizes[one]) for one, twin in twins.items()]
    summary = simulator.run("without_dif", wanted, {"exclude": [], **changes})
    return {one: simulator.number(summary, twin, sizes[one], "type1_error") for one, twin in twins.items()}


def _twin(series: Series, gone: list[str]) -> Series:
    levels = {key: level for key, level in series.levels.items() if key not in gone}
    is_alias = series.target.startswith("dif") and series.target[3:].isdecimal()
    return Series(levels, series.statistic, "items" if is_alias else series.target)


def _other_dif(design: TwoGroupTest) -> Iterator[str]:
    """The dotted keys that give DIF to further groups and to covariates."""
    places: dict[str, Any] = {f"further_groups.{n}": own for n, own in (design.further_groups or {}).items()}
    for name, covariate in (design.covariates or {}).items():
        places[f"covariates.{name}"] = covariate
        places |= {f"covariates.{name}.levels.{n}": own for n, own in (covariate.levels or {}).items()}
    return (f"{place}.dif" for place, own in places.items() if own.dif.count(design.test_length))


def _only(factor: list[Any] | dict[str, Any], level: str) -> dict[str, Any]:
    """With only this level. It is named, since no dotted key can reach into a list."""
    levels = factor if isinstance(factor, dict) else {label(entry): entry for entry in factor}
    return {level: levels[level]}
