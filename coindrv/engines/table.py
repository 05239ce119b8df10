"""What each solver can do. This table words the refusals and selects the conformance tests."""

from __future__ import annotations

from typing import NamedTuple

# The features of a model that a solver may lack.
INTEGERS, SOS, SEMI = "integer variables", "special ordered sets", "semi-continuous variables"
INDICATORS = "indicator constraints"
CONVEX_QP, NONLINEAR = "a convex quadratic objective", "nonlinear expressions"
EXOTIC = "functions that SCIP lacks"
DISCRETE = frozenset({INTEGERS, SOS, SEMI, INDICATORS})

ALWAYS, IF_UNBOUNDED, NEVER = "always", "where a member has no bound", "never"


class Solver(NamedTuple):
    name: str
    title: str
    summary: str
    packages: tuple[str, ...]  # the distributions that hold the engine
    modules: tuple[str, ...]  # ours, which a batch worker imports ahead
    licence: str
    takes: frozenset[str]
    parameters: tuple[str, ...]  # the general ones that it can use, besides reslim
    hints: tuple[str, ...]  # suffixes that it can use, and "start" for a starting point
    own_sos: str = NEVER  # when the engine gets the sets themselves, rather than binaries
    own_indicators: bool = False
    is_local: bool = False  # without shown convexity, its results are local ones
    hook_prefix: str | None = None  # of the user* options; None if it takes no routines
    comment: str = "#"  # in its option files
    found_file: str | None = None  # read from the working directory unless optfile says otherwise


_SEARCH = ("iterlim", "nodlim", "optca", "optcr", "cutoff")
_IPOPT_HINTS = ("start", "scaling_factor", "ipopt_zL_in", "ipopt_zU_in")

SOLVERS = {
    solver.name: solver
    for solver in (
        Solver(
            "bonmin",
            "Bonmin",
            "mixed-integer nonlinear models; global where they are convex",
            ("cyipopt-wheels", "pyscipopt", "highspy", "casadi"),
            ("engines.ipopt", "minlp.tree", "minlp.single_tree", "engines.highs"),
            "EPL-1.0 (the library), with CasADi under LGPL-3.0",
            DISCRETE | {CONVEX_QP, NONLINEAR, EXOTIC},
            (*_SEARCH, "cheat", "domlim", "scaleopt", "prioropt"),
            (*_IPOPT_HINTS, "priority"),
            own_sos=IF_UNBOUNDED,
            is_local=True,
            hook_prefix="",
            found_file="bonmin.opt",
        ),
        Solver(
            "cbc",
            "Cbc",
            "linear and mixed-integer linear models",
            ("mip", "cbcbox"),
            ("engines.cbc_search",),
            "EPL-2.0",
            DISCRETE,
            (*_SEARCH, "cheat", "prioropt", "threads"),
            ("start", "priority", "direction"),
            own_sos=IF_UNBOUNDED,
            hook_prefix="",
            comment="*",
        ),
        Solver(
            "glpk",
            "GLPK",
            "linear and mixed-integer linear models",
            ("swiglpk",),
            ("engines.glpk",),
            "GPL-3.0",
            DISCRETE,
            ("iterlim", "optcr"),
            ("start",),
            comment="*",
        ),
        Solver(
            "highs",
            "HiGHS",
            "linear, mixed-integer linear and convex quadratic models",
            ("highspy",),
            ("engines.highs",),
            "MIT",
            DISCRETE | {CONVEX_QP},
            (*_SEARCH, "threads"),
            ("start",),
        ),
        Solver(
            "ipopt",
            "Ipopt",
            "continuous nonlinear models; global where they are convex",
            ("cyipopt-wheels",),
            ("engines.ipopt", "analysis.convexity"),
            "EPL-2.0, with MUMPS under CeCILL-C",
            frozenset({CONVEX_QP, NONLINEAR, EXOTIC}),
            ("iterlim", "domlim", "scaleopt", "threads"),
            _IPOPT_HINTS,
            is_local=True,
            found_file="ipopt.opt",
        ),
        Solver(
            "scip",
            "SCIP",
            "linear and nonlinear models, with or without integers; global",
            ("pyscipopt",),
            ("engines.scip", "engines.ipopt"),
            "Apache-2.0",
            DISCRETE | {CONVEX_QP, NONLINEAR},
            (*_SEARCH, "prioropt"),
            ("start", "priority"),
            own_sos=ALWAYS,
            own_indicators=True,
            hook_prefix="gams/",
            found_file="scip.set",
        ),
    )
}
AUTO = "auto"


def solver_named(word: str) -> str | None:
    """The solver that a word names, in any case and with or without `coin` in front."""
    name = word.lower().removeprefix("coin")
    return name if name in SOLVERS or name == AUTO else None
