"""The EU's minimum standards for climate benchmarks. They judge anybody's weights.

Read it beside the rules EU-01 to EU-09. `emissions.py` has the first six.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import pandas as pd

from indexlib.parts import Finding, Methodology, Portfolio, catalogue_beside
from indexlib.rulebooks.eu_standards import emissions
from indexlib.rulebooks.eu_standards.parameters import Parameters, ParisParameters

TRANSITION_ENDS = pd.Timestamp("2022-12-31")
STAND_INS = {
    "norms_violation": ("controversy_score", 0),
    "significant_harm": ("environment_controversy_score", 1),
}
"""For a flag that the data lacks: the score that stands in, and its worst values."""


def exclusion(
    held: Portfolio, rule: str, test: str, cells: pd.Series, fails: pd.Series
) -> list[Finding]:
    """A finding for each holding that fails, or else one for all. `cells` is the column
    that was tested, and `fails` covers its filled cells."""
    about = partial(Finding, rule=rule, date=held.date, allowed="not held")
    weights, column = held.weights, str(cells.name)
    remark = f" {column} stands in for {test}." if column != test else ""
    if fails.empty:
        why = f"No holding has a figure for {test}. Add that column to attributes."
        return [about(verdict="not checked", subject=test, explanation=why)]
    if not fails.any():
        unseen = weights[cells.isna()].sum()
        words = f"No holding fails on {test}; {unseen:.2%} of the weight has no figure."
        return [about(verdict="pass", subject=test, explanation=words + remark)]
    is_a_share = column.endswith("revenue")
    seen = cells[fails.index[fails]].map("{:.2%}".format if is_a_share else str)
    return [
        about(
            verdict="fail",
            subject=str(id),
            found=f"a weight of {weights[id]:.4%}",
            explanation=f"{id} is held, and its {column} is {cell.lower()}.{remark}",
            size=weights[id],
        )
        for id, cell in seen.items()
    ]


def flagged(held: Portfolio, rule: str, flag: str) -> list[Finding]:
    """EU-07 and EU-09: a firm with the flag is out. A score may stand in for it."""
    cells = held.attribute(flag)
    if cells.isna().all() and flag in STAND_INS:
        column, highest = STAND_INS[flag]
        scores = held.attribute(column)
        return exclusion(held, rule, flag, scores, scores.dropna() <= highest)
    return exclusion(held, rule, flag, cells, cells.dropna().astype(bool))


def fossil_fuel(held: Portfolio, test: str, threshold: float) -> list[Finding]:
    """EU-08: a firm is out where its share of revenue is the threshold or more.

    Thermal coal is part of the law's coal, so it can show a breach and no pass. Oil and
    gas together hold each of the two, so they can show a pass and no breach.
    """
    shares = held.attribute(test)
    if shares.isna().all() and test == "coal_chain_revenue":
        shares = held.attribute("thermal_coal_revenue")
    elif shares.isna().all() and test in ("oil_revenue", "gas_revenue"):
        shares = held.attribute("oil_gas_revenue")
    findings = exclusion(held, "EU-08", test, shares, shares.dropna() >= threshold)
    verdict = findings[0].verdict
    if shares.name == "thermal_coal_revenue" and verdict == "pass":
        verdict, why = "not checked", "It is narrower, and cannot show a pass."
    elif shares.name == "oil_gas_revenue" and verdict == "fail":
        verdict, why = "question", f"It is wider. Ask for the firm's {test}."
    else:
        return findings
    return [
        replace(x, verdict=verdict, explanation=f"{x.explanation} {why}")
        for x in findings
    ]


def exclusions(p: Parameters, held: Portfolio) -> Iterator[Finding]:
    """EU-07 to EU-09: a climate-transition benchmark had until the end of 2022 to meet
    the exclusions, and has none for fossil fuels."""
    if not isinstance(p, ParisParameters) and held.date < TRANSITION_ENDS:
        why = "A climate-transition benchmark had until 2022-12-31 to meet it."
        about = partial(Finding, verdict="not checked", date=held.date, explanation=why)
        yield from (about(rule="EU-07"), about(rule="EU-09"))
        return
    for flag in ("controversial_weapons", "tobacco_producer", "norms_violation"):
        yield from flagged(held, "EU-07", flag)
    if isinstance(p, ParisParameters):
        yield from fossil_fuel(held, "coal_chain_revenue", p.coal_chain_revenue)
        yield from fossil_fuel(held, "oil_revenue", p.oil_revenue)
        yield from fossil_fuel(held, "gas_revenue", p.gas_revenue)
        yield from fossil_fuel(held, "fossil_power_revenue", p.fossil_power_revenue)
    yield from flagged(held, "EU-09", "significant_harm")


def judge(p: Parameters, portfolios: Sequence[Portfolio]) -> Iterator[Finding]:
    """Each date's weights against the articles, and then the path through the years."""
    for held in portfolios:
        yield from emissions.against_the_parent(p, held)
        yield emissions.high_impact_weight(held)
        yield from exclusions(p, held)
    yield from emissions.path(p, portfolios)


CLIMATE_TRANSITION: Methodology = Methodology(
    name="eu-climate-transition",
    catalogue=catalogue_beside(__file__, "eu-standards"),
    parameters=Parameters(),
    judge=judge,
    uses_model=False,
    waivable=("EU-02", "EU-03", "EU-04", "EU-06", "EU-07", "EU-09"),
    also_waives={"EU-04": ("EU-05", "EU-06")},
)
PARIS_ALIGNED = replace(
    CLIMATE_TRANSITION,
    name="eu-paris-aligned",
    parameters=ParisParameters(),
    waivable=(*CLIMATE_TRANSITION.waivable, "EU-08"),
)
