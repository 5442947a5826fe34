"""Puts the tables of a sample market together."""

import hashlib
from dataclasses import replace

import numpy as np
import pandas as pd

from indexlib.market.market import InputFile, Market
from indexlib.tools.data.sample.accounts import Accounts
from indexlib.tools.data.sample.analysts import Analysts
from indexlib.tools.data.sample.industries import nace_mapping
from indexlib.tools.data.sample.lending import Lenders
from indexlib.tools.data.sample.models import ModelVendor
from indexlib.tools.data.sample.numbers import significant
from indexlib.tools.data.sample.rarities import with_rarer_events
from indexlib.tools.data.sample.rates import forward_rates, overnight_rates
from indexlib.tools.data.sample.ratings import FLAGS, RatingAgency
from indexlib.tools.data.sample.recipes import Recipe
from indexlib.tools.data.sample.rows import Rows
from indexlib.tools.data.sample.simulation import Simulation
from indexlib.tools.files.folder import make_market


def generate(recipe: Recipe) -> Market:
    """The tables go through the same reader as a user's, but for the two longest.

    Those are made in the reader's form, as a test shows. Reading them too would more than double the memory needed.
    """
    tables = with_rarer_events(_tables(recipe), recipe)
    longest = {name: tables.pop(name) for name in ("prices", "exposures")}
    market = make_market(tables, name=recipe.name, risk_currency=recipe.risk_currency, synthetic=True)
    for table in longest.values():
        table.index += 2  # a row's number in a file with a heading
    files = {name: InputFile(name, _sha256(table)) for name, table in longest.items()}
    return replace(market, tables={**market.tables, **longest}, files={**market.files, **files})


def _sha256(table: pd.DataFrame) -> str:
    digest = hashlib.sha256()
    for _, column in table.items():
        digest.update((column.array.codes if column.dtype == "category" else column.to_numpy()).view(np.uint8))
    return digest.hexdigest()


def _parent_rows(weights: np.ndarray, date: pd.Timestamp, released: pd.Timestamp) -> dict[str, object]:
    members = np.flatnonzero(weights)
    return {"date": date, "id": members, "weight": significant(weights[members], 7), "released": released}


def _by_row(rates: pd.DataFrame) -> pd.DataFrame:
    return rates.rename_axis(index="date", columns="currency").stack().reset_index(name="usd_per_unit")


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
            if now.month.ends_quarter and recipe.name != "europe":
                released = simulation.timeline.days[now.month.middle]
                parent.add(_parent_rows(simulation.pro_forma(now.month), now.month.date, released))
            parent.add(_parent_rows(now.weights, now.month.date, now.month.date))
            firms = np.flatnonzero(now.listed)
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
        "fx": _by_row(rates),
        "forwards": _by_row(forward_rates(recipe, rates)),
        "withholding": pd.DataFrame(sorted(simulation.withholding.items()), columns=["country", "rate"]),
        "fundamentals": accounts.table(),
        **vendor.tables(),
    }
    if analysts:
        tables["estimates"] = analysts.table()
    else:
        tables["attributes"] = attributes.table()
    if agency:
        ratings = tables["attributes"].astype(dict.fromkeys(FLAGS, "boolean"))
        sectors = pd.Series(simulation.companies.of_industry("esg_sector"), simulation.ids)
        tables["attributes"] = ratings.assign(esg_sector=ratings["id"].map(sectors))
        tables["shares"] = tables["fundamentals"][["date", "id", "shares"]]
        tables["nace_mapping"] = nace_mapping()
        tables["rates"] = overnight_rates(recipe, days)
        tables["benchmarks"] = pd.DataFrame(
            {"date": days, "name": "benchmark", "level": significant(simulation.benchmark, 8)}
        )
    return tables
