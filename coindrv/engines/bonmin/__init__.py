"""Bonmin: what it can do. It runs Ipopt, and takes over its options and tolerances."""

from coindrv.contract.solver import (
    CONVEX_QP,
    DISCRETE,
    IF_UNBOUNDED,
    IMPORTED,
    NONLINEAR,
    RANDOM_STARTS,
    SEARCH_PARAMETERS,
    Kind,
    OptionRules,
    Place,
    Prefix,
    Solver,
)
from coindrv.engines.bonmin.review import describe_use, fallback, review, suit
from coindrv.engines.ipopt import SOLVER as IPOPT

# The manual's section 2.4: what GAMS changes for Bonmin in Ipopt, and in the user routines.
_DRIVER_DEFAULTS = {
    "mu_oracle": "probing",
    "gamma_phi": "1e-8",
    "gamma_theta": "1e-4",
    "required_infeasibility_reduction": "0.1",
    "expect_infeasible_problem": "yes",
    "print_level": "0",
    "usercutnewint": "no",
    "userheurnewint": "no",
}
_IN_LIBRARY = ("++++", "library")
_LIBRARY_PARTS = ("oa_decomposition.", "pump_for_minlp.", "rins.", "rens.", "local_branch.")

SOLVER = Solver(
    "bonmin",
    "Bonmin",
    "mixed-integer nonlinear models; global where they are convex",
    folder=__path__[0],
    distributions=("cyipopt-wheels", "pyscipopt", "highspy", "casadi"),
    packages=("casadi",),
    preloads=(
        "coindrv.engines.ipopt.adapter",
        "coindrv.engines.bonmin.builtin.single_tree",
        "coindrv.engines.highs.adapter",
    ),
    licence="EPL-1.0 (the library), with CasADi under LGPL-3.0",
    takes=DISCRETE | {CONVEX_QP, NONLINEAR, IMPORTED},
    parameters=(*SEARCH_PARAMETERS, "cheat", "domlim", "scaleopt", "prioropt", *RANDOM_STARTS),
    hints=(*IPOPT.hints, "priority"),
    own_sos=IF_UNBOUNDED,
    is_local=True,
    completes_points=True,
    shares_code_with=("cbc", "highs", "ipopt", "scip"),
    places=(
        Place(Kind.CONVEX_MINLP, 10),
        Place(Kind.CONVEX_MINLP, 30, {"bonmin.algorithm": "B-BB"}),
        Place(Kind.OTHER_MINLP, 20, {"multistart": -1}),
    ),
    doctor_options=({}, {"backend": "library"}),
    variations=IPOPT.variations,
    from_nearby=IPOPT.from_nearby,
    options=OptionRules(
        has_registry=True,
        found_file="bonmin.opt",
        routine_prefix="",
        namespace="bonmin.",
        includes=IPOPT,
        driver_defaults=_DRIVER_DEFAULTS,
        scopes=(
            *IPOPT.options.scopes,
            Prefix("milp_sub.", _LIBRARY_PARTS[0], _IN_LIBRARY),
            *(Prefix(prefix, prefix, _IN_LIBRARY) for prefix in _LIBRARY_PARTS),
        ),
        native_use=_IN_LIBRARY,
        describe_use=describe_use,
        review=review,
    ),
    tolerances=IPOPT.tolerances,
    tightened_by=IPOPT.tightened_by,
    loosened_by={**IPOPT.loosened_by, "integrality": {"bonmin.integer_tolerance": 1}},
    sentences=IPOPT.sentences,
    suit=suit,
    fallback=fallback,
)
