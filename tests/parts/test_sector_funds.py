"""The capping of the Select Sector funds in September 2025, as their holdings of November show it."""

import pandas as pd
import pytest

from tests.parts.test_weights_by_rule import market_of, ucits, weights_of

ONE_ISSUER = {"GOOG": "GOOGL", "FOX": "FOXA", "NWS": "NWSA"}
GAPS = {
    "XLB": (12.62, 0.52),
    "XLC": (44.56, 9.37),
    "XLE": (6.56, 0.21),
    "XLF": (0.03, 0.03),
    "XLI": (0.08, 0.08),
    "XLK": (24.33, 0.37),
    "XLP": (23.66, 0.17),
    "XLRE": (5.30, 5.30),
    "XLU": (0.12, 0.12),
    "XLV": (0.05, 0.05),
    "XLY": (14.89, 1.03),
}
"""One way and in percent, uncapped and capped, as a calculation that does not use the library found them."""


def gaps(shared, fund, together=0.5):
    """September's capping factors, applied to SPY's weights of November. A new member joins at its November weight."""
    folder = shared / "data/select-sector"
    rows = pd.read_csv(folder / "spdr-weights-2025-11.csv").query("ticker != '-'").set_index(["fund", "ticker"])
    september = pd.read_csv(folder / "spy-saved-2025-09-13.csv", index_col="Ticker")["Weight"].rename({"FI": "FISV"})
    november, held = rows.loc["SPY", "weight"].align(rows.loc[fund, "weight"], join="inner")
    before = september[september.index.isin(held.index)].reindex(held.index).fillna(november)

    figures = {"threshold": 0.048, "most": 0.24, "together": together, "scaled_to": (0.045, 0.23, 0.45)}
    market = market_of(before.to_numpy(), issuer=before.rename(ONE_ISSUER).index)
    factors = weights_of(market, lambda w: ucits(w, **figures)).to_numpy() / before
    return [50 * (x / x.sum() - held / held.sum()).abs().sum() for x in (november, november * factors)]


@pytest.mark.parametrize("fund", GAPS)
def test_each_fund_lies_as_far_from_our_weights_as_the_trust_page_says(shared, fund):
    assert gaps(shared, fund) == pytest.approx(GAPS[fund], abs=0.005)


def test_real_estate_fits_once_it_is_taken_to_have_passed_the_trigger(shared):
    assert gaps(shared, "XLRE", together=0.495)[1] == pytest.approx(0.52, abs=0.005)
