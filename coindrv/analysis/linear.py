"""A model's linear parts, as the plain arrays that engines load."""

from __future__ import annotations

from typing import NamedTuple

from nlio.arrays import Array, Sparse
from nlio.model import Model


class LinearData(NamedTuple):
    """The linear parts of a model, with each row's constant moved into its bounds."""

    matrix: Sparse
    row_lower: Array
    row_upper: Array
    cost: Array
    offset: float

    @classmethod
    def of(cls, model: Model) -> LinearData:
        normal, height = model.normal, model.num_rows
        return cls(
            normal.linear.head(height),
            model.row_lower - normal.constant[:height],
            model.row_upper - normal.constant[:height],
            normal.linear.dense_row(height),
            float(normal.constant[height]),
        )
