"""Which solvers can take a model, and in which form."""

from __future__ import annotations

import numpy as np

from coindrv.analysis.features import continuity, has_conditions, imported_functions, is_convex_qp
from coindrv.contract import solver as kinds
from coindrv.contract.errors import Refusal
from coindrv.contract.settings import Settings
from coindrv.contract.solver import CONVEX_QP, INTEGERS, NO_SOLVER, NONLINEAR, Solver
from coindrv.engines.table import SOLVERS, part_of
from coindrv.reformulate.rewritten import Rewritten
from nlio import ops
from nlio.model import Model

SMALL = 100  # variables up to which a model with kinks goes to a global search first


def _with_conditions(solver: Solver, model: Model, margin: float | None) -> Rewritten | None:
    if INTEGERS not in solver.takes or not has_conditions(model):
        return None
    from coindrv.reformulate.logic import with_binaries

    try:
        return with_binaries(model, margin or Settings(NO_SOLVER)["margin"])
    except Refusal:
        if model.is_conditional or not (NONLINEAR in solver.takes and solver.has_all_functions):
            raise
        return None


def _without_kinks(solver: Solver, model: Model) -> Model | None:
    if continuity(model) == ops.SMOOTH:
        return None
    from coindrv.reformulate.kinks import as_rows

    found = as_rows(model)
    is_suited = INTEGERS in solver.takes and (found.is_bounded or NONLINEAR not in solver.takes)
    # On many concave pieces, a global search does better to branch on their argument.
    if NONLINEAR in solver.takes and not solver.is_local and model.num_cols <= SMALL:
        is_suited = is_suited and not found.is_mostly_chained
    return found.linear if found.linear and is_suited else found.convex


def rewritten_for(
    solver: Solver, model: Model, margin: float | None = None, reshapes: bool = True
) -> Rewritten | None:
    """With binaries for its conditions and, if it `reshapes`, with kinks as rows and convex cones.

    None if the solver gets the model as it is. Raises Refusal with what can be neither rewritten
    nor taken.
    """
    found = _with_conditions(solver, model, margin)
    if not reshapes:
        return found
    if smooth := _without_kinks(solver, (found or Rewritten(model)).model):
        found = (found or Rewritten(model))._replace(model=smooth)
    base = found or Rewritten(model)
    if solver.is_local and NONLINEAR in solver.takes and base.model.normal.is_nonlinear[:-1].any():
        from coindrv.reformulate.cones import as_convex

        if cones := as_convex(base.model):
            return base._replace(model=cones.model, cones=cones)
    return found


def lacking_in(
    solver: Solver, model: Model, margin: float | None = None, reshapes: bool = True
) -> list[str]:
    """The model's features that a solver cannot take."""
    takes = solver.takes
    present = {
        INTEGERS: model.integer.any(),
        kinds.SOS: model.sos,
        kinds.SEMI: model.semi.any(),
        kinds.INDICATORS: len(model.indicators.rows),
        kinds.LOGICAL: len(model.logical),
        kinds.COMPLEMENTARITY: len(model.complements.rows),
        kinds.IMPORTED: imported_functions(model),
    }
    lacking = [feature for feature, used in present.items() if used and feature not in takes]
    if kinds.IMPORTED in lacking:
        return lacking
    try:
        model = (rewritten_for(solver, model, margin, reshapes) or Rewritten(model)).model
    except Refusal as refusal:
        return [*lacking, str(refusal)]
    if solver.is_integer_only and not model.is_discrete:
        return [*lacking, "a model without integers"]
    if not model.normal.num_atoms or (NONLINEAR in takes and solver.has_all_functions):
        return lacking
    if NONLINEAR in takes:
        exotic = part_of(solver, "functions").lacking_functions(model)
        return [*lacking, f"these functions: {', '.join(exotic)}"] if exotic else lacking
    if CONVEX_QP in takes and is_convex_qp(model):
        return lacking
    row = int(np.argmax(model.normal.is_nonlinear))
    kind = "quadratic" if model.normal.degree[row] == 2 else "nonlinear"
    return [*lacking, f"{kind} expressions (as in {model.row_name(row)})"]


def other_solvers(model: Model, but: str = "") -> list[str]:
    """The solvers that can take the model, with the local ones last."""
    able = [
        s for s in SOLVERS.values() if s.name != but and s.is_installed and not lacking_in(s, model)
    ]
    return [solver.name for solver in sorted(able, key=lambda solver: solver.is_local)]
