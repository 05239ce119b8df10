"""Cbc: what it can do."""

from coindrv.contract.solver import (
    DISCRETE,
    IF_UNBOUNDED,
    SEARCH_PARAMETERS,
    Company,
    Kind,
    OptionRules,
    Place,
    Solver,
)
from coindrv.engines.cbc.review import review

SOLVER = Solver(
    "cbc",
    "Cbc",
    "linear and mixed-integer linear models",
    folder=__path__[0],
    distributions=("mip", "cbcbox"),
    packages=("mip", "cbcbox"),
    preloads=("coindrv.engines.cbc.search",),
    licence="EPL-2.0",
    takes=DISCRETE,
    parameters=(*SEARCH_PARAMETERS, "cheat", "prioropt", "threads"),
    hints=("start", "priority", "direction", "sstatus"),
    own_sos=IF_UNBOUNDED,
    places=(Place(Kind.LINEAR, 30), Place(Kind.MIP, 30), Place(Kind.DISJUNCTIVE, 30)),
    as_company=Company(0.7, 0.14, 1e-5),
    doctor_options=({}, {"relax": True}),
    options=OptionRules(
        has_registry=True,
        comment="*",
        routine_prefix="",
        withheld=dict.fromkeys(("direction", "sosOptions"), "the model says this")
        | dict.fromkeys(("timeMode", "lpseconds"), "reslim is the one wall-clock limit"),
        review=review,
    ),
    loosened_by={
        "feasibility": {"tol_primal": 10},
        "integrality": {"tol_integer": 1},
        "dual": {"tol_dual": 100},
    },
)
