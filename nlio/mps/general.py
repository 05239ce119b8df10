"""The sections GENCONS and PWLOBJ of an MPS file, and CPLEX's PWLNAM and PWLCON."""

from __future__ import annotations

from collections.abc import Iterator

from nlio.general import WITH_A_PARAMETER, General
from nlio.mps.sections import INNER_SPACE, Section
from nlio.tokens import Tokens

SECTIONS = ("GENCONS", "PWLOBJ", "PWLNAM", "PWLCON")
_TYPE_COLUMN = 1  # where the first line of a general constraint starts; its others are further in
_OPTIONS = 5  # the least words on a line that says how Gurobi would approximate a function
_Lines = list[list[str]]


def _lines(tokens: Tokens, sections: list[Section], name: str) -> Iterator[tuple[int, list[str]]]:
    for lines in (section.lines for section in sections if section.name == name):
        for first, count in zip(lines.first.tolist(), lines.count.tolist(), strict=True):
            yield first, [tokens.word(first + k).replace(INNER_SPACE, " ") for k in range(count)]


def _constraint(head: list[str], body: _Lines, general: General) -> None:
    kind, name = head[0].upper(), " ".join(head[1:])
    match kind, [line for line in body if line[0] != "Options" or len(line) < _OPTIONS]:
        case "NL", [[result], *nodes]:
            general.formula(name, result, nodes)
        case "PWL", [[x, result], *points]:
            general.on_curve(name, result, x, general.curve(x, points))
        case "POLY", [[x, result], *terms] if all(len(term) == 2 for term in terms):
            pairs = [(general.number(power), general.number(weight)) for power, weight in terms]
            general.polynomial(name, result, x, pairs)
        case _, [[x, result], [parameter]] if kind in WITH_A_PARAMETER:
            general.with_parameter(name, kind, result, x, parameter)
        case _, [[x, result]]:
            general.function(name, kind, result, [x])
        case _, [[result], *operands] if all(len(line) == 1 for line in operands):
            words = [word for (word,) in operands]
            if kind == "NORM":
                general.norm(" ".join(head[2:]), "".join(head[1:2]), result, words)
            else:
                general.function(name, kind, result, words)
        case _:
            general.fail(f"the lines of the general constraint {name} do not fit its type {kind}")


def _points_by_name(
    tokens: Tokens, sections: list[Section], name: str
) -> dict[str, tuple[int, _Lines]]:
    found: dict[str, tuple[int, _Lines]] = {}
    for first, words in _lines(tokens, sections, name):
        found.setdefault(words[0], (tokens.line(first), []))[1].append(words[1:])
    return found


def read_general(tokens: Tokens, sections: list[Section], general: General) -> None:
    constraints: list[tuple[int, list[str], _Lines]] = []
    for first, words in _lines(tokens, sections, "GENCONS"):
        start = int(tokens.start[first])
        if b"\n" in tokens.text.buffer[start - _TYPE_COLUMN - 1 : start]:
            constraints.append((tokens.line(first), words, []))
        elif constraints:
            constraints[-1][2].append(words)
        else:
            tokens.fail(first, "expected the type of a general constraint in column 2, found {}")
    for general.line, head, body in constraints:
        _constraint(head, body, general)
    for x, (general.line, points) in _points_by_name(tokens, sections, "PWLOBJ").items():
        general.cost_curve(x, general.curve(x, points))
    curves = _points_by_name(tokens, sections, "PWLCON")
    for first, words in _lines(tokens, sections, "PWLNAM"):
        if len(words) != 5 or words[0] not in curves:
            tokens.fail(first, "{} needs two columns and two slopes here, and points in PWLCON")
        (name, result, x, *slopes), general.line = words, tokens.line(first)
        general.on_curve(name, result, x, general.curve(x, curves.pop(name)[1], slopes))
    for name, (general.line, _) in curves.items():
        general.fail(f"{name!r} is not declared in PWLNAM")
