"""One folder for each engine. See "Adding an engine" in docs/architecture.md."""

NAMES = (
    "bonmin",
    "cbc",
    "cpsat",
    "glpk",
    "highs",
    "ipopt",
    "piqp",
    "scip",
)
