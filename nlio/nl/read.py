"""From the records of a .nl file to a Model."""

from __future__ import annotations

import os

import numpy as np

from nlio import ops
from nlio.arrays import NO_INDICES, Array, Sparse, first_repeat, offsets, owners, ranges, runs
from nlio.declarations import PENALTIES
from nlio.errors import ReadError
from nlio.expressions import Expressions
from nlio.imports import Function, Imports
from nlio.model import ON_COLUMNS, Complements, Model, Objective, Sos, linear_model, with_infinities
from nlio.nl.header import Header, is_binary, parse_header
from nlio.nl.records import PLAIN, Records, text_records
from nlio.nl.trees import read_trees
from nlio.source import clean_text, read_text, split_name

# The letters that open a segment, and how many numbers follow each.
_SEGMENTS = {"C": 1, "O": 2, "V": 3, "J": 2, "G": 2, "S": 2, "x": 1, "d": 1, "k": 1, "K": 1}
_SEGMENTS |= {"r": 0, "b": 0, "L": 1, "F": 3}
# Without imported functions, and with them.
_IS_HEAD = np.ones((2, 256), bool)
_IS_HEAD[:, [PLAIN, *b"onvsl"]] = _IS_HEAD[1, list(b"fh")] = False


def read_nl(data: bytes, path: str) -> Model:
    if not is_binary(data):
        data = clean_text(data, path)
    header = parse_header(data, path)
    header.check(path, len(data))
    if header.letter == "g":
        first_line = data.count(b"\n", 0, header.size) + 1
        records = text_records(data[header.size :], path, first_line, header.num_functions > 0)
    else:
        from nlio.nl.binary import binary_records

        records = binary_records(data, header, path)
    return _Body(records, header, path).model()


class _Body:
    def __init__(self, records: Records, header: Header, path: str) -> None:
        self.records, self.header, self.path = records, header, path
        is_head = _IS_HEAD[int(header.num_functions > 0)]
        self.heads = np.flatnonzero(is_head[records.kind])
        self.ends = np.append(self.heads, len(records.kind))[1:]
        self.letters = records.kind[self.heads]
        self._complemented = NO_INDICES, NO_INDICES  # the rows, and their records
        if len(records.kind) and not is_head[records.kind[0]]:
            records.fail(0, "expected the letter of a segment after the header")
        fields = np.full(256, -1)
        fields[[ord(letter) for letter in _SEGMENTS]] = list(_SEGMENTS.values())
        for segment in np.flatnonzero(records.count[self.heads] != fields[self.letters])[:1]:
            head, letter = int(self.heads[segment]), chr(self.letters[segment])
            if letter not in _SEGMENTS:
                records.fail(head, f"unknown segment {letter!r}")
            records.fail(head, f"segment {letter} takes {_SEGMENTS[letter]} numbers on this line")

    def segments(self, letter: str) -> tuple[Array, Array]:
        """The opening record of each such segment, and the record after its last."""
        chosen = self.letters == ord(letter)
        return self.heads[chosen], self.ends[chosen]

    def missing(self, cause: str) -> None:
        self.records.fail(len(self.records.kind), f"{cause}; the file may be cut short")

    def numbers(self, heads: Array, limit: int, what: str, skip: int = 0) -> Array:
        """Which row, objective or defined variable each segment is for."""
        numbers = self.records.index(heads, 0, skip + limit, what) - skip
        self.records.require(numbers >= 0, heads, f"{what} is out of range")
        if (repeat := first_repeat(numbers)) is not None:
            self.records.fail(int(heads[repeat]), f"a second segment for this {what}")
        return numbers

    def table(self, heads: Array, counts: Array, ends: Array | None) -> Array:
        """The plain records under each head. With `ends`, nothing else may follow them."""
        records = self.records
        room = np.append(self.heads, len(records.kind))[np.searchsorted(self.heads, heads) + 1]
        room -= heads + 1
        for bad in np.flatnonzero(counts > room if ends is None else counts != room)[:1]:
            cause = f"this segment should have {counts[bad]:.12g} lines, but has {room[bad]}"
            records.fail(int(heads[bad]), cause)
        lines = ranges(heads + 1, counts.astype(np.intp))
        records.require(records.kind[lines] == PLAIN, lines, "expected a line of numbers")
        return lines

    def pairs(
        self,
        heads: Array,
        ends: Array | None,
        count_field: int,
        limit: int,
        what: str,
        infinite: bool = False,
    ) -> tuple[Array, Array, Array, Array]:
        """The `index value` lines under each head: their records, head, index and value."""
        records = self.records
        counts = records.index(heads, count_field, 2**31, "the count")
        lines = self.table(heads, counts, ends)
        records.require(records.count[lines] == 2, lines, "expected an index and a value")
        values = records.field(lines, 1) if infinite else records.finite(lines, 1)
        return lines, owners(counts), records.index(lines, 0, limit, what), values

    def bounds(self, letter: str, size: int) -> tuple[Array, Array]:
        """A complemented row gets the sign that its variable's bounds leave it."""
        records = self.records
        heads, ends = self.segments(letter)
        if size and not len(heads):
            self.missing(f"the bounds (segment {letter}) are missing")
        records.require(np.arange(len(heads)) == 0, heads, f"a second segment {letter}")
        lines = self.table(heads, np.full(len(heads), size), ends)
        form = records.index(lines, 0, 5 + (letter == "r"), "bound type")
        expected = np.array([3, 2, 2, 1, 2, 3])[form]
        records.require(records.count[lines] == expected, lines, "wrong number of bounds")
        lower, upper = np.full(size, -np.inf), np.full(size, np.inf)
        given = form % 2 == 0
        lower[given] = records.field(lines[given], 1)
        given = (form < 2) | (form == 4)
        upper[given] = records.numbers[records.first[lines[given]] + expected[given] - 1]
        if len(rows := np.flatnonzero(form == 5)):
            self._complemented = rows, lines[rows]
            sides = records.index(lines[rows], 1, 4, "the kind of complementarity")
            lower[rows], upper[rows] = (
                np.where(sides & 2, -np.inf, 0),
                np.where(sides & 1, np.inf, 0),
            )
        return lower, upper

    def complements(self, lower: Array, upper: Array) -> Complements:
        records, (rows, lines) = self.records, self._complemented
        if not len(rows):
            return Complements()
        columns = records.index(lines, 2, len(lower) + 1, "the complemented variable") - 1
        records.require(columns >= 0, lines, "complemented variables count from 1")
        sides, ends = records.field(lines, 1).astype(int), []
        for bit, bounds, none in ((1, lower, -np.inf), (2, upper, np.inf)):
            ends.append(np.where(sides & bit, with_infinities(bounds[columns]), none))
            cause = "the complemented variable lacks a bound that this line says it has"
            records.require((sides & bit == 0) | np.isfinite(ends[-1]), lines, cause)
        return Complements(rows, columns, *ends)

    def functions(self) -> list[Function]:
        records, (heads, ends), count = self.records, self.segments("F"), self.header.num_functions
        self.table(heads, np.zeros(len(heads)), ends)
        numbers = self.numbers(heads, count, "function")
        if not len(numbers) == len(records.function_names) == count:
            self.missing(f"the header promises {count} named functions, found {len(numbers)}")
        kinds, arities = (records.finite(heads, k).tolist() for k in (1, 2))
        names = records.function_names
        return [Function(names[k], bool(kinds[k]), int(arities[k])) for k in np.argsort(numbers)]

    def linear(self, letter: str, height: int, what: str, claimed: int) -> Sparse:
        heads, ends = self.segments(letter)
        width = self.header.num_cols
        number = self.numbers(heads, height, what)
        lines, owner, column, value = self.pairs(heads, ends, 1, width, "variable")
        # With logical constraints, older versions of AMPL miscount the objectives' entries.
        is_excused = letter == "G" and self.header.num_logical and len(heads) == height
        if len(lines) != claimed and not is_excused:
            self.missing(f"the header promises {claimed} {letter} entries, found {len(lines)}")
        if (repeat := first_repeat(owner * width + column)) is not None:
            self.records.fail(int(lines[repeat]), f"this variable is listed twice for one {what}")
        return Sparse.of(number[owner], column, value, height, width)

    def start(self, letter: str, size: int, what: str) -> Array | None:
        _, _, index, value = self.pairs(*self.segments(letter), 0, size, what)
        if not len(index):
            return None
        start = np.full(size, np.nan)
        start[index] = value
        return start

    def suffixes(self) -> dict[tuple[int, str], Array]:
        header = self.header
        found: dict[tuple[int, str], Array] = {}
        sizes = (header.num_cols, header.num_rows, header.num_objectives, 1)
        heads, ends = self.segments("S")
        if len(heads) != len(self.records.suffix_names):
            self.records.fail(int(heads[0]), "a suffix needs a name")
        for k, name in enumerate(self.records.suffix_names):
            head, end = heads[k : k + 1], ends[k : k + 1]
            target = int(self.records.index(head, 0, 128, "suffix kind")[0]) & 3
            _, _, index, value = self.pairs(head, end, 1, sizes[target], "suffix index", True)
            blank = np.full(sizes[target], np.nan if name in PENALTIES else 0.0)
            found.setdefault((target, name), blank)[index] = value
        return found

    def expressions(self) -> tuple[Expressions, Array, Array, Array]:
        """All trees, with the root of each row, each objective and each logical constraint."""
        header, records = self.header, self.records
        width, num_defined = header.num_cols, header.num_defined
        chosen = np.isin(self.letters, list(b"COVL"), kind="table")
        heads, ends, letters = self.heads[chosen], self.ends[chosen], self.letters[chosen]
        is_defined = letters == ord("V")
        _, owner, column, weight = self.pairs(
            heads[is_defined], None, 1, width + num_defined, "variable"
        )
        starts = heads + 1
        starts[is_defined] += np.bincount(owner, minlength=np.count_nonzero(is_defined))
        # Most rows of most models have the expression 0, which needs no tree.
        first = np.minimum(starts, len(records.kind) - 1)
        needed = (ends != starts + 1) | (records.kind[first] != ord("n")) | is_defined
        needed |= letters == ord("L")
        needed |= records.count[first] != 1
        needed[~needed] = records.field(first[~needed], 0) != 0
        functions = self.functions() if header.num_functions or ord("F") in self.letters else []
        op, value, tree_roots, sites, shared = read_trees(
            records, starts[needed], ends[needed], header, functions
        )
        root = np.full(len(heads), -1)
        root[needed] = tree_roots

        place = {}
        for letter, size, what, skip in (
            ("C", header.num_rows, "constraint", 0),
            ("O", header.num_objectives, "objective", 0),
            ("L", header.num_logical, "logical constraint", 0),
            ("V", num_defined, "defined variable", width),
        ):
            segments = np.flatnonzero(letters == ord(letter))
            numbers = self.numbers(heads[segments], size, what, skip)
            if len(numbers) < size:
                self.missing(f"the header promises {size} {letter} segments, found {len(numbers)}")
            place[letter] = segments[np.argsort(numbers)]

        # Number the defined variables in the file's order, in which each precedes its uses.
        renumbered = np.searchsorted(np.flatnonzero(is_defined), place["V"])
        nested = column >= width
        if nested.any():
            terms = owner[nested], column[nested] - width, weight[nested]
            op, value, moved = _prepend_terms(op, value, root[is_defined], *terms)
            root, shared = np.where(root < 0, -1, moved[root]), moved[shared]
        references = np.flatnonzero((op == ops.DEFINED) & (value < num_defined))
        value[references] = renumbered[value[references].astype(np.intp)]
        defined_root = root[is_defined]
        user = np.searchsorted(root[needed], references, side="right") - 1
        earlier = defined_root[value[references].astype(np.intp)] < root[needed][user]
        cause = "this expression uses a defined variable before its definition"
        records.require(earlier | ~is_defined[needed][user], heads[needed][user], cause)
        linear = Sparse.of(owner[~nested], column[~nested], weight[~nested], num_defined, width)
        trees = Expressions(op, value, defined_root, linear, Imports(sites))
        if len(shared):
            segment = np.searchsorted(root[needed], shared) - 1
            is_in_definition = is_defined[needed][segment]
            before = np.where(is_in_definition, np.cumsum(is_defined[needed])[segment] - 1, np.inf)
            trees = _with_shared(trees, shared, before)
        return trees, root[place["C"]], root[place["O"]], root[place["L"]]

    def model(self) -> Model:
        header, records = self.header, self.records
        num_rows, num_cols = header.num_rows, header.num_cols
        trees, row_root, objective_root, logical = self.expressions()
        rows, columns = self.bounds("r", num_rows), self.bounds("b", num_cols)
        for letter in "kK":
            heads, ends = self.segments(letter)
            self.table(heads, records.field(heads, 0), ends)
        matrix = self.linear("J", num_rows, "constraint", header.counts[8][0])
        costs = self.linear("G", header.num_objectives, "objective", header.counts[8][1])
        heads = self.segments("O")[0]
        maximize = records.index(heads, 1, 2, "objective sense")[
            np.argsort(records.field(heads, 0))
        ]

        stub, warnings = split_name(self.path)[0], list[str]()
        col_names = _names(stub + ".col", (num_cols,), warnings)
        named = num_rows + len(logical)
        row_names = _names(stub + ".row", (named + len(heads), named), warnings)
        goals = row_names[named:] if row_names else []
        goals = goals or [f"objective{k or ''}" for k in range(len(heads))]
        suffixes = self.suffixes()
        return linear_model(
            matrix,
            rows,
            columns,
            integer=header.integer_mask(self.path),
            row_root=row_root,
            expressions=trees,
            objectives=tuple(
                Objective(name, bool(maximize[k]), *costs.line(k), 0.0, int(objective_root[k]))
                for k, name in enumerate(goals)
            ),
            sos=_sos_from(suffixes, self.path),
            start=self.start("x", num_cols, "variable"),
            dual_start=self.start("d", num_rows, "constraint"),
            suffixes=suffixes,
            name=os.path.basename(stub),
            col_names=col_names,
            row_names=row_names[:num_rows] if row_names else None,
            nl_options=header.options,
            vbtol=header.vbtol,
            warnings=tuple(warnings),
            logical=logical,
            logical_names=row_names[num_rows:named] if row_names else None,
            complements=self.complements(*columns),
        )


def _prepend_terms(
    op: Array, value: Array, defined_root: Array, owner: Array, used: Array, by: Array
) -> tuple[Array, Array, Array]:
    """Move linear terms in other defined variables into the trees of their owners.

    Also gives the new place of a tree that began at each node.
    """
    at = defined_root[owner]
    nodes = np.tile(np.array([ops.PLUS, ops.TIMES, ops.NUMBER, ops.DEFINED], np.uint8), len(at))
    data = np.stack([0 * by, 0 * by, by, used], axis=1).ravel()
    shift = offsets(4 * np.bincount(at, minlength=len(op)))
    at = np.repeat(at, 4)
    return np.insert(op, at, nodes), np.insert(value, at, data), np.arange(len(op)) + shift[:-1]


def _with_shared(trees: Expressions, shared: Array, before: Array) -> Expressions:
    """More defined variables, each numbered just `before` the one that uses it."""
    linear = trees.defined_linear
    order = np.argsort(np.append(np.arange(linear.height), before - 0.5), kind="stable")
    value, references = trees.value.copy(), np.flatnonzero(trees.op == ops.DEFINED)
    value[references] = np.argsort(order)[trees.indices(references)]
    linear = Sparse.stack([linear, Sparse.empty(len(shared), linear.width)]).take(order)
    roots = np.append(trees.defined_root, shared)[order]
    return Expressions(trees.op, value, roots, linear, trees.imports)


def _names(path: str, counts: tuple[int, ...], warnings: list[str]) -> list[str] | None:
    if not os.path.isfile(path):
        return None
    names = [name for line in read_text(path).split("\n") if (name := line.strip())]
    if not names:  # Pyomo leaves empty files where it was asked for no labels
        return None
    if len(names) not in counts:
        warnings.append(f"{path} has {len(names)} names, not {counts[0]}, and is not used")
    elif len(set(names)) < len(names):
        warnings.append(f"{path} has a duplicate name, and is not used")
    else:
        return names
    return None


def _sos_from(suffixes: dict[tuple[int, str], Array], path: str) -> tuple[Sos, ...]:
    """Take out the suffixes that declare special ordered sets, and give those sets."""
    number = suffixes.pop((ON_COLUMNS, "sosno"), None)
    if number is None:
        return ()
    weight = suffixes.pop((ON_COLUMNS, "ref"), np.zeros(len(number)))
    members = np.flatnonzero(number)
    members = members[np.argsort(number[members], kind="stable")]
    sets: list[Sos] = []
    for run in runs(number[members]):
        columns = members[run]
        label = number[columns[0]]
        if label < 0 and first_repeat(weight[columns]) is not None:
            raise ReadError(path, f"the SOS2 with sosno {label:g} has two equal values of ref")
        sets.append(Sos.ordered(f"sos{len(sets)}", 1 + int(label < 0), columns, weight[columns]))
    return tuple(sets)
