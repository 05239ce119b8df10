"""Files by GLPK's own writers: models, since its readers take less than ours write, and ranges."""

from __future__ import annotations

import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import swiglpk as glp

from coindrv.contract.errors import Refusal
from coindrv.engines.glpk.problem import problem_of
from nlio.model import Model


def can_hold(model: Model) -> bool:
    has_choices = model.sos or model.semi.any() or len(model.indicators.rows)
    return not (len(model.expressions) or has_choices)


def _move_constant_to_a_column(problem: object) -> None:
    """The LP writer would put it in a comment."""
    column = glp.glp_add_cols(problem, 1)
    glp.glp_set_col_name(problem, column, "~constant")
    glp.glp_set_col_bnds(problem, column, glp.GLP_FX, 1, 1)
    glp.glp_set_obj_coef(problem, column, glp.glp_get_obj_coef(problem, 0))
    glp.glp_set_obj_coef(problem, 0, 0)


def _drop_objective_row(problem: object, model: Model) -> None:
    """MathProg keeps the objective as a free row too, which would be written without a constant."""
    free = np.flatnonzero(np.isinf(model.row_lower) & np.isinf(model.row_upper))
    for row in free[:1].tolist():
        if model.row_name(row) == model.objective.name:
            rows = glp.intArray(2)
            rows[1] = row + 1
            glp.glp_del_rows(problem, 1, rows)


def model_file(model: Model, form: str, name: str, warn: Callable[[str], None]) -> bytes:
    """The content of a file in the form lp, mps (fixed) or freemps."""
    problem = problem_of(model, with_names=True)
    _drop_objective_row(problem, model)
    if form == "lp" and model.objective.constant:
        _move_constant_to_a_column(problem)
    if form != "lp" and model.objective.maximize:
        warn(f"glpsol's MPS files have no sense, so read {name} with --max")
    with tempfile.TemporaryDirectory(prefix="coindrv-") as folder:
        path = Path(folder, "model")
        was_on = glp.glp_term_out(glp.GLP_OFF)
        if form == "lp":
            has_failed = glp.glp_write_lp(problem, None, str(path))
        else:
            layout = glp.GLP_MPS_DECK if form == "mps" else glp.GLP_MPS_FILE
            has_failed = glp.glp_write_mps(problem, layout, None, str(path))
        glp.glp_term_out(was_on)
        glp.glp_delete_prob(problem)
        if has_failed:
            raise Refusal(f"cannot write {name}: {folder} takes no temporary file")
        return path.read_bytes()


def ranges_report(model: Model, rows: list[str], columns: list[str]) -> str:
    """The file of `glpsol --ranges`, for a basis in the letters of glpsol's solution files."""
    problem = problem_of(model, with_names=True)
    codes = {"b": glp.GLP_BS, "l": glp.GLP_NL, "u": glp.GLP_NU, "f": glp.GLP_NF, "s": glp.GLP_NS}
    for setter, letters in ((glp.glp_set_row_stat, rows), (glp.glp_set_col_stat, columns)):
        for k, letter in enumerate(letters, 1):
            setter(problem, k, codes[letter])
    with tempfile.TemporaryDirectory(prefix="coindrv-") as folder:
        path, was_on = Path(folder, "ranges"), glp.glp_term_out(glp.GLP_OFF)
        has_failed = glp.glp_simplex(problem, None) or glp.glp_factorize(problem)
        has_failed = has_failed or glp.glp_print_ranges(problem, 0, None, 0, str(path))
        glp.glp_term_out(was_on)
        glp.glp_delete_prob(problem)
        if has_failed:
            raise Refusal("GLPK finds no ranges for this basis")
        return path.read_text(errors="replace")
