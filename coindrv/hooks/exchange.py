"""What a routine is told and what it may answer, in the model's own names. See docs/hooks.md."""

from __future__ import annotations

import math
from numbers import Real
from typing import Any

import numpy as np

from coindrv.contract.routines import Cut, NodeView
from coindrv.contract.tolerances import NO_BOUND
from nlio.arrays import Array
from nlio.model import Model

EXCHANGE_FORMAT = 1
_SENSES = {"<=": (False, True), ">=": (True, False), "=": (True, True), "==": (True, True)}


def _plain(value: float) -> float | None:
    return float(value) if abs(value) < NO_BOUND else None


def _number(value: object, what: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not abs(float(value)) < NO_BOUND:
        raise ValueError(f"{what} is not a finite number")
    return float(value)


class Exchange:
    def __init__(self, model: Model) -> None:
        self._names = model.all_col_names()
        self._columns = {name: j for j, name in enumerate(self._names)}
        self._sense = "max" if model.objective.maximize else "min"

    def _named(self, values: Array) -> dict[str, float | None]:
        return dict(zip(self._names, map(_plain, values.tolist()), strict=False))

    def incumbent(self, x: Array, objective: float) -> dict[str, Any]:
        return {"format": EXCHANGE_FORMAT, "objective": objective, "point": self._named(x)}

    def question(
        self, kind: str, call: int, node: NodeView | None, incumbent: dict | None
    ) -> dict[str, Any]:
        data = {
            "format": EXCHANGE_FORMAT,
            "kind": kind,
            "ncalls": call,
            "sense": self._sense,
            "incumbent": incumbent,
        }
        if node is not None:
            lower, upper = map(self._named, node.box())
            data |= {
                "node": node.number,
                "objective": _plain(node.objective),
                "bound": _plain(node.bound),
            }
            data |= {"point": self._named(node.x), "lower": lower, "upper": upper}
        return data

    def _vector(self, values: object, what: str) -> tuple[Array, Array]:
        if not isinstance(values, dict):
            raise ValueError(f"{what} does not map variable names to numbers")
        for name in values.keys() - self._columns.keys():
            raise ValueError(f"{what} has the unknown variable {name!r}")
        numbers = [
            _number(value, f"the value of {name} in {what}") for name, value in values.items()
        ]
        return np.array([self._columns[name] for name in values], np.intp), np.array(numbers)

    @staticmethod
    def _part(answer: object, key: str) -> Any:
        if answer is None:
            return None
        if not isinstance(answer, dict) or answer.keys() - {"format", key}:
            raise ValueError(f"the answer has to be an object with just the key {key!r}")
        if answer.get("format", EXCHANGE_FORMAT) != EXCHANGE_FORMAT:
            raise ValueError(f"the answer's format is not {EXCHANGE_FORMAT}")
        return answer.get(key)

    def cuts(self, answer: object) -> list[Cut]:
        """Raises ValueError for nonsense, as `point` does."""
        entries, cuts = self._part(answer, "cuts") or [], []
        if not isinstance(entries, list | tuple) or not all(
            isinstance(entry, dict) for entry in entries
        ):
            raise ValueError("`cuts` is not a list of objects")
        for entry in entries:
            if not isinstance(sense := entry.get("sense"), str) or sense not in _SENSES:
                raise ValueError("the sense of a cut is none of <=, >= and =")
            rhs, (has_lower, has_upper) = (
                _number(entry.get("rhs"), "the rhs of a cut"),
                _SENSES[sense],
            )
            line = self._vector(entry.get("coefficients"), "a cut's coefficients")
            cuts.append(Cut(*line, rhs if has_lower else -math.inf, rhs if has_upper else math.inf))
        return cuts

    def point(self, answer: object) -> tuple[Array, Array] | None:
        values = self._part(answer, "point")
        return self._vector(values, "the point") if values else None
