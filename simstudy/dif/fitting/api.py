"""`simstudy.fit`."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import nullcontext
from dataclasses import fields, replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from simstudy.arguments import explained
from simstudy.contract import Failure
from simstudy.dif.data import ResponseData
from simstudy.dif.files.responses import Data, Reading
from simstudy.dif.files.scoring import Key
from simstudy.dif.files.table import Names
from simstudy.dif.fitting.estimating import estimated
from simstudy.dif.fitting.options import FitOptions, ModelArgument
from simstudy.dif.fitting.result import FittedModel
from simstudy.dif.fitting.sample import Sample, prepared
from simstudy.errors import InputError
from simstudy.wording import people

_SMALL_GROUP = 30  # with fewer people, a fit often has no finite maximum


@explained
def fit(
    data: Data,
    *,
    group: str | None = None,
    focal: str | float | Iterable[str | float] | None = None,
    reference: str | float | None = None,
    anchors: Names | None = None,
    items: Names | None = None,
    drop: Names | None = None,
    covariates: Names | None = None,
    categorical: Names | None = None,
    continuous: Names | None = None,
    long: Names | None = None,
    levels: Names | None = None,
    reverse: Names | None = None,
    wrong: Names | None = None,
    weights: str | None = None,
    clusters: str | None = None,
    booklets: str | None = None,
    key: Key | None = None,
    missing: Names | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    model: ModelArgument = None,
    item_models: Mapping[str, str] | None = None,
    traits: Mapping[str, Any] | str | None = None,
    fixed: Mapping[str, Any] | None = None,
    unit_variance: bool = False,
    slope_prior: Mapping[str, float] | str | None = "none",
    guessing_prior: Mapping[str, float] | str | None = "usual",
    variance_effects: bool = True,
    groups: str = "auto",
    covariance: str | None = None,
    nodes: int = 61,
    max_iterations: int = 300,
) -> FittedModel:
    """Fit an item response model to any number of groups, by marginal maximum likelihood.

    Inside a method, ``simstudy.fit(data)`` returns the fit that the built-in methods share.

    Parameters
    ----------
    data
        A file or a DataFrame, as for `analyze`. Or a `ResponseData`, such as `simulate` gives: its groups,
        anchors, covariates, traits, weights and clusters then serve unless they are given here.
    group, focal, reference
        The column with the groups, and labels in it. By default all its groups are fitted, and the largest is
        the reference. Without `group`, everyone is one group.
    anchors
        The items whose parameters the groups share. Without any, they share all.
    items, drop, key, missing, wrong, levels, reverse, long, booklets, sheet, encoding
        As for `analyze`.
    covariates, categorical, continuous
        As for `analyze`. The model is then that of ``irtc``: the covariates and the group act on the traits,
        and, if there are anchors, on the other items. ``[]`` ignores the covariates of a `ResponseData`.
    weights
        A column with sampling weights. They are scaled to a mean of 1, in each group if the model has
        priors. A weight of 0 leaves a person out.
    clusters
        A column that names each person's cluster, such as a school. It changes only the standard errors.
    model
        ``Rasch``, ``2PL`` or ``3PL`` for binary items; ``graded``, ``partial_credit`` or ``nominal`` for the
        others; one of each, as in ``3PL+partial_credit``; or ``generating``. Also a list with a name for each
        item, or a mapping by item. By default items are 2PL or graded, and those with a `key` nominal.
    item_models
        Another model for single items, as in ``{"q3": "3PL"}``.
    traits
        Several traits, as for `analyze` or as in a design; or ``one``.
    fixed
        Parameters that are not estimated: in all items, as in ``{"guessing": 0.2}``, or in single ones, as in
        ``{"q1": {"slope": 1.2, "difficulty": -0.5}}``. Where they set the scale, the reference group's mean
        and variance are estimated.
    unit_variance
        Hold the reference group at mean 0 and variance 1 even so, and in the Rasch model too.
    slope_prior
        A lognormal prior on the size of each slope: ``bilog``, or ``{"meanlog": ..., "sdlog": ...}``.
    guessing_prior
        The 3PL's normal prior on the logit of guessing, as ``{"mean": ..., "sd": ...}``; or ``none``. The
        ``usual`` one has mean −1.4 and SD 0.5.
    variance_effects
        Let covariates act on the traits' log variances, as they do on their means. Only with covariates.
    groups
        Has no effect, since all groups are in one model. It is taken so that a method's options can be.
    covariance
        ``observed``, ``sandwich``, ``cross_product``, ``oakes``, ``richardson`` or ``supplemented_em``. By
        default the observed information, or with weights or clusters the sandwich, which alone allows for
        them.
    nodes
        Quadrature nodes on [−6, 6]; more are used when long or steep tests need them.
    max_iterations
        Quasi-Newton steps before the fit counts as not converged.

    Returns
    -------
    FittedModel
        ``parameters``
            A DataFrame with `target`, `group`, `parameter`, `estimate` and `se`. The target is an item or
            ``latent``. An item has rows for each group that was given it. What is fixed has no `se`.
        ``covariance``
            That of these rows, as a DataFrame labelled by target, group and parameter.
        ``log_likelihood``, ``n_parameters``, ``aic``, ``bic``
            Without any prior.
        ``scores()``
            EAP scores `theta` and their `se`, for each row of the input; with `long`, for each person, by ID.
        ``expected_scores(theta)``
            A row for each point, and the columns (group, item).
        ``summary()``, ``notes``, ``left_out``
            A page to print or to show in a notebook; its notes; and why items are not in the model.

    Raises
    ------
    InputError
        If the data cannot be read, or the model does not suit them or is too large.
    Failure
        If the model has no estimates for these data. In a method, that makes a failed row.

    Examples
    --------
    >>> import simstudy
    >>> design = {"test_length": 8, "anchors": 5, "dif": {"items": 1, "intercept": -1}}
    >>> data, truth = simstudy.simulate(design, seed=1)
    >>> fit = simstudy.fit(data)
    >>> fit.parameters.query("target == 'item6'").round(2)
       target      group  parameter  estimate    se
    20  item6  reference      slope      1.32  0.19
    21  item6  reference  intercept     -0.13  0.12
    22  item6      focal      slope      1.53  0.27
    23  item6      focal  intercept     -0.94  0.17
    >>> fit.expected_scores([-1, 0, 1])["focal", "item6"].round(2).tolist()
    [0.08, 0.28, 0.64]
    """
    if isinstance(data, tuple) and data and isinstance(data[0], ResponseData):
        raise InputError("give the data without their truth: `data, truth = simstudy.simulate(...)`")
    arguments = dict(locals())
    told = {
        own.name: arguments[own.name] for own in fields(Reading) if own.name in arguments.keys() - {"traits"}
    }
    given = {own.name: arguments[own.name] for own in fields(FitOptions) if own.name != "guessing_prior"}
    if guessing_prior != "usual":
        given["guessing_prior"] = "none" if guessing_prior is None else guessing_prior
    sample, options = prepared(data, told, given)
    if not (variance_effects or sample.covariates):
        raise InputError(
            "`variance_effects=False` needs `covariates`. Without any, each group has its variance"
        )
    if len(sample.data.group_names) == 1:
        sample = replace(sample, notes=[*sample.notes, *_without_groups(sample, anchors, items)])
    # As in `analyze`, so that the number of cores changes no digit. A method is on one thread already.
    with nullcontext() if sample.index is None else threadpool_limits(1):
        try:
            return FittedModel(estimated(sample, options))
        except Failure as failure:
            sizes, names = np.bincount(sample.data.group), sample.data.group_names
            if len(names) == 1 or sizes.min() >= _SMALL_GROUP:
                raise
            smallest = f"The group '{names[sizes.argmin()]}' has only {people(int(sizes.min()))}"
            raise Failure(f"{failure}. {smallest}") from None


def _without_groups(sample: Sample, anchors: Names | None, items: Names | None) -> Iterator[str]:
    """Signs that the argument `group` was forgotten."""
    if sample.data.anchors and anchors is not None and not sample.covariates:
        yield "The anchors have no effect, since everyone is in one group. `group` names the groups' column."
    for name in sample.data.item_names if items is None else ():
        if name.casefold() == "group":
            yield f"The column '{name}' was read as an item. If it holds the groups, give `group='{name}'`."
