"""python -m benchmarks.plain ENGINE FILE.mps SECONDS: an engine with its own reader and defaults.

The last line of the output is "infeasible", the optimal value, or "unsolved".
"""

from __future__ import annotations

import subprocess
import sys
from pathlib import Path

INFEASIBLE, UNSOLVED = "infeasible", "unsolved"
GAP = 1e-4  # as coindrv's default


def cbc(path: str, seconds: float) -> float | str:
    import cbcbox

    solution = Path(path).with_suffix(".cbc")
    words = f"-seconds {seconds} -ratioGap {GAP} -solve -solution".split()
    subprocess.run([cbcbox.cbc_bin_path(), path, *words, solution], check=True)
    said = solution.read_text().splitlines()[0]
    if said.startswith("Optimal"):
        return float(said.split()[-1])
    return INFEASIBLE if "infeasible" in said.lower() else UNSOLVED


def glpk(path: str, seconds: float) -> float | str:
    """As glpsol calls it."""
    import swiglpk as glp

    problem = glp.glp_create_prob()
    glp.glp_read_mps(problem, glp.GLP_MPS_FILE, None, path)
    is_mip = glp.glp_get_num_int(problem) > 0
    controls = glp.glp_iocp() if is_mip else glp.glp_smcp()
    (glp.glp_init_iocp if is_mip else glp.glp_init_smcp)(controls)
    controls.presolve, controls.tm_lim = glp.GLP_ON, int(1000 * seconds)
    if is_mip:
        controls.mip_gap = GAP
    code = (glp.glp_intopt if is_mip else glp.glp_simplex)(problem, controls)
    status = (glp.glp_mip_status if is_mip else glp.glp_get_status)(problem)
    if code == glp.GLP_EMIPGAP or (code, status) == (0, glp.GLP_OPT):
        return (glp.glp_mip_obj_val if is_mip else glp.glp_get_obj_val)(problem)
    return INFEASIBLE if code == glp.GLP_ENOPFS or status == glp.GLP_NOFEAS else UNSOLVED


def highs(path: str, seconds: float) -> float | str:
    import highspy

    engine = highspy.Highs()
    engine.readModel(path)
    engine.setOptionValue("time_limit", seconds)
    engine.setOptionValue("threads", 1)
    engine.run()
    status = engine.getModelStatus().name
    if status == "kOptimal":
        return engine.getInfo().objective_function_value
    return INFEASIBLE if status == "kInfeasible" else UNSOLVED


def scip(path: str, seconds: float) -> float | str:
    import pyscipopt

    engine = pyscipopt.Model()
    engine.readProblem(path)
    engine.setParams({"limits/time": seconds, "limits/gap": GAP})
    engine.optimize()
    if engine.getStatus() in ("optimal", "gaplimit"):
        return engine.getObjVal()
    return INFEASIBLE if engine.getStatus() == "infeasible" else UNSOLVED


ENGINES = {engine.__name__: engine for engine in (cbc, glpk, highs, scip)}

if __name__ == "__main__":
    name, file, limit = sys.argv[1:]
    print(f"\n{ENGINES[name](file, float(limit))}")
