"""From the program's name and its arguments to a click command, and from errors to exit codes."""

from __future__ import annotations

import os
import sys
from importlib import import_module

import click

from coindrv.callers.links import DIALECTS, PRINTING_OPTIONS, SAME_AS, SENSITIVITY_TOOLS, SOLVER_OF
from coindrv.cli.shared import Invocation
from coindrv.cli.usage import COMMANDS, help_text
from coindrv.contract.errors import Refusal
from coindrv.contract.settings import AUTO
from coindrv.engines.table import SOLVERS, solver_named
from coindrv.process.signals import take_charge
from coindrv.supervise.console import complain, emit, failed_write


def command_named(name: str) -> click.Command:
    return getattr(import_module(f"coindrv.cli.{COMMANDS[name][0]}"), name)


def _list_for_ampl(flag: str, solver: str | None) -> str:
    if flag == "-!":
        from coindrv.contract.status import result_codes

        return "\n".join(f"{code:>4}  {meaning}" for code, meaning in result_codes())
    from coindrv.options import listing

    solver = None if solver == AUTO else solver
    options = listing.matching(listing.usable(solver), flag[2:])
    return "\n".join(listing.as_list(solver, options)).lstrip("\n")


def _run(call: Invocation, arguments: list[str]) -> int:
    for_caller = any(word.startswith("-AMPL") for word in arguments)
    if call.program in SENSITIVITY_TOOLS:
        from coindrv.callers import k_aug

        return k_aug.run(call.program, arguments, call.started)
    if call.program in DIALECTS:
        dialect = import_module(f"coindrv.callers.{DIALECTS[call.program]}")
        if for_caller:
            arguments = getattr(dialect, "for_ampl", list)(arguments)
        elif dialect.is_native(arguments):
            return dialect.run(arguments, call.started)
        elif not arguments:
            arguments = ["--help"]
    first = arguments[0]
    if call.solver in PRINTING_OPTIONS and first.partition("=")[0] == "--print-options":
        from coindrv.callers.ampl import ipopt_documentation

        emit(sys.stdout, ipopt_documentation(first.partition("=")[2] or "text"))
        return 0
    if first in COMMANDS and not for_caller and call.solver is None:
        return (
            command_named(first).main(arguments[1:], f"coindrv {first}", standalone_mode=False) or 0
        )
    if flag := next((word for word in arguments if word.startswith(("-=", "-!"))), None):
        engines = (word.rpartition("=")[2] for word in arguments if word != flag)
        solver = call.solver or next(filter(None, map(solver_named, engines)), None)
        emit(sys.stdout, _list_for_ampl(flag, solver) + "\n")
        return 0
    if {"--help", "-h", "-?"} & set(arguments):
        emit(sys.stdout, help_text() + "\n")
        return 0
    from coindrv.callers.ampl import solve_arguments
    from coindrv.cli.solve import solve

    return (
        solve.main(solve_arguments(arguments), call.program, standalone_mode=False, obj=call) or 0
    )


def _hint_for(flag: str, arguments: list[str]) -> str:
    """Where a flag looks like an option of ours, the call with that option."""
    from coindrv.options.catalog import catalog
    from coindrv.options.sources import general_name
    from coindrv.process.shell import line_of

    name = general_name(flag.lstrip("-")).replace("-", "_")
    places = [k for k, word in enumerate(arguments) if word.partition("=")[0] == flag]
    if not places or not any(catalog(s).knows_by_hand(name) for s in SOLVERS):
        return "see coindrv --help"
    _, equals, value = arguments[places[0]].partition("=")
    after = arguments[places[0] + 1 :]
    value, after = (value, after) if equals else ("".join(after[:1]), after[1:])
    words = ["coindrv", *arguments[: places[0]], *after, f"{name}={value or 'VALUE'}"]
    return f"options are written name=value: {line_of(words)}"


def dispatch(program: str, arguments: list[str], started: float) -> int:
    take_charge()
    program = SAME_AS.get(program, program)
    call = Invocation(
        program, solver_named(SOLVER_OF.get(program, program.removeprefix("coindrv-"))), started
    )
    try:
        code = _run(call, arguments)
        if failure := failed_write():
            complain(failure)
            return code or 2
        return code
    except Refusal as refusal:
        complain(str(refusal))
        return 2
    except click.NoSuchOption as error:
        complain(f"{error.format_message()} ({_hint_for(error.option_name, arguments)})")
        return 2
    except click.ClickException as error:
        complain(f"{error.format_message()} (see coindrv --help)")
        return 2
    except (KeyboardInterrupt, click.Abort):
        complain("interrupted")
        return 130
    except MemoryError:
        complain("there is not enough memory")
        return 1
    except Exception as error:
        if os.environ.get("COINDRV_DEBUG"):
            raise
        complain(f"internal error ({type(error).__name__}: {error}); COINDRV_DEBUG=1 shows where")
        return 1
