"""Quadratic forms: their independent blocks, and whether they are convex."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from nlio.arrays import Array, distinct, numbered, runs, sums

LARGEST_BLOCK = 1500  # eigenvalues of a larger one would cost more than they are worth
EIGENVALUE_TOLERANCE = 1e-12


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


def is_positive_semidefinite(left: Array, right: Array, weight: Array) -> bool:
    size = int(max(left.max(initial=0), right.max(initial=0))) + 1
    square = left == right
    diagonal = sums(left[square], weight[square], size)
    beside = sum(sums(side[~square], np.abs(weight[~square]) / 2, size) for side in (left, right))
    if (diagonal >= beside * (1 - EIGENVALUE_TOLERANCE)).all():
        return True
    if (diagonal <= 0)[(beside > 0) | (diagonal != 0)].any():
        return False
    # With a unit diagonal, the tolerance does not depend on how the variables are scaled.
    scaled = weight / np.sqrt(diagonal[left] * diagonal[right])
    for _, matrix in blocks(left, right, scaled):
        if matrix is None or not np.isfinite(matrix).all():
            return False
        if np.linalg.eigvalsh(matrix)[0] < -EIGENVALUE_TOLERANCE * len(matrix):
            return False
    return True
