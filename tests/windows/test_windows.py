"""What differs on Windows. `make test-windows` runs this under Wine, with the core suites."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pulp
import pyomo.environ as pyo
import pytest

import nlio
from tests.support import (
    EXAMPLES,
    HS071_OPTIMUM,
    KNAPSACK_LP,
    TEXTBOOK_LP,
    TIME_FOR_A_POINT,
    hs071,
    market_split,
    one_variable,
    run,
    run_json,
    solve,
    write,
    write_nl,
)

AWKWARD = "Zo\u00eb's pl\u00e4ne \u8a08\u753b"


@pytest.fixture
def only_links(links, monkeypatch):
    monkeypatch.setenv("PATH", f"{links}{os.pathsep}{os.environ['PATH']}")


def test_it_is_the_installed_package_that_runs():
    assert Path(nlio.__file__).is_relative_to(sys.prefix)


def test_links_are_programs_of_their_own(links):
    for name in ("ipopt", "cbc", "glpsol"):
        assert (links / f"{name}.exe").read_bytes().startswith(b"MZ")
    assert run("-v", program=links / "ipopt.exe").stdout.startswith("Ipopt 3.14")
    assert run("link", links).returncode == 0


def test_pyomo_solves_an_nlp_through_ipopt(only_links):
    results = pyo.SolverFactory("ipopt").solve(model := hs071())
    assert pyo.check_optimal_termination(results)
    assert model.cost() == pytest.approx(HS071_OPTIMUM)


def test_pyomo_solves_a_minlp_through_bonmin(only_links):
    model = one_variable(lambda x: pyo.exp(x) - 10 * x, 0, 9)  # least at ln 10, which is 2.3
    model.x.domain = pyo.Integers
    assert pyo.check_optimal_termination(pyo.SolverFactory("bonmin").solve(model))
    assert model.x.value == pytest.approx(2)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("client", [pulp.COIN_CMD, pulp.GLPK_CMD])
def test_pulp_solves_a_mip(client, only_links):
    problem = pulp.LpProblem("knapsack", pulp.LpMaximize)
    take = [pulp.LpVariable(name, cat="Binary") for name in "abcd"]
    problem += pulp.lpDot([8, 11, 6, 4], take)
    problem += pulp.lpDot([5, 7, 4, 3], take) <= 14
    assert (problem.solve(client(msg=False)), problem.objective.value()) == (1, 21)


@pytest.mark.parametrize(
    "words", [["cbc"], ["cbc", "relax=1"], ["scip"], ["bonmin", "backend=library"]], ids=" ".join
)
def test_awkward_paths_of_the_model_the_options_and_temporary_files(words, tmp_path, monkeypatch):
    (folder := tmp_path / AWKWARD).mkdir()
    model, options = write(folder / "a b.lp", KNAPSACK_LP), write(folder / "my.opt", "cutoff 5")
    assert model.drive
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.setenv(f"{words[0]}_options", f'optfile="{options}"')
    result = run_json(words[0], model, *words[1:])
    assert result["objective"] == pytest.approx(22 if "relax=1" in words else 21)
    assert "cutoff" in json.dumps(result["options"])
    assert sorted(path.name for path in folder.iterdir()) == ["a b.lp", "a b.sol", "my.opt"]


def test_engines_write_their_own_files_under_other_letters(tmp_path):
    (folder := tmp_path / "pl\u00e4ne 2").mkdir()
    solve(write("t.lp", TEXTBOOK_LP), "ipopt", output_file=str(folder / "log"))
    solve("t.lp", "highs", write_basis_file=str(folder / "basis"))
    assert sorted(path.name for path in folder.iterdir()) == ["basis", "log"]


def test_a_routines_command_has_backslashes_and_spaces(tmp_path):
    (folder := tmp_path / AWKWARD).mkdir()
    script = write(folder / "note.py", "import sys; open(sys.argv[1], 'w')")
    result = solve(market_split(), "scip", usercutcall=f'"{script}" "{folder / "n"}"', nodlim=1)
    assert (result.warnings, (folder / "n").exists()) == ([], True)


def test_output_survives_a_pipe_in_cp1252(monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    write(
        "m.lp", "max\n caf\u00e9 + \u0141\nst\n c: caf\u00e9 + 2 \u0141 <= 4\n \u0141 >= 1\nend\n"
    )
    text = run("glpk", "m.lp", "--values", encoding="cp1252").stdout
    assert "caf\u00e9" in text and "\\u0141" in text
    assert "\u0141" in run("glpk", "m.lp", "--csv", "-", encoding="utf-8").stdout


def test_a_result_whose_file_is_held_open_is_kept_under_another_name():
    with open(write("t.csv", "earlier")):
        done = run("glpk", write("t.lp", TEXTBOOK_LP), "--csv", "t.csv", "--json", "t.json")
    cause = "cannot write t.csv: another program has it open; the new one is t (2).csv"
    assert (done.returncode, cause in done.stderr) == (2, True)
    assert (Path("t.csv").read_text(), "plant2" in Path("t (2).csv").read_text()) == (
        "earlier",
        True,
    )
    assert json.loads(Path("t.json").read_text())["objective"] == 36


def test_the_server_says_once_that_it_does_not_run(monkeypatch):
    monkeypatch.setenv("COINDRV_SERVER", "auto")
    done = run("glpk", write("t.lp", TEXTBOOK_LP))
    assert (done.stderr.count("COINDRV_SERVER"), nlio.read_sol("t.sol").code) == (1, 0)
    assert run("server", "status").returncode == 2


@pytest.mark.parametrize("where", ["script", "notebook"])
def test_solve_needs_no_guard_and_no_file(where):
    program = "import coindrv\nprint('once', coindrv.solve('k.lp').objective)\n"
    write("k.lp", KNAPSACK_LP)
    words = [write("script.py", program)] if where == "script" else ["-i", "-q"]
    done = subprocess.run([sys.executable, *words], input=program, capture_output=True, text=True)
    assert done.stdout.split() == ["once", "21.0"]


@pytest.mark.parametrize("threads", [1, 2])
def test_the_portfolio(threads):
    done = run(market_split(), f"reslim={TIME_FOR_A_POINT + 4}", f"threads={threads}")
    assert "Beside highs" in done.stdout and "crashed" not in done.stdout
    assert nlio.read_sol("split.sol").code == 402


def test_auto_on_nonlinear_models():
    assert run_json(write_nl(hs071()))["objective"] == pytest.approx(HS071_OPTIMUM)
    objectives = [solve(EXAMPLES / "plant.nl", name).objective for name in ("auto", "scip")]
    assert objectives[0] == pytest.approx(objectives[1], rel=2e-4)


def test_bonmin_runs_cbc_and_highs_beside_ipopt():
    best = solve(EXAMPLES / "plant.nl", "scip").objective
    for master in ("Cbc_D", "HiGHS"):
        result = solve(EXAMPLES / "plant.nl", "bonmin", algorithm="B-OA", milp_subsolver=master)
        assert (result.status, result.objective) == ("optimal", pytest.approx(best, rel=2e-4))


def test_explain_and_a_study():
    text = run("explain", write("m.lp", TEXTBOOK_LP.replace("x <= 4", "x >= 7"))).stdout
    assert "plant1" in text and "plant3" in text and "plant2" not in text
    pool = run_json(write("k.lp", KNAPSACK_LP), "pool=3")["solutions"]
    assert [entry["objective"] for entry in pool] == [21, 19, 18]


@pytest.mark.skipif("COINDRV_TEST_DLL" not in os.environ, reason="make test-windows builds it")
def test_imported_functions_from_a_dll():
    library = os.path.abspath(os.environ["COINDRV_TEST_DLL"])
    model = one_variable(lambda x: x, -2, 2, 1)
    model.blend = pyo.ExternalFunction(library=library, function="blend")
    model.cost.expr = model.blend(model.x, 1, 0) - model.x  # x^2 + 1 - x
    result = run_json("ipopt", write_nl(model), "-i", library)
    assert result["objective"] == pytest.approx(0.75)
