"""What the sub-commands share: their options, and how they print."""

import argparse
import os
import sys
import tomllib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import indexlib
from indexlib.errors import InputError
from indexlib.rulebooks import NAMES, STANDARDS

if TYPE_CHECKING:
    import pandas as pd

    from indexlib.market.market import Market
    from indexlib.tools.api.rulebooks import Rulebook

Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"
FILES = ("weights", "long", "short", "previous", "levels")
Action = Callable[[argparse.Namespace], int]
"""From the parsed arguments to the exit status."""


def add_command(commands: Commands, name: str, does: str, action: Action | None = None) -> argparse.ArgumentParser:
    command = commands.add_parser(name, help=does, description=does, allow_abbrev=False)
    command.set_defaults(action=action)
    return command


def add_span(command: argparse.ArgumentParser) -> None:
    command.add_argument("--start", metavar="MONTH", help="the first review, as 2025-05 (default: the first possible)")
    command.add_argument("--end", metavar="DATE", help="the last day (default: that of the last price)")


def add_files(command: argparse.ArgumentParser, option: str, does: str, required: bool = False) -> None:
    command.add_argument(option, type=Path, nargs="+", action="extend", required=required, metavar="FILE", help=does)


def add_settings(command: argparse.ArgumentParser) -> None:
    command.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help="change a parameter")
    command.add_argument("--params", type=Path, metavar="FILE.toml", help="parameters, a `name = value` a line")


def read_parameters(file: Path) -> dict[str, object]:
    try:
        return tomllib.loads(file.read_text(encoding="utf-8-sig"))
    except (tomllib.TOMLDecodeError, UnicodeError) as error:
        raise InputError(f"{file}: {error}. Write one `name = value` a line, in UTF-8.") from None


def settings(arguments: argparse.Namespace) -> dict[str, object]:
    """The parameters of `--params`, and those of `--set` on top of them."""
    chosen = read_parameters(arguments.params) if arguments.params else {}
    for setting in arguments.set:
        name, equals, value = setting.partition("=")
        if not equals:
            raise InputError(f"--set {setting} has no value. Write it as --set {name}=VALUE.")
        chosen[name.strip()] = value
    return chosen


def add_rulebook(
    command: argparse.ArgumentParser, optional: bool = False, data: str = "the data folder (default: the sample market)"
) -> None:
    names = f"{', '.join(NAMES)}, or the path of a rulebook.py; to judge weights, also {' or '.join(STANDARDS)}"
    command.add_argument("rulebook", nargs="?" if optional else None, metavar="RULEBOOK", help=names)
    if data:
        command.add_argument("--data", type=Path, metavar="DIR", help=data)
    add_settings(command)
    command.add_argument("--waive", action="append", default=[], metavar="RULE", help="switch a rule off on purpose")


def chosen_rulebook(arguments: argparse.Namespace) -> "Rulebook":
    chosen = settings(arguments)
    if "waive" in chosen:
        raise InputError("waive is no parameter. Switch a rule off with --waive RULE.")
    return indexlib.rulebook(arguments.rulebook, arguments.waive, **chosen)


def chosen_market(arguments: argparse.Namespace, rulebook: "Rulebook") -> "Market":
    market = indexlib.read_market(arguments.data) if arguments.data else indexlib.sample_market(rulebook.sample)
    if market.synthetic:
        say("The data is synthetic: it describes no real security, and the results are no real index.")
    return market


def add_names(command: argparse.ArgumentParser, securities: bool = True) -> None:
    """How the user says what a file of weights or levels calls things, and how it spells dates and numbers."""
    command.add_argument("--heading", action="append", default=[], metavar="OURS=THEIRS", help="name a file's column")
    command.add_argument("--date-order", choices=("dmy", "mdy", "ymd"), default="", help="settles a file's 03/04/2025")
    command.add_argument("--decimal", choices=(".", ","), default="", metavar="MARK", help="settles a file's 1,234")
    if securities:
        command.add_argument("--map", type=Path, metavar="FILE", help="`from, to`: your ids for a file's securities")
        command.add_argument("--own", action="append", default=[], metavar="HEADING", help="a column to leave unread")


def brought(arguments: argparse.Namespace, paths: Path | list[Path] | None) -> Any:
    """The files with what `add_names` has gathered, or None where there are none."""
    from indexlib.tools.files.brought import USUAL_HEADINGS, Brought, parsed_headings
    from indexlib.tools.files.reading.sheet import Spelling

    if not paths:
        return None
    headings = parsed_headings(arguments.heading, [*USUAL_HEADINGS, "month", "rate"])
    files = paths if isinstance(paths, list) else [paths]
    spelling = Spelling(arguments.date_order, arguments.decimal)
    return Brought(files, getattr(arguments, "map", None), headings, getattr(arguments, "own", ()), spelling=spelling)


def given(arguments: argparse.Namespace, *names: str) -> dict[str, Any]:
    """These options, for the Python call that has them under the same names."""
    return {x: brought(arguments, getattr(arguments, x)) if x in FILES else getattr(arguments, x) for x in names}


def print_table(table: "pd.DataFrame") -> None:
    from indexlib.tools.files.encoding import csv_text

    try:
        print(csv_text(table), end="", flush=True)
    except BrokenPipeError:  # a reader that has seen enough rows, as `head` has, must not change the verdict
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def say(*messages: str) -> None:
    for message in messages:
        print(message, file=sys.stderr)


def doubted(*doubts: Iterable[str], synthetic: bool = False) -> int:
    """Says which doubts the numbers rest on, and gives the exit status."""
    from indexlib.tools.results.verdict import resting_on

    if synthetic:
        say("The data is synthetic.")
    if checks := sorted({check for each in doubts for check in each}):
        say(resting_on(checks))
    return 4 if checks else 0
