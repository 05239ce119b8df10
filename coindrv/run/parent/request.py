"""What a caller asks for, and the reading of its model."""

from __future__ import annotations

import os
import stat
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

import nlio
from coindrv.contract.errors import Refusal
from coindrv.contract.settings import AUTO
from coindrv.engines.table import SOLVERS, solver_named
from coindrv.options.resolve import from_environment, general_settings
from coindrv.options.sources import Assignment, general_name
from coindrv.supervise.console import Console
from nlio.arrays import Array, Sparse
from nlio.errors import ReadError, WriteError
from nlio.files import holds_model
from nlio.model import Model, linear_model
from nlio.output import claim_file, write_file

if TYPE_CHECKING:
    from nlio.values import Values

GivenStart = str | Mapping[Any, object] | Array  # a solution file, or values by name or by place


class Request(NamedTuple):
    model: Model | str
    solver: str | None  # None leaves it to the option `engine`
    assignments: list[Assignment]
    environment: Mapping[str, str]
    started: float  # on the clock of time.monotonic
    echo: bool = True  # whether the log lists the options
    relaxes_integers: bool = False  # as the original ipopt program does
    defaults: Mapping[str, object] | None = None  # of a link; weaker than all assignments
    start: GivenStart | None = None
    libraries: tuple[str, ...] = ()  # of imported functions, besides those of the environment
    dialect: str | None = None  # the program whose reading of MPS files holds
    cores: int | None = None  # that it may take unasked, where that is not all
    home: str = ""  # the folder of a model that is given as it was read
    changes: tuple[str, ...] = ()  # as --set takes them
    checkpoint: str | None = None  # a file for the best point so far

    @property
    def folder(self) -> str:
        return os.path.dirname(self.model) if isinstance(self.model, str) else self.home

    def for_prepared(self, model: Model) -> Request:
        """The same call, on the model that has been read for it."""
        return self._replace(
            model=model.changed(warnings=()), start=None, home=self.folder, changes=()
        )

    def assignments_for(self, solver: str | None) -> list[Assignment]:
        """Weakest first."""
        names = ["coindrv", solver] if solver else ["coindrv"]
        found = [entry for name in names for entry in from_environment(self.environment, name)]
        found += self.assignments
        if self.solver == AUTO:
            found = [entry._replace(name=general_name(entry.name)) for entry in found]
        return found

    def chosen_solver(self) -> str:
        word = general_settings(self.assignments_for(None))["engine"]
        named = solver_named(word)
        on_command_line = general_settings(self.assignments).is_set("engine")
        if self.solver and not (on_command_line and named not in (None, self.solver)):
            return self.solver
        if self.solver not in (None, AUTO):
            raise Refusal(f"the solver is {self.solver}, so engine={word} cannot be used")
        if named is None:
            raise Refusal(f"engine cannot be {word!r}; the choices are {', '.join(SOLVERS)}, auto")
        return named


def read_model(source: Model | str, console: Console, dialect: str | None = None) -> Model:
    try:
        model = nlio.read(source, dialect=dialect) if isinstance(source, str) else source
    except nlio.ReadError as error:
        raise Refusal(str(error)) from None
    except MemoryError:
        raise Refusal(f"{source}: there is not enough memory to read it") from None
    for warning in model.warnings:
        console.warn(warning)
    return model


def outline_of(source: Model | str) -> Model:
    """For the .sol of a model that was not read: its sizes, where a .nl header gives them."""
    from nlio.nl.header import header_of

    if not isinstance(source, str):
        return source
    header = header_of(source)
    height, width = (header.num_rows, header.num_cols) if header else (0, 0)
    rows, columns = ((np.full(n, -np.inf), np.full(n, np.inf)) for n in (height, width))
    model = linear_model(Sparse.empty(height, width), rows, columns)
    return model.changed(nl_options=header.options, vbtol=header.vbtol) if header else model


@contextmanager
def refusing() -> Iterator[None]:
    """Turn nlio's errors into the program's."""
    try:
        yield
    except (ReadError, WriteError) as error:
        raise Refusal(str(error)) from None


def _put_back(path: str, content: bytes, status: os.stat_result) -> None:
    with suppress(OSError, WriteError):  # the refusal is the news
        write_file(path, content)
        os.chmod(path, stat.S_IMODE(status.st_mode))
        os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))


@contextmanager
def claiming(paths: Iterable[str]) -> Iterator[None]:
    """Earlier results are removed, so that a run that is killed leaves none to pass for its own.

    A refusal puts them back, with their dates: an engine may refuse long after the run has begun.
    """
    removed = dict[str, tuple[bytes, os.stat_result]]()
    try:
        for path in paths:
            earlier = {}
            with suppress(OSError):
                if os.path.isfile(path):
                    with open(path, "rb") as stream:
                        earlier[path] = stream.read(), os.stat(path)
            claim_file(path)
            removed |= {} if os.path.exists(path) else earlier
        yield
    except (Refusal, ReadError, WriteError):
        for path, (content, status) in removed.items():
            _put_back(path, content, status)
        raise


def refuse_to_overwrite_a_model(path: str) -> None:
    if holds_model(path):
        raise Refusal(f"{path} is a model, or is named like one, and is not overwritten")


def start_values(given: GivenStart, model: Model, console: Console) -> Values:
    from nlio.values import Values, named_values, read_values

    source = given if isinstance(given, str) else "start"
    with refusing():
        if isinstance(given, str):
            values = read_values(given, model)
        elif isinstance(given, Mapping):
            values = named_values(given, model, source)
        else:
            values = Values(given)
    if values.x.shape != (model.num_cols,):
        raise Refusal(f"start has the shape {values.x.shape}, but needs ({model.num_cols},)")
    for j in np.flatnonzero(np.isinf(values.x))[:1].tolist():
        raise Refusal(f"start: the value of {model.col_name(j)} is not a finite number")
    if model.num_cols and np.isnan(values.x).all():
        raise Refusal(f"{source} holds no point to start from")
    for warning in values.warnings:
        console.warn(warning)
    return values
