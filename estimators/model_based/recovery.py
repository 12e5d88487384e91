"""What linked calibrations estimate, and how close that is to the truth."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from simstudy.contract import Finding
from simstudy.dif import ItemTruth, ResponseData, Targets
from simstudy.dif.contrast import binary_items
from simstudy.dif.items import Floats

from ..irt.form import Form
from ..irt.separate import Linked
from .true_values import true_moment, true_unit

_COLUMNS = {"slope": 0, "difficulty": 1, "guessing": 2}
_LEAST_SPREAD = 1e-9


def linked_estimates(targets: Targets, linked: Linked, form: Form) -> Iterator[Finding]:
    """Each group's item parameters, with standard errors that take the link as known; and the link."""
    for group, prefix in enumerate(("", "focal_")):
        own = linked.estimates[group].select(targets.items)
        for name, k in _estimated(form).items():
            variance = own.covariance[:, k, k]
            yield targets.finding(
                prefix + name,
                estimate=own.values[:, k],
                se=np.sqrt(np.where(variance > 0, variance, np.nan)),
                estimand=partial(_true_values, form, group, k, targets.items),
            )

    def true_link(truth: ItemTruth) -> list[float]:
        scale = 1.0 if form.name == "Rasch" else float(np.sqrt(truth.values["focal_variance"]))
        return [scale, float(true_moment(form, "focal_mean", truth))]

    yield Finding(("link_scale", "link_shift"), ("latent",) * 2, estimate=linked.line, estimand=true_link)


def recovery(data: ResponseData, linked: Linked, form: Form, truth: ItemTruth) -> Iterator[Finding]:
    """In each group, the root mean squared difference and the correlation between estimates and truth."""
    for group, target in enumerate(("reference", "focal")):
        values = linked.estimates[group].values[linked.usable]
        pairs = {
            name: (values[:, k], _true_values(form, group, k, linked.usable, truth))
            for name, k in _estimated(form).items()
        }
        pairs["theta"] = linked.scores(group), truth.theta[data.group == group, 0] * true_unit(form, truth)
        found = {}
        for name, (estimated, true) in pairs.items():
            found[f"{name}_rmsd"] = np.sqrt(np.mean((estimated - true) ** 2))
            if min(estimated.std(), true.std()) > _LEAST_SPREAD:
                found[f"{name}_correlation"] = np.corrcoef(estimated, true)[0, 1]
        yield Finding(tuple(found), (target,) * len(found), estimate=list(found.values()))


def _estimated(form: Form) -> dict[str, int]:
    return {name: k for name, k in _COLUMNS.items() if name in (*form.parameters, "difficulty")}


def _true_values(form: Form, group: int, column: int, items: list[int], truth: ItemTruth) -> Floats:
    """On the fitted scale. A flat item has no difficulty."""
    slope, intercept, guessing = binary_items(truth.focal if group else truth.reference).table()[:3, items]
    slope = slope / true_unit(form, truth)
    return np.asarray((slope, -intercept / np.where(slope == 0, np.nan, slope), guessing)[column])
