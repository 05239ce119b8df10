"""What this process may use of the machine, and of its terminal."""

from __future__ import annotations

import contextlib
import math
import os
import sys
import time
from typing import IO

from coindrv.process.system import IS_PORTABLE, IS_WINDOWS

CAN_KEEP_TO_CORES = IS_WINDOWS or not IS_PORTABLE
_CONTROL_GROUP = "/sys/fs/cgroup"


def _numbers_in(*paths: str) -> list[float]:
    """Those of the first file that is there. A control group writes `max` for no limit."""
    for path in paths:
        with contextlib.suppress(OSError, ValueError), open(path) as stream:
            return [math.inf if word == "max" else float(word) for word in stream.read().split()]
    return []


def _quota() -> float:
    """The cores that a container may keep busy."""
    old = (f"{_CONTROL_GROUP}/cpu/cpu.cfs_{name}_us" for name in ("quota", "period"))
    numbers = _numbers_in(f"{_CONTROL_GROUP}/cpu.max") or [n for p in old for n in _numbers_in(p)]
    return numbers[0] / numbers[1] if len(numbers) == 2 and numbers[0] > 0 else math.inf


def _cores() -> list[int]:
    if sys.platform == "win32":
        import psutil

        return psutil.Process().cpu_affinity()
    is_known = hasattr(os, "sched_getaffinity")
    return sorted(os.sched_getaffinity(0) if is_known else range(os.cpu_count() or 1))


def usable_cores() -> int:
    return max(int(min(len(_cores()), _quota())), 1)


def keep_to_cores(count: int) -> None:
    """For this thread and those that it starts: the core that it is on, and the next ones."""

    def from_core(own: int) -> list[int]:
        return sorted(_cores(), key=lambda core: core < own)[:count]

    if sys.platform == "win32":
        import psutil

        from coindrv.process.win32 import kernel

        psutil.Process().cpu_affinity(from_core(kernel.GetCurrentProcessorNumber()))
    elif CAN_KEEP_TO_CORES:
        from coindrv.process.libraries import c_library

        os.sched_setaffinity(0, from_core(c_library().sched_getcpu()))


def free_megabytes() -> float:
    """What the machine and the container have left; infinite where that cannot be seen."""
    if IS_PORTABLE:
        import psutil

        return psutil.virtual_memory().available / 1e6
    free = math.inf
    with contextlib.suppress(OSError), open("/proc/meminfo") as lines:
        free = next(
            (1024.0 * int(n.split()[1]) for n in lines if n.startswith("MemAvailable")), free
        )
    limit = _numbers_in(
        f"{_CONTROL_GROUP}/memory.max", f"{_CONTROL_GROUP}/memory/memory.limit_in_bytes"
    )
    with contextlib.suppress(OSError), open(f"{_CONTROL_GROUP}/memory.stat") as lines:
        held = sum(int(line.split()[1]) for line in lines if line.startswith("anon "))
        limit = [each - held for each in limit]
    return min([free, *limit]) / 1e6


def can_redraw(terminal: int) -> bool:
    if sys.platform == "win32":
        from coindrv.process.win32 import takes_escapes

        return os.isatty(terminal) and takes_escapes(terminal)
    return os.isatty(terminal) and os.environ.get("TERM") != "dumb"


def is_in_the_background(terminal: int) -> bool:
    if sys.platform == "win32":
        return False
    try:
        return os.tcgetpgrp(terminal) not in (0, os.getpgrp())
    except OSError:  # it is not our controlling terminal
        return False


def wait_until_writable(stream: IO[bytes]) -> None:
    if IS_WINDOWS:  # its select takes only sockets
        return time.sleep(0.01)
    import select

    select.select([], [stream], [])
