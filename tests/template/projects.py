"""What the tests do to a project. `python -m tests.template.projects [KIND ...]` records the kinds' baselines anew."""

import re
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

import indexlib
from indexlib.book import output
from indexlib.tools.cli import main
from indexlib.tools.cli.new import KINDS

LAST_RELEASE = Path(__file__).with_name("last_release")
"""The rulebook, rules and chapters that the last release wrote, and the changes that its tutorial made to them."""


def edit(path, old, new):
    assert old in path.read_text(encoding="utf-8")
    path.write_text(path.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")


def as_of_the_last_release(project):
    shutil.copytree(LAST_RELEASE, project, dirs_exist_ok=True, ignore=shutil.ignore_patterns("ruff.toml", "*.diff"))
    return project


def verdicts(market, chapters=("overview", "weights", "history")):
    """Runs the chapters of the project in this folder, with this market for the sample, and with no kernel."""
    shown = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(indexlib, "sample_market", lambda name: market)
        patch.setattr(output, "publish", lambda data, metadata: shown.append({"metadata": metadata}))
        patch.setattr("indexlib.book.beside_parent", lambda history: None)  # a chart takes a second
        for name in chapters:
            text = Path(f"chapters/{name}.md").read_text(encoding="utf-8")
            exec("\n".join(re.findall(r"^```\{code-cell\} python\n(?::tags.*?\n)?(.*?)^```$", text, re.S | re.M)), {})
    return [(rule, verdict["status"]) for verdict in output.records(shown, "verdict") for rule in verdict["rules"]]


def record_baselines(kind):
    with TemporaryDirectory() as folder:
        main(["new", folder, "--kind", kind])
        subprocess.run([sys.executable, "-m", "pytest", "-q", "--rewrite-baselines"], cwd=folder, check=True)
        shutil.copytree(Path(folder, "tests"), KINDS[kind] / "tests", dirs_exist_ok=True)


if __name__ == "__main__":
    for kind in sys.argv[1:] or KINDS:
        record_baselines(kind)
