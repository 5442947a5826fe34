"""One security's rows of one download, restated as they traded. Rows that contradict each other are refused."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from indexlib.errors import InputError
from indexlib.market.asof import day_text
from indexlib.tools.data.importers import adjustments
from indexlib.tools.data.importers.job import Job
from indexlib.tools.files.reading.sheet import shown

MINOR_UNITS = {"GBP": ("GBX", 100), "ZAR": ("ZAC", 100), "ILS": ("ILA", 100), "KWD": ("KWF", 1000)}
"""The currencies that are quoted in pence, cents, agorot or fils: their code, and how many make a unit."""
NEAR = pd.Timedelta(days=5)
"""No weekend with its holidays is longer."""
DAYS_MOVE = 1.2
"""A price seldom moves by this factor in a day, and a split of five for four moves it by more."""
QUARTER, QUARTERS_MOVE = pd.Timedelta(days=100), 3
"""Nor does it often move by this factor in this time, which is still far from the factor between pence and pounds."""
LEAST_CONTRADICTION = 1e-3
"""Two figures for one dividend agree where they differ by less than this share of the price."""
MIXED = "If closes are in pounds and dividends in pence, or the like, give --units mixed."
LEAVE_OUT = "To leave the security out, give it an empty `to` in --map."


@dataclass(frozen=True, eq=False)
class Known:
    """What the folder and the other files have on one security, by date. A dividend in another currency is NaN."""

    currency: str
    adjusted_until: pd.Timestamp
    closes: pd.Series
    fund_prices: pd.Series
    splits: pd.Series
    spin_offs_and_rights: pd.Series
    dividends: pd.Series

    def with_rows(self, rows: pd.DataFrame) -> "Known":
        rows = rows.set_index("date")
        return replace(
            self,
            closes=rows["close"][rows["is_priced"]].combine_first(self.closes),
            splits=rows["undone"][rows["undone"] != 1].combine_first(self.splits),
            dividends=rows["amount"][rows["amount"] > 0].combine_first(self.dividends),
        )

    @property
    def per_unit(self) -> int:
        """A fund's prices are in pounds, even where the folder's are in pence."""
        return 100 if self.currency == "GBX" else 1


def as_traded(job: Job, rows: pd.DataFrame, known: Known, later_splits: float = 1) -> pd.DataFrame:
    """Restates `close` and `volume`, and adds the splits that were `undone` and the file's `lack` of dividends, if any.

    `amount` and `ratio` are the dividends and splits that the folder is to gain.
    """
    basis, dates = _basis(job, rows), rows["date"]
    rows = rows.assign(basis=basis)
    splits, paid = (x[(x.index > dates[0]) & (x.index <= dates.iloc[-1])] for x in (known.splits, known.dividends))
    ratios = _splits(rows, splits, basis)
    later = np.ones(len(rows)) if basis == "as-traded" else adjustments.later_splits(ratios) * later_splits
    unit = _unit(job, rows.assign(close=rows["close"] * later), known)
    if job.units == "mixed" and "dividend" in rows:
        rows["dividend"] /= MINOR_UNITS.get(known.currency.replace("GBX", "GBP"), ("", 1))[1]
    amounts = _dividends(rows, ratios if basis == "as-traded" else np.ones(len(rows))) / unit
    if "dividend" not in rows:
        amounts[dates.isin(paid.index)] = 0  # the folder's own are exact
    _check_no_double(rows, pd.DatetimeIndex(dates[amounts > 0]), pd.DatetimeIndex(paid.index))
    close = rows["close"].to_numpy() / unit
    if basis == "total-return":
        close = adjustments.without_dividends(close, amounts if "dividend" in rows else _by_day(rows, paid) / later)
    has_dividends = "dividend" in rows or "adjusted" in rows
    restated = rows.assign(
        close=close if basis == "as-traded" and unit == 1 else adjustments.to_digits(close * later, 8),
        amount=adjustments.to_digits(amounts * later, 8 if "dividend" in rows else 4),
        undone=ratios if "split" in rows else 1.0,
        ratio=np.where("split" in rows and ~dates.isin(known.spin_offs_and_rights.index), ratios, 1.0),
        lack="" if has_dividends else "inside" if basis == "total-return" else "missing",
    )
    return restated.assign(volume=(rows["volume"] / later).round()) if "volume" in rows else restated


def against_fund_prices(rows: pd.DataFrame, known: Known) -> pd.DataFrame:
    """A fund's prices are as traded, so they show the splits that a file is adjusted for and does not list."""
    theirs = rows["date"].map(known.fund_prices.to_dict()).astype(float) * known.per_unit
    is_off = np.abs(np.log(theirs / rows["close"])) > np.log(DAYS_MOVE)
    if "split" not in rows and rows["basis"][0] == "split-adjusted" and is_off.any():
        at = rows.index[is_off][-1]
        raise InputError(
            f"{_place(rows, at)} closes at {rows['close'][at]:g}, and the fund's holdings have {theirs[at]:g}. Add its "
            "later splits to the folder's events, or download a file that lists them. If the fund's price is wrong, "
            f"empty its fund_price in parent. {LEAVE_OUT}"
        )
    joined_to = known.closes.index[known.closes.index >= rows["date"][0] - NEAR]
    is_cut = rows["is_cut"].any() and (joined_to <= known.adjusted_until).all()
    lists_all = "split" in rows and (theirs.notna().any() or not is_cut)
    is_borne_out = (lists_all | theirs.notna().cummax()) & ~is_off[::-1].cummax()
    return rows.assign(is_unchecked=rows["is_priced"] & ~is_borne_out & (rows["basis"] != "as-traded"))


def _place(rows: pd.DataFrame, at: int) -> str:
    return f"{rows['source'][at]}, row {rows['row'][at]}: on {day_text(rows['date'][at])}, {rows['id'][at]}"


def _basis(job: Job, rows: pd.DataFrame) -> str:
    """Beside an `Adj Close`, Yahoo's `Close` is adjusted for splits alone. Other makers' are in their layouts."""
    if "adjusted" in rows and job.closes == "total-return":
        raise InputError(f"{rows['source'][0]} has an Adj Close, so its Close is no total return. Leave out --closes.")
    if not job.closes and not rows["basis"][0]:
        raise InputError(
            f"{rows['source'][0]} does not show whether its closes are adjusted. Say which they are: --closes "
            "total-return (adjusted for splits and dividends, as Stooq's and yfinance's are by default), "
            "split-adjusted or as-traded."
        )
    return job.closes or rows["basis"][0]


def _unit(job: Job, rows: pd.DataFrame, known: Known) -> float:
    """How many of the file's units make one of the security's currency."""
    security, whole = rows["id"][0], known.currency.replace("GBX", "GBP")
    minor, count = MINOR_UNITS.get(whole, ("", 1))
    stated = {*rows["currency"].fillna("").replace("GBp", "GBX").str.upper()} - {""} if "currency" in rows else set()
    if len(stated) > 1 or not stated <= {whole, minor}:
        raise InputError(
            f"{rows['source'][0]} has {security} in {' and '.join(map(shown, sorted(stated)))}, and the folder in "
            f"{known.currency}. Download its home listing, or correct its currency in securities.csv."
        )
    if count == 1:
        return 1

    def shown_by(prices: pd.Series) -> set[int]:
        nearest = rows.set_index("date")["close"].reindex(prices.index, method="nearest", tolerance=QUARTER)
        ratios = (nearest / prices).dropna()
        return {n for n in (1, count) if len(ratios) and 1 / QUARTERS_MOVE < ratios.median() / n < QUARTERS_MOVE}

    found = {1 if each in (whole, "whole", "mixed") else count for each in {*stated, job.units} - {""}}
    found = (found | shown_by(known.fund_prices)) or shown_by(known.closes / known.per_unit)
    if not found:
        raise InputError(
            f"{rows['source'][0]} does not show whether {security} is in {whole} or in {minor}: its last close is "
            f"{rows['close'].iloc[-1]:,g}. Give --units whole for {whole}, or --units minor for {minor}."
        )
    if len(found) > 1:
        raise InputError(
            f"{rows['source'][0]}: --units, its column Currency and the parent's fund_price do not agree on whether "
            f"{security} is in {whole} or in {minor}. Correct the wrong one, or leave it out."
        )
    return found.pop() / known.per_unit


def _splits(rows: pd.DataFrame, known: pd.Series, basis: str) -> np.ndarray:
    """Each day's split ratio, or 1: the file's where it has the column, and else those that are `known`."""
    ratios = np.exp(_by_day(rows, np.log(known))).round(12)
    if "split" in rows:
        ratios = rows["split"].fillna(1).to_numpy()
        if len(unmatched := known.index.difference(rows["date"][ratios != 1])):
            raise InputError(
                f"{rows['source'][0]} has no split of {rows['id'][0]} on {day_text(unmatched[0])}, and the folder or "
                "another file has one. Correct the date of the wrong one, or it would count twice."
            )
    # Closes as traded fall by a split's ratio, and adjusted ones do not.
    steps, moves = np.log(ratios), np.log(rows["close"].shift() / rows["close"])
    misses = (moves - steps if basis == "as-traded" else moves).abs()
    has_price = rows["is_priced"][::-1].cummax()[::-1] & rows["is_priced"].cummax().shift(fill_value=False)
    if len(misfits := rows.index[(np.abs(steps) > np.log(DAYS_MOVE)) & (misses > 0.7 * np.abs(steps)) & has_price]):
        at, other = misfits[0], "split-adjusted" if basis == "as-traded" else "as-traded"
        raise InputError(
            f"{_place(rows, at)} has a split of {ratios[at]:g}, and its close goes from {rows['close'][at - 1]:g} to "
            f"{rows['close'][at]:g}, which does not fit {basis} closes. Give --closes {other}, or correct the split. "
            f"{LEAVE_OUT}"
        )
    return ratios


def _dividends(rows: pd.DataFrame, ratios: np.ndarray) -> np.ndarray:
    """Those of the file's column, or else of its adjusted closes. `ratios` are the splits that its closes show."""
    close, before = rows["close"], rows["close"].shift() / ratios
    amounts = rows.get("dividend", close * 0).fillna(0)
    if "adjusted" in rows:
        implied, noise = adjustments.implied_dividends(close.to_numpy(), rows["adjusted"].to_numpy(), ratios)
        is_shown = rows["adjusted"].notna() & rows["adjusted"].shift().notna()
        if "dividend" in rows:  # some makers adjust by the close of the ex-date, and not by the one before
            slack = noise + LEAST_CONTRADICTION * before + amounts * (before / (close + amounts) - 1).abs()
            is_odd = is_shown & ((amounts - implied).abs() > slack)
        else:
            amounts = amounts + implied
            is_odd = (amounts != 0) & (~is_shown | (amounts < 0) | (before > DAYS_MOVE * (before - amounts)))
        if is_odd.any():
            raise _contradiction(rows, rows.index[is_odd][0], amounts, implied)
    is_large = before > DAYS_MOVE * (before - amounts)
    has_fallen = (before - close > amounts / 2) | (rows["basis"] == "total-return") | ("adjusted" in rows)
    if len(odd := rows.index[(amounts >= before.fillna(close)) | (is_large & ~has_fallen)]):
        raise InputError(
            f"{_place(rows, odd[0])} has a dividend of {amounts[odd[0]]:g}, which its close of {close[odd[0]]:g} does "
            f"not bear out. Correct it. {MIXED} {LEAVE_OUT}"
        )
    return amounts.to_numpy()


def _contradiction(rows: pd.DataFrame, at: int, amounts: pd.Series, implied: np.ndarray) -> InputError:
    split = "If that was a split, write it in the file's column of splits, or if there is none, in the folder's events"
    if "dividend" not in rows:
        return InputError(
            f"{_place(rows, at)} has a step in Adj Close of {implied[at]:.4g} a share, which is too large for a "
            "dividend, or negative, or follows an empty cell. Download the file with its columns Dividends and Stock "
            f"Splits. {split}, and give --closes as-traded."
        )
    return InputError(
        f"{_place(rows, at)} has a dividend of {amounts[at]:g} by its column, and of {implied[at]:.4g} by its adjusted "
        f'close. Correct the wrong one, or leave its column unread: --own Dividends, or --own "Adj Close". {MIXED} '
        f"{split}."
    )


def _by_day(rows: pd.DataFrame, values: pd.Series) -> np.ndarray:
    """Adds up the values on the first row that is not before their date."""
    if values.isna().any():
        raise InputError(
            f"{rows['source'][0]}: the folder's dividends of {rows['id'][0]} are in another currency, so they cannot "
            "be taken out of its prices. Download the prices with their column Dividends."
        )
    return np.bincount(rows["date"].searchsorted(values.index), values.to_numpy(), len(rows))


def _check_no_double(rows: pd.DataFrame, ex_dates: pd.DatetimeIndex, known: pd.DatetimeIndex) -> None:
    for date in ex_dates.difference(known) if len(known) else ():
        for near in known.difference(ex_dates):
            if abs(near - date) <= NEAR:
                raise InputError(
                    f"{rows['source'][0]} has a dividend of {rows['id'][0]} on {day_text(date)}, and the folder has "
                    f"one on {day_text(near)}. Correct the date of the wrong one, or it would count twice."
                )
