"""Only one run at a time writes to a folder.

The operating system keeps the lock where it can, and frees it however the process ends. Many cluster file
systems have no `flock`, or one that holds on a single node. There the lock is a file that names its holder.
filelock's own fallback is not used: by version it raises an error, or leaves a lock without a sign of life.
"""

import errno
import hashlib
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil

from simstudy import shell
from simstudy.errors import InputError
from simstudy.storage import heartbeat
from simstudy.storage.holder import Holder, decoded, this_process
from simstudy.wording import duration

LOCK, _HOLDER = LOCK_FILES = (".lock", ".lock-holder")
_BEAT_SECONDS = 5.0
_BEATS_TO_WATCH = 3
_LONG_SILENCE_SECONDS = 3600  # more than clocks differ
_NO_FLOCK = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, 524)  # the last is Linux's ENOTSUPP
_ONE_NODE_ONLY = {"localflock", "nolock", "local_lock=all", "local_lock=flock"}  # mount options: Lustre, NFS


@contextmanager
def claimed(folder: Path, say: Callable[[str], None] = lambda _: None) -> Iterator[None]:
    """Hold the folder's lock."""
    with ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            kept = _system_lock(folder / LOCK, stack, write=True) and not _locks_one_node_only(folder)
            for path in _markers(folder):  # wherever we are, since other nodes may mount it otherwise
                _clear_if_dead(path, say)
            if not kept:
                stack.enter_context(heartbeat.held(folder / _HOLDER, this_process().encoded(), _BEAT_SECONDS))
        except (BlockingIOError, FileExistsError) as error:
            if not folder.is_dir():
                raise InputError(f"cannot write to {folder}: {error.strerror}") from None
            raise _busy(folder) from None
        except OSError as error:
            raise InputError(f"cannot write to {folder}: {error.strerror}") from None
        yield


def activity(folder: Path) -> tuple[str, str]:
    """Whether a run is "running", "not running" or "perhaps running", and anything to say of its lock."""
    if _is_locked(folder):
        return "running", ""
    for path in _markers(folder):
        with suppress(FileNotFoundError):
            holder = decoded(path.read_bytes())
            alive = holder.is_alive()
            if alive is not False and _is_recent(path):
                return (
                    "running",
                    f"Locked by {holder}. Its last sign of life was {duration(_silence(path))} ago.",
                )
            if alive is False or (alive is None and holder.job_is_alive() is False):
                return "not running", f"Locked by {holder}, which has ended. The next run clears the lock."
            return "perhaps running", f"{folder} is {_doubt(path, holder)}"
    return "not running", ""


def unlock(folder: Path, say: Callable[[str], None]) -> None:
    """Of a run, and of the parts of a paper or the shards that lie in it."""
    if not folder.is_dir():
        raise InputError(f"there is no folder {folder}")
    inner = {
        path.parent
        for depth in ("*", "*/*")
        for name in LOCK_FILES
        for path in folder.glob(f"{depth}/{name}")
    }
    for one in inner:
        heartbeat.watch(one / _HOLDER)
    found, refusals = False, []
    for one in (folder, *sorted(inner)):
        try:
            found |= _clear(one, say)
        except InputError as refusal:
            refusals.append(str(refusal))
    if refusals:
        raise InputError("\n".join(refusals))
    if not found:
        say(f"{folder} is not locked.")


def _clear(folder: Path, say: Callable[[str], None]) -> bool:
    """Remove a lock at the user's word, unless its holder is seen to live. Whether there was one."""
    if _is_locked(folder):
        raise InputError(f"a run is busy in {folder}. Its lock goes when it ends")
    markers = _markers(folder)
    for path in markers:
        with suppress(FileNotFoundError):
            content = path.read_bytes()
            holder = decoded(content)
            alive = holder.is_alive()
            if (alive and _may_be_a_run(holder)) or (
                alive is not False and not _is_silent(path, holder, say)
            ):
                raise InputError(
                    f"{folder} is locked by {holder}, which still runs. Its lock goes when it ends"
                )
            if alive is None and holder.job_is_alive():  # it may be suspended
                cancel = shell.command(["scancel", holder.job])
                raise InputError(
                    f"{folder} is locked by {holder}, and that job has not ended. To end it:\n    {cancel}"
                )
            try:
                _guard(path, content).unlink(missing_ok=True)
                _remove(path, content)
            except (PermissionError, FileExistsError) as error:
                raise InputError(f"cannot remove {path}: {error.strerror}") from None
            say(f"Cleared the lock of {folder}, held by {holder}.")
    return bool(markers)


def _system_lock(path: Path, stack: ExitStack, write: bool) -> bool:
    """Whether the file system has such locks. Raises BlockingIOError if another process holds this one."""
    patience = 0.5 if write else 0  # `status` holds it for a moment
    if sys.platform == "win32":
        from filelock import FileLock, Timeout

        try:
            stack.enter_context(FileLock(path, timeout=patience))
        except Timeout:
            raise BlockingIOError from None
        return True
    import fcntl

    descriptor = os.open(path, os.O_RDWR | os.O_CREAT if write else os.O_RDONLY, 0o666)
    stack.callback(os.close, descriptor)
    deadline = time.monotonic() + patience
    while True:
        try:
            fcntl.flock(descriptor, (fcntl.LOCK_EX if write else fcntl.LOCK_SH) | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno in _NO_FLOCK:
                return False
            if error.errno not in (errno.EAGAIN, errno.EACCES):
                raise
            if time.monotonic() >= deadline:
                raise BlockingIOError from None
            time.sleep(0.05)
        else:
            stack.callback(fcntl.flock, descriptor, fcntl.LOCK_UN)  # a forked child would keep it otherwise
            return True


def _is_locked(folder: Path) -> bool:
    try:
        with ExitStack() as stack:
            if (folder / LOCK).exists():
                _system_lock(folder / LOCK, stack, write=False)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


def _locks_one_node_only(folder: Path) -> bool:
    if sys.platform != "linux":
        return False
    path, options = folder.resolve(), ""
    with suppress(OSError):
        mounts = [one for one in psutil.disk_partitions(all=True) if path.is_relative_to(one.mountpoint)]
        for mount in sorted(mounts, key=lambda one: len(one.mountpoint)):
            options = mount.opts
    return bool(_ONE_NODE_ONLY & set(options.split(",")))


def _markers(folder: Path) -> list[Path]:
    """Our file that names a holder, and the one that filelock's fallback left for the first release."""
    found = [folder / _HOLDER] if (folder / _HOLDER).exists() else []
    with suppress(OSError), ExitStack() as stack:
        if (folder / LOCK).stat().st_size and not _system_lock(folder / LOCK, stack, write=False):
            found.append(folder / LOCK)
    return found


def _clear_if_dead(path: Path, say: Callable[[str], None]) -> None:
    """Neither silence nor a job's end is proof alone: a process may be suspended, or outlive its job."""
    with suppress(FileNotFoundError):
        content = path.read_bytes()
        holder = decoded(content)
        alive = holder.is_alive()
        if alive is None:
            alive = holder.job_is_alive()
            if alive is False and not _is_silent(path, holder, say):
                alive = True
        if alive and _is_recent(path):
            raise _busy(path.parent, f" ({holder})")
        if alive is not False:
            raise InputError(f"{path.parent} is {_doubt(path, holder)}")
        with suppress(FileExistsError):
            _remove(path, content)
            say(f"Cleared the lock of {holder}, which has ended.")
            return
        raise InputError(f"{path.parent} is {_doubt(path, holder)}")


def _remove(path: Path, content: bytes) -> None:
    """Of several runs that find one dead lock, a slow one must not remove the new lock of a quick one."""
    guard = _guard(path, content)
    guard.touch(exist_ok=False)
    try:
        if path.read_bytes() != content:
            raise _busy(path.parent)
        path.unlink()
    finally:
        guard.unlink(missing_ok=True)


def _guard(path: Path, content: bytes) -> Path:
    return path.with_name(f".lock-{hashlib.sha256(content).hexdigest()[:16]}.tmp")


def _may_be_a_run(holder: Holder) -> bool:
    """A process that started after the lock was taken has only inherited its holder's number."""
    with suppress(psutil.Error):
        return not holder.since or psutil.Process(holder.process).create_time() < holder.since + 60
    return True


def _silence(path: Path) -> float:
    return max(time.time() - (heartbeat.last_beat(path) or 0), 0)


def _is_recent(path: Path) -> bool:
    return _silence(path) < _BEATS_TO_WATCH * _BEAT_SECONDS


def _is_silent(path: Path, holder: Holder, say: Callable[[str], None]) -> bool:
    if _silence(path) > _LONG_SILENCE_SECONDS:
        return True
    seconds = _BEATS_TO_WATCH * _BEAT_SECONDS
    for part in path.parent.glob(f"*/{_HOLDER}"):
        heartbeat.watch(part)
    if time.monotonic() - heartbeat.watch(path)[1] < 1:
        say(f"Waiting {duration(seconds)} for a sign of life from the lock's holder, {holder}.")
    return not heartbeat.beats_within(path, seconds)


def _busy(folder: Path, who: str = "") -> InputError:
    return InputError(f"another run is busy in {folder}{who}. Wait for it to end, or use another --out")


def _doubt(path: Path, holder: Holder) -> str:
    return (
        f"locked by {holder}. Its last sign of life was {duration(_silence(path))} ago. "
        "On a file system without a shared `flock`, a killed run leaves its lock behind. "
        f"If that run has ended, clear the lock:\n    {shell.command(['simstudy', 'unlock', path.parent])}"
    )
