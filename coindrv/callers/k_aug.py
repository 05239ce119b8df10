"""The programs k_aug and dot_sens, in the modes that Pyomo's sensitivity toolbox uses.

k_aug takes a solved model whose parameter rows have the suffix dcdp, and writes how the point and
the duals move with each. dot_sens then moves them by the suffix DeltaP. Neither solves anything.
"""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Iterable

import numpy as np

from coindrv.callers.session import unsupported
from coindrv.contract.errors import Refusal
from coindrv.contract.result import sol_message
from coindrv.imported.libraries import in_this_process, named_libraries, with_libraries
from coindrv.run.parent.request import read_model, refusing
from coindrv.studies.parametric import crossing, marked
from coindrv.supervise.console import Console
from coindrv.verify.duals import linearised
from nlio.arrays import Array
from nlio.model import ON_COLUMNS, ON_ROWS, Model
from nlio.output import write_file
from nlio.sol import Solution, write_sol
from nlio.source import read_text

_MODES = {"k_aug": ("dsdp_mode", "print_kkt"), "dot_sens": ("dsdp_mode",)}
_SLOPES = "dsdp_in_.in"  # for each parameter, minus the change of the variables and of the duals


def _write(path: str, lines: Iterable[object]) -> None:
    os.makedirs(os.path.dirname(path) or ".", exist_ok=True)
    write_file(path, "".join(f"{line}\n" for line in lines))


def _given(values: Array | None, size: int) -> Array:
    return np.zeros(size) if values is None else np.nan_to_num(values)


def _write_derivatives(model: Model, x: Array) -> None:
    jacobian = linearised(model, x)[1]
    _write("GJH/gradient_f_print.txt", jacobian.dense_row(model.num_rows).tolist())
    rows = jacobian.head(model.num_rows)
    entries = (rows.index + 1).tolist(), (rows.row + 1).tolist(), rows.value.tolist()
    _write("GJH/A_print.txt", map("{}\t{}\t{!r}".format, *entries))


def _parameter_rows(model: Model) -> Array:
    if not len(rows := marked(model, ON_ROWS, "dcdp")):
        raise Refusal("dsdp_mode needs the suffix dcdp on the rows that fix parameters")
    return rows


def _write_slopes(model: Model, x: Array, duals: Array, console: Console) -> None:
    from coindrv.studies.kkt import Kkt, Step

    rows, size = _parameter_rows(model), model.num_cols
    reduced = sum(_given(model.suffixes.get((ON_COLUMNS, f"ipopt_z{s}_in")), size) for s in "LU")
    kkt = Kkt(model, Step(x, duals, np.asarray(reduced)), model.normal.linear.take(rows).index)
    steps = kkt.steps(-1.0 * (np.arange(model.num_rows) == rows[:, None]))
    _write(_SLOPES, np.concatenate([np.append(step.x, step.duals) for step in steps]).tolist())
    _write("conorder.txt", rows.tolist())
    for warning in kkt.warnings:
        console.warn(warning)


def _moved(model: Model, x: Array, duals: Array, console: Console) -> tuple[Array, Array]:
    """Pyomo's DeltaP is the old value of a parameter minus the new one."""
    rows, point = _parameter_rows(model), np.append(x, duals)
    try:
        slopes = np.array(read_text(_SLOPES).split(), float).reshape(len(rows), len(point))
    except ValueError:
        raise Refusal(f"{_SLOPES} is not what k_aug writes for this model") from None
    changes = _given(model.suffixes.get((ON_ROWS, "DeltaP")), model.num_rows)[rows]
    point += changes @ slopes
    _write("delta_p.out", changes.tolist())
    _write("dot_out.out", point.tolist())
    if warning := crossing(model, x, point[: len(x)]):
        console.warn(warning)
    return point[: len(x)], point[len(x) :]


def run(program: str, arguments: list[str], started: float) -> int:
    words = [word for word in arguments if not word.startswith("-")]
    if not words:
        raise Refusal(f"no model is named: {program} STUB -AMPL dsdp_mode")
    stub, console = words[0].removesuffix(".nl"), Console(sys.stdout, sys.stderr)
    asked = [*words[1:], *os.environ.get(f"{program}_options", "").split()]
    modes = {word.partition("=")[0] for word in asked}
    if not modes or not modes <= set(_MODES[program]):
        other = ", ".join(sorted(modes - set(_MODES[program]))) or "its default mode"
        raise unsupported(program, f"{other}; it has {' and '.join(_MODES[program])}")
    model = read_model(f"{stub}.nl", console)
    model = with_libraries(model, named_libraries(os.environ, ()), np.inf, bool)
    x, duals = _given(model.start, model.num_cols), _given(model.dual_start, model.num_rows)
    with refusing(), in_this_process(model), np.errstate(all="ignore"):
        if program == "dot_sens":
            x, duals = _moved(model, x, duals, console)
            timings, said = "timings_dot_driver_dsdp.txt", "a first-order estimate, not a solve"
        else:
            timings, said = "timings_k_aug_dsdp.txt", "the point is the one that was given"
            if "print_kkt" in modes:
                _write_derivatives(model, x)
            if "dsdp_mode" in modes:
                _write_slopes(model, x, duals, console)
        _write(timings, [f"{time.monotonic() - started:.3f}"])
        sizes, message = (model.num_rows, model.num_cols), sol_message(program, said)
        write_sol(f"{stub}.sol", Solution(message, *sizes, duals, x, 0, options=model.nl_options))
    console.log(message)
    return 0
