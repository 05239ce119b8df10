"""Exact rewrites of a model.

Each rewrite for an engine only appends rows and columns. The inverse of all of them is therefore
the same: `restore` cuts the additions off again.
"""

from __future__ import annotations

from dataclasses import replace

from coindrv.contract.job import Outcome
from coindrv.contract.solver import ALWAYS, Solver
from nlio.model import Model


def for_engine(model: Model, solver: Solver) -> Model:
    """The model without the features that the engine lacks. Refuses if a bound is missing."""
    indicators = len(model.indicators.rows) > 0
    if model.semi.any() or indicators or (model.sos and solver.own_sos != ALWAYS):
        from coindrv.reformulate.disjunctions import rewrite

        return rewrite(model, solver)
    return model


def restore(outcome: Outcome, model: Model) -> Outcome:
    if outcome.x is None or len(outcome.x) == model.num_cols:
        return outcome
    return replace(outcome, x=outcome.x[: model.num_cols], duals=None)
