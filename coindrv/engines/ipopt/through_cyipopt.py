"""Ipopt through the package cyipopt, whichever library that was built on."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Mapping
from types import ModuleType, SimpleNamespace
from typing import Any

from coindrv.engines.ipopt.interface import Task, Undefined
from coindrv.engines.ipopt.through_c import use_threads
from nlio.arrays import Array

_CALLBACKS = ("objective", "constraints", "gradient", "jacobian", "hessian", "intermediate")


def _import_without_scipy() -> ModuleType:
    """cyipopt imports SciPy where that is installed, which takes longer than a small solve."""
    hidden = "scipy" not in sys.modules
    if hidden:
        sys.modules["scipy"] = None  # type: ignore[assignment]
    try:
        import cyipopt
    finally:
        if hidden:
            del sys.modules["scipy"]
    return cyipopt


class Cyipopt:
    def __init__(self) -> None:
        self._package = _import_without_scipy()
        self.defaults: Mapping[str, Any] = {}
        self.version = "{}.{}.{}".format(*self._package.IPOPT_VERSION)
        self.place = os.path.dirname(self._package.__file__ or "")

    def use_threads(self, count: int) -> bool:
        wrapper = sys.modules[self._package.Problem.__module__]
        return use_threads(wrapper.__file__ or "", count)

    def _in_its_terms(self, callback: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            try:
                return callback(*arguments)
            except Undefined:
                raise self._package.CyIpoptEvaluationError from None

        return call

    def solve(self, callbacks: Any, task: Task) -> tuple[int, Array, Array, Array, Array]:
        functions = SimpleNamespace(
            jacobianstructure=callbacks.jacobianstructure,
            hessianstructure=callbacks.hessianstructure,
            **{name: self._in_its_terms(getattr(callbacks, name)) for name in _CALLBACKS},
        )
        sizes = len(task.start), len(task.rows[0])
        problem = self._package.Problem(*sizes, functions, *task.columns, *task.rows)
        for name, value in task.options.items():
            problem.add_option(name, value)
        if task.scaling:
            problem.set_problem_scaling(*task.scaling)
        x, info = problem.solve(task.start, *(task.warm or ()))
        problem.close()
        return info["status"], x, info["mult_g"], info["mult_x_L"], info["mult_x_U"]
