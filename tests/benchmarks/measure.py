"""What the benchmarks share: timing by the processor's clock, and the files in `results`."""

import gc
import json
import math
import multiprocessing
import os
import platform
import resource
import subprocess
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from datetime import date
from importlib.metadata import version
from pathlib import Path

RESULTS = Path(__file__).parent / "results"
AGREEMENT = 1e-5
warnings.filterwarnings("ignore", "Doubtful data")  # the checks still run, and are timed


def timed(work, repeats=1):
    """The least CPU seconds of so many tries, and what the work gave."""
    least = math.inf
    for _ in range(repeats):
        gc.collect()
        start = time.process_time()
        result = work()
        least = min(least, time.process_time() - start)
    return least, result


def waited(command):
    """Seconds by the wall clock."""
    start = time.perf_counter()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


def alone(work, *arguments):
    """In a new process, whose peak memory is then its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def peak_gigabytes():
    return gigabytes(resource.getrusage(resource.RUSAGE_SELF))


def gigabytes(usage):
    return usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e9 / 1024)


def require_equal(ours, theirs, what):
    """A ratio of times means nothing unless both sides reached the same answer. Gives their relative difference."""
    difference = abs(theirs / ours - 1)
    if not difference <= AGREEMENT:
        raise SystemExit(f"{what} reached {theirs!r}, and indexlib {ours!r}. Nothing is recorded.")
    return difference


def row(work, figure, unit, *, at_least=None, at_most=None, detail=""):
    """One line of the book's table. `unit` is a format for the figure and its target, such as `{:.1f} times`."""
    words, target = ("at least", at_least) if at_most is None else ("at most", at_most)
    is_met = figure >= at_least if at_most is None else figure <= at_most
    shown = {"measured": unit.format(figure), "target": f"{words} {unit.format(target)}"}
    return {"work": work, "figure": float(figure), **shown, "met": bool(is_met), "detail": detail}


def faster(work, ours, theirs, at_least):
    return row(
        work,
        theirs / ours,
        f"{{:.{1 + (theirs < 2 * ours)}f}} times as fast",
        at_least=at_least,
        detail=seconds(ours, theirs),
    )


def slower(work, ours, base, at_most):
    return row(work, ours / base, "{:.1f} times as long", at_most=at_most, detail=seconds(ours, base))


def scaling(work, large, small, gigabytes):
    """The time at ten times the securities, beside the usual size, and the peak memory."""
    return [slower(work, large, small, 10), row(f"{work}: peak memory", gigabytes, "{:.2f} GB", at_most=2)]


def seconds(ours, theirs):
    return f"{ours:.3g} s against {theirs:.3g} s"


def record(name, rows, peers=(), **evidence):
    packages = ("clarabel", "cvxpy", "numpy", "pandas", *peers)
    result = {
        "date": date.today().isoformat(),
        "machine": f"{_processor()}, {os.cpu_count()} cores, {platform.system()}, Python {platform.python_version()}",
        "versions": {package: version(package) for package in packages},
        "rows": rows,
        **evidence,
    }
    RESULTS.mkdir(exist_ok=True)
    (RESULTS / f"{name}.json").write_text(json.dumps(result, indent=1, allow_nan=False) + "\n")
    for each in rows:
        verdict = "met" if each["met"] else "MISSED"
        print(f"{verdict:7}{each['work']}: {each['measured']} ({each['target']}). {each['detail']}", flush=True)


def _processor():
    about = Path("/proc/cpuinfo")
    names = [line for line in about.read_text().splitlines() if line.startswith("model name")] if about.exists() else []
    return names[0].partition(":")[2].strip() if names else platform.processor() or platform.machine()
