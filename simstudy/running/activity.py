"""Three integers that a worker writes and its parent can still read after a crash.

Their memory has no name on the disk, so nothing is left behind however the processes end.
"""

import mmap
import sys
import tempfile
import uuid
from multiprocessing import reduction
from typing import Any

_BYTES = 24


class Activity:
    """Handed to a process as it starts, this arrives there as its `numbers`."""

    numbers: memoryview

    if sys.platform == "win32":

        def __init__(self) -> None:
            self._tag = f"simstudy-{uuid.uuid4().hex}"
            self.numbers = _mapped(self._tag)

        def __reduce__(self) -> tuple[Any, ...]:
            return _mapped, (self._tag,)

        def close(self) -> None:
            self.numbers.release()

    else:

        def __init__(self) -> None:
            self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
            try:
                self._file.write(bytes(_BYTES))
            except OSError as error:
                self._file.close()
                raise OSError(error.errno, error.strerror, tempfile.gettempdir()) from None
            self.numbers = memoryview(mmap.mmap(self._file.fileno(), _BYTES)).cast("q")

        def __reduce__(self) -> tuple[Any, ...]:
            return _mapped, (reduction.DupFd(self._file.fileno()),)

        def close(self) -> None:
            self.numbers.release()
            self._file.close()


def _mapped(source: Any) -> memoryview:
    if sys.platform == "win32":
        return memoryview(mmap.mmap(-1, _BYTES, tagname=source)).cast("q")
    with open(source.detach(), "r+b") as file:  # noqa: PTH123 (a descriptor)
        return memoryview(mmap.mmap(file.fileno(), _BYTES)).cast("q")
