"""Check that each platform which docs/install.md names has a wheel of every dependency, and that
the wheels for Windows and macOS hold the files that coindrv loads by name.

pip evaluates markers for the Python that runs it, so that is done here.
"""

import itertools
import re
import subprocess
import sys
import tempfile
import tomllib
import zipfile
from collections.abc import Iterator
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

from packaging.requirements import Requirement
from packaging.tags import Tag, compatible_tags, cpython_tags, mac_platforms
from packaging.utils import parse_wheel_filename
from packaging.version import Version

from coindrv.process.libraries import file_name

PYTHONS = ("3.11", "3.12", "3.13", "3.14")
GLIBC = 34
DARWIN_AHEAD = 9  # of the number of macOS


class Platform(NamedTuple):
    system: str
    machine: str
    macos: int = 0

    def tags(self) -> list[str]:
        if self.system == "win32":
            return ["win_amd64"]
        if self.system == "darwin":
            return list(mac_platforms((self.macos, 0), self.machine))
        kinds = ["manylinux2014", *(f"manylinux_2_{minor}" for minor in range(17, GLIBC + 1))]
        return [f"{kind}_{self.machine}" for kind in kinds]

    def markers(self, python: str) -> dict[str, str]:
        kernel = f"Darwin Kernel Version {self.macos + DARWIN_AHEAD}.0" if self.macos else ""
        return {
            "python_version": python,
            "python_full_version": f"{python}.0",
            "sys_platform": self.system,
            "platform_machine": self.machine,
            "platform_version": kernel,
            "extra": "",
        }


WITH_ALL_ENGINES = [
    Platform("win32", "AMD64"),
    *(Platform("darwin", machine, 15) for machine in ("arm64", "x86_64")),
]
PLATFORMS = [
    *(Platform("linux", machine) for machine in ("x86_64", "aarch64")),
    *WITH_ALL_ENGINES,
    *(Platform("darwin", machine, 12) for machine in ("arm64", "x86_64")),
]


def needed(lines: list[str], markers: dict[str, str]) -> Iterator[Requirement]:
    for requirement in map(Requirement, lines):
        if not requirement.marker or requirement.marker.evaluate(markers):
            yield requirement
            for extra in requirement.extras or [""]:
                lines = metadata.requires(requirement.name) or []
                yield from needed(lines, markers | {"extra": extra})


def wanted(python: str, platform: Platform) -> list[Requirement]:
    project = tomllib.loads(Path("pyproject.toml").read_text())["project"]
    return list(needed(project["dependencies"], platform.markers(python)))


def download(requirement: str, *more: str) -> str:
    command = [sys.executable, "-m", "pip", "download", requirement, "--no-deps", *more]
    return subprocess.run(command, capture_output=True, text=True).stdout


@cache
def wheels_of(name: str) -> list[tuple[Version, frozenset[Tag]]]:
    """Asked for a version that cannot exist, pip logs each file that it has looked at."""
    files = set(re.findall(r"/([^/\s]+\.whl)", unquote(download(f"{name}==9999!0", "-vv"))))
    return [(version, tags) for _, version, _, tags in map(parse_wheel_filename, files)]


def missing_wheels(python: str, platform: Platform) -> list[str]:
    version, platforms = tuple(map(int, python.split("."))), platform.tags()
    abi = f"cp{python.replace('.', '')}"
    fitting = {*cpython_tags(version, [abi], platforms), *compatible_tags(version, abi, platforms)}
    return [
        f"Python {python} on {platforms[0]} has no wheel of {each}"
        for each in wanted(python, platform)
        if not any(each.specifier.filter(v for v, tags in wheels_of(each.name) if tags & fitting))
    ]


def loaded_files(system: str) -> dict[str, list[str]]:
    def library(stem: str, version: str = "") -> str:
        return file_name(stem, version, system)

    piqp, cbc = library("piqpc"), [f"lib/{library('Cbc')}", "bin/cbc"]
    if system == "win32":
        piqp, cbc = library("casadi_conic_piqp"), [f"bin/{library('Cbc', '0')}", "bin/cbc.exe"]
    casadi = [library("ipopt", "3"), library("casadi_nlpsol_bonmin"), piqp]
    return {"casadi": [*casadi, "cmake/piqp/piqpConfigVersion.cmake"], "cbcbox": cbc}


def missing_files(platform: Platform) -> list[str]:
    pins, found = {each.name: each.specifier for each in wanted(PYTHONS[0], platform)[::-1]}, []
    for package, files in loaded_files(platform.system).items():
        with tempfile.TemporaryDirectory() as folder:
            target = ["--python-version", PYTHONS[0], "--platform", platform.tags()[0]]
            download(f"{package}{pins[package]}", "--only-binary", ":all:", *target, "-d", folder)
            names = [n for path in Path(folder).iterdir() for n in zipfile.ZipFile(path).namelist()]
        lacking = [file for file in files if not any(n.endswith(f"/{file}") for n in names)]
        found += [f"{package} for {platform.tags()[0]} has no {file}" for file in lacking]
    return found


if __name__ == "__main__":
    gaps = [missing_wheels(*pair) for pair in itertools.product(PYTHONS, PLATFORMS)]
    gaps += map(missing_files, WITH_ALL_ENGINES)
    sys.exit("\n".join(itertools.chain(*gaps)) or 0)
