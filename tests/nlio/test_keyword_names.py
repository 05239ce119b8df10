"""Models whose names are the formats' keywords read back as they were, or are refused."""

import random

import numpy as np
import pulp
import pyomo.environ as pyo
import pytest

import nlio
from nlio.arrays import Sparse
from nlio.lp.sections import KEYWORDS
from nlio.model import Objective, linear_model
from tests.support import write

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")
OF_MPS = "name rows columns rhs ranges bounds endata marker objsense objname quadobj s1 s2 up bnd"
WORDS = sorted({word for word in KEYWORDS if word.isalpha()} | {*OF_MPS.split(), "e1"})
WIDTH, HEIGHT, DRAWS = 6, 3, 30


class Drawn:
    """Column j has the cost j + 1, and row i the side 100 + i, which identify them in a file."""

    def __init__(self, seed):
        rng = random.Random(seed)
        spellings = [str.lower, str.lower, str.upper, str.capitalize]
        words = [rng.choice(spellings)(word) for word in rng.sample(WORDS, WIDTH + HEIGHT + 1)]
        self.columns, self.rows, self.goal = words[:WIDTH], words[WIDTH:-1], words[-1]
        self.kinds = [rng.choice(["real", "free", "integer", "binary"]) for _ in range(WIDTH)]
        self.matrix = [[rng.choice([1, 1, -1, 2]) for _ in range(WIDTH)] for _ in range(HEIGHT)]
        ends = {"real": (0, 7), "free": (None, None), "integer": (0, 9), "binary": (0, 1)}
        self.bounds = [ends[kind] for kind in self.kinds]
        self.integer = [kind in ("integer", "binary") for kind in self.kinds]
        self.lower = [-np.inf if low is None else low for low, _ in self.bounds]
        self.upper = [np.inf if high is None else high for _, high in self.bounds]

    def parts(self, x):
        rows = [sum(a * v for a, v in zip(row, x, strict=True)) for row in self.matrix]
        return sum((j + 1) * v for j, v in enumerate(x)), [r <= 100 + i for i, r in enumerate(rows)]

    def assert_is(self, model):
        costs = model.normal.linear.dense_row(model.num_rows)
        columns, rows = np.argsort(costs), np.argsort(model.row_upper)
        assert costs[columns].tolist() == list(range(1, WIDTH + 1))
        assert model.integer[columns].tolist() == self.integer
        assert model.col_lower[columns].tolist() == self.lower
        assert model.col_upper[columns].tolist() == self.upper
        assert model.row_upper[rows].tolist() == [100 + i for i in range(HEIGHT)]
        assert [model.matrix.dense_row(i)[columns].tolist() for i in rows] == self.matrix


def by_pyomo(drawn, path):
    m, x = pyo.ConcreteModel(), []
    for j, (kind, bounds) in enumerate(zip(drawn.kinds, drawn.bounds, strict=True)):
        domain = {"integer": pyo.Integers, "binary": pyo.Binary}.get(kind, pyo.Reals)
        x.append(pyo.Var(domain=domain, bounds=bounds))
        m.add_component(f"x{j}", x[-1])
    goal, rows = drawn.parts(x)
    m.goal, m.rows = (
        pyo.Objective(expr=goal),
        pyo.Constraint(range(HEIGHT), rule=lambda _, i: rows[i]),
    )
    parts = [*x, *m.rows.values(), m.goal]
    names = dict(zip(map(id, parts), [*drawn.columns, *drawn.rows, drawn.goal], strict=True))
    m.write(path, io_options={"labeler": lambda part: names[id(part)]})


def by_pulp(drawn, path):
    problem = pulp.LpProblem("m")
    x = [
        pulp.LpVariable(name, *bounds, "Integer" if integer else "Continuous")
        for name, bounds, integer in zip(drawn.columns, drawn.bounds, drawn.integer, strict=True)
    ]
    goal, rows = drawn.parts(x)
    for part in zip([goal, *rows], [drawn.goal, *drawn.rows], strict=True):
        problem += part
    (problem.writeLP if path.endswith(".lp") else problem.writeMPS)(path)


def by_us(drawn, path):
    model = linear_model(
        Sparse.from_dense(np.array(drawn.matrix, float)),
        (np.full(HEIGHT, -np.inf), 100.0 + np.arange(HEIGHT)),
        (np.array(drawn.lower, float), np.array(drawn.upper, float)),
        integer=np.array(drawn.integer),
        objectives=(Objective(drawn.goal, False, np.arange(WIDTH), 1.0 + np.arange(WIDTH), 0.0),),
        col_names=drawn.columns,
        row_names=drawn.rows,
    )
    nlio.write(model, path)


@pytest.mark.parametrize("path", ["m.lp", "m.mps"])
@pytest.mark.parametrize("writer", [by_pyomo, by_pulp, by_us])
def test_keywords_as_names(writer, path):
    for seed in range(DRAWS):
        writer(drawn := Drawn(seed), path)
        try:
            drawn.assert_is(nlio.read(path))
        except nlio.ReadError as error:
            # In an LP file these are numbers, and PuLP's lists are not indented like headings.
            names = {name.lower() for name in [*drawn.columns, *drawn.rows, drawn.goal]}
            is_number = (
                path == "m.lp" and writer is not by_us and names & {"inf", "infinity", "nan"}
            )
            assert is_number or (writer is by_pulp and "may be a variable" in str(error)), seed


@pytest.mark.parametrize(
    ("lists", "integer", "upper"),
    [
        ("Generals\n gen", [True, False], [7, 7]),
        ("Binaries\n gen x", [True, True], [1, 1]),
        ("Generals\ngen\nBinaries\nx", [True, True], [7, 1]),
        ("gen\n gen\nbin\n x", [True, True], [7, 1]),
        ("Generals\n gen\n bin\n x", [True, True], [7, 7]),
        ("Generals\nBinaries\n x", [False, True], [7, 1]),
    ],
)
def test_lists_as_people_write_them(lists, integer, upper):
    text = (
        f"Maximize\n gen + x\nSubject To\n gen - x <= 3\nBounds\n gen <= 7\n x <= 7\n{lists}\nEnd\n"
    )
    model = nlio.read(write("m.lp", text))
    assert (model.integer[:2].tolist(), model.col_upper[:2].tolist()) == (integer, upper)
