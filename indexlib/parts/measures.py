"""Volatility, momentum, yield and traded value, each a Series over the members."""

import numpy as np
import pandas as pd

from indexlib.engine.context import Context
from indexlib.errors import InputError, TooEarly
from indexlib.market.asof import day_text
from indexlib.market.trailing import expect_dividends, trading_days, trailing

DAYS_A_YEAR = 252
FEWEST_RETURNS = 2 / 3
"""The share of a window's weekdays that must have a return, for a volatility."""


def volatility(
    context: Context, rule: str, days: int = 252, *, currency: str | None = None
) -> pd.Series:
    """The sample standard deviation of daily price returns, times √252.

    It looks at the last `days` trading days, in each security's own currency unless one
    is given. A day with no price has no return, and the next one spans the gap. There
    is no figure with returns on under two thirds of the window's weekdays.
    """
    window = _last_days(context, rule, days + 1)
    past = trailing(context.snapshot, window, currency)
    levels = past.level.where(past.is_priced)
    returns = levels.ffill().pct_change().where(levels.notna())
    weekdays = len(pd.bdate_range(window[1], window[-1]))
    is_enough = returns.count() >= FEWEST_RETURNS * weekdays
    yearly = returns.std().where(is_enough) * np.sqrt(DAYS_A_YEAR)
    return _counted(context, rule, yearly.rename("volatility"))


def momentum(
    context: Context,
    rule: str,
    months: int = 12,
    skip: int = 1,
    *,
    currency: str | None = None,
) -> pd.Series:
    """The price return from `months` before the data date to `skip` months before it.

    Each end is the last close by that date. It is in each security's own currency,
    unless one is given.
    """
    if not 0 <= skip < months:
        raise InputError(f"{rule}: skip is {skip}. Give from 0 to {months - 1} months.")
    window = _last_months(context, rule, months)
    level = trailing(context.snapshot, window, currency).level
    end = context.snapshot.date - pd.DateOffset(months=skip)
    return _counted(context, rule, level.loc[:end].iloc[-1].rename("momentum") - 1)


def trailing_yield(context: Context, rule: str, months: int = 12) -> pd.Series:
    """The regular dividends of the last `months`, at a yearly rate, over the close.

    They are gross, in the security's currency at each ex-date's rate, and restated for
    later splits, rights and spin-offs. With none, the yield is 0. Special dividends and
    capital repayments do not count.
    """
    window = _last_months(context, rule, months)
    expect_dividends(context.snapshot, window, rule)
    paid = trailing(context.snapshot, window, None).paid
    return _counted(context, rule, paid.rename("trailing_yield") * 12 / months)


def traded_value(context: Context, rule: str, days: int = 63) -> pd.Series:
    """The ADTV in USD (C-04) over the last `days` trading days.

    A newly listed security is measured over the days that it has. With none it has 0.
    The column `adtv_usd` takes its place where it is filled.
    """
    return context.snapshot.adtv(_last_days(context, rule, days), rule)


def _last_days(context: Context, rule: str, count: int) -> pd.DatetimeIndex:
    days, snapshot = trading_days(context.snapshot, rule), context.snapshot
    if count < 2 or count % 1:
        raise InputError(f"{rule}: give the window in whole days, at least 2.")
    if len(days) < count:
        raise TooEarly(
            f"{snapshot.file_name('prices')} has {len(days)} days up to "
            f"{day_text(snapshot.date)}, and {rule} needs more. Add earlier prices, "
            "or start later."
        )
    return days[-int(count) :]


def _last_months(context: Context, rule: str, months: int) -> pd.DatetimeIndex:
    """From the last trading day on or before the same date, `months` earlier."""
    since = context.snapshot.date - pd.DateOffset(months=months)
    later = (trading_days(context.snapshot, rule) > since).sum()
    if not later:
        raise InputError(f"{rule}: {months} months hold no price. Give more months.")
    return _last_days(context, rule, later + 1)


def _counted(context: Context, rule: str, figures: pd.Series) -> pd.Series:
    snapshot, name = context.snapshot, str(figures.name).replace("_", " ")
    if figures.isna().all():
        raise InputError(
            f"{rule}: on {day_text(snapshot.date)} no member has a {name}. "
            f"{snapshot.file_name('prices')} must have daily closes that move, over "
            "the whole window. Add them, or shorten the window."
        )
    if lacking := figures.isna().sum():
        snapshot.note(rule, f"no {name}: a short history or a stale price", "", lacking)
    return figures
