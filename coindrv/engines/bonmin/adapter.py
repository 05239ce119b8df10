"""Bonmin: the built-in algorithms or the library, and plain Ipopt where nothing is discrete."""

from __future__ import annotations

from dataclasses import replace

from coindrv.analysis.features import continuity
from coindrv.contract.job import Job, Outcome
from coindrv.contract.status import Stop
from coindrv.contract.version import __version__
from coindrv.engines.ipopt import adapter as ipopt
from nlio import ops


def title(job: Job) -> str:
    if not job.model.is_discrete:
        return ipopt.title(job)
    algorithm = job.settings["bonmin.algorithm"]
    if job.settings["bonmin.backend"] == "library":
        return f"Bonmin {algorithm} (library)"
    return f"Bonmin {algorithm} (builtin {__version__})"


def run(job: Job) -> Outcome:
    if not job.model.is_discrete:
        job.log("The model has no discrete variable, so it goes straight to Ipopt.")
        return ipopt.run(job)
    job.log(title(job))
    if job.settings["bonmin.backend"] == "library":
        from coindrv.engines.bonmin.library import search
    else:
        from coindrv.engines.bonmin.builtin.search import search

        ipopt.announce(job)
    outcome = search(job)
    verdicts = (Stop.OPTIMAL, Stop.INFEASIBLE, Stop.UNBOUNDED)
    if continuity(job.model) == ops.DISCONTINUOUS and outcome.stop in verdicts:
        return replace(
            outcome, stop=Stop.UNPROVEN, bound=None, detail="the model is not continuous"
        )
    return outcome
