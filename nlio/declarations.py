"""The rules for special ordered sets and indicators, which MPS and LP files share."""

from __future__ import annotations

import numpy as np

from nlio.arrays import Array, first_repeat, numbered
from nlio.model import ON_OBJECTIVES, ON_PROBLEM, Indicators, Model, Sos
from nlio.tokens import Tokens

# AMPL's suffixes for which 0 differs from no value. NaN stands for that.
PENALTIES = ("lbpen", "ubpen", "rhspen")
# AMPL's suffixes on objectives, with their defaults.
RANKING = {"objpriority": 0.0, "objweight": 1.0, "objabstol": 0.0, "objreltol": 0.0}


def declare_sos(
    tokens: Tokens,
    heads: list[tuple[int, str, int]],
    members: Array,
    columns: Array,
    weights: Array,
) -> tuple[Sos, ...]:
    """The sets whose heads are (token, name, kind), from their members' tokens and weights."""
    tokens_at = np.array([head[0] for head in heads], np.intp)
    owner = np.searchsorted(tokens_at, members, side="right") - 1
    tokens.require(owner >= 0, members, "expected S1 or S2 before {}")
    if (repeat := first_repeat(columns * len(heads) + owner)) is not None:
        tokens.fail(int(members[repeat]), "{} is in this set twice")
    ordered = np.array([head[2] == 2 for head in heads], bool)[owner]
    rank = numbered(weights)[1]
    if (repeat := first_repeat((rank * len(heads) + owner)[ordered])) is not None:
        tokens.fail(int(members[ordered][repeat]), "{} has the same weight as another member")
    edges = np.searchsorted(owner, np.arange(len(heads) + 1)).tolist()
    spans = [slice(edges[k], edges[k + 1]) for k in range(len(heads))]
    return tuple(
        Sos.ordered(name or f"sos{k}", kind, columns[spans[k]], weights[spans[k]])
        for k, (_, name, kind) in enumerate(heads)
    )


def declare_indicators(
    tokens: Tokens, model: Model, words: Array, rows: Array, columns: Array, values: Array
) -> Indicators:
    tokens.require((values == 0) | (values == 1), words, "the indicator {} has to equal 0 or 1")
    binary = model.integer & (model.col_lower >= 0) & (model.col_upper <= 1)
    tokens.require(binary[columns], words, "the indicator {} has to be a binary variable")
    return Indicators(rows, columns, values.astype(np.intp))


def with_indicators(model: Model, indicators: Indicators, forward: Array) -> Model:
    """A row that only implies its binary's value, and does not follow from it, holds nothing."""
    if not forward.all():
        lower, upper = model.row_lower.copy(), model.row_upper.copy()
        lower[indicators.rows[~forward]], upper[indicators.rows[~forward]] = -np.inf, np.inf
        model = model.changed(row_lower=lower, row_upper=upper)
    return model.changed(indicators=Indicators(*(part[forward] for part in indicators)))


def ranking_suffixes(figures: Array) -> dict[tuple[int, str], Array]:
    """From a line of RANKING's figures for each objective. `multiobj` says that all are meant."""
    suffixes = {(ON_OBJECTIVES, name): figures[:, k] for k, name in enumerate(RANKING)}
    return suffixes | {(ON_PROBLEM, "multiobj"): np.ones(1, int)}
