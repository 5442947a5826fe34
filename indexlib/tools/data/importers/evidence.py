"""What one security's rows show of their own days, units, splits and dividends."""

import numpy as np
import pandas as pd

from indexlib.errors import InputError
from indexlib.market.asof import day_text
from indexlib.tools.data.importers import adjustments
from indexlib.tools.data.importers.job import Job, Told
from indexlib.tools.data.importers.symbols import EXCHANGES, exchange_in
from indexlib.tools.files.reading.sheet import shown

MINOR_UNITS = {
    "GBP": (".L", "GBX", 100),
    "ZAR": (".JO", "ZAC", 100),
    "ILS": (".TA", "ILA", 100),
    "KWD": (".KW", "KWF", 1000),
}
"""Where a currency is quoted in pence, cents, agorot or fils: Yahoo's suffix, their code, and how many make a unit."""
LARGE_YIELD = 0.19
"""A larger dividend has to show in the price. As a step in the adjusted close, it could be a split of five for four."""
CLEAR_SPLIT = 1.4
"""A split of at least this ratio stands out from a day's move."""


def on_local_days(job: Job, rows: pd.DataFrame, told: Told) -> pd.DataFrame:
    """yfinance can put all tickers in one time zone, and Tokyo's midnight is the day before in New York."""
    if "instant" not in rows or rows["instant"].isna().all():
        return rows
    symbol, security = rows["symbol"].iloc[0], job.folder.securities.loc[rows["id"].iloc[0]]
    home = exchange_in("US" if security["currency"] == "USD" else str(security["country"]))
    zone = next((each.zone for each in EXCHANGES if symbol.endswith(f".{each.suffix}")), home.zone)
    if not zone:
        raise InputError(
            f"{rows['source'].iloc[0]} has times of day, and we do not know the zone of {symbol}. Write the local "
            "days, as YYYY-MM-DD. With yfinance, download with ignore_tz=True."
        )
    days = rows["instant"].dt.tz_convert(zone).dt.tz_localize(None).dt.normalize().astype("M8[us]").fillna(rows["date"])
    if (days != rows["date"]).any():
        told["The times of {} are in another zone than the exchange's. Its own days were taken."].append(symbol)
    return rows.assign(date=days).drop(columns="instant")


def unit(job: Job, rows: pd.DataFrame, currency: str, paid: np.ndarray | None, told: Told) -> float:
    """How many of the file's units make one of the security's currency. `paid` are its dividends, once mended."""
    symbol, security, whole = rows["symbol"][0], rows["id"][0], "GBP" if currency == "GBX" else currency
    suffix, minor, count = MINOR_UNITS.get(whole, ("", "", 1))
    stated = {*rows["currency"].fillna("").replace("GBp", "GBX").str.upper()} - {""} if "currency" in rows else set()
    if len(stated) > 1 or not stated <= {whole, minor}:
        raise InputError(
            f"{rows['source'][0]} has {security} in {' and '.join(map(shown, sorted(stated)))}, and the folder in "
            f"{currency}. Download its home listing, or correct its currency in securities.csv."
        )
    if count == 1:
        return 1
    if job.units or stated:
        is_minor = job.units == "minor" if job.units else stated == {minor}
    elif not symbol.endswith(suffix):
        is_minor = currency == "GBX"
        told[f"The prices of {{}} were taken to be in {currency}. If they are not, give --units."].append(security)
    else:
        is_low = rows["close"].median() < count and whole != "KWD"
        pays_minor = paid is not None and paid.any() and np.isclose(rows["dividend"].sum(), count * paid.sum())
        is_minor = not _in_whole_units(rows, count) and not (is_low and pays_minor)
        if not is_minor:
            told[
                f"The file shows that {{}} is in whole {whole}, unlike its exchange. If not, give --units minor."
            ].append(security)
        elif is_low:
            told[
                f"Check {{}}, at under 1 {whole} a share. If the file is in whole {whole}, import it again with "
                "--units whole --replace."
            ].append(security)
    found = (count if is_minor else 1) / (count if currency == "GBX" else 1)
    if found > 1:
        told[f"The prices of {{}} were divided by {count:,}, from {minor} to {whole}."].append(security)
    return found


def _in_whole_units(rows: pd.DataFrame, count: int) -> bool:
    """yfinance's `repair=True` converts to whole units, and adds a column `Repaired?`.

    The digits outrank that column: Yahoo's own numbers have single precision, and a 100th of one has not.
    """
    values = rows.filter(["close", "adjusted"]).stack().dropna().to_numpy()
    is_repaired = "repaired" in rows and (rows["repaired"].fillna("") != "").any()
    return _has_single_precision(values * count) or bool(is_repaired and not _has_single_precision(values))


def _has_single_precision(values: np.ndarray) -> bool:
    long = values[np.abs(values - values.round(4)) > 1e-9]
    return len(long) >= 3 and bool(np.isclose(long, long.astype(np.float32), rtol=1e-13, atol=0).mean() > 0.9)


def check_splits(rows: pd.DataFrame, ratios: np.ndarray, basis: str) -> None:
    """Closes as traded fall by a split's ratio, and adjusted ones do not."""
    steps, moves = np.log(ratios), np.log(rows["close"].shift() / rows["close"])
    misses = (moves - steps if basis == "as-traded" else moves).abs()
    has_price = rows["is_priced"][::-1].cummax()[::-1] & rows["is_priced"].cummax().shift(fill_value=False)
    misfits = rows[(np.abs(steps) >= np.log(CLEAR_SPLIT)) & (misses > 0.7 * np.abs(steps)) & has_price]
    if len(misfits):
        at, other = misfits.index[0], "split-adjusted" if basis == "as-traded" else "as-traded"
        raise InputError(
            f"{rows['source'][at]}, row {rows['row'][at]}: {rows['id'][at]} has a split of {ratios[at]:g} on "
            f"{day_text(rows['date'][at])}, and its close goes from {rows['close'][at - 1]:g} to "
            f"{rows['close'][at]:g}, which does not fit {basis} closes. Give --closes {other}, or correct the split. "
            "To leave the security out, give it an empty `to` in --map."
        )


def dividends(rows: pd.DataFrame, ratios: np.ndarray, basis: str, told: Told) -> np.ndarray:
    """The file's dividends, held against its adjusted closes and its prices. `ratios` are the splits that they show."""
    amounts, close = rows["dividend"].fillna(0), rows["close"]
    before = close.shift().bfill().fillna(close) / ratios

    def tell(sentence: str, about: pd.Series) -> None:
        told[sentence] += [f"{rows['id'][0]} on {day_text(day)}" for day in rows["date"][about]]

    is_confirmed = pd.Series(False, rows.index)
    if "adjusted" in rows:
        implied = pd.Series(adjustments.implied_dividends(close.to_numpy(), rows["adjusted"].to_numpy(), ratios))
        for slip in (100, 1000, 0.01, 0.001):
            slipped = (amounts / implied / slip).between(0.8, 1.25)
            if slipped.any():
                slipped |= (implied == 0) & (amounts > LARGE_YIELD * before) & (slip > 1)
                amounts = amounts.mask(slipped, amounts / slip)
                tell(f"Adj Close shows that a dividend is {slip:g} times its size. It was mended: {{}}.", slipped)
        is_confirmed = (amounts / implied).between(0.8, 1.25)
        differs = ~is_confirmed & ((amounts - implied).abs() > 1e-3 * before) & (rows.index > 0)
        if basis == "as-traded" and len(
            steps := rows[differs & (implied.abs() > LARGE_YIELD * before) & (amounts == 0)]
        ):
            raise InputError(
                f"{rows['source'][0]}, row {steps['row'].iloc[0]}: Adj Close shows a split or the like of "
                f"{rows['id'][0]}, and no column gives it. Write it in the file's column of splits, or if there is "
                "none, in the folder's events. To leave Adj Close unread, give its heading in --own."
            )
        tell("Adj Close does not fit the column of dividends, which was followed. Check {}.", differs)
    is_large = amounts > LARGE_YIELD * before
    has_fallen = (before - close > amounts / 2) | (basis == "total-return")
    is_false = is_large & ((amounts >= before) | ~(has_fallen | is_confirmed))
    tell("A dividend is too large for the prices, and is left out: {}. If it was paid, add it to dividends.", is_false)
    tell("A dividend is a fifth of the price or more, and may be a spin-off. Check {}.", is_large & ~is_false)
    return amounts.mask(is_false, 0).to_numpy()
