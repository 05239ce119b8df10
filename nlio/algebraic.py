"""A model as the MPS and LP writers need it: multiplied out, with names that they can hold."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nlio.arrays import Array, Sparse, offsets
from nlio.errors import WriteError
from nlio.model import Model
from nlio.normal import Entries


class Algebraic(NamedTuple):
    """The rows and then the objective. Row constants have moved into the bounds."""

    linear: Sparse
    products: Sparse  # index is the left column
    right: Array  # the right column of each product
    constant: float
    row_lower: Array
    row_upper: Array

    def product_terms(self, row: int) -> list[tuple[int, int, float]]:
        span = slice(self.products.start[row], self.products.start[row + 1])
        columns = (self.products.index, self.right, self.products.value)
        return list(zip(*(column[span].tolist() for column in columns), strict=True))


def multiply_out(model: Model, form: str) -> Algebraic:
    normal, count = model.normal, model.num_rows + 1
    if model.is_conditional:
        kind = "logical" if len(model.logical) else "complementarity"
        raise WriteError(f"the model has {kind} constraints, which {form} cannot hold")
    for row in np.flatnonzero(normal.degree[:count] > 2)[:1].tolist():
        name = model.row_name(row)
        raise WriteError(f"{name} is neither linear nor quadratic, which {form} cannot hold")
    constant, linear, products, right = normal.quadratic(normal.terms.head(count))
    constant += normal.constant[:count]
    parts = [Entries.of(normal.linear.head(count)), Entries.of(linear)]
    start = offsets(np.bincount(products.row, minlength=count))
    return Algebraic(
        Sparse.of(*Entries.join(parts), count, model.num_cols),
        Sparse(start, products.column, products.value, model.num_cols),
        right,
        float(constant[-1]),
        model.row_lower - constant[:-1],
        model.row_upper - constant[:-1],
    )


def usable_names(names: list[str], mend: Callable[[str], str], notes: list[str]) -> list[str]:
    """The names, with those that a format cannot hold replaced by similar and distinct ones."""
    result, taken = list(names), set[str]()
    changed = []
    for k, name in enumerate(names):
        if mend(name) != name or name in taken:
            changed.append(k)
        taken.add(name)
    for k in changed:
        result[k] = mend(names[k])
        while result[k] in taken:
            result[k] += "_"
        taken.add(result[k])
    for k in changed[:1]:
        notes.append(f"{len(changed)} name(s) had to change, such as {names[k]!r} to {result[k]!r}")
    return result


def number(value: float) -> str:
    """The shortest text that reads back as the same number; 1e30 stands for infinity."""
    return repr(max(-1e30, min(1e30, value)) if math.isinf(value) else value).removesuffix(".0")


def left_behind(model: Model) -> list[str]:
    """Notes on the hints that only a .nl file has room for."""
    lost = [f"suffix {name}" for _, name in model.suffixes]
    if model.start is not None or model.dual_start is not None:
        lost.append("the starting point")
    if len(model.objectives) > 1:
        lost.append("the other objectives")
    return [f"left out, since the format has no place for it: {', '.join(lost)}"] if lost else []
