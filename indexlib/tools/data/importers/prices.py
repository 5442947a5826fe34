"""Downloaded prices, restated as they traded, with the splits and dividends that they were adjusted for."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

from indexlib.errors import InputError
from indexlib.market.asof import day_text
from indexlib.tools.data.importers import adjustments, evidence
from indexlib.tools.data.importers.job import Job, Told
from indexlib.tools.data.importers.merging import without_repeats
from indexlib.tools.data.importers.quotes import read_quotes

NEAR = pd.Timedelta(days=5)


@dataclass(frozen=True)
class _Known:
    """What the folder has on one security, from the day after its file starts to the day that it ends."""

    currency: str
    events: pd.DataFrame
    dividends: pd.DataFrame

    @property
    def splits(self) -> pd.DataFrame:
        return self.events[self.events["type"] == "split"]


def tables(job: Job) -> dict[str, pd.DataFrame]:
    files = [read_quotes(job, path) for path in job.files]
    quotes = job.of_known_securities(pd.concat([rows.assign(file=at) for at, rows in enumerate(files)]))
    events = dict(list(job.folder.rows("events", "date", "id", "type", "ratio").groupby("id")))
    paid = dict(list(job.folder.rows("dividends", "date", "id", "amount", "currency").groupby("id")))
    no_rows = pd.DataFrame(columns=["date", "type", "ratio", "amount", "currency"]).astype({"date": "M8[us]"})
    told: Told = defaultdict(list)
    parts = []
    for (at, _, security), rows in quotes.groupby(["file", "symbol", "id"]):
        if rows["close"].isna().all():
            told["There is no price in the files for {}."].append(security)
            continue
        rows = _daily(evidence.on_local_days(job, rows[[*files[at].columns, "id"]], told), told)
        first, last = rows["date"].iloc[[0, -1]]
        own = [table.get(security, no_rows) for table in (events, paid)]
        own = [table[(table["date"] > first) & (table["date"] <= last)] for table in own]
        parts.append(_as_traded(job, rows, _Known(job.folder.securities.at[security, "currency"], *own), told))
    if not parts:
        raise InputError(f"{job.files[0].name} has no price for any security of the folder. Download it again.")
    for sentence, securities in told.items():
        job.note(sentence, securities)

    rows, key = pd.concat(parts, ignore_index=True), ["date", "id", "source", "row"]
    quoted = ["close", "volume"] if "volume" in rows else ["close"]
    return {
        "prices": rows.loc[rows["is_priced"], key + quoted],
        "dividends": rows.loc[rows["amount"] > 0, [*key, "amount"]],
        "events": rows.loc[rows["ratio"] != 1, key].assign(type="split", ratio=rows["ratio"][rows["ratio"] != 1]),
    }


def _daily(rows: pd.DataFrame, told: Told) -> pd.DataFrame:
    """One row a day, oldest first. A dividend or split on a day with no close borrows the next, and is not priced."""
    rows = rows.drop(columns=[each for each in ("dividend", "split") if each in rows and rows[each].isna().all()])
    security, actions = rows["id"].iloc[0], list(rows.columns.intersection(["dividend", "split"]))
    rows[actions] = rows[actions].replace(0, np.nan)
    if "adjusted" in rows:
        rows["adjusted"] = rows["adjusted"].where(rows["adjusted"] > 0)
        if rows["adjusted"].isna().all():  # an empty column counts as absent, and shows nothing of Yahoo's closes
            rows = rows.drop(columns="adjusted").replace({"basis": {"split-adjusted": ""}})
    rows = rows.dropna(subset=["close", *actions], how="all")
    if rows["date"].duplicated().any():
        without_repeats(rows, ["date", "id"])
        if "dividend" in rows and rows.dropna(subset="dividend")["date"].duplicated().any():
            told["A dividend of {} is there twice on one day, and counts once. If both were paid, add them up."].append(
                security
            )
        rows = rows.groupby("date", as_index=False).first()
    rows = rows.sort_values("date", ignore_index=True)
    rows["is_priced"] = rows["close"].notna()
    if not rows["is_priced"].all():
        told["A dividend or split of {} falls on a day with no close. It is kept, and waits for the next."].append(
            security
        )
        quoted = list(rows.columns.intersection(["close", "adjusted"]))
        rows[quoted] = rows[quoted].where(rows["is_priced"], rows[quoted].bfill().ffill(), axis=0)
    if len(rows) > 5 and rows["date"].diff().min() > NEAR:
        raise InputError(f"{rows['source'][0]}: the prices of {rows['id'][0]} are not daily. Download daily ones.")
    return rows


def _as_traded(job: Job, rows: pd.DataFrame, known: _Known, told: Told) -> pd.DataFrame:
    """The rows with `close` and `volume` as traded, and the `amount` and `ratio` of what the folder is to gain."""
    security, dates, basis = rows["id"][0], pd.DatetimeIndex(rows["date"]), _basis(job, rows)
    ratios = _splits(rows, known)
    evidence.check_splits(rows, ratios, basis)
    shown_splits = ratios if basis == "as-traded" else np.ones(len(rows))
    stated = evidence.dividends(rows, shown_splits, basis, told) if "dividend" in rows else None
    unit = evidence.unit(job, rows, known.currency, stated, told)
    later = np.ones(len(rows)) if basis == "as-traded" else adjustments.later_splits(ratios)
    if basis != "as-traded" and "split" not in rows and known.splits.empty:
        told[
            "The file has no splits for {}, so any stay inside the prices. Returns are right; do not add the splits."
        ].append(security)
    close, amounts = rows["close"].to_numpy() / unit, np.zeros(len(rows))
    if stated is not None:
        amounts = stated / unit
    elif "adjusted" in rows:
        amounts = _implied(rows, shown_splits, told) / unit
        amounts[dates.isin(known.dividends["date"])] = 0  # the folder's own are exact
        if amounts.any():
            told["The dividends of {} were worked out from Adj Close, to about four digits."].append(security)
    elif basis != "total-return" and known.dividends.empty:
        told["The file has no dividends for {}, so gross and net levels will equal the price level."].append(security)
    _check_no_double(rows, dates[amounts > 0], known)
    if basis == "total-return":
        inside = amounts if "dividend" in rows else _folders_dividends(rows, known) / later
        close = adjustments.without_dividends(close, inside)
        if "dividend" not in rows and known.dividends.empty:
            told[
                "Any dividends of {} stay inside the prices, so price and net levels will be gross. Do not add them."
            ].append(security)

    is_news = "split" in rows and ~dates.isin(known.events["date"][known.events["type"].isin(["spin_off", "rights"])])
    restated = rows.assign(
        close=close if basis == "as-traded" and unit == 1 else adjustments.to_digits(close * later, 8),
        amount=adjustments.to_digits(amounts * later, 8 if "dividend" in rows else 4),
        ratio=np.where(is_news, ratios, 1.0),
    )
    return restated.assign(volume=(rows["volume"] / later).round()) if "volume" in rows else restated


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


def _splits(rows: pd.DataFrame, known: _Known) -> np.ndarray:
    """Each day's split ratio, or 1: the file's where it has the column, and else the folder's."""
    ratios = np.ones(len(rows))
    np.multiply.at(ratios, rows["date"].searchsorted(known.splits["date"]), known.splits["ratio"].to_numpy(float))
    if "split" not in rows:
        return ratios
    own = rows["split"].fillna(0).replace(0, 1).to_numpy()
    unmatched = known.splits[~known.splits["date"].isin(rows["date"][own != 1])]
    if len(unmatched):
        split = next(unmatched.itertuples())
        raise InputError(
            f"{rows['source'][0]} has no split of {rows['id'][0]} on {day_text(split.date)}, and the folder's events "
            "have one. Correct the date of the wrong one, or it would count twice."
        )
    return own


def _implied(rows: pd.DataFrame, ratios: np.ndarray, told: Told) -> np.ndarray:
    if rows["adjusted"].isna().any():
        told["Adj Close is empty on some days for {}. A dividend there is dated on the next day that has one."].append(
            rows["id"][0]
        )
    amounts = adjustments.implied_dividends(rows["close"].to_numpy(), rows["adjusted"].to_numpy(), ratios)
    yields = amounts * ratios / rows["close"].shift()
    implausible = rows[(yields < 0) | (yields > evidence.LARGE_YIELD)]
    if len(implausible):
        row = next(implausible.itertuples())
        raise InputError(
            f"{row.source}, row {row.row}: Adj Close of {row.id} implies a dividend of {yields[row.Index]:.2%} of the "
            "price. Download the file with its columns Dividends and Stock Splits. Or, if that was a split and Close "
            "is as traded, add it to the folder's events and give --closes as-traded."
        )
    return amounts


def _folders_dividends(rows: pd.DataFrame, known: _Known) -> np.ndarray:
    if (known.dividends["currency"].dropna() != known.currency).any():
        raise InputError(
            f"{rows['source'][0]}: the folder's dividends of {rows['id'][0]} are in another currency, so they cannot "
            "be taken out of its prices. Download the prices with their column Dividends."
        )
    return np.bincount(
        rows["date"].searchsorted(known.dividends["date"]), known.dividends["amount"].astype(float), len(rows)
    )


def _check_no_double(rows: pd.DataFrame, ex_dates: pd.DatetimeIndex, known: _Known) -> None:
    theirs = pd.DatetimeIndex(known.dividends["date"])
    for date in ex_dates.difference(theirs) if len(theirs) else ():
        for near in theirs.difference(ex_dates):
            if abs(near - date) <= NEAR:
                raise InputError(
                    f"{rows['source'][0]} has a dividend of {rows['id'][0]} on {day_text(date)}, and the folder has "
                    f"one on {day_text(near)}. Correct the date of the wrong one, or it would count twice."
                )
