"""The data sets in this folder, and the values that R computed from them."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from simstudy.dif import ResponseData
from simstudy.dif.structure import Structure

FOLDER = Path(__file__).parent
ANCHORS = (0, 1, 2, 3, 4)


def table(name):
    return pd.read_csv(FOLDER / f"{name}.csv")


def dataset(name):
    frame = table(name)
    group = (frame["group"] == "focal").to_numpy(np.int8)
    responses = frame.drop(columns="group").to_numpy(float)
    categories = tuple(int(highest) + 1 for highest in np.nanmax(responses, axis=0))
    types = tuple("binary" if count == 2 else "ordered" for count in categories)
    return ResponseData(responses, group, anchors=ANCHORS, item_types=types, categories=categories)


def values(dataset, package, method, options):
    """One analysis, as a table of targets by quantities."""
    rows = table("values").query(
        "dataset == @dataset and package == @package and method == @method and options == @options"
    )
    assert len(rows), "nothing is recorded under this key"
    return rows.pivot(index="target", columns="quantity", values="value")


@dataclass(frozen=True)
class EngineCase:
    """A data set in engine/, and the model that R fitted to it. Items are given by position, from 0."""

    name: str
    item_models: tuple[str, ...]
    anchors: tuple[int, ...] = (0, 1, 2, 3)
    studied: tuple[int, ...] = (4, 5, 6)
    structure: Structure | None = None

    def table(self):
        return table(f"engine/{self.name}")

    def dataset(self):
        frame = self.table()
        group, group_names = pd.factorize(frame["group"])  # the reference group comes first
        responses = frame.filter(like="item").to_numpy(float)
        kinds = {"graded": "ordered", "partial_credit": "ordered", "nominal": "nominal"}
        return ResponseData(
            responses,
            group,
            anchors=self.anchors,
            group_names=tuple(group_names),
            item_types=tuple(kinds.get(model, "binary") for model in self.item_models),
            categories=tuple(int(highest) + 1 for highest in np.nanmax(responses, axis=0)),
            covariates={"age": frame["age"].to_numpy()} if "age" in frame else {},
            structure=self.structure,
            item_models=self.item_models,
            weights=frame.get("weight"),
        )

    def log_likelihood(self, package):
        """At the estimates, without any prior."""
        return self._values(package, "target", ["log_likelihood"])["log_likelihood"].item()

    def parameters(self, package):
        """`estimate` and `se` of the free parameters, by target, group and parameter."""
        return self._values(package, ["target", "group", "parameter"], ["estimate", "se"])

    def known(self):
        """The values at which the known items were fixed, by target and parameter."""
        return self._values("mirt", ["target", "parameter"], ["fixed"])["fixed"]

    def tests(self, package):
        """The joint tests of each studied item."""
        quantities = ["wald", "likelihood_ratio", "df", "log_likelihood_constrained"]
        return self._values(package, "target", quantities)

    def _values(self, package, index, quantities):
        rows = table("engine/values")
        rows = rows[(rows["case"] == self.name) & (rows["package"] == package)]
        rows = rows[rows["quantity"].isin(quantities)]
        assert len(rows), "nothing is recorded under this key"
        return rows.pivot(index=index, columns="quantity", values="value")


def _clusters_of_four(count):
    return np.repeat(np.eye(count, dtype=bool), 4, axis=0)


_MIXED = ("2PL", "graded", "partial_credit", "3PL")
_TWO_TRAITS = Structure("simple", ("trait1", "trait2"), _clusters_of_four(2))
_BIFACTOR = Structure(
    "bifactor",
    ("general", "trait1", "trait2", "trait3"),
    np.column_stack([[True] * 12, _clusters_of_four(3)]),
)
ENGINE_CASES = {
    case.name: case
    for case in (
        EngineCase("three_groups", _MIXED * 3, (0, 1, 2, 3, 4), (5, 6, 7, 8)),
        EngineCase("three_groups_complete", _MIXED * 2, studied=(5, 6, 7)),
        EngineCase("fixed_guessing", ("3PL",) * 10),
        EngineCase("nominal", ("nominal", "nominal", "2PL", "2PL", "nominal", "nominal", "2PL", "nominal")),
        EngineCase("weights", ("2PL", "graded") * 4),
        EngineCase("two_traits", ("graded",) * 8, (0, 1, 4, 5), (2, 6), _TWO_TRAITS),
        EngineCase("known_items", ("2PL", "graded") * 4, (), ()),
        EngineCase("slope_prior", ("2PL", "graded") * 4, (), ()),
        EngineCase("slope_prior_groups", ("2PL",) * 8),
        EngineCase("rasch_and_2pl", ("Rasch", "2PL") * 4),
        EngineCase("rasch_free_variance", ("Rasch", "2PL") * 4),
        EngineCase("regression", ("graded",) * 8, (), ()),
        EngineCase("bifactor", ("graded",) * 12, (0, 1, 2, 4, 5, 6, 8, 9, 10), (3, 7), _BIFACTOR),
    )
}
