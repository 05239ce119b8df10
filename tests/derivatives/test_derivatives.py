import random

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.expr.calculus.derivatives import Modes, differentiate

import nlio
from coindrv.derivatives import Derivatives, shapes
from coindrv.derivatives.batch import BatchDerivatives
from tests.nlio.test_nl import VALUES, A, B
from tests.support import nl_text, write, write_nl

UNARY = [
    *(
        pyo.sin,
        pyo.cos,
        pyo.atan,
        lambda a: -a,
        lambda a: a**2,
        lambda a: a**3,
        lambda a: 2.5 * a + 1,
    ),
    lambda a: pyo.exp(pyo.sin(a)),
    lambda a: pyo.log(1 + a**2),
    lambda a: pyo.sqrt(2 + pyo.cos(a)),
    lambda a: 3 / (2 + pyo.sin(a)),
    lambda a: pyo.tan(pyo.cos(a)),
    lambda a: pyo.asin(0.5 * pyo.sin(a)),
    lambda a: 2 ** pyo.cos(a),
]
BINARY = [
    lambda a, b: a * b,
    lambda a, b: a + b,
    lambda a, b: a - b,
    lambda a, b: a / (2 + b**2),
    lambda a, b: (2 + pyo.sin(a)) ** pyo.cos(b),
]


@pytest.fixture(params=["by shape", "by sweep"], autouse=True)
def either_path(request, monkeypatch):
    monkeypatch.setattr(shapes, "FEWEST_TERMS", 1 if request.param == "by shape" else 10**9)


def random_model(seed):
    """Each shape occurs several times, on variables that sometimes coincide."""
    m, chance = pyo.ConcreteModel(), random.Random(seed)
    m.x = pyo.Var(range(5), initialize=lambda *_: chance.uniform(-1, 1))
    m.shared, leaves = pyo.Expression(range(3)), list(m.x.values())

    def tree(shape, depth):
        if depth == 0 or shape.random() < 0.15:
            return chance.choice(leaves)
        if shape.random() < 0.5:
            return shape.choice(UNARY)(tree(shape, depth - 1))
        return shape.choice(BINARY)(tree(shape, depth - 1), tree(shape, depth - 1))

    for k in range(3):
        m.shared[k] = tree(chance, 2) + chance.choice(leaves)
        leaves.append(m.shared[k])

    def function():
        return sum(chance.uniform(0.5, 2) * tree(random.Random(seed + k % 2), 3) for k in range(4))

    m.rows = pyo.Constraint(range(3), rule=lambda *_: function() <= 1)
    m.goal = pyo.Objective(expr=function() + sum(leaves))
    return m


def dense_jacobian(derivatives, x):
    matrix = derivatives.pattern.with_values(derivatives.jacobian(x))
    return np.array([matrix.dense_row(row) for row in range(matrix.height)])


def assert_matches_differences(model, x, step=1e-7):
    derivatives, multipliers = Derivatives(model.normal), np.linspace(-1, 2, model.num_rows + 1)

    def differences(function):
        return np.array(
            [(function(x + h) - function(x - h)) / (2 * step) for h in step * np.eye(len(x))]
        ).T

    def own_values(point):
        objective, rows = model.evaluate(point)
        return np.append(rows, objective)

    assert derivatives.values(x) == pytest.approx(own_values(x))
    assert dense_jacobian(derivatives, x) == pytest.approx(
        differences(own_values), rel=1e-4, abs=1e-5 + 1e-8 * np.abs(own_values(x)).max()
    )
    hessian, (rows, columns) = np.zeros((len(x), len(x))), derivatives.hessian_pattern
    assert (rows >= columns).all()
    hessian[rows, columns] = hessian[columns, rows] = derivatives.hessian(x, multipliers)
    expected = differences(lambda point: multipliers @ dense_jacobian(derivatives, point))
    rounding = 1e-8 * np.abs(dense_jacobian(derivatives, x)).max()
    assert hessian == pytest.approx(expected, rel=1e-4, abs=1e-5 + rounding)


@pytest.mark.parametrize("seed", range(25))
def test_random_expressions_agree_with_pyomo_and_differences(seed):
    m = random_model(seed)
    model = nlio.read(write_nl(m))
    variables = [m.find_component(name) for name in model.col_names]
    bodies = [m.find_component(name).body for name in model.row_names] + [m.goal.expr]
    derivatives, x = Derivatives(model.normal), model.start
    moved = np.append(1 - model.row_upper, 0)  # the writer moves constants into the bounds
    assert derivatives.values(x) + moved == pytest.approx([pyo.value(body) for body in bodies])
    slopes = [
        differentiate(body, wrt_list=variables, mode=Modes.reverse_numeric) for body in bodies
    ]
    assert dense_jacobian(derivatives, x) == pytest.approx(np.array(slopes))
    assert_matches_differences(model, x)


@pytest.mark.parametrize(
    "expression",
    [*VALUES, "o5;v0;n0", "o5;v1;n1", "o2;o0;n1;n2;o41;v0", "o3;n3;o2;v0;v1", "o80;v1;v0"],
)
def test_every_operator(expression):
    model = nlio.read(write("m.nl", nl_text(f"O0 0;o2;o41;v0;{expression};b;3;3", columns=2)))
    assert_matches_differences(model, np.array([A, B]))


def test_a_failure_in_the_branch_not_taken_is_no_error():
    model = nlio.read(write("m.nl", nl_text("O0 0;o35;o29;v0;n0;o39;v0;o5;v0;n2;b;3")))
    assert_matches_differences(model, np.array([-2.0]))


def test_long_sums_under_one_function():
    m, chance = pyo.ConcreteModel(), random.Random(1)
    m.x = pyo.Var(range(30), initialize=lambda *_: chance.uniform(-1, 1))
    sums = [sum(chance.uniform(-0.3, 0.3) * v for v in m.x.values()) for _ in range(4)]
    m.goal = pyo.Objective(
        expr=pyo.exp(sums[0]) + sums[1] * sums[2] + pyo.sin(sums[3] + m.x[0] ** 2)
    )
    model = nlio.read(write_nl(m))
    assert_matches_differences(model, model.start)


@pytest.mark.parametrize("seed", range(8))
def test_a_batch_gives_what_each_point_gives_alone(seed):
    model, chance = nlio.read(write_nl(random_model(seed))), np.random.default_rng(seed)
    points = chance.uniform(-1, 1, (4, model.num_cols))
    weights = chance.uniform(-1, 1, (4, model.num_rows + 1))
    points[1] = np.nan  # which has to spoil no other
    batch, alone = BatchDerivatives(model.normal, 4), Derivatives(model.normal)
    assert batch.pattern.index.tolist() == alone.pattern.index.tolist()
    assert np.array_equal(batch.hessian_pattern, alone.hessian_pattern)
    for k in (0, 2, 3):
        assert batch.values(points)[k] == pytest.approx(alone.values(points[k]))
        assert batch.jacobian(points)[k] == pytest.approx(alone.jacobian(points[k]))
        expected = alone.hessian(points[k], weights[k])
        assert batch.hessian(points, weights)[k] == pytest.approx(expected)
