"""A model's type and features, by its expressions."""

from __future__ import annotations

import numpy as np

from nlio import ops
from nlio.model import Model


def continuity(model: Model) -> int:
    return max((ops.OPERATORS[op].continuity for op in model.normal.operators()), default=0)


def has_jumps(model: Model, but_branches: bool = False) -> bool:
    """`but_branches` overlooks if-then-else and its conditions, which often join up smoothly."""
    rough = (op for op in model.normal.operators() if not (but_branches and ops.OR <= op <= ops.IF))
    return any(ops.OPERATORS[op].continuity == ops.DISCONTINUOUS for op in rough)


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


def is_convex_qp(model: Model) -> bool:
    normal = model.normal
    if model.is_discrete or normal.is_nonlinear[:-1].any() or normal.degree[model.num_rows] > 2:
        return False
    from coindrv.analysis.quadratics import is_positive_semidefinite

    _, _, products, right = normal.quadratic(normal.terms.take(np.array([model.num_rows])))
    return is_positive_semidefinite(products.column, right, model.sense * products.value)
