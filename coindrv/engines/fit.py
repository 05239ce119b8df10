"""Which solvers can take a model."""

from __future__ import annotations

import numpy as np

from coindrv.analysis.features import is_convex_qp
from coindrv.contract.solver import CONVEX_QP, INDICATORS, INTEGERS, NONLINEAR, SEMI, SOS, Solver
from coindrv.engines.table import SOLVERS, part_of
from nlio.model import Model


def lacking_in(solver: Solver, model: Model) -> list[str]:
    """The model's features that a solver cannot take."""
    takes = solver.takes
    present = {
        INTEGERS: model.integer.any(),
        SOS: model.sos,
        SEMI: model.semi.any(),
        INDICATORS: len(model.indicators.rows),
    }
    lacking = [feature for feature, used in present.items() if used and feature not in takes]
    if not model.normal.num_atoms or (NONLINEAR in takes and solver.has_all_functions):
        return lacking
    if NONLINEAR in takes:
        exotic = part_of(solver, "functions").lacking_functions(model)
        return lacking + [f"these functions: {', '.join(exotic)}"] * bool(exotic)
    if CONVEX_QP in takes and is_convex_qp(model):
        return lacking
    row = int(np.argmax(model.normal.is_nonlinear))
    kind = "quadratic" if model.normal.degree[row] == 2 else "nonlinear"
    return [*lacking, f"{kind} expressions (as in {model.row_name(row)})"]


def other_solvers(model: Model, but: str = "") -> list[str]:
    """The solvers that can take the model, with the local ones last."""
    able = [s for s in SOLVERS.values() if s.name != but and not lacking_in(s, model)]
    return [solver.name for solver in sorted(able, key=lambda solver: solver.is_local)]
