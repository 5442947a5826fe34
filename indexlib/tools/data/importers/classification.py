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
from indexlib.market.snapshot import UNCLASSIFIED
from indexlib.tools.data.importers.download import Download, number
from indexlib.tools.data.importers.job import Job
from indexlib.tools.data.importers.layouts import NAMES
from indexlib.tools.data.importers.merging import ORIGIN
from indexlib.tools.data.importers.symbols import exchange_in, exchange_named
from indexlib.tools.files.reading.sheet import shown
from indexlib.tools.files.reading.words import country_code
from indexlib.tools.files.schema import IDENTIFIERS, SECTORS, Column

CLASSES = ["country", "currency", "sector"]
LANGUAGES = ("de", "it", "fr", "es", "nl")
RECEIPT = r"(?i)\b(?:[AG]D[RS]s?|CDI|[BFS]DR|NVDR|deposit[ao]ry|(?:NY|New York) regist\w*)\b"
NEAR_PAR = ("USD", "EUR", "CHF", "CAD", "AUD")
"""Any two of these have at times been worth the same, so a rate of 1 does not tell them apart."""
SEVERAL_CURRENCIES = ("GB", "SG", "HK", "CA", "CH")
"""These countries' exchanges also quote some ordinary shares in a foreign currency."""


def classified(job: Job, file: Download, rows: pd.DataFrame, facts: Mapping[str, str]) -> pd.DataFrame:
    """The rows with their country, currency and sector in our words, where the file shows them."""
    countries = {name: country_named(job.renamed.get(name, name)) for name in rows["country"].dropna().unique()}
    rows = rows.assign(place=rows["country"], country=rows["country"].map(countries).astype("str"))
    rows["currency"] = _currencies(job, file, rows, facts)
    rows["is_receipt"] = rows[["name", "asset_class", "receipt"]].fillna("").agg(" ".join, axis=1).str.contains(RECEIPT)
    rows["domicile"] = _domiciles(rows)

    sectors: dict[str, str] = {}
    finest: dict[str, tuple[str, object]] = {}
    for sector, words in NAMES["sectors"].items():
        sectors |= dict.fromkeys(map(_letters, [sector, *words["names"]]), sector)
        finest |= {_letters(name): (sector, np.nan) for name in words["industries"]}
        finest |= {_letters(name): (sector, name) for name in words["sub_industries"]}
    given = rows["sector"].fillna(rows["sub_industry"]).replace(dict(job.renamed))
    keys = given.map(_letters, na_action="ignore")
    sectors |= {key: sector for key, (sector, _) in finest.items()}
    rows["sector"] = keys.map(sectors).astype("str").fillna(given)
    for move in NAMES["moves"]:
        is_moved = keys.isin([*map(_letters, move["names"])]) | rows["sector"].isin(move["names"])
        is_earlier = rows["date"] < pd.Timestamp(move["before"])
        rows["sector"] = rows["sector"].mask(is_moved & is_earlier & keys.isin(finest), move["sector"])
    keys = rows["sub_industry"].fillna(given).map(_letters, na_action="ignore")
    is_finest = file.find("sub_industry") is not None
    return rows.assign(sub_industry=keys.map({k: name for k, (_, name) in finest.items() if is_finest}).astype("str"))


def _domiciles(rows: pd.DataFrame) -> pd.Series:
    """A share's ISIN starts with its country of incorporation, and a depositary receipt's with the bank's.

    Makers do not mark every receipt, so a US ISIN shows nothing unless the file says that the firm is American.
    """
    starts = rows["isin"].str[:2].replace("AN", "CW")
    is_open = rows["is_receipt"] | ((starts == "US") & (rows["country"] != "US"))
    return starts.mask(is_open).map(country_code, na_action="ignore").astype("str")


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
        at, kept = file.find("currency"), rows["currency"].dropna().index
        given = file.typed({at: Column("currency", "currency", "")}, kept)["currency"].reindex(rows.index)
        if given.nunique() > 1 or file.headings[at or 0] != "currency" or "currency" in job.headings:
            return given
        return _by_exchange(job, file, rows, given.dropna().iloc[0])
    if facts.get("country") == "of listing":
        places = rows["country"]
        listings = rows[["country", "ticker"]].fillna("").to_numpy()
        found = pd.Series([exchange_in(*each).currency for each in listings], rows.index, dtype="str")
        found, evidence = found.mask(rows["receipt"].isin(["ADR", "GDR"]), "USD"), "its country of listing"
    else:
        places, found = _of_exchange(rows, "country"), _of_exchange(rows, "currency")
        is_american = rows["ticker"].str.fullmatch("[A-Z]{1,5}([./][A-Z])?") & rows["exchange"].isna()
        found, evidence = found.mask(is_american, facts.get("currency", "")), "its exchange, or its US ticker"
    if ((found := _as_told(job, file, rows, places, found)) != "").any():
        job.notes.append(f"{file.name} gives no currency. Each share's was taken from {evidence}, or from --map.")
    return found.mask(found == "")


def _of_exchange(rows: pd.DataFrame, fact: str) -> pd.Series:
    return rows["exchange"].fillna("").map(lambda name: getattr(exchange_named(name), fact))


def _as_told(job: Job, file: Download, rows: pd.DataFrame, places: pd.Series, found: pd.Series) -> pd.Series:
    """The currencies that --map gives, and else those `found`, where the `places` of listing have only one."""
    usual = places.map(lambda place: job.renamed.get(f"currency in {place}")).astype("str")
    own = ("currency of " + rows["ticker"] + " in " + places.astype("str")).map(job.renamed.get).astype("str")
    told = own.fillna(usual.mask(rows["receipt"].isin(["ADR", "GDR"]), found))
    if len(untold := places[places.isin(SEVERAL_CURRENCIES) & told.isna()]):
        place = untold.iloc[0]
        raise InputError(
            f"{file.name} gives no share's own currency, and shares are quoted in several in {some(untold.unique())}. "
            "Give --map a file of `from, to` with a row for each country, as "
            f"`currency in {place},{exchange_in(place).currency}`, and one for each share that differs, as "
            f"`currency of TICKER in {place},USD`."
        )
    if odd := [code for code in told.dropna() if pycountry.currencies.get(alpha_3=code) is None or not code.isupper()]:
        raise InputError(f"--map gives the currency {shown(odd[0])}. Write an ISO code in capitals, such as GBP.")
    return told.fillna(found)


def _by_exchange(job: Job, file: Download, rows: pd.DataFrame, funds: str) -> pd.Series:
    """Each exchange's currency, held against the file's exchange rates. Empty where those leave it in doubt."""
    home = rows["country"].fillna("").map(lambda country: exchange_in(country).currency)
    local, places = _of_exchange(rows, "currency"), _of_exchange(rows, "country")
    if (at := file.find("fx_rate")) is None:
        found = local.mask(local == "", funds).where((local != "") | home.isin(["", funds]))
        found = _as_told(job, file, rows, places if (found != funds).any() else places.str[:0], found)
    else:
        rates = file.typed({at: number("fx_rate")}, rows.index)["fx_rate"]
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
    further = [column for column in ("sub_industry", "domicile", *IDENTIFIERS) if rows[column].notna().any()]
    is_first = ~rows["id"].isin(job.folder.securities.index) & ~rows.duplicated("id")
    earliest = rows.groupby("id")[["name", "place", "exchange", "is_receipt", *CLASSES, *further, *ORIGIN]].first()
    if "ticker" in further:
        earliest["ticker"] = rows.groupby("id")["ticker"].last()
    new = _completed(job, earliest.loc[rows["id"][is_first]].reset_index()).drop(columns=["place", "exchange"])
    odd = rows["sector"][~rows["sector"].isin(SECTORS)].dropna()
    job.note("These are no GICS sectors, and each counts as a sector of its own: {}. --map gives their sectors.", odd)
    changes = _changes(job, rows[~is_first], new)
    parts = [new, _gaps_filled(job, earliest.filter(["sector", "domicile", *IDENTIFIERS, "source", "row"])), changes]
    old = job.folder.table("securities")
    found = pd.concat([part for part in parts if len(part)] or [new], ignore_index=True)
    if changes.empty and (old is None or "date" not in old):
        return found.drop(columns="date", errors="ignore")
    return found.assign(date=pd.Series(found.get("date", pd.NaT), found.index).astype("M8[us]"))


def _completed(job: Job, new: pd.DataFrame) -> pd.DataFrame:
    """Where a file names no country, its exchange does, or else a national currency: but not a foreign firm's."""
    if len(unknown := new[new["place"].notna() & new["country"].isna()]):
        raise InputError(
            f"{unknown['source'].iloc[0]}, row {unknown['row'].iloc[0]}: the country {shown(unknown['place'].iloc[0])} "
            f"is unknown. Give --map a file of `from, to`, with the ISO code of {some(unknown['place'].unique(), 20)}."
        )
    lacking = new["id"][new["country"].isna()]
    for codes in (_of_exchange(new, "country"), new["currency"].str[:2]):
        new["country"] = new["country"].fillna(codes.map(country_code, na_action="ignore").astype("str"))
    is_foreign = new.pop("is_receipt")
    is_foreign |= new.get("domicile", new["country"]).fillna(new["country"]) != new["country"]
    new["country"] = new["country"].mask(is_foreign & new["id"].isin(lacking))
    for column in ("currency", "country"):
        if len(unknown := new[new[column].isna()]):
            raise InputError(
                f"{unknown['source'].iloc[0]}, row {unknown['row'].iloc[0]}: the file does not show the {column} of "
                f"{some(unknown['id'])}. Name its column with --heading {column}=HEADING, or write their id, country, "
                "currency and sector in the folder's securities.csv, or leave them out with an empty `to` in --map."
            )
    is_known = new.reindex(columns=["domicile"])["domicile"].notna()
    new["domicile_data"] = pd.Series("unknown", new.index, "str").mask(is_known)
    job.note("No country is given for {}. It is that of the exchange, or else of the currency.", lacking)
    job.note(
        f"No sector is given for {{}}, so it is {UNCLASSIFIED}. Write it in securities.csv, or import a file with it.",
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
    """A change holds from its file's date to the folder's next snapshot. On those, the two must agree."""
    old = job.folder.table("securities")
    known = pd.concat([old, new.drop(columns=["source", "row"])], ignore_index=True)
    known["date"] = pd.Series(known.get("date", pd.NaT), known.index).astype("M8[us]")
    settled = pd.DatetimeIndex([*known["date"].dropna(), *job.folder.rows("parent", "date")["date"].unique()])
    changes = []
    for date, day in rows.groupby("date"):
        places = np.asarray(value_on(known.assign(place=known.index), "id", "place", day["id"], day["date"]))
        day = day[~pd.isna(places)]
        then = known.loc[places[~pd.isna(places)].astype(int)].set_axis(day.index)
        now = day[CLASSES].fillna(then[CLASSES])
        moved = ((now["sector"] != then["sector"]) & then["sector"].notna()) | (now["country"] != then["country"])
        codes = then.reindex(columns=["isin", "sedol", "cusip"])
        recoded = (day[codes.columns].notna() & codes.notna() & (day[codes.columns] != codes)).any(axis=1)
        differs = now["currency"].replace("GBX", "GBP") != then["currency"].replace("GBX", "GBP")
        if len(odd := day[differs | (moved & (date in settled))]):
            theirs, ours = (", ".join(each.loc[odd.index[0], CLASSES].dropna()) for each in (now, then))
            raise InputError(
                f"{odd['source'].iloc[0]}, row {odd['row'].iloc[0]}: on {shown(date)}, {odd['id'].iloc[0]} has "
                f"{theirs}, and the folder or an earlier file has {ours}. They differ on {some(odd['id'])}. If it "
                "changed, give securities.csv a row for before, and one with the `date` of the change. Otherwise "
                "correct the wrong one, or leave the file's sectors or countries unread with --own."
            )
        if date not in settled and (moved := moved | recoded).any():
            changed = then.assign(date=date, sector=now["sector"], country=now["country"])
            for code in day[["domicile", *IDENTIFIERS]].dropna(axis=1, how="all"):
                changed[code] = day[code].fillna(then.get(code, day[code]))
            for finer in changed.columns.intersection(["industry_group", "industry", "sub_industry"]):
                changed[finer] = changed[finer].where(now["sector"] == then["sector"])
            dated = [changed[moved]]
            if pd.notna(following := settled[settled > date].min()):
                dated.append(
                    then[moved & ~then["id"].isin(known["id"][known["date"] == following])].assign(date=following)
                )
            known = pd.concat([known, *dated], ignore_index=True)
            changes += [each.assign(source=day["source"], row=day["row"]) for each in dated]
    found = pd.concat(changes) if changes else pd.DataFrame()
    job.note("A dated row of securities gives the new sector, country, ISIN or SEDOL of {}.", found.get("id", ()))
    return found
