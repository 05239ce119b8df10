"""A model as an engine gets it, with the way back: conditions, kinks and cones."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from coindrv.contract.evidence import Form, Shows
from coindrv.contract.job import Duals, Outcome
from coindrv.contract.status import SOLVED, Stop
from nlio.model import Model

if TYPE_CHECKING:
    from coindrv.reformulate.cones import Cones
    from coindrv.reformulate.domains import PoleMargin


class Rewritten(NamedTuple):
    """The user's rows and columns keep their places."""

    model: Model
    has_conditions: bool = False  # their tolerances and margins are more than a certificate covers
    uses_margin: bool = False
    narrowest: float = math.inf  # the least range of a continuous sum that a condition compares
    tie: float = 0.0  # a difference that the check may take for none
    pole_margins: tuple[PoleMargin, ...] = ()
    cones: Cones | None = None


def _duals(outcome: Outcome, model: Model, rewritten: Rewritten) -> Duals | None:
    # The dual value of a complementarity pair is spread over added rows.
    if outcome.duals is None or (rewritten.has_conditions and len(model.complements.rows)):
        return None
    rows, sides, _, reduced, residual = outcome.duals
    if rewritten.cones and outcome.x is not None:
        rows, reduced = rewritten.cones.users_duals(outcome.x, rows, reduced)
    width = model.num_cols
    sides = sides and (sides[0][:width], sides[1][:width])
    reduced = None if reduced is None else reduced[:width]
    return Duals(rows[: model.num_rows], sides, None, reduced, residual)


def restore(outcome: Outcome, model: Model, rewritten: Rewritten) -> Outcome:
    """In the terms of the user's model, where the objective may be better than the engine's."""
    x, proof, width = outcome.x, outcome.certificate, model.num_cols
    if (
        outcome.stop in SOLVED
        and x is not None
        and any(b.holds_at(x) for b in rewritten.pole_margins)
    ):
        detail = "only the margin keeps this point from a pole"
        outcome = replace(outcome, stop=Stop.UNPROVEN, bound=None, detail=detail)
    added_rows = range(model.num_rows, rewritten.model.num_rows)
    if rewritten.has_conditions and proof and proof.row is not None and proof.row in added_rows:
        condition = rewritten.model.row_name(proof.row).rpartition("#")[0]
        outcome = replace(outcome, detail=f"{condition} can never hold")
    if proof and proof.ray is not None:  # Farkas's would need the added rows too
        has_ray = proof.shows is Shows.UNBOUNDEDNESS and not rewritten.has_conditions
        proof = proof._replace(ray=proof.ray[:width] if has_ray else None)
    return replace(
        outcome,
        x=None if x is None else x[:width],
        objective=None,
        is_global=outcome.is_global or outcome.is_certified,
        certificate=proof,
        duals=_duals(outcome, model, rewritten),
        iis=outcome.iis and (outcome.iis[0][:width], outcome.iis[1][: model.num_rows]),
    ).of_form(Form.INEXACT if rewritten.has_conditions else Form.EXACT_REWRITE)
