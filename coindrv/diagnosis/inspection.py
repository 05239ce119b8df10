"""The findings that need no solve."""

from __future__ import annotations

import numpy as np

from coindrv.contract.finding import Finding
from coindrv.diagnosis.outliers import far_numbers
from coindrv.diagnosis.ranges import big_ms, wide_ranges
from coindrv.diagnosis.structure import idle_members, repeated_rows
from coindrv.diagnosis.subject import Subject


def _of_nonlinear_rows(subject: Subject) -> list[Finding]:
    from coindrv.diagnosis.equations import badly_determined
    from coindrv.diagnosis.evaluation import never_defined, undefined_at_the_start

    findings, imports = list(badly_determined(subject)), subject.model.expressions.imports
    if imports.library or not imports.functions:
        findings += list(never_defined(subject)) or undefined_at_the_start(subject)
    return findings


def without_a_solve(subject: Subject) -> list[Finding]:
    examinations = far_numbers, wide_ranges, big_ms, repeated_rows, idle_members
    with np.errstate(all="ignore"):
        findings = [finding for examine in examinations for finding in examine(subject)]
        return findings + (_of_nonlinear_rows(subject) if subject.model.normal.num_atoms else [])
