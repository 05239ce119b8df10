"""Ctrl-Z for processes that the terminal does not reach, since they are in other groups."""

from __future__ import annotations

import contextlib
import os
import signal
from collections.abc import Iterable


def children_of(pid: int) -> list[int]:
    """As far as the system tells."""
    with contextlib.suppress(OSError), open(f"/proc/{pid}/task/{pid}/children") as children:
        return list(map(int, children.read().split()))
    return []


def _signal(pid: int, number: int) -> None:
    """To the process, and to the group that it may lead."""
    for send in (os.kill, os.killpg):
        with contextlib.suppress(ProcessLookupError, PermissionError):
            send(pid, number)


def suspend_with(processes: Iterable[int]) -> None:
    """Stop them, their descendants and this process. All go on when this one is continued."""
    stopped = list(processes)
    for pid in stopped:
        _signal(pid, signal.SIGSTOP)
        stopped += children_of(pid)
    try:
        os.kill(os.getpid(), signal.SIGSTOP)
    finally:
        for pid in stopped:
            _signal(pid, signal.SIGCONT)
