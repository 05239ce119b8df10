"""The output folder of a batch, and the records that let a second call resume."""

from __future__ import annotations

import contextlib
import json
import os
import re

from coindrv.batch.plan import Run
from coindrv.batch.worker import Product, Row
from nlio.errors import WriteError
from nlio.output import claim_file, write_file

STATE_FORMAT = 1
_ENDINGS = (".sol", ".json", ".log")


def _may_pass(row: Row) -> bool:
    """Whether the cause may be gone by now. A refusal costs little to repeat."""
    is_killed = re.search("worker|SIGKILL|SIGTERM|interrupted", row["message"])
    return row["status"] == "refused" or (row["status"] == "error" and bool(is_killed))


class Store:
    """A run's record is written last, so a run that was cut off has none and is done again."""

    def __init__(self, folder: str) -> None:
        self.folder, self._records = folder, os.path.join(folder, ".state")
        try:
            os.makedirs(self._records, exist_ok=True)
        except OSError as error:
            raise WriteError(f"cannot make the folder {folder}: {error.strerror}") from None
        self._fingerprints: dict[str, str] = {}

    def _path(self, run: Run, ending: str) -> str:
        return os.path.join(self.folder, run.name + ending)

    def _record(self, run: Run) -> str:
        return os.path.join(self._records, run.name)

    def _sizes(self, run: Run) -> list[int]:
        return [os.path.getsize(self._path(run, ending)) for ending in _ENDINGS]

    def finished(self, run: Run) -> Row | None:
        """The row of an earlier run that still holds."""
        fingerprint = self._fingerprints[run.name] = run.fingerprint()
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
            with open(self._record(run), encoding="utf-8") as stream:
                record = json.load(stream)
            state = [record[key] for key in ("format", "fingerprint", "sizes")]
            if state == [STATE_FORMAT, fingerprint, self._sizes(run)] and not _may_pass(
                record["row"]
            ):
                return record["row"]
        return None

    def discard(self, run: Run) -> None:
        for path in (self._record(run), *(self._path(run, ending) for ending in _ENDINGS)):
            if os.path.lexists(path):
                claim_file(path)

    def save(self, run: Run, product: Product) -> None:
        for ending in _ENDINGS:
            write_file(self._path(run, ending), product.files[ending])
        record = {"format": STATE_FORMAT, "fingerprint": self._fingerprints[run.name]}
        write_file(
            self._record(run), json.dumps(record | {"sizes": self._sizes(run), "row": product.row})
        )
