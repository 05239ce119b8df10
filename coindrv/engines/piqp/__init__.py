"""PIQP: what it can do."""

from coindrv.contract.solver import CONVEX_QP, Kind, Place, Solver

SOLVER = Solver(
    "piqp",
    "PIQP",
    "continuous linear and convex quadratic models",
    folder=__path__[0],
    distributions=("casadi",),
    packages=("casadi",),
    preloads=("coindrv.analysis.convexity",),
    licence="BSD-2-Clause",
    takes=frozenset({CONVEX_QP}),
    parameters=("iterlim",),
    is_local=True,  # as for Ipopt, an interior point is global only with a certificate
    places=(Place(Kind.CONVEX_QP, 10), Place(Kind.HEAVY_QP, 15)),
    doctor_options=({"relax": True},),
    loosened_by={"feasibility": {"eps_abs": 10}, "dual": {"eps_abs": 1000, "eps_rel": 1000}},
)
