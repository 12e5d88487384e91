"""CSV files that both spreadsheets and programs read rightly, and what to say where they cannot."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping

import pandas as pd

from simstudy.wording import shortened, some

_FORMULA = re.compile(r"\s*[=+@-]|[\t\r]")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_MONTH, _DAY, _YEAR = r"(0?[1-9]|1[0-2])", r"(0?[1-9]|[12]\d|3[01])", r"(\d\d|19\d\d|[2-9]\d{3})"
_NAMED_MONTH = (
    "(jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?|oct(ober)?"
    "|(nov|dec)(ember)?)"
)
# Text that a spreadsheet shows as something else, with the day or the month first. Quotes do not stop it.
_CONVERTED = re.compile(
    "|".join(
        [
            rf"({_MONTH}[-/]{_DAY}|{_DAY}[-/]{_MONTH})([-/](\d|{_YEAR}))?",
            rf"{_MONTH}[-/]{_YEAR}|(19\d\d|[2-9]\d{{3}})[-/]{_MONTH}",
            rf"{_NAMED_MONTH}[-/ ]?({_DAY}|{_YEAR})|{_DAY}[-/ ]?{_NAMED_MONTH}",
            r"\d+:\d\d?(:\d\d?)?|\d\d?(:\d\d)? [ap]m",  # a time
            r"0\d+|\+\d+|\d+e\d{1,3}|\d{12,}|\(\d+\)|\d+ \d+/\d+",  # a number that is written otherwise
        ]
    ),
    re.ASCII | re.IGNORECASE,
)


def as_csv(frame: pd.DataFrame, verbatim: bool = False) -> str:
    """Text that a spreadsheet would run as a formula starts with an apostrophe, unless `verbatim`."""
    if not verbatim:
        frame = frame.astype(object).map(_defused).rename(columns=_defused)
    text = frame.to_csv(index=False, lineterminator="\n")
    if not text.isascii():
        return f"\ufeff{text}"  # Excel reads a file as UTF-8 only if it starts with this mark
    return re.sub(r"\AID[^,\n]*", r'"\g<0>"', text)  # and takes one that starts with ID for a SYLK file


def _is_formula(value: object) -> bool:
    return isinstance(value, str) and bool(_FORMULA.match(value)) and not _NUMBER.fullmatch(value)


def _defused(value: object) -> object:
    return f"'{value}" if _is_formula(value) else value


def spreadsheet_notes(frames: Mapping[str, pd.DataFrame], verbatim: bool = False) -> list[str]:
    """What a spreadsheet will not show as it is in these frames, which go by the names of their files."""
    formulas: dict[str, list[str]] = {}
    converted: dict[str, list[str]] = {}
    for name, frame in frames.items():
        for texts in _texts(frame):
            formulas.setdefault(name, []).extend(filter(_is_formula, texts))
            converted.setdefault(name, []).extend([*filter(_CONVERTED.fullmatch, texts), *_merged(texts)])
    notes, changes = [], []
    if any(converted.values()):
        changes.append(f"turn {_found(converted)} into dates or numbers")
    if any(formulas.values()) and verbatim:
        changes.append(f"run {_found(formulas)} as formulas")
    elif any(formulas.values()):
        notes.append(f"An apostrophe stands before {_found(formulas)}, or Excel would see formulas there.")
    if changes:
        notes.append(
            f"Excel would {' and '.join(changes)}. To keep the labels, import the file with Data > From "
            "Text/CSV and make their columns Text."
        )
    return notes


def _texts(frame: pd.DataFrame) -> Iterator[list[str]]:
    """The headers, and each column's distinct texts."""
    columns = (column for _, column in frame.items() if not pd.api.types.is_numeric_dtype(column))
    for values in (frame.columns, *columns):
        yield list(dict.fromkeys(value for value in values if isinstance(value, str)))


def _merged(texts: list[str]) -> list[str]:
    """Labels that are the same number as another, as table 3.10 is beside table 3.1."""
    numbers = {text: float(text) for text in texts if _NUMBER.fullmatch(text)}
    counts = Counter(numbers.values())
    return [text for text, number in numbers.items() if counts[number] > 1 and text != f"{number:g}"]


def _found(texts: Mapping[str, list[str]]) -> str:
    shown = (shortened(" ".join(text.split()), 24) for own in texts.values() for text in own)
    labels = dict.fromkeys(f'"{text}"' for text in shown)
    return f"{some(labels)} (in {some(name for name, own in texts.items() if own)})"
