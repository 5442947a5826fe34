"""Exchange rates: the European Central Bank's, FRED's, Yahoo's pairs, or a table of one's own."""

import re
from dataclasses import replace
from pathlib import Path

import pandas as pd

from indexlib.errors import InputError, some
from indexlib.tools.data.importers.download import DATE, Download, number, open_download
from indexlib.tools.data.importers.job import Job
from indexlib.tools.data.importers.layouts import NAMES
from indexlib.tools.data.importers.quotes import read_quotes
from indexlib.tools.files.reading.sheet import shown
from indexlib.tools.files.schema import Column

EURO_IN_USD = number("usd", lowest=0.5, highest=2.5)
SOURCES = (
    "Of those that the ECB lacks, FRED has TWD, as the series DEXTAUS, and Yahoo the others, under symbols such as "
    "SAR=X. Or import a table of `date, currency, units_per_usd`."
)


def tables(job: Job) -> dict[str, pd.DataFrame]:
    rows = pd.concat(_rates(job, path) for path in job.files)[["date", "currency", "usd_per_unit", "source", "row"]]
    rows = rows.dropna()
    if rows.empty:
        raise InputError(f"{job.files[0].name} has no rate in any row. Download it for other days.")
    quoted = {"USD", *rows["currency"], *job.folder.rows("fx", "currency")["currency"]}
    needed = set(job.folder.securities["currency"].replace("GBX", "GBP"))
    if lacking := sorted(needed - quoted):
        job.notes.append(f"The folder still has no rate for {', '.join(lacking)}. {SOURCES}")
    return {"fx": rows}


def _rates(job: Job, path: Path) -> pd.DataFrame:
    file = open_download(job, path, [("date",), ("close",)], "a table of exchange rates")
    fred = {f"dex{code}us".lower(): (currency, -1) for code, currency in NAMES["fred"].items()}
    fred |= {f"dexus{code}".lower(): (currency, 1) for code, currency in NAMES["fred"].items()}
    if file.find("date") is not None and file.find("usd_per_unit", "units_per_usd") is not None:
        rows = _own_table(file)
    elif series := [heading for heading in file.headings if heading in fred]:
        wide = file.typed({file.find("date"): DATE} | {file.find(each): number(each, above=0) for each in series})
        rows = pd.concat(wide.assign(currency=fred[x][0], usd_per_unit=wide[x] ** fred[x][1]) for x in series)
    elif "usd" in file.headings:
        rows = _per_euro(job, file)
    elif "=X" in " ".join([path.name, *_first_cells(file)]).upper():
        return _pairs(job, path)
    else:
        raise InputError(
            f"{file.name} does not show which currency its rates are of, or which way round. We read the ECB's file, "
            "FRED's daily series (DEX...), Yahoo's pairs (SAR=X.csv), and `date, currency, units_per_usd` or "
            "`usd_per_unit`. --heading names those columns."
        )
    file.name_unread(job, absent=())
    return rows


def _first_cells(file: Download) -> list[str]:
    below = (cell for at in range(len(file.headings)) for cell in file.text(at).iloc[:2])
    return [*(cell for row in file.sheet.above for cell in row), *file.headings, *below]


def _own_table(file: Download) -> pd.DataFrame:
    if file.find("currency") is None:
        raise InputError(f"{file.name} has no column currency. Add it, or name it with --heading currency=HEADING.")
    columns = {file.find("date"): DATE, file.find("currency"): Column("currency", "currency", "")}
    rows = file.typed(columns | {file.find("usd_per_unit", "units_per_usd"): number("rate", above=0)})
    return rows.assign(usd_per_unit=1 / rows["rate"] if file.find("usd_per_unit") is None else rows["rate"])


def _pairs(job: Job, path: Path) -> pd.DataFrame:
    """Yahoo's `SAR=X` and `USDSAR=X` are units for a dollar, and `SARUSD=X` is dollars for a unit."""
    rows = read_quotes(replace(job, kind="prices"), path)
    pairs = rows["symbol"].str.upper().str.extract("^(?:(?:USD)?(?P<per_usd>[A-Z]{3})|(?P<in_usd>[A-Z]{3})USD)=X$")
    rows["currency"] = pairs["per_usd"].fillna(pairs["in_usd"])
    job.note("These are no rates against USD, and are left out: {}.", rows["symbol"][rows["currency"].isna()])
    return rows.assign(usd_per_unit=rows["close"].where(pairs["in_usd"].notna(), 1 / rows["close"]))


def _per_euro(job: Job, file: Download) -> pd.DataFrame:
    """The ECB's reference rates have a column a currency, in units for one euro."""
    codes = [heading for at, heading in enumerate(file.headings) if heading and at != file.find("date")]
    if odd := [shown(code) for code in codes if not re.fullmatch("[a-z]{3}", code) or code == "eur"]:
        raise InputError(f"{file.name} has the columns {some(odd)}, and the ECB's has only other currencies than EUR.")
    columns = {file.find(code): EURO_IN_USD if code == "usd" else number(code, above=0) for code in codes}
    wide = file.typed({file.find("date"): DATE} | columns)
    if wide["usd"].isna().all():
        raise InputError(f"{file.name} has no rate for USD, from which the others follow. Download it again.")
    job.note(f"{file.name} has no rate for USD on {{}}, so those days are left out.", wide["date"][wide["usd"].isna()])
    others = [code for code in codes if code != "usd"]
    rows = wide.assign(eur=1.0).melt(["date", "usd", "source", "row"], ["eur", *others], "currency", "per_euro")
    return rows.assign(currency=rows["currency"].str.upper(), usd_per_unit=rows["usd"] / rows["per_euro"])
