"""Choosing the build of Ipopt, and machines that lack one."""

import os
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

from coindrv.engines.ipopt import builds
from coindrv.engines.ipopt.interface import Task
from tests.support import EXAMPLES, HS071_OPTIMUM, hs071, run, run_json, solve, write, write_nl

CASADI = Path(builds.folder_of("casadi"))
DEBIANS = Path("/usr/lib/libipopt.so.1")
needs_cyipopt = pytest.mark.skipif(not find_spec("cyipopt"), reason="cyipopt is not installed")


def other_library():
    """Its file name has the version, and it does not find the libraries beside it by itself."""
    return next(CASADI.parent.glob("cyipopt*.libs/libipopt*"))


@needs_cyipopt
@pytest.mark.parametrize("solver", ["ipopt", "bonmin"])
def test_each_route_runs_its_own_library_and_says_so(solver):
    model = write_nl(hs071())
    routes = {"casadi": "3.14.19", "cyipopt": "3.14.11", other_library(): "3.14.11"}
    for library, version in routes.items():
        result = solve(model, solver, ipopt_library=library, print_level=5)
        assert result.objective == pytest.approx(HS071_OPTIMUM)
        assert f"Library: Ipopt {version} from {CASADI.parent}" in result.log
        assert f"This is Ipopt version {version}" in result.log  # Ipopt's own line


@needs_cyipopt
def test_the_options_are_those_of_the_chosen_library():
    call = ["ipopt", write_nl(hs071()), "file_append=yes"]  # which 3.14.11 lacks
    assert run(*call, "ipopt_library=casadi").returncode == 0
    write("old.opt", f'ipopt_library "{other_library()}"')
    done = run(*call, "optfile=old.opt")
    assert (done.returncode, "file_append" in done.stderr) == (2, True)


@needs_cyipopt
def test_the_environment_names_the_default_and_doctor_shows_it():
    done = run("doctor", env=os.environ | {builds.VARIABLE: "cyipopt"})
    assert (done.returncode, "; Ipopt 3.14.11 from" in done.stdout) == (0, True)


@pytest.mark.skipif(not DEBIANS.exists(), reason="needs Debian's coinor-libipopt1v5")
def test_an_ipopt_before_3_14_has_its_version_and_its_real_options():
    call = ["ipopt", write_nl(hs071()), f"ipopt_library={DEBIANS}"]
    result = run_json(*call, "mu_target=1e-9", "max_soc=2", "recalc_y_feas_tol=0.5")
    assert result["objective"] == pytest.approx(HS071_OPTIMUM)
    assert result["engine"].startswith("Ipopt 3.11.")
    assert "max_soc takes" in run(*call, "max_soc=1.5").stderr


def test_a_library_that_cannot_run_is_refused_with_the_cause():
    model, text = write_nl(hs071()), write("notes.so", "no library")
    causes = {
        "missing.so": "there is no Ipopt library",
        text: "cannot load the Ipopt library",
        np._core._multiarray_umath.__file__: "lacks the function CreateIpoptProblem",
    }
    for library, cause in causes.items():
        for more in ([], ["tol=1e-6"]):  # an option of its own makes us ask it for its list
            done = run("ipopt", model, f"ipopt_library={library}", *more)
            assert (done.returncode, cause in done.stderr) == (2, True), done.stderr


def test_a_file_that_was_only_found_cannot_load_a_library():
    write("ipopt.opt", f"ipopt_library {write('own.so', '')}")
    assert "say optfile=ipopt.opt" in run("ipopt", write_nl(hs071())).stderr


def test_an_exception_in_a_callback_ends_the_solve_and_comes_out():
    class Broken:
        jacobianstructure = hessianstructure = staticmethod(lambda: (np.zeros(0, int),) * 2)
        intermediate = None

        def gradient(self, x):
            raise MemoryError

    box, none = (-np.ones(1), np.ones(1)), np.zeros(0)
    with pytest.raises(MemoryError):
        builds.load("casadi").solve(
            Broken(), Task(box, (none, none), np.zeros(1), {"print_level": 0, "sb": "yes"})
        )


def test_the_built_in_bonmin_keeps_its_options_without_the_library():
    lacking = Path("arm/casadi")
    lacking.mkdir(parents=True)
    for path in CASADI.iterdir():
        if "bonmin" not in path.name:
            (lacking / path.name).symlink_to(path)
    there = {"env": os.environ | {"PYTHONPATH": str(lacking.parent.resolve())}}
    call = ["bonmin", EXAMPLES / "plant.nl", "-o", "plant.sol"]
    result = run_json(*call, "node_comparison=depth-first", "number_strong_branch=2", **there)
    assert (result["status"], result["warnings"]) == ("optimal", [])
    assert "has no Bonmin library" in run(*call, "backend=library", **there).stderr


def test_the_link_keeps_ipopts_own_ordering(links):
    call = [write_nl(hs071()), "ipopt_library=casadi", "print_user_options=yes"]
    assert "mumps_pivot_order = 6" in run("ipopt", *call).stdout
    assert "mumps_pivot_order = 7" in run(*call, program=links / "ipopt").stdout
