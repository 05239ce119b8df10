"""Words that mean one thing to one program and another to the next. Such a file is refused."""

from __future__ import annotations

import re
from collections import Counter

import numpy as np

from nlio.arrays import Array
from nlio.errors import ReadError, UnsupportedError
from nlio.tokens import Text, Tokens

_OPERATORS = re.compile(r"[-+*<=>^]+")
_COEFFICIENT = re.compile(r"^[\d.]+(?:[eE]\d+)?")
_PLAIN = rb"[^\s:+<=>*^\[\]-]"
_HYPHENATED = re.compile(rb"(?<![^\s:])(?![\d.])%s+(?:-%s+)+(?!\S)" % (_PLAIN, _PLAIN))


def refuse_lindo(text: Text) -> None:
    """Its labels end in a bracket, so `2) - x` would read as a variable less another."""
    if len(text.find(")")) <= len(text.find("(")):
        return
    if label := re.search(rb"(?m)^[ \t]*(\w+\))", text.buffer):
        cause = f"{label[1].decode()!r} is a label of LINDO's format, which is not read; export MPS"
        raise UnsupportedError(text.path, cause, text.line_at(label.start(1)))


def refuse_hyphenated_names(text: Text) -> None:
    """In a file of no known writer, that has spaces around all its other operators."""
    found = list(_HYPHENATED.finditer(text.buffer))
    if not found or not re.search(rb"\s[+-]\s", text.buffer):
        return
    if re.search(rb"[^\seE]\+|[^\s<=>-][<=>]", text.buffer):
        return
    words = Counter(bytes(text.buffer).replace(b":", b" ").split())
    for match in found:
        word = bytes(match[0])
        if words[word] > 1 and not all(
            part in words or part.isdigit() for part in word.split(b"-")
        ):
            cause = (
                f"{word.decode(errors='replace')!r} is one name to Gurobi and a difference to "
                "CPLEX; write it with _, or with spaces around the -"
            )
            raise ReadError(text.path, cause, text.line_at(match.start()))


def refuse_formulas(tokens: Tokens, names: list[str], declarations: Array) -> None:
    """In Gurobi's file, where someone has typed x+y or 2x of variables that it has."""
    if not re.search(r"[+*<=>^-]|\n[\d.]", "\n" + "\n".join(names)):
        return
    known = set(names)
    for name, token in zip(names, declarations.tolist(), strict=True):
        parts = [_COEFFICIENT.sub("", part) for part in _OPERATORS.split(name)]
        if (parts := list(filter(None, parts))) and parts != [name] and known.issuperset(parts):
            cause = "{} is one name to Gurobi and a formula to CPLEX; add spaces, or rename it"
            tokens.fail(token, cause)


def refuse_numbers_as_names(tokens: Tokens, constants: Array) -> None:
    """Gurobi writes no constant on the left of a row."""
    cause = "{} may be a constant or, to Gurobi, the name of a variable; its MPS file is plain"
    tokens.require(np.zeros(len(constants), bool), constants, cause)
