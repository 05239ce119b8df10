"""A model as an engine gets it, with the way back: conditions, kinks and cones."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from coindrv.contract.job import Outcome
from coindrv.contract.status import SOLVED, Stop
from nlio.model import Model

if TYPE_CHECKING:
    from coindrv.reformulate.cones import Cones
    from coindrv.reformulate.domains import Brink


class Rewritten(NamedTuple):
    """The user's rows and columns keep their places."""

    model: Model
    has_conditions: bool = False  # their tolerances and margins are more than a certificate covers
    uses_margin: bool = False
    narrowest: float = math.inf  # the least range of a continuous sum that a condition compares
    tie: float = 0.0  # a difference that the check may take for none
    brinks: tuple[Brink, ...] = ()
    cones: Cones | None = None


def restore(outcome: Outcome, model: Model, rewritten: Rewritten) -> Outcome:
    """In the terms of the user's model, where the objective may be better than the engine's."""
    x = outcome.x
    if outcome.stop in SOLVED and x is not None and any(b.holds_at(x) for b in rewritten.brinks):
        detail = "only the margin keeps this point from a pole"
        outcome = replace(outcome, stop=Stop.UNPROVEN, bound=None, detail=detail)
    added_row = re.search(r"row ((.+?)#\d+)", outcome.detail) if rewritten.has_conditions else None
    if added_row and outcome.stop is Stop.INFEASIBLE and added_row[1] not in model.all_row_names():
        outcome = replace(outcome, detail=f"{added_row[2]} can never hold")
    width, height, sides = model.num_cols, model.num_rows, outcome.bound_duals
    # A pair's price is spread over added rows.
    has_duals = not (rewritten.has_conditions and len(model.complements.rows))
    duals, reduced = (outcome.duals, outcome.reduced_costs) if has_duals else (None, None)
    if rewritten.cones and duals is not None and x is not None:
        duals, reduced = rewritten.cones.prices(x, duals, reduced)
    return replace(
        outcome,
        x=None if x is None else x[:width],
        objective=None,
        is_global=outcome.is_global or outcome.is_certified,
        is_certified=outcome.is_certified and not rewritten.has_conditions,
        duals=None if duals is None else duals[:height],
        reduced_costs=None if reduced is None else reduced[:width],
        bound_duals=sides and (sides[0][:width], sides[1][:width]),
        basic=None,
        ray=None if outcome.ray is None or rewritten.has_conditions else outcome.ray[:width],
        farkas=None,  # it needs the added rows too
        iis=outcome.iis and (outcome.iis[0][:width], outcome.iis[1][:height]),
    )
