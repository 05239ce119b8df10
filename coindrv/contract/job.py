"""What an engine is given, and what it gives back."""

from __future__ import annotations

import os
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from coindrv.contract.evidence import Certificate, Doubt, Form, Trait
from coindrv.contract.settings import Settings
from coindrv.contract.status import Stop
from nlio.arrays import Array
from nlio.model import Model

if TYPE_CHECKING:
    from coindrv.contract.routines import LazyRows, Routines

WORK_PER_SECOND = 10_000  # about; see `Effort.work`
_WORK_PER_NODE = 20
_LEAST_SECONDS = 1e-3  # some engines take a limit of zero for none


class Duals(NamedTuple):
    """A dual value is the change of the objective per unit of the row's or the column's bound."""

    rows: Array
    bounds: tuple[Array, Array] | None = None  # the engine's own, of the lower and the upper ones
    basic: tuple[Array, Array] | None = None  # masks of the columns and of the rows
    # Worked out from those of the rows, by verify/duals.py.
    reduced_costs: Array | None = None
    residual: float | None = None


class Effort(NamedTuple):
    iterations: int | None = None
    nodes: int | None = None
    evaluation_errors: int = 0

    @property
    def work(self) -> int:
        """In iterations of an LP. Unlike the time, it is the same in every run."""
        return (self.iterations or 0) + _WORK_PER_NODE * (self.nodes or 0)

    def after(self, iterations: int) -> Effort:
        """With those of earlier solves."""
        return self._replace(iterations=iterations + (self.iterations or 0))


@dataclass
class Outcome:
    """An engine's claims in the model's own sense, with the evidence that has been added so far."""

    stop: Stop
    words: str = ""  # the engine's own
    x: Array | None = None
    objective: float | None = None
    bound: float | None = None
    claims_feasible: bool = True  # False for a point that is merely the last iterate
    is_global: bool = True
    duals: Duals | None = None
    effort: Effort = field(default=Effort())
    detail: str = ""  # from the driver, for the message
    engine: str = ""  # what ran, with its version
    traits: Trait = Trait.NONE
    certificate: Certificate | None = None
    doubt: Doubt | None = None  # why the claim could not be confirmed, where it should have been
    iis: tuple[Array, Array] | None = None  # the suffix on columns and on rows

    @property
    def is_certified(self) -> bool:
        return self.certificate is not None and self.certificate.form is not Form.INEXACT

    @property
    def basic(self) -> tuple[Array, Array] | None:
        return self.duals.basic if self.duals else None

    def with_trait(self, trait: Trait) -> Outcome:
        return replace(self, traits=self.traits | trait)

    def of_form(self, form: Form) -> Outcome:
        """For one that was reached on another form of the model."""
        if self.certificate is None or not self.is_certified:
            return self
        return replace(self, certificate=self.certificate._replace(form=form))


class Units(NamedTuple):
    """The size of each column and of each form of a model's NormalForm, as exponents of two."""

    columns: Array
    forms: Array


class Movement(NamedTuple):
    """The columns or the rows of an LP's optimal basis, and how far each may move."""

    values: Array
    duals: Array
    is_basic: Array
    down: Array
    up: Array
    leaving_down: Array  # what then leaves the basis, numbered as columns and then rows; or -1
    leaving_up: Array


class Ranging(NamedTuple):
    columns: Movement
    rows: Movement
    costs: tuple[Array, Array]  # the least and the greatest at which the basis stays optimal
    entering: tuple[Array, Array]  # what enters it there


class Outlook(Enum):
    """What a subsolver expects of its next turns."""

    BUSY = auto()
    IDLE = auto()  # it has nothing to do until it is offered a point
    AHEAD = auto()  # it is solving a relaxation that may hold an engine up for longer


class Listener:
    """Hears of progress as it happens. This one, for inner solves, forgets it."""

    def incumbent(self, x: Array, objective: float) -> None:
        """A point that the engine holds to be feasible."""

    def bound(self, value: float) -> None:
        """A proven bound on the objective."""

    def iterate(self, objective: float, primal: float, dual: float) -> None:
        """An iteration of Ipopt, with its primal and dual infeasibility."""

    def logs_in_other_units(self) -> None:
        """The objective in the engine's log is not the user's."""

    def warn(self, text: str) -> None:
        """Something that the user has to know."""

    def finder(self, name: str) -> None:
        """The move that finds the next points; none, if the name is empty."""

    def offered(self) -> list[Array]:
        """The one inlet: the points that other subsolvers have found since the last call."""
        return []

    def checkpoint(self, work: float, outlook: Outlook = Outlook.BUSY) -> None:
        """Here the search may have to wait for its next turn.

        `work` is all that it has done, as `Effort` counts it.
        """


class Relay(Listener):
    """Passes everything on."""

    def __init__(self, listener: Listener) -> None:
        self._listener = listener

    def incumbent(self, x: Array, objective: float) -> None:
        self._listener.incumbent(x, objective)

    def bound(self, value: float) -> None:
        self._listener.bound(value)

    def iterate(self, objective: float, primal: float, dual: float) -> None:
        self._listener.iterate(objective, primal, dual)

    def logs_in_other_units(self) -> None:
        self._listener.logs_in_other_units()

    def warn(self, text: str) -> None:
        self._listener.warn(text)

    def finder(self, name: str) -> None:
        self._listener.finder(name)

    def offered(self) -> list[Array]:
        return self._listener.offered()

    def checkpoint(self, work: float, outlook: Outlook = Outlook.BUSY) -> None:
        self._listener.checkpoint(work, outlook)


@dataclass
class Job:
    model: Model
    settings: Settings
    deadline: float  # on the clock of time.monotonic
    scratch: str  # a private folder that the supervisor removes; see `file`
    solve: Callable[[Job], Outcome]  # for the other solves that this one needs; see `inner`
    is_interrupted: Callable[[], bool]
    listener: Listener = field(default_factory=Listener)
    quiet: bool = False
    hooks: Routines | None = None
    started: float = field(default_factory=time.monotonic)
    units: Units | None = None  # in which the engine gets the model; None for the user's own
    tight: bool = False  # the engine's tightest sound tolerances, where the user has set none
    has_company: bool = False  # other subsolvers work on the model, and may offer points
    runs_moves: bool = False  # the local search runs in place of the engine
    lazy: LazyRows | None = None  # only for a solver that `takes_lazy_rows`

    @property
    def may_rescale(self) -> bool:
        """Routines and scaling factors speak of the user's own units."""
        settings = self.settings
        has_factors = settings.scaleopt or settings["nlp_scaling_method"] == "user-scaling"
        return settings.rescale and not self.hooks and not has_factors

    def remaining(self) -> float:
        return min(max(self.deadline - time.monotonic(), _LEAST_SECONDS), 1e9)

    def brief_deadline(self) -> float:
        """For an auxiliary solve: the time so far or a second, and at most half of what is left."""
        now = time.monotonic()
        return now + min(max(now - self.started, 1.0), (self.deadline - now) / 2)

    def halt(self) -> Stop | None:
        """Why the engine should stop now, if it should."""
        if time.monotonic() >= self.deadline:
            return Stop.TIME
        return Stop.INTERRUPT if self.is_interrupted() else None

    def offered(self) -> list[Array]:
        """From the inlet. The columns that a rewrite has added for this engine are NaN."""
        width = self.model.num_cols
        return [
            np.append(x[:width], np.full(max(width - len(x), 0), np.nan))
            for x in self.listener.offered()
        ]

    def file(self, name: str) -> str:
        os.makedirs(self.scratch, mode=0o700, exist_ok=True)
        return os.path.join(self.scratch, name)

    def log(self, text: str) -> None:
        if not self.quiet:
            print(text, flush=True)

    def inner(self, model: Model, **fields: Any) -> Job:
        """A silent solve of another model, without the limits that are meant for the search."""
        usual: dict[str, Any] = {
            "settings": self.settings.within(),
            "listener": Listener(),
            "quiet": True,
            "units": None,
            "has_company": False,
            "runs_moves": False,
        }
        return replace(self, model=model, hooks=None, lazy=None, **(usual | fields))
