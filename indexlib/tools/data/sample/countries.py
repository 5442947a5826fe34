"""The countries of the sample markets. The figures are round ones of a plausible size, and describe no real date."""

from pathlib import Path
from typing import NamedTuple

import pandas as pd


class Country(NamedTuple):
    """A row of `countries.csv`."""

    code: str
    currency: str
    weight: float
    """Its share of the parent, in proportion to the other countries of the market."""
    names: float
    """Its share of the securities, likewise."""
    volatility: float
    """That of its factor."""
    withholding: float
    holidays: str
    """Some of its exchange's closures: `MM-DD`, or `E-2` for two days before Easter. All close on 1 January."""


def _of(*regions: str) -> tuple[Country, ...]:
    rows = pd.read_csv(Path(__file__).with_suffix(".csv"), index_col="region")
    return tuple(Country(*row) for row in rows.loc[list(regions)].itertuples(index=False))


EUROPE, WORLD, EMERGING = _of("europe"), _of("europe", "developed"), _of("emerging")

CURRENCIES = {
    # USD for one unit on the first day, yearly volatility against USD, and how closely it follows the dollar's moves.
    "AED": (0.2723, 0.001, 0.0), "AUD": (0.73, 0.10, 0.75), "BRL": (0.19, 0.15, 0.5), "CAD": (0.79, 0.06, 0.65),
    "CHF": (1.08, 0.08, 0.8), "CLP": (0.0013, 0.13, 0.5), "CNY": (0.15, 0.04, 0.5), "COP": (0.00026, 0.14, 0.5),
    "CZK": (0.046, 0.09, 0.85), "DKK": (0.1585, 0.08, 0.998), "EGP": (0.06, 0.15, 0.1), "EUR": (1.18, 0.08, 0.998),
    "GBP": (1.37, 0.085, 0.8), "HKD": (0.1285, 0.005, 0.1), "HUF": (0.0033, 0.12, 0.8), "IDR": (0.00007, 0.06, 0.4),
    "ILS": (0.3, 0.09, 0.5), "INR": (0.0135, 0.04, 0.4), "JPY": (0.009, 0.10, 0.5), "KRW": (0.00087, 0.08, 0.6),
    "KWD": (3.3, 0.01, 0.5), "MXN": (0.05, 0.12, 0.5), "MYR": (0.24, 0.05, 0.5), "NOK": (0.115, 0.11, 0.8),
    "NZD": (0.7, 0.10, 0.75), "PHP": (0.02, 0.05, 0.4), "PLN": (0.26, 0.10, 0.85), "QAR": (0.2747, 0.001, 0.0),
    "SAR": (0.2666, 0.001, 0.0), "SEK": (0.115, 0.10, 0.85), "SGD": (0.74, 0.045, 0.85), "THB": (0.03, 0.07, 0.6),
    "TRY": (0.12, 0.18, 0.2), "TWD": (0.036, 0.05, 0.5), "USD": (1.0, 0.0, 0.0), "ZAR": (0.068, 0.14, 0.6),
}  # fmt: skip

PENCE = "GBX"


def money(currency: str) -> str:
    """The currency behind a quotation: pounds for pence."""
    return "GBP" if currency == PENCE else currency
