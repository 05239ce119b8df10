"""A model's type and features, by its expressions."""

from __future__ import annotations

import numpy as np

from coindrv.analysis.memo import per_model
from coindrv.contract.packages import is_installed
from nlio import ops
from nlio.arrays import Sparse, sums
from nlio.model import Model
from nlio.normal import NormalForm
from nlio.normalise import normalise

_LARGE = 30_000  # nonzeros; below, no choice of method gains what the choosing costs
_SMALLEST_HEAVY = 1500  # rows and columns
_HEAVY_FLOPS = 5e8
_CONDITIONS = frozenset({*ops.LOGICAL, ops.IF})


def is_large(model: Model) -> bool:
    return len(model.matrix.value) >= _LARGE


def continuity(model: Model) -> int:
    return max((map(ops.continuity_of, model.normal.operators())), default=0)


def has_jumps(model: Model, but_branches: bool = False) -> bool:
    """`but_branches` overlooks if-then-else and its conditions, which often join up smoothly."""
    rough = (op for op in model.normal.operators() if not (but_branches and ops.OR <= op <= ops.IF))
    return any(ops.continuity_of(op) == ops.DISCONTINUOUS for op in rough)


def operator_names(model: Model, lowest: int) -> str:
    """The operators that are at least this rough."""
    rough = (op for op in model.normal.operators() if ops.continuity_of(op) >= lowest)
    names = ("piecewise-linear terms" if op == ops.LESS else ops.name_of(op) for op in rough)
    return ", ".join(dict.fromkeys(names))


def has_conditions(model: Model) -> bool:
    """Whether there is something that binaries could express."""
    return model.is_conditional or not _CONDITIONS.isdisjoint(model.normal.operators())


def imported_functions(model: Model) -> list[str]:
    return [function.name for function in model.expressions.imports.functions]


@per_model
def normal_with_logic(model: Model) -> NormalForm:
    """The rows, the objective, and then the logical constraints."""
    if not len(model.logical):
        return model.normal
    goal, width = model.objective, model.num_cols
    costs = Sparse.from_dense(sums(goal.columns, goal.coefficients, width)[None])
    linear = Sparse.stack([model.matrix, costs, Sparse.empty(len(model.logical), width)])
    constant = np.where(np.arange(linear.height) == model.num_rows, goal.constant, 0.0)
    return normalise(model.expressions, np.append(model.roots, model.logical), linear, constant)


def model_type(model: Model) -> str:
    """In GAMS's words."""
    normal, discrete = model.normal, model.is_discrete
    if len(model.logical):
        return "MIP" if _CONDITIONS.issuperset(normal_with_logic(model).operators()) else "MINLP"
    if len(model.complements.rows):
        return "MPEC" if discrete or normal.degree[model.num_rows] else "MCP"
    if not normal.num_atoms:
        return "MIP" if discrete else "LP"
    if normal.degree[: normal.outputs].max() == 2:
        return "MIQCP" if discrete else "QCP"
    return "MINLP" if discrete else "DNLP" if continuity(model) else "NLP"


@per_model
def is_convex_qp(model: Model) -> bool:
    """Whether it is convex enough for a QP solver. A claim needs `Convexity` as well."""
    normal = model.normal
    if model.is_discrete or normal.is_nonlinear[:-1].any() or normal.degree[model.num_rows] > 2:
        return False
    from coindrv.analysis.quadratics import EIGENVALUE_TOLERANCE, is_positive_semidefinite

    _, _, products, right = normal.quadratic(normal.terms.take(np.array([model.num_rows])))
    weight = model.sense * products.value
    return is_positive_semidefinite(products.column, right, weight, tolerance=EIGENVALUE_TOLERANCE)


def has_heavy_factors(model: Model) -> bool:
    """Whether the Newton system of a QP fills in so much that dense kernels pay."""
    normal, width = model.normal, model.num_cols
    if (size := width + model.num_rows) < _SMALLEST_HEAVY or not is_installed("casadi"):
        return False
    from coindrv.analysis.sparse_cholesky import is_affordable

    _, _, products, right = normal.quadratic(normal.terms.take(np.array([model.num_rows])))
    matrix = normal.linear.head(model.num_rows)
    one = np.concatenate([products.column, matrix.index, np.arange(size)])
    other = np.concatenate([right, width + matrix.row, np.arange(size)])
    both = np.append(one, other), np.append(other, one)
    return not is_affordable(Sparse.of(*both, np.ones(2 * len(one)), size, size), _HEAVY_FLOPS)
