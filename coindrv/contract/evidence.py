"""What speaks for an engine's claim, and what against it. Only verify/ makes a status of it."""

from __future__ import annotations

from enum import Enum, Flag, auto
from typing import NamedTuple

from nlio.arrays import Array


class Shows(Enum):
    BOUND = "bound"
    INFEASIBILITY = "infeasibility"
    UNBOUNDEDNESS = "unboundedness"


class Form(Enum):
    """The form of the model on which a certificate was verified."""

    AS_READ = "as_read"
    EXACT_REWRITE = "exact_rewrite"  # kinks as linear rows, or cones as convex functions
    WITH_LAZY_ROWS = "with_lazy_rows"  # those that the user's routine has given
    INEXACT = "inexact"  # with tolerances, margins or bounds of its own, so it proves nothing


class Certificate(NamedTuple):
    shows: Shows
    form: Form = Form.AS_READ
    ray: Array | None = None  # of the columns if unbounded, and Farkas's if infeasible
    row: int | None = None  # one that cannot hold, whatever the others are


class Reason(Enum):
    """Why a claim is in doubt. Each continues "the engine said ..., but"."""

    FAILED_CHECK = "the check {}"
    NO_POINT = "no point passes the check"
    POINT_PASSES = "a point passes the check"
    NO_RAY = "no ray leads on from a feasible point"
    NO_CERTIFICATE = "no certificate confirms that"
    NO_DUALS = "it has no duals that prove it"
    NO_DUAL_BOUND = "its duals prove no bound"
    WEAK_DUAL_BOUND = "its duals prove only the bound {:.12g}"
    DUAL_RESIDUAL = "its duals are off by {:.2g}"
    OTHER_OBJECTIVE = "its objective {:.12g} is not that of its point"
    OPEN_GAP = "the gap to the bound is above the tolerance"
    CUTOFF_IN_GAP = "its point misses the cutoff, and its bound leaves room for one that meets it"
    BOUND_BEATEN = "a point is better than its bound"
    BOUND_BEATEN_FAR_OUT = "a point far out is better than its bound"
    NEAR_INFINITY = "its point is so far out that its own infinity may be all that bounds it"
    RESIDUE_COUNTS = "its point is so far out that rounding residue counts in the objective"
    EARLIER_POINT = "an earlier point is better"
    UNSETTLED_SPLIT = "a split of the model did not settle it"
    RIVALS_BOUND = "{} gives the bound {:.12g}"

    def doubt(self, *figures: object) -> Doubt:
        return Doubt(self, figures)


class Doubt(NamedTuple):
    reason: Reason
    figures: tuple[object, ...] = ()

    def __str__(self) -> str:
        return self.reason.value.format(*self.figures)


class Trait(Flag):
    """How an outcome came about."""

    NONE = 0
    UNSETTLED = auto()  # it ended without a proof for numerical reasons
    CURVES_DOWN = auto()  # a local solver ended on negative curvature, as at a saddle
    ASSUMED_CONVEX = auto()  # on the user's word
    WITHOUT_ENGINE = auto()  # the answer was plain without solving
    RETRIED = auto()  # an earlier trial of this engine has failed
    POLISHED = auto()  # its point is clean, and earlier ones lived on the tolerance
    ROUTINE_FAILED = auto()  # that for lazy constraints, so no other solver would do better
