"""`analyse` and `limit-costs`."""

import argparse
from pathlib import Path

import indexlib
from indexlib.errors import InputError
from indexlib.tools.cli.options import (
    Commands,
    add_command,
    add_rulebook,
    add_span,
    chosen_market,
    chosen_rulebook,
    doubted,
    print_table,
    say,
)

TABLES = ("summary", "attribution", "daily-attribution", "parent-levels", "net-of-costs", "capacity")


def add(commands: Commands) -> None:
    analyse = add_command(commands, "analyse", "Print a result beside its parent, by cause, or after costs.", _analyse)
    analyse.add_argument("result", type=Path, metavar="RESULT", help="the result folder of a run")
    analyse.add_argument(
        "table", nargs="?", choices=TABLES, default="summary", metavar="TABLE", help=f"{', '.join(TABLES)}"
    )
    analyse.add_argument("--bps", type=float, metavar="X", help="for net-of-costs: the cost of each purchase and sale")
    analyse.add_argument("--share", type=float, metavar="X", help="for capacity: the share of ADTV (default: 0.2)")
    analyse.add_argument("--by", choices=("cause", "security"), help="for an attribution (default: cause)")

    costs = add_command(commands, "limit-costs", "Print what each rule costs, from a run with it waived.", _limit_costs)
    add_rulebook(costs)
    costs.add_argument(
        "--rule", action="append", metavar="RULE", help="only this one (default: all that can be waived)"
    )
    add_span(costs)
    costs.add_argument("--scheduler", metavar="ADDRESS", help="a Dask scheduler, as tcp://HOST:PORT")
    costs.add_argument("--out", type=Path, metavar="DIR", help="keep the runs' result folders here")


def _analyse(arguments: argparse.Namespace) -> int:
    from indexlib.tools.show.beside_parent import summary_title

    if (arguments.bps is None) == (arguments.table == "net-of-costs"):
        raise InputError("The table net-of-costs and --bps go together, as in: net-of-costs --bps 10.")
    if arguments.share is not None and arguments.table != "capacity":
        raise InputError("--share is for the table capacity, as in: capacity --share 0.2.")
    if arguments.by and not arguments.table.endswith("attribution"):
        raise InputError("--by is for an attribution, as in: attribution --by security.")
    result, by = indexlib.read_result(arguments.result), arguments.by or "cause"
    table = {
        "summary": result.summary,
        "attribution": lambda: result.attribution(linked=True, by=by),
        "daily-attribution": lambda: result.attribution(by=by).set_index("date"),
        "parent-levels": lambda: result.parent_levels,
        "net-of-costs": lambda: result.net_of_costs(arguments.bps),
        "capacity": lambda: result.capacity() if arguments.share is None else result.capacity(arguments.share),
    }[arguments.table]()
    print_table(table.reset_index())
    if arguments.table == "summary":
        say(f"{summary_title(table)}.")
    return doubted(result.manifest["doubts"], synthetic=result.manifest["synthetic"])


def _limit_costs(arguments: argparse.Namespace) -> int:
    from indexlib.tools.sweep.executors import usable_cores

    rulebook = chosen_rulebook(arguments)
    options = {name: getattr(arguments, name) for name in ("start", "end", "out", "scheduler")}
    market = chosen_market(arguments, rulebook)
    table = rulebook.limit_costs(market, rules=arguments.rule, workers=usable_cores(), **options)
    print_table(table.reset_index())
    with_all = ", ".join(f"{name} {value:.4g}" for name, value in table.attrs["with_all"].items())
    say(f"Each figure is a run with the rule waived, less the run with it, which has: {with_all}.")
    return doubted(table.attrs["doubts"])
