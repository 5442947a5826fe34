"""What the Python calls take in place of a market or a month: a data folder's path, a date or a period."""

import inspect
import re
from collections.abc import Callable
from datetime import date
from functools import wraps
from os import PathLike
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import numpy as np
import pandas as pd

from indexlib.errors import InputError
from indexlib.market.market import Market
from indexlib.tools.files.folder import read_market

P = ParamSpec("P")
T = TypeVar("T")


def as_market(given: object) -> Market:
    if isinstance(given, str | PathLike) and Path(given).is_dir():
        return read_market(Path(given))
    if not isinstance(given, Market):
        what = (
            f"{given} is no folder" if isinstance(given, str | PathLike) else f"A {type(given).__name__} is no market"
        )
        raise InputError(f"{what}. Give a data folder's path, or what read_market, make_market or sample_market gives.")
    return given


def as_month(given: Any) -> Any:
    """A date names the month in which it falls. What is neither a date nor a month is left to be refused."""
    if isinstance(given, pd.Period | np.datetime64) or (isinstance(given, date) and given is not pd.NaT):
        given = str(given)[:10]
    return given[:7] if isinstance(given, str) and re.fullmatch(r"\d{4}-\d\d-\d\d", given) else given


def as_last_day(given: Any) -> Any:
    return given.end_time.date() if isinstance(given, pd.Period) else given


READERS: dict[str, Callable[[Any], Any]] = {
    "market": as_market,
    "month": as_month,
    "start": as_month,
    "end": as_last_day,
}


def reads_arguments(work: Callable[P, T]) -> Callable[P, T]:
    """Passes each argument that `READERS` names through its reader, unless it is a default of None."""
    signature = inspect.signature(work)

    @wraps(work)
    def reading(*arguments: P.args, **named: P.kwargs) -> T:
        call = signature.bind(*arguments, **named)
        for name in READERS.keys() & call.arguments.keys():
            if call.arguments[name] is not None or signature.parameters[name].default is not None:
                call.arguments[name] = READERS[name](call.arguments[name])
        return work(*call.args, **call.kwargs)

    return reading
