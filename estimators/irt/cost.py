"""The time and memory that a fit takes."""

from collections.abc import Iterable, Iterator

from simstudy.dif import ResponseData, Targets
from simstudy.dif.structure import Structure

from ..common.cost import Cost
from .grid import first_grid

_SECONDS_PER_POINT = {2: 3e-9, 3: 3e-9, 4: 1.4e-8}  # and person, by the number of correlated traits


def fit_costs(data: ResponseData, structure: Structure | None, nodes: int, terms: int = 2) -> Iterator[Cost]:
    """The integration and the information matrix. An item has its parameters for each of the `terms`."""
    people, items = data.planned_people or len(data.group), len(data.item_names)
    remedy = "Lower `nodes`, or use fewer people"
    if structure is None:
        yield Cost({"nodes": nodes, "people": people, "items": items}, remedy, seconds=1e-9)
    elif structure.kind == "simple":
        each, traits = first_grid(structure, nodes).size, len(structure.names)
        sizes = {f"points ({each} nodes on each of {traits} traits)": each**traits, "people": people}
        yield Cost(sizes, remedy, seconds=_SECONDS_PER_POINT[traits])
    else:
        each = first_grid(structure, nodes).size
        yield Cost({"points": each**2, "people": people, "items": items}, remedy, seconds=1e-9)
    count = terms * sum(data.categories)
    sizes = {"parameters": count, "columns of their information": count}
    yield Cost(sizes, "Use fewer items or categories", seconds=3e-11 * count, memory=24)


def refit_costs(fits: Iterable[Cost], targets: Targets, share: float = 0.3) -> Iterator[Cost]:
    """One more fit for each target, which takes this `share` of the first one's time."""
    for fit in fits:
        yield fit.repeated(len(targets.names), "targets", f"{fit.remedy}, or test fewer `items`", share)
