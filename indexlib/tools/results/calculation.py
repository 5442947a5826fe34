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


def stored_closes(
    tables: Mapping[str, pd.DataFrame], market: Market, until: pd.Timestamp, currency: str
) -> dict[str, list[Basket]]:
    """Each leg's state at every close up to this day."""
    panel, changes, closes = panel_of(market), tables["index_shares.parquet"], tables["divisors.csv"]
    legs: dict[str, list[Basket]] = {}
    for leg, figures in closes[closes["date"] <= until].groupby("leg") if len(closes) else ():
        rows, baskets = changes[changes["leg"] == leg], legs.setdefault(leg, [])
        numbers, counts, rules = positions(panel.ids, rows["id"]), rows["shares"].to_numpy(), rows["to_sell"].to_numpy()
        days = range(first := panel.day(figures["date"].iloc[0], "the stored index"), first + len(figures))
        stops = rows["date"].searchsorted(figures["date"], side="right")
        shares, waits, start = np.zeros(len(panel.ids)), np.full(len(panel.ids), "", object), 0
        for day, stop, row in zip(days, stops, figures.iloc[:, 2:].to_numpy(float), strict=True):
            if stop > start:  # of two rows for one security, the later counts
                shares[numbers[start:stop]], waits[numbers[start:stop]] = counts[start:stop], rules[start:stop]
                held, start = np.flatnonzero(shares), stop
                own, to_sell = shares[held], {int(x): Sale(waits[x]) for x in held[waits[held] != ""]}
            prices = panel.value(day, held, currency, "the stored index")
            baskets.append(Basket(day, held, own, prices, row[: len(VARIANTS)], row[len(VARIANTS) :], to_sell))
    return legs
