"""What the generator knows about a data set, and the judgements that follow from it."""

import re
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cached_property, lru_cache, partial, reduce
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simstudy.contract import EQUIVALENCE, Finding, Tags, Truth
from simstudy.dif.contrast import Contrast
from simstudy.dif.data import ResponseData
from simstudy.dif.items import Floats
from simstudy.dif.latent import Latent
from simstudy.dif.misfit import fitted_models, misfit
from simstudy.dif.mixed import MixedParameters, Parameters
from simstudy.dif.structure import Structure
from simstudy.dif.surfaces import own_slope
from simstudy.errors import unknown

T = TypeVar("T")
Verdicts = NDArray[np.bool_]

MARGINAL = "marginal"

_LATENT_EFFECTS = ("latent_mean", "latent_log_variance")
_OF_TRAIT = re.compile(r"\w+\[(.*?)\]:")
_ITEM_EFFECTS = ("intercept", "slope", "specific_slope")
_NULLS_WITHOUT_BACKGROUND = (
    "the background DIF counts as none. A Type I error is a flag on a target without other DIF, so its rate "
    "need not be near alpha"
)


class ItemTruth(Truth):
    """The true parameters of a data set, and which null hypotheses hold in it.

    Values are on the scale that fitted models use, where the reference group has mean 0 and variance 1.

    The null hypotheses are ``equal_parameters``, ``equal_slopes``, ``equal_intercepts`` and, by default,
    ``equal_curves``: the target's expected score is the same in both groups at every θ. There are also
    ``equal_difficulties``, ``equal_guessing`` and ``equal_upper``; names joined by ``+`` must all hold.
    ``offset`` holds with ``equal_curves``, and also where the items' signed areas sum to 0 and their changes
    in slope do too. A nominal item scores 1 for its key.

    A null is about all groups and covariates, unless a suffix names one, as in ``equal_slopes:age`` or
    ``equal_slopes:group``. With ``:marginal`` it is about the first two groups, covariates ignored;
    with ``:marginal:group`` about all groups, and with ``:marginal:group=B`` about the reference group and B.

    Parameters
    ----------
    data
        The data set that it is about.
    reference, focal
        Each group's `ItemParameters` or `CategoryParameters`, on the scale on which the data were made.
    latent
        The distribution of the trait in the reference and the focal group, on that scale.
    theta
        (people, 1) traits, on that scale.
    dif_items
        Positions of the items that the DIF pattern changed, in its order.
    nulls_from
        The truth that null hypotheses are judged by, but for those of equivalence, where some of the DIF is
        to count as none.

    Attributes
    ----------
    reference, focal
        Each group's item parameters, rescaled.
    values
        ``focal_mean`` and ``focal_variance``, rescaled.
    dif_items
        As given.
    theta
        (people, dimensions) traits: θ and then any nuisance trait, or those of the `structure`.

    Examples
    --------
    >>> import numpy as np
    >>> from simstudy import Finding
    >>> from simstudy.dif.generator import TwoGroupTest
    >>> design = TwoGroupTest(item_bank={"slope": 1, "intercept": 0}, dif={"items": 1, "intercept": -0.5})
    >>> data, truth = design(np.random.default_rng(1))
    >>> truth.is_null(Finding("any", ["item1", "item2"])).tolist()
    [False, True]
    >>> truth.is_null(Finding("any", ["item1", "item2"], null="equal_slopes")).tolist()
    [True, True]

    The difference between the groups' curves, averaged over the focal group, is a true effect size:

    >>> theta, weights = truth.density(1)
    >>> (truth.difference(theta) @ weights)[:2].round(3)
    array([0.102, 0.   ])
    """

    _nulls_from: "ItemTruth | None" = None

    def __init__(
        self,
        data: ResponseData,
        reference: Parameters,
        focal: Parameters,
        latent: tuple[Latent, Latent],
        theta: Floats,
        dif_items: Sequence[int] = (),
        nulls_from: "ItemTruth | None" = None,
    ) -> None:
        self._origin: Any = latent[0].mean  # with several traits, both are (traits,)
        self._unit: Any = latent[0].spread
        super().__init__(
            focal_mean=(latent[1].mean - self._origin) / self._unit,
            focal_variance=latent[1].variance / latent[0].variance,
        )
        self._data, self._latent, self._nulls_from = data, latent, nulls_from
        self.reference = reference.rescaled(self._origin, self._unit)
        self.focal = focal.rescaled(self._origin, self._unit)
        self.theta = (theta - self._origin) / self._unit
        self.dif_items = tuple(dif_items)
        self._contrast = Contrast(self.reference, self.focal)
        self._kept: dict[Hashable, object] = {}

    @property
    def data(self) -> ResponseData:
        """The data set that it is about."""
        return self._data

    @property
    def structure(self) -> Structure | None:
        """Which items measure which traits, if there are several."""
        return self._data.structure

    @property
    def means(self) -> Floats:
        """(groups, traits) latent means."""
        return np.array([[0.0], [self.values["focal_mean"]]])

    @property
    def covariances(self) -> Floats:
        """(groups, traits, traits) latent covariances."""
        return np.array([[[1.0]], [[self.values["focal_variance"]]]])

    @property
    def item_models(self) -> tuple[str, ...]:
        """The nearest model that can be fitted to each item, as in `ResponseData.item_models`."""
        if self._data.item_models:
            return self._data.item_models
        guesses = np.any([items.guessing != 0 for items in self._mixed], axis=0)
        models = self._mixed[0].models
        return tuple(np.where(models == "binary", np.where(guesses, "3PL", "2PL"), models).tolist())

    def parameter(self, name: str, group: int = 0) -> Floats:
        """Each item's true value of a parameter, by the name that fitted models give it.

        Parameters
        ----------
        name
            ``slope``, ``specific_slope``, ``guessing``, and ``intercept`` for binary items or ``intercept1``,
            ``intercept2``, ... for the others. A nominal item has ``slope1`` and ``specific_slope1``, ...
            too. The number is the category's code.
        group
            Its position in the data's `group_names`.

        Returns
        -------
        numpy.ndarray
            (items,) values, and NaN where an item has no such parameter.

        Examples
        --------
        >>> import numpy as np
        >>> from simstudy.dif.generator import TwoGroupTest
        >>> bank = {"slope": 2, "thresholds": [[0], [-1, 1]]}
        >>> design = TwoGroupTest(test_length=2, model="graded", item_categories=[2, 3], item_bank=bank)
        >>> data, truth = design(np.random.default_rng(1))
        >>> truth.parameter("slope"), truth.parameter("intercept2")
        (array([2., 2.]), array([nan, -2.]))
        """
        if not 0 <= group < len(self._mixed):
            raise ValueError(f"the truth has the groups 0 to {len(self._mixed) - 1}, but not {group}")
        return self._mixed[group].named(name, self.structure)

    @property
    def _groups(self) -> Sequence[Parameters]:
        return self.reference, self.focal

    @cached_property
    def _mixed(self) -> list[MixedParameters]:
        return [MixedParameters.of(items) for items in self._groups]

    def difference(self, theta: Floats, group: int = 1) -> Floats:
        """The expected score of the reference group minus that of a focal group.

        Parameters
        ----------
        theta
            (points, traits) values of the traits, or (points,) for one trait.
        group
            The focal group's position in the data's `group_names`.

        Returns
        -------
        numpy.ndarray
            (items, points) differences. A positive one favours the reference group.
        """
        is_column = np.shape(theta)[1:] == (1,)
        if not 0 < group < len(self._groups):
            raise ValueError(f"the truth has the focal groups 1 to {len(self._groups) - 1}, but not {group}")
        return self._against(group).difference(theta[:, 0] if is_column else theta)

    def _against(self, group: int) -> Contrast:
        return self._contrast

    def density(self, group: int) -> tuple[Floats, Floats]:
        """Points and probabilities that stand for one group's latent distribution.

        Parameters
        ----------
        group
            Its position in the data's `group_names`; 0 is the reference group.

        Returns
        -------
        points : numpy.ndarray
            (points,) values of the trait, or (points, traits) for several.
        probabilities : numpy.ndarray
            (points,) weights that sum to 1.
        """
        points, probabilities = self._latent[group].quadrature
        return (points - self._origin) / self._unit, probabilities

    def value(self, finding: Finding) -> ArrayLike | None:
        """The true value of what a finding estimates.

        Parameters
        ----------
        finding
            Its `estimand` is a name in `values`, a name that `latent_effect` takes, or a function of the
            truth.

        Returns
        -------
        array_like or None
            One value for all its targets, or one for each; ``None`` if there is no true value.
        """
        if isinstance(finding.estimand, str) and finding.estimand.startswith(_LATENT_EFFECTS):
            named = _OF_TRAIT.match(finding.estimand)
            if named and named[1] not in (self.structure.names if self.structure else ()):
                return None
            return self.latent_effect(finding.estimand)
        return super().value(finding)

    def latent_effect(self, name: str, at: Mapping[str, float] | None = None) -> float:
        """An effect of a group or a covariate on the trait.

        The baseline is the reference group, at each categorical covariate's first level.

        Parameters
        ----------
        name
            Such as ``latent_mean:age`` or ``latent_log_variance:group=focal``; with several traits,
            such as ``latent_mean[trait1]:age``.
        at
            The baseline's values of continuous covariates, by name. The default is their means.

        Returns
        -------
        float
            An effect on the mean is in SDs of the trait at the baseline.
        """
        traits = self._trait_suffixes(name)
        effects = {
            f"{kind}{trait}:{term}": float(effect)
            for term, both in self._latent_effects(at or {}).items()
            for kind, on_each in zip(_LATENT_EFFECTS, both, strict=True)
            for trait, effect in zip(traits, np.ravel(on_each), strict=True)
        }
        if name not in effects:
            raise ValueError(unknown("estimand", name, effects))
        return effects[name]

    def item_effect(self, name: str, at: Mapping[str, float] | None = None) -> Floats:
        """Each item's parameter at the baseline, minus that in another group or level, or one unit on.

        Parameters
        ----------
        name
            Such as ``intercept:age``, ``slope:region=north`` or ``specific_slope:group=focal``. A numbered
            name of `parameter`, as in ``intercept2:age``, gives one category's.
        at
            The baseline's values of continuous covariates, as for `latent_effect`.

        Returns
        -------
        numpy.ndarray
            (items,) differences, or (items, categories − 1), on the scale of `latent_effect`.
        """
        return self._once(("effect", name, *(at or {}).items()), lambda: self._item_effect(name, at)).copy()

    def _once(self, key: Hashable, compute: Callable[[], T]) -> T:
        """A study asks the same of the truth for each target."""
        if key not in self._kept:
            self._kept[key] = compute()
        return cast(T, self._kept[key])

    def _item_effect(self, name: str, at: Mapping[str, float] | None) -> Floats:
        parameter, _, term = name.partition(":")
        terms, kind = self._latent_effects({}), parameter.rstrip("0123456789")
        if kind not in _ITEM_EFFECTS or term not in terms:
            raise ValueError(unknown("effect", name, [f"{k}:{t}" for t in terms for k in _ITEM_EFFECTS]))
        baseline, other = sides = self._sides(term, at or {})
        if kind != parameter:
            first, second = (MixedParameters.of(items).named(parameter, self.structure) for items in sides)
            return first - second
        if kind == "intercept":
            return baseline.intercept - other.intercept
        slopes = baseline.slope - other.slope
        return own_slope(slopes, self.structure if slopes.ndim > baseline.intercept.ndim else None, kind)

    def baseline_parameter(self, name: str, at: Mapping[str, float] | None = None) -> Floats:
        """Each item's true value of a parameter at the baseline, from which `item_effect` is measured.

        Parameters
        ----------
        name
            As for `parameter`.
        at
            The baseline's values of continuous covariates, as for `latent_effect`.

        Returns
        -------
        numpy.ndarray
            (items,) values on the scale of `latent_effect`, and NaN where an item has no such parameter.
        """
        baseline = self._sides(f"group={self._data.group_names[-1]}", at or {})[0]
        return MixedParameters.of(baseline).named(name, self.structure)

    def _trait_suffixes(self, name: str) -> list[str]:
        """How the names of latent effects tell the traits apart."""
        return [""]

    def _sides(self, term: str, at: Mapping[str, float]) -> tuple[Parameters, Parameters]:
        return self.reference, self.focal

    def _latent_effects(self, at: Mapping[str, float]) -> Mapping[str, tuple[ArrayLike, ArrayLike]]:
        reference, focal = self._latent
        effects = (focal.mean - self._origin) / self._unit, float(np.log(focal.variance / reference.variance))
        return {f"group={self._data.group_names[1]}": effects}

    def is_null(self, finding: Finding) -> ArrayLike | None:
        """Whether a finding's null hypothesis holds.

        Parameters
        ----------
        finding
            Its targets are items or ``test``, unless it gives their `parts`.

        Returns
        -------
        array_like or None
            True or false for each target; ``None`` if the truth cannot say. A null that is a function may
            give NaN for the targets on which it cannot.
        """
        if callable(finding.null):
            is_about_size = any(name.endswith(EQUIVALENCE) for name in np.ravel(finding.statistic))
            if (verdict := finding.null(self if is_about_size else self._nulls_from or self)) is None:
                return None
            verdicts = np.asarray(verdict, dtype=float)
            return verdicts if np.isnan(verdicts).any() else verdicts.astype(bool)
        if self._nulls_from:
            return self._nulls_from.is_null(finding)
        name, parts = finding.null, parts_of(finding, self._data)

        def verdict_on_all() -> Verdicts:
            members = membership(parts, len(self.reference.slope))
            verdicts = (
                contrast.holds(null, members)
                for null, about in claims(name)
                for contrast in self._once(("contrasts", about), partial(self._contrasts, about))
            )
            return reduce(np.logical_and, verdicts)

        return self._once((name, parts), verdict_on_all)

    @property
    def has_effect(self) -> bool:
        """Whether any item has DIF, be it tested or an anchor."""
        nulls = (Finding("", self._data.item_names, null=null) for null in ("", "equal_parameters"))
        return not all(np.all(np.asarray(holds)) for holds in map(self.is_null, nulls) if holds is not None)

    def _contrasts(self, about: str | None) -> list[Contrast]:
        """Comparisons in all of which a null must hold. `about` is its suffix; ``None`` without a null."""
        known = ("group", f"group={self._data.group_names[1]}", MARGINAL)
        if about and about.removeprefix(f"{MARGINAL}:") not in known:
            raise ValueError(unknown("covariate", about, known))
        return [self._contrast]

    def notes_on(self, tags: Tags) -> list[str]:
        """What a study should say if the model that a method fits cannot describe these items."""
        notes = [_NULLS_WITHOUT_BACKGROUND] if self._nulls_from else []
        if not tags.model:
            return notes
        if of_engine := getattr(tags.engine, "item_models", None):
            fitted = of_engine(self._data)
        else:
            fitted = fitted_models(tags.model, self.item_models, self._data.categories)
        return [*notes, misfit(fitted, self._groups, self.structure)]

    def pools(self, finding: Finding) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """Items are pooled as ``items``; the k-th DIF item is also ``dif<k>``, wherever it sits."""
        targets = (finding.target,) if isinstance(finding.target, str) else tuple(finding.target)
        return item_pools(targets, self._data.item_names, self.dif_items)


def parts_of(finding: Finding, data: ResponseData) -> tuple[tuple[int, ...], ...]:
    """For each target, the positions of its items."""
    if finding.parts is not None:
        return tuple(map(tuple, finding.parts))
    names = data.item_names
    parts = []
    for target in (finding.target,) if isinstance(finding.target, str) else finding.target:
        if target != "test" and target not in names:
            raise ValueError(f"the target '{target}' is not an item or 'test', so give its `parts`")
        parts.append((names.index(target),) if target in names else data.tested)
    return tuple(parts)


def marginal_null(null: str, group_count: int) -> str:
    """The null that is tested by a method which compares all groups, and ignores the covariates."""
    if group_count <= 2:
        return f"{null}:{MARGINAL}" if null and ":" not in null else null
    named = ((name, about or "group") for name, about in claims(null))
    return "+".join(
        f"{name}:{MARGINAL}:{about}" if about.partition("=")[0] == "group" else f"{name}:{about}"
        for name, about in named
    )


@lru_cache(maxsize=512)
def claims(null: str) -> tuple[tuple[str, str | None], ...]:
    """Each name that ``+`` joins, with its suffix. One without a suffix takes that of the last."""
    if not null:
        return (("equal_curves", None),)
    parts = [part.partition(":") for part in null.split("+")]
    return tuple((name, about or parts[-1][2]) for name, _, about in parts)


@lru_cache(maxsize=512)
def membership(parts: tuple[tuple[int, ...], ...], item_count: int) -> Floats:
    """(targets, items) matrix with 1 where the item belongs to the target."""
    matrix = np.zeros((len(parts), item_count))
    for row, items in zip(matrix, parts, strict=True):
        row[list(items)] = 1
    matrix.flags.writeable = False
    return matrix


@lru_cache(maxsize=512)
def item_pools(
    targets: tuple[str, ...], items: tuple[str, ...], dif_items: tuple[int, ...]
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    aliases = {items[j]: f"dif{k + 1}" for k, j in enumerate(dif_items)}
    pools = tuple("items" if target in items else "" for target in targets)
    return pools, tuple(aliases.get(target, "") for target in targets)
