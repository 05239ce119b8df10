"""Which runs a batch consists of, what each is called, and what its result depends on."""

from __future__ import annotations

import contextlib
import hashlib
import os
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cache
from importlib import metadata
from typing import NamedTuple

from coindrv.contract.errors import Refusal
from coindrv.contract.settings import AUTO
from coindrv.contract.version import __version__
from coindrv.engines.table import SOLVERS
from coindrv.imported.libraries import VARIABLES, named_libraries
from coindrv.options.resolve import general_settings, refuse_what_none_takes
from coindrv.options.sources import Assignment, locate
from coindrv.run.parent.request import Request
from nlio.source import read_text, split_name


class Run(NamedTuple):
    name: str  # of its files; unique in the batch
    model: str
    solver: str
    optfile: str
    assignments: list[Assignment]
    environment: dict[str, str]

    @property
    def entrant(self) -> str:
        """What is compared across models."""
        return f"{self.solver}.{os.path.basename(self.optfile)}" if self.optfile else self.solver

    def request(self, started: float = 0.0) -> Request:
        return Request(
            self.model, self.solver, self.assignments, self.environment, started, cores=1
        )

    def model_files(self) -> list[str]:
        stub, form = split_name(self.model)
        names = [stub + ending for ending in (".col", ".row")] if form in ("nl", "") else []
        return [self.model, *filter(os.path.isfile, names)]

    def option_files(self) -> list[str]:
        request, found = self.request(), []
        for solver in _engines(self.solver):
            general = general_settings(request.assignments_for(solver))
            try:
                found.append(
                    locate(SOLVERS[solver], general.optfile, general.optdir, request.folder)
                )
            except Refusal:
                continue  # the run itself will say so
        return list(dict.fromkeys(filter(None, found)))

    def _distributions(self) -> list[str]:
        """An extra that joins `auto` outdates no result."""
        engines = (SOLVERS[name] for name in _engines(self.solver))
        kept = (engine for engine in engines if engine.name == self.solver or not engine.extra)
        return [name for engine in kept for name in engine.distributions]

    def versions(self) -> dict[str, str]:
        """Of coindrv and the engines, on this machine."""
        return {"coindrv": __version__} | {name: _version(name) for name in self._distributions()}

    def fingerprint(self) -> str:
        files = [_digest(path) for path in (*self.model_files(), *self.option_files())]
        files += map(_digest, named_libraries(self.environment))
        versions = list(map(_version, self._distributions()))
        options = [entry[:2] for entry in self.assignments], sorted(self.environment.items())
        return hashlib.sha256(
            repr((files, self.solver, options, __version__, versions)).encode()
        ).hexdigest()


def _engines(solver: str) -> list[str]:
    return list(SOLVERS) if solver == AUTO else [solver]


@cache
def _digest(path: str) -> str:
    try:
        with open(path, "rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError as error:
        return str(error.strerror)


@cache
def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "built by the user"


def _is_list(path: str) -> bool:
    return os.path.splitext(path)[1].lower() in (".txt", ".lst", ".list")


def find_models(words: Sequence[str]) -> list[str]:
    """Files, folders (searched throughout) and list files, in the order given, each model once."""
    found: list[str] = []
    for word in words:
        if os.path.isdir(word):
            inside = (os.path.join(top, name) for top, _, names in os.walk(word) for name in names)
            found += sorted(path for path in inside if split_name(path)[1])
        elif word.startswith("@") or _is_list(word):
            path = word.removeprefix("@")
            lines = [
                line
                for line in map(str.strip, read_text(path).split("\n"))
                if line and line[0] != "#"
            ]
            beside = (os.path.join(os.path.dirname(path), line) for line in lines)
            found += [
                b if os.path.exists(b) else line for b, line in zip(beside, lines, strict=True)
            ]
        else:
            found.append(word)
    if not found:
        raise Refusal("no model was found")
    return list({os.path.abspath(path): path for path in found}.values())


def _short_names(models: list[str]) -> list[str]:
    """Each model's stem, with a mark of its path where another has the same stem."""
    stems = [os.path.basename(split_name(path)[0]) for path in models]
    counts = Counter(stem.lower() for stem in stems)
    return [
        stem if counts[stem.lower()] == 1 else f"{stem}-{_mark(path)}"
        for stem, path in zip(stems, models, strict=True)
    ]


def _mark(path: str) -> str:
    with contextlib.suppress(ValueError):  # it is on another drive
        path = os.path.relpath(path)
    return hashlib.sha256(os.fsencode(path)).hexdigest()[:8]


def plan(
    models: list[str],
    solvers: Sequence[str],
    optfiles: Sequence[str],
    assignments: list[Assignment],
    environment: Mapping[str, str],
) -> list[Run]:
    if len({os.path.basename(optfile) for optfile in optfiles}) < len(set(optfiles)):
        raise Refusal(
            "the option files need different names, since the results are named after them"
        )
    refuse_what_none_takes([e for solver in solvers for e in _engines(solver)], assignments)
    runs = []
    for name, model in zip(_short_names(models), models, strict=True):
        for solver in dict.fromkeys(solvers):
            variables = [f"{owner}_options" for owner in ("coindrv", *_engines(solver))]
            variables += VARIABLES
            variables += filter(re.compile("COINDRV_.*_LIBRARY").fullmatch, environment)
            seen = {
                variable: environment[variable] for variable in variables if variable in environment
            }
            for optfile in dict.fromkeys(optfiles or [""]):
                chosen = [Assignment("optfile", optfile, "--optfile")] if optfile else []
                run = Run("", model, solver, optfile, assignments + chosen, seen)
                runs.append(run._replace(name=f"{name}.{run.entrant}"))
    return runs
