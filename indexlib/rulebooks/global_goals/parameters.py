"""Every number and switch of the global goals methodology, with its published value."""

from dataclasses import dataclass
from typing import Literal

import pandas as pd

from indexlib.parts import Calendar, CommonParameters, CurrencyParameters, parameter

REGIONS = {
    "Asia Pacific": ("AU", "HK", "JP", "NZ", "SG"),
    "Europe": (
        *("AT", "BE", "CH", "CZ", "DE", "DK", "ES", "FI", "FR"),
        *("GB", "IE", "IS", "IT", "LU", "NL", "NO", "PT", "SE"),
    ),
    "North America": ("CA", "US"),
}
COUNTRIES = tuple(country for countries in REGIONS.values() for country in countries)
EXCHANGES = (
    *("XASX", "XHKG", "XTKS", "XNZE", "XSES"),
    *("XWBO", "XBRU", "XSWX", "XPRA", "XETR", "XCSE", "XMAD", "XHEL", "XPAR"),
    *("XLON", "XDUB", "XICE", "XMIL", "XLUX", "XAMS", "XOSL", "XLIS", "XSTO"),
    *("XTSE", "XNYS"),
)


@dataclass(frozen=True, kw_only=True)
class Parameters(CurrencyParameters, CommonParameters):
    least_esg_score: float = parameter(30.0, "GG-01", "score", "the lowest ESG score that stays", high=100)
    esg_share_kept: float = parameter(2 / 3, "GG-01", "fraction", "the top share of each ESG sector that stays")
    rank_cut: Literal["up", "down"] = parameter("up", "GG-01", "choice", "how a share of a group rounds to a count")
    tar_sands_revenue: float = parameter(0.10, "GG-03", "fraction", "this share of revenue or more is out")
    coal_revenue: float = parameter(0.10, "GG-03", "fraction", "this share of revenue or more is out")
    least_adtv: float = parameter(10e6, "GG-06", "USD", "the lowest ADTV that stays")
    long_adtv_days: int = parameter(130, "GG-06", "trading days", "the longer ADTV window", low=1, high=1000)
    short_adtv_days: int = parameter(20, "GG-06", "trading days", "the shorter ADTV window", low=1, high=1000)
    windows_end: Literal["data_date", "day_before"] = parameter(
        "data_date", "GG-06", "choice", "the last day that the windows of ADTV and of the covariance may hold"
    )
    champion_esg_score: float = parameter(50.0, "GG-07", "score", "a champion's lowest ESG score", high=100)
    champion_transition: float = parameter(50.0, "GG-07", "score", "a fossil-fuel major's lowest transition score")
    champion_behaviour: float = parameter(50.0, "GG-07", "score", "the behaviour score that (B) and (C) ask for")
    champion_progression: float = parameter(5.0, "GG-07", "score", "the lowest progression that (C) takes")
    champions_after_liquidity: bool = parameter(
        False, "GG-07", "flag", "whether champions are marked only after the listing and liquidity screens"
    )
    first_decile_out: float = parameter(9.0, "GG-08", "decile", "this decile and any worse one is out", low=1, high=11)
    takeover_stake: float = parameter(0.99, "GG-09", "fraction", "a takeover of more than this bars the share")
    event_years: int = parameter(2, "GG-09", "years", "how long an announcement bars the share", high=100)
    spin_off_days: int = parameter(
        60, "GG-09", "business days", "how long a spin-off bars, from its ex-date", high=1000
    )
    fundamental_share_kept: float = parameter(0.5, "GG-10", "fraction", "the top share of each group that stays")

    max_weight: float = parameter(0.01, "GG-12", "fraction", "the cap on each weight")
    thin_sector_cap: float = parameter(0.02, "GG-12", "fraction", "the cap in a sector with few shares left")
    thin_sector_cover: float = parameter(
        0.5, "GG-12", "fraction", "a sector is thin where its capped shares hold less of its weight than this"
    )
    covariance_days: int = parameter(252, "GG-13", "trading days", "the window of the covariance", low=2, high=2000)
    tracking_error: float = parameter(0.03, "GG-14", "fraction", "the most tracking error", low=0.001)
    sector_band: float = parameter(0.30, "GG-15", "fraction", "how far a sector may lie from the parent, relatively")
    region_band: float = parameter(0.30, "GG-15", "fraction", "how far a region may lie from the parent")
    region_band_in: Literal["relative", "points"] = parameter(
        "relative", "GG-15", "choice", "how a region's band is counted"
    )
    widening: float = parameter(0.10, "GG-16", "fraction", "how much each step widens the limit", low=0.01)
    widening_compounds: bool = parameter(False, "GG-16", "flag", "whether each step widens the last one")
    threshold: float = parameter(0.002, "GG-17", "fraction", "the smallest holding", high=0.1)
    threshold_step: float = parameter(0.0002, "GG-17", "fraction", "how much the threshold falls at each try", low=1e-5)
    second_pass: Literal["optimise", "rescale"] = parameter(
        "optimise", "GG-17", "choice", "what is done with the shares that are kept"
    )

    base_level: float = parameter(100.0, "GG-20", "level", "the first level", low=1e-6)
    business_days_of: str | None = parameter(
        None, "GG-21", "exchange", "the exchange, such as XPAR, whose open days are business days; else every weekday"
    )
    closures: tuple[str, ...] = parameter((), "GG-21", "closures", "days to add, each as XNYS:2025-01-09")
    notice_days: int = parameter(2, "GG-22", "business days", "from the data date until trading may start", high=5)
    phase_in_days: int = parameter(5, "GG-22", "trading days", "the days over which a change is spread", low=1, high=8)

    @property
    def trading_days(self) -> Calendar:
        """GG-21: the days on which the exchanges of all 25 countries are open."""
        return Calendar(EXCHANGES, self.closures)

    @property
    def business_days(self) -> Calendar:
        """GG-21: a business day is a weekday, or an open day of the chosen exchange."""
        if self.business_days_of is None:
            return Calendar()
        exchange = self.business_days_of.upper()
        own = [x for x in self.closures if x.strip().upper().startswith(exchange)]
        return Calendar((exchange,), tuple(own))

    def window(self, days: int, data_date: pd.Timestamp) -> pd.DatetimeIndex:
        """GG-06 and GG-13: the newest scheduled trading days, up to the data date."""
        if self.windows_end == "day_before":
            data_date -= pd.Timedelta(days=1)
        return self.trading_days.last(days, data_date)
