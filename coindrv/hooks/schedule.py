"""At which nodes a routine is called."""

from __future__ import annotations

from typing import NamedTuple


class Schedule(NamedTuple):
    first: int
    freq: int
    interval: int
    mult: int

    def spacing(self, node: int) -> int:
        """It grows by `mult` after each `interval` nodes, up to `interval` itself."""
        if not self.interval:
            return self.freq
        growth = max(self.mult, 1) ** min((node - 1) // self.interval, 64)
        return min(self.freq * growth, max(self.interval, self.freq))

    def is_due(self, node: int, previous: int) -> bool:
        """Nodes count from 1. A call that fell on a node that the engine skipped is made up."""
        if node <= self.first:
            return True
        spacing = self.spacing(node)
        return spacing > 0 and node // spacing > previous // spacing
