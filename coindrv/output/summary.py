"""The few lines that close a run's log."""

from __future__ import annotations

from collections.abc import Iterator

from coindrv.analysis.outliers import on_stand_in_bounds
from coindrv.contract.evidence import Form
from coindrv.contract.result import Result
from coindrv.contract.status import PROOFS, STUCK, Stop

_MOST_VIOLATIONS = 10
_TROUBLES = (*STUCK, Stop.REJECTED, Stop.INVALID_NUMBER, Stop.FREEDOM)
_ON_ANOTHER_FORM = {
    Form.EXACT_REWRITE: "a certificate, verified on an exact rewrite of the model's kinks or cones",
    Form.WITH_LAZY_ROWS: "a certificate, verified on the model with the rows of the lazy routine",
}
_MOST_BROKEN = 3
_UNPROVEN = {
    "locally_optimal": "; no point nearby is better, but a better point may exist elsewhere",
    "feasible": "; a better point may exist",
    "locally_infeasible": "; a feasible point may exist elsewhere",
}


def _figure(value: float | None) -> str:
    return "none" if value is None else f"{value:.12g}"


def _study_rows(result: Result) -> Iterator[tuple[str, str]]:
    for name, value, rank, proven in result.objectives:
        yield f"Rank {rank}", f"{name} = {_figure(value)}{'' if proven else ' (not proven)'}"
    if members := result.solutions:
        span = (
            f"objectives from {_figure(members[0].objective)} to {_figure(members[-1].objective)}"
        )
        count = sum(member.proven for member in members)
        yield "Pool", f"{len(members)} solution(s), {count} proven to be among the best; {span}"
    for name, amount, kind in result.violations[:_MOST_VIOLATIONS]:
        yield "Gives", f"{kind} {name if kind == 'row' else f'of {name}'}, by {amount:.8g}"
    if (rest := len(result.violations) - _MOST_VIOLATIONS) > 0:
        yield "Gives", f"and {rest} more; see --json"


def _proof(result: Result) -> str:
    if result.proof is None:
        return PROOFS[None] + _UNPROVEN.get(result.status, "")
    only_bound = result.bound is not None and result.status != "optimal"
    words = PROOFS[result.proof]
    if result.certificate:
        words = _ON_ANOTHER_FORM.get(result.certificate.form, words)
    return ("of the bound: " if only_bound else "") + words


def _source_rows(result: Result) -> Iterator[tuple[str, str]]:
    """Where more than the one solver had a part."""
    sources = {"point": result.point_source, "bound": result.bound_source}
    parts = [f"the {what} from {name}" for what, name in sources.items() if name]
    if parts and (len(result.tried) > 1 or set(sources.values()) - {None, result.solver}):
        yield "Sources", ", ".join(parts)


def _input_rows(result: Result) -> Iterator[tuple[str, str]]:
    for text, variables, rows in result.changes:
        counts = (f"{n} {noun}(s)" for n, noun in ((variables, "variable"), (rows, "row")) if n)
        yield "Set", f"{text}, for {' and '.join(counts)}"
    if start := result.start:
        parts = [start.outcome]
        if start.objective is not None:
            parts[0] += f", with objective {_figure(start.objective)}"
        parts.append(f"it has {start.matched} of {result.model.num_cols} variables")
        if start.unmatched:
            parts[-1] += f", and {start.unmatched} unknown name(s)"
        if broken := start.broken:
            more = f" and {len(broken) - _MOST_BROKEN} more" if len(broken) > _MOST_BROKEN else ""
            parts.append(f"as given it breaks {', '.join(broken[:_MOST_BROKEN])}{more}")
        yield "Start", "; ".join(parts)


def summary_rows(result: Result) -> list[tuple[str, str]]:
    return [
        ("Status", f"{result.status} (code {result.solve_result_num})"),
        ("Message", result.message),
        ("Objective", _figure(result.objective)),
        ("Bound", _figure(result.bound)),
        ("Gap", "none" if result.gap is None else f"{round(100 * result.gap, 9):.4g}%"),
        ("Time", f"{result.seconds:.2f} s"),
        ("Check", result.check.describe() if result.check else "no point to check"),
        ("Proof", _proof(result)),
        *_input_rows(result),
        *_source_rows(result),
        *_study_rows(result),
        *(("Note", note) for note in result.notes),
    ]


def trouble(result: Result) -> str | None:
    """What calls for a closer look, although the status does not say so."""
    model, x = result.model, result.x
    if x is not None and result.objective is not None and result.stop is not Stop.UNBOUNDED:
        for j in (columns := on_stand_in_bounds(model, x))[:1].tolist():
            more = f", as do {len(columns) - 1} more" if len(columns) > 1 else ""
            return f"{model.col_name(j)} ends on {x[j]:.6g}, a stand-in bound{more}"
    is_lost = result.stop is Stop.UNPROVEN and (result.objective is None or result.doubts)
    return "the solver had numerical trouble" if is_lost or result.stop in _TROUBLES else None


def summary(result: Result, sol_path: str | None, model_path: str) -> str:
    """No line starts with a digit, since Pyomo would take it for an iteration of Ipopt."""
    rows, caution = summary_rows(result), trouble(result)
    if caution or result.status in ("infeasible", "locally_infeasible", "unbounded"):
        from coindrv.process.shell import line_of

        sets = (word for change in result.changes for word in ("--set", change.text))
        see = f"see: coindrv explain {line_of([model_path, *sets])}"
        rows.append(("Caution", f"{caution}; {see}") if caution else ("Why", see))
    rows += [("Solution", sol_path)] if sol_path else []
    return "\n".join(f"{label:<11}{text}" for label, text in rows)
