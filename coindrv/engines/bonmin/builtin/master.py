"""The master of outer approximation, for decomposition.py (B-OA) and single_tree.py (the others).

On a convex model every cut is valid wherever it was taken, so no proof rests on Ipopt.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from coindrv.engines.bonmin.builtin.cuts import Cuts, Linearizer
from coindrv.engines.bonmin.builtin.perspective_relaxation import SHUT, perspective_optimum
from coindrv.engines.bonmin.builtin.pieces import Pieces
from coindrv.engines.bonmin.builtin.relaxations import NodeStatus, Relaxations, Relaxed
from coindrv.engines.bonmin.builtin.tree import solve_fixed_nlp
from coindrv.reformulate.alternatives import with_tight_alternatives
from nlio.arrays import Array, Sparse
from nlio.model import Model


class Outer:
    def __init__(self, relaxations: Relaxations, root: Relaxed) -> None:
        assert root.x is not None
        self.relaxations, self.state, self.controls = (
            relaxations,
            relaxations.state,
            relaxations.controls,
        )
        duals = root.multipliers.rows if root.multipliers else np.zeros(self.state.model.num_rows)
        self.pieces = Pieces(self.state, duals)
        self.linearizer = Linearizer(self.state, self.pieces, root.x)
        self._base = self.pieces.master
        if self.state.is_convex:
            self._base = with_tight_alternatives(self._base, self.linearizer.rests())
        if (x := perspective_optimum(relaxations, self.linearizer)) is not None:
            self.cuts = [self.linearizer.in_perspective(x, SHUT)]
            if (fixed := solve_fixed_nlp(relaxations, x).x) is not None:
                self.cuts.append(self.linearizer.at(fixed))
        else:
            self.cuts = [self.linearizer.initial()]
        self._visited: dict[bytes, float] = {}  # the bound that each assignment's NLP has proven

    def master(self) -> Model:
        """The linear rows with all cuts so far."""
        base, cuts = self._base, Cuts.join(self.cuts)
        return base.changed(
            matrix=Sparse.stack([base.matrix, cuts.matrix]),
            row_lower=np.append(base.row_lower, np.full(len(cuts.upper), -np.inf)),
            row_upper=np.append(base.row_upper, cuts.upper),
            row_root=np.full(base.num_rows + len(cuts.upper), -1),
        )

    def _key(self, point: Array) -> bytes:
        lower, upper = self.relaxations.assignment_box(point)
        return (lower + 0.0).tobytes() + (upper + 0.0).tobytes()

    def has_visited(self, point: Array) -> bool:
        """Whether the NLP for a point's discrete choices has been solved."""
        return self._key(point) in self._visited

    def bound_at(self, point: Array) -> float:
        return self._visited[self._key(point)]

    def visit(self, point: Array) -> Cuts:
        """Solve the NLP for the discrete choices of a master's point, and linearise there."""
        relaxations = self.relaxations
        fixed = solve_fixed_nlp(relaxations, point, retries=False)
        x = fixed.x
        if (
            fixed.status is NodeStatus.FAILED or fixed.bound < self.state.threshold < fixed.value
        ) and not self.state.job.halt():
            fixed = solve_fixed_nlp(relaxations, point, retries=True)
            x = fixed.x
        if (
            fixed.status is not NodeStatus.SOLVED
            and fixed.multipliers is None
            and not self.state.job.halt()
        ):
            x = relaxations.least_violation(
                relaxations.assignment_box(point), point[: self.state.model.num_cols]
            )[0]
        self._visited[self._key(point)] = fixed.bound
        return self.linearizer.at(point if x is None else x, point)

    def user_rows(self, cuts: Sequence[tuple[Array, Array, float, float]]) -> Cuts:
        parts, width = [self.cuts[0].take(np.zeros(0, np.intp))], self.pieces.master.num_cols
        for columns, weights, lower, upper in cuts:
            for sign, bound in ((-1, lower), (1, upper)):
                if np.isfinite(bound):
                    row = Sparse(np.array([0, len(columns)]), columns, sign * weights, width)
                    parts.append(Cuts(row, np.array([sign * bound])))
        return Cuts.join(parts)
