"""The built-in generator: groups of people answer items, some of which may have DIF."""

from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from simstudy.contract import options
from simstudy.dif.data import ResponseData
from simstudy.dif.generator.bank.drawing import draw_bank
from simstudy.dif.generator.functioning import Functioning
from simstudy.dif.generator.keying import keying_of, reverses_items
from simstudy.dif.generator.missing import missing_shares
from simstudy.dif.generator.population.complex_sample import draw_complex_sample
from simstudy.dif.generator.population.drawing import Sample, draw_people, nobody, pooled
from simstudy.dif.generator.population_truth import PopulationTruth
from simstudy.dif.generator.settings import DesignSettings
from simstudy.dif.generator.surface_truth import SurfaceTruth
from simstudy.dif.items import Floats
from simstudy.dif.truth import ItemTruth


@options
class TwoGroupTest(DesignSettings):
    """People in one or more groups answer binary, ordered or nominal items, which may have DIF.

    A design is called with a random number generator, and gives one data set and its truth. A person of
    group g with the trait θ answers a binary item j correctly with the probability

        P(θ) = guessing_jg + (upper_jg − guessing_jg) · logistic(slope_jg · θ + intercept_jg)

    and the item has DIF if its parameters differ between the groups. `CategoryParameters` describes items
    with more categories. An option that is a class also takes a mapping of its keys, as in a study.

    Unless `item_bank` says otherwise, items are drawn anew in each replication, with lognormal slopes
    (meanlog 0.2, sdlog 0.2) and normal intercepts (mean 0, sd 0.5).

    Parameters
    ----------
    sample_size
        People in the reference and the focal group.
    test_length
        Items in the test.
    anchors
        The items that methods take to be free of DIF: the first so many, or a list of names.
    model
        The items' model. ``partial_credit`` is the generalised one, unless the bank's `slope` is 1.
        In ``3PL+graded`` the first name is for the binary items of `item_categories`.
    categories
        For graded, partial-credit and nominal items: how many each has. The default is 4.
    item_bank
        The reference group's item parameters.
    dif
        Which items have DIF, and how the focal group's parameters differ.
    reference_distribution, focal_distribution
        The latent trait in each group.
    observed_trait
        Hand the trait to the methods as the data's matching score, which `matching: external` uses.
    further_groups
        More groups, by name.
    covariates
        What else is known about each person, by name.
    nuisance
        A second trait in the reference and the focal group, on which the DIF items load.
    traits
        Several traits that the items are meant to measure, in a simple or a bifactor structure.
    item_categories
        In place of `categories`: each item's number, repeated to the test's length. An item with 2 is a
        binary one, by default 2PL.
    missing
        The probability that a response is missing, completely at random: one number, or
        ``{reference: 0, focal: 0.2}``.
    item_models
        Other models for single items: ``{item3: 3PL, item7: nominal}``.
    not_given
        Items that a group is not given, and so leaves blank: ``{focal: [item3, item4]}``.
    groups
        How many groups there are before any further ones. With 1 there is a single population, which has the
        reference group's settings, and only covariates can have DIF.
    background_dif
        Small random DIF in every item: ``{difficulty: {mean: 0, sd: 0.1}}``.
    booklets
        The booklets of which each person gets one, where a number counts rotated blocks, two to a booklet. Or
        a list of items for each booklet, or a mapping.
    clusters
        Clusters of people with correlated traits: ``{size: 25, icc: 0.2}``.
    strata
        Sampling at unequal rates, which gives weights: ``{sampled: {focal: [0.2, 0.8]}, trait: 0.5}``.

    Returns
    -------
    data : ResponseData
        From each call: the responses, with the reference group's people first.
    truth : ItemTruth
        The parameters and traits behind them, and which null hypotheses hold.

    Raises
    ------
    ValueError
        When it is made, if the options do not go together.

    Examples
    --------
    The two items after the five anchors are harder for the focal group.

    >>> import numpy as np
    >>> from simstudy.dif.generator import TwoGroupTest
    >>> design = TwoGroupTest(sample_size="800/400", anchors=5, dif={"items": 2, "intercept": -0.5})
    >>> data, truth = design(np.random.default_rng(1))
    >>> data.responses.shape
    (1200, 20)
    >>> truth.dif_items
    (5, 6)
    >>> (truth.focal.intercept - truth.reference.intercept)[4:8].round(2)
    array([ 0. , -0.5, -0.5,  0. ])
    """

    version: ClassVar[int] = 1

    def __call__(self, rng: np.random.Generator) -> tuple[ResponseData, ItemTruth]:
        """Draw one data set, and return it with its truth."""
        return (self._with(self._varying.drawn(rng)) if self._varying else self)._draw(rng)

    def _draw(self, rng: np.random.Generator) -> tuple[ResponseData, ItemTruth]:
        # A seed's data depend on the order of these draws.
        bank = draw_bank(rng, self.item_bank, self._model, self.test_length)
        items = self._sources.apply(rng, bank)  # places the DIF items, and shifts their parameters
        population = self._joint if self.traits else self._population
        drawn = draw_complex_sample(rng, population, self._formats[0], self.clusters, self.strata)
        groups = draw_people(rng, population, drawn.theta)
        responses = np.hstack([items.respond(rng, g, own, drawn.uniform[g]) for g, own in enumerate(groups)])
        sample, sampling = pooled(groups), dict[str, Any](weights=drawn.weights)
        further = [group.missing for _, group in sorted((self.further_groups or {}).items())]
        if self.missing or any(further):  # MISSING is −1, which has every bit set
            is_blank = rng.random(responses.shape) < missing_shares(self.missing, further)[sample.group]
            responses |= -is_blank.view(np.int8)
        if self.not_given:
            responses |= -self._absent[:, sample.group].view(np.int8)
        if self.clusters:
            sampling["cluster"] = self.clusters.codes(self._sizes)
        if self.booklets:
            sampling["booklet"] = self.booklets.codes(self._sizes, population.group_names)
            responses |= -self._not_in_booklets[:, sampling["booklet"]].view(np.int8)
        data = self._data(responses.T, sample, self._keying(items), **sampling)
        return data, self._truth(data, items, sample.traits)

    def blueprint(self) -> ResponseData:
        """A data set without people, for methods to check their options against before a run."""
        sampling: dict[str, Any] = dict.fromkeys(self._sampling, np.empty(0, np.intp))
        sampling["weights"] = np.empty(0) if self.strata else None
        data = self._data(np.empty((0, self.test_length), np.int8), nobody(self._population), **sampling)
        people, covariates = self._population.size, self._population.covariates
        values = {
            name: len({*(own.levels or own.values or ())}) or people for name, own in covariates.items()
        }
        return replace(data, planned_people=people, planned_items=self._planned_items, planned_values=values)

    @cached_property
    def correction(self) -> str:
        """What was wrong with the rows that earlier releases stored for this design, if anything was."""
        if reverses_items(self.item_bank, self._sources):
            return "fits to many items keyed in reverse could fail, or come out mirrored"
        return ""

    def _data(
        self, responses: NDArray[np.int8], sample: Sample, keying: Floats | None = None, **sampling: Any
    ) -> ResponseData:
        # An observed trait is on the truth's scale, so that a regression on it estimates the true parameters.
        scale = self._population.traits[0]
        observed = (sample.traits[:, 0] - scale.mean) / scale.spread if self.observed_trait else None
        return ResponseData(
            responses,
            sample.group,
            anchors=self._anchors,
            group_names=self._population.group_names,
            item_types=self._formats[0],
            categories=self._formats[1],
            covariates=sample.covariates,
            matching_score=observed,
            structure=self._structure,
            keying=keying,
            item_models=self._nearest_models,
            **sampling,
        )

    def _keying(self, items: Functioning) -> Floats | None:
        may_reverse = self.correction or self.item_bank.function
        return keying_of(items.groups[0]) if may_reverse else None

    def _truth(self, data: ResponseData, items: Functioning, traits: Floats) -> ItemTruth:
        nulls = None
        if groups := items.without_background:
            nulls = self._truth(data, replace(items, groups=groups, without_background=None), traits)
        if self.traits:
            return SurfaceTruth(data, self._joint, items, traits, nulls)
        if not self._population.is_plain:
            return PopulationTruth(data, self._population, items, traits, nulls)
        latent = (self.reference_distribution, self.focal_distribution)
        return ItemTruth(data, items.groups[0], items.groups[1], latent, traits, items.dif_items, nulls)
