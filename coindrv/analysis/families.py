"""Families: the rows or variables whose names differ only in their index, or that look alike."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from coindrv.analysis.memo import per_model
from nlio.arrays import Array, Sparse, distinct, mix, numbered, sums
from nlio.model import Model

_BRACKETS = re.compile(r"\((.*)\)|\[([^\]]*)\]")
_PYOMOS_WRAPPING = re.compile(r"^[cr]_[elu]_(.+)_$")
_SERIAL = re.compile(r"[^\W\d]{0,4}\d+")  # as in x17 and R0001, which say nothing
_MOSTLY = 0.95
_FEWEST_SERIAL = 20  # x1 to x9 are a person's own names
_FEWEST_CODED = 100
_MOST_FAMILIES = 0.25  # per member; with more, the names are codes without an index
_LONG_LINE = 5  # from this many entries on, their number does not tell rows apart
_SHOWN_LABELS = 3


class Families(NamedTuple):
    of: Array  # the family of each member, numbered as they first occur
    labels: list[str]
    are_named: bool = True  # otherwise they were told apart by their structure

    @property
    def sizes(self) -> Array:
        return np.bincount(self.of, minlength=len(self.labels))

    def split(self, members: Array) -> list[tuple[str, Array]]:
        """These members by family: the fewest first, and then those of the smallest family."""
        members = members[np.argsort(self.of[members], kind="stable")]
        parts = np.split(members, np.flatnonzero(np.diff(self.of[members])) + 1)
        sizes = self.sizes
        parts = sorted(filter(len, parts), key=lambda part: (len(part), sizes[self.of[part[0]]]))
        return [(self.labels[self.of[part[0]]], part) for part in parts]


def _stem_and_index(name: str) -> tuple[str, str]:
    """As far as one name can tell: of `balance_north_17`, only the 17 is known to be an index."""
    name = _PYOMOS_WRAPPING.sub(r"\1", name)
    if inside := _BRACKETS.findall(name):
        return re.sub(r"#\d+$", "", _BRACKETS.sub("", name)), ",".join(map("".join, inside))
    if serial := re.fullmatch(r"([^\d_]+?)[_.#]?(\d[\d_.]*)", name):
        return serial[1], serial[2]
    first, *words = name.split("_")
    place = next((k for k, word in enumerate(words) if re.search(r"\d", word)), len(words))
    return "_".join([first, *words[:place]]), "_".join(words[place:])


def _in_order(keys: Array) -> tuple[Array, Array]:
    """The keys numbered as they first occur, and those first places."""
    found, position = numbered(keys)
    first = np.empty(len(found), np.intp)
    first[position[::-1]] = np.arange(len(keys))[::-1]
    return np.argsort(np.argsort(first))[position], np.sort(first)


def _without_index_words(stems: dict[str, tuple[int, int]]) -> dict[str, str]:
    """`north` is an index if it recurs after another word, or makes stems that look alike.

    `stems` gives the size and the shape of each.
    """
    shorter = {stem: stem for stem in stems}
    for depth in range(max((stem.count("_") for stem in stems), default=0), 0, -1):
        siblings = defaultdict[str, dict[str, list[tuple[int, int]]]](dict)
        for stem, now in shorter.items():
            if now.count("_") == depth:
                parent, _, word = now.rpartition("_")
                siblings[parent].setdefault(word, []).append(stems[stem])
        uses = Counter(word for words in siblings.values() for word in words)
        merged = set()
        for parent, words in siblings.items():
            looks = [tuple(sorted(look)) for look in words.values()]
            are_alike = len(set(looks)) == 1 and len(looks) > (1 if looks[0][0][0] > 1 else 2)
            if parent and (are_alike or sum(uses[word] > 1 for word in words) > 1):
                merged |= {f"{parent}_{word}" for word in words}
        shorter = {s: n.rpartition("_")[0] if n in merged else n for s, n in shorter.items()}
    return shorter


def _skeletons(names: Sequence[str]) -> tuple[Array, Array]:
    """As `_in_order`, of the names without their digits. Few are left to look at one by one."""
    text = "\0".join(names).encode(errors="replace").translate(None, b"0123456789")
    if len(parts := text.split(b"\0")) != len(names):
        return np.arange(len(names)), np.arange(len(names))
    if parts.count(parts[0]) == len(parts):
        return np.zeros(len(parts), np.intp), np.zeros(1, np.intp)
    return _in_order(np.fromiter(map(hash, parts), np.int64, len(parts)))


def by_name(names: Sequence[str], shapes: Array | None = None) -> Families | None:
    """None for serial numbers and codes. Unlike `shapes` speak against joining two stems."""
    skeleton, first = _skeletons(names)
    sizes, samples = np.bincount(skeleton).tolist(), [names[k] for k in first.tolist()]
    serial = (bool(_SERIAL.fullmatch(_PYOMOS_WRAPPING.sub(r"\1", name))) for name in samples)
    counted = [size for size, is_serial in zip(sizes, serial, strict=True) if is_serial]
    stems = [_stem_and_index(name)[0] for name in samples]
    if sum(counted) >= max(_MOSTLY * len(names), _FEWEST_SERIAL) and len(set(stems)) <= 2:
        return None
    looks, bracketed = dict[str, tuple[int, int]](), list(map(_BRACKETS.search, samples))
    for stem, size, place, has_brackets in zip(stems, sizes, first, bracketed, strict=True):
        if not has_brackets:
            total, shape = looks.get(stem, (0, 0 if shapes is None else int(shapes[place])))
            looks[stem] = total + size, shape
    shorter = _without_index_words(looks)
    stems = [s if has else shorter[s] for s, has in zip(stems, bracketed, strict=True)]
    number = {stem: k for k, stem in enumerate(dict.fromkeys(stems))}
    family = np.array([number[stem] for stem in stems], np.intp)
    families = Families(family[skeleton], list(number))
    if len(names) >= _FEWEST_CODED and len(number) > _MOST_FAMILIES * len(names):
        return None
    for k in np.flatnonzero(families.sizes[family] == 1).tolist():
        families.labels[family[k]] = samples[k]
    return families


def _code(*parts: Array) -> Array:
    code = np.zeros(len(parts[0]), np.uint64)
    for part in parts:
        code = code * np.uint64(8) + part.astype(np.uint64)
    return code


def _shapes(model: Model, matrix: Sparse) -> tuple[Array, Array]:
    """What a column and a row look like, whatever their numbers are."""
    costs = model.normal.linear.dense_row(model.num_rows)
    bounded = np.isfinite(model.col_lower), np.isfinite(model.col_upper)
    sides = np.isfinite(model.row_lower), np.isfinite(model.row_upper)
    return (
        _code(model.integer, *bounded, costs != 0, model.normal.inner_columns()),
        _code(
            *sides,
            model.row_lower == model.row_upper,
            np.minimum(matrix.counts, _LONG_LINE),
            model.normal.is_nonlinear[:-1],
        ),
    )


def _with_neighbours(own: Array, owner: Array, neighbours: Array) -> Array:
    """A hash of each one's own code, and of the set of its neighbours' codes."""
    found, bits = mix(own + np.uint64(1)), np.uint64(1) << (mix(neighbours) >> np.uint64(58))
    seen = np.zeros(len(own), np.uint64)
    np.bitwise_or.at(seen, owner, bits)
    return mix(found + seen)


def _by_structure(codes: Array, names: Sequence[str]) -> Families:
    of, first = _in_order(codes)
    sizes = np.bincount(of)
    labels = [f"like {names[k]}" if n > 1 else names[k] for k, n in zip(first, sizes, strict=True)]
    return Families(of, labels, are_named=False)


@per_model
def families_of(model: Model) -> tuple[Families, Families]:
    """Those of the columns, and those of the rows."""
    matrix = model.normal.linear.head(model.num_rows)
    of_columns, of_rows = _shapes(model, matrix)
    columns = by_name(names := model.all_col_names(), of_columns)
    if not (rows := by_name(model.all_row_names(), of_rows)):
        known = columns.of.astype(np.uint64) if columns else of_columns
        codes = _with_neighbours(of_rows, matrix.row, known[matrix.index])
        rows = _by_structure(codes, model.all_row_names())
    if not columns:
        seen = _code(rows.of[matrix.row], matrix.value > 0)
        columns = _by_structure(_with_neighbours(of_columns, matrix.index, seen), names)
    return columns, rows


def index_of(name: str, label: str) -> list[str]:
    """The parts of a member's index."""
    stem, index = _stem_and_index(name)
    text = f"{stem.removeprefix(label) if stem.startswith(label) else ''},{index}"
    return [part for part in re.split(r"[,_\s]+", text) if part]


def _span(values: Sequence[str]) -> str:
    found = list(dict.fromkeys(values))
    if len(found) > 2 and all(value.isdecimal() for value in found):
        return f"{min(found, key=int)}..{max(found, key=int)}"
    return "|".join(found if len(found) <= _SHOWN_LABELS else [found[0], "...", found[-1]])


def with_indices(label: str, names: Sequence[str], are_named: bool = True) -> str:
    """Some members of a family in a few words, as in `balance(north|south,1..168)`."""
    if len(names) == 1:
        return names[0]
    indices = [index_of(name, label) for name in names] if are_named else [[]]
    if len(set(map(len, indices))) > 1 or not indices[0]:
        return f"{names[0]} ... {names[-1]}"
    return f"{label}({','.join(map(_span, zip(*indices, strict=True)))})"


def objective_by_family(model: Model, x: Array) -> list[tuple[str, float]]:
    """The parts that are not zero, the largest first. They add up to the objective."""
    normal, families = model.normal, families_of(model)[0]
    columns, costs = normal.linear.line(model.num_rows)
    shares = sums(families.of[columns], costs * x[columns], len(families.labels))
    parts = [(families.labels[k], float(shares[k])) for k in distinct(families.of[columns])]
    parts.append(("(constant)", float(normal.constant[model.num_rows])))
    if normal.is_nonlinear[-1]:
        rest = model.evaluate(x).objective - sum(value for _, value in parts)
        parts.append(("(nonlinear terms)", rest))
    return sorted((part for part in parts if part[1]), key=lambda part: -abs(part[1]))
