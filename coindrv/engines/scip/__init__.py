"""SCIP: what it can do."""

from coindrv.contract.settings import AUTO, Settings
from coindrv.contract.solver import (
    ALWAYS,
    CONVEX_QP,
    DISCRETE,
    NONLINEAR,
    RANDOM_STARTS,
    SEARCH_PARAMETERS,
    Company,
    Kind,
    OptionRules,
    Place,
    Solver,
)
from coindrv.engines.ipopt import SOLVER as IPOPT
from nlio.model import Model

_WITH_LOCAL_SEARCH = {"multistart": -1}


def _suit(settings: Settings, model: object, warnings: list[str]) -> Settings:
    threads = settings.given.get("threads")
    if threads and threads.value != 1 and threads.source != AUTO and not settings.most_moves:
        warnings.append(f"{threads.source}: scip cannot use threads, but for multistart")
    return settings


def _may_be_nonconvex(model: Model) -> bool:
    from coindrv.verify.certificates import is_shown_convex

    return model.normal.num_atoms > 0 and not is_shown_convex(model)


SOLVER = Solver(
    "scip",
    "SCIP",
    "linear and nonlinear models, with or without integers; global",
    folder=__path__[0],
    distributions=("pyscipopt",),
    packages=("pyscipopt",),
    preloads=("coindrv.engines.ipopt.adapter",),
    licence="Apache-2.0",
    takes=DISCRETE | {CONVEX_QP, NONLINEAR},
    has_all_functions=False,
    parameters=(*SEARCH_PARAMETERS, "prioropt", "threads", *RANDOM_STARTS),
    hints=("start", "priority"),
    own_sos=ALWAYS,
    own_indicators=True,
    takes_lazy_rows=True,
    completes_points=True,
    moves_by="bonmin",
    has_moves_for=_may_be_nonconvex,
    nonlinear_duals_by=IPOPT,
    places=(
        Place(Kind.LINEAR, 20),
        Place(Kind.MIP, 20),
        Place(Kind.DISJUNCTIVE, 10),
        Place(Kind.SMALL_NONSMOOTH, 10, _WITH_LOCAL_SEARCH),
        Place(Kind.CONVEX_QP, 30),
        Place(Kind.CONTINUOUS, 30),
        Place(Kind.CONVEX_MINLP, 20),
        Place(Kind.OTHER_MINLP, 10, _WITH_LOCAL_SEARCH),
    ),
    as_company=Company(0.3, 0.04, 3e-5),
    suit=_suit,
    options=OptionRules(
        has_registry=True,
        equals=" = ",
        found_file="scip.set",
        routine_prefix="gams/",
        in_objective_units=("limits/primal", "limits/dual"),
    ),
    loosened_by={
        "feasibility": {"numerics/feastol": 10},
        "integrality": {"numerics/feastol": 1},
        "dual": {"numerics/dualfeastol": 100},
    },
)
