"""General constraints: what Gurobi, CPLEX and Xpress write beyond rows, in LP and MPS files alike.

Each becomes rows or a logical constraint, after those of the model that has been read so far.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NoReturn

import numpy as np

from nlio import ops
from nlio.arrays import Array, Sparse
from nlio.curves import Curve, Point
from nlio.errors import ReadError, UnsupportedError
from nlio.expressions import Expressions
from nlio.model import Indicators, Model
from nlio.tokens import Tokens
from nlio.trees import Tree, applied, folded, number, variable, weighted, within


def _logarithm(x: Tree, base: float) -> Tree:
    return weighted([(1 / math.log(base), applied(ops.LOG, x))])


def _each(op: int, operands: Sequence[Tree], *more: Tree) -> list[Tree]:
    return [applied(op, operand, *more) for operand in operands]


_UNARY = {
    **{"ABS": ops.ABS, "EXP": ops.EXP, "LOG": ops.LOG, "LOG10": ops.LOG10, "SQRT": ops.SQRT},
    **{"SIN": ops.SIN, "COS": ops.COS, "TAN": ops.TAN, "TANH": ops.TANH},
    **{"LOGISTIC": ops.LOGISTIC, "SQUARE": ops.SQUARE, "UMINUS": ops.NEGATE},
}
_BINARY = {"MINUS": ops.MINUS, "DIVIDE": ops.DIVIDE, "POW": ops.POWER, "SIGNPOW": ops.SIGNPOW}
_FOLDED = {"MAX": ops.MAX, "MIN": ops.MIN, "PLUS": ops.PLUS, "MULTIPLY": ops.TIMES}
_NORMS: dict[float, Callable[[list[Tree]], Tree]] = {
    0: lambda xs: applied(
        ops.SUM, *_each(ops.IF, _each(ops.EQ, xs, number(0)), number(0), number(1))
    ),
    1: lambda xs: applied(ops.SUM, *_each(ops.ABS, xs)),
    2: lambda xs: applied(ops.SQRT, applied(ops.SUM, *_each(ops.SQUARE, xs))),
    math.inf: lambda xs: folded(ops.MAX, _each(ops.ABS, xs)),
}
WITH_A_PARAMETER: dict[str, Callable[[Tree, float], Tree]] = {
    "POW": lambda x, power: applied(ops.POWER, x, number(power)),
    "EXPA": lambda x, base: applied(ops.POWER, number(base), x),
    "LOGA": _logarithm,
}


def as_number(word: str) -> float | None:
    try:
        value = float(word)
    except ValueError:
        return None
    return None if math.isnan(value) or "_" in word else value


class General:
    """A reader sets `line` before each statement. An LP file may name a variable here alone."""

    def __init__(self, model: Model, path: str, takes_new_names: bool) -> None:
        self._model, self._path, self._takes_new_names = model, path, takes_new_names
        self.line = 0
        self._columns = {name: j for j, name in enumerate(model.all_col_names())}
        self._lower, self._upper = model.col_lower.tolist(), model.col_upper.tolist()
        self._binaries = list[int]()
        self._entries = list[tuple[int, int, float]]()
        self._rows = list[tuple[str, float, float, Tree]]()
        self._statements = list[tuple[str, Tree]]()
        self._costs = dict[int, Tree]()

    def fail(self, cause: str, error: type[ReadError] = ReadError) -> NoReturn:
        raise error(self._path, cause, self.line)

    def number(self, word: str) -> float:
        if (value := as_number(word)) is None or math.isinf(value):
            self.fail(f"expected a finite number, found {word!r}")
        return value

    def _new_column(self, name: str, lower: float, upper: float) -> int:
        self._lower.append(lower)
        self._upper.append(upper)
        return self._columns.setdefault(name, len(self._columns))

    def column(self, name: str) -> int:
        if name in self._columns:
            return self._columns[name]
        if not self._takes_new_names or as_number(name) is not None:
            self.fail(f"unknown variable {name!r}")
        return self._new_column(name, 0.0, math.inf)

    def _row(self, name: str, terms: list[tuple[int, float]], upper: float, tree: Tree) -> None:
        """An equation if it has a tree."""
        self._entries += [(len(self._rows), *term) for term in terms]
        self._rows.append((name, upper if tree else -math.inf, upper, tree))

    def _define(self, name: str, result: str, tree: Tree) -> None:
        self._row(name, [(self.column(result), -1.0)], 0.0, tree)

    def _variables(self, words: Sequence[str]) -> list[Tree]:
        return [variable(self.column(word)) for word in words]

    def _operation(self, kind: str, operands: list[Tree]) -> Tree:
        if kind == "LOG2" and len(operands) == 1:
            return _logarithm(operands[0], 2)
        if kind in _FOLDED and operands:
            return folded(_FOLDED[kind], operands)
        if (op := {1: _UNARY, 2: _BINARY}.get(len(operands), {}).get(kind)) is None:
            self.fail(f"{kind} of {len(operands)} operands is not supported", UnsupportedError)
        return applied(op, *operands)

    def _connective(self, name: str, result: str, words: Sequence[str], is_and: bool) -> None:
        """As linear rows, on variables that it makes binary."""
        y, xs, sign = self.column(result), [*map(self.column, words)], 1.0 if is_and else -1.0
        self._binaries += [y, *xs]
        self._row(name, [(y, -sign), *((x, sign) for x in xs)], is_and * (len(xs) - 1.0), [])
        for x in xs:
            self._row(name, [(y, sign), (x, -sign)], 0.0, [])

    def function(self, name: str, kind: str, result: str, words: Sequence[str]) -> None:
        if kind in ("AND", "OR"):
            return self._connective(name, result, words, kind == "AND")
        is_fixed = [word not in self._columns and as_number(word) is not None for word in words]
        operands = [
            number(float(word)) if fixed else variable(self.column(word))
            for word, fixed in zip(words, is_fixed, strict=True)
        ]
        idle = number({"MAX": -math.inf, "MIN": math.inf}.get(kind, math.nan))
        self._define(name, result, self._operation(kind, [x for x in operands if x != idle]))

    def with_parameter(self, name: str, kind: str, result: str, x: str, parameter: str) -> None:
        value = self.number(parameter)
        if kind != "POW" and (value <= 0 or (kind == "LOGA" and value == 1)):
            self.fail(f"{parameter} cannot be the base of {kind}")
        self._define(name, result, WITH_A_PARAMETER[kind](variable(self.column(x)), value))

    def norm(self, name: str, order: str, result: str, words: Sequence[str]) -> None:
        if (of := _NORMS.get(as_number(order) or -1.0 * (order != "0"))) is None or not words:
            self.fail(
                f"expected a norm of order 0, 1, 2 or INF, and its variables; found {order!r}"
            )
        self._define(name, result, of(self._variables(words)))

    def polynomial(self, name: str, result: str, x: str, terms: list[Point]) -> None:
        """Each term is a power and its coefficient."""
        (base,), constant = self._variables([x]), sum(c for power, c in terms if not power)
        powers = [(c, applied(ops.POWER, base, number(power))) for power, c in terms if power]
        self._define(name, result, weighted(powers, constant))

    def formula(self, name: str, result: str, nodes: Sequence[Sequence[str]]) -> None:
        """Each node is an operation, its datum, and the number of an earlier node above it."""
        operands: list[list[Tree]] = [[] for _ in range(len(nodes) + 1)]  # the last has the root
        for k, node in reversed([*enumerate(nodes)]):
            if len(node) != 3 or self.number(node[2]) not in (range(k) if k else [-1]):
                self.fail(f"expected an operation, a value and a parent, found {' '.join(node)!r}")
            kind, datum = node[0].upper(), node[1]
            if kind == "CONSTANT":
                tree = number(self.number(datum))
            elif kind == "VARIABLE":
                tree = variable(self.column(datum))
            else:
                tree = self._operation(kind, operands[k][::-1])
            operands[int(float(node[2]))].append(tree)
        if not nodes:
            self.fail("a nonlinear constraint has no formula")
        self._define(name, result, operands[-1][0])

    def curve(self, x: str, points: Sequence[Sequence[str]], slopes: Sequence[str] = ()) -> Curve:
        if any(len(point) != 2 for point in points):
            self.fail("expected two numbers for each point of a piecewise-linear function")
        column = self.column(x)
        ends = (self.number(slopes[0]), self.number(slopes[1])) if slopes else None
        try:
            curve = Curve.through([(self.number(a), self.number(b)) for a, b in points], ends)
            return curve.on(self._lower[column], self._upper[column])
        except ValueError as error:
            self.fail(str(error))

    def on_curve(self, name: str, result: str, argument: str, curve: Curve) -> None:
        x, y = self._variables([argument, result])
        if curve.has_jump:
            self._statements.append((name, curve.holds(x, y)))
        else:
            self._define(name, result, curve.value(x))

    def cost_curve(self, argument: str, curve: Curve) -> None:
        """It takes the place of the variable's cost. With a jump, it needs a variable too."""
        if (column := self.column(argument)) in self._costs:
            self.fail(f"a second piecewise-linear cost for {argument!r}")
        if not curve.has_jump:
            self._costs[column] = curve.value(variable(column))
            return
        name = _unused(f"cost_of_{argument}", self._columns)
        span = curve.span(min(self._lower[column], 0), self._upper[column])
        self._costs[column] = variable(self._new_column(name, *span))
        self.on_curve(name, name, argument, curve)

    def converses(self, tokens: Tokens, words: Array, indicators: Indicators) -> None:
        for word, *indicator in zip(*(part.tolist() for part in (words, *indicators)), strict=True):
            self.line = tokens.line(word)
            self._converse(*indicator)

    def _converse(self, row: int, column: int, value: float) -> None:
        """Wherever the row holds, the binary has this value."""
        model = self._model
        if model.row_root[row] >= 0:
            self.fail(
                f"the quadratic row {model.row_name(row)} cannot imply a value", UnsupportedError
            )
        columns, weights = (part.tolist() for part in model.matrix.line(row))
        body = weighted(zip(weights, map(variable, columns), strict=True))
        fails = applied(ops.NOT, within(body, model.row_lower[row], model.row_upper[row]))
        has_value = within(variable(column), value, value)
        self._statements.append((model.row_name(row), applied(ops.OR, has_value, fails)))

    def _objective_tree(self) -> Tree:
        old, root, parts = self._model.expressions, self._model.objective.root, []
        if root >= 0 and self._costs:
            end = np.append(old.roots, len(old))[old.tree_of(np.array(root)) + 1]
            parts = [
                list(zip(old.op[root:end].tolist(), old.value[root:end].tolist(), strict=True))
            ]
        return applied(ops.SUM, *parts, *self._costs.values()) if self._costs else []

    def model(self) -> Model:
        old, width, count = self._model, len(self._columns), len(self._rows)
        trees = [*(r[3] for r in self._rows), *(s[1] for s in self._statements)]
        trees.append(self._objective_tree())
        sizes = np.array([len(tree) for tree in trees])
        roots = np.where(sizes > 0, len(old.expressions) + np.cumsum(sizes) - sizes, -1)
        nodes = np.array([node for tree in trees for node in tree], float).reshape(-1, 2)
        objectives = old.objectives
        if self._costs:
            if len(objectives) != 1:
                self.fail("piecewise-linear costs need exactly one objective", UnsupportedError)
            goal, kept = old.objective, ~np.isin(old.objective.columns, list(self._costs))
            columns, costs = goal.columns[kept], goal.coefficients[kept]
            objectives = (goal._replace(columns=columns, coefficients=costs, root=int(roots[-1])),)
        row, column, weight = np.array(self._entries, float).reshape(-1, 3).T
        added = Sparse.of(row.astype(np.intp), column.astype(np.intp), weight, count, width)
        lower, upper = np.array(self._lower), np.array(self._upper)
        integer, semi = (
            np.pad(flags, (0, width - old.num_cols)) for flags in (old.integer, old.semi)
        )
        binary = self._binaries
        integer[binary] = True
        lower[binary], upper[binary] = np.maximum(lower[binary], 0), np.minimum(upper[binary], 1)
        names = dict.fromkeys(old.all_row_names())
        for name, *_ in self._rows:
            names[_unused(name or "general", names)] = None
        return old.changed(
            col_lower=lower,
            col_upper=upper,
            integer=integer,
            semi=semi,
            col_names=list(self._columns),
            matrix=Sparse.stack([old.matrix.widened(width), added]),
            row_lower=np.append(old.row_lower, [r[1] for r in self._rows]),
            row_upper=np.append(old.row_upper, [r[2] for r in self._rows]),
            row_root=np.append(old.row_root, roots[:count]),
            row_names=list(names),
            expressions=Expressions(
                np.append(old.expressions.op, nodes[:, 0]),
                np.append(old.expressions.value, nodes[:, 1]),
            ),
            objectives=objectives,
            logical=roots[count:-1],
            logical_names=[name or "general" for name, _ in self._statements] or None,
        )


def _unused(name: str, taken: dict[str, None] | dict[str, int]) -> str:
    while name in taken:
        name = f"{name}_{len(taken) + 1}"
    return name
