"""A day's files for the index's clients: its levels, its close, the next open, and what is known to come."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from indexlib.engine.history import trades_for
from indexlib.errors import InputError
from indexlib.levels.day import close_day, closing_prices, open_day
from indexlib.levels.leg import SAME_VALUE, VARIANTS, Basket, Entry, Maintenance
from indexlib.levels.series import SeriesKind, series_of
from indexlib.levels.tracker import Rebalance, Tracker
from indexlib.market import actions
from indexlib.market.asof import day_text
from indexlib.market.currencies import exchange_rates
from indexlib.market.market import Market
from indexlib.market.panel import Panel, panel_of
from indexlib.tools.results.calculation import stored_closes
from indexlib.tools.results.outlook import outlook
from indexlib.tools.results.record import stored_dates
from indexlib.tools.results.result import Result, rows_of

WEEKDAY = pd.offsets.BDay()
DAYS_OF_ACTIONS = 10
SAME_LEVEL = 1e-11
"""Levels that differ by this share, or less, differ by the rounding of floats."""
OF_HOLDINGS = "id name shares price currency fx weight leg"
HEADINGS = {
    "levels.csv": "date series level divisor next_divisor dividends currency fx leg reset_level",
    "close.csv": OF_HOLDINGS,
    "open.csv": OF_HOLDINGS,
    "pro_forma.csv": f"effective {OF_HOLDINGS}",
    "actions.csv": "date at id name type rule shares_before shares_after ratio cash currency other_id other_shares "
    "for_price for_gross for_net leg",
}
Legs = Mapping[str, Basket]


def daily_tables(result: Result, market: Market, date: pd.Timestamp) -> dict[str, pd.DataFrame]:
    """The calculator goes on from the stored close, through days on which prices stand still."""
    rules = Maintenance(**result.manifest["maintenance"])
    earlier = {pd.Timestamp(close): Maintenance(**x) for close, x in result.manifest["earlier_maintenance"].items()}
    closes, trades = stored_closes(result.tables, market, date, rules.currency), list(_announced_trades(result, date))
    until = max([date + DAYS_OF_ACTIONS * WEEKDAY, *(each.close for each in trades)])
    tracker = Tracker(ahead := outlook(market, date, until), rules, earlier=earlier)
    tracker.start_at(stored := {leg: each[-1] for leg, each in closes.items()})
    for each in trades:
        tracker.plan(each)
    pro_forma = [_holdings(ahead, rules, tracker.at_close(x.close)).assign(effective=x.close + WEEKDAY) for x in trades]
    closing = {leg: _before_its_trades(market, tracker.rules_on(x[-1].day), x) for leg, x in closes.items()}
    opening = {leg: open_day(ahead, tracker.rules_on(x.day + 1), x, []) for leg, x in stored.items()}
    found = {
        "levels.csv": _levels(result, market, date, closing, opening),
        "close.csv": _holdings(market, rules, closing),
        "open.csv": _holdings(ahead, rules, opening),
        "pro_forma.csv": pd.concat(pro_forma, ignore_index=True) if trades else pd.DataFrame(),
        "actions.csv": _actions(ahead, tracker, until),
    }
    names = ahead.tables["securities"].reindex(columns=["id", "name"]).groupby("id")["name"].last().astype("str")
    left_out = ["leg", "reset_level"] if len(stored) == 1 else []
    for name, table in found.items():
        table = table.assign(name=table["id"].map(names)) if "id" in table else table
        found[name] = table.reindex(columns=[each for each in HEADINGS[name].split() if each not in left_out])
    return found


def _announced_trades(result: Result, date: pd.Timestamp) -> Iterator[Rebalance]:
    """Those still to be made. A review with no day of announcement is known from its data date."""
    reviews = result.tables["reviews.csv"]
    for month in reviews["month"][(reviews["status"] == "rebalanced") & (reviews["effective"] > date)]:
        dates = stored_dates(result.manifest["reviews"][month]["dates"])
        if (dates.announced or dates.data_date) <= date:
            weights = rows_of(result, "weights.csv", month).set_index("id")["weight"]
            yield from (each for each in trades_for(dates, weights, is_live=True) if each.close > date)


def _before_its_trades(market: Market, rules: Maintenance, closes: Sequence[Basket]) -> Basket:
    """What a leg held through its last day, at that day's closing prices. On its first day, what it starts with."""
    if len(closes) == 1:
        return closes[0]
    opened = open_day(market, rules, closes[-2], [])
    if not np.allclose(close_day(market, rules, opened, []).levels, closes[-1].levels, SAME_LEVEL, 0):
        raise InputError(
            f"The stored level of {day_text(panel_of(market).days[opened.day])} does not follow from this data under "
            "today's treatment of events. Publish another day, or run from the start into another folder."
        )
    return replace(opened, prices=closing_prices(market, rules, opened)[0])


def _holdings(market: Market, rules: Maintenance, legs: Legs) -> pd.DataFrame:
    """A price is in the currency of its quote. It is that quote to the last digit, unless an event has changed it."""
    panel, parts = panel_of(market), []
    for leg, basket in legs.items():
        quotes, currencies = panel.quotes(basket.day, basket.held)
        fx = panel.rates(rules.currency)[basket.day, currencies]
        part = {"id": panel.ids[basket.held], "shares": basket.shares, "weight": basket.weights, "leg": leg}
        part["price"] = np.where(np.isclose(quotes * fx, basket.prices, SAME_VALUE, 0), quotes, basket.prices / fx)
        parts.append(pd.DataFrame(part | {"currency": panel.currencies[currencies], "fx": fx}))
    return pd.concat(parts, ignore_index=True)


def _levels(result: Result, market: Market, date: pd.Timestamp, closing: Legs, opening: Legs) -> pd.DataFrame:
    """A series that combines two legs has no divisor, so each of its legs gets a row that has."""
    levels, rows = result.tables["levels.csv"].set_index("date").loc[:date], []
    of_legs = result.tables["divisors.csv"].pivot(index="date", columns="leg").loc[levels.index]
    reset = _last_reset(result, date)
    for name, series in series_of(result.manifest).items():
        fx = exchange_rates(market, result.manifest["currency"], series.currency, levels.index)
        own = {name: ("" if series.of else series.leg, levels[name])}
        if len(closing) > 1 and series.kind is SeriesKind.INDEX and series.reinvests and not (series.of or series.leg):
            own |= {f"{name}_{leg}": (leg, of_legs[series.reinvests, leg] * fx / fx[0]) for leg in closing}
        for label, (leg, level) in own.items():
            row = {"date": date, "series": label, "level": level[date], "reset_level": level[reset]}
            if leg:
                values = np.array([closing[leg].value, opening[leg].value]) * fx[-1]
                row["divisor"], row["next_divisor"] = values / level[date] if level[date] else (np.inf, np.inf)
                row |= {"leg": leg, "dividends": str(series.reinvests), "fx": fx[-1]}
            rows.append(row | {"currency": series.currency})
    return pd.DataFrame(rows)


def _last_reset(result: Result, date: pd.Timestamp) -> pd.Timestamp:
    """The close at which a review last set the sizes of the legs."""
    reviews = result.tables["reviews.csv"]
    resets = ["rebalanced", *["held"] * bool(result.manifest["parameters"].get("reset_when_held"))]
    closes = reviews["effective"][reviews["status"].isin(resets)] - WEEKDAY
    return max([result.tables["levels.csv"]["date"].min(), *closes[closes <= date]])


def _actions(market: Market, tracker: Tracker, until: pd.Timestamp) -> pd.DataFrame:
    """In the order in which they are applied: a day's events at its open, its dividends, and then its leavers."""
    panel, paid, rows = panel_of(market), market.derived(actions.dividends), []
    ledger = tracker.ledger(until)
    assert ledger is not None
    for leg, closes in ledger.baskets.items():
        for before, close in pairwise(closes[: DAYS_OF_ACTIONS + 1]):
            about, at_open = {"date": panel.days[close.day], "leg": leg}, list[Entry]()
            opened = open_day(market, rules := tracker.rules_on(close.day), before, at_open)
            at_close = [each for each in ledger.journals[leg] if each.day == close.day][len(at_open) :]
            kept = ledger.before_trades.get(about["date"], {}).get(leg, close) if rules.dividends_stay else opened
            rows += [about | _action(panel, each) | {"at": "open"} for each in at_open]
            amounts = paid.amounts(rules.index_shares)
            for row in range(paid.starts[close.day], paid.starts[close.day + 1]):
                if shares := opened.shares_of(security := paid.security[row]):
                    entry = {"at": "close", "id": panel.ids[security], "type": "dividend", "rule": "C-13"}
                    entry |= {"shares_before": shares, "shares_after": kept.shares_of(security)}
                    entry |= {"cash": amounts[row], "currency": panel.currencies[paid.currency[row]]}
                    counted = zip(VARIANTS, amounts[row] * paid.counted[row], strict=True)
                    rows.append(about | entry | {f"for_{variant}": amount for variant, amount in counted})
            rows += [about | _action(panel, each) | {"at": "close"} for each in at_close if each.security >= 0]
    return pd.DataFrame(rows).sort_values("date", kind="stable", ignore_index=True) if rows else pd.DataFrame()


def _action(panel: Panel, entry: Entry) -> dict[str, object]:
    row = entry._asdict() | {"id": panel.ids[entry.security], "other_shares": entry.received}
    if event := entry.event:
        row |= {"ratio": event.ratio, "cash": event.cash, "currency": panel.currencies[event.currency]}
        row["other_id"] = panel.ids[event.other] if event.other >= 0 else None
    return row
