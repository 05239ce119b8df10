"""Which of the packages that hold engines are installed."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache


@cache
def is_installed(package: str) -> bool:
    """It may still be broken: nothing is loaded."""
    from importlib.util import find_spec

    return find_spec(package) is not None


@cache
def _requirement(package: str) -> str:
    """With the versions that we can run."""
    import re
    from importlib import metadata

    try:
        lines = metadata.requires("coindrv") or []
    except metadata.PackageNotFoundError:
        lines = []
    found = (line.partition(";")[0].strip() for line in lines if re.match(rf"{package}\b", line))
    return f'"{next(found, package)}"'


def how_to_install(packages: Sequence[str]) -> str:
    return f"pip install {' '.join(map(_requirement, packages))}"
