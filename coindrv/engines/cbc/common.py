"""What Cbc's two routes share: the model as Clp loads it, and the parameters."""

from __future__ import annotations

import numpy as np

from coindrv.analysis.linear import LinearData
from coindrv.contract.job import Job
from coindrv.engines.common.loading import TIGHT_TOLERANCE
from nlio.arrays import Array
from nlio.model import Model

_HUGE = np.finfo(float).max
_TIGHT = dict.fromkeys(("primalTolerance", "dualTolerance", "integerTolerance"), TIGHT_TOLERANCE)


def clp_arrays(model: Model, constant_column: bool) -> tuple[int, int, list[Array]]:
    """The arguments of loadProblem, always for minimising.

    Clp's C interfaces have no objective constant; a fixed last column can carry it.
    """
    data = LinearData.of(model)
    extra = [1.0] if constant_column and data.offset != 0 else []
    columns = data.matrix.widened(model.num_cols + len(extra)).transposed()
    cost = model.sense * np.append(data.cost, [data.offset] * len(extra))
    lower, upper = np.append(model.col_lower, extra), np.append(model.col_upper, extra)
    vectors = [
        np.clip(v, -_HUGE, _HUGE) for v in (lower, upper, cost, data.row_lower, data.row_upper)
    ]
    pattern = [columns.start.astype(np.intc), columns.index.astype(np.intc)]
    return columns.height, model.num_rows, [*pattern, columns.value, *vectors]


def parameters(job: Job, ours: dict[str, str]) -> dict[str, str]:
    """Our parameters, and over them the user's, with the switches for whole families first."""
    natives = {**ours, **(_TIGHT if job.tight else {})} | job.settings.natives("cbc")
    if job.tight and "integerTolerance" in ours and not job.settings.is_set("tol_integer"):
        natives["integerTolerance"] = min(float(ours["integerTolerance"]), TIGHT_TOLERANCE)
    order = sorted(natives, key=lambda name: not name.endswith("OnOff"))
    chosen = {name: str(natives[name]) for name in order}
    if (threads := job.settings.thread_count()) != 1:
        chosen["threads"] = str(threads)
    return chosen | ({"logLevel": "0", "lplogLevel": "0"} if job.quiet else {})


def insist(job: Job, chosen: dict[str, str], needed: dict[str, str], when: str) -> dict[str, str]:
    """Parameters that cannot be left to the user, with a warning for each one overruled."""
    for option, _, _ in job.settings.given.values():
        name = option.target or option.name
        if name in needed and chosen.get(name, needed[name]) != needed[name]:
            job.listener.warn(f"{option.name} has no effect {when}, where it is {needed[name]}")
    return chosen | needed
