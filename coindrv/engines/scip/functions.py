"""The functions that SCIP can take."""

from __future__ import annotations

from coindrv.analysis.intervals import form_ranges, tightened_box
from nlio import ops
from nlio.model import Model

OPERATORS = {
    *(ops.TIMES, ops.DIVIDE, ops.SQUARE, ops.RECIPROCAL, ops.SQRT, ops.FIXED_POWER, ops.POWER),
    *(ops.FIXED_BASE, ops.EXP, ops.LOG, ops.LOG10, ops.SIN, ops.COS, ops.TAN, ops.ABS, ops.MIN),
    *(ops.MAX, ops.LESS, ops.SINH, ops.COSH, ops.TANH, ops.LOGISTIC),
}


def lacking_functions(model: Model) -> list[str]:
    normal = model.normal
    lacking = [ops.name_of(op) for op in normal.operators() if op not in OPERATORS]
    bases = normal.first_operand[:-1][(normal.op == ops.POWER) | (normal.op == ops.FIXED_BASE)]
    # SCIP writes a^b as exp(b log a).
    if len(bases) and (form_ranges(normal, tightened_box(model))[0][0][bases] <= 0).any():
        lacking.append("a variable power of what may not be positive")
    return lacking
