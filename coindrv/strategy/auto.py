"""The choice of a solver from the model, with fallbacks inside the same deadline."""

from __future__ import annotations

import time
from collections.abc import Iterator, Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import NamedTuple

from coindrv.analysis.features import continuity, lacking_in, model_type
from coindrv.attempt import Attempt, posed
from coindrv.errors import Refusal
from coindrv.options.resolve import resolve
from coindrv.options.settings import Settings
from coindrv.pipeline import Runner
from coindrv.report.result import Result
from coindrv.report.status import Stop
from coindrv.strategy.combine import PROOFS, combined, contradiction
from nlio.model import Model

SMALL = 100  # variables up to which a global search of a continuous model is worth a try
SECOND_OPINION_SECONDS = 2.0


class Choice(NamedTuple):
    solver: str
    options: Mapping[str, object] = MappingProxyType({})


_OTHER_IPOPT_SETTINGS = (
    Choice("ipopt", {"mu_strategy": "monotone", "bound_relax_factor": 1e-8}),
    Choice("ipopt", {"hessian_approximation": "limited-memory", "iterlim": 3000}),
)


def ranking(model: Model) -> tuple[str, list[Choice]]:
    """Why, and the solvers to try in order."""
    from coindrv.analysis.convexity import is_convex

    kind = model_type(model)
    linear = [Choice("highs"), Choice("scip"), Choice("cbc"), Choice("glpk")]
    local = [Choice("ipopt", {"iterlim": 3000}), *_OTHER_IPOPT_SETTINGS, Choice("scip")]
    if kind in ("LP", "MIP") and (model.sos or len(model.indicators.rows)):
        why, choices = (
            "a MIP with SOS or indicators, which SCIP takes as they are",
            [linear[1], linear[0], *linear[2:]],
        )
    elif kind in ("LP", "MIP"):
        why, choices = f"the model is linear ({kind})", linear
    elif not model.is_discrete and continuity(model) and model.num_cols <= SMALL:
        why, choices = "a small nonsmooth model, on which Ipopt may stall", [local[-1], *local[:-1]]
    elif not model.is_discrete:
        why, choices = f"the model is continuous and nonlinear ({kind})", local
    elif not continuity(model) and is_convex(model):
        fastest = Choice("bonmin", {"bonmin.algorithm": "B-Ecp"})
        why, choices = (
            f"a convex {kind}, which outer approximation solves fastest",
            [fastest, Choice("scip"), Choice("bonmin")],
        )
    else:
        why, choices = (
            f"a {kind} that may be nonconvex, where only SCIP can give a proof",
            [Choice("scip"), Choice("bonmin")],
        )
    if lacking_in(choices[0].solver, model):
        why = f"the first that can take this {kind}"
    return why, [choice for choice in choices if not lacking_in(choice.solver, model)]


def with_choice(attempt: Attempt, choice: Choice) -> Attempt:
    """The choice's options count only where the user has set none."""
    settings = attempt.settings
    unset = {name: value for name, value in choice.options.items() if not settings.is_set(name)}
    resolved = attempt.resolved._replace(settings=settings.changed(unset, "auto"))
    return Attempt(attempt.original, resolved, attempt.started)


def _attempts(
    runner: Runner, model: Model, choices: list[Choice], refusals: list[Refusal]
) -> Iterator[Attempt]:
    """Solvers that do not know the given options are passed over."""
    request = runner.request
    for choice in choices:
        try:
            resolved = resolve(
                choice.solver, request.assignments_for(choice.solver), request.folder
            )
            yield with_choice(Attempt(model, resolved, request.started), choice)
        except Refusal as refusal:
            refusals.append(refusal)


def _wants_second_opinion(result: Result) -> bool:
    return (
        result.status == "locally_optimal"
        and result.solver == "ipopt"
        and result.model.num_cols <= SMALL
    )


def _is_final(result: Result, runner: Runner, attempt: Attempt) -> bool:
    iterlim = attempt.settings.given.get("iterlim")
    own_limit = result.stop is Stop.ITERATIONS and iterlim and iterlim.source == "auto"
    at_limit = result.stop in (
        Stop.TIME,
        Stop.ITERATIONS,
        Stop.NODES,
        Stop.SOLUTIONS,
        Stop.DOMAIN,
        Stop.CUTOFF,
    )
    settled = result.status in (*PROOFS, "locally_optimal") or (at_limit and not own_limit)
    return settled or runner.halt(attempt) is not None


def choose_and_solve(runner: Runner, model: Model, general: Settings) -> Result:
    why, choices = ranking(posed(model, general))
    results, refusals, console = list[Result](), list[Refusal](), runner.console
    for attempt in _attempts(runner, model, choices, refusals):
        name, last = attempt.solver.name, results[-1] if results else None
        if last and _wants_second_opinion(last):
            if name != "scip":
                continue
            console.log(
                f"\nauto: scip gets {SECOND_OPINION_SECONDS:g} s to prove or to beat this "
                "local optimum"
            )
            attempt.model = attempt.model.changed(start=last.x)
            attempt.deadline = min(attempt.deadline, time.monotonic() + SECOND_OPINION_SECONDS)
        elif last:
            console.log(f"\nauto: {last.solver} ended as {last.status}; trying {name}")
        else:
            why = f"auto chose {name}: {'the first that takes these options' if refusals else why}"
            console.log(why)
        try:
            results.append(runner.run(attempt))
        except Refusal as refusal:
            refusals.append(refusal)
            continue
        if last and _wants_second_opinion(last):
            if results[-1].status not in PROOFS and combined(results).solver == "scip":
                console.log("\nauto: ipopt starts again from the better point of scip")
                again = _attempts(runner, model.changed(start=results[-1].x), choices[:1], refusals)
                results += map(runner.run, again)
            break
        if _is_final(results[-1], runner, attempt) and not _wants_second_opinion(results[-1]):
            break
    if not results:
        raise refusals[0]
    for result in results:
        if objection := contradiction(result, results):
            console.warn(objection)
    best = combined(results)
    return replace(best, notes=[why, *best.notes])
