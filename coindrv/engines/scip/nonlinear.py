"""The nonlinear parts of a Model as SCIP expressions."""

from __future__ import annotations

import math
from collections.abc import Callable
from ctypes import c_double, c_void_p

import numpy as np
import pyscipopt

from coindrv.analysis.intervals import LARGEST_IMPLIED, column_box, form_ranges
from coindrv.engines.scip.c_calls import Handle, clipped
from nlio import ops
from nlio.arrays import Array
from nlio.model import Model

_LARGEST_COPY = 200  # SCIP copies shared expressions, so larger ones get a variable
_DEEPEST = 100
_KINKS = (ops.ABS, ops.MIN, ops.MAX, ops.LESS)
_FAR_OFFSET = 1e4  # times its coefficients: the square of such a constant takes eight digits


class _Builder:
    def __init__(self, model: Model, scip: pyscipopt.Model, pointers: Array) -> None:
        self.scip, self.c, self.normal, self.pointers = scip, Handle(scip), model.normal, pointers
        self.columns: dict[int, int] = {}
        self.atoms: list[int] = []
        self.added: list[pyscipopt.Variable] = []
        low, high = form_ranges(model.normal, column_box(model))[0]
        self.is_unbounded = ~(np.maximum(-low, high) < LARGEST_IMPLIED)
        self.rules: dict[int, Callable[..., int]] = {
            **{op: self.function(name) for op, name in _NATIVE.items()},
            ops.TIMES: self.product,
            ops.DIVIDE: lambda a, b: self.product(a, self.power(b, -1)),
            ops.SQUARE: lambda a: self.power(a, 2),
            ops.SQRT: lambda a: self.power(a, 0.5),
            ops.RECIPROCAL: lambda a: self.power(a, -1),
            ops.POWER: lambda a, b: self.apply(ops.EXP, self.product(b, self.apply(ops.LOG, a))),
            ops.LOG10: lambda a: self.sum([self.apply(ops.LOG, a)], [1 / math.log(10)]),
            ops.TAN: lambda a: self.apply(
                ops.DIVIDE, self.apply(ops.SIN, a), self.apply(ops.COS, a)
            ),
            ops.SINH: lambda a: self.sum([self.exp(a, 1), self.exp(a, -1)], [0.5, -0.5]),
            ops.COSH: lambda a: self.sum([self.exp(a, 1), self.exp(a, -1)], [0.5, 0.5]),
            ops.LOGISTIC: lambda a: self.power(self.sum([self.exp(a, -1)], [1], 1), -1),
            ops.TANH: lambda a: self.sum([self.apply(ops.LOGISTIC, self.sum([a], [2]))], [2], -1),
            ops.MAX: lambda a, b: self.sum([a, b, self.distance(a, b)], [0.5, 0.5, 0.5]),
            ops.MIN: lambda a, b: self.sum([a, b, self.distance(a, b)], [0.5, 0.5, -0.5]),
            ops.LESS: lambda a, b: self.sum([a, b, self.distance(a, b)], [0.5, -0.5, 0.5]),
        }

    def function(self, name: str) -> Callable[[int], int]:
        return lambda operand: self.c.create(f"Expr{name}", operand, None, None)

    def apply(self, op: int, *operands: int) -> int:
        return self.rules[op](*operands)

    def sum(self, parts: list[int], weights: list[float], constant: float = 0.0) -> int:
        if weights == [1] and not constant:
            return parts[0]
        arrays = (c_void_p * len(parts))(*parts), (c_double * len(parts))(*weights)
        return self.c.create("ExprSum", len(parts), *arrays, constant, None, None)

    def product(self, a: int, b: int) -> int:
        return self.c.create("ExprProduct", 2, (c_void_p * 2)(a, b), 1.0, None, None)

    def power(self, a: int, exponent: float) -> int:
        return self.c.create("ExprPow", a, exponent, None, None)

    def exp(self, a: int, factor: float) -> int:
        return self.apply(ops.EXP, self.sum([a], [factor]))

    def distance(self, a: int, b: int) -> int:
        return self.apply(ops.ABS, self.sum([a, b], [1, -1]))

    def unbounded_kink(self, op: int, operands: list[int]) -> int:
        """By the two parts of a difference, since SCIP bounds abs falsely where it has no end."""
        difference = operands[0] if op == ops.ABS else self.sum(operands, [1, -1])
        parts = [self.new_variable(lower=0) for _ in "+-"]
        self.scip.addConsSOS1(self.added[-2:])
        self.constrain("parts", self.sum([difference, *parts], [1, -1, 1]), 0, 0)
        if op == ops.ABS:
            return self.sum(parts, [1, 1])
        if op == ops.LESS:
            return parts[0]
        return self.sum([operands[1], parts[op == ops.MIN]], [1, -1 if op == ops.MIN else 1])

    def operand(self, form: int, op: int) -> int:
        """SCIP multiplies products out, which loses the digits of (x - 5e6)^2."""
        weights = np.abs(self.normal.linear.line(form)[1])
        is_far = len(weights) and abs(self.normal.constant[form]) >= _FAR_OFFSET * weights.max()
        built = self.form(form)
        return self.kept_apart(built) if is_far and op in (ops.SQUARE, ops.TIMES) else built

    def variable(self, pointer: int) -> int:
        if pointer not in self.columns:
            self.columns[pointer] = self.c.create("ExprVar", pointer, None, None)
        return self.columns[pointer]

    def form(self, form: int, only_terms: bool = False) -> int:
        atoms, weights = self.normal.terms.line(form)
        parts = [self.atoms[atom] for atom in atoms.tolist()]
        if only_terms:
            return self.sum(parts, weights.tolist())
        columns, values = self.normal.linear.line(form)
        parts += map(self.variable, self.pointers[columns].tolist())
        return self.sum(
            parts, [*weights.tolist(), *values.tolist()], float(self.normal.constant[form])
        )

    def constrain(self, name: str, expression: int, lower: float, upper: float) -> None:
        sides = clipped(self.scip, np.array([lower, upper])).tolist()
        self.c.call(
            "addCons", self.c.create("ConsBasicNonlinear", name.encode(), expression, *sides)
        )

    def new_variable(self, lower: float | None = None, cost: float = 0.0) -> int:
        self.added.append(self.scip.addVar(f"_defined{len(self.added)}", lb=lower, obj=cost))
        return self.variable(self.added[-1].ptr())

    def defined(self, expression: int, lower: float, upper: float, cost: float = 0.0) -> int:
        """A new variable, with lower <= expression - variable <= upper."""
        own = self.new_variable(cost=cost)
        self.constrain("definition", self.sum([expression, own], [1, -1]), lower, upper)
        return own

    def kept_apart(self, expression: int) -> int:
        """A variable for the expression, which the presolver may not replace by it again."""
        own = self.defined(expression, 0, 0)
        self.scip.markDoNotAggrVar(self.added[-1])
        self.scip.markDoNotMultaggrVar(self.added[-1])
        return own

    def build_atoms(self) -> None:
        normal, terms = self.normal, self.normal.terms
        uses = np.bincount(terms.index, minlength=normal.num_atoms)
        size, depth = np.ones((2, normal.num_atoms), int)
        for atom, op in enumerate(normal.op.tolist()):
            first, end = normal.first_operand[atom : atom + 2].tolist()
            if op == ops.FIXED_POWER:
                built = self.power(self.form(first), float(normal.constant[first + 1]))
            elif op == ops.FIXED_BASE:
                built = self.exp(self.form(first + 1), math.log(normal.constant[first]))
            elif op in _KINKS and self.is_unbounded[first:end].any():
                built = self.unbounded_kink(op, list(map(self.form, range(first, end))))
            else:
                built = self.apply(op, *(self.operand(form, op) for form in range(first, end)))
            if len(below := terms.index[terms.start[first] : terms.start[end]]):
                repeats = 1 if op in _NATIVE or op == ops.TIMES else 2
                size[atom], depth[atom] = 1 + repeats * size[below].sum(), 1 + depth[below].max()
                copied = uses[atom] > 1 or repeats > 1
                if (copied and size[atom] > _LARGEST_COPY and depth[atom] > 3) or depth[
                    atom
                ] > _DEEPEST:
                    built, size[atom], depth[atom] = self.defined(built, 0, 0), 1, 1
            self.atoms.append(built)


_NATIVE = {ops.EXP: "Exp", ops.LOG: "Log", ops.SIN: "Sin", ops.COS: "Cos", ops.ABS: "Abs"}


def add_nonlinear_parts(
    model: Model, scip: pyscipopt.Model, pointers: Array, row_names: list[str]
) -> None:
    """`pointers` are those of the model's variables in `scip`."""
    builder = _Builder(model, scip, pointers)
    builder.build_atoms()
    for row in np.flatnonzero(model.normal.is_nonlinear[:-1]).tolist():
        sides = model.row_lower[row], model.row_upper[row]
        builder.constrain(row_names[row], builder.form(row), *sides)
    if model.normal.is_nonlinear[-1]:
        lower, upper = (0, np.inf) if model.objective.maximize else (-np.inf, 0)
        builder.defined(builder.form(model.num_rows, only_terms=True), lower, upper, cost=1.0)
