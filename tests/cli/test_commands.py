"""Our own commands, and what a solve prints."""

import numpy as np
import pytest

import nlio
from tests.support import KNAPSACK_LP, TEXTBOOK_LP, hs071, run, run_json, write, write_nl


@pytest.mark.parametrize(
    ("primals", "duals", "code", "words"),
    [
        ([2, 6], [0, 1.5, 1], 0, "passed"),
        ([2, 6.1], None, 1, "plant2"),
        ([2, 6], [0, -1.5, -1], 1, "the duals"),
        (None, None, 1, "no point"),
        ([1], None, 2, ""),
    ],
)
def test_the_check_command(primals, duals, code, words):
    arrays = (None if v is None else np.array(v, float) for v in (duals, primals))
    nlio.write_sol(
        "other.sol", nlio.Solution("another solver", 3, len(primals or "xy"), *arrays, 0)
    )
    done = run("check", write("m.lp", TEXTBOOK_LP), "other.sol")
    assert (done.returncode, words in done.stdout) == (code, True)


def test_the_contract_of_the_outputs():
    result = run_json("glpk", write("k.lp", KNAPSACK_LP))
    keys = (
        "format solver status message solve_result_num model_status solver_status objective "
        "bound gap seconds check options"
    )
    assert result.keys() >= set(keys.split())
    assert (result["variables"][1], result["constraints"]) == (
        {
            "name": "b",
            "value": 1,
            "reduced_cost": pytest.approx(11 - 7 * result["constraints"][0]["dual"]),
        },
        [{"name": "weight", "value": 14, "dual": result["constraints"][0]["dual"]}],
    )
    labels = [line.split()[0] for line in run("glpk", "k.lp", "-q").stdout.splitlines()]
    assert labels == [
        "Status",
        "Message",
        "Objective",
        "Bound",
        "Gap",
        "Time",
        "Check",
        "Proof",
        "Solution",
    ]
    assert [
        run("glpk", "k.lp", "reslim=0", *more).returncode
        for more in ([], ["--require", "feasible"])
    ] == [0, 1]
    assert [
        run(*words).returncode
        for words in (["glpk"], ["glpk", "none.lp"], ["gplk", "k.lp"], ["glpk", "k.lp", "--what"])
    ] == [2] * 4


def test_info():
    facts = dict(line.split(None, 1) for line in run("info", write_nl(hs071())).stdout.splitlines())
    assert (facts["Type"], facts["Solvers"], facts["Convex"], facts["Bounds"]) == (
        "NLP",
        "bonmin, ipopt, scip",
        "not shown",
        "1 to 5",
    )
