"""From the sections of an MPS file to a Model."""

from __future__ import annotations

import os
from collections.abc import Iterator

import numpy as np

from nlio.arrays import NO_INDICES, NO_VALUES, Array, Sparse, among, first_repeat, ranges, sums
from nlio.declarations import (
    RANKING,
    declare_indicators,
    declare_sos,
    ranking_suffixes,
    with_indicators,
)
from nlio.errors import ReadError, UnsupportedError
from nlio.expressions import quadratic_trees
from nlio.general import General
from nlio.model import Indicators, Model, Objective, Sos, linear_model, with_infinities
from nlio.mps.cones import read_cones
from nlio.mps.dialects import OURS, Dialect, has_known_writer, sense_by_comment
from nlio.mps.general import SECTIONS as GENERAL_SECTIONS
from nlio.mps.general import read_general
from nlio.mps.sections import INNER_SPACE, Lines, Section, split_sections
from nlio.source import clean_text, split_name
from nlio.tokens import key
from nlio.writers import with_plain_names, writer_of

_GIVEN = np.nan
_KEPT = None
# A bound type's effect on (lower, upper, integer, semi-continuous).
_BOUND_TYPES = {
    "UP": (_KEPT, _GIVEN, False, False),
    "LO": (_GIVEN, _KEPT, False, False),
    "FX": (_GIVEN, _GIVEN, False, False),
    "FR": (-np.inf, np.inf, False, False),
    "MI": (-np.inf, _KEPT, False, False),
    "PL": (_KEPT, np.inf, False, False),
    "BV": (0.0, 1.0, True, False),
    "LI": (_GIVEN, _KEPT, True, False),
    "UI": (_KEPT, _GIVEN, True, False),
    "SC": (_KEPT, _GIVEN, False, True),
    "SI": (_KEPT, _GIVEN, True, True),
}
_SENSES = {"MAX": True, "MAXIMIZE": True, "MAXIMISE": True}
_SENSES |= {"MIN": False, "MINIMIZE": False, "MINIMISE": False}
_SET_STARTS = [key("'SOSORG'"), key("'SETORG'")]
_SET_ENDS = [key("'SOSEND'"), key("'SETEND'")]
# Whether the binary's value implies the row, and whether the row implies that value.
_INDICATOR_TYPES = {"IF": (True, False), "OI": (False, True), "FF": (True, True)}


def read_mps(data: bytes, path: str, dialect: Dialect = OURS) -> Model:
    data = clean_text(data, path)
    try:
        return _Reader(data, path, dialect, fixed=False).model()
    except UnsupportedError:
        raise
    except ReadError as as_free:
        try:
            return _Reader(data, path, dialect, fixed=True).model()
        except ReadError as as_fixed:
            raise max(as_free, as_fixed, key=lambda error: error.line or 0) from None


class _Reader:
    def __init__(self, data: bytes, path: str, dialect: Dialect, fixed: bool) -> None:
        self.path, self.dialect, self.fixed = path, dialect, fixed
        self.tokens, self.sections, remarks = split_sections(data, path, fixed)
        self.warnings: list[str] = []
        self.warn(remarks, "the text after ENDATA, from {} on, is not read")
        self.stated_sense = sense_by_comment(data, dialect)
        self.data, self.marked_sets = data, list[tuple[str, int, int, int]]()
        self.rows = self.columns = NO_INDICES  # the words that declare them

    def warn(self, tokens: Array, text: str) -> None:
        for token in tokens[:1].tolist():
            more = " (and more like it)" if len(tokens) > 1 else ""
            cause = text.replace("{}", repr(self.tokens.word(token)))
            self.warnings.append(f"{self.path}:{self.tokens.line(token)}: {cause}{more}")

    def named(self, *names: str) -> list[Section]:
        return [section for section in self.sections if section.name in names]

    def lines(self, *names: str) -> Lines:
        parts = [Lines(NO_INDICES, NO_INDICES)] + [s.lines for s in self.named(*names)]
        first, count = [p.first for p in parts], [p.count for p in parts]
        return Lines(np.concatenate(first), np.concatenate(count))

    def names(self, tokens: Array) -> list[str]:
        words = self.tokens.words(tokens)
        return [word.replace(INNER_SPACE, " ") for word in words] if self.fixed else words

    def expect(self, lines: Lines, counts: tuple[int, ...], what: str) -> None:
        sound = np.isin(lines.count, counts)
        self.tokens.require(
            sound, lines.first, f"expected {what} on the line that starts with {{}}"
        )

    def no_repeats(self, keys: Array, tokens: Array, cause: str) -> None:
        if (repeat := first_repeat(keys)) is not None:
            self.tokens.fail(int(tokens[repeat]), cause)

    def setting(self, *names: str) -> int | None:
        """The one word of a section such as OBJSENSE, on its own line or on the next."""
        sections = self.named(*names)
        if not sections:
            return None
        lines = self.lines(*names)
        words = np.concatenate([*(s.arguments for s in sections), ranges(lines.first, lines.count)])
        if len(words) != 1:
            self.tokens.fail(sections[-1].head, "{} takes exactly one word")
        return int(words[0])

    def read_rows(self) -> Array:
        """The type of each row."""
        tokens, lines = self.tokens, self.lines("ROWS", "LAZYCONS", "USERCUTS")
        types = tokens.keys(lines.first)
        self.is_ranked = (types == key("N")) & (lines.count == 2 + len(RANKING))
        self.expect(lines.where(~self.is_ranked), (2,), "a type and a row name")
        known = np.isin(types, [key(letter) for letter in "NLGE"])
        tokens.require(known, lines.first, "unknown row type {}")
        self.rows = lines.first + 1
        self.no_repeats(tokens.intern(self.rows)[0], self.rows, "duplicate row name {}")
        return types

    def pairs(self, lines: Lines, skip: Array | int) -> tuple[Array, Array, Array]:
        """The `row value` pairs of some lines: each one's line, name token and row."""
        twice = (lines.count - skip) > 2
        line = np.repeat(np.arange(len(twice)), 1 + twice)
        name = (lines.first + skip)[line]
        name[1:][line[1:] == line[:-1]] += 2
        return line, name, self.tokens.look_up(name, self.rows, "row")

    def without_set_markers(self, lines: Lines) -> Lines:
        """Notes the words between which the columns form a set, in their order."""
        tokens, last = self.tokens, lines.first + lines.count - 1
        marks = np.flatnonzero(tokens.text.bytes[tokens.start[last]] == ord("'"))
        marks = marks[among(tokens.keys(last[marks]), [*_SET_STARTS, *_SET_ENDS])]
        if not len(marks):
            return lines
        opens = among(tokens.keys(last[marks]), _SET_STARTS)
        is_in_turn = (opens == (np.arange(len(marks)) % 2 == 0)) & (
            np.arange(len(marks)) < len(marks) // 2 * 2
        )
        tokens.require(is_in_turn, last[marks], "the marker {} has no partner")
        for start, end in marks.reshape(-1, 2).tolist():
            kind = tokens.word(lines.first[start]).upper() if lines.count[start] == 4 else "S1"
            if kind not in ("S1", "S2"):
                tokens.fail(int(lines.first[start]), "expected S1 or S2, found {}")
            name = tokens.word(last[start] - 2)
            self.marked_sets.append((name, int(kind[1]), int(last[start]), int(last[end])))
        return lines.where(~np.isin(np.arange(len(last)), marks))

    def sets_by_markers(self) -> Iterator[Sos]:
        for name, kind, start, end in self.marked_sets:
            members = np.flatnonzero((self.columns > start) & (self.columns < end))
            yield Sos(name, kind, members, np.arange(1.0, len(members) + 1))

    def read_columns(self) -> tuple[Sparse, Array]:
        """The coefficients of all rows, and which columns lie between integer markers."""
        tokens, lines = self.tokens, self.without_set_markers(self.lines("COLUMNS"))
        second = np.minimum(lines.first + 1, len(tokens) - 1)
        marks = np.flatnonzero(tokens.text.bytes[tokens.start[second]] == ord("'"))
        marks = marks[tokens.keys(second[marks]) == key("'MARKER'")]
        self.expect(lines, (3, 5), "a column and one or two pairs of row and value")
        label = tokens.keys(lines.first[marks] + 2)
        known = (label == key("'INTORG'")) | (label == key("'INTEND'"))
        tokens.require(known, lines.first[marks] + 2, "unknown marker {}")
        data = np.ones(len(lines.first), bool)
        data[marks] = False
        marker_words, lines = lines.first[marks], lines.where(data)

        column, self.columns = tokens.intern(lines.first)
        cause = "duplicate column name {}: the lines of a column have to stand together"
        tokens.require(column[1:] >= column[:-1], lines.first[1:], cause)
        inside = np.append(False, label == key("'INTORG'"))
        integer = inside[np.searchsorted(marker_words, self.columns)]
        line, name, row = self.pairs(lines, 1)
        column, value = column[line], tokens.numbers(name + 1)
        self.no_repeats(column * len(self.rows) + row, name, "a second entry for row {}")
        return Sparse.of(row, column, value, len(self.rows), len(self.columns)), integer

    def first_set(self, lines: Lines, named: Array, field: int, section: str) -> Array:
        """A file may hold several right-hand sides, ranges or bounds. The first set counts."""
        kept = np.ones(len(named), bool)
        number, sets = self.tokens.intern(lines.first[named] + field)
        kept[named] = number == 0
        kept = kept[np.maximum.accumulate(np.arange(len(named)) * named)]  # as the line above
        self.warn(sets[1:], f"only the first {section} set is used, not {{}}")
        return kept

    def read_vector(self, section: str) -> tuple[Array, Array, Array]:
        lines = self.lines(section)
        self.expect(lines, (2, 3, 4, 5), "one or two pairs of row and value")
        lines = lines.where(self.first_set(lines, lines.count % 2 == 1, 0, section))
        _, name, row = self.pairs(lines, lines.count % 2)
        self.no_repeats(row, name, f"a second {section} value for row {{}}")
        return name, row, self.tokens.numbers(name + 1, infinite=True)

    def row_bounds(self, types: Array) -> tuple[Array, Array, Array]:
        """Lower and upper bounds, and the right-hand sides as the file gives them."""
        name, row, value = self.read_vector("RHS")
        constant = (types[row] == key("N")) & (value != 0)
        self.tokens.require(np.isfinite(value[constant]), name[constant], "{} has no finite value")
        if self.dialect is OURS and constant.any() and not has_known_writer(self.data):
            cause = "the RHS of {} is read as minus the objective's constant; GLPK reads it as plus"
            self.warn(name[constant], cause)
        given = sums(row, value, len(types))
        rhs = with_infinities(given)
        lower = np.where(types == key("L"), -np.inf, rhs)
        upper = np.where(types == key("G"), np.inf, rhs)
        name, row, value = self.read_vector("RANGES")
        self.tokens.require(np.isfinite(rhs[row]), name, "row {} has a range and an infinite RHS")
        down = (types[row] == key("L")) | ((types[row] == key("E")) & (value < 0))
        lower[row[down]] = rhs[row[down]] - np.abs(value[down])
        upper[row[~down]] = rhs[row[~down]] + np.abs(value[~down])
        return lower, upper, given

    def read_bounds(self, marked: Array) -> tuple[Array, Array, Array, Array]:
        """Columns that appear only here are added to the others."""
        tokens, lines, size = self.tokens, self.lines("BOUNDS"), len(self.columns)
        self.expect(lines, (2, 3, 4), "a type, a column and a value")
        codes, form = tokens.keys(lines.first), np.full(len(lines.first), -1)
        for number, name in enumerate(_BOUND_TYPES):
            form[codes == key(name)] = number
        tokens.require(form >= 0, lines.first, "unknown bound type {}")
        effects = list(_BOUND_TYPES.values())
        valued = np.array([_GIVEN in effect[:2] for effect in effects])[form]
        optional = ~valued | (codes == key("SC"))
        tokens.require(optional | (lines.count > 2), lines.first, "bound {} needs a value")
        # Three words may be a set and a column, or a column and a value.
        named = lines.count == 4
        doubtful = np.flatnonzero(optional & (lines.count == 3))
        last = np.concatenate([self.columns, lines.first[doubtful] + 2])
        named[doubtful] = tokens.intern(last)[0][size:] < size
        named[doubtful] |= np.isnan(tokens.try_numbers(lines.first[doubtful] + 2))
        kept = self.first_set(lines, named, 1, "BOUNDS")
        lines, form, named, valued = lines.where(kept), form[kept], named[kept], valued[kept]
        name_token = lines.first + 1 + named
        numbers, self.columns = tokens.intern(np.concatenate([self.columns, name_token]))
        self.warn(self.columns[size:], "column {} appears only in BOUNDS")
        column, size = numbers[size:], len(self.columns)
        marked = np.append(marked, np.zeros(size - len(marked), bool))
        valued &= lines.count > 2 + named
        value = np.full(len(column), np.inf)
        value[valued] = tokens.numbers(name_token[valued] + 1, infinite=True)

        bounds, touched = [np.zeros(size), np.full(size, np.inf)], np.zeros((2, size), bool)
        for side in (0, 1):
            acts = np.array([effect[side] is not _KEPT for effect in effects])[form]
            target = np.array([effect[side] for effect in effects], float)[form]
            bounds[side][column[acts]] = np.where(np.isnan(target), value, target)[acts]
            touched[side, column[acts]] = True
        integer, semi = marked.copy(), np.zeros(size, bool)
        integer[column[np.array([effect[2] for effect in effects])[form]]] = True
        semi[column[np.array([effect[3] for effect in effects])[form]]] = True
        is_freed = touched[1] | (touched[0] & self.dialect.lower_bound_frees_upper)
        bounds[1][marked & ~is_freed] = 1
        is_crossed = ~touched[0] & (bounds[1] < 0)
        if self.dialect.negative_upper_frees_lower:
            bounds[0][is_crossed], is_crossed = -np.inf, np.zeros(size, bool)
        bounds[0][semi & ~touched[0]] = writer_of(self.data).semi_threshold
        is_open, is_semi_integer = marked & is_freed & ~touched[1], marked & semi
        if (is_open | is_semi_integer).any() and has_known_writer(self.data):
            is_open = is_semi_integer = np.zeros(size, bool)
        for disputed, cause in (
            (is_crossed, "keeps its lower bound 0 under a negative upper bound"),
            (is_open, "has no upper bound; GLPK would give it 1"),
            (is_semi_integer, "is read as semi-integer; some readers drop the integer marker"),
        ):
            self.warn(name_token[disputed[column]], f"column {{}} {cause}")
        return bounds[0], bounds[1], integer, semi

    def read_products(self, goal: int | None) -> tuple[Array, Array, Array, Array]:
        """Each quadratic term's row, columns and weight."""
        tokens = self.tokens
        sections = self.named("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX")
        if not sections:
            return NO_INDICES, NO_INDICES, NO_INDICES, NO_VALUES
        for section in sections:
            if section.name == "QCMATRIX" and not len(section.arguments):
                tokens.fail(section.head, "QCMATRIX needs the name of a row")
            if goal is None and not len(section.arguments):
                tokens.fail(section.head, "{} needs an objective row")
        owner = np.full(len(sections), goal or 0)
        explicit = np.array([len(section.arguments) > 0 for section in sections])
        heads = np.array([section.head for section in sections])
        owner[explicit] = tokens.look_up(heads[explicit] + 1, self.rows, "row")
        self.no_repeats(owner, heads, "a second quadratic section for the same row")
        lines = self.lines("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX")
        self.expect(lines, (3, 5), "two columns and a value")
        line = np.repeat(np.arange(len(lines.first)), lines.count // 2)
        first = lines.first[line]
        second = first + 1 + 2 * np.append(False, line[1:] == line[:-1])[: len(line)]
        size = len(self.columns)
        numbers, self.columns = tokens.intern(np.concatenate([self.columns, first, second]))
        self.warn(self.columns[size:], "column {} appears only in a quadratic section")
        left, right = np.split(numbers[size:], 2)
        weight, place = tokens.numbers(second + 1), np.searchsorted(heads, first) - 1
        form = np.array([section.name for section in sections])[place]
        triangle = (form == "QUADOBJ") | (form == "QSECTION")
        swap = triangle & (left > right)
        pair = np.where(swap, right, left) * len(self.columns) + np.where(swap, left, right)
        cause = "a second entry for this pair of columns; QUADOBJ and QSECTION take one triangle"
        entry = pair * len(sections) + place
        self.no_repeats(entry, first, cause)
        mirror = (right * len(self.columns) + left) * len(sections) + place
        cause = "this entry of {} has no mirror image, so its cross term counts half; "
        self.warn(
            first[~triangle & (weight != 0) & ~np.isin(mirror, entry)],
            cause + "QMATRIX and QCMATRIX take both triangles",
        )
        weight[(form == "QMATRIX") | (triangle & (left == right))] /= 2
        return owner[place], left, right, weight

    def read_sos(self) -> tuple[Sos, ...]:
        tokens, lines = self.tokens, self.lines("SOS", "SETS")
        if not len(lines.first):
            return ()
        heads: list[tuple[int, str, int]] = []
        members = []
        column_names = set(tokens.words(self.columns))
        for first, count in zip(lines.first.tolist(), lines.count.tolist(), strict=True):
            word, last = tokens.word(first), first + count - 1
            indented = tokens.text.buffer[tokens.start[first] - 2] != ord("\n")
            if word.upper() in ("S1", "S2") and not (indented and word in column_names):
                label = first + 1 + (count > 2 and tokens.word(first + 1) == "SOS")
                heads.append((first, tokens.word(label) if count > 1 else "", int(word[1])))
            elif not heads or not 2 <= count <= 3:
                tokens.fail(first, "expected S1, S2, or a column and its weight, found {}")
            else:
                members.append(last - 1)
        member = np.array(members, np.intp)
        columns = tokens.look_up(member, self.columns, "column")
        return declare_sos(tokens, heads, member, columns, tokens.numbers(member + 1))

    def with_conditions(self, position: Array, model: Model) -> Model:
        """Its indicators and general constraints."""
        tokens, lines = self.tokens, self.lines("INDICATORS")
        self.expect(lines, (4,), "IF, a row, a column and 0 or 1")
        forward, backward = (
            among(
                tokens.keys(lines.first),
                [key(t) for t, ways in _INDICATOR_TYPES.items() if ways[k]],
            )
            for k in (0, 1)
        )
        tokens.require(forward | backward, lines.first, "expected IF, found {}")
        row = position[tokens.look_up(lines.first + 1, self.rows, "row")]
        tokens.require(row >= 0, lines.first + 1, "{} is an objective, not a constraint")
        self.no_repeats(row, lines.first + 1, "a second indicator for row {}")
        column = tokens.look_up(lines.first + 2, self.columns, "column")
        values = tokens.numbers(lines.first + 3)
        indicators = declare_indicators(tokens, model, lines.first + 2, row, column, values)
        if (sections := self.named(*GENERAL_SECTIONS)) or backward.any():
            general = General(model, self.path, takes_new_names=False)
            converses = Indicators(*(part[backward] for part in indicators))
            general.converses(tokens, lines.first[backward], converses)
            read_general(tokens, sections, general)
            model = general.model()
        return with_indicators(model, indicators, forward)

    def model(self) -> Model:
        tokens = self.tokens
        if not self.named("ROWS") or not self.named("COLUMNS"):
            tokens.fail(len(tokens), "the section ROWS or COLUMNS is missing")
        for section in self.named("NAME"):
            for stray in section.lines.first[:1].tolist():
                tokens.fail(stray, "unknown section {}")
        types = self.read_rows()
        free = types == key("N")
        goals, rows = np.flatnonzero(free), np.flatnonzero(~free)
        if (word := self.setting("OBJNAME")) is not None:
            chosen = int(tokens.look_up(np.array([word]), self.rows[goals], "objective row")[0])
            goals = np.append(goals[chosen], np.delete(goals, chosen))
        maximize = False
        if (word := self.setting("OBJSENSE", "OBJSENS")) is not None:
            if tokens.word(word).upper() not in _SENSES:
                tokens.fail(word, "expected MIN or MAX, found {}")
            maximize = _SENSES[tokens.word(word).upper()]
        elif self.stated_sense[1]:
            maximize, why = self.stated_sense
            self.warnings.append(f"{self.path}:1: {why}")
        suffixes = {}
        if self.is_ranked.any():
            cause = "the N row {} has no priority, so it is no objective, and constrains nothing"
            self.warn(self.rows[goals[~self.is_ranked[goals]]], cause)
            goals = goals[self.is_ranked[goals]]
            figures = tokens.numbers((self.rows[goals, None] + 1 + np.arange(len(RANKING))).ravel())
            suffixes = ranking_suffixes(figures.reshape(len(goals), -1))
        else:
            cause = "the N row {} is not the objective, and constrains nothing"
            self.warn(self.rows[goals[1:]], cause)

        matrix, marked = self.read_columns()
        lower, upper, rhs = self.row_bounds(types)
        col_lower, col_upper, integer, semi = self.read_bounds(marked)
        products = self.read_products(int(goals[0]) if len(goals) else None)
        cones = read_cones(tokens, self.named("CSECTION"), self.columns, first_row=len(types))
        self.rows = np.append(self.rows, cones.names)
        if len(cones.names):
            self.no_repeats(tokens.intern(self.rows)[0], self.rows, "duplicate row name {}")
        rows = np.append(rows, np.arange(len(types), len(self.rows)))
        lower = np.append(lower, np.full(len(cones.names), -np.inf))
        upper = np.append(upper, np.zeros(len(cones.names)))
        starts = np.pad(matrix.start, (0, len(cones.names)), "edge")
        matrix = Sparse(starts, matrix.index, matrix.value, matrix.width)
        owner, left, right, weight = map(np.append, products, cones.products)
        trees, root = quadratic_trees(owner, left, right, weight, len(self.rows))
        added = 0, len(self.columns) - len(integer)
        col_lower = np.pad(col_lower, added)
        col_lower[cones.heads] = np.maximum(col_lower[cones.heads], 0)
        constants = (self.dialect.constant_sign * rhs + 0.0).tolist()
        model = linear_model(
            matrix.take(rows).widened(len(self.columns)),
            (lower[rows], upper[rows]),
            (col_lower, np.pad(col_upper, added, constant_values=np.inf)),
            integer=np.pad(integer, added),
            semi=np.pad(semi, added),
            row_root=root[rows],
            expressions=trees,
            objectives=tuple(
                Objective(name, maximize, *matrix.line(row), constants[row], int(root[row]))
                for name, row in zip(self.names(self.rows[goals]), goals.tolist(), strict=True)
            ),
            sos=(*self.sets_by_markers(), *self.read_sos()),
            suffixes=suffixes,
            name=os.path.basename(split_name(self.path)[0]),
            col_names=self.names(self.columns),
            row_names=self.names(self.rows[rows]),
            warnings=tuple(self.warnings),
        )
        position = np.full(len(self.rows), -1)
        position[rows] = np.arange(len(rows))
        return with_plain_names(self.with_conditions(position, model), self.data)
