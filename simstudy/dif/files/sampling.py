"""A table's columns that say how people were sampled, and which booklet each was given."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.dif.booklets import found_booklets
from simstudy.dif.data import ResponseData
from simstudy.dif.files.cells import is_blank
from simstudy.dif.files.table import Column, Table
from simstudy.dif.files.weights import weights_of
from simstudy.errors import InputError

NO_BOOKLETS = "none"

_UNEVEN = 20  # of one group's mean weight to another's


@dataclass(frozen=True)
class SamplingColumns:
    """The positions of these columns in the table, where the user has named them.

    Booklets that no column names are found from the blanks, unless the user says that there are none.
    """

    weights: int | None = None
    clusters: int | None = None
    booklets: int | None = None
    may_have_booklets: bool = True

    @property
    def positions(self) -> list[int]:
        return [k for k in (self.weights, self.clusters, self.booklets) if k is not None]

    def added_to(self, data: ResponseData, table: Table) -> ResponseData:
        """`table` has a row for each person in `data`."""
        weights, cluster, booklet = data.weights, data.cluster, data.booklet
        if self.weights is not None:
            weights = weights_of(table, table.columns[self.weights])
        if self.clusters is not None:
            cluster = _memberships(table, table.columns[self.clusters], "cluster")
            _check_clusters(data, cluster, table.columns[self.clusters].name)
        if booklet is None or self.booklets is not None or not self.may_have_booklets:
            booklet = self.booklets_of(table, data.responses)
        if weights is None and cluster is None and booklet is data.booklet:
            return data
        return replace(data, weights=weights, cluster=cluster, booklet=booklet)

    def booklets_of(self, table: Table, responses: NDArray[np.int8]) -> NDArray[np.intp] | None:
        if self.booklets is not None:
            return _memberships(table, table.columns[self.booklets], "booklet")
        return found_booklets(responses) if self.may_have_booklets else None

    def notes(self, data: ResponseData, table: Table) -> list[str]:
        """What the columns hold, so that a wrong one shows."""

        def named(position: int | None) -> str:
            return "" if position is None else f" ('{table.columns[position].name}')"

        notes = []
        if (weights := data.weights) is not None:
            effective = weights.sum() ** 2 / (weights @ weights)  # Kish's
            notes.append(
                f"People are weighted{named(self.weights)}, from {weights.min():.3g} to {weights.max():.3g} "
                f"times the mean. That makes them worth about {effective:,.0f} of equal weight."
            )
            notes += _uneven_weights(data, weights)
        if data.cluster is not None:
            notes.append(f"People are in {_sizes(data.cluster, 'cluster', named(self.clusters))}.")
        if data.booklet is not None:
            found = f" If not, give --booklets {NO_BOOKLETS}." * (self.booklets is None)
            notes.append(f"People took {_sizes(data.booklet, 'booklet', named(self.booklets))}.{found}")
        return notes


def _uneven_weights(data: ResponseData, weights: NDArray[np.float64]) -> list[str]:
    means = np.bincount(data.group, weights) / np.bincount(data.group)
    if (ratio := means.max() / means.min()) < _UNEVEN:
        return []
    heavy, light = (data.group_names[g] for g in (means.argmax(), means.argmin()))
    return [
        f"The mean weight of '{heavy}' is {ratio:,.0f} times that of '{light}', so it all but decides "
        "what a model's groups share. That can cost power. Weights with the same mean in each group avoid it."
    ]


def _sizes(codes: NDArray[np.intp], unit: str, named: str) -> str:
    sizes = np.unique(codes, return_counts=True)[1]
    each = f"{sizes.min():,}" + f" to {sizes.max():,}" * bool(np.ptp(sizes))
    return f"{len(sizes):,} {unit}{'s' * (len(sizes) > 1)}{named}, with {each} in each"


def _memberships(table: Table, column: Column, unit: str) -> NDArray[np.intp]:
    """Codes in the order of first appearance. Labels are text, so 007 is not 7, and 99 is no blank."""
    for text in filter(is_blank, column.values):
        raise InputError(
            f"{table.place(column, text)}: the {unit} '{column.name}' is blank. Give everybody one"
        )
    labels = np.unique(column.values, return_inverse=True)[1][column.codes]
    return np.asarray(pd.factorize(labels)[0])


def _check_clusters(data: ResponseData, cluster: NDArray[np.intp], name: str) -> None:
    for group, label in enumerate(data.group_names):
        if len(np.unique(cluster[data.group == group])) == 1:
            who = f"everybody in the group '{label}'" if data.group_names[1:] else "everybody"
            raise InputError(
                f"--clusters: {who} has the same '{name}'. Standard errors come from the differences between "
                "clusters, so each group needs several. Name the units that were sampled, such as schools"
            )
