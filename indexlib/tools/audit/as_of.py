"""A provider's weights, moved from the close at which they stand to the one at which the review chose them."""

import pandas as pd

from indexlib.engine.context import Dates
from indexlib.engine.decision import NOTHING
from indexlib.engine.setup import Setup
from indexlib.market.market import Market
from indexlib.market.weights import Published
from indexlib.tools.audit.leavers import left_between
from indexlib.tools.files.holdings import on_day


def as_chosen(setup: Setup, market: Market, published: Published, dates: Dates) -> tuple[Published, pd.Index]:
    """The weights that the review chose, and the securities that left between its data date and their as-of date.

    Unless shares are frozen (C-12), the chosen weights are set unchanged at the review's close, and drift from there.
    """
    if published.as_of is None:
        return published, NOTHING.index
    is_set_at_close = not setup.methodology.calculation.maintenance(setup.parameters).freeze_shares
    day = dates.close if is_set_at_close and published.as_of >= dates.close else dates.data_date
    return on_day(setup, market, published, day), left_between(setup, market, dates.data_date, published.as_of)
