"""The native programs, and what their clients read in the files that they write."""

import os
import re
import shutil
import sys
from pathlib import Path

_HIGHS = Path(__file__).parents[2] / "build/native/highsbox/highs_dist"
# SCIP's wheel has no program, but its library has the program's main function.
_SCIP = """import ctypes, sys, pyscipopt
words = [word.encode() for word in sys.argv]
main = ctypes.CDLL(pyscipopt.scip.__file__).SCIPrunShell
sys.exit(main(len(words), (ctypes.c_char_p * len(words))(*words), None) != 1)"""
ENVIRONMENT = os.environ | {"LD_LIBRARY_PATH": str(_HIGHS / "lib")}


def native(program):
    """The start of a command that runs the program itself."""
    if program == "scip":
        return [sys.executable, "-c", _SCIP]
    if program == "highs":
        (path := _HIGHS / "bin/highs").chmod(0o755)
        return [path]
    path = shutil.which(program, path=os.defpath)  # and not the cbc of our environment
    assert path, f"{program} is missing: install coinor-cbc and glpk-utils"
    return [path]


def _value(word):
    try:
        return round(float(word), 6) + 0.0
    except ValueError:
        return word


def words(text):
    """Each line's words, with numbers as numbers. No client reads the problem's name."""
    text = re.sub(r"(?m)^(c )?Problem:.*", "", text)
    text = re.split("Karush-Kuhn|Integer feasibility|coindrv's check", text)[0]
    lines = (re.split(r"[\s,]+", line.strip()) for line in text.split("\n") if line.strip())
    return [list(map(_value, line)) for line in lines]


def verdict(text):
    """The status words of a solution file of any of the programs."""
    patterns = [
        r"(?m)^s (?:bas|mip) \d+ \d+ ([a-z ]+) ",
        r"Status: +(.*)",
        r"Model status\W+(.*)",
        r"solution status: (.*)",
        r"^(.*) - objective value",
    ]
    found = next(filter(None, (re.search(pattern, text) for pattern in patterns)))
    return found[1].replace("Integer infeasible", "Infeasible")  # which linopy would not know


def objective(text):
    found = re.search(r"(?m)(?:objective value:?|^Objective|^s \w+ \d+ \d+ [a-z ]+) +(\S+)$", text)
    return verdict(text), _value(found[1])


def lines_with(pattern):
    """For a log."""
    return lambda text: words("\n".join(re.findall(pattern, text, re.M)))
