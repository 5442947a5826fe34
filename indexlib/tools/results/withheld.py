"""The level series that a market's dividends cannot support, and a run without them."""

from collections.abc import Collection, Mapping
from dataclasses import replace

from indexlib.engine.history import Run
from indexlib.errors import some
from indexlib.levels.series import Dividends, SeriesKind
from indexlib.market.market import Market
from indexlib.market.series import has_series

COLUMN = "dividend_data"


def unsupported(market: Market, ids: Collection[str]) -> dict[Dividends, str]:
    """The variants that would be wrong for holdings of these securities, each with why and the mend."""
    securities = market.tables["securities"].reindex(columns=["id", COLUMN]).dropna()
    if securities.empty:
        return {}
    securities = securities[securities["id"].isin(ids)].drop_duplicates()
    missing, inside = (securities["id"][securities[COLUMN] == word] for word in ("missing", "inside"))
    file, found = market.file_name("securities"), dict[Dividends, str]()
    if len(inside):
        why = (
            f"{file} says that the prices of {some(inside)} have their dividends inside. "
            "Import their closes as traded, with their dividends."
        )
        counts_twice = inside.isin(market.tables.get("dividends", {}).get("id", ())).any()
        found |= {each: why for each in Dividends if counts_twice or each is not Dividends.GROSS}
    if len(missing):
        why = (
            f"{file} says that the dividends of {some(missing)} are missing. Import their prices with their "
            f"dividends; or add those to the table dividends, and empty their cells in the column {COLUMN}."
        )
        found |= dict.fromkeys((Dividends.GROSS, Dividends.NET), why)
    return found


def of_the_parent(run: Run) -> dict[Dividends, str]:
    """The same for the parent's members, over the run."""
    parent = run.market.tables["parent"]
    first = parent["date"][parent["date"] <= run.levels.index[0]].max()
    return unsupported(run.market, parent["id"][parent["date"].between(first, run.levels.index[-1])].unique())


def withheld_series(run: Run) -> dict[str, str]:
    """By name, the run's series that would be wrong, each with why."""
    if run.ledger is None or COLUMN not in run.market.tables["securities"]:
        return {}
    held, parents = unsupported(run.market, run.holdings["id"].unique()), of_the_parent(run)
    found: dict[str, str] = {}
    for name, each in run.series.items():
        is_parent = each.kind is SeriesKind.PARENT
        if each.kind is not SeriesKind.CASH and not (is_parent and has_series(run.market, "benchmarks", name)):
            reasons = parents if is_parent else held | parents if each.kind is SeriesKind.SPREAD else held
            variants = [each.reinvests] if each.reinvests else list(Dividends)  # one that does not say may rest on any
            if why := found.get(each.of) or next((reasons[x] for x in variants if x in reasons), ""):
                found[name] = why
    return found


def without(run: Run, withheld: Mapping[str, str]) -> Run:
    """With no series of the index left, the run has its reviews alone."""
    if not withheld or run.family is None:
        return run
    left = [each for name, each in run.series.items() if name not in withheld]
    notes = (*run.notes, *withheld_notes(withheld))
    if not any(each.kind in (SeriesKind.INDEX, SeriesKind.OTHER) for each in left):
        return replace(run, ledger=None, family=None, notes=notes, withheld=tuple(run.series))
    overlays = None if withheld.keys() & set(run.family.geared) else run.family.overlays
    family = replace(run.family, table=run.levels.drop(columns=list(withheld)), overlays=overlays)
    return replace(run, family=family, notes=notes, withheld=tuple(withheld))


def withheld_notes(withheld: Mapping[str, str]) -> list[str]:
    return [
        f"Withheld, since they would be wrong: {', '.join(x for x in withheld if withheld[x] == why)}. {why}"
        for why in dict.fromkeys(withheld.values())
    ]
