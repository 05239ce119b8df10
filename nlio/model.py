"""An optimisation model as NumPy arrays."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from nlio import given
from nlio.arrays import NO_INDICES, NO_VALUES, Array, Sparse, sums
from nlio.evaluate import Evaluator
from nlio.expressions import Expressions, quadratic_trees
from nlio.normal import NormalForm
from nlio.normalise import normalise

INFINITE_BOUND = 1e20

# What a suffix belongs to, numbered as in .nl and .sol files.
ON_COLUMNS, ON_ROWS, ON_OBJECTIVES, ON_PROBLEM = range(4)


class Objective(NamedTuple):
    """constant + coefficients . x[columns] + the expression at root (-1 for none)."""

    name: str = "objective"
    maximize: bool = False
    columns: Array = NO_INDICES
    coefficients: Array = NO_VALUES
    constant: float = 0.0
    root: int = -1


class Sos(NamedTuple):
    """At most `kind` neighbouring columns are nonzero. They are listed by rising weight."""

    name: str
    kind: int
    columns: Array
    weights: Array

    @classmethod
    def ordered(cls, name: str, kind: int, columns: Array, weights: Array) -> Sos:
        order = np.argsort(weights, kind="stable")
        return cls(name, kind, columns[order], weights[order])


class Indicators(NamedTuple):
    """Row rows[k] has to hold only while the binary x[columns[k]] equals values[k]."""

    rows: Array = NO_INDICES
    columns: Array = NO_INDICES
    values: Array = NO_INDICES

    def plus(self, rows: Array, columns: Array, values: Array) -> Indicators:
        return Indicators(*map(np.append, self, (rows, columns, values)))


class Complements(NamedTuple):
    """Row rows[k] is positive only if x[columns[k]] is lower[k], and negative only at upper[k]."""

    rows: Array = NO_INDICES
    columns: Array = NO_INDICES
    lower: Array = NO_VALUES
    upper: Array = NO_VALUES


class Values(NamedTuple):
    """A model evaluated at a point. What cannot be evaluated is NaN."""

    objective: float
    rows: Array


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """row_lower <= matrix x + the expression at row_root (-1 for none) <= row_upper.

    A `semi` column is either zero or within its bounds. `start` and `dual_start` are NaN where
    the file gives no value. `objective_index` picks the objective in force, or none.
    `logical` has the root of each expression that has to be true.
    """

    col_lower: Array
    col_upper: Array
    integer: Array
    semi: Array
    row_lower: Array
    row_upper: Array
    matrix: Sparse
    row_root: Array
    expressions: Expressions = field(default_factory=Expressions)
    objectives: tuple[Objective, ...] = ()
    objective_index: int | None = 0
    sos: tuple[Sos, ...] = ()
    indicators: Indicators = field(default_factory=Indicators)
    start: Array | None = None
    dual_start: Array | None = None
    suffixes: dict[tuple[int, str], Array] = field(default_factory=dict)
    name: str = "model"
    col_names: list[str] | None = None
    row_names: list[str] | None = None
    # What line 1 of a .nl file holds after the count; a .sol file has to echo it.
    nl_options: tuple[int, ...] = (1, 1, 0)
    vbtol: float | None = None
    warnings: tuple[str, ...] = ()
    logical: Array = field(default_factory=lambda: NO_INDICES)
    logical_names: list[str] | None = None
    complements: Complements = field(default_factory=Complements)

    @staticmethod
    def from_arrays(
        c: Any,
        A: Any,
        row_lower: Any,
        row_upper: Any,
        lower: Any = 0,
        upper: Any = np.inf,
        integer: Any = None,
        maximize: bool = False,
        *,
        Q: Any = None,
        constant: float = 0.0,
        col_names: Iterable[object] | None = None,
        row_names: Iterable[object] | None = None,
        name: str = "model",
    ) -> Model:
        """Optimise constant + c x + x' Q x / 2, with row_lower <= A x <= row_upper.

        A and Q are dense, or any of SciPy's sparse matrices. `integer` has a truth value for each
        variable. One number stands for a whole vector. Raises ValueError for what does not fit.
        """
        width = len(costs := given.vector(c, "c", is_finite=True))
        height = (matrix := given.matrix(A, "A", width)).height
        trees, root = Expressions(), -1
        if Q is not None and len((half := given.matrix(Q, "Q", width, width)).value):
            trees, (root,) = quadratic_trees(0 * half.row, half.row, half.index, half.value / 2, 1)
        offset = float(given.vector(constant, "constant", 1, is_finite=True)[0])
        goal = Objective("objective", bool(maximize), np.arange(width), costs, offset, int(root))
        return linear_model(
            matrix,
            (
                given.vector(row_lower, "row_lower", height),
                given.vector(row_upper, "row_upper", height),
            ),
            (given.vector(lower, "lower", width), given.vector(upper, "upper", width)),
            integer=given.mask(integer, "integer", width),
            expressions=trees,
            objectives=(goal,),
            col_names=given.names(col_names, "col_names", width),
            row_names=given.names(row_names, "row_names", height),
            name=name,
        )

    @property
    def num_cols(self) -> int:
        return len(self.col_lower)

    @property
    def num_rows(self) -> int:
        return len(self.row_lower)

    @property
    def objective(self) -> Objective:
        """The objective in force; zero if there is none."""
        if self.objective_index is None or not self.objectives:
            return Objective()
        return self.objectives[self.objective_index]

    @property
    def sense(self) -> float:
        """The factor that turns the objective into one to minimise."""
        return -1.0 if self.objective.maximize else 1.0

    @property
    def is_discrete(self) -> bool:
        return bool(self.integer.any() or self.semi.any() or self.sos)

    @property
    def is_combinatorial(self) -> bool:
        """Whether it has choices that only a search over integers can make."""
        return self.is_discrete or bool(len(self.logical))

    @property
    def is_conditional(self) -> bool:
        """Whether something besides rows, bounds and discrete columns restricts the points."""
        return bool(len(self.logical) or len(self.complements.rows))

    def col_name(self, column: int) -> str:
        return self.col_names[column] if self.col_names else f"x{column}"

    def row_name(self, row: int) -> str:
        """The name of a row; the objective counts as the row after the last."""
        if row == self.num_rows:
            return self.objective.name
        return self.row_names[row] if self.row_names else f"c{row}"

    def logical_name(self, number: int) -> str:
        return self.logical_names[number] if self.logical_names else f"logical{number}"

    def all_col_names(self) -> list[str]:
        return self.col_names or [self.col_name(j) for j in range(self.num_cols)]

    def all_row_names(self) -> list[str]:
        return self.row_names or [self.row_name(i) for i in range(self.num_rows)]

    @property
    def roots(self) -> Array:
        """The expression of each row and then of the objective."""
        return np.append(self.row_root, self.objective.root)

    @cached_property
    def evaluator(self) -> Evaluator:
        return Evaluator(self.expressions)

    @cached_property
    def normal(self) -> NormalForm:
        """The rows and then the objective, split into linear parts and nonlinear atoms."""
        goal = self.objective
        costs = sums(goal.columns, goal.coefficients, self.num_cols)
        linear = Sparse.stack([self.matrix, Sparse.from_dense(costs[None])])
        constant = np.append(np.zeros(self.num_rows), goal.constant)
        return normalise(self.expressions, self.roots, linear, constant)

    def evaluate(self, x: Array) -> Values:
        goal = self.objective
        with np.errstate(all="ignore"):
            linear_cost = goal.constant + goal.coefficients @ x[goal.columns]
            values = np.append(self.matrix.dot(x), linear_cost)
            if len(self.expressions):
                roots = self.roots
                values[roots >= 0] += self.evaluator.node_values(x)[roots[roots >= 0]]
        return Values(float(values[-1]), values[:-1])

    def failure(self, x: Array) -> str | None:
        """The first operation that fails at x, with its row, such as 'log(-3) in cost'."""
        if not len(self.expressions):
            return None
        values, roots = self.evaluator.node_values(x), self.roots
        for row in np.flatnonzero((roots >= 0) & np.isnan(values[roots]))[:1].tolist():
            return f"{self.evaluator.failure(values, int(roots[row]))} in {self.row_name(row)}"
        for k in np.flatnonzero(np.isnan(values[self.logical]))[:1].tolist():
            return (
                f"{self.evaluator.failure(values, int(self.logical[k]))} in {self.logical_name(k)}"
            )
        return None

    def with_normal(self, normal: NormalForm) -> Model:
        """A copy for a caller that has the same functions in a better normal form."""
        copy = self.changed()
        vars(copy)["normal"] = normal
        return copy

    def changed(self, **fields: Any) -> Model:
        """A copy with other fields, which keeps the analysis of the functions where it can."""
        copy = replace(self, **fields)
        functions = {"matrix", "row_root", "expressions", "objectives", "objective_index"}
        for cached, basis in (("normal", functions), ("evaluator", {"expressions"})):
            if cached in vars(self) and not basis & fields.keys():
                vars(copy)[cached] = vars(self)[cached]
        return copy


def linear_model(
    matrix: Sparse, rows: tuple[Array, Array], columns: tuple[Array, Array], **fields: Any
) -> Model:
    """A Model from its matrix and its (lower, upper) bounds, with defaults for the rest."""
    fields.setdefault("integer", np.zeros(matrix.width, bool))
    fields.setdefault("semi", np.zeros(matrix.width, bool))
    fields.setdefault("row_root", np.full(matrix.height, -1))
    return Model(
        matrix=matrix,
        row_lower=with_infinities(rows[0]),
        row_upper=with_infinities(rows[1]),
        col_lower=with_infinities(columns[0]),
        col_upper=with_infinities(columns[1]),
        **fields,
    )


def with_infinities(bounds: Array) -> Array:
    return np.where(np.abs(bounds) >= INFINITE_BOUND, np.copysign(np.inf, bounds), bounds)
