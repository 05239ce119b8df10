"""Life without one engine's package."""

import math

import pytest

from coindrv.engines.table import SOLVERS
from tests.support import (
    HS071_OPTIMUM,
    KNAPSACK_LP,
    TEXTBOOK_LP,
    hs071,
    nonlinear,
    run,
    run_json,
    write,
    write_nl,
)

PACKAGES = sorted({package for solver in SOLVERS.values() for package in solver.packages})


@pytest.fixture
def remove(tmp_path, monkeypatch):
    """From every Python that the test starts."""

    def remove(*packages):
        (folder := tmp_path / "site").mkdir()
        write(folder / "sitecustomize.py", f"import sys; sys.modules |= dict.fromkeys({packages})")
        monkeypatch.setenv("PYTHONPATH", str(folder))

    return remove


def convex_minlp():
    """y is at least e^x. With x = 2 and y = e^2 the cost is e^2 - 20; x = 3 gives e^3 - 30."""
    columns = [(0, 9, "integer"), (0, 100)]
    return nonlinear(columns, lambda x, y: y - 10 * x, lambda x, y: math.e**x <= y, name="c.nl")


def nonconvex_minlp():
    """On x + y = 4.5, the product is largest at x = 2."""
    columns = [(0, 4, "integer"), (0, 9)]
    return nonlinear(columns, lambda x, y: -x * y, lambda x, y: x + y <= 4.5, name="n.nl")


@pytest.mark.long
@pytest.mark.parametrize("packages", [*zip(PACKAGES), ("casadi", "cyipopt")], ids="+".join)
def test_auto_solves_each_kind_of_model_without(packages, remove):
    remove(*packages)
    for path, optimum in {
        write("t.lp", TEXTBOOK_LP): 36,
        write("k.lp", KNAPSACK_LP): 21,
        write_nl(hs071()): HS071_OPTIMUM,
        convex_minlp(): math.e**2 - 20,
        nonconvex_minlp(): -5,
    }.items():
        result = run_json(path, "reslim=30", "verify=yes")
        assert result["objective"] == pytest.approx(optimum, rel=2e-4), path
        assert result["solve_result_num"] < 100, path
        assert "crashed" not in str(result)


@pytest.mark.parametrize("solver", ["cbc", "piqp", "scip"])
def test_asked_for_by_name_it_is_refused_with_the_command_that_installs_it(solver, remove):
    remove(package := SOLVERS[solver].packages[0])
    done = run(solver, write("t.lp", TEXTBOOK_LP), "presolve=off")
    assert done.returncode == 2
    assert f'{solver} is not installed; it comes with: pip install "{package}' in done.stderr


@pytest.mark.parametrize("packages", [["pyscipopt"], ["highspy"], ["pyscipopt", "highspy"]])
def test_bonmins_master_goes_to_another_engine(packages, remove):
    remove(*packages)
    result = run_json("bonmin", convex_minlp(), "algorithm=B-Hyb")
    assert (result["status"], result["objective"]) == ("optimal", pytest.approx(math.e**2 - 20))


def test_a_study_keeps_the_result_and_says_what_it_lacks(remove):
    remove("highspy")
    done = run(write("t.lp", TEXTBOOK_LP), "sens=1")
    assert "Objective  36" in done.stdout and "no ranges: highs is not installed" in done.stderr


@pytest.mark.long
def test_doctor_tells_missing_from_broken(remove):
    remove("swiglpk")
    write("site/highspy.py", "raise ImportError('a library is damaged')")
    done = run("doctor")
    states = {line.split()[0]: line.split()[1] for line in done.stdout.splitlines()[1:]}
    assert (states["glpk"], states["highs"], states["scip"]) == ("missing", "FAILED", "ok")
    assert done.returncode == 1
