"""The scip program: its flags, the commands that clients send, and its solution file."""

from __future__ import annotations

import sys
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial

from coindrv.callers.session import Session, filled, is_at_gap, is_at_limit, number, unsupported
from coindrv.contract.errors import Refusal
from coindrv.contract.result import Result
from coindrv.contract.status import Stop
from coindrv.options.catalog import catalog
from coindrv.options.sources import from_file
from coindrv.process.shell import words_of
from coindrv.run.parent.request import refusing
from nlio.source import read_text

_VERDICTS = r"^(SCIP Status|Solving Time|Solving Nodes|Primal Bound|Dual Bound|Gap) +(\(sec\) )?:"
_LIMITS = {
    Stop.TIME: "time limit reached",
    Stop.NODES: "node limit reached",
    Stop.SOLUTIONS: "solution limit reached",
    Stop.MEMORY: "memory limit reached",
    Stop.INTERRUPT: "user interrupt",
}
_DEEPEST = 4  # parts in the name of a parameter
_COMMANDS = ("read", "optimize", "write", "display", "set", "quit")
_LACKING = (
    *("change", "checksol", "concurrentopt", "count", "countpresolve", "fix", "free", "help"),
    *("newstart", "presolve", "validatesolve"),
)
_DISPLAYED = ("solution", "statistics", "dualsolution")
_WRITTEN = {"solution": "solution information", "statistics": "statistics"}
_STATISTICS = "Total Time  "  # their first line, after the status


def _status(result: Result) -> str:
    if result.status == "optimal":
        return "gap limit reached" if is_at_gap(result) else "optimal solution found"
    if result.status in ("infeasible", "unbounded"):
        return result.status
    return _LIMITS.get(result.stop, "unknown") if is_at_limit(result) else "unknown"


def closing_lines(result: Result, status: str | None = None) -> list[str]:
    """SCIP's six closing lines with the checked figures. Pyomo reads them from the log's end."""
    worst = result.model.sense * 1e20
    primal = worst if result.objective is None else result.objective
    rows = {
        "SCIP Status": status or result.message,
        "Solving Time (sec)": f"{result.seconds:.2f}",
        "Solving Nodes": result.nodes or 0,
        "Primal Bound": f"{primal:+.14e} ({int(result.objective is not None)} solutions)",
        "Dual Bound": f"{-worst if result.bound is None else result.bound:+.14e}",
        "Gap": "infinite" if result.gap is None else f"{100 * result.gap:.2f} %",
    }
    return ["", *(f"{label:<19}: {text}" for label, text in rows.items())]


def _solution_lines(result: Result) -> Iterator[str]:
    yield f"solution status: {_status(result)}"
    if result.objective is None or result.status == "unbounded":
        yield "no solution available"
        return
    # PuLP takes any plain number here for a solved model.
    doubt = " (not proven)" if _status(result) == "unknown" else ""
    yield f"objective value: {number(result.objective):>36}{doubt}"
    model = result.model
    costs = model.normal.linear.dense_row(model.num_rows).tolist()
    for name, value, cost in zip(
        model.all_col_names(), filled(result.x, model.num_cols), costs, strict=True
    ):
        if value:
            yield f"{name:<32} {number(value):>20} \t(obj:{number(cost)})"


def _dual_lines(result: Result) -> Iterator[str]:
    if result.duals is None or result.model.is_discrete:
        yield "no dual solution available"
        return
    for name, dual in zip(result.model.all_row_names(), result.duals.tolist(), strict=True):
        if dual:
            yield f"{name:<32} {number(dual):>20}"


class _Words:
    """The words of the commands. One that a command needs may stand on the next line."""

    def __init__(self, lines: list[list[str]]) -> None:
        self._lines = deque(deque(line) for line in lines)

    def __bool__(self) -> bool:
        return any(self._lines)

    def take(self, after: str = "") -> str:
        if not self:
            raise Refusal(f"{after} needs a further word")
        while not self._lines[0]:
            self._lines.popleft()
        return self._lines[0].popleft()

    def skip_line(self) -> None:
        self._lines[0].clear()

    def take_among(self, commands: tuple[str, ...], after: str) -> str:
        if found := _spelt_out(word := self.take(after), commands):
            return found
        raise unsupported("scip", f"the command '{after} {word[:80]}'")


def _spelt_out(word: str, commands: tuple[str, ...]) -> str | None:
    """As in SCIP, a command may be cut short."""
    return next((name for name in commands if word and name.startswith(word.lower())), None)


class _Shell:
    def __init__(self, started: float) -> None:
        self.session = Session("scip", started, _VERDICTS)
        self.session.defaults = {"optcr": 0.0}

    def load(self, path: str) -> None:
        with refusing():
            self.session.assignments += from_file(path, True)

    def read(self, path: str) -> None:
        if path.endswith(".set"):
            self.load(path)
        elif path.removesuffix(".gz").endswith((".sol", ".mst")):
            self.session.start_from(path)
        else:
            self.session.read(path)

    def optimize(self) -> None:
        self.session.say(*self._closing_lines(self.session.solve()))

    def _closing_lines(self, result: Result) -> list[str]:
        ended = "problem is solved" if result.solve_result_num < 400 else "solving was interrupted"
        return closing_lines(result, f"{ended} [{_status(result)}]")

    def _lines(self, what: str) -> list[str]:
        result = self.session.solved(f"the {what}")
        if what == "statistics":
            return [self._closing_lines(result)[1], *self.session.held_back]
        return list((_solution_lines if what == "solution" else _dual_lines)(result))

    def display(self, what: str) -> None:
        lines = self._lines(what)
        self.session.say("", *(lines[1:] if what == "solution" else lines), "")

    def write(self, what: str, path: str) -> None:
        if what == "problem":
            return self.session.write_model(path)
        self.session.write(path, iter(self._lines(what)))
        self.session.say(f"written {_WRITTEN[what]} to file <{path}>")  # PuLP's duals follow this

    def _setting(self, words: _Words) -> Callable[[], object]:
        name = words.take("set")
        if name == "load":
            return partial(self.load, words.take("set load"))
        for _ in range(_DEEPEST):
            if ("/" in name or name == "emphasis") and catalog("scip").find(name):
                value = words.take(f"set {name}")
                return partial(self.session.set, name, words.take(name) if value == "=" else value)
            name += f"/{words.take() if words else ''}"
        raise unsupported("scip", f"'set {name.partition('/')[0]} ...', which names no parameter")

    def _output(self, command: str, words: _Words) -> Callable[[], object]:
        is_shown = command == "display"
        what = words.take_among(_DISPLAYED if is_shown else (*_WRITTEN, "problem"), command)
        if what == "statistics":  # the engine has them only during the solve
            self.session.set("gams/print_statistics", "yes")
            self.session.hold_back_from = _STATISTICS
        if is_shown:
            return partial(self.display, what)
        return partial(self.write, what, words.take(f"write {what}"))

    def steps(self, words: _Words) -> Iterator[Callable[[], object]]:
        while words and (command := _spelt_out(word := words.take(), _COMMANDS)) != "quit":
            if command == "optimize":
                yield self.optimize
            elif command == "read":
                yield partial(self.read, words.take(command))
            elif command == "set":
                yield self._setting(words)
            elif command in ("display", "write"):
                yield self._output(command, words)
            elif _spelt_out(word, _LACKING):
                raise unsupported("scip", f"the command {word!r}")
            else:
                self.session.console.warn(f"{word[:80]!r} is no command, so its line is skipped")
                words.skip_line()


def _split(text: str) -> list[list[str]]:
    try:
        return [words_of(line, comments=True) for line in text.split("\n")]
    except ValueError as error:
        raise Refusal(f"cannot split the commands into words: {error}") from None


def is_native(arguments: list[str]) -> bool:
    """Without one of these, -s, -q and -o are coindrv's own flags."""
    is_typed = not arguments or (
        len(arguments) == 2 and arguments[0] == "-s" and arguments[1].endswith(".set")
    )
    return is_typed or bool({"-f", "-c", "-b"} & set(arguments))


def run(arguments: list[str], started: float) -> int:
    shell, rest = _Shell(started), _Words([arguments])
    lines, logs = list[list[str]](), list[str]()
    session = shell.session
    while rest:
        if (flag := rest.take()) == "-q":
            session.is_quiet = True
        elif flag not in ("-s", "-f", "-c", "-b", "-l", "-r"):
            raise unsupported("scip", flag[:80])
        elif (value := rest.take(flag)) and flag == "-s":
            session.set("optfile", f"./{value}" if value.isdecimal() else value)
        elif flag == "-r":
            session.set("randomization/randomseedshift", value)
        elif flag == "-l":
            logs.append(value)
        elif flag == "-f":
            lines.append(
                ["read", value, "optimize", "display", "solution", "display", "statistics"]
            )
        else:
            with refusing():
                lines += _split(value if flag == "-c" else read_text(value))
    steps = list(shell.steps(_Words(lines or _split(sys.stdin.read()))))  # all refusals come first
    for path in logs:
        session.log_to(path)
    for step in steps:
        step()
    return session.close()
