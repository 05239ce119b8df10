"""Plants one fault at a time in a model, and counts how often `explain` names it early.

python -m benchmarks.faults MODELS... [--seeds N]
"""

from __future__ import annotations

import contextlib
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np
from numpy.random import Generator

import coindrv
import nlio
from coindrv.contract.finding import Finding
from coindrv.diagnosis.explanation import in_order
from coindrv.diagnosis.inspection import without_a_solve
from coindrv.diagnosis.subject import Subject
from coindrv.reformulate.extend import Extension
from nlio.arrays import Array
from nlio.model import Model

FIRST = 5  # findings, among which the name has to be
_WRONG_UNIT = 1000.0
_SECONDS = 20
Planted = tuple[Model, str]  # with the name that carries the fault


class Unsuited(Exception):
    """The model has no place for this fault."""


def _one_of(mask: Array, random: Generator) -> int:
    if not mask.any():
        raise Unsuited
    return int(random.choice(np.flatnonzero(mask)))


def _is_number(values: Array) -> Array:
    return np.isfinite(values) & (values != 0)


def _with(values: Array, place: int, value: float) -> Array:
    values = values.copy()
    values[place] = value
    return values


def coefficient(model: Model, random: Generator) -> Planted:
    matrix = model.matrix
    k = _one_of(_is_number(matrix.value), random)
    wrong = matrix.with_values(_with(matrix.value, k, _WRONG_UNIT * matrix.value[k]))
    return model.changed(matrix=wrong), model.row_name(int(matrix.row[k]))


def right_hand_side(model: Model, random: Generator) -> Planted:
    has_one = _is_number(model.row_lower) | _is_number(model.row_upper)
    i = _one_of(has_one & (has_one.sum() > 1), random)
    lower, upper = (_with(v, i, _WRONG_UNIT * v[i]) for v in (model.row_lower, model.row_upper))
    return model.changed(row_lower=lower, row_upper=upper), model.row_name(i)


def cost(model: Model, random: Generator) -> Planted:
    goal = model.objective
    k = _one_of(_is_number(goal.coefficients), random)
    costs = _with(goal.coefficients, k, _WRONG_UNIT * goal.coefficients[k])
    name = model.col_name(int(goal.columns[k]))
    return model.changed(objectives=(goal._replace(coefficients=costs),)), name


def bound(model: Model, random: Generator) -> Planted:
    j = _one_of((model.col_upper > 0) & np.isfinite(model.col_upper) & ~model.integer, random)
    upper = _with(model.col_upper, j, _WRONG_UNIT * model.col_upper[j])
    return model.changed(col_upper=upper), model.col_name(j)


def _copied_row(model: Model, random: Generator, noise: float) -> Planted:
    has_bound = np.isfinite(model.row_lower) | np.isfinite(model.row_upper)
    i = _one_of((model.matrix.counts > 1) & has_bound & ~model.normal.is_nonlinear[:-1], random)
    (columns, weights), extension = model.matrix.line(i), Extension(model)
    row = extension.empty_rows(1, 2 * model.row_lower[i], 2 * model.row_upper[i])
    weights = 2 * weights * (1 + noise * random.uniform(-1, 1, len(weights)))
    extension.entries(row.repeat(len(columns)), columns, weights)
    return (model := extension.build()), model.row_name(int(row[0]))


def duplicate_row(model: Model, random: Generator) -> Planted:
    return _copied_row(model, random, 0)


def parallel_row(model: Model, random: Generator) -> Planted:
    return _copied_row(model, random, 1e-6)


def empty_row(model: Model, random: Generator) -> Planted:
    holds_zero = (model.row_lower <= 0) & (model.row_upper >= 0) & (model.row_root < 0)
    i = _one_of(holds_zero & (np.isfinite(model.row_lower) | np.isfinite(model.row_upper)), random)
    return model.changed(matrix=model.matrix.where(model.matrix.row != i)), model.row_name(i)


def unused_variable(model: Model, random: Generator) -> Planted:
    extension = Extension(model)
    j = int(extension.columns(1, 0, random.uniform(1, 100))[0])
    return (model := extension.build()), model.col_name(j)


def big_m(model: Model, random: Generator) -> Planted:
    """A fixed charge on a flow, with an M that was meant to be safe."""
    j, extension = _one_of((model.col_lower == 0) & ~model.integer, random), Extension(model)
    switch = extension.columns(1, 0, 1, integer=True)
    i = int(extension.rows(-np.inf, 0, (np.array([j]), 1), (switch, -1e8))[0])
    return (model := extension.build()), model.row_name(i)


def crossed_bounds(model: Model, random: Generator) -> Planted:
    j = _one_of(np.isfinite(model.col_lower), random)
    upper = _with(model.col_upper, j, model.col_lower[j] - 1 - abs(model.col_lower[j]))
    return model.changed(col_upper=upper), model.col_name(j)


def _optimum(model: Model) -> coindrv.Result:
    result = coindrv.solve(model, options={"relax": 1, "reslim": _SECONDS})
    if result.status != "optimal" or model.normal.num_atoms:
        raise Unsuited
    return result


def tight_cap(model: Model, random: Generator) -> Planted:
    """A budget that is a little below the least cost, which takes much of the model to refute."""
    best, goal, extension = _optimum(model).objective or 0, model.objective, Extension(model)
    cap = model.sense * (best - goal.constant) - random.uniform(0.01, 0.1) * (1 + abs(best))
    row = extension.empty_rows(1, -np.inf, cap)
    extension.entries(row.repeat(len(goal.columns)), goal.columns, model.sense * goal.coefficients)
    return (model := extension.build()), model.row_name(int(row[0]))


def _with_column(model: Model, row: int, weight: float, price: float, upper: float) -> Planted:
    extension, goal = Extension(model), model.objective
    extension.entries(np.array([row]), column := extension.columns(1, 0, upper), weight)
    goal = goal._replace(
        columns=np.append(goal.columns, column),
        coefficients=np.append(goal.coefficients, model.sense * price),
    )
    return (model := extension.build(objectives=(goal,))), model.col_name(int(column[0]))


def stand_in_bound(model: Model, random: Generator) -> Planted:
    """A sale with the wrong sign in its row, so that only its bound of 1e10 stops it."""
    _optimum(model)
    i = _one_of(np.isinf(model.row_lower) != np.isinf(model.row_upper), random)
    return _with_column(model, i, -1 if np.isinf(model.row_lower[i]) else 1, -3, 1e10)


def penalty(model: Model, random: Generator) -> Planted:
    """A demand beyond a variable's bound, with a dear slack."""
    _optimum(model)
    j, extension = _one_of(np.abs(model.col_upper) < 1e6, random), Extension(model)
    i = int(extension.rows(model.col_upper[j] + 5, np.inf, (np.array([j]), 1))[0])
    dearest = np.abs(model.objective.coefficients).max(initial=1)
    return _with_column(extension.build(), i, 1, 1000 * dearest, np.inf)


def bad_start(model: Model, random: Generator) -> Planted:
    if not model.normal.num_atoms:
        raise Unsuited
    start = np.zeros(model.num_cols) if model.start is None else np.nan_to_num(model.start)
    may_move = model.normal.inner_columns() & (model.col_lower < -10)
    for j in random.permutation(np.flatnonzero(may_move))[:20].tolist():
        if not model.failure(start) and model.failure(moved := _with(start, j, -5.0)):
            return model.changed(start=moved), model.col_name(j)
    raise Unsuited


def _need_a_square_system(model: Model) -> None:
    equations = np.count_nonzero(model.row_lower == model.row_upper)
    if not model.normal.num_atoms or equations != np.sum(model.col_lower < model.col_upper):
        raise Unsuited


def extra_specification(model: Model, random: Generator) -> Planted:
    _need_a_square_system(model)
    j, extension = _one_of(model.col_lower < model.col_upper, random), Extension(model)
    i = int(extension.rows(0.5, 0.5, (np.array([j]), 1))[0])
    return (model := extension.build()), model.row_name(i)


def missing_specification(model: Model, random: Generator) -> Planted:
    _need_a_square_system(model)
    i, extension = _one_of(model.row_lower == model.row_upper, random), Extension(model)
    extension.entries(np.array([i]), column := extension.columns(1, -np.inf, np.inf), 1)
    return (model := extension.build()), model.col_name(int(column[0]))


class Fault(NamedTuple):
    plant: Callable[[Model, Generator], Planted]
    needs_a_solve: bool = False


FAULTS = {
    fault.plant.__name__: fault
    for fault in (
        *map(Fault, (coefficient, right_hand_side, cost, bound, duplicate_row, parallel_row)),
        *map(Fault, (empty_row, unused_variable, big_m)),
        *map(Fault, (bad_start, extra_specification, missing_specification)),
        *(Fault(each, True) for each in (crossed_bounds, tight_cap, stand_in_bound, penalty)),
    )
}


def findings_on(model: Model, with_a_solve: bool) -> list[Finding]:
    """A solve is that of the relaxation, so that hard MIPs can have a part."""
    if with_a_solve:
        found = coindrv.explain(model, options={"relax": 1, "reslim": _SECONDS}).findings
    else:
        found = in_order(without_a_solve(Subject(model)))
    return [finding for finding in found if finding.is_a_fault]


def is_named_early(model: Model, fault: Fault, random: Generator) -> bool:
    """Among the first names of one of the first findings. Raises Unsuited."""
    planted, name = fault.plant(model, random)
    findings = findings_on(planted, fault.needs_a_solve)
    return any(name in finding.names[:FIRST] for finding in findings[:FIRST])


@click.command()
@click.argument("paths", nargs=-1, type=click.Path(exists=True, path_type=Path))
@click.option("--seeds", default=3, show_default=True, help="Plantings of each fault.")
@click.option("--first-seed", default=0, show_default=True)
@click.option("--solve/--no-solve", default=True, help="Also plant the faults that need a solve.")
def main(paths: tuple[Path, ...], seeds: int, first_seed: int, solve: bool) -> None:
    counts, untouched = Counter[tuple[str, bool]](), list[Counter[str]]()
    for file in (file for path in paths for file in (sorted(path.glob("*")) or [path])):
        try:
            model = nlio.read(str(file))
        except nlio.ReadError:
            continue
        untouched.append(Counter(finding.kind for finding in findings_on(model, False)))
        for name, fault in FAULTS.items():
            runs = 1 if fault.needs_a_solve else seeds
            for seed in range(first_seed, first_seed + runs * (solve or not fault.needs_a_solve)):
                with contextlib.suppress(Unsuited):
                    counts[name, is_named_early(model, fault, np.random.default_rng(seed))] += 1
    print("| fault | planted | named early |\n| --- | --- | --- |")
    for name in FAULTS:
        print(f"| {name} | {counts[name, True] + counts[name, False]} | {counts[name, True]} |")
    hits, totals = sum(counts[name, True] for name in FAULTS), sorted(c.total() for c in untouched)
    print(f"\nIn all, {hits} of {counts.total()}.")
    print(f"Untouched, of {len(totals)}: median {np.median(totals):g} findings, most {totals[-1]}.")
    print(dict(sum(untouched, Counter())))


if __name__ == "__main__":
    main()
