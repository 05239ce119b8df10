"""The table of moves. Each does a bounded amount of work, and offers what it finds."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from coindrv.heuristics import neighbourhood_moves as around
from coindrv.heuristics import nonlinear_moves as nonlinear
from coindrv.heuristics import opening_moves as opening
from coindrv.heuristics.ground import Ground
from coindrv.heuristics.host import Host, LinearHost, NonlinearHost
from coindrv.heuristics.propagation import fix_and_propagate
from coindrv.search.scheduler import Pace

_NEAR = 0.05  # a gap that neighbourhoods close sooner than another opening would
_MANY_CHOICES = 200


class Move(NamedTuple):
    name: str  # as the source of its points
    make: Callable[[Ground[Any]], None]
    needs: type  # of host
    applies: Callable[[Ground[Any]], object]
    pace: Pace | None  # None for an opening, which is made once and has no time limit of its own


def _has_point(ground: Ground[Host]) -> bool:
    return ground.incumbent.x is not None


def _has_no_point(ground: Ground[Host]) -> bool:
    return ground.incumbent.x is None


def _may_fix(ground: Ground[Host]) -> bool:
    return _has_point(ground) and bool(ground.choices.any()) and ground.host.takes_the_model


def _has_many_choices(ground: Ground[Host]) -> bool:
    return _may_fix(ground) and ground.choices.sum() > _MANY_CHOICES


def _is_far(ground: Ground[LinearHost]) -> bool:
    best, root = ground.incumbent, ground.host.root
    is_near = _has_point(ground) and best.best - best.bound <= _NEAR * abs(best.bound)
    return root is not None and root.x is not None and not is_near


def _is_far_and_easy(ground: Ground[LinearHost]) -> bool:
    return _is_far(ground) and not (ground.host.root and ground.host.root.is_hard)


def _needs_solves(ground: Ground[Host]) -> bool:
    """With a point, tabu search does better where only binaries are nonlinear."""
    return not ground.tabu or bool((ground.tangents.is_nonlinear & ~ground.model.integer).any())


def _may_descend(ground: Ground[Host]) -> bool:
    return _has_point(ground) and _needs_solves(ground)


def _is_unpolished(ground: Ground[Host]) -> bool:
    return _may_descend(ground) and ground.incumbent.best < ground.polished


# fmt: off
MOVES = (
    Move("all upper bounds", partial(opening.all_at_a_bound, 1), LinearHost, _has_no_point, None),
    Move("all lower bounds", partial(opening.all_at_a_bound, 0), LinearHost, _has_no_point, None),
    Move("the relaxation", opening.relaxation, LinearHost, lambda g: True, None),
    Move("rounding", opening.rounding, LinearHost, _is_far_and_easy, None),
    Move("RENS", opening.rens, LinearHost, _is_far_and_easy, None),
    Move("a dive", opening.dive, LinearHost, _is_far, None),
    Move("fix and propagate", fix_and_propagate, LinearHost, _has_no_point, None),
    Move("a polish", nonlinear.polish, NonlinearHost, _is_unpolished, Pace(floor=1)),
    Move("tabu search", nonlinear.tabu_search, NonlinearHost, lambda g: g.tabu, Pace(8)),
    Move("the feasibility pump", nonlinear.feasibility_pump, NonlinearHost,
         lambda g: _has_no_point(g) or _needs_solves(g), Pace(1)),
    Move("a dive", nonlinear.dive, NonlinearHost,
         lambda g: _has_no_point(g) and g.model.integer.any(), Pace(0.35)),
    Move("alternating minimisation", nonlinear.alternating_minimisation, NonlinearHost,
         _may_descend, Pace(1)),
    Move("another start", nonlinear.shake, NonlinearHost, _may_descend, Pace(0.5)),
    Move("local branching", nonlinear.local_branching, NonlinearHost,
         lambda g: _may_descend(g) and g.model.integer.any(), Pace(1)),
    Move("RINS", around.rins, LinearHost, _may_fix, Pace(0.6)),
    Move("a wide neighbourhood", around.wide_ball, Host, _has_many_choices, Pace(0.6)),
    Move("a narrow neighbourhood", around.narrow_ball, Host, _has_many_choices, Pace(0.4)),
    Move("a scattered neighbourhood", around.scattered_balls, Host, _may_fix, Pace(0.6)),
    Move("ruin and recreate", around.ruin_and_recreate, Host, _may_fix, Pace(0.6)),
)
# fmt: on
