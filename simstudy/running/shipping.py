"""Sending plug-ins' declared files to a Dask cluster: once to each worker, also one that joins later."""

import shutil
import threading
import uuid
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from distributed import WorkerPlugin

from simstudy.plugins import snapshots

_users: Counter[Path] = Counter()  # several workers or runs may share a process
_changing = threading.Lock()


class _Depot(WorkerPlugin):
    def __init__(self, token: str, contents: dict[str, bytes]) -> None:
        self._token, self._contents = token, contents

    def setup(self, worker: Any) -> None:
        with _changing:
            self._depot = snapshots.make_depot(self._token)
            _users[self._depot] += 1
            for checksum, content in self._contents.items():
                if not (self._depot / checksum).is_file():
                    (self._depot / checksum).write_bytes(content)
        self._contents = {}

    def teardown(self, worker: Any) -> None:
        with _changing:
            _users[self._depot] -= 1
            if not (_users[self._depot] or snapshots.is_this_process(self._token)):
                shutil.rmtree(self._depot, ignore_errors=True)


@contextmanager
def files_on_workers(client: Any) -> Iterator[None]:
    token, contents = snapshots.contents_in_use()
    if not contents:
        yield
        return
    name = f"simstudy-files-{uuid.uuid4().hex}"
    client.register_plugin(_Depot(token, contents), name=name)
    try:
        yield
    finally:
        if client.status == "running":
            with suppress(OSError, ValueError, CancelledError):  # a worker's depot goes with it anyway
                client.unregister_worker_plugin(name)
