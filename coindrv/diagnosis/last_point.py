"""At a solver's last point: residuals, scaling, and rows that depend on each other."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from coindrv.contract.finding import Finding
from coindrv.contract.packages import is_installed
from coindrv.contract.result import Result, basis_of
from coindrv.contract.status import BASIC
from coindrv.contract.tolerances import FEASIBILITY
from coindrv.derivatives import derivatives_of
from coindrv.diagnosis.equations import equations_of
from coindrv.diagnosis.subject import Axis, Subject, span
from coindrv.output.table import figure
from coindrv.verify.point import row_violations
from nlio.arrays import Array, Sparse, sums

_WELL_SCALED = 1e-6, 1e6  # the largest derivative of a row or a column
_DEPENDENT = 1e-6  # what a combination of rows leaves of them, all being of length 1
_SHIFT = 1e-7
_PART = 1e-3  # of the largest weight in that combination
_STEPS = 4
_MOST_FLOPS = 3e8
_MOST_ENTRIES = 500_000
_MOST_LINES = 8


def residuals(subject: Subject, x: Array) -> Iterator[Finding]:
    model, values = subject.model, subject.model.evaluate(x).rows
    amounts = np.nan_to_num(row_violations(model, x, values, FEASIBILITY)[0])
    rows = np.argsort(-amounts, kind="stable")[: np.count_nonzero(amounts > FEASIBILITY)]
    misses = values - np.clip(values, model.row_lower, model.row_upper)
    if len(rows):
        yield Finding(
            "residuals",
            f"At the solver's last point, {len(rows)} row(s) do not hold. The worst are:",
            subject.listed(rows, lambda i: f"{model.row_name(i)} is off by {figure(misses[i])}"),
            subject.rows.named(rows),
            "check these rows, and start their variables nearer to what you expect.",
        )


def jacobian_at(subject: Subject, x: Array) -> Sparse:
    """Of the rows, without the entries that are zero or not defined."""
    derivatives = derivatives_of(subject.model.normal)
    entries = derivatives.jacobian(x)
    kept = np.isfinite(entries) & (entries != 0)
    return derivatives.pattern.with_values(entries).where(kept).head(subject.model.num_rows)


def _badly_scaled(subject: Subject, axis: Axis, lines: Sparse) -> Iterator[Finding]:
    sizes = lines.reduced(np.maximum, np.abs(lines.value), 1.0)
    if parts := axis.parts(np.flatnonzero((sizes < _WELL_SCALED[0]) | (sizes > _WELL_SCALED[1]))):
        parts.sort(key=lambda part: -np.abs(np.log(sizes[part])).max())
        yield Finding(
            "scaling",
            f"Badly scaled {axis.noun}s, by their largest derivative at the last point:",
            subject.listed(
                parts, lambda p: f"{axis.counted(p)}: {span(sizes[p].min(), sizes[p].max())}"
            ),
            axis.named(np.concatenate(parts)),
            "choose units that bring these near 1.",
        )


def bad_scaling(subject: Subject, jacobian: Sparse) -> Iterator[Finding]:
    yield from _badly_scaled(subject, subject.rows, jacobian)
    yield from _badly_scaled(subject, subject.columns, jacobian.transposed())


def _balanced(matrix: Sparse) -> Sparse:
    """So that units have no part in what looks dependent."""
    for _ in range(2):
        lengths = np.sqrt(sums(matrix.index, matrix.value**2, matrix.width))
        matrix = matrix.with_values(matrix.value / lengths[matrix.index])
        lengths = np.sqrt(sums(matrix.row, matrix.value**2, matrix.height))
        matrix = matrix.with_values(matrix.value / lengths[matrix.row])
    return matrix


def _dependency(matrix: Sparse) -> Array | None:
    """Weights of the rows that leave next to nothing, by inverse iteration, if there are any."""
    if not (matrix.height > 1 and len(matrix.value) <= _MOST_ENTRIES and is_installed("casadi")):
        return None
    from coindrv.analysis.sparse_cholesky import is_affordable, solver_for

    matrix, height, size = _balanced(matrix), matrix.height, matrix.height + matrix.width
    each, columns = np.arange(size), height + matrix.index
    system = Sparse.of(
        np.concatenate([matrix.row, columns, each]),
        np.concatenate([columns, matrix.row, each]),
        np.concatenate([matrix.value, matrix.value, np.where(each < height, _SHIFT, -_SHIFT)]),
        size,
        size,
    )
    if not is_affordable(system, _MOST_FLOPS):
        return None
    solve, weights = solver_for(system), np.random.default_rng(0).normal(size=height)
    for _ in range(_STEPS):
        weights = solve(np.append(weights, np.zeros(matrix.width)))[:height]
        weights /= np.linalg.norm(weights)
    return weights if np.linalg.norm(matrix.dot_transposed(weights)) <= _DEPENDENT else None


def _dependent(subject: Subject, rows: Array, matrix: Sparse, text: str) -> Iterator[Finding]:
    if (weights := _dependency(matrix)) is not None:
        members = rows[np.abs(weights) >= _PART * np.abs(weights).max()]
        yield Finding(
            "dependent",
            text.format(len(members)),
            subject.by_family(subject.rows, members, subject.formulas.row, _MOST_LINES),
            subject.rows.fewest_first(members),
            "drop one that follows from the others; until then their duals mean little.",
        )


def dependent_equations(subject: Subject, jacobian: Sparse) -> Iterator[Finding]:
    text = "At the last point, these {} equations depend on each other:"
    return _dependent(subject, *equations_of(subject.model, jacobian), text)


def ill_conditioned_basis(subject: Subject, result: Result) -> Iterator[Finding]:
    """In a MIP it is that of the solve with fixed choices."""
    if (statuses := basis_of(result)) is not None:
        matrix = subject.data.matrix
        matrix = matrix.where(statuses[0][matrix.index] == BASIC)
        rows = np.flatnonzero((statuses[1] != BASIC) & (matrix.counts > 0))
        text = "The optimal basis is ill-conditioned: these {} rows nearly depend on each other."
        yield from _dependent(subject, rows, matrix.take(rows), text)
