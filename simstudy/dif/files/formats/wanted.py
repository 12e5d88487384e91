"""What the user says about a file, and which of its tables that points to."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

from simstudy.dif.files.cells import quoted
from simstudy.dif.files.table import names_one_of
from simstudy.errors import InputError, unknown


@dataclass(frozen=True)
class Wanted:
    """The arguments of `read_table`."""

    expected: Collection[str]
    sheet: str | None
    encoding: str | None
    headed: bool = True

    def among(self, noun: str, names: Collection[str]) -> list[str]:
        """The tables to look at. `noun` is what the format calls one."""
        if self.sheet is not None and self.sheet not in names:
            raise InputError("--sheet: " + unknown(noun, self.sheet, names))
        return list(names) if self.sheet is None else [self.sheet]

    def choose(self, source: str, noun: str, headers: Mapping[str, Iterable[str]]) -> tuple[str, list[str]]:
        """The only table, or the only one with an expected column; and a note on the choice."""
        if not headers:
            raise InputError(f"{source} is empty")
        fitting = [name for name in headers if names_one_of(headers[name], self.expected)] or list(headers)
        if len(fitting) > 1:
            raise InputError(
                f"{source} has the {noun}s {quoted(fitting)}. Save the right one as a file of its own or, "
                "for responses, choose it with --sheet"
            )
        note = f"Of {len(headers)} {noun}s, '{fitting[0]}' has the expected columns, and was read."
        return fitting[0], [note] * (len(headers) > 1)
