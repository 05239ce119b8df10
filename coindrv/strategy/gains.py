"""How the paces in a MIP's portfolio follow what is left to gain, and who is gaining it."""

from __future__ import annotations

import math

from coindrv.contract.job import Outlook
from coindrv.search.incumbent import Incumbent
from coindrv.strategy.members import Member

_GAIN = 1e-5  # relative; a smaller one earns no time
_SHARE_OF_THE_GAP = 0.02  # nor does one that closes less of a MIP's gap
_CATCHING_UP = 0.3  # of the way to the best point: an engine that comes so much nearer has gained
_WIDE_GAP = 0.1  # below it, the others have ever less patience
_LEAST_PATIENCE = 0.25  # of the usual
# Where the gap is wide and another has the better point:
_PATIENCE_WHEN_BEHIND = 2
_FLOOR_WHEN_BEHIND = 0.35


def is_gain(member: Member, value: float, best: Incumbent) -> bool:
    """Of a member's new point, before the incumbent has heard of it."""
    if best.x is None:
        return True
    before, least = min(best.best, member.own_best), _GAIN * abs(best.best)
    if best.model.normal.num_atoms:
        return before - value > least
    least = max(least, _SHARE_OF_THE_GAP * min(best.best - best.bound, abs(best.best)))
    behind = member.own_best - best.best
    is_catching_up = behind < math.inf and member.own_best - value > max(
        _CATCHING_UP * behind, least
    )
    return before - value > least or is_catching_up


def set_paces(leader: Member, others: list[Member], best: Incumbent) -> None:
    gap = (
        1.0 if best.x is None else (best.best - best.bound) / max(abs(best.best), best.allowed_gap)
    )
    is_behind = (
        leader.own_best - best.best > _SHARE_OF_THE_GAP * abs(best.best) and gap >= _WIDE_GAP
    )
    worth = _PATIENCE_WHEN_BEHIND if is_behind else min(max(gap / _WIDE_GAP, _LEAST_PATIENCE), 1)
    # An engine's first bound is that of the columns' bounds, and its second that of its first LP.
    is_held_up = leader.watch is not None and leader.watch.bounds_reported < 2
    for member in others:
        member.pace = member.first_pace._replace(patience=worth * member.first_pace.patience)
        if is_held_up and member.outlook is Outlook.AHEAD:
            member.in_vain = 0.0
    floor = leader.first_pace.floor
    leader.pace = leader.pace._replace(
        floor=_FLOOR_WHEN_BEHIND if is_behind and floor < 1 else floor
    )
