"""Another program, started so that it dies with this process."""

from __future__ import annotations

import subprocess
import sys
from typing import Any

from coindrv.supervise import threads
from coindrv.supervise.child import PR_SET_PDEATHSIG, die_with_parent
from coindrv.supervise.fresh import interpreter

# Python ignores two signals, and a program would inherit that.
_LAUNCHER = f"""\
import ctypes, os, signal, sys
ctypes.CDLL(None).prctl({PR_SET_PDEATHSIG}, signal.SIGKILL)
for number in (signal.SIGPIPE, signal.SIGXFSZ):
    signal.signal(number, signal.SIG_DFL)
try:
    os.execvp(sys.argv[1], sys.argv[1:])
except OSError as error:
    sys.exit(f"{{sys.argv[1]}}: {{error.strerror}}")
"""


def start_program(command: list[str], **keywords: Any) -> subprocess.Popen[bytes]:
    """The thread that calls this has to wait for the program. The keywords are those of Popen."""
    if sys.platform != "linux":
        return subprocess.Popen(command, **keywords)  # it ends with our process group
    if threads.has_other_threads():  # no Python may run between fork and exec
        return subprocess.Popen([interpreter(), "-I", "-S", "-c", _LAUNCHER, *command], **keywords)
    return subprocess.Popen(command, preexec_fn=die_with_parent, **keywords)
