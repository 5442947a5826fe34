"""An invented classification: 11 sectors, 25 industry groups, 45 industries, and a rating agency's 37 sectors.

In `industries.csv`, `share` is a sub-industry's part of the market, in proportion. `carbon` is its typical tonnes of
CO2e, all scopes, for each USD million of sales. The NACE classes are an example, and not the published mapping.
"""

from functools import cache
from pathlib import Path

import pandas as pd

SECTOR_LEANINGS = {
    # How far a sector's typical firm lies from the market's, in standard deviations.
    "Communication Services": {"growth": 0.2, "leverage": 0.2},
    "Consumer Discretionary": {"beta": 0.4, "profitability": 0.3},
    "Consumer Staples": {"beta": -0.8, "profitability": 0.4, "earnings_variability": -0.5, "dividend_yield": 0.3},
    "Energy": {"earnings_yield": 0.7, "book_to_price": 0.5, "earnings_variability": 0.8, "dividend_yield": 0.6},
    "Financials": {"book_to_price": 0.8, "earnings_yield": 0.6, "profitability": -0.6, "dividend_yield": 0.4},
    "Health Care": {"beta": -0.4, "book_to_price": -0.4, "dividend_yield": -0.4},
    "Industrials": {"beta": 0.1},
    "Information Technology": {"beta": 0.6, "book_to_price": -0.6, "growth": 0.5, "dividend_yield": -0.6},
    "Materials": {"beta": 0.2, "book_to_price": 0.3, "earnings_variability": 0.4},
    "Real Estate": {"book_to_price": 0.6, "leverage": 0.7, "dividend_yield": 0.7, "earnings_yield": -0.3},
    "Utilities": {"beta": -0.9, "leverage": 0.9, "dividend_yield": 0.6, "growth": -0.4},
}


@cache
def sub_industries() -> pd.DataFrame:
    return pd.read_csv(Path(__file__).with_suffix(".csv"))


def nace_mapping() -> pd.DataFrame:
    rows = [(row.sub_industry, code[1:], code[0]) for row in sub_industries().itertuples() for code in row.nace.split()]
    return pd.DataFrame(sorted(rows), columns=["sub_industry", "nace_class", "nace_section"])
