"""Functions that stay in the caller's process, and that a child calls through its parent."""

from __future__ import annotations

import itertools
import os
import pickle
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from coindrv.process import inside
from coindrv.process.mailbox import Mailbox

PREFIX = "function:"
_SECONDS_BETWEEN_LOOKS = 0.0005
_functions: dict[str, Callable[[Any], Any]] = {}
_numbers = itertools.count(1)


class CallFailed(Exception):
    """The function has raised, with this text."""


@contextmanager
def lent(function: Callable[[Any], Any]) -> Iterator[str]:
    """Within the block, children can call it by this name."""
    name = f"{PREFIX}{getattr(function, '__name__', 'routine')}#{next(_numbers)}"
    _functions[name] = function
    try:
        yield name
    finally:
        del _functions[name]


def is_lent(name: str) -> bool:
    return name in _functions


def answer(name: str, ticket: bytes, argument: object) -> tuple[bytes, bool, bytes | str]:
    """In the parent: the letter for the child."""
    try:
        return ticket, True, pickle.dumps(_functions[name](argument))
    except Exception as error:
        return ticket, False, f"{type(error).__name__}: {error}"


def call(name: str, argument: object, mailbox: Mailbox, seconds: float) -> Any:
    """In the child. Raises CallFailed or TimeoutError."""
    ticket, deadline = os.urandom(8), time.monotonic() + seconds
    inside.send("call", name, ticket, argument)
    while (letter := mailbox.collect("answer")) is None or letter[0] != ticket:
        if time.monotonic() > deadline:
            raise TimeoutError
        time.sleep(_SECONDS_BETWEEN_LOOKS)
    if not letter[1]:
        raise CallFailed(letter[2])
    try:
        return pickle.loads(letter[2])
    except Exception as error:  # of a class that only the caller knows
        raise CallFailed(f"its answer is no plain data: {error}") from None
