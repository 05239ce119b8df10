"""Where the result of a solve goes: files, or standard output for `-`."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from coindrv.contract.errors import Refusal
from coindrv.contract.result import Result
from coindrv.run.parent.request import refuse_to_overwrite_a_model
from coindrv.supervise.console import emit
from nlio.errors import WriteError
from nlio.output import write_file
from nlio.sol import Solution, sol_text

if TYPE_CHECKING:
    from coindrv.contract.finding import Finding

STANDARD = "-"


def _json(result: Result) -> str:
    import json

    return json.dumps(result.to_json(), allow_nan=False) + "\n"


def _page(findings: Callable[[], Sequence[Finding]], result: Result) -> str:
    from coindrv.output.page import run_page

    return run_page(result, findings())


def _csv(result: Result) -> str:
    from coindrv.output.table import values_csv

    return values_csv(result)


def put(path: str, text: str) -> None:
    emit(sys.stdout, text, is_a_file=True) if path == STANDARD else write_file(path, text)


class Outputs(NamedTuple):
    sol: str | None
    json: str | None
    report: str | None
    csv: str | None

    def checked(
        self, model: str, start: str | None = None, checkpoint: str | None = None
    ) -> list[str]:
        """Refuse what must not be written. Gives the files to claim.

        Those are not one to start from, and not the checkpoint, which stays until there is a point.
        """
        files = [name for name in self if name and name != STANDARD]
        kept = {os.path.realpath(name) for name in (start, checkpoint) if name}
        if checkpoint is not None:
            files.append(checkpoint)
            folder = os.path.dirname(os.path.realpath(checkpoint))
            if (
                checkpoint in ("", STANDARD)
                or os.path.isdir(checkpoint)
                or not os.access(folder, os.W_OK)
            ):
                raise Refusal(
                    f"the checkpoint needs a file that can be written, unlike {checkpoint!r}"
                )
        if self.count(STANDARD) > 1:
            raise Refusal("only one output can go to standard output")
        if STANDARD in self and sys.stdout is None:
            raise Refusal("cannot write to standard output: it is closed")
        if len({os.path.realpath(name) for name in (model, *files)}) <= len(files):
            raise Refusal("the model and each output need a file of their own")
        for name in files:
            refuse_to_overwrite_a_model(name)
        if model != STANDARD and not os.path.exists(model):
            return []  # the run will say so
        return [name for name in files if os.path.realpath(name) not in kept]

    def write_sol(self, solution: Solution) -> None:
        if self.sol:
            put(self.sol, sol_text(solution))

    def write_all(
        self, solution: Solution, result: Result, findings: Callable[[], Sequence[Finding]] = list
    ) -> None:
        """One that cannot be written does not cost the others. The page may take a search."""
        forms: list[tuple[str | None, Callable[[Result], str]]] = [
            (self.sol, lambda _: sol_text(solution)),
            (self.json, _json),
            (self.csv, _csv),
            (self.report, partial(_page, findings)),
        ]
        failures = []
        for path, form in forms:
            try:
                if path:
                    put(path, form(result))
            except WriteError as error:
                failures.append(str(error))
        if failures:
            raise WriteError("\n".join(failures))
