"""LPs for Cbc, through the cbc program: its C interface ignores most LP options."""

from __future__ import annotations

import ctypes
import os
import re
from functools import cache

import cbcbox
import numpy as np

from coindrv.analysis.linear import LinearData
from coindrv.contract.job import Duals, Job, Outcome
from coindrv.contract.status import Stop
from coindrv.engines.cbc.basis import basis_lines
from coindrv.engines.cbc.common import clp_arrays, insist, parameters
from coindrv.engines.common.loading import given_basis, int_limit
from coindrv.process import libraries
from coindrv.process.child import cause_of_death, has_crashed
from coindrv.process.programs import NOWHERE, run_program
from coindrv.process.system import IS_WINDOWS
from nlio.arrays import Array

_FIRST_WORDS = {
    "Optimal": Stop.OPTIMAL,
    "Infeasible": Stop.INFEASIBLE,
    "Unbounded": Stop.UNBOUNDED,
    "Stopped on time": Stop.TIME,
    "Stopped on iterations": Stop.ITERATIONS,
    "Stopped on ctrl-c": Stop.INTERRUPT,
    "Stopped on difficulties": Stop.STEP_ERROR,
}
# Strengthened bounds would take the duals that belong to the rows.
_AS_IT_STANDS = dict.fromkeys(
    ("boundPropLevel", "singletonBounds", "clqstrengthen", "coefStrengthening", "rowReductions"),
    "off",
)
_LONGEST_COMMAND = 700
_ACTIONS = {"dual": "-dualSimplex", "primal": "-primalSimplex", "barrier": "-barrier"}
_NEED_INITIAL_SOLVE = {"lpMethod", "idiotCrash", "sprintCrash", "crash"}


def _path() -> str:
    """That of the library which python-mip loads."""
    if IS_WINDOWS:
        return os.path.join(os.path.dirname(cbcbox.cbc_bin_path()), libraries.file_name("Cbc", "0"))
    return os.path.join(cbcbox.cbc_lib_dir(), libraries.file_name("Cbc"))


@cache
def library() -> ctypes.CDLL:
    loaded = ctypes.CDLL(_path())
    loaded.Cbc_getVersion.restype = ctypes.c_char_p
    return loaded


def _save(job: Job, path: str) -> None:
    width, height, arrays = clp_arrays(job.model, constant_column=False)
    clp = libraries.holder_of("Clp_newModel", _path())
    clp.Clp_newModel.restype = ctypes.c_void_p
    model = ctypes.c_void_p(clp.Clp_newModel())
    clp.Clp_loadProblem(model, width, height, *(array.ctypes for array in arrays))
    if clp.Clp_saveModel(model, libraries.c_text(path)):
        raise OSError(f"cannot write {path}")
    clp.Clp_deleteModel(model)


def _basic(path: str, width: int, height: int) -> tuple[Array, Array]:
    columns, rows = np.zeros(width, bool), np.ones(height, bool)
    with open(path) as basis:
        pairs = re.findall(r"^ X[UL] +C(\d+) +R(\d+)", basis.read(), re.M)
    swapped = np.array(pairs, int).reshape(-1, 2)
    columns[swapped[:, 0]], rows[swapped[:, 1]] = True, False
    return columns, rows


def _action(chosen: dict[str, str]) -> str:
    """The dual simplex, as in the program's own `solve`, unless an option asks for more."""
    if _NEED_INITIAL_SOLVE.isdisjoint(chosen):
        return _ACTIONS["dual"]
    return _ACTIONS.get(chosen.get("lpMethod", ""), "-initialSolve")


def solve_lp(job: Job) -> Outcome:
    model, chosen = job.model, parameters(job, {})
    _save(job, job.file("model"))
    open(job.file("basis"), "w").close()  # the program writes only a basis file that exists
    action = _action(chosen)
    chosen = insist(job, chosen, _AS_IT_STANDS, "on an LP")
    chosen["lpseconds"] = str(job.remaining())
    chosen["maxIterations"] = str(int_limit(job.settings.iterlim))
    words = ["-readModel", "model"]  # first, since a saved model brings its own settings
    words += [word for name, value in chosen.items() for word in (f"-{name}", value)]
    if basis := given_basis(job):
        names = (
            [f"{kind}{k:07}" for k in range(len(part))]
            for kind, part in zip("CR", basis, strict=True)
        )
        with open(job.file("start"), "w") as start:
            print(*basis_lines(*basis, *names), sep="\n", file=start)
        words += ["-basisIn", "start"]
        action = _ACTIONS["dual"] if action == "-initialSolve" else action
    words += [action, "-writeSolBinary", "values", "-basisOut", "basis"]
    words += ["-printMask", "none", "-writeSolution", "status"]
    # The program crashes as it echoes a long command line, so that goes in as typed commands.
    typed = len(" ".join(words)) > _LONGEST_COMMAND
    with open(job.file("commands"), "w") as commands:
        commands.write(re.sub(r"(?:^| )-(?=[a-zA-Z])", "\n", " ".join(words)).lstrip() + "\n")
    command = [cbcbox.cbc_bin_path(), *([] if typed else words)]
    with open(job.file("commands")) as script:
        streams = {"stdin": script, "stdout": NOWHERE if job.quiet else None}
        code = run_program(command, job.is_interrupted, gently=True, cwd=job.scratch, **streams)
    if code is None:
        return Outcome(job.halt() or Stop.INTERRUPT)
    if has_crashed(code):
        return Outcome(Stop.FAILURE, detail=f"the engine crashed with {cause_of_death(code)}")
    with open(job.file("status")) as status:
        said = status.readline().partition(" - ")[0]
    stop = next(
        (stop for start, stop in _FIRST_WORDS.items() if said.startswith(start)), Stop.FAILURE
    )
    outcome = Outcome((stop in (Stop.ITERATIONS, Stop.INTERRUPT) and job.halt()) or stop, said)
    if stop in (Stop.INFEASIBLE, Stop.UNBOUNDED, Stop.FAILURE):
        return outcome
    height, numbers = model.num_rows, np.fromfile(job.file("values"), offset=8)
    outcome.x = numbers[1 + 2 * height :][: model.num_cols]
    outcome.objective = model.sense * float(numbers[0]) + LinearData.of(model).offset
    outcome.claims_feasible = stop is Stop.OPTIMAL
    if stop is Stop.OPTIMAL:
        has_basis = chosen.get("crossover") != "off"
        basic = _basic(job.file("basis"), model.num_cols, height) if has_basis else None
        outcome.bound = outcome.objective
        outcome.duals = Duals(model.sense * numbers[1 + height :][:height] + 0.0, basic=basic)
    return outcome
