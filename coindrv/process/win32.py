"""The calls into Windows that Python does not offer."""

from __future__ import annotations

import ctypes
import msvcrt
import sys
from collections.abc import Callable, Iterator
from ctypes import byref, c_int, c_int64, c_size_t, c_uint32, c_void_p, sizeof
from typing import NoReturn

assert sys.platform == "win32"

kernel = ctypes.WinDLL("kernel32", use_last_error=True)
kernel.CreateJobObjectW.restype = c_void_p

_THIS_PROCESS = c_void_p(-1)
_ACCOUNTING, _LIMITS = 1, 9  # kinds of information on a job
_DIE_ON_UNHANDLED_EXCEPTION, _KILL_ON_JOB_CLOSE = 0x400, 0x2000
_PROTECT_FROM_CLOSE = 2
_VIRTUAL_TERMINAL = 4
_CONSOLE_CLOSES = 2  # the events from here on end the process once its handlers return
_LONGEST_PATH = 32768
_MOST_MODULES = 4096

_handlers: list[object] = []  # Windows keeps their addresses


class _Limits(ctypes.Structure):
    _fields_ = (("times", c_int64 * 2), ("flags", c_uint32), ("others", c_size_t * 15))


class _Accounts(ctypes.Structure):
    _fields_ = (("others", c_uint32 * 10), ("active", c_uint32), ("ended", c_uint32))


def job_for(process: int) -> c_void_p:
    job = c_void_p(kernel.CreateJobObjectW(None, None))
    limits = _Limits(flags=_DIE_ON_UNHANDLED_EXCEPTION | _KILL_ON_JOB_CLOSE)
    if not kernel.SetInformationJobObject(job, _LIMITS, byref(limits), sizeof(limits)):
        raise ctypes.WinError(ctypes.get_last_error())
    kernel.AssignProcessToJobObject(job, c_void_p(process))  # it fails if that has ended already
    return job


def members_of(job: c_void_p) -> int:
    accounts = _Accounts()
    kernel.QueryInformationJobObject(job, _ACCOUNTING, byref(accounts), sizeof(accounts), None)
    return int(accounts.active)


def end_now(code: int) -> NoReturn:
    """An ordinary exit unloads the DLLs, and one may wait for a thread that is gone."""
    while True:
        kernel.TerminateProcess(_THIS_PROCESS, code)


def open_no_dialogs() -> None:
    msvcrt.SetErrorMode(msvcrt.SEM_FAILCRITICALERRORS | msvcrt.SEM_NOGPFAULTERRORBOX)
    ctypes.CDLL("ucrtbase")._set_abort_behavior(0, 1)  # no message; its exit code says so


def keep_open(handle: int) -> None:
    kernel.SetHandleInformation(c_void_p(handle), _PROTECT_FROM_CLOSE, _PROTECT_FROM_CLOSE)


def short_path(path: str) -> str:
    name = ctypes.create_unicode_buffer(_LONGEST_PATH)
    is_found = not path.isascii() and kernel.GetShortPathNameW(path, name, len(name))
    return name.value if is_found else path


def loaded_libraries() -> Iterator[str]:
    handles, size = (c_void_p * _MOST_MODULES)(), c_uint32()
    kernel.K32EnumProcessModules(_THIS_PROCESS, handles, sizeof(handles), byref(size))
    name = ctypes.create_unicode_buffer(_LONGEST_PATH)
    for handle in handles[: size.value // sizeof(c_void_p)]:
        if kernel.GetModuleFileNameW(c_void_p(handle), name, len(name)):
            yield name.value


def takes_escapes(descriptor: int) -> bool:
    """A console does once it is asked to."""
    console, mode = c_void_p(msvcrt.get_osfhandle(descriptor)), c_uint32()
    return bool(
        kernel.GetConsoleMode(console, byref(mode))
        and kernel.SetConsoleMode(console, mode.value | _VIRTUAL_TERMINAL)
    )


def on_closed_console(last_steps: Callable[[], None]) -> None:
    """They run on a thread of their own, and the process lives for as long, or about 5 s."""

    def handle(event: int) -> bool:
        if event >= _CONSOLE_CLOSES:
            last_steps()
        return event >= _CONSOLE_CLOSES

    _handlers.append(ctypes.WINFUNCTYPE(c_int, c_uint32)(handle))
    kernel.SetConsoleCtrlHandler(_handlers[-1], True)
