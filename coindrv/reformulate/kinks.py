"""abs, min, max and piecewise-linear terms over linear arguments, written as linear rows.

Each such term is s * max(a, b), with a sign s. A new column y with y >= a and y >= b stands for the
maximum wherever a larger value can only harm: that is the epigraph, and the use is convex. Any
other use also needs y <= a or y <= b, for which a binary chooses.

Such kinks of one argument are chained, so that the pieces between them fill in order. That is the
incremental form: Markowitz and Manne, "On the solution of discrete programming problems",
Econometrica 25 (1957).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from coindrv.analysis.intervals import LARGEST_IMPLIED, column_box, form_ranges, tightened_box
from coindrv.analysis.memo import per_model
from coindrv.reformulate.comparisons import BOTH, OVER, UNDER
from coindrv.reformulate.extend import Extension
from coindrv.reformulate.trees import Forms, of_columns, rebuilt
from nlio import ops
from nlio.arrays import Array, Sparse, among, sums
from nlio.model import Model

KINKS = [ops.ABS, ops.MIN, ops.MAX, ops.LESS]
_MOSTLY = 0.65  # of the kinks, as in concave costs of four pieces or more
_TURNED = np.array([0, OVER, UNDER, BOTH])


def _needs(model: Model) -> Array:
    """For each atom: whether what stands for it has to lie over it, under it, or both."""
    normal, terms = model.normal, model.normal.terms
    of_form, of_atom = np.zeros(terms.height, int), np.zeros(normal.num_atoms, int)
    of_form[: model.num_rows] = UNDER * np.isfinite(model.row_lower)
    of_form[: model.num_rows] += OVER * np.isfinite(model.row_upper)
    of_form[model.num_rows] = UNDER if model.objective.maximize else OVER

    def hand_down(forms: slice) -> None:
        used = slice(terms.start[forms.start], terms.start[forms.stop])
        need = of_form[terms.row[used]]
        need = np.where(terms.value[used] > 0, need, _TURNED[need])
        np.bitwise_or.at(of_atom, terms.index[used], need)

    hand_down(slice(0, normal.outputs))
    for group in reversed(normal.groups):
        op, span = normal.op[group.start], normal.operand_span(group)
        if op in (ops.MIN, ops.MAX, ops.LESS):
            need = of_atom[group]
            second = _TURNED[need] if op == ops.LESS else need
            of_form[span] = np.stack([need, second], axis=1).ravel()
        else:
            of_form[span] = BOTH
        hand_down(span)
    return of_atom


def _linear_kinks(model: Model, allowed: Array) -> Array:
    """A mask of the allowed kinks whose arguments hold nothing nonlinear but such kinks."""
    normal, terms = model.normal, model.normal.terms
    chosen = np.zeros(normal.num_atoms, bool)
    for group in normal.groups:
        if (op := normal.op[group.start]) in KINKS:
            span = normal.operand_span(group)
            used = slice(terms.start[span.start], terms.start[span.stop])
            atom = (terms.row[used] - span.start) // ops.ARITY[op]
            others = sums(atom, ~chosen[terms.index[used]], group.stop - group.start)
            chosen[group] = allowed[group] & (others == 0)
    return chosen


def _neighbours(differences: Forms) -> tuple[Array, Array, Array, Array]:
    """For affine forms slope * (t - place): slopes, places, and neighbours on the same t."""
    linear = differences.linear.where(differences.linear.value != 0)
    slopes, lines = np.ones(len(differences)), dict[bytes, int]()
    line = -1 - np.arange(len(differences))
    for k in np.flatnonzero(linear.counts).tolist():
        columns, weights = linear.line(k)
        slopes[k] = weights[0]
        line[k] = lines.setdefault(columns.tobytes() + (weights / weights[0]).tobytes(), len(lines))
    places = -differences.constant / slopes
    order = np.lexsort((places, line))
    is_pair = (np.diff(line[order]) == 0) & (np.diff(places[order]) < LARGEST_IMPLIED)
    return slopes, places, order[:-1][is_pair], order[1:][is_pair]


def _choices(over_a: Forms, over_b: Forms, switches: Array, width: int) -> tuple[Forms, Array]:
    """Forms that have to be at most 0, so that a switch at 1 makes y = a, and at 0 makes y = b.

    The first are y - a and y - b themselves, of which the mask keeps those that no chain implies.
    They hold only under their switch.
    """
    count = len(switches)

    def minus(one: Forms, two: Forms) -> Forms:
        return one.plus(two.times(np.full(len(two), -1.0)))

    slopes, places, left, right = _neighbours(minus(over_b, over_a))
    overs, falls = Forms.stack(over_a, over_b), slopes < 0
    beyond, before = np.arange(count) + count * ~falls, np.arange(count) + count * falls
    excess = overs.take(beyond).times(1 / np.abs(slopes))  # max(t - place, 0)
    is_beyond = of_columns(switches, width).times(np.sign(slopes))
    is_beyond.constant = 1.0 * falls
    filled, lengths = minus(excess.take(left), excess.take(right)), places[right] - places[left]
    is_begun, is_full = is_beyond.take(left), is_beyond.take(right)
    is_needed = np.ones(2 * count, bool)
    is_needed[beyond[left]] = is_needed[before[right]] = False
    return Forms.stack(
        overs.take(np.flatnonzero(is_needed)),
        minus(filled, is_begun.times(lengths)),
        minus(is_full.times(lengths), filled),
        minus(is_full, is_begun),
    ), is_needed


class _Rewriter:
    def __init__(self, model: Model) -> None:
        self._model, op = model, model.normal.op
        self._is_convex_use = (_needs(model) & np.where(op == ops.MIN, OVER, UNDER)) == 0
        self.all = _linear_kinks(model, among(op, KINKS))
        self.convex = _linear_kinks(model, self._is_convex_use)
        self.gains_by_binaries = bool(self.all.all() and not self.convex.all())
        box = tightened_box(model) if self.gains_by_binaries else column_box(model)
        self._box = box if (box[0] <= box[1]).all() else column_box(model)

    @property
    def are_bounded(self) -> bool:
        """Whether every argument has bounds that make a usable big M."""
        normal = self._model.normal
        ranges = np.array(form_ranges(normal, self._box)[0])[:, normal.outputs :]
        return bool((np.abs(ranges) < LARGEST_IMPLIED).all())

    def _substituted(self, chosen: Array, columns: Array, width: int) -> Forms:
        """All forms, with s * y for each chosen atom."""
        normal, terms = self._model.normal, self._model.normal.terms
        column, sign = np.zeros(normal.num_atoms, int), np.where(normal.op == ops.MIN, -1.0, 1.0)
        column[chosen] = columns
        moved = terms.where(chosen[terms.index])
        linear = Sparse(moved.start, column[moved.index], moved.value * sign[moved.index], width)
        rest = Forms(normal.constant, normal.linear, terms.where(~chosen[terms.index]))
        return rest.plus(Forms.affine(np.zeros(terms.height), linear))

    def rewrite(self, chosen: Array) -> Model:
        model, normal, extension = self._model, self._model.normal, Extension(self._model)
        op, first = normal.op[chosen], normal.first_operand[:-1][chosen]
        is_exact, is_min, is_less = ~self._is_convex_use[chosen], op == ops.MIN, op == ops.LESS
        low, high = (end[chosen] for end in form_ranges(normal, self._box)[1])
        low, high = np.where(is_min, -high, low), np.where(is_min, -low, high)
        # Only big Ms need these bounds, which would take the duals from the user's own.
        lower = np.where(is_exact.any() & (low > -LARGEST_IMPLIED), low, -np.inf)
        upper = np.where(is_exact.any() & (high < LARGEST_IMPLIED), high, np.inf)
        columns = extension.columns(len(op), np.where(is_less, np.maximum(lower, 0), lower), upper)
        switches = extension.columns(int(is_exact.sum()), 0, 1, integer=True)
        forms = self._substituted(chosen, columns, extension.width)
        one, two = forms.take(first), forms.take(first + (op != ops.ABS))
        y = of_columns(columns, extension.width)
        y_minus_a = y.plus(one.times(np.where(is_min, 1.0, -1.0))).plus(two.times(1.0 * is_less))
        y_minus_b = y.plus(two.times(np.select([op == ops.MAX, is_less], [-1.0, 0.0], 1.0)))
        exact, two_sided = np.flatnonzero(is_exact), np.flatnonzero(~is_less)
        extension.empty_rows(len(op) + len(two_sided), 0, np.inf)
        choices, kept = _choices(
            y_minus_a.take(exact), y_minus_b.take(exact), switches, extension.width
        )
        conditional = extension.empty_rows(len(choices), -np.inf, 0)[: kept.sum()]
        added = conditional, np.tile(switches, 2)[kept], np.repeat([1, 0], len(exact))[kept]
        rows = y_minus_a, y_minus_b.take(two_sided), choices
        extended = extension.build(indicators=model.indicators.plus(*added))
        return rebuilt(extended, normal, forms, Forms.stack(*rows))


class AsRows(NamedTuple):
    convex: Model | None  # with the kinks that need no binary as rows, if there are any
    linear: Model | None = (
        None  # with all of them, if that takes binaries and leaves nothing curved
    )
    is_bounded: bool = False  # whether the latter has a usable big M for each binary
    is_mostly_chained: bool = False  # whether most kinks follow a nonconvex one on their argument


@per_model
def as_rows(model: Model) -> AsRows:
    if model.is_conditional or not among(model.normal.op, KINKS).any():
        return AsRows(None)
    rewriter = _Rewriter(model)
    convex = rewriter.rewrite(rewriter.convex) if rewriter.convex.any() else None
    if not rewriter.gains_by_binaries:
        return AsRows(convex)
    linear = rewriter.rewrite(rewriter.all)
    # Each chain keeps two indicators, however long it is.
    chains = (len(linear.indicators.rows) - len(model.indicators.rows)) // 2
    switches = linear.integer.sum() - model.integer.sum()
    is_mostly_chained = switches - chains >= _MOSTLY * model.normal.num_atoms
    return AsRows(convex, linear, rewriter.are_bounded, bool(is_mostly_chained))
