"""EU-04 and EU-05: the intensity from year to year."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import pandas as pd

from indexlib import parts
from indexlib.parts import Finding, Portfolio
from indexlib.rulebooks.eu_standards import emissions, label
from indexlib.rulebooks.eu_standards.parameters import Parameters
from indexlib.rulebooks.eu_standards.unknowns import Test

RULES = ("EU-04", "EU-05", "EU-06")
READINGS = ("each year's own constituents", "the firms held at both ends of each year")
Growth = tuple[float, pd.Index]
"""A factor, and the firms whose missing EVIC could make it anything."""


def growth(earlier: pd.Series, later: pd.Series) -> Growth:
    """EU-05: one plain average of EVIC over another."""
    both = pd.concat([earlier, later])
    factor = later[later > 0].mean() / earlier[earlier > 0].mean()
    return 1.0 if math.isnan(factor) else factor, both.index[~(both > 0)].unique()


def inflation(
    p: Parameters, ends: Mapping[int, Portfolio], year: int
) -> tuple[Growth, Growth | None]:
    """EU-05: the factor since the base, over each year's own constituents, and over
    the firms held at both ends of each year. None where two years share no firm."""
    evics = [ends[each].attribute("evic") for each in ends if each <= year]
    base = pd.Series([p.base_evic]) if p.base_evic else evics[0]
    own = growth(base, evics[-1])
    factor, unknown = (
        (1.0, pd.Index([])) if p.base_year in ends else growth(base, evics[0])
    )
    for earlier, later in pairwise(evics):
        both = earlier.index.intersection(later.index)
        if both.empty:
            return own, None
        step, missing = growth(earlier[both], later[both])
        factor, unknown = factor * step, unknown.union(missing)
    return own, (factor, unknown.union(own[1]))


def beside_the_base(
    p: Parameters, base: Portfolio | None, held: Portfolio, factor: float
) -> Iterator[Test]:
    """EU-04: the intensity, with each EVIC divided by the factor, is at most the base
    year's less 7% a year. With no `base`, that is `base_intensity`."""
    left = (1 - p.yearly_cut) ** (held.date.year - (p.base_year or 0))
    terms, published = [(held, factor * held.weights)], left * (p.base_intensity or 0)
    if base is not None:
        terms.append((base, -left * base.weights))
    ids = held.weights.index.union((base or held).weights.index)
    for way in emissions.ways_to_count(held, ids, base or held):
        least, most, gaps = emissions.compared(p, terms, way)
        excess, rounding = -published, 0.0
        for each, weights in terms:
            filled = emissions.shown(p, each, way)[weights.index]
            excess += weights @ filled
            rounding += abs(weights.sum()) * each.allowance(filled)
        found = factor * held.average(emissions.shown(p, held, way))
        yield Test(
            found=found,
            allowed=found - excess,
            least=least.sum() - published,
            most=most.sum() - published,
            gaps=gaps,
            rounding=rounding,
            noise=held.reach("emissions", least[least > -math.inf]),
            is_stated="emissions" not in held.uncertainty.assumed,
        )


def on_the_path(
    p: Parameters, base: Portfolio | None, held: Portfolio, inflated: Growth
) -> tuple[Test, str]:
    """EU-04: it is open where an EVIC is missing, or where it turns on how a published
    base was counted."""
    factor, no_evic = inflated
    tests = beside_the_base(p, base, held, factor)
    if len(no_evic):
        return next(tests).open_on(f"the EVIC of {parts.first_few(no_evic)}"), ""
    if base is not None:
        return emissions.best(tests)
    for_all, *phased = tests
    if any(each.verdict != for_all.verdict for each in phased):
        return for_all.open_on("the scopes that base_intensity counts"), ""
    return for_all, ""


def year_end(p: Parameters, ends: Mapping[int, Portfolio], year: int) -> list[Finding]:
    """EU-04 and EU-05: at one year's end, the two readings must agree."""
    held, base = ends[year], None if p.base_intensity else ends[min(ends)]
    own, shared = inflation(p, ends, year)
    test, remark = on_the_path(p, base, held, own)
    path = test.finding(
        "EU-04",
        f"Net of inflation, the intensity is {test.found:,.2f} at the end of {year}, "
        f"against at most {test.allowed:,.2f} on the path from {p.base_year}.{remark}",
        date=held.date,
        found=f"{test.found:,.2f}",
        allowed=f"at most {test.allowed:,.2f}",
        excess=test.found - test.allowed,
        size=test.found / (test.allowed or 1) - 1,
    )
    words = f"The average EVIC has grown by a factor of {own[0]:.4f} over {READINGS[0]}"
    if shared is None:
        words, other = f"{words}, and some year has none of {READINGS[1]}.", "question"
    else:
        words = f"{words}, and of {shared[0]:.4f} over {READINGS[1]}."
        other = test.verdict
        if not math.isclose(shared[0], own[0]):
            other = on_the_path(p, base, held, shared)[0].verdict
    factor = Finding(words, date=held.date, verdict="pass", rule="EU-05")
    if shared and len(shared[1]):
        words += f" That is without the EVIC of {parts.first_few(shared[1])}."
    elif other == test.verdict:
        return [path, factor]
    else:
        words += " The text bears both readings, and they give different verdicts."
    ask = (
        f"Please send your inflation factor for {year}, and the firms that it is over."
    )
    path = replace(path, explanation=f"{path.explanation} {words}", ask=path.ask or ask)
    return [
        replace(path, verdict="question"),
        replace(factor, verdict="question", explanation=words, ask=ask),
    ]


def path(p: Parameters, portfolios: Sequence[Portfolio]) -> Iterator[Finding]:
    """EU-04 to EU-06, at each year's end after the base year's."""
    if (p.base_intensity or p.base_evic) and not (
        p.base_year and p.base_intensity and p.base_evic
    ):
        raise parts.InputError(
            "EU-04: give all three of base_year, base_intensity and base_evic, or else "
            "base_year alone."
        )
    if p.base_year is None:
        why = "No base_year is set, and the first year in a file need not be the base."
        yield from untested(why, "Please state the base year, as Article 14 requires.")
        return
    last = (portfolios[-1].stands_for + pd.Timedelta(days=1)).year - 1
    ends = {
        held.date.year: held
        for held in portfolios
        if held.stands_for.is_year_end and held.date.year >= p.base_year
    }
    years = [year for year in ends if year > p.base_year]
    if last <= p.base_year:
        why = f"No year has ended since the base year, {p.base_year}."
        yield from untested(why, "", "did not arise")
    elif p.base_year not in ends and not p.base_intensity:
        why = f"The weights lack the last close of {p.base_year}, the base year."
        ask = "Please send those weights, or that year's intensity and average EVIC."
        yield from untested(why, ask)
    elif not years:
        why = f"The weights lack the last close of every year after {p.base_year}."
        yield from untested(why, "Please send the weights of each year's last close.")
    else:
        found = {year: year_end(p, ends, year) for year in years}
        yield from (finding for both in found.values() for finding in both)
        yield from label.label({y: found[y][0] for y in years}, p.base_year, last)


def untested(why: str, ask: str, verdict: str = "question") -> list[Finding]:
    entry = "EU-04 to EU-06 The path from the base year"
    return [Finding(why, verdict=verdict, rule=x, ask=ask, entry=entry) for x in RULES]
