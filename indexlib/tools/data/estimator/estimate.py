"""An open factor risk model, estimated at each month end from what was known then."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from indexlib.errors import InputError
from indexlib.market.asof import day_text
from indexlib.market.market import Market
from indexlib.market.panel import panel_of
from indexlib.market.risk_model import RiskModel
from indexlib.parameters import with_changes
from indexlib.progress import progress
from indexlib.tools.data.estimator.exposures import (
    check_daily_prices,
    check_enough_members,
    exposures_at,
    industry_column,
    kinds_of,
)
from indexlib.tools.data.estimator.forecast import SpecificRisk, factor_covariance
from indexlib.tools.data.estimator.month_end import MonthEnd, first_parent_date
from indexlib.tools.data.estimator.regression import regress
from indexlib.tools.data.estimator.settings import Estimation
from indexlib.tools.data.estimator.styles import BEYOND_REACH, BROAD_STYLES, STYLES, chosen_styles
from indexlib.tools.files.arguments import reads_arguments

ESTIMATED_TABLES = ("factors", "exposures", "factor_covariance", "specific_risk", "factor_returns")
REPLACED_TABLES = (*ESTIMATED_TABLES, "pure_factor")
"""A pure factor portfolio belongs to the model that it came with."""


@dataclass(frozen=True, eq=False)
class MonthlyEstimate:
    """The model dated at a month end, where there is one yet, and the factor returns of the month that follows."""

    model: RiskModel | None
    factor_returns: pd.DataFrame


@reads_arguments
def estimate_risk_model(market: Market, **settings: object) -> Market:
    """`market` with a risk model estimated from its prices, parent and fundamentals, in place of any that it had.

    A model is dated, and released, on each month's last weekday. The table `factor_returns` holds the daily returns
    behind them. `settings` are those of `Estimation`, such as `broad_styles=["value", "volatility"]`.
    """
    chosen = with_changes(Estimation(), settings)
    chosen_styles(chosen)
    for table in ("prices", "parent"):
        if market.table(table, "C-24").empty:
            raise InputError(f"{market.file_name(table)} has no rows, and a risk model is estimated from it. Add some.")
    months = list(_months(market, chosen))
    if not (models := [month.model for month in months if month.model]):
        panel = panel_of(market)
        raise InputError(
            f"{market.file_name('prices')} runs from {day_text(panel.days[0])} to {day_text(panel.last_day)}, and the "
            f"parent is known from {day_text(first_parent_date(market))}. The first risk model needs a month end "
            f"with a parent, and before it {chosen.least_history} weekdays of its members' prices, counted from an "
            "earlier month end. Add prices, or lower the parameter least_history."
        )
    tables = _model_tables(models)
    tables["factor_returns"] = _return_table(months, tables["factors"]["factor"], first_parent_date(market))
    return replace(
        market,
        tables={name: table for name, table in market.tables.items() if name not in REPLACED_TABLES} | tables,
        files={name: file for name, file in market.files.items() if name not in REPLACED_TABLES},
    )


def style_report(estimated: Market, **settings: object) -> pd.DataFrame:
    """`style, first, last, models, note`: the models that have each style, and why the others lack it."""
    chosen = with_changes(Estimation(), settings)
    exposures, asked_for = estimated.tables["exposures"], chosen_styles(chosen)
    dates = exposures.groupby("factor", observed=True)["date"].agg(first="min", last="max", models="nunique")
    report = dates.set_axis(dates.index.astype("str")).reindex([*STYLES, *BEYOND_REACH]).fillna({"models": 0})

    def note(style: str) -> str:
        if style in BEYOND_REACH:
            return "prices and accounts cannot give it"
        if style in asked_for:
            always = report.at[style, "models"] == dates.at["market", "models"]
            return "" if always else f"needs {STYLES[style].needs} for {chosen.least_coverage:.0%} of the members"
        if style in chosen.without_styles:
            return "left out by without_styles"
        if style in BROAD_STYLES:
            return f"broad_styles={style} gives it in place of {' and '.join(BROAD_STYLES[style])}"
        return f"{next(broad for broad, narrow in BROAD_STYLES.items() if style in narrow)} stands in its place"

    return report.astype({"models": int}).assign(note=report.index.map(note)).rename_axis("style").reset_index()


def _months(market: Market, settings: Estimation) -> Iterator[MonthlyEstimate]:
    """At each month end: measure exposures, forecast risk from the past, then explain the next month's returns."""
    panel = panel_of(market)
    ends = panel.days.get_indexer(pd.date_range(panel.days[0], panel.last_day, freq="BME"))
    specific, past, industries = SpecificRisk(len(panel.ids), settings), pd.DataFrame(), ""
    for end, next_end in zip(progress(ends, "months"), [*ends[1:], panel.days.get_loc(panel.last_day)], strict=False):
        month = MonthEnd(market, int(end))
        if not month.members.any() and past.empty:
            continue
        industries = industries or industry_column(month, settings)
        exposures, model = exposures_at(month, industries, settings), None
        if month.date == month.known_on and len(past) >= settings.least_history:
            check_enough_members(month, exposures)
            check_daily_prices(month)
            model = _forecast(month, exposures, past, specific, settings)
        factor_returns, specific_returns = _explain(month, exposures, slice(end + 1, next_end + 1))
        specific.add(specific_returns)
        past = pd.concat([past, factor_returns]) if len(past) else factor_returns
        yield MonthlyEstimate(model, factor_returns)


def _explain(month: MonthEnd, exposures: pd.DataFrame, days: slice) -> tuple[pd.DataFrame, np.ndarray]:
    """Each day's factor returns and specific returns. Currencies' returns are observed, and the rest are fitted."""
    history, covered = month.history, month.covered
    fitted = exposures.loc[:, kinds_of(exposures.columns) != "currency"]
    returns = history.returns[days]
    fit = regress(returns[:, covered], fitted.fillna(0.0).to_numpy(), kinds_of(fitted.columns), month.parent[covered])
    specific_returns = np.full(returns.shape, np.nan)
    specific_returns[:, covered] = fit.specific_returns

    dates = history.panel.days[days]
    currencies = history.currency_returns.iloc[days].add_prefix("currency:").set_axis(dates)
    factor_returns = pd.DataFrame(fit.factor_returns, dates, fitted.columns)
    observed = currencies[exposures.columns.difference(fitted.columns)]
    return pd.concat([factor_returns, observed], axis=1).dropna(subset="market"), specific_returns


def _forecast(
    month: MonthEnd, exposures: pd.DataFrame, past: pd.DataFrame, specific: SpecificRisk, settings: Estimation
) -> RiskModel:
    countries = exposures.columns[kinds_of(exposures.columns) == "country"]
    exposures = exposures.drop(columns=countries if len(countries) == 1 else [])  # a lone country is the market
    factors = exposures.columns.sort_values()
    covariance = factor_covariance(past.reindex(columns=factors).to_numpy(), kinds_of(factors), settings)
    volatility = specific.volatility(month.market_value, month.members)
    return RiskModel(
        exposures=exposures[factors],
        covariance=pd.DataFrame(covariance, factors, factors),
        specific=pd.Series(volatility[month.covered], exposures.index),
        kinds=pd.Series(kinds_of(factors), factors),
        date=month.date,
    )


def _model_tables(models: list[RiskModel]) -> dict[str, pd.DataFrame]:
    """The four tables of a data folder."""
    factors = pd.Index(sorted({factor for model in models for factor in model.kinds.index}), dtype="str")
    ids = pd.CategoricalDtype(pd.Index(sorted({name for model in models for name in model.ids.tolist()}), dtype="str"))
    exposures, covariances, specific = [], [], []
    for model in models:
        names = pd.Categorical(model.kinds.index, factors)
        values = model.exposures.to_numpy()
        rows, columns = np.nonzero(~np.isnan(values))
        owners = pd.Categorical(model.ids, dtype=ids)[rows]
        exposures.append(_dated(model, id=owners, factor=names[columns], exposure=values[rows, columns]))
        first, second = np.triu_indices(len(names))
        covariance = model.covariance.to_numpy()[first, second]
        covariances.append(_dated(model, factor_1=names[first], factor_2=names[second], covariance=covariance))
        specific.append(_dated(model, id=model.ids, volatility=model.specific.to_numpy()))
    return {
        "factors": pd.DataFrame({"factor": factors, "kind": kinds_of(factors)}),
        "exposures": pd.concat(exposures, ignore_index=True),
        "factor_covariance": pd.concat(covariances, ignore_index=True),
        "specific_risk": pd.concat(specific, ignore_index=True),
    }


def _dated(model: RiskModel, **columns: object) -> pd.DataFrame:
    return pd.DataFrame({"date": model.date, **columns, "released": model.date})


def _return_table(months: list[MonthlyEstimate], factors: pd.Series, first_known: pd.Timestamp) -> pd.DataFrame:
    """`date, factor, return, released`. Those before the first parent snapshot rest on it, and are released with it."""
    wide = pd.concat([month.factor_returns for month in months]).reindex(columns=pd.Index(factors, name="factor"))
    table = wide.stack().dropna().rename("return").reset_index()
    return table.assign(released=table["date"].clip(lower=first_known))
