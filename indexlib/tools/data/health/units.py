"""Figures that are legal, and of a size that suggests another unit."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from indexlib.engine.judging import Finding
from indexlib.market.asof import newest_rows, positions, rows_of, versions
from indexlib.market.market import Market
from indexlib.market.panel import panel_of
from indexlib.tools.data.health.check import Check

HIGHEST_RATE = 0.11
"""Overnight dollar rates have stayed below this since the 1980s."""
FACTOR_RISK = (0.06, 1.0)
SPECIFIC_RISK = (0.08, 1.0)
"""The yearly volatility that a typical share has from the factors, and of its own."""
USUAL_ATTRIBUTES = {
    "shorting_cost_bps": (5, np.inf, "basis points"),
    "evic": (30, 3e6, "USD millions"),
    "sales": (30, 3e6, "USD millions"),
    "adtv_usd": (1e4, np.inf, "whole USD"),
    "scope_1": (100, np.inf, "tonnes"),
    "esg_score": (10, np.inf, "points out of 100"),
}
"""The range of a column's median in any broad market, and its unit."""
WORTH_CENTS = "BRL CLP CNY COP CZK DKK EGP HKD HUF IDR ILS INR JPY KRW MXN MYR NOK PHP PLN SAR SEK THB TWD ZAR"
WORTH_DOLLARS = "GBP KWD"
"""Currencies whose unit has always cost less than 1 USD, and more."""
USUAL_PRICES = {"GBP": (0.5, 100), "GBX": (50, 10_000), "KWD": (0, 20), "ILS": (0, 1_000), "ZAR": (0, 2_000)}
"""The range of the median price, where an exchange quotes in hundredths or thousandths of its currency."""
LEAST_SECURITIES = 5


def rates_in_percent(market: Market) -> Iterator[Finding]:
    rates = market.tables["rates"]
    high = rates[(rates["rate"].abs() > HIGHEST_RATE) & (rates["date"].dt.year >= 1990)]
    for row in high.drop_duplicates("name").itertuples():
        yield Finding(f"Row {row.Index}: {row.rate:g} is a rate of {row.rate:.0%} a year.", row.name, row.date)


def covariance_units(market: Market) -> Iterator[Finding]:
    """The variances of the market and the median industry and country: the bulk of a typical share's factor risk."""
    rows = market.tables["factor_covariance"]
    names = pd.Index(market.tables["factors"]["factor"])
    own = rows[positions(names, rows["factor_1"]) == positions(names, rows["factor_2"])]
    kinds = own["factor_1"].astype("str").map(market.tables["factors"].set_index("factor")["kind"])
    broad = kinds.isin(["market", "industry", "country"])
    variances = own["covariance"][broad].groupby([own["date"], kinds]).median().groupby("date").sum()
    low, high = FACTOR_RISK
    causes = ("a monthly or daily covariance", "percent squared")
    yield from _outside(variances.clip(lower=0) ** 0.5, low, high, "A typical share's factor risk", causes)


def specific_risk_units(market: Market) -> Iterator[Finding]:
    medians = market.tables["specific_risk"].groupby("date")["volatility"].median()
    causes = ("a monthly or daily figure, or a variance", "percent")
    yield from _outside(medians, *SPECIFIC_RISK, "The median specific risk", causes)


def _outside(risks: pd.Series, low: float, high: float, what: str, causes: tuple[str, str]) -> Iterator[Finding]:
    for odd, cause in zip((risks[risks < low], risks[risks > high]), causes, strict=True):
        if len(odd):
            dates = f"{len(odd):,} of {len(risks):,} dates"
            yield Finding(f"{what} is {odd.median():.1%} a year on {dates}. That suggests {cause}.", date=odd.index[0])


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


def accounts_units(market: Market) -> Iterator[Finding]:
    accounts = market.tables["fundamentals"]
    for column in ("shares", "book_value", "revenue", "total_assets"):
        if column in accounts and accounts[column].count() >= LEAST_SECURITIES and accounts[column].median() < 1e6:
            yield Finding(f"Its median is {accounts[column].median():,.4g}, as if in thousands or millions.", column)


def inverted_rates(market: Market) -> Iterator[Finding]:
    for currency, rate in market.tables["fx"].groupby("currency")["usd_per_unit"].median().items():
        if currency in (WORTH_CENTS if rate > 1 else WORTH_DOLLARS).split():
            yield Finding(f"One {currency} costs {rate:.4g} USD, where {1 / rate:.4g} is likelier.", str(currency))


def pence_and_pounds(market: Market) -> Iterator[Finding]:
    panel, securities = panel_of(market), market.tables["securities"]
    newest = newest_rows(positions(panel.ids, securities["id"]), np.ones(len(securities), bool), len(panel.ids))
    closes = pd.Series(panel.close[-1]).groupby(securities["currency"].to_numpy()[newest])
    for currency, (low, high) in USUAL_PRICES.items():
        if closes.count().get(currency, 0) >= LEAST_SECURITIES and not low <= closes.median()[currency] <= high:
            yield Finding(f"The median last price in {currency} is {closes.median()[currency]:,.4g}.", currency)


CHECKS = (
    Check(
        "rate in percent",
        rates_in_percent,
        ("rates",),
        "Rates are fractions: write 0.15% or 0.0015, not 0.15.",
        matters="onwards",
    ),
    Check(
        "covariance in another unit",
        covariance_units,
        ("factor_covariance", "factors"),
        "It is yearly, in fractions squared. Multiply a monthly one by 12; divide one in percent squared by 10,000.",
        matters="onwards",
    ),
    Check(
        "specific risk in another unit",
        specific_risk_units,
        ("specific_risk",),
        "It is a yearly volatility, as a fraction: 0.25 for 25%.",
        matters="onwards",
    ),
    Check("exposure in percent", exposure_units, ("exposures",), "Divide the exposures by 100."),
    Check("attribute in another unit", attribute_units, ("attributes",), "Convert the column to the unit named."),
    Check(
        "accounts in another unit",
        accounts_units,
        ("fundamentals",),
        "Give whole shares and whole currency units.",
        matters="never",
    ),
    Check("exchange rate upside down", inverted_rates, ("fx",), "Give the USD that one unit of the currency costs."),
    Check(
        "pence and pounds",
        pence_and_pounds,
        ("securities", "prices"),
        "London quotes in pence. The currency of such prices is GBX, and that of prices in pounds is GBP. "
        "Divide Kuwait's fils by 1,000, and Tel Aviv's agorot and Johannesburg's cents by 100.",
    ),
)
