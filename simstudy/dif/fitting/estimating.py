"""From a sample and the options to the engine's fit: the one that the methods share, if they have made it."""

from collections.abc import Mapping
from dataclasses import dataclass, fields

import numpy as np

from simstudy.contract import Failure
from simstudy.dif.data import ResponseData
from simstudy.dif.fitting.options import FitOptions
from simstudy.dif.fitting.sample import Sample
from simstudy.dif.items import Floats
from simstudy.dif.traits import structure_for
from simstudy.errors import InputError
from simstudy.estimators.common.cost import check_cost  # type: ignore[import-not-found]
from simstudy.estimators.covariates.design import GROUP, Design  # type: ignore[import-not-found]
from simstudy.estimators.covariates.irtc import IRTC  # type: ignore[import-not-found]
from simstudy.estimators.irt.constant import constant_items  # type: ignore[import-not-found]
from simstudy.estimators.irt.cost import fit_costs  # type: ignore[import-not-found]
from simstudy.estimators.irt.covariance import Information  # type: ignore[import-not-found]
from simstudy.estimators.irt.fit import Fit  # type: ignore[import-not-found]
from simstudy.estimators.irt.fixed_moments import PointData  # type: ignore[import-not-found]
from simstudy.estimators.irt.unfit_items import without_unfit_items  # type: ignore[import-not-found]
from simstudy.estimators.model_based.method import shared_fit  # type: ignore[import-not-found]


@dataclass(frozen=True, eq=False)
class Estimation:
    """
    Attributes
    ----------
    information
        The kind of covariance, which is known to exist.
    left_out
        By position in the test, why an item is not in the model.
    design
        That of the covariates, if there are any.
    """

    sample: Sample
    fit: Fit
    information: Information
    left_out: Mapping[int, str]
    design: Design | None = None

    @property
    def covariance(self) -> Floats:
        return _covariance(self.fit, self.information)


def _covariance(fit: Fit, information: Information) -> Floats:
    """Only the sandwich allows for weights and clusters. May raise `Failure`."""
    found: Floats = (fit.covariance if information == "sandwich" else fit.simple_covariance)(information)
    return found


def estimated(sample: Sample, options: FitOptions, without: Mapping[int, str] | None = None) -> Estimation:
    """Raises `InputError` for a model that does not suit the data, and `Failure` if it has no estimates.

    A model of groups can be fitted `without` some items, each with its reason.
    """
    data = sample.data
    _check(sample, options)
    information = options.covariance or ("sandwich" if data.sampling else "observed")
    if sample.covariates:
        return _with_covariates(sample, options, information)

    form, every = options.form_for(data), tuple(range(len(data.item_names)))
    is_grouped, at_point = len(data.group_names) > 1, isinstance(data, PointData)
    anchors = data.anchors if is_grouped and (data.anchors or at_point) else every
    link = data.anchor_point if isinstance(data, PointData) else anchors
    known = _known_items(data, options)
    left_out = {j: reason for j, reason in constant_items(data, anchors).items() if j not in known}
    left_out |= without or {}

    def proper(kept: tuple[int, ...]) -> Fit:
        fit = shared_fit(data, link, kept, form, options.nodes, options.max_iterations)
        _covariance(fit, information)
        return fit

    usable = tuple(j for j in every if j not in left_out)
    if not usable:
        raise Failure(f"no item can be fitted: {next(iter(left_out.values()))}")
    fit, unfit = without_unfit_items(data, usable, anchors if is_grouped else (), proper)
    return Estimation(sample, fit, information, left_out | unfit)


def _known_items(data: ResponseData, options: FitOptions) -> tuple[int, ...]:
    """Those with nothing to estimate, which stay in the model even if they are constant."""
    if not options.fixed:
        return ()
    return tuple(np.flatnonzero(~options.form_for(data).shape(data).free.any(axis=0)).tolist())


def _check(sample: Sample, options: FitOptions) -> None:
    data, is_grouped = sample.data, len(sample.data.group_names) > 1
    if GROUP in sample.covariates:
        raise InputError(
            f"covariates: the name '{GROUP}' stands for the groups, so a covariate needs another"
        )
    if "latent" in data.item_names:
        raise InputError("an item is called 'latent', which in results means the traits. Rename it")
    if sample.covariates and isinstance(data, PointData):
        raise InputError("an anchor point cannot link a model with covariates. Give `covariates=[]`")
    try:
        # Selected anchors that do not identify the model are a `Failure` of this data set, not a mistake.
        has_anchors = (is_grouped or sample.covariates) and not data.is_rematched
        options.check_model(data, data.anchors if has_anchors else None)
        terms = (
            len(data.group_names) + len(sample.covariates)
            if data.anchors or isinstance(data, PointData)
            else 1
        )
        check_cost(fit_costs(data, structure_for(options.traits, data), options.nodes, terms))
    except ValueError as error:
        raise InputError(str(error)) from None


def _with_covariates(sample: Sample, options: FitOptions, information: Information) -> Estimation:
    data: ResponseData = sample.data
    shared = {own.name: getattr(options, own.name) for own in fields(options) if own.name != "covariance"}
    names = (GROUP,) * (len(data.group_names) > 1) + sample.covariates
    method = IRTC(**shared | {"traits": options.traits or "data"}, covariates=names)
    free = [j for j in range(len(data.item_names)) if data.anchors and j not in data.anchors]
    known = tuple(j for j in _known_items(data, options) if j in method.design(data).unusable)
    found = method.baseline(data, free, known)
    _covariance(found.fit, information)
    reasons = found.design.unusable | dict(found.unfit)
    return Estimation(
        sample, found.fit, information, {j: reasons[j] for j in sorted(found.without)}, found.design
    )
