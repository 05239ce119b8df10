"""The commands that look at a model: info, check and convert."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from functools import partial

import click
import numpy as np

import nlio
from coindrv.analysis import features
from coindrv.analysis.convexity import is_convex
from coindrv.analysis.ranges import BIG_M, ORDINARY, extreme_ranges, leverage, ranges
from coindrv.analysis.units import units_for
from coindrv.cli.shared import ALL, LIBRARIES, SET, model_path, show
from coindrv.contract.check import Tolerances
from coindrv.contract.errors import Refusal
from coindrv.contract.tolerances import LOCAL_DUAL_FEASIBILITY
from coindrv.engines.fit import other_solvers
from coindrv.imported.libraries import named_libraries, with_libraries
from coindrv.reformulate.changes import with_changes
from coindrv.reformulate.variants import relaxed, with_fixed_choices
from coindrv.run.parent.request import read_model, refusing
from coindrv.supervise.console import Console
from coindrv.verify.duals import reduced_costs_at
from coindrv.verify.point import check_point, with_ties
from nlio import ops
from nlio.arrays import Array
from nlio.model import Model
from nlio.source import split_name
from nlio.values import read_values


def _read(word: str) -> Model:
    return read_model(model_path(word), Console(None, sys.stderr))


def _facts(model: Model) -> Iterator[tuple[str, object]]:
    normal, goal = model.normal, model.objective
    matrix = normal.linear.head(model.num_rows)
    binary = model.integer & (model.col_lower >= 0) & (model.col_upper <= 1)
    yield "Model", model.name
    yield "Type", features.model_type(model)
    sense = "maximise" if goal.maximize else "minimise"
    yield (
        "Objective",
        f"{sense} {goal.name} (1 of {len(model.objectives)})" if model.objectives else "none",
    )
    yield (
        "Variables",
        (
            f"{model.num_cols} ({binary.sum()} binary, {(model.integer & ~binary).sum()} "
            "other integer)"
        ),
    )
    equalities = (model.row_lower == model.row_upper).sum()
    yield (
        "Constraints",
        f"{model.num_rows} ({equalities} equalities, {normal.is_nonlinear[:-1].sum()} nonlinear)",
    )
    yield "Nonzeros", f"{len(matrix.value)} linear, and {normal.num_atoms} nonlinear operations"
    counts = {
        "SOS1": sum(sos.kind == 1 for sos in model.sos),
        "SOS2": sum(sos.kind == 2 for sos in model.sos),
        "semi-continuous": model.semi.sum(),
        "indicators": len(model.indicators.rows),
        "logical constraints": len(model.logical),
        "complementarity constraints": len(model.complements.rows),
        "defined variables": len(model.expressions.defined_root),
    }
    extras = [f"{count} {name}" for name, count in counts.items() if count]
    if model.start is not None:
        extras.append("starting point")
    extras += [f"suffix {name}" for _, name in model.suffixes]
    yield "Features", ", ".join(dict.fromkeys(extras)) or "none"
    if normal.num_atoms:
        smoothness = ("smooth", "nonsmooth", "not continuous")[features.continuity(model)]
        yield "Functions", f"{features.operator_names(model, ops.SMOOTH)} ({smoothness})"
        yield "Convex", "yes, with any integers relaxed" if is_convex(model) else "not shown"
    if imported := features.imported_functions(model):
        yield "Imports", ", ".join(imported)
    for kind, span in ranges(model).items():
        yield kind, "{:.3g} to {:.3g}".format(*span) if span else "none"
    yield "Solvers", ", ".join(sorted(other_solvers(model))) or "none"


def _range_warnings(model: Model) -> Iterator[str]:
    if extreme := extreme_ranges(model):
        yield (
            f"extreme ranges in the {' and '.join(extreme).lower()}: solvers are made for numbers "
            f"from {ORDINARY[0]:g} up to {ORDINARY[1]:g}"
            + ("" if units_for(model) is None else "; coindrv can rescale the model")
        )
    if (most := leverage(model).max(initial=0)) >= BIG_M:
        name = model.col_name(int(np.argmax(leverage(model))))
        yield f"a big M: the integer {name} has {most:.3g} times another coefficient of its row"


@click.command()
@click.argument("model")
@ALL
def info(model: str, in_full: bool) -> None:
    """Show a model's size, type and features, who can solve it, and what looks wrong in it."""
    from coindrv.diagnosis.explanation import in_order, screen
    from coindrv.diagnosis.inspection import without_a_solve
    from coindrv.diagnosis.subject import Subject

    read = _read(model)
    facts = [f"{label:<14}{text}" for label, text in _facts(read)]
    show(*screen(facts, in_order(without_a_solve(Subject(read, in_full))), in_full))
    for warning in _range_warnings(read):
        Console(None, sys.stderr).warn(warning)


def _residual(model: Model, duals: Array, x: Array) -> float:
    return reduced_costs_at(with_fixed_choices(model, x), x, duals)[1]


def _dual_residual(model: Model, duals: Array, x: Array) -> float:
    task, library = partial(_residual, model, duals), model.expressions.imports.library
    residual = library.guarded(task, x) if library else task(x)
    return np.inf if residual is None else residual


@click.command()
@click.argument("model")
@click.argument("sol")
@click.option(
    "--tolerance",
    type=click.FloatRange(0, min_open=True),
    default=Tolerances().feasibility,
    show_default=True,
    help="For rows, bounds and integrality.",
)
@click.option(
    "--dual-tolerance",
    type=click.FloatRange(0, min_open=True),
    default=LOCAL_DUAL_FEASIBILITY,
    show_default=True,
    help="For the duals of a result that claims to be optimal.",
)
@SET
@LIBRARIES
@click.option("--relax", is_flag=True, help="Check against the relaxed model.")
def check(
    model: str,
    sol: str,
    tolerance: float,
    dual_tolerance: float,
    changes: tuple[str, ...],
    libraries: tuple[str, ...],
    relax: bool,
) -> int:
    """Check the point in a solution file on the model. The exit code is 1 if it fails.

    SOL is AMPL's .sol, our JSON or CSV, or a file of Cbc, HiGHS, SCIP or MIPLIB.
    """
    read = with_libraries(_read(model), named_libraries(os.environ, libraries))
    with refusing():
        x, warnings, solution, _ = read_values(sol, read)
    for warning in warnings:
        Console(None, sys.stderr).warn(warning)
    if len(missing := np.flatnonzero(np.isnan(x))):
        lacks = (
            f"no value for {read.col_name(int(missing[0]))}"
            if len(missing) < len(x)
            else "no point"
        )
        show(f"Check      failed: the file holds {lacks}")
        return 1
    if solution and 0 < solution.objective_index < len(read.objectives):
        read = read.changed(objective_index=solution.objective_index)
    read = with_changes(read, changes, read.objective_index or 0)[0]
    read = relaxed(read) if relax else read
    result = check_point(read, x, Tolerances(tolerance, tolerance))
    if features.has_conditions(read):
        tied = check_point(with_ties(read, tolerance), x, Tolerances(tolerance, tolerance))
        result = tied if tied.passed else result
    has_dual_values = not (len(read.logical) or features.has_jumps(read))
    if (
        result.passed
        and has_dual_values
        and solution
        and solution.duals is not None
        and (solution.code or 0) < 100
    ):
        residual = _dual_residual(read, solution.duals, x)
        result = result.including("duals", residual, dual_tolerance, "the duals")
    show(f"Objective  {result.objective:.12g}")
    show(
        *(
            f"  {kind:<13}{amount:<10.2g}{where * (amount > 0)}".rstrip()
            for kind, amount, _, where in result.violations
        )
    )
    show(f"Check      {result.describe()}")
    return int(not result.passed)


@click.command()
@click.argument("source", metavar="IN")
@click.argument("target", metavar="OUT")
@click.option("--binary", is_flag=True, help="Write a binary .nl file.")
def convert(source: str, target: str, binary: bool) -> None:
    """Convert between .nl, .mps and .lp, keeping names. What OUT cannot hold is refused."""
    if os.path.realpath(source) == os.path.realpath(target):
        raise Refusal("IN and OUT are the same file")
    model, console = _read(source), Console(None, sys.stderr)
    stub, form = split_name(target)
    if form == "nl" and split_name(model_path(source)) == (stub, form):
        raise Refusal("IN and OUT would share their .col and .row files; give OUT another stem")
    with refusing():
        for note in nlio.write(model, target, binary=binary):
            console.warn(note)
