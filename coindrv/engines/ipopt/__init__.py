"""Ipopt: what it can do, and the sentences that callers know it by."""

from coindrv.contract.solver import (
    COMPLEMENTARITY,
    CONVEX_QP,
    IMPORTED,
    NONLINEAR,
    RANDOM_STARTS,
    Kind,
    OptionRules,
    Place,
    Prefix,
    Solver,
)
from coindrv.contract.status import Stop
from coindrv.contract.tolerances import LOCAL_DUAL_FEASIBILITY, LOCAL_FEASIBILITY
from coindrv.engines.ipopt.builds import clashes, is_there
from coindrv.engines.ipopt.review import review

_BY_USER = "Stopping optimization at current point as requested by user."
_SENTENCES = {
    Stop.OPTIMAL: "Optimal Solution Found.",
    Stop.ACCEPTABLE: "Solved To Acceptable Level.",
    Stop.SQUARE: "Feasible point for square problem found.",
    Stop.INFEASIBLE: "Converged to a point of local infeasibility. Problem may be infeasible.",
    Stop.UNBOUNDED: "Iterates diverging; problem might be unbounded.",
    Stop.TIME: f"{_BY_USER} Maximum CPU Time Exceeded",
    Stop.ITERATIONS: "Maximum Number of Iterations Exceeded.",
    Stop.MEMORY: "Not enough memory.",
    Stop.DOMAIN: f"{_BY_USER} Too many evaluation errors",
    Stop.INTERRUPT: f"{_BY_USER} The run was interrupted",
    Stop.TINY_STEP: "Search Direction is becoming Too Small.",
    Stop.RESTORATION: "Restoration Failed!",
    Stop.STEP_ERROR: "Error in step computation (regularization becomes too large?)!",
    Stop.FREEDOM: "Problem has too few degrees of freedom.",
    Stop.INVALID_NUMBER: "Invalid number in NLP function or derivative detected.",
    Stop.INTERNAL: "INTERNAL ERROR: Unknown SolverReturn value - Notify IPOPT Authors.",
}
# On small systems, each call into MUMPS costs more than its arithmetic.
QUICK_FACTORS: dict[str, object] = {
    "min_refinement_steps": 0,
    "mumps_pivot_order": 0,
    "mumps_permuting_scaling": 0,
    "mumps_mem_percent": 200,
}
_MONOTONE: dict[str, object] = {"mu_strategy": "monotone", "bound_relax_factor": 1e-8}
_SETTINGS_IN_TURN: tuple[dict[str, object], ...] = (
    {"iterlim": 3000, "multistart": -1},
    _MONOTONE | {"iterlim": 3000},
    {"hessian_approximation": "limited-memory", "iterlim": 3000},
)

# A small barrier keeps a solve near its start; a large one is the more robust.
_VARIATIONS: tuple[dict[str, object], ...] = ({}, _MONOTONE | {"mu_init": 1e-3}, _MONOTONE)
_STAYING_CLOSE: dict[str, object] = {
    "mu_init": 1e-6,
    "bound_mult_init_method": "mu-based",
    **dict.fromkeys(("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac"), 1e-6),
}

SOLVER = Solver(
    "ipopt",
    "Ipopt",
    "continuous nonlinear models; global where they are convex",
    folder=__path__[0],
    distributions=("casadi", "cyipopt-wheels"),
    packages=("casadi",),
    preloads=("coindrv.analysis.convexity",),
    licence="EPL-2.0, with MUMPS under CeCILL-C",
    takes=frozenset({CONVEX_QP, NONLINEAR, COMPLEMENTARITY, IMPORTED}),
    parameters=("iterlim", "domlim", "scaleopt", "threads", *RANDOM_STARTS),
    hints=("start", "scaling_factor", "ipopt_zL_in", "ipopt_zU_in"),
    is_local=True,
    threads_in_blas=True,
    places=tuple(
        Place(kind, rank, options)
        for kind in (Kind.CONVEX_QP, Kind.HEAVY_QP, Kind.CONTINUOUS, Kind.SMALL_NONSMOOTH)
        for rank, options in enumerate(_SETTINGS_IN_TURN, 20)
    ),
    doctor_options=({"relax": True},),
    variations=tuple(QUICK_FACTORS | options for options in _VARIATIONS),
    from_nearby=QUICK_FACTORS | _MONOTONE | _STAYING_CLOSE,
    options=OptionRules(
        has_registry=True,
        library_option="ipopt_library",
        library_clashes=clashes,
        finds_library=is_there,
        found_file="ipopt.opt",
        scopes=(Prefix("resto.", "resto."),),
        review=review,
    ),
    tolerances={"feasibility": LOCAL_FEASIBILITY, "dual": LOCAL_DUAL_FEASIBILITY},
    tightened_by="constr_viol_tol",
    loosened_by={
        "feasibility": {
            "constr_viol_tol": 1,
            "acceptable_constr_viol_tol": 1,
            "bound_relax_factor": 2,
        },
        "widening": {"bound_relax_factor": 2},
        "dual": {"tol": 1000, "acceptable_tol": 1000},
    },
    sentences={"Ipopt": _SENTENCES},
)
