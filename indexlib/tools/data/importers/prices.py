"""Downloaded prices, joined to each other and to the folder's, with the record of dividends that they lack."""

from dataclasses import replace
from itertools import accumulate

import numpy as np
import pandas as pd

from indexlib.errors import InputError
from indexlib.market.asof import day_text
from indexlib.tools.data.importers.job import Job
from indexlib.tools.data.importers.merging import SAME, without_repeats
from indexlib.tools.data.importers.quotes import read_quotes
from indexlib.tools.data.importers.restating import DAYS_MOVE, NEAR, Known, against_fund_prices, as_traded
from indexlib.tools.data.importers.symbols import EXCHANGES, exchange_in

LACKS = {
    "missing": "The files have no dividends for {}, so an index that holds one gets no gross or net level.",
    "inside": "The dividends of {} stay inside the prices, so an index that holds one gets no price or net level.",
}


def tables(job: Job) -> dict[str, pd.DataFrame]:
    quotes = job.of_known_securities(pd.concat(read_quotes(job, x).assign(file=at) for at, x in enumerate(job.files)))
    is_priced = quotes.groupby(["file", "symbol"])["close"].transform("count") > 0
    if not is_priced.any():
        raise InputError(f"{job.files[0].name} has no price for any security of the folder. Download it again.")
    job.note("There is no price in the files for {}.", sorted({*quotes["id"]} - {*quotes["id"][is_priced]}))
    folder, parts, records = _folders(job, quotes["id"].unique()), [], {}
    for security, own in quotes[is_priced].groupby("id"):
        known = folder[str(security)]
        files = [_daily(_on_local_days(job, rows)) for _, rows in own.groupby(["file", "symbol"])]
        parts.append(rows := _joined(job, files, _in_one_currency(job, files, known)))
        records[security] = {"dividend_data": _lack(job, rows, known), **_adjustments(job, rows, known)}
    job.folder.set_cells(recorded := pd.DataFrame.from_dict(records, "index", "str"))
    for lack, sentence in LACKS.items():
        job.note(sentence, recorded.index[recorded["dividend_data"] == lack])
    rows, key = pd.concat(parts, ignore_index=True), ["date", "id", "source", "row"]
    if job.folder.table("prices") is None and recorded["dividend_data"].isna().any():
        job.folder.start("dividends", "date", "id", "amount")  # with no rows, it says that none were paid
    return {
        "prices": rows[rows["is_priced"]].filter([*key, "close", "volume"]),
        "dividends": rows.loc[rows["amount"] > 0, [*key, "amount"]],
        "events": rows.loc[rows["ratio"] != 1, [*key, "ratio"]].assign(type="split")[[*key, "type", "ratio"]],
    }


def _folders(job: Job, ids: np.ndarray) -> dict[str, Known]:
    def by_id(rows: pd.DataFrame, column: str) -> dict[str, pd.Series]:
        if rows.empty:
            return {}
        rows = rows[rows["id"].isin(ids) & rows["date"].notna()].astype({"date": "M8[us]", column: float})
        return dict(
            list(rows.sort_values("date").drop_duplicates(["date", "id"]).set_index("date").groupby("id")[column])
        )

    currencies, rows = job.folder.securities["currency"], job.folder.rows
    events, paid = rows("events", "date", "id", "type", "ratio"), rows("dividends", "date", "id", "amount", "currency")
    is_foreign = paid["currency"].notna() & (paid["currency"] != paid["id"].map(currencies))
    nothing = pd.Series([], pd.DatetimeIndex([], dtype="M8[us]"), float)
    series = (
        by_id(rows("prices", "date", "id", "close"), "close"),
        by_id(rows("parent", "date", "id", "fund_price").dropna(), "fund_price"),
        by_id(events[events["type"] == "split"], "ratio"),
        by_id(events[events["type"].isin(["spin_off", "rights"])], "ratio"),
        by_id(paid.assign(amount=paid["amount"].mask(is_foreign)), "amount"),
    )
    until = pd.to_datetime(job.folder.securities["adjusted_until"])
    return {x: Known(currencies[x], until[x], *(each.get(x, nothing) for each in series)) for x in ids}


def _on_local_days(job: Job, rows: pd.DataFrame) -> pd.DataFrame:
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
    return rows.assign(date=days).drop(columns="instant")


def _daily(rows: pd.DataFrame) -> pd.DataFrame:
    """One row a day, oldest first. A dividend or split on a day with no close borrows the next, and is not priced."""
    rows = rows.dropna(axis="columns", how="all")
    actions = {name: rows[name].mask(rows[name] == 0) for name in ("dividend", "split") if name in rows}
    rows = rows.assign(**actions).dropna(subset=["close", *actions], how="all")
    if rows["date"].duplicated().any():
        if "dividend" in rows and len(twice := rows[rows["dividend"].notna() & rows.duplicated(["date", "dividend"])]):
            raise InputError(
                f"{twice['source'].iloc[0]}, row {twice['row'].iloc[0]}: this dividend of {twice['id'].iloc[0]} is "
                "there twice. Delete the row. If both were paid, write their sum in the other."
            )
        without_repeats(rows, ["date", "id"])
        rows = rows.groupby("date", as_index=False).first()
    rows = rows.sort_values("date", ignore_index=True)
    rows["is_priced"] = rows["close"].notna()
    for name in () if rows["is_priced"].all() else rows.columns.intersection(["close", "adjusted"]):
        rows[name] = rows[name].where(rows["is_priced"], rows[name].bfill().ffill())
    if len(rows) > 5 and rows["date"].diff().min() > NEAR:
        raise InputError(f"{rows['source'][0]}: the prices of {rows['id'][0]} are not daily. Download daily ones.")
    return rows


def _in_one_currency(job: Job, files: list[pd.DataFrame], folder: Known) -> Known:
    """A download is read in the security's newest currency, and is not joined to closes in an earlier one."""
    if (rows := job.folder.table("securities")) is None or "date" not in rows:
        return folder
    first = min(files, key=lambda rows: rows["date"][0]).iloc[0]
    rows = rows[rows["id"] == first["id"]].sort_values("date", na_position="first")
    changes = rows["date"][rows["currency"] != rows["currency"].shift()]
    if len(changes) < 2:
        return folder
    if first["date"] < (since := changes.iloc[-1]):
        raise InputError(
            f"{first['source']}: {first['id']} is in {folder.currency} only from {day_text(since)}. Start the file on "
            "that day. Import its earlier days before you give securities.csv the row of that date."
        )
    return replace(folder, closes=folder.closes[since:])


def _joined(job: Job, files: list[pd.DataFrame], folder: Known) -> pd.DataFrame:
    """One security's files, as traded. The newest comes first, since an older one may be adjusted for its splits."""
    known, parts = folder, list[pd.DataFrame]()
    if job.replace:
        known = replace(known, closes=known.closes.drop(pd.concat(files)["date"], errors="ignore"))
    for given in sorted(files, key=lambda rows: rows["date"].iloc[-1], reverse=True):
        known = known.with_rows(parts[-1]) if parts else known
        rows = as_traded(job, given, known)
        if (later := _later_splits(rows, known)) != 1:
            rows = as_traded(job, given, known, later)
        parts.append(against_fund_prices(rows, known))
    oldest_first = sorted(parts, key=lambda rows: rows["date"][0])
    for rows, before in zip(oldest_first, accumulate(oldest_first[:-1], Known.with_rows, initial=folder), strict=True):
        if len(before.closes):
            _check_start(job, rows, before)
    return pd.concat(parts)


def _later_splits(rows: pd.DataFrame, known: Known) -> float:
    """What the closes were divided by for splits after their last day. The closes that are known tell."""
    last = rows["date"].iloc[-1]
    splits = known.splits[(known.splits.index > last) & (known.splits.index <= pd.Timestamp.now())]
    after = known.closes[known.closes.index > last]
    if rows["basis"][0] == "as-traded" or (splits.empty and after.empty):
        return 1
    closes = rows[rows["is_priced"]].set_index("date")["close"]
    if len(shared := known.closes.index.intersection(closes.index)):
        ratio = known.closes[shared[-1]] / closes[shared[-1]]
    elif len(after) and (splits.empty or after.index[0] - last <= NEAR):
        ratio = after.iloc[0] * splits[: after.index[0]].prod() / closes.iloc[-1]
    else:
        ratio = (known.fund_prices * known.per_unit / closes).median()
    if (factor := _explaining(ratio, splits)) is None:
        raise _apart(rows, last, "a later split may be inside its closes")
    is_same = len(shared) and np.isclose(ratio, factor, rtol=SAME)
    if rows["basis"][0] == "total-return" and (known.dividends.index > last).any() and not is_same:
        raise _apart(rows, last, "its closes may be adjusted for later dividends")
    return factor


def _check_start(job: Job, rows: pd.DataFrame, known: Known) -> None:
    """A file must go on from the close before it. A day that both have shows that, and so does an ordinary move."""
    first, close = rows[rows["is_priced"]].iloc[0][["date", "close"]]
    before = known.closes[known.closes.index < first]
    shared = known.closes.get(first)
    if before.empty or (shared and (not job.replace or np.isclose(shared, close, rtol=SAME, atol=0))):
        return
    if rows["lack"][0] == "inside" or ("adjusted" in rows and "dividend" not in rows):
        raise _apart(rows, first, "adjusted closes cannot show a dividend on their first day")
    if rows["basis"][0] != "as-traded" and "split" not in rows:
        raise _apart(rows, first, "the file does not list the splits that it is adjusted for")
    splits = known.with_rows(rows).splits
    splits = splits[(splits.index > before.index[-1]) & (splits.index <= rows["date"].iloc[-1])]
    is_plain = splits.empty and rows["basis"][0] == "as-traded"
    if not is_plain and _explaining(close * splits[:first].prod() / before.iloc[-1], splits) != 1:
        raise _apart(rows, first, f"its close of {close:g}, as traded, follows {before.iloc[-1]:g}")


def _explaining(ratio: float, splits: pd.Series) -> float | None:
    """Closes are adjusted for the splits up to the day of their download. Gives the one product that fits `ratio`."""
    factors = np.unique([1.0, *splits.cumprod()])
    for slack in (1 + SAME, DAYS_MOVE):
        if len(fitting := factors[np.abs(np.log(ratio / factors)) < np.log(slack)]) == 1:
            return float(fitting[0])
    return None


def _apart(rows: pd.DataFrame, day: pd.Timestamp, why: str) -> InputError:
    return InputError(
        f"{rows['source'][0]}: {rows['id'][0]} cannot be joined to its other prices on {day_text(day)}, since {why}. "
        "Let the file overlap them by a day. If they then differ, download all its days as one file, up to today, and "
        "give --replace."
    )


def _adjustments(job: Job, rows: pd.DataFrame, folder: Known) -> dict[str, str | None]:
    """The last day whose close may have a split inside it, among these rows and those of the folder that stay."""
    recorded, unchecked = job.folder.securities.loc[rows["id"].iloc[0]], rows[rows["is_unchecked"]]
    staying = folder.closes.index.difference(pd.Index(rows["date"]))
    staying = staying[staying <= folder.adjusted_until]
    if not (days := [*unchecked["date"], *staying]):
        return {"adjusted_until": None, "adjusted_too": None}
    came_together = (unchecked["lack"] == "").all() and (staying.empty or pd.notna(recorded["adjusted_too"]))
    return {"adjusted_until": day_text(max(days)), "adjusted_too": "dividends" if came_together else None}


def _lack(job: Job, rows: pd.DataFrame, folder: Known) -> str | None:
    """The security's `dividend_data`. What the files lack, the folder's owner may have supplied."""
    recorded = job.folder.securities["dividend_data"].fillna("")[rows["id"].iloc[0]]
    if not recorded and (rows["lack"] == "").all():
        return None
    lacking, priced = rows[rows["lack"] != ""], folder.closes.index
    paid = folder.dividends.index[folder.dividends.index.to_series().between(*lacking["date"].agg(["min", "max"]))]
    # Dividends on days with closes may have come with those closes, and say nothing of any other day.
    is_supplied = len(paid if lacking["date"].isin(priced).all() else paid.difference(priced)) > 0
    is_own_feed = job.folder.table("dividends") is not None and (len(priced) > 0 or job.folder.table("prices") is None)
    is_sound = lacking["date"].isin([*rows["date"][rows["lack"] == ""], *([] if recorded else priced)])
    is_sound |= (lacking["basis"] == "as-traded") & (is_own_feed and not recorded)
    lacks = {""} if is_supplied else {"", *lacking["lack"][~is_sound | (lacking["lack"] == "inside")]}
    lacks |= set() if priced.isin(rows["date"]).all() else {recorded}
    if lacks >= set(LACKS):
        raise InputError(
            f"{rows['source'].iloc[0]}: the dividends of {rows['id'].iloc[0]} would be inside some closes and missing "
            "from others. Download all its days as one file, and give --replace."
        )
    return max(lacks) or None
