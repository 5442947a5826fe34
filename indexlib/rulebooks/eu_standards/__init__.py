"""The EU's minimum standards for climate benchmarks. They judge anybody's weights.

Read it beside the rules EU-01 to EU-09, and start with `unknowns.py`.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from indexlib.parts import Finding, Methodology, Portfolio, catalogue_beside
from indexlib.rulebooks.eu_standards import emissions, exclusions, impact, path
from indexlib.rulebooks.eu_standards.parameters import Parameters, ParisParameters


def judge(p: Parameters, portfolios: Sequence[Portfolio]) -> Iterator[Finding]:
    """Each date's weights against the articles, and then the path through the years."""
    for held in portfolios:
        if why := held.lacks_parent:
            for rule in ("EU-01", "EU-02", "EU-03"):
                yield Finding(why, date=held.date, verdict="not checked", rule=rule)
        else:
            yield from emissions.against_the_parent(p, held)
            yield impact.high_impact_weight(held)
        yield from exclusions.exclusions(held.parameters, held)
    yield from path.path(p, portfolios)


CLIMATE_TRANSITION: Methodology = Methodology(
    name="eu-climate-transition",
    catalogue=catalogue_beside(__file__, "eu-standards"),
    parameters=Parameters(),
    judge=judge,
    uses_model=False,
    waivable=("EU-02", "EU-03", "EU-04", "EU-06", "EU-07", "EU-09"),
    also_waives={"EU-02": ("EU-01",), "EU-04": ("EU-05", "EU-06")},
)
PARIS_ALIGNED = replace(
    CLIMATE_TRANSITION,
    name="eu-paris-aligned",
    parameters=ParisParameters(),
    waivable=(*CLIMATE_TRANSITION.waivable, "EU-08"),
)
