"""The selection of the global goals index, in the order of its rules: GG-01 to GG-10, and GG-23."""

import numpy as np
import pandas as pd

from indexlib.parts import Context, Screen, is_false, is_true, out_when, remaining, unless_supplied
from indexlib.rulebooks.global_goals.parameters import COUNTRIES, REGIONS, Parameters

CHAMPION_COLUMNS = (
    *("esg_score", "esg_sector", "fossil_fuel_major", "energy_transition_score"),
    *("product_score", "behaviour_score", "progression_score"),
)


def select(p: Parameters, context: Context) -> tuple[list[Screen], pd.DataFrame]:
    """The screens, and the table of champions."""
    esg = esg_screens(p, context)
    tradable = [*febelfin(context), *listing(context), *liquidity(p, context)]
    pool = remaining(context, esg + tradable if p.champions_after_liquidity else esg)
    marked = champions(p, context, pool & context.snapshot.securities["country"].isin(COUNTRIES))
    screens = [
        *esg,
        *tradable,
        *out_when(context, "GG-08", "esg_decile", lambda decile: decile >= p.first_decile_out),
        *corporate_events(p, context),
    ]
    return screens + fundamentals(p, context, remaining(context, screens)), marked


def esg_screens(p: Parameters, context: Context) -> list[Screen]:
    """GG-01 to GG-04."""
    return [
        *best_in_class(p, context),
        *out_when(context, "GG-02", "controversy_warning", is_true),
        *out_when(context, "GG-02", "controversy_critical", is_true),
        *out_when(context, "GG-03", "tar_sands_revenue", lambda share: share >= p.tar_sands_revenue),
        *out_when(context, "GG-03", "coal_revenue", lambda share: share >= p.coal_revenue),
        *out_when(context, "GG-04", "controversial_activity", is_true),
    ]


def best_in_class(p: Parameters, context: Context) -> list[Screen]:
    """GG-01: a score of at least 30, in the top two thirds of its ESG sector."""
    if not context.applies("GG-01"):
        return []
    score, sector = (context.snapshot.attribute(column, "GG-01") for column in ("esg_score", "esg_sector"))
    if unranked := int((score.isna() | sector.isna()).sum()):
        context.snapshot.note("GG-01", "out for lack of a score or a sector", value=unranked)
    cut = cut_of_group(score, sector, p.esg_share_kept, p.rank_cut)
    seen = pd.DataFrame({"esg_score": score, "esg_sector": sector, "sector_cut": cut})
    return [Screen(rule="GG-01", name="ESG score", out=~((score >= p.least_esg_score) & (score >= cut)), seen=seen)]


def cut_of_group(score: pd.Series, group: pd.Series, share_kept: float, rounding: str = "up") -> pd.Series:
    """With n scores in a group, the score of number `ceil(n × share)` from the top. Shares that tie with it stay."""
    grouped = score.groupby(group)
    kept = (grouped.transform("count") * share_kept).round(9)
    kept = np.ceil(kept) if rounding == "up" else np.floor(kept)
    return score.where(grouped.rank(method="min", ascending=False) <= kept).groupby(group).transform("min")


def febelfin(context: Context) -> list[Screen]:
    """GG-23: the verdict is an optional input."""
    if context.snapshot.has("febelfin_eligible") or not context.applies("GG-23"):
        return out_when(context, "GG-23", "febelfin_eligible", is_false)
    context.snapshot.note("GG-23", "febelfin eligible", "no such column, so nothing leaves", status="unchecked")
    return []


def listing(context: Context) -> list[Screen]:
    """GG-05: listed and incorporated in an eligible country, and the issuer's main listing."""
    if not context.applies("GG-05"):
        return []
    seen = context.snapshot.securities[["country", "domicile"]]
    abroad = Screen(rule="GG-05", name="eligible country", out=~seen.isin(COUNTRIES).all(axis=1), seen=seen)
    return [abroad, *out_when(context, "GG-05", "primary_listing", is_false)]


def liquidity(p: Parameters, context: Context) -> list[Screen]:
    """GG-06: enough ADTV over both windows of scheduled trading days."""
    if not context.applies("GG-06"):
        return []
    windows = {
        days: p.trading_days.last(days, context.dates.data_date) for days in (p.long_adtv_days, p.short_adtv_days)
    }
    seen = pd.DataFrame({f"adtv_{n}_days": context.snapshot.adtv(window, "GG-06") for n, window in windows.items()})
    return [Screen(rule="GG-06", name="liquidity", out=(seen.round(6) < p.least_adtv).any(axis=1), seen=seen)]


def champions(p: Parameters, context: Context, pool: pd.Series) -> pd.DataFrame:
    """GG-07, or the ready column `champion`."""
    snapshot = context.snapshot

    def ours() -> pd.DataFrame:
        data = pd.DataFrame({column: snapshot.attribute(column, "GG-07") for column in CHAMPION_COLUMNS})
        routes = champion_routes(p, data.assign(region=snapshot.regions(REGIONS, "GG-07"))[pool])
        return routes.reindex(pool.index, fill_value=False)

    table = unless_supplied(context, "champion", "GG-07", ours, pd.DataFrame({"champion": False}, pool.index))
    return table.assign(champion=snapshot.replaced("champion", table["champion"], "GG-07"))


def champion_routes(p: Parameters, pool: pd.DataFrame) -> pd.DataFrame:
    """GG-07: who is top of their ESG sector and region on which score, and who is a champion. Ties share the top."""

    def is_top(column: str) -> pd.Series:
        return pool[column] == pool.groupby(["esg_sector", "region"])[column].transform("max")

    is_major = pool["fossil_fuel_major"].astype("boolean").fillna(False).astype(bool)
    qualifies = (pool["esg_score"] >= p.champion_esg_score) & (
        ~is_major | (pool["energy_transition_score"] >= p.champion_transition)
    )
    routes = pd.DataFrame(
        {
            "top_product": is_top("product_score"),
            "top_behaviour": is_top("behaviour_score") & (pool["behaviour_score"] >= p.champion_behaviour),
            "top_progression": is_top("progression_score")
            & (pool["behaviour_score"] > p.champion_behaviour)
            & (pool["progression_score"] >= p.champion_progression),
        }
    )
    return routes.assign(champion=qualifies & routes.any(axis=1))


def corporate_events(p: Parameters, context: Context) -> list[Screen]:
    """GG-09: a takeover, bankruptcy, delisting or spin-off announced less than two years ago."""
    if not context.applies("GG-09"):
        return []
    snapshot, today = context.snapshot, context.dates.data_date
    if not snapshot.has_table("events"):
        snapshot.note("GG-09", "announced events", "no table events, so nothing leaves", status="unchecked")
    elif "announced" not in snapshot.table("events", "GG-09"):
        snapshot.note("GG-09", "announced events", "no column announced, so each counts only from its date")
    members, events = snapshot.parent.index, snapshot.events
    events = events[events["announced"] > today - pd.DateOffset(years=p.event_years)]
    spin_off_is_over = events["date"] + pd.offsets.BDay(p.spin_off_days) < today
    barring = events[
        ((events["type"] == "acquisition") & (events["stake"] > p.takeover_stake))
        | events["type"].isin(["bankruptcy", "delisting"])
        | ((events["type"] == "spin_off") & ~spin_off_is_over)
    ]
    seen = barring.drop_duplicates("id", keep="last").set_index("id")[["type", "announced"]].reindex(members)
    return [Screen(rule="GG-09", name="corporate event", out=seen["type"].notna(), seen=seen)]


def fundamentals(p: Parameters, context: Context, left: pd.Series) -> list[Screen]:
    """GG-10: among the shares left, the top half of each economic sector and region."""
    if not context.applies("GG-10"):
        return []
    score = context.snapshot.attribute("fundamental_score", "GG-10")
    if unranked := int((left & score.isna()).sum()):
        context.snapshot.note("GG-10", "out for lack of a score", value=unranked)
    group = economic_sectors(context, "GG-10") + ", " + context.snapshot.regions(REGIONS, "GG-10").fillna("elsewhere")
    cut = cut_of_group(score.where(left), group, p.fundamental_share_kept, p.rank_cut)
    seen = pd.DataFrame({"fundamental_score": score, "group": group, "group_cut": cut})
    return [Screen(rule="GG-10", name="fundamental score", out=left & ~(score >= cut), seen=seen)]


def economic_sectors(context: Context, rule: str) -> pd.Series:
    """The column `economic_sector` where it is filled, and otherwise `sector`."""
    snapshot = context.snapshot
    given = snapshot.attribute("economic_sector").astype("str")
    sectors = given.fillna(snapshot.securities["sector"])
    if given.isna().any():
        snapshot.note(rule, "sector stands for the economic sector", value=given.isna().sum())
    if given.notna().any():  # two schemes may spell one sector differently, and each spelling is then a group
        for name, count in sectors[~sectors.isin(given)].value_counts().sort_index().items():
            snapshot.note(rule, "a sector that economic_sector never names", str(name), count)
    return sectors
