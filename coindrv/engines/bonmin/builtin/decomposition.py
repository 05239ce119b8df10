"""B-OA, outer approximation: a MIP master proposes discrete choices, and NLPs answer with cuts.

Duran and Grossmann, "An outer-approximation algorithm for a class of mixed-integer nonlinear
programs", Mathematical Programming 36 (1986). The cuts from the NLP of least violation are those of
Fletcher and Leyffer, Mathematical Programming 66 (1994). At a point p, a convex row g(x) <= 0 gives

    g(p) + g'(p) . (x - p) <= 0.

Ours differs: each convex term has its own variable and cuts (pieces.py), rounds on the LP come
first, and several points of each master get an NLP, not just its optimum.
"""

from __future__ import annotations

import math
import time
from typing import Any

import numpy as np

from coindrv.contract.job import Job, Listener, Outcome
from coindrv.contract.routines import NodeView
from coindrv.contract.settings import Settings
from coindrv.contract.solver import Solver
from coindrv.contract.status import Stop
from coindrv.contract.tolerances import NO_BOUND, SEARCH_RESOLUTION
from coindrv.engines.bonmin.builtin.master import Outer
from coindrv.engines.bonmin.builtin.scip_tuning import as_settings, parameters
from coindrv.engines.cbc import SOLVER as CBC
from coindrv.engines.highs import SOLVER as HIGHS
from coindrv.engines.scip import SOLVER as SCIP
from coindrv.reformulate.variants import relaxed
from nlio.arrays import Array

_ENGINES = {"Cbc_D": CBC, "Cbc_Par": CBC, "HiGHS": HIGHS, "SCIP": SCIP}
_CBC_CUTS = {
    "Gomory_cuts": "gomorycuts",
    "mir_cuts": "mircuts",
    "2mir_cuts": "twomircuts",
    "cover_cuts": "knapsackcuts",
    "flow_covers_cuts": "flowcovercuts",
    "clique_cuts": "cliquecuts",
    "probing_cuts": "probingcuts",
    "lift_and_project_cuts": "liftandprojectcuts",
    "reduce_and_split_cuts": "reduceandsplitcuts",
}
_CBC_NODES = {"depth-first": "depth", "breadth-first": "hybrid", "dynamic": "hybrid"}
_LP_ROUNDS = 20
_POOL = 6
_NODES_IN_A_SHORT_RUN = 2000
_WORTH_A_CUT = 1e-5  # a violation, in the rounds on the LP
_STALLED = 1e-3  # the relative gain of the bound below which those rounds end


def _cbc_options(settings: Settings, prefixes: list[str]) -> dict[str, Any]:
    options: dict[str, Any] = {}
    for prefix in prefixes:
        for name, option in _CBC_CUTS.items():
            if settings.is_set(prefix + name):
                every = settings[prefix + name]
                options[option] = (
                    "off"
                    if every in (0, 100, -100)
                    else "root"
                    if every == -99
                    else "on"
                    if every > 0
                    else "ifmove"
                )
        for name, option in (
            ("number_strong_branch", "strongbranching"),
            ("number_before_trust", "trustpseudocosts"),
        ):
            if settings.is_set(prefix + name):
                options[option] = settings[prefix + name]
        if settings.is_set(f"{prefix}node_comparison"):
            options["nodestrategy"] = _CBC_NODES.get(settings[f"{prefix}node_comparison"], "fewest")
    return options


def _installed(wish: Solver) -> Solver:
    return next((engine for engine in (wish, HIGHS, SCIP, CBC) if engine.is_installed), wish)


def _master_settings(outer: Outer) -> Settings:
    settings, name = outer.state.job.settings, outer.controls["milp_subsolver"]
    engine = SCIP if outer.pieces.master.sos else _ENGINES[name]
    if (installed := _installed(engine)) is not engine:
        outer.state.job.log(f"{installed.title} solves the master, since {engine.absence()}")
        engine = installed
    if engine is CBC:
        prefixes = ["bonmin.", "milp_sub."] if name == "Cbc_Par" else ["bonmin."]
        return Settings(CBC).changed(_cbc_options(settings, prefixes))
    if engine is HIGHS:
        return Settings(HIGHS)
    return as_settings(parameters(outer.state))


class _Pool(Listener):
    def __init__(self, outer: Outer) -> None:
        self.state, self.points = outer.state, list[Array]()

    def incumbent(self, x: Array, objective: float) -> None:
        self.points.append(x)

    def bound(self, value: float) -> None:
        if abs(value) < NO_BOUND:
            self.state.raise_bound(min(value, self.state.threshold))


class Decomposition:
    def __init__(self, outer: Outer) -> None:
        self.outer, self.state, self.controls = outer, outer.state, outer.controls
        self.settings = _master_settings(outer)
        self.rounds, self._logged = 0, (math.nan, math.nan, 0.0)

    def _job(self, model: Any, deadline: float, **options: Any) -> Job:
        job = self.state.job
        quiet = job.quiet or not self.controls["milp_log_level"]
        return job.inner(
            model, settings=self.settings.changed(options), deadline=deadline, quiet=quiet
        )

    def lp_phase(self, deadline: float) -> None:
        """Cheap rounds on the LP, for as long as they move its bound."""
        outer, before = self.outer, -math.inf
        for _ in range(
            min(_LP_ROUNDS, self.controls["num_cut_passes_at_root"]) * self.state.is_convex
        ):
            job = self._job(relaxed(outer.master()), deadline)
            job.settings = Settings(_installed(HIGHS))
            lp = job.solve(job)
            if lp.stop is not Stop.OPTIMAL or lp.x is None or lp.objective is None:
                return
            self.state.raise_bound(lp.objective)
            self._ask_user(lp.x, lp.objective)
            outer.cuts.append(outer.linearizer.separating(lp.x, _WORTH_A_CUT))
            if not len(outer.cuts[-1].upper) or lp.objective - before < _STALLED * abs(
                lp.objective
            ):
                return
            before = lp.objective

    def _ask_user(self, point: Array, value: float) -> None:
        state, sense = self.state, self.state.model.sense
        if hooks := state.job.hooks:
            view = NodeView(
                self.rounds + 1, point, lambda: state.box, sense * value, sense * state.bound
            )
            self.outer.cuts.append(self.outer.user_rows(hooks.cuts(view)))
            if (proposed := hooks.point(view, state.model)) is not None:
                state.offer(proposed, "G")

    def _log(self) -> None:
        state, level, now = self.state, self.controls["oa_log_level"], time.monotonic()
        news = (state.best, state.bound) != self._logged[:2] or now > self._logged[
            2
        ] + self.controls["oa_log_frequency"]
        if level > 1 or (level and news):
            self._logged = state.best, state.bound, now
            state.log_progress(f"  OA round {self.rounds}")

    def _solve_master(self, deadline: float) -> tuple[Outcome, list[Array]]:
        state, pool = self.state, _Pool(self.outer)
        settings = state.job.settings
        job = self._job(
            self.outer.master(),
            deadline,
            cutoff=state.threshold if state.threshold < math.inf else None,
            optcr=settings.optcr / 2,
            optca=max(settings.optca, SEARCH_RESOLUTION) / 2,
            nodlim=min(max(state.node_limit - state.nodes, 1), self._nodes_per_round),
        )
        job.listener = pool
        outcome = job.solve(job)
        state.nodes += max(outcome.effort.nodes or 0, 1)
        state.iterations += outcome.effort.iterations or 0
        return outcome, ([] if outcome.x is None else [outcome.x]) + pool.points[::-1][:_POOL]

    def run(self, deadline: float, rounds: float = math.inf) -> Outcome | None:
        """None if this phase runs out of time or rounds, or if it can make no more progress."""
        state, outer = self.state, self.outer
        self._nodes_per_round = _NODES_IN_A_SHORT_RUN if rounds < math.inf else math.inf
        self.lp_phase(deadline)
        previous = None
        while state.bound < state.threshold:
            if stop := state.halt():
                return state.outcome(stop)
            if time.monotonic() >= deadline or self.rounds >= rounds:
                return None
            threshold, self.rounds = state.threshold, self.rounds + 1
            # Leave a little time to turn the master's last point into one of the model.
            master, points = self._solve_master(deadline - min(0.03 * state.job.remaining(), 1.0))
            if master.stop in (Stop.INFEASIBLE, Stop.CUTOFF):
                state.raise_bound(threshold)
                break
            if master.bound is not None and abs(master.bound) < NO_BOUND:
                state.raise_bound(min(master.bound, threshold))
            progress = False
            for k, point in enumerate(points):
                if state.bound >= state.threshold or state.job.halt():
                    break
                cuts = [] if outer.has_visited(point) else [outer.visit(point)]
                if state.is_convex or (k == 0 and not cuts):
                    cuts.append(outer.linearizer.separating(point))
                progress |= k == 0 and (len(cuts) > state.is_convex or len(cuts[-1].upper) > 0)
                outer.cuts += cuts
            if master.x is not None and master.objective is not None:
                progress &= previous is None or not np.array_equal(previous, master.x)
                previous = master.x
                self._ask_user(master.x, master.objective)
            self._log()
            if state.bound < state.threshold and (master.stop is not Stop.OPTIMAL or not progress):
                out_of_time = master.stop is Stop.TIME and deadline >= state.job.deadline
                stop = state.halt() or (Stop.TIME if out_of_time else None)
                return state.outcome(stop) if stop else None
        return state.outcome(None)
