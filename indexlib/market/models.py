"""The risk model that was known on a date, from the three risk tables."""

import numpy as np
import pandas as pd

from indexlib.errors import InputError, MissingData, TooEarly, some
from indexlib.market.asof import Version, day_text, newest_version, positions, rows_of, security_ids, versions
from indexlib.market.covariance import covariance_matrix
from indexlib.market.market import Market
from indexlib.market.risk_model import RiskModel

RISK_TABLES = ("exposures", "factor_covariance", "specific_risk")
NO_MODEL = "the data has no risk model"
OLDEST_DAYS = 100
"""C-03: a parent or risk model older than this is an error."""


def fresh_version(
    market: Market,
    table: str,
    dated_by: pd.Timestamp,
    known_on: pd.Timestamp,
) -> Version:
    """C-03: a parent or risk model more than 100 days old is an error, as is none."""
    market.table(table, "C-03")
    file, today = market.file_name(table), day_text(known_on)
    version = newest_version(market, table, dated_by, known_on)
    if version is None:
        raise TooEarly(
            f"{file} has no rows dated by {day_text(dated_by)} and released by "
            f"{today}. Add them, or choose a later review."
        )
    if (age := (known_on - version.date).days) > OLDEST_DAYS:
        raise InputError(
            f"{file}: on {today} the newest rows are those of "
            f"{day_text(version.date)}, {age} days old, and C-03 allows {OLDEST_DAYS}. "
            "Add newer rows, or end earlier."
        )
    return version


def absent_tables(market: Market) -> list[str]:
    return [name for name in ("factors", *RISK_TABLES) if name not in market.tables]


def no_model(market: Market) -> RiskModel:
    """It has no factors, and every risk or beta that is worked out from it is NaN."""
    ids, factors = market.derived(security_ids), pd.Index([], dtype="str")
    return RiskModel(
        exposures=pd.DataFrame(0.0, ids, factors),
        covariance=pd.DataFrame(0.0, factors, factors),
        specific=pd.Series(np.nan, ids),
        kinds=pd.Series("", factors),
    )


def require_model(market: Market) -> None:
    if absent := absent_tables(market):
        raise MissingData(
            f"C-24 needs a risk model, and the data folder lacks the tables {some(absent)}. Add them with "
            "`indexlib import risk-model`, or estimate them with `indexlib risk-model`.",
            "C-24",
        )


def model_as_of(market: Market, dated_by: pd.Timestamp, known_on: pd.Timestamp) -> RiskModel:
    """The model of every security that has a specific risk."""
    require_model(market)
    found = {table: fresh_version(market, table, dated_by, known_on) for table in RISK_TABLES}
    rows = {table: rows_of(market, table, version) for table, version in found.items()}
    where = f"{market.file_name('factor_covariance')}, {day_text(found['factor_covariance'].date)}"
    covariance = covariance_matrix(rows["factor_covariance"], where)

    ids = pd.Index(rows["specific_risk"]["id"], dtype="str", name="id")
    specific = pd.Series(rows["specific_risk"]["volatility"].to_numpy(), ids).dropna().sort_index()
    exposures = rows["exposures"]
    places, columns = positions(specific.index, exposures["id"]), positions(covariance.index, exposures["factor"])
    values = exposures["exposure"].to_numpy()
    if (lacking := (columns < 0) & (places >= 0) & (np.nan_to_num(values) != 0)).any():
        raise InputError(
            f"{where}: there is no variance for {some(exposures['factor'][lacking].unique())}, to which "
            f"{market.file_name('exposures')} gives exposures. Add the covariances of each."
        )
    matrix, usable = np.full((len(specific), len(covariance)), np.nan), (places >= 0) & (columns >= 0)
    matrix[places[usable], columns[usable]] = values[usable]
    return RiskModel(
        exposures=pd.DataFrame(matrix, specific.index, covariance.index),
        covariance=covariance,
        specific=specific,
        kinds=market.table("factors", "C-03").set_index("factor")["kind"].reindex(covariance.index),
        date=found["exposures"].date,
    )


def model_releases(market: Market) -> pd.DataFrame:
    """`date, released`, sorted: each model's first release, once its tables are all out, and then each correction."""
    found = []
    for date in sorted({version.date for version in versions(market, "exposures")}):
        own = [[each.released for each in versions(market, table) if each.date == date] for table in RISK_TABLES]
        complete = max(days[0] for days in own if days)
        found += [(date, day) for day in sorted({day for days in own for day in days if day >= complete})]
    return pd.DataFrame(found, columns=["date", "released"]).astype("M8[us]")
