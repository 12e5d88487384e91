"""A script that runs R in a temporary folder, and leaves neither behind, however its parent ends.

Its arguments are that folder, whether R's output is shown, and R's command. When its input closes it ends R.
When R has ended it prints R's exit status and last output. To start quickly, it imports nothing of ours.
"""

import os
import shutil
import signal
import subprocess
import sys
import threading
from contextlib import suppress

_LAST_BYTES = 2000


def _end(r: "subprocess.Popen[bytes]") -> None:
    """With any processes that R has started."""
    if sys.platform == "win32":
        if r.poll() is None:
            with suppress(OSError):
                command = ["taskkill", "/F", "/T", "/PID", str(r.pid)]
                subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False)
            r.kill()
    else:
        with suppress(OSError):
            os.killpg(r.pid, signal.SIGKILL)


def _run(folder: str, shown: bool, command: list[str]) -> bytes:
    r = subprocess.Popen(
        command,
        cwd=folder,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        start_new_session=True,
    )
    last = bytearray()

    def listen() -> None:
        while r.stdout and (output := os.read(r.stdout.fileno(), 65536)):
            last[:] = (last + output)[-_LAST_BYTES:]
            if shown:
                with suppress(OSError):
                    os.write(2, output)

    def outlive_parent() -> None:
        os.read(0, 1)
        _end(r)

    signal.signal(signal.SIGTERM, lambda *_: _end(r))
    listener = threading.Thread(target=listen, daemon=True)
    listener.start()
    threading.Thread(target=outlive_parent, daemon=True).start()
    status = r.wait()
    _end(r)
    listener.join(2)
    return b"%d\n%s" % (status, last)


def main(stage: str, folder: str, shown: str, *command: str) -> None:
    if stage == "attached":  # a worker that times out is killed with all its descendants, so this is none
        again = [sys.executable, "-I", "-S", __file__, "detached", folder, shown, *command]
        subprocess.Popen(again, stdin=0, stdout=1, stderr=2)
        return
    try:
        report = _run(folder, shown == "shown", list(command))
    except OSError as error:
        report = b"1\n" + str(error).encode(errors="replace")
    shutil.rmtree(folder, ignore_errors=True)
    with suppress(OSError):
        os.write(1, report)


if __name__ == "__main__":
    main(*sys.argv[1:])
    os._exit(0)
