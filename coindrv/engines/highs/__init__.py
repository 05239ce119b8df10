"""HiGHS: what it can do."""

from operator import attrgetter

from coindrv.contract.solver import (
    CONVEX_QP,
    DISCRETE,
    RANDOM_STARTS,
    SEARCH_PARAMETERS,
    Company,
    Kind,
    OptionRules,
    Place,
    Solver,
)

_FILES = ("solution_file", "write_solution_to_file", "write_model_file", "write_model_to_file")

SOLVER = Solver(
    "highs",
    "HiGHS",
    "linear, mixed-integer linear and convex quadratic models",
    folder=__path__[0],
    distributions=("highspy",),
    packages=("highspy",),
    licence="MIT",
    takes=DISCRETE | {CONVEX_QP},
    parameters=(*SEARCH_PARAMETERS, "threads", *RANDOM_STARTS),
    hints=("start", "sstatus"),
    has_ranging=True,
    moves_by="highs",
    has_moves_for=attrgetter("is_discrete"),
    places=(
        Place(Kind.LINEAR, 10),
        Place(Kind.MIP, 10, {"multistart": -1}),
        Place(Kind.DISJUNCTIVE, 20),
        Place(Kind.HEAVY_QP, 10, {"solver": "hipo"}),
    ),
    as_company=Company(1.0, 0.3, 1e-5),
    options=OptionRules(
        has_registry=True,
        equals=" = ",
        in_objective_units=("objective_target",),
        withheld=dict.fromkeys(_FILES, "only the highs program acts on it; see writemps")
        | {"solve_relaxation": "use relax=1", "ranging": "use sens=1"},
    ),
    loosened_by={
        "feasibility": dict.fromkeys(
            ("primal_feasibility_tolerance", "mip_feasibility_tolerance", "kkt_tolerance"), 10
        ),
        "integrality": {"mip_feasibility_tolerance": 1},
        "dual": {"dual_feasibility_tolerance": 100, "kkt_tolerance": 100},
    },
)
