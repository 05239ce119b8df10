"""What a study is given."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any, NamedTuple

from coindrv.contract.errors import Refusal
from coindrv.contract.result import Result
from coindrv.contract.settings import Settings
from coindrv.contract.status import Stop
from coindrv.supervise.child import Child, send_value_of
from coindrv.supervise.console import Console
from coindrv.supervise.watch import Watch, next_to_end
from nlio.model import Model


class Study(NamedTuple):
    settings: Settings
    console: Console
    solve: Callable[[Model], Result]  # in silence, by the user's solver if that takes the model
    deadline: float
    interrupted: Callable[[], bool]

    def halt(self) -> Stop | None:
        if self.interrupted():
            return Stop.INTERRUPT
        return Stop.TIME if time.monotonic() >= self.deadline else None

    def in_a_child(self, what: str, function: Callable[..., Any], *arguments: object) -> Any:
        """function(*arguments, scratch), or None with a warning if it fails or is halted."""
        if not self.halt():
            child = Child(send_value_of, function, *arguments)
            watch = Watch(child, self.console.without_log(), self.deadline, self.settings["memlim"])
            try:
                next_to_end([watch], self.interrupted, self.console.tick)
            finally:
                child.close()
            if watch.refusal:
                raise Refusal(watch.refusal)
            if watch.value is not None:
                return watch.value
        cause = "the run was stopped first" if self.halt() else watch.outcome().detail
        self.console.warn(f"there are no {what}: {cause}")
        return None
