"""The ASL convention, JuMP's call, and Pyomo's own plugins on the real executable."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pyomo.environ as pyo
import pytest
from pyomo.contrib.appsi.solvers import Ipopt as AppsiIpopt
from pyomo.contrib.solver.solvers.ipopt import Ipopt as NewIpopt
from pyomo.opt import TerminationCondition as Ended

import nlio
from coindrv.callers.links import LINK_VERSIONS
from tests.support import (
    COINDRV,
    HS071_OPTIMUM,
    LP_SOLVERS,
    MIP_SOLVERS,
    TEXTBOOK_LP,
    TIME_FOR_A_POINT,
    hs071,
    market_split,
    nl_text,
    one_variable,
    run,
    run_json,
    slow_nlp,
    solve,
    write,
    write_nl,
)


@pytest.fixture(autouse=True)
def on_path(links, monkeypatch):
    monkeypatch.setenv("PATH", f"{links}:{Path(COINDRV).parent}:{os.environ['PATH']}")
    pyo.SolverFactory("ipopt")
    from pyomo.common import Executable

    for name in ("ipopt", "bonmin", "scip", "coindrv"):
        Executable(name).rehash()


def test_version_imports_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", COINDRV, "-v"], capture_output=True, text=True
    )
    assert re.match(r"coindrv \d+\.\d+\.\d+", done.stdout)
    assert not re.search("numpy|click", done.stderr)


@pytest.mark.parametrize("name", ["highs", "ipopt", "scip"])
def test_links_give_the_version_of_the_installed_engine(name):
    engine = solve(write("t.lp", TEXTBOOK_LP), name).engine
    assert engine.startswith(LINK_VERSIONS[name].replace("version ", ""))


def test_link_overwrites_nothing():
    write("ipopt", "mine")
    done = run("link", ".")
    assert (done.returncode, Path("ipopt").read_text(), Path("scip").resolve()) == (
        1,
        "mine",
        Path(COINDRV).resolve(),
    )


def test_asl_flags_and_keywords(monkeypatch):
    # Maximise x, or else minimise it, over [1, 4].
    write(
        "two.nl", nl_text("O0 1;n0;O1 0;n0;b;0 1 4;G0 1;0 1;G1 1;0 1", objectives=2, entries=(0, 2))
    )
    monkeypatch.setenv("coindrv_options", "engine cbc objno=1")
    done = run("two", "-AMPL", "objno", "2", "version", "objno=2", "cutoff", "-1e-3", "cutoff=9")
    solution = nlio.read_sol("two.sol")
    assert (solution.primals.tolist(), solution.objective_index, "Cbc" in solution.message) == (
        [1],
        1,
        True,
    )
    assert ("coindrv 0." in done.stdout, "Option objno = 2" in done.stdout) == (True, True)
    done = run("-e", "two", "wantsol=10")
    assert (
        re.search(r"x0 +4\.0", done.stdout) is not None,
        "Option" in done.stdout,
        "Status " in done.stdout,
    ) == (True, False, False)
    assert nlio.read_sol("two.sol").objective_index == 1
    run("-s", "two", "wantsol=0")
    assert nlio.read_sol("two.sol").objective_index == 0
    assert ("reslim" in run("-=").stdout, " 402 " in run("-!").stdout) == (True, True)
    assert "mu_init" in run("-=mu_", program="ipopt").stdout


def test_a_refusal_reaches_the_caller_in_the_sol_file():
    write_nl(hs071())
    write("text.nl", nl_text("O0 0;o65;v0;n1;n2;b;3"))
    for arguments, cause in (
        (["model", "engine=cbc"], "cannot take"),
        (["model", "nonsense=1"], "nonsense"),
        (["text"], "string-valued"),
    ):
        assert run(arguments[0], "-AMPL", *arguments[1:]).returncode == 0
        solution = nlio.read_sol(f"{arguments[0]}.sol")
        assert (solution.code, cause in solution.message, solution.primals) == (500, True, None)
    assert run(write("junk.nl", "junk"), "-AMPL").returncode == 2


def test_only_the_name_ipopt_relaxes_integers_unasked():
    m = one_variable(lambda x: (x - 0.4) ** 2)
    m.x.domain = pyo.Integers
    done = run(write_nl(m), program="ipopt")
    assert ("integrality" in done.stderr, nlio.read_sol("model.sol").primals) == (
        True,
        pytest.approx([0.4]),
    )
    assert (
        run("model.nl", program="coindrv-ipopt").returncode
        == run("ipopt", "model.nl").returncode
        == 2
    )


@pytest.mark.parametrize(
    ("engine", "options"),
    [("ipopt", ['mu_strategy="monotone"', "print_level=0"]), ("cbc", ['cuts="root"'])],
)
def test_jumps_call_and_its_way_of_reading(engine, options, tmp_path):
    # Maximise 2 x + 1 with x + 3 <= 7, as JuMP writes it: the objective counts as nonlinear.
    path = tmp_path / write(
        "model.nl",
        nl_text("C0;n3;O0 1;n1;x1;0 0;r;1 7;b;2 0;k0;J0 1;0 1;G0 1;0 2", rows=1, entries=(1, 1)),
    )
    assert run(path, "-AMPL", *options, f'engine="{engine}"').returncode == 0
    lines = Path("model.sol").read_text().split("\n")
    lines = lines[next(k for k, line in enumerate(lines) if line.startswith("Options")) + 1 :]
    count = int(lines[0])
    assert 3 <= count <= 9
    assert lines[count + 1 : count + 5] == ["1", "1", "1", "1"]
    assert [float(line) for line in lines[count + 5 : count + 7]] == pytest.approx([2, 4])
    assert lines[count + 7] == "objno 0 0"
    assert lines[count + 8].startswith("suffix ")


def production(kind="optimal"):
    """Maximise 3x + 5y: 36 at (2, 6), with prices 1.5 and 1."""
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, 4)), pyo.Var(bounds=(0, None))
    m.idle = pyo.Var(bounds=(0, 1))
    m.profit = pyo.Objective(expr=3 * m.x + 5 * m.y - 2 * m.idle, sense=pyo.maximize)
    m.first = pyo.Constraint(expr=2 * m.y + m.idle <= 12 if kind != "unbounded" else m.y - m.x >= 0)
    m.second = pyo.Constraint(
        expr=3 * m.x + (2 if kind != "unbounded" else -2) * m.y
        <= (18 if kind != "infeasible" else -1)
    )
    m.dual, m.rc = pyo.Suffix(direction=pyo.Suffix.IMPORT), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m


def plugin(name):
    kind, _, engine = name.partition(" ")
    solver = pyo.SolverFactory(kind)
    if engine:
        solver.options["engine"] = engine
    return solver


PLUGINS = [*(f"asl:coindrv {name}" for name in LP_SOLVERS), "ipopt", "bonmin", "scip"]
MIP_PLUGINS = [name for name in PLUGINS if name.split()[-1] in MIP_SOLVERS]


@pytest.mark.parametrize("name", PLUGINS)
def test_pyomo_verdicts_and_duals(name):
    solver, m = plugin(name), production()
    assert solver.available()
    assert pyo.check_optimal_termination(solver.solve(m))
    assert [m.x.value, m.y.value, m.dual[m.first], m.dual[m.second], m.rc[m.idle]] == pytest.approx(
        [2, 6, 1.5, 1, -3.5]
    )
    for kind in ("infeasible", "unbounded"):
        assert (
            solver.solve(production(kind), load_solutions=False).solver.termination_condition
            == kind
        )


@pytest.mark.long
@pytest.mark.parametrize("name", MIP_PLUGINS)
def test_pyomo_sos2(name):
    # The curve through (0, 0), (1, 3), (2, 1), (3, 4) at 1.5; without the set it would be 0.75.
    m = pyo.ConcreteModel()
    m.share = pyo.Var(range(4), domain=pyo.NonNegativeReals)
    m.whole = pyo.Constraint(expr=sum(m.share.values()) == 1)
    m.at = pyo.Constraint(expr=sum(k * m.share[k] for k in range(4)) == 1.5)
    m.curve = pyo.SOSConstraint(var=m.share, sos=2)
    m.height = pyo.Objective(expr=sum(h * m.share[k] for k, h in enumerate((0, 3, 1, 4))))
    assert pyo.check_optimal_termination(plugin(name).solve(m))
    assert m.height() == pytest.approx(2)


@pytest.mark.long
@pytest.mark.parametrize("name", MIP_PLUGINS)
@pytest.mark.parametrize("has_point", [True, False])
def test_pyomo_time_limit(has_point, name):
    data, m = nlio.read(market_split(has_point)), pyo.ConcreteModel()
    m.x = pyo.Var(
        range(data.num_cols),
        domain=lambda _, j: pyo.Binary if data.integer[j] else pyo.NonNegativeReals,
    )
    m.rows = pyo.Constraint(
        range(data.num_rows),
        rule=lambda _, i: (
            sum(w * m.x[j] for j, w in zip(*(a.tolist() for a in data.matrix.line(i)), strict=True))
            == data.row_upper[i]
        ),
    )
    m.goal = pyo.Objective(expr=sum(m.x[j] for j in data.objective.columns.tolist()))
    limit = {"limits/time" if name == "scip" else "reslim": TIME_FOR_A_POINT if has_point else 1}
    results = plugin(name).solve(m, options=limit, load_solutions=False)
    assert results.solver.termination_condition in (Ended.maxTimeLimit, Ended.maxIterations)
    assert any(len(solution.variable) for solution in results.solution) == has_point


def test_pyomos_scip_plugin_reads_the_bounds_from_the_log():
    results = plugin("scip").solve(production())
    assert (
        results.solver.primal_bound,
        results.solver.dual_bound,
        results.solver.gap,
    ) == pytest.approx((36, 36, 0))


@pytest.mark.parametrize("name", ["ipopt", "asl:coindrv ipopt"])
def test_pyomo_warm_start(name):
    m, solver = hs071(), plugin(name)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT_EXPORT)
    m.ipopt_zL_out, m.ipopt_zU_out = (
        pyo.Suffix(direction=pyo.Suffix.IMPORT),
        pyo.Suffix(direction=pyo.Suffix.IMPORT),
    )
    solver.solve(m)
    assert m.ipopt_zL_out[m.x[0]] == pytest.approx(
        1.087871, abs=1e-5
    )  # as the Ipopt tutorial prints it
    m.ipopt_zL_in, m.ipopt_zU_in = pyo.Suffix(), pyo.Suffix()
    m.ipopt_zL_in.update(m.ipopt_zL_out)
    m.ipopt_zU_in.update(m.ipopt_zU_out)
    tiny = dict.fromkeys(
        ("warm_start_bound_push", "warm_start_mult_bound_push", "warm_start_slack_bound_push"), 1e-9
    )
    warm = {"warm_start_init_point": "yes", "mu_strategy": "monotone", "mu_init": 1e-9, **tiny}
    assert pyo.check_optimal_termination(solver.solve(m, options={"max_iter": 2, **warm}))


def test_legacy_ipopt_with_an_option_file_and_a_time_limit():
    solver = plugin("ipopt")
    assert solver.version()[:2] == (3, 14)
    assert (
        solver.solve(hs071(), options={"OF_max_iter": 1}).solver.termination_condition
        == Ended.maxIterations
    )
    assert (
        "Maximum CPU Time" in solver.solve(slow_nlp(), options={"max_cpu_time": 1}).solver.message
    )


def test_the_new_ipopt_interface():
    solver, m = NewIpopt(), hs071()
    assert solver.has_linear_solver("mumps")
    assert not solver.has_linear_solver("ma27")
    results = solver.solve(
        m, solver_options={"linear_solver": "mumps", "alpha_red_factor": 0.4}, time_limit=30
    )
    assert results.incumbent_objective == pytest.approx(HS071_OPTIMUM)
    assert results.extra_info.iteration_count > 0
    assert results.solution_loader.get_duals()[m.product] == pytest.approx(0.5522937)
    assert results.solution_loader.get_reduced_costs()[m.x[0]] == pytest.approx(1.087871)
    lenient = {"load_solutions": False, "raise_exception_on_nonoptimal_result": False}
    assert (
        solver.solve(production("infeasible"), **lenient).termination_condition.name
        == "locallyInfeasible"
    )
    assert (
        solver.solve(production("unbounded"), **lenient).termination_condition.name == "unbounded"
    )


def appsi_ending(model, **options):
    solver = AppsiIpopt()
    solver.config.load_solution = False
    solver.ipopt_options.update(options)
    return solver.solve(model).termination_condition.name


@pytest.mark.long
def test_appsi():
    solver, m = AppsiIpopt(), production()
    assert solver.solve(m).best_feasible_objective == pytest.approx(36)
    assert (solver.get_duals()[m.first], solver.get_reduced_costs()[m.idle]) == pytest.approx(
        (1.5, -3.5)
    )
    assert [appsi_ending(production(kind)) for kind in ("infeasible", "unbounded")] == [
        "infeasible",
        "unbounded",
    ]
    assert appsi_ending(hs071(), max_iter=1) == "maxIterations"
    assert appsi_ending(slow_nlp(), max_cpu_time=1) == "maxTimeLimit"
    assert appsi_ending(one_variable(lambda x: x**2, 3, 2)) == "infeasible"


def test_no_plugin_loads_a_downgraded_result_as_optimal():
    def stepped():
        return one_variable(lambda x: (x - 2.5) ** 2 + pyo.floor(x), 2.1, 2.9)

    for name, model in (
        ("ipopt", stepped),
        ("bonmin", stepped),
        ("scip", lambda: one_variable(pyo.log, 0, 1)),
    ):
        assert not pyo.check_optimal_termination(plugin(name).solve(model(), load_solutions=False))
    lenient = {"load_solutions": False, "raise_exception_on_nonoptimal_result": False}
    assert NewIpopt().solve(stepped(), **lenient).solution_status.name != "optimal"
    assert appsi_ending(hs071(), obj_scaling_factor=-1) == "unknown"


def test_mindtpy_runs_on_our_ipopt():
    # By cases: k = 1 allows x = 1, for 0.25 + 1; k = 0 gives 2.25; k = 2 gives 2.
    m = pyo.ConcreteModel()
    m.x, m.k = pyo.Var(bounds=(0, 4)), pyo.Var(domain=pyo.Integers, bounds=(0, 3))
    m.link = pyo.Constraint(expr=m.x <= m.k)
    m.cost = pyo.Objective(expr=(m.x - 1.5) ** 2 + m.k)
    results = pyo.SolverFactory("mindtpy").solve(
        m, mip_solver="appsi_highs", nlp_solver="ipopt", mip_solver_args={"options": {"threads": 1}}
    )
    assert (results.solver.termination_condition, m.cost()) == (
        Ended.optimal,
        pytest.approx(1.25, abs=1e-5),
    )


def test_gap_suffixes():
    result = run_json("highs", market_split(), "nodlim=20")
    suffixes = {
        (s.name, s.target): s.values[0] for s in nlio.read_sol("split.sol").suffixes if s.target > 1
    }
    expected = {
        "bestbound": result["bound"],
        "relmipgap": result["gap"],
        "absmipgap": result["objective"] - result["bound"],
    }
    assert suffixes == {
        (name, target): value for name, value in expected.items() for target in (2, 3)
    }
