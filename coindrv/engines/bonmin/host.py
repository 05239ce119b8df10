"""Bonmin's NLP solves as the host of a local search that serves another engine."""

from __future__ import annotations

from coindrv.contract.job import Job
from coindrv.contract.settings import Settings
from coindrv.engines.bonmin import SOLVER
from coindrv.engines.bonmin.builtin.heuristics_host import NlpHost
from coindrv.engines.bonmin.builtin.relaxations import Relaxations
from coindrv.engines.bonmin.builtin.state import State
from coindrv.heuristics.host import Host


def host_for(job: Job) -> Host:
    given = {name: job.settings[name] for name in ("seed", "cutoff")}
    inner = job.inner(job.model, settings=Settings(SOLVER).changed(given), listener=job.listener)
    return NlpHost(Relaxations(State(inner)))
