"""`indexlib overlay`: C-21 to C-23, and blends, on any files of levels."""

import argparse
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import indexlib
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
    does = "Print a decrement, excess-return, risk-control or blended series."
    command = add_command(commands, "overlay", does, _overlay)
    command.add_argument("overlay", choices=("decrement", "points-decrement", "excess-return", "risk-control", "blend"))
    for option, kind, name, does in (
        ("--levels", Path, "FILE", "the underlying: date, level"),
        ("--column", str, "NAME", "the column that holds the levels"),
        ("--name", str, "NAME", "the series to take, where the levels have a column `name`"),
    ):
        command.add_argument(option, type=kind, action="append", required=kind is Path, metavar=name, help=does)
    command.add_argument("--rates", type=Path, metavar="FILE", help="overnight rates, as fractions: date, rate")
    command.add_argument("--rate-name", default="", metavar="NAME", help="the same as --name, for the rates")
    command.add_argument("--details", action="store_true", help="risk control: also print leverage and volatility")
    add_names(command, securities=False)
    add_settings(command)
    command.epilog = (
        "Parameters of decrement (C-21): fee, day_count, application, floor. Of points-decrement: points, day_count, "
        "base. Of risk-control (C-23): target, max_leverage, buffer, max_change, short_window, long_window, "
        "return_period, lag, cost, excess_return. Of blend: weights, reset. Those in force are printed on standard "
        "error. A blend takes --levels, --column or --name once for each of its weights, in their order."
    )


def _overlay(arguments: argparse.Namespace) -> int:
    from indexlib.levels import overlays

    kind, changes = arguments.overlay, settings(arguments)
    _check_options(arguments, changes)
    defaults: Any = {
        "decrement": overlays.Decrement(),
        "points-decrement": overlays.Points(),
        "risk-control": overlays.RiskControl(),
        "blend": overlays.Blend(),
    }.get(kind)
    chosen = asdict(with_changes(defaults, changes)) if defaults else {}

    picks = _picks(arguments, len(chosen["weights"]) if kind == "blend" else 1)
    series = [_read(arguments, *pick) for pick in picks]
    rates = [_read(arguments, arguments.rates, arguments.rate_name, kind="rates")] if arguments.rates else []
    try:
        if kind == "blend":
            names = [" ".join(filter(None, map(str, pick))) for pick in picks]
            chosen["weights"] = dict(zip(names, chosen["weights"], strict=True))
            table = overlays.blend_levels(dict(zip(names, series, strict=True)), **chosen)
        else:
            table = getattr(overlays, kind.replace("-", "_"))(*series, *rates, **chosen)
    except InputError as error:
        files = " and ".join(path.name for path in (*arguments.levels, arguments.rates) if path)
        raise InputError(f"{files}: {error}") from None
    if kind == "risk-control":
        _check_started(table["level"], chosen, arguments.levels[0])
    if kind == "points-decrement":
        chosen["base"] = table.dropna().iloc[0]
    if chosen:
        say(", ".join(f"{name}={_in_words(value)}" for name, value in chosen.items()))
    table = table.reset_index()
    print_table(table if arguments.details else table[["date", "level"]])
    return doubted(*(_doubts(pick[0], levels) for pick, levels in zip(picks, series, strict=True)))


def _in_words(value: object) -> str:
    if isinstance(value, dict):
        return " + ".join(f"{100 * weight:g}% of {name}" for name, weight in value.items())
    return str(value).lower()


def _check_options(arguments: argparse.Namespace, changes: dict[str, object]) -> None:
    kind, takes_rates = arguments.overlay, arguments.overlay in ("excess-return", "risk-control")
    if not takes_rates and (arguments.rates or arguments.rate_name):
        raise InputError(f"A {kind} uses no rates. Leave out --rates, or choose excess-return.")
    if takes_rates and not arguments.rates:
        raise InputError(f"{kind} needs overnight rates. Add --rates FILE, with the columns date and rate.")
    if kind != "risk-control" and arguments.details:
        raise InputError(f"--details shows the leverage of risk-control, and {kind} has none. Leave it out.")
    if kind == "excess-return" and changes:
        raise InputError(f"Excess return (C-22) has no parameters. Leave out {', '.join(changes)}.")
    if kind == "decrement" and "points" in changes:
        raise InputError("A decrement takes a fee in percent. For index points, choose points-decrement.")
    if kind == "blend" and not changes.get("weights"):
        raise InputError("A blend needs a weight for each series, in their order, as in --set weights=60%,40%.")


def _picks(arguments: argparse.Namespace, count: int) -> list[tuple[Path, str, str]]:
    """A file, a column and a name for each series. An option that is given once holds for all."""
    options = [arguments.levels, arguments.column or [""], arguments.name or [""]]
    picks = list(zip(*(each * count if len(each) == 1 else each for each in options), strict=False))
    if any(len(each) not in (1, count) for each in options) or len(set(picks)) != count:
        raise InputError(
            f"This overlay takes {count} series. Give each of --levels, --column and --name once, or once for each "
            "series, and no series twice."
        )
    return picks


def _doubts(path: Path, levels: "pd.Series") -> list[str]:
    """A result's levels have that result's doubts. For others, `accepted.csv` lies beside their file."""
    from indexlib.tools.data.health.series import doubts_in_series
    from indexlib.tools.data.health.used import doubt_notes

    with suppress(InputError):
        if path.name in (result := indexlib.read_result(path.parent)).tables:
            return result.manifest["doubts"]
    doubts = doubts_in_series(levels, path)
    say(*doubt_notes(doubts)[:-1])
    return [each.entry for each in doubts]


def _read(arguments: argparse.Namespace, path: Path, *words: str, kind: str = "levels") -> "pd.Series":
    from indexlib.tools.files.levels import read_levels

    found = read_levels(brought(arguments, path), *words, kind=kind)
    say(*found.notes)
    return found.levels


def _check_started(levels: "pd.Series", chosen: dict[str, int], path: Path) -> None:
    if levels.isna().all():
        needed = max(chosen["short_window"], chosen["long_window"]) + chosen["return_period"] + chosen["lag"]
        raise InputError(
            f"{path.name} is too short for risk control (C-23), whose first return needs {needed} levels. "
            "Add earlier levels, or shorten the windows."
        )
