"""Cbc: LPs go to its program, and MIPs to its library."""

from __future__ import annotations

from coindrv.contract.job import Job, Outcome
from coindrv.engines.cbc import program
from coindrv.engines.common.loading import given_basis


def title(job: Job | None = None) -> str:
    return f"Cbc {program.library().Cbc_getVersion().decode()}"


def run(job: Job) -> Outcome:
    if job.model.objective.maximize:
        job.log("Cbc minimises the negated objective, and its log shows that.")
    if not job.model.is_discrete:
        return program.solve_lp(job)
    if given_basis(job):
        job.listener.warn("cbc starts from a given basis on LPs only")
    if job.hooks:
        from coindrv.engines.cbc.routines import search_with_hooks

        return search_with_hooks(job, job.hooks)
    from coindrv.engines.cbc.search import Search

    return Search(job).run()
