"""Whole commands, each in a process of its own, timed by the processor's clock from its start to its exit."""

import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from tests.benchmarks.measure import gigabytes

ROOT = Path(__file__).parents[2]


class Cost(NamedTuple):
    seconds: float
    """Of the processor, for the user and the system."""
    gigabytes: float


def compiled():
    """So that no time includes compiling the source."""
    subprocess.run([sys.executable, "-m", "compileall", "-q", ROOT / "indexlib"], check=True)


def command(*arguments, status=0, or_status=0):
    words, streams = ["indexlib", *map(str, arguments)], {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-m", *words], cwd=ROOT, **streams) as process:
        said = process.stderr.read().decode()
        _, ended, usage = os.wait4(process.pid, 0)
    if os.waitstatus_to_exitcode(ended) not in (status, or_status or status):
        raise SystemExit(f"{' '.join(words)} ended with status {os.waitstatus_to_exitcode(ended)}:\n{said}")
    return Cost(usage.ru_utime + usage.ru_stime, gigabytes(usage))
