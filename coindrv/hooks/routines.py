"""A user's routine: a command that exchanges JSON files, or a function, here or the caller's."""

from __future__ import annotations

import contextlib
import json
import os
import runpy
import shutil
import sys
import tempfile
import time
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NamedTuple

from coindrv.contract.job import Job
from coindrv.process import callbacks
from coindrv.process.alarm import Alarm, alarm
from coindrv.process.inside import stop_requested
from coindrv.process.mailbox import Mailbox
from coindrv.process.programs import run_program
from coindrv.process.shell import starts_by_itself, words_of


class RoutineError(Exception):
    """A routine has failed."""


class RoutineTimeout(Exception):
    """A routine has run out of its time."""


class Files(NamedTuple):
    folder: str
    node: str
    incumbent: str
    answer: str


def _words(text: str) -> list[str]:
    """Commands run in the exchange folder, so the files that they name get their full paths."""
    words = [os.path.abspath(word) if os.path.exists(word) else word for word in words_of(text)]
    is_script = words[0].endswith(".py") and not starts_by_itself(words[0])
    return [sys.executable, *words] if is_script else words


def objection(text: str) -> str | None:
    """Why a routine cannot be used, if that is plain before any solving."""
    if callbacks.is_lent(text):
        return None
    if text.startswith("py:"):
        path, _, function = text[3:].rpartition(":")
        if not path or not function.isidentifier():
            return "has to be a command, or py:FILE:FUNCTION"
        return None if os.path.isfile(path) else f"names the file {path}, which is missing"
    try:
        first = [*words_of(text), ""][0]
    except ValueError as error:
        return f"cannot be split into words: {error}"
    if first.lower().endswith(".gms"):
        return (
            "names a GAMS program, which coindrv cannot run; write a command that reads "
            "bchout.json and writes bchin.json, or a Python function (py:FILE:FUNCTION); "
            "see docs/hooks.md"
        )
    found = (
        os.path.isfile(first) if first.endswith(".py") else first and shutil.which(_words(text)[0])
    )
    return None if found else f"names the program {first!r}, which cannot be found or run"


class Function:
    def __init__(self, text: str) -> None:
        self._path, _, self._name = text[3:].rpartition(":")
        self._function: Callable[[dict], Any] | None = None

    def __call__(self, question: dict[str, Any], seconds: float) -> Any:
        try:
            with alarm(seconds, lambda: True):
                if self._function is None:
                    sys.path.insert(0, os.path.dirname(os.path.abspath(self._path)))
                    self._function = runpy.run_path(self._path)[self._name]
                return self._function(question)
        except Alarm:
            raise RoutineTimeout from None
        except (Exception, SystemExit) as error:
            raise RoutineError(f"{type(error).__name__}: {error}") from None


class Command:
    def __init__(self, text: str, files: Files) -> None:
        self._words, self._files = _words(text), files

    def _ask(self, question: dict[str, Any]) -> None:
        files = self._files
        for path, data in (
            (files.node, question),
            (files.incumbent, question["incumbent"]),
            (files.answer, None),
        ):
            with contextlib.suppress(FileNotFoundError):
                os.remove(path)
            if data is not None:
                with open(path, "w", encoding="utf-8") as stream:
                    json.dump(data, stream)

    def _run(self, call: int, seconds: float) -> None:
        files, deadline = self._files, time.monotonic() + seconds
        names = {
            "COINDRV_NODE": files.node,
            "COINDRV_INCUMBENT": files.incumbent,
            "COINDRV_ANSWER": files.answer,
        }
        command = [*self._words, "--ncalls", str(call)]

        def is_over() -> bool:
            return time.monotonic() > deadline or stop_requested()

        if (
            code := run_program(command, is_over, cwd=files.folder, env=os.environ | names)
        ) is None:
            raise RoutineTimeout
        if code:
            raise RoutineError(f"it ended with exit code {code}")

    def __call__(self, question: dict[str, Any], seconds: float) -> Any:
        try:
            self._ask(question)
            self._run(question["ncalls"], seconds)
            if not os.path.exists(self._files.answer):
                return None
            with open(self._files.answer, "rb") as stream:
                return json.load(stream)
        except (OSError, ValueError, RecursionError) as error:
            raise RoutineError(str(error)) from None


def _in_the_caller(name: str, mailbox: Mailbox, question: dict[str, Any], seconds: float) -> Any:
    try:
        return callbacks.call(name, question, mailbox, seconds)
    except TimeoutError:
        raise RoutineTimeout from None
    except callbacks.CallFailed as error:
        raise RoutineError(str(error)) from None


class Desk:
    """Makes the routines of one run, which share their files and their count of calls."""

    def __init__(self, job: Job) -> None:
        self._job, self.calls = job, 0

    @cached_property
    def _files(self) -> Files:
        job, settings = self._job, self._job.settings
        if settings.userkeep:
            folder = os.path.abspath(tempfile.mkdtemp(prefix="bch-", dir="."))
            job.log(f"BCH: the exchanged files stay in {folder}")
        else:
            os.mkdir(folder := job.file("exchange"))
        before, after = settings.usergdxprefix or "", settings.userjobid or ""
        parts = map(
            os.path.splitext, (settings.usergdxname, settings.usergdxnameinc, settings.usergdxin)
        )
        paths = (os.path.join(folder, f"{before}{stem}{after}{ending}") for stem, ending in parts)
        return Files(folder, *paths)

    def routine(self, text: str) -> Callable[[dict[str, Any], float], Any]:
        """It takes the question, and the seconds that it may use."""
        if text.startswith(callbacks.PREFIX):
            return partial(_in_the_caller, text, Mailbox(self._job.scratch))
        return Function(text) if text.startswith("py:") else Command(text, self._files)
