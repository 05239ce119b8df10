"""What an engine is given, and what it gives back."""

from __future__ import annotations

import os
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from coindrv.contract.settings import Settings
from coindrv.contract.status import Stop
from nlio.arrays import Array
from nlio.model import Model

if TYPE_CHECKING:
    from coindrv.contract.routines import Routines

_LEAST_SECONDS = 1e-3  # some engines take a limit of zero for none


@dataclass
class Outcome:
    """An engine's claims, in the model's own sense. Nothing here has been checked yet.

    A dual is the change of the objective per unit of the row's bound.
    """

    stop: Stop
    words: str = ""  # the engine's own
    x: Array | None = None
    objective: float | None = None
    bound: float | None = None
    claims_feasible: bool = True  # False for a point that is merely the last iterate
    is_global: bool = True
    duals: Array | None = None
    bound_duals: tuple[Array, Array] | None = None  # of the lower and of the upper bounds
    basic: tuple[Array, Array] | None = None  # masks of the columns and of the rows
    iterations: int | None = None
    nodes: int | None = None
    evaluation_errors: int = 0
    detail: str = ""  # from the driver, for the message
    engine: str = ""  # what ran, with its version
    is_unsettled: bool = False  # it ended without a proof for numerical reasons
    curves_down: bool = False  # a local solver ended on negative curvature, as at a saddle
    is_assumed_convex: bool = False  # on the user's word
    # Added after the engine has run.
    is_certified: bool = False  # verify/ has confirmed the claim on the model as it was read
    is_retried: bool = False  # an earlier trial of this engine has failed
    is_polished: bool = False  # its point is clean, and earlier ones lived on the tolerance
    doubt: str = ""  # why the claim could not be confirmed, where it should have been
    reduced_costs: Array | None = None
    dual_residual: float | None = None
    ray: Array | None = None  # verified, of an unbounded model
    farkas: Array | None = None  # verified, on the rows of an infeasible one
    iis: tuple[Array, Array] | None = None  # the suffix on columns and on rows


class Units(NamedTuple):
    """The size of each column and of each form of a model's NormalForm, as exponents of two."""

    columns: Array
    forms: Array


class Movement(NamedTuple):
    """The columns or the rows of an LP's optimal basis, and how far each may move."""

    values: Array
    prices: Array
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

    def rivals_point(self) -> Array | None:
        """In a race: another solver's better point, if there is a new one."""
        return None


def effort_of(iterations: int, nodes: int) -> int:
    """A measure of a search's work that, unlike its time, is the same in every run."""
    return iterations + 20 * nodes


class PrimalHeuristic(Protocol):
    """A local search that finds points for an engine that proves bounds."""

    def turn(self, incumbent: Array | None, effort: int) -> Array | None:
        """Search, if its share of the run allows, and give a checked point if it has a better one.

        `incumbent` is the engine's, if that is new; `effort` is its own so far.
        """

    def finish(self) -> Array | None:
        """End the search, and give its last checked point, if it has one at hand."""


Helper = Callable[[Model, int, float], Outcome]  # solves a MIP within a node limit and a deadline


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
    careful: bool = False  # the engine's tightest sound tolerances, where the user has set none
    # Makes one for the job that the engine gets.
    primal_heuristic: Callable[[Job], PrimalHeuristic] | None = None
    helpers: tuple[Helper, ...] = ()  # for the search for a MIP's points, where that is asked for

    @property
    def may_rescale(self) -> bool:
        """Routines and scaling factors speak of the user's own units."""
        settings = self.settings
        has_factors = settings["scaleopt"] or settings["nlp_scaling_method"] == "user-scaling"
        return settings["rescale"] and not self.hooks and not has_factors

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

    def file(self, name: str) -> str:
        os.makedirs(self.scratch, mode=0o700, exist_ok=True)
        return os.path.join(self.scratch, name)

    def log(self, text: str) -> None:
        if not self.quiet:
            print(text, flush=True)

    def inner(self, model: Model, **fields: Any) -> Job:
        """A silent solve of another model, without the limits that are meant for the search."""
        limits = dict.fromkeys(("iterlim", "nodlim", "cutoff", "cheat", "defaults", "domlim"))
        limits["multistart"] = None
        usual: dict[str, Any] = {
            "settings": self.settings.changed(limits),
            "listener": Listener(),
            "quiet": True,
            "units": None,
            "primal_heuristic": None,
            "helpers": (),
        }
        return replace(self, model=model, hooks=None, **(usual | fields))
