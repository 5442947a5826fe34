"""All that a methodology, or a limit of one's own, is made from.

Our rulebooks import nothing else of ours. Every name here is public, and stays.
"""

from indexlib.engine.catalogue import catalogue_beside
from indexlib.engine.context import Context, Dates, Inputs, Screen
from indexlib.engine.judging import Finding
from indexlib.engine.portfolio import Portfolio
from indexlib.parts.nace import nace_divisions
from indexlib.engine.methodology import Aim, BetweenReviews, Calculation, Legs, Levels, Methodology, SecondPass
from indexlib.engine.methodology import Solving, Timing
from indexlib.engine.weighting import Weighting
from indexlib.errors import InputError, MissingData, TooEarly, did_you_mean
from indexlib.errors import some as first_few
from indexlib.levels.baskets import parent_levels
from indexlib.levels.hedging import hedge
from indexlib.levels.ledger import Ledger, rebased, reset_and_drift
from indexlib.levels.leg import Maintenance
from indexlib.levels.overlays import cash, decrement, excess_return, risk_control
from indexlib.levels.series import Dividends, SeriesKind
from indexlib.limits.ladder import loosen_in_turn
from indexlib.limits.measures import Exposure, Linear, Names, Risk, SmallestHolding, Trades, Turnover, Weights
from indexlib.limits.problem import TOLERANCE, Limit, Maximise, MinimiseRisk, Outcome, Problem
from indexlib.market.calendars import Calendar
from indexlib.market.currencies import exchange_rates
from indexlib.market.currencies import no_exchange_rate as exchange_rate_error
from indexlib.market.market import Market
from indexlib.market.risk_model import RiskModel
from indexlib.market.snapshot import Snapshot
from indexlib.parameters import parameter
from indexlib.parts.calendars import WEEKDAYS, month_end_before, month_end_review, month_starts, weekday_review
from indexlib.parts.calendars import reviews_on
from indexlib.parts.declared import InCurrency, Overlay, PointsDecrement, Series
from indexlib.parts.family import Family, calculation_of
from indexlib.parts.limits import (
    Group,
    active_sector_limits,
    adtv_for_trades,
    country_limit,
    factors_to_limit,
    groups_by,
    leg_totals,
    long_only_and_fully_invested,
    style_limits,
    trade_limit,
    weights_near_parent,
)
from indexlib.parts.measures import momentum, traded_value, trailing_yield, volatility
from indexlib.parts.parameters import CommonParameters, CountryParameters, CurrencyParameters, ScoreParameters
from indexlib.parts.scores import blend, z_score
from indexlib.parts.scoring import Scorer, unless_supplied, with_supplied_alpha
from indexlib.parts.screens import out_when, passes_screens
from indexlib.parts.selection import screens_in_sequence, select_by_rank
from indexlib.parts.series import benchmark_levels, spliced_rates
from indexlib.parts.weighting import capped, five_ten_forty, weighted_by

__all__ = [
    "Context", "Snapshot", "Dates", "RiskModel",
    "Inputs", "Screen", "out_when", "passes_screens", "Scorer", "z_score", "blend", "with_supplied_alpha",
    "unless_supplied", "screens_in_sequence", "select_by_rank",
    "volatility", "momentum", "trailing_yield", "traded_value",
    "Weighting", "weighted_by", "capped", "five_ten_forty",
    "Problem", "Limit", "Maximise", "MinimiseRisk", "Outcome", "TOLERANCE", "loosen_in_turn",
    "Weights", "Linear", "Exposure", "Risk", "Turnover", "Trades", "Names", "SmallestHolding",
    "long_only_and_fully_invested", "leg_totals", "weights_near_parent", "style_limits", "factors_to_limit",
    "active_sector_limits", "Group", "groups_by", "country_limit", "trade_limit", "adtv_for_trades",
    "parameter", "CommonParameters", "ScoreParameters", "CountryParameters", "CurrencyParameters",
    "Calendar", "WEEKDAYS", "month_starts", "month_end_before", "month_end_review", "weekday_review",
    "reviews_on", "BetweenReviews",
    "Methodology", "Timing", "Solving", "SecondPass", "Legs", "Calculation", "Maintenance", "Aim", "catalogue_beside",
    "Family", "Series", "SeriesKind", "Dividends", "Overlay", "PointsDecrement", "InCurrency", "calculation_of",
    "Market", "Ledger", "Levels", "rebased", "reset_and_drift", "parent_levels", "benchmark_levels",
    "spliced_rates", "exchange_rates", "hedge", "cash", "decrement", "excess_return", "risk_control",
    "Portfolio", "Finding", "nace_divisions",
    "InputError", "MissingData", "TooEarly", "exchange_rate_error", "first_few", "did_you_mean",
]
