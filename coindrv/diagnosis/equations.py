"""The over- and under-determined parts of a model's equations, from their pattern alone.

Dulmage and Mendelsohn, "Coverings of bipartite graphs", Canadian Journal of Mathematics 10 (1958).
CasADi computes the decomposition.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from coindrv.contract.finding import Finding
from coindrv.contract.packages import is_installed
from coindrv.derivatives import derivatives_of
from coindrv.diagnosis.subject import Subject
from nlio.arrays import Array, Sparse
from nlio.model import Model

_MOST_LINES = 12


def equations_of(model: Model, jacobian: Sparse) -> tuple[Array, Sparse]:
    """The equations that have a variable which is not fixed, and those entries of theirs."""
    free = jacobian.where((model.col_lower < model.col_upper)[jacobian.index]).head(model.num_rows)
    is_equation = (model.row_lower == model.row_upper) & (free.counts > 0)
    is_equation[model.indicators.rows] = False
    rows = np.flatnonzero(is_equation)
    return rows, free.take(rows)


def _parts(pattern: Sparse) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    """The rows and columns of the over-determined part, and those of the under-determined."""
    import casadi

    by_column = pattern.transposed()
    shape = pattern.height, pattern.width
    found = casadi.Sparsity(*shape, by_column.start.tolist(), by_column.index.tolist()).btf()
    rows, columns, row_ends, column_ends = (np.array(found[k], np.intp) for k in (1, 2, 5, 6))
    over = np.sort(rows[: row_ends[2]]), np.sort(columns[: column_ends[1]])
    return over, (np.sort(rows[row_ends[3] :]), np.sort(columns[column_ends[2] :]))


def badly_determined(subject: Subject) -> Iterator[Finding]:
    model, axis, columns = subject.model, subject.rows, subject.columns
    rows, pattern = equations_of(model, derivatives_of(model.normal).pattern)
    if not (len(rows) and is_installed("casadi")):
        return
    (surplus, determined), (scarce, loose) = _parts(pattern)
    if len(surplus):
        yield Finding(
            "overdetermined",
            f"These {len(surplus)} equations have only {len(determined)} variable(s), so "
            f"{len(surplus) - len(determined)} of them must follow from the others, or conflict "
            "with them:",
            subject.by_family(axis, rows[surplus], subject.formulas.row, _MOST_LINES),
            axis.fewest_first(rows[surplus]),
            "drop a specification, or free a variable that is fixed.",
        )
    # An objective or an inequality is there to settle what the equations leave open.
    is_a_system = len(rows) == model.num_rows and not model.normal.degree[model.num_rows]
    is_square = len(rows) == np.count_nonzero(model.col_lower < model.col_upper)
    loose = loose[np.isin(loose, pattern.index)]
    if len(loose) and (is_square or is_a_system) and not model.is_conditional:
        yield Finding(
            "underdetermined",
            f"Nothing determines these {len(loose)} variables, which have only {len(scarce)} "
            "equation(s) between them:",
            [
                *subject.by_family(columns, loose, columns.name, _MOST_LINES // 2),
                "Those equations are:",
                *subject.by_family(axis, rows[scarce], subject.formulas.row),
            ],
            columns.fewest_first(loose),
            f"fix {len(loose) - len(scarce)} of the variables, or add as many equations.",
        )
