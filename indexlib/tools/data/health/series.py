"""The doubts about a series of levels that stands on its own."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from indexlib.engine.judging import Finding
from indexlib.market.market import Market
from indexlib.tools.data.health.check import is_accepted, with_its_row
from indexlib.tools.data.health.prices import LONE_PRICE
from indexlib.tools.data.importers.destination import Destination
from indexlib.tools.files.folder import make_market

SUBJECT = "level"


def doubts_in_series(levels: pd.Series, path: Path | None = None) -> list[Finding]:
    """The levels are checked as one security's closes would be. `accepted.csv` lies beside their file, if any."""
    securities = pd.DataFrame([{"id": SUBJECT, "country": "US", "currency": "USD", "sector": SUBJECT}])
    prices = pd.DataFrame({"date": levels.index, "id": SUBJECT, "close": levels.to_numpy()}).query("close > 0")
    market = make_market({"securities": securities, "prices": prices})
    doubts = [LONE_PRICE.signed(each, market) for each in LONE_PRICE.find(market)]
    if path is None:
        return [replace(each, file="", mend="") for each in doubts]
    owner = Market(tables={"accepted": Destination(path.parent).rows("accepted", "check", "subject", "date")})
    return [with_its_row(replace(x, file=path.name), "beside the file") for x in doubts if not is_accepted(owner, x)]
