"""One id for one listing. It is Yahoo's symbol, so that a fund's holdings and the prices of them meet."""

import re

SUFFIXES = {
    **{"new york stock exchange": "", "nyse mkt": "", "nyse arca": "", "cboe bzx": "", "toronto": "TO"},
    **{"london": "L", "irish": "IR", "paris": "PA", "amsterdam": "AS", "brussels": "BR", "lisbon": "LS"},
    **{"xetra": "DE", "deutsche b": "DE", "wiener": "VI", "swiss": "SW", "madrid": "MC", "espanoles": "MC"},
    **{"italiana": "MI", "helsinki": "HE", "copenhagen": "CO", "omx nordic": "ST", "oslo": "OL", "warsaw": "WA"},
    **{"athens": "AT", "prague": "PR", "budapest": "BD", "istanbul": "IS", "tel aviv": "TA", "johannesburg": "JO"},
    **{"saudi": "SR", "qatar": "QA", "kuwait": "KW", "egyptian": "CA", "xbsp": "SA", "mexicana": "MX"},
    **{"santiago": "SN", "tokyo": "T", "hong kong": "HK", "singapore": "SI", "asx": "AX", "new zealand": "NZ"},
    **{"kosdaq": "KQ", "korea": "KS", "taiwan": "TW", "shanghai": "SS", "shenzhen": "SZ", "of india": "NS"},
    **{"bse ltd": "BO", "indonesia": "JK", "philippine": "PS"},
}
"""By words in the exchange's name. The first that fits counts."""
STOOQ_SUFFIXES = {"US": "", "UK": ".L", "JP": ".T"}


def exchange_suffix(exchange: str) -> str | None:
    """None for an exchange that is not in the list."""
    name = exchange.lower()
    if name in ("nasdaq", "nyse"):
        return ""
    return next((suffix for words, suffix in SUFFIXES.items() if words in name), None)


def listing_symbol(ticker: str, suffix: str) -> str:
    """`BT.A` in London is `BT-A.L`, and `700` in Hong Kong `0700.HK`."""
    stem = re.sub("[ ./]+", "-", ticker.upper().strip(" .*"))
    if stem.isdigit():  # a spreadsheet drops the zeros
        stem = stem.zfill({"HK": 4, "KS": 6, "KQ": 6, "SZ": 6}.get(suffix, 0))
    return f"{stem}.{suffix}" if suffix else stem


def from_stooq(symbol: str) -> str:
    stem, _, suffix = symbol.upper().rpartition(".")
    return stem + STOOQ_SUFFIXES[suffix] if stem and suffix in STOOQ_SUFFIXES else symbol
