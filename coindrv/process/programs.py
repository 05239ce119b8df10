"""Another program, started so that it dies with this process."""

from __future__ import annotations

import contextlib
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

from coindrv.process import threads
from coindrv.process.fresh import interpreter
from coindrv.process.system import IS_PORTABLE

NOWHERE = subprocess.DEVNULL
_SECONDS_BETWEEN_LOOKS = 0.002
# Python ignores two signals, and a program would inherit that.
_LAUNCHER = """\
import ctypes, os, signal, sys
ctypes.CDLL(None).prctl(%d, signal.SIGKILL)
for number in (signal.SIGPIPE, signal.SIGXFSZ):
    signal.signal(number, signal.SIG_DFL)
try:
    os.execvp(sys.argv[1], sys.argv[1:])
except OSError as error:
    sys.exit(f"{sys.argv[1]}: {error.strerror}")
"""


def _start(command: list[str], **keywords: Any) -> subprocess.Popen[bytes]:
    if IS_PORTABLE:
        return subprocess.Popen(command, **keywords)  # it ends with our process group or job
    from coindrv.process.posix import PR_SET_PDEATHSIG, die_with_parent

    if threads.has_other_threads():  # no Python may run between fork and exec
        launcher = [interpreter(), "-I", "-S", "-c", _LAUNCHER % PR_SET_PDEATHSIG]
        return subprocess.Popen([*launcher, *command], **keywords)
    return subprocess.Popen(command, preexec_fn=die_with_parent, **keywords)


def _end(program: subprocess.Popen[bytes], gently: bool) -> int | None:
    if sys.platform == "win32":
        import psutil

        with contextlib.suppress(psutil.Error):  # a script runs under a launcher
            for descendant in psutil.Process(program.pid).children(recursive=True):
                descendant.kill()
        program.kill()
        return None
    program.send_signal(number := signal.SIGINT if gently else signal.SIGKILL)
    return None if program.wait() == -number else program.returncode


def run_program(
    command: list[str], is_over: Callable[[], bool], gently: bool = False, **keywords: Any
) -> int | None:
    """Its exit code; None if it was ended. `gently` is by Ctrl-C, where that can be sent.

    The keywords are those of Popen.
    """
    with _start(command, **{"stdin": NOWHERE} | keywords) as program:
        while program.poll() is None:
            if is_over():
                return _end(program, gently)
            time.sleep(_SECONDS_BETWEEN_LOOKS)
    return program.returncode


def answer_of(command: list[str], typed: str) -> str:
    done = subprocess.run(
        command, input=typed, capture_output=True, encoding="utf-8", errors="replace"
    )
    return done.stdout
