"""The solvers that suit a model, best first, by the places that each engine declares."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from coindrv.analysis.features import (
    continuity,
    has_conditions,
    has_heavy_factors,
    is_convex_qp,
    model_type,
)
from coindrv.contract.errors import Refusal
from coindrv.contract.solver import Kind, Solver
from coindrv.engines.fit import SMALL, lacking_in, rewritten_for
from coindrv.engines.table import SOLVERS
from nlio.model import Model

_REASONS = {
    **dict.fromkeys((Kind.LINEAR, Kind.MIP), "the model is linear ({linear})"),
    Kind.DISJUNCTIVE: "a MIP with SOS, indicators or conditions, which {first} takes as they are",
    Kind.CONVEX_QP: "the objective is a convex quadratic, and the rows are linear",
    Kind.HEAVY_QP: "a convex QP with large factors, which HiPO computes fastest",
    Kind.SMALL_NONSMOOTH: "a small nonsmooth model, on which Ipopt may stall",
    Kind.CONTINUOUS: "the model is continuous and nonlinear ({type})",
    Kind.CONVEX_MINLP: "a convex {type}, which outer approximation solves fastest",
    Kind.OTHER_MINLP: "a {type} that may be nonconvex, where only {first} can give a proof",
}


class Choice(NamedTuple):
    solver: Solver
    options: Mapping[str, object] | None = None


def _with_conditions(model: Model) -> Kind:
    """Binaries make a nonlinear model much harder, so a local solver goes first where one can."""
    try:
        rewritten = rewritten_for(ranked(Kind.DISJUNCTIVE)[0].solver, model)
    except Refusal:
        rewritten = None
    is_local = not model.is_combinatorial
    if rewritten is None or (
        is_local and (rewritten.model.normal.num_atoms or model_type(model) == "MCP")
    ):
        return Kind.CONTINUOUS if is_local else Kind.OTHER_MINLP
    return _kind_of(rewritten.model)


def _as_ranked_first(kind: Kind, model: Model) -> Model:
    rewritten = rewritten_for(ranked(kind)[0].solver, model)
    return rewritten.model if rewritten else model


def _kind_of(model: Model) -> Kind:
    if has_conditions(model):
        return _with_conditions(model)
    if continuity(model):
        model = _as_ranked_first(Kind.DISJUNCTIVE, model)
    if not model.normal.num_atoms:
        if model.sos or len(model.indicators.rows):
            return Kind.DISJUNCTIVE
        return Kind.MIP if model.is_discrete else Kind.LINEAR
    if not model.is_discrete:
        if is_convex_qp(model):
            return Kind.HEAVY_QP if has_heavy_factors(model) else Kind.CONVEX_QP
        is_small = model.num_cols <= SMALL
        return Kind.SMALL_NONSMOOTH if continuity(model) and is_small else Kind.CONTINUOUS
    from coindrv.analysis.convexity import is_convex

    is_shown = not continuity(model) and is_convex(_as_ranked_first(Kind.CONVEX_MINLP, model))
    return Kind.CONVEX_MINLP if is_shown else Kind.OTHER_MINLP


def _by_rank(kind: Kind) -> list[Choice]:
    places = [(p, solver) for solver in SOLVERS.values() for p in solver.places if p.kind is kind]
    places.sort(key=lambda entry: entry[0].rank)
    return [Choice(solver, place.options) for place, solver in places]


def ranked(kind: Kind) -> list[Choice]:
    """Those that are installed. If none is, the first is left to say so."""
    choices = _by_rank(kind)
    return [choice for choice in choices if choice.solver.is_installed] or choices[:1]


def ranking(model: Model) -> tuple[str, list[Choice]]:
    """Why, and the solvers to try in order. If none can take it, the first is left to say so."""
    choices = ranked(kind := _kind_of(model))
    able = [choice for choice in choices if not lacking_in(choice.solver, model)]
    why = _REASONS[kind] if able[:1] == choices[:1] else "the first that can take this {type}"
    if _by_rank(kind)[0] != choices[0]:
        why = "the first of those installed that can take this {type}"
    name = model_type(model)
    linear = f"{name}, once rewritten" if model.normal.num_atoms else name
    return why.format(type=name, linear=linear, first=choices[0].solver.title), able or choices[:1]
