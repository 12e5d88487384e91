"""What a method can say about its own flaws: when its flags are in doubt, and which options mend that."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, Self


class Doubt(str):
    """A note which says that a method may flag wrongly, why, and what to do about it.

    `statistics` are those that it concerns; without any, it concerns all.
    """

    statistics: tuple[str, ...]

    def __new__(cls, text: str, statistics: Iterable[str] = ()) -> Self:
        doubt = super().__new__(cls, text)
        doubt.statistics = tuple(statistics)
        return doubt


class Sound(NamedTuple):
    """What `analyze` uses in place of the textbook default of one option, unless the user names that option.

    A method lists these in ``sound_options``, under the name of that option.

    Attributes
    ----------
    options
        Its sound value, and those of any options that go with it.
    reason
        What is wrong with the default, for a note. Without it, the method's own notes say where it matters.
    overruled
        Statistics that are still reported, but flag only what another statistic flags too.
    """

    options: Mapping[str, Any]
    reason: str = ""
    overruled: tuple[str, ...] = ()
