"""Puts the tables of a sample market together."""

import numpy as np
import pandas as pd

from indexlib.market.folder import make_market
from indexlib.market.market import Market
from indexlib.market.sample.accounts import Accounts
from indexlib.market.sample.analysts import Analysts
from indexlib.market.sample.industries import nace_mapping
from indexlib.market.sample.lending import Lenders
from indexlib.market.sample.models import ModelVendor
from indexlib.market.sample.numbers import significant
from indexlib.market.sample.rates import overnight_rates
from indexlib.market.sample.ratings import FLAGS, RatingAgency
from indexlib.market.sample.recipes import Recipe
from indexlib.market.sample.rows import Rows
from indexlib.market.sample.simulation import Simulation


def generate(recipe: Recipe) -> Market:
    """The tables go through the same checks as a user's."""
    return make_market(_tables(recipe), name=recipe.name, risk_currency=recipe.risk_currency, synthetic=True)


def _tables(recipe: Recipe) -> dict[str, pd.DataFrame]:
    """Each market has the tables and columns that its rulebooks use."""
    simulation = Simulation(recipe)
    vendor, accounts, lenders = ModelVendor(simulation), Accounts(simulation), Lenders(simulation)
    agency = RatingAgency(simulation) if recipe.name == "world" else None
    analysts = Analysts(simulation) if recipe.name == "emerging" else None
    parent, attributes = Rows(id=simulation.ids), Rows(id=simulation.ids)

    for now in simulation.month_ends():
        accounts.update(now)
        if analysts:
            analysts.publish(now, accounts.figures)
        if now.month.is_published:
            vendor.publish(now)
            members, firms = np.flatnonzero(now.weights), np.flatnonzero(now.listed)
            parent.add({"date": now.month.date, "id": members, "weight": significant(now.weights[members], 7)})
            columns = lenders.columns(now) | (agency.columns(now, accounts.figures) if agency else {})
            attributes.add(
                {"date": now.month.date, "id": firms} | {name: cells[firms] for name, cells in columns.items()}
            )

    days, rates = simulation.timeline.days, simulation.factors.usd_per_unit.drop(columns="USD")
    tables = {
        "securities": simulation.companies.table,
        "parent": parent.table(),
        "prices": simulation.exchange.prices.table(),
        "dividends": simulation.exchange.dividends.table(),
        "events": simulation.exchange.event_table(),
        "fx": rates.rename_axis(index="date", columns="currency").stack().reset_index(name="usd_per_unit"),
        "withholding": pd.DataFrame(sorted(simulation.withholding.items()), columns=["country", "rate"]),
        "fundamentals": accounts.table(),
        **vendor.tables(),
    }
    if analysts:
        tables["estimates"] = analysts.table()
    else:
        tables["attributes"] = attributes.table()
    if agency:
        tables["attributes"] = tables["attributes"].astype(dict.fromkeys(FLAGS, "boolean"))
        tables["nace_mapping"] = nace_mapping()
        tables["rates"] = overnight_rates(recipe, days)
        tables["benchmarks"] = pd.DataFrame(
            {"date": days, "name": "benchmark", "level": significant(simulation.benchmark, 8)}
        )
    return tables
