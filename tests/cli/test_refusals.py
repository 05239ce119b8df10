"""What a call that is refused or fails leaves behind, and what it advises."""

import os
from pathlib import Path

import pytest

import nlio
from tests.support import KNAPSACK_LP, nonlinear, run, run_json, write


def files():
    found = (path for path in Path().rglob("*") if path.is_file())
    return {str(p): (p.read_bytes(), p.stat().st_mtime_ns, p.stat().st_mode) for p in found}


@pytest.mark.parametrize(
    "call",
    [
        "cbc k.lp reslimm=5 --json k.json",
        "k.lp optcr=tight",
        "ipopt k.lp solstub=alt",
        "highs k.lp presolve=perhaps solstub=alt",  # only the engine knows its choices
        "cbc k.lp --json missing/k.json",
        "cbc k.mps",
        "cbc k.nl",
    ],
)
def test_a_refused_call_changes_no_file(call):
    write("k.lp", KNAPSACK_LP)
    write("k.mps", "broken")
    for name in ("k.sol", "k.json", "alt1.sol"):
        os.chmod(write(name, "an earlier result"), 0o640)
    before = files()
    assert (run(*call.split()).returncode, files()) == (2, before)


@pytest.mark.parametrize(
    ("link", "call"),
    [
        ("highs", "k.lp --options_file o.txt --write_model_file old.lp --time_limit soon"),
        ("glpsol", "--lp k.lp --log old.log --wlp old.lp --mipgap -3"),
    ],
)
def test_nor_does_a_refused_call_of_a_link(link, call, links):
    write("k.lp", KNAPSACK_LP)
    write("o.txt", f"log_file = {write('old.log', 'an earlier log')}")
    before = files()
    assert (run(*call.split(), program=f"{links}/{link}").returncode, files()) == (2, before)


def test_nor_does_a_refused_batch():
    batch = "batch", write("k.lp", KNAPSACK_LP), "--solver", "glpk", "--out", "out"
    run(*batch)
    before = files()
    for mistake in ("reslimm=5", "reslim=soon", "reslim=9 --report missing/page.html"):
        assert (run(*batch, *mistake.split()).returncode, files()) == (2, before)


def test_ampl_gets_the_refusal_in_its_sol():
    write("model.sol", "an earlier result")
    assert run(nonlinear([(0, 1)], lambda x: x), "-AMPL", "reslimm=5").returncode == 0
    assert "reslimm" in nlio.read_sol("model.sol").message


def test_no_solver_is_advised_that_has_had_its_go():
    # The row leaves n no value but 0, at which the ratio does not exist.
    model = nonlinear(
        [(0, 4, "integer"), (0, 9), (0, 9)],
        lambda n, load, mean: n + mean,
        lambda n, load, mean: 4 * n <= 3,
        lambda n, load, mean: load <= 2 * n,
        lambda n, load, mean: load / n <= mean,
    )
    for call in (["auto"], ["race=scip,bonmin"]):
        result = run_json(*call, model)
        assert result["objective"] is None
        assert "try another" not in " ".join([result["message"], *result["notes"]])
    assert run_json("scip", model)["message"].endswith("try another solver: bonmin")
