"""The manual pages, from the commands and the catalogs: python -m coindrv.cli.manpages DIR."""

from __future__ import annotations

import re
import sys
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

import click

from coindrv.cli.dispatch import command_named
from coindrv.cli.usage import COMMANDS, EXIT_CODES, SOLVE_FLAGS, SOLVE_FORMS
from coindrv.contract.option import Option
from coindrv.contract.solver import NO_SOLVER, Solver
from coindrv.contract.status import result_codes
from coindrv.contract.version import __version__
from coindrv.engines.table import SOLVERS
from coindrv.options import listing
from coindrv.process.resident import address
from coindrv.process.system import START_VARIABLE
from nlio.source import DEFAULT_SIZE_LIMIT_MB, SIZE_LIMIT_VARIABLE

_DESCRIPTION = """\
coindrv reads an optimisation model, runs a solver on it in a supervised process, checks the \
answer on the model as it was read, and writes it to STUB.sol beside the model.

MODEL is a .nl, .mps or .lp file, plain or compressed with gzip, bzip2 or xz; - reads standard \
input. SOLVER may be in any letter case, with or without coin in front. Started through a link \
named after a solver's own program, it takes that program's command line.

Standard output carries the solver's log and then a summary. Warnings and errors go to standard \
error. The first Ctrl-C, SIGTERM or SIGHUP writes the best point so far; a \
second one ends at once."""
_PRECEDENCE = """\
From the weakest to the strongest: the engine's default, coindrv's default, a general parameter, \
the option file, the options variables, the command line. Names and choices ignore case. Each \
solver's own options are on its page; these are common to all."""
_ENVIRONMENT = {
    "coindrv_options, SOLVER_options": "Options as name=value, read before the command line.",
    SIZE_LIMIT_VARIABLE: (
        f"The largest input in megabytes, after decompression; {DEFAULT_SIZE_LIMIT_MB} by default."
    ),
    address.VARIABLE: "Set to auto to hand each solve to a process that has the engines loaded.",
    address.IDLE_VARIABLE: f"Idle seconds that end it; {address.IDLE_SECONDS} by default.",
    **{
        f"COINDRV_{option.upper()}": f"The default of the option {option}."
        for solver in SOLVERS.values()
        if (option := solver.options.library_option)
    },
    START_VARIABLE: "spawn starts engines without fork; portable takes the whole route of macOS.",
    "NO_COLOR": "Set it to get the line of progress on a terminal in plain type.",
    "COINDRV_DEBUG": "Set it to see the traceback of an internal error.",
    "TMPDIR": "Where a run keeps its private files.",
}
_EXAMPLES = {
    "coindrv bonmin model.nl optfile=2": "Solve with Bonmin and the options in coinbonmin.op2.",
    "coindrv plan.mps reslim=60 race=yes": (
        "Race the solvers that suit the model, for at most a minute."
    ),
    (
        "coindrv batch models --solver cbc --solver highs -j 4 --out results"
    ): "Compare two solvers on a folder.",
}


def _escaped(text: str) -> str:
    text = " ".join(text.split()).replace("\\", r"\e").replace("-", r"\-")
    return re.sub(r"^(?=[.'])", r"\\&", text)


def _paragraphs(text: str) -> Iterator[str]:
    return (f".PP\n{_escaped(paragraph)}" for paragraph in text.split("\n\n"))


def _items(items: dict) -> Iterator[str]:
    return (f".TP\n\\fB{_escaped(str(term))}\\fR\n{_escaped(text)}" for term, text in items.items())


def _options(solver: Solver, options: list[Option]) -> Iterator[str]:
    for group, members in groupby(options, key=lambda option: option.group):
        yield f".SS {_escaped(group)}"
        yield from _items(
            {
                option.name: f"{option.description} {listing.facts(option, solver)}"
                for option in members
            }
        )


def _head(name: str, purpose: str) -> str:
    return (
        f'.TH {name.upper()} 1 "" "coindrv {__version__}" "User Commands"\n.nh\n.ad l\n.SH NAME\n'
        f"{_escaped(name)} \\- {_escaped(purpose)}"
    )


def _main_page() -> Iterator[str]:
    yield _head("coindrv", "solve an optimisation model and check the answer")
    yield ".SH SYNOPSIS"
    yield from _items({f"coindrv {form}": text for form, text in SOLVE_FORMS.items()})
    yield from (
        ".SH DESCRIPTION",
        *_paragraphs(_DESCRIPTION),
        ".SH FLAGS",
        *_items(SOLVE_FLAGS),
        ".SH COMMANDS",
    )
    for name, (_, arguments, _) in COMMANDS.items():
        command = command_named(name)
        yield from (
            f".SS {_escaped(f'coindrv {name} {arguments}')}",
            *_paragraphs(command.help or ""),
        )
        flags = (
            param.get_help_record(click.Context(command))
            for param in command.params
            if isinstance(param, click.Option)
        )
        yield from _items(dict(filter(None, flags)))
    yield from (
        ".SH OPTIONS",
        *_paragraphs(_PRECEDENCE),
        *_options(NO_SOLVER, listing.usable(None)),
    )
    yield from (
        ".SH EXIT STATUS",
        *_items(EXIT_CODES),
        ".SH RESULT CODES",
        *_items(dict(result_codes())),
    )
    yield from (
        ".SH ENVIRONMENT",
        *_items(_ENVIRONMENT),
        ".SH EXAMPLES",
        *_items(_EXAMPLES),
        ".SH SEE ALSO",
    )
    yield _escaped(", ".join(f"coindrv-{name}(1)" for name in SOLVERS))


def _solver_page(solver: Solver) -> Iterator[str]:
    name, title, rules = solver.name, solver.title, solver.options
    included = [rules.includes.name] if rules.includes else []
    yield _head(f"coindrv-{name}", f"{title}, for {solver.summary}")
    yield from (".SH SYNOPSIS", f"\\fBcoindrv {name}\\fR MODEL [name=value ...]", ".SH DESCRIPTION")
    found = ""
    if rules.found_file:
        found = f" Without optfile, {rules.found_file} in the working directory is read."
    yield from _paragraphs(
        f"optfile=1 reads coin{name}.opt, which holds one name and value per line; "
        f"{rules.comment} starts a comment.{found}"
        "\n\nThis page has the options that coindrv describes itself. The command coindrv "
        f"options {name} lists all that "
        f"the installed engine takes.\n\nThe licence of {title} is {solver.licence}."
    )
    own = [
        o
        for o in listing.usable(name, natives=False)
        if o.group != "The driver" and (o.owner not in included or o.is_driver_default)
    ]
    yield from (".SH OPTIONS", *_options(solver, own), ".SH SEE ALSO")
    yield _escaped(
        "coindrv(1)"
        + "".join(
            f", and coindrv-{other}(1) for the options of the NLP solves" for other in included
        )
    )


def pages() -> dict[str, str]:
    lines = {"coindrv.1": _main_page()} | {
        f"coindrv-{s.name}.1": _solver_page(s) for s in SOLVERS.values()
    }
    return {name: "\n".join([*page, ""]) for name, page in lines.items()}


if __name__ == "__main__":
    for stale in Path(sys.argv[1]).glob("coindrv-*.1"):
        stale.unlink()
    for file_name, content in pages().items():
        Path(sys.argv[1], file_name).write_text(content)
