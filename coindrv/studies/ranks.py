"""Several objectives, by the lexicographic method: each rank is optimised, and then held."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from coindrv.contract.job import Outcome
from coindrv.contract.result import ObjectiveValue, Result
from coindrv.contract.settings import Settings
from coindrv.contract.status import LIMITS, Stop
from coindrv.engines.table import SOLVERS
from coindrv.studies.goals import blended, held_to
from coindrv.studies.study import Study
from coindrv.verify.verdict import RELAXED, judge
from nlio.declarations import RANKING
from nlio.model import ON_OBJECTIVES, Model, Objective

_SOLVED = ("optimal", "locally_optimal")
_CURVED_ROOM = 1e-8  # relative; a curved objective that is held exactly leaves no interior


class Rank(NamedTuple):
    goals: list[Objective]
    weights: list[float]
    absolute: float = 0.0  # by how much it may give way to the ranks after it
    relative: float = 0.0


def _suffix(model: Model, name: str) -> np.ndarray:
    return model.suffixes.get((ON_OBJECTIVES, name), np.full(len(model.objectives), RANKING[name]))


def _members(model: Model) -> list[list[int]]:
    priorities = _suffix(model, "objpriority")
    return [np.flatnonzero(priorities == p).tolist() for p in sorted(set(priorities), reverse=True)]


def in_turn(study: Study, model: Model, ranks: list[Rank], part: str = "") -> Iterator[Result]:
    """The result of each rank, as far as each has a point to go on from."""
    for number, rank in enumerate(ranks, 1):
        model = blended(model, rank.goals, rank.weights)
        study.console.log(f"Objective {number} of {len(ranks)}: {model.objective.name}")
        yield (result := study.solve_as(part or f"objective {number} of {len(ranks)}", model))
        study.console.log(f"  {result.message}")
        if result.objective is None or result.status == "unbounded" or study.halt():
            return
        size, is_curved = abs(result.objective), model.objective.root >= 0
        room = max(rank.absolute, rank.relative * size, is_curved * _CURVED_ROOM * max(size, 1))
        model = held_to(model.changed(start=result.x), result.objective + model.sense * room)


def _stop(study: Study, results: list[Result], count: int) -> Stop:
    if len(results) == count and all(result.status in _SOLVED for result in results):
        return Stop.OPTIMAL
    if results[-1].status == "unbounded":
        return Stop.UNBOUNDED
    limits = (result.stop for result in results if result.stop in (*LIMITS, Stop.INTERRUPT))
    return study.halt() or next(limits, Stop.UNPROVEN)


def solve_ranked(study: Study, model: Model, is_relaxed: bool) -> Result:
    """The result's own objective is the first of the highest rank."""
    weights, members = _suffix(model, "objweight"), _members(model)
    for k in np.flatnonzero(weights == 0)[:1].tolist():
        study.console.warn(f"the objective {model.objectives[k].name} has the weight 0")
    absolute, relative = _suffix(model, "objabstol"), _suffix(model, "objreltol")
    ranks = [
        Rank(
            [model.objectives[k] for k in own],
            weights[own].tolist(),
            float(absolute[own].max()),
            float(relative[own].max()),
        )
        for own in members
    ]
    plain = {key: values for key, values in model.suffixes.items() if key[0] != ON_OBJECTIVES}
    results = list(in_turn(study, model.changed(suffixes=plain), ranks))
    model = model.changed(objective_index=members[0][0])
    last = next((r for r in reversed(results) if r.objective is not None), None)
    if last is None or last.x is None:
        return replace(results[0], model=model, bound=None)
    is_global = all(result.status != "locally_optimal" for result in results)
    stop = _stop(study, results, len(ranks))
    outcome = Outcome(stop, last.engine_message, last.x, is_global=is_global, engine=last.engine)
    settings = study.settings if study.settings.solver.name else Settings(SOLVERS[last.solver])
    if stop in (Stop.OPTIMAL, Stop.UNBOUNDED) and all(r.certificate for r in results):
        outcome.certificate = results[-1].certificate
    result = judge(model, settings.changed({"cutoff": None}), outcome, [], [RELAXED] * is_relaxed)
    for place, own in enumerate(members):
        is_proven = place < len(results) and all(
            r.status == "optimal" for r in results[: place + 1]
        )
        for k in own:
            value = model.changed(objective_index=k).evaluate(last.x).objective
            result.objectives.append(
                ObjectiveValue(model.objectives[k].name, value, place + 1, is_proven)
            )
    return result
