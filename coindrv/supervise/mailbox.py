"""A point that the parent leaves for a running child, in the child's scratch folder."""

from __future__ import annotations

import contextlib
import os

import numpy as np

from nlio.arrays import Array


class Mailbox:
    """It holds one point: a later one replaces it. A point that cannot be left is only a loss."""

    def __init__(self, scratch: str) -> None:
        self._scratch, self._path = scratch, os.path.join(scratch, "point")

    def leave(self, x: Array) -> None:
        with contextlib.suppress(OSError):
            os.makedirs(self._scratch, mode=0o700, exist_ok=True)
            x.astype(float).tofile(f"{self._path}.new")
            os.replace(f"{self._path}.new", self._path)

    def collect(self) -> Array | None:
        try:
            os.replace(self._path, f"{self._path}.taken")
        except OSError:
            return None
        return np.fromfile(f"{self._path}.taken")
