"""The sections General Constraints, PWLObj and Pwl of an LP file. Spaces part their words."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nlio.arrays import among
from nlio.general import General, as_number
from nlio.tokens import Text, Tokens, key

_HEADING = re.compile(
    rb"(general constraints?|gencons|g\.c\.|pwlobj|pwl)[ \t]*\n(?=\s*[^\n]*[:=][^\n]*\()", re.I
)
_NEXT_HEADING = re.compile(
    rb"^(?:end|bounds?|gen|generals?|general constraints?|gencons|integers?|bin|binary|binaries"
    rb"|sos|semis?|semi[ -]\w+|partial integers|pwl|pwlobj"
    rb"|lazy constraints.*|user cuts|scenario.*)[ \t]*$",
    re.I | re.M,
)
_INITIALS = [key(letters) for letters in ("gen", "g.c", "pwl")]
_DEFINITION = re.compile(
    r"^[ \t]*(?:(?P<name>[^:\n]+?) *:\s+)?(?:\( [^()]*\) +)?(?P<result>\S+)\s+=\s", re.M
)
_COST = re.compile(r"^[ \t]*(?P<result>[^\s:]+) *:", re.M)
_GROUP = re.compile(r"\(\s+(.*?)\s+\)(?!\S)", re.S)  # a name may have brackets, but no space
_POINT = re.compile(r"\(([^()]*)\)")


class Block(NamedTuple):
    heading: str
    line: int
    text: str


def cut_out(text: Text) -> list[Block]:
    """Removes those sections, whose grammar is not that of the rest."""
    starts, blocks = text.newlines[:-1] + 1, []
    starts = starts[text.bytes[starts] > ord(" ")]
    initials = Tokens(text, starts, starts + 3).keys(slice(None))
    for start in starts[among(initials, _INITIALS)].tolist():
        if heading := _HEADING.match(text.buffer, start):
            following = _NEXT_HEADING.search(text.buffer, heading.end())
            end = following.start() if following else len(text.buffer)
            content = text.buffer[heading.end() : end].decode(errors="replace")
            blocks.append(Block(heading[1].decode().lower(), text.line_at(start) + 1, content))
            text.blank(start, end)
    if blocks:  # Gurobi's note in the objective, that a variable has such a cost
        for note in re.finditer(rb"__pwl\((\S+)\)(?!\S)", bytes(text.buffer)):
            text.bytes[slice(*note.span())] = np.frombuffer(b"0     %s " % note[1], np.uint8)
    return blocks


def _statements(block: Block, general: General) -> Iterator[tuple[re.Match[str], str]]:
    heads = list((_COST if block.heading == "pwlobj" else _DEFINITION).finditer(block.text))
    starts, counted = [*(head.start() for head in heads), len(block.text)], 0
    general.line = block.line
    if stray := block.text[: starts[0]].split():
        general.fail(f"expected the start of a statement of this section, found {stray[0]!r}")
    for head, end in zip(heads, starts[1:], strict=True):
        general.line += block.text.count("\n", counted, head.start())
        counted = head.start()
        yield head, block.text[head.end() : end].strip()


def _groups(text: str, pattern: re.Pattern[str], general: General) -> list[str]:
    if stray := pattern.sub(" ", text).replace(":", " ").split():
        general.fail(f"unexpected {stray[0]!r}; write spaces as in y = MAX ( a , b )")
    return pattern.findall(text)


def _points(text: str, general: General) -> list[list[str]]:
    return [point.replace(",", " ").split() for point in _groups(text, _POINT, general)]


def _polynomial(name: str, result: str, words: list[str], general: General) -> None:
    terms, variables = [], set[str]()
    for sign, text in re.findall(r"(?:^|\s)([+-])\s(.*?)(?=\s[+-]\s|$)", " ".join(words)):
        term, weight, power = text.split(), -1.0 if sign == "-" else 1.0, 1.0
        if as_number(term[0]) is not None:
            weight *= general.number(term.pop(0))
        if len(term) == 3 and term[1] == "^":
            power = general.number(term[2])
        elif len(term) > 1:
            general.fail(f"expected a term such as 2 x ^ 3, found {text!r}")
        terms.append((power if term else 0.0, weight))
        variables.update(term[:1])
    if len(variables) != 1:
        general.fail("POLY takes exactly one variable")
    general.polynomial(name, result, variables.pop(), terms)


def _definition(name: str, result: str, body: str, general: General) -> None:
    kind, rest = [*body.split(None, 1), "", ""][:2]
    kind, tail = kind.upper(), ""
    if kind == "PWL":
        rest, _, tail = rest.partition(":")
    groups = [[w for w in group.split() if w != ","] for group in _groups(rest, _GROUP, general)]
    match kind, groups:
        case "NL", nodes:
            general.formula(name, result, nodes)
        case "NORM", [[order], words]:
            general.norm(name, order, result, words)
        case "PWL", [[x]]:
            general.on_curve(name, result, x, general.curve(x, _points(tail, general)))
        case ("POW", [[x, "^", parameter]]) | ("EXPA", [[parameter, "^", x]]):
            general.with_parameter(name, kind, result, x, parameter)
        case "POLY", [[first, *words]]:
            _polynomial(name, result, ["+"] * (first not in "+-") + [first, *words], general)
        case _, [[x]] if kind.startswith("LOG_"):
            general.with_parameter(name, "LOGA", result, x, kind.removeprefix("LOG_"))
        case _, [words]:
            general.function(name, kind, result, words)
        case _:
            general.fail(f"expected a function and its operands, found {body[:60]!r}")


def read_block(block: Block, general: General) -> None:
    for head, body in _statements(block, general):
        if block.heading == "pwlobj":
            general.cost_curve(
                head["result"], general.curve(head["result"], _points(body, general))
            )
        elif block.heading != "pwl":
            _definition(head["name"] or "", head["result"], body, general)
        elif found := re.fullmatch(r"(\S+)\s+(\S+)\s+(\(.*\))\s*(\S+)", body, re.S):
            curve = general.curve(found[1], _points(found[3], general), found.group(2, 4))
            general.on_curve(head["name"] or "", head["result"], found[1], curve)
        else:
            general.fail("expected y = x, a slope, points such as (1, 3), and a slope")
