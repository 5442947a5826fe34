"""What is well formed and would still stop a run: a price, a rate or a variance that is not there."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from indexlib.engine.judging import FAIL, Finding
from indexlib.errors import InputError, some
from indexlib.market.asof import newest_version, positions, rows_of
from indexlib.market.currencies import exchange_rates
from indexlib.market.market import Market
from indexlib.market.models import OLDEST_DAYS, RISK_TABLES, model_as_of, model_releases
from indexlib.market.panel import panel_of
from indexlib.market.snapshot import MOST_UNCOVERED
from indexlib.tools.data.health.check import Check


def unpriced_members(market: Market) -> Iterator[Finding]:
    panel, parent = panel_of(market), market.tables["parent"]
    rows = parent[(parent["weight"] != 0) & parent["date"].between(panel.days[0], panel.last_day)]
    days = panel.days.searchsorted(rows["date"], side="right") - 1
    unpriced = np.isnan(panel.close[days, positions(panel.ids, rows["id"])])
    unpriced &= (rows["released"] >= rows["date"]).to_numpy()  # one announced ahead may name a listing to come
    for row in rows[unpriced].drop_duplicates("id").itertuples():
        yield Finding("The parent holds it, and it has no price on or before that day.", row.id, row.date)


def missing_rates(market: Market) -> Iterator[Finding]:
    held = market.tables["parent"].query("weight != 0").drop_duplicates("id")
    held = held.assign(date=held["date"].clip(lower=panel_of(market).days[0]))
    opening = market.tables["securities"].drop_duplicates("id").set_index("id")["currency"]
    for currency, first in held["date"].groupby(held["id"].map(opening)).min().items():
        if np.isnan(exchange_rates(market, str(currency), market.risk_currency, pd.DatetimeIndex([first]))[0]):
            text = f"Members trade in {currency} by that day, and it has no rate against {market.risk_currency}."
            yield Finding(text, str(currency), first)


def unusable_models(market: Market) -> Iterator[Finding]:
    for date, released in market.derived(model_releases).itertuples(index=False):
        try:
            model = model_as_of(market, date, max(date, released))
            version = newest_version(market, "parent", date, max(date, released))
        except InputError as error:
            yield Finding(str(error), date=date)
            continue
        if version is not None and (date - version.date).days <= OLDEST_DAYS:
            weights = rows_of(market, "parent", version).set_index("id")["weight"]
            left_out = weights[~weights.index.isin(model.ids)].sort_values(ascending=False) / weights.sum()
            if left_out.sum() > MOST_UNCOVERED:
                text = f"The model does not cover {left_out.sum():.1%} of the parent: {some(left_out.index)}."
                yield Finding(f"{text} C-03 allows {MOST_UNCOVERED:.0%}.", date=date)


CHECKS = (
    Check(
        "member with no price",
        unpriced_members,
        ("prices", "parent"),
        "Add its prices, or mend its id in the parent.",
        verdict=FAIL,
    ),
    Check(
        "no exchange rate",
        missing_rates,
        ("securities", "parent", "prices"),
        "Add the rates to the table fx, as `indexlib import fx` does.",
        uses=("fx",),
        verdict=FAIL,
    ),
    Check(
        "unusable risk model",
        unusable_models,
        (*reversed(RISK_TABLES), "factors"),
        "Mend that date's rows, or delete them from all three tables.",
        uses=("parent",),
        verdict=FAIL,
    ),
)
