"""PySCIPOpt swallows what a callback raises, and SCIP would go on without that callback's work."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any


class Guard:
    def __init__(self, scip: Any) -> None:
        self._scip = scip
        self._error: BaseException | None = None

    def around(self, method: Callable[..., Any], fallback: Any) -> Callable[..., dict[str, Any]]:
        """A callback that ends the solve if `method` raises."""

        def call(*arguments: Any) -> dict[str, Any]:
            try:
                return {"result": method(*arguments)}
            except BaseException as error:
                self._error = self._error or error
                self._scip.interruptSolve()
                return {"result": fallback}

        return call

    def raise_if_failed(self) -> None:
        if self._error:
            raise self._error
