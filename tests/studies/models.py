"""Small random models, and answers for them that owe nothing to coindrv."""

import itertools

import highspy
import numpy as np

from nlio.arrays import Sparse
from nlio.model import Objective, linear_model


def objective(costs, maximize=False, name="cost", constant=0.0):
    return Objective(name, maximize, np.arange(len(costs)), np.array(costs, float), constant)


def dense_model(matrix, rows, columns, *objectives, **fields):
    bounds = [tuple(np.array(end, float) for end in ends) for ends in (rows, columns)]
    matrix = Sparse.from_dense(np.array(matrix, float))
    return linear_model(matrix, *bounds, objectives=objectives, **fields)


def dense(model):
    return np.array([model.matrix.dense_row(i) for i in range(model.num_rows)])


def random_lp(seed):
    """Rows of all four kinds around a point, so it is feasible; and almost surely nondegenerate."""
    generator = np.random.default_rng(seed)
    matrix, point = generator.uniform(-3, 3, (5, 6)), generator.uniform(1, 4, 6)
    room = generator.uniform(0.2, 2, (2, 5)) * [[1, np.inf, 1, 0, 1], [np.inf, 1, 1, 0, np.inf]]
    rows = matrix @ point - room[0], matrix @ point + room[1]
    goal = objective(generator.uniform(-5, 5, 6), bool(seed % 2), constant=3.0)
    return dense_model(matrix, rows, (np.zeros(6), np.full(6, 5)), goal)


def random_integer_program(seed, *objectives):
    """Three binaries and two general integers."""
    generator = np.random.default_rng(seed)
    matrix = generator.integers(-2, 7, (2, 5))
    goals = objectives or [objective(generator.uniform(-5, 5, 5), bool(seed % 2))]
    rows, columns = ([-np.inf, 1], [9, 12]), ([0, 0, 0, -1, 0], [1, 1, 1, 2, 3])
    return dense_model(matrix, rows, columns, *goals, integer=np.ones(5, bool))


def all_points(model):
    spans = map(np.arange, model.col_lower, model.col_upper + 1)
    points = np.array(list(itertools.product(*spans)))
    rows = points @ dense(model).T
    return points[((rows >= model.row_lower) & (rows <= model.row_upper)).all(axis=1)]


def plain_optimum(model):
    """(objective, x) of plain HiGHS, or None."""
    highs, goal = highspy.Highs(), model.objective
    highs.silent()
    highs.addVars(model.num_cols, model.col_lower, model.col_upper)
    highs.changeColsCost(len(goal.columns), goal.columns, model.sense * goal.coefficients)
    for row, lower, upper in zip(dense(model), model.row_lower, model.row_upper, strict=True):
        highs.addRow(lower, upper, len(row), np.arange(len(row)), row)
    for column in np.flatnonzero(model.integer):
        highs.changeColIntegrality(column, highspy.HighsVarType.kInteger)
    highs.run()
    highspy.Highs.resetGlobalScheduler(True)  # its threads would not survive our next fork
    if highs.getModelStatus().name != "kOptimal":
        return None
    value = model.sense * highs.getObjectiveValue() + goal.constant
    return value, np.array(highs.getSolution().col_value)


def suffix(result, name, target=0):
    found = [s for s in result.to_solution().suffixes if (s.name, s.target) == (name, target)]
    (only,) = found
    return only.values
