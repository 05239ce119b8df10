"""Cbc: LPs go to its program, and MIPs to its library."""

from __future__ import annotations

from coindrv.engines import cbc_program
from coindrv.job import Job, Outcome


def title(job: Job | None = None) -> str:
    return f"Cbc {cbc_program.library().Cbc_getVersion().decode()}"


def run(job: Job) -> Outcome:
    if job.model.objective.maximize:
        job.log("Cbc minimises the negated objective, and its log shows that.")
    if not job.model.is_discrete:
        return cbc_program.solve_lp(job)
    if job.hooks:
        from coindrv.hooks.cbc import search_with_hooks

        return search_with_hooks(job, job.hooks)
    from coindrv.engines.cbc_search import Search

    return Search(job).run()
