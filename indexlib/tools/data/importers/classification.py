"""Each holding's country, currency and sector, and the rows of `securities` that they call for."""

import gettext
import re
from collections.abc import Mapping
from functools import cache

import numpy as np
import pandas as pd
import pycountry

from indexlib.errors import InputError, some
from indexlib.market.asof import value_on
from indexlib.tools.data.importers.destination import NO_SECTOR
from indexlib.tools.data.importers.download import Download, number
from indexlib.tools.data.importers.job import Job
from indexlib.tools.data.importers.layouts import NAMES
from indexlib.tools.data.importers.symbols import exchange_in, exchange_named
from indexlib.tools.files.reading.sheet import shown
from indexlib.tools.files.reading.words import country_code
from indexlib.tools.files.schema import IDENTIFIERS, SECTORS, Column

CLASSES = ["country", "currency", "sector"]
LANGUAGES = ("de", "it", "fr", "es", "nl")
NEAR_PAR = ("USD", "EUR", "CHF", "CAD", "AUD")
"""Any two of these have at times been worth the same, so a rate of 1 does not tell them apart."""


def classified(job: Job, file: Download, rows: pd.DataFrame, facts: Mapping[str, str]) -> pd.DataFrame:
    """The rows with their country, currency and sector in our words, where the file shows them."""
    countries = {name: country_named(job.renamed.get(name, name)) for name in rows["country"].dropna().unique()}
    rows = rows.assign(place=rows["country"], country=rows["country"].map(countries).astype("str"))
    rows["currency"] = _currencies(job, file, rows, facts)

    sectors: dict[str, str] = {}
    finest: dict[str, tuple[str, object]] = {}
    for sector, words in NAMES["sectors"].items():
        sectors |= dict.fromkeys(map(_letters, [sector, *words["names"]]), sector)
        finest |= {_letters(name): (sector, np.nan) for name in words["industries"]}
        finest |= {_letters(name): (sector, name) for name in words["sub_industries"]}
    given = rows["sector"].fillna(rows["sub_industry"]).replace(dict(job.renamed))
    keys = given.map(_letters, na_action="ignore")
    job.note("These are industries, and no sectors. Each gave its GICS sector: {}.", given[keys.isin(finest)])
    sectors |= {key: sector for key, (sector, _) in finest.items()}
    rows["sector"] = keys.map(sectors).astype("str").fillna(given)
    keys = rows["sub_industry"].fillna(given).map(_letters, na_action="ignore")
    is_finest = file.find("sub_industry") is not None
    return rows.assign(sub_industry=keys.map({k: name for k, (_, name) in finest.items() if is_finest}).astype("str"))


def _letters(name: str) -> str:
    return re.sub(r"\W|\band\b", "", name.lower())


@cache
def country_named(name: str) -> str | None:
    """From its name in any of several languages. Of `Paesi Bassi (Olanda)`, either part will do."""
    parts = [name, *re.split(r" *[()]", name)]
    return next(filter(None, (country_code(part) or _translated().get(part.lower()) for part in parts if part)), None)


@cache
def _translated() -> dict[str, str]:
    names = {}
    for language in LANGUAGES:
        translate = gettext.translation("iso3166-1", pycountry.LOCALES_DIR, [language]).gettext
        for country in pycountry.countries:
            for form in ("name", "official_name", "common_name"):
                names[translate(dict(country).get(form) or country.name).lower()] = country.alpha_2
    return names | NAMES["countries"]


def _currencies(job: Job, file: Download, rows: pd.DataFrame, facts: Mapping[str, str]) -> pd.Series:
    """The currency in which each share trades. A column `Currency` may be the fund's, and the same in every row."""
    if rows["currency"].notna().any():
        at, kept = file.find("currency"), pd.Series(file.sheet.rows.isin(rows["currency"].dropna().index))
        given = file.typed({at: Column("currency", "currency", "")}, kept)["currency"].reindex(rows.index)
        if given.nunique() > 1 or file.headings[at or 0] != "currency":
            return given
        return _by_exchange(job, file, rows, given.dropna().iloc[0])
    if facts.get("country") == "of listing":
        listings = rows[["country", "ticker"]].fillna("").to_numpy()
        found = pd.Series([exchange_in(*each).currency for each in listings], rows.index, dtype="str")
        found, evidence = found.mask(rows["receipt"].isin(["ADR", "GDR"]), "USD"), "its country of listing"
    else:
        found = rows["exchange"].fillna("").map(lambda name: exchange_named(name).currency)
        is_american = rows["ticker"].str.fullmatch("[A-Z]{1,5}([./][A-Z])?") & rows["exchange"].isna()
        found, evidence = found.mask(is_american, facts.get("currency", "")), "its exchange, or its US ticker"
    if (found != "").any():
        job.notes.append(f"{file.name} gives no currency. Each share's was taken from {evidence}.")
    return found.mask(found == "")


def _by_exchange(job: Job, file: Download, rows: pd.DataFrame, funds: str) -> pd.Series:
    """Each exchange's currency, held against the file's exchange rates. Empty where those leave it in doubt."""
    home = rows["country"].fillna("").map(lambda country: exchange_in(country).currency)
    local = rows["exchange"].fillna("").map(lambda name: exchange_named(name).currency)
    if (at := file.find("fx_rate")) is None:
        found = local.mask(local == "", funds)
        doubtful = rows["ticker"].fillna(rows["name"])[(local == "") & ~home.isin(["", funds])]
        job.note(f"{file.name} says {funds} in every row. If it is the fund's currency, correct it for {{}}.", doubtful)
    else:
        rates = file.typed({at: number("fx_rate")}, pd.Series(file.sheet.rows.isin(rows.index)))["fx_rate"]
        local = local.mask(local == "", home)
        is_funds = (rates == 1) & ~(local.isin(NEAR_PAR) & (local == home) & (funds in NEAR_PAR))
        usual = rates[~is_funds & ~local.isin(["", funds])].groupby(local).median()
        by_rate = {rate: code for code, rate in usual.drop_duplicates(keep=False).items()} | {1.0: funds}
        fits = ~is_funds & (rates.isna() | ((rates / local.map(usual) - 1).abs() < 0.01))
        found = local.where(fits & (local != ""), rates.map(by_rate).astype("str"))
    others = rows["ticker"].fillna(rows["name"])[found.notna() & (found != funds)]
    job.note(f"{file.name} says {funds} in every row, as the fund's currency. The exchange gave that of {{}}.", others)
    return found


def securities_for(job: Job, holdings: pd.DataFrame) -> pd.DataFrame:
    """A row for each new security, what the folder's rows lack, and a dated row for each later change."""
    rows = holdings.sort_values("date", kind="stable")
    further = [column for column in ("sub_industry", *IDENTIFIERS) if rows[column].notna().any()]
    is_first = ~rows["id"].isin(job.folder.securities.index) & ~rows.duplicated("id")
    earliest = rows.groupby("id")[["name", "place", *CLASSES, *further, "source", "row"]].first()
    if "ticker" in further:
        earliest["ticker"] = rows.groupby("id")["ticker"].last()
    new = _completed(job, earliest.loc[rows["id"][is_first]].reset_index()).drop(columns="place")
    odd = rows["sector"][~rows["sector"].isin(SECTORS)].dropna()
    job.note("These are no GICS sectors, and each counts as a sector of its own: {}. --map gives their sectors.", odd)
    changes = _changes(job, rows[~is_first], new)
    parts = [new, _gaps_filled(job, earliest.filter(["sector", *IDENTIFIERS, "source", "row"])), changes]
    old = job.folder.table("securities")
    found = pd.concat([part for part in parts if len(part)] or [new], ignore_index=True)
    if changes.empty and (old is None or "date" not in old):
        return found.drop(columns="date", errors="ignore")
    return found.assign(date=pd.Series(found.get("date", pd.NaT), found.index).astype("M8[us]"))


def _completed(job: Job, new: pd.DataFrame) -> pd.DataFrame:
    """Where a file names no country, a national currency does, or else the ISIN."""
    if len(unknown := new[new["place"].notna() & new["country"].isna()]):
        raise InputError(
            f"{unknown['source'].iloc[0]}, row {unknown['row'].iloc[0]}: the country {shown(unknown['place'].iloc[0])} "
            f"is unknown. Give --map a file of `from, to`, with the ISO code of {some(unknown['place'].unique(), 20)}."
        )
    lacking = new["id"][new["country"].isna()]
    for code in new.columns.intersection(["currency", "isin"]):
        new["country"] = new["country"].fillna(new[code].str[:2].map(country_code, na_action="ignore").astype("str"))
    for column in ("currency", "country"):
        if len(unknown := new[new[column].isna()]):
            raise InputError(
                f"{unknown['source'].iloc[0]}, row {unknown['row'].iloc[0]}: the file does not show the {column} of "
                f"{some(unknown['id'])}. Name its column with --heading {column}=HEADING, or write their id, country, "
                "currency and sector in the folder's securities.csv, or leave them out with an empty `to` in --map."
            )
    job.note("No country is given for {}. It was taken from the currency, or else the ISIN.", lacking)
    job.note(
        f"No sector is given for {{}}, so it is {NO_SECTOR}. No rule on sectors is right until you write it in "
        "securities.csv, or import holdings that have it.",
        new["id"][new["sector"].isna()],
    )
    return new


def _gaps_filled(job: Job, given: pd.DataFrame) -> pd.DataFrame:
    """The folder's rows that lack a sector or a code which the files give, with those cells alone."""
    columns = list(given.columns.drop(["source", "row"]))
    old = job.folder.rows("securities", "date", "id", *columns)
    rows = old[["date", "id"]].join(given, on="id") if len(old) else old
    rows[columns] = rows[columns].where(old[columns].isna())
    return rows.dropna(subset=columns, how="all").astype({"date": "M8[us]"})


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
        now = day[CLASSES].fillna(then[CLASSES])
        moved = ((now["sector"] != then["sector"]) & then["sector"].notna()) | (now["country"] != then["country"])
        codes = then.reindex(columns=["isin", "sedol", "cusip"])
        recoded = (day[codes.columns].notna() & codes.notna() & (day[codes.columns] != codes)).any(axis=1)
        ignored += day["id"][now["currency"].replace("GBX", "GBP") != then["currency"].replace("GBX", "GBP")].tolist()
        if date <= settled:
            ignored += day["id"][moved].tolist()
        elif (moved := moved | recoded).any():
            changed = then.assign(date=date, sector=now["sector"], country=now["country"])
            for code in day[list(IDENTIFIERS)].dropna(axis=1, how="all"):
                changed[code] = day[code].fillna(then.get(code, day[code]))
            for finer in changed.columns.intersection(["industry_group", "industry", "sub_industry"]):
                changed[finer] = changed[finer].where(now["sector"] == then["sector"])
            known = pd.concat([known, changed[moved]], ignore_index=True)
            changes.append(changed.assign(source=day["source"], row=day["row"])[moved])
    job.note("The files differ from the folder on the currency, sector or country of {}. The folder's stand.", ignored)
    found = pd.concat(changes) if changes else pd.DataFrame()
    job.note("A dated row of securities gives the new sector, country, ISIN or SEDOL of {}.", found.get("id", ()))
    return found
