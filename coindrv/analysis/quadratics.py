"""Quadratic forms: their independent blocks, and whether they are convex."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from coindrv.contract.packages import is_installed
from coindrv.contract.tolerances import EIGENVALUE_ROUNDING, HARMLESS_CURVATURE
from nlio.arrays import Array, Sparse, distinct, numbered, runs, sums

LARGEST_BLOCK = 1500  # a larger one gets a sparse factorisation, and no eigenvalues
EIGENVALUE_TOLERANCE = 1e-12  # for each column of a block, where no claim rests on it
_FLATTEST = 1e-10  # of the diagonal; rounding in a large factorisation stays below it
_MOST_FLOPS = 3e9  # a few seconds
_LARGEST_EXACT = 30  # columns of a block that is worth rational arithmetic


def components(left: Array, right: Array, size: int) -> Array:
    """For each vertex of a graph with these edges, the lowest vertex that it is connected to."""
    label = np.arange(size)
    while (label[left] != label[right]).any():
        ends = label[left], label[right]
        np.minimum.at(label, np.maximum(*ends), np.minimum(*ends))
        while (label[label] != label).any():
            label = label[label]
    return label


def blocks(left: Array, right: Array, weight: Array) -> Iterator[tuple[Array, Array | None]]:
    """The columns and symmetric matrix of each block of sum(weight * x[left] * x[right]).

    The matrix is None for a block that is too large.
    """
    columns, place = numbered(np.concatenate([left, right]))
    i, j = np.split(place, 2)
    label = components(i, j, len(columns))[i]
    order = np.argsort(label, kind="stable")
    for run in runs(label[order]):
        entries = order[run]
        members = distinct(np.concatenate([i[entries], j[entries]]))
        if len(members) > LARGEST_BLOCK:
            yield columns[members], None
            continue
        half = np.zeros((len(members), len(members)))
        at = np.searchsorted(members, i[entries]), np.searchsorted(members, j[entries])
        np.add.at(half, at, weight[entries] / 2)
        yield columns[members], half + half.T


def _is_exactly_dominant(left: Array, right: Array, weight: Array) -> bool:
    """Whether no row of the matrix outweighs its diagonal, in sums without rounding."""
    rows = np.append(left, right)
    entries = np.tile(np.where(left == right, weight, -np.abs(weight)), 2)
    order = np.argsort(rows, kind="stable")
    return all(math.fsum(entries[order[run]]) >= 0 for run in runs(rows[order]))


def _is_exactly_semidefinite(matrix: Array) -> bool:
    """With its numbers as they are stored, or as they are written: 0.1 is not a tenth."""
    if len(matrix) > _LARGEST_EXACT:
        return False
    from fractions import Fraction

    return any(
        _has_no_negative_pivot(np.array([[Fraction(read(a)) for a in line] for line in lines]))
        for read, lines in ((float, matrix.tolist()), (repr, (2 * matrix).tolist()))
    )


def _has_no_negative_pivot(rest: Array) -> bool:
    while len(rest):
        pivot, line = rest[0, 0], rest[0, 1:]
        if pivot < 0 or (pivot == 0 and line.any()):
            return False
        rest = rest[1:, 1:] - np.outer(line, line) / (pivot or 1)
    return True


def _is_semidefinite(matrix: Array, is_exact: bool, tolerance: float) -> bool:
    diagonal = np.diag(matrix)
    # With a unit diagonal, rounding does not depend on how the variables are scaled.
    scaled = matrix / np.outer(np.sqrt(diagonal), np.sqrt(diagonal))
    if not np.isfinite(scaled).all():
        return False
    values = np.linalg.eigvalsh(scaled)
    rounding = EIGENVALUE_ROUNDING * values[-1]
    if values[0] > (-tolerance * len(matrix) if tolerance else rounding):
        return True
    if values[0] < -rounding:
        return False
    if rounding * diagonal.max() <= HARMLESS_CURVATURE:
        return True
    return is_exact and _is_exactly_semidefinite(matrix)


def _is_sparse_semidefinite(left: Array, right: Array, weight: Array, tolerance: float) -> bool:
    """Powers of two bring the diagonal near 1, and change no digit."""
    if not is_installed("casadi"):
        return False
    from coindrv.analysis.sparse_cholesky import is_affordable, lowest_eigenvalue

    size = int(max(left.max(), right.max())) + 1
    diagonal = sums(left[left == right], weight[left == right], size)
    scale = np.exp2(-np.rint(np.log2(diagonal) / 2))
    halves = np.tile(weight * scale[left] * scale[right] / 2, 2)
    matrix = Sparse.of(np.append(left, right), np.append(right, left), halves, size, size)
    if not (np.isfinite(halves).all() and is_affordable(matrix, _MOST_FLOPS)):
        return False
    # The curvature that may be hidden, in the scaled matrix.
    allowed = tolerance * size or min(HARMLESS_CURVATURE * scale.min() ** 2, _FLATTEST)
    if lowest_eigenvalue(matrix, allowed / 4) >= -allowed:
        return True
    return lowest_eigenvalue(matrix, -_FLATTEST) >= 0


def hidden_curvature(left: Array, right: Array, weight: Array) -> tuple[Array, Array] | None:
    """Columns, and the weights of their squares that make the sum convex for certain.

    None if that takes more than rounding can explain.
    """
    if not is_positive_semidefinite(left, right, weight, tolerance=EIGENVALUE_ROUNDING):
        return None
    columns, place = numbered(np.concatenate([left, right]))
    i, j = np.split(place, 2)
    block = components(i, j, len(columns))
    diagonal = sums(i[i == j], weight[i == j], len(columns))
    # Once for the tolerance, and once for the error of the eigenvalues.
    return columns, 2 * EIGENVALUE_ROUNDING * np.bincount(block)[block] * diagonal


def is_positive_semidefinite(
    left: Array, right: Array, weight: Array, is_exact: bool = True, tolerance: float = 0.0
) -> bool:
    """Whether sum(weight * x[left] * x[right]) is shown to be convex.

    Where a direction is flat within rounding, that holds only if the curvature that rounding may
    hide is harmless, or if exact arithmetic confirms it. The latter needs weights that are the
    model's own, and no sums. With a `tolerance` for the eigenvalues, the answer is no proof.
    """
    size = int(max(left.max(initial=0), right.max(initial=0))) + 1
    square = left == right
    diagonal = sums(left[square], weight[square], size)
    beside = sum(sums(side[~square], np.abs(weight[~square]) / 2, size) for side in (left, right))
    rounding = EIGENVALUE_ROUNDING * beside
    excused = np.where(rounding <= HARMLESS_CURVATURE, rounding, -rounding)
    is_dominant = diagonal >= beside - (tolerance * beside if tolerance else excused)
    if is_dominant.all():
        return True
    if (diagonal <= 0)[(beside > 0) | (diagonal != 0)].any():
        return False
    is_nearly_dominant = (diagonal >= beside - rounding).all()
    if is_exact and is_nearly_dominant and _is_exactly_dominant(left, right, weight):
        return True
    for columns, matrix in blocks(left, right, weight):
        if matrix is None:
            own = np.isin(left, columns)
            place = (np.searchsorted(columns, side[own]) for side in (left, right))
            if not _is_sparse_semidefinite(next(place), next(place), weight[own], tolerance):
                return False
        elif not _is_semidefinite(matrix, is_exact, tolerance):
            return False
    return True
