"""A child's own side: its first and last steps, and how it talks to its parent."""

from __future__ import annotations

import contextlib
import os
import pickle
import sys
import threading
import time
from collections.abc import Callable
from typing import Any, NoReturn

from coindrv.process import libraries
from coindrv.process.mailbox import Mailbox

Call = tuple[Callable[..., None], tuple]  # a function and its arguments
_SECONDS_BETWEEN_LOOKS = 0.001

running: set[int] = set()  # the children of this process
_stop_requested = False
_to_parent = -1
_sending = threading.Lock()


def stop_requested() -> bool:
    return _stop_requested


def send(kind: str, *payload: object) -> None:
    data = pickle.dumps((kind, *payload), pickle.HIGHEST_PROTOCOL)
    unsent = memoryview(len(data).to_bytes(8, "little") + data)
    with _sending:
        while unsent:
            unsent = unsent[os.write(_to_parent, unsent) :]


def wait_for_letter(mailbox: Mailbox, kind: str) -> Any:
    """None once a stop has been requested."""
    while (content := mailbox.collect(kind)) is None and not _stop_requested:
        time.sleep(_SECONDS_BETWEEN_LOOKS)
    return content


def note_stop_request(*_: object) -> None:
    global _stop_requested
    _stop_requested = True


def serve(
    load: Callable[[], Call], prepare: Callable[[], int], end: Callable[[int], NoReturn] = os._exit
) -> NoReturn:
    """`prepare` takes the system's own first steps, and gives the pipe to the parent."""
    global _to_parent, _sending
    _sending, code = threading.Lock(), 1
    try:
        _to_parent = prepare()
        running.clear()
        # Both Python's and C's output have to reach the pipe line by line.
        sys.stdout = sys.stderr = open(1, "w", 1, "utf-8", "backslashreplace", "\n", False)  # noqa: SIM115
        libraries.write_c_output_by_lines()
        libraries.take_paths_in_utf8()
        function, arguments = load()
        function(*arguments)
        code = 0
    except MemoryError:
        send("out of memory")
    except BaseException as error:
        send("exception", f"{type(error).__name__}: {error}")
        if os.environ.get("COINDRV_DEBUG"):
            sys.excepthook(type(error), error, error.__traceback__)
    finally:
        with contextlib.suppress(OSError):
            sys.stdout.flush()
        libraries.flush_c_streams()
        end(code)


def close_input() -> None:
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)


def call_from_input() -> Call:
    call = pickle.load(sys.stdin.buffer)
    close_input()
    return call
