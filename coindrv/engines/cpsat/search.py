"""CP-SAT itself, in a process of its own: its wheel has another HiGHS, which clashes with ours."""

from __future__ import annotations

import threading
from collections.abc import Mapping
from typing import Any

import numpy as np

from coindrv.engines.cpsat.integers import IntegerModel
from coindrv.process import inside
from coindrv.process.machine import keep_to_cores
from nlio.arrays import Array

_POLL_SECONDS = 0.02


def _load(proto: Any, model: IntegerModel, offset: float, start: Array | None) -> None:
    matrix = model.matrix
    starts, columns, weights = (
        a.astype(np.int64).tolist() for a in (matrix.start, matrix.index, matrix.value)
    )
    for ends in np.column_stack([model.col_lower, model.col_upper]).astype(np.int64).tolist():
        proto.variables.add().domain.extend(ends)
    sides = np.column_stack([model.row_lower, model.row_upper]).astype(np.int64).tolist()
    for row, (lower, upper) in enumerate(sides):
        line = proto.objective if row == matrix.height - 1 else proto.constraints.add().linear
        line.vars.extend(columns[starts[row] : starts[row + 1]])
        line.coeffs.extend(weights[starts[row] : starts[row + 1]])
        line.domain.extend([lower, upper] if lower <= upper else [])  # empty, it has no value
    proto.objective.offset = offset
    if start is not None:
        known = np.flatnonzero(np.isfinite(start))
        values = np.clip(np.rint(start * model.steps), model.col_lower, model.col_upper)
        proto.solution_hint.vars.extend(known.tolist())
        proto.solution_hint.values.extend(values[known].astype(np.int64).tolist())


def search(
    model: IntegerModel,
    offset: float,
    start: Array | None,
    parameters: Mapping[str, Any],
    cores: int,
    _: str,
) -> tuple[str, float, int]:
    """The status, the bound and the branches. Points and bounds are sent as they come."""
    keep_to_cores(cores)
    from ortools.sat.python import cp_model_helper as engine  # cp_model would import pandas

    class Points(engine.SolutionCallback):
        def OnSolutionCallback(self) -> None:
            found = self.Response()
            inside.send(
                "incumbent", np.array(list(found.solution)) / model.steps, found.objective_value, ""
            )

    proto, settings, solver = engine.CpModelProto(), engine.SatParameters(), engine.SolveWrapper()
    _load(proto, model, offset, start)
    for name, value in parameters.items():
        setattr(settings, name, value)
    solver.set_parameters(settings)
    solver.add_solution_callback(points := Points())
    solver.add_best_bound_callback(lambda bound: inside.send("bound", bound))
    answers: list[Any] = []
    (thread := threading.Thread(target=lambda: answers.append(solver.solve(proto)))).start()
    while thread.is_alive():
        if inside.stop_requested():
            solver.stop_search()
        thread.join(_POLL_SECONDS)
    solver.clear_solution_callback(points)
    return answers[0].status.name, answers[0].best_objective_bound, answers[0].num_branches
