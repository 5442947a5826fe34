"""The selection of the global goals index: GG-01 to GG-10, and GG-23."""

from functools import partial

import numpy as np
import pandas as pd

from indexlib import parts
from indexlib.parts import Context, Screen
from indexlib.rulebooks.global_goals.parameters import COUNTRIES, REGIONS, Parameters

CHAMPION_COLUMNS = (
    *("esg_score", "esg_sector", "fossil_fuel_major", "energy_transition_score"),
    *("product_score", "behaviour_score", "progression_score"),
)


def select(p: Parameters, context: Context) -> tuple[list[Screen], pd.DataFrame]:
    """The screens in the order of their rules, and the table of champions."""
    esg = [*esg_screens(p, context), *febelfin(context)]
    tradable = [*listing(context), *liquidity(p, context)]
    before_champions = esg + tradable if p.champions_after_liquidity else esg
    in_country = context.snapshot.securities["country"].isin(COUNTRIES)
    pool = parts.passes_screens(context, before_champions) & in_country
    marked = champions(p, context, pool)
    screens = esg + tradable + worst_deciles(p, context) + corporate_events(p, context)
    left = parts.passes_screens(context, screens)
    return screens + fundamentals(p, context, left), marked


def esg_screens(p: Parameters, context: Context) -> list[Screen]:
    """GG-02 to GG-04: after GG-01, a share is out for a controversy, for revenue from
    tar sands or coal, or for a controversial activity.

    An empty cell excludes nothing.
    """
    out_when = partial(parts.out_when, context)
    return [
        *best_in_class(p, context),
        *out_when("GG-02", "controversy_warning", equals=True),
        *out_when("GG-02", "controversy_critical", equals=True),
        *out_when("GG-03", "tar_sands_revenue", at_least=p.tar_sands_revenue),
        *out_when("GG-03", "coal_revenue", at_least=p.coal_revenue),
        *out_when("GG-04", "controversial_activity", equals=True),
    ]


def best_in_class(p: Parameters, context: Context) -> list[Screen]:
    """GG-01: a share needs an ESG score of at least 30, in the top two thirds of its
    ESG sector. One with no score or no sector is out."""
    if not context.applies("GG-01"):
        return []
    snapshot = context.snapshot
    score = snapshot.attribute("esg_score", "GG-01")
    sector = snapshot.attribute("esg_sector", "GG-01")
    if unranked := int((score.isna() | sector.isna()).sum()):
        snapshot.note("GG-01", "out for lack of a score or a sector", value=unranked)
    cut = cut_of_group(score, sector, p.esg_share_kept, p.rank_cut)
    out = score.isna() | cut.isna() | (score < p.least_esg_score) | (score < cut)
    seen = pd.DataFrame({"esg_score": score, "esg_sector": sector, "sector_cut": cut})
    return [Screen(rule="GG-01", name="ESG score", out=out, seen=seen)]


def cut_of_group(
    score: pd.Series, group: pd.Series, share_kept: float, rounding: str = "up"
) -> pd.Series:
    """The lowest score that stays in each share's group. Shares that tie with it stay.

    Of n scores it is number `n × share_kept`, rounded, from the top. It is missing for
    a share with no group, and in a group of which none stays.
    """
    grouped = score.groupby(group)
    kept = (grouped.transform("count") * share_kept).round(9)
    kept = np.ceil(kept) if rounding == "up" else np.floor(kept)
    stays = grouped.rank(method="min", ascending=False) <= kept
    return score.where(stays).groupby(group).transform("min")


def febelfin(context: Context) -> list[Screen]:
    """GG-23: a share that fails the Febelfin criteria is out.

    The verdict is optional. Without it nothing leaves, and the rule goes unchecked.
    """
    if context.snapshot.has("febelfin_eligible") or not context.applies("GG-23"):
        return parts.out_when(context, "GG-23", "febelfin_eligible", equals=False)
    reason = "no such column, so nothing leaves"
    context.snapshot.note("GG-23", "febelfin eligible", reason, status="unchecked")
    return []


def listing(context: Context) -> list[Screen]:
    """GG-05: a share must be its issuer's main listing, and be both listed and
    incorporated in eligible countries."""
    if not context.applies("GG-05"):
        return []
    context.snapshot.expect_domiciles("GG-05")
    seen = context.snapshot.securities[["country", "domicile"]]
    is_eligible = seen.isin(COUNTRIES).all(axis=1)
    abroad = Screen(rule="GG-05", name="eligible country", out=~is_eligible, seen=seen)
    return [abroad, *parts.out_when(context, "GG-05", "primary_listing", equals=False)]


def liquidity(p: Parameters, context: Context) -> list[Screen]:
    """GG-06: a share needs enough ADTV over both windows of scheduled trading days.

    One with no trades on record has an ADTV of 0.
    """
    if not context.applies("GG-06"):
        return []
    seen = pd.DataFrame(index=context.snapshot.parent.index)
    for days in (p.long_adtv_days, p.short_adtv_days):
        window = p.window(days, context.dates.data_date)
        seen[f"adtv_{days}_days"] = context.snapshot.adtv(window, "GG-06")
    out = (seen.round(6) < p.least_adtv).any(axis=1)
    return [Screen(rule="GG-06", name="liquidity", out=out, seen=seen)]


def champions(p: Parameters, context: Context, pool: pd.Series) -> pd.DataFrame:
    """GG-07: champions are marked within the pool. A user-supplied `champion` wins."""
    snapshot = context.snapshot

    def ours() -> pd.DataFrame:
        data = {name: snapshot.attribute(name, "GG-07") for name in CHAMPION_COLUMNS}
        data["region"] = snapshot.regions(REGIONS, "GG-07")
        routes = champion_routes(p, pd.DataFrame(data)[pool])
        return routes.reindex(pool.index, fill_value=False)

    nobody = pd.DataFrame({"champion": False}, pool.index)
    table = parts.unless_supplied(context, "champion", "GG-07", ours, nobody)
    champion = snapshot.replaced("champion", table["champion"], "GG-07")
    return table.assign(champion=champion)


def champion_routes(p: Parameters, pool: pd.DataFrame) -> pd.DataFrame:
    """GG-07: a champion has a good ESG score, and is top of its ESG sector and region
    on product, behaviour or progression.

    Ties share the top. A missing score passes no test, and an empty flag is no
    fossil-fuel major.
    """

    def is_top(column: str) -> pd.Series:
        best = pool.groupby(["esg_sector", "region"])[column].transform("max")
        return pool[column] == best

    is_major = pool["fossil_fuel_major"].astype("boolean").fillna(False).astype(bool)
    in_transition = pool["energy_transition_score"] >= p.champion_transition
    qualifies = (pool["esg_score"] >= p.champion_esg_score) & (
        ~is_major | in_transition
    )
    behaves = pool["behaviour_score"] >= p.champion_behaviour
    progresses = pool["progression_score"] >= p.champion_progression
    progresses &= pool["behaviour_score"] > p.champion_behaviour
    routes = pd.DataFrame(
        {
            "top_product": is_top("product_score"),
            "top_behaviour": is_top("behaviour_score") & behaves,
            "top_progression": is_top("progression_score") & progresses,
        }
    )
    return routes.assign(champion=qualifies & routes.any(axis=1))


def worst_deciles(p: Parameters, context: Context) -> list[Screen]:
    """GG-08: the two worst deciles of the second ESG score are out.

    An empty cell excludes nothing.
    """
    return parts.out_when(context, "GG-08", "esg_decile", at_least=p.first_decile_out)


def corporate_events(p: Parameters, context: Context) -> list[Screen]:
    """GG-09: a share is out where a takeover, bankruptcy, delisting or spin-off was
    announced less than two years ago, and is not known to have failed."""
    if not context.applies("GG-09"):
        return []
    snapshot, today = context.snapshot, context.dates.data_date
    if not snapshot.has_table("events"):
        reason = "no table events, so nothing leaves"
        snapshot.note("GG-09", "announced events", reason, status="unchecked")
    elif "announced" not in snapshot.table("events", "GG-09"):
        snapshot.note("GG-09", "announced events", "no column announced", kind="doubt")
    members, events = snapshot.parent.index, snapshot.events
    events = events[events["announced"] > today - pd.DateOffset(years=p.event_years)]
    spin_off_is_over = events["date"] + pd.offsets.BDay(p.spin_off_days) < today
    barring = events[
        ((events["type"] == "acquisition") & (events["stake"] > p.takeover_stake))
        | events["type"].isin(["bankruptcy", "delisting"])
        | ((events["type"] == "spin_off") & ~spin_off_is_over)
    ]
    newest = barring.drop_duplicates("id", keep="last").set_index("id")
    seen = newest[["type", "announced"]].reindex(members)
    out = seen["type"].notna()
    return [Screen(rule="GG-09", name="corporate event", out=out, seen=seen)]


def fundamentals(p: Parameters, context: Context, left: pd.Series) -> list[Screen]:
    """GG-10: of the shares left, the top half of each economic sector and region stays,
    by fundamental score. One with no score is out."""
    if not context.applies("GG-10"):
        return []
    score = context.snapshot.attribute("fundamental_score", "GG-10")
    if unranked := int((left & score.isna()).sum()):
        context.snapshot.note("GG-10", "out for lack of a score", value=unranked)
    sector = economic_sectors(context, "GG-10")
    region = context.snapshot.regions(REGIONS, "GG-10").fillna("elsewhere")
    group = sector + ", " + region
    cut = cut_of_group(score.where(left), group, p.fundamental_share_kept, p.rank_cut)
    seen = pd.DataFrame({"fundamental_score": score, "group": group, "group_cut": cut})
    out = left & (score.isna() | cut.isna() | (score < cut))
    return [Screen(rule="GG-10", name="fundamental score", out=out, seen=seen)]


def economic_sectors(context: Context, rule: str) -> pd.Series:
    """The column `economic_sector` where it is filled, and otherwise `sector`."""
    snapshot = context.snapshot
    given = snapshot.attribute("economic_sector").astype("str")
    sectors = given.fillna(context.sectors_for(rule)) if given.hasnans else given
    if empty := given.isna().sum():
        instead = "sector stands for the economic sector"
        snapshot.does_without(rule, "economic_sector", instead, empty)
    if given.notna().any() and len(strays := sectors.index[~sectors.isin(given)]):
        raise parts.InputError(
            f"{rule}: {snapshot.file_name('attributes')} has no economic_sector for "
            f"{parts.first_few(strays)}, and never names their sector, which would "
            "count as one of its own. Fill those cells, or drop the column."
        )
    return sectors
