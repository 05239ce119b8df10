"""An LP file cut into sections, although a variable may be called `gen`, `bin` or `end`."""

from __future__ import annotations

from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from nlio.arrays import among
from nlio.errors import UnsupportedError
from nlio.lp.lexer import ARROW, CARET, COLON, NAME, OPEN, SENSE, STAR, Stream
from nlio.tokens import Tokens, key

_SPELLINGS = {
    "minimize": "minimize, minimise, minimum, min",
    "maximize": "maximize, maximise, maximum, max",
    "rows": "subject to, such that, st, s.t., st., s.t, lazy constraints, user cuts",
    "bounds": "bounds, bound",
    "refused": "scenario, partial integers",
    "misplaced": "general constraints, general constraint, gencons, pwlobj",
    "general": "general, generals, gen, integer, integers, int",
    "binary": "binary, binaries, bin",
    "semi-integer": "semi integers, semi integer",
    "semi": "semi continuous, semi, semis",
    "sos": "sos",
    "end": "end",
}
_PHRASES = [(text.split(), name) for name, texts in _SPELLINGS.items() for text in texts.split(",")]
KEYWORDS = {word for words, _ in _PHRASES for word in words} | {"free", "inf", "infinity", "nan"}
_GOALS = ("minimize", "maximize")
LISTS = ("general", "binary", "semi", "semi-integer")  # the sections that list names
_LAZY_LEVELS = ("1", "2", "3")
_AMBIGUOUS = "{} may be a variable or a section; indent the variables of a list, but no section"


class _Phrase(NamedTuple):
    """Keywords at the start of a line, as positions in the stream."""

    section: str
    start: int
    end: int


class _Layout:
    """Tells headings from variables by their place on the line, and by the rest of the file."""

    def __init__(self, tokens: Tokens, stream: Stream) -> None:
        self._tokens, self._stream = tokens, stream

    def _word(self, at: int) -> str:
        return self._tokens.word(self._stream.token[at]) if at < self._stream.size else ""

    def _indent(self, at: int) -> int:
        position = int(self._tokens.start[self._stream.token[at]])
        return position - self._tokens.text.buffer.rfind(b"\n", 0, position) - 1

    def _starts_line(self, at: int) -> bool:
        return at >= self._stream.size or bool(self._stream.line_start[at])

    def _is_variable_by_grammar(self, phrase: _Phrase) -> bool:
        """Whether what stands around it rules a heading out. A row's label is no heading either."""
        stream, (section, start, end) = self._stream, phrase
        if start and stream.kind[start - 1] in (OPEN, STAR, ARROW):
            return True
        if end == stream.size:
            return False
        if stream.kind[end] in (SENSE, STAR, CARET):
            return True
        if end - start > 1 or not start:
            return False
        is_free = self._word(end).lower() == "free" and not self._starts_line(end)
        takes_no_sign = section in (*LISTS, "sos", "end")
        return stream.kind[end] == COLON or is_free or (takes_no_sign and stream.signed[end])

    @cached_property
    def phrases(self) -> list[_Phrase]:
        stream, found = self._stream, []
        starts = np.flatnonzero(stream.line_start & (stream.kind == NAME) & ~stream.signed)
        initial_words = [key(words[0]) for words, _ in _PHRASES] + [key("semi-continuous")]
        for at in starts[among(self._tokens.keys(stream.token[starts]), initial_words)].tolist():
            words = self._word(at).lower().split("-")  # one word of Gurobi's
            if not self._starts_line(at + 1):
                words.append(self._word(at + 1).lower())
            spelling, section = next((p for p in _PHRASES if p[0] == words[: len(p[0])]), ([], ""))
            is_whole = len(spelling) >= (parts := self._word(at).count("-") + 1)
            end = at + len(spelling) - parts + 1
            if spelling == ["lazy", "constraints"] and not self._starts_line(end):
                end += self._word(end) in _LAZY_LEVELS and self._starts_line(end + 1)
            phrase = _Phrase(section * is_whole, at, end)
            section = phrase.section
            is_in_place = (section in _GOALS) == (at == 0)
            if section and is_in_place and not self._is_variable_by_grammar(phrase):
                found.append(phrase)
        return found

    @cached_property
    def _variables(self) -> set[str]:
        """The keywords that are a variable beyond doubt somewhere, spelt as they are there."""
        stream = self._stream
        is_sure = (stream.kind == NAME) & (stream.ahead(1) != COLON)
        for _, start, end in self.phrases:
            is_sure[start:end] = False
        words = stream.token[is_sure]
        words = words[among(self._tokens.keys(words), [key(word) for word in KEYWORDS])]
        return set(self._tokens.words(words))

    def _is_known(self, phrase: _Phrase) -> bool:
        return all(self._word(at) in self._variables for at in range(phrase.start, phrase.end))

    def _is_beside_indented_entry(self, phrase: _Phrase, heading: _Phrase) -> bool:
        neighbours = [heading.end, phrase.end]  # the first entries of the two lists
        return any(
            at < self._stream.size
            and self._starts_line(at)
            and self._indent(at) > self._indent(phrase.start)
            for at in neighbours
        )

    def _is_entry(self, phrase: _Phrase, heading: _Phrase) -> bool:
        """In a list, where no grammar helps. Writers use one letter case for all headings."""
        is_indented = self._indent(phrase.start) > self._indent(heading.start)
        if not is_indented and self._is_beside_indented_entry(phrase, heading):
            return False
        is_known = self._is_known(phrase)
        if is_indented == is_known:
            return is_known
        word, model = self._word(phrase.start), self._word(heading.start)
        has_same_case = (word.islower(), word.isupper()) == (model.islower(), model.isupper())
        if has_same_case and phrase.section != "end":
            self._tokens.fail(int(self._stream.token[phrase.start]), _AMBIGUOUS)
        return is_known or not has_same_case

    def is_empty(self, heading: _Phrase) -> bool:
        return any(phrase.start == heading.end for phrase in self.phrases)

    def is_variable(self, phrase: _Phrase, heading: _Phrase) -> bool:
        """Whether a phrase belongs to the section that the heading has opened."""
        is_indented = self._indent(phrase.start) > self._indent(heading.start)
        if phrase.section == "end" and phrase.end == self._stream.size:
            return is_indented and self._is_known(phrase)
        if heading.section in LISTS:
            return self._is_entry(phrase, heading)
        goes_on = not self._starts_line(phrase.end) and self._stream.signed[phrase.end]
        if is_indented and goes_on and phrase.end - phrase.start == 1:
            return True
        return bool(is_indented or goes_on) and self._is_known(phrase)


def split_sections(tokens: Tokens, stream: Stream) -> list[tuple[str, Stream]]:
    """Each section's name and content, the objective first."""
    layout = _Layout(tokens, stream)
    headings = layout.phrases[:1]
    if not headings or headings[0].start:
        tokens.fail(0, "expected Minimize or Maximize, found {}")
    for phrase in layout.phrases[1:]:
        if layout.is_variable(phrase, headings[-1]):
            continue
        if phrase.section == "refused":
            words = " ".join(tokens.words(stream.token[phrase.start : phrase.end])).lower()
            cause = f"the section {words} is not supported"
            tokens.fail(int(stream.token[phrase.start]), cause, UnsupportedError)
        if phrase.section == "misplaced" and not layout.is_empty(phrase):
            cause = "the heading {} has to stand alone at the start of its line"
            tokens.fail(int(stream.token[phrase.start]), cause)
        headings.append(phrase)
        if phrase.section == "end":
            break
    if headings[-1].section != "end":
        tokens.fail(len(tokens), "End is missing; the file may be cut short")
    for extra in stream.token[headings[-1].end :][:1].tolist():
        tokens.fail(extra, "more data follows End; move it before that line, or remove it")
    return [
        (name, stream.pick(slice(end + int(stream.kind[end] == COLON), following.start)))
        for (name, _, end), following in pairwise(headings)
    ]
