"""Imported functions from a C library of our own. It needs a compiler and ASL's header."""

import glob
import math
import os
import shutil
import subprocess
from functools import partial
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest

import nlio
from coindrv import Refusal
from coindrv.derivatives import Derivatives
from coindrv.imported.libraries import with_libraries
from tests.support import (
    TIME_FOR_A_POINT,
    one_variable,
    processes_in,
    run,
    run_json,
    solve,
    write_nl,
)

HERE = Path(__file__).parent
HEADERS = glob.glob("/usr/include/ampl*/funcadd.h")
pytestmark = pytest.mark.skipif(
    not (HEADERS and shutil.which("cc")), reason="needs cc and libamplsolver-dev"
)


def compiled(source, target, *flags):
    command = ["cc", "-O1", f"-I{Path(HEADERS[0]).parent}", HERE / source, "-o", target]
    subprocess.run([*command, *flags, "-lm"], check=True)
    return str(target)


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    return compiled("functions.c", tmp_path_factory.mktemp("my lib") / "own.so", "-shared", "-fPIC")


@pytest.fixture(autouse=True)
def named(library, monkeypatch):
    monkeypatch.setenv("AMPLFUNC", library)


def with_functions(model, library):
    for name in ("blend", "away", "dip", "fragile", "careless", "absent"):
        model.add_component(name, pyo.ExternalFunction(library=library, function=name))
    return model


def single(library, objective, lower=None, upper=None, start=None):
    model = with_functions(one_variable(lambda x: x, lower, upper, start), library)
    model.cost.expr = objective(model)
    return write_nl(model)


def mixture(library):
    m = with_functions(pyo.ConcreteModel(), library)
    x = m.x = pyo.Var(range(3), bounds=(0.2, 3), initialize=lambda _, k: 0.7 + k / 4)
    m.shared = pyo.Expression(expr=m.blend(x[0], x[1] * x[2], 0.5))
    m.first = pyo.Constraint(expr=m.shared + m.dip(2, x[0] + x[1]) ** 2 <= 9)
    m.second = pyo.Constraint(expr=m.blend(x[2], x[2], m.dip(1, x[0])) >= 4)
    m.cost = pyo.Objective(expr=m.away("a", x[0], "# b", 2 * x[1]) / 50 + m.shared)
    return m


def derivatives_at(model, x):
    derivatives, width = Derivatives(model.normal), model.num_cols
    jacobian, hessian = np.zeros((derivatives.height, width)), np.zeros((width, width))
    jacobian[derivatives.pattern.row, derivatives.pattern.index] = derivatives.jacobian(x)
    hessian[derivatives.hessian_pattern] = derivatives.hessian(
        x, np.arange(derivatives.height) + 1.0
    )
    return [*derivatives.values(x), *jacobian.ravel(), *hessian[np.tril_indices(width)]]


@pytest.mark.parametrize("form", ["pyomo", "text", "binary"])
def test_values_and_derivatives_are_those_of_asl(form, library, tmp_path):
    path = write_nl(mixture(library))
    if form != "pyomo":
        nlio.write(nlio.read(path), path := "copy.nl", binary=form == "binary")
    judge = compiled("with_asl.c", tmp_path / "with_asl", "-lamplsolver", "-ldl")
    expected = list(map(float, run(path, program=judge).stdout.split()))
    model = with_libraries(nlio.read(path), [library])
    ours = model.expressions.imports.library.guarded(partial(derivatives_at, model), model.start)
    assert ours == pytest.approx(expected, rel=1e-12)
    objective, rows = model.evaluate(model.start)
    assert [*rows, objective] == pytest.approx(expected[:3], rel=1e-12)


def test_through_pyomo_and_the_link(library, links, monkeypatch):
    # The same model in Pyomo's own functions gives the reference.
    monkeypatch.delenv("AMPLFUNC")
    model, plain = mixture(library), mixture(library)
    x = plain.x
    plain.shared.expr = x[0] ** 2 * x[1] * x[2] + pyo.exp(x[1] * x[2] / 2)
    plain.first.set_value(plain.shared + (x[0] + x[1] - 2 * pyo.log(x[0] + x[1])) ** 2 <= 9)
    plain.second.set_value(x[2] ** 3 + pyo.exp(x[2] * (x[0] - pyo.log(x[0]))) >= 4)
    plain.cost.expr = ((x[0] - 10) ** 2 + (2 * x[1] - 10) ** 2) / 50 + plain.shared
    for each in (model, plain):
        results = pyo.SolverFactory("ipopt", executable=str(links / "ipopt")).solve(each)
        assert pyo.check_optimal_termination(results)
    assert [v.value for v in model.x.values()] == pytest.approx(
        [v.value for v in x.values()], abs=1e-6
    )


def test_bonmin_takes_them_and_assumes_nothing(library):
    model = with_functions(one_variable(lambda x: x, 1, 9), library)
    model.x.domain, model.cost.expr = pyo.Integers, model.dip(3, model.x - 0.4)
    for solver in ("bonmin", "auto"):
        result = solve(write_nl(model), solver)
        assert (result.status, result.x[0]) == ("locally_optimal", 3)
        assert result.objective == pytest.approx(2.6 - 3 * math.log(2.6))
    with pytest.raises(Refusal, match=r"scip cannot take imported functions; .*model: bonmin"):
        solve("model.nl", "scip")


def test_an_error_message_reaches_the_user(library):
    result = solve(single(library, lambda m: m.dip(2, m.x), start=-1), "ipopt")
    assert "dip(2, -1) (-1 is not positive) in cost" in result.message
    assert solve(single(library, lambda m: m.dip(2, m.x)), "ipopt").x[0] == pytest.approx(2)


def test_a_function_may_write_derivatives_that_nobody_asked_for(library):
    result = solve(single(library, lambda m: m.careless(m.x) + 4 * m.x), "ipopt")
    assert (result.status, result.x[0]) == ("locally_optimal", pytest.approx(1))


@pytest.mark.parametrize(("mark", "order"), [("'", "first"), ('"', "second")])
def test_a_message_about_a_derivative_is_shown_and_stops_the_solve(mark, order, library):
    path = single(library, lambda m: m.careless(m.x) + 4 * m.x, start=5)
    there = {"env": os.environ | {"WITHHELD": f"{mark}not in this edition"}}
    words = f"careless(5) has no {order} derivative (not in this edition)"
    result = run_json("ipopt", path, **there)
    assert (result["status"], words in result["message"]) == ("error", True)
    without = run_json("ipopt", path, "hessian_approximation=limited-memory", **there)
    assert (without["status"] == "locally_optimal") == (order == "second")
    model = with_functions(one_variable(lambda x: x, 0, 9), library)
    model.x.domain, model.cost.expr = pyo.Integers, model.careless(model.x)
    assert "not in this edition" in run("bonmin", write_nl(model), "nodlim=2", **there).stderr


@pytest.mark.parametrize("names", ['"gone.so" "{}"', "'gone.so' '{}'", "gone.so\t{}", "folder"])
def test_libraries_are_named_as_in_asl(names, library, monkeypatch):
    path = single(library, lambda m: m.fragile(m.x))
    os.mkdir("folder")
    shutil.copy(library, "folder/amplfunc.dll")
    monkeypatch.setenv("AMPLFUNC", names.format(library))
    assert solve(path, "ipopt").x[0] == pytest.approx(3)


def test_only_named_libraries_are_loaded(library, monkeypatch):
    path = single(library, lambda m: m.fragile(m.x))
    monkeypatch.delenv("AMPLFUNC")
    for name in ("amplfunc.dll", "own.so"):
        shutil.copy(library, name)
    assert "imported function fragile: no library is named" in run(path).stderr
    assert "Imports       fragile" in run("info", path).stdout
    assert "cannot load the library" in run(path, "-i", "gone.so").stderr
    assert run_json(path, "-i", "own.so")["check"]["passed"]
    assert run("check", path, "model.sol", "-i", "own.so").returncode == 0
    several = os.environ | {"ampl_funclibs": f"gone.so\n{library}"}
    assert "gone.so" in run_json("ipopt", path, env=several)["warnings"][0]


def test_a_function_that_is_missing_or_misused_is_named(library):
    for objective, cause in (
        (lambda m: m.absent(m.x), r"function absent: none of .*own.so has it"),
        (lambda m: m.blend(m.x), "blend 1 argument.*takes 3"),
        (lambda m: m.dip("a", m.x), "dip a string"),
    ):
        with pytest.raises(Refusal, match=cause):
            solve(single(library, objective), "ipopt")


@pytest.mark.long
@pytest.mark.parametrize(
    ("mishap", "in_the_check", "code", "words"),
    [
        ("crash", False, 500, "crashed with a segmentation fault"),
        ("hang", False, 472, "Time Exceeded"),
        ("crash", True, 520, "an imported function crashed with a segmentation fault"),
        ("hang", True, 520, "an imported function did not return"),
    ],
)
def test_a_crash_or_a_hang_still_gives_a_sol(mishap, in_the_check, code, words, library, tmp_path):
    variables = {"MISHAP": mishap} | ({"EXIT_MARKER": "ended"} if in_the_check else {})
    path = single(library, lambda m: m.fragile(m.x))
    limit = TIME_FOR_A_POINT if mishap == "hang" else 60
    done = run("ipopt", path, f"reslim={limit}", env=os.environ | variables)
    assert (nlio.read_sol("model.sol").code, processes_in(tmp_path)) == (code, [])
    assert words in done.stdout
