"""Optimisation models as NumPy arrays, read from and written to .nl, .mps and .lp files."""

from nlio.errors import ReadError, UnsupportedError, WriteError
from nlio.files import read, write
from nlio.model import Complements, Indicators, Model, Objective, Sos
from nlio.sol import Solution, Suffix, read_sol, write_sol

__all__ = [
    "Complements",
    "Indicators",
    "Model",
    "Objective",
    "ReadError",
    "Solution",
    "Sos",
    "Suffix",
    "UnsupportedError",
    "WriteError",
    "read",
    "read_sol",
    "write",
    "write_sol",
]
