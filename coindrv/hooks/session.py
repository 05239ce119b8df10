"""The routines of one run: when they are called, and what becomes of their answers."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from coindrv.contract.job import Job
from coindrv.contract.routines import Cut, NodeView
from coindrv.contract.settings import Settings
from coindrv.contract.solver import Solver
from coindrv.contract.tolerances import FEASIBILITY
from coindrv.hooks.exchange import Exchange
from coindrv.hooks.lazy import Screen
from coindrv.hooks.routines import Desk, RoutineError, RoutineTimeout
from coindrv.hooks.schedule import Schedule
from coindrv.verify.point import check_point, excess, tolerances_for
from nlio.arrays import Array
from nlio.model import Model

T = TypeVar("T")
_KINDS = {"usercut": "cuts", "userheur": "heuristic", "userincbi": "incumbent"}
_FAILURES_ALLOWED = 3
_SHARE_OF_TIME = 0.25  # of what is left, for one call
_BETTER = 1e-9  # relative; a smaller gain is the same point again
_WITHIN_BOUNDS = 1e-6  # for the given values of a point that an engine is to complete


class Hooks:
    def __init__(self, job: Job, completer: Solver, desk: Desk, screen: Screen | None) -> None:
        self._job, self._prefix = job, job.settings.solver.options.routine_prefix or ""
        self._completer = completer  # of partial points
        self._exchange, self._desk, self._screen = Exchange(job.model), desk, screen
        texts = {name: text for name in _KINDS if (text := self._option(f"{name}call"))}
        self._routines = {name: desk.routine(text) for name, text in texts.items()}
        self._schedules = {
            name: Schedule(*(self._option(name + field) for field in Schedule._fields))
            for name in ("usercut", "userheur")
        }
        self._last_node = dict.fromkeys(_KINDS, 0)
        self._failures = dict.fromkeys(_KINDS, 0)
        self._has_news = dict.fromkeys(_KINDS, False)
        self._incumbent: tuple[Array, float] | None = None
        self._cuts: list[Cut] = []
        self.solution_count = 0

    def _option(self, name: str) -> Any:
        return self._job.settings[self._prefix + name]

    def _call(self, name: str, node: NodeView | None, read: Callable[[Any], T]) -> T | None:
        job, label = self._job, f"{self._prefix}{name}call"
        self._desk.calls += 1
        incumbent = self._incumbent and self._exchange.incumbent(*self._incumbent)
        question = self._exchange.question(_KINDS[name], self._desk.calls, node, incumbent)
        seconds = min(self._job.settings.usertimeout, _SHARE_OF_TIME * job.remaining())
        try:
            answer = read(self._routines[name](question, seconds))
        except RoutineTimeout:
            self._failures[name] = _FAILURES_ALLOWED
            if not job.halt():
                job.listener.warn(
                    f"{label} gave no answer within {seconds:.3g} s, and is not called again"
                )
        except (RoutineError, ValueError) as error:
            self._failures[name] += 1
            last = ", and is not called again" if self._failures[name] == _FAILURES_ALLOWED else ""
            job.listener.warn(f"{label} failed{last}: {error}")
        else:
            self._failures[name] = 0
            return answer
        return None

    def _is_active(self, name: str) -> bool:
        return (
            name in self._routines
            and self._failures[name] < _FAILURES_ALLOWED
            and not self._job.halt()
        )

    def _is_due(self, name: str, node: NodeView, extra: bool = False) -> bool:
        """At most once per node, unless there is a new incumbent."""
        previous, news = (
            self._last_node[name],
            self._has_news[name] and self._option(f"{name}newint"),
        )
        self._last_node[name], self._has_news[name] = max(previous, node.number), False
        scheduled = node.number > previous and (
            extra or self._schedules[name].is_due(node.number, previous)
        )
        return (scheduled or news) and self._is_active(name)

    def cuts(self, node: NodeView) -> list[Cut]:
        if not self._is_due("usercut", node):
            return []
        cuts = self._call("usercut", node, self._exchange.cuts) or []
        self._job.log(f"BCH call {self._desk.calls} at node {node.number}: {len(cuts)} cut(s)")
        self._cuts += cuts
        self._warn_if_cut_off(cuts)
        return cuts

    def _warn_if_cut_off(self, cuts: list[Cut]) -> None:
        if self._incumbent and cuts:
            sides = np.array(
                [(cut.weights @ self._incumbent[0][cut.columns], *cut[2:]) for cut in cuts]
            )
            if excess(*sides.T).max() > FEASIBILITY:
                self._job.listener.warn(
                    "a user cut removes the incumbent; the result holds only if the cut is valid"
                )

    def point(self, node: NodeView, model: Model) -> Array | None:
        best = self._incumbent[1] if self._incumbent else model.sense * np.inf
        promising = abs(node.objective - node.bound) < abs(best - node.objective)
        if not self._is_due(
            "userheur", node, promising and node.number <= self._option("userheurobjfirst")
        ):
            return None
        given, label = (
            self._call("userheur", node, self._exchange.point),
            f"BCH call {self._desk.calls} at node {node.number}",
        )
        if given is None:
            self._job.log(f"{label}: no solution")
            return None
        x = self._completed(model, *given)
        check = None if x is None else check_point(model, x, tolerances_for(self._job.settings))
        if check is None or not check.passed:
            why = (
                f"the check {check.describe()}"
                if check
                else "it cannot be completed to a feasible one"
            )
            self._job.listener.warn(f"the point of {self._prefix}userheurcall is rejected: {why}")
            return None
        self.solution_count += 1
        is_better = model.sense * (best - check.objective) > _BETTER * max(1, abs(check.objective))
        self._job.log(
            f"{'G ' if is_better else ''}{label}: a solution with objective {check.objective:.10g}"
        )
        return x if is_better else None

    def _completed(self, model: Model, columns: Array, values: Array) -> Array | None:
        x = np.full(model.num_cols, np.nan)
        x[columns] = values
        if not np.isnan(x).any():
            return x
        if (
            excess(values, model.col_lower[columns], model.col_upper[columns]) > _WITHIN_BOUNDS
        ).any():
            return None
        lower, upper = (
            np.where(np.isnan(x), bound, x) for bound in (model.col_lower, model.col_upper)
        )
        settings = Settings(self._completer)
        deadline = time.monotonic() + min(
            self._job.settings.usertimeout, _SHARE_OF_TIME * self._job.remaining()
        )
        fixed = model.changed(col_lower=lower, col_upper=upper, start=None)
        return self._job.solve(self._job.inner(fixed, settings=settings, deadline=deadline)).x

    def new_incumbent(self, x: Array, objective: float) -> None:
        sense = self._job.model.sense
        if self._incumbent and sense * (self._incumbent[1] - objective) <= _BETTER * max(
            1, abs(objective)
        ):
            return
        if self._screen and not self._screen.passes(x):
            return
        self._incumbent = np.array(x), float(objective)
        self._has_news = dict.fromkeys(_KINDS, True)
        self._warn_if_cut_off(self._cuts)
        if self._is_active("userincbi"):
            self._call("userincbi", None, lambda answer: None)

    def finish(self) -> None:
        calls, cuts = self._desk.calls, len(self._cuts)
        self._job.log(f"BCH: {calls} calls, {cuts} cuts, {self.solution_count} solutions")
