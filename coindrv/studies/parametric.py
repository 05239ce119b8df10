"""Parametric sensitivity of an NLP, and its reduced Hessian, by sIPOPT's suffixes.

A parameter is a variable that a row marked `sens_init_constr` fixes. Step k moves the parameters
marked `sens_state_k` to their `sens_state_value_k`.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from coindrv.contract.errors import Refusal
from coindrv.contract.packages import how_to_install, is_installed
from coindrv.contract.result import IPOPT_MULTIPLIERS, Result
from coindrv.contract.settings import Settings
from coindrv.contract.tolerances import LOCAL_FEASIBILITY
from coindrv.imported.libraries import in_this_process
from coindrv.studies.study import Study
from coindrv.verify.point import excess
from nlio.arrays import NO_INDICES, Array, sums
from nlio.model import ON_COLUMNS, ON_ROWS, Model
from nlio.sol import Suffix

if TYPE_CHECKING:
    from coindrv.studies.kkt import Kkt, Step

_MOST_FIXINGS = 20
_NO_SIZE = 1e-12  # a value below it is rounding


class _Found(NamedTuple):
    suffixes: list[Suffix]
    inverse_hessian: Array | None
    warnings: list[str]


def marked(model: Model, target: int, name: str) -> Array:
    """The places that have this suffix, in the order of its values."""
    values = model.suffixes.get((target, name), NO_INDICES)
    places = np.flatnonzero(values)
    return places[np.argsort(values[places], kind="stable")]


def refuse_what_is_missing(model: Model, settings: Settings) -> None:
    rows = marked(model, ON_ROWS, "sens_init_constr")
    if settings["compute_red_hessian"] and not len(marked(model, ON_COLUMNS, "red_hessian")):
        raise Refusal("compute_red_hessian needs the suffix red_hessian on some variables")
    if not settings["run_sens"]:
        return
    if not len(rows):
        raise Refusal("run_sens needs the suffix sens_init_constr on the rows that fix parameters")
    is_fixing = (model.normal.linear.counts[rows] == 1) & ~model.normal.is_nonlinear[rows]
    for row in rows[~(is_fixing & (model.row_lower == model.row_upper)[rows])][:1].tolist():
        raise Refusal(f"{model.row_name(row)} has sens_init_constr, but does not fix one variable")
    for k in range(1, settings["n_sens_steps"] + 1):
        moved = marked(model, ON_COLUMNS, f"sens_state_{k}")
        if not len(moved) or not np.isin(moved, model.normal.linear.take(rows).index).all():
            raise Refusal(
                f"run_sens needs the suffix sens_state_{k} on variables that are parameters"
            )


def _beyond_bounds(model: Model, before: Array, x: Array) -> Array:
    """How far a step takes each variable past a bound. A small one is measured by its own size."""
    ends = np.minimum(model.col_lower, before), np.maximum(model.col_upper, before)
    size = np.maximum(np.abs(before), np.abs(x))
    return excess(x, *ends) / np.where(size > _NO_SIZE, np.minimum(size, 1), 1)


def crossing(model: Model, before: Array, x: Array) -> str | None:
    """A warning if an estimate passes a bound. A curved row that was active always misses a bit."""
    rows, is_linear = model.evaluate(x).rows, ~model.normal.is_nonlinear[:-1]
    is_open = (model.row_lower < model.row_upper) & is_linear
    for name_of, beyond in (
        (model.col_name, _beyond_bounds(model, before, x)),
        (model.row_name, excess(rows, model.row_lower, model.row_upper) * is_open),
    ):
        if beyond.max(initial=0) > LOCAL_FEASIBILITY:
            name = name_of(int(np.argmax(beyond)))
            return f"the step crosses a bound of {name}, so the estimate is not feasible"
    return None


def _within_bounds(kkt: Kkt, model: Model, x: Array, changes: Array) -> Step:
    """The variable that passes its bound the furthest is held there, until none does."""
    given, was_held = np.zeros(len(x)), kkt.is_held.copy()
    for _ in range(_MOST_FIXINGS):
        (step,) = kkt.steps(changes, given)
        beyond = _beyond_bounds(model, x, x + step.x)
        if beyond[worst := int(np.argmax(beyond))] <= LOCAL_FEASIBILITY:
            break
        kkt.is_held[worst] = True
        given[worst] = (np.clip(x + step.x, model.col_lower, model.col_upper) - x)[worst]
        kkt.assemble()
    if given.any():
        kkt.is_held = was_held
        kkt.assemble()
    return step


def _estimate(
    kkt: Kkt, model: Model, point: Step, barrier: Array, settings: Settings, k: int
) -> list[Suffix]:
    rows = marked(model, ON_ROWS, "sens_init_constr")
    fixing, blank = model.normal.linear.take(rows), np.zeros(model.num_cols)
    is_moved = model.suffixes[ON_COLUMNS, f"sens_state_{k}"] != 0
    wanted = model.suffixes.get((ON_COLUMNS, f"sens_state_value_{k}"), blank)
    changes = sums(rows, fixing.dot((wanted - point.x) * is_moved), model.num_rows)[None]
    if settings["sens_boundcheck"]:
        step = _within_bounds(kkt, model, point.x, changes)
    else:
        (step,) = kkt.steps(changes)
    x, duals, reduced = (before + change for before, change in zip(point, step, strict=True))
    kkt.warnings += filter(None, [crossing(model, point.x, x)])
    if (
        kkt.is_held & (model.col_lower < model.col_upper) & (reduced * point.reduced_costs < 0)
    ).any():
        kkt.warnings.append("the step goes beyond where a variable leaves its bound")
    below, above, name = point.x - model.col_lower, model.col_upper - point.x, f"sens_sol_state_{k}"
    held = np.abs(reduced)
    # A bound that is not active gets what is left of the barrier's multiplier, as in sIPOPT.
    of_lower = np.where(kkt.is_held, held * (below <= above), -barrier[0] * step.x / below)
    of_upper = np.where(kkt.is_held, held * (below > above), barrier[1] * step.x / above)
    return [
        Suffix(target, label, np.arange(len(values)), values + 0.0)
        for target, label, values in (
            (ON_COLUMNS, name, x),
            (ON_ROWS, name, -model.sense * duals),  # Ipopt's multipliers, and not AMPL's duals
            (ON_COLUMNS, f"{name}_z_L", np.nan_to_num(of_lower)),
            (ON_COLUMNS, f"{name}_z_U", np.nan_to_num(of_upper)),
        )
    ]


def _in_the_child(
    model: Model,
    point_and_duals: tuple[Array, Array, Array],
    barrier: Array,
    settings: Settings,
    _: str,
) -> _Found:
    from coindrv.studies.kkt import Kkt, Step

    point, suffixes, inverse = Step(*point_and_duals), [], None
    rows = marked(model, ON_ROWS, "sens_init_constr")
    with in_this_process(model), np.errstate(all="ignore"):
        kkt = Kkt(model, point, model.normal.linear.take(rows).index)
        for k in range(1, settings["n_sens_steps"] + 1) if settings["run_sens"] else ():
            suffixes += _estimate(kkt, model, point, barrier, settings, k)
        if settings["compute_red_hessian"]:
            free = marked(model, ON_COLUMNS, "red_hessian")
            places = np.arange(model.num_cols + model.num_rows)
            inverse = kkt.solve(1.0 * (places == free[:, None]))[:, free]
    return _Found(suffixes, inverse, kkt.warnings)


def with_sensitivity(study: Study, result: Result) -> Result:
    point_and_duals = result.x, result.duals, result.reduced_costs
    if result.status not in ("optimal", "locally_optimal") or any(
        p is None for p in point_and_duals
    ):
        study.console.warn(f"there are no sensitivities: the result is {result.status}")
        return result
    if not is_installed("casadi"):
        study.console.warn(f"there are no sensitivities; they need: {how_to_install(['casadi'])}")
        return result
    barrier = np.zeros((2, result.model.num_cols))
    for suffix in result.suffixes:
        if suffix.name in IPOPT_MULTIPLIERS:
            barrier[IPOPT_MULTIPLIERS.index(suffix.name), suffix.positions] = np.abs(suffix.values)
    given = result.model, point_and_duals, barrier, study.settings
    found = study.in_a_child("sensitivities", _in_the_child, *given)
    if found is None:
        return result
    for warning in found.warnings:
        study.console.warn(warning)
    result = replace(result, suffixes=result.suffixes + found.suffixes)
    if (inverse := found.inverse_hessian) is not None:
        study.console.log("The inverse of the reduced Hessian, as sIPOPT prints it:")
        for (i, j), value in np.ndenumerate(inverse):
            study.console.log(f"RedHessian unscaled[{i:5},{j:5}]={value:23.16e}")
        if np.linalg.matrix_rank(inverse) == len(inverse):
            result.reduced_hessian = np.linalg.inv(inverse)
        else:
            study.console.warn("the variables with red_hessian are not free and independent")
    return result
