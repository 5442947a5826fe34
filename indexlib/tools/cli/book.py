"""`indexlib book`: executes and builds the book of the project in the current folder."""

import argparse
import subprocess
import sys
from importlib.util import find_spec

from indexlib.errors import InputError
from indexlib.tools.cli.options import Commands, add_command

OPTIONS = {
    "chapter": ("NAME", "only this chapter, or this folder of chapters"),
    "out": ("DIR", "the build folder, which each build empties (_build)"),
    "data": ("DIR", "run one index's chapters on this market, in place of the sample"),
    "rulebook": ("RULEBOOK", "with --data: which index (the project's rulebook.py)"),
    "month": ("MONTH", "with --data: the review that the chapters show"),
    "start": ("MONTH", "with --data: the first review of the history"),
    "params": ("FILE", "with --data: parameters, one `name = value` a line"),
    "waive": ("RULE,RULE", "with --data: rules to switch off"),
}


def add(commands: Commands) -> None:
    command = add_command(commands, "book", "Execute and build the book of the project in this folder.", _build)
    add_options(command)


def add_options(command: argparse.ArgumentParser) -> None:
    for name, (value, meaning) in OPTIONS.items():
        command.add_argument(f"--{name}", default="", metavar=value, help=meaning)
    command.add_argument("--pdf", action="store_true", help="fail if Chromium cannot print each index's PDF")


def _build(arguments: argparse.Namespace) -> int:
    """The build runs as a process, so that no command imports the book's tools."""
    if find_spec("jupyter_book") is None:
        raise InputError("The book's tools are not installed. Install the library with its extra, as indexlib[book].")
    options = [f"--{name}={getattr(arguments, name)}" for name in OPTIONS] + (["--pdf"] if arguments.pdf else [])
    return subprocess.run([sys.executable, "-m", "indexlib.book.site", *options]).returncode
