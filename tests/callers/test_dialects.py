"""The command lines of cbc, glpsol, highs, scip and ipopt, through their links."""

import os
import re
from dataclasses import replace
from pathlib import Path

import pyomo.environ as pyo
import pytest
from pyomo.common.errors import ApplicationError

import nlio
from coindrv.callers import scip
from coindrv.callers.cbc import files as cbc_files
from coindrv.callers.cbc.words import commands
from coindrv.callers.glpsol import files as glpsol_files
from coindrv.callers.glpsol.report import report_of
from coindrv.callers.highs import files as highs_files
from coindrv.contract.evidence import Reason
from coindrv.contract.job import Outcome
from coindrv.contract.settings import Settings
from coindrv.contract.status import Stop
from coindrv.engines.table import SOLVERS
from coindrv.verify.verdict import judge
from tests.support import (
    COINDRV,
    HS071_OPTIMUM,
    KNAPSACK_LP,
    TEXTBOOK_LP,
    hs071,
    multi_knapsack,
    nl_text,
    one_variable,
    random_lp,
    run,
    run_json,
    solve,
    write,
    write_nl,
)


@pytest.fixture
def call(links):
    write("t.lp", TEXTBOOK_LP)
    write("k.lp", KNAPSACK_LP)
    return lambda name, *arguments, **keywords: run(*arguments, program=links / name, **keywords)


def words_of(path):
    return [line.split() for line in Path(path).read_text().splitlines()]


def test_cbc_words_come_with_or_without_dashes_and_cut_short():
    words = "-sec 5 ratio=0.1 --gomory on knapsack off dualT 1e-8 -probing ifm max solu a"
    found = commands(words.split(), pytest.fail)
    assert [command[:2] for command in found] == [
        ("seconds", "5"),
        ("ratioGap", "0.1"),
        ("gomorycuts", "on"),
        ("knapsackcuts", "off"),
        ("tol_dual", "1e-8"),
        ("probingcuts", "ifmove"),
        ("maximize", ""),
        ("solution", "a"),
    ]


def test_cbc_carries_out_its_commands_in_order(call):
    script = "k.lp initialSolve solu lp.txt solve solu mip.txt\n"
    script += "min solve printi all solu min.txt quit solu never"
    assert call("cbc", "-", input=script).returncode == 0
    assert [words_of(f"{name}.txt")[0][-1] for name in ("lp", "mip", "min")] == [
        "22.00000000",
        "21.00000000",
        "0.00000000",
    ]
    assert [line[:2] for line in words_of("min.txt")[1:3]] == [["0", "weight"], ["0", "a"]]
    assert not Path("never").exists()


def test_cbc_takes_a_mip_start(call):
    write("start", "0 a 1\n1 b 1\n2 c 0\n3 d 0\n")
    assert re.search("MIP ?start.*19", call("cbc", "k.lp", "mips", "start", "solve").stdout, re.I)


@pytest.mark.parametrize(
    ("name", "first", "again", "nothing_to_do"),
    [
        ("cbc", "solve basisO basis", "basisI basis solve", r"LP solve\s+coindrv check"),
        (
            "highs",
            "--write_basis_file basis",
            "--read_basis_file basis",
            r"(?s)useful basis(?!.*Simplex +it)",
        ),
        ("glpsol", "--lp -w basis", "--lp --ini basis", r"\* +0: obj.*\(0\)"),
    ],
)
def test_a_saved_basis_leaves_nothing_to_do(name, first, again, nothing_to_do, call):
    assert call(name, random_lp(), *first.split()).returncode == 0
    done = call(name, "dense.lp", *again.split())
    assert (bool(re.search(nothing_to_do, done.stdout)), done.stderr) == (True, ""), done.stdout


def test_glpsol_runs_mathprog_with_its_data_and_its_statements_after_the_solve(call):
    write(
        "m.mod",
        "set I; param w{I}; var x{I} binary; maximize z: sum{i in I} w[i] * x[i];\n"
        's.t. two: sum{i in I} x[i] <= 2; solve; printf "best %g\\n", z; end;\n',
    )
    write("m.dat", "data; set I := a b c; param w := a 4 b 7 c 5; end;\n")
    assert "best 12\n" in call("glpsol", "-m", "m.mod", "-d", "m.dat", "-o", "report").stdout
    assert ["2", "x[b]", "*", "1", "0", "1"] in words_of("report")
    broken = call("glpsol", "-m", write("bad.mod", "var x; maximize z: y; end;"))
    assert (broken.returncode, "bad.mod:1" in broken.stdout) == (2, True)


def test_glpk_itself_reads_the_problem_that_glpsol_writes(call):
    call("glpsol", "--lp", "k.lp", "--check", "--wglp", "k.glp")
    call("glpsol", "--glp", "k.glp", "-w", "raw")
    assert ["s", "mip", "1", "4", "o", "21"] in words_of("raw")


def test_highs_itself_reads_the_solution_that_the_link_writes(call):
    import highspy

    write(
        "options",
        "write_solution_to_file = true\nsolution_file = out\nlog_file =\npresolve = off\n",
    )
    assert call("highs", "--options_file", "options", "--time_limit=9", "t.lp").returncode == 0
    engine = highspy.Highs()
    engine.readModel("t.lp")
    assert engine.readSolution("out", 0) == highspy.HighsStatus.kOk
    assert list(engine.getSolution().col_value) == [2, 6]


def test_scips_commands(call):
    write("s.set", "limits/time = 30\n")
    done = call(
        "scip",
        "-s",
        "s.set",
        "-l",
        "log",
        "-q",
        "-c",
        "read k.lp set limits nodes 9 opt",
        "-c",
        'write solution "my sol" quit',
    )
    assert (done.stdout, "[optimal solution found]" in Path("log").read_text()) == ("", True)
    assert [line[:3] for line in words_of("my sol")[1:3]] == [
        ["objective", "value:", "21"],
        ["b", "1", "(obj:11)"],
    ]
    assert re.search(r"\ny +6 ", call("scip", "-f", "t.lp").stdout)


@pytest.mark.parametrize(
    ("name", "arguments", "refused"),
    [
        ("cbc", "t.lp -solve -parametrics x", "parametrics"),
        ("cbc", "t.lp -solve -printingOptions mathematica", "mathematica"),
        ("glpsol", "--lp t.lp --minisat", "--minisat"),
        ("highs", "t.lp --notice on", "--notice"),
        ("scip", "-c count", "count"),
    ],
)
def test_what_we_lack_is_refused_by_name_before_any_solve(name, arguments, refused, call):
    done = call(name, *arguments.split())
    assert (done.returncode, refused in done.stderr, "coindrv check" in done.stdout) == (
        2,
        True,
        False,
    )


@pytest.mark.parametrize("name", ["cbc", "highs", "scip"])
def test_our_own_command_line_works_under_these_names_too(name, call):
    assert "Status     optimal" in call(name, "t.lp", "reslim=20", "-q", "-o", "out.sol").stdout
    assert nlio.read_sol("out.sol").primals.tolist() == [2, 6]


@pytest.mark.parametrize("text", [TEXTBOOK_LP, KNAPSACK_LP])
def test_a_downgraded_result_reads_as_optimal_in_no_dialect(text):
    model = nlio.read(write("m.lp", text))
    claim = Outcome(Stop.OPTIMAL, "optimal", 0 * model.col_lower, 0.0, 0.0)
    for outcome, is_optimal in (
        (claim, True),
        (replace(claim, doubt=Reason.NO_DUALS.doubt()), False),
    ):
        result = judge(model, Settings(SOLVERS["cbc"]), outcome, [])
        for lines in (
            [*cbc_files.solution_lines(result, "all"), *cbc_files.closing_lines(result)],
            [*glpsol_files.solution_lines(report_of(result, False))],
            [glpsol_files.closing_line(result, False)],
            *([*highs_files.solution_lines(result, style)] for style in highs_files.STYLES),
            [*highs_files.closing_lines(result)],
            list(scip._solution_lines(result)),
        ):
            assert (
                bool(re.search("optimal|^s bas .* f |: feasible", "\n".join(lines), re.I | re.M))
                == is_optimal
            )


@pytest.mark.parametrize(
    ("name", "arguments", "words"),
    [
        ("cbc", "{} -ratio 0.05 -solve -solu s", "Optimal (within gap tolerance) -"),
        ("cbc", "{} -increment 0.1 -solve -solu s", "Optimal - "),
        ("glpsol", "--lp {} --mipgap 0.05 -o s", "INTEGER NON-OPTIMAL"),
        ("glpsol", "--lp {} -o s", "INTEGER OPTIMAL"),
    ],
)
def test_a_stop_at_a_gap_is_worded_as_the_program_words_it(name, arguments, words, call):
    call(name, *arguments.format(multi_knapsack()).split())
    assert words in Path("s").read_text()


@pytest.mark.parametrize(
    ("name", "arguments", "warning"),
    [
        ("cbc", "t.lp -mipgap 0.05 -solve", "'-mipgap' is no command"),
        ("cbc", "t.lp -sec soon -solve", "not 'soon'; it is skipped"),
        ("cbc", "t.lp -basisin gone -solve", "there is no file gone"),
        ("glpsol", "--lp k.lp --binarize", "--binarize has no effect"),
        ("highs", "k.lp --ranging on", "ranging"),
        ("scip", "-c nonsense -f t.lp", "'nonsense' is no command"),
    ],
)
def test_what_is_skipped_gets_a_warning(name, arguments, warning, call):
    done = call(name, *arguments.split())
    assert (done.returncode, "coindrv check: passed" in done.stdout) == (0, True)
    assert warning in done.stderr


@pytest.mark.parametrize("arguments", ["-solve -solu s", "-o s"])
def test_a_link_ignores_the_sense_in_a_comment(arguments, call):
    write("m.mps", "*SENSE:Maximize\nROWS\n N o\nCOLUMNS\n x o -3\nBOUNDS\n UP b x 4\nENDATA\n")
    call("cbc", "m.mps", *arguments.split())
    assert re.search(r"objective (value )?-12", Path("s").read_text())


def test_glpsol_checks_a_solution_that_it_reads_and_spares_its_model(call):
    write("raw", "s mip 1 4 o 29\ni 1 19\nj 1 1\nj 2 1\nj 3 1\nj 4 1\ne o f\n")
    assert "row weight" in call("glpsol", "--lp", "k.lp", "-r", "raw", "-o", "report").stderr
    assert "INTEGER UNDEFINED" in Path("report").read_text()
    text = Path(write("m.mod", "var x >= 1; minimize z: x; end;\n")).read_text()
    assert call("glpsol", "-m", "m.mod", "--log", "m.mod").returncode == 2
    assert Path("m.mod").read_text() == text


def test_ipopt_prints_its_options(call):
    listing = call("ipopt", "--print-options").stdout
    assert re.search(r"(?m)^max_iter .*3000", listing) and "EXIT" not in listing


def test_link_says_what_it_hides_and_what_hides_it(tmp_path):
    for folder in ("before", "after"):
        Path(folder).mkdir()
    for path in ("before/cbc", "after/highs"):
        Path(write(path, "#!/bin/sh\n")).chmod(0o755)
    places = os.pathsep.join(str(tmp_path / folder) for folder in ("before", "mine", "after"))
    done = run("link", "mine", "cbc", "highs", env=os.environ | {"PATH": places})
    assert sorted(os.listdir("mine")) == ["cbc", "highs"]
    assert re.search(
        "mine/cbc is hidden by .*before/cbc(?s:.*)mine/highs hides .*after/highs", done.stderr
    )
    assert run("link", "mine", "gurobi").returncode == 2


def test_the_ipopt_link_has_ipopts_own_defaults(call):
    # The tutorial's run of this model, with Ipopt's defaults, takes 8 iterations.
    own = run_json(
        write_nl(hs071()), "sb=yes", "halt_on_ampl_error=yes", program=call("ipopt", "-v").args[0]
    )
    assert (own["iterations"], own["objective"]) == (8, pytest.approx(HS071_OPTIMUM))
    assert re.search(
        r"mu_strategy = adaptive", solve("model.nl", "ipopt", print_user_options="yes").log
    )
    assert call("ipopt", "model.nl", "print_level=0").stdout == ""


def test_the_ipopt_link_does_without_hsl(call):
    options = "linear_solver=ma57", "ma57_automatic_scaling=yes", "ma27_pivtol=0.1"
    done = call("ipopt", write_nl(hs071()), "-AMPL", *options)
    assert (
        nlio.read_sol("model.sol").code,
        done.stderr.count("warning"),
        "MUMPS" in done.stderr,
    ) == (0, 1, True)
    assert run("ipopt", "model.nl", *options).returncode == 2


def test_halt_on_ampl_error(call):
    write_nl(one_variable(lambda x: x - pyo.log(x), start=10))  # the first step goes below zero
    assert "evaluation errors" in call("ipopt", "model.nl", "halt_on_ampl_error=yes", "-q").stdout


def test_the_ipopt_link_reports_convergence_beside_a_jump(call):
    write("m.nl", nl_text("O0 0;o35;o29;v0;n0;o43;v0;o5;o0;v0;n2;n2;x1;0 -3;b;3"))
    done = call("ipopt", "m.nl", "-AMPL")
    assert ("locally_optimal (code 0)" in done.stdout, "not continuous" in done.stderr) == (
        True,
        True,
    )


def test_pyomo_shows_why_a_run_was_refused_and_how_to_limit_the_time(caplog, capsys, monkeypatch):
    monkeypatch.setenv("PATH", str(Path(COINDRV).parent))
    solver = pyo.SolverFactory("asl:coindrv")
    with pytest.raises(ApplicationError):
        solver.solve(hs071(), options={"engine": "ipopt", "max_itre": 5})
    assert "did you mean max_iter" in caplog.text
    solver.solve(hs071(), options={"engine": "ipopt"}, tee=True)
    assert "options={'reslim': SECONDS} keeps it" in capsys.readouterr().out
