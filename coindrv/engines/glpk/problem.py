"""A linear Model as GLPK's problem object, and back."""

from __future__ import annotations

from typing import Any

import numpy as np
import swiglpk as glp

from coindrv.analysis.linear import LinearData
from coindrv.engines.glpk.c_calls import each, from_one, matrix_of, values_of
from nlio.arrays import Array
from nlio.model import Model, Objective, linear_model


def _set_bounds(setter: Any, problem: Any, lower: Array, upper: Array) -> None:
    finite = np.isfinite(lower) + 2 * np.isfinite(upper)
    kinds = np.array([glp.GLP_FR, glp.GLP_LO, glp.GLP_UP, glp.GLP_DB])[finite]
    kinds[lower == upper] = glp.GLP_FX
    for k, bounds in enumerate(zip(kinds.tolist(), lower.tolist(), upper.tolist(), strict=True), 1):
        setter(problem, k, *bounds)


def _spelling(name: str) -> str:
    """GLPK aborts on long names and control characters."""
    return name.encode("unicode_escape")[:255].decode()


def problem_of(model: Model, with_names: bool) -> Any:
    data, problem = LinearData.of(model), glp.glp_create_prob()
    glp.glp_set_obj_dir(problem, glp.GLP_MAX if model.objective.maximize else glp.GLP_MIN)
    if model.num_cols:
        glp.glp_add_cols(problem, model.num_cols)
    _set_bounds(glp.glp_set_col_bnds, problem, model.col_lower, model.col_upper)
    if model.num_rows:
        glp.glp_add_rows(problem, model.num_rows)
        _set_bounds(glp.glp_set_row_bnds, problem, data.row_lower, data.row_upper)
    for j, cost in enumerate([data.offset, *data.cost.tolist()]):
        glp.glp_set_obj_coef(problem, j, cost)
    for j in np.flatnonzero(model.integer).tolist():
        glp.glp_set_col_kind(problem, j + 1, glp.GLP_IV)
    matrix = data.matrix
    arrays = from_one(matrix.row + 1, np.intc), from_one(matrix.index + 1, np.intc)
    glp.glp_load_matrix(problem, len(matrix.value), *arrays, from_one(matrix.value, float))
    glp.glp_sort_matrix(problem)
    if with_names:
        glp.glp_set_prob_name(problem, _spelling(model.name))
        glp.glp_set_obj_name(problem, _spelling(model.objective.name))
        for setter, names in (
            (glp.glp_set_col_name, model.all_col_names()),
            (glp.glp_set_row_name, model.all_row_names()),
        ):
            for k, name in enumerate(names, 1):
                setter(problem, k, _spelling(name))
    return problem


def model_of(problem: Any) -> Model:
    matrix = matrix_of(problem)
    height, width = matrix.height, matrix.width
    goal = Objective(
        glp.glp_get_obj_name(problem) or "objective",
        glp.glp_get_obj_dir(problem) == glp.GLP_MAX,
        np.arange(width),
        values_of(glp.glp_get_obj_coef, problem, width),
        glp.glp_get_obj_coef(problem, 0),
    )
    rows = [values_of(end, problem, height) for end in (glp.glp_get_row_lb, glp.glp_get_row_ub)]
    columns = [values_of(end, problem, width) for end in (glp.glp_get_col_lb, glp.glp_get_col_ub)]
    col_names = each(glp.glp_get_col_name, problem, width)
    row_names = each(glp.glp_get_row_name, problem, height)
    return linear_model(
        matrix,
        (rows[0], rows[1]),
        (columns[0], columns[1]),
        integer=values_of(glp.glp_get_col_kind, problem, width) != glp.GLP_CV,
        objectives=(goal,),
        name=glp.glp_get_prob_name(problem) or "",
        col_names=[text or f"x{j}" for j, text in enumerate(col_names)],
        row_names=[text or f"c{i}" for i, text in enumerate(row_names)],
    )
