"""The flags of glpsol."""

from __future__ import annotations

from collections import deque

from coindrv.callers.session import Session, unsupported
from coindrv.contract.errors import Refusal

CUTS = {"gomory": "gomorycuts", "mir": "mircuts", "cover": "covercuts", "clique": "cliquecuts"}
# The flags that choose a value of one of our options.
_CHOICES = {
    "sense": {"min": "min", "max": "max"},
    "relax": {"nomip": "yes"},
    "startalg": {"primal": "primal", "dual": "dual"},
    "pricing": {"steep": "steepestedge", "nosteep": "textbook"},
    "ratio_test": {"relax": "harris", "norelax": "textbook", "flip": "longstep"},
    "presolve": {"presol": "yes", "nopresol": "no"},
    "exact": {"exact": "yes", "xcheck": "yes"},
    "scaling": {"scale": "meanequilibrium", "noscale": "off"},
    "initbasis": {"std": "standard", "adv": "advanced", "bib": "bixby"},
    "factorization": {"ft": "forresttomlin", "cbg": "bartelsgolub", "cgr": "givens"},
    "branching": {
        "first": "first",
        "last": "last",
        "mostf": "mostfractional",
        "drtom": "driebeck",
        "pcost": "pseudocost",
    },
    "backtracking": {
        "dfs": "depthfirst",
        "bfs": "breadthfirst",
        "bestp": "bestprojection",
        "bestb": "bestbound",
    },
    "feaspump": {"fpump": "yes"},
    "cuts": {"cuts": "1"},
    **{option: {flag: "yes"} for flag, option in CUTS.items()},
}
_SETTINGS = {
    flag: (option, value) for option, flags in _CHOICES.items() for flag, value in flags.items()
}
_LIMITS = {"tmlim": "tmlim", "mipgap": "mipgap", "memlim": "search_memlim"}
_PROXY_SECONDS = "60"  # where --proxy has no number
_ALWAYS_SO = ("simplex", "luf", "nointopt")
_WITHOUT_EFFECT = {
    **dict.fromkeys(
        ("intopt", "binarize"), "the MIP presolver would hide each point until the end"
    ),
    **dict.fromkeys(
        ("interior", "nord", "qmd", "amd", "symamd"),
        "the simplex method runs, whose basis proves the result",
    ),
    "btf": "the plain LU factorisation runs",
}
_SWITCHES = ("lp", "cpxlp", "mps", "freemps", "glp", "math", "check", "hide")
_SHORT = {"m": "model", "d": "data", "y": "display", "o": "output", "w": "write", "r": "read"}
MODEL_FILES = {"wlp": "lp", "wcpxlp": "lp", "wmps": "mps", "wfreemps": "freemps", "wglp": "glp"}
_VALUED = (*_SHORT.values(), *MODEL_FILES, "log", "ini", "seed", "name", "ranges")

Flags = dict[str, list[str]]  # the values of each flag, in the order in which the flags last came


def parse(arguments: list[str], session: Session) -> Flags:
    """Settings also go to the session. A word that is no flag is a value of `file`."""
    given, rest = Flags(), deque(arguments)
    while rest:
        word = rest.popleft()
        flag = word[2:] if word.startswith("--") else _SHORT.get(word[1:], word)
        values = []
        if not word.startswith("-"):
            flag, values = "file", [word]
        elif flag in _VALUED or flag in _LIMITS:
            if not rest:
                raise Refusal(f"{word} needs a value")
            values = [rest.popleft()]
            if flag in _LIMITS:
                session.set(_LIMITS[flag], values[0])
        elif flag == "proxy":
            has_seconds = bool(rest) and rest[0].isdecimal()
            session.set("proximity_search", rest.popleft() if has_seconds else _PROXY_SECONDS)
        elif flag in _SETTINGS:
            session.set(*_SETTINGS[flag])
        elif flag in _WITHOUT_EFFECT:
            session.console.warn(f"{word} has no effect: {_WITHOUT_EFFECT[flag]}")
        elif flag not in (*_SWITCHES, *_ALWAYS_SO):
            raise unsupported("glpsol", word[:80])
        given[flag] = given.pop(flag, []) + values
    return given


def is_presolved(given: Flags) -> bool:
    """Whether glpsol would use its LP presolver, under which an LP has no verdict but optimal."""
    last = next((flag for flag in reversed(given) if flag in ("presol", "nopresol")), "presol")
    return last == "presol" and not given.keys() & {"ini", "exact"}
