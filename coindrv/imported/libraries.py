"""Which libraries a model gets, and how the parent survives their code."""

from __future__ import annotations

import math
import os
import re
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeVar

from coindrv.contract.status import Stop
from coindrv.process.child import start_allowance
from coindrv.supervise.watch import Watch
from nlio.arrays import Array
from nlio.imports import Site
from nlio.model import Model

if TYPE_CHECKING:
    from coindrv.imported.calls import Calls, Complaints

T = TypeVar("T")
VARIABLES = ("ampl_funclibs", "AMPLFUNC")
_NAME = re.compile(r"""'([^']*)'|"([^"]*)"|([^\x00- ][^\x00-\x1f]*)""")
_PATIENCE = 20.0  # seconds for one evaluation
_AFTER_THE_END = 2.0  # the same once the run is over
_AFTER_A_HANG = 0.3  # and once a function has hung


def _file_for(name: str) -> str:
    path = os.path.abspath(name)
    if os.path.isdir(path):
        return os.path.join(path, "amplfunc.dll")
    return f"{path}.dll" if not os.path.isfile(path) and os.path.isfile(f"{path}.dll") else path


def named_libraries(environment: Mapping[str, str], flags: Sequence[str] = ()) -> list[str]:
    """As in ASL: a name stands in quotes, or runs to the next tab or line end."""
    texts = [*flags, *(environment.get(name, "") for name in VARIABLES)]
    names = ("".join(parts).strip() for text in texts for parts in _NAME.findall(text))
    return list(dict.fromkeys(_file_for(name) for name in names if name))


def _evaluate(libraries: Libraries, task: Callable[[Array], Any], x: Array, _: str) -> tuple:
    with libraries.entered() as calls:
        return task(x), calls.complaints


class Libraries:
    """Only a process that has entered them loads them. Any other evaluates in a child."""

    def __init__(
        self,
        sites: tuple[Site, ...],
        paths: list[str],
        deadline: float,
        interrupted: Callable[[], bool],
    ) -> None:
        self._sites, self._paths, self._made = sites, paths, time.monotonic()
        self._calls: Calls | None = None
        self._complaints: Complaints = {}
        self._mishap, self._has_hung = "", False
        self._deadline, self._interrupted = deadline, interrupted

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_calls": None, "_interrupted": bool}

    @contextmanager
    def entered(self) -> Iterator[Calls]:
        from coindrv.imported.calls import Calls

        self._calls = calls = Calls(self._sites, self._paths)
        self._complaints, self._mishap = calls.complaints, ""
        yield calls
        calls.loader.close()

    def call(
        self, sites: Array, arguments: Array, order: int = 0, idle: Array | None = None
    ) -> Array:
        assert self._calls is not None, "imported functions are called only in a child"
        return self._calls.call(sites, arguments, order, idle)

    def _seconds(self) -> float:
        """The engine has evaluated the same points many times in the time so far."""
        now = time.monotonic()
        seconds = min(max(_PATIENCE, now - self._made), max(self._deadline - now, _AFTER_THE_END))
        return _AFTER_A_HANG if self._has_hung else seconds

    def guarded(self, task: Callable[[Array], T], x: Array) -> T | None:
        if self._calls is not None:
            return task(x)
        watch, started, seconds = (
            Watch(_evaluate, self, task, x),
            time.monotonic() + start_allowance(),
            self._seconds(),
        )

        def end_a_hang() -> None:
            limit = min(seconds, _AFTER_THE_END) if self._interrupted() else seconds
            if time.monotonic() > started + limit:
                watch.stop(Stop.DOMAIN)

        if watch.wait(meanwhile=end_a_hang).value:
            result, self._complaints = watch.value
            self._mishap = ""
            return result
        self._has_hung |= watch.cause is Stop.DOMAIN
        how = "did not return" if watch.cause is Stop.DOMAIN else f"crashed with {watch.death()}"
        self._mishap = f"an imported function {how}"
        return None

    def derivative_complaint(self, order: int) -> str:
        return self._calls.derivative_complaints.get(order, "") if self._calls else ""

    def complaint(self, site: int, arguments: list[float]) -> str:
        return self._mishap or self._complaints.get((site, *arguments), "its value is not finite")


@contextmanager
def in_this_process(model: Model) -> Iterator[list[str]]:
    """For a child. Gives a line for each library that could not be loaded, and was not needed."""
    if isinstance(library := model.expressions.imports.library, Libraries):
        with library.entered() as calls:
            yield calls.failures
    else:
        yield []


def with_libraries(
    model: Model,
    paths: list[str],
    deadline: float = math.inf,
    interrupted: Callable[[], bool] = bool,
) -> Model:
    """Nothing is loaded yet. After the deadline or an interrupt, the functions get little time."""
    imports = model.expressions.imports
    if not imports.sites:
        return model
    bound = imports._replace(library=Libraries(imports.sites, paths, deadline, interrupted))
    return model.changed(expressions=model.expressions.changed(imports=bound))
