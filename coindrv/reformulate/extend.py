"""Appending columns and linear rows to a model."""

from __future__ import annotations

from typing import Any

import numpy as np

from nlio.arrays import Array, Sparse
from nlio.model import ON_COLUMNS, ON_ROWS, Model
from nlio.normal import Entries

Numbers = Array | float


class Extension:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.width, self.height = model.num_cols, model.num_rows
        self._columns = [(model.col_lower, model.col_upper, model.integer)]
        self._rows = [(model.row_lower, model.row_upper)]
        self._entries = [Entries.of(model.matrix)]

    def columns(
        self, count: int, lower: Numbers, upper: Numbers, integer: Array | bool = False
    ) -> Array:
        self._columns.append(
            (np.full(count, lower, float), np.full(count, upper, float), np.full(count, integer))
        )
        self.width += count
        return np.arange(self.width - count, self.width)

    def rows(self, lower: Numbers, upper: Numbers, *terms: tuple[Array, Numbers]) -> Array:
        """One row for each position of the terms' column arrays."""
        count = len(terms[0][0])
        rows = self.empty_rows(count, lower, upper)
        for columns, weights in terms:
            self.entries(rows, columns, weights)
        return rows

    def empty_rows(self, count: int, lower: Numbers, upper: Numbers) -> Array:
        self._rows.append((np.full(count, lower, float), np.full(count, upper, float)))
        self.height += count
        return np.arange(self.height - count, self.height)

    def entries(self, rows: Array, columns: Array, weights: Numbers) -> None:
        self._entries.append(Entries(rows, columns, np.full(len(rows), weights, float)))

    def build(self, **fields: Any) -> Model:
        model = self.model
        added = {ON_COLUMNS: self.width - model.num_cols, ON_ROWS: self.height - model.num_rows}
        col_lower, col_upper, integer = map(np.concatenate, zip(*self._columns, strict=True))
        row_lower, row_upper = map(np.concatenate, zip(*self._rows, strict=True))

        def padded(values: Array | None, target: int, fill: float) -> Any:
            return (
                values
                if values is None
                else np.append(values, np.full(added.get(target, 0), fill, values.dtype))
            )

        def named(names: list[str] | None, target: int, stem: str) -> list[str] | None:
            return names and names + [f"{stem}{k}" for k in range(added[target])]

        extended: dict[str, Any] = {
            "col_lower": col_lower,
            "col_upper": col_upper,
            "integer": integer,
            "semi": padded(model.semi, ON_COLUMNS, False),
            "row_lower": row_lower,
            "row_upper": row_upper,
            "matrix": Sparse.of(*Entries.join(self._entries), self.height, self.width),
            "row_root": padded(model.row_root, ON_ROWS, -1),
            "start": padded(model.start, ON_COLUMNS, np.nan),
            "dual_start": padded(model.dual_start, ON_ROWS, np.nan),
            "suffixes": {key: padded(values, key[0], 0) for key, values in model.suffixes.items()},
        }
        if "col_names" not in fields:
            extended["col_names"] = named(model.col_names, ON_COLUMNS, "_added_column")
        if "row_names" not in fields:
            extended["row_names"] = named(model.row_names, ON_ROWS, "_added_row")
        return model.changed(**(extended | fields))
