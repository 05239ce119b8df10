"""The few lines that close a run's log."""

from __future__ import annotations

from coindrv.report.result import Result


def _figure(value: float | None) -> str:
    return "none" if value is None else f"{value:.12g}"


def summary_rows(result: Result) -> list[tuple[str, str]]:
    return [
        ("Status", f"{result.status} (code {result.solve_result_num})"),
        ("Message", result.message),
        ("Objective", _figure(result.objective)),
        ("Bound", _figure(result.bound)),
        ("Gap", "none" if result.gap is None else f"{100 * result.gap:.4g}%"),
        ("Time", f"{result.seconds:.2f} s"),
        ("Check", result.check.describe() if result.check else "no point to check"),
        *(("Note", note) for note in result.notes),
    ]


def summary(result: Result, sol_path: str | None, model_path: str) -> str:
    """No line starts with a digit, since Pyomo would take it for an iteration of Ipopt."""
    rows = summary_rows(result)
    if result.status in ("infeasible", "locally_infeasible", "unbounded"):
        import shlex

        rows.append(("To see why", f"coindrv explain {shlex.quote(model_path)}"))
    rows += [("Solution", sol_path)] if sol_path else []
    return "\n".join(f"{label:<11}{text}" for label, text in rows)


def scip_lines(result: Result) -> str:
    """SCIP's six closing lines with the checked figures. Pyomo reads them from the log's end."""
    worst = result.model.sense * 1e20
    primal = worst if result.objective is None else result.objective
    rows = {
        "SCIP Status": result.message,
        "Solving Time (sec)": f"{result.seconds:.2f}",
        "Solving Nodes": result.nodes or 0,
        "Primal Bound": f"{primal:+.14e} ({int(result.objective is not None)} solutions)",
        "Dual Bound": f"{-worst if result.bound is None else result.bound:+.14e}",
        "Gap": "infinite" if result.gap is None else f"{100 * result.gap:.2f} %",
    }
    return "\n".join(f"{label:<19}: {text}" for label, text in rows.items())
