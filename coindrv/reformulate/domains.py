"""Functions that a condition keeps from values for which they are not defined, as in
`if x > 0 then log(x) else 0`.

An engine evaluates both branches. So the function gets a column of its own inside its domain, and
a binary that ties that column to the true operand. It is on wherever the function is evaluated.
Next to a pole SCIP can call a feasible model infeasible, so the condition has to keep it from one.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

from coindrv.analysis.intervals import Interval
from coindrv.contract.errors import Refusal
from coindrv.contract.tolerances import POLE_MARGIN
from coindrv.reformulate.assembly import ONE, ZERO, Assembly, Sum, minus, total
from nlio import ops
from nlio.arrays import Array
from nlio.normal import NormalForm

Span = tuple[float, float]
_POSITIVE = (0.0, math.inf)
_EVERYWHERE = (-math.inf, math.inf)
_OPEN = dict.fromkeys((ops.LOG, ops.LOG10, ops.POWER), _POSITIVE) | {ops.ATANH: (-1.0, 1.0)}
_CLOSED = {ops.SQRT: _POSITIVE, ops.ACOSH: (1.0, math.inf)}
_CLOSED |= dict.fromkeys((ops.ASIN, ops.ACOS), (-1.0, 1.0))
_DIVISORS = {ops.RECIPROCAL: 0, ops.DIVIDE: 1, ops.REMAINDER: 1, ops.INTDIV: 1}


class Hazard(NamedTuple):
    """An operand that may leave its function's domain, and the part of its range that is inside."""

    place: int
    low: float
    high: float
    poles: tuple[float, ...]

    def has_pole_in(self, low: float, high: float) -> bool:
        return any(low - POLE_MARGIN < pole < high + POLE_MARGIN for pole in self.poles)


class PoleMargin(NamedTuple):
    """Only the margin keeps a column at this distance from a pole."""

    tie: int
    column: int
    pole: float
    distance: float

    def holds_at(self, x: Array) -> bool:
        return bool(x[self.tie] > 0.5 and abs(x[self.column] - self.pole) < 2 * abs(self.distance))


def hazard_of(normal: NormalForm, ranges: Interval, atom: int) -> Hazard | None:
    op, first = int(normal.op[atom]), int(normal.first_operand[atom])
    place = _DIVISORS.get(op, 0)
    low, high = (float(end[first + place]) for end in ranges)
    exponent = normal.constant[first + 1] if op == ops.FIXED_POWER else 1
    least, most = _OPEN.get(op) or _CLOSED.get(op) or (_POSITIVE if exponent % 1 else _EVERYWHERE)
    leaves = low < least or high > most or (op in _OPEN and (low == least or high == most))
    divides = (op in _DIVISORS or exponent < 0) and low <= 0 <= high
    poles: tuple[float, ...] = (0.0,) if divides else ()
    if op in _OPEN:
        poles = least, most
    return Hazard(place, max(low, least), min(high, most), poles) if leaves or divides else None


class Domains:
    """For each atom so far, the binaries that have to be on for it to have its true value."""

    def __init__(self, normal: NormalForm, assembly: Assembly) -> None:
        self._normal, self._assembly = normal, assembly
        self._ties: dict[int, list[Sum]] = {}
        self.pole_margins: list[PoleMargin] = []

    def _of(self, forms: Iterable[int]) -> list[Sum]:
        atoms = (a for form in forms for a in self._normal.terms.line(form)[0].tolist())
        ties = (tie for atom in atoms for tie in self._ties.get(atom, ())) if self._ties else ()
        return list({tie.key(): tie for tie in ties}.values())

    def require(self, form: int, unless: Sum = ZERO, when: Sum = ONE) -> None:
        for tie in self._of([form]):
            self._assembly.row(total((1, tie), (1, unless), (-1, when)), lower=0)

    def note(self, atom: int, always: Iterable[int], *guarded: tuple[int, Sum]) -> None:
        """The forms that an atom evaluates: always, and each unless its truth says otherwise."""
        ties = self._of(always)
        if any(self._of([form]) for form, _ in guarded):
            ties.append(self._assembly.binary())
            for form, unless in guarded:
                self.require(form, unless, ties[-1])
        if ties:
            self._ties[atom] = ties

    def stand_in(self, atom: int, hazard: Hazard, operand: Sum, span: Span, closure: Span) -> Sum:
        """`span` holds the operand where the atom is evaluated; `closure` does without a margin."""
        assembly = self._assembly
        low, high = max(hazard.low, span[0]), min(hazard.high, span[1])
        is_never = low > high + POLE_MARGIN  # both evaluated and defined
        if low > high:
            tries = (
                min(max(x, hazard.low), hazard.high) for x in ((1, -1, 0) if is_never else (low,))
            )
            low = high = next((x for x in tries if not hazard.has_pole_in(x, x)), math.nan)
        if not hazard.low <= low <= hazard.high or hazard.has_pole_in(low, high):
            raise Refusal(
                f"a condition in {assembly.name} that guards "
                f"{ops.name_of(int(self._normal.op[atom]))} against values for which it is not "
                "defined (let it compare that function's argument, or tighten the bounds)"
            )
        column = assembly.column(low, high, False, assembly.unbounded_column(operand))
        tie = ZERO if is_never else assembly.binary()
        assembly.row(minus(column, operand), 0, 0, tie)
        for end, beyond in zip((low, high), closure, strict=True):
            if tie.terms and hazard.has_pole_in(beyond, beyond):
                self.pole_margins.append(
                    PoleMargin(min(tie.terms), min(column.terms), beyond, end - beyond)
                )
        self._ties.setdefault(atom, []).append(tie)
        return column
