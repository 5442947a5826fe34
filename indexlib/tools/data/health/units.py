"""Figures that are legal, and of a size that suggests another unit."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd

from indexlib.engine.judging import FAIL, QUESTION, Finding
from indexlib.errors import some
from indexlib.market.asof import newest_rows, positions, rows_of, versions
from indexlib.market.currencies import exchange_rates
from indexlib.market.liquidity import adtv, month_up_to
from indexlib.market.market import Market
from indexlib.market.models import OLDEST_DAYS
from indexlib.market.panel import panel_of
from indexlib.market.series import LONGEST_CLOSURE, LONGEST_HOLIDAY
from indexlib.tools.data.health.check import ONWARDS, Check

HIGHEST_RATE = 0.11
"""Overnight dollar rates have stayed below this since the 1980s."""
LEAST_FACTOR_RISK, LEAST_SPECIFIC_RISK = 0.06, 0.08
"""The yearly volatility that a typical share has at least from the factors, and of its own."""
RISK_IN_PERCENT = 2.0
"""No market's typical share has had a volatility of 200% a year."""
USUAL_ATTRIBUTES = {
    "shorting_cost_bps": (5, np.inf, "basis points"),
    "evic": (30, 3e6, "USD millions"),
    "sales": (30, 3e6, "USD millions"),
    "adtv_usd": (1e4, np.inf, "whole USD"),
    "scope_1": (100, np.inf, "tonnes"),
    "esg_score": (10, np.inf, "points out of 100"),
}
"""The range of a column's median in any broad market, and its unit."""
SELDOM_ZERO = ("scope_1", "scope_2", "scope_3", "intensity", "controversy_score", "esg_score", "shorting_cost_bps")
MOST_ZEROS, LEAST_ZEROS = 0.1, 10
"""Of such figures, a smaller share than the first is truly 0. In fewer securities than the second, zeros say little."""
WORTH_CENTS = (
    "AED BRL CLP CNH CNY COP CZK DKK EGP HKD HUF IDR ILS INR ISK JPY KRW KZT LKR MAD MXN MYR NGN NOK PEN PHP PKR PLN "
    "QAR RON RUB SAR SEK THB TRY TWD VND ZAR"
)
WORTH_DOLLARS = "BHD GBP JOD KWD OMR"
"""Currencies whose unit has cost less than 1 USD since 1998, and more."""
ABOUT_A_DOLLAR, DEAREST_DOLLAR = "AUD CAD NZD SGD", 1.2
"""None of these has cost more since 1982."""
DEAREST_MADE_UP = 2
"""Even in a synthetic market, a currency that is worth cents costs less."""
CHEAPEST_SINCE = {"EUR": (2003, 0.94), "CHF": (2012, 0.9)}
"""These pass through 1 USD, but have not cost so little since that year."""
USUAL_PRICES = {"GBP": (0.5, 100), "GBX": (50, 10_000), "KWD": (0, 20), "ILS": (0, 1_000), "ZAR": (0, 2_000)}
"""The range of the median price, where an exchange quotes in hundredths or thousandths of its currency."""
RATE_JUMP, BENCHMARK_JUMP = 1.1, 1.15
BROAD_MARKET, LEAST_TRADED = 30, 5e5
"""Of so many members, half trade more USD a day than the second, unless they are micro caps."""
THOUSANDFOLD = 500
"""A thousand, less what a year can take from it."""
IN_UNITS = ("scope_1", "scope_2", "scope_3", "intensity", "evic", "sales", "adtv_usd")
LEAST_SECURITIES = 5
MOST_INTENSITY = 1e6
"""A tonne a year for each dollar of value. Even a coal miner in distress stays below it."""
MOST_EVIC_MULTIPLE = 20
"""Debt and a small free float raise EVIC over parent weight, but not this many times for a whole country's firms."""
MOST_PREMIUM, PREMIUM_STEP = 0.05, 0.005
"""A forward this far from its spot rate is 60 points of interest a year, and a change of this size is 6 points."""
CLEARLY_NEARER = 3
"""A forward is upside down where, turned over, it lies this many times nearer to its spot rate."""


def rates_in_percent(market: Market) -> Iterator[Finding]:
    rates = market.tables["rates"]
    high = rates[(rates["rate"].abs() > HIGHEST_RATE) & (rates["date"].dt.year >= 1990)]
    for row in high.drop_duplicates("name").itertuples():
        yield Finding(
            f"Row {row.Index}: {row.rate:g} is a rate of {row.rate:.0%} a year.", row.name, row.date, until=ONWARDS
        )


def factor_risks(market: Market) -> pd.Series:
    """By date, from the market and the median industry and country: the bulk of a typical share's factor risk."""
    rows = market.tables["factor_covariance"]
    names = pd.Index(market.tables["factors"]["factor"])
    own = rows[positions(names, rows["factor_1"]) == positions(names, rows["factor_2"])]
    kinds = own["factor_1"].astype("str").map(market.tables["factors"].set_index("factor")["kind"])
    broad = kinds.isin(["market", "industry", "country"])
    variances = own["covariance"][broad].groupby([own["date"], kinds]).median().groupby("date").sum()
    return variances.clip(lower=0) ** 0.5


def specific_risks(market: Market) -> pd.Series:
    return market.tables["specific_risk"].groupby("date")["volatility"].median()


def risks_between(measure: Callable[[Market], pd.Series], low: float, high: float, market: Market) -> Iterator[Finding]:
    risks = market.derived(measure)
    if len(odd := risks[risks.between(low, high)]):
        text = f"It gives a typical share a risk of {odd.median():.1%} a year, on {len(odd):,} of {len(risks):,} dates."
        yield Finding(text, date=odd.index[0], until=odd.index[-1] + pd.Timedelta(days=OLDEST_DAYS))


def exposure_units(market: Market) -> Iterator[Finding]:
    newest = versions(market, "exposures")[-1]
    rows = rows_of(market, "exposures", newest)
    sizes = rows["exposure"].abs().groupby(rows["factor"].astype("str")).median()
    for factor, size in sizes[sizes > 10].items():
        yield Finding(f"The median exposure is {size:.3g} in size, where about 1 is usual.", str(factor))


def attribute_units(market: Market) -> Iterator[Finding]:
    attributes = market.tables["attributes"]
    for column, (low, high, unit) in USUAL_ATTRIBUTES.items():
        values = attributes[column][attributes[column] > 0] if column in attributes else pd.Series()
        if len(values) >= LEAST_SECURITIES and not low <= values.median() <= high:
            yield Finding(f"Its median is {values.median():,.4g}, and the unit is {unit}.", column)


def zeros_for_gaps(table: str, columns: tuple[str, ...], market: Market) -> Iterator[Finding]:
    for column, values in market.tables[table].filter(columns).items():
        share = (is_zero := values == 0).sum() / max(values.count(), 1)
        if share > MOST_ZEROS and len(ids := market.tables[table]["id"][is_zero].unique()) >= LEAST_ZEROS:
            yield Finding(f"It is 0 in {share:.0%} of the rows, for {some(ids)}.", str(column))


def changes_of_unit(table: str, columns: tuple[str, ...], market: Market) -> Iterator[Finding]:
    rows = market.tables[table]
    for column, values in rows.filter(columns).items():
        values = values[values > 0]
        has_jumped = np.log(values).groupby(rows["id"]).diff().abs() > np.log(THOUSANDFOLD)
        for date, ids in rows["id"][has_jumped.index[has_jumped]].groupby(rows["date"]):
            yield Finding(f"It changes a thousandfold or so, for {some(ids)}.", str(column), date, until=ONWARDS)


def evic_units(market: Market) -> Iterator[Finding]:
    """Each firm's newest EVIC, beside its emissions and beside its weight in the parent."""
    firms = market.tables["attributes"].filter(["id", "evic", "scope_1", "scope_2", "scope_3"]).groupby("id").last()
    if "evic" not in firms:
        return
    evic = firms["evic"].where(firms["evic"] > 0)
    intensity = firms.drop(columns="evic").sum(axis="columns") / evic
    for firm, tonnes in intensity[intensity > MOST_INTENSITY].items():
        yield Finding(f"It emits {tonnes:,.0f} tonnes for each USD million of its evic.", str(firm))
    parent = rows_of(market, "parent", versions(market, "parent")[-1]).set_index("id")["weight"]
    multiple = (evic / parent[parent > 0]).dropna()
    currencies = market.tables["securities"].groupby("id")["currency"].last()[multiple.index]
    for currency, own in multiple.groupby(currencies).median().filter(WORTH_CENTS.split()).items():
        if (times := own / multiple[~currencies.isin(WORTH_CENTS.split())].median()) > MOST_EVIC_MULTIPLE:
            yield Finding(f"For their weight, these firms' evic is {times:,.0f} times the others'.", str(currency))


def inverted_rates(market: Market, are_sure: bool = True) -> Iterator[Finding]:
    """The rates that are upside down, or else those that may be. A made-up market's rates need not be the world's."""
    fx = market.tables["fx"]
    rates, codes = fx["usd_per_unit"], fx["currency"]
    is_in_cents = codes.isin(WORTH_CENTS.split())
    never = (is_in_cents & (rates > 1)) | (codes.isin(WORTH_DOLLARS.split()) & (rates < 1))
    never |= codes.isin(ABOUT_A_DOLLAR.split()) & (rates > DEAREST_DOLLAR)
    sure = is_in_cents & (rates > DEAREST_MADE_UP) if market.synthetic else never
    unlikely = never & ~sure
    for currency, (year, lowest) in CHEAPEST_SINCE.items():
        unlikely |= (codes == currency) & (fx["date"].dt.year >= year) & (rates < lowest)
    return _rates_of(fx[sure if are_sure else unlikely])


def _rates_of(rows: pd.DataFrame) -> Iterator[Finding]:
    for currency, own in rows.groupby("currency"):
        rate, first, last = own["usd_per_unit"].iloc[0], own["date"].iloc[0], own["date"].iloc[-1]
        text = f"One {currency} costs {rate:.4g} USD, where {1 / rate:.4g} is likelier."
        yield Finding(text, str(currency), first, until=last + pd.Timedelta(days=LONGEST_CLOSURE))


def jumps(table: str, of: str, value: str, most: float, market: Market) -> Iterator[Finding]:
    rows = market.tables[table].dropna(subset=value).rename(columns={of: "series", value: "value"})
    before = rows.groupby("series")[["date", "value"]].shift()
    rows = rows.assign(before=before["value"])[(rows["date"] - before["date"]).dt.days <= LONGEST_HOLIDAY]
    for row in rows[np.log(rows["value"] / rows["before"]).abs() > np.log(most)].itertuples():
        yield Finding(f"It goes from {row.before:.4g} to {row.value:.4g}.", row.series, row.date)


def volume_units(market: Market) -> Iterator[Finding]:
    if "volume" in market.tables["prices"]:
        members = pd.Index(rows_of(market, "parent", versions(market, "parent")[-1])["id"])
        traded = adtv(market, members, month_up_to(panel_of(market).last_day), "C-04").loc[lambda each: each > 0]
        if len(traded) >= BROAD_MARKET and traded.median() < LEAST_TRADED:
            yield Finding(f"The median member trades USD {traded.median():,.0f} a day.", "volume")


def _forwards(market: Market) -> pd.DataFrame:
    """Each beside its day's `spot` rate, which has checks of its own. `premium` is the logarithm of their ratio."""
    rows = market.tables["forwards"].assign(spot=np.nan)
    for currency, own in rows.groupby("currency"):
        rows.loc[own.index, "spot"] = exchange_rates(market, str(currency), "USD", pd.DatetimeIndex(own["date"]))
    rows["premium"] = np.log(rows["usd_per_unit"] / rows["spot"])
    fits_inverted = np.log(rows["usd_per_unit"] * rows["spot"]).abs() < rows["premium"].abs() / CLEARLY_NEARER
    return rows.assign(is_inverted=fits_inverted & (rows["premium"].abs() > PREMIUM_STEP))


def inverted_forwards(market: Market) -> Iterator[Finding]:
    return _rates_of(market.derived(_forwards).query("is_inverted"))


def unlikely_forwards(market: Market) -> Iterator[Finding]:
    """A finding for each unbroken spell, so that to accept one accepts no later one."""
    rows = market.derived(_forwards).query("not is_inverted")
    is_far = rows["premium"].abs() > MOST_PREMIUM
    spells = (~is_far).groupby(rows["currency"]).cumsum()
    for _, own in rows[is_far].groupby(["currency", spells[is_far]]):
        row, last = own.iloc[0], own["date"].iloc[-1] + pd.Timedelta(days=LONGEST_CLOSURE)
        text = f"The forward is {row['usd_per_unit']:.5g} USD, and the spot rate {row['spot']:.5g}."
        yield Finding(text, row["currency"], row["date"], until=last)


def jumps_in_forwards(market: Market) -> Iterator[Finding]:
    rows = market.derived(_forwards).query("not is_inverted and abs(premium) <= @MOST_PREMIUM")
    rows = rows.assign(before=rows.groupby("currency")["premium"].shift())
    for row in rows[(rows["premium"] - rows["before"]).abs() > PREMIUM_STEP].itertuples():
        text = f"Its gap to the spot rate goes from {row.before:.2%} to {row.premium:.2%}."
        yield Finding(text, row.currency, row.date)


def pence_and_pounds(market: Market) -> Iterator[Finding]:
    panel, securities = panel_of(market), market.tables["securities"]
    newest = newest_rows(positions(panel.ids, securities["id"]), np.ones(len(securities), bool), len(panel.ids))
    closes = pd.Series(panel.close[-1]).groupby(securities["currency"].to_numpy()[newest])
    for currency, (low, high) in USUAL_PRICES.items():
        if closes.count().get(currency, 0) >= LEAST_SECURITIES and not low <= closes.median()[currency] <= high:
            yield Finding(f"The median last price in {currency} is {closes.median()[currency]:,.4g}.", currency)


_COVARIANCE = "It is yearly, in fractions. Multiply a monthly one by 12; divide one in percent squared by 10,000."
_VOLATILITY = "It is a yearly volatility, as a fraction: 0.25 for 25%. It is no variance, and no monthly figure."
_JUMP = "Correct it, or delete the row. If the series changes its base there, rescale the earlier rows."
_VOLUME = "Give volume in shares, and not in thousands of them."
_UNIT = "Give all of a column's rows in one unit."
_ZERO = "A 0 counts as a figure. Where there is none, leave the cell empty."
_RISKLESS = "A 0 counts as no risk. Give the figure, or delete the row, so that the model does not cover it."
_USD = "Give the USD that one unit of the currency costs."
_FORWARD = "Give the outright rate for one month, in USD for one unit, from the same source and hour as in fx."
CHECKS = (
    Check("exchange rate upside down", inverted_rates, ("fx",), _USD, verdict=FAIL),
    Check("unlikely exchange rate", partial(inverted_rates, are_sure=False), ("fx",), _USD),
    Check("jump in an exchange rate", partial(jumps, "fx", "currency", "usd_per_unit", RATE_JUMP), ("fx",), _JUMP),
    Check("jump in a benchmark", partial(jumps, "benchmarks", "name", "level", BENCHMARK_JUMP), ("benchmarks",), _JUMP),
    Check("forward rate upside down", inverted_forwards, ("forwards", "fx"), _USD, verdict=FAIL),
    Check("unlikely forward rate", unlikely_forwards, ("forwards", "fx"), _FORWARD),
    Check("jump in a forward rate", jumps_in_forwards, ("forwards", "fx"), _FORWARD),
    Check("rate in percent", rates_in_percent, ("rates",), "Rates are fractions: write 0.15% or 0.0015, not 0.15."),
    *(
        Check(f"{name} {fault}", partial(risks_between, measure, low, high), needs, mend, verdict=verdict)
        for name, measure, least, needs, mend in (
            ("covariance", factor_risks, LEAST_FACTOR_RISK, ("factor_covariance", "factors"), _COVARIANCE),
            ("specific risk", specific_risks, LEAST_SPECIFIC_RISK, ("specific_risk",), _VOLATILITY),
        )
        for fault, low, high, verdict in (
            ("too low", 0, least, QUESTION),
            ("in percent", RISK_IN_PERCENT, np.inf, FAIL),
        )
    ),
    Check("exposure in percent", exposure_units, ("exposures",), "Divide the exposures by 100."),
    Check("attribute in another unit", attribute_units, ("attributes",), "Convert the column to the unit named."),
    Check("attribute changes its unit", partial(changes_of_unit, "attributes", IN_UNITS), ("attributes",), _UNIT),
    Check("shares change their unit", partial(changes_of_unit, "shares", ("shares",)), ("shares",), _UNIT),
    Check("zeros in attributes", partial(zeros_for_gaps, "attributes", SELDOM_ZERO), ("attributes",), _ZERO),
    Check("zeros in risk", partial(zeros_for_gaps, "specific_risk", ("volatility",)), ("specific_risk",), _RISKLESS),
    Check("zeros in volume", partial(zeros_for_gaps, "prices", ("volume",)), ("prices",), _ZERO, moves="volume"),
    Check("volume in thousands", volume_units, ("prices", "parent"), _VOLUME, ("fx",), moves="volume", is_listed=False),
    Check(
        "enterprise value in another unit",
        evic_units,
        ("attributes", "parent", "securities"),
        "Give evic in USD millions, whatever the firm's currency, and emissions in tonnes.",
        moves="evic",
    ),
    Check(
        "pence and pounds",
        pence_and_pounds,
        ("securities", "prices"),
        "London quotes in pence. The currency of such prices is GBX, and that of prices in pounds is GBP. "
        "Divide Kuwait's fils by 1,000, and Tel Aviv's agorot and Johannesburg's cents by 100.",
    ),
)
