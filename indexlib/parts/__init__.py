"""The one door: all that a methodology, or a limit of one's own, is made from. Our rulebooks import nothing else."""

from indexlib.engine.context import Context, Dates, Inputs, Screen
from indexlib.engine.methodology import Calculation, Legs, Levels, Methodology, SecondPass, Solving, Timing
from indexlib.errors import InputError, MissingData, TooEarly, did_you_mean, some
from indexlib.levels.baskets import parent_levels
from indexlib.levels.ledger import BASE_LEVEL, Ledger, rebased, reset_and_drift
from indexlib.levels.leg import VARIANTS, Maintenance
from indexlib.levels.overlays import RiskControl, cash, decrement, excess_return, risk_control
from indexlib.limits.ladder import loosen_in_turn
from indexlib.limits.measures import Exposure, Linear, Names, Risk, SmallestHolding, Trades, Turnover, Weights
from indexlib.limits.problem import TOLERANCE, Limit, Maximise, MinimiseRisk, Outcome, Problem
from indexlib.market.asof import day_text, positions
from indexlib.market.calendars import Calendar
from indexlib.market.currencies import exchange_rates, no_exchange_rate
from indexlib.market.liquidity import month_up_to
from indexlib.market.market import Market
from indexlib.market.risk_model import RiskModel
from indexlib.market.series import has_series, series_on, spliced, stale_note
from indexlib.market.snapshot import Snapshot
from indexlib.parameters import parameter
from indexlib.parts.calendars import WEEKDAYS, at_month_end, month_end_before, month_starts
from indexlib.parts.limits import (
    CountryParameters,
    Group,
    active_sector_limits,
    adtv_for_trades,
    by_size,
    country_limit,
    factors_of_kind,
    groups,
    leg_totals,
    long_only_and_fully_invested,
    near_the_parent,
    sector_groups,
    style_limits,
    trade_limit,
)
from indexlib.parts.parameters import CommonParameters, ModelParameters, ScoreParameters
from indexlib.parts.scores import blend, z_score
from indexlib.parts.scoring import Scorer, has_style, unless_supplied, weighted_sum, with_supplied_alpha
from indexlib.parts.screens import is_false, is_true, out_when, remaining

__all__ = [
    "BASE_LEVEL",
    "TOLERANCE",
    "VARIANTS",
    "WEEKDAYS",
    "Calculation",
    "Calendar",
    "CommonParameters",
    "Context",
    "CountryParameters",
    "Dates",
    "Exposure",
    "Group",
    "InputError",
    "Inputs",
    "Ledger",
    "Legs",
    "Levels",
    "Limit",
    "Linear",
    "Maintenance",
    "Market",
    "Maximise",
    "Methodology",
    "MinimiseRisk",
    "MissingData",
    "ModelParameters",
    "Names",
    "Outcome",
    "Problem",
    "Risk",
    "RiskControl",
    "RiskModel",
    "ScoreParameters",
    "Scorer",
    "Screen",
    "SecondPass",
    "SmallestHolding",
    "Snapshot",
    "Solving",
    "Timing",
    "TooEarly",
    "Trades",
    "Turnover",
    "Weights",
    "active_sector_limits",
    "adtv_for_trades",
    "at_month_end",
    "blend",
    "by_size",
    "cash",
    "country_limit",
    "day_text",
    "decrement",
    "did_you_mean",
    "excess_return",
    "exchange_rates",
    "factors_of_kind",
    "groups",
    "has_series",
    "has_style",
    "is_false",
    "is_true",
    "leg_totals",
    "long_only_and_fully_invested",
    "loosen_in_turn",
    "month_end_before",
    "month_starts",
    "month_up_to",
    "near_the_parent",
    "no_exchange_rate",
    "out_when",
    "parameter",
    "parent_levels",
    "positions",
    "rebased",
    "remaining",
    "reset_and_drift",
    "risk_control",
    "sector_groups",
    "series_on",
    "some",
    "spliced",
    "stale_note",
    "style_limits",
    "trade_limit",
    "unless_supplied",
    "weighted_sum",
    "with_supplied_alpha",
    "z_score",
]
