"""wine.py FOLDER WHEEL ARGUMENT...: pytest with these arguments, on Windows's Python under Wine.

The first call fills FOLDER with Python from conda-forge, by micromamba, and with the dependencies.
WHEEL is installed by Windows's own pip, into an environment that has a space in its path.
Wine is three times as fast with its server on the same core, so each core gets a Wine of its own
and a part of the tests. Afterwards, FOLDER/python0 is that Python.
"""

import itertools
import os
import shlex
import shutil
import subprocess
import sys
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path, PureWindowsPath

from packaging.requirements import Requirement

VERSION = "3.12"
WINE = "/usr/lib/wine/wine64"
MOST_MINUTES = 40
SOME_TESTS_FAILED = 1
CORES = sorted(os.sched_getaffinity(0))[:4]
MARKERS = {"sys_platform": "win32", "platform_machine": "AMD64", "python_version": VERSION}
# This pip does not see that pytest needs colorama there, and pandas tzdata.
FOR_THE_TESTS = ["colorama", "pip", "pulp>=3.3,<4", "pyomo", "pytest", "tzdata"]


def call(*command: object) -> None:
    """Under Wine, Python starts only with pipes as its streams."""
    line = f"true | timeout {MOST_MINUTES}m {shlex.join(map(str, command))} 2>&1 | cat"
    if code := subprocess.run(["bash", "-o", "pipefail", "-c", line]).returncode:
        sys.exit(code)


def launcher(folder: Path, number: int, program: Path) -> Path:
    path, home = folder / f"python{number}", PureWindowsPath("Z:", folder / "base")
    variables = {
        "WINEPREFIX": folder / f"prefix{number}",
        "WINEDEBUG": "-all",
        "WINEPATH": f"{home};{home / 'Library' / 'bin'}",
        # No installers and no debugger. NumPy and CP-SAT need Microsoft's runtimes, as in conda.
        "WINEDLLOVERRIDES": "mscoree,mshtml,winedbg.exe=d;ucrtbase,msvcp140,vcruntime140=n,b",
        "PYTHONDONTWRITEBYTECODE": "",  # or each start would compile NumPy
        "LC_ALL": "C.UTF-8",
    }
    settings = (f"{name}={value}" for name, value in variables.items())
    words = ["taskset", "-c", str(CORES[number]), "env", *settings, WINE, str(program)]
    path.write_text(f'#!/bin/sh\nexec {shlex.join(words)} "$@"\n')
    path.chmod(0o755)
    return path


def fetch_python(base: Path) -> None:
    call(
        *f"micromamba create -qy -c conda-forge --platform win-64 python={VERSION} -p".split(),
        base,
    )
    shutil.rmtree(base / "lib", ignore_errors=True)  # Wine would take it for Lib
    (base / "DLLs" / "_wmi.pyd").unlink()  # Wine's WMI crashes it


def fetch_dependencies(folder: Path) -> None:
    project = tomllib.loads(Path("pyproject.toml").read_text())["project"]
    wanted = map(Requirement, project["dependencies"] + project["optional-dependencies"]["cpsat"])
    lines = [str(r).partition(";")[0] for r in wanted if not r.marker or r.marker.evaluate(MARKERS)]
    lines += FOR_THE_TESTS
    if (done := folder / "requirements.txt").exists() and done.read_text().splitlines() == lines:
        return
    for_windows = f"--platform win_amd64 --python-version {VERSION} --only-binary :all:".split()
    target = folder / "base" / "Lib" / "site-packages"
    call(
        sys.executable,
        *["-m", "pip", "install", "-qU", "--no-compile", "--target"],
        target,
        *for_windows,
        *lines,
    )
    done.write_text("\n".join(lines))


def run_part(python: Path, number: int, arguments: tuple[str, ...]) -> None:
    """On the installed package, and not on the checkout."""
    shutil.rmtree(cache := python.with_name(f"cache{number}"), ignore_errors=True)
    pytest = [python, "-P", "-m", "pytest", "-o", "pythonpath=", "-o", f"cache_dir=Z:{cache}"]
    try:
        call(*pytest, f"--part={number}/{len(CORES)}", *arguments)
    except SystemExit as failure:
        if failure.code != SOME_TESTS_FAILED:
            raise
        # Wine fails to start about one process in a thousand, with "Internal error".
        call(*pytest, "--last-failed", *arguments)


def main(folder: Path, wheel: str, *arguments: str) -> None:
    base, environment, numbers = folder / "base", folder / "an env", range(len(CORES))
    if not base.exists():
        fetch_python(base)
    fetch_dependencies(folder)
    for number in numbers:
        if not (folder / f"prefix{number}").exists():
            call(launcher(folder, number, Path("winecfg")), "-v", "win10")
    if not environment.exists():
        venv = ["-m", "venv", "--system-site-packages", "--without-pip", f"Z:{environment}"]
        call(launcher(folder, 0, base / "python.exe"), *venv)
    pythons = [launcher(folder, n, environment / "Scripts" / "python.exe") for n in numbers]
    install = ["-m", "pip", "install", "-q", "--no-index", "--no-deps", "--force-reinstall"]
    call(pythons[0], *install, wheel)
    with ThreadPoolExecutor(len(CORES)) as pool:
        list(pool.map(run_part, pythons, numbers, itertools.repeat(arguments)))


if __name__ == "__main__":
    main(Path(os.path.abspath(sys.argv[1])), *sys.argv[2:])
