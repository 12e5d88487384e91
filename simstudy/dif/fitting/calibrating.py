"""`simstudy.calibrate`: from responses to an item bank."""

import os
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

import pandas as pd
from threadpoolctl import threadpool_limits

from simstudy.arguments import explained
from simstudy.contract import Failure
from simstudy.dif.analysis.listing import framed
from simstudy.dif.analysis.notes import described
from simstudy.dif.analysis.text_tables import Listing, with_error
from simstudy.dif.data import ResponseData
from simstudy.dif.files.cells import quoted
from simstudy.dif.files.groups import labels
from simstudy.dif.files.responses import Data, Reading, Responses, read_responses
from simstudy.dif.files.scoring import Key
from simstudy.dif.files.table import Names
from simstudy.dif.fitting.estimating import estimated
from simstudy.dif.fitting.labelling import LATENT, in_order_of_kind
from simstudy.dif.fitting.options import FitOptions, checked
from simstudy.dif.fitting.result import FittedModel
from simstudy.dif.fitting.sample import Sample
from simstudy.dif.fitting.study import ItemFormats, study
from simstudy.errors import InputError
from simstudy.estimators.irt.constant import untestable_items  # type: ignore[import-not-found]
from simstudy.estimators.irt.form import BINARY_MODELS  # type: ignore[import-not-found]
from simstudy.storage.files import saving, write_all
from simstudy.storage.spreadsheets import as_csv, spreadsheet_notes


@explained
def calibrate(
    data: Data,
    *,
    out: str | Path | None = "calibrated.yaml",
    group: str | None = None,
    focal: str | float | Iterable[str | float] | None = None,
    anchors: Names | None = None,
    reference: str | float | None = None,
    items: Names | None = None,
    drop: Names | None = None,
    key: Key | None = None,
    missing: Names | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    quiet: bool = False,
    model: str = "2PL",
    long: Names | None = None,
    levels: Names | None = None,
    reverse: Names | None = None,
    wrong: Names | None = None,
    weights: str | None = None,
    clusters: str | None = None,
    booklets: str | None = None,
) -> pd.DataFrame:
    """Fit a model to real responses, write a study of that test with its item bank, and return the bank.

    Parameters
    ----------
    out
        The study's .yaml file. The bank goes beside it, as ``<name>_bank.csv``. Neither is overwritten.
        With ``None`` nothing is written.
    group, focal
        With a `group`, the bank is the reference group's, and the study has the groups' sizes and estimated
        distributions. By default all groups are used, with the largest as reference. `focal` may be a list.
    anchors
        The items that are the same in all groups; all by default. They are the study's anchors.
    model
        ``Rasch``, ``2PL`` or ``3PL`` for binary items; ``graded`` or ``partial_credit`` for ordered ones; or
        one of each, as in ``3PL+partial_credit``. What is not named is 2PL or graded. Items with a `key`
        count as right or wrong, unless it is ``nominal``.
    data, reference, items, drop, key, missing, sheet, encoding, quiet
        As for `analyze`.
    long, levels, reverse, wrong
        Likewise.
    weights, clusters, booklets
        Columns, as for `analyze`. The fit is weighted, and the study has weights that lose as much precision,
        clusters with the same intraclass correlations, and the same booklets, also if they were only found.

    Returns
    -------
    pandas.DataFrame
        For each `item`, its `slope` and `intercept`, with `slope_se` and `intercept_se`; and likewise
        any `guessing`, `intercept1`, `intercept2`, ... `attrs` has the ``focal_distribution``, every group's
        ``distributions``, the ``notes``, and the paths of the ``study`` and the ``bank`` if written.

    Raises
    ------
    InputError
        If the data cannot be read, the model cannot be fitted, or one of the files exists already.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import simstudy
    >>> from simstudy.dif.generator import TwoGroupTest
    >>> data, truth = TwoGroupTest(test_length=8)(np.random.default_rng(1))
    >>> answers = pd.DataFrame(data.responses, columns=data.item_names)
    >>> bank = simstudy.calibrate(answers, out="pilot.yaml", quiet=True)
    >>> bank.head(3).round(2)
        item  slope  intercept  slope_se  intercept_se
    0  item1   1.36       0.07      0.14          0.09
    1  item2   1.40      -0.10      0.14          0.09
    2  item3   1.40      -0.05      0.14          0.09
    >>> bank.attrs["study"], bank.attrs["bank"]
    ('pilot.yaml', 'pilot_bank.csv')
    """
    files = None if out is None else _study_files(out)
    if group is None and labels(focal):
        raise InputError("--group and --focal go together: the column with the groups, and a focal label")
    if model == "generating" or not isinstance(model, str):
        raise InputError("--model: give one name, such as 3PL, or two, as in 3PL+partial_credit")
    options = checked({"model": model, "traits": "one"})
    reading = Reading(
        *(group, focal, reference, anchors, items, drop, key, missing, sheet, encoding),
        long=long,
        levels=levels,
        reverse=reverse,
        wrong=wrong,
        weights=weights,
        clusters=clusters,
        booklets=booklets,
        ordered=True,
        at_once=True,
        nominal="nominal" in model,
        prefers_binary=model in BINARY_MODELS,
    )
    responses = read_responses(data, reading)
    with threadpool_limits(1):
        bank, test = calibrated(responses, options)
    if files is not None:
        study_file, bank_file = files
        text, unlike = study(bank, test, responses.unscored, bank_file)
        contents = {bank_file: as_csv(bank.round(6)), study_file: text}
        bank.attrs["notes"] += [f"The study is not quite like your test. {' '.join(unlike)}"] * bool(unlike)
        bank.attrs["notes"] += spreadsheet_notes({bank_file.name: bank})
        with saving(bank):
            write_all(contents)
        bank.attrs |= {"study": str(study_file), "bank": str(bank_file)}
    for note in () if quiet else bank.attrs["notes"]:
        print(note, file=sys.stderr)
    return bank


def _study_files(out: str | Path) -> tuple[Path, Path]:
    study_file = Path(out).expanduser()
    if study_file.suffix.lower() not in (".yaml", ".yml"):
        raise InputError(f"--out: {out} should end in .yaml")
    bank_file = study_file.with_name(f"{study_file.stem}_bank.csv")
    for path in filter(os.path.lexists, (study_file, bank_file)):
        raise InputError(f"{path} exists already. Choose another name with --out")
    return study_file, bank_file


def calibrated(responses: Responses, options: FitOptions) -> tuple[pd.DataFrame, ItemFormats]:
    """The reference group's item parameters. `attrs` holds the groups' distributions and the notes."""
    data = responses.unscored
    if len(data.anchors) == len(data.item_names):
        raise InputError("--anchors: every item is an anchor, which leaves the study none to test")
    form = options.form_for(data)
    for name, kind, model in zip(data.item_names, data.item_types, form.models(data), strict=True):
        if model == "nominal" != kind:
            raise InputError(
                f"--model: a study's nominal items have a right answer. Give that of '{name}' with --key"
            )
    untestable = untestable_items(data, data.anchors) if data.anchors and data.group_names[1:] else {}
    try:
        found = estimated(Sample(data), options, without=untestable)
    except Failure as failure:
        raise InputError(
            f"the {form.name}{' model' * (form.name != '2PL')} cannot be fitted to {responses.table.source}: "
            f"{failure}. There may be too few people, or an item that repeats another or that nearly all of "
            "a group answer alike; see --drop"
        ) from None
    fit, shape = FittedModel(found), found.fit.model.shape
    if data.anchors and set(found.fit.items) <= set(data.anchors):
        raise InputError(f"only the anchors can be fitted: {'; '.join(fit.left_out.values())}")
    test = ItemFormats(shape.models, tuple(shape.sizes.tolist()))
    bank, latent = _bank(fit.parameters), fit.parameters[fit.parameters["target"] == LATENT]
    distributions = {
        str(group): dict(zip(own["parameter"], own["estimate"].tolist(), strict=True))
        for group, own in latent.groupby("group", sort=False)
    }
    notes = [f"{item} is not in the bank: {why}." for item, why in fit.left_out.items()]
    notes += [
        f"{data.item_names[j]} has {size} categories in the bank, not {data.categories[j]}: the others are "
        "unused in some group."
        for j, size in zip(found.fit.items, test.sizes, strict=True)
        if size < data.categories[j]
    ]
    bank.attrs = {
        "source": responses.table.source,
        "data": list(described(responses)),
        "notes": [*responses.notes, *notes, *_cautions(bank, data)],
        "model": test.model,
        "distributions": distributions,
        "focal_distribution": [*distributions.values()][min(1, len(distributions) - 1)],
    }
    return bank, test


def _bank(parameters: pd.DataFrame) -> pd.DataFrame:
    """A row for each item, from the first group that was given it. Its categories are numbered anew."""
    rows = parameters[parameters["target"] != LATENT].drop_duplicates(["target", "parameter"])
    stems = rows["parameter"].str.rstrip("0123456789")
    alike = stems.groupby([rows["target"], stems])
    names = stems.where(alike.transform("size") == 1, stems + (alike.cumcount() + 1).astype(str))
    wide = rows.assign(parameter=names).pivot(index="target", columns="parameter", values=["estimate", "se"])
    wide = wide.loc[rows["target"].unique()]
    columns = {
        name + end: wide[kind, name].to_numpy()
        for kind, end in (("estimate", ""), ("se", "_se"))
        for name in in_order_of_kind(names.unique())
    }
    return pd.DataFrame({"item": list(wide.index), **columns})


def _cautions(bank: pd.DataFrame, data: ResponseData) -> Iterator[str]:
    if "slope" in bank and (falling := list(bank.loc[bank["slope"] < 0, "item"])):
        yield f"The slope is negative for {quoted(falling)}. Check the scoring, and that each is an item."
    if (groups := len(data.group_names)) > 1 and not data.anchors:
        every = "both" if groups == 2 else "all"
        yield f"Without --anchors, every item was taken to be the same in {every} groups."


def terminal(bank: pd.DataFrame) -> str:
    names = [str(name) for name in bank if f"{name}_se" in bank]
    columns = [(name, list(map(with_error, bank[name], bank[f"{name}_se"]))) for name in names]
    caption = f"{bank.attrs['model']} estimates (standard errors)"
    return framed(bank, [Listing(caption, [("Item", list(bank["item"])), *columns], []).text()])
