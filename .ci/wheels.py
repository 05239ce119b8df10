"""Check that each platform which docs/install.md names has a wheel of every dependency.

pip evaluates markers for the Python that runs it, so that is done here. Nothing is downloaded.
"""

import itertools
import re
import subprocess
import sys
import tomllib
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement

PYTHONS = ("3.11", "3.12", "3.13", "3.14")
MACHINES = ("x86_64", "aarch64")
GLIBC = 34


def needed(lines: list[str], markers: dict[str, str]) -> Iterator[Requirement]:
    for requirement in map(Requirement, lines):
        if not requirement.marker or requirement.marker.evaluate(markers):
            yield requirement
            for extra in requirement.extras or [""]:
                lines = metadata.requires(requirement.name) or []
                yield from needed(lines, markers | {"extra": extra})


def versions(name: str, python: str, machine: str) -> list[str]:
    """Asked for a version that cannot exist, pip lists those it could take.

    `pip index versions` would count source archives too.
    """
    command = [sys.executable, "-m", "pip", "download", f"{name}==9999!0", "--pre", "--no-deps"]
    command += ["--only-binary", ":all:", "--python-version", python]
    tags = ["manylinux2014", *(f"manylinux_2_{minor}" for minor in range(17, GLIBC + 1))]
    command += [f"--platform={tag}_{machine}" for tag in tags]
    said = subprocess.run(command, capture_output=True, text=True).stderr
    found = re.search(r"from versions: (\d[^)]*)", said)
    return found[1].split(", ") if found else []


def gaps(platform: tuple[str, str]) -> list[str]:
    python, machine = platform
    markers = {"python_version": python, "python_full_version": f"{python}.0", "extra": ""}
    project = tomllib.loads(Path("pyproject.toml").read_text())["project"]
    wanted = list(needed(project["dependencies"], markers | {"platform_machine": machine}))
    offered = {name: versions(name, python, machine) for name in {each.name for each in wanted}}
    return [
        f"Python {python} on {machine} has no wheel of {each}"
        for each in wanted
        if not any(each.specifier.filter(offered[each.name]))
    ]


if __name__ == "__main__":
    with ThreadPoolExecutor(4) as pool:
        found = list(itertools.chain(*pool.map(gaps, itertools.product(PYTHONS, MACHINES))))
    sys.exit("\n".join(found) or 0)
