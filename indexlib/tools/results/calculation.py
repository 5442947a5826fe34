"""The calculator's record as tables: index shares, divisors and the journal. From them a leg's state comes back."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from indexlib.engine.history import Run
from indexlib.levels.leg import VARIANTS, Basket, Entry, Sale
from indexlib.market.asof import positions
from indexlib.market.market import Market
from indexlib.market.panel import panel_of
from indexlib.tools.results.layout import COLUMNS


def index_shares(run: Run) -> pd.DataFrame:
    """A row wherever a holding's shares, or its wait to be sold, differ from those at the open or close before."""
    if run.ledger is None:
        return pd.DataFrame(columns=COLUMNS["index_shares.parquet"])
    panel, parts = panel_of(run.market), []
    for leg, closes in run.ledger.baskets.items():
        moments = [*(("open", x) for x in run.ledger.opens[leg]), *(("close", x) for x in closes)]
        moments.sort(key=lambda moment: moment[1].day)
        for at, basket, changed, shares in _changes(moments, len(panel.ids)):
            rules = np.full(len(changed), "", object)
            for security, sale in basket.to_sell.items():
                rules[changed == security] = sale.rule
            about = (np.full(len(changed), each, object) for each in (at, leg))
            parts.append((np.full(len(changed), basket.day), *about, changed, shares, rules))
    days, ats, legs, securities, shares, rules = map(np.concatenate, zip(*parts, strict=True))
    columns = panel.days[days], ats, legs, panel.ids[securities], shares, rules
    table = pd.DataFrame(dict(zip(COLUMNS["index_shares.parquet"], columns, strict=True)))
    return table.sort_values("date", kind="stable", ignore_index=True)


def _changes(moments: list[tuple[str, Basket]], size: int) -> Iterator[tuple[str, Basket, np.ndarray, np.ndarray]]:
    before: np.ndarray = np.zeros(size)
    waiting: set[int] = set()
    for at, basket in moments:
        shares = np.bincount(basket.held, basket.shares, size)
        is_changed = shares != before
        is_changed[list(waiting ^ set(basket.to_sell))] = True
        if len(changed := np.flatnonzero(is_changed)):
            yield at, basket, changed, shares[changed]
        before, waiting = shares, set(basket.to_sell)


def divisors(run: Run) -> pd.DataFrame:
    if run.ledger is None:
        return pd.DataFrame(columns=COLUMNS["divisors.csv"])
    parts = []
    for leg, closes in run.ledger.baskets.items():
        figures = np.array([[*each.levels, *each.divisors] for each in closes])
        part = pd.DataFrame(figures, columns=COLUMNS["divisors.csv"][2:])
        parts.append(part.assign(date=run.ledger.days, leg=leg)[COLUMNS["divisors.csv"]])
    return pd.concat(parts).sort_values("date", kind="stable", ignore_index=True)


def journal(run: Run) -> pd.DataFrame:
    if run.ledger is None:
        return pd.DataFrame(columns=COLUMNS["journal.csv"])
    panel, legs = panel_of(run.market), run.ledger.journals
    table = pd.DataFrame([(leg, *entry) for leg in legs for entry in legs[leg]], columns=["leg", *Entry._fields])
    table["date"], table["id"] = panel.days[table["day"]], panel.ids[table["security"]].where(table["security"] >= 0)
    for side in ("before", "after"):
        table[[f"{variant}_divisor_{side}" for variant in VARIANTS]] = np.stack(table[f"divisors_{side}"].tolist())
    return table[COLUMNS["journal.csv"]].sort_values("date", kind="stable", ignore_index=True)


def stored_baskets(
    tables: Mapping[str, pd.DataFrame], market: Market, date: pd.Timestamp, currency: str
) -> dict[str, Basket]:
    """Each leg's state at this close, from which `open_day` goes on."""
    panel, shares, legs = panel_of(market), tables["index_shares.parquet"], {}
    day, shares = panel.day(date, "the stored index"), shares[shares["date"] <= date]
    for leg, figures in tables["divisors.csv"].set_index("date").loc[[date]].set_index("leg").iterrows():
        rows = shares[shares["leg"] == leg].drop_duplicates("id", keep="last").query("shares > 0")
        rows = rows.set_axis(positions(panel.ids, rows["id"])).sort_index()
        held, (levels, divisors) = rows.index.to_numpy(), figures.to_numpy(float).reshape(2, -1)
        to_sell = {security: Sale(rule) for security, rule in rows["to_sell"].items() if rule}
        prices = panel.value(day, held, currency, "the stored index")
        legs[leg] = Basket(day, held, rows["shares"].to_numpy(), prices, levels, divisors, to_sell)
    return legs
