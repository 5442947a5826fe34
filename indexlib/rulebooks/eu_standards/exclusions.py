"""EU-07 to EU-09: the firms that a benchmark may not hold."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import pandas as pd

from indexlib.parts import Finding, Portfolio
from indexlib.rulebooks.eu_standards.parameters import Parameters, ParisParameters

WORST_SCORES = {"controversy_score": 0, "environment_controversy_score": 1}
"""A score of this or less stands for the law's flag."""
HEADINGS = {"fail": "Holdings that fail on", "question": "Holdings that are open on"}


@dataclass(frozen=True)
class Exclusion:
    """One of the law's tests, and the column that stands in where its own is empty."""

    rule: str
    column: str
    stand_in: str = ""
    shows: tuple[str, ...] = ("pass", "fail")
    """A narrower stand-in shows only a failure, and a wider one only a pass."""
    threshold: float = 1.0
    """This share of revenue or more is out. A flag counts as 1."""


def in_force(p: Parameters) -> Iterator[Exclusion]:
    """EU-07 to EU-09: the tests. Fuels are for Paris-aligned ones only."""
    narrower, wider = ("fail",), ("pass",)
    if p.weapons == "controversial":
        yield Exclusion(
            "EU-07", "controversial_weapons", "prohibited_weapons", narrower
        )
    else:
        yield Exclusion("EU-07", "prohibited_weapons", "controversial_weapons", wider)
    yield Exclusion("EU-07", "tobacco_producer")
    yield Exclusion("EU-07", "norms_violation", "controversy_score")
    if isinstance(p, ParisParameters):
        fuel, coal = partial(Exclusion, "EU-08"), p.coal_chain_revenue
        yield fuel("coal_chain_revenue", "thermal_coal_revenue", narrower, coal)
        yield fuel("oil_revenue", "oil_gas_revenue", wider, p.oil_revenue)
        yield fuel("gas_revenue", "oil_gas_revenue", wider, p.gas_revenue)
        yield fuel("fossil_power_revenue", threshold=p.fossil_power_revenue)
    yield Exclusion("EU-09", "significant_harm", "environment_controversy_score")


def by_column(held: Portfolio, column: str, threshold: float) -> pd.Series:
    """EU-07 to EU-09: `pass` or `fail`, for each holding with a cell in this column."""
    cells = held.attribute(column).dropna().astype(float)
    if column in WORST_SCORES:
        is_out = cells <= WORST_SCORES[column]
    else:
        is_out = cells >= threshold
    return is_out.map({False: "pass", True: "fail"})


def screened(held: Portfolio, test: Exclusion) -> Iterator[Finding]:
    """EU-07 to EU-09: each holding is tested on the law's column, or else on the
    stand-in, for what that can show. One that is left over is a question."""
    about = partial(Finding, rule=test.rule, date=held.date, allowed="not held")
    if not held.snapshot.has(test.column) and not held.snapshot.has(test.stand_in):
        why = f"The data has no column {test.column}. Add it to attributes."
        yield about(why, test.column, verdict="not checked")
        return
    own = by_column(held, test.column, test.threshold)
    other = by_column(held, test.stand_in, test.threshold)
    other = other[other.isin(test.shows) & ~other.index.isin(own.index)]
    verdicts = pd.concat([own, other]).reindex(held.weights.index).fillna("question")
    if (verdicts == "pass").all():
        words = f"No holding fails on {test.column}."
        if len(other):
            words += f" {test.stand_in} stands in for it in {len(other)} of them."
        yield about(words, test.column, verdict="pass")
        return

    cells = {x: held.attribute(x).dropna() for x in (test.column, test.stand_in)}
    unknown = held.weights[verdicts == "question"]
    in_all = f" In all, {unknown.sum():.2%} of the weight is open on this test."
    for firm, verdict in verdicts[verdicts != "pass"].items():
        weight, words = held.weights[firm], f"{test.column} is unknown for {firm}."
        if firm in own.index:
            words = f"{firm} is held, and {cell(cells[test.column], firm)}."
        elif firm in cells[test.stand_in].index:
            can = "stands in for" if firm in other.index else "cannot settle"
            words = f"{firm} is held, and {cell(cells[test.stand_in], firm)}. That "
            words += f"{can} {test.column}, for which it has no figure."
        ask = f"Please explain why {firm} is held."
        if verdict == "question":
            words += in_all if len(unknown) > 1 else ""
            ask = f"Please send {test.column} for every holding."
        elif weight == 0 and not held.rounding:
            verdict, ask = "question", f"Please say whether {firm} is held."
            words = f"{firm} would fail on {test.column}, and is listed at 0."
        yield about(
            words,
            str(firm),
            verdict=verdict,
            found=f"a weight of {weight:.4%}",
            entry=f"{test.rule} {HEADINGS[verdict]} {test.column}",
            ask=ask,
            size=weight,
        )


def cell(cells: pd.Series, firm: object) -> str:
    is_a_share = cells.dtype == float and cells.name not in WORST_SCORES
    value = f"{cells[firm]:.2%}" if is_a_share else f"{cells[firm]}".lower()
    return f"its {cells.name} is {value.removesuffix('.0')}"


def exclusions(p: Parameters, held: Portfolio) -> Iterator[Finding]:
    """EU-07 to EU-09: a climate-transition benchmark had until the end of 2022."""
    if not p.excludes:
        why = "The exclusions did not apply to this kind of benchmark on that day."
        for rule in ("EU-07", "EU-09"):
            yield Finding(why, date=held.date, verdict="did not arise", rule=rule)
        return
    for test in in_force(p):
        yield from screened(held, test)
