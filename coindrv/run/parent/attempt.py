"""One solver on one model: made ready in the parent, and run in a supervised child."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import replace

from coindrv.analysis.features import continuity, has_conditions, has_jumps, operator_names
from coindrv.contract.check import Tolerances
from coindrv.contract.errors import Refusal
from coindrv.contract.evidence import Trait
from coindrv.contract.job import Outcome
from coindrv.contract.option import show
from coindrv.contract.result import Result
from coindrv.contract.settings import AUTO, CLASSIC, LINK, Settings
from coindrv.contract.solver import DISCRETE, LOGICAL, NONLINEAR
from coindrv.contract.status import SOLVED, Stop
from coindrv.engines.fit import lacking_in, other_solvers, rewritten_for
from coindrv.options.resolve import Resolved
from coindrv.reformulate.rewritten import restore
from coindrv.reformulate.variants import relaxed
from coindrv.run.child.main import Role, carry_out
from coindrv.run.parent.standing import Standing
from coindrv.supervise.console import Console
from coindrv.supervise.watch import Watch
from coindrv.verify.point import with_ties
from coindrv.verify.verdict import RELAXED, judge
from nlio import ops
from nlio.arrays import Array
from nlio.model import Model

# Suffixes that ask something of the solver. All others are the modeller's own business.
_HINTS = ["priority", "direction", "scaling_factor", "sstatus", "ipopt_zL_in", "ipopt_zU_in"]
_HINTS += ["upPseudocost", "downPseudocost"]
_LIMITS = {Stop.ITERATIONS: "iterlim", Stop.NODES: "nodlim"}
_ALONE = Role()
_SECONDS_PER_LEVEL = 2e-5  # of an expression, in the check


def _time_to_check(model: Model) -> float:
    """Seconds to keep for the check. Each level of an expression is one step of it."""
    steps = model.evaluator.num_steps if len(model.expressions) else 0
    return _SECONDS_PER_LEVEL * steps if steps > 1000 else 0.0


def as_requested(model: Model, settings: Settings) -> Model:
    """The model with the objective that was asked for, and relaxed if that was asked for."""
    number, count = settings.objno, len(model.objectives)
    if settings.is_set("objno") and number > count:
        raise Refusal(f"objno is {number}, but the model has {count} objective(s)")
    if number != 1:
        model = model.changed(objective_index=number - 1 if number else None)
    if settings.sense != "model":
        goals = tuple(goal._replace(maximize=settings.sense == "max") for goal in model.objectives)
        model = model.changed(objectives=goals)
    return relaxed(model) if settings.relax and model.is_combinatorial else model


def with_advice(result: Result) -> Result:
    """A request that has failed names the solvers that take its model and have not had a go."""
    has_failed = result.stop in (Stop.FAILURE, Stop.MEMORY, Stop.REJECTED)
    if not has_failed or Trait.ROUTINE_FAILED in result.traits:
        return result
    others = [s for s in other_solvers(result.model, result.solver) if s not in result.tried]
    advice = f"; try another solver: {', '.join(others)}" if others else ""
    return replace(result, message=result.message + advice)


class Attempt:
    """Raises Refusal if the solver cannot take the model."""

    def __init__(self, model: Model, resolved: Resolved, started: float) -> None:
        self.resolved, self.settings, self.started = resolved, resolved.settings, started
        self.solver = self.settings.solver
        self.model = as_requested(model, self.settings)
        self.is_relaxed = model.is_discrete and not self.model.is_discrete
        self.deadline: float = started + self.settings.reslim - _time_to_check(self.model)
        self._users_deadline = self.deadline
        self.may_prove = True  # otherwise it only finds points
        self.keeps_open_bound = True  # that of a search that has not ended
        self.point_to_beat: Array | None = None  # a start that has passed the check
        self.original, self.made = model, time.monotonic()
        margin, self.loaded = self.settings.margin, self.model  # the engine gets the latter
        # Routines speak of the user's own rows.
        has_routines = self.settings.routines() and NONLINEAR in self.solver.takes
        reshapes = self.settings.rewrite and not has_routines
        if lacking := lacking_in(self.solver, self.model, margin, reshapes):
            others = ", ".join(other_solvers(self.model)) or "none"
            may_relax = not DISCRETE.isdisjoint(lacking) and LOGICAL not in lacking
            relax = "; relax=1 solves the relaxation" if may_relax else ""
            cause = f"{self.solver.name} cannot take {' or '.join(lacking)}"
            raise Refusal(f"{cause}; solvers that can take this model: {others}{relax}")
        self._rewritten = rewritten_for(self.solver, self.model, margin, reshapes)
        if self._rewritten:
            self.loaded = self._rewritten.model
        if self._rewritten and self._rewritten.has_conditions:
            self.model = with_ties(self.model, min(self._rewritten.tie, Tolerances().feasibility))
        self._idle: list[str] = []
        if self.settings.iisfind and has_conditions(self.model):
            self._idle.append("iisfind has no suffix for conditions; try coindrv explain")
            self.settings = self.settings.changed({"iisfind": None})
        if self.solver.suit:
            self.settings = self.solver.suit(self.settings, self.loaded, self._idle)

    def changed(self, values: dict[str, object], why: str) -> Attempt:
        resolved = Resolved(self.settings.changed(values, why), [], [])
        return Attempt(self.original, resolved, self.started)

    def _warnings(self) -> Iterator[str]:
        model, solver, settings = self.loaded, self.solver, self.settings
        yield from self.resolved.warnings + self._idle
        given = {name for (_, name), values in model.suffixes.items() if values.any()}
        for name in _HINTS:
            if name in given and name not in solver.hints:
                yield f"{solver.name} cannot use the suffix {name}"
        scaled = settings.scaleopt or settings["nlp_scaling_method"] == "user-scaling"
        if "scaling_factor" in solver.hints and scaled != ("scaling_factor" in given):
            yield (
                "the model has no suffix scaling_factor"
                if scaled
                else "the suffix scaling_factor is used only with scaleopt=1"
            )
        if not (self._rewritten and self._rewritten.uses_margin):
            if settings.is_set("margin"):
                yield "margin has no effect: nothing continuous is compared strictly"
        elif (span := self._rewritten.narrowest) < 100 * settings.margin:
            yield f"a condition compares values that span only {span:.3g}; set a smaller margin"
        if solver.is_local and continuity(model) == ops.DISCONTINUOUS:
            jumps = has_jumps(model, but_branches=settings["accept_branches"])
            most = "a feasible point" if jumps else "an optimum within one branch"
            yield (
                "the model is not continuous "
                f"(it uses {operator_names(model, ops.DISCONTINUOUS)}), "
                f"so {solver.name} can claim no more than {most}"
            )
        elif solver.is_local and continuity(model):
            yield (
                f"the model is nonsmooth (it uses {operator_names(model, ops.KINKED)}); "
                f"{solver.name} expects smooth functions, and may stall"
            )

    def announce(self, console: Console, echo: bool) -> None:
        for line in self.resolved.log:
            console.log(line)
        for name, (_, value, source) in self.settings.given.items() if echo else ():
            if source != LINK:
                console.log(f"Option {name} = {show(value)}  ({source})")
        for name, value in CLASSIC.items() if echo and self.settings.defaults == "classic" else ():
            if not self.settings.is_set(name) and name in ("reslim", *self.solver.parameters):
                console.log(f"Option {name} = {show(value)}  (defaults=classic)")
        if self._rewritten and self._rewritten.cones:
            console.log(f"{len(self._rewritten.cones.rows)} cone(s) are written in a convex form.")
        elif self._rewritten and not self._rewritten.has_conditions:
            console.log("Kinks such as abs, min and max are written as linear rows.")
        for warning in self._warnings():
            console.warn(warning)

    def start(
        self, console: Console, echo: bool, role: Role = _ALONE, x: Array | None = None
    ) -> Watch:
        """`x` takes the place of the model's own start."""
        self.announce(console, echo)
        library = self.settings.library
        fresh = any(engine.options.needs_fresh_process(library) for engine in self.solver.engines)
        loaded = self.loaded if x is None else self.loaded.changed(start=x)
        job = carry_out, loaded, self.settings, self.deadline, role
        watch = Watch(
            *job, console=console, deadline=self.deadline, memlim=self.settings.memlim, fresh=fresh
        )
        if role.runs_moves:
            watch.phase = "moves"
        console.progress.follow(Standing(self.model, self.settings, watch, self.may_prove))
        return watch

    def _is_our_limit(self, stop: Stop) -> bool:
        """A result names only a limit that the user has set."""
        if stop is Stop.TIME:
            return self.deadline < self._users_deadline
        limit = self.settings.given.get(_LIMITS.get(stop, ""))
        return limit is not None and limit.source == AUTO

    def _is_better(self, x: Array, points: list[Array]) -> bool:
        """Than the last of the points."""
        values = [self.model.sense * self.model.evaluate(p).objective for p in (x, *points[-1:])]
        return not values[-1] < values[0]

    def judged(self, outcome: Outcome, watch: Watch | None = None) -> Result:
        outcome.engine = outcome.engine or self.solver.title
        if self._is_our_limit(outcome.stop):
            outcome = replace(outcome, stop=Stop.UNPROVEN)
        if not (self.may_prove or outcome.is_certified):
            is_claim = outcome.stop in (*SOLVED, Stop.INFEASIBLE, Stop.CUTOFF)
            outcome = replace(outcome, stop=Stop.UNPROVEN if is_claim else outcome.stop, bound=None)
        if outcome.stop not in SOLVED and not self.keeps_open_bound:
            outcome = replace(outcome, bound=None)
        points = [x[: self.model.num_cols] for x in watch.points] if watch else []
        if self.point_to_beat is not None:
            points.insert(
                len(points) * self._is_better(self.point_to_beat, points), self.point_to_beat
            )
        if self._rewritten:
            outcome = restore(outcome, self.model, self._rewritten)
        caveats = [RELAXED] if self.is_relaxed else []
        if not (self._rewritten and self._rewritten.uses_margin):
            return judge(self.model, self.settings, outcome, points, caveats)
        margin = f"strict comparisons keep a margin of {self.settings.margin:g}"
        result = judge(self.model, self.settings, outcome, points, [*caveats, margin])
        note = f"{margin} (the option margin); the result says nothing of points inside it"
        return replace(result, notes=[*result.notes, note])

    def so_far(self, watch: Watch) -> Result:
        """Of the points that a running child has sent."""
        return self.judged(Outcome(Stop.UNPROVEN), watch)

    def result(self, watch: Watch) -> Result:
        result = self.judged(watch.outcome(), watch)
        result.history = [(clock - self.started, *entry) for clock, *entry in watch.history]
        return result
