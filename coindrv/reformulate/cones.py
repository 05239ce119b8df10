"""Second-order cones, written as convex functions.

The row q(x) <= a u v, with a sum of squares q and affine u, v >= 0, is a rotated cone, and with
u = v an ordinary one. Its set is convex and its function is not. It becomes

    q(x) / (u + e) <= a v,

whose function is convex. With the bound on u, an interior-point method then has the cone's own
barrier, -log(a u v - q), and its multipliers stay finite at the tip. The tiny e > 0 keeps the
function defined there. It only widens the set, so every bound holds for the model as it was read.

Each square gets its own quotient, which gives outer approximation the extended formulation of
Vielma, Dunning, Huchette and Lubin, "Extended formulations in mixed integer conic quadratic
programming", Mathematical Programming Computation 9 (2017).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from coindrv.analysis.convexity import find_definitions, is_convex
from coindrv.analysis.intervals import form_ranges, tightened_box
from coindrv.analysis.memo import per_model
from coindrv.analysis.units import units_for
from coindrv.contract.tolerances import CONE_TIP, HUGE
from coindrv.reformulate.extend import Extension
from coindrv.reformulate.trees import Forms, of_columns, rebuilt
from nlio import ops
from nlio.arrays import Array, Sparse, offsets, sums
from nlio.model import Model

# Ipopt may relax a bound by 1e-8. In a magnified copy of u, that stays short of the pole at -e.
_MAGNIFIED = 1024


class Cones(NamedTuple):
    model: Model
    rows: Array
    divisors: Array  # the column of each u, which is magnified
    shifts: Array  # each e
    caps: Array  # the row q(x) <= a U V of each cone, where u <= U and v <= V; or -1
    factors: tuple[Forms, Forms]  # of the term that the user's row has beside q, such as -a u and v

    def users_duals(
        self, x: Array, duals: Array, reduced: Array | None
    ) -> tuple[Array, Array | None]:
        """The duals and reduced costs of the user's rows, each of which is u times the new one."""
        duals, of_caps = duals.copy(), np.where(self.caps >= 0, duals[self.caps], 0.0)
        duals[self.rows] /= np.maximum(x[self.divisors], 0) / _MAGNIFIED + self.shifts
        duals[self.rows] += of_caps
        for one, other in (self.factors, self.factors[::-1]) if reduced is not None else ():
            slopes = one.linear.widened(len(x))
            reduced = reduced - slopes.dot_transposed(
                of_caps * (other.constant + other.linear.dot(x))
            )
        return duals, reduced


class _Heads(NamedTuple):
    """The term -a u v of each row that has the shape of a cone."""

    rows: Array
    u: Array  # forms
    v: Array
    a: Array
    rest: Sparse  # the other terms of these rows, as in q(x) <= a u v
    is_square: Array  # for each atom


def _heads(model: Model, signs: Array) -> _Heads:
    normal, linear = model.normal, model.normal.linear
    terms = normal.terms.head(model.num_rows)
    terms = terms.with_values(terms.value * signs[terms.row]).where(signs[terms.row] != 0)
    u = normal.first_operand[:-1]
    v, lead = u + (normal.op == ops.TIMES), np.append(linear.index, 0)[linear.start[:-1]]
    is_column = (linear.counts == 1) & (normal.constant == 0)
    is_column &= np.append(linear.value, 0)[linear.start[:-1]] == 1
    are_columns = is_column[u] & is_column[v]
    is_square = (u == v) | (are_columns & (lead[u] == lead[v]))
    row, atom, width = terms.row, terms.index, model.num_cols
    is_head = is_square[atom] & (terms.value < 0)
    # Among the products of a dense quadratic, the head is the one whose factors have no square.
    squared = (row * width + lead[u[atom]])[is_square[atom]]
    is_alone = ~np.isin(row * width + lead[u[atom]], squared)
    is_alone &= ~np.isin(row * width + lead[v[atom]], squared)
    is_head |= is_alone & (terms.value < 0)
    # A file may list u * v and v * u.
    pair = np.minimum(lead[u], lead[v]) * width + np.maximum(lead[u], lead[v])
    heads, key = terms.where(is_head), np.where(are_columns, pair, -1 - np.arange(len(u)))
    is_one = heads.reduced(np.minimum, key[heads.index], 0) == heads.reduced(
        np.maximum, key[heads.index], 1
    )
    rows = np.flatnonzero(is_one & (terms.counts > heads.counts))
    first, a = heads.index[heads.start[rows]], -sums(heads.row, heads.value, heads.height)[rows]
    return _Heads(rows, u[first], v[first], a, terms.where(~is_head).take(rows), is_square)


def _numerators(forms: Forms, heads: _Heads, signs: Array, sides: Array) -> tuple[Forms, Array]:
    """The parts of each q, and the cone of each part. Only a plain sum of squares is split."""
    rest, count = heads.rest, len(heads.rows)
    affine = forms.take(heads.rows).times(signs)
    constant = affine.constant - signs * sides
    is_plain = sums(rest.row, ~heads.is_square[rest.index], count) == 0
    is_plain &= (affine.linear.counts == 0) & (constant >= 0)
    apart, whole = rest.where(is_plain[rest.row]), rest.where(~is_plain[rest.row])
    size = len(apart.index)
    squares = Forms(
        np.zeros(size),
        Sparse.empty(size, 0),
        Sparse(np.arange(size + 1), apart.index, apart.value, rest.width),
    )
    kept = np.flatnonzero(~is_plain | (constant > 0))
    remainders = Forms(constant, affine.linear, whole).take(kept)
    return Forms.stack(squares, remainders), np.append(apart.row, kept)


def _radii(model: Model, heads: _Heads, signs: Array, sides: Array) -> Array:
    """The u = v that would put the starting point on each cone. A smaller one makes it steep."""
    x = np.zeros(model.num_cols) if model.start is None else np.nan_to_num(model.start)
    x = np.clip(x, model.col_lower, model.col_upper)
    values = form_ranges(model.normal, (x, x))[0][0]
    squared = signs * (values[heads.rows] - sides) / heads.a + values[heads.u] * values[heads.v]
    return np.sqrt(np.maximum(squared, 0))


def _rewrite(model: Model, heads: _Heads, signs: Array, turns: Array, reach: Array) -> Cones:
    """`turns` is -1 where u and v are never positive. `reach` is the most that u v can be."""
    normal, extension, rows = model.normal, Extension(model), heads.rows
    forms, count = Forms(normal.constant, normal.linear, normal.terms), len(heads.rows)
    sides = np.where(signs > 0, model.row_upper[rows], model.row_lower[rows])
    divisors = extension.columns(count, 0, np.inf)  # a copy of u, which a solver keeps positive
    extension.empty_rows(count, 0, 0)
    # Implied, but perspective cuts can make much of a plain sum of squares.
    capped, caps = np.flatnonzero((reach < HUGE) & model.is_discrete), np.full(count, -1)
    caps[capped] = extension.empty_rows(len(capped), -np.inf, np.inf)
    plain = forms.take(rows).times(signs)
    plain = Forms(plain.constant - signs * sides - heads.a * reach, plain.linear, heads.rest)
    copies = of_columns(divisors, extension.width).times(np.full(count, 1 / _MAGNIFIED))
    units = units_for(model)
    sizes = np.ones(count) if units is None else np.exp2(units.forms[heads.u])
    shifts = CONE_TIP * np.minimum(sizes, 1)
    numerators, cone = _numerators(forms, heads, signs, sides)
    size, order = len(cone), np.argsort(cone, kind="stable")
    pairs = Forms.stack(numerators, Forms.affine(shifts, copies.linear).take(cone))
    operands = pairs.take(np.arange(2 * size).reshape(2, size).T.ravel())
    starts, atoms = offsets(np.bincount(cone, minlength=count)), normal.num_atoms + order
    quotients = Sparse(starts, atoms, np.ones(size), normal.num_atoms + size)
    bodies = Forms(np.zeros(count), Sparse.empty(count, 0), quotients)
    bodies = bodies.plus(forms.take(heads.v).times(-heads.a * turns)).times(signs)
    place = np.arange(len(forms))
    place[rows] = len(forms) + np.arange(count)
    extended = extension.build()
    start = np.full(extension.width, np.nan) if extended.start is None else extended.start
    start[divisors] = _MAGNIFIED * np.fmax(_radii(model, heads, signs, sides), sizes)
    extended = extended.changed(start=start)
    for own, sign in ((rows, signs), (caps[capped], signs[capped])):
        extended.row_lower[own] = np.where(sign > 0, -np.inf, 0)
        extended.row_upper[own] = np.where(sign > 0, 0, np.inf)
    definitions = copies.plus(forms.take(heads.u).times(-turns))
    changed = Forms.stack(forms, bodies).take(place)
    added = Forms.stack(definitions, plain.take(capped).times(signs[capped]))
    rewritten = rebuilt(extended, normal, changed, added, (ops.DIVIDE, operands))
    factors = forms.take(heads.u).times(-signs * heads.a), forms.take(heads.v)
    return Cones(rewritten, rows, divisors, shifts, caps, factors)


@per_model
def as_convex(model: Model) -> Cones | None:
    """The model with its cones rewritten, if that shows it to be convex."""
    normal, height = model.normal, model.num_rows
    signs = 1.0 * np.isfinite(model.row_upper) - np.isfinite(model.row_lower)
    signs[model.indicators.rows] = 0
    signs *= normal.degree[:height] == 2
    if model.is_conditional or not signs.any():
        return None
    is_ranged = np.isfinite(model.row_lower) & np.isfinite(model.row_upper)
    if (is_ranged & normal.is_nonlinear[:height]).sum() > len(find_definitions(model).rows):
        return None
    if not len((heads := _heads(model, signs)).rows):
        return None
    low, high = form_ranges(normal, tightened_box(model))[0]
    is_up = (low[heads.u] >= 0) & (low[heads.v] >= 0)
    if not (is_up | ((high[heads.u] <= 0) & (high[heads.v] <= 0))).all():
        return None
    sizes = np.maximum(-low, high)
    with np.errstate(invalid="ignore"):
        reach = sizes[heads.u] * sizes[heads.v]
        cones = _rewrite(model, heads, signs[heads.rows], np.where(is_up, 1.0, -1.0), reach)
    return cones if is_convex(cones.model) else None
