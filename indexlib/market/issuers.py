"""Which securities have one issuer: as `securities` says, or as their ISINs and CUSIPs show. Names only suggest it."""

import re

import pandas as pd

NUMBERED = r"^(?:(?:US|CA|BM|KY|VG)(\w{6})\w{4}|(KR7\w{5}|BR\w{4}|INE\w{4})\w+)$"
"""The part of an ISIN that numbers the issuer, in the countries that have one. In the first five it starts a CUSIP."""
AFTER_THE_NAME = re.compile(
    r" (inc|incorporated|corp|corporation|co|company|ltd|limited|plc|sa|s a|ag|nv|se|ab|asa|a s|spa|oyj|class|cl|series"
    r"|pref|prf|pfd|preferred|non voting|sponsored|adr|ads|gdr)\b.*| [abch]$"
)
"""A legal form or a class of share, with all that follows it."""


def issuers(securities: pd.DataFrame) -> pd.Series:
    """Each id's issuer, and empty where nothing shows it. One that only codes show is called by its securities' ids."""
    rows = securities.reindex(columns=["issuer", "isin", "cusip"]).astype("str")
    parts = rows["isin"].str.upper().str.extract(NUMBERED)
    numbers = parts[0].fillna(parts[1]).fillna(rows["cusip"].str.upper().str.zfill(9).str[:6])
    named = rows["issuer"].fillna(rows["issuer"].groupby(numbers).transform("first"))
    return named.fillna(numbers.map(rows.index.to_series().groupby(numbers).agg(" and ".join)).astype("str"))


def like_named(securities: pd.DataFrame) -> list[list[str]]:
    """The groups of ids whose names suggest one issuer, where nothing else settles it."""
    names = securities.reindex(columns=["name"])["name"].astype("str").dropna().map(firm_name)
    found = issuers(securities)
    groups = (found[ids] for ids in names[names.duplicated(keep=False)].pipe(lambda x: x.groupby(x)).groups.values())
    return [sorted(group.index) for group in groups if group.isna().any()]


def firm_name(name: str) -> str:
    """`Alder Inc. Class A` and `ALDER-C` are both `alder`."""
    words = " ".join(re.findall(r"\w+", name.lower())).removeprefix("the ")
    return AFTER_THE_NAME.sub("", words).replace(" ", "")
