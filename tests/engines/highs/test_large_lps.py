"""The choice among HiGHS's methods, whose answers our certificate confirms."""

import math
import os

import numpy as np
import pytest

import nlio
from benchmarks import large_lps
from coindrv.contract.settings import Settings
from coindrv.contract.status import Stop
from coindrv.engines.highs.methods import Methods
from coindrv.engines.table import SOLVERS
from coindrv.run.child.engine import new_job
from coindrv.supervise.watch import Watch
from nlio.arrays import Sparse
from nlio.model import Objective, linear_model
from tests.support import random_lp, run, solve, write


def written(kind, size):
    model = kind(size, np.random.default_rng(5))
    nlio.write(model, "model.mps")
    return model


def has_a_basis(result):
    statuses = [suffix for suffix in result.suffixes if suffix.name == "sstatus"]
    return sum((np.asarray(each.values) == 1).sum() for each in statuses) == result.model.num_rows


@pytest.mark.parametrize(
    ("kind", "size", "method"),
    [(large_lps.transport, 0.35, "dual simplex"), (large_lps.scenarios, 0.35, "HiPO")],
)
def test_the_method_suits_the_model_and_the_answer_is_a_vertex(kind, size, method):
    written(kind, size)
    result = solve("model.mps", "auto", reslim=math.inf)
    assert f"{method}: Optimal" in result.log
    assert ("takes turns with dual simplex" in result.log) == (method != "dual simplex")
    assert (result.status, result.proof) == ("optimal", "certificate")
    assert has_a_basis(result)


def test_a_tall_lp_gets_a_turn_of_the_primal_simplex():
    generator = np.random.default_rng(5)
    matrix = generator.normal(size=(3000, 500)) * (generator.random((3000, 500)) < 0.025)
    goal = Objective("gain", True, np.arange(500), generator.random(500))
    rows, columns = (np.full(3000, -np.inf), np.ones(3000)), (np.zeros(500), np.full(500, 50.0))
    result = solve(
        linear_model(Sparse.from_dense(matrix), rows, columns, objectives=(goal,)),
        "auto",
        reslim=math.inf,
    )
    assert "primal simplex takes turns with dual" in result.log and result.proof == "certificate"


@pytest.mark.long
def test_a_change_of_method_can_be_repeated():
    written(large_lps.scenarios, 0.4)
    assert np.array_equal(*(solve("model.mps", "auto", reslim=math.inf).x for _ in range(2)))


def test_the_size_of_the_factors_is_heeded():
    written(large_lps.cover, 0.4)
    result = solve("model.mps", "highs", threads=2)
    assert "HiPO's factors are large" in result.log and result.proof == "certificate"


def test_methods_run_side_by_side():
    written(large_lps.scenarios, 0.4)
    result = solve("model.mps", "highs", threads=4)
    assert "Side by side: dual simplex, HiPO, IPX, primal simplex" in result.log
    assert (result.status, result.proof, has_a_basis(result)) == ("optimal", "certificate", True)


def test_a_method_that_the_user_names_is_kept():
    written(large_lps.scenarios, 0.4)
    log = solve("model.mps", "highs", method="ipx").log
    assert "IPX" in log and "dual simplex:" not in log and "Running HiPO" not in log


def test_a_large_lp_without_a_point_gets_a_certificate():
    model = large_lps.transport(0.4, np.random.default_rng(5))
    nlio.write(model.changed(row_upper=model.row_upper / 2), "model.mps")  # half the supply
    result = solve("model.mps", "auto")
    assert (result.status, result.proof) == ("infeasible", "certificate")


def _with_the_deadline_passing(model, scratch):
    job, real = new_job(model, Settings(SOLVERS["highs"]), math.inf, scratch), Methods.log

    def log(methods, text):
        methods.job.deadline = 0  # after the first round of the simplex method
        real(methods, text)

    Methods.log = log
    return job.solve(job)


def test_a_large_lp_keeps_its_deadline():
    watch = Watch(_with_the_deadline_passing, written(large_lps.cover, 0.4)).wait()
    assert watch.value.stop is Stop.TIME


@pytest.mark.parametrize("method", ["pdlp", "hipo"])
def test_a_rough_answer_is_repaired(method):
    result = solve(random_lp(), "highs", method=method, pdlp_optimality_tolerance=1e-3)
    assert (result.status, result.proof) == ("optimal", "certificate")
    assert result.objective == pytest.approx(solve(random_lp(), "glpk").objective, rel=1e-9)


def test_the_log_of_an_lp_has_no_word_of_integers():
    assert "integer" not in solve(random_lp(), "highs").log


def test_without_hipo_the_others_go_on():
    written(large_lps.scenarios, 0.35)
    write("highspy_extras.py", "raise ImportError")
    done = run("model.mps", env=os.environ | {"PYTHONPATH": "."})
    assert "HiPO: it is not installed" in done.stdout and "Status     optimal" in done.stdout


def test_noise_beside_small_probabilities_costs_no_certificate():
    result = solve(large_lps.decisions(1.5, np.random.default_rng(0)), "highs", method="hipo")
    assert (result.status, result.proof) == ("optimal", "certificate")
