"""The attempts of one request, one at a time."""

from __future__ import annotations

import time
from collections.abc import Callable

from coindrv.contract.result import Result
from coindrv.contract.status import Stop
from coindrv.run.attempt import Attempt
from coindrv.run.request import Request
from coindrv.strategy.combine import combined
from coindrv.supervise.console import Console
from coindrv.supervise.watch import next_to_end


class Runner:
    """Runs the attempts of one request."""

    def __init__(self, request: Request, console: Console, interrupted: Callable[[], bool]) -> None:
        self.request, self.console, self.interrupted = request, console, interrupted

    def halt(self, attempt: Attempt) -> Stop | None:
        if self.interrupted():
            return Stop.INTERRUPT
        return Stop.TIME if time.monotonic() >= attempt.deadline else None

    def run(self, attempt: Attempt) -> Result:
        if stop := self.halt(attempt):
            attempt.announce(self.console, self.request.echo)
            return attempt.unfinished(stop)
        watch = attempt.start(self.console, self.request.echo)
        try:
            next_to_end([watch], self.interrupted)
        finally:
            watch.child.close()
        result = attempt.result(watch)
        find = attempt.solver.fallback if result.status == "error" else None
        if find and (fallback := find(attempt.settings, attempt.model)) and not self.halt(attempt):
            self.console.warn(f"{result.message}; {fallback.announcement}")
            return combined([result, self.run(attempt.changed(fallback.options, fallback.source))])
        return result
