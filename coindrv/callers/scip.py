"""The scip program: its flags, the commands that clients send, and its solution file."""

from __future__ import annotations

import shlex
import sys
from collections.abc import Callable, Iterator
from functools import partial

from coindrv.callers.session import Session, filled, is_at_limit, number, unsupported
from coindrv.contract.errors import Refusal
from coindrv.contract.result import Result
from coindrv.contract.status import Stop
from coindrv.options.catalog import catalog
from coindrv.options.sources import from_file
from coindrv.run.request import refusing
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


def _status(result: Result) -> str:
    if result.status == "optimal":
        return "optimal solution found" if (result.gap or 0) < 1e-9 else "gap limit reached"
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
    doubt = " (not proven)" * (_status(result) == "unknown")
    yield f"objective value: {number(result.objective):>36}{doubt}"
    model = result.model
    costs = model.normal.linear.dense_row(model.num_rows).tolist()
    for name, value, cost in zip(
        model.all_col_names(), filled(result.x, model.num_cols), costs, strict=True
    ):
        if value:
            yield f"{name:<32} {number(value):>20} \t(obj:{number(cost)})"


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
        result = self.session.solve()
        ended = "problem is solved" if result.solve_result_num < 400 else "solving was interrupted"
        self.session.say(*closing_lines(result, f"{ended} [{_status(result)}]"))

    def solution(self, path: str | None = None) -> None:
        lines = _solution_lines(self.session.solved("a solution"))
        self.session.write(path, lines) if path else self.session.say("", *list(lines)[1:])

    def _setting(self, words: Iterator[str], first: str) -> Callable[[], object]:
        name = first
        for _ in range(_DEEPEST):
            if "/" in name and catalog("scip").find(name):
                value = _next(words, f"set {name}")
                return partial(
                    self.session.set, name, _next(words, name) if value == "=" else value
                )
            name += f"/{next(words, '')}"
        raise unsupported("scip", f"the command 'set {first} ...', which names no parameter")

    def steps(self, words: Iterator[str]) -> Iterator[Callable[[], object]]:
        """As in SCIP, a command may be cut short."""
        for word in words:
            command = _among(word, ("read", "optimize", "write", "display", "set", "quit"))
            if command == "quit":
                return
            if command == "optimize":
                yield self.optimize
            elif command == "read":
                yield partial(self.read, _next(words, command))
            elif command == "set":
                first = _next(words, command)
                yield (
                    partial(self.load, _next(words, "set load"))
                    if first == "load"
                    else self._setting(words, first)
                )
            elif command == "display":
                _among(_next(words, command), ("solution",), "display ")
                yield self.solution
            else:
                what = _among(_next(words, command), ("solution", "problem"), "write ")
                action = self.solution if what == "solution" else self.session.write_model
                yield partial(action, _next(words, f"write {what}"))


def _next(words: Iterator[str], after: str) -> str:
    if (word := next(words, None)) is None:
        raise Refusal(f"{after} needs a further word")
    return word


def _among(word: str, commands: tuple[str, ...], before: str = "") -> str:
    found = [command for command in commands if word and command.startswith(word.lower())]
    if not found:
        raise unsupported("scip", f"the command {before + word[:80]!r}")
    return found[0]


def _split(text: str) -> list[str]:
    try:
        return shlex.split(text, comments=True)
    except ValueError as error:
        raise Refusal(f"cannot split the commands into words: {error}") from None


def is_native(arguments: list[str]) -> bool:
    """Without one of these, -s, -q and -o are coindrv's own flags."""
    is_typed = not arguments or (
        len(arguments) == 2 and arguments[0] == "-s" and arguments[1].endswith(".set")
    )
    return is_typed or bool({"-f", "-c", "-b"} & set(arguments))


def run(arguments: list[str], started: float) -> int:
    shell, rest, words, logs = _Shell(started), iter(arguments), list[str](), list[str]()
    session = shell.session
    for flag in rest:
        if flag == "-q":
            session.is_quiet = True
        elif flag not in ("-s", "-f", "-c", "-b", "-l", "-r"):
            raise unsupported("scip", flag[:80])
        elif (value := _next(rest, flag)) and flag == "-s":
            session.set("optfile", f"./{value}" if value.isdecimal() else value)
        elif flag == "-r":
            session.set("randomization/randomseedshift", value)
        elif flag == "-l":
            logs.append(value)
        elif flag == "-f":
            words += ["read", value, "optimize", "display", "solution"]
        else:
            with refusing():
                words += _split(value if flag == "-c" else read_text(value))
    steps = list(shell.steps(iter(words or _split(sys.stdin.read()))))  # all refusals come first
    for path in logs:
        session.log_to(path)
    for step in steps:
        step()
    return session.close()
