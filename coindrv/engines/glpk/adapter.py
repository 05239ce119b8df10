"""GLPK, through swiglpk. The search callback goes through ctypes."""

from __future__ import annotations

import ctypes
import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import swiglpk as glp

from coindrv.analysis.linear import LinearData
from coindrv.analysis.outliers import penalties
from coindrv.analysis.ranges import is_delicate
from coindrv.contract.check import Tolerances
from coindrv.contract.job import Duals, Effort, Job, Outcome
from coindrv.contract.status import AT_UPPER, BASIC, LIMITS, Stop
from coindrv.contract.tolerances import NO_BOUND, TRUSTED_PENALTY
from coindrv.engines.common.loading import (
    TIGHT_TOLERANCE,
    given_basis,
    given_start,
    int_limit,
    safe_integer_tolerance,
)
from coindrv.engines.glpk.c_calls import Pointer, from_one, megabytes_held, values_of
from coindrv.engines.glpk.problem import problem_of
from coindrv.engines.glpk.scaling import cost_divisor, rebalance, shrink_penalties
from coindrv.reformulate.tightening import with_outliers_relaxed, with_small_big_ms
from coindrv.verify.point import check_point
from nlio.arrays import Array

_Callback = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p)

_SCALING = {"equilibrium": glp.GLP_SF_EQ, "mean": glp.GLP_SF_GM}
_SCALING["meanequilibrium"] = glp.GLP_SF_GM | glp.GLP_SF_EQ | glp.GLP_SF_2N
_RETURN_CODES = {
    glp.GLP_ENOPFS: (Stop.INFEASIBLE, "no primal feasible solution"),
    glp.GLP_ENODFS: (Stop.INFEASIBLE_OR_UNBOUNDED, "no dual feasible solution"),
    glp.GLP_EITLIM: (Stop.ITERATIONS, "iteration limit exceeded"),
    glp.GLP_ETMLIM: (Stop.TIME, "time limit exceeded"),
    glp.GLP_EMIPGAP: (Stop.OPTIMAL, "relative mip gap tolerance reached"),
    glp.GLP_ESTOP: (Stop.INTERRUPT, "search terminated by application"),
}
_TIGHT = (
    ("tol_primal", "smcp", "tol_bnd"),
    ("tol_dual", "smcp", "tol_dj"),
    ("tol_integer", "iocp", "tol_int"),
)
_BIG_M = 1e3  # lower than for the others, since its own tolerance for integers is 1e-5
_SMALL = 20_000  # nonzeros; pseudo-costs start with a copy of the model for each variable
_UNUSED = 1e-7  # the value up to which a penalised column is at rest
_FINEST_TOLERANCE = 1e-13  # the last digit of such a cost
_STATUSES = {
    glp.GLP_OPT: (Stop.OPTIMAL, "optimal"),
    glp.GLP_NOFEAS: (Stop.INFEASIBLE, "no feasible solution"),
    glp.GLP_UNBND: (Stop.UNBOUNDED, "unbounded"),
}
_EXACTLY_INTEGRAL = 1e-300  # as an integer tolerance: GLPK refuses any other start


class _SearchControls(ctypes.Structure):
    """The start of glp_iocp, up to the callback that swiglpk cannot set."""

    _fields_ = (
        ("techniques", ctypes.c_int * 3),
        ("tolerances", ctypes.c_double * 2),
        ("times", ctypes.c_int * 3),
        ("cb_func", _Callback),
    )


def title(job: Job | None = None) -> str:
    return f"GLPK {glp.glp_version()}"


def _controls(job: Job, problem: Any) -> tuple[Any, Any]:
    blocks = {"smcp": glp.glp_smcp(), "iocp": glp.glp_iocp(), "bfcp": glp.glp_bfcp()}
    glp.glp_init_smcp(blocks["smcp"])
    glp.glp_init_iocp(blocks["iocp"])
    glp.glp_get_bfcp(problem, blocks["bfcp"])
    for name, value in job.settings.natives("glpk").items():
        block, field = name.split(".")
        if field.endswith("_cuts") and job.settings["cuts"]:
            value = job.settings["cuts"] > 0
        value = getattr(glp, value) if isinstance(value, str) else value
        setattr(blocks[block], field, int(value) if isinstance(value, bool) else value)
    for option, block, field in _TIGHT if job.tight else ():
        if not job.settings.is_set(option):
            setattr(blocks[block], field, TIGHT_TOLERANCE)
    chose_cuts = job.settings.is_set("gomorycuts") or job.settings["cuts"]
    if job.model.is_discrete and not chose_cuts and is_delicate(job.model):
        blocks["iocp"].gmi_cuts = glp.GLP_OFF  # there they can cut the optimum off
        if not job.settings.is_set("mircuts"):
            blocks["iocp"].mir_cuts = glp.GLP_ON  # a big M needs some cut
    if not job.settings.is_set("branching") and len(job.model.matrix.value) <= _SMALL:
        blocks["iocp"].br_tech = glp.GLP_BR_PCH
    if job.settings["proximity_search"]:
        blocks["iocp"].ps_heur = glp.GLP_ON
        seconds = min(job.settings["proximity_search"], job.remaining())
        blocks["iocp"].ps_tm_lim = max(int_limit(1000 * seconds), 1)
    glp.glp_set_bfcp(problem, blocks["bfcp"])
    return blocks["smcp"], blocks["iocp"]


def _iteration_limit(job: Job) -> int:
    return int_limit(np.inf if job.settings["noiterlim"] else job.settings.iterlim)


def _prepare_basis(job: Job, problem: Any, given: tuple[Array, Array] | None) -> None:
    if job.settings["scaling"] != "off":
        glp.glp_scale_prob(problem, _SCALING[job.settings["scaling"]])
    if given:
        for setter, statuses in zip(
            (glp.glp_set_col_stat, glp.glp_set_row_stat), given, strict=True
        ):
            for k, status in enumerate(statuses.tolist(), 1):
                setter(
                    problem, k, {BASIC: glp.GLP_BS, AT_UPPER: glp.GLP_NU}.get(status, glp.GLP_NL)
                )
        if glp.glp_warm_up(problem):  # it is singular
            glp.glp_adv_basis(problem, 0)
    elif job.settings["initbasis"] == "advanced":
        glp.glp_adv_basis(problem, 0)
    elif job.settings["initbasis"] == "bixby":
        glp.glp_cpx_basis(problem)


def _ending(code: int, status: int) -> tuple[Stop, str]:
    if code:
        return _RETURN_CODES.get(code, (Stop.FAILURE, f"return code {code}"))
    return _STATUSES.get(status, (Stop.INFEASIBLE_OR_UNBOUNDED, "no dual feasible solution"))


def _solve_lp(job: Job, problem: Any, controls: Any) -> Outcome:
    controls.it_lim, controls.tm_lim = _iteration_limit(job), int_limit(1000 * job.remaining())
    code = glp.glp_simplex(problem, controls)
    if job.settings["exact"] and not code and job.model.num_rows:
        controls.tm_lim = int_limit(1000 * job.remaining())
        code = glp.glp_exact(problem, controls)
    stop, words = _ending(code, glp.glp_get_status(problem))
    outcome, model = Outcome(stop, words, effort=Effort(glp.glp_get_it_cnt(problem))), job.model
    if glp.glp_get_prim_stat(problem) == glp.GLP_FEAS and not model.is_discrete:
        outcome.x = values_of(glp.glp_get_col_prim, problem, model.num_cols)
        outcome.objective = glp.glp_get_obj_val(problem)
    if stop is Stop.OPTIMAL:
        outcome.bound = glp.glp_get_obj_val(problem)
        basic = (
            values_of(glp.glp_get_col_stat, problem, model.num_cols) == glp.GLP_BS,
            values_of(glp.glp_get_row_stat, problem, model.num_rows) == glp.GLP_BS,
        )
        outcome.duals = Duals(values_of(glp.glp_get_row_dual, problem, model.num_rows), basic=basic)
    return outcome


class _Search:
    """GLPK's MIP presolver stays off, since it would hide each incumbent until the end."""

    def __init__(self, job: Job, problem: Any, bound: float | None) -> None:
        self.job, self.problem, self.bound = job, problem, bound
        self.stop: Stop | None = None
        self._tree = Pointer("glp_tree", 0)
        self.nodes, self._limit, self._next_bound = 0, _iteration_limit(job), 0.0
        self._memory_limit = job.settings["search_memlim"]
        self._objective: float | None = None
        self._start = self._usable_start()

    def _usable_start(self) -> Array | None:
        model, start = self.job.model, given_start(self.job.model)
        if start is None:
            return None
        x = np.zeros(model.num_cols)
        x[start[0]] = start[1]
        if check_point(model, x, Tolerances(TIGHT_TOLERANCE, _EXACTLY_INTEGRAL)).passed:
            return x
        if x.any():
            self.job.listener.warn("glpk can use only a feasible starting point, which this is not")
        return None

    def point(self) -> tuple[Array, float] | None:
        if glp.glp_mip_status(self.problem) not in (glp.GLP_FEAS, glp.GLP_OPT):
            return None
        x = values_of(glp.glp_mip_col_val, self.problem, self.job.model.num_cols)
        return x, glp.glp_mip_obj_val(self.problem)

    def __call__(self, handle: int, _: int) -> None:
        tree, listener = self._tree.move_to(handle), self.job.listener
        reason = glp.glp_ios_reason(tree)
        self.nodes += reason == glp.GLP_ISELECT
        if reason == glp.GLP_IHEUR and self._start is not None:
            glp.glp_ios_heur_sol(tree, from_one(self._start, float))
            self._start = None
        objective = glp.glp_mip_obj_val(self.problem)
        if objective != self._objective and (found := self.point()):
            self._objective = objective
            listener.incumbent(*found)
        self.stop = self.job.halt()
        if glp.glp_get_it_cnt(self.problem) >= self._limit:
            self.stop = Stop.ITERATIONS
        if self._memory_limit < math.inf and megabytes_held() > self._memory_limit:
            self.stop = Stop.MEMORY
        # Finding the best node walks over all of them.
        if self.stop or (reason == glp.GLP_ISELECT and time.monotonic() > self._next_bound):
            self._next_bound = time.monotonic() + 0.05
            if (best := glp.glp_ios_best_node(tree)) and abs(
                bound := glp.glp_ios_node_bound(tree, best)
            ) < NO_BOUND:
                self.bound = bound
                listener.bound(bound)
        if self.stop:
            glp.glp_ios_terminate(tree)


def _solve_root(job: Job, penalised: Array | None = None) -> tuple[Any, Any, Outcome]:
    """The problem, the controls of a search, and the outcome of the LP."""
    problem = problem_of(job.model, job.settings["names"])
    simplex, controls = _controls(job, problem)
    if basis := given_basis(job):
        simplex.presolve = glp.GLP_OFF
    if not simplex.presolve:
        _prepare_basis(job, problem, basis)
    if job.tight and not job.settings.is_set("tol_dual"):
        simplex.tol_dj = max(simplex.tol_dj / cost_divisor(problem, job.model), _FINEST_TOLERANCE)
    root = _solve_lp(job, problem, simplex)
    if not job.model.is_discrete or root.stop is not Stop.OPTIMAL:
        return problem, controls, root
    if simplex.presolve:
        glp.glp_scale_prob(problem, _SCALING["meanequilibrium"])
    is_rescaled = rebalance(problem, job.model)
    if penalised is not None and penalised.any():
        shrink_penalties(problem, job.model, penalised)
        is_rescaled = True
    if is_rescaled:
        simplex.presolve = glp.GLP_OFF
        root = _solve_lp(job, problem, simplex)
    return problem, controls, root


def _solve_mip(job: Job, is_usable: Callable[[Array], bool], penalised: Array | None) -> Outcome:
    """No search is made if `is_usable` rejects the point of the root."""
    job = replace(job, model=with_small_big_ms(job.model, None))  # as its MIP presolver would
    problem, controls, root = _solve_root(job, penalised)
    if root.stop is not Stop.OPTIMAL:
        return root
    if not is_usable(values_of(glp.glp_get_col_prim, problem, job.model.num_cols)):
        return Outcome(Stop.UNPROVEN)
    sense = job.model.sense
    search = _Search(job, problem, root.bound)
    callback = _Callback(search)
    _SearchControls.from_address(int(controls.this)).cb_func = callback
    controls.mip_gap, controls.tm_lim = (
        min(job.settings.optcr, 1e9),
        int_limit(1000 * job.remaining() + 20),
    )
    controls.tol_int = min(safe_integer_tolerance(job, _BIG_M) or 1, controls.tol_int)
    code = glp.glp_intopt(problem, controls)
    stop, words = _ending(code, glp.glp_mip_status(problem))
    x, objective = search.point() or (None, None)
    bound = search.bound
    if stop is Stop.OPTIMAL and objective is not None and bound is not None:
        gap = controls.mip_gap if code == glp.GLP_EMIPGAP else 0.0
        proven = objective - sense * gap * abs(objective)
        bound = sense * max(sense * bound, sense * proven)
    effort = Effort(glp.glp_get_it_cnt(problem), search.nodes)
    return Outcome(search.stop or stop, words, x, objective, bound, effort=effort)


def _solve_without_outliers(job: Job) -> Outcome | None:
    """Stand-in bounds make its cuts invalid, and penalties its bounds. None if they matter."""
    model = job.model
    if (relaxed := with_outliers_relaxed(model)) is model:
        return None
    penalised = LinearData.of(model).cost != LinearData.of(relaxed).cost

    def is_usable(x: Array) -> bool:
        is_outside = (x < model.col_lower - 1) | (x > model.col_upper + 1)
        return not (is_outside.any() or (x[penalised] > _UNUSED).any())

    outcome = _solve_mip(replace(job, model=relaxed), is_usable, penalised)
    is_final = outcome.stop in (*LIMITS, Stop.MEMORY, Stop.INTERRUPT, Stop.INFEASIBLE)
    if outcome.x is None:
        return outcome if is_final else None
    if not (is_final or is_usable(outcome.x)):
        return None
    x = np.where(penalised & (outcome.x <= _UNUSED), 0.0, outcome.x)
    return replace(outcome, x=x, objective=model.evaluate(x).objective)


def _solve_as_written(job: Job) -> Outcome:
    outcome, model = _solve_mip(job, lambda _: True, None), job.model
    penalty = np.abs(LinearData.of(model).cost[penalties(model)]).max(initial=0)
    reached = outcome.bound if outcome.objective is None else outcome.objective
    if reached is None or penalty <= TRUSTED_PENALTY * abs(reached):
        return outcome
    stop = Stop.UNPROVEN if outcome.stop is Stop.OPTIMAL else outcome.stop
    why = f"GLPK's bounds are not reliable beside a cost of {penalty:g}"
    return replace(outcome, stop=stop, bound=None, is_global=False, detail=why)


def run(job: Job) -> Outcome:
    glp.glp_term_out(glp.GLP_OFF if job.quiet else glp.GLP_ON)
    if not job.model.is_discrete:
        return _solve_root(job)[2]
    return _solve_without_outliers(job) or _solve_as_written(job)
