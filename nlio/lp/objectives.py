"""The objective section of an LP file, with one objective or with several (multi-objectives)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nlio.arrays import Array
from nlio.declarations import RANKING, ranking_suffixes
from nlio.lp.lexer import COLON, NAME, NUMBER, SENSE, Stream
from nlio.lp.rows import Terms, parse_terms
from nlio.tokens import Tokens

_ATTRIBUTES = dict(zip(("priority", "weight", "abstol", "reltol"), range(4), strict=True))


class Objectives(NamedTuple):
    names: list[str]
    terms: Terms
    suffixes: dict[tuple[int, str], Array]


def _several(tokens: Tokens, stream: Stream) -> Objectives:
    """Each is `name: Priority=2 Weight=1 AbsTol=0 RelTol=0` and then its terms."""
    heads = np.flatnonzero((stream.kind == NAME) & (stream.ahead(1) == COLON))
    if not len(heads) or heads[0]:
        tokens.fail(int(stream.token[0]) if stream.size else 2, "expected `name:`, found {}")
    is_term, figures = np.ones(stream.size, bool), np.tile([*RANKING.values()], (len(heads), 1))
    is_attribute = (stream.ahead(1) == SENSE) & (stream.ahead(2) == NUMBER)
    for k, head in enumerate(heads.tolist()):
        at = head + 2
        while at < stream.size and is_attribute[at]:
            if (place := _ATTRIBUTES.get(tokens.word(stream.token[at]).lower())) is None:
                cause = "expected Priority, Weight, AbsTol or RelTol, found {}"
                tokens.fail(int(stream.token[at]), cause)
            figures[k, place], at = stream.value[at + 2], at + 3
        is_term[head:at] = False
    owner = np.searchsorted(heads, np.flatnonzero(is_term)) - 1
    terms = parse_terms(tokens, stream.pick(is_term), owner, len(heads), halved=True)
    return Objectives(tokens.words(stream.token[heads]), terms, ranking_suffixes(figures))


def parse_objectives(tokens: Tokens, stream: Stream) -> Objectives:
    for count in (1, 2):  # to Gurobi it is one word
        if "-".join(tokens.words(stream.token[:count])).lower() == "multi-objectives":
            return _several(tokens, stream.pick(slice(count, None)))
    name = "objective"
    if stream.size > 1 and stream.kind[1] == COLON:
        name, stream = tokens.word(stream.token[0]), stream.pick(slice(2, None))
    owner = np.zeros(stream.size, np.intp)
    return Objectives([name], parse_terms(tokens, stream, owner, 1, halved=True), {})
