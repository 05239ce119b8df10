"""The commands of the cbc program, carried out in order."""

from __future__ import annotations

import os
import sys
import textwrap

from coindrv.callers.cbc import files
from coindrv.callers.cbc.ranging import RANGINGS, ranging_lines
from coindrv.callers.cbc.words import COMMAND_NAMES, Command, commands, is_command
from coindrv.callers.links import LINK_VERSIONS
from coindrv.callers.session import OUR_FLAGS, Session, unsupported
from coindrv.contract.result import basis_of
from coindrv.contract.version import __version__
from coindrv.engines.cbc.basis import basis_lines
from coindrv.options.sources import COMMAND_LINE, Assignment
from coindrv.run.parent.request import refusing
from coindrv.supervise.console import Console

_VERDICTS = (
    r"^\W*(Result|Objective value|Optimal|Presolve|Continuous objective|Gap|(Low|Upp)er bound"
    r"|Total time|No feasible|Cbc\d{4})"
)
_SEARCHES = ("solve", "branchAndCut")
_RELAXATIONS = {"initialSolve": "", "eitherSimplex": "", "dualSimplex": "dual"}
_RELAXATIONS |= {"primalSimplex": "primal", "barrier": "barrier"}
_ENDS = ("stop", "quit", "exit", "end")
_CHOICES = {
    "direction": ("maximize", "minimize"),
    "printingOptions": (*files.PRINTING, *RANGINGS),
    "timeMode": ("elapsed", "cpu"),
}
_WITH_A_FILE = ("import", "export", "solution", "gsolution", "basisIn", "basisOut", "mipstart")
_TERMINAL = ("stdout", "-")


def _with_choice_spelt_out(command: Command) -> Command:
    if command.is_parameter or not (choices := _CHOICES.get(command.name)):
        return command
    found = [choice for choice in choices if choice.startswith(command.value.lower())]
    if len(found) != 1:
        raise unsupported("cbc", f"{command.name} {command.value}; it takes {', '.join(choices)}")
    return command._replace(value=found[0])


class _Program:
    def __init__(self, started: float) -> None:
        self.session, self.printing, self.folder = Session("cbc", started, _VERDICTS), "normal", ""
        self.session.defaults = {"optcr": 0.0}
        self.session.rewordings = {
            r".*MIPStart.*Solution (with cost \S+).*": r"MIPStart provided solution \1"
        }

    def _setting(self, *names: str) -> float:
        texts = [entry.text for entry in self.session.assignments if entry.name in names]
        return float(texts[-1] or 0) if texts else 0.0

    @property
    def _increment(self) -> float:
        """To the program, a point is optimal if no other is better by this much."""
        return self._setting("increment", "cheat")

    def _solve(self, name: str) -> None:
        more = {} if name in _SEARCHES else {"relax": "1", "startalg": _RELAXATIONS[name]}
        if self._increment > self._setting("allowableGap", "optca"):
            more["allowableGap"] = str(self._increment)
        result = self.session.solve(*(Assignment(k, v, COMMAND_LINE) for k, v in more.items() if v))
        self.session.say(*files.closing_lines(result, self._increment))

    def _write(self, name: str, path: str) -> None:
        session, result = self.session, self.session.solved(name)
        if name == "solution" and self.printing in RANGINGS:
            from coindrv.studies.ranges import ranging_of

            if (ranging := session.of_the_basis(ranging_of)) is None:
                return
            lines = ranging_lines(result.model, ranging, self.printing)
        elif name == "solution":
            lines = files.solution_lines(result, self.printing, self._increment)
        elif name == "gsolution":
            lines = files.glpk_solution_lines(result)
        elif basis := basis_of(result):
            lines = basis_lines(
                basis[0], basis[1], result.model.all_col_names(), result.model.all_row_names()
            )
        else:
            return session.console.warn(f"there is no basis to write to {path}")
        session.say(*lines) if path in _TERMINAL else session.write(path, lines)

    def _export(self, path: str) -> None:
        session, model = self.session, self.session.loaded("export")
        goal = model.objective
        for entry in session.assignments:
            goal = goal._replace(maximize=entry.text == "max") if entry.name == "sense" else goal
        is_lp = path.endswith((".lp", ".lp.gz"))
        if goal.maximize and not is_lp and not len(model.expressions):
            session.console.warn(f"cbc reads no sense in MPS files, so {path} has minus the costs")
            goal = goal._replace(
                maximize=False, coefficients=-goal.coefficients, constant=-goal.constant
            )
        objectives = (goal, *model.objectives[1:])
        session.write_model(path, None if is_lp else "mps", model.changed(objectives=objectives))

    def _read_hint(self, name: str, path: str) -> None:
        session = self.session
        if not os.path.exists(path):
            session.console.warn(f"{name} is skipped, as cbc skips it: there is no file {path}")
        elif name == "mipstart":
            session.say(f"opening mipstart file {path}.")
            session.say(f"MIPStart values read for {session.start_from(path)} variables.")
        else:
            with refusing():
                session.model = files.with_basis(session.loaded(name), path)

    def carry_out(self, command: Command) -> None:
        session, (name, value, is_parameter) = self.session, command
        if name in _WITH_A_FILE and value not in _TERMINAL:
            value = os.path.join(self.folder, value)
        if is_parameter:
            session.set(name, value)
        elif name == "import":
            session.say(files.size_line(session.read(value)))
        elif name in _SEARCHES or name in _RELAXATIONS:
            self._solve(name)
        elif name in ("solution", "gsolution", "basisOut"):
            self._write(name, value)
        elif name in ("maximize", "minimize", "direction"):
            session.set("sense", (value or name)[:3])
        elif name == "printingOptions":
            self.printing = value
        elif name == "directory":
            self.folder = os.path.expanduser(value)
        elif name in ("mipstart", "basisIn"):
            self._read_hint(name, value)
        elif name == "export":
            self._export(value)
        elif name == "statistics":
            session.say(*files.statistics_lines(session.loaded(name)))
        elif name in ("help", "?", "???"):
            session.say(*textwrap.wrap(f"Commands: {', '.join(COMMAND_NAMES)}", 100))
            session.say("Parameters: see coindrv options cbc")
        elif (name, value) == ("timeMode", "cpu"):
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
        for name, value, is_parameter in commands(arguments[head:], Console(None, sys.stderr).warn)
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
        f"command line - {' '.join(['cbc', *arguments])} (default strategy 1)",
    )
    if words[-1:] in ([], ["-"]):
        words[-1:] = sys.stdin.read().split()
    if (
        words
        and not words[0].startswith("-")
        and (os.path.exists(words[0]) or "." in words[0].partition("=")[0])
    ):
        words.insert(0, "import")
    # In full, so that what we lack is refused before any solving.
    script = list(map(_with_choice_spelt_out, commands(words, program.session.console.warn)))
    for command in script:
        if command.name in _ENDS:
            break
        program.carry_out(command)
    return program.session.close()
