"""What this process may use of the machine, and of its terminal."""

from __future__ import annotations

import contextlib
import math
import os
from typing import IO

CAN_KEEP_TO_CORES = hasattr(os, "sched_setaffinity")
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


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if CAN_KEEP_TO_CORES else os.cpu_count() or 1
    return max(int(min(cores, _quota())), 1)


def keep_to_cores(count: int) -> None:
    """For this thread and those that it starts: the core that it is on, and the next ones."""
    if CAN_KEEP_TO_CORES:
        from coindrv.process.libraries import c_library

        cores, own = sorted(os.sched_getaffinity(0)), c_library().sched_getcpu()
        os.sched_setaffinity(0, sorted(cores, key=lambda core: core < own)[:count])


def free_megabytes() -> float:
    """What the machine and the container have left; infinite where that cannot be seen."""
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


def is_in_the_background(terminal: int) -> bool:
    try:
        return os.tcgetpgrp(terminal) not in (0, os.getpgrp())
    except OSError:  # it is not our controlling terminal
        return False


def wait_until_writable(stream: IO[bytes]) -> None:
    import select

    select.select([], [stream], [])
