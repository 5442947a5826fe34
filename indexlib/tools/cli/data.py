"""`check-data` and `import`."""

import argparse
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import indexlib
from indexlib.errors import InputError
from indexlib.rulebooks import NAMES
from indexlib.tools.cli.options import Commands, add_command, add_names, add_rulebook, chosen_rulebook, print_table, say

if TYPE_CHECKING:
    from indexlib.tools.audit.readiness import Readiness
    from indexlib.tools.data.health import Health

COLUMNS = ["level", "check", "file", "subject", "date", "finding"]
LEVELS = {"fail": "fault", "question": "warning", "pass": "accepted", "not checked": "note"}
KINDS = {
    "holdings": "Import a fund's holdings (iShares, SPDR, Vanguard and others) as the parent and its securities.",
    "prices": "Import daily prices (Yahoo, Stooq, Alpha Vantage and others), with their dividends and splits.",
    "rates": "Import SOFR or USD LIBOR, from FRED or the New York Fed.",
    "fx": "Import exchange rates, from the European Central Bank, FRED or Yahoo.",
    "risk-model": "Import a risk model from Barra's flat files.",
}


def add(commands: Commands) -> None:
    does = "List a data folder's faults, and the rulebooks that it can run."
    check = add_command(commands, "check-data", does, _check)
    check.add_argument("folder", type=Path, metavar="DIR", help="the data folder")
    add_rulebook(check, optional=True, data="")
    check.epilog = (
        "Exit status 2: there is a fault, or RULEBOOK cannot run with the options given. Warnings alone give 0. "
        "A result that rests on one gives 4, until accepted.csv has its row."
    )

    importing = add_command(commands, "import", "Add downloads or a vendor's files to a data folder.")
    kinds = importing.add_subparsers(dest="kind", metavar="KIND", required=True)
    for kind, does in KINDS.items():
        command = add_command(kinds, kind, does, _import)
        command.add_argument("files", type=Path, nargs="+", metavar="FILE", help="as downloaded")
        command.add_argument("--into", type=Path, required=True, metavar="DIR", help="the data folder, old or new")
        add_names(command, securities=kind != "fx")
        if kind == "holdings":
            command.add_argument("--date", metavar="DATE", help="the holdings' date, where the file gives none")
        if kind == "prices":
            command.add_argument(
                "--closes",
                choices=("as-traded", "split-adjusted", "total-return"),
                help="what the closes are, where no column Adj Close shows it",
            )
            command.add_argument(
                "--units",
                choices=("whole", "minor", "mixed"),
                help="pounds, pence, or closes in pounds and dividends in pence; and so for rand, shekels and dinars",
            )
        command.add_argument("--replace", action="store_true", help="replace the folder's rows where they differ")
        command.set_defaults(map=None, date=None, closes=None, units=None, own=())


def _check(arguments: argparse.Namespace) -> int:
    import pandas as pd

    from indexlib.tools.audit.readiness import readiness
    from indexlib.tools.data.health import check_folder

    if arguments.rulebook is None and (arguments.set or arguments.params or arguments.waive):
        raise InputError("--set, --params and --waive belong to one rulebook. Name it after the folder.")
    chosen = [chosen_rulebook(arguments)] if arguments.rulebook else [indexlib.rulebook(name) for name in NAMES]
    health = check_folder(arguments.folder)
    verdicts = [readiness(rulebook, health.market) for rulebook in chosen if health.is_readable]

    rows = [(LEVELS[x.verdict], x.entry, x.file, x.subject, x.date, x.explanation) for x in health.findings]
    rows += [row for verdict in verdicts for row in _readiness_rows(verdict)]
    print_table(pd.DataFrame(rows, columns=COLUMNS).astype({"date": "M8[us]"}))
    say(*_summary(health, verdicts))
    is_stuck = arguments.rulebook and not all(verdict.as_given for verdict in verdicts)
    return 2 if is_stuck or any(LEVELS[each.verdict] == "fault" for each in health.findings) else 0


def _readiness_rows(verdict: "Readiness") -> Iterator[tuple[str, str, str, str, None, str]]:
    said = [("lacks data", reason) for reason in verdict.ways[0].reasons] if verdict.ways else []
    said += [("can run", f"With {way.options}") for way in verdict.ways]
    said += [("has no levels" if verdict.ways else "cannot run", verdict.obstacle)] if verdict.obstacle else []
    return (("rulebook", check, "", verdict.rulebook, None, text) for check, text in said)


def _summary(health: "Health", verdicts: list["Readiness"]) -> Iterator[str]:
    levels = Counter(LEVELS[each.verdict] for each in health.findings)
    yield f"\nFaults: {levels['fault']:,}. Warnings: {levels['warning']:,}."
    for (level, check, mend), count in Counter((LEVELS[x.verdict], x.entry, x.mend) for x in health.findings).items():
        if mend:
            yield f"- {check} ({count:,} {level}{'s' if count > 1 else ''}). {mend}"
    if levels["warning"]:
        yield "To accept a warning, copy its row to accepted.csv in the folder, and add a column `reason`."
    if not health.is_readable:
        checks = f"{len(health.waiting)} further checks, and the rulebooks," if health.waiting else "The rulebooks"
        yield f"{checks} wait until the files can be read. Mend them, and run this again."
    for verdict in verdicts:
        if not verdict.ways:
            yield f"{verdict.rulebook} cannot run. {verdict.obstacle}"
        elif verdict.obstacle:
            yield f"{verdict.rulebook} has its reviews, but no levels. {verdict.obstacle}"
        else:
            yield f"{verdict.rulebook} runs with {verdict.ways[-1].options}"


def _import(arguments: argparse.Namespace) -> int:
    from indexlib.tools.data.importers import import_files
    from indexlib.tools.files.brought import parsed_headings

    done = import_files(
        arguments.kind,
        arguments.files,
        arguments.into,
        mapping=arguments.map,
        replace=arguments.replace,
        date=arguments.date or "",
        closes=arguments.closes or "",
        units=arguments.units or "",
        headings=parsed_headings(arguments.heading),
        own=arguments.own,
        date_order=arguments.date_order,
        decimal=arguments.decimal,
    )
    print_table(done.counts)
    say(*done.notes)
    return 0
