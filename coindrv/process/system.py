"""Which route this system takes. Every call reads this, so it imports only what is built in.

Linux has fork, /proc and prctl. Any other system gets fresh interpreters and psutil, and so does
Linux with COINDRV_START=portable, which is how that route is tested.
"""

import os
import sys

START_VARIABLE = "COINDRV_START"
IS_WINDOWS = sys.platform == "win32"
IS_PORTABLE = sys.platform != "linux" or os.environ.get(START_VARIABLE) == "portable"


def may_fork() -> bool:
    return not IS_PORTABLE and os.environ.get(START_VARIABLE) != "spawn"


def machine() -> str:
    if sys.platform == "win32":
        return os.environ.get("PROCESSOR_ARCHITECTURE", "")
    return os.uname().machine


def program_name(path: str) -> str:
    return os.path.basename(path).lower().removesuffix(".exe")
