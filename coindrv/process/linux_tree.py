"""A process with all its descendants, whichever thread has started them.

Linux lists them in /proc, where psutil would read of every process on the machine at each turn.
"""

from __future__ import annotations

import contextlib
import os
import signal
from collections.abc import Iterable, Iterator

_STOPPED = "T"
_LOW_PRIORITY = 10


def _read(path: str) -> str:
    """Empty where the process has gone, or the system does not tell."""
    try:
        with open(f"/proc/{path}", errors="replace") as stream:
            return stream.read()
    except OSError:
        return ""


def members(pid: int) -> Iterator[int]:
    """Each comes before its children are listed, so that one that is stopped starts no more."""
    yield pid
    with contextlib.suppress(OSError):
        for thread in os.listdir(f"/proc/{pid}/task"):
            for child in _read(f"{pid}/task/{thread}/children").split():
                yield from members(int(child))


def _signal(pid: int, number: int) -> None:
    """To the process, and to the group that it may lead."""
    for send in (os.kill, os.killpg):
        with contextlib.suppress(ProcessLookupError, PermissionError):
            send(pid, number)


def pause(pid: int) -> list[int]:
    """Gives those to resume, which are the ones that were running."""
    paused = []
    for member in members(pid):
        if not _read(f"{member}/stat").rpartition(") ")[2].startswith(_STOPPED):
            paused.append(member)
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.kill(member, signal.SIGSTOP)
    if paused:
        _signal(pid, signal.SIGSTOP)  # its group, for a system that lists no children
    return paused


def resume(paused: Iterable[int]) -> None:
    for pid in paused:
        _signal(pid, signal.SIGCONT)


def lower_priority(pid: int) -> None:
    """Children that it starts later inherit that."""
    with contextlib.suppress(OSError):
        os.setpriority(os.PRIO_PGRP, pid, os.nice(0) + _LOW_PRIORITY)


def megabytes(pid: int) -> float:
    """What they hold in memory; 0 where that cannot be seen."""
    pages = sum(int(n) for member in members(pid) for n in _read(f"{member}/statm").split()[1:2])
    return pages * os.sysconf("SC_PAGE_SIZE") / 1e6
