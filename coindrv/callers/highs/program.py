"""The flags and the options file of the highs program."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator

from coindrv.callers.highs import files
from coindrv.callers.session import OUR_FLAGS, Session, unsupported
from coindrv.contract.errors import Refusal
from coindrv.contract.result import Result
from coindrv.options.sources import COMMAND_LINE, Assignment, from_file
from coindrv.run.parent.request import refusing
from nlio.model import Model
from nlio.source import read_text, split_name

_VERDICTS = (
    r"^\s*(Model status|Status|Solution status|Objective value|Primal bound|Dual bound|Gap)\b"
)
_FLAGS = (
    "model_file",
    "options_file",
    "read_solution_file",
    "write_model_file",
    "solution_file",
    "read_basis_file",
    "write_basis_file",
)
_FLAGS_FOR_OPTIONS = (
    "presolve",
    "solver",
    "parallel",
    "run_crossover",
    "time_limit",
    "random_seed",
    "threads",
    "ranging",
)
# The options that the program acts on, and not the engine.
_OF_THE_PROGRAM = {*_FLAGS, "log_file", "log_to_console", "output_flag", "write_solution_style"}
_OF_THE_PROGRAM |= {"write_solution_to_file", "write_model_to_file", "glpsol_cost_row_location"}
_OF_THE_PROGRAM |= {"ranging"}
# Values of glpsol_cost_row_location; -1 is last.
_NOWHERE = -2
_AS_IN_THE_FILE = 0


def _cost_row(model: Model, path: str, location: str) -> int | None:
    """How many rows come before the objective in glpsol's styles; None if it is left out."""
    if not re.fullmatch(r"-[12]|\d+", location):
        raise Refusal(f"glpsol_cost_row_location takes a whole number from -2 up, not {location!r}")
    if int(location) > 0:
        return min(int(location) - 1, model.num_rows)
    if int(location) == _NOWHERE or not model.objective.coefficients.any():
        return None
    if int(location) == _AS_IN_THE_FILE and split_name(path)[1] == "mps":
        types = re.findall(r"(?m)^\s*([NLGE])\s", read_text(path).partition("\nCOLUMNS")[0])
        return types.index("N") if "N" in types else model.num_rows
    return model.num_rows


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


def _ranging_lines(session: Session, result: Result, style: str) -> list[str]:
    from coindrv.studies.ranges import engines_report

    if result.model.is_discrete or style not in (files.RAW, files.PRETTY):
        session.console.warn(
            "ranging has no effect: it is written for an LP, in the styles 0 and 1"
        )
        return []
    return (session.of_the_basis(engines_report, int(style)) or "").splitlines()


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
    style = own.get("write_solution_style", files.RAW)
    if style not in files.STYLES:
        raise unsupported("highs", f"write_solution_style {style}; it takes 0 to 4")
    if own.get("ranging", "off") not in ("on", "off"):
        raise Refusal(f"ranging is on or off, not {own['ranging']!r}")
    if "model_file" not in own:
        raise Refusal("no model is named")
    is_off = {name: own.get(name, "").lower() in ("false", "off", "0") for name in _OF_THE_PROGRAM}
    session.is_quiet = is_off["log_to_console"] or is_off["output_flag"]
    model, cost_row = session.read(own["model_file"]), None
    if style in (files.GLPSOL_RAW, files.GLPSOL_PRETTY):
        cost_row = _cost_row(model, own["model_file"], own.get("glpsol_cost_row_location", "0"))
    if "read_basis_file" in own:
        with refusing():
            session.model = files.with_basis(model, own["read_basis_file"])
    # That is how PuLP asks for the relaxation, as older releases of HiGHS took it.
    if own["model_file"].endswith("-pulp.mps") and "--solver=simplex" in arguments:
        session.set("relax", "yes")
    if "read_solution_file" in own:
        session.start_from(own["read_solution_file"])
    session.refuse_bad_options()
    if "log_file" in own and not is_off["output_flag"]:
        session.log_to(own["log_file"])
    if "write_model_file" in own:
        session.write_model(own["write_model_file"])
    result = session.solve()
    session.say(*files.closing_lines(result))
    if "write_basis_file" in own:
        session.write(own["write_basis_file"], files.basis_lines(result))
    lines = files.solution_lines(result, style, cost_row)
    if own.get("ranging") == "on":
        lines = itertools.chain(lines, _ranging_lines(session, result, style))
    if "solution_file" in own:
        session.write(own["solution_file"], lines)
    elif "write_solution_to_file" in own and not is_off["write_solution_to_file"]:
        session.say(*lines)
    return session.close()
