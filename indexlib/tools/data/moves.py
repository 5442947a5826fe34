"""What moves a market's prices, as tables: dividends, events, and the large one-day moves before and after those."""

import numpy as np
import pandas as pd

from indexlib.market.actions import dividends, exits, share_changes
from indexlib.market.market import Market
from indexlib.market.panel import Panel, panel_of

LARGE = 1.08
"""A move counts where a price is multiplied or divided by this."""
BLOCK_DAYS = 256
DISTRESS_DAYS = 30
"""A fall this many weekdays before a bankruptcy or reorganisation needs no other explanation."""


def in_own_currency(market: Market) -> pd.DataFrame:
    """Each dividend's `day, security, close`, and its `amount`, turned from the `given` currency into its `own`."""
    panel, paid = panel_of(market), market.derived(dividends)
    days = np.repeat(np.arange(len(panel.days)), np.diff(paid.starts))
    securities, given, rates = paid.security[: len(days)], paid.currency[: len(days)], panel.rates(market.risk_currency)
    own = panel.currency[days, securities]
    amount = paid.amount[: len(days)] * np.where(given == own, 1, rates[days, given] / rates[days, own])
    table = pd.DataFrame({"day": days, "security": securities, "close": panel.close[days, securities]})
    return table.assign(amount=amount, given=given, own=own, in_price=paid.counted[: len(days), 0] > 0)


def paid_dividends(market: Market) -> pd.DataFrame:
    """Those with a rate and a close `before`, which is for the ex-date's shares."""
    paid = market.derived(in_own_currency).join(market.derived(_share_changes)["shares"], on=["day", "security"])
    before = _close_before(panel_of(market), paid["day"].to_numpy(), paid["security"].to_numpy())
    return paid.assign(before=before / paid.pop("shares").fillna(1)).dropna()


def large_moves(market: Market) -> pd.DataFrame:
    """Each large move, and each day with a split, rights or a spin-off, in order of security and day.

    `price` is the close over the one before. `total` is the same for a holder, with the day's events and dividend.
    """
    panel, changes = panel_of(market), market.derived(_share_changes)
    found = [changes.index.to_frame(index=False)]
    for start in range(1, len(panel.days), BLOCK_DAYS):
        closes = panel.close[start - 1 : start + BLOCK_DAYS]
        ratios = closes[1:] / closes[:-1]
        days, securities = np.nonzero((ratios > LARGE) | (ratios < 1 / LARGE))
        found.append(pd.DataFrame({"day": days + start, "security": securities}))
    moves = pd.concat(found).drop_duplicates().sort_values(["security", "day"], ignore_index=True)
    days, securities = moves["day"].to_numpy(), moves["security"].to_numpy()
    moves["close"], moves["before"] = panel.close[days, securities], _close_before(panel, days, securities)
    moves["price"] = moves["close"] / moves["before"]

    paid = market.derived(paid_dividends).groupby(["day", "security"])["amount"].sum()
    moves = moves.join(changes, on=["day", "security"]).join(paid, on=["day", "security"])
    worth = moves["close"] + moves["amount"].fillna(0) + moves["spun_off"].fillna(0)
    moves["total"] = worth * moves["shares"].fillna(1) / moves["before"]
    moves["in_distress"] = False
    for event in (event for events in market.derived(exits).values() for event in events):
        if event.type in ("bankruptcy", "reorganisation"):
            near = (securities == event.security) & (abs(days - event.day) <= DISTRESS_DAYS)
            moves.loc[near, "in_distress"] = True
    return moves.assign(id=panel.ids[securities], date=panel.days[days]).dropna(subset="price")


def _close_before(panel: Panel, days: np.ndarray, securities: np.ndarray) -> np.ndarray:
    """The close of the weekday before, in the currency of the day itself."""
    earlier, rates = (days - 1).clip(0), panel.rates("USD")
    old, new = panel.currency[earlier, securities], panel.currency[days, securities]
    exchange = np.where(old == new, 1, rates[days, old] / rates[days, new])
    return np.where(days > 0, panel.close[earlier, securities] * exchange, np.nan)


def event_terms(market: Market) -> pd.DataFrame:
    """For each of C-14 and C-15: what it multiplies the `shares` by, and the value `spun_off` for each share."""
    panel, rows = panel_of(market), []
    for day, events in market.derived(share_changes).items():
        for event in events if day < len(panel.days) else ():
            spun_off, pair = 0.0, np.array([event.other, event.security])
            if event.type == "spin_off":
                child, own = panel.rate(day, pair, market.risk_currency)
                exchange = 1 if len(set(panel.currency[day, pair])) == 1 else child / own
                spun_off = event.ratio * panel.close[day, event.other] * exchange
            rows.append((day, event.date, event.security, event.multiplier, spun_off))
    kinds = {"day": int, "date": "M8[us]", "security": int, "shares": float, "spun_off": float}
    return pd.DataFrame(rows, columns=list(kinds)).astype(kinds)


def _share_changes(market: Market) -> pd.DataFrame:
    return market.derived(event_terms).groupby(["day", "security"]).agg({"shares": "prod", "spun_off": "sum"})
