"""What a test does to a process, on each system, and the marks of tests that need one system."""

import contextlib
import ctypes
import signal
import sys

import psutil
import pytest

from coindrv.process.system import IS_WINDOWS

CTRL_C, CTRL_BREAK, CONSOLE_CLOSES = range(3)
# Each has its number as a signal, or as an event of a Windows console.
ENDINGS = [CTRL_C, CTRL_BREAK, CONSOLE_CLOSES] if IS_WINDOWS else [signal.SIGINT, signal.SIGTERM]
CRASH = "an access violation" if IS_WINDOWS else "SIG"
_ALL_ACCESS = 0x1FFFFF


def not_on_windows(reason):
    return pytest.mark.skipif(IS_WINDOWS, reason=f"on Windows, {reason}")


def _run_in(pid, address, argument):
    kernel = ctypes.WinDLL("kernel32")
    kernel.OpenProcess.restype = ctypes.c_void_p
    process = ctypes.c_void_p(kernel.OpenProcess(_ALL_ACCESS, False, pid))
    assert kernel.CreateRemoteThread(process, None, 0, address, argument, 0, None)
    kernel.CloseHandle(process)


def children_of(process):
    """Without the hosts of their consoles. Under Wine, psutil cannot give a name."""
    return [child for child in process.children() if not IS_WINDOWS or _is_python(child)]


def _program(process):
    """Empty while it is still starting."""
    with contextlib.suppress(psutil.Error, OSError, IndexError):
        return process.cmdline()[0].lower()
    return ""


def _is_python(process):
    return _program(process).endswith("python.exe")


def python_of(process):
    """On Windows, a script's launcher starts that of the environment, and that starts Python."""
    found = psutil.Process(process.pid)
    while IS_WINDOWS and _program(found) != sys._base_executable.lower():
        assert found.is_running()
        found = next(iter(children_of(found)), found)
    return found


def interrupt(process, ending=ENDINGS[0]):
    """A console delivers its events by starting this routine in each of its processes."""
    if IS_WINDOWS:
        _run_in(python_of(process).pid, ctypes.WinDLL("kernelbase").CtrlRoutine, ending)
    else:
        process.send_signal(ending)


def crash(process):
    if IS_WINDOWS:
        _run_in(process.pid, ctypes.c_void_p(16), 0)
    else:
        process.send_signal(signal.SIGSEGV)
