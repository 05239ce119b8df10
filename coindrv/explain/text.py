"""Explanations in the model's own names. They run in a child, and print their lines."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from coindrv.analysis.features import has_conditions
from coindrv.analysis.linear import LinearData
from coindrv.contract.job import Job
from coindrv.contract.result import Result
from coindrv.contract.settings import Settings
from coindrv.contract.solver import Kind
from coindrv.contract.status import SOLVED, Stop
from coindrv.engines.ranking import ranked
from coindrv.engines.table import SOLVERS
from coindrv.explain.conditions import find_conflict
from coindrv.imported.libraries import in_this_process
from coindrv.reformulate.variants import elastic, without_objective
from coindrv.run.child import iis
from coindrv.run.child.engine import new_job
from coindrv.studies.ranges import ranging_of, with_basis_of
from nlio.algebraic import number
from nlio.arrays import NO_INDICES, Array
from nlio.model import Model, Objective, linear_model

_SMALL = 1e-7  # a violation or a price that is not worth a line
_MOVING = 1e-9  # a component of a ray that is more than rounding
_BINDING = 1e-6  # a row this near to its bound is shown as binding


def _between(lower: float, body: str, upper: float) -> str:
    if lower == upper:
        return f"{body} = {number(lower)}"
    if np.isinf(upper):
        return f"{body} >= {number(lower)}"
    if np.isinf(lower):
        return f"{body} <= {number(upper)}"
    return f"{number(lower)} <= {body} <= {number(upper)}"


def _term(weight: float, name: str) -> str:
    sign = "-" if weight < 0 else "+"
    return f"{sign} {name}" if abs(weight) == 1 else f"{sign} {number(abs(weight))} {name}"


def equation(model: Model, data: LinearData, row: int) -> str:
    for k in np.flatnonzero(model.complements.rows == row).tolist():
        return f"{model.row_name(row)}: complements {model.col_name(model.complements.columns[k])}"
    if model.normal.is_nonlinear[row]:
        return model.row_name(row)
    terms = (
        _term(weight, model.col_name(column))
        for column, weight in zip(*(part.tolist() for part in data.matrix.line(row)), strict=True)
    )
    body = " ".join(terms).removeprefix("+ ") or "0"
    conditions = (
        f"{model.col_name(j)} = {value} -> "
        for i, j, value in zip(*model.indicators, strict=True)
        if i == row
    )
    return (
        f"{model.row_name(row)}: {''.join(conditions)}"
        f"{_between(float(data.row_lower[row]), body, float(data.row_upper[row]))}"
    )


def _table(header: tuple[str, ...], rows: list[tuple]) -> Iterator[str]:
    width = max(len(row[0]) for row in [header, *rows])
    for name, *cells in [header, *rows]:
        yield f"  {name:<{width}}" + "".join(
            f"{cell if isinstance(cell, str) else f'{cell + 0.0:.8g}':>16}" for cell in cells
        )


def _infeasible_set(job: Job) -> Iterator[str]:
    model, logical = job.model, NO_INDICES
    if has_conditions(model):
        found, logical = find_conflict(job) or (None, logical)
    else:
        found = iis.find(job)
    if found is None:
        yield "A second engine could not confirm that the model is infeasible."
        return
    data, count = LinearData.of(model), int(sum(mask.sum() for mask in found[:3])) + len(logical)
    rest = (
        "Without any one of them, the others can."
        if found.is_irreducible
        else "Time ran out before each was shown to be needed."
    )
    if count == 1:
        yield "This cannot hold:"
    else:
        yield f"These {count} rows and bounds cannot hold together. {rest}"
    yield from (f"  {equation(model, data, row)}" for row in np.flatnonzero(found.rows).tolist())
    yield from (f"  logical: {model.logical_name(k)}" for k in logical.tolist())
    for mask, sign, bounds in (
        (found.lower, ">=", model.col_lower),
        (found.upper, "<=", model.col_upper),
    ):
        yield from (
            f"  bound: {model.col_name(j)} {sign} {number(float(bounds[j]))}"
            for j in np.flatnonzero(mask).tolist()
        )
    involved = found.lower | found.upper
    involved[data.matrix.take(np.flatnonzero(found.rows)).index] = True
    for label, mask in (("integer", model.integer), ("semi-continuous", model.semi)):
        if (columns := np.flatnonzero(mask & involved)).size:
            yield (
                f"given that these are {label}: {', '.join(map(model.col_name, columns.tolist()))}"
            )
    if sets := [sos.name for sos in model.sos if involved[sos.columns].any()]:
        yield f"given these special ordered sets: {', '.join(sets)}"


def _rows_that_give(job: Job) -> Iterator[str]:
    model = job.model
    loose, rows = elastic(model)
    least = job.solve(job.inner(loose))
    if least.x is None:
        yield (
            "No rows can give enough: the bounds of the variables contradict each other, or "
            "time ran out."
        )
        return
    slack, values = least.x[model.num_cols :], model.evaluate(least.x[: model.num_cols]).rows
    giving = [k for k in np.argsort(-slack).tolist() if slack[k] > 10 * _SMALL]
    if not giving:
        yield "The model has a feasible point after all; start the solver from another point."
        return
    scope = (
        "The least"
        if least.is_global and least.stop in SOLVED
        else "The least that was found, as a local result,"
    )
    yield f"{scope} by which the rows have to give is {slack.sum():.8g} in total:"
    lines = []
    for row in rows[giving].tolist():
        bound = np.clip(values[row], model.row_lower[row], model.row_upper[row])
        lines.append((model.row_name(row), bound, values[row], values[row] - bound))
    yield from _table(("row", "bound", "has to be", "change"), lines)


def _ray(job: Job) -> Iterator[str]:
    model, data = job.model, LinearData.of(job.model)

    def cone(lower: Array, upper: Array, reach: float) -> tuple[Array, Array]:
        return np.where(np.isinf(lower), -reach, 0), np.where(np.isinf(upper), reach, 0)

    goal = Objective("rate", model.objective.maximize, np.arange(model.num_cols), data.cost)
    rays = linear_model(
        data.matrix,
        cone(data.row_lower, data.row_upper, np.inf),
        cone(model.col_lower, model.col_upper, 1),
        objectives=(goal,),
    )
    best = job.solve(job.inner(rays, settings=Settings(ranked(Kind.LINEAR)[0].solver)))
    if best.x is None or abs(best.objective or 0) < _SMALL:
        yield "No ray of the linear rows improves the objective."
        return
    yield (
        "Along this ray every row and bound keeps holding, and the objective changes by "
        f"{best.objective:.8g} per step:"
    )
    moving = np.flatnonzero(np.abs(best.x) > _MOVING).tolist()
    yield from _table(("variable", "step"), [(model.col_name(j), best.x[j]) for j in moving])


def _runaways(model: Model, x: Array) -> Iterator[str]:
    yield "These variables were the largest when the solver gave up; bounds on them may be missing:"
    largest = np.argsort(-np.abs(x))[:10].tolist()
    yield from _table(("variable", "value"), [(model.col_name(j), x[j]) for j in largest])


def _open_ends(model: Model) -> Iterator[str]:
    yield "The conditions allow the objective to improve without end. These variables lack a bound:"
    loose = np.flatnonzero(np.isinf(model.col_upper - model.col_lower)).tolist()
    lines = [(model.col_name(j), model.col_lower[j], model.col_upper[j]) for j in loose]
    yield from _table(("variable", "lower", "upper"), lines)


def _sensitivity(result: Result, scratch: str) -> Iterator[str]:
    model, data = result.model, LinearData.of(result.model)
    columns, rows, costs, _ = ranging_of(with_basis_of(result, model), scratch)
    binding = np.isclose(rows.values, data.row_lower, atol=_SMALL)
    binding |= np.isclose(rows.values, data.row_upper, atol=_SMALL)
    yield (
        "Binding rows. The price is the change in the objective per unit of the bound, "
        "within its range:"
    )
    lines = []
    for i in np.flatnonzero(binding).tolist():
        ends = ("degenerate", "") if rows.is_basic[i] else (rows.down[i], rows.up[i])
        lines.append((model.row_name(i), rows.values[i], rows.prices[i], *ends))
    yield from _table(("row", "bound", "price", "from", "to"), lines)
    yield "Variables. The point stays optimal while one cost moves within its range:"
    figures = columns.values, columns.prices, data.cost, *costs
    lines = list(zip(model.all_col_names(), *figures, strict=True))
    yield from _table(("variable", "value", "reduced cost", "cost", "from", "to"), lines)


def _binding(result: Result) -> Iterator[str]:
    assert result.check is not None
    model, values = result.model, result.check.rows
    binding = np.isclose(values, model.row_lower, atol=_BINDING) | np.isclose(
        values, model.row_upper, atol=_BINDING
    )
    yield "Binding rows, with their prices at this point" + (
        " and its discrete choices:" if model.is_discrete else ":"
    )
    lines = [
        (model.row_name(i), values[i], "none" if result.duals is None else result.duals[i])
        for i in np.flatnonzero(binding).tolist()
    ]
    yield from _table(("row", "bound", "price"), lines)


def print_explanation(result: Result, general: Settings, deadline: float, scratch: str) -> None:
    model, settings = result.model, Settings(SOLVERS[result.solver])
    job = new_job(model, settings.changed({"margin": general["margin"]}), deadline, scratch)
    job, is_linear = replace(job, quiet=True), not model.normal.num_atoms
    is_lp = is_linear and not (model.is_discrete or model.is_conditional) and model.num_rows
    if result.stop is Stop.INFEASIBLE:
        is_curved = without_objective(model).normal.num_atoms and not has_conditions(model)
        lines = (_rows_that_give if is_curved else _infeasible_set)(job)
    elif result.stop is Stop.UNBOUNDED and has_conditions(model):
        lines = _open_ends(model)
    elif result.stop is Stop.UNBOUNDED and (is_linear or result.x is not None):
        lines = _ray(job) if is_linear or result.x is None else _runaways(model, result.x)
    elif result.status == "optimal" and is_lp:
        lines = _sensitivity(result, scratch)
    elif result.objective is not None:
        lines = _binding(result)
    else:
        lines = iter(["The solve reached no verdict, so there is nothing to explain."])
    with np.errstate(all="ignore"), in_this_process(model):
        print(*lines, sep="\n")
