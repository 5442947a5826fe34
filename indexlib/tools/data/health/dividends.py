"""Dividends that are absent, that do not fit the prices, or that may bear the wrong tax."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd

from indexlib.engine.judging import Finding
from indexlib.errors import some
from indexlib.market.asof import day_text, positions
from indexlib.market.market import Market
from indexlib.market.panel import NO_PRICE, panel_of
from indexlib.market.snapshot import ONE_DAY
from indexlib.tools.data.health.check import Check, listings
from indexlib.tools.data.moves import paid_dividends

LARGE_YIELD = 0.10
TINY_YIELD = 0.0007
"""One payment over the price. A hundredth of any usual dividend is below the second."""
LEAST_DIVIDENDS = 50
DAYS_APART, LEAST_WAIT, SAME_AMOUNT = 7, 60, 0.01
"""A firm that ever waits for the second number of days does not pay nearly the same twice within the first."""
MOST_NAMED = 50
LEAST_SPECIAL = 0.0025
"""A smaller payment, over the price, moves a yield by less than the price does in a month."""
TOWERS, LATE = 1.5, 1.15
"""A regular dividend is seldom so many times any other, or its wait so many times the usual one."""
OVER_A_YEAR, MOST_A_YEAR = 285, 5
"""Weekdays, and the payments on each side that are looked at."""
YEAR = pd.Timedelta(days=366)
"""A firm that pays dividends pays within this."""
SOME_PAY = 10
"""Among so many of a country's firms, some pay."""
LEAST_EX_DATES = 50
"""With fewer, the waits between them say little."""


def absent_dividends(market: Market) -> Iterator[Finding]:
    """No table; a year with none, in the market or in one country; or a wait over twice as long as any other."""
    panel, paid, securities = panel_of(market), market.tables.get("dividends"), market.tables["securities"]
    is_a_trial = len(panel.ids) < LEAST_EX_DATES and panel.last_day - panel.days[0] <= YEAR / 2
    told = securities.reindex(columns=["id", "dividend_data"]).dropna()["id"]
    if paid is None and len(told) < len(securities) and ("withholding" in market.tables or not is_a_trial):
        yield Finding("There is no table of dividends, so gross and net levels are price levels.")
    if paid is None or paid.empty:
        return
    days = pd.Series(paid["date"].unique())
    longest = max(2 * days.diff().nlargest(2).min(), YEAR / 12) if len(days) >= LEAST_EX_DATES else YEAR
    in_the_market = list(_unpaid(days, panel.days[panel.days <= panel.last_day], longest))
    yield from in_the_market
    if in_the_market or len(days) < LEAST_EX_DATES:
        return
    payers, is_told = positions(panel.ids, paid["id"]), panel.ids.isin(told)
    for (country, currency), own in market.derived(listings).items():
        open_on = panel.days[(panel.age[:, own[~is_told[own]]] != NO_PRICE).sum(axis=1) >= SOME_PAY]
        if len(open_on):
            yield from _unpaid(paid["date"][np.isin(payers, own)], open_on, YEAR, currency, f" in {country}")


def _unpaid(
    ex_dates: pd.Series, days: pd.DatetimeIndex, longest: pd.Timedelta, subject: str = "", where: str = ""
) -> Iterator[Finding]:
    for first, last in pairwise([days[0], *ex_dates[ex_dates.between(days[0], days[-1])].unique(), days[-1]]):
        if last - first > longest:
            text = f"No dividend goes ex{where} between {day_text(first)} and {day_text(last)}."
            yield Finding(text, subject, first + ONE_DAY, until=last)


def large_dividends(market: Market, price_falls: bool = False) -> Iterator[Finding]:
    """With a fall, not where the table says that it is special, or a repayment of capital."""
    rows = market.tables["dividends"].reindex(columns=["id", "date", "kind"]).dropna().query("kind != 'regular'")
    told = set(zip(rows["id"], rows["date"], strict=True)) if price_falls else set()
    panel, paid = panel_of(market), market.derived(paid_dividends)
    paid = paid.assign(share=paid["amount"] / paid["before"], fall=1 - paid["close"] / paid["before"])
    large = paid[(paid["share"] > LARGE_YIELD) & ((paid["fall"] > paid["share"] / 2) == price_falls)]
    if price_falls:  # one that is marked to count in the price level is not lost to it
        large = large[~large["in_price"]]
    for row in large.sort_values("share", ascending=False, kind="stable").itertuples():
        text = f"The dividend of {row.amount:.4g} is {row.share:.0%} of the price, which moves by {-row.fall:+.0%}."
        if (place := (panel.ids[row.security], panel.days[row.day])) not in told:
            yield Finding(text, *place)


def paid_twice(market: Market) -> Iterator[Finding]:
    """As where two sources differ on an ex-date. It is one doubt, and to accept it accepts no further pair."""
    paid = market.tables["dividends"].query("amount > 0")
    before = paid.groupby("id")[["date", "amount"]].shift()
    waits = (paid["date"] - before["date"]).dt.days
    is_soon = waits.between(1, DAYS_APART) & (waits.groupby(paid["id"]).transform("max") > LEAST_WAIT)
    if len(again := paid[is_soon & np.isclose(paid["amount"], before["amount"], rtol=SAME_AMOUNT)]):
        named = some(again["id"] + " on " + again["date"].map(day_text), MOST_NAMED)
        text, payers = f"These repeat a dividend of the week before: {named}.", some(again["id"], MOST_NAMED)
        yield Finding(text, payers, before["date"][again.index].min(), until=again["date"].max())


def unmarked_specials(market: Market) -> Iterator[Finding]:
    """Those with no `kind` that break their security's habit."""
    panel, marked = panel_of(market), market.tables["dividends"].reindex(columns=["id", "date", "kind"]).dropna()
    told, paid = set(zip(marked["id"], marked["date"], strict=True)), market.derived(_habits)
    for row in paid[paid["is_odd"] & paid["share"].between(LEAST_SPECIAL, LARGE_YIELD)].itertuples():
        if (place := (panel.ids[row.security], panel.days[row.day])) not in told:
            text = f"The dividend of {row.amount:.4g} is {row.share:.1%} of the price, and unlike those around it."
            yield Finding(text, *place)


def _habits(market: Market) -> pd.DataFrame:
    """A payment `is_odd` where it towers over those of a year on either side, or comes between two that are due."""
    paid = market.derived(paid_dividends).groupby(["security", "day"], as_index=False)
    paid = paid.agg({"amount": "sum", "before": "first"}).eval("share = amount / before")
    own, sizes = paid.groupby("security"), paid[["amount", "share"]]
    others = sizes * 0
    for lag in range(-MOST_A_YEAR, MOST_A_YEAR + 1):
        is_near = (own["day"].shift(lag) - paid["day"]).abs().between(1, OVER_A_YEAR)
        others = np.maximum(others, own[["amount", "share"]].shift(lag).where(is_near, 0))
    has_a_year = np.maximum(paid["day"], len(panel_of(market).days) - paid["day"]) > OVER_A_YEAR
    towers = (sizes > TOWERS * others).all(axis="columns") & (has_a_year | (others["amount"] > 0))
    usual_wait = own["day"].diff().groupby(paid["security"]).transform("median")
    return paid.assign(is_odd=towers | (own["day"].shift(-1) - own["day"].shift() < LATE * usual_wait))


def pounds_as_pence(market: Market) -> Iterator[Finding]:
    panel, paid = panel_of(market), market.derived(paid_dividends)
    paid = paid[(panel.currencies[paid["own"]] == "GBX") & (paid["amount"] > 0)]
    paid = paid[paid["given"] == paid["own"]]
    largest = (paid["amount"] / paid["before"]).groupby(paid["security"]).max()
    for security, share in largest[largest < TINY_YIELD].items():
        yield Finding(f"Its largest dividend is {share:.3%} of its price in pence.", panel.ids[security])


def adjusted_prices(market: Market) -> Iterator[Finding]:
    """As traded, a price falls on average by the dividend. Adjusted, it does not. The market's move is taken out."""
    panel, paid = panel_of(market), market.derived(paid_dividends)
    paid = paid[(paid["amount"] / paid["before"]).between(TINY_YIELD, LARGE_YIELD)]
    if len(paid) < LEAST_DIVIDENDS:
        return
    moves = ((day, panel.close[day] / panel.close[day - 1]) for day in paid["day"].unique())
    usual = {day: np.median(move[~np.isnan(move)]) for day, move in moves}
    yields, falls = paid["amount"] / paid["before"], paid["day"].map(usual) - paid["close"] / paid["before"]
    slope = float(yields @ falls / (yields @ yields))
    error = float((falls - slope * yields).std() / np.sqrt(yields @ yields))
    if slope < 0.4 and slope + 4 * error < 1:
        yield Finding(f"On {len(paid):,} ex-dates, prices fall on average by {slope:z.0%} of the dividend.")


_USES = ("events", "fx")


def foreign_codes(market: Market) -> Iterator[Finding]:
    """An ISIN starts with a country, and a CUSIP with a letter only for a firm outside the US and Canada."""
    columns = ["id", "country", "domicile", "isin", "cusip"]
    rows = market.tables["securities"].reindex(columns=columns).astype("str")
    paid = market.tables["dividends"].reindex(columns=["id", "tax"])
    rows = rows[rows["domicile"].isna() & rows["id"].isin(paid["id"][paid["tax"].isna()].unique())]
    is_foreign = rows["isin"].str.match("[A-Z]{2}") & (rows["isin"].str[:2] != rows["country"])
    is_foreign |= rows["isin"].isna() & rows["cusip"].str.match("[A-Z]") & (rows["country"] == "US")
    for row in rows.assign(code=rows["isin"].fillna(rows["cusip"]))[is_foreign].drop_duplicates("id").itertuples():
        text = f"It has no domicile, and is taxed as in {row.country}, but its code {row.code} is foreign."
        yield Finding(text, row.id)


def unknown_domiciles(market: Market) -> Iterator[Finding]:
    """One doubt for them all. In a folder that no import made, an empty domicile says that it is the country."""
    rows = market.tables["securities"].reindex(columns=["id", "domicile", "domicile_data"])
    if len(ids := rows["id"][rows["domicile"].isna() & rows["domicile_data"].notna()].unique()):
        yield Finding(f"The holdings do not show where these are incorporated, so the country stands in: {some(ids)}.")


CHECKS = (
    Check(
        "no dividends",
        absent_dividends,
        ("prices",),
        "Add them to the table dividends. If none was ever paid, give that table a header and no rows.",
        ("dividends",),
        moves="dividends",
    ),
    Check(
        "domiciles unknown",
        unknown_domiciles,
        ("securities",),
        "That is wrong for a depositary receipt or an offshore firm. Fill the column domicile in securities.",
        moves="domicile",
    ),
    Check(
        "domicile not given",
        foreign_codes,
        ("securities", "dividends", "withholding"),
        "Net levels go by its country of incorporation. Write that in the column domicile.",
        moves="domicile",
    ),
    Check(
        "dividend like a spin-off",
        partial(large_dividends, price_falls=True),
        ("dividends", "prices"),
        "A spin-off booked as a dividend is lost to the price level, and taxed in the net level. If it was one, put "
        "it in the table events instead (C-15). If it was a special dividend, say so in the column kind.",
        _USES,
        moves="prices",
    ),
    Check(
        "extra dividend in a yield",
        unmarked_specials,
        ("dividends", "prices"),
        "Write special or regular in the column kind, with a row for each part. If it repeats another, delete it.",
        _USES,
        moves="kind",
        is_listed=False,
    ),
    Check(
        "dividend with no fall",
        large_dividends,
        ("dividends", "prices"),
        "Check the amount, the ex-date and the currency. Pence beside a price in pounds need the currency GBX.",
        _USES,
    ),
    Check("dividend twice", paid_twice, ("dividends",), "Keep one row of each pair, on the ex-date."),
    Check(
        "dividend in pounds",
        pounds_as_pence,
        ("dividends", "prices"),
        "If the amounts are in pounds, give them the currency GBP.",
        _USES,
    ),
    Check(
        "prices adjusted for dividends",
        adjusted_prices,
        ("prices", "dividends"),
        "Each dividend would count twice. Give closes as traded, and date dividends by the ex-date.",
        _USES,
        moves="dividends",
    ),
)
