"""How often `validate` errs, on seeded providers whose data differs from the validator's.

A provider is this library on a small sample, with one rule bent or none. The validator has another vendor's copy of
that market, and gives no `uncertainty`. A bent rule that leaves the weights as they were is no fault, and is left out.
"""

import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from itertools import product

import numpy as np
import pandas as pd

import indexlib
from tests.benchmarks.measure import record, timed
from tests.conftest import SMALL

PARIS, SECURITIES, END = "paris-aligned", 300, "2025-09-10"
MARKETS, HONEST_A_MARKET, HONEST_OF_ANOTHER_INDEX = (11, 12, 13), 13, 4
BENT = {
    "Sector band, against 0.05": ("PAB-24", "sector_band", (0.052, 0.055, 0.06)),
    "Carbon intensity, against 0.5 of the parent's": ("PAB-27", "intensity_cap", (0.55, 0.65, 0.8)),
    "Turnover, against 0.1": ("PAB-26", "max_turnover", (0.105, 0.12, 0.15)),
    "A large company's band, against 0.02": ("PAB-21", "large_band", (0.021, 0.025)),
    "Screen on oil and gas, against 0.1 of revenue": ("PAB-06", "oil_gas_revenue", (1.0,)),
}
SCORE, LATE = "Share of the score that is noise", "Weekdays by which a review is late"
DIVIDEND, FEE = "A missed dividend, in basis points", "A fee, in basis points a year"
FAULTS = {kind: (rule, sizes) for kind, (rule, _, sizes) in BENT.items()} | {
    SCORE: ("PAB-19", (0.3, 0.6, 1.0)),
    LATE: ("PAB-31", (1,)),
    DIVIDEND: ("C-13", (10, 30, 100)),
    FEE: ("C-13", (30, 100, 300)),
}
"""By kind, the rule that is broken and the sizes that are tried."""


@cache
def market_of(name, seed):
    securities = SECURITIES if name == PARIS else SMALL[name][0]
    return indexlib.sample_market(indexlib.rulebook(name).sample, securities=securities, years=1, seed=seed)


def rulebook_of(name, **changes):
    return indexlib.rulebook(name, **({} if name == PARIS else SMALL[name][2]) | changes)


@cache
def honest(name, seed):
    return rulebook_of(name).run(market_of(name, seed), end=END if name == PARIS else SMALL[name][1])


def with_tables(market, **tables):
    about = {"name": market.name, "risk_currency": market.risk_currency, "synthetic": True}
    return indexlib.make_market(dict(market.tables) | tables, **about)


def another_vendor(market, rng):
    """Each input differs by between a half and the whole of its default uncertainty. Some emissions are blank."""
    tables = {name: table.copy() for name, table in market.tables.items()}
    exposures, parent, fx, prices = (tables[name] for name in ("exposures", "parent", "fx", "prices"))

    def errors(table, size, *key):
        group = table.groupby(list(key), observed=True).ngroup()
        return rng.normal(0, size * rng.uniform(0.5, 1), group.max() + 1)[group]

    if (attributes := tables.get("attributes")) is not None:
        scopes, ids = attributes.columns.intersection(["scope_1", "scope_2", "scope_3"]), attributes["id"]
        attributes[scopes] = attributes[scopes].mul(np.exp(errors(attributes, 0.15, "id")), axis=0)
        attributes.loc[ids.isin(ids.drop_duplicates().sample(6, random_state=rng)), scopes] = None
    styles = market.tables["factors"].query("kind == 'style'")["factor"]
    exposures["exposure"] += exposures["factor"].isin(styles) * errors(exposures, 0.2, "id", "factor")
    parent["weight"] *= np.exp(errors(parent, 0.01, "date", "id"))
    parent["weight"] /= parent.groupby(["date", "released"])["weight"].transform("sum")
    fx["usd_per_unit"] *= np.exp(errors(fx, 0.0015, "date", "currency"))
    unit = 10 ** (np.floor(np.log10(prices["close"])) - 3)
    prices["close"] = (prices["close"] / unit).round() * unit
    return with_tables(market, **tables)


def with_noisy_score(market, history, share, rng):
    """The provider's alpha is a blend of the rule's and of noise."""
    attributes = market.tables["attributes"].sort_values("date")
    scores = pd.concat(history.review(month).scores["alpha"].reset_index().assign(date=day)
                       for month, day in history.reviews["data_date"].items())  # fmt: skip
    noise = pd.Series(rng.normal(0, scores["alpha"].std(), scores["id"].nunique()), scores["id"].unique())
    scores["alpha"] = (1 - share) * scores["alpha"] + share * scores["id"].map(noise)
    return with_tables(market, attributes=pd.concat([attributes, scores]).groupby(["date", "id"]).last().reset_index())


def published(name, seed, kind, size, rng):
    """The provider's weights and levels, and the market that it worked on. None where nothing is at fault."""
    market, history = market_of(name, seed), honest(name, seed)
    if kind in BENT:
        history = rulebook_of(name, **{BENT[kind][1]: size}).run(market, end=END)
        if history.weights.sub(honest(name, seed).weights, fill_value=0).abs().max().max() < 1e-5:
            return None
    elif kind == SCORE:
        history = rulebook_of(name).run(with_noisy_score(market, history, size, rng), end=END)
    weights, levels = history.tables["weights.csv"].query("weight != 0")[["effective", "id", "weight"]], history.levels
    if kind == LATE:
        is_last = weights["effective"] == weights["effective"].max()
        weights.loc[is_last, "effective"] += pd.offsets.BDay(size)
        levels = indexlib.index_levels(market, weights)[:END]
    elif kind == FEE:
        levels = levels.apply(indexlib.decrement, fee=size / 1e4)
    elif kind == DIVIDEND:  # the largest holding pays one of this size, which the provider's levels lack
        day, held = history.holdings["date"].unique()[50:52][::-1], history.holdings.set_index(["date", "id"])["weight"]
        payer, prices = held[day[1]].idxmax(), market.tables["prices"]
        close = prices[(prices["id"] == payer) & (prices["date"] <= day[1])]["close"].iloc[-1]
        currency = market.tables["securities"].query("id == @payer")["currency"].iloc[-1]
        paid = {"date": day[0], "id": payer, "amount": close * size / 1e4 / held[day[1]].max(), "currency": currency}
        market = with_tables(market, dividends=pd.concat([market.tables["dividends"], pd.DataFrame([paid])]))
    return weights.round({"weight": 6}), (10 * levels).round(3), market


def judged(provider):
    number, (name, seed, kind, size) = provider
    rng = np.random.default_rng(number)
    if not (files := published(name, seed, kind, size, rng)):
        return None
    weights, levels, market = files
    theirs = another_vendor(market, rng)
    seconds, validation = timed(lambda: rulebook_of(name).validate(theirs, weights, levels, launch=True))
    findings = validation.findings
    if kind:
        is_in_levels = findings["cause"] != "" if kind in (DIVIDEND, FEE) else False
        findings = findings[(findings["rule"] == FAULTS[kind][0]) | is_in_levels]
    verdict = next((x for x in ("fail", "question", "consistent") if x in set(findings["verdict"])), "pass")
    row = {"rulebook": name, "market": seed, "kind": kind, "size": size, "verdict": verdict}
    row |= {"status": validation.exit_status, "seconds": round(seconds, 1)}
    raised = findings[findings["verdict"] == verdict]
    print(number, *row.values(), *set(raised["rule"]), *raised["explanation"][:1], flush=True)
    return row


def providers():
    yield from [(PARIS, seed, "", 0) for seed in MARKETS for _ in range(HONEST_A_MARKET)]
    yield from [(name, MARKETS[0], "", 0) for name in SMALL if name != PARIS for _ in range(HONEST_OF_ANOTHER_INDEX)]
    for kind, (_, sizes) in FAULTS.items():
        yield from [(PARIS, seed, kind, size) for size, seed in product(sizes, MARKETS)]


def main(numbers):
    """Give some providers' numbers to try those alone, and record nothing."""
    chosen = [each for each in enumerate(providers()) if not numbers or each[0] in numbers]
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        rows = [row for row in pool.map(judged, chosen) if row]
    if not numbers:
        record("error_rates", [], providers=rows)


if __name__ == "__main__":
    main([int(number) for number in sys.argv[1:]])
