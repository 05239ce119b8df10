"""Hints and limits, in the form that engines load them."""

from __future__ import annotations

import numpy as np

from coindrv.analysis.ranges import BIG_M, leverage
from coindrv.contract.job import Job
from coindrv.contract.status import BASIC
from nlio.arrays import Array
from nlio.model import ON_COLUMNS, ON_ROWS, Model

TIGHT_TOLERANCE = 1e-9  # for a retry: the tightest at which the simplex codes stay reliable
_LARGEST_LEAK = 1e-3  # what a binary that counts as off may let through a big-M row
_LEAST_INTEGER_TOLERANCE = 1e-14  # below it, no computed value would count as integral


def priorities(job: Job) -> Array | None:
    """The branching priority of each column, larger first, if the model has any to use."""
    given = job.model.suffixes.get((ON_COLUMNS, "priority"))
    return given if given is not None and given.any() and job.settings.prioropt else None


def given_start(model: Model) -> tuple[Array, Array] | None:
    """The columns that have a starting value, and those values, for a discrete model."""
    if model.start is None or not model.is_discrete:
        return None
    columns = np.flatnonzero(np.isfinite(model.start))
    return (columns, model.start[columns]) if len(columns) else None


def given_basis(job: Job) -> tuple[Array, Array] | None:
    """AMPL's sstatus of the columns and of the rows, if the model has a whole basis."""
    model = job.model
    columns, rows = (model.suffixes.get((on, "sstatus")) for on in (ON_COLUMNS, ON_ROWS))
    if columns is None and rows is None:
        return None
    columns = np.zeros(model.num_cols) if columns is None else columns
    rows = np.zeros(model.num_rows) if rows is None else rows
    if (columns == BASIC).sum() + (rows == BASIC).sum() == model.num_rows:
        return columns, rows
    job.listener.warn("the given basis does not have one basic member per row, and is not used")
    return None


def safe_integer_tolerance(job: Job, big_m: float = BIG_M) -> float | None:
    """A tighter tolerance for a model with big-M rows, unless the user has set one.

    Under the usual one, a binary at 1e-7 opens such a row, and Cbc calls the rounded point optimal.
    """
    ratio = leverage(job.model).max(initial=0)
    is_needed = ratio >= big_m and not job.settings.is_set("tol_integer")
    return max(_LARGEST_LEAK / ratio, _LEAST_INTEGER_TOLERANCE) if is_needed else None


def int_limit(value: float) -> int:
    return int(min(value, 2**31 - 1))
