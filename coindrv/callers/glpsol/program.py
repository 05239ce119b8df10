"""What glpsol does with its flags: read, convert, solve, and write."""

from __future__ import annotations

import os
import random
import re
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from coindrv.callers.glpsol import files
from coindrv.callers.glpsol.flags import CUTS, MODEL_FILES, Flags, is_presolved, parse
from coindrv.callers.glpsol.report import Report, read_report, report_of, with_basis
from coindrv.callers.session import Session
from coindrv.contract.errors import Refusal
from coindrv.run.parent.request import refusing
from nlio.model import Model

if TYPE_CHECKING:
    from coindrv.engines.glpk.mathprog import Translation

_VERDICTS = "HAS (NO|UNBOUNDED)|SOLUTION FOUND|EXCEEDED|TERMINATED|TOLERANCE REACHED"


@contextmanager
def _glpk_output(session: Session, given: Flags) -> Iterator[None]:
    """GLPK prints by itself in this process, and --log gets a copy."""
    from coindrv.engines.glpk.mathprog import terminal_output

    with terminal_output(session.copy_to_logs if "log" in given else None):
        yield


def _seed(given: Flags) -> int:
    text = given.get("seed", ["1"])[-1]
    if text == "?":
        return random.randrange(2**31)
    if not re.fullmatch(r"[-+]?\d{1,10}", text) or abs(int(text)) >= 2**31:
        raise Refusal(f"--seed takes a whole number or ?, not {text!r}")
    return int(text)


def _read(session: Session, given: Flags, path: str) -> Translation | None:
    if not given.keys() & {"model", "math", "glp"}:
        for flag in sorted(given.keys() & {"data", "display", "seed"}):
            session.console.warn(f"--{flag} has no effect without a MathProg model (-m)")
        session.read(path)
        return None
    from coindrv.engines.glpk.mathprog import Translation, read_glp

    with _glpk_output(session, given):
        if "glp" in given:
            session.model = read_glp(path)
            return None
        display = given.get("display", [None])[-1]
        translation = Translation(path, given.get("data", []), display, _seed(given))
    session.model = translation.model
    return translation


def _renamed(model: Model, given: Flags) -> Model:
    if "hide" in given:
        model = model.changed(
            name="",
            col_names=[""] * model.num_cols,
            row_names=[""] * model.num_rows,
            objectives=(model.objective._replace(name=""),),
        )
    return model.changed(name=given["name"][-1]) if "name" in given else model


def _write_model(session: Session, model: Model, path: str, form: str) -> None:
    if form == "glp":
        return session.write(path, files.problem_lines(model))
    from coindrv.engines.glpk.writers import can_hold, model_file

    if not can_hold(model):
        session.console.warn(f"glpsol itself cannot read {path}: the model is no plain LP or MIP")
        return session.write_model(path, "lp" if form == "lp" else "mps")
    session.write_model_bytes(path, model_file(model, form, path, session.console.warn))


def _solve(session: Session, given: Flags) -> Report:
    model = session.loaded("a solve")
    if "read" in given:
        with refusing():
            report = read_report(model, given["read"][-1])
        if report.has_point and report.check and not report.check.passed:
            session.console.warn(f"the check of {given['read'][-1]} {report.check.describe()}")
            return report._replace(letters="u" if report.is_mip else "u u")
        return report
    for path in given.get("ini", []):
        with refusing():
            session.model = with_basis(model, path)
    session.started = time.monotonic()  # --tmlim spares the reading
    result = session.solve()
    session.say(files.closing_line(result, is_presolved(given)))
    session.say(f"Time used:   {result.seconds:.1f} secs")
    return report_of(result, is_presolved(given))


def _finish(session: Session, given: Flags, translation: Translation, report: Report) -> None:
    with tempfile.TemporaryDirectory(prefix="coindrv-") as folder:
        path = os.path.join(folder, "solution")
        Path(path).write_text("".join(f"{line}\n" for line in files.solution_lines(report)))
        with _glpk_output(session, given):
            translation.finish(path, report.is_mip)


def _write_ranges(session: Session, report: Report, path: str) -> None:
    from coindrv.engines.glpk.writers import can_hold, ranges_report

    if report.is_mip or report.status != "OPTIMAL" or not can_hold(report.model):
        return session.console.warn(f"{path} is not written: ranges need the optimum of an LP")
    text = ranges_report(report.model, report.rows.statuses, report.columns.statuses)
    session.write(path, iter(text.splitlines()))


def is_native(arguments: list[str]) -> bool:
    return not {"-h", "--help", "-v", "--version"} & set(arguments)


def run(arguments: list[str], started: float) -> int:
    session = Session("glpsol", started, _VERDICTS)
    session.defaults = {"optcr": 0.0} | dict.fromkeys(CUTS.values(), False)
    given = parse(arguments, session)
    if len(paths := given.get("file", []) + given.get("model", [])) != 1:
        raise Refusal("glpsol needs exactly one model file")
    session.inputs += paths + given.get("data", [])
    session.refuse_bad_options()
    for path in given.get("log", []):
        session.log_to(path)
    translation = _read(session, given, paths[0])
    model = _renamed(session.loaded("glpsol"), given)
    if sense := next((flag for flag in reversed(given) if flag in ("min", "max")), None):
        model = model.changed(objectives=(model.objective._replace(maximize=sense == "max"),))
    for flag, form in MODEL_FILES.items():
        for path in given.get(flag, []):
            _write_model(session, model, path, form)
    if "check" in given:
        return session.close()
    report = _solve(session, given)
    report = report._replace(
        model=_renamed(report.model, given),
        rows=report.rows._replace(names=model.all_row_names()),
        columns=report.columns._replace(names=model.all_col_names()),
    )
    for flag, lines in (("output", files.report_lines), ("write", files.solution_lines)):
        for path in given.get(flag, []):
            session.write(path, lines(report))
    for path in given.get("ranges", []):
        _write_ranges(session, report, path)
    if translation and report.has_point:
        _finish(session, given, translation, report)
    return session.close()
