"""`indexlib overlay`: C-21 to C-23 on any file of levels."""

import argparse
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from indexlib.errors import InputError
from indexlib.parameters import with_changes
from indexlib.tools.cli.options import (
    Commands,
    add_command,
    add_names,
    add_settings,
    brought,
    doubted,
    print_table,
    say,
    settings,
)

if TYPE_CHECKING:
    import pandas as pd


def add(commands: Commands) -> None:
    command = add_command(commands, "overlay", "Print a decrement, excess-return or risk-control version of a series.")
    command.add_argument("overlay", choices=("decrement", "excess-return", "risk-control"))
    command.add_argument("--levels", type=Path, required=True, metavar="FILE", help="the underlying: date, level")
    command.add_argument("--column", default="", metavar="NAME", help="the column that holds the levels")
    command.add_argument("--name", default="", help="the series to take, where the levels have a column `name`")
    command.add_argument("--rates", type=Path, metavar="FILE", help="overnight rates, as fractions: date, rate")
    command.add_argument("--rate-name", default="", metavar="NAME", help="the same as --name, for the rates")
    command.add_argument("--details", action="store_true", help="risk control: also print leverage and volatility")
    add_names(command, securities=False)
    add_settings(command)
    command.epilog = (
        "Parameters of decrement (C-21): fee, day_count, application, floor. Of risk-control (C-23): target, "
        "max_leverage, buffer, max_change, short_window, long_window, return_period, lag, cost, excess_return. "
        "Those in force are printed on standard error."
    )
    command.set_defaults(action=_overlay)


def _overlay(arguments: argparse.Namespace) -> int:
    from indexlib.levels import overlays

    kind, changes = arguments.overlay, settings(arguments)
    if kind == "decrement" and (arguments.rates or arguments.rate_name):
        raise InputError("A decrement (C-21) uses no rates. Leave out --rates, or choose excess-return.")
    if kind != "decrement" and not arguments.rates:
        raise InputError(f"{kind} needs overnight rates. Add --rates FILE, with the columns date and rate.")
    if kind != "risk-control" and arguments.details:
        raise InputError(f"--details shows the leverage of risk-control, and {kind} has none. Leave it out.")
    if kind == "excess-return" and changes:
        raise InputError(f"Excess return (C-22) has no parameters. Leave out {', '.join(changes)}.")
    defaults: Any = {"decrement": overlays.Decrement(), "risk-control": overlays.RiskControl()}.get(kind)
    chosen = asdict(with_changes(defaults, changes)) if defaults else {}

    series = _read(arguments)
    try:
        table = getattr(overlays, kind.replace("-", "_"))(*series, **chosen)
    except InputError as error:
        files = " and ".join(path.name for path in (arguments.levels, arguments.rates) if path)
        raise InputError(f"{files}: {error}") from None
    if kind == "risk-control":
        _check_started(table["level"], chosen, arguments.levels)
    if chosen:
        say(", ".join(f"{name}={str(value).lower()}" for name, value in chosen.items()))
    table = table.reset_index()
    print_table(table if arguments.details else table[["date", "level"]])
    return doubted(_doubts(arguments.levels, series[0]))


def _doubts(path: Path, levels: "pd.Series") -> list[str]:
    """A result's levels have that result's doubts. For others, `accepted.csv` lies beside their file."""
    from indexlib import read_result
    from indexlib.tools.data.health.series import doubts_in_series
    from indexlib.tools.data.health.used import doubt_notes

    with suppress(InputError):
        if path.name in (result := read_result(path.parent)).tables:
            return result.manifest["doubts"]
    doubts = doubts_in_series(path, levels)
    for note in doubt_notes(doubts)[:-1]:
        say(note)
    return [each.entry for each in doubts]


def _read(arguments: argparse.Namespace) -> list["pd.Series"]:
    """The levels, and the rates where there are any."""
    from indexlib.tools.files.levels import read_levels

    found = [read_levels(brought(arguments, arguments.levels), arguments.column, arguments.name)]
    if arguments.rates:
        found.append(read_levels(brought(arguments, arguments.rates), arguments.rate_name, kind="rates"))
    for note in (note for each in found for note in each.notes):
        say(note)
    return [each.levels for each in found]


def _check_started(levels: "pd.Series", chosen: dict[str, int], path: Path) -> None:
    if levels.isna().all():
        needed = max(chosen["short_window"], chosen["long_window"]) + chosen["return_period"] + chosen["lag"]
        raise InputError(
            f"{path.name} is too short for risk control (C-23), whose first return needs {needed} levels. "
            "Add earlier levels, or shorten the windows."
        )
