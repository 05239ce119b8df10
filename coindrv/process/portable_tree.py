"""A process with all its descendants, as psutil finds them."""

from __future__ import annotations

import contextlib
import os
import sys
from collections.abc import Iterable

import psutil

_LOW_PRIORITY = 10


def _members(pid: int) -> list[psutil.Process]:
    try:
        process = psutil.Process(pid)
        return [process, *process.children(recursive=True)]
    except psutil.Error:
        return []


def pause(pid: int) -> list[int]:
    """Gives those to resume. Windows counts pauses, so there it may pause one twice."""
    paused = []
    for member in _members(pid):
        with contextlib.suppress(psutil.Error):
            if psutil.WINDOWS or member.status() != psutil.STATUS_STOPPED:
                member.suspend()
                paused.append(member.pid)
    return paused


def resume(paused: Iterable[int]) -> None:
    for pid in paused:
        with contextlib.suppress(psutil.Error):
            psutil.Process(pid).resume()


def lower_priority(pid: int) -> None:
    """Children that it starts later inherit that."""
    if sys.platform == "win32":
        priority = psutil.BELOW_NORMAL_PRIORITY_CLASS
    else:
        priority = os.nice(0) + _LOW_PRIORITY
    for member in _members(pid):
        with contextlib.suppress(psutil.Error):
            member.nice(priority)


def megabytes(pid: int) -> float:
    total = 0
    for member in _members(pid):
        with contextlib.suppress(psutil.Error):
            total += member.memory_info().rss
    return total / 1e6
