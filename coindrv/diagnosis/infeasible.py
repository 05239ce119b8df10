"""Why no point is feasible: the conflicts, and the least repair."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator

import numpy as np

from coindrv.contract.check import Tolerances
from coindrv.contract.finding import Finding
from coindrv.contract.result import Result
from coindrv.contract.settings import Settings
from coindrv.diagnosis.conflict import MOST_CONFLICTS, Conflict, Evidence, find_conflicts
from coindrv.diagnosis.outliers import FAR, Outlier, outliers
from coindrv.diagnosis.subject import Subject
from coindrv.engines.table import SOLVERS
from coindrv.output.table import aligned, figure
from coindrv.run.child.iis import SMALL_SET
from coindrv.studies.repair import Repair, least_repair
from coindrv.studies.study import Study
from coindrv.verify.point import check_point
from nlio import ops
from nlio.algebraic import number
from nlio.arrays import Array
from nlio.model import ON_ROWS, Model

_SHARE_OF_THE_SET = 0.75  # of the time that is left; the rest is for the repair
_LEAST_SECONDS_TO_REPAIR = 5.0  # or as long as the set or the solve has taken
_ODD = 5.0  # in a few rows, a number that is this far from its family's is worth a look
_MOST_REPAIRS = 6  # lines
_EVIDENCE = {
    Evidence.IRREDUCIBLE: "cannot hold together. Without any one of them, the others can.",
    Evidence.INFEASIBLE: "cannot hold together. It is the smallest such set that was found; "
    "some of them may not be needed.",
    Evidence.LOCAL: "conflict at the least violation that a local search has found. "
    "A point that meets them all may exist elsewhere.",
}


def _columns_in(model: Model, found: Conflict) -> Array:
    """A mask of those that its linear terms, bounds and expressions use."""
    trees, used = model.expressions, np.zeros(model.num_cols, bool)
    used[found.lower] = used[found.upper] = True
    used[model.normal.linear.take(found.rows).index] = True
    roots = np.append(model.row_root[found.rows], model.logical[found.logical])
    leaves = np.flatnonzero(trees.op == ops.VARIABLE)
    is_inside = np.isin(trees.tree_of(leaves), trees.tree_of(roots[roots >= 0]))
    used[trees.indices(leaves[is_inside])] = True
    return used


def _members(subject: Subject, found: Conflict) -> list[str]:
    """One by one in a small conflict, and by family in a large one."""
    model, formulas, columns = subject.model, subject.formulas, subject.columns
    one_by_one = found.size() <= SMALL_SET or subject.in_full
    if one_by_one:
        lines = subject.listed(found.rows, formulas.row, SMALL_SET)
    else:
        lines = subject.by_family(subject.rows, found.rows, formulas.row, SMALL_SET)
    bounds = [
        (part, side)
        for members, side in ((found.lower, "lower"), (found.upper, "upper"))
        for part in (members[:, None] if one_by_one else columns.parts(members))
    ]

    def bound(entry: tuple[Array, str]) -> str:
        part, side = entry
        if len(part) > 1:
            return f"{len(part)} {side} bounds of {columns.in_short(part)}"
        sign, ends = (">=", model.col_lower) if side == "lower" else ("<=", model.col_upper)
        return f"bound: {columns.name(part[0])} {sign} {number(float(ends[part[0]]) + 0.0)}"

    lines += subject.listed(found.logical, formulas.logical, SMALL_SET)
    return lines + subject.listed(sorted(bounds, key=lambda b: len(b[0])), bound, SMALL_SET)


def _givens(subject: Subject, involved: Array) -> Iterator[str]:
    model, columns = subject.model, subject.columns
    for label, mask in (("integer", model.integer), ("semi-continuous", model.semi)):
        if len(members := np.flatnonzero(mask & involved)):
            names = columns.named(members)
            if len(members) > SMALL_SET and not subject.in_full:
                names = list(map(columns.in_short, columns.parts(members)))
            yield subject.shortened(f"given that these are {label}: {', '.join(names)}")
    if sets := [sos.name for sos in model.sos if involved[sos.columns].any()]:
        yield subject.shortened(f"given these special ordered sets: {', '.join(sets)}")


def _lead(subject: Subject, found: Conflict) -> int | None:
    """The row that stands most alone."""
    parts = subject.rows.parts(found.rows)
    return int(parts[0][0]) if parts else None


def _odd_numbers(subject: Subject, found: Conflict) -> list[Outlier]:
    rows, bounded = set(found.rows.tolist()), {*found.lower.tolist(), *found.upper.tolist()}
    far = _ODD if len(rows) <= SMALL_SET else FAR
    inside = outliers(subject, far, lambda i, j: j in bounded if i is None else i in rows)
    odd = (each for each in inside if each.what != "cost")
    return sorted(odd, key=lambda each: -abs(math.log(each.factor)))[:2]


def _conflict(subject: Subject, found: Conflict, cure: float | None) -> Finding:
    """`cure` is what its leading row has to give, for the whole model to be feasible."""
    kinds = "rows, conditions and bounds" if len(found.logical) else "rows and bounds"
    text = f"These {found.size()} {kinds} {_EVIDENCE[found.evidence]}"
    if found.size() == 1 and found.evidence is Evidence.IRREDUCIBLE:
        text = "This cannot hold:"
    odd, lead = _odd_numbers(subject, found), _lead(subject, found)
    lines = _members(subject, found)
    if found.shortfalls is None:  # or else the rows and bounds alone prove it
        lines += _givens(subject, _columns_in(subject.model, found))
    if cure is not None and lead is not None:
        name = subject.rows.name(lead)
        lines.append(f"The model is feasible once {name} is loosened by {figure(cure)}.")
    elif found.shortfalls is not None:
        lead = next((each.row for each in odd if each.row is not None), lead)
        place = 0 if lead is None else int(np.searchsorted(found.rows, lead))
        where = "" if lead is None else f", measured on {subject.rows.name(lead)}"
        lines.append(f"It fails by {figure(found.shortfalls[place])}{where}.")
    names = [name for each in odd for name in each.names(subject)]
    names += subject.rows.fewest_first(found.rows)
    names += map(subject.model.logical_name, found.logical.tolist())
    names += subject.columns.fewest_first(np.union1d(found.lower, found.upper))
    return Finding(
        "conflict",
        text,
        [*lines, *(each.text for each in odd)],
        list(dict.fromkeys(names)),
        "check that number first." if odd else "check the data of these, or loosen one of them.",
    )


def _repair(subject: Subject, repair: Repair) -> Finding:
    model, violations = subject.model, repair.violations
    if check_point(model, repair.x, Tolerances()).passed:
        advice = "start the solver from another point."
        return Finding("repair", "The model has a feasible point after all.", advice=advice)
    values, lines = model.evaluate(repair.x).rows, []
    rows, columns = (
        {name: k for k, name in enumerate(names)}
        for names in (model.all_row_names(), model.all_col_names())
    )
    for name, _, kind in subject.first(violations, _MOST_REPAIRS):
        if kind == "row":
            i = rows[name]
            value, ends = values[i], (model.row_lower[i], model.row_upper[i])
        else:
            j, name = columns[name], f"{kind} of {name}"
            value, ends = repair.x[j], (model.col_lower[j], model.col_upper[j])
        bound = ends[0] if value < ends[0] else ends[1]
        lines.append((name, bound, value, value - bound))
    scope = "The least repair" if repair.is_least else "The least repair that was found"
    return Finding(
        "repair",
        f"{scope} lets these give, by {figure(repair.amount)} in total:",
        [
            *aligned(("row or bound", "is", "has to be", "change"), lines),
            *subject.rest(len(violations), _MOST_REPAIRS),
        ],
        [violation.name for violation in violations],
        "feasrelax=1 with weights, if other changes would suit you better.",
    )


def _cure(study: Study, subject: Subject, found: Conflict, repair: Repair) -> float | None:
    """The proof of a large conflict is one of many, so its own shortfall may not be enough."""
    if found.size() <= SMALL_SET or (lead := _lead(subject, found)) is None:
        return None
    if [violation.name for violation in repair.violations] == [subject.rows.name(lead)]:
        return repair.amount
    weights = np.where(np.arange(subject.model.num_rows) == lead, 1.0, -1.0)
    rigid = study._replace(settings=study.settings.changed({"lbpen": -1, "ubpen": -1}))
    model = subject.model.changed(suffixes={(ON_ROWS, "rhspen"): weights})
    only = "" if study.halt() else least_repair(rigid, model, 1)
    return None if isinstance(only, str) else only.amount


def _conflicts(study: Study, result: Result, known: list[Conflict]) -> list[Conflict]:
    settings = Settings(SOLVERS[result.solver]).changed({"margin": study.settings.margin})
    ray = result.certificate.ray if result.certificate and not known else None
    arguments = result.model, known, ray, settings, study.deadline
    return study.in_a_child("conflicts", find_conflicts, *arguments) or known


def _lies_within(subject: Subject, repair: Repair, found: list[Conflict]) -> bool:
    """If so, the rest of the model is feasible, and has no further conflict."""
    names = {name for each in found for name in subject.rows.named(each.rows)}
    names |= {n for c in found for part in (c.lower, c.upper) for n in subject.columns.named(part)}
    return all(violation.name in names for violation in repair.violations)


def causes_of_infeasibility(study: Study, subject: Subject, result: Result) -> Iterator[Finding]:
    began = time.monotonic()
    study = study._replace(console=study.console.mute())
    brief = study._replace(deadline=began + _SHARE_OF_THE_SET * (study.deadline - began))
    found, cure = _conflicts(brief, result, []), None
    if not found and brief.halt():
        yield Finding("conflict", "No conflict was found in time.", advice="give it a reslim.")
    elif not found:
        yield Finding("conflict", "A second engine could not confirm that the model is infeasible.")
    seconds = max(time.monotonic() - began, _LEAST_SECONDS_TO_REPAIR, result.seconds)
    if not study.settings.is_set("reslim"):
        study = study._replace(deadline=min(study.deadline, time.monotonic() + seconds))
    repair = "" if study.halt() else least_repair(study, subject.model, 1)
    if isinstance(repair, str) and study.halt():
        yield Finding("repair", "No repair was found in time.", advice="a solve with feasrelax=1.")
    elif isinstance(repair, str):
        yield Finding("repair", f"No repair was found: {repair}.")
    else:
        yield _repair(subject, repair)
        while 0 < len(found) < MOST_CONFLICTS and not _lies_within(subject, repair, found):
            if (more := _conflicts(study, result, found)) is found:
                break
            found = more
        if len(found) == 1:
            cure = _cure(study, subject, found[0], repair)
    yield from (_conflict(subject, each, cure) for each in found)
