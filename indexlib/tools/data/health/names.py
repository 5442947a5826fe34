"""Labels that no rule knows, and that were probably meant for one."""

from collections.abc import Iterator

from indexlib.engine.judging import Finding
from indexlib.errors import did_you_mean, some
from indexlib.market.market import Market
from indexlib.tools.data.health.check import Check
from indexlib.tools.files.reading.sheet import shown
from indexlib.tools.files.reading.words import folded
from indexlib.tools.files.schema import SECTORS


def issuers_spelt_twice(market: Market) -> Iterator[Finding]:
    if "issuer" in (securities := market.tables["securities"]):
        issuers = securities["issuer"].dropna().drop_duplicates()
        folds = issuers.map(folded)
        for _, alike in issuers[folds.duplicated(keep=False)].groupby(folds):
            yield Finding(f"These count as different issuers: {some(map(shown, alike))}.", alike.iloc[0])


def reused_ids(market: Market) -> Iterator[Finding]:
    if "isin" in (securities := market.tables["securities"]) and "date" in securities:
        rows = securities.dropna(subset="isin").drop_duplicates(["id", "isin"])
        for row in rows[rows.duplicated("id")].itertuples():
            yield Finding(f"Its ISIN changes to {shown(row.isin)}.", row.id, row.date)


def unknown_sectors(market: Market) -> Iterator[Finding]:
    securities = market.tables["securities"]
    counts = securities[securities["id"].isin(market.tables["parent"]["id"].unique())].groupby("sector")["id"].nunique()
    for sector, count in counts.drop(list(SECTORS), errors="ignore").items():
        text = f"It is no GICS sector, and {count:,} of the members have it.{did_you_mean(str(sector), SECTORS)}"
        yield Finding(text, shown(sector))


CHECKS = (
    Check(
        "issuer spelt twice", issuers_spelt_twice, ("securities",), "If they are one, write it one way.", moves="parent"
    ),
    Check("another ISIN", reused_ids, ("securities",), "If it is another company, give it an id of its own."),
    Check(
        "unknown sector",
        unknown_sectors,
        ("securities", "parent"),
        f"It counts as a sector of its own, and rules that name a sector miss it. Use: {', '.join(SECTORS)}.",
        moves="sector",
    ),
)
