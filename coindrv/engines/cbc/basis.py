"""The lines of an MPS basis file, from AMPL's sstatus."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from coindrv.contract.status import AT_UPPER, BASIC
from nlio.arrays import Array


def basis_lines(
    columns: Array, rows: Array, col_names: list[str], row_names: list[str]
) -> Iterator[str]:
    """Each basic column is paired with a row that is not. All else is at its lower bound."""
    yield "NAME          BLANK"
    for j, i in zip(np.flatnonzero(columns == BASIC), np.flatnonzero(rows != BASIC), strict=False):
        yield f" {'XU' if rows[i] == AT_UPPER else 'XL'} {col_names[j]:<8}  {row_names[i]}"
    yield from (f" UL {col_names[j]:<8}  _dummy_" for j in np.flatnonzero(columns == AT_UPPER))
    yield "ENDATA"
