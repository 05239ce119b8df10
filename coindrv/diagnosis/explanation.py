"""The findings on a model, in their order and on one screen."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from coindrv.contract.finding import KINDS, Finding
from coindrv.contract.result import Result

EXPLANATION_FORMAT = 1
_SCREEN = 60  # lines
_MOST_OF_A_KIND = 3  # on that screen
_DOUBT_PER_REPEAT = 8  # so that one kind does not crowd the others out
_FEWEST_DETAILS = 3  # of a finding that is cut to fit


def in_order(findings: Iterable[Finding]) -> list[Finding]:
    """The likeliest cause first. One that a conflict has already stated is left out."""
    findings = sorted(findings, key=lambda finding: finding.doubt)
    stated = {line for each in findings if each.kind == "conflict" for line in each.details}
    seen, ranked = Counter[str](), []
    for finding in findings:
        if finding.text not in stated:
            repeats = 0 if finding.kind == "conflict" else seen[finding.kind] * _DOUBT_PER_REPEAT
            ranked.append((finding.doubt + repeats - KINDS[finding.kind], finding))
            seen[finding.kind] += 1
    ranked.sort(key=lambda pair: (not pair[1].is_a_fault, pair[0]))
    return [finding for _, finding in ranked]


def _cut(finding: Finding, room: int) -> list[str]:
    """Nothing, if too little of it would fit."""
    if (surplus := len(finding.lines()) - room) <= 0:
        return finding.lines()
    listed = [line for line in finding.details if line.startswith(" ")]
    if len(listed) - surplus - 1 < _FEWEST_DETAILS:
        return []
    sentences = [line for line in finding.details if not line.startswith(" ")]
    return finding._replace(details=[*listed[: -surplus - 1], "  ...", *sentences]).lines()


def screen(head: list[str], findings: list[Finding], in_full: bool) -> list[str]:
    lines, seen, left_out = list(head), Counter[str](), 0
    for finding in findings:
        seen[finding.kind] += 1
        if in_full:
            lines += ["", *finding.lines()]
        elif seen[finding.kind] <= _MOST_OF_A_KIND and (
            part := _cut(finding, _SCREEN - len(lines) - 3)  # a blank line, and the closing two
        ):
            lines += ["", *part]
        else:
            left_out += 1
    return lines + (["", f"{left_out} more finding(s); --all shows them."] if left_out else [])


@dataclass
class Explanation:
    """A model's result, and the findings on it, with the likeliest cause first."""

    result: Result = field(repr=False)
    findings: list[Finding]
    in_full: bool = field(default=False, repr=False)

    def __str__(self) -> str:
        head = [self.result.message]
        if not self.findings:
            is_open = self.result.status in ("no_solution", "error")
            head += ["", "The model's numbers and structure show nothing suspect."]
            head += ["The solve reached no verdict; try more time, or another engine."] * is_open
        return "\n".join(screen(head, self.findings, self.in_full))

    def to_json(self) -> dict[str, Any]:
        result = self.result
        return {
            "format": EXPLANATION_FORMAT,
            **{key: getattr(result, key) for key in ("solver", "status", "message", "objective")},
            "changes": [change._asdict() for change in result.changes],
            "findings": [finding.to_json() for finding in self.findings],
        }
