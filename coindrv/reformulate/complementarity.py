"""Complementarity for a local solver: relaxed to small products, or held on one branch."""

from __future__ import annotations

import numpy as np

from coindrv.reformulate.extend import Extension
from nlio import ops
from nlio.arrays import Array
from nlio.expressions import Expressions
from nlio.model import Complements, Model

# The branches of a pair.
AT_LOWER = -1
ROW_IS_ZERO = 0
AT_UPPER = 1
_PRODUCT = np.array([ops.TIMES, ops.VARIABLE, ops.MINUS, ops.VARIABLE, ops.NUMBER], np.uint8)


def with_products(model: Model) -> Model:
    """Each row equals its slacks, and each added row is a slack times its column's distance.

    The added rows have no bounds yet; see `within`. Only columns and rows are appended.
    """
    (rows, columns, lower, upper), extension, trees = (
        model.complements,
        Extension(model),
        model.expressions,
    )
    data = []
    for ends, least, most in ((lower, 0, np.inf), (upper, -np.inf, 0)):
        finite = np.isfinite(ends)
        slacks = extension.columns(int(finite.sum()), least, most)
        extension.entries(rows[finite], slacks, -1)
        data.append(np.stack([0 * slacks, slacks, 0 * slacks, columns[finite], ends[finite]], 1))
        extension.empty_rows(len(slacks), -np.inf, np.inf)
    count = extension.height - model.num_rows
    products = Expressions(
        np.append(trees.op, np.tile(_PRODUCT, count)),
        np.append(trees.value, np.concatenate(data)),
        trees.defined_root,
        trees.defined_linear,
        trees.imports,
    )
    roots = np.append(model.row_root, len(trees) + len(_PRODUCT) * np.arange(count))
    result = extension.build(expressions=products, row_root=roots, complements=Complements())
    result.row_lower[rows] = result.row_upper[rows] = 0
    return result


def within(products: Model, model: Model, limit: float) -> Model:
    upper = products.row_upper.copy()
    upper[model.num_rows :] = limit
    return products.changed(row_upper=upper)


def branches_at(model: Model, x: Array) -> Array:
    """For each pair, the branch that is nearest."""
    rows, columns, lower, upper = model.complements
    values, at = model.evaluate(x).rows[rows], x[columns]
    return np.select([values > at - lower, -values > upper - at], [AT_LOWER, AT_UPPER], ROW_IS_ZERO)


def on_branches(model: Model, branches: Array) -> Model:
    """A model without complementarity, whose points all have it."""
    rows, columns, lower, upper = model.complements
    ends = [
        end.copy() for end in (model.row_lower, model.row_upper, model.col_lower, model.col_upper)
    ]
    ends[0][rows] = np.where(branches == AT_UPPER, -np.inf, 0.0)
    ends[1][rows] = np.where(branches == AT_LOWER, np.inf, 0.0)
    np.maximum.at(ends[2], columns, np.where(branches == AT_UPPER, upper, -np.inf))
    np.minimum.at(ends[3], columns, np.where(branches == AT_LOWER, lower, np.inf))
    fields = dict(zip(("row_lower", "row_upper", "col_lower", "col_upper"), ends, strict=True))
    return model.changed(complements=Complements(), **fields)


def on_branches_at(model: Model, x: Array) -> Model:
    return on_branches(model, branches_at(model, x)) if len(model.complements.rows) else model
