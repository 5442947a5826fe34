"""EU-01 and EU-02: a benchmark's carbon intensity, beside its parent's."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache

import pandas as pd

from indexlib import parts
from indexlib.parts import Finding, Portfolio
from indexlib.rulebooks.eu_standards.impact import share_in
from indexlib.rulebooks.eu_standards.parameters import Parameters
from indexlib.rulebooks.eu_standards.unknowns import Test

ENERGY_AND_MINING = (*range(5, 10), 19, 20)
INDUSTRY = (*range(10, 19), *range(21, 34), *range(41, 44), *range(49, 54), 81)
PHASE_IN = {
    1: ENERGY_AND_MINING,
    2: INDUSTRY,
    3: tuple(set(range(100)).difference(ENERGY_AND_MINING, INDUSTRY)),
}
"""From which phase scope 3 counts, for which NACE divisions."""
BEST_FIRST = ("pass", "question", "consistent", "fail")

Way = Mapping[int, pd.Series]
"""For each phase, the firms whose scope 3 may start to count in it. 0 is always."""


def ways_to_count(held: Portfolio, ids: pd.Index, first: Portfolio) -> list[Way]:
    """EU-01: scope 3 counts for all firms, or else as the law phased it in.

    A firm with no NACE class, or with several, may be in more than one phase.
    """
    for_all = {0: pd.Series(True, ids)}
    if first.parameters.scope_3_phases == max(PHASE_IN):
        return [for_all]
    phased = {
        phase: share_in(held, ids, divisions).fillna(1) > 0
        for phase, divisions in PHASE_IN.items()
    }
    return [for_all, phased]


@lru_cache(maxsize=8)
def intensities(p: Parameters, held: Portfolio, with_scope_3: bool) -> pd.DataFrame:
    """EU-01: a firm's intensity is its emissions over its EVIC, unless it is supplied.

    `reported` adds up the scopes that it reports. In `filled`, a missing scope takes
    the average of its industry group, or else of its sector, or else of all firms.
    """
    securities = held.snapshot.all_securities
    ids = securities.index.union(held.weights.index)
    securities, evic = securities.reindex(ids), held.attribute("evic", ids)
    counted = [n for n in set(p.scopes) if n < 3 or with_scope_3]
    tonnes = pd.DataFrame({n: held.attribute(f"scope_{n}", ids) for n in counted}, ids)
    scopes = filled = tonnes.div(evic.where(evic > 0), axis="index")
    for column in ("industry_group", "sector"):
        if column in securities:
            filled = filled.fillna(scopes.groupby(securities[column]).transform("mean"))
    filled = filled.fillna(scopes.mean())
    supplied = held.attribute("intensity", ids)
    return pd.DataFrame(
        {
            "reported": supplied.fillna(scopes.sum(axis="columns")),
            "filled": supplied.fillna(filled.sum(axis="columns")),
            "has_gap": supplied.isna() & scopes.isna().any(axis="columns"),
        }
    )


def compared(
    p: Parameters, terms: Sequence[tuple[Portfolio, pd.Series]], way: Way
) -> tuple[pd.Series, pd.Series, str]:
    """EU-01: the least and the most that each firm adds to a sum of weight ×
    intensity, and the gaps. Each term is a day's portfolio, and signed weights.

    A missing figure may be anything from 0 up. A holding that is rounded to 0 has the
    sign of its term.
    """
    lows, highs, missing = {}, {}, set()
    for start, may_start in way.items():
        low = high = pd.Series(0.0, may_start.index[may_start])
        for held, weights in terms:
            has_started = held.parameters.scope_3_phases >= start
            firms = intensities(p, held, has_started).loc[weights.index]
            gap, part = firms["has_gap"], weights * firms["reported"]
            is_rounded_to_0 = held.weights.reindex(weights.index) == 0
            sign = weights.mask(is_rounded_to_0, weights.sum())
            lowest = part.mask(gap & ((weights < 0) | (sign < 0)), -math.inf)
            highest = part.mask(gap & (sign > 0), math.inf)
            low = low + lowest.reindex(low.index, fill_value=0.0)
            high = high + highest.reindex(high.index, fill_value=0.0)
            missing.update(low.index.intersection(gap.index[gap]))
        lows[start], highs[start] = low, high
    least, most = pd.DataFrame(lows).min(axis=1), pd.DataFrame(highs).max(axis=1)
    unphased = least.index[least < most].difference(list(missing))
    stakes = pd.concat([weights for _, weights in terms]).abs().groupby(level=0).max()
    gaps = [
        f"{what} of {parts.first_few(stakes[sorted(ids)].nlargest(len(ids)).index)}"
        for what, ids in (
            ("the emissions or EVIC", missing),
            ("the NACE class", unphased),
        )
        if len(ids)
    ]
    return least, most, ", and ".join(gaps)


def shown(p: Parameters, held: Portfolio, way: Way) -> pd.Series:
    """Each firm's filled intensity, in the earliest phase that it may be in."""
    reached = held.parameters.scope_3_phases
    phases = [intensities(p, held, reached >= x)["filled"].where(way[x]) for x in way]
    return pd.concat(phases, axis="columns").max(axis="columns")


def best(tests: Iterable[Test]) -> tuple[Test, str]:
    """EU-01: either way of counting is lawful, so a test fails only if both fail."""
    tests = iter(tests)
    for_all = next(tests)
    if for_all.verdict == "pass" or (phased := next(tests, None)) is None:
        return for_all, ""
    if for_all.verdict == phased.verdict == "fail":
        return for_all, " It fails too with scope 3 as the law phased it in."
    if BEST_FIRST.index(phased.verdict) < BEST_FIRST.index(for_all.verdict):
        return phased, " Scope 3 counts as the law phased it in."
    return for_all, ""


def beside_the_parent(p: Parameters, held: Portfolio) -> Iterator[Test]:
    """EU-02: the benchmark's weighted intensity is well below the parent's. There is a
    test for each way of counting."""
    parent, left = held.snapshot.parent, 1 - p.intensity_cut
    over = held.weights.sub(left * parent, fill_value=0.0)
    for way in ways_to_count(held, over.index, held):
        least, most, gaps = compared(p, [(held, over)], way)
        filled = shown(p, held, way)
        theirs = parent @ filled[parent.index]
        yield Test(
            found=held.average(filled),
            allowed=left * theirs,
            least=least.sum(),
            most=most.sum(),
            gaps=gaps,
            rounding=held.allowance(filled),
            noise=math.hypot(
                held.reach("emissions", least[least > -math.inf]),
                held.reach("parent", left * parent * (filled - theirs)),
            ),
            is_stated=not held.uncertainty.assumed & {"emissions", "parent"},
        )


def against_the_parent(p: Parameters, held: Portfolio) -> Iterator[Finding]:
    """The findings of EU-01 and EU-02."""
    has = held.snapshot.has
    if not has("intensity") and not (has("evic") and has("scope_1")):
        why = "The data has no emissions, or no evic. Add them to attributes."
        for rule in ("EU-01", "EU-02"):
            yield Finding(why, date=held.date, verdict="not checked", rule=rule)
        return
    test, remark = best(beside_the_parent(p, held))
    finding = test.finding(
        "EU-02",
        f"The intensity is {test.found:,.2f} tonnes for each USD million of EVIC, "
        f"against at most {test.allowed:,.2f}, which is {p.intensity_cut:.0%} below "
        f"the parent's.{remark}",
        date=held.date,
        found=f"{test.found:,.2f}",
        allowed=f"at most {test.allowed:,.2f}",
        excess=test.found - test.allowed,
        size=test.found / (test.allowed or 1) - 1,
    )
    yield finding
    if finding.verdict == "question" and test.least < test.most:
        why = f"Averages stand in for {test.gaps}."
        yield Finding(why, date=held.date, rule="EU-01", ask=finding.ask)
    else:
        why = f"The intensity is {test.found:,.2f}, and no gap in it turns EU-02."
        yield Finding(why, date=held.date, verdict="pass", rule="EU-01")
