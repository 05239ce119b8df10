"""The view of a long run on standard error: redrawn on a terminal, and plain lines elsewhere."""

from __future__ import annotations

import contextlib
import math
import os
import stat
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

from coindrv.contract.tolerances import GAP_FLOOR
from coindrv.process.machine import can_redraw, is_in_the_background
from nlio.arrays import Array

_SHORT_RUN = 1.5  # seconds; a terminal shows nothing before
_REDRAW = 0.2
_SILENCE = 5.0  # after which a plain line is due
_OPEN_LINE = 1.0  # that an unfinished line of the log is waited for
_THROUGH_A_PIPE = 0.05  # that the log may need to reach the same terminal, as by `| tee`
_BAR = 10  # characters
_BOLD, _NORMAL = "\x1b[1m", "\x1b[0m"


class Figures(NamedTuple):
    sense: float
    objective: float | None  # of a point that has passed the check
    bound: float | None
    x: Array | None = None  # that point


class Source(Protocol):
    """A solver at work."""

    @property
    def phase(self) -> str | None:
        """None once it has ended."""

    def figures(self) -> Figures: ...


class Progress:
    """What a run is doing. This one shows nothing."""

    def __init__(self) -> None:
        self.phase = "starting"  # while no solver runs
        self.time_limit = math.inf
        self.is_log_in_other_units = False
        self.observer: Callable[[Figures], None] | None = None  # of the user's own model
        self._part, self._sources = "", list[Source]()

    def follow(self, source: Source) -> None:
        """Take its figures into the view."""
        self._sources.append(source)

    @contextlib.contextmanager
    def part(self, name: str) -> Iterator[None]:
        """Work on another model, whose figures do not mix with those so far."""
        outer = self._part, self._sources, self.observer
        self._part, self._sources, self.observer = name, [], None
        try:
            yield
        finally:
            self._part, self._sources, self.observer = outer

    def _best(self) -> Figures | None:
        """Of all sources."""
        if not (found := [source.figures() for source in self._sources]):
            return None
        sense = found[0].sense
        best = min(found, key=lambda f: math.inf if f.objective is None else sense * f.objective)
        bound = max((sense * f.bound for f in found if f.bound is not None), default=None)
        if bound is not None and best.objective is not None:
            bound = min(bound, sense * best.objective)
        return best._replace(bound=None if bound is None else sense * bound + 0.0)

    def make_room(self, text: bytes) -> None:
        """Called before other text is written."""

    def tick(self) -> None:
        """Called many times a second."""
        if self.observer and (best := self._best()):
            self.observer(best)
        self._show()

    def _show(self) -> None:
        """Whatever is due."""

    def close(self) -> None:
        """Leave the terminal as it was."""


def _is_a_pipe(descriptor: int) -> bool:
    try:
        return stat.S_ISFIFO(os.fstat(descriptor).st_mode)
    except OSError:
        return False


class _View(Progress):
    def __init__(self, started: float) -> None:
        super().__init__()
        self._started = self._shown = self._last_output = started
        self._is_line_open = False

    def make_room(self, text: bytes) -> None:
        self._last_output, self._is_line_open = time.monotonic(), not text.endswith(b"\n")

    def _write(self, text: str) -> None:
        """Unbuffered, since a timer may call this in the middle of another write."""
        with contextlib.suppress(OSError):
            os.write(2, ("\n" if self._is_line_open else "").encode() + text.encode())
        self._is_line_open = False

    def _phase(self) -> str:
        running = " + ".join(filter(None, (source.phase for source in self._sources)))
        return ": ".join(filter(None, (self._part, running or self.phase)))

    def _figures(self) -> list[str]:
        if not (found := self._best()):
            return []
        _, best, bound, _ = found
        words = ["no point yet" if best is None else f"best {best + 0.0:.8g}"]
        if bound is not None:
            words.append(f"bound {bound:.8g}")
            if best is not None:
                words.append(f"gap {100 * abs(best - bound) / max(abs(best), GAP_FLOOR):.3g}%")
        return words

    def _seconds(self) -> str:
        limit = f"/{self.time_limit:g}" if self.time_limit < math.inf else ""
        return f"{time.monotonic() - self._started:.0f}{limit} s"


class _PlainLines(_View):
    def _show(self) -> None:
        last = self._shown if self.is_log_in_other_units else max(self._shown, self._last_output)
        if time.monotonic() >= last + _SILENCE:
            self._shown = time.monotonic()
            line = ", ".join([self._seconds(), self._phase(), *self._figures()])
            self._write(f"coindrv: {line}\n")


class _RedrawnLine(_View):
    def __init__(self, started: float) -> None:
        super().__init__(started)
        self._line, self._width, self._is_drawn = "", 0, False
        self._delay = _THROUGH_A_PIPE if _is_a_pipe(1) else 0.0

    def _bar(self) -> str:
        if not 0 < self.time_limit < math.inf:
            return ""
        filled = min(round(_BAR * (time.monotonic() - self._started) / self.time_limit), _BAR)
        return f"[{'#' * filled}{'.' * (_BAR - filled)}] "

    def _compose(self) -> None:
        """A line that wraps could not be redrawn, so the phase, which comes last, is cut."""
        head, columns = self._bar() + self._seconds(), 0
        with contextlib.suppress(OSError):
            columns = os.get_terminal_size(2).columns
        line = "  ".join([head, *self._figures(), self._phase()])[: (columns or 80) - 1]
        line = line.ljust(self._width if self._is_drawn else 0)
        self._line, self._width = line, len(line)
        if not os.environ.get("NO_COLOR"):
            self._line = f"{_BOLD}{line}{_NORMAL}"

    def _show(self) -> None:
        now = time.monotonic()
        is_stale = now >= max(self._shown + _REDRAW, self._started + _SHORT_RUN)
        is_erased = self._line and not self._is_drawn and now >= self._last_output + self._delay
        if not (is_stale or is_erased) or is_in_the_background(2):
            return
        if self._is_line_open and now < self._last_output + _OPEN_LINE:
            return
        if is_stale:
            self._shown = now
            self._compose()
        self._is_drawn = True
        self._write(f"\r{self._line}")

    def make_room(self, text: bytes) -> None:
        self.close()
        super().make_room(text)

    def close(self) -> None:
        if self._is_drawn:
            self._is_drawn = False
            self._write(f"\r{' ' * self._width}\r")


def view_from(started: float) -> Progress:
    return _RedrawnLine(started) if can_redraw(2) else _PlainLines(started)
