"""A model's type and features, by its expressions, and which solvers can take it."""

from __future__ import annotations

import numpy as np

from coindrv.engines import table
from coindrv.engines.table import SOLVERS
from nlio import ops
from nlio.model import Model

SCIP_OPERATORS = {
    *(ops.TIMES, ops.DIVIDE, ops.SQUARE, ops.RECIPROCAL, ops.SQRT, ops.FIXED_POWER, ops.POWER),
    *(ops.FIXED_BASE, ops.EXP, ops.LOG, ops.LOG10, ops.SIN, ops.COS, ops.TAN, ops.ABS, ops.MIN),
    *(ops.MAX, ops.LESS, ops.SINH, ops.COSH, ops.TANH, ops.LOGISTIC),
}


def continuity(model: Model) -> int:
    return max((ops.OPERATORS[op].continuity for op in model.normal.operators()), default=0)


def operator_names(model: Model, lowest: int) -> str:
    """The operators that are at least this rough."""
    operators = (ops.OPERATORS[op] for op in model.normal.operators())
    return ", ".join(o.name for o in operators if o.continuity >= lowest)


def model_type(model: Model) -> str:
    """In GAMS's words."""
    normal, discrete = model.normal, model.is_discrete
    if not normal.num_atoms:
        return "MIP" if discrete else "LP"
    if normal.degree[: normal.outputs].max() == 2:
        return "MIQCP" if discrete else "QCP"
    return "MINLP" if discrete else "DNLP" if continuity(model) else "NLP"


def _is_convex_qp(model: Model) -> bool:
    normal = model.normal
    if model.is_discrete or normal.is_nonlinear[:-1].any() or normal.degree[model.num_rows] > 2:
        return False
    from coindrv.analysis.quadratics import is_positive_semidefinite

    _, _, products, right = normal.quadratic(normal.terms.take(np.array([model.num_rows])))
    return is_positive_semidefinite(products.column, right, model.sense * products.value)


def _beyond_scip(model: Model) -> list[str]:
    normal = model.normal
    lacking = [ops.OPERATORS[op].name for op in normal.operators() if op not in SCIP_OPERATORS]
    bases = normal.first_operand[:-1][(normal.op == ops.POWER) | (normal.op == ops.FIXED_BASE)]
    if len(bases):  # SCIP writes a^b as exp(b log a)
        from coindrv.analysis.intervals import form_ranges, tightened_box

        if (form_ranges(normal, tightened_box(model))[0][0][bases] <= 0).any():
            lacking.append("a variable power of what may not be positive")
    return lacking


def lacking_in(solver: str, model: Model) -> list[str]:
    """The model's features that a solver cannot take."""
    takes = SOLVERS[solver].takes
    present = {
        table.INTEGERS: model.integer.any(),
        table.SOS: model.sos,
        table.SEMI: model.semi.any(),
        table.INDICATORS: len(model.indicators.rows),
    }
    lacking = [feature for feature, used in present.items() if used and feature not in takes]
    if not model.normal.num_atoms or table.EXOTIC in takes:
        return lacking
    if table.NONLINEAR in takes:
        exotic = _beyond_scip(model)
        return lacking + [f"these functions: {', '.join(exotic)}"] * bool(exotic)
    if table.CONVEX_QP in takes and _is_convex_qp(model):
        return lacking
    row = int(np.argmax(model.normal.is_nonlinear))
    kind = "quadratic" if model.normal.degree[row] == 2 else "nonlinear"
    return [*lacking, f"{kind} expressions (as in {model.row_name(row)})"]


def other_solvers(model: Model, but: str = "") -> list[str]:
    """The solvers that can take the model, with the local ones last."""
    able = [solver for solver in SOLVERS if solver != but and not lacking_in(solver, model)]
    return sorted(able, key=lambda solver: SOLVERS[solver].is_local)
