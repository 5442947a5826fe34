"""One id for one listing. It is Yahoo's symbol, so that a fund's holdings and the prices of them meet."""

import re
from dataclasses import dataclass
from functools import cache

from indexlib.tools.data.importers.layouts import NAMES

STOOQ_SUFFIXES = {"US": "", "UK": ".L", "JP": ".T"}
SHARE_CLASSES = {symbol.replace("-", ""): symbol for symbol in NAMES["share_classes"]}


@dataclass(frozen=True)
class StockExchange:
    """A row of `exchanges` in `names.toml`."""

    country: str = ""
    currency: str = ""
    zone: str = ""
    suffix: str | None = None
    words: tuple[str, ...] = ()
    tickers: str = ""


EXCHANGES = [StockExchange(**row) for row in NAMES["exchanges"]]


@cache
def exchange_named(name: str) -> StockExchange:
    if name.lower() in ("nasdaq", "nyse"):
        return exchange_in("US")
    return next((each for each in EXCHANGES if any(words in name.lower() for words in each.words)), StockExchange())


def exchange_in(country: str, ticker: str = "") -> StockExchange:
    return next(
        (each for each in EXCHANGES if each.country == country and ticker.startswith(each.tickers)), StockExchange()
    )


def initials(exchange: str) -> str:
    """Our suffix for an exchange whose own we do not know."""
    return "".join(re.findall(r"\b\w", exchange.upper()))


def listing_symbol(ticker: str, suffix: str) -> str:
    """`BT.A` in London is `BT-A.L`, `700` in Hong Kong `0700.HK`, and `BRKB` is `BRK-B`. Istanbul's `.E` is dropped."""
    stem = re.sub("[ ./]+", "-", (ticker.removesuffix(".E") if suffix == "IS" else ticker).upper().strip(" .*/"))
    if stem.isdigit():  # a spreadsheet drops the zeros
        stem = stem.zfill({"HK": 4, "KS": 6, "KQ": 6, "SZ": 6}.get(suffix, 0))
    return f"{stem}.{suffix}" if suffix else SHARE_CLASSES.get(stem, stem)


def from_stooq(symbol: str) -> str:
    stem, _, suffix = symbol.upper().rpartition(".")
    return stem + STOOQ_SUFFIXES[suffix] if stem and suffix in STOOQ_SUFFIXES else symbol
