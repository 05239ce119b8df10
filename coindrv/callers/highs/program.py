"""The highs program: its flags, its options file, and its solution file."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from coindrv.callers.session import (
    OUR_FLAGS,
    Session,
    filled,
    is_at_limit,
    number,
    row_values,
    unsupported,
)
from coindrv.contract.errors import Refusal
from coindrv.contract.result import Result
from coindrv.contract.status import Stop
from coindrv.options.sources import COMMAND_LINE, Assignment, from_file
from coindrv.run.request import refusing

_VERDICTS = (
    r"^\s*(Model status|Status|Solution status|Objective value|Primal bound|Dual bound|Gap)\b"
)
_FLAGS = ("model_file", "options_file", "read_solution_file", "write_model_file", "solution_file")
_FLAGS_FOR_OPTIONS = (
    "presolve",
    "solver",
    "parallel",
    "run_crossover",
    "time_limit",
    "random_seed",
    "threads",
)
# The options that the program acts on, and not the engine.
_OF_THE_PROGRAM = {*_FLAGS, "log_file", "log_to_console", "output_flag", "write_solution_style"}
_OF_THE_PROGRAM |= {"write_solution_to_file", "write_model_to_file"}
_LIMITS = {
    Stop.TIME: "Time limit reached",
    Stop.ITERATIONS: "Iteration limit reached",
    Stop.MEMORY: "Memory limit reached",
    Stop.INTERRUPT: "Interrupted by user",
}
_RAW, _PRETTY = "0", "1"


def _status(result: Result) -> str:
    if result.status in ("optimal", "infeasible", "unbounded"):
        return result.status.capitalize()
    return _LIMITS.get(result.stop, "Solution limit reached") if is_at_limit(result) else "Unknown"


def _raw_lines(result: Result) -> Iterator[str]:
    model = result.model

    def values(columns: list[float], rows: list[float]) -> Iterator[str]:
        for title, names, numbers in (
            ("Columns", model.all_col_names(), columns),
            ("Rows", model.all_row_names(), rows),
        ):
            yield f"# {title} {len(names)}"
            yield from (
                f"{name} {number(value)}" for name, value in zip(names, numbers, strict=True)
            )

    yield from ("Model status", _status(result), "", "# Primal solution values")
    if result.objective is None:
        yield "None"
    else:
        yield from ("Feasible", f"Objective {number(result.objective)}")
        yield from values(filled(result.x, model.num_cols), row_values(result))
    yield from ("", "# Dual solution values")
    if result.duals is None or model.is_discrete:
        yield "None"
    else:
        yield "Feasible"
        yield from values(filled(result.reduced_costs, model.num_cols), result.duals.tolist())
    yield from ("", "# Basis", "HiGHS_basis_file v2", "None")


def _pretty_table(title: str, names: list[str], *figures: Iterable[float]) -> Iterator[str]:
    yield from (title, "    Index Status        Lower        Upper       Primal         Dual  Name")
    for k, numbers in enumerate(zip(*figures, strict=True)):
        yield f"{k:>9}       " + "".join(f" {value:>12g}" for value in numbers) + f"  {names[k]}"


def _pretty_lines(result: Result) -> Iterator[str]:
    model, width, height = result.model, result.model.num_cols, result.model.num_rows
    if result.objective is not None:
        values = filled(result.x, width), filled(result.reduced_costs, width)
        yield from _pretty_table(
            "Columns", model.all_col_names(), model.col_lower, model.col_upper, *values
        )
        values = row_values(result), filled(result.duals, height)
        yield from _pretty_table(
            "Rows", model.all_row_names(), model.row_lower, model.row_upper, *values
        )
    yield from (
        "",
        f"Model status: {_status(result)}",
        "",
        f"Objective value: {number(result.objective or 0)}",
    )


def _closing_lines(result: Result) -> Iterator[str]:
    yield f"Model status        : {_status(result)}"
    if result.objective is not None and (result.status == "optimal" or is_at_limit(result)):
        yield "Solution status     : feasible"  # PuLP reads this as solved
    if result.objective is not None:
        yield f"Objective value     : {result.objective:.10e}"
    if result.bound is not None:
        yield f"Dual bound          : {result.bound:.10e}"


def _from_flags(arguments: list[str]) -> Iterator[Assignment]:
    rest = iter(arguments)
    for word in rest:
        name, equals, value = (
            word[2:].partition("=") if word.startswith("--") else ("model_file", "=", word)
        )
        if name not in (*_FLAGS, *_FLAGS_FOR_OPTIONS) or (word[:1] == "-" != word[1:2]):
            raise unsupported("highs", word.partition("=")[0][:80])
        if (text := value if equals else next(rest, None)) is None:
            raise Refusal(f"{word} needs a value")
        yield Assignment(name, text, COMMAND_LINE)


def is_native(arguments: list[str]) -> bool:
    return any(
        word.startswith("--") and word.partition("=")[0] not in OUR_FLAGS for word in arguments
    )


def run(arguments: list[str], started: float) -> int:
    session, entries = Session("highs", started, _VERDICTS), list(_from_flags(arguments))
    with refusing():
        paths = [entry.text or "" for entry in entries if entry.name == "options_file"]
        entries = [entry for path in paths for entry in from_file(path, True)] + entries
    own = {
        entry.name: entry.text for entry in entries if entry.name in _OF_THE_PROGRAM and entry.text
    }
    session.assignments = [
        entry for entry in entries if entry.name not in _OF_THE_PROGRAM and entry.text
    ]
    style = own.get("write_solution_style", _RAW)
    if style not in (_RAW, _PRETTY):
        raise unsupported("highs", f"write_solution_style {style}; it takes 0 and 1")
    if "model_file" not in own:
        raise Refusal("no model is named")
    is_off = {name: own.get(name, "").lower() in ("false", "off", "0") for name in _OF_THE_PROGRAM}
    session.is_quiet = is_off["log_to_console"] or is_off["output_flag"]
    session.read(own["model_file"])
    # That is how PuLP asks for the relaxation, as older releases of HiGHS took it.
    if own["model_file"].endswith("-pulp.mps") and "--solver=simplex" in arguments:
        session.set("relax", "yes")
    if "log_file" in own and not is_off["output_flag"]:
        session.log_to(own["log_file"])
    if "read_solution_file" in own:
        session.start_from(own["read_solution_file"])
    if "write_model_file" in own:
        session.write_model(own["write_model_file"])
    result = session.solve()
    session.say(*_closing_lines(result))
    lines = (_raw_lines if style == _RAW else _pretty_lines)(result)
    if "solution_file" in own:
        session.write(own["solution_file"], lines)
    elif "write_solution_to_file" in own and not is_off["write_solution_to_file"]:
        session.say(*lines)
    return session.close()
