"""The parts from which a limit, or a whole methodology, of one's own is made."""

from indexlib.engine.context import Context, Dates, Inputs, Screen
from indexlib.limits.measures import Exposure, Linear, Names, Risk, Trades, Turnover, Weights
from indexlib.limits.problem import Limit, Maximise, MinimiseRisk, Problem
from indexlib.parameters import parameter

__all__ = [
    "Context",
    "Dates",
    "Exposure",
    "Inputs",
    "Limit",
    "Linear",
    "Maximise",
    "MinimiseRisk",
    "Names",
    "Problem",
    "Risk",
    "Screen",
    "Trades",
    "Turnover",
    "Weights",
    "parameter",
]
