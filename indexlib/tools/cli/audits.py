"""`publish`, `explain`, `reconcile` and `compare`, which read result folders."""

import argparse
from pathlib import Path

import indexlib
from indexlib.tools.cli.options import Commands, add_command, add_names, doubted, given, print_table, say


def add(commands: Commands) -> None:
    does = "Write a day's closing, opening, pro forma and corporate-action files."
    publish = add_command(commands, "publish", does, _publish)
    publish.add_argument("result", type=Path, metavar="RESULT_DIR", help="the result folder of a run")
    publish.add_argument("--data", type=Path, metavar="DIR", required=True, help="the data folder of that run")
    publish.add_argument("--date", metavar="DATE", help="the day of the close (default: the result's last)")
    publish.add_argument("--out", type=Path, metavar="DIR", required=True, help="the folder to write")

    explain = add_command(commands, "explain", "Say in words why a security has its weight.", _explain)
    explain.add_argument("result", type=Path, metavar="RESULT_DIR", help="the result folder")
    explain.add_argument("--month", required=True, help="the review, as 2025-05")
    explain.add_argument("--id", required=True, help="the security, held or not")

    reconcile = add_command(commands, "reconcile", "Compare a result with published weights or levels.", _reconcile)
    reconcile.add_argument("result", type=Path, metavar="RESULT_DIR", help="the result folder")
    reconcile.add_argument("--weights", type=Path, metavar="FILE", help="the published `id, weight`")
    reconcile.add_argument("--month", help="their review, as 2025-05")
    reconcile.add_argument(
        "--levels", type=Path, action="append", metavar="FILE", help="or else the published `date, level`"
    )
    reconcile.add_argument("--column", metavar="NAME", help="the series of levels.csv that they stand for")
    reconcile.add_argument("--name", default="", help="which published series, where the file lists several by name")
    reconcile.add_argument("--tolerance-bp", type=float, metavar="BP", help="what may differ (default: the rounding)")
    reconcile.add_argument("--chart", type=Path, metavar="FILE.html", help="also write the finding with a chart")
    reconcile.add_argument("--data", type=Path, metavar="DIR", help="the data folder, for weights by ISIN or the like")
    add_names(reconcile)

    compare = add_command(commands, "compare", "Print what changed between two results.", _compare)
    compare.add_argument("first", type=Path, metavar="FIRST_DIR", help="the first result folder")
    compare.add_argument("second", type=Path, metavar="SECOND_DIR", help="the second")


def _publish(arguments: argparse.Namespace) -> int:
    files = indexlib.publish(arguments.result, arguments.data, arguments.date)
    files.save(arguments.out)
    print_table(files.tables["levels.csv"])
    say(f"The files of {files.manifest['date']} are in {arguments.out}.")
    return doubted(files.manifest["doubts"], synthetic=files.manifest["synthetic"])


def _explain(arguments: argparse.Namespace) -> int:
    print(indexlib.explain(arguments.result, arguments.month, arguments.id).text)
    return _doubted(arguments.result)


def _reconcile(arguments: argparse.Namespace) -> int:
    options = given(arguments, "weights", "month", "levels", "column", "name", "tolerance_bp")
    market = arguments.data and indexlib.read_market(arguments.data)
    found = indexlib.reconcile(arguments.result, market=market, **options)
    if arguments.chart:
        found.save(arguments.chart)
    print_table(found.table.reset_index())
    say(found.text)
    if arguments.chart or not found.ok:
        say(f"The chart is in {arguments.chart}." if arguments.chart else "For a chart, add --chart FILE.html.")
    status = _doubted(arguments.result)
    return status if found.ok else 1


def _compare(arguments: argparse.Namespace) -> int:
    table = indexlib.compare(arguments.first, arguments.second)
    print_table(table)
    say(*table.attrs["summary"])
    return _doubted(arguments.first, arguments.second)


def _doubted(*folders: Path) -> int:
    return doubted(*(indexlib.read_result(folder).manifest["doubts"] for folder in folders))
