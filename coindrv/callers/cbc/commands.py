"""The commands of the cbc program, carried out in order."""

from __future__ import annotations

import os
import sys

from coindrv.callers.cbc import files
from coindrv.callers.cbc.words import Command, commands, is_command
from coindrv.callers.links import LINK_VERSIONS
from coindrv.callers.session import OUR_FLAGS, Session, basis_of, unsupported
from coindrv.contract.version import __version__
from coindrv.engines.cbc.basis import basis_lines
from coindrv.options.sources import COMMAND_LINE, Assignment
from coindrv.run.request import refusing

_VERDICTS = (
    r"^\W*(Result|Objective value|Optimal|Presolve|Continuous objective|Gap|(Low|Upp)er bound"
    r"|Total time|No feasible|Cbc\d{4})"
)
_SEARCHES = ("solve", "branchAndCut")
_RELAXATIONS = {"initialSolve": "", "eitherSimplex": "", "dualSimplex": "dual"}
_RELAXATIONS |= {"primalSimplex": "primal", "barrier": "barrier"}
_ENDS = ("stop", "quit", "exit", "end")


def _choice(command: Command, choices: tuple[str, ...]) -> str:
    found = [choice for choice in choices if choice.startswith(command.value.lower())]
    if len(found) != 1:
        raise unsupported("cbc", f"{command.name} {command.value}; it takes {', '.join(choices)}")
    return found[0]


class _Program:
    def __init__(self, started: float) -> None:
        self.session, self.printing = Session("cbc", started, _VERDICTS), "normal"
        self.session.defaults = {"optcr": 0.0}
        self.session.rewordings = {
            r".*MIPStart.*Solution (with cost \S+).*": r"MIPStart provided solution \1"
        }

    def _solve(self, name: str) -> None:
        more = {} if name in _SEARCHES else {"relax": "1", "startalg": _RELAXATIONS[name]}
        result = self.session.solve(*(Assignment(k, v, COMMAND_LINE) for k, v in more.items() if v))
        self.session.say(*files.closing_lines(result))

    def _write(self, command: Command) -> None:
        session, result = self.session, self.session.solved(command.name)
        if command.name == "solution":
            lines = files.solution_lines(result, self.printing)
        elif basis := basis_of(result):
            lines = basis_lines(
                basis[0], basis[1], result.model.all_col_names(), result.model.all_row_names()
            )
        else:
            return session.console.warn(f"there is no basis to write to {command.value}")
        session.say(*lines) if command.value in ("stdout", "-") else session.write(
            command.value, lines
        )

    def carry_out(self, command: Command) -> None:
        session, (name, value, is_parameter) = self.session, command
        if is_parameter:
            session.set(name, value)
        elif name == "import":
            session.read(value)
        elif name in _SEARCHES or name in _RELAXATIONS:
            self._solve(name)
        elif name in ("solution", "basisOut"):
            self._write(command)
        elif name in ("maximize", "minimize", "direction"):
            session.set(
                "sense", (_choice(command, ("maximize", "minimize")) if value else name)[:3]
            )
        elif name == "printingOptions":
            self.printing = _choice(command, files.PRINTING)
        elif name == "mipstart":
            session.say(f"opening mipstart file {value}.")
            session.say(f"MIPStart values read for {session.start_from(value)} variables.")
        elif name == "basisIn":
            with refusing():
                session.model = files.with_basis(session.loaded(name), value)
        elif name == "export":
            session.write_model(value, None if value.endswith((".lp", ".lp.gz")) else "mps")
        elif name == "statistics":
            session.say(*files.size_lines(session.loaded(name)))
        elif _choice(command, ("elapsed", "cpu")) == "cpu":
            session.console.warn("timeMode cpu has no effect: the limit is one of the wall clock")


def for_ampl(arguments: list[str]) -> list[str]:
    """A call with -AMPL, with cbc's parameters as assignments."""
    head = arguments.index("-AMPL") + 1 if "-AMPL" in arguments else len(arguments)
    if not any(
        word[:1] == "-" and word[1:2].isalpha() and word not in OUR_FLAGS
        for word in arguments[head:]
    ):
        return arguments
    assignments = [
        f"{name}={value}"
        for name, value, is_parameter in commands(arguments[head:])
        if is_parameter
    ]
    return arguments[:head] + assignments


def is_native(arguments: list[str]) -> bool:
    flags = (
        w for w in arguments if w[:1] == "-" and w.lstrip("-")[:1].isalpha() and w not in OUR_FLAGS
    )
    is_typed = arguments[-1:] in ([], ["-"]) and "--json" not in arguments and "-o" not in arguments
    return (
        is_typed
        or any(flags)
        or any(is_command(word) and not os.path.exists(word) for word in arguments)
    )


def run(arguments: list[str], started: float) -> int:
    program, words = _Program(started), list(arguments)
    version = LINK_VERSIONS["cbc"].split()[1]
    program.session.say(
        "Welcome to the CBC MILP Solver",
        f"Version: {version}",
        f"Through coindrv {__version__}",
        "",
    )
    if words[-1:] in ([], ["-"]):
        words[-1:] = sys.stdin.read().split()
    if (
        words
        and not words[0].startswith("-")
        and (os.path.exists(words[0]) or "." in words[0].partition("=")[0])
    ):
        words.insert(0, "import")
    script = list(commands(words))  # so that a word which we lack is refused before any solving
    for command in script:
        if command.name in _ENDS:
            break
        program.carry_out(command)
    return program.session.close()
