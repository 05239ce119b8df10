"""Explanations in the model's own names. Whatever needs an engine runs in a child."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from coindrv.analysis.features import has_conditions
from coindrv.analysis.linear import LinearData
from coindrv.contract.check import Tolerances
from coindrv.contract.result import Result
from coindrv.contract.settings import Settings
from coindrv.contract.solver import Kind
from coindrv.contract.status import Stop
from coindrv.engines.ranking import ranked
from coindrv.engines.table import SOLVERS
from coindrv.explain.conflict import Conflict, Evidence, find_conflict
from coindrv.explain.formulas import Formulas
from coindrv.run.child.engine import new_job
from coindrv.studies.ranges import ranging_of, with_basis_of
from coindrv.studies.repair import least_repair
from coindrv.studies.study import Study
from coindrv.verify.point import check_point
from nlio import ops
from nlio.algebraic import number
from nlio.arrays import Array, distinct
from nlio.model import Model, Objective, linear_model

_SMALL = 1e-7  # a violation or a dual value that is not worth a line
_MOVING = 1e-9  # a component of a ray that is more than rounding
_BINDING = 1e-6  # a row this near to its bound is shown as binding
_MOST_LINES = 20  # of a list in which the first say the most
_SHARE_OF_THE_SET = 0.75  # of the time that is left; the rest is for the repair
_LEAST_SECONDS_TO_REPAIR = 5.0  # or as long as the set has taken
_EVIDENCE = {
    Evidence.IRREDUCIBLE: "cannot hold together. Without any one of them, the others can.",
    Evidence.INFEASIBLE: "cannot hold together. It is the smallest such set that was found; "
    "some of them may not be needed.",
    Evidence.LOCAL: "conflict at the least violation that a local search has found. "
    "A point that meets them all may exist elsewhere.",
}


def _table(header: tuple[str, ...], rows: list[tuple]) -> Iterator[str]:
    width = max(len(row[0]) for row in [header, *rows])
    for name, *cells in [header, *rows]:
        yield f"  {name:<{width}}" + "".join(
            f"{cell if isinstance(cell, str) else f'{cell + 0.0:.8g}':>16}" for cell in cells
        )


def _rest(count: int, what: str = "more") -> list[str]:
    return [f"  and {count - _MOST_LINES} {what}"] if count > _MOST_LINES else []


def _columns_in(model: Model, found: Conflict) -> Array:
    """A mask of those that its linear terms, bounds and expressions use."""
    trees, used = model.expressions, np.zeros(model.num_cols, bool)
    used[found.lower] = used[found.upper] = True
    used[model.normal.linear.take(found.rows).index] = True
    roots = np.append(model.row_root[found.rows], model.logical[found.logical])
    leaves = np.flatnonzero(trees.op == ops.VARIABLE)
    is_inside = np.isin(trees.tree_of(leaves), trees.tree_of(roots[roots >= 0]))
    used[trees.indices(leaves[is_inside])] = True
    return used


def _conflict(model: Model, found: Conflict) -> Iterator[str]:
    kinds = "rows, conditions and bounds" if len(found.logical) else "rows and bounds"
    if found.size() == 1 and found.evidence is not Evidence.LOCAL:
        yield "This cannot hold:"
    else:
        yield f"These {found.size()} {kinds} {_EVIDENCE[found.evidence]}"
    formulas = Formulas(model)
    yield from (f"  {formulas.row(row)}" for row in found.rows.tolist())
    yield from (f"  {formulas.logical(k)}" for k in found.logical.tolist())
    for columns, sign, bounds in (
        (found.lower, ">=", model.col_lower),
        (found.upper, "<=", model.col_upper),
    ):
        for j in columns.tolist():
            yield f"  bound: {model.col_name(j)} {sign} {number(float(bounds[j]))}"
    involved = _columns_in(model, found)
    for label, mask in (("integer", model.integer), ("semi-continuous", model.semi)):
        if names := list(map(model.col_name, np.flatnonzero(mask & involved).tolist())):
            yield f"given that these are {label}: {', '.join(names)}"
    if sets := [sos.name for sos in model.sos if involved[sos.columns].any()]:
        yield f"given these special ordered sets: {', '.join(sets)}"


def _repair(study: Study, model: Model) -> Iterator[str]:
    if isinstance(repair := least_repair(study, model, 1), str):
        yield f"No repair was found: {repair}."
        return
    if check_point(model, repair.x, Tolerances()).passed:
        yield "The model has a feasible point after all; start the solver from another point."
        return
    values, lines = model.evaluate(repair.x).rows, []
    rows, columns = model.all_row_names(), model.all_col_names()
    for name, _, kind in repair.violations[:_MOST_LINES]:
        if kind == "row":
            i = rows.index(name)
            value, ends = values[i], (model.row_lower[i], model.row_upper[i])
        else:
            j, name = columns.index(name), f"{kind} of {name}"
            value, ends = repair.x[j], (model.col_lower[j], model.col_upper[j])
        bound = np.clip(value, *ends)
        lines.append((name, bound, value, value - bound))
    scope = "The least repair" if repair.is_least else "The least repair that was found"
    yield f"{scope} lets these give, by {repair.amount:.8g} in total:"
    yield from _table(("row or bound", "is", "has to be", "change"), lines)
    yield from _rest(len(repair.violations), "more; feasrelax=1 gives them all")


def _infeasible(study: Study, result: Result) -> Iterator[str]:
    now, model = time.monotonic(), result.model
    brief = study._replace(deadline=now + _SHARE_OF_THE_SET * (study.deadline - now))
    settings = Settings(SOLVERS[result.solver]).changed({"margin": study.settings.margin})
    found = brief.in_a_child("conflicts", find_conflict, model, settings, brief.deadline)
    if found:
        yield from _conflict(model, found)
    elif not brief.halt():
        yield "A second engine could not confirm that the model is infeasible."
    if not study.halt():
        yield ""
        seconds = max(time.monotonic() - now, _LEAST_SECONDS_TO_REPAIR)
        deadline = min(study.deadline, time.monotonic() + seconds)
        yield from _repair(study._replace(deadline=deadline), model)


def _ray(model: Model, deadline: float, scratch: str) -> list[str]:
    data = LinearData.of(model)

    def cone(lower: Array, upper: Array, reach: float) -> tuple[Array, Array]:
        return np.where(np.isinf(lower), -reach, 0), np.where(np.isinf(upper), reach, 0)

    goal = Objective("rate", model.objective.maximize, np.arange(model.num_cols), data.cost)
    rays = linear_model(
        data.matrix,
        cone(data.row_lower, data.row_upper, np.inf),
        cone(model.col_lower, model.col_upper, 1),
        objectives=(goal,),
    )
    job = new_job(rays, Settings(ranked(Kind.LINEAR)[0].solver), deadline, scratch)
    best = job.solve(replace(job, quiet=True))
    if best.x is None or abs(best.objective or 0) < _SMALL:
        return ["No ray of the linear rows improves the objective."]
    sizes = np.abs(best.x)
    moving = np.lexsort((-np.abs(data.cost), -sizes))[: np.count_nonzero(sizes > _MOVING)].tolist()
    return [
        "Along this ray every row and bound keeps holding, and the objective changes by "
        f"{best.objective:.8g} per step:",
        *_table(
            ("variable", "step"), [(model.col_name(j), best.x[j]) for j in moving[:_MOST_LINES]]
        ),
        *_rest(len(moving), "more, with steps that are no larger"),
    ]


def _runaways(model: Model, x: Array) -> Iterator[str]:
    yield "These variables were the largest when the solver gave up; bounds on them may be missing:"
    largest = np.argsort(-np.abs(x))[:10].tolist()
    yield from _table(("variable", "value"), [(model.col_name(j), x[j]) for j in largest])


def _open_ends(model: Model) -> Iterator[str]:
    yield "The conditions allow the objective to improve without end. These variables lack a bound:"
    loose = np.flatnonzero(np.isinf(model.col_upper - model.col_lower)).tolist()
    lines = [(model.col_name(j), model.col_lower[j], model.col_upper[j]) for j in loose]
    yield from _table(("variable", "lower", "upper"), lines[:_MOST_LINES])
    yield from _rest(len(loose))


def _sensitivity(result: Result, scratch: str) -> list[str]:
    model, data = result.model, LinearData.of(result.model)
    columns, rows, costs, _ = ranging_of(with_basis_of(result, model), scratch)
    binding = np.isclose(rows.values, data.row_lower, atol=_SMALL)
    binding |= np.isclose(rows.values, data.row_upper, atol=_SMALL)
    lines, text = [], ["No row is binding."]
    for i in np.flatnonzero(binding).tolist():
        ends = ("degenerate", "") if rows.is_basic[i] else (rows.down[i], rows.up[i])
        lines.append((model.row_name(i), rows.values[i], rows.duals[i], *ends))
    if lines:
        text = [
            "Binding rows. The dual value is the change in the objective per unit of the bound, "
            "within its range:",
            *_table(("row", "bound", "dual value", "from", "to"), lines),
        ]
    text.append("Variables. The point stays optimal while one cost moves within its range:")
    figures = columns.values, columns.duals, data.cost, *costs
    lines = list(zip(model.all_col_names(), *figures, strict=True))
    return [*text, *_table(("variable", "value", "reduced cost", "cost", "from", "to"), lines)]


def _binding_conditions(model: Model, x: Array) -> list[int]:
    """The logical constraints with a comparison whose sides are equal."""
    if not len(model.logical):
        return []
    trees, values = model.expressions, model.evaluator.node_values(x)
    comparisons = np.flatnonzero(np.isin(trees.op, ops.COMPARISONS))
    left, right = (values[trees.operand(comparisons, side)] for side in (0, 1))
    binding = distinct(trees.tree_of(comparisons[np.isclose(left, right, atol=_BINDING)]))
    return np.flatnonzero(np.isin(trees.tree_of(model.logical), binding)).tolist()


def _binding(result: Result) -> Iterator[str]:
    assert result.check is not None and result.x is not None
    model, values = result.model, result.check.rows
    is_binding = np.isclose(values, model.row_lower, atol=_BINDING)
    is_binding |= np.isclose(values, model.row_upper, atol=_BINDING)
    lines = [
        (model.row_name(i), values[i], "none" if result.duals is None else result.duals[i])
        for i in np.flatnonzero(is_binding).tolist()
    ]
    if lines:
        choices = " and its discrete choices" if model.is_discrete else ""
        yield f"Binding rows, with their dual values at this point{choices}:"
        yield from _table(("row", "bound", "dual value"), lines)
    if conditions := _binding_conditions(model, result.x):
        yield "Binding conditions, in which the sides of a comparison are equal at this point:"
        yield from (f"  {Formulas(model).logical(k)}" for k in conditions[:_MOST_LINES])
        yield from _rest(len(conditions))
    if not lines and not conditions:
        yield "No row is binding: only the objective and the variables' bounds decide this point."


def explanation(study: Study, result: Result) -> Iterator[str]:
    """Each line as soon as it is known."""
    model = result.model
    is_linear = not model.normal.num_atoms
    is_lp = is_linear and not (model.is_discrete or model.is_conditional) and model.num_rows
    if result.stop is Stop.INFEASIBLE:
        yield from _infeasible(study, result)
    elif result.stop is Stop.UNBOUNDED and has_conditions(model):
        yield from _open_ends(model)
    elif result.stop is Stop.UNBOUNDED and is_linear:
        yield from study.in_a_child("rays", _ray, model, study.deadline) or ()
    elif result.stop is Stop.UNBOUNDED and result.x is not None:
        yield from _runaways(model, result.x)
    elif result.status == "optimal" and is_lp:
        yield from study.in_a_child("ranges", _sensitivity, result) or ()
    elif result.objective is not None:
        yield from _binding(result)
    else:
        yield "The solve reached no verdict, so there is nothing to explain."
