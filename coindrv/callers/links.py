"""The programs whose place we take when we are started under their name.

`-v` reads this, so it imports nothing.
"""

# Pyomo picks features by these numbers. They are those of the pinned wheels, as a test confirms.
LINK_VERSIONS = {"ipopt": "Ipopt 3.14.11", "scip": "SCIP version 10.0", "bonmin": "Bonmin 1.8.9"}
RELAXING_INTEGERS = {"ipopt"}  # the programs that drop integrality with a warning
