"""A Model as a .nl file, text or binary."""

from __future__ import annotations

import struct
from collections.abc import Iterator

import numpy as np

from nlio import ops
from nlio.algebraic import number
from nlio.arrays import Array, Sparse, distinct, first_repeat, offsets
from nlio.declarations import PENALTIES
from nlio.errors import WriteError
from nlio.model import ON_COLUMNS, ON_ROWS, Model
from nlio.normal import Entries
from nlio.normalise import all_uses, substitute

# A letter (or none), the struct codes of its fields (c for a digit, s for a name), the fields.
Record = tuple[str, str, tuple[float | str, ...]]

_IMPLIES = 72
_IFF = 73


class NlWriter:
    """The format dictates an order: nonlinear rows and columns first, integers last in a block."""

    def __init__(self, model: Model) -> None:
        if model.semi.any() or len(model.indicators.rows):
            feature = "semi-continuous variables" if model.semi.any() else "indicator constraints"
            raise WriteError(f"the model has {feature}, which .nl cannot hold")
        self.model, trees = model, model.expressions
        self.roots = np.append(model.row_root, [goal.root for goal in model.objectives]).astype(int)
        self.tree_ends = dict(zip(trees.roots, [*trees.roots[1:], len(trees)], strict=False))
        self.in_trees = self._variables_in_trees()
        self.nonlinear = np.zeros(model.num_cols, bool)
        self.nonlinear[trees.indices(np.flatnonzero(trees.op == ops.VARIABLE))] = True
        self.nonlinear[trees.defined_linear.index] = True
        self.binary = model.integer & (model.col_lower == 0) & (model.col_upper == 1)
        block = np.where(self.nonlinear, model.integer, 2 + 2 * model.integer - self.binary)
        self.columns = np.argsort(block, kind="stable")
        self.place = np.argsort(self.columns)
        self.rows = np.argsort(model.row_root < 0, kind="stable")
        self._functions = {function: k for k, function in enumerate(trees.imports.functions)}
        self._codes = _codes(model)

    def _variables_in_trees(self) -> Entries:
        """Which variables each row and objective uses in its tree, through definitions too."""
        trees, count = self.model.expressions, len(self.roots)
        heads = np.append(self.roots, trees.defined_root)
        owner = np.full(len(trees.roots), -1)
        owner[trees.tree_of(heads[heads >= 0])] = np.flatnonzero(heads >= 0)

        def leaves(op: int) -> Entries:
            nodes = np.flatnonzero(trees.op == op)
            nodes = nodes[owner[trees.tree_of(nodes)] >= 0]
            return Entries(owner[trees.tree_of(nodes)], trees.indices(nodes), np.ones(len(nodes)))

        own = trees.defined_linear
        parts = [leaves(ops.VARIABLE), Entries(own.row + count, own.index, np.ones(len(own.index)))]
        direct = Sparse.of(*Entries.join(parts), len(heads), self.model.num_cols)
        with np.errstate(over="ignore"):
            uses = all_uses(leaves(ops.DEFINED), count, len(trees.defined_root))
            return Entries.of(substitute(direct, uses))

    def _linear(self) -> Sparse:
        """Rows and objectives in the file's columns, with a zero for each nonlinear variable."""
        model = self.model
        parts = [Entries.of(model.matrix), self.in_trees._replace(value=0 * self.in_trees.row)]
        for k, goal in enumerate(model.objectives):
            owner = np.full(len(goal.columns), model.num_rows + k)
            parts.append(Entries(owner, goal.columns, goal.coefficients))
        row, column, value = Entries.join(parts)
        keys = row * model.num_cols + self.place[column]
        pattern = distinct(keys)
        row, column = np.divmod(pattern, max(model.num_cols, 1))
        value = np.bincount(np.searchsorted(pattern, keys), value, len(pattern))
        start = offsets(np.bincount(row, minlength=len(self.roots)))
        return Sparse(start, column, value, model.num_cols)

    def _tree(self, root: int, constant: float = 0.0) -> Iterator[Record]:
        if root >= 0 and constant:
            yield "o", "i", (ops.PLUS,)
        if root < 0 or constant:
            yield "n", "d", (constant,)
        if root < 0:
            return
        trees, span = self.model.expressions, slice(root, self.tree_ends[root])
        open_slots, due, is_site = 1, list[tuple[int, Record]](), False
        columns = (trees.op[span], self._codes[span], trees.value[span], trees.arity[span])
        for node, (op, code, value, arity) in enumerate(
            zip(*(column.tolist() for column in columns), strict=True), root
        ):
            if op >= ops.CALL:
                site = trees.imports.sites[int(trees.value[node + 1])]
                yield "f", "ii", (self._functions[site.function], len(site.arguments))
                left = open_slots - 1
                for text in reversed(site.arguments):
                    if text is None:
                        left += 1
                    else:
                        due.append((left, ("h", "s", (text,))))
            elif op == ops.NUMBER:
                if not is_site:
                    yield "n", "d", (value,)
            elif op == ops.VARIABLE:
                yield "v", "i", (int(self.place[int(value)]),)
            elif op == ops.DEFINED:
                yield "v", "i", (self.model.num_cols + int(value),)
            elif op == ops.SQUARE:  # ASL does not read this code
                yield "o", "i", (ops.POWER,)
                due.append((open_slots - 1, ("n", "d", (2.0,))))
            elif op == ops.SUM and arity < 3:  # nor a sum of fewer than three
                yield from [("o", "i", (ops.PLUS,))] * (arity - 1)
            else:
                yield "o", "i", (code,)
                if op in (ops.SUM, ops.MIN, ops.MAX):
                    yield "", "i", (arity,)
            open_slots, is_site = open_slots + arity - 1, op >= ops.CALL
            while due and due[-1][0] == open_slots:
                yield due.pop()[1]

    def _suffixes(self) -> Iterator[Record]:
        model, suffixes = self.model, dict(self.model.suffixes)
        if model.sos:
            members = np.concatenate([sos.columns for sos in model.sos])
            if (repeat := first_repeat(members)) is not None:
                name = model.col_name(int(members[repeat]))
                raise WriteError(f"{name} is in two special ordered sets, which .nl cannot hold")
            label, weight = np.zeros((2, model.num_cols))
            for k, sos in enumerate(model.sos, start=1):
                label[sos.columns], weight[sos.columns] = k if sos.kind == 1 else -k, sos.weights
            suffixes |= {(ON_COLUMNS, "sosno"): label, (ON_COLUMNS, "ref"): weight}
        for (target, name), values in suffixes.items():
            values = values[{ON_COLUMNS: self.columns, ON_ROWS: self.rows}.get(target, slice(None))]
            integral = (values == np.rint(values)).all() and np.abs(values).max(initial=0) < 2**31
            if len(index := np.flatnonzero(~np.isnan(values) if name in PENALTIES else values)):
                yield "S", "iis", (target + 4 * (not integral), len(index), name)
                yield from _pairs(index, values[index].astype(int) if integral else values[index])

    def _row_bounds(self) -> Iterator[Record]:
        model = self.model
        rows, columns, lower, upper = model.complements
        sides = np.isfinite(lower) + 2 * np.isfinite(upper)
        fields = zip(sides.tolist(), (self.place[columns] + 1).tolist(), strict=True)
        paired = dict(zip(rows.tolist(), fields, strict=True))
        records = _bounds("r", model.row_lower[self.rows], model.row_upper[self.rows])
        for row, record in zip([-1, *self.rows.tolist()], records, strict=True):
            yield ("", "cii", ("5", *paired[row])) if row in paired else record

    def _records(self, linear: Sparse) -> Iterator[Record]:
        model, trees, height = self.model, self.model.expressions, self.model.num_rows
        for (name, takes_strings, arity), k in self._functions.items():
            yield "F", "iiis", (k, int(takes_strings), arity, name)
        yield from self._suffixes()
        for k, root in enumerate(trees.defined_root.tolist()):
            index, value = trees.defined_linear.line(k)
            yield "V", "iii", (model.num_cols + k, len(index), 0)
            yield from _pairs(self.place[index], value)
            yield from self._tree(root)
        for i, root in enumerate(model.row_root[self.rows].tolist()):
            yield "C", "i", (i,)
            yield from self._tree(root)
        for k, root in enumerate(model.logical.tolist()):
            yield "L", "i", (k,)
            yield from self._tree(root)
        for k, goal in enumerate(model.objectives):
            yield "O", "ii", (k, int(goal.maximize))
            yield from self._tree(goal.root, goal.constant)
        for letter, start, order in (
            ("d", model.dual_start, self.rows),
            ("x", model.start, self.columns),
        ):
            if start is not None:
                index = np.flatnonzero(~np.isnan(start[order]))
                yield letter, "i", (len(index),)
                yield from _pairs(index, start[order][index])
        if height:
            yield from self._row_bounds()
        yield from _bounds("b", model.col_lower[self.columns], model.col_upper[self.columns])
        if height and model.num_cols:
            yield "k", "i", (model.num_cols - 1,)
            counts = np.bincount(linear.head(height).index, minlength=model.num_cols)
            yield from (("", "i", (total,)) for total in np.cumsum(counts)[:-1].tolist())
        for letter, order in (("J", self.rows), ("G", np.arange(height, len(self.roots)))):
            for k, row in enumerate(order.tolist()):
                if linear.counts[row]:
                    yield letter, "ii", (k, int(linear.counts[row]))
                    yield from _pairs(*linear.line(row))

    def _header(self, linear: Sparse, binary: bool) -> str:
        model, height = self.model, self.model.num_rows
        equal = model.row_lower == model.row_upper
        ranged = np.isfinite(model.row_lower) & np.isfinite(model.row_upper) & ~equal
        integer, nonlinear = model.integer & ~self.nonlinear, self.nonlinear.sum()
        names = (
            self._row_names(),
            model.all_col_names(),
        )
        # Objectives keep their numbers, so all up to the last nonlinear one count as nonlinear.
        goals = np.flatnonzero(self.roots[height:] >= 0).max(initial=-1) + 1
        paired, _, lower, upper = model.complements
        curved, is_double = (model.row_root[paired] >= 0).sum(), np.isfinite(upper - lower)
        pairs = (
            len(paired) - curved,
            curved,
            is_double.sum(),
            (np.isfinite(lower) & (lower != 0)).sum(),
        )
        logical = (len(model.logical),) if len(model.logical) else ()
        lines = [
            (model.num_cols, height, len(model.objectives), ranged.sum(), equal.sum(), *logical),
            ((model.row_root >= 0).sum(), goals, *pairs * bool(len(paired))),
            (0, 0),
            (nonlinear,) * 3,
            (0, len(self._functions), int(binary), 1),
            (
                (integer & self.binary).sum(),
                (integer & ~self.binary).sum(),
                (model.integer & self.nonlinear).sum(),
                0,
                0,
            ),
            (linear.start[height], linear.start[-1] - linear.start[height]),
            tuple(max((len(name.encode()) for name in group), default=0) for group in names),
            (len(model.expressions.defined_root), 0, 0, 0, 0),
        ]
        counts = "".join(f" {' '.join(map(str, line))}\n" for line in lines)
        return f"{'b' if binary else 'g'}3 1 1 0\n{counts}"

    def content(self, binary: bool) -> bytes:
        linear = self._linear()
        header, records = self._header(linear, binary).encode(), self._records(linear)
        if binary:
            return header + b"".join(_packed(*record) for record in records)
        return header + "".join(_line(*record) for record in records).encode(
            errors="surrogateescape"
        )

    def _row_names(self) -> list[str]:
        model = self.model
        logical = map(model.logical_name, range(len(model.logical)))
        return [
            *map(model.row_name, self.rows.tolist()),
            *logical,
            *(g.name for g in model.objectives),
        ]

    def name_files(self) -> dict[str, str]:
        model = self.model
        lists = {
            ".col": list(map(model.col_name, self.columns.tolist())),
            ".row": self._row_names(),
        }
        return {ending: "\n".join([*names, ""]) for ending, names in lists.items()}


def _codes(model: Model) -> Array:
    """Between truths, == and if-then-else have codes of their own."""
    trees = model.expressions
    codes, nodes = trees.op.copy(), np.flatnonzero((trees.op == ops.EQ) | (trees.op == ops.IF))
    is_truth = np.isin(trees.op, ops.LOGICAL)
    for node in nodes[::-1].tolist():
        operands = trees.links.child[trees.links.start[node] : trees.links.start[node + 1]]
        if is_truth[operands[-2:]].any():
            codes[node], is_truth[node] = _IFF if trees.op[node] == ops.EQ else _IMPLIES, True
    return codes


def _pairs(index: Array, value: Array) -> Iterator[Record]:
    codes = "id" if value.dtype.kind == "f" else "ii"
    return (("", codes, pair) for pair in zip(index.tolist(), value.tolist(), strict=True))


def _bounds(letter: str, lowers: Array, uppers: Array) -> Iterator[Record]:
    yield letter, "", ()
    for lower, upper in zip(lowers.tolist(), uppers.tolist(), strict=True):
        if lower == upper:
            yield "", "cd", ("4", lower)
        elif lower == -np.inf:
            yield ("", "c", ("3",)) if upper == np.inf else ("", "cd", ("1", upper))
        else:
            yield ("", "cd", ("2", lower)) if upper == np.inf else ("", "cdd", ("0", lower, upper))


def _encoded(text: float | str) -> bytes:
    return str(text).encode(errors="surrogateescape")


def _line(letter: str, codes: str, fields: tuple[float | str, ...]) -> str:
    if letter == "h":
        return f"h{len(_encoded(fields[0]))}:{fields[0]}\n"
    texts = [number(field) if isinstance(field, float) else str(field) for field in fields]
    return f"{letter}{' '.join(texts)}\n"


def _packed(letter: str, codes: str, fields: tuple[float | str, ...]) -> bytes:
    values = [_encoded(field) if isinstance(field, str) else field for field in fields]
    if codes.endswith("s"):
        size = len(_encoded(fields[-1]))
        codes, values = f"{codes[:-1]}i{size}s", [*values[:-1], size, values[-1]]
    return letter.encode() + struct.pack(f"<{codes}", *values)
