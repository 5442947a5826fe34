"""Barra's flat files: exposures, covariance, asset data and, to check the mapping of ids, identities."""

import re
from collections import defaultdict
from pathlib import Path

import pandas as pd
import pycountry

from indexlib.errors import InputError, some
from indexlib.market.covariance import covariance_matrix
from indexlib.tools.data.importers.download import DATE, Download, number, open_download
from indexlib.tools.data.importers.job import Job
from indexlib.tools.data.importers.layouts import NAMES
from indexlib.tools.files.reading.delimited import last_line
from indexlib.tools.files.reading.settings import FILE, read_settings
from indexlib.tools.files.reading.sheet import shown
from indexlib.tools.files.reading.words import country_code, is_currency
from indexlib.tools.files.schema import Column

_SYMBOL = Column("symbol", "text", "")
FILES = {
    "exposures": {"id": _SYMBOL, "factor": Column("factor", "id", ""), "exposure": number("exposure")},
    "factor_covariance": {
        "factor_1": Column("factor_1", "id", ""),
        "factor_2": Column("factor_2", "id", ""),
        "covariance": Column("covariance", "number", ""),
    },
    "specific_risk": {"id": _SYMBOL, "volatility": number("volatility", lowest=0, highest=10, fraction=True)},
}
IDENTITY = ("id", "country", "currency")
PERCENT_SQUARED = 10_000
GLOBAL_MODEL = "GEMLT_"
STYLES = NAMES["barra_styles"]


def tables(job: Job) -> dict[str, pd.DataFrame]:
    parts = defaultdict(list)
    for path in job.files:
        file = _open(job, path)
        table = next((name for name, columns in FILES.items() if None not in map(file.find, columns)), None)
        if table is None:
            _compare_identities(job, file)
            continue
        columns = {file.find(heading): column for heading, column in FILES[table].items()}
        rows = file.typed({file.find("date"): DATE} | columns, in_percent="volatility").dropna()
        file.name_unread(job, absent=())
        parts[table].append(job.of_known_securities(rows).drop(columns="symbol") if "symbol" in rows else rows)
    found = {table: pd.concat(rows, ignore_index=True) for table, rows in parts.items()}
    if not found:
        raise InputError("The files hold no exposures, covariance or asset data. Give those too.")
    _check_whole(job, found)
    if "factor_covariance" in found:
        found["factor_covariance"]["covariance"] /= PERCENT_SQUARED
        for (date, source), rows in found["factor_covariance"].groupby(["date", "source"]):
            covariance_matrix(rows, f"{source}, {shown(date)}")
    factors = _named_factors(job, found)
    if "factor_covariance" in found:
        _set_currency(job, found, factors["factor"][factors["kind"] == "currency"])
    return {"factors": factors, **found}


def _set_currency(job: Job, found: dict[str, pd.DataFrame], factors: pd.Series) -> None:
    """The model's currency is the one whose factor has no variance. With no such factors, it is all its securities'."""
    exposures = found.get("exposures", job.folder.rows("exposures", "id", "factor", "exposure"))
    money = exposures["id"].map(job.folder.securities["currency"].replace("GBX", "GBP"))
    held = money[exposures["factor"].isin(factors) & (exposures["exposure"] > 0)].groupby(exposures["factor"])
    currencies = {factor: own.mode()[0] for factor, own in held}
    currencies |= {factor: code for factor in factors if is_currency(code := factor.rpartition("_")[2].upper())}
    variances = found["factor_covariance"].query("factor_1 == factor_2").groupby("factor_1")["covariance"].max()
    moving = {code for factor, code in currencies.items() if variances.get(factor, 0) > 0}
    still = (set(currencies.values()) - moving) if len(factors) else set(money)
    settings, current = job.folder.path / FILE, read_settings(job.folder.path).risk_currency
    is_stated = settings.exists() and b"risk_currency" in settings.read_bytes().replace(b"\0", b"")  # also in UTF-16
    if still == {current} or (is_stated and current not in moving and (current in still or not still or factors.empty)):
        return
    if len(still) == 1 and not settings.exists() and job.folder.table("factor_covariance") is None:
        job.folder.new_settings.append(f'risk_currency = "{min(still)}"\n')
        job.notes.append(f"The model is in {min(still)}, which {FILE} now gives as risk_currency.")
        return
    finding = f"is in {min(still)}, by its factors" if len(still) == 1 else "does not show its currency"
    raise InputError(
        f"The model {finding}, and the folder's risk_currency is {current}. Write the model's at the top of "
        f'{settings}, as in risk_currency = "{min(still) if len(still) == 1 else "EUR"}".'
    )


def _open(job: Job, path: Path) -> Download:
    layouts = [*((*columns, "date") for columns in FILES.values()), IDENTITY]
    file = open_download(job, path, layouts, "one of Barra's flat files")
    if not re.match(r'"?\[End of File\]', last_line(path), re.IGNORECASE):
        raise InputError(f"{file.name} does not end with the line [End of File], so it is cut short. Fetch it again.")
    return file


def _check_whole(job: Job, found: dict[str, pd.DataFrame]) -> None:
    """One date's exposures with an older date's covariance would pass for a model."""
    dates = {name: {*found.get(name, {"date": pd.Series()})["date"].unique()} for name in FILES}
    for name in FILES:
        if lacking := set().union(*dates.values()) - dates[name] - {*job.folder.rows(name, "date")["date"].unique()}:
            raise InputError(
                f"The files give no {name} for {some(map(shown, sorted(lacking)))}. Import each date's exposures, "
                "covariance and asset data together."
            )


def _named_factors(job: Job, found: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Gives the factors in `found` their names, and lists them with their kinds."""
    columns = [(rows, column) for rows in found.values() for column in rows if column.startswith("factor")]
    if not columns:
        return pd.DataFrame()
    firsts = [rows.drop_duplicates(column).assign(factor=lambda kept, c=column: kept[c]) for rows, column in columns]
    factors = pd.concat(firsts).drop_duplicates("factor").set_index("factor")[["source", "row"]]
    names = {factor: job.renamed.get(factor) or _style(factor) or factor for factor in factors.index}
    known = job.folder.rows("factors", "factor", "kind").set_index("factor")["kind"]
    given = {factor: job.kinds.get(factor) or known.get(names[factor]) for factor in factors.index}
    kinds = pd.Series({factor: kind or _kind(factor) for factor, kind in given.items()}, dtype="str")
    if kinds.isna().any():
        raise InputError(
            f"The kind of {some(map(shown, kinds.index[kinds.isna()]))} is unknown. Give --map a file of `from, to, "
            "kind`, with each factor's kind, and each style's name in the rules."
        )
    if len(twice := factors.index[pd.Series(names).duplicated(keep=False)]):
        raise InputError(f"{some(twice)} would have the same name. Give each factor its own in --map.")
    guessed = kinds[[factor for factor, kind in given.items() if not kind and not _style(factor)]]
    if "exposures" in found:
        _check_kinds(found["exposures"], kinds, guessed.index)
    for kind in sorted(guessed.unique()):
        job.note(f"Taken as {kind} factors, by their names and exposures: {{}}.", guessed.index[guessed == kind])
    for rows, column in columns:
        rows[column] = rows[column].map(names)
    return factors.assign(kind=kinds).rename(index=names).reset_index()


def _style(factor: str) -> str | None:
    return STYLES.get(factor.removeprefix(GLOBAL_MODEL)) if factor.startswith(GLOBAL_MODEL) else None


def _kind(factor: str) -> str | None:
    if not factor.startswith(GLOBAL_MODEL):
        return None
    word = factor.removeprefix(GLOBAL_MODEL)
    if word in STYLES or word == "WORLD":
        return "style" if word in STYLES else "market"
    if pycountry.countries.get(alpha_3=word):
        return "country"
    is_money = is_currency(word) or (
        word.endswith("C") and (word == "EMUC" or pycountry.countries.get(alpha_3=word[:-1]))
    )
    return "currency" if is_money else "industry"


def _check_kinds(exposures: pd.DataFrame, kinds: pd.Series, guessed: pd.Index) -> None:
    """A security's exposures to industries add up to 1, as to countries and currencies. A style can be negative."""
    rows = exposures.assign(kind=exposures["factor"].map(kinds)).dropna().drop_duplicates(["date", "id", "factor"])
    totals = rows.groupby(["date", "id", "kind"])["exposure"].transform("sum")
    is_partial = (rows["exposure"] > 0) & ((totals - 1).abs() > 0.01)
    for row in rows[rows["factor"].isin(guessed) & ((rows["exposure"] < 0) | is_partial)].itertuples():
        same = rows[(rows["date"] == row.date) & (rows["id"] == row.id) & (rows["kind"] == row.kind)]
        raise InputError(
            f"{row.source}, row {row.row}: by their names {some(same['factor'])} would be {row.kind} factors, and the "
            f"exposures of {row.id} do not fit that. Give their kinds in --map, as `from, to, kind`."
        )


def _compare_identities(job: Job, file: Download) -> None:
    """A mapping that is out by a row would give every security another's risk."""
    rows = pd.DataFrame({column: file.text(file.find(column)) for column in (*IDENTITY, "end_date")})
    rows = rows.sort_values("end_date").drop_duplicates("id", keep="last")
    file.name_unread(job, absent=())
    ours = job.folder.securities.reindex(rows["id"].map(job.ids_for(rows["id"]))).set_axis(rows.index)
    rows = rows[ours["country"].notna()]
    ours = ours.loc[rows.index]
    differs = rows["country"].map(country_code) != ours["country"]
    differs &= rows["currency"] != ours["currency"].replace("GBX", "GBP")
    if differs.any():
        raise InputError(
            f"{file.name} gives another country and currency than the folder to {some(rows['id'][differs])}. Correct "
            "their ids in --map; or, if those are right, import without this file."
        )
