"""Anchor selection, as an option that every method takes."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, ClassVar, Literal

from simstudy.contract import (
    PositiveCount,
    added,
    options,
)
from simstudy.plugins.adapter import adapt

from ..corrections.adjustment import Adjustment
from ..irt.form import ModelName
from ..model_based.method import ModelMethod
from .anchored import Anchored
from .fits import Fitter
from .rules import RuleName
from .search import Search
from .suitability import (
    check_search,
    follows_intercepts,
    needs_alpha,
)

_CORRECTION = (
    "`parameters: intercept` now reaches the search for anchors, which tested all parameters. "
    "`select_parameters: all` gives the earlier results"
)


@options
class Anchoring:
    """Anchor selection, which every method takes, your own too.

    Six rules are those of Stenhaug (draft, section 3). Three of them start with all items as anchors, and
    test each against the others by the likelihood ratio:

        all_others         remove all significant items, once
        all_significant    remove all significant items, and repeat until none is
        one_at_a_time      remove the most significant item, and repeat until none is

    Three start from a model with both groups' means at 0, in which each item has a slope a and its own
    intercepts d_R and d_F. Such an item is free of DIF if the focal mean μ is m = (d_F − d_R)/a.

        clustering         the anchors are the largest k-means cluster of the m, with k by the gap statistic
        gini               μ maximises the Gini index of the items' |a·(μ − m)| (Strobl et al., 2021)
        least_area         μ minimises Σ ∫ |P_R(θ) − P_F(θ; μ)|·g(θ) dθ, with g the groups' mean density

    Two rank the items, and take the best:

        ranked             the few with the largest p-values when tested against all others (Woods, 2009)
        forward            test each item on every single anchor, and rank by how often it is far off. Add
                           anchors until they are 80% of the items that are not significant
                           (Kopf, Zeileis & Strobl, 2015)

    And one tests twice:

        two_stage          as all_others, and then test every item again against the anchors that this left.
                           Keep those that are not significant now (as in Halpin's replication files)

    Every rule's fits use the data's sampling weights, and its tests allow for those and for clusters.

    Parameters
    ----------
    select_anchors
        The rule that finds the anchors, in place of any given ones. ``all_others``, ``all_significant`` and
        ``one_at_a_time`` remove items by likelihood-ratio tests, and ``clustering`` keeps the largest cluster
        of items. ``gini`` and ``least_area`` find an anchor point, after which every item is tested.
        ``ranked`` keeps a few items with the least evidence of DIF, and ``forward`` adds anchors one by one.
        ``two_stage`` tests every item a second time, against those that ``all_others`` keeps.
        ``clustering``, ``gini`` and ``least_area`` take one trait, two groups and no covariates.
    select_model
        The model that the rule fits. By default the method's own, or if it has none the 2PL or graded model.
    select_parameters
        What the rule's tests compare: ``all`` of an item's parameters, or only its ``intercept``. ``auto`` is
        ``intercept`` for a method that has `parameters: intercept`, and otherwise ``all``.
    select_adjust
        Adjust the p-values of each step of the search, as `adjust` does those of the method.
    select_count
        The number of anchors for ``ranked``, by default 4; or the most for ``forward``. With several traits,
        it is for each.

    Returns
    -------
    list of Finding
        What the method returns once `wrap` has wrapped it: its own findings, in which selected anchors count
        as not flagged, and then two more.

        ``selection``
            For the target ``anchors``, their number as `estimate`; the `extras` name the ``anchors`` and any
            anchor ``point``. For the target ``focal_mean``, the mean that they imply, if the model has one.

    References
    ----------
    Kopf, J., Zeileis, A., & Strobl, C. (2015). A framework for anchor methods and an iterative forward
    approach for DIF detection. Applied Psychological Measurement, 39(2), 83–103. As described in the manual
    of the R package psychotools.

    Stenhaug, B. (draft). New and old ways to chase a rabbit: Differential item functioning detection methods.
    Stanford University.

    Strobl, C., Kopf, J., Kohler, L., von Oertzen, T., & Zeileis, A. (2021). Anchor point selection: Scale
    alignment based on an inequality criterion. Applied Psychological Measurement, 45(3), 214–230.

    Woods, C. M. (2009). Empirical selection of anchors for tests of differential item functioning. Applied
    Psychological Measurement, 33(1), 42–57. As described in the same manual.

    Examples
    --------
    The first two of eight items are harder for the focal group, and no anchors are given.

    >>> import numpy as np
    >>> from simstudy.dif.generator import TwoGroupTest
    >>> from simstudy.estimators import Anchoring, MantelHaenszel
    >>> design = TwoGroupTest(sample_size=2000, test_length=8, dif={"items": 2, "intercept": -0.8})
    >>> data, truth = design(np.random.default_rng(1))
    >>> method = Anchoring(select_anchors="one_at_a_time").wrap(MantelHaenszel(), "mh", alpha=0.05)
    >>> *findings, anchors, focal_mean = method(data, None)
    >>> anchors.extras["anchors"]
    ['item3', 'item4', 'item5', 'item6', 'item7', 'item8']
    >>> findings[0].target, findings[0].estimate.round(2).tolist()
    (('item1', 'item2'), [-1.8, -1.71])
    """

    version: ClassVar[int] = 1

    select_anchors: Literal["none"] | RuleName = "none"
    select_model: ModelName | None = None
    select_parameters: Literal["auto", "all", "intercept"] = added("auto")
    select_adjust: Adjustment = added("none")
    select_count: PositiveCount | None = added(None)

    @property
    def needs_alpha(self) -> bool:
        return self.select_anchors != "none" and needs_alpha(self.select_anchors)

    def wrap(self, method: Callable[..., Any], key: str, alpha: float) -> Callable[..., Any]:
        if self.select_anchors == "none":
            return method
        inner = adapt(method)
        if inner.target_options and inner.target_options.anchors:
            raise ValueError("`anchors` and `select_anchors` both choose the anchors. Use one of them")
        own = inner.tags.engine
        if own and self.select_model in (None, own.form.name):
            fitter = Fitter(own.form, own.nodes, own.max_iterations)
        else:
            fitter = Fitter(ModelMethod(model=self.select_model or "2PL").form)
        follows = self.select_parameters == "auto" and follows_intercepts(
            self.select_anchors, inner, fitter.form
        )
        parameters: Literal["all", "intercept"] = (
            "intercept" if follows or self.select_parameters == "intercept" else "all"
        )
        search = Search(parameters, self.select_adjust, self.select_count)
        check_search(self.select_anchors, search, inner.tags, fitter.form)
        anchored = Anchored(inner, key, self.select_anchors, fitter, alpha, search)
        if follows:
            anchored.tags = replace(anchored.tags, version=(inner.tags.version, 2), correction=_CORRECTION)
        return anchored
