"""Which securities have one issuer: as `securities` says, or as their ISINs and CUSIPs show. Names only suggest it."""

import re

import pandas as pd

NUMBERED = r"^(?:(?:US|CA|BM|KY|VG)(\w{6})\w{4}|(KR7\w{5}|BR\w{4}|INE\w{4})\w+)$"
"""The part of an ISIN that numbers the issuer, in the countries that have one. In the first five it starts a CUSIP."""
CUSIP = r"^(?!S)(\w{6})\w{3}$"
"""Where a share has no CUSIP, iShares writes S and its SEDOL, which numbers no issuer."""
AFTER_THE_NAME = re.compile(
    r" (inc|incorporated|corp|corporation|co|company|ltd|limited|plc|sa|s a|ag|nv|se|ab|asa|a s|spa|oyj|class|cl|series"
    r"|pref|prf|pfd|preferred|non voting|sponsored|adr|ads|gdr)\b.*| [abch]$"
)
"""A legal form or a class of share, with all that follows it."""


def issuers(securities: pd.DataFrame) -> pd.Series:
    """Each id's issuer, and empty where nothing shows it. One that only codes show is called by its securities' ids."""
    rows = securities.reindex(columns=["issuer", "isin", "cusip"]).astype("str")
    parts = rows["isin"].str.upper().str.extract(NUMBERED)
    cusips = rows["cusip"].where(rows["isin"].isna()).str.upper().str.zfill(9).str.extract(CUSIP)[0]
    numbers = parts[0].fillna(parts[1]).fillna(cusips).replace("000000", None)
    named = rows["issuer"].fillna(rows["issuer"].groupby(numbers).transform("first"))
    return named.fillna(numbers.map(rows.index.to_series().groupby(numbers).agg(" and ".join)).astype("str"))


def like_named(securities: pd.DataFrame) -> list[list[str]]:
    """The groups of ids whose names suggest one issuer, where nothing else settles it."""
    rows = securities.reindex(columns=["name", "issuer"]).astype("str").assign(found=issuers(securities))
    rows["name"] = rows["name"].map(firm_name, na_action="ignore")
    return [
        sorted(group.index)
        for _, group in rows[rows["name"].duplicated(keep=False)].groupby("name")
        if group["issuer"].isna().any() and (group["found"] != group["found"].iloc[0]).any()
    ]


def firm_name(name: str) -> str:
    """`Alder Inc. Class A` and `ALDER-C` are both `alder`."""
    words = " ".join(re.findall(r"\w+", name.lower())).removeprefix("the ")
    return AFTER_THE_NAME.sub("", words).replace(" ", "")
