"""The rows of `securities` that a fund's holdings call for."""

import numpy as np
import pandas as pd

from indexlib.data.importers.job import Job
from indexlib.errors import InputError, some
from indexlib.files.reading.sheet import shown
from indexlib.files.reading.words import country_code
from indexlib.market.asof import value_on
from indexlib.market.schema import SECTORS

CLASSES = {
    "country": ("location", "trade_country_name", "country"),
    "currency": ("market_currency", "local_currency", "currency"),
    "sector": ("sector", "sector_classification"),
}
"""The headings that can give each column, best first."""
SECTOR_NAMES = {
    **{sector.lower(): sector for sector in SECTORS},
    **dict.fromkeys(("communication", "telecommunications", "telecommunication services"), "Communication Services"),
}


def securities_for(job: Job, holdings: pd.DataFrame) -> pd.DataFrame:
    """A row for each new security, and a dated row for each later change of sector or country."""
    rows = holdings.sort_values("date", kind="stable")
    rows = rows.assign(sector=rows["sector"].str.lower().map(SECTOR_NAMES).fillna(rows["sector"]).astype("str"))
    rows["country"] = _countries(job, rows)
    is_first = ~rows["id"].isin(job.folder.securities.index) & ~rows.duplicated("id")
    new = _completed(job, rows[is_first])[["id", "name", *CLASSES, "source", "row"]]
    changes = _changes(job, rows[~is_first], new)
    old = job.folder.table("securities")
    if changes.empty and (old is None or "date" not in old):
        return new
    return pd.concat([new.assign(date=pd.NaT).astype({"date": "M8[us]"}), changes], ignore_index=True)


def _countries(job: Job, rows: pd.DataFrame) -> pd.Series:
    names = rows["country"].dropna().unique()
    codes = {name: country_code(job.renamed.get(name, name)) for name in names}
    countries = rows["country"].map(codes).astype("str")
    unknown = rows["country"].notna() & countries.isna() & ~rows["id"].isin(job.folder.securities.index)
    if unknown.any():
        row = next(rows[unknown].itertuples())
        raise InputError(
            f"{row.source}, row {row.row}: the country {shown(row.country)} is unknown. Give its ISO code in --map."
        )
    return countries


def _completed(job: Job, new: pd.DataFrame) -> pd.DataFrame:
    """Where a file names no country, a national currency does."""
    implied = new["currency"].str[:2].map(country_code, na_action="ignore").where(new["country"].isna())
    new = new.assign(country=new["country"].fillna(implied.astype("str")))
    for column in reversed(CLASSES):
        if len(lacking := new[new[column].isna()]):
            raise InputError(
                f"{lacking['source'].iloc[0]}, row {lacking['row'].iloc[0]}: there is no {column} for "
                f"{some(lacking['id'])}. Write their id, country, currency and sector in the folder's securities.csv "
                "first, or leave them out with an empty `to` in --map."
            )
    job.note("No country is given for {}. It was taken from the currency.", new["id"][implied.notna()])
    return new


def _changes(job: Job, rows: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """A change goes on record only after the folder's last snapshot, so that its past stays as it was."""
    old = job.folder.table("securities")
    known = pd.concat([old, new.drop(columns=["source", "row"])], ignore_index=True)
    known["date"] = pd.Series(known.get("date", pd.NaT), known.index).astype("M8[us]")
    settled = max([pd.Timestamp.min, *known["date"].dropna(), *job.folder.rows("parent", "date")["date"].tail(1)])
    changes, ignored = [], []
    for date, day in rows.groupby("date"):
        places = np.asarray(value_on(known.assign(place=known.index), "id", "place", day["id"], day["date"]))
        day = day[~pd.isna(places)]
        then = known.loc[places[~pd.isna(places)].astype(int)].set_axis(day.index)
        now = day[list(CLASSES)].fillna(then[list(CLASSES)])
        moved = (now["sector"] != then["sector"]) | (now["country"] != then["country"])
        ignored += day["id"][now["currency"].replace("GBX", "GBP") != then["currency"].replace("GBX", "GBP")].tolist()
        if date <= settled:
            ignored += day["id"][moved].tolist()
        elif moved.any():
            changed = then.assign(date=date, sector=now["sector"], country=now["country"])
            for finer in changed.columns.intersection(["industry_group", "industry", "sub_industry"]):
                changed[finer] = changed[finer].where(now["sector"] == then["sector"])
            known = pd.concat([known, changed[moved]], ignore_index=True)
            changes.append(changed.assign(source=day["source"], row=day["row"])[moved])
    job.note("The files differ from the folder on the currency, sector or country of {}. The folder's stand.", ignored)
    found = pd.concat(changes) if changes else pd.DataFrame()
    job.note("A dated row of securities gives the new sector or country of {}.", found.get("id", ()))
    return found
