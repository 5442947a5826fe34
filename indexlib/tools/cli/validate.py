"""`validate`."""

import argparse
from pathlib import Path

from indexlib.errors import InputError
from indexlib.tools.cli import options


def add(commands: options.Commands) -> None:
    does = "Judge a provider's weights and levels against every rule, and write a document to sign."
    command = options.add_command(commands, "validate", does, _validate)
    options.add_rulebook(command)
    options.add_files(command, "--weights", "the provider's weights at each review", required=True)
    options.add_files(command, "--levels", "its published levels")
    command.add_argument("--series", action="append", default=[], metavar="OURS=THEIRS", help="name a series of levels")
    options.add_names(command)
    command.add_argument("--start", metavar="MONTH", help="the first review to judge (default: the first given)")
    command.add_argument("--end", metavar="DATE", help="the last day (default: the last in the files)")
    command.add_argument("--previous", type=Path, metavar="FILE", help="the holdings before the first review")
    command.add_argument("--previous-date", metavar="DATE", help="the close at which those holdings stand")
    command.add_argument("--launch", action="store_true", help="the first weights are the index's first")
    command.add_argument("--fund", action="store_true", help="the weights are a fund's holdings, on any dates")
    how_far = "how far the data may lie from the provider's: none, or as in emissions=15%%,exposures=0.2,parent=1%%"
    command.add_argument("--uncertainty", metavar="SIZES", help=f"{how_far} (default: the files decide)")
    command.add_argument("--strict", action="store_true", help="exit with status 4 even for a rule that is waived")
    command.add_argument("--out", type=Path, required=True, metavar="DIR", help="the folder for the document")


def _validate(arguments: argparse.Namespace) -> int:
    from indexlib.engine.judging import NOT_CHECKED
    from indexlib.tools.files.brought import paths_of
    from indexlib.tools.results.folder import check_out

    series = {}
    for words in arguments.series:
        ours, _, theirs = (part.strip() for part in words.partition("="))
        if not (ours and theirs) or ours in series:
            raise InputError(f'--series {words} is not understood. Name each series once, as in net="Index Level".')
        series[ours] = theirs
    check_out(arguments.out, "validate", paths_of(arguments.weights, arguments.levels, arguments.previous))
    rulebook = options.chosen_rulebook(arguments)
    given = options.given(arguments, "weights", "levels", "previous", "previous_date")
    given |= options.given(arguments, "start", "end", "launch", "fund", "uncertainty")
    validation = rulebook.validate(options.chosen_market(arguments, rulebook), series=series, **given)
    validation.save(arguments.out)
    options.say(f"The validation is in {arguments.out}. Start with {arguments.out / 'validation.html'}.")
    options.say(validation.text)
    is_unchecked = arguments.strict and (validation.findings["verdict"] == NOT_CHECKED).any()
    return validation.exit_status or (4 if is_unchecked else 0)
