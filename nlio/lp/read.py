"""From the sections of an LP file to a Model."""

from __future__ import annotations

import os

import numpy as np

from nlio.arrays import NO_INDICES, NO_VALUES, Array, Sparse, among, first_repeat, ranges
from nlio.declarations import declare_indicators, declare_sos, with_indicators
from nlio.expressions import quadratic_trees
from nlio.general import General
from nlio.lp.general import read_block
from nlio.lp.lexer import COLON, NAME, NUMBER, SENSE, Stream, lex
from nlio.lp.objectives import parse_objectives
from nlio.lp.readings import refuse_formulas, refuse_numbers_as_names
from nlio.lp.rows import AT_LEAST, AT_MOST, parse_rows, parse_terms, senses
from nlio.lp.sections import LISTS, split_sections
from nlio.model import Indicators, Model, Objective, linear_model
from nlio.source import clean_text, split_name
from nlio.tokens import Tokens, key
from nlio.writers import is_lp_solve, with_plain_names, writer_of


def _set_heads(tokens: Tokens, stream: Stream) -> Array:
    """Where `S1 ::` or `S2 ::` stands."""
    heads = np.flatnonzero((stream.ahead(1) == COLON) & (stream.ahead(2) == COLON))
    known = among(tokens.keys(stream.token[heads]), [key("S1"), key("S2")])
    tokens.require(known, stream.token[heads], "expected S1 or S2, found {}")
    return heads


def _parse_sets(tokens: Tokens, stream: Stream) -> tuple[list[tuple[int, str, int]], Array, Array]:
    """The heads of the sets, their members' tokens, and which tokens all that has used."""
    heads, used = _set_heads(tokens, stream), np.zeros(stream.size, bool)
    if not len(heads):
        return [], NO_INDICES, used
    token, labelled = stream.token, (stream.ahead(-1)[heads] == COLON) & (heads > 1)
    member = (stream.kind == NAME) & (stream.ahead(1) == COLON) & (stream.ahead(2) == NUMBER)
    # `c: 2 x` is a row, not a member: its number goes on into a term or a comparison.
    goes_on = (stream.ahead(3) == SENSE) | (stream.ahead(4) != COLON) & (stream.ahead(3) <= NUMBER)
    members = np.flatnonzero(member & ~goes_on)
    used[ranges(heads - 2 * labelled, 3 + 2 * labelled)] = True
    used[ranges(members, np.full(len(members), 3))] = True
    sets = [
        (
            int(token[at]),
            tokens.word(token[at - 2]) if named else "",
            int(tokens.word(token[at])[1]),
        )
        for at, named in zip(heads.tolist(), labelled.tolist(), strict=True)
    ]
    return sets, members, used


def _sets_as_rows(
    tokens: Tokens, stream: Stream
) -> tuple[Stream, list[tuple[int, str, int]], Array, Array]:
    """Xpress's `name: x + 2 y = S1`: the other rows, and the sets' heads, members and weights."""
    comparisons = np.flatnonzero(stream.kind[:-1] == SENSE)
    named = comparisons[stream.kind[comparisons + 1] == NAME]
    closing = named[among(tokens.keys(stream.token[named + 1]), [key("S1"), key("S2")])]
    closing = closing[np.append(stream.line_start, True)[closing + 2]]
    heads, members, weights, kept = [], [NO_INDICES], [NO_VALUES], np.ones(stream.size, bool)
    for end in closing.tolist():
        earlier = int(np.searchsorted(comparisons, end))
        start = int(comparisons[earlier - 1]) + 2 if earlier else 0
        is_labelled = stream.kind[start + 1] == COLON
        listed = stream.pick(slice(start + 2 * is_labelled, end))
        terms = parse_terms(tokens, listed, np.zeros(listed.size, np.intp), 1, halved=False)
        name = tokens.word(stream.token[start]) if is_labelled else ""
        heads.append((int(stream.token[start]), name, int(tokens.word(stream.token[end + 1])[1])))
        members.append(terms.linear[1])
        weights.append(terms.linear[2])
        kept[start : end + 2] = False
    rest = stream.pick(kept) if heads else stream
    return rest, heads, np.concatenate(members), np.concatenate(weights)


def _thresholds(tokens: Tokens, lists: dict[str, Stream], name: str) -> tuple[Array, Array]:
    """Takes Xpress's `x > 12` out of a list, and gives those variables and numbers."""
    stream = lists[name]
    at = np.flatnonzero(
        (stream.kind == SENSE) & (stream.ahead(-1) == NAME) & (stream.ahead(1) == NUMBER)
    )
    tokens.require(
        senses(tokens, stream.token[at]) == AT_LEAST, stream.token[at], "expected >, found {}"
    )
    lists[name] = stream.pick(np.delete(np.arange(stream.size), np.append(at, at + 1)))
    return stream.token[at - 1], stream.value[at + 1]


def _parse_bounds(tokens: Tokens, stream: Stream) -> tuple[Array, Array, Array]:
    """Each statement's variable token, and the lower and upper bound that it sets, or NaN."""
    free = (stream.kind == NAME) & (stream.ahead(-1) == NAME) & ~stream.line_start
    free[free] = tokens.keys(stream.token[free]) == key("free")
    names = np.flatnonzero((stream.kind == NAME) & ~free)
    uses = free.astype(int)
    uses[names] += np.append(free, False)[names + 1]
    lower = np.where(uses[names] > 0, -np.inf, np.nan)
    upper = -lower
    for step in (-1, 1):
        has = (stream.ahead(step)[names] == SENSE) & (stream.ahead(2 * step)[names] == NUMBER)
        at = names[has]
        sense, number = step * senses(tokens, stream.token[at + step]), stream.value[at + 2 * step]
        lower[has] = np.where(sense == AT_MOST, lower[has], number)
        upper[has] = np.where(sense == AT_LEAST, upper[has], number)
        uses[at] = 1
        uses[at + step] += 1
        uses[at + 2 * step] += 1
    uses[names[stream.signed[names]]] = 0
    tokens.require(uses == 1, stream.token, "expected a bound or a known section at {}")
    return stream.token[names], lower, upper


def _check_listed(tokens: Tokens, listed: Array, is_new: Array) -> None:
    """In an indented list of variables, a new word at the margin is a misspelt section."""
    at_margin = tokens.text.bytes[tokens.start[listed] - 1] == ord("\n")
    if not (at_margin & ~is_new).any():
        tokens.require(~at_margin | at_margin.all(), listed, "unknown section {}")


def read_lp(data: bytes, path: str) -> Model:
    data = clean_text(data, path)
    if is_lp_solve(data):
        from nlio.lp.lp_solve import read_lp_solve

        return read_lp_solve(data, path)
    writer = writer_of(data)
    tokens, whole, blocks = lex(data, path, writer)
    sections = split_sections(tokens, whole)

    def joined(*names: str) -> Stream:
        parts = [stream for name, stream in sections if name in names] or [whole.pick(slice(0))]
        if len(parts) == 1:
            return parts[0]
        return Stream(*(np.concatenate(columns) for columns in zip(*parts, strict=True)))

    sense, goal = sections[0]
    if writer.spaces_operators:
        is_bare = (goal.kind == NUMBER) & (goal.ahead(-1) == NUMBER) & ~goal.signed
        refuse_numbers_as_names(tokens, goal.token[is_bare & (goal.ahead(-2) != SENSE)])
    goals = parse_objectives(tokens, goal)
    cost, count = goals.terms, len(goals.names)

    body, sets = joined("rows"), joined("sos")
    if (inline := _parse_sets(tokens, body)[2]).any():
        parts = zip(body.pick(inline), sets, strict=True)
        body, sets = body.pick(~inline), Stream(*(np.concatenate(pair) for pair in parts))
    heads, members, used = _parse_sets(tokens, sets)
    tokens.require(used, sets.token, "expected `name: S1:: variable:weight ...` at {}")
    body, row_heads, row_members, row_weights = _sets_as_rows(tokens, body)
    rows = parse_rows(tokens, body)
    if writer.spaces_operators:
        is_last = cost.numbers == goal.token[-1:].sum()
        refuse_numbers_as_names(tokens, np.append(cost.numbers[~is_last], rows.terms.numbers))
    bounded, new_lower, new_upper = _parse_bounds(tokens, joined("bounds"))
    lists = {name: joined(name) for name in LISTS}
    thresholds = [_thresholds(tokens, lists, name) for name in ("semi", "semi-integer")]
    for listed in lists.values():
        plain = (listed.kind == NAME) & ~listed.signed
        tokens.require(plain, listed.token, "expected the name of a variable, found {}")

    is_variable = np.zeros(len(tokens), bool)
    for words in (
        *(part for terms in (cost, rows.terms) for part in (terms.linear[1], *terms.products[1:3])),
        *(rows.conditions[1], bounded, sets.token[members], row_members),
        *(listed.token for listed in lists.values()),
    ):
        is_variable[words] = True
    column = np.zeros(len(tokens), np.intp)
    column[is_variable], declarations = tokens.intern(np.flatnonzero(is_variable))
    width, height = len(declarations), len(rows.lower)

    lower, upper = np.zeros(width), np.full(width, np.inf)
    for bounds, new in ((lower, new_lower), (upper, new_upper)):
        bounds[column[bounded[~np.isnan(new)]]] = new[~np.isnan(new)]
    flags = {name: np.zeros(width, bool) for name in lists}
    for name, listed in lists.items():
        flags[name][column[listed.token]] = True
        _check_listed(tokens, listed.token, declarations[column[listed.token]] == listed.token)
    binary, semi = flags["binary"], flags["semi"] | flags["semi-integer"]
    threshold = np.where(semi & (lower == 0), writer.semi_threshold, lower)
    for words, least in thresholds:
        cause = "{} has both a threshold and a lower bound, which is not supported"
        tokens.require(lower[column[words]] == 0, words, cause)
        threshold[column[words]] = least
    lower = threshold
    lower[binary], upper[binary] = np.maximum(lower[binary], 0), np.minimum(upper[binary], 1)

    row, left, right, weight = (
        np.concatenate(pair) for pair in zip(rows.terms.products, cost.products, strict=True)
    )
    row[len(rows.terms.products[0]) :] += height
    trees, root = quadratic_trees(row, column[left], column[right], weight, height + count)
    matrix, costs = (
        Sparse.of(terms.linear[0], column[terms.linear[1]], terms.linear[2], size, width)
        for terms, size in ((rows.terms, height), (cost, count))
    )
    objectives = tuple(
        Objective(
            name,
            sense == "maximize",
            *costs.line(k),
            float(cost.constant[k]),
            int(root[height + k]),
        )
        for k, name in enumerate(goals.names)
    )
    member_words = sets.token[members]
    row_names, warnings = _row_names(tokens, *rows.labels, height, path)
    model = linear_model(
        matrix,
        (rows.lower, rows.upper),
        (lower, upper),
        integer=flags["general"] | flags["semi-integer"] | binary,
        semi=semi,
        row_root=root[:height],
        expressions=trees,
        objectives=objectives,
        suffixes=goals.suffixes,
        sos=declare_sos(tokens, heads, member_words, column[member_words], sets.value[members + 2])
        + declare_sos(tokens, row_heads, row_members, column[row_members], row_weights),
        name=os.path.basename(split_name(path)[0]),
        col_names=tokens.words(declarations),
        row_names=row_names,
        warnings=warnings,
    )
    if writer.spaces_operators:
        refuse_formulas(tokens, model.all_col_names(), declarations)
    conditional, words, values, arrows = rows.conditions
    indicators = declare_indicators(tokens, model, words, conditional, column[words], values)
    ends = (tokens.text.bytes[tokens.start[arrows]], tokens.text.bytes[tokens.end[arrows] - 1])
    backward, forward = ends[0] == ord("<"), ends[1] == ord(">")
    if blocks or backward.any():
        general = General(model, path, takes_new_names=True)
        general.converses(
            tokens, words[backward], Indicators(*(part[backward] for part in indicators))
        )
        for block in blocks:
            read_block(block, general)
        model = general.model()
    return with_plain_names(with_indicators(model, indicators, forward), data)


def _row_names(
    tokens: Tokens, labelled: Array, labels: Array, height: int, path: str
) -> tuple[list[str], tuple[str, ...]]:
    """A name for each row, no two the same, and a warning if the file repeats one."""
    given, repeat = tokens.words(labels), first_repeat(tokens.intern(labels)[0])
    if len(given) == height and repeat is None:
        return given, ()
    wanted, taken, names = (
        dict(zip(labelled.tolist(), given, strict=True)),
        set(given),
        dict[str, None](),
    )
    for row in range(height):
        name = wanted.get(row)
        if name is None or name in names:
            name = f"c{row + 1}" if name is None else f"{name}_{row + 1}"
            while name in taken:
                name += "_"
            taken.add(name)
        names[name] = None
    if repeat is None:
        return list(names), ()
    place, renamed = f"{path}:{tokens.line(int(labels[repeat]))}", list(names)[labelled[repeat]]
    return list(names), (
        f"{place}: the row name {given[repeat]!r} is repeated; this row is now {renamed!r}",
    )
