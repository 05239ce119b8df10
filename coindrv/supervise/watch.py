"""The parent's side of a running engine: its log, its points, its limits and its death."""

from __future__ import annotations

import io
import math
import re
import time
from collections import deque
from collections.abc import Callable
from typing import Any

from coindrv.contract.errors import Refusal
from coindrv.contract.job import Outcome, Outlook
from coindrv.contract.status import Stop
from coindrv.process import callbacks
from coindrv.process.child import Child, cause_of_death, wait_for_data
from coindrv.process.inside import send
from coindrv.supervise.console import Console
from nlio.arrays import Array

_NUDGE = 0.05  # seconds past the deadline at which an engine is asked to stop
_GRACE = {Stop.TIME: 0.4, Stop.INTERRUPT: 2.0}  # and how long it then has
_KEPT_POINTS = 8
_POLL_SECONDS = 0.02


def _reporting(function: Callable[..., object], *arguments: object) -> None:
    """A value of None leaves in place what the function may have sent on its way."""
    try:
        if (value := function(*arguments)) is not None:
            send("value", value)
    except Refusal as refusal:
        send("refusal", str(refusal))


class Watch:
    """function(*arguments, scratch) in a child, with everything that it has reported so far."""

    def __init__(
        self,
        function: Callable[..., object],
        *arguments: object,
        console: Console | None = None,
        deadline: float = math.inf,
        memlim: float = math.inf,
        fresh: bool = False,
    ) -> None:
        try:
            self.child = Child(_reporting, function, *arguments, fresh=fresh)
        except OSError as error:
            raise Refusal(f"cannot start a process for the engine: {error.strerror}") from None
        self.console, self.deadline, self.memlim = console or Console(), deadline, memlim
        self.points: deque[Array] = deque(maxlen=_KEPT_POINTS)
        self.objective: float | None = None  # of the last point, as the engine states it
        self.bound: float | None = None
        self.found_by: dict[str, float] = {}  # the last objective of each move
        self.bounds_reported = 0
        self.history: list[tuple[Any, ...]] = []  # (clock, kind, numbers...)
        self.refusal: str | None = None
        self.engine = self.phase = self.finder = ""
        self.work, self.is_waiting, self.outlook = 0.0, False, Outlook.BUSY
        self.value: Any = None
        self._outcome: Outcome | None = None
        self.cause: Stop | None = None
        self._exception, self._tail = "", b""
        self._kill_at = math.inf

    def stop(self, cause: Stop) -> None:
        if self.cause is None:
            self.cause = cause
            self._kill_at = time.monotonic() + _GRACE.get(cause, 0)
            self.child.request_stop()

    def _take(self, kind: str, *payload: Any) -> None:
        if kind == "incumbent":
            self.points.append(payload[0])
            self.objective, self.finder = payload[1:]
            self.found_by[self.finder] = payload[1]
            self.history.append((time.monotonic(), kind, payload[1]))
        elif kind in ("bound", "iterate"):
            self.history.append((time.monotonic(), kind, *payload))
            if kind == "bound":
                self.bound, self.bounds_reported = payload[0], self.bounds_reported + 1
        elif kind == "yield":
            self.work, self.is_waiting, self.outlook = self.work + payload[0], True, payload[1]
        elif kind == "call":
            self.child.send("answer", callbacks.answer(*payload))
        elif kind == "out of memory":
            self.cause = Stop.MEMORY
        elif kind == "warning":
            self.console.warn(payload[0])
        elif kind == "outcome":
            self._outcome = payload[0]
        elif kind == "value":
            self.value = payload[0]
        elif kind == "engine":
            self.engine = payload[0]
        elif kind == "phase":
            self.phase = payload[0]
        elif kind == "other units":
            self.console.progress.is_log_in_other_units = self.console.log_stream is not None
        elif kind == "refusal":
            self.refusal = payload[0]
        else:
            self._exception = payload[0]

    def latest_points(self) -> list[Array]:
        """The last incumbent, and the point of the last outcome."""
        points = list(self.points)[-1:]
        if self._outcome and self._outcome.x is not None:
            points.append(self._outcome.x)
        return points

    def poll(self) -> bool:
        """Take in what has arrived, and enforce the limits. True once the child has ended."""
        ended = self.child.has_ended()
        if log := self.child.read_log():
            self.console.relay(log)
            self._tail = (self._tail + log)[-8000:]
        for message in self.child.receive():
            self._take(*message)
        if not ended:
            self.console.progress.tick()
            if self.memlim < math.inf and self.child.megabytes() > self.memlim:
                self.stop(Stop.MEMORY)
            if time.monotonic() > self.deadline + _NUDGE:
                self.stop(Stop.TIME)
            if time.monotonic() >= min(self._kill_at, self.deadline + _NUDGE + _GRACE[Stop.TIME]):
                self.child.kill()
        return ended

    def wait(
        self, interrupted: Callable[[], bool] = bool, meanwhile: Callable[[], object] = bool
    ) -> Watch:
        """Serve the child to its end. `meanwhile` is called many times a second."""
        try:
            while not serve([self], interrupted):
                meanwhile()
        finally:
            self.child.close()
        if self.refusal:
            raise Refusal(self.refusal)
        return self

    def outcome(self) -> Outcome:
        """The child's last word, or else what became of it."""
        if outcome := self._outcome:
            if outcome.stop in (Stop.INTERRUPT, Stop.TIME):
                outcome.stop = self.cause or outcome.stop
            return outcome
        stop, detail = self.cause or Stop.FAILURE, ""
        if stop is Stop.FAILURE and b"bad_alloc" in self._tail + self._exception.encode():
            stop = Stop.MEMORY
        if stop is Stop.MEMORY:
            limit = f" (memlim is {self.memlim:g} MB)" if self.memlim < math.inf else ""
            detail = f"the engine ran out of memory{limit}"
        elif stop is Stop.FAILURE:
            detail = f"the engine crashed with {self.death()}"
        return Outcome(stop, bound=self.bound, detail=detail, engine=self.engine)

    def death(self) -> str:
        if self._exception:
            return " ".join(self._exception.split())[:300]
        if thrown := re.search(rb"throwing an instance of '(.*)'", self._tail):
            return f"the C++ exception {thrown[1].decode(errors='replace')}"
        return cause_of_death(self.child.exit_code)


def serve(watches: list[Watch], interrupted: Callable[[], bool]) -> list[Watch]:
    """Wait a moment for news, take it in, and give those that have ended."""
    wait_for_data([watch.child for watch in watches], _POLL_SECONDS)
    for watch in watches if interrupted() else ():
        watch.stop(Stop.INTERRUPT)
    return [watch for watch in watches if watch.poll()]


def output_of(function: Callable[..., None], *arguments: object, fresh: bool = False) -> str:
    """What a function prints when it runs in a child. Raises Refusal if it fails."""
    output = io.TextIOWrapper(io.BytesIO())
    watch = Watch(function, *arguments, console=Console(output), fresh=fresh).wait()
    if watch.child.exit_code:
        raise Refusal(f"an engine could not be started ({watch.death()}); try `coindrv doctor`")
    return output.buffer.getvalue().decode(errors="replace")
