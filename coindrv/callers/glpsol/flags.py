"""The flags of glpsol."""

from __future__ import annotations

import ctypes
import os
import tempfile
from typing import TYPE_CHECKING

from coindrv.callers.glpsol import files
from coindrv.callers.session import Session, unsupported
from coindrv.contract.errors import Refusal
from coindrv.contract.result import Result
from coindrv.run.request import refusing

if TYPE_CHECKING:
    from coindrv.engines.glpk.mathprog import Translation

_VERDICTS = "HAS (NO|UNBOUNDED)|SOLUTION FOUND|EXCEEDED|TERMINATED|TOLERANCE REACHED"
_CUTS = {"gomory": "gomorycuts", "mir": "mircuts", "cover": "covercuts", "clique": "cliquecuts"}
# The flags that choose a value of one of our options.
_CHOICES = {
    "sense": {"min": "min", "max": "max"},
    "relax": {"nomip": "yes"},
    "startalg": {"primal": "primal", "dual": "dual"},
    "pricing": {"steep": "steepestedge", "nosteep": "textbook"},
    "presolve": {"presol": "yes", "nopresol": "no"},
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
    **{option: {flag: "yes"} for flag, option in _CUTS.items()},
}
_SETTINGS = {
    flag: (option, value) for option, flags in _CHOICES.items() for flag, value in flags.items()
}
_LIMITS = ("tmlim", "mipgap", "memlim")
_ALWAYS_SO = ("simplex", "luf", "relax", "nointopt")
_WITHOUT_EFFECT = {
    "intopt": "the MIP presolver would hide each point until the end",
    "interior": "the simplex method runs, whose basis proves the result",
    "xcheck": "coindrv checks the basis by its duals",
}
_FORMATS = ("lp", "cpxlp", "mps", "freemps", "glp", "math")
_SHORT = {"m": "model", "d": "data", "y": "display", "o": "output", "w": "write"}
_MODEL_FILES = {"wlp": "lp", "wcpxlp": "lp", "wmps": "mps", "wfreemps": "mps"}
_VALUED = (*_SHORT.values(), *_MODEL_FILES, "wglp", "log", "ini", "seed")


def _parse(arguments: list[str], session: Session) -> dict[str, list[str]]:
    """Settings go to the session. What is left says what to read and write."""
    given, rest = dict[str, list[str]](), iter(arguments)
    for word in rest:
        flag = word[2:] if word.startswith("--") else _SHORT.get(word[1:], word)
        if not word.startswith("-"):
            given.setdefault("file", []).append(word)
        elif flag in _VALUED or flag in _LIMITS:
            if (value := next(rest, None)) is None:
                raise Refusal(f"{word} needs a value")
            session.set(flag, value) if flag in _LIMITS else given.setdefault(flag, []).append(
                value
            )
        elif flag in _SETTINGS:
            session.set(*_SETTINGS[flag])
        elif flag in _WITHOUT_EFFECT:
            session.console.warn(f"{word} has no effect: {_WITHOUT_EFFECT[flag]}")
        elif flag in (*_FORMATS, "check"):
            given[flag] = []
        elif flag not in _ALWAYS_SO:
            raise unsupported("glpsol", word[:80])
    return given


def _read(session: Session, given: dict[str, list[str]]) -> Translation | None:
    if len(paths := given.get("file", []) + given.get("model", [])) != 1:
        raise Refusal("glpsol needs exactly one model file")
    if not given.keys() & {"model", "math", "glp"}:
        for flag in sorted(given.keys() & {"data", "display", "seed"})[:1]:
            raise Refusal(f"--{flag} needs a MathProg model (-m)")
        session.read(paths[0])
        return None
    from coindrv.engines.glpk.mathprog import Translation, read_glp

    try:
        if "glp" in given:
            session.model = read_glp(paths[0])
            return None
        if not (seed := given.get("seed", ["1"])[-1]).isdecimal() or len(seed) > 9:
            raise Refusal(f"--seed takes a whole number, not {seed!r}")
        translation = Translation(
            paths[0], given.get("data", []), given.get("display", [None])[-1], int(seed)
        )
    finally:
        ctypes.CDLL(None).fflush(None)
    session.model = translation.model
    return translation


def _finish(session: Session, translation: Translation, result: Result) -> None:
    with tempfile.TemporaryDirectory(prefix="coindrv-") as folder:
        session.write(path := os.path.join(folder, "solution"), files.solution_lines(result))
        try:
            translation.finish(path, result.model.is_discrete)
        finally:
            ctypes.CDLL(None).fflush(None)


def is_native(arguments: list[str]) -> bool:
    return not {"-h", "--help", "-v", "--version"} & set(arguments)


def run(arguments: list[str], started: float) -> int:
    session = Session("glpk", started, _VERDICTS)
    session.defaults = {"optcr": 0.0} | dict.fromkeys(_CUTS.values(), False)
    given = _parse(arguments, session)
    translation = _read(session, given)
    for path in given.get("log", []):
        session.log_to(path)
    for flag, form in _MODEL_FILES.items():
        for path in given.get(flag, []):
            session.write_model(path, form)
    for path in given.get("wglp", []):
        session.write(path, files.problem_lines(session.loaded("--wglp")))
    if "check" in given:
        return session.close()
    for path in given.get("ini", []):
        with refusing():
            session.model = files.with_basis(session.loaded("--ini"), path)
    result = session.solve()
    session.say(files.closing_line(result), f"Time used:   {result.seconds:.1f} secs")
    for flag, lines in (("output", files.report_lines), ("write", files.solution_lines)):
        for path in given.get(flag, []):
            session.write(path, lines(result))
    if translation and result.objective is not None:
        _finish(session, translation, result)
    return session.close()
