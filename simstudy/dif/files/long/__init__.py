"""Long files, which have a row for each response: knowing them, and reading them as wide tables."""

from simstudy.dif.files.long.reading import read_long
from simstudy.dif.files.long.recognising import refuse_long
from simstudy.dif.files.long.widened import Widened

__all__ = ["Widened", "read_long", "refuse_long"]
