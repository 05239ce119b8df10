"""GLPK: what it can do."""

from coindrv.contract.settings import Settings
from coindrv.contract.solver import (
    DISCRETE,
    Kind,
    OptionRules,
    Place,
    Review,
    Solver,
)


def _review(settings: Settings, review: Review) -> Settings:
    if settings["presolve"]:
        idle = [settings.given[n] for n in ("scaling", "initbasis") if n in settings.given]
        review.warnings.extend(
            f"{s.source}: {s.option.name} has no effect unless presolve is 0" for s in idle
        )
    return settings


SOLVER = Solver(
    "glpk",
    "GLPK",
    "linear and mixed-integer linear models",
    folder=__path__[0],
    distributions=("swiglpk",),
    packages=("swiglpk",),
    licence="GPL-3.0",
    takes=DISCRETE,
    parameters=("iterlim", "optcr"),
    hints=("start", "sstatus"),
    places=(Place(Kind.LINEAR, 40), Place(Kind.MIP, 40), Place(Kind.DISJUNCTIVE, 40)),
    options=OptionRules(comment="*", review=_review),
    loosened_by={
        "feasibility": {"tol_primal": 10},
        "integrality": {"tol_integer": 1},
        "dual": {"tol_dual": 100},
    },
)
