"""The list of the data that an index needs, held against what happens when data is taken away."""

import re
from dataclasses import replace

import pandas as pd
import pytest

import indexlib
from indexlib import book, parts
from indexlib.rulebooks import NAMES
from indexlib.tools.audit.needs import data_needed
from indexlib.tools.audit.readiness import stand_in_weights
from indexlib.tools.files.schema import TABLES

pytestmark = pytest.mark.filterwarnings("ignore::indexlib.DataWarning")


def without(market, table, column=None):
    tables = dict(market.tables)
    if column is None:
        del tables[table]
    else:
        tables[table] = tables[table].drop(columns=column)
    return replace(market, tables=tables)


def worked_out(rulebook, market, month):
    """All that a review hands to the solver, and the levels of given weights."""
    stages = rulebook.stages(market, month)
    legs = rulebook.methodology.legs.totals(rulebook.parameters).values()
    weights = pd.Series(legs, stages.context.parent.nlargest(len(legs)).index)
    return stages.scores(), stages.screens(), stages.limits(), stages.bounds(), stages.maintain(weights).levels


@pytest.fixture(scope="module", params=NAMES)
def case(request):
    rulebook = indexlib.rulebook(request.param)
    market = indexlib.sample_market(rulebook.sample, securities=80, years=2)
    needs = data_needed(rulebook, market)
    listed = {(row[1], column): row[4] for row in needs.itertuples() for column in row[2].split(", ")}
    return rulebook, market, rulebook.months(market)[-2], listed


def test_what_is_not_listed_changes_nothing(case):
    rulebook, market, month, listed = case
    tables = {name: table for name, table in market.tables.items() if name in {table for table, _ in listed}}
    for name in tables.keys() & {"securities", "attributes", "prices"}:
        kept = {column for table, column in listed if table == name} | {"date", "released", *TABLES[name].required}
        tables[name] = market.tables[name].filter(kept)
    assert sum(each.shape[1] for each in tables.values()) < sum(each.shape[1] for each in market.tables.values())
    bare = replace(market, tables=tables)
    for ours, whole in zip(worked_out(rulebook, bare, month), worked_out(rulebook, market, month), strict=True):
        pd.testing.assert_frame_equal(ours, whole)


def test_a_column_is_refused_just_where_the_list_says_so_and_its_waivers_are_enough(case):
    rulebook, market, month, listed = case
    optional, previous = market, None
    if rulebook.name == "market-neutral":  # a first review has no trade limits, and so reads no volume
        previous = stand_in_weights(rulebook, rulebook.stages(market, month).context)
    for (table, column), outcome in listed.items():
        if table == "exposures" or column in TABLES[table].required or column not in market.tables.get(table, ()):
            continue
        if not outcome.startswith("Refused"):
            optional = optional if table == "parent" else without(optional, table, column)
            continue
        lacking = rulebook.stages(without(market, table, column), month, previous)
        assert book.refusal(lacking.limits), (table, column)
        if waivers := re.findall(r"[A-Z]+-\d+", outcome):
            assert len(lacking.what_if(waive=waivers).limits())
    assert len(rulebook.stages(optional, month).limits())


def test_a_rulebook_of_ones_own_needs_no_declaration():
    def prepare(p, context):
        context.snapshot.size_segments("X-2")
        context.snapshot.attribute("mine")
        context.snapshot.table("dividends", "X-5")
        context.snapshot.has("evic") and context.snapshot.attribute("evic", "X-3")
        screens = parts.out_when(context, "X-1", "tobacco_producer", equals=True)
        return parts.Inputs(context=context, screens=tuple(screens))

    paris = indexlib.rulebook("paris-aligned").methodology
    own = parts.Methodology(
        name="own",
        parameters=paris.parameters,
        schedule=paris.schedule,
        prepare=prepare,
        weighting=lambda p, inputs: parts.weighted_by(inputs, "X-4"),
        uses_model=False,
        waivable=("X-1",),
    )
    needs = data_needed(indexlib.rulebook(own), indexlib.sample_market("world", securities=80, years=2))
    found = needs.set_index("columns")[["rules", "without them"]].agg(" ".join, axis=1)
    assert found["tobacco_producer"] == "X-1 Refused, unless you waive X-1."
    assert found["size_segment"] == "X-2 The top 80% of the parent counts as large."
    assert found["domicile"] == "C-13 The country of listing stands in for it."
    assert found["mine"] == " It counts as empty."
    assert "may do without" in found["evic"]
    assert "exposures" not in set(needs["table"])
    assert found["date, id, amount"] == "C-13, X-5 Refused."
