"""The European Central Bank's reference rates: a column a currency, in units for one euro."""

import re
from pathlib import Path

import pandas as pd

from indexlib.data.importers.download import DATE, number, open_download
from indexlib.data.importers.job import Job
from indexlib.errors import InputError, some
from indexlib.files.reading.sheet import shown

EURO_IN_USD = (0.5, 2.5)


def tables(job: Job) -> dict[str, pd.DataFrame]:
    return {"fx": pd.concat(_rates(job, path) for path in job.files)}


def _rates(job: Job, path: Path) -> pd.DataFrame:
    file = open_download(path, job.spelling, [("date", "usd")], "the ECB's reference rates")
    codes = [heading for heading in file.headings if heading not in ("", "date")]
    if odd := [shown(code) for code in codes if not re.fullmatch("[a-z]{3}", code) or code == "eur"]:
        raise InputError(f"{file.name} has the columns {some(odd)}, and the ECB's has only other currencies than EUR.")
    wide = file.typed({file.find("date"): DATE} | {file.find(code): number(code, above=0) for code in codes})
    implausible = wide[wide["usd"].notna() & ~wide["usd"].between(*EURO_IN_USD)]
    if len(implausible):
        row = next(implausible.itertuples())
        raise InputError(f"{file.name}, row {row.row}: one euro does not cost {row.usd:g} USD. Download it again.")
    if wide["usd"].isna().all():
        raise InputError(f"{file.name} has no rate for USD, from which the others follow. Download it again.")
    job.note(f"{file.name} has no rate for USD on {{}}, so those days are left out.", wide["date"][wide["usd"].isna()])
    others = [code for code in codes if code != "usd"]
    rows = wide.assign(eur=1.0).melt(["date", "usd", "source", "row"], ["eur", *others], "currency", "per_euro")
    rows = rows.assign(currency=rows["currency"].str.upper(), usd_per_unit=rows["usd"] / rows["per_euro"])
    return rows[["date", "currency", "usd_per_unit", "source", "row"]].dropna()
