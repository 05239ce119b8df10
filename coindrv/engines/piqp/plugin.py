"""PIQP through CasADi's plugin, where the wheel has no C library of it, as on Windows."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import casadi
import numpy as np

from coindrv.engines.piqp.library import Answer, Qp
from nlio.arrays import Sparse

_AT_THE_LIMIT = "max iter"
# Words of its statuses, with their numbers in the C interface.
_STATUSES = {"solved": 1, _AT_THE_LIMIT: -1, "primal infeasible": -2, "dual infeasible": -3}
_NUMERICS = -8


def _by_columns(matrix: Sparse) -> Any:
    pattern = matrix.start.tolist(), matrix.index.tolist()
    return casadi.DM(casadi.Sparsity(matrix.width, matrix.height, *pattern), matrix.value)


def solve(qp: Qp, options: Mapping[str, Any]) -> Answer:
    hessian = casadi.triu2symm(_by_columns(qp.P))
    rows = casadi.vertcat(_by_columns(qp.A), _by_columns(qp.G))
    solver = casadi.conic(
        "qp",
        "piqp",
        {"h": hessian.sparsity(), "a": rows.sparsity()},
        {"piqp": {"kkt_solver": "sparse_ldlt", **options}, "error_on_fail": False},
    )
    lower, upper = np.append(qp.b, qp.h_l), np.append(qp.b, qp.h_u)
    found = solver(h=hessian, g=qp.c, a=rows, lba=lower, uba=upper, lbx=qp.x_l, ubx=qp.x_u)
    x, of_rows, of_bounds = (np.array(found[name]).ravel() for name in ("x", "lam_a", "lam_x"))
    y, z, said = of_rows[: len(qp.b)], of_rows[len(qp.b) :], solver.stats()["return_status"]
    status = next((n for words, n in _STATUSES.items() if said.startswith(words)), _NUMERICS)
    signed = (np.maximum(part, 0) for part in (-z, z, -of_bounds, of_bounds))
    iterations = options.get("max_iter") if said.startswith(_AT_THE_LIMIT) else None  # not told
    return Answer(status, iterations, x, y, *signed)
