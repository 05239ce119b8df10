"""The programs whose place we take when we are started under their name.

`-v` reads this, so it imports nothing.
"""

# Clients pick features by these numbers. They are those of the pinned wheels, as a test confirms,
# except Cbc's: its development branch has none, and 2.10 is the command line that we speak.
LINK_VERSIONS = {
    "ipopt": "Ipopt 3.14.19",
    "scip": "SCIP version 10.0",
    "bonmin": "Bonmin 1.8.9",
    "cbc": "Cbc 2.10.13",
    "glpsol": "GLPSOL--GLPK LP/MIP Solver 5.0",
    "highs": "HiGHS version 1.16",
    "ipopt_sens": "Ipopt 3.14.19",
    "k_aug": "k_aug 0.1.0",
    "dot_sens": "dot_sens 0.1.0",
}
SAME_AS = {"ipopt_sens": "ipopt"}
SENSITIVITY_TOOLS = ("k_aug", "dot_sens")  # they solve nothing
# Where the program has another name.
SOLVER_OF = {"glpsol": "glpk", **SAME_AS, **dict.fromkeys(SENSITIVITY_TOOLS, "ipopt")}
# The module of each program that has a command line of its own, besides AMPL's.
DIALECTS = {
    "cbc": "cbc.commands",
    "glpsol": "glpsol.program",
    "highs": "highs.program",
    "scip": "scip",
}

RELAXING_INTEGERS = {"ipopt"}  # the programs that drop integrality with a warning
PRINTING_OPTIONS = {"ipopt"}  # the programs that take --print-options
QUIET_OPTION = {"ipopt": "print_level"}  # at 0 it silences the program
# What makes a run like the program's own, where nothing else is set.
DEFAULTS: dict[str, dict[str, object]] = {
    "ipopt": {
        "mu_strategy": "monotone",
        "bound_relax_factor": 1e-8,
        "honor_original_bounds": "no",
        "mumps_pivot_order": 7,
        "iterlim": 3000,
        "rescale": False,
        "retry": False,
        "rewrite": False,
        "without_hsl": "mumps",
        "accept_branches": True,
    }
}
