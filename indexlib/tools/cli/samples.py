"""`indexlib sample`: writes a synthetic market as a data folder."""

import argparse
from pathlib import Path

from indexlib.tools.cli.options import Commands, add_command, say


def add(commands: Commands) -> None:
    command = add_command(commands, "sample", "Write a synthetic market as a data folder.", _write_sample)
    command.add_argument("market", metavar="world|europe|emerging", help="which market")
    command.add_argument("--out", type=Path, required=True, metavar="DIR", help="a new or empty folder")
    command.add_argument("--securities", type=int, metavar="N", help="members of the parent (1400, 420 and 1200)")
    command.add_argument("--years", type=int, metavar="N", help="years of reviews, up to January 2026 (3)")
    command.add_argument("--seed", type=int, metavar="N", help="another seed gives another market (1)")
    command.add_argument("--format", choices=("csv", "parquet"), default="csv", help="of the tables (csv)")


def _write_sample(arguments: argparse.Namespace) -> int:
    from indexlib.tools.data.sample import generate_market, sample_market
    from indexlib.tools.files.folder import write_market
    from indexlib.tools.files.writing import check_destination, whole_folder

    check_destination(arguments.out)
    shape = {"securities": arguments.securities, "years": arguments.years, "seed": arguments.seed}
    is_usual = all(value is None for value in shape.values())  # any other would only fill the cache with a second copy
    market = sample_market(arguments.market) if is_usual else generate_market(arguments.market, **shape)
    with whole_folder(arguments.out) as draft:
        write_market(market, draft, arguments.format)
    dates = market.tables["prices"]["date"]
    say(
        f"Wrote the synthetic market {market.name} to {arguments.out}, "
        f"with prices from {dates.iloc[0]:%Y-%m-%d} to {dates.iloc[-1]:%Y-%m-%d}. Nothing in it is real."
    )
    return 0
