"""`calendar` and `rules`."""

import argparse

from indexlib.cli.options import Commands, add_command, add_rulebook, chosen_market, chosen_rulebook, print_table, say
from indexlib.errors import InputError
from indexlib.rulebooks import NAMES


def add(commands: Commands) -> None:
    calendar = add_command(commands, "calendar", "Print the dates of a year's reviews.")
    add_rulebook(calendar, data="a data folder, for its risk model's releases and its review_dates")
    calendar.add_argument("--year", type=int, required=True, help="the year of the reviews' months")
    calendar.set_defaults(action=_calendar)

    rules = add_command(commands, "rules", "List the rules, with their parameters, values and units.")
    add_rulebook(rules, optional=True, data="")
    rules.set_defaults(action=_rules)


def _calendar(arguments: argparse.Namespace) -> int:
    rulebook = chosen_rulebook(arguments)
    table = rulebook.calendar(arguments.year, chosen_market(arguments, rulebook) if arguments.data else None)
    print_table(table.reset_index())
    for note in table.attrs["notes"]:
        say(note)
    return 0


def _rules(arguments: argparse.Namespace) -> int:
    import indexlib
    from indexlib.audit.listings import rule_table

    if arguments.rulebook is None and (arguments.set or arguments.params or arguments.waive):
        raise InputError("--set, --params and --waive belong to one rulebook. Name it: indexlib rules RULEBOOK.")
    chosen = [chosen_rulebook(arguments)] if arguments.rulebook else [indexlib.rulebook(name) for name in NAMES]
    print_table(rule_table(chosen))
    return 0
