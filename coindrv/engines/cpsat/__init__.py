"""CP-SAT: what it can do."""

from coindrv.contract.solver import DISCRETE, Company, Kind, Place, Solver

SOLVER = Solver(
    "cpsat",
    "CP-SAT",
    "linear models with integers; it proves only where all variables are integers",
    folder=__path__[0],
    distributions=("ortools",),
    packages=("ortools",),
    extra="cpsat",
    licence="Apache-2.0",
    takes=DISCRETE,
    parameters=("optca", "optcr", "cutoff", "threads", "seed"),
    hints=("start",),
    is_integer_only=True,
    as_company=Company(1.0, 0.25, 1.2e-5),
    places=(Place(Kind.MIP, 50),),
)
