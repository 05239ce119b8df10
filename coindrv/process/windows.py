"""A child's process and pipes on Windows. Its job object ends it with all that it has started.

The system closes a job with its last handle, so no child outlives a parent that is killed.
"""

from __future__ import annotations

import _winapi
import contextlib
import ctypes
import msvcrt
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterable

from coindrv.process import fresh as interpreter
from coindrv.process import inside, win32

assert sys.platform == "win32"

_PIPE_BYTES = 1 << 20
_SECONDS_BETWEEN_LOOKS = 0.004
_SECONDS_TO_END = 2.0
_CRASHES = {
    0xC0000005: "an access violation",
    0xC0000017: "a lack of memory",
    0xC000001D: "an illegal instruction",
    0xC0000094: "a division by zero",
    0xC00000FD: "a stack overflow",
    0xC0000135: "a missing DLL",
    0xC0000374: "a corrupt heap",
    0xC0000409: "an abort",
}
_EXCEPTIONS = 0x40000000  # exit codes from here on


def new_pipe() -> tuple[int, int]:
    ours, theirs = _winapi.CreatePipe(None, _PIPE_BYTES)
    return msvcrt.open_osfhandle(ours, os.O_NOINHERIT), msvcrt.open_osfhandle(
        theirs, os.O_NOINHERIT
    )


def _waiting(pipe: int) -> int | None:
    """Bytes; None at the end."""
    try:
        return int(_winapi.PeekNamedPipe(msvcrt.get_osfhandle(pipe), 0)[0])
    except BrokenPipeError:
        return None


def read_ready(pipe: int) -> bytes:
    """Empty at the end. Raises BlockingIOError while there is nothing."""
    if (count := _waiting(pipe)) == 0:
        raise BlockingIOError
    return os.read(pipe, count) if count else b""


def wait_for_pipes(pipes: Iterable[int], seconds: float) -> None:
    """Windows cannot wait for a plain pipe."""
    pipes, until = list(pipes), time.monotonic() + seconds
    while time.monotonic() < until and all(_waiting(pipe) == 0 for pipe in pipes):
        time.sleep(_SECONDS_BETWEEN_LOOKS)


def temporary_folder() -> str:
    """In ASCII where it has such a name, since engines differ in how they read other letters."""
    return win32.short_path(os.path.abspath(os.environ.get("TMPDIR") or tempfile.gettempdir()))


def crash_of(exit_code: int) -> str | None:
    if exit_code < _EXCEPTIONS:
        return None
    return f"{_CRASHES.get(exit_code, 'an exception')} (0x{exit_code:08X})"


class Process:
    """It has a hidden console of its own, so Ctrl-C and a closed window reach the parent alone."""

    def __init__(self, call: inside.Call, log: int, messages: int, fresh: bool) -> None:
        stop, self._stop = os.pipe()
        handles = [msvcrt.get_osfhandle(pipe) for pipe in (messages, stop)]
        for handle in handles:
            os.set_handle_inheritable(handle, True)
        command, variables = interpreter.command(__name__, *handles), interpreter.environment()
        if command[0] == sys.executable and sys.prefix != sys.base_prefix:
            # An environment's python.exe only starts the real one, which would not be our child.
            variables["__PYVENV_LAUNCHER__"], command[0] = command[0], vars(sys)["_base_executable"]
        try:
            with interpreter.standard_input(call) as work:
                self._process = subprocess.Popen(
                    command,
                    stdin=work,
                    stdout=log,
                    stderr=log,
                    env=variables,
                    startupinfo=subprocess.STARTUPINFO(lpAttributeList={"handle_list": handles}),
                    creationflags=subprocess.CREATE_NO_WINDOW,
                )
        except BaseException:
            os.close(self._stop)
            raise
        finally:
            os.close(stop)
        self.pid, self._job = self._process.pid, win32.job_for(vars(self._process)["_handle"])

    def exit_code(self, waits: bool) -> int | None:
        return self._process.wait() if waits else self._process.poll()

    def request_stop(self) -> None:
        if self._job:
            with contextlib.suppress(OSError):
                os.write(self._stop, b"!")

    def kill(self) -> None:
        if self._job:
            win32.kernel.TerminateJobObject(self._job, 1)

    def close(self) -> None:
        """It waits, since no file can be removed while one of them has it open."""
        if not self._job:
            return
        self.kill()
        until = time.monotonic() + _SECONDS_TO_END
        while win32.members_of(self._job) and time.monotonic() < until:
            time.sleep(_SECONDS_BETWEEN_LOOKS)
        os.close(self._stop)
        win32.kernel.CloseHandle(self._job)
        self._job = ctypes.c_void_p()


def _listen(stop: int) -> None:
    try:
        _winapi.ReadFile(stop, 1)
    except OSError:  # the parent has ended before it had the job
        win32.end_now(1)
    inside.note_stop_request()


def _prepare(messages: int, stop: int) -> int:
    """The child's first steps. Gives its pipe to the parent."""
    win32.open_no_dialogs()
    win32.keep_open(msvcrt.get_osfhandle(1))  # each C runtime has it, and one may redirect its own
    threading.Thread(target=_listen, args=(stop,), daemon=True).start()
    os.set_handle_inheritable(messages, False)
    return msvcrt.open_osfhandle(messages, os.O_NOINHERIT)


def serve_spawned() -> None:
    """The main program of a child."""
    inside.serve(inside.call_from_input, lambda: _prepare(*map(int, sys.argv[1:])), win32.end_now)
