"""Which rulebooks a market can run, and what has to be waived or set for each."""

from collections.abc import Iterable

import pandas as pd

from indexlib import rulebooks
from indexlib.engine import schedule
from indexlib.engine.methodology import AnyMethodology
from indexlib.engine.setup import Setup, checked_waivers
from indexlib.errors import InputError, MissingData, TooEarly
from indexlib.market.market import Market
from indexlib.market.panel import panel_of
from indexlib.parameters import with_changes
from indexlib.rulebooks.common.scoring import MissingStyle

COLUMNS = ["rulebook", "can_run", "waive", "set", "first_month", "reason"]


def readiness(market: Market, names: Iterable[str] = rulebooks.NAMES) -> pd.DataFrame:
    """Each rulebook's first and last reviews are set up, though not solved, waiving what there is no data for."""
    return pd.DataFrame([_readiness(market, rulebooks.methodology(name)) for name in names], columns=COLUMNS)


def _readiness(market: Market, methodology: AnyMethodology) -> tuple[str, bool, str, str, str, str]:
    waived: list[str] = []
    styles: list[str] = []
    reasons: list[str] = []
    while True:
        parameters = with_changes(methodology.parameters, {"missing_styles": styles} if styles else {})
        setup = Setup(methodology=methodology, parameters=parameters, waived=checked_waivers(methodology, waived))
        try:
            first_month = _first_month(setup, market)
        except InputError as error:
            if isinstance(error, MissingStyle) and error.style not in styles:
                styles.append(error.style)
            elif isinstance(error, MissingData) and error.rule in set(methodology.waivable) - setup.waived:
                waived.append(error.rule)
                reasons.append(str(error).split(". ")[0] + ".")
            else:
                return methodology.name, False, "", "", "", str(error)
        else:
            setting = f"missing_styles={','.join(sorted(styles))}" if styles else ""
            return methodology.name, True, " ".join(sorted(waived)), setting, first_month, " ".join(reasons)


def _first_month(setup: Setup, market: Market) -> str:
    reviews = schedule.reviews_between(setup, market, None, panel_of(market).last_day)
    reviews = [dates for dates in reviews if not (dates.cancelled or dates.conditional)]
    too_early = TooEarly(f"{setup.name} has no review with a risk model in time.")
    for dates in reviews:
        try:
            for each in (dates, reviews[-1]):
                setup.problem(setup.parameters, setup.prepare(setup.context(market, each, None, {})))
        except TooEarly as error:
            too_early = error
        else:
            return dates.month
    raise too_early
