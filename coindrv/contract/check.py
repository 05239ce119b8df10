"""What the check of a point has found, and the tolerances that it ran with."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from coindrv.contract.tolerances import DUAL_FEASIBILITY, FEASIBILITY, INTEGRALITY
from nlio.arrays import Array


class Tolerances(NamedTuple):
    """Violations count relative to the bound that they pass, where that is larger than 1."""

    feasibility: float = FEASIBILITY
    integrality: float = INTEGRALITY
    dual: float = DUAL_FEASIBILITY
    widening: float = 0.0  # by which the engine was told to move all bounds outwards


class Violation(NamedTuple):
    kind: str
    amount: float
    tolerance: float
    where: str


class Check(NamedTuple):
    violations: list[Violation]  # the worst of each kind
    objective: float
    rows: Array

    @property
    def worst(self) -> Violation:
        return max(self.violations, key=lambda violation: violation.amount / violation.tolerance)

    @property
    def passed(self) -> bool:
        return self.worst.amount <= self.worst.tolerance

    def including(self, kind: str, amount: float, tolerance: float, where: str) -> Check:
        amount = np.inf if np.isnan(amount) else float(amount)
        return self._replace(
            violations=[*self.violations, Violation(kind, amount, tolerance, where)]
        )

    def describe(self) -> str:
        kind, amount, tolerance, where = self.worst
        if kind == "evaluation":
            return f"failed: {where}"
        if not amount:
            return "passed, with no violation"
        return (
            f"{'passed' if self.passed else 'failed'}; the worst violation is {amount:.2g} in "
            f"{where} (tolerance {tolerance:.2g})"
        )

    def to_json(self) -> dict[str, Any]:
        kind, amount, tolerance, where = self.worst
        worst = {"kind": kind, "violation": amount, "tolerance": tolerance, "where": where}
        amounts = {violation.kind: violation.amount for violation in self.violations}
        return {"passed": self.passed, **worst, "violations": amounts}
