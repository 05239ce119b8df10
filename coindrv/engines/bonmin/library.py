"""The Bonmin library that CasADi ships. It gives no bound, duals or incumbents along the way."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Callable
from typing import Any

import casadi
import numpy as np

from coindrv.analysis.convexity import is_convex
from coindrv.contract.errors import Refusal
from coindrv.contract.job import Job, Outcome
from coindrv.contract.status import Stop
from coindrv.engines.bonmin.builtin.controls import node_limit
from coindrv.engines.common.loading import int_limit, priorities
from nlio import ops
from nlio.arrays import Sparse
from nlio.normal import NormalForm

# Each of its other algorithms calls a wrong point optimal on some convex models.
_RELIABLE = "B-BB"
_RETURN_STATUS = {
    "SUCCESS": Stop.OPTIMAL,
    "INFEASIBLE": Stop.INFEASIBLE,
    "CONTINUOUS_UNBOUNDED": Stop.UNPROVEN,
    "LIMIT_EXCEEDED": Stop.OTHER_LIMIT,
    "USER_INTERRUPT": Stop.INTERRUPT,
}
_PATHS = ("output_file", "hsllib", "pardisolib")
_OWN_CUTOFF_DECREMENT = 1e-5  # the library's default, which skips nothing of note


def _truncated(a: Any) -> Any:
    return casadi.sign(a) * casadi.floor(casadi.fabs(a))


_SAME_NAME = (ops.FLOOR, ops.CEIL, *range(ops.TANH, ops.ACOS + 1))
_FUNCTIONS: dict[int, Callable[..., Any]] = {
    **{op: getattr(casadi, ops.OPERATORS[op].name) for op in _SAME_NAME},
    **dict.fromkeys((ops.POWER, ops.FIXED_POWER, ops.FIXED_BASE), casadi.power),
    **{ops.LT: casadi.lt, ops.LE: casadi.le, ops.EQ: casadi.eq, ops.GE: casadi.ge},
    **{ops.GT: casadi.gt, ops.NE: casadi.ne, ops.AND: casadi.logic_and, ops.OR: casadi.logic_or},
    **{ops.NOT: casadi.logic_not, ops.IF: casadi.if_else, ops.ABS: casadi.fabs},
    **{ops.MIN: casadi.fmin, ops.MAX: casadi.fmax, ops.REMAINDER: casadi.fmod},
    ops.TIMES: lambda a, b: a * b,
    ops.DIVIDE: lambda a, b: a / b,
    ops.SQUARE: lambda a: a * a,
    ops.RECIPROCAL: lambda a: 1 / a,
    ops.LESS: lambda a, b: casadi.fmax(a - b, 0),
    ops.INTDIV: lambda a, b: _truncated(a / b),
    ops.TRUNC: lambda a, b: _truncated(a * 10**b) / 10**b,
    ops.ROUND: lambda a, b: casadi.floor(a * 10**b + 0.5) / 10**b,
    ops.LOGISTIC: lambda a: 1 / (1 + casadi.exp(-a)),
    ops.SIGNPOW: lambda a, b: casadi.sign(a) * casadi.fabs(a) ** b,
}


def _times(matrix: Sparse, span: slice, vector: Any) -> Any:
    part = matrix.take(np.arange(span.start, span.stop))
    entries = part.row.tolist(), part.index.tolist(), casadi.DM(part.value)
    return casadi.mtimes(casadi.DM.triplet(*entries, part.height, vector.shape[0]), vector)


def _outputs(normal: NormalForm, x: Any) -> Any:
    atoms = casadi.SX(0, 1)

    def forms(span: slice) -> Any:
        parts = _times(normal.linear, span, x) + _times(normal.terms, span, atoms)
        return casadi.densify(parts + casadi.DM(normal.constant[span]))

    for group in normal.groups:
        op = int(normal.op[group.start])
        if op not in _FUNCTIONS:
            raise Refusal(
                f"the Bonmin library cannot take {ops.name_of(op)}; use bonmin.backend builtin"
            )
        operands, arity = forms(normal.operand_span(group)), int(ops.ARITY[op])
        atoms = casadi.vertcat(atoms, _FUNCTIONS[op](*(operands[k::arity] for k in range(arity))))
    return forms(slice(0, normal.outputs))


def _option_lines(job: Job) -> list[str]:
    settings = job.settings
    own = {
        # The library overruns, and has no point to give if it has to be killed.
        "time_limit": max(0.95 * job.remaining() - 0.1, 0.01),
        "node_limit": int_limit(node_limit(settings)),
        "allowable_fraction_gap": min(settings.optcr / (1 + settings.optcr), 1.0),
        "allowable_gap": min(settings.optca, 1e20),
    }
    if settings.is_set("cheat"):
        own["cutoff_decr"] = settings.cheat
    if settings.cutoff is not None:
        own["cutoff"] = float(np.clip(job.model.sense * settings.cutoff, -1e100, 1e100))
    own |= settings.natives("bonmin")
    if own.get("milp_solver") in ("HiGHS", "SCIP"):
        del own["milp_solver"]
    options = {"sb": "yes"} | settings.natives("ipopt")
    options |= {name if "." in name else f"bonmin.{name}": value for name, value in own.items()}
    for name in options.keys() & _PATHS:
        options[name] = f'"{os.path.abspath(options[name])}"'
    limited = {n: int_limit(v) if isinstance(v, int) else v for n, v in options.items()}
    return [f"{name} {value}\n" for name, value in limited.items()]


def search(job: Job) -> Outcome:
    model, settings = job.model, job.settings
    if not casadi.has_nlpsol("bonmin"):
        raise Refusal("this CasADi has no Bonmin library; use bonmin.backend builtin")
    if model.sos:
        raise Refusal(
            "the Bonmin library needs bounds on all members of a set; use bonmin.backend builtin"
        )
    if priorities(job) is not None:
        job.listener.warn("the Bonmin library cannot use priorities; bonmin.backend builtin can")
    with open(job.file("bonmin.opt"), "w") as option_file:
        option_file.writelines(_option_lines(job))
    x = casadi.SX.sym("x", model.num_cols)
    outputs = _outputs(model.normal, x)
    problem = {"x": x, "f": model.sense * outputs[-1], "g": outputs[: model.num_rows, 0]}
    options = {"discrete": model.integer.tolist(), "print_time": False, "error_on_fail": False}
    options |= {"calc_lam_p": False, "calc_multipliers": False, "show_eval_warnings": False}
    start = np.zeros(model.num_cols) if model.start is None else np.nan_to_num(model.start)
    with contextlib.chdir(job.scratch):  # the library reads the bonmin.opt that it finds
        solver = casadi.nlpsol("bonmin", "bonmin", problem, options)
        bounds = {
            "lbx": model.col_lower,
            "ubx": model.col_upper,
            "lbg": model.row_lower,
            "ubg": model.row_upper,
        }
        answer = solver(x0=start, **bounds)
    words = solver.stats()["return_status"]
    outcome = Outcome(_RETURN_STATUS.get(words, Stop.FAILURE), words)
    if abs(value := float(answer["f"])) < 1e49 and outcome.stop not in (
        Stop.INFEASIBLE,
        Stop.UNPROVEN,
    ):
        outcome.x, outcome.objective = np.array(answer["x"]).ravel(), model.sense * value
    if outcome.stop is Stop.OTHER_LIMIT:
        limited = settings.is_set("nodlim") or settings.iterlim < np.inf
        near_deadline = job.remaining() < 0.1 * settings.reslim + 0.3 < np.inf
        outcome.stop = Stop.TIME if near_deadline else Stop.NODES if limited else Stop.OTHER_LIMIT
    elif outcome.stop in (Stop.OPTIMAL, Stop.INFEASIBLE):
        if settings["bonmin.algorithm"] != _RELIABLE:
            outcome.stop, outcome.detail = (
                Stop.UNPROVEN,
                "the library's verdict can be wrong with this algorithm",
            )
        elif (
            settings["bonmin.nlp_failure_behavior"] == "fathom"
            or settings.cheat > _OWN_CUTOFF_DECREMENT
        ):
            outcome.stop, outcome.detail = Stop.UNPROVEN, "the options let the search skip nodes"
        else:
            outcome.is_global = settings["bonmin.assume_convex"] or is_convex(model)
    return outcome
