"""The deadline and an interrupt, as they end the parent's own work."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Callable, Iterator

from coindrv.contract.errors import Refusal
from coindrv.contract.status import Stop
from coindrv.process.alarm import Alarm, alarm

_FIRST_ALARM = 0.3  # so that a small model is not at the mercy of the clock


def halt_at(deadline: float, interrupted: Callable[[], bool]) -> Stop | None:
    """Why the parent should start nothing more, if it should not."""
    if interrupted():
        return Stop.INTERRUPT
    return Stop.TIME if time.monotonic() >= deadline else None


class Halted(Refusal):
    """The deadline or an interrupt has cut the parent's own work short."""

    def __init__(self, stop: Stop) -> None:
        super().__init__("the run was stopped")
        self.stop = stop


@contextlib.contextmanager
def haltable(halt: Callable[[], Stop | None], meanwhile: Callable[[], object]) -> Iterator[None]:
    """Raises Halted once `halt` gives a cause."""

    def cause() -> Stop | None:
        meanwhile()
        return halt()

    try:
        with alarm(_FIRST_ALARM, cause):
            yield
    except Alarm as ring:
        raise Halted(*ring.args) from None
