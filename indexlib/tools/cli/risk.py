"""`indexlib risk-model`: estimates an open risk model, and writes a whole data folder with it."""

import argparse
from pathlib import Path

from indexlib.errors import some
from indexlib.parameters import describe, with_changes
from indexlib.tools.cli.options import Commands, add_command, add_settings, doubted, print_table, say, settings
from indexlib.tools.data.estimator.settings import Estimation


def add(commands: Commands) -> None:
    does = "Estimate a factor risk model from prices and fundamentals."
    command = add_command(commands, "risk-model", does, _estimate)
    command.add_argument("--data", type=Path, required=True, metavar="DIR", help="the data folder")
    command.add_argument("--out", type=Path, required=True, metavar="DIR", help="a new folder: the data and the model")
    add_settings(command)
    command.epilog = "Prints each style with the models that have it. Parameters, with days in weekdays: " + " ".join(
        f"{row['parameter']} ({row['value'] or 'none'}): {row['meaning']}." for row in describe(Estimation())
    )


def _estimate(arguments: argparse.Namespace) -> int:
    from indexlib.market.panel import panel_of
    from indexlib.market.snapshot import UNCLASSIFIED
    from indexlib.tools.data.estimator.estimate import REPLACED_TABLES, estimate_risk_model, style_report
    from indexlib.tools.data.estimator.folder import write_with_model
    from indexlib.tools.data.health import used
    from indexlib.tools.files.folder import read_market
    from indexlib.tools.files.writing import check_destination

    changes = settings(arguments)
    chosen = with_changes(Estimation(), changes)
    check_destination(arguments.out)
    market = read_market(arguments.data)
    say(*market.notes)
    days, ids = panel_of(market).days, market.tables["securities"]["id"]
    reads = [*used.PRICE_TABLES, *(["close"] if "shares" in market.tables.get("fundamentals", ()) else [])]
    reads += ["sector"] if (market.tables["securities"]["sector"] == UNCLASSIFIED).any() else []  # one industry
    doubts = used.doubts_in(market, [used.Use(ids, days[0], days[-1], reads)])
    say(*used.doubt_notes(doubts))
    estimated = estimate_risk_model(market, **changes)
    styles = style_report(estimated, **changes)
    write_with_model(estimated, arguments.data, arguments.out, describe(chosen), styles)

    print_table(styles)
    if replaced := [market.file_name(table) for table in REPLACED_TABLES if table in market.tables]:
        say(f"The input's own risk model is left out of the new folder: {some(replaced, 6)}.")
    dates = estimated.tables["specific_risk"]["date"]
    say(
        f"Wrote {dates.nunique()} monthly models, {dates.min():%Y-%m-%d} to {dates.max():%Y-%m-%d}, to {arguments.out}."
    )
    say("A rulebook runs on a model that lacks some of its styles only where you name them: --set missing_styles=A,B.")
    return doubted(each.entry for each in doubts)
