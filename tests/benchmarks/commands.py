"""Whole commands, each in a process of its own, timed by the processor's clock from its start to its exit."""

import os
import resource
import subprocess
import sys
import tarfile
from io import BytesIO
from pathlib import Path

ROOT = Path(__file__).parents[2]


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
    """The CPU seconds, the user's and the system's, of `indexlib` as the library in `tree` has it."""
    before = _childrens_seconds()
    done = subprocess.run(
        [sys.executable, "-m", "indexlib", *map(str, arguments)],
        cwd=tree,
        env=os.environ | {"PYTHONPATH": str(tree)},
        capture_output=True,
        encoding="utf-8",
    )
    if done.returncode:
        raise SystemExit(f"{' '.join(done.args[2:])} ended with status {done.returncode}:\n{done.stderr}")
    return _childrens_seconds() - before


def _childrens_seconds():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
