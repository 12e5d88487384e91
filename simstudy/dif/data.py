"""People's responses to items, and what else is known about those people."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from simstudy.contract import Description, Tags, Unsuitable, added
from simstudy.dif.people_used import left_out
from simstudy.dif.structure import Structure
from simstudy.errors import InputError, unknown

if TYPE_CHECKING:
    import pandas as pd

T = TypeVar("T")

MISSING = -1
ON_ALL_ITEMS = "which assumes that DIF cancels over the test"
SAMPLING_COLUMNS = ("booklet", "cluster")
WEIGHT_COLUMN = "weight"

_IN_CLUSTERS = "cannot allow for the clusters, and takes the people as independent"


@lru_cache(maxsize=64)
def numbered_items(count: int) -> tuple[str, ...]:
    return tuple(f"item{j + 1}" for j in range(count))


def item_positions(key: str, items: Sequence[int | str], names: Sequence[str]) -> tuple[int, ...]:
    """Positions, from 0, of items given by name or by number, from 1. Errors name the setting `key`."""
    positions = []
    for item in items:
        if isinstance(item, str) and item not in names:
            raise ValueError(f"{key}: {unknown('item', item, names)}")
        if not isinstance(item, str) and not 1 <= item <= len(names):
            raise ValueError(f"{key}: there is no item {item}: the items are numbered 1 to {len(names)}")
        position = names.index(item) if isinstance(item, str) else item - 1
        if position in positions:
            raise ValueError(f"{key}: {names[position]} is listed twice")
        positions.append(position)
    return tuple(positions)


@dataclass(frozen=True, eq=False)
class ResponseData:
    """One data set: people's responses to items, their groups, and what else is known about them.

    Parameters
    ----------
    responses
        (people, items) category codes from 0, or `MISSING`, for which NaN may be given. It is kept as a
        read-only copy, since all methods see the same one.
    group
        (people,) positions in `group_names`; 0 is the reference group.
    item_names, item_types, categories
        For each item: its name, ``binary``, ``ordered`` or ``nominal``, and its number of categories.
        They default to ``item1``, ... and to binary items. A nominal item's category 0 is its key.
    anchors
        Positions of the items taken to be free of DIF, unless a method names its own.
    group_names
        The name of each group, the reference group's first.
    covariates
        (people,) values of each covariate, by name: numbers, or the names of levels.
    matching_score
        (people,) scores from outside the test, for the methods' ``matching: external``.
    category_names
        For each item, what its categories are called. They default to their codes.
    structure
        Which items measure which traits, if there are several.
    keying
        (items, traits) 1 where an item rises with a trait and −1 where it falls, if many are known to be
        keyed in reverse. Answers alone cannot say which way a trait points.
    planned_people
        In a design's blueprint, which has no people, how many its data sets will have.
    item_models
        For generated data, the model that made each item, as the option ``model: generating`` fits it.
    weights
        (people,) positive case weights, if people count unequally. They are scaled to a mean of 1.
    booklet, cluster
        (people,) codes from 0: the booklet that each was given, and the cluster that each belongs to.
    planned_items
        In a design's blueprint, if not everybody is given every item: (groups, booklets, items) true for
        those that are given.
    planned_values
        In a design's blueprint, how many distinct values each covariate will have.
    covariate_order
        For each text covariate whose levels are ordered, those levels, lowest first.

    Raises
    ------
    ValueError
        If the shapes disagree, or a code is outside its item's categories.

    Examples
    --------
    >>> import numpy as np
    >>> from simstudy.dif import ResponseData
    >>> responses = [[1, 0, 1], [0, 0, np.nan], [1, 1, 1], [0, 1, 0]]
    >>> data = ResponseData(responses, group=[0, 0, 1, 1], anchors=[0])
    >>> data.item_names
    ('item1', 'item2', 'item3')
    >>> data.tested
    (1, 2)
    >>> data.of_group(0).tolist()  # a row for each item; the blank is -1
    [[1, 0], [0, 0], [1, -1]]
    """

    responses: NDArray[np.int8]
    group: NDArray[np.int8]
    item_names: tuple[str, ...] = ()
    anchors: tuple[int, ...] = ()
    group_names: tuple[str, ...] = ("reference", "focal")
    item_types: tuple[str, ...] = ()
    categories: tuple[int, ...] = ()
    covariates: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    matching_score: NDArray[np.float64] | None = None
    category_names: tuple[tuple[str, ...], ...] = ()
    structure: Structure | None = None
    keying: NDArray[np.float64] | None = added(None)
    planned_people: int = added(0)
    item_models: tuple[str, ...] = added(())
    weights: NDArray[np.float64] | None = added(None)
    booklet: NDArray[np.intp] | None = added(None)
    cluster: NDArray[np.intp] | None = added(None)
    planned_items: NDArray[np.bool_] | None = added(None)
    planned_values: Mapping[str, int] | None = added(None)
    covariate_order: Mapping[str, tuple[str, ...]] | None = added(None)
    _given_anchors: tuple[int, ...] | None = field(default=None, init=False, repr=False)
    _shared: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)

    def __post_init__(self) -> None:
        responses = _codes(self.responses, "responses")
        group = _codes(self.group, "group")
        if responses.ndim != 2 or group.shape != responses.shape[:1]:
            raise ValueError("responses should be people by items, with one group code per person")
        count = responses.shape[1]
        values = {
            "responses": responses,
            "group": group,
            "item_names": tuple(self.item_names) or numbered_items(count),
            "item_types": tuple(self.item_types) or ("binary",) * count,
            "categories": tuple(self.categories) or (2,) * count,
            "anchors": tuple(self.anchors),
            "covariates": {name: _read_only(np.array(values)) for name, values in self.covariates.items()},
            "matching_score": None
            if self.matching_score is None
            else _read_only(np.array(self.matching_score)),
            "weights": None if self.weights is None else _case_weights(self.weights, len(group)),
        }
        for name, codes in self._memberships.items():
            values[name] = _people_codes(codes, name, len(group))
        for name, value in values.items():
            object.__setattr__(self, name, value)
        self._check_codes()

    def _check_codes(self) -> None:
        count = self.responses.shape[1]
        if not len(set(self.item_names)) == len(self.item_types) == len(self.categories) == count:
            raise ValueError(f"each of the {count} items needs its own name, a type and its categories")
        if self.category_names and tuple(map(len, self.category_names)) != self.categories:
            raise ValueError("category_names should hold a name for each category of each item")
        if self.structure and len(self.structure.loads) != count:
            raise ValueError(f"the structure should have a row for each of the {count} items")
        if self.keying is not None and (np.ndim(self.keying) != 2 or len(self.keying) != count):
            raise ValueError(f"keying should have a row for each of the {count} items")
        if self.item_models and len(self.item_models) != count:
            raise ValueError(f"item_models should name a model for each of the {count} items")
        if not all(0 <= anchor < count for anchor in self.anchors):
            raise ValueError(f"anchors should be positions from 0 to {count - 1}")
        if self.group.min(initial=0) < 0 or self.group.max(initial=0) >= len(self.group_names):
            raise ValueError(f"group codes should be 0 to {len(self.group_names) - 1}")
        highest, lowest = self.responses.max(axis=0, initial=0), self.responses.min(axis=0, initial=0)
        wrong = (highest >= self.categories) | (lowest < MISSING)
        if wrong.any():
            j = int(wrong.argmax())
            raise ValueError(f"{self.item_names[j]} has a response outside 0 to {self.categories[j] - 1}")

    @property
    def _memberships(self) -> dict[str, Any]:
        """The booklets and the clusters, if there are any."""
        return {name: codes for name in SAMPLING_COLUMNS if (codes := getattr(self, name)) is not None}

    @property
    def sampling(self) -> tuple[str, ...]:
        """Which of ``weights`` and ``clusters`` the people have."""
        return ("weights",) * (self.weights is not None) + ("clusters",) * (self.cluster is not None)

    @property
    def tested(self) -> tuple[int, ...]:
        """Positions of the items that are not among the `given_anchors`."""
        return tuple(j for j in range(len(self.item_names)) if j not in self.given_anchors)

    @property
    def given_anchors(self) -> tuple[int, ...]:
        """The anchors that the design or the user named, before any purification."""
        return self.anchors if self._given_anchors is None else self._given_anchors

    @property
    def is_rematched(self) -> bool:
        """Whether `matched_on` has replaced the anchors, as it does during purification."""
        return self._given_anchors is not None

    def category_name(self, item: int, code: int) -> str:
        """What one category of an item is called.

        Parameters
        ----------
        item, code
            The item's position and the category's code, both from 0.

        Returns
        -------
        str
            Its name in `category_names`, or else the code.
        """
        return self.category_names[item][code] if self.category_names else str(code)

    @property
    def points(self) -> NDArray[np.int8]:
        """(people, items) scores, or `MISSING`: the codes, but 1 for a nominal item's key and else 0."""
        if "nominal" not in self.item_types:
            return self.responses
        keyed = (np.array(self.item_types) == "nominal") & (self.responses != MISSING)
        return self.shared("points", lambda: _read_only(np.where(keyed, self.responses == 0, self.responses)))

    def of_people(self, keep: NDArray[np.bool_] | NDArray[np.intp]) -> "ResponseData":
        """Only these people, with all that is known about them.

        Parameters
        ----------
        keep
            (people,) true for those to keep; or their positions.

        Returns
        -------
        ResponseData
            A new data set, in which nothing is `shared` yet.
        """
        return replace(
            self,
            responses=self.responses[keep],
            group=self.group[keep],
            covariates={name: values[keep] for name, values in self.covariates.items()},
            matching_score=None if self.matching_score is None else self.matching_score[keep],
            weights=None if self.weights is None else self.weights[keep],
            **{name: codes[keep] for name, codes in self._memberships.items()},
        )

    def matched_on(self, anchors: Sequence[int]) -> "ResponseData":
        """The same tested items, matched on other anchors.

        Parameters
        ----------
        anchors
            Positions of the matching items. A tested item among them is matched on the others.

        Returns
        -------
        ResponseData
            It has the same `given_anchors`, and all that is `shared`.
        """
        other = object.__new__(type(self))
        vars(other).update(vars(self), anchors=tuple(anchors), _given_anchors=self.given_anchors)
        return other

    def with_anchors(self, anchors: Sequence[int]) -> "ResponseData":
        """The same responses with other anchors, and so with other tested items.

        Parameters
        ----------
        anchors
            Positions of the items to take as free of DIF.

        Returns
        -------
        ResponseData
            It has all that is `shared`, such as fitted models.
        """
        other = replace(self, anchors=tuple(anchors))
        object.__setattr__(other, "_shared", self._shared)
        return other

    def shared(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Compute something once for all the methods that analyse this data set.

        Parameters
        ----------
        key
            Names the result. It must hold everything that shapes the result but the responses, also the
            anchors if they matter.
        compute
            Called without arguments, the first time that the key is asked for.

        Returns
        -------
        object
            What `compute` returned. Other methods get the same object, so do not change it.
        """
        if key not in self._shared:
            self._shared[key] = compute()
        return cast(T, self._shared[key])

    def of_group(self, group: int) -> NDArray[np.int8]:
        """The responses of one group, with a row for each item.

        Parameters
        ----------
        group
            Its position in `group_names`; 0 is the reference group.

        Returns
        -------
        numpy.ndarray
            (items, people) codes, read-only. Each row is contiguous in memory.
        """

        def select() -> "NDArray[np.int8]":
            people = np.flatnonzero(self.group == group)
            if len(people) and people[-1] - people[0] == len(people) - 1:
                return _read_only(self.responses[people[0] : people[-1] + 1].T.copy())
            return _read_only(self.responses.T.take(people, axis=1))

        return self.shared(("group", group), select)

    def check_suits(self, tags: Tags) -> None:
        """Raise `ValueError` if a method with these tags cannot take these data."""
        groups = len(self.group_names)
        if tags.takes_covariates is False and groups < 2:
            remedy = "For DIF along a covariate, use a method that takes covariates, such as score_test"
            raise Unsuitable(f"compares groups, but the data have only one. {remedy}", "groups")
        if tags.takes_covariates is False and groups > 2 and tags.groups == "two":
            raise Unsuitable(f"compares two groups, but the data have {groups}", "groups")
        if self.weights is not None and "weights" not in tags.sampling:
            remedy = "Choose a method that can, or give it the option `ignore_sampling: true`"
            raise Unsuitable(f"cannot use case weights. {remedy}", "sampling")
        taken = tags.item_types or self.item_types
        for name, kind, count in zip(self.item_names, self.item_types, self.categories, strict=True):
            if kind not in taken and not ((kind, count) == ("ordered", 2) and "binary" in taken):
                reason = f"takes {' and '.join(taken)} items, but {name} is {kind}"
                if kind == "nominal" and tags.engine and "ordered" in taken:
                    reason += ". Most IRT methods fit such items with their own option `model: nominal`"
                raise Unsuitable(reason, "item types")
        if tags.needs_anchors and not (tags.has_anchors or self.anchors):
            remedy = "Set `anchors`, or give the method the option `select_anchors`, such as `one_at_a_time`"
            raise Unsuitable(f"needs anchors. {remedy}", "no anchors")

    def notes_on(self, tags: Tags, description: Description) -> list[str]:
        """What a study should say about the part of these data that the method leaves unused."""
        has_blanks = self.shared("has blanks", lambda: MISSING in self.responses)
        lost = has_blanks and left_out(description.people, self._answered, self.group_names)
        says_so = tags.takes_covariates is not None  # a method that declares nothing may use anything
        notes = {
            f"does not say how it treats blanks, which it gets as {MISSING}": has_blanks and not tags.blanks,
            f"leaves out {lost}: it {tags.blanks or 'says so'}": lost,
            "takes all items as one scale, whatever their traits": says_so and self.ignored_traits(tags),
            "ignores the covariates": self.covariates and tags.takes_covariates is False,
            _IN_CLUSTERS: says_so and self.cluster is not None and "clusters" not in tags.sampling,
            f"links the groups' scales on all items, {ON_ALL_ITEMS}": self.is_linked_on_all(tags),
        }
        return [note for note, holds in notes.items() if holds]

    @property
    def _answered(self) -> dict[str, NDArray[np.intp]]:
        """For each item, (groups,) people who answered it."""
        counts = [(self.of_group(g) != MISSING).sum(axis=1) for g in range(len(self.group_names))]
        return dict(zip(self.item_names, np.transpose(counts), strict=True))

    def ignored_traits(self, tags: Tags) -> bool:
        """Whether the items measure several traits, and a method with these tags takes them for one."""
        return self.structure is not None and (tags.engine is None or tags.engine.traits == "one")

    def is_linked_on_all(self, tags: Tags) -> bool:
        """Whether a method with these tags links two calibrations, and is not told on which anchors."""
        is_told = self.anchors or tags.has_anchors or tags.purifies or tags.selects_anchors
        return tags.links_scales and not is_told

    def to_columns(self) -> dict[str, Any]:
        """The data as a table, for saving.

        Returns
        -------
        dict
            (people,) arrays by name: the columns of `to_frame`.
        """
        columns: dict[str, Any] = {"group": np.array(self.group_names)[self.group], **self.covariates}
        for name, codes in self._memberships.items():  # as text, which no reader takes for an item's scores
            columns[name] = np.char.add(name, (codes + 1).astype(str))
        if self.weights is not None:
            columns[WEIGHT_COLUMN] = self.weights
        for name, codes in zip(self.item_names, self.responses.T, strict=True):
            columns[name] = np.where(codes == MISSING, np.nan, codes) if MISSING in codes else codes
        return columns

    def to_frame(self) -> "pd.DataFrame":
        """The data as a DataFrame, with a row for each person.

        Returns
        -------
        pandas.DataFrame
            ``group`` with the groups' names, any covariates, any ``booklet`` and ``cluster`` with labels such
            as ``booklet1``, any ``weight``, and then the items, whose blanks are NaN.

        Examples
        --------
        >>> from simstudy.dif import MISSING, ResponseData
        >>> ResponseData([[1, 0], [0, MISSING]], group=[0, 1]).to_frame()
               group  item1  item2
        0  reference      1    0.0
        1      focal      0    NaN
        """
        import pandas as pd

        about = ["group", *self.covariates, *self._memberships, *[WEIGHT_COLUMN] * (self.weights is not None)]
        for name in (name for name in about if [*about, *self.item_names].count(name) > 1):
            raise InputError(f"two columns would be called '{name}'. Rename the item or the covariate")
        return pd.DataFrame(self.to_columns())


def _codes(values: Any, name: str) -> NDArray[np.int8]:
    given = np.asarray(values)
    if given.dtype.kind == "f":
        given = np.where(np.isnan(given), MISSING, given)
    codes = given.astype(np.int8, order="F")
    if given.dtype != np.int8 and not np.array_equal(codes, given):
        raise ValueError(f"{name} should hold small whole numbers")
    return _read_only(codes)


def _people_codes(values: Any, name: str, people: int) -> NDArray[np.intp]:
    codes = np.array(values)
    if codes.shape != (people,) or codes.dtype.kind not in "iu" or codes.min(initial=0) < 0:
        raise ValueError(f"{name} should hold a whole number from 0 for each person")
    return _read_only(codes.astype(np.intp))


def _case_weights(values: Any, people: int) -> NDArray[np.float64]:
    weights = np.array(values, float)
    if weights.shape != (people,) or not (np.isfinite(weights) & (weights > 0)).all():
        raise ValueError("weights should hold a positive number for each person")
    weights /= weights.max(initial=0)  # so that their sum cannot overflow
    return _read_only(weights * (people / weights.sum()) if people else weights)


def _read_only(values: NDArray[Any]) -> NDArray[Any]:
    """All methods see the same arrays, so none may change them."""
    values.flags.writeable = False
    return values
