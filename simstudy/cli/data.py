"""Commands that start from a file of responses."""

import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click

from simstudy import shell
from simstudy.cli.common import shown_if_unsaved
from simstudy.errors import InputError, unknown
from simstudy.wording import joined


def _joined(context: click.Context, option: click.Parameter, values: tuple[str, ...]) -> str | None:
    """A list can be given at once, with commas, or by repeating its option."""
    return ",".join(values) or None


def _scales(context: click.Context, option: click.Parameter, values: tuple[str, ...]) -> Any:
    """Here a repeated option is another scale."""
    if not values:
        return None
    from simstudy.dif.files.table import listed

    return [listed(scale) for scale in values]


def _list_option(name: str, metavar: str, help: str) -> Callable[[Any], Any]:
    return click.option(name, metavar=metavar, multiple=True, callback=_joined, help=help)


def _reading_options(command: Any) -> Any:
    for option in reversed(
        [
            click.option(
                "--reference", metavar="LABEL", help="The reference group, if there are more than two."
            ),
            _list_option("--anchors", "COLUMNS", "Items taken to be free of DIF, as q1,q2,q7 or q1:q5."),
            _list_option("--items", "COLUMNS", "The items besides the anchors. [default: all that can be]"),
            _list_option("--drop", "COLUMNS", "Columns that are not items, such as an ID."),
            click.option("--key", help="The right answers: ACB..., A,C,B,..., q1=A,q2=C,... or a file."),
            _list_option("--missing", "CODES", "Codes for no answer, besides blanks, NA and a full stop."),
            click.option(
                "--wrong",
                metavar="CODES",
                multiple=True,
                callback=lambda context, option, codes: ",".join(codes) if codes else None,
                help="Codes that get the lowest score, such as 9; `blank` for blank cells.",
            ),
            click.option(
                "--levels",
                metavar="WORDS",
                multiple=True,
                callback=_scales,
                help="A rating scale, lowest first, as Never,Sometimes,Often; repeat it for another.",
            ),
            _list_option("--reverse", "COLUMNS", "Items to score backwards."),
            click.option("--long", metavar="ID,ITEM,RESPONSE", help="If there is a row for each response."),
            click.option("--weights", metavar="COLUMN", help="Each person's sampling weight."),
            click.option("--clusters", metavar="COLUMN", help="Each person's school or other sampled unit."),
            click.option(
                "--booklets", metavar="COLUMN", help="Each person's booklet. [default: found from the blanks]"
            ),
            click.option(
                "--sheet", metavar="NAME", help="A workbook's sheet, R object or zip file's member."
            ),
            click.option("--encoding", metavar="NAME", help="Of a file that is not Unicode, such as cp1250."),
        ]
    ):
        command = option(command)
    return command


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.argument("settings", nargs=-1, metavar="[METHOD.OPTION=VALUE]...")
@click.option("--group", metavar="COLUMN", help="The column with each person's group.")
@click.option(
    "--focal",
    metavar="LABEL",
    multiple=True,
    help="A focal group's label; repeat it for more. [default: all but --reference]",
)
@click.option(
    "--method",
    "methods",
    metavar="NAME",
    multiple=True,
    help="A method; repeat it for more. [default: those advised for the data]",
)
@_reading_options
@click.option("--bundle", "bundles", metavar="NAME=COLUMNS", multiple=True, help="Items to test together.")
@click.option(
    "--trait", "traits", metavar="NAME=COLUMNS", multiple=True, help="One trait's items; repeat it."
)
@click.option(
    "--structure",
    type=click.Choice(["simple", "bifactor"]),
    help="Correlated traits, or specific ones beside a general trait. [default: simple]",
)
@_list_option("--covariates", "COLUMNS", "What else is known about people, for irtc, mimic and score_test.")
@_list_option("--categorical", "COLUMNS", "Covariates whose numbers are codes for categories.")
@_list_option("--continuous", "COLUMNS", "Covariates that are measurements, whatever they look like.")
@click.option("--matching-score", metavar="COLUMN", help="A score from outside the test to match people on.")
@click.option(
    "--plugin", "plugins", metavar="FILE", multiple=True, help="A .py or .R file with your methods."
)
@click.option("--alpha", type=float, default=0.05, show_default=True, help="Flag p-values below this.")
@click.option("--seed", type=int, default=1, show_default=True, help="For methods that draw random numbers.")
@click.option("--out", metavar="FILE.csv", help="Write the results.")
@click.option("--report", metavar="FILE.html", help="Write a page with the tables and each item's curves.")
@click.option("--respondents", metavar="FILE.csv", help="Write the effect on each person's score; needs drf.")
@click.option("--quiet", "-q", is_flag=True, help="Print only notes and errors.")
def analyze(
    file: Path,
    settings: tuple[str, ...],
    methods: tuple[str, ...],
    bundles: tuple[str, ...],
    traits: tuple[str, ...],
    structure: str | None,
    quiet: bool,
    **options: Any,
) -> None:
    """Test a file of responses for DIF.

    FILE has a row for each person and a column for each item or, with --long, a row for each response. It can
    be text (delimited or fixed-width, also compressed), Excel, Parquet, SPSS, Stata, SAS or R data.

    Without --method, the methods that suit the data are chosen. METHOD.OPTION=VALUE sets a method's option,
    as in wald.adjust=holm.
    """
    from simstudy.dif.analysis import api
    from simstudy.dif.analysis.advice import Amendments
    from simstudy.dif.analysis.listing import has_results, terminal

    is_named = methods or any("=" not in setting for setting in settings)
    entries = _entries(methods, settings) if is_named else Amendments(_amendments(settings))
    if structure and not traits:
        raise InputError("--structure needs --trait, with each trait's items, as in --trait calm=q1:q6")
    if traits:
        options["traits"] = {"structure": structure or "simple", "items": _named_sets("--trait", traits)}
    options["respondents"] = options["respondents"] or False
    options["focal"] = options["focal"] or None
    with shown_if_unsaved(terminal):
        results = api.analyze(
            file, methods=entries, bundles=_named_sets("--bundle", bundles), quiet=True, **options
        )
    if quiet:
        for note in results.attrs["notes"]:
            click.echo(note, err=True)
    else:
        click.echo(terminal(results))
        if written := [options[name] for name in ("out", "respondents", "report") if options[name]]:
            click.echo(f"\nWrote {joined(written)}.")
    if not has_results(results):
        sys.exit(1)


def _entries(methods: tuple[str, ...], settings: tuple[str, ...]) -> list[dict[str, Any]]:
    """The methods as a study lists them. A bare word among the settings is one more method."""
    entries = []
    for text in (*methods, *(setting for setting in settings if "=" not in setting)):
        if text.lstrip().startswith("{"):
            entries.append(_value(text))
        else:
            entries += [{"name": name.strip()} for name in text.split(",")]
    by_label = {str(entry.get("label", entry.get("name"))): entry for entry in entries}
    _apply([setting for setting in settings if "=" in setting], by_label)
    return entries


def _amendments(settings: tuple[str, ...]) -> dict[str, dict[str, Any]]:
    """Options for the default methods, which are known only once the file is read."""
    keys = (setting.partition("=")[0] for setting in settings)
    by_label: dict[str, dict[str, Any]] = {key.partition(".")[0]: {} for key in keys if "." in key}
    _apply(settings, by_label)
    return by_label


def _apply(settings: Sequence[str], by_label: dict[str, dict[str, Any]]) -> None:
    for setting in settings:
        key, _, value = setting.partition("=")
        method = max((name for name in by_label if key.startswith(f"{name}.")), key=len, default="")
        method = method or key.rpartition(".")[0]
        if not method:
            raise InputError(
                f"{setting}: say whose option this is, as in {next(iter(by_label), 'drf')}.{setting}"
            )
        if method not in by_label:
            raise InputError(f"{setting}: " + unknown("method", method, by_label))
        node, (*path, option) = by_label[method], key.removeprefix(f"{method}.").split(".")
        for name in path:
            if not isinstance(node := node.setdefault(name, {}), dict):
                raise InputError(f"{setting}: '{name}' is the single value {node}, which has no keys")
        node[option] = _value(value)


def _value(text: str) -> Any:
    from simstudy.config.reading import parse_yaml

    try:
        return parse_yaml(f"value: {text}", Path())["value"]
    except InputError:
        raise InputError(f"cannot read '{text}'. Write it as in a study: 500, [a, b] or {{a: 1}}") from None


def _named_sets(option: str, texts: tuple[str, ...]) -> dict[str, str]:
    sets: dict[str, str] = {}
    for text in texts:
        name, _, columns = (part.strip() for part in text.partition("="))
        if not (name and columns) or name in sets:
            raise InputError(f"{option} {text}: give each its own name and its items, as in algebra=q6,q7")
        sets[name] = columns
    return sets


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--out", metavar="STUDY.yaml", default="calibrated.yaml", show_default=True, help="The study.")
@click.option("--group", metavar="COLUMN", help="The column with each person's group, if there is one.")
@click.option("--focal", metavar="LABEL", multiple=True, help="A focal group's label; repeat it for more.")
@click.option(
    "--model",
    metavar="NAME",
    default="2PL",
    help="Rasch, 3PL, partial_credit, nominal, or two, as in 3PL+partial_credit. [default: 2PL+graded]",
)
@_reading_options
def calibrate(file: Path, **options: Any) -> None:
    """Turn a file of responses into a study of that test.

    Fits a model to FILE, which is read as for analyze, and writes its item bank beside a commented study.
    """
    from simstudy.dif.fitting import calibrating

    options["focal"] = options["focal"] or None
    with shown_if_unsaved(calibrating.terminal):
        bank = calibrating.calibrate(file, quiet=True, **options)
    study = bank.attrs["study"]
    click.echo(calibrating.terminal(bank))
    run = shell.command(["simstudy", "run", Path(study)])
    click.echo(f"\nWrote {bank.attrs['bank']} and {study}. Edit it, then: {run}")


COMMANDS: tuple[click.Command, ...] = (analyze, calibrate)
