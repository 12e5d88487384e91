"""The inside of a worker process. It imports little, so that it is tied to its parent at once."""

import ctypes
import os
import signal
import sys
import threading
import time
from typing import Any

_PR_SET_PDEATHSIG = 1
_activity: list[memoryview] = []


def start(parent: int, activity: memoryview) -> None:
    """The parent alone answers Ctrl-C, and the worker dies with it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform == "linux":  # this works even while compiled code holds the interpreter
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    elif sys.platform == "win32":
        from simstudy.running import windows

        windows.crash_quietly()
        windows.end_with(parent)
    threading.Thread(target=_watch, args=(parent,), daemon=True).start()
    _activity.append(activity)


def _watch(parent: int) -> None:
    import psutil

    try:
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    except psutil.NoSuchProcess:
        pass
    os._exit(1)


def perform(task: Any) -> Any:
    from simstudy.running.task import perform

    return perform(task, _activity[0])
