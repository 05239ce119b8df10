"""Auxiliary solves, which serve a claim in silence: who runs them, and for how long."""

from __future__ import annotations

from coindrv.analysis.units import is_loadable, natural_units, units_for
from coindrv.contract.job import Job, Outcome, Units
from coindrv.contract.settings import Settings
from coindrv.contract.solver import Kind
from coindrv.engines.ranking import ranked
from coindrv.verify.certificates import Solve
from nlio.model import Model

_MOST_ITERATIONS = 500


def auxiliary_solver(
    job: Job, deadline: float, tight: bool = False, units: Units | None = None
) -> Solve:
    """For continuous models. An LP goes to an engine that ends at a vertex, with exact duals."""
    solver = job.settings.solver

    def solve(model: Model) -> Outcome:
        if model.normal.num_atoms:
            settings = Settings(solver.nonlinear_duals_by or solver).changed(
                {"iterlim": _MOST_ITERATIONS}
            )
        else:
            settings = Settings(ranked(Kind.LINEAR)[0].solver if solver.is_local else solver)
        chosen = units or units_for(model)
        if tight and not units and is_loadable(model, natural_units(model)):
            chosen = natural_units(model)
        return job.solve(
            job.inner(model, settings=settings, deadline=deadline, units=chosen, tight=tight)
        )

    return solve
