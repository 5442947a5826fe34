"""Whole commands, each in a process of its own, timed by the processor's clock from its start to its exit."""

import os
import subprocess
import sys
import tarfile
from io import BytesIO
from pathlib import Path
from typing import NamedTuple

from tests.benchmarks.measure import gigabytes

ROOT = Path(__file__).parents[2]


class Cost(NamedTuple):
    seconds: float
    """Of the processor, for the user and the system."""
    gigabytes: float


def checked_out(commit, folder):
    """The library as it was at a commit, from this clone's history."""
    found = subprocess.run(["git", "archive", commit, "indexlib"], cwd=ROOT, capture_output=True)
    if found.returncode:
        raise SystemExit(f"git cannot give the commit {commit}. In a shallow clone, run: git fetch --unshallow")
    with tarfile.open(fileobj=BytesIO(found.stdout)) as archive:
        archive.extractall(folder, filter="data")
    return folder


def compiled(tree):
    """So that neither side's time includes compiling its source."""
    subprocess.run([sys.executable, "-m", "compileall", "-q", tree / "indexlib"], check=True)
    return tree


def command(tree, *arguments):
    """What `indexlib` takes, as the library in `tree` has it."""
    words, streams = ["indexlib", *map(str, arguments)], {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    environment = os.environ | {"PYTHONPATH": str(tree)}
    with subprocess.Popen([sys.executable, "-m", *words], cwd=tree, env=environment, **streams) as process:
        said = process.stderr.read().decode()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{' '.join(words)} ended with status {os.waitstatus_to_exitcode(status)}:\n{said}")
    return Cost(usage.ru_utime + usage.ru_stime, gigabytes(usage))
