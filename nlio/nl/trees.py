"""The expression records of a .nl file, checked and reduced to the operators of nlio.ops."""

from __future__ import annotations

import numpy as np

from nlio import ops
from nlio.arrays import Array, offsets, ranges
from nlio.errors import UnsupportedError
from nlio.imports import Function
from nlio.nl.expansions import (
    ALLDIFF,
    COUNT,
    EXPANDED,
    FUNCTION_STEP,
    NOT_ALLDIFF,
    NUMBEROF,
    RAW_CALL,
    STRING,
    Expander,
    Trees,
    Unfit,
)
from nlio.nl.header import Header
from nlio.nl.records import PLAIN, Records

_PIECEWISE = 64
_FORALL = 70
_EXISTS = 71
_REFUSED = {61: "numberof on strings", 65: "string-valued if"}
# Lists become a chain of one binary operator.
_CHAINED = {ops.MIN: ops.MIN, ops.MAX: ops.MAX, _FORALL: ops.AND, _EXISTS: ops.OR}
COUNTED = sorted([ops.SUM, _PIECEWISE, COUNT, NUMBEROF, 61, ALLDIFF, NOT_ALLDIFF, *_CHAINED])
_SYNONYMS = {
    **{62: ops.LE, 63: ops.GE, 66: ops.EQ, 67: ops.GT, 68: ops.LT, 69: ops.NE},
    **{72: ops.IF, 73: ops.EQ, 76: ops.POWER, 78: ops.POWER},
}
_UNKNOWN = 127
_MEANING = np.full(128, _UNKNOWN, np.uint8)
_MEANING[[*ops.OPERATORS, *COUNTED]] = [*ops.OPERATORS, *COUNTED]
_MEANING[list(_SYNONYMS)] = list(_SYNONYMS.values())
_MEANING[[ops.RECIPROCAL, *_REFUSED]] = _UNKNOWN
_IS_COUNTED = np.zeros(128, bool)
_IS_COUNTED[COUNTED] = True


def read_trees(
    records: Records, start: Array, end: Array, header: Header, functions: list[Function]
) -> Trees:
    """The trees in the records start[t]:end[t]."""
    num_cols, num_defined = header.num_cols, header.num_defined
    records.require(end > start, start - 1, "an expression is missing here")
    lines = ranges(start, end - start)
    kind = records.kind[lines]
    is_integral = records.count[lines] == (1 + (kind == ord("f")) if functions else 1)
    records.require(is_integral, lines, "expected one operator, number or variable")
    counts_at, roots = lines[kind == PLAIN], offsets(end - start)[:-1]
    if len(counts_at):
        roots -= np.searchsorted(counts_at, start)
        lines, kind = lines[kind != PLAIN], kind[kind != PLAIN]
    value = records.finite(lines, 0)
    op = np.full(len(lines), ops.NUMBER, np.uint8)

    variables = np.flatnonzero(kind == ord("v"))
    index = records.index(lines[variables], 0, num_cols + num_defined, "variable")
    op[variables] = ops.VARIABLE
    defined = variables[index >= num_cols]
    op[defined] = ops.DEFINED
    value[defined] -= num_cols

    inner = np.flatnonzero(kind == ord("o"))
    code = records.index(lines[inner], 0, ops.NUMBER, "operator")
    op[inner], value[inner] = _MEANING[code], 0
    for node in np.flatnonzero(op[inner] == _UNKNOWN)[:1]:
        line, name = int(lines[inner[node]]), _REFUSED.get(int(code[node]))
        if name is None:
            records.fail(line, f"unknown operator {code[node]}")
        records.fail(line, f"the model uses {name}, which is not supported", UnsupportedError)

    lists = inner[_IS_COUNTED[code]]
    expected = lines[lists] + 1
    if not np.array_equal(expected, counts_at):
        stray = int(np.setxor1d(expected, counts_at)[0])
        records.fail(stray, "an operand count is missing, or stands where none belongs")
    value[lists] = records.index(counts_at, 0, len(lines) + 1, "operand count")
    arity = ops.ARITY[op].astype(np.int32)
    arity[lists] = value[lists] * np.where(op[lists] == _PIECEWISE, 2, 1)
    empty = lists[arity[lists] == 0]
    is_total = (op[empty] == ops.SUM) | (op[empty] == COUNT)
    records.require(is_total, lines[empty], "this operator needs an operand")
    op[empty] = ops.NUMBER
    if functions:
        calls, texts = np.flatnonzero(kind == ord("f")), np.flatnonzero(kind == ord("h"))
        arity[calls] = records.index(lines[calls], 1, len(lines), "argument count")
        called = records.index(lines[calls], 0, len(functions), "function")
        op[calls], value[calls] = RAW_CALL, called * FUNCTION_STEP + arity[calls]
        op[texts], value[texts] = STRING, np.cumsum(records.kind == ord("h"))[lines[texts]] - 1
        lists = np.concatenate([lists, calls, texts])
    _check_shape(records, lines, arity, roots, end)

    special = lists[(op[lists] != ops.SUM) & (op[lists] != ops.NUMBER)]
    is_expanded = np.isin(op[special], EXPANDED) if len(special) else special > 0
    if not is_expanded.all():
        op, value, roots, lines = _rewrite(records, lines, op, value, roots, special[~is_expanded])
    if not is_expanded.any():
        return Trees(op, value, roots)
    try:
        return Expander(functions, records.strings, num_defined).expand(op, value, roots)
    except Unfit as unfit:
        records.fail(int(lines[unfit.args[0]]), unfit.args[1], UnsupportedError)


def _check_shape(records: Records, lines: Array, arity: Array, roots: Array, end: Array) -> None:
    """Each segment has to hold exactly one complete tree."""
    lowest = np.minimum.accumulate(offsets(arity - 1))
    found = np.flatnonzero(lowest[1:] < lowest[:-1]) + 1
    expected = np.append(roots, len(lines))[1:]
    shared = min(len(found), len(expected))
    wrong = np.append(np.flatnonzero(found[:shared] != expected[:shared]), shared)[0]
    if wrong < len(found) and (wrong == len(expected) or found[wrong] < expected[wrong]):
        records.fail(int(lines[found[wrong]]), "the expression is complete before this line")
    if wrong < len(expected):
        records.fail(int(end[wrong]) - 1, "the expression is cut short")


def _rewrite(
    records: Records, lines: Array, op: Array, value: Array, roots: Array, nodes: Array
) -> tuple[Array, Array, Array, Array]:
    """Replace lists by chains, and piecewise-linear terms by sums of kinks."""
    kept = np.ones(len(op), np.intp)
    pieces: list[tuple[int, float]] = []
    for node in nodes.tolist():
        code, count = int(op[node]), int(value[node])
        if code == _PIECEWISE:
            last = node + 2 * count
            if (op[node + 1 : last] != ops.NUMBER).any() or not ops.NUMBER <= op[
                last
            ] <= ops.DEFINED:
                cause = "a piecewise-linear term takes numbers and then a variable"
                records.fail(int(lines[node]), cause)
            new = _kinks(value[node + 1 : last].tolist(), (int(op[last]), float(value[last])))
            kept[node + 1 : last + 1] = 0
        else:
            new = [(_CHAINED[code], 0.0)] * (count - 1)
        kept[node] = len(new)
        pieces += new
    place = offsets(kept)
    op, value = np.repeat(op, kept), np.repeat(value, kept)
    written = ranges(place[nodes], kept[nodes])
    op[written], value[written] = np.array(pieces).reshape(-1, 2).T
    return op, value, place[roots], np.repeat(lines, kept)


def _kinks(numbers: list[float], x: tuple[int, float]) -> list[tuple[int, float]]:
    """The function with these slopes and breakpoints that is zero at zero."""
    slopes, times = numbers[::2], (ops.TIMES, 0.0)
    nodes, shift = [times, (ops.NUMBER, slopes[0]), x], 0.0
    for k, point in enumerate(numbers[1::2]):
        change = slopes[k + 1] - slopes[k]
        nodes += [times, (ops.NUMBER, change), (ops.LESS, 0.0), x, (ops.NUMBER, point)]
        shift -= change * max(-point, 0.0)
    return [(ops.SUM, len(slopes) + 1.0), (ops.NUMBER, shift), *nodes]
