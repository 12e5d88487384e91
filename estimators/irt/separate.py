"""Each group calibrated on its own, on its own scale."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from simstudy.contract import Failure
from simstudy.dif import ResponseData
from simstudy.dif.items import Floats
from simstudy.dif.structure import Structure

from .constant import given_items, untestable_items
from .covariance import Information
from .estimates import Calibrations, Estimates
from .fit import Fit, converged
from .fitting import grouped_model
from .form import Form
from .identification import TOO_FEW_ITEMS
from .item_table import table_columns
from .keying import falling_items
from .model import Model
from .optimise import Start
from .scales import Scales
from .search import search
from .shape import Shape
from .unfit_items import AT_BOUND, repeats, without_unfit_items


@dataclass(frozen=True)
class Calibrator:
    """How one group is fitted. The traits of a simple structure are fitted one at a time."""

    form: Form
    nodes: int
    max_iterations: int

    def calibrate(self, data: ResponseData, pools_guessing: bool, kind: Information) -> Calibrations:
        """Every group, on the items that it was given, and with the same categories. May raise `Failure`."""
        failures, given = untestable_items(data, ()), given_items(data)
        items = tuple(j for j in range(len(data.item_names)) if j not in failures)

        (shape, gains), structure = self._whole_test(data, items), self.form.structure
        keyed, groups = _keyed(data, structure), tuple(range(len(given)))

        def fit(own: tuple[int, ...], trait: int, where: str, pooled: Fit | None) -> Fit:
            def proper(kept: tuple[int, ...]) -> Fit:
                found = self.fit(keyed, own, kept, pooled)
                if len(own) == 1:
                    found.covariance(kind)
                return found

            loads = structure.loads[:, trait] if structure else True
            wanted = np.asarray(given[list(own)].any(axis=0) & loads)
            tried = tuple(j for j in (pooled.items if pooled else items) if wanted[j])
            with saying(", ".join(filter(None, [where, on_trait(structure, trait)]))) as where:
                found, reasons = without_unfit_items(data, tried, (), proper)
            for j in set(tried) - set(found.items):
                failures.setdefault(j, f"{where}, {reasons.get(j) or AT_BOUND.format(data.item_names[j])}")
            return found

        together = f"in {'both' if len(groups) == 2 else 'all'} groups together"
        traits = range(len(structure.names) if structure else 1)
        pooled = [fit(groups, trait, together, None) if pools_guessing else None for trait in traits]
        fits, estimates = [], []
        for group, name in enumerate(data.group_names):
            where = f"in the group '{name}'"
            fits.append(tuple(fit((group,), trait, where, pooled[trait]) for trait in traits))
            estimates.append(Estimates.of(fits[-1], kind, shape, gains[group]))
            for j in np.flatnonzero(given[group] & ~estimates[-1].exist).tolist():
                failures.setdefault(j, f"{where}, {data.item_names[j]} has slope 0, and so no difficulty")
        return Calibrations(self.form, tuple(estimates), failures, tuple(fits))

    @property
    def _of_one_trait(self) -> Form:
        return replace(self.form, structure=None) if self.form.structure else self.form

    def _whole_test(self, data: ResponseData, items: tuple[int, ...]) -> tuple[Shape, Floats]:
        """Its shape and its (groups, items, levels) gains, with the categories fitted to these items."""
        whole = Scales.whole(data)
        if items and max(data.categories) > 2:
            fitted = Scales.of(data, items, (), self._of_one_trait.with_fixed_intercepts(data))
            steps, gains = dict(zip(items, fitted.steps, strict=True)), np.zeros(whole.gains.shape)
            gains[:, list(items), : fitted.gains.shape[2]] = fitted.gains
            whole = replace(whole, steps=tuple(steps.get(j, ("",)) for j in whole.items), gains=gains)
        shape = self._of_one_trait.shape(data, whole)
        return shape, whole.gains[:, :, : shape.sizes.max()]

    def fit(
        self, data: ResponseData, groups: tuple[int, ...], items: tuple[int, ...], pooled: Fit | None = None
    ) -> Fit:
        """Fit these groups as one, with guessing held at that of `pooled` if given.

        An item whose estimate runs to its bound is left out, and the rest are fitted again.
        Raises `Failure` if they do not converge.
        """
        while len(items) >= 3:
            model, maximum = search(*self._model(data, groups, items, pooled), self.max_iterations)
            out = (
                [items[k] for k in np.flatnonzero(model.layout.excess(maximum.x) >= 1)]
                if maximum.failure
                else []
            )
            if not out:
                return converged(model, maximum)
            # Of items that repeat each other, the first can stay.
            answers = np.hstack([data.of_group(g) for g in groups])
            copies = {max(j, k) for j in out for k in items if k != j and repeats(answers[j], answers[k])}
            items = tuple(j for j in items if j not in (copies or out))
        raise Failure(TOO_FEW_ITEMS)

    def _model(
        self, data: ResponseData, groups: tuple[int, ...], items: tuple[int, ...], pooled: Fit | None
    ) -> tuple[Model, Start]:
        """As in BILOG, a prior keeps every slope positive."""
        form = self._of_one_trait
        if groups[0] and any(name != "guessing" for _, name, _ in form.fixed):
            form = replace(form, free_variance=True)  # on a given scale, only one group can be standard
        if pooled:
            guessing = pooled.parameters(0).guessing[pooled.columns(items)].tolist()
            held = ((data.item_names[j], "guessing", g) for j, g in zip(items, guessing, strict=True))
            form = replace(form, fixed=(*form.fixed, *held))
        model, start = grouped_model(data, [groups], (), items, form, self.nodes)
        if pooled:
            layers, rows = model.layout.layers(start), table_columns(model.shape, pooled.model.shape)
            values = pooled.model.layout.values(pooled.estimates, pooled.columns(items))[0]
            layers[0, : model.shape.size] = values[rows].ravel()
            start = model.pooled(layers)
        model = replace(model, directions=None)
        return model, Start(model.priors.allowed(start) if model.priors else start)


def _keyed(data: ResponseData, structure: Structure | None) -> ResponseData:
    """The data, knowing which items fall with their own trait. The other traits' items cannot tell that."""
    if structure is None or data.keying is not None:
        return data
    keying = np.ones((len(data.item_names), 1))
    for items in map(np.flatnonzero, structure.loads.T):
        if (falling := falling_items(data, items.tolist(), apart=True)) is not None:
            keying[items[falling]] = -1
    return replace(data, keying=keying)


def on_trait(structure: Structure | None, trait: int) -> str:
    """For a message: which trait it is about, if there are several."""
    return f"on the trait '{structure.names[trait]}'" if structure else ""


@contextmanager
def saying(where: str) -> Iterator[str]:
    """Let a `Failure` say which fit or link it is about, unless `where` is empty."""
    try:
        yield where
    except Failure as failure:
        raise Failure(f"{where}, {failure}" if where else str(failure)) from None
