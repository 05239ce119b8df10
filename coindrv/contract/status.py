"""Why a run stopped, and what that means in each caller's terms."""

from __future__ import annotations

import re
from enum import Enum, auto
from typing import NamedTuple


class Stop(Enum):
    OPTIMAL = auto()
    ACCEPTABLE = auto()
    SQUARE = auto()
    INFEASIBLE = auto()
    UNBOUNDED = auto()
    INFEASIBLE_OR_UNBOUNDED = auto()
    CUTOFF = auto()
    UNPROVEN = auto()
    TIME = auto()
    ITERATIONS = auto()
    NODES = auto()
    SOLUTIONS = auto()
    MEMORY = auto()
    DOMAIN = auto()
    OTHER_LIMIT = auto()
    INTERRUPT = auto()
    TINY_STEP = auto()
    RESTORATION = auto()
    STEP_ERROR = auto()
    FREEDOM = auto()
    INVALID_NUMBER = auto()
    INTERNAL = auto()
    FAILURE = auto()
    REJECTED = auto()
    REFUSED = auto()


class Ending(NamedTuple):
    with_point: int  # solve_result_num where there is a checked point
    without_point: int
    solver_status: int  # in GAMS's numbers
    phrase: str


# Callers search the messages for many of these words, so they cannot be changed freely.
ENDINGS = {
    Stop.OPTIMAL: Ending(0, 470, 1, "optimal solution"),
    Stop.ACCEPTABLE: Ending(1, 470, 4, "optimal within looser tolerances"),
    Stop.SQUARE: Ending(2, 470, 4, "square system solved"),
    Stop.INFEASIBLE: Ending(200, 200, 1, "infeasible problem"),
    Stop.UNBOUNDED: Ending(300, 350, 1, "unbounded problem"),
    Stop.INFEASIBLE_OR_UNBOUNDED: Ending(450, 450, 1, "no finite optimum, and no point was found"),
    Stop.CUTOFF: Ending(475, 475, 1, "nothing is better than the cutoff"),
    Stop.UNPROVEN: Ending(400, 470, 4, "ended without a proof"),
    Stop.TIME: Ending(402, 472, 3, "time limit reached"),
    Stop.ITERATIONS: Ending(403, 473, 2, "iteration limit reached"),
    Stop.NODES: Ending(404, 474, 2, "node limit reached"),
    Stop.SOLUTIONS: Ending(408, 470, 3, "solution limit reached"),
    Stop.MEMORY: Ending(410, 480, 3, "memory limit reached"),
    Stop.DOMAIN: Ending(400, 470, 5, "too many evaluation errors"),
    Stop.OTHER_LIMIT: Ending(400, 470, 3, "stopped at a limit"),
    Stop.INTERRUPT: Ending(401, 471, 8, "user interrupt: the run was interrupted"),
    Stop.TINY_STEP: Ending(400, 550, 4, "the steps became too small"),
    Stop.RESTORATION: Ending(400, 550, 4, "restoration failed"),
    Stop.STEP_ERROR: Ending(400, 550, 4, "numerical trouble"),
    Stop.FREEDOM: Ending(500, 500, 10, "more equations than free variables"),
    Stop.INVALID_NUMBER: Ending(550, 550, 5, "a function cannot be evaluated"),
    Stop.INTERNAL: Ending(500, 500, 11, "internal error"),
    Stop.FAILURE: Ending(500, 500, 10, "failed"),
    Stop.REJECTED: Ending(520, 520, 10, "the engine's point failed the check"),
    Stop.REFUSED: Ending(500, 500, 6, "refused"),
}
SOLVED = (Stop.OPTIMAL, Stop.ACCEPTABLE, Stop.SQUARE)
# Values of AMPL's suffix sstatus.
BASIC = 1
AT_LOWER = 3
AT_UPPER = 4
AT_BOTH = 5
BETWEEN = 6
STUCK = (Stop.TINY_STEP, Stop.RESTORATION, Stop.STEP_ERROR)
LIMITS = (Stop.TIME, Stop.ITERATIONS, Stop.NODES, Stop.SOLUTIONS, Stop.DOMAIN, Stop.CUTOFF)

# What backs a global claim, as the JSON key `proof` and in words.
CERTIFICATE = "certificate"
TWO_ENGINES = "two_engines"
ENGINE = "engine"
PROOFS = {
    CERTIFICATE: "a certificate, verified on the model as it was read",
    TWO_ENGINES: "two engines with no common code agree",
    ENGINE: "one engine's word, which nothing that was tried refutes",
    None: "none",
}


def status_of(code: int, is_global: bool) -> str:
    """The `status` of a result, from its solve_result_num."""
    if code < 100:
        return "optimal" if is_global else "locally_optimal"
    if code < 300:
        return "infeasible" if is_global else "locally_infeasible"
    return (
        "unbounded"
        if code < 400
        else "feasible"
        if code < 450
        else "no_solution"
        if code < 500
        else "error"
    )


# GAMS's model status for (a continuous, a discrete) model, with a point and without one.
MODEL_STATUS = {
    "optimal": ((1, 1), (1, 1)),
    "locally_optimal": ((2, 8), (2, 8)),
    "feasible": ((7, 8), (7, 8)),
    "infeasible": ((4, 19), (4, 19)),
    "locally_infeasible": ((5, 5), (5, 5)),
    "unbounded": ((3, 3), (18, 18)),
    "no_solution": ((6, 6), (14, 14)),
    "error": ((6, 6), (13, 13)),
}


def result_codes() -> list[tuple[int, str]]:
    """Each solve_result_num with what it can mean."""
    meanings: dict[int, list[str]] = {}
    for ending in ENDINGS.values():
        meanings.setdefault(ending.with_point, []).append(ending.phrase)
        if ending.with_point >= 300 and ending.without_point != ending.with_point:
            is_verdict = ending.with_point < 400  # elsewhere the status says it
            phrase = f"{ending.phrase}, without a point" if is_verdict else ending.phrase
            meanings.setdefault(ending.without_point, []).append(phrase)
    return [
        (code, f"{status_of(code, True)}: {'; '.join(meanings[code])}") for code in sorted(meanings)
    ]


# What callers take for a verdict, wherever it stands in a message.
_TRIGGERS = "optimal solution|infeasible|unbounded|limit reached|user interrupt"


def defused(text: str) -> str:
    """The text, changed so that no caller reads a verdict into it."""
    return re.sub(_TRIGGERS, lambda match: match[0].upper(), text)
