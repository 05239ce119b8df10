"""What a study is given."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

from coindrv.contract.result import Result
from coindrv.contract.settings import Settings
from coindrv.contract.status import Stop
from coindrv.supervise.console import Console
from coindrv.supervise.interrupts import halt_at
from coindrv.supervise.watch import Watch
from nlio.model import Model


class Study(NamedTuple):
    settings: Settings
    console: Console
    # By a deadline and in silence, with the user's solver if that takes the model.
    solve: Callable[[Model, float], Result]
    deadline: float
    interrupted: Callable[[], bool]

    def halt(self) -> Stop | None:
        return halt_at(self.deadline, self.interrupted)

    def solve_as(self, part: str, model: Model) -> Result:
        """The view of progress shows this solve under that name, with figures of its own."""
        with self.console.progress.part(part):
            return self.solve(model, self.deadline)

    def in_a_child(self, what: str, function: Callable[..., Any], *arguments: object) -> Any:
        """function(*arguments, scratch), or None with a warning if it fails or is halted."""
        detail = "the run was stopped first"
        if not self.halt():
            console, progress = self.console.without_log(), self.console.progress
            watch = Watch(
                function,
                *arguments,
                console=console,
                deadline=self.deadline,
                memlim=self.settings.memlim,
            )

            def name_the_phase() -> None:
                progress.phase = watch.phase or f"looking for {what}"

            with progress.part(""):
                watch.wait(self.interrupted, name_the_phase)
            if watch.value is not None or not (self.halt() or watch.child.exit_code):
                return watch.value
            if not self.halt():
                detail = watch.outcome().detail
        self.console.warn(f"there are no {what} to show: {detail}")
        return None
