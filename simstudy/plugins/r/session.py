"""A running R, as a process of its own. So its crashes and `quit()` end only R, and Ctrl-C stays ours."""

import os
import secrets
import select
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from simstudy.plugins.r import wire
from simstudy.plugins.r.installation import rscript
from simstudy.plugins.r.values import to_r

_HERE = Path(__file__).parent
_POLL = 0.1
_SECONDS_TO_END = 5
_shown = ContextVar("shown", default=False)
_seconds = 0.0


class RError(Exception):
    """An error in R."""


class Ended(Exception):
    """R has crashed or quit. `output` is the last that it printed."""

    def __init__(self, message: str, output: str = "") -> None:
        super().__init__(message)
        self.output = output


def processor_time() -> float:
    """The seconds that this process has used, with those of every R that it has started."""
    return time.process_time() + _seconds


@contextmanager
def output_shown() -> Iterator[None]:
    """What an R that starts within this prints goes to the terminal. Otherwise it goes nowhere."""
    token = _shown.set(True)
    try:
        yield
    finally:
        _shown.reset(token)


class Session:
    """`folder` is R's to work in, and goes when R does."""

    def __init__(self) -> None:
        program = rscript()
        self.folder = Path(tempfile.mkdtemp(prefix="simstudy-r-", dir=_temporary())).resolve()
        self._owner, self._lock, self._report = os.getpid(), threading.RLock(), b""
        self._socket: socket.socket | None = None
        self._seconds = 0.0
        token = secrets.token_hex()
        with socket.create_server(("127.0.0.1", 0)) as server:
            self._guard = self._start(program, f"{server.getsockname()[1]} {token}")
            self._waiter = threading.Thread(target=self._await_report, daemon=True)
            self._waiter.start()
            with self._closed_on_error():
                self._guard.wait()
                self._socket = self._accept(server, token.encode())

    def _start(self, program: Path, address: str) -> "subprocess.Popen[bytes]":
        for script in _HERE.glob("*.R"):
            shutil.copyfile(script, self.folder / script.name)
        (self.folder / "address").write_text(f"{address}\n", encoding="utf-8")  # no other user can read here
        shown = _shown.get()
        guard = [sys.executable, "-I", "-S", _HERE / "guard.py", "attached", self.folder]
        return subprocess.Popen(
            [*map(str, guard), "shown" if shown else "hidden", str(program), "--no-save", "start.R"],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=None if shown else subprocess.DEVNULL,
            cwd=self.folder.parent,
            env=os.environ | {"TMPDIR": str(self.folder), "LANGUAGE": "en"},
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )

    def _await_report(self) -> None:
        if output := self._guard.stdout:
            with output:
                self._report = output.read()

    def _accept(self, server: socket.socket, token: bytes) -> socket.socket:
        """Only from the R that was started here, which alone can read the token."""
        server.settimeout(_POLL)
        while self._waiter.is_alive():
            with suppress(TimeoutError):
                connection = server.accept()[0]
                connection.settimeout(_SECONDS_TO_END)
                with suppress(OSError):
                    if secrets.compare_digest(_received(connection, len(token)), token):
                        connection.settimeout(None)
                        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                        return connection
                connection.close()
        raise self._ended()

    @property
    def is_open(self) -> bool:
        return self._owner == os.getpid() and self._socket is not None and self._waiter.is_alive()

    def ask(
        self, request: dict[str, Any], answer: Callable[[dict[str, Any]], Any] | None = None
    ) -> dict[str, Any]:
        """R's reply. Before it, R may put questions of its own to `answer`."""
        global _seconds
        with self._lock, self._closed_on_error():
            reply = self._exchange(request)
            while answer and "question" in reply:
                reply = self._exchange(answer(reply))
            before, self._seconds = self._seconds, float(reply["seconds"].values[0])
            _seconds += self._seconds - before
            return reply

    def _exchange(self, message: Any) -> dict[str, Any]:
        content, connection = wire.written(to_r(message)), self._socket
        if connection is None:
            raise self._ended()
        try:
            connection.sendall(len(content).to_bytes(4, sys.byteorder) + content)
            length = int.from_bytes(_received(connection, 4), sys.byteorder)
            reply: wire.Vector = wire.read(_received(connection, length))
        except OSError:
            raise self._ended() from None
        return reply.named

    @contextmanager
    def _closed_on_error(self) -> Iterator[None]:
        """After Ctrl-C, R would still be at work, and its reply would be taken for that to the next call."""
        try:
            yield
        except BaseException:
            self.close()
            raise

    def _ended(self) -> Ended:
        self._waiter.join(_SECONDS_TO_END)
        status, _, output = self._report.decode(errors="replace").partition("\n")
        how = f"ended with status {status}, as after quit()" if status else "died"
        if status.startswith("-") and sys.platform != "win32":
            how = f"died ({signal.strsignal(-int(status))})"
        elif status and int(status) > 255:
            how = f"died (status {int(status):#x})"
        return Ended(f"crashed: the R process {how}", output.strip())

    def close(self) -> None:
        connection, self._socket = self._socket, None
        if self._guard.stdin:
            self._guard.stdin.close()
        if connection:
            connection.close()
        if self._owner == os.getpid():
            self._waiter.join(_SECONDS_TO_END)


def _received(connection: socket.socket, count: int) -> bytes:
    content = bytearray()
    while len(content) < count:
        if sys.platform == "win32" and connection.gettimeout() is None:
            while not select.select([connection], [], [], _POLL)[0]:
                pass  # there, Ctrl-C does not interrupt a wait
        if not (part := connection.recv(min(count - len(content), 1 << 20))):
            raise ConnectionError
        content += part
    return bytes(content)


def _temporary() -> str:
    """Except on Windows, R does not start if its temporary folder has a space in its path."""
    usual = tempfile.gettempdir()
    return "/tmp" if os.name == "posix" and " " in str(Path(usual).resolve()) else usual
