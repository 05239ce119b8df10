"""Rows and logical constraints as formulas, in the model's own names."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from nlio import ops
from nlio.algebraic import number
from nlio.arrays import Array
from nlio.model import Model

_LONGEST = 120  # characters of one formula
WHOLE = 100_000  # a formula with shared parts can be exponentially long
# How tightly an operator holds its operands.
_IF, _OR, _AND, _NOT, _COMPARISON, _SUM, _PRODUCT, _SIGN, _POWER, _ATOM = range(10)
_INFIX = {ops.OR: _OR, ops.AND: _AND, ops.POWER: _POWER}
_INFIX |= dict.fromkeys(ops.COMPARISONS, _COMPARISON)
_INFIX |= dict.fromkeys((ops.PLUS, ops.MINUS, ops.LESS), _SUM)
_INFIX |= dict.fromkeys((ops.TIMES, ops.DIVIDE, ops.REMAINDER, ops.INTDIV), _PRODUCT)
_ASSOCIATIVE = (ops.OR, ops.AND, ops.PLUS)


class _Operand(NamedTuple):
    node: int
    binding: int  # it gets brackets if its own operator holds less tightly


_Piece = str | _Operand


def _joined(pieces: Iterable[_Piece], between: str) -> list[_Piece]:
    return [part for piece in pieces for part in (between, piece)][1:]


class Formulas:
    def __init__(self, model: Model, longest: int = _LONGEST) -> None:
        self._model, self._trees, self._longest = model, model.expressions, longest

    def _terms(self, columns: Array, weights: Array) -> list[_Piece]:
        def term(column: int, weight: float) -> str:
            factor = {1.0: "", -1.0: "-"}.get(weight, f"{number(weight)} ")
            return factor + self._model.col_name(column)

        used = np.flatnonzero(weights)[: self._longest]
        return list(map(term, columns[used].tolist(), weights[used].tolist()))

    def _sum(self, root: int, columns: Array, weights: Array) -> tuple[int, list[_Piece]]:
        """A tree, or none at -1, plus linear terms."""
        terms, trees = self._terms(columns, weights), self._trees
        has_tree = root >= 0 and not (trees.op[root] == ops.NUMBER and trees.value[root] == 0)
        if has_tree and not terms:
            return self._node(root)
        tree: list[_Piece] = [_Operand(root, _SUM)] if has_tree else []
        return _SUM, _joined([*tree, *terms] or ["0"], " + ")

    def _call(self, node: int, operands: list[int]) -> list[_Piece]:
        site, reals = (
            self._trees.imports.sites[int(self._trees.value[node + 1])],
            iter(operands[1:]),
        )
        arguments = (_Operand(next(reals), _IF) if a is None else repr(a) for a in site.arguments)
        return [f"{site.function.name}(", *_joined(arguments, ", "), ")"]

    def _if(self, condition: int, then: int, otherwise: int) -> list[_Piece]:
        trees, parts = self._trees, [_Operand(node, _OR) for node in (condition, then, otherwise)]
        is_true = trees.op[otherwise] == ops.NUMBER and trees.value[otherwise] == 1
        if is_true and trees.op[then] in ops.LOGICAL:
            return [parts[0], " ==> ", parts[1]]
        return ["if ", parts[0], " then ", parts[1], " else ", parts[2]]

    def _node(self, node: int) -> tuple[int, list[_Piece]]:
        """How tightly its text holds together, and that text."""
        trees = self._trees
        while trees.op[node] == ops.DEFINED:
            k = int(trees.value[node])
            if trees.defined_linear.counts[k]:
                return self._sum(int(trees.defined_root[k]), *trees.defined_linear.line(k))
            node = int(trees.defined_root[k])
        op, value, links = int(trees.op[node]), float(trees.value[node]), trees.links
        operands = links.child[links.start[node] : links.start[node + 1]][: self._longest].tolist()
        if op == ops.NUMBER:
            return _SIGN if value < 0 else _ATOM, [number(value)]
        if op == ops.VARIABLE:
            return _ATOM, [self._model.col_name(int(value))]
        if op == ops.SUM:
            return _SUM, _joined((_Operand(each, _SUM) for each in operands), " + ")
        if op == ops.SQUARE:
            return _POWER, [_Operand(operands[0], _ATOM), "^2"]
        if op == ops.NEGATE:
            return _SIGN, ["-", _Operand(operands[0], _POWER)]
        if op == ops.NOT:
            return _NOT, ["not ", _Operand(operands[0], _ATOM)]
        if op == ops.IF:
            return _IF, self._if(*operands)
        if op >= ops.CALL:
            return _ATOM, self._call(node, operands)
        name = ops.OPERATORS[op].name
        if op not in _INFIX:
            return _ATOM, [f"{name}(", *_joined((_Operand(o, _IF) for o in operands), ", "), ")"]
        binding = _INFIX[op]
        left = _Operand(operands[0], binding + (binding in (_POWER, _COMPARISON)))
        right = _Operand(operands[1], binding + (op not in _ASSOCIATIVE))
        return binding, [left, name if op == ops.POWER else f" {name} ", right]

    def _text(self, pieces: list[_Piece]) -> str:
        """Without recursion, since a tree may be very deep."""
        waiting, text = pieces[::-1], ""
        while waiting:
            if len(text) > self._longest:
                return f"{text.rpartition(' ')[0].rstrip(' +-') or text} ..."
            if isinstance(piece := waiting.pop(), _Operand):
                binding, parts = self._node(piece.node)
                waiting += reversed(["(", *parts, ")"] if binding < piece.binding else parts)
            elif text.endswith(" + ") and piece.startswith("-"):
                text = f"{text.removesuffix(' + ')} - {piece[1:]}"
            else:
                text += piece
        return text

    def node(self, node: int) -> str:
        return self._text([_Operand(node, _IF)])

    def row(self, row: int) -> str:
        model = self._model
        binding, pieces = self._sum(int(model.row_root[row]), *model.matrix.line(row))
        body = self._text(["(", *pieces, ")"] if binding < _SUM else pieces)
        if paired := model.complements.columns[model.complements.rows == row].tolist():
            return f"{model.row_name(row)}: {body} complements {model.col_name(paired[0])}"
        rows, switches, values = model.indicators
        conditions = "".join(
            f"{model.col_name(switches[k])} = {values[k]} -> " for k in np.flatnonzero(rows == row)
        )
        lower, upper = float(model.row_lower[row]) + 0.0, float(model.row_upper[row]) + 0.0
        return f"{model.row_name(row)}: {conditions}{_between(lower, body, upper)}"

    def logical(self, place: int) -> str:
        return f"{self._model.logical_name(place)}: {self.node(int(self._model.logical[place]))}"


def _between(lower: float, body: str, upper: float) -> str:
    if lower == upper:
        return f"{body} = {number(lower)}"
    if math.isinf(upper):
        return f"{body} >= {number(lower)}"
    if math.isinf(lower):
        return f"{body} <= {number(upper)}"
    return f"{number(lower)} <= {body} <= {number(upper)}"
