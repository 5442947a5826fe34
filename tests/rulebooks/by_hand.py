"""The rarer events of a sample, for the plain loops that follow an index from its raw tables."""

import numpy as np
import pandas as pd


def last_closes(traded, events):
    """C-15: until it trades, a spin-off is worth the old share's fall. In a sample the two share a currency."""
    closes = traded.reindex(pd.bdate_range(traded.index[0], traded.index[-1]))
    for event in events.query("type == 'spin_off'").itertuples():
        if pd.isna(closes.at[event.date, event.other_id]):
            fall = -closes[event.id].ffill().diff()[event.date]
            closes.at[event.date, event.other_id] = max(fall, 0) / event.ratio
    return closes.ffill()


def leaves_at_terms(event, traded):
    """C-16 and C-17: whether it leaves at `cash` and `ratio`, which count as 0 where they are empty."""
    has_close, has_terms = pd.notna(traded.at[event.date, event.id]), event.cash >= 0 or event.ratio > 0
    if event.type == "acquisition":
        return has_terms and not has_close
    return has_terms or (event.type == "bankruptcy" and not has_close)


def counted(dividend, withheld, share_of_close):
    """C-13: the part of a dividend that counts in the price, gross and net levels."""
    in_price = dividend.kind == "capital_repayment" or (dividend.kind == "special" and share_of_close >= 0.05)
    return np.array([in_price, 1, 1 - (withheld if pd.isna(dividend.tax) else dividend.tax)])
