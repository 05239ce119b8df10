"""Running the real executable, and the small models that several test files share."""

import contextlib
import io
import json
import os
import random
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pyomo.environ as pyo

import coindrv
from coindrv.contract.solver import INTEGERS, NONLINEAR
from coindrv.engines.fit import other_solvers
from coindrv.engines.table import SOLVERS
from coindrv.process.links import ENDING
from coindrv.process.system import IS_PORTABLE
from tests.systems import children_of, python_of

COINDRV = str(Path(sys.executable).with_name(f"coindrv{ENDING}"))
EXAMPLES = Path(__file__).parents[1] / "examples"
# These prove what they say of continuous variables too. The conformance suite has the others.
LP_SOLVERS = [name for name, solver in SOLVERS.items() if not solver.is_integer_only]
MIP_SOLVERS = [name for name in LP_SOLVERS if INTEGERS in SOLVERS[name].takes]
NLP_SOLVERS = [name for name, solver in SOLVERS.items() if NONLINEAR in solver.takes]
ALGORITHMS = ["B-BB", "B-OA", "B-QG", "B-Hyb", "B-Ecp"]
# Ten times what a call needs for a first point of market_split(), so a busy machine has one too.
TIME_FOR_A_POINT = 8 if IS_PORTABLE else 3
SHORT_TIME = 5 if IS_PORTABLE else 1  # in which an engine has begun


def run(*arguments, program=COINDRV, **keywords):
    done = subprocess.run(
        [program, *map(str, arguments)], capture_output=True, text=True, timeout=120, **keywords
    )
    assert "Traceback" not in done.stderr
    assert "internal error" not in done.stderr
    return done


def run_json(*arguments, **keywords):
    done = run(*arguments, "--json", "-", **keywords)
    assert done.stdout, done.stderr
    return json.loads(done.stdout)


def solve(model, solver, /, **options):
    """Through the Python interface, with the log as the attribute `log`."""
    log = io.StringIO()
    result = coindrv.solve(model, solver, {"reslim": 60} | options, log=log)
    result.log = log.getvalue()
    return result


def values(result):
    return dict(zip(result.model.all_col_names(), result.x.tolist(), strict=True))


def write(name, text):
    Path(name).write_text(text, encoding="utf-8")
    return name


def write_nl(model, name="model.nl"):
    model.write(name, io_options={"symbolic_solver_labels": True})
    return name


def wait_for(condition, seconds=30):
    deadline = time.monotonic() + seconds
    while not (outcome := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return outcome


@contextlib.contextmanager
def started_server(**variables):
    """The environment of calls that go to a server of their own."""
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:  # a socket's path has to be short
        environment = os.environ | {"COINDRV_SERVER": "auto", "XDG_RUNTIME_DIR": folder} | variables
        run("-!", env=environment, cwd=folder)
        wait_for(lambda: list(Path(folder).glob("*/*.sock")))
        try:
            yield environment
        finally:
            run("server", "stop", env=environment)


def engines_of(process):
    """The children of a call, or of the server's process that carries it out."""
    client = python_of(process)
    if os.environ.get("COINDRV_SERVER") != "auto":
        return children_of(client)
    near = {p.pid: p for p in processes_in(client.cwd()) if p != client}
    return [p for p in near.values() if p.ppid() in near]


def processes_in(folder):
    """The live processes whose working directory is in the folder, except this one."""
    import psutil

    found = psutil.process_iter(["cwd", "status"])
    mine = psutil.Process().pid
    return [p for p in found if (p.info["cwd"] or "").startswith(str(folder)) and p.pid != mine]


# Both rows bind at x = 2, y = 6 for the value 36, with prices 1.5 and 1.
TEXTBOOK_LP = """\
Maximize
 profit: 3 x + 5 y
Subject To
 plant1: x <= 4
 plant2: 2 y <= 12
 plant3: 3 x + 2 y <= 18
End
"""

# Of the 16 subsets, b, c and d together are best: 21, with weight 14.
KNAPSACK_LP = """\
Maximize
 worth: 8 a + 11 b + 6 c + 4 d
Subject To
 weight: 5 a + 7 b + 4 c + 3 d <= 14
Binary
 a b c d
End
"""


def market_split(slack=True, rows=6, name="split.lp"):
    """Cornuejols and Dawande's family, which no engine finishes in minutes.

    With slack every choice is feasible. Without it, none is likely to be.
    """
    generator, width, lines = random.Random(1), 10 * (rows - 1), []
    for i in range(rows):
        weights = [generator.randrange(100) for _ in range(width)]
        terms = " + ".join(f"{w} x{j}" for j, w in enumerate(weights))
        lines.append(f" r{i}: {terms}{f' + s{i}' * slack} = {sum(weights) // 2}\n")
    goal = " + ".join(f"s{i}" for i in range(rows)) if slack else "x0"
    names = " ".join(f"x{j}" for j in range(width))
    return write(name, f"Minimize\n {goal}\nSubject To\n{''.join(lines)}Binary\n {names}\nEnd\n")


def multi_knapsack(width=30, rows=4, seed=2, name="knapsacks.lp"):
    """It takes some branching, but well under a second."""
    generator = random.Random(seed)
    weights = [[generator.randint(10, 99) for _ in range(width)] for _ in range(rows)]
    goal = " + ".join(
        f"{sum(column) // rows + generator.randint(0, 40)} x{j}"
        for j, column in enumerate(zip(*weights, strict=True))
    )
    lines = "".join(
        f" r{i}: {' + '.join(f'{w} x{j}' for j, w in enumerate(row))} <= {sum(row) // 2}\n"
        for i, row in enumerate(weights)
    )
    names = " ".join(f"x{j}" for j in range(width))
    return write(name, f"Maximize\n {goal}\nSubject To\n{lines}Binary\n {names}\nEnd\n")


def random_lp(width=60, rows=40, name="dense.lp"):
    """Feasible and bounded, and beyond what a presolver can settle."""
    generator = random.Random(3)

    def terms(share):
        return " + ".join(
            f"{generator.uniform(0.1, 9) ** 2:.3f} x{j}"
            for j in range(width)
            if generator.random() < share
        )

    lines = "".join(f" r{i}: {terms(0.4)} {'>= 40' if i % 3 else '<= 900'}\n" for i in range(rows))
    return write(name, f"Minimize\n {terms(1)}\nSubject To\n{lines}End\n")


HS071_OPTIMUM = 17.0140173  # Hock and Schittkowski (1981), problem 71


def hs071():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), bounds=(1, 5), initialize=dict(enumerate([1, 5, 5, 1])))
    m.cost = pyo.Objective(expr=m.x[0] * m.x[3] * (m.x[0] + m.x[1] + m.x[2]) + m.x[2])
    m.product = pyo.Constraint(expr=m.x[0] * m.x[1] * m.x[2] * m.x[3] >= 25)
    m.sphere = pyo.Constraint(expr=sum(m.x[k] ** 2 for k in range(4)) == 40)
    return m


def slow_nlp(size=4000):
    """A long curved valley without rows: each iterate is feasible, and it takes thousands."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(size), initialize=lambda _, i: 1 if i % 2 else -1.2)
    m.cost = pyo.Objective(
        expr=sum(100 * (m.x[i + 1] - m.x[i] ** 2) ** 2 + (1 - m.x[i]) ** 2 for i in range(size - 1))
    )
    return m


def one_variable(objective, lower=None, upper=None, start=None, sense=pyo.minimize):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(lower, upper), initialize=start)
    m.cost = pyo.Objective(expr=objective(m.x), sense=sense)
    return m


def nl_text(
    body,
    columns=1,
    rows=0,
    objectives=1,
    entries=(0, 0),
    defined=0,
    line2="",
    line3="",
    functions=0,
):
    """A hand-made .nl file in which every variable counts as nonlinear."""
    header = (
        f"g3 1 1 0\n {columns} {rows} {objectives} 0 0{line2}\n {rows} {objectives}{line3}\n 0 0\n"
        f" {columns} {columns} {columns}\n 0 {functions} 0 1\n 0 0 0 0 0\n {entries[0]} "
        f"{entries[1]}\n"
        f" 0 0\n {defined} 0 0 0 0\n"
    )
    return header + body.replace(";", "\n") + "\n"


def with_rows(model, *rows):
    model.rows = pyo.ConstraintList()
    for row in rows:
        model.rows.add(row(model.x))
    return model


def portfolio():
    """Convex, and with enough nodes for the search options to matter."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(7), domain=pyo.Integers, bounds=(-6, 6))
    m.size = pyo.Constraint(
        expr=sum(pyo.exp(0.3 * m.x[k] - 0.2 * m.x[k - 1]) for k in range(1, 7)) <= 7.3
    )
    m.cost = pyo.Objective(
        expr=sum(
            (m.x[k] + 0.71 * m.x[(k + 1) % 7] - 0.37 * m.x[(k + 3) % 7] - 1.3 * k + 2) ** 2
            for k in range(7)
        )
    )
    return write_nl(m)


def trace(result):
    """The log without what differs between two equal runs, or merely echoes the options."""
    lines = (
        line
        for line in result.log.splitlines()
        if not re.search("^Option|[Ss]econds|[Tt]ime|args:", line)
    )
    return result.iterations, result.nodes, [re.sub(r"\s+[\d.]+ ?s?$", "", line) for line in lines]


def lp_file(text, name="m.lp"):
    """An LP file from a text with ; for a new line."""
    return write(name, text.replace(";", "\n") + "\nend\n")


def nonlinear(columns, objective, *rows, sense=pyo.minimize, name="model.nl"):
    """A .nl file. A column is (lower, upper), or (lower, upper, "integer")."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(len(columns)), bounds=lambda _, j: columns[j][:2])
    for variable, column in zip(m.x.values(), columns, strict=True):
        variable.domain = pyo.Integers if column[2:] else pyo.Reals
    m.cost = pyo.Objective(expr=objective(*m.x.values()), sense=sense)
    m.rows = pyo.ConstraintList()
    for row in rows:
        m.rows.add(row(*m.x.values()))
    return write_nl(m, name)


def provers(model):
    """The solvers that take the model, and whose verdicts count on it."""
    return [name for name in other_solvers(model) if name in LP_SOLVERS]
