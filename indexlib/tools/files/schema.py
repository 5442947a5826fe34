"""Every table and column of a data folder, and of the files that commands take on their own."""

from dataclasses import dataclass, replace
from typing import Literal

from indexlib import rulebooks

FORMAT = 1
"""The newest `format` of `market.toml` that this release reads."""

Kind = Literal["date", "number", "flag", "text", "id", "country", "currency"]

SECTORS = (
    "Communication Services",
    "Consumer Discretionary",
    "Consumer Staples",
    "Energy",
    "Financials",
    "Health Care",
    "Industrials",
    "Information Technology",
    "Materials",
    "Real Estate",
    "Utilities",
)
EXITS = ("acquisition", "delisting", "reorganisation", "bankruptcy", "parent_deletion")
EVENT_TYPES = ("split", "rights", "spin_off", *EXITS, "suspension")
DIVIDEND_KINDS = ("regular", "special", "capital_repayment")
MEASURES = ("eps", "sales", "cash_flow_per_share", "cash_flow", "recommendation")
FACTOR_KINDS = ("market", "style", "industry", "country", "currency")
IDENTIFIERS = ("isin", "sedol", "cusip", "ticker")
RISK_TABLES = ("factors", "exposures", "factor_covariance", "specific_risk")
MOST_TONNES = 5e10
"""The whole world emits about this in a year."""
MOST_MILLIONS = 1e7
"""USD 10 trillion is about twice the value of the largest firm."""


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    meaning: str
    required: bool = True  # the header must have it
    may_be_empty: bool = False
    above: float | None = None  # every value is greater than this
    lowest: float | None = None
    highest: float | None = None
    fraction: bool = False  # 0.053 is 5.3%, and a cell may say `5.3%`
    unit: str = ""  # where a value above `highest` must be in another unit
    choices: tuple[str, ...] = ()  # the only values, in any case
    usual: tuple[str, ...] = ()  # values that are matched in any case; others are kept as they are
    groups: bool = False  # its labels put securities into groups, so each must be spelt one way

    @property
    def range(self) -> str:
        """The values that the column takes, in words. Empty where it takes any."""
        if self.choices:
            return ", ".join(self.choices)
        if self.lowest is not None and self.highest is not None:
            return f"from {self.lowest:g} to {self.highest:g}"
        ends = (("above", self.above), ("at least", self.lowest), ("at most", self.highest))
        return " and ".join(f"{words} {end:g}" for words, end in ends if end is not None)


@dataclass(frozen=True)
class Table:
    name: str
    meaning: str
    key: tuple[str, ...]  # no two rows share it, and rows are sorted by it
    columns: tuple[Column, ...]
    may_be_empty: bool = False  # a header with no rows is accepted
    large: bool = False  # ids and factor names are held as categories

    def column(self, name: str) -> Column | None:
        return next((column for column in self.columns if column.name == name), None)

    @property
    def required(self) -> tuple[str, ...]:
        return tuple(column.name for column in self.columns if column.required)


def _optional(*columns: Column) -> tuple[Column, ...]:
    return tuple(replace(column, required=False, may_be_empty=True) for column in columns)


def _share(name: str, meaning: str) -> Column:
    return Column(name, "number", meaning, lowest=0, highest=1, fraction=True)


def _score(name: str, meaning: str) -> Column:
    return Column(name, "number", meaning, lowest=0, highest=10)


def _amount(name: str, meaning: str) -> Column:
    return Column(name, "number", meaning, lowest=0)


def _in_unit(name: str, meaning: str, unit: str, highest: float) -> Column:
    return Column(name, "number", f"{meaning}, in {unit}.", lowest=0, highest=highest, unit=unit)


_DATE = Column("date", "date", "The day from which the row holds.")
_ID = Column("id", "id", "The security, as `securities` names it.")
_FACTOR = Column("factor", "id", "The factor, as `factors` names it.")
_RELEASED = Column("released", "date", "The day on which the row became known. Default: its `date`.")
_WEIGHT = Column("weight", "number", "The signed weight.", fraction=True)
_RATE = Column("rate", "number", "The yearly rate.", lowest=-0.3, highest=0.3, fraction=True)

_SECURITIES = Table(
    "securities",
    "Every security that another table names.",
    ("date", "id"),
    (
        Column("id", "id", "Any text that does not start with `=`, `+`, `-` or `@`."),
        Column("country", "country", "The country of listing, as a two-letter ISO code."),
        Column("currency", "currency", "The currency of its prices, as an ISO code. `GBX` or `GBp` is pence."),
        Column("sector", "text", "The GICS sector's name.", usual=SECTORS, groups=True),
        *_optional(
            Column("name", "text", "The issuer's name."),
            Column("date", "date", "The day from which the row holds. Empty: from the start."),
            Column("region", "text", "Default: it follows from `country`.", groups=True),
            Column("domicile", "country", "The country of incorporation, which sets the tax. Default: `country`."),
            Column("industry_group", "text", "The GICS industry group.", groups=True),
            Column("industry", "text", "The GICS industry.", groups=True),
            Column("sub_industry", "text", "The GICS sub-industry.", groups=True),
            Column("size_segment", "text", "Default: by rank in the parent.", choices=("large", "mid", "small")),
            Column("issuer", "text", "Shared by one issuer's securities. Default: by ISIN or CUSIP, or else its own."),
            Column(
                "dividend_data",
                "text",
                "Its dividends are `missing`, or `inside` its prices. The levels that would be wrong are withheld.",
                choices=("missing", "inside"),
            ),
            Column(
                "domicile_data", "text", "An empty `domicile` is a doubt where this is `unknown`.", choices=("unknown",)
            ),
            Column("adjusted_until", "date", "Up to this day, its closes may be adjusted for unlisted splits."),
            Column("adjusted_too", "text", "Says that its dividends are adjusted alike.", choices=("dividends",)),
            *(Column(name, "text", "A name by which a file of weights may call it.") for name in IDENTIFIERS),
        ),
    ),
)

_EVENTS = Table(
    "events",
    "Corporate events (C-14 to C-18).",
    ("date", "id", "type", "other_id"),
    (
        Column(
            "date",
            "date",
            "The ex-date, the last day, or a suspension's first. Empty for a deal not completed.",
            may_be_empty=True,
        ),
        _ID,
        Column("type", "text", "What happened.", choices=EVENT_TYPES),
        *_optional(
            _amount("ratio", "New shares, or shares of `other_id`, for one share."),
            _amount("cash", "In the share's currency: the subscription price of `rights`, or else cash a share."),
            Column("other_id", "id", "The security that is spun off, or the acquirer."),
            Column("announced", "date", "The day from which a review sees the event. Default: its `date`."),
            _share("stake", "The acquirer's stake, held plus sought. Default: 100%."),
            Column("failed", "date", "The day on which a deal became known to have failed. It then has no `date`."),
        ),
    ),
    may_be_empty=True,
)

_ATTRIBUTES = Table(
    "attributes",
    "Scores, flags and figures. Each column's newest filled cell holds, and the cell `none` withdraws a value.",
    ("date", "released", "id"),
    (
        _DATE,
        _ID,
        *_optional(
            _RELEASED,
            _amount("shorting_cost_bps", "The yearly cost of borrowing the share, in basis points."),
            _score("controversy_score", "0 is a current, very severe controversy (PAB-01)."),
            _score("environment_controversy_score", "The same, for the environment (PAB-03)."),
            Column("controversial_weapons", "flag", "Any link to controversial weapons (PAB-02)."),
            Column("tobacco_producer", "flag", "The firm makes tobacco products."),
            _share("thermal_coal_revenue", "The share of revenue from thermal coal."),
            _share("oil_gas_revenue", "The share of revenue from oil and gas."),
            _share("fossil_power_revenue", "The share of revenue from fossil-fuel power."),
            _in_unit("scope_1", "Direct emissions", "tonnes of CO2e", MOST_TONNES),
            _in_unit("scope_2", "Emissions from bought energy", "tonnes of CO2e", MOST_TONNES),
            _in_unit("scope_3", "Other indirect emissions", "tonnes of CO2e", MOST_TONNES),
            _in_unit("evic", "Enterprise value including cash", "USD millions", MOST_MILLIONS),
            replace(_in_unit("sales", "Yearly sales", "USD millions", MOST_MILLIONS), lowest=None),
            Column("high_climate_impact", "flag", "In a sector of high climate impact. It outranks `nace_mapping`."),
            Column("alpha", "number", "A finished score, in place of the rulebook's own."),
            _amount("adtv_usd", "A finished average daily traded value in USD, in place of C-04."),
            _in_unit("intensity", "A finished carbon intensity", "tonnes of CO2e for USD 1 million of `evic`", 1e7),
            *(  # those that only one rulebook reads
                Column(**vars(attribute), groups=attribute.kind == "text")
                for catalogue in rulebooks.catalogues().values()
                for attribute in catalogue.attributes.values()
            ),
        ),
    ),
    may_be_empty=True,
)

_TABLES = (
    _SECURITIES,
    Table(
        "parent",
        "The parent index, as whole snapshots.",
        ("date", "released", "id"),
        (
            _DATE,
            _ID,
            *_optional(
                replace(
                    _amount("weight", "The weight at that close. Each date is rescaled. With none, `shares` gives it."),
                    fraction=True,
                ),
                _RELEASED,
                _amount("fund_price", "A fund's price, in whole units. Imports are held against it."),
            ),
        ),
    ),
    Table(
        "prices",
        "Daily closes as traded, not adjusted for splits or dividends.",
        ("date", "id"),
        (
            Column("date", "date", "The day of trading."),
            _ID,
            Column("close", "number", "The closing price, in the security's currency.", above=0),
            *_optional(_amount("volume", "The number of shares traded.")),
        ),
        large=True,
    ),
    Table(
        "dividends",
        "Cash dividends. Two that share an ex-date, a currency and a kind are one row.",
        ("date", "id", "currency", "kind"),
        (
            Column("date", "date", "The ex-date."),
            _ID,
            _amount("amount", "The gross amount for one share, after any split on that date."),
            *_optional(
                Column("currency", "currency", "The amount's currency. Default: the security's."),
                Column(
                    "kind",
                    "text",
                    "What the price level makes of it (C-13). Default: `regular`.",
                    choices=DIVIDEND_KINDS,
                ),
                _share("tax", "This dividend's own rate of tax. Default: that in `withholding`."),
            ),
        ),
        may_be_empty=True,
    ),
    Table(
        "shares",
        "Shares in issue, for an index by market value (C-25).",
        ("date", "id"),
        (
            _DATE,
            _ID,
            Column("shares", "number", "The number on that day. Later splits are allowed for.", above=0),
            *_optional(_share("free_float", "The part that counts. Default: the last one given, or else 100%.")),
        ),
    ),
    _EVENTS,
    Table(
        "fx",
        "Exchange rates. Not needed where everything is in USD.",
        ("date", "currency"),
        (
            _DATE,
            Column("currency", "currency", "An ISO code."),
            Column("usd_per_unit", "number", "What one unit of the currency costs in USD.", above=0),
        ),
        may_be_empty=True,
    ),
    Table(
        "forwards",
        "Exchange rates one month forward, for hedged series (C-27).",
        ("date", "currency"),
        (
            Column("date", "date", "The day on which it was quoted, at the hour of the rate in `fx`."),
            Column("currency", "currency", "An ISO code."),
            Column("usd_per_unit", "number", "The outright rate, not its points: USD for one unit.", above=0),
        ),
        may_be_empty=True,
    ),
    Table(
        "rates",
        "Overnight interest rates.",
        ("date", "name"),
        (
            Column("date", "date", "The day of publication."),
            Column("name", "text", "Which rate: `usd_libor` or `sofr`.", usual=("usd_libor", "sofr")),
            _RATE,
        ),
        may_be_empty=True,
    ),
    Table(
        "withholding",
        "Tax on dividends. Needed for net levels once a dividend occurs.",
        ("date", "country"),
        (
            Column("country", "country", "The issuer's domicile."),
            _share("rate", "The share of a dividend that is withheld."),
            *_optional(Column("date", "date", "The day from which the row holds. Empty: from the start.")),
        ),
        may_be_empty=True,
    ),
    Table(
        "benchmarks",
        "The levels of other indexes.",
        ("date", "name"),
        (
            _DATE,
            Column("name", "text", "The series' name.", usual=("benchmark", "parent_gross")),
            Column("level", "number", "The closing level.", above=0),
        ),
        may_be_empty=True,
    ),
    Table(
        "all_country",
        "The members of an all-country index, as whole snapshots. Their averages fill a missing intensity (PAB-15).",
        ("date", "id"),
        (_DATE, _ID),
    ),
    Table(
        "benchmark_sectors",
        "The benchmark's weight in each economic sector, as whole snapshots that add up to 100% (GG-12).",
        ("date", "sector"),
        (_DATE, Column("sector", "text", "Spelt as for the securities."), _share("weight", "Its weight.")),
    ),
    Table(
        "factors",
        "The factors of the risk model.",
        ("factor",),
        (
            Column("factor", "id", "Its name. Styles carry the names that the rules use."),
            Column("kind", "text", "What sort of factor it is.", choices=FACTOR_KINDS),
        ),
    ),
    Table(
        "exposures",
        "Factor exposures, as whole snapshots. Also accepted wide, with one column a factor.",
        ("date", "released", "id", "factor"),
        (
            _DATE,
            _ID,
            _FACTOR,
            Column("exposure", "number", "An absent row is 0 for risk, and missing for scores.", fraction=True),
            *_optional(_RELEASED),
        ),
        large=True,
    ),
    Table(
        "factor_covariance",
        "The factors' covariance, as whole snapshots. One triangle is enough.",
        ("date", "released", "factor_1", "factor_2"),
        (
            _DATE,
            replace(_FACTOR, name="factor_1"),
            replace(_FACTOR, name="factor_2"),
            Column("covariance", "number", "Yearly, in fractions squared: a volatility of 20% is 0.04."),
            *_optional(_RELEASED),
        ),
        large=True,
    ),
    Table(
        "specific_risk",
        "Specific risk, as whole snapshots. The model covers a security that has a row here.",
        ("date", "released", "id"),
        (
            _DATE,
            _ID,
            Column("volatility", "number", "The yearly specific volatility.", lowest=0, highest=10, fraction=True),
            *_optional(_RELEASED),
        ),
    ),
    Table(
        "pure_factor",
        "The model vendor's pure factor portfolios, as whole snapshots (MN-01).",
        ("date", "factor", "id"),
        (_DATE, _FACTOR, _ID, _WEIGHT),
    ),
    Table(
        "factor_returns",
        "The daily factor returns behind an estimated risk model. No rule reads them.",
        ("date", "released", "factor"),
        (
            Column("date", "date", "The day of the return."),
            _FACTOR,
            Column("return", "number", "The factor's return that day.", fraction=True),
            *_optional(_RELEASED),
        ),
        may_be_empty=True,
    ),
    _ATTRIBUTES,
    Table(
        "estimates",
        "Analysts' figures, at month ends or more often (EM-04, EM-05).",
        ("date", "released", "id", "measure"),
        (
            _DATE,
            _ID,
            Column("measure", "text", "What is forecast.", choices=MEASURES),
            Column(
                "value",
                "number",
                "The mean forecast: `eps` and `cash_flow_per_share` for one share as it was on the row's date, and "
                "`sales` and `cash_flow` for the whole firm (or see the parameter `per_share_measures`). A higher "
                "recommendation is better.",
                may_be_empty=True,
            ),
            *_optional(
                _amount("up", "The number of forecasts raised in the month so far."),
                _amount("down", "The number of forecasts cut in the month so far."),
                _amount("total", "The number of forecasts, revised or not."),
                _RELEASED,
            ),
        ),
    ),
    Table(
        "fundamentals",
        "Accounts, in whole units of the security's currency (pounds, not pence). Only for estimating a risk model.",
        ("date", "id"),
        (
            Column("date", "date", "The day of publication."),
            _ID,
            *_optional(
                _amount("shares", "The number of shares outstanding on that day."),
                Column("book_value", "number", "Shareholders' equity."),
                Column("net_income", "number", "The year's net income."),
                Column("revenue", "number", "The year's revenue."),
                Column("gross_profit", "number", "The year's gross profit."),
                Column("operating_cash_flow", "number", "The year's cash flow from operations."),
                Column("total_assets", "number", "Total assets."),
                Column("total_debt", "number", "Total debt."),
            ),
        ),
        may_be_empty=True,
    ),
    Table(
        "nace_mapping",
        "The NACE classes of each sub-industry (PAB-17).",
        ("sub_industry", "nace_class"),
        (
            Column("sub_industry", "text", "As `securities` names it.", groups=True),
            Column("nace_class", "text", "The class's code, such as `06.10`."),
            Column("nace_section", "text", "The letter of the class's section.", choices=(*"ABCDEFGHIJKLMNOPQRSTUV",)),
        ),
    ),
    Table(
        "review_dates",
        "Dates that replace the rulebook's calendar, for the months listed.",
        ("month",),
        (
            Column("month", "text", "The review's name, such as `2025-05`."),
            Column("data_date", "date", "The last day whose data the review sees."),
            Column("effective", "date", "The first day whose return the new weights earn in full."),
            *_optional(Column("announced", "date", "The day on which the weights are announced.")),
        ),
        may_be_empty=True,
    ),
    Table(
        "accepted",
        "The doubts that the folder's owner has looked at: rows that `check-data` prints, each with a reason.",
        ("date", "check", "subject", "file", "finding"),
        (
            Column("check", "text", "The check that raised the doubt."),
            Column("subject", "text", "What it is about.", may_be_empty=True),
            Column("date", "date", "Its first day.", may_be_empty=True),
            Column("reason", "text", "Why the data is right, or good enough."),
            *_optional(
                *(Column(name, "text", "As printed. It is not compared.") for name in ("level", "file", "finding"))
            ),
        ),
        may_be_empty=True,
    ),
)
TABLES = {table.name: table for table in _TABLES}

_SERIES = Column("name", "text", "Which series the row is of, where the file holds several.")
_INPUTS = (
    Table(
        "weights",
        "One portfolio, or one for each review. A result's `weights.csv` is accepted.",
        ("effective", "as_of", "month", "id", *IDENTIFIERS),
        (
            replace(_WEIGHT, may_be_empty=True),
            *_optional(
                replace(_ID, meaning="The security. One of this and the next four is needed."),
                *(Column(name, "text", "As `securities` has it.") for name in IDENTIFIERS),
                Column("effective", "date", "The first day whose return the weights earn in full."),
                Column("as_of", "date", "The close at which they stand. Default: the data date."),
                Column("month", "text", "The review's name."),
            ),
        ),
    ),
    Table(
        "levels",
        "An index's levels.",
        ("date", "name"),
        (_DATE, Column("level", "number", "The closing level.", may_be_empty=True, lowest=0), *_optional(_SERIES)),
    ),
    Table("rates", "One overnight interest rate.", ("date", "name"), (_DATE, _RATE, *_optional(_SERIES))),
)
INPUTS = {table.name: table for table in _INPUTS}
"""The files that commands take on their own."""
