"""Angoff's delta plot (Angoff & Ford, 1973), with the threshold of Magis and Facon (2012)."""

from collections.abc import Iterator
from dataclasses import replace
from typing import ClassVar, Literal

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from simstudy.contract import Doubt, Finding, Positive, Probability, Sound, Tags, added, options
from simstudy.dif import MISSING, ItemMethod, ResponseData
from simstudy.dif.items import Floats
from simstudy.wording import joined

from ..common.effect_classes import classify
from ..scores.matching import OnlyItems
from .equating import MOST_EXTREME, booklets_differ, equated_proportions

_MODERATE, _LARGE = 1.0, 1.5
_ENOUGH_ANCHORS = 12
_CLEAR = 2.5  # standard errors
_FEWEST_ITEMS = 3  # a line through two leaves no distances to judge by
_UNLIKE = "the booklets went to people of unequal ability, which distorts the items' proportions correct"


def delta_scale(p: Floats) -> Floats:
    """Δ = 13 − 4·Φ⁻¹(p), for proportions correct."""
    return np.asarray(13 - 4 * ndtri(p.clip(MOST_EXTREME, 1 - MOST_EXTREME)))


def axis_distances(delta: Floats, through: NDArray[np.bool_]) -> Floats:
    """For (groups, items) Δ, every item's distance from the major axis of some. NaN unless that axis rises.

    The axis has slope b = tan(angle), so b/√(b² + 1) is the sine and 1/√(b² + 1) the cosine.
    """
    if through.sum() < _FEWEST_ITEMS or (covariance := np.cov(delta[:, through]))[0, 1] <= 1e-12:
        return np.full(len(through), np.nan)
    angle = np.arctan2(2 * covariance[0, 1], covariance[0, 0] - covariance[1, 1]) / 2
    reference, focal = delta - delta[:, through].mean(axis=1, keepdims=True)
    return np.asarray(np.sin(angle) * reference - np.cos(angle) * focal)


@options
class DeltaPlot(ItemMethod):
    """The delta plot: each item's distance from the line that relates the two groups' difficulties.

    An item's proportion correct p in a group, kept between .001 and .999, gives its difficulty Δ. The line
    Δ_F = a + b·Δ_R is the major axis through the anchors, or without any through all items. With m, s² and
    s_RF the means, variances and covariance of their difficulties (Angoff & Ford, 1973),

        Δ = 13 − 4·Φ⁻¹(p)
        b = (s_F² − s_R² + √((s_F² − s_R²)² + 4·s_RF²)) / (2·s_RF)
        a = m_F − b·m_R
        D = (a + b·Δ_R − Δ_F) / √(b² + 1)        the distance

    An item is flagged when |D| > Φ⁻¹(1 − alpha/2)·SD(D) (Magis & Facon, 2012), or by a fixed `threshold`.

    Parameters
    ----------
    threshold
        An item is flagged when its absolute distance is above this. ``normal`` is the two-sided normal
        quantile for `alpha` times the standard deviation of the distances.
    spread
        The distances behind that standard deviation, when the line goes through anchors: those of all items
        from a line through ``all`` of them, those of all items from the anchors' ``line``, or those of the
        ``anchors``. They are IPP1, IPP2 and IPP3 in Magis and Facon (2013).
    alpha
        The level for ``normal``. By default the study's.
    targets
        Only single items.
    booklets
        ``pooled`` takes p among all who answered the item, which is right if booklets are handed out at
        random. ``equated`` first removes, in each group, the differences in ability between the people of
        different booklets, as the items that they share show them. `analyze` does so if those are clear.

    Returns
    -------
    Finding
        ``distance``
            For each item, D as `estimate`, negative if the item favours the reference group; `flagged`; and
            `effect_class`. B and C start at 1 and 1.5. The `extras` hold the ``threshold``. There is no
            p-value.

    References
    ----------
    Angoff, W. H., & Ford, S. F. (1973). Item-race interaction on a test of scholastic aptitude. Journal of
    Educational Measurement, 10(2), 95–105.

    Magis, D., & Facon, B. (2012). Angoff's delta method revisited: Improving DIF detection under small
    samples. British Journal of Mathematical and Statistical Psychology, 65(2), 302–321.

    Magis, D., & Facon, B. (2013). Item purification does not always improve DIF detection: A counter-example
    with Angoff's delta plot. Educational and Psychological Measurement, 73(2), 293–311.

    Examples
    --------
    Of 20 items, the first is harder for the focal group.

    >>> import numpy as np
    >>> from simstudy.dif.generator import TwoGroupTest
    >>> from simstudy.estimators import DeltaPlot
    >>> design = TwoGroupTest(sample_size=2000, test_length=20, dif={"items": 1, "intercept": -0.8})
    >>> data, truth = design(np.random.default_rng(1))
    >>> found = DeltaPlot()(data, None)
    >>> np.compress(found.flagged, found.target).tolist()
    ['item1']
    >>> found.estimate[0].round(2).item(), round(found.extras["threshold"], 2)
    (-1.15, 0.56)
    """

    version: ClassVar[int] = 2

    threshold: Literal["normal"] | Positive = "normal"
    spread: Literal["all", "line", "anchors"] = "all"
    alpha: Probability = 0.05
    targets: OnlyItems = frozenset({"items"})
    booklets: Literal["pooled", "equated"] = added("pooled")

    @property
    def tags(self) -> Tags:
        return replace(
            super().tags,
            blanks="takes each item's proportion correct among the people who answered it",
            fewest_anchors=2,
            deterministic=True,
            gives_p_values=False,
            signs={"distance": -1},
            sound_options={"booklets": Sound({"booklets": "equated"}, _UNLIKE, when=booklets_differ)},
        )

    def __call__(self, data: ResponseData, rng: np.random.Generator) -> Finding:
        targets, (delta, reasons) = self.select(data), _deltas(data, self.booklets == "equated")
        known = reasons == ""
        anchors = known & np.isin(np.arange(len(known)), targets.anchors or range(len(known)))
        distance = axis_distances(delta, anchors)
        threshold = np.nan if np.isnan(distance).all() else self._threshold(delta, distance, known, anchors)
        if reason := self._obstacle(threshold, int(known.sum())):
            return targets.finding("distance", failure=reason, null="equal_curves")
        distance = distance[targets.items]
        return targets.finding(
            "distance",
            estimate=distance,
            flagged=np.abs(distance) > threshold + 1e-12,
            effect_class=classify(distance, _MODERATE, _LARGE),
            failure="" if known.all() else reasons[targets.items].tolist(),
            null="equal_curves",
            extras={"threshold": threshold},
        )

    def people(self, data: ResponseData) -> dict[str, int]:
        """For each item, how many people answered it."""
        return dict(zip(data.item_names, (data.responses > MISSING).sum(axis=0).tolist(), strict=True))

    def notes(self, data: ResponseData) -> Iterator[str]:
        """The threshold knows neither the error of the line nor that of an extreme proportion."""
        targets, (delta, reasons) = self.select(data), _deltas(data, self.booklets == "equated")
        known = reasons == ""
        anchors = known & np.isin(np.arange(len(known)), targets.anchors or range(len(known)))
        if np.isnan(distance := axis_distances(delta, anchors)).all():
            return
        if self.booklets == "pooled" and booklets_differ(data):
            yield Doubt(f"{_UNLIKE}. Set `booklets: equated`")
        if anchors.sum() < _ENOUGH_ANCHORS and not anchors[targets.items][known[targets.items]].all():
            yield Doubt(
                f"the line goes through only {anchors.sum()} anchors, and the threshold ignores its error, "
                "so items without DIF can be flagged too often. Name more anchors, or confirm with "
                "mantel_haenszel"
            )
        size, threshold = np.abs(distance), self._threshold(delta, distance, known, anchors)
        by_chance = (size > threshold) & (size < _CLEAR * _errors(data, delta))
        if names := [data.item_names[j] for j in targets.items if by_chance[j]]:
            yield Doubt(
                f"the distance of {joined(names)} is within the sampling error of its proportions, which the "
                "threshold ignores. Confirm with mantel_haenszel"
            )

    def _obstacle(self, threshold: float, items: int) -> str:
        if np.isnan(threshold):
            return f"the line needs {_FEWEST_ITEMS} matching items whose difficulties rise together"
        # No value lies more than (n − 1)/√n standard deviations from its sample's mean.
        if self.threshold == "normal" and (items - 1) / items**0.5 < ndtri(1 - self.alpha / 2):
            return "so few items can never pass the `normal` threshold. Give `threshold` a number"
        return ""

    def _threshold(
        self, delta: Floats, distance: Floats, known: NDArray[np.bool_], anchors: NDArray[np.bool_]
    ) -> float:
        if self.threshold != "normal":
            return self.threshold
        distances = axis_distances(delta, known) if self.spread == "all" else distance
        sd = distances[anchors if self.spread == "anchors" else known].std(ddof=1)
        return float(ndtri(1 - self.alpha / 2) * sd)


def _deltas(data: ResponseData, equated: bool) -> tuple[Floats, NDArray[np.str_]]:
    """(groups, items) difficulties, and for each item why it has NaN in their place, or nothing."""
    right, wrong = (np.array([(data.of_group(g) == code).sum(axis=1) for g in (0, 1)]) for code in (1, 0))
    unanswered, constant = (right + wrong == 0).any(axis=0), ~(right.any(axis=0) & wrong.any(axis=0))
    reasons = np.select([unanswered, constant], ["one group has no answers", "the item is constant"], "")
    p = right / np.where(reasons == "", right + wrong, np.nan)
    if equated:
        p = np.where(reasons == "", equated_proportions(data), np.nan)
    return delta_scale(p), reasons


def _errors(data: ResponseData, delta: Floats) -> Floats:
    """The binomial standard errors of the distances from a line of slope 1."""
    z = (13 - delta) / 4
    people = np.array([(data.of_group(g) > MISSING).sum(axis=1) for g in (0, 1)]).clip(1)
    variance = 16 * ndtr(z) * ndtr(-z) / people * 2 * np.pi * np.exp(z**2)
    return np.asarray(np.sqrt(variance.mean(axis=0)))
