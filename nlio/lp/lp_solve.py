"""lp_solve's own LP format: statements that end in a semicolon, with variables on either side."""

from __future__ import annotations

import math
import os
from itertools import pairwise
from typing import NamedTuple, NoReturn

import numpy as np

from nlio.arrays import Sparse
from nlio.errors import ReadError, UnsupportedError
from nlio.lp.lexer import COLON, END, NAME, NUMBER, SENSE, STAR, lex
from nlio.lp.rows import AT_LEAST, AT_MOST, EQUAL, senses
from nlio.model import Model, Objective, Sos, linear_model
from nlio.source import split_name
from nlio.writers import LP_SOLVE

_GOALS = {
    f"{stem}{ending}": stem == "max" for stem in ("min", "max") for ending in ("", "imize", "imise")
}
_LISTS = {"int", "bin", "binary", "sec", "sin", "free"}
_SETS = {"sos": 0, "sos1": 1, "sos2": 2}  # 0: each set gives its own type


class _Word(NamedTuple):
    token: int
    kind: int
    value: float
    is_signed: bool
    text: str


class _Sum(NamedTuple):
    terms: list[tuple[int, float]]
    constant: float


class _Reader:
    def __init__(self, data: bytes, path: str) -> None:
        self._tokens, stream, _ = lex(data, path, LP_SOLVE)
        self._path, texts = path, self._tokens.words(stream.token)
        self._words = list(map(_Word, *(part.tolist() for part in stream[:4]), texts))
        self._columns, self._labels = dict[str, int](), dict[str, int]()
        self._bounds, self._sides = list[list[float]](), list[list[float]]()
        self._stated = dict[tuple[int, int], float]()
        self._equated = dict[int, tuple[_Word, float]]()
        self._entries, self._sets = list[tuple[int, int, float]](), list[Sos]()
        self._integer, self._semi, self._warnings = list[int](), list[int](), list[str]()

    def _fail(self, word: _Word, cause: str, error: type[ReadError] = ReadError) -> NoReturn:
        self._tokens.fail(word.token, cause, error)

    def _column(self, word: _Word) -> int:
        if word.text not in self._columns:
            self._bounds.append([0.0, math.inf])
        return self._columns.setdefault(word.text, len(self._columns))

    def _sum(self, words: list[_Word]) -> _Sum:
        """Terms without a sign between them are added."""
        terms, constant, factor = [], 0.0, None
        for word, following in pairwise([*words, None]):
            assert word
            leads_on = following and following.kind in (NAME, STAR) and not following.is_signed
            if word.kind == NAME:
                terms.append((self._column(word), word.value * (1.0 if factor is None else factor)))
                factor = None
            elif word.kind == NUMBER and not leads_on:
                constant += word.value
            elif word.kind == NUMBER and math.isfinite(word.value):
                factor = word.value
            elif word.kind != STAR or factor is None or not following or following.kind != NAME:
                self._fail(word, "unexpected {}; a semicolon may be missing before it")
        return _Sum(terms, constant)

    def _objective(self, words: list[_Word]) -> Objective:
        is_labelled = len(words) > 1 and words[1].kind == COLON
        maximize = _GOALS.get(words[0].text.lower()) if is_labelled else None
        if words and maximize is None:
            cause = (
                "expected min: or max: at {}; some versions of lp_solve minimise, others maximise"
            )
            self._fail(words[0], cause)
        terms, constant = self._sum(words[2:])
        costs = np.zeros(len(self._columns))
        for column, weight in terms:
            costs[column] += weight
        return Objective("R0", bool(maximize), np.arange(len(costs)), costs, constant)

    @staticmethod
    def _limit(sides: list[float], sense: int, value: float) -> None:
        if sense != AT_MOST:
            sides[0] = value
        if sense != AT_LEAST:
            sides[1] = value

    def _bound(self, first: _Word, column: int, sense: int, value: float) -> None:
        if sense * value < sense * self._stated.get((column, sense), value):
            cause = "the bound at {} widens an earlier one, which some versions of lp_solve ignore"
            self._fail(first, cause)
        self._stated[column, sense] = value
        self._limit(self._bounds[column], sense, value)

    def _check_equations(self) -> None:
        """`x = 2` is a row to some versions of lp_solve, and a bound to others."""
        for column, (first, value) in self._equated.items():
            lower, upper = self._bounds[column]
            if column in self._semi or not lower <= value <= upper:
                self._fail(
                    first, "the equation at {} may be a row or a bound; a label makes it a row"
                )

    def _constraint(self, words: list[_Word]) -> None:
        first, label = words[0], None
        if len(words) > 1 and words[1].kind == COLON:
            label, words = first.text, words[2:]
        places = [k for k, word in enumerate(words) if word.kind == SENSE]
        edges = list(pairwise([-1, *places, len(words)]))
        if not 1 <= len(places) <= 2 or any(end - start == 1 for start, end in edges[1:]):
            self._fail(first, "the statement that starts with {} is no constraint; is a ; missing?")
        signs = senses(self._tokens, np.array([words[k].token for k in places])).tolist()
        sums = [self._sum(words[start + 1 : end]) for start, end in edges]
        if len(sums) == 3:
            if sums[0].terms or sums[2].terms or signs[0] != signs[1] or signs[0] == EQUAL:
                self._fail(first, "the range at {} needs numbers at its ends, and one direction")
            terms, offset = sums[1]
            limits = [(-signs[0], sums[0].constant - offset), (signs[1], sums[2].constant - offset)]
        else:
            (left, right), sense = sums, signs[0]
            if right.terms and not left.terms:
                left, right, sense = right, left, -sense
            terms = left.terms + [(column, -weight) for column, weight in right.terms]
            limits = [(sense, right.constant - left.constant)]
        if not places[0] and not terms:
            if label not in self._labels:
                self._fail(
                    first, "{} gives a second side, but there is no earlier row of that name"
                )
            return self._limit(self._sides[self._labels[label]], *limits[0])
        if label is None and len(terms) == 1 and terms[0][1] and signs[0] != EQUAL:
            column, weight = terms[0]
            for sense, value in limits:
                self._bound(first, column, sense if weight > 0 else -sense, value / weight)
            return None
        if label is None and len(terms) == 1 and terms[0][1]:
            self._equated[terms[0][0]] = first, limits[0][1] / terms[0][1]
        return self._row(first, label, terms, limits)

    def _row(
        self,
        first: _Word,
        label: str | None,
        terms: list[tuple[int, float]],
        limits: list[tuple[int, float]],
    ) -> None:
        if label in self._labels:
            self._fail(first, "duplicate row name {}")
        name = label or f"R{len(self._sides) + 1}"
        while name in self._labels:
            name += "_"
        self._labels[name] = len(self._sides)
        self._entries += [(len(self._sides), *term) for term in terms]
        self._sides.append([-math.inf, math.inf])
        for limit in limits:
            self._limit(self._sides[-1], *limit)

    def _declare(self, section: str, words: list[_Word]) -> None:
        for word in words:
            if word.kind != NAME or word.is_signed:
                self._fail(word, "expected the name of a variable, found {}")
            if (column := self._columns.get(word.text)) is None:
                place = f"{self._path}:{self._tokens.line(word.token)}"
                self._warnings.append(f"{place}: {word.text!r} is in no row, and is left out")
            elif section == "free":
                if self._bounds[column] != [0, math.inf]:
                    self._fail(word, "{} has a bound, and cannot be free")
                self._bounds[column][0] = -math.inf
            else:
                self._integer += [column] * (section != "sec")
                self._semi += [column] * (section in ("sec", "sin"))
                if section.startswith("bin"):
                    self._bounds[column] = [0.0, 1.0]

    def _set(self, kind: int, words: list[_Word]) -> None:
        """`name: x:5, y:9 <= 2:priority`. In sos1 and sos2, the last part is optional."""
        first, name = words[0], f"sos{len(self._sets)}"
        if [word.kind for word in words[1:3]] == [COLON, NAME]:
            name, words = first.text, words[2:]
        end = next((k for k, word in enumerate(words) if word.kind == SENSE), len(words))
        stated = [word.value for word in words[end + 1 : end + 2] if word.kind == NUMBER]
        orders = {*stated, kind} - {0}
        if orders not in ({1}, {2}):
            self._fail(first, "the set {} is not plainly of type 1 or 2", UnsupportedError)
        order = int(orders.pop())
        weights = dict[int, float]()
        for before, word in pairwise([None, *words[:end]]):
            assert word
            if word.kind == NAME:
                weights[self._column(word)] = len(weights) + 1.0
            elif word.kind == NUMBER and weights and before and before.kind == COLON:
                weights[next(reversed(weights))] = word.value
            elif word.kind != COLON:
                self._fail(word, "expected variable:weight, found {}")
        if order == 2 and len(set(weights.values())) < len(weights):
            self._fail(first, "two members of the set {} have the same weight")
        columns = np.array(list(weights), np.intp)
        self._sets.append(Sos.ordered(name, order, columns, np.array([*weights.values()])))

    def model(self) -> Model:
        ends = [k for k, word in enumerate(self._words) if word.kind == END]
        for stray in self._words[ends[-1] + 1 if ends else 0 :][:1]:
            self._fail(stray, "the statement that starts with {} does not end in a semicolon")
        statements = [self._words[start + 1 : end] for start, end in pairwise([-1, *ends])]
        objective, set_kind = self._objective(statements[0] if statements else []), None
        for words in filter(None, statements[1:]):
            keyword = words[0].text.lower()
            is_heading = len(words) > 1 and words[1].kind == NAME and not words[1].is_signed
            if is_heading and keyword in _SETS:
                self._set(set_kind := _SETS[keyword], words[1:])
            elif is_heading and keyword in _LISTS:
                set_kind = None
                self._declare(keyword, words[1:])
            elif set_kind is None:
                self._constraint(words)
            else:
                self._set(set_kind, words)
        self._check_equations()
        row, column, weight = np.array(self._entries, float).reshape(-1, 3).T
        size, every = (len(self._sides), len(self._columns)), np.arange(len(self._columns))
        sides, bounds = (
            np.array(part, float).reshape(-1, 2) for part in (self._sides, self._bounds)
        )
        return linear_model(
            Sparse.of(row.astype(np.intp), column.astype(np.intp), weight, *size),
            (sides[:, 0], sides[:, 1]),
            (bounds[:, 0], bounds[:, 1]),
            integer=np.isin(every, self._integer),
            semi=np.isin(every, self._semi),
            objectives=(objective,),
            sos=tuple(self._sets),
            name=os.path.basename(split_name(self._path)[0]),
            col_names=list(self._columns),
            row_names=list(self._labels),
            warnings=tuple(self._warnings),
        )


def read_lp_solve(data: bytes, path: str) -> Model:
    return _Reader(data, path).model()
