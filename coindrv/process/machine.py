"""What this process may use of the machine, and of its terminal."""

from __future__ import annotations

import os
from typing import IO


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def load_of_others() -> float:
    """The cores that other programs have kept busy of late."""
    return max(os.getloadavg()[0] - 1, 0)


def is_in_the_background(terminal: int) -> bool:
    try:
        return os.tcgetpgrp(terminal) not in (0, os.getpgrp())
    except OSError:  # it is not our controlling terminal
        return False


def wait_until_writable(stream: IO[bytes]) -> None:
    import select

    select.select([], [stream], [])
