"""The clients' own tests, with our links as their solvers: suites.py LINKS FOLDER.

What runs depends on the environment: PuLP 3 stands with Pyomo and IDAES in that of the project,
and PuLP 4 with the planning frameworks in one of its own, from requirements.txt.
"""

import json
import os
import re
import shutil
import subprocess
import sys
from importlib import metadata, util
from pathlib import Path

import pytest

PYOMO = [
    "contrib/solver/tests/solvers/test_ipopt.py",
    "solvers/tests/mip/test_ipopt.py",
    *(f"solvers/tests/checks/test_{name}.py" for name in ("ipopt", "cbc", "CBCplugin", "GLPK")),
    *(f"contrib/mindtpy/tests/test_mindtpy{part}.py" for part in ("", "_ECP", "_feas_pump")),
    *(
        f"contrib/sensitivity_toolbox/tests/test_{name}.py"
        for name in ("sens", "sens_unit", "k_aug_interface")
    ),
]
PULP_4 = ["coin_cmd", "glpk_cmd", "highs_cmd", "scip_cmd", "solver_logs", "solve_stats", "examples"]
PULP_3 = ["COIN_CMDTest", "GLPK_CMDTest", "HiGHS_CMDTest", "SCIP_CMDTest"]
_UNDECIDED = "it expects SCIP's 'infeasible or unbounded', and we settle which"
_NO_DATA = "it needs a file that Pyomo does not ship"
_REGULARISED = "it expects what k_aug's regularisation makes of the step, and not the step"
LEFT_OUT = {
    "TestCBCUsingMock": _NO_DATA,
    "test_doe_full_factorial": _NO_DATA,
    "test_doe_2D_plotting_function": _NO_DATA,
    "test_lp_time_limit_not_reported_optimal": _NO_DATA,
    "test_OA_cyipopt": "it runs no link, and needs Pyomo's compiled PyNumero",
    "test_kaug_clonedModel_soln_kaug": _REGULARISED,
    "test_noClone_soln_kaug": _REGULARISED,
    "_solve_from_nl": _NO_DATA,
    "_solve_from_instance": _NO_DATA,
    "TestIpoptInterface::test_command_line_options": "it wants `ipopt -=` to list no more names",
    "COIN_CMDTest::test_infeasible": "it expects the values at which Clp gave up",
    "SCIP_CMDTest::test_unbounded": _UNDECIDED,
    "SCIP_CMDTest::test_elastic_constraints_penalty_unbounded": _UNDECIDED,
    "SCIP_CMDTest::test_integer_infeasible_2": _UNDECIDED,
}


def _is_left_out(test):
    return any(re.search(rf"{name}(_OF_options)?(::|$)", test) for name in LEFT_OUT)


def doe_tests(pyomo, folder):
    """A copy, beside the figures of the reactor example, which are not shipped either."""
    temperatures = {k / 8: 300 if k else 500 for k in range(9)}
    figures = {"CA0": 5.0, "CB0": 0.0, "CC0": 0.0, "CA_bounds": [1.0, 5.0], "t_range": [0, 1]}
    figures |= {"A1": 84.79, "A2": 371.72, "E1": 7.78, "E2": 15.05, "T_bounds": [300, 700]}
    for part in ("tests", "examples"):
        (folder / part).mkdir(parents=True, exist_ok=True)
    data = json.dumps(figures | {"control_points": temperatures})
    (folder / "examples/result.json").write_text(data)
    return shutil.copy(pyomo / "contrib/doe/tests/test_doe_solve.py", folder / "tests")


def pytest_collection_modifyitems(items):
    items[:] = [item for item in items if not _is_left_out(item.nodeid)]


@pytest.fixture(autouse=True)
def own_folder(request, monkeypatch, tmp_path):
    """PuLP's tests of different solvers write and remove files of the same name."""
    if "/pulp/" in request.node.nodeid:
        monkeypatch.chdir(tmp_path)


def _tests(here, folder):
    pyomo, pulp = (Path(util.find_spec(name).origin).parent for name in ("pyomo", "pulp"))
    if metadata.version("pulp").startswith("3"):
        ours = [here / "test_idaes.py", here / "test_minizinc.py", doe_tests(pyomo, folder)]
        of_pulp = [f"{pulp}/tests/test_pulp.py::{name}" for name in PULP_3]
        return [*ours, *(pyomo / name for name in PYOMO), *of_pulp]
    return [here / "test_planning.py", *(pulp / f"tests/test_{name}.py" for name in PULP_4)]


def main(links, folder, *more):
    folder, here = Path(folder).resolve(), Path(__file__).resolve().parent
    shell = folder / "shell"  # some tests write scripts, and no other solver may be found
    shell.mkdir(parents=True, exist_ok=True)
    if not (shell / "sh").exists():
        (shell / "sh").symlink_to(shutil.which("sh"))
    tests = _tests(here, folder)
    for test, cause in LEFT_OUT.items():
        print(f"Left out {test}: {cause}", flush=True)
    places = {"PATH": f"{Path(links).resolve()}{os.pathsep}{shell}", "PYTHONPATH": str(here)}
    flags = ["-q", "-n", "auto", "-p", "suites", "--noconftest", "-c", os.devnull, "--rootdir", "/"]
    command = [sys.executable, "-m", "pytest", *flags, "-p", "no:cacheprovider", *more, *tests]
    return subprocess.run(command, cwd=folder, env=os.environ | places).returncode


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
