"""The memory of a portfolio: who is left out, and who is dropped."""

from __future__ import annotations

import time

from coindrv.process.machine import free_megabytes
from coindrv.strategy.members import Member

_SECONDS_BETWEEN_LOOKS = 0.25
_TIMES_THE_FIRST = 3.0  # that all may hold together
_ALWAYS = 1000.0  # megabytes that they may hold even so, where the machine has them
_RESERVE = 0.25  # of what they could have, left for the first to grow into


class Budget:
    """The first member is never dropped. `memlim` holds for all together."""

    def __init__(self, members: list[Member], memlim: float) -> None:
        self._members, self._memlim, self._next_look = members, memlim, 0.0

    def surplus(self) -> list[Member]:
        """Those that have to go. One that has not begun would need about as much as the first."""
        members = [member for member in self._members if not member.has_ended]
        if len(members) < 2 or not members[0].watch or time.monotonic() < self._next_look:
            return []
        first, *others = members
        self._next_look = time.monotonic() + _SECONDS_BETWEEN_LOOKS
        held = {m: m.watch.child.megabytes() for m in (first, *others) if m.watch}
        total = sum(held.values())
        most = min((1 - _RESERVE) * (total + free_megabytes()), self._memlim)
        room = min(most, max(_TIMES_THE_FIRST * held[first], _ALWAYS)) - total
        for member in others:
            member.has_room = member in held or room > held[first]
        begun = [member for member in others if member in held]
        if room >= 0 or not begun:
            return []
        return [max(begun, key=lambda member: held[member] / (1 + member.gains))]
