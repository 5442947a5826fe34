"""`sweep`."""

import argparse
import json
from collections.abc import Sequence
from pathlib import Path

import indexlib
from indexlib.errors import InputError, some
from indexlib.tools.cli.options import Commands, add_command, add_rulebook, add_span, print_table, say, settings

EXIT_STATUS = {"failed": 5, "solver failed": 3, "bad input": 2, "broken": 1, "doubtful": 4, "done": 0}
"""The worst comes first."""


def add(commands: Commands) -> None:
    does = "Run each combination of some parameters, on all cores or on a cluster."
    sweep = add_command(commands, "sweep", does, _sweep)
    add_rulebook(sweep)
    sweep.add_argument(
        "--vary",
        action="append",
        required=True,
        metavar="NAME=A,B,...",
        help="a parameter's values; where each is itself a list, put `;` between them",
    )
    add_span(sweep)
    sweep.add_argument("--scheduler", metavar="ADDRESS", help="a Dask scheduler, as tcp://HOST:PORT")
    sweep.add_argument("--out", type=Path, required=True, metavar="DIR", help="for the results and `summary.csv`")


def _sweep(arguments: argparse.Namespace) -> int:
    from indexlib.tools.sweep import Combination, grid, sweep

    varied = _varied(arguments.vary)
    ours = Combination("", arguments.rulebook, settings(arguments), tuple(arguments.waive), make=indexlib.rulebook)
    options = {name: getattr(arguments, name) for name in ("data", "start", "end", "scheduler")}
    summary = sweep(grid(ours, varied), arguments.out, **options)
    print_table(summary.reset_index())
    if "synthetic" in summary and summary["synthetic"].any():
        say("The data is synthetic: it describes no real security, and the results are no real index.")
    failed, kept = summary["error"][summary["error"] != ""], len(summary.attrs["kept"])
    say(*_shared_notes([arguments.out / folder for folder in summary.index.difference(failed.index)]))
    for folder, error in failed.items():
        say(f"{folder}: {summary.at[folder, 'status']}: {error}")
    if broken := list(summary.index[summary["status"] == "broken"]):
        say(f"Limits are broken in {some(broken)}.")
    if doubtful := list(summary.index[summary["status"] == "doubtful"]):
        say(f"These results rest on doubtful data: {some(doubtful)}.")
    if others := summary.attrs["others"]:
        say(f"Left from an earlier sweep, and no part of this one: {some(others)}.")
    say(f"Runs: {len(summary) - len(failed) - kept} made, {kept} there already, {len(failed)} failed.")
    say(f"The results are in {arguments.out}. Start with {arguments.out / 'summary.csv'}.")
    return next(number for status, number in EXIT_STATUS.items() if status in set(summary["status"]))


def _shared_notes(results: Sequence[Path]) -> list[str]:
    """What every run remarks on, such as the data's unread columns and doubtful figures."""
    notes = [json.loads((folder / "manifest.json").read_bytes())["notes"] for folder in results]
    return [note for first in notes[:1] for note in first if all(note in others for others in notes)]


def _varied(options: Sequence[str]) -> dict[str, list[str]]:
    varied: dict[str, list[str]] = {}
    for option in options:
        name, _, text = (part.strip() for part in option.partition("="))
        values = [value.strip() for value in text.split(";" if ";" in text else ",")]
        if not all(values):
            raise InputError(f"--vary {option} lacks a value. Write it as --vary {name}=A,B.")
        if name in varied:
            raise InputError(f"{name} is varied twice. Give all its values in one --vary.")
        varied[name] = values
    return varied
