"""The countries of the sample markets. The figures are round ones of a plausible size, and describe no real date."""

from typing import NamedTuple


class Country(NamedTuple):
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


_EASTER = "E-2 E+1 12-25 12-26"

EUROPE = (
    Country("AT", "EUR", 0.06, 4, 0.10, 0.275, f"{_EASTER} 05-01 12-24"),
    Country("BE", "EUR", 0.27, 13, 0.08, 0.30, f"{_EASTER} 05-01"),
    Country("CH", "CHF", 2.7, 44, 0.07, 0.35, f"{_EASTER} 01-02 05-01 E+39 E+50 08-01 12-24"),
    Country("DE", "EUR", 2.3, 56, 0.07, 0.26375, f"{_EASTER} 05-01 12-24"),
    Country("DK", "DKK", 0.8, 16, 0.10, 0.27, f"{_EASTER} E-3 E+39 E+50 06-05 12-24"),
    Country("ES", "EUR", 0.7, 19, 0.09, 0.19, f"{_EASTER} 05-01"),
    Country("FI", "EUR", 0.28, 12, 0.08, 0.35, f"{_EASTER} 01-06 05-01 E+39 12-06 12-24"),
    Country("FR", "EUR", 3.1, 61, 0.06, 0.25, f"{_EASTER} 05-01"),
    Country("GB", "GBX", 4.0, 82, 0.06, 0.0, _EASTER),
    Country("IE", "EUR", 0.15, 6, 0.10, 0.25, _EASTER),
    Country("IT", "EUR", 0.7, 24, 0.09, 0.26, f"{_EASTER} 05-01 08-15 12-24"),
    Country("NL", "EUR", 1.2, 26, 0.07, 0.15, f"{_EASTER} 05-01"),
    Country("NO", "NOK", 0.18, 11, 0.09, 0.25, f"{_EASTER} E-3 05-01 05-17 E+39 E+50 12-24"),
    Country("PT", "EUR", 0.06, 4, 0.10, 0.25, f"{_EASTER} 05-01"),
    Country("SE", "SEK", 0.9, 42, 0.07, 0.30, f"{_EASTER} 01-06 05-01 E+39 06-06 12-24"),
)

WORLD = (
    *EUROPE,
    Country("AU", "AUD", 2.0, 58, 0.08, 0.30, f"{_EASTER} 01-26 04-25"),
    Country("CA", "CAD", 3.2, 86, 0.06, 0.25, "E-2 07-01 12-25 12-26"),
    Country("HK", "HKD", 0.7, 29, 0.12, 0.0, f"{_EASTER} 05-01 07-01 10-01"),
    Country("IL", "ILS", 0.2, 14, 0.12, 0.25, "E-4 E+50 09-25"),
    Country("JP", "JPY", 6.1, 200, 0.10, 0.15315, "01-02 01-03 02-11 04-29 05-03 05-04 05-05 11-03 11-23"),
    Country("NZ", "NZD", 0.06, 6, 0.09, 0.30, f"{_EASTER} 01-02 02-06 04-25"),
    Country("SG", "SGD", 0.4, 17, 0.09, 0.0, "E-2 05-01 08-09 12-25"),
    Country("US", "USD", 70.0, 600, 0.03, 0.30, "E-2 07-04 12-25"),
)

EMERGING = (
    Country("AE", "AED", 1.2, 12, 0.13, 0.0, "12-02 12-03"),
    Country("BR", "BRL", 4.8, 48, 0.15, 0.0, "E-48 E-47 E-2 04-21 05-01 09-07 10-12 11-02 11-15 12-25"),
    Country("CL", "CLP", 0.45, 11, 0.14, 0.35, "E-2 05-01 05-21 09-18 09-19 12-25"),
    Country("CN", "CNY", 26.0, 480, 0.15, 0.10, "05-01 05-02 10-01 10-02 10-03"),
    Country("CO", "COP", 0.1, 3, 0.16, 0.20, "E-3 E-2 05-01 07-20 08-07 12-25"),
    Country("CZ", "CZK", 0.15, 3, 0.12, 0.35, f"{_EASTER} 05-01 05-08 10-28"),
    Country("EG", "EGP", 0.1, 3, 0.22, 0.10, "01-07 04-25 05-01 07-23 10-06"),
    Country("GR", "EUR", 0.45, 9, 0.17, 0.05, f"{_EASTER} 01-06 03-25 05-01 08-15 10-28"),
    Country("HU", "HUF", 0.25, 3, 0.15, 0.0, f"{_EASTER} 03-15 05-01 08-20 10-23"),
    Country("ID", "IDR", 1.6, 20, 0.13, 0.20, "E-2 05-01 06-01 08-17 12-25"),
    Country("IN", "INR", 22.0, 155, 0.11, 0.20, "01-26 E-2 05-01 08-15 10-02 12-25"),
    Country("KR", "KRW", 11.0, 95, 0.12, 0.22, "03-01 05-01 05-05 06-06 08-15 10-03 12-25"),
    Country("KW", "KWD", 0.7, 6, 0.13, 0.0, "02-25 02-26"),
    Country("MX", "MXN", 2.2, 23, 0.12, 0.10, "E-3 E-2 05-01 09-16 12-12 12-25"),
    Country("MY", "MYR", 1.4, 31, 0.09, 0.0, "02-01 05-01 08-31 09-16 12-25"),
    Country("PE", "USD", 0.3, 3, 0.16, 0.05, "E-3 E-2 05-01 07-28 12-25"),
    Country("PH", "PHP", 0.55, 12, 0.13, 0.25, "E-3 E-2 05-01 06-12 12-25 12-30"),
    Country("PL", "PLN", 0.9, 14, 0.15, 0.19, f"{_EASTER} 01-06 05-01 05-03 08-15 11-11"),
    Country("QA", "QAR", 0.8, 12, 0.13, 0.0, "12-18"),
    Country("SA", "SAR", 3.8, 40, 0.14, 0.05, "02-22 09-23"),
    Country("TH", "THB", 1.5, 28, 0.12, 0.10, "04-06 04-13 04-14 05-01 08-12 12-05"),
    Country("TR", "TRY", 0.6, 16, 0.24, 0.10, "04-23 05-01 05-19 08-30 10-29"),
    Country("TW", "TWD", 17.0, 88, 0.11, 0.21, "02-28 04-04 05-01 10-10"),
    Country("ZA", "ZAR", 3.0, 31, 0.12, 0.20, f"{_EASTER} 03-21 04-27 05-01 06-16 12-16"),
)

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
