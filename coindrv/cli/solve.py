"""The main command: from the shell, or as the solver of AMPL, Pyomo and JuMP."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING

import click

from coindrv.callers import ampl
from coindrv.callers.links import DEFAULTS, DIALECTS, LINK_VERSIONS, QUIET_OPTION, RELAXING_INTEGERS
from coindrv.cli.outputs import STANDARD, Outputs
from coindrv.cli.shared import SET, Invocation, leading_options, model_path
from coindrv.cli.usage import version_line
from coindrv.contract.errors import Refusal
from coindrv.contract.result import Result
from coindrv.engines.table import SOLVERS, solver_named
from coindrv.options.resolve import general_settings, resolve
from coindrv.options.sources import from_arguments
from coindrv.output.summary import summary
from coindrv.process.signals import Interrupts
from coindrv.run.parent.request import Request, claiming, refusing
from coindrv.strategy import pipeline
from coindrv.supervise.console import complain, emit, printable
from coindrv.supervise.progress import view_from
from nlio.source import split_name

if TYPE_CHECKING:
    from coindrv.contract.finding import Finding

WRITE_SOL = 1
PRINT_VALUES = 2
PRINT_DUALS = 4
NO_SUMMARY = 8
MEETS = {
    "optimal": ("optimal", "locally_optimal"),
    "feasible": ("optimal", "locally_optimal", "feasible"),
}


def _split_words(
    call: Invocation, words: tuple[str, ...], for_caller: bool
) -> tuple[str | None, str, list[str]]:
    solver, (options, rest) = call.solver, leading_options(words)
    may_be_solver = rest and solver is None and solver_named(rest[0])
    more, after = leading_options(rest[1:])
    model_follows = after and not for_caller
    if may_be_solver and (model_follows or not os.path.isfile(model_path(rest[0]))):
        solver, options, rest = solver_named(rest[0]), options + more, after
    if not rest:
        raise Refusal("no model is named; see coindrv --help")
    path = model_path(rest[0], for_caller)
    if (
        solver is None
        and path != STANDARD
        and not os.path.exists(path)
        and rest[1:]
        and os.path.exists(model_path(rest[1]))
    ):
        if rest[0].lower() in ("solve", "run", "optimize", "optimise"):
            from coindrv.process.shell import line_of

            raise Refusal(f"to solve needs no command word: {line_of(['coindrv', *rest[1:]])}")
        raise Refusal(
            f"unknown solver or command {rest[0]!r}; the solvers are {', '.join(SOLVERS)} and auto"
        )
    return solver, path, options + rest[1:]


def _listings(result: Result, wanted: int) -> Iterator[str]:
    for flag, title, names, values in (
        (PRINT_VALUES, ("variable", "value"), result.model.all_col_names, result.x),
        (PRINT_DUALS, ("constraint", "dual value"), result.model.all_row_names, result.duals),
    ):
        if wanted & flag and values is not None:
            yield "\n{:<24} {}".format(*title)
            yield from map("{:<24} {!r}".format, names(), values.tolist())


def _is_silenced(call: Invocation, request: Request) -> bool:
    """Whether the program's own option for it, from any source, asks for no output."""
    if call.solver is None or call.program not in QUIET_OPTION:
        return False
    try:
        settings = resolve(
            call.solver, request.assignments_for(call.solver), request.folder, request.defaults
        ).settings
    except Refusal:
        return False  # the run will say so
    return settings.is_set(QUIET_OPTION[call.program]) and settings[QUIET_OPTION[call.program]] <= 0


@click.command(add_help_option=False)
@click.argument("words", nargs=-1)
@click.option("-AMPL", "for_caller", is_flag=True)
@click.option("-o", "output")
@click.option("--json", "json_path")
@click.option("--report")
@click.option("--csv", "csv_path")
@click.option("--values", is_flag=True)
@click.option("--start")
@click.option("--checkpoint")
@SET
@click.option("--require", type=click.Choice(list(MEETS)))
@click.option("-i", "libraries", multiple=True)
@click.option("-q", "quiet", is_flag=True)
@click.option("-e", "no_echo", is_flag=True)
@click.option("-s", "force_sol", is_flag=True)
@click.option("-v", "--version", is_flag=True)
@click.pass_obj
def solve(
    call: Invocation,
    words: tuple[str, ...],
    for_caller: bool,
    output: str | None,
    json_path: str | None,
    report: str | None,
    csv_path: str | None,
    values: bool,
    start: str | None,
    checkpoint: str | None,
    changes: tuple[str, ...],
    require: str | None,
    libraries: tuple[str, ...],
    quiet: bool,
    no_echo: bool,
    force_sol: bool,
    version: bool,
) -> int:
    if version:
        emit(sys.stdout, version_line(call.program) + "\n")
        return 0
    solver, path, rest = _split_words(call, words, for_caller)
    if start and start == checkpoint and not os.path.exists(start):
        start = None  # the first run of a job that can be restarted
    request = Request(
        path,
        solver,
        from_arguments(rest),
        os.environ,
        call.started,
        not no_echo,
        call.program in RELAXING_INTEGERS,
        DEFAULTS.get(call.program),
        start or None,
        libraries,
        call.program if call.program in DIALECTS else None,
        changes=changes,
        checkpoint=checkpoint,
    )
    everywhere = request.assignments_for(solver)
    general = general_settings(everywhere)
    wanted = general.wantsol | (force_sol or for_caller)
    is_its_own = path != STANDARD and (for_caller or not changes)
    beside = f"{split_name(path)[0]}.sol" if wanted & WRITE_SOL and is_its_own else None
    outputs = Outputs(output or beside, json_path, report, csv_path)
    out = None if STANDARD in outputs or _is_silenced(call, request) else sys.stdout
    has_view = out is not None and call.program not in LINK_VERSIONS
    progress = view_from(call.started) if has_view else None
    console = ampl.ProbedConsole(None if quiet else out, sys.stderr, progress)
    if any(entry.name.lower() == "version" for entry in everywhere):
        console.log(version_line(call.program))
    if ampl.is_from_pyomo(path) and call.solver is None and not general.is_set("reslim"):
        console.log(ampl.TIME_LIMIT_ADVICE)
    with refusing(), Interrupts() as interrupts:
        earlier = outputs.checked(path, start, checkpoint)
        try:
            with claiming(earlier):
                result = pipeline.run(request, console, lambda: interrupts.seen)
        except Refusal as refusal:
            for line in ampl.refusal_lines(call.program, str(refusal)):
                console.log(line)
            answer = for_caller and ampl.refusal_solution(path, solver or "auto", str(refusal))
            if not answer or not outputs.sol or ampl.is_from_pyomo(path):
                raise
            complain(str(refusal))
            outputs.write_sol(answer)
            return 0
        expected = solver if solver in SOLVERS else result.solver  # a second engine may have won
        if instead := ampl.words_for_no_sol(call.program, path, result):
            outputs = outputs._replace(sol=None)
            emit(sys.stdout, f"{instead}\n")

        def causes() -> list[Finding]:
            from coindrv.diagnosis.examination import causes_after

            return causes_after(request, result, console, lambda: interrupts.seen)

        outputs.write_all(ampl.solution_of(result, expected, path), result, causes)
    lines = [] if for_caller else list(_listings(result, wanted))
    if for_caller or not wanted & NO_SUMMARY:
        if not quiet:
            lines.append("")
        lines.append(summary(result, outputs.sol, path))
    if values:
        from coindrv.output.table import nonzero_lines

        lines += nonzero_lines(result)
    if for_caller:
        lines += ampl.closing_lines(result, expected)
    emit(out, printable("".join(f"{line}\n" for line in lines)))
    if require and not result.interrupted and result.status not in MEETS[require]:
        complain(f"the result is {result.status}, and {require} was required")
        return 1
    return 0 if for_caller else result.exit_code
