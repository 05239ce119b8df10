"""Timing commands in turn, and the peak memory of a whole process tree."""

from __future__ import annotations

import contextlib
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple
from unittest import mock

COINDRV = str(Path(sys.executable).with_name("coindrv"))
Command = Sequence[str]
ENVIRONMENT = os.environ | {"OPENBLAS_NUM_THREADS": "1"}


class Timing(NamedTuple):
    seconds: float  # the median
    outputs: list[str]

    def reported(self, key: str) -> float:
        """The median of a figure that the command printed as JSON on its last line."""
        return statistics.median(json.loads(text.splitlines()[-1])[key] for text in self.outputs)


def in_turn(commands: Sequence[Command], repeats: int, cwd: Path | None = None) -> list[Timing]:
    """The commands alternate, so that a slow minute of the machine hits all of them."""
    runs: list[list[tuple[float, str]]] = [[] for _ in commands]
    for _ in range(repeats):
        for command, own in zip(commands, runs, strict=True):
            started = time.perf_counter()
            done = subprocess.run(
                command, cwd=cwd, env=ENVIRONMENT, capture_output=True, text=True, check=True
            )
            own.append((time.perf_counter() - started, done.stdout))
    return [Timing(statistics.median(t for t, _ in own), [text for _, text in own]) for own in runs]


@contextlib.contextmanager
def server(coindrv: str) -> Iterator[None]:
    """Within the block, calls go to a resident server of their own."""
    with (
        tempfile.TemporaryDirectory(dir="/tmp") as folder,
        mock.patch.dict(ENVIRONMENT, COINDRV_SERVER="auto", XDG_RUNTIME_DIR=folder),
    ):
        in_turn([[coindrv, "-!"]], 1)
        while not list(Path(folder).glob("*/*.sock")):
            time.sleep(0.1)
        try:
            yield
        finally:
            in_turn([[coindrv, "server", "stop"]], 1)


def _proportional_megabytes(pid: int) -> float:
    with contextlib.suppress(OSError, IndexError):
        own = Path(f"/proc/{pid}/smaps_rollup").read_text().split("Pss:")[1].split()[0]
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
        return int(own) / 1000 + sum(_proportional_megabytes(int(child)) for child in children)
    return 0.0


def peak_megabytes(command: Command, cwd: Path) -> float:
    """Pages that a forked child shares with its parent count once. Sampling is slow, so untimed."""
    peak = 0.0
    with subprocess.Popen(command, cwd=cwd, env=ENVIRONMENT, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            peak = max(peak, _proportional_megabytes(process.pid))
            time.sleep(0.01)
    return peak
