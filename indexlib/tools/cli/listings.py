"""`calendar`, `rules`, `needs` and `readings`."""

import argparse
from pathlib import Path

import indexlib
from indexlib.errors import InputError
from indexlib.rulebooks import NAMES
from indexlib.tools.cli.options import (
    Commands,
    add_command,
    add_rulebook,
    chosen_market,
    chosen_rulebook,
    print_table,
    say,
    settings,
)


def add(commands: Commands) -> None:
    calendar = add_command(commands, "calendar", "Print the dates of a year's reviews.", _calendar)
    add_rulebook(calendar, data="a data folder, for its risk model's releases and its review_dates")
    calendar.add_argument("--year", type=int, required=True, help="the year of the reviews' months")

    rules = add_command(commands, "rules", "List the rules, with their parameters, values and units.", _rules)
    add_rulebook(rules, optional=True, data="")

    needs = add_command(commands, "needs", "List the tables and columns that a rulebook reads, and why.", _needs)
    add_rulebook(needs, data="a data folder on which it runs, if the sample market lacks what it reads")

    does = "List the readings of unclear sources, with each switch's effect."
    readings = add_command(commands, "readings", does, _readings)
    add_rulebook(readings, optional=True, data="with --measure: the data folder (default: the sample market)")
    readings.add_argument("--measure", type=Path, metavar="DIR", help="measure the effects anew, with the runs in DIR")
    readings.add_argument("--start", metavar="MONTH", help="with --measure: the first review")
    readings.add_argument("--end", metavar="DATE", help="with --measure: the last day")


def _calendar(arguments: argparse.Namespace) -> int:
    rulebook = chosen_rulebook(arguments)
    market = chosen_market(arguments, rulebook) if arguments.data else None
    say(*(market.notes if market else ()))
    table = rulebook.calendar(arguments.year, market)
    print_table(table.reset_index())
    say(*table.attrs["notes"])
    return 0


def _rules(arguments: argparse.Namespace) -> int:
    from indexlib.tools.audit.listings import rule_table

    _check_rulebook_is_named(arguments)
    chosen = [chosen_rulebook(arguments)] if arguments.rulebook else [indexlib.rulebook(name) for name in NAMES]
    print_table(rule_table(chosen))
    return 0


def _needs(arguments: argparse.Namespace) -> int:
    from indexlib.tools.audit.needs import data_needed

    rulebook = chosen_rulebook(arguments)
    print_table(data_needed(rulebook, chosen_market(arguments, rulebook)))
    return 0


def _readings(arguments: argparse.Namespace) -> int:
    from indexlib.tools.audit.readings import reading_table, readings
    from indexlib.tools.sweep import Combination
    from indexlib.tools.sweep.effects import measure_effects

    _check_rulebook_is_named(arguments)
    span = {"data": arguments.data, "start": arguments.start, "end": arguments.end}
    if arguments.measure is None and (any(span.values()) or arguments.set or arguments.params or arguments.waive):
        raise InputError("The listed effects are those of the published rules on the samples. Add --measure DIR.")
    if arguments.measure is None:
        table = readings(arguments.rulebook)
    else:
        ours = Combination("", "", settings(arguments), tuple(arguments.waive), make=indexlib.rulebook)
        names = [arguments.rulebook] if arguments.rulebook else NAMES
        table = reading_table(arguments.rulebook, measure_effects(names, ours, arguments.measure, **span))
    print_table(table)
    if not arguments.data:
        say("The effects are measured on the synthetic sample markets.")
    return 0


def _check_rulebook_is_named(arguments: argparse.Namespace) -> None:
    given = (getattr(arguments, name, None) for name in ("set", "params", "waive", "data"))
    if arguments.rulebook is None and any(given):
        raise InputError(f"Those options belong to one rulebook. Name it: indexlib {arguments.command} RULEBOOK.")
