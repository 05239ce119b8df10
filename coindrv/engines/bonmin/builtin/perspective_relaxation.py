"""The perspective relaxation as one NLP, for where to take perspective cuts (see cuts.py).

Each switched piece f(x) becomes z f(x / z). Rounds of cuts approach that bound slowly where there
are many such pieces. Tangents at this optimum reach it at once.
"""

from __future__ import annotations

import numpy as np

from coindrv.derivatives import Derivatives
from coindrv.engines.bonmin.builtin.cuts import Linearizer
from coindrv.engines.bonmin.builtin.relaxations import Relaxations
from coindrv.engines.ipopt.adapter import build_of
from coindrv.engines.ipopt.nlp import Nlp
from nlio import ops
from nlio.arrays import Array, Sparse, owners, ranges
from nlio.normal import Entries, NormalForm

_FEWEST_PIECES = 150
SHUT = 1e-4  # what is left of a switch that is off, so that nothing is divided by zero
_ROUGH_TOLERANCE = 1e-6  # of Ipopt: a tangent is valid wherever it is taken


def _in_perspective(linearizer: Linearizer) -> NormalForm | None:
    """A piece f(a) becomes f0 + s (f(a0 + (a - a0) / s) - f0), for the share s that is on."""
    own, rests = linearizer.pieces.functions, linearizer.rests()
    pieces = rests.columns - linearizer.pieces.first_piece
    atoms = own.terms.index[own.terms.start[pieces]]
    is_plain = (own.terms.counts[pieces] == 1) & (own.level[atoms] == 0)
    is_plain &= np.bincount(own.terms.index, minlength=1)[atoms] == 1
    if is_plain.sum() < _FEWEST_PIECES:
        return None
    pieces, atoms, switch, off, value = (part[is_plain] for part in (pieces, atoms, *rests[1:]))
    arity = ops.ARITY[own.op[atoms]].astype(np.intp)
    forms, owner = ranges(own.first_operand[atoms], arity), owners(arity)
    forms, owner = (part[own.linear.counts[forms] > 0] for part in (forms, owner))
    # The quotients and then the products, each with a form and a share as its operands.
    owner, count = np.append(owner, np.arange(len(pieces))), len(forms) + len(pieces)
    users, added = np.append(forms, pieces), own.num_atoms + np.arange(count)
    first = len(own.constant) + 2 * np.arange(count)
    at_rest = np.append((own.constant + own.linear.dot(linearizer.rest_point))[forms], value)
    constant = np.append(own.constant, np.zeros(2 * count))
    constant[first], constant[users] = own.constant[users] - at_rest, at_rest
    constant[first + 1] = np.where(off == 1, 1, SHUT)[owner]
    moved = np.arange(len(own.constant))
    moved[users] = first
    shares = Entries(first + 1, switch[owner], (np.where(off == 1, -1, 1) * (1 - SHUT))[owner])
    linear, terms = (
        Sparse.of(
            *Entries.join([Entries(moved[old.row], old.index, old.value), new]),
            len(constant),
            width,
        )
        for old, new, width in (
            (own.linear, shares, own.linear.width),
            (own.terms, Entries(users, added, np.ones(count)), own.num_atoms + count),
        )
    )
    op = np.append(own.op, np.where(np.arange(count) < len(forms), ops.DIVIDE, ops.TIMES))
    starts = np.append(own.first_operand[:-1], first)
    return NormalForm.build(
        own.outputs, constant, linear, terms, op.astype(np.uint8), starts, own.library
    )


def perspective_optimum(relaxations: Relaxations, linearizer: Linearizer) -> Array | None:
    """In the master's columns before the pieces'; None where the solve would not pay."""
    if (functions := _in_perspective(linearizer)) is None:
        return None
    master, width, job = linearizer.pieces.master, functions.linear.width, relaxations.state.job
    rows = master.normal.linear
    uses = rows.where(rows.index >= width)
    terms = functions.terms.take(uses.index - width)
    weights = Entries(uses.row[terms.row], terms.index, terms.value * uses.value[terms.row])
    normal = functions.with_outputs(
        master.normal.constant + uses.dot(np.append(np.zeros(width), functions.constant)),
        rows.where(rows.index < width).widened(width),
        Sparse.of(*weights, rows.height, functions.num_atoms),
    )
    bounded = np.flatnonzero(np.isfinite(master.row_lower) | np.isfinite(master.row_upper))
    result = Nlp(build_of(job), Derivatives(normal), 1.0, job.halt, bounded).solve(
        linearizer.pieces.box,
        (master.row_lower[bounded], master.row_upper[bounded]),
        linearizer.centre,
        relaxations.options | {"max_iter": 100, "tol": _ROUGH_TOLERANCE, "mumps_pivot_order": 6},
    )
    relaxations.state.iterations += result.iterations
    return result.x
