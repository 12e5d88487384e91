"""`simstudy.analyze`."""

import sys
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from simstudy.arguments import explained
from simstudy.config.checking import Checker
from simstudy.contract import Count, Probability
from simstudy.dif.analysis import people
from simstudy.dif.analysis.advice import Amendments, by_default
from simstudy.dif.analysis.analysing import analysed
from simstudy.dif.analysis.listing import opening
from simstudy.dif.analysis.methods import Choice, Entry, Plugins, advising_on_item_types, choose
from simstudy.dif.analysis.opening import beside_lists, plain_notes
from simstudy.dif.data import ResponseData
from simstudy.dif.files.known import known_sizes
from simstudy.dif.files.levels import Scales
from simstudy.dif.files.responses import Data, Reading, read_responses
from simstudy.dif.files.scoring import Key
from simstudy.dif.files.table import Names
from simstudy.errors import InputError
from simstudy.storage.files import saving
from simstudy.storage.spreadsheets import as_csv, spreadsheet_notes
from simstudy.storage.written import write_named

_FOR_ANY_METHOD: dict[str, Any] = {"at_once": True, "ordered": True, "prefers_binary": True}
_OF_A_MODEL = ("known_items", "nominal")  # what options of the default methods can add to that


@explained
def analyze(
    data: Data,
    *,
    group: str | None = None,
    focal: str | float | Iterable[str | float] | None = None,
    methods: Entry | Iterable[Entry] | None = None,
    anchors: Names | None = None,
    reference: str | float | None = None,
    items: Names | None = None,
    drop: Names | None = None,
    bundles: Mapping[str, Names] | None = None,
    traits: Mapping[str, Any] | None = None,
    covariates: Names | None = None,
    categorical: Names | None = None,
    continuous: Names | None = None,
    matching_score: str | None = None,
    key: Key | None = None,
    missing: Names | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    alpha: float = 0.05,
    seed: int = 1,
    plugins: Plugins = (),
    out: str | Path | None = None,
    report: str | Path | None = None,
    respondents: bool | str | Path = False,
    quiet: bool = False,
    long: Names | None = None,
    levels: Scales | None = None,
    reverse: Names | None = None,
    wrong: Names | None = None,
    weights: str | None = None,
    clusters: str | None = None,
    booklets: str | None = None,
) -> pd.DataFrame:
    """Test real responses for DIF, and return one row for each method, statistic and target.

    Which items differ, by how much, and the effect on the total score are in ``attrs["answer"]``. Whatever
    was assumed or left out is printed, and kept in ``attrs["notes"]``.

    Parameters
    ----------
    data
        A DataFrame, or a file: text (delimited or fixed-width, also compressed), Excel, Parquet, SPSS, Stata,
        SAS or R data. It has one row for each person, or with `long` for each response.
        Or a `ResponseData`, such as `simulate` gives: its groups, anchors, covariates and traits then serve
        unless they are given here. Its groups are the column ``group``, and any score is ``matching_score``.
    group, focal
        The column with the groups, and the focal group's label in it, or a list of several. Methods that take
        covariates, or have ``groups: all``, get all groups at once. The others compare each with the
        reference.
    methods
        As in a study: names, functions, or mappings such as ``{"name": "drf", "draws": 1000}``. By default,
        those that "Choosing a method" advises for such data. They are kept in ``attrs["advice"]``, and the
        answer is printed.
    anchors
        The items taken to be free of DIF. In any list of columns, ``"first:last"`` is a range.
        Without them, the methods that need anchors select their own.
    reference
        The reference group's label, where more than one is left. Other people are left out; but without
        `focal`, every other group is focal.
    items, drop
        The columns that are items besides the anchors, or those that are not. By default all are.
    bundles
        Named sets of items to test together.
    traits
        For a test of several traits, each one's columns:
        ``{"structure": "simple", "items": {"calm": "q1:q6", "worry": "q7:q12"}}``.
    covariates
        Columns that describe people, for ``irtc`` and ``mimic``. With these, `group` may be left out.
    categorical, continuous
        Covariates of that kind. Otherwise numbers are continuous, unless they are only two or have labels.
    matching_score
        A column with a score from outside the test. Methods with the option `matching` match people on it.
    key
        The right answers: one for each item, one for all, a mapping from items, or a file.
    missing
        Codes for no answer, besides blank cells, ``NA`` and ``.``.
    wrong
        Codes that get the lowest score, such as that of an omitted answer; ``blank`` for blank cells.
    levels
        The words of a rating scale, lowest first; or a list of such lists, for several scales.
    reverse
        The items that are scored backwards.
    long
        For a table with a row for each response: its columns for the person, the item and the response.
    weights, clusters
        The columns with each person's sampling weight, and with the school or other unit that was sampled.
    booklets
        The column with each person's booklet. By default booklets are found from the pattern of blanks.
    sheet, encoding
        A workbook's sheet, an R file's object or a zip file's member; and the encoding, if not Unicode.
    alpha
        A p-value below this flags its target.
    seed
        For the methods that draw random numbers.
    plugins
        Python files, or functions, with your own methods.
    out, report
        A .csv file for the results, and an .html file for the report.
    respondents
        Work out the effect on each person's score, which needs ``drf``: true, or a .csv file to write it to.
        `simstudy.dif.analysis.people.respondents` gives the table.
    quiet
        Print nothing.

    Returns
    -------
    pandas.DataFrame
        `method`, `statistic`, `target` and `at` say what a row is about, with `comparison` if there are more
        than two groups. An effect size is in `estimate`, `se`, `lower`, `upper`, `effect_class` and
        `favours`, and a test in `test_statistic`, `df`, `p_value` and `flagged`. `n` counts the people used.
        Where `converged` is false, `message` says why. `simstudy.dif.analysis.figures` draws these results.

    Raises
    ------
    InputError
        If the data cannot be read, or do not suit a method.

    Examples
    --------
    Eight simulated items, of which the sixth is harder online:

    >>> import numpy as np
    >>> import pandas as pd
    >>> import simstudy
    >>> from simstudy.dif.generator import TwoGroupTest
    >>> test = TwoGroupTest(test_length=8, anchors=5, dif={"items": 1, "intercept": -1})
    >>> data, truth = test(np.random.default_rng(1))
    >>> answers = pd.DataFrame(data.responses, columns=data.item_names)
    >>> answers["form"] = np.where(data.group, "online", "paper")
    >>> results = simstudy.analyze(
    ...     answers,
    ...     group="form",
    ...     focal="online",
    ...     anchors="item1:item5",
    ...     methods=["mantel_haenszel"],
    ...     quiet=True,
    ... )
    >>> results[["target", "estimate", "p_value", "flagged", "favours"]].round(2)
      target  estimate  p_value  flagged            favours
    0  item6     -1.85     0.00     True  paper (reference)
    1  item7      0.32     0.42    False     online (focal)
    2  item8     -0.16     0.74    False  paper (reference)
    """
    alpha, seed = Checker(Probability)(alpha, "--alpha"), Checker(Count)(seed, "--seed")
    if isinstance(data, tuple) and data and isinstance(data[0], ResponseData):
        raise InputError("give the data without their truth: `data, truth = simstudy.simulate(...)`")
    has_groups = group is not None or (isinstance(data, ResponseData) and len(data.group_names) > 1)
    has_covariates = isinstance(data, ResponseData) and bool(data.covariates)
    if not (has_groups or has_covariates) and all(
        names is None for names in (covariates, categorical, continuous)
    ):
        raise InputError("--group: name the column with the groups, or give --covariates")
    if not has_groups and reference is not None:
        raise InputError("--reference needs --group, the column with the groups")
    out, report = (
        _output("--out", out, [".csv"], data, key),
        _output("--report", report, [".html", ".htm"], data),
    )
    amendments = Amendments() if methods is None else methods if isinstance(methods, Amendments) else None
    choices = choose(methods, plugins, alpha) if methods is not None and amendments is None else []
    people_file = _output(
        "--respondents", None if isinstance(respondents, bool) else respondents, [".csv"], data, key
    )
    if people_file and out and people_file.resolve() == out.resolve():
        raise InputError("--respondents and --out name the same file")
    reading = Reading(
        *(group, focal, reference, anchors, items, drop, key, missing, sheet, encoding),
        long=long,
        levels=levels,
        reverse=reverse,
        wrong=wrong,
        weights=weights,
        clusters=clusters,
        booklets=booklets,
        matching_score=matching_score,
        covariates=covariates,
        categorical=categorical,
        continuous=continuous,
        traits=traits,
        **(_needs(choices) if choices else _FOR_ANY_METHOD),
    )
    # One thread, as in a study's workers, so that the number of cores changes no digit.
    with threadpool_limits(1), advising_on_item_types(choices):
        responses, advice = read_responses(data, reading), None
        if amendments is not None:
            advice = by_default(responses, amendments)
            choices = choose(advice["methods"], plugins, alpha)
            needs = {name: own for name, own in _needs(choices).items() if name in _OF_A_MODEL}
            if any(needs.values()):
                responses = read_responses(data, replace(reading, **needs))
        results = analysed(responses, choices, bundles or {}, alpha, seed, bool(report), bool(respondents))
    if advice:
        results.attrs["advice"] = advice
        results.attrs["notes"].insert(0, advice["note"])
    with saving(results):
        sheets = {out: results} if out else {}
        if people_file:
            sheets[people_file] = people.respondents(results)
        outputs: dict[Path, bytes | str] = {path: as_csv(frame) for path, frame in sheets.items()}
        if report:
            from simstudy.dif.analysis.report import report as page  # matplotlib takes a moment to import

            outputs[report] = page(results)
        write_named(outputs)
    results.attrs["notes"] += spreadsheet_notes({path.name: frame for path, frame in sheets.items()})
    if advice and not quiet:
        # On Windows, a script's redirected output has no α.
        encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
        print(opening(results).encode(encoding, "backslashreplace").decode(encoding))
    notes = [*plain_notes(results), *beside_lists(results)] if advice else results.attrs["notes"]
    for note in () if quiet else notes:
        print(note, file=sys.stderr)
    return results


def _needs(choices: Sequence[Choice]) -> dict[str, Any]:
    """The fields of `Reading` that follow from the methods."""
    configured = [choice.configured({}) for choice in choices]
    taken = [method.item_types for method in configured]
    return {
        "at_once": all(method.joins_groups for method in configured),
        "could_match": any(not method.tags.model for method in configured),
        "known_items": _known_scales(choices),
        "prefers_binary": not any(method.expects_ordered for method in configured),
        "ordered": any("ordered" in types and "nominal" not in types for types in taken),
        "nominal": any("nominal" in types for types in taken),
    }


def _known_scales(choices: Iterable[Choice]) -> dict[str, int]:
    """The number of categories of each ordered item whose intercepts a method fixes, used or not."""
    fixed = (choice.options.get("fixed") for choice in choices if choice.configured({}).tags.engine)
    return {item: size for own in fixed for item, size in known_sizes(own).items() if size > 2}


def _output(option: str, file: str | Path | None, suffixes: list[str], *inputs: object) -> Path | None:
    if file is None:
        return None
    path = Path(file).expanduser()
    if path.suffix.lower() not in suffixes or path.is_dir():
        raise InputError(f"{option}: {file} should be a file that ends in {suffixes[0]}")
    for source in inputs:
        with suppress(OSError):  # resolved, since a path may lead through a folder that is yet to be made
            if isinstance(source, str | Path) and path.resolve().samefile(Path(source).expanduser()):
                raise InputError(f"{option}: writing {file} would overwrite your own data")
    return path
