"""The best solutions that differ in some integer variable, one solve for each.

Each solution is ruled out by a no-good cut: Balas and Jeroslow, "Canonical cuts on the unit
hypercube", SIAM Journal on Applied Mathematics 23 (1972). An integer that lies between its bounds
gets two binaries, for a step down and a step up.
"""

from __future__ import annotations

import numpy as np

from coindrv.contract.result import PoolMember, Result
from coindrv.contract.tolerances import CUTOFF_ROUNDING, GAP_FLOOR
from coindrv.reformulate.extend import Extension
from coindrv.reformulate.tightening import integer_bounds
from coindrv.studies.study import Study
from coindrv.verify.gap import noise
from nlio.arrays import Array
from nlio.model import Model


def _without(model: Model, columns: Array, values: Array) -> Model:
    """The model in which these integers cannot all have these values."""
    extension, (lower, upper) = Extension(model), (end[columns] for end in integer_bounds(model))
    is_inside = ((values > lower) & (values < upper)) | model.semi[columns]
    signs = np.where(values <= lower, 1.0, -1.0)[~is_inside]
    (cut,) = extension.empty_rows(1, 1 + signs @ values[~is_inside], np.inf)
    extension.entries(np.full(len(signs), cut), columns[~is_inside], signs)
    inside, at = columns[is_inside], values[is_inside]
    steps = extension.columns(2 * len(inside), 0, 1, integer=True)
    extension.entries(np.full(len(steps), cut), steps, 1)
    rows = extension.rows(-np.inf, at - 1, (inside, 1)), extension.rows(at + 1, np.inf, (inside, 1))
    added = np.concatenate(rows), steps, np.ones(len(steps), int)
    return extension.build(indicators=model.indicators.plus(*added), start=None)


def pool_of(study: Study, first: Result, count: int) -> list[PoolMember]:
    """Best first. A member is proven if nothing that is left out is better, within the gap."""
    model, width, sense = first.model, first.model.num_cols, first.model.sense
    if first.objective is None or first.x is None:
        return []
    columns, is_proven = np.flatnonzero(model.integer), first.status == "optimal"
    members, seen = [PoolMember(first.objective, first.x, is_proven)], set[bytes]()
    room = study.settings.poolgap * max(abs(first.objective), GAP_FLOOR) + noise(first.objective)
    if (cutoff := study.settings.cutoff) is not None:
        rounding = CUTOFF_ROUNDING * max(abs(cutoff), abs(first.objective))
        room = min(room, sense * (cutoff - first.objective) + rounding)
    while len(members) < count and len(columns) and not study.halt():
        seen.add((values := np.rint(members[-1].x[columns]) + 0.0).tobytes())
        model = _without(model, columns, values)
        result = study.solve_as(f"solution {len(members) + 1} of the pool", model)
        if result.objective is None or result.x is None or result.status == "unbounded":
            if result.status != "infeasible" and not study.halt():
                study.console.warn(f"the pool may lack solutions: {result.message}")
            break
        if (np.rint(result.x[columns]) + 0.0).tobytes() in seen:
            study.console.warn("the pool ends early: a solver's tolerances let a solution in twice")
            break
        if sense * (result.objective - first.objective) > room:
            if result.status != "optimal" and not study.halt():
                study.console.warn(f"the pool may lack solutions: {result.message}")
            break
        is_proven &= result.status == "optimal"
        members.append(PoolMember(result.objective, result.x[:width], is_proven))
        study.console.log(f"Solution {len(members)}: objective {result.objective:.12g}")
    return sorted(members, key=lambda member: sense * member.objective)
