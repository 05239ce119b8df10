"""The servers of this user: finding and stopping them."""

from __future__ import annotations

import contextlib
import fcntl
import os
import signal
import time
from collections.abc import Iterator

from coindrv.process.resident import address, client

_SECONDS_TO_STOP = 20  # a server that is starting first finishes that


def _addresses() -> list[str]:
    """The socket of each server that runs, or is starting, or has been killed."""
    try:
        names = sorted(os.listdir(folder := address.folder()))
    except FileNotFoundError:
        return []
    stems = dict.fromkeys(map(address.lock_path, names))
    return [os.path.join(folder, stem + address.ENDING) for stem in stems]


def _lock_holder(path: str) -> int | None:
    try:
        with open(address.lock_path(path)) as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:
                return int(lock.read())
    except (OSError, ValueError):
        pass
    return None


def running(also_starting: bool) -> Iterator[tuple[int, str, str]]:
    """The process, socket and identity of each. Raises OSError if their folder is not safe."""
    for path in _addresses():
        try:
            connection, pid, _, identity = client.greeted(path)
        except OSError:
            if also_starting and (holder := _lock_holder(path)):
                yield holder, path, "which was starting"
            continue
        connection.close()
        yield pid, path, identity.rpartition(" ")[0]


def stop(pid: int, path: str) -> None:
    with contextlib.suppress(ProcessLookupError):
        os.kill(pid, signal.SIGTERM)
    deadline = time.monotonic() + _SECONDS_TO_STOP
    while os.path.exists(address.lock_path(path)) and time.monotonic() < deadline:
        time.sleep(0.01)
