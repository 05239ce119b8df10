"""The best checked point so far, in a file that --start reads."""

from __future__ import annotations

import json
import time

from coindrv.contract.result import JSON_FORMAT, sol_message
from coindrv.output.table import csv_text
from coindrv.supervise.console import Console
from coindrv.supervise.progress import Figures
from nlio.errors import WriteError
from nlio.model import Model
from nlio.output import write_file
from nlio.sol import Solution, sol_text

_FEASIBLE = 400  # as a solve_result_num
_PAUSE_PER_WRITE = 10  # times its length, so that a huge point does not hold the run up


class Checkpoint:
    """JSON, unless the name ends in .csv or .sol."""

    def __init__(self, path: str, model: Model, started: float, console: Console) -> None:
        self._path, self._model, self._started, self._console = path, model, started, console
        self._written: float | None = None
        self._due = 0.0

    def _text(self, figures: Figures) -> str:
        assert figures.x is not None
        model, ending = self._model, self._path.lower().rpartition(".")[2]
        if ending == "sol":
            message = sol_message(
                "checkpoint", f"feasible point with objective {figures.objective:.12g}"
            )
            sizes = model.num_rows, model.num_cols
            point = Solution(
                message, *sizes, None, figures.x, _FEASIBLE, 0, (), model.nl_options, model.vbtol
            )
            return sol_text(point)
        pairs = zip(model.all_col_names(), figures.x.tolist(), strict=True)
        if ending == "csv":
            return csv_text([("kind", "name", "value"), *(("variable", *pair) for pair in pairs)])
        data = {
            "format": JSON_FORMAT,
            "status": "feasible",
            "objective": figures.objective,
            "bound": figures.bound,
            "seconds": time.monotonic() - self._started,
            "variables": [{"name": name, "value": value} for name, value in pairs],
        }
        return json.dumps(data, allow_nan=False) + "\n"

    def write(self, figures: Figures) -> None:
        if figures.objective is None or figures.objective == self._written:
            return
        began = time.monotonic()
        try:
            write_file(self._path, self._text(figures))
        except WriteError as error:
            self._console.warn(str(error))
        self._written = figures.objective
        self._due = began + _PAUSE_PER_WRITE * (time.monotonic() - began)

    def __call__(self, figures: Figures) -> None:
        if time.monotonic() >= self._due:
            self.write(figures)
