"""Cash, risk control and review dates beside what others have published. The trust page quotes these limits."""

import pandas as pd
import pytest

import indexlib
from indexlib import parts
from indexlib.tools.cli import main

SP_TERMS = {"max_leverage": 1, "buffer": 0, "max_change": 20, "long_window": 40, "return_period": 1, "cost": 0}
SP_SPREAD = 0.0013088


@pytest.fixture
def published(shared):
    def read(name):
        table = pd.read_csv(shared / "data/published" / f"{name}.csv", index_col=0, parse_dates=True, na_values=".")
        return table.iloc[:, 0].dropna()

    return read


def gaps_to(index, level):
    return (level / level.iloc[0] * index.iloc[0] - index).abs()


def test_cash_on_sofr_is_the_sofr_index_to_its_last_digit(published):
    index = published("SOFRINDEX")
    gaps = gaps_to(index, indexlib.cash(published("SOFR") / 100, index.index))
    assert len(gaps) == 1250
    assert gaps.max() < 1e-8


def test_imported_sofr_counts_a_day_later_unless_the_switch_is_set(published, shared, tmp_path):
    (tmp_path / "securities.csv").write_text("id,country,currency,sector\nA,US,USD,Energy\n")
    assert main(["import", "rates", str(shared / "data/published/SOFR.csv"), "--into", str(tmp_path)]) == 0
    market, index = indexlib.read_market(tmp_path), published("SOFRINDEX")

    def gaps(in_arrears):
        names = {"old": "usd_libor", "new": "sofr", "switch": index.index[0]}
        rates, _ = parts.spliced_rates(market, index.index, "C-20", **names, new_in_arrears=in_arrears)
        return gaps_to(index, indexlib.cash(rates, index.index))

    assert 0.5e-4 < (gaps(False) / index).max() < 0.9e-4
    assert gaps(True).max() < 1e-8


def test_risk_control_follows_the_sp_500_index_of_that_kind(published):
    index = published("sp500-risk-control-10")

    def gaps(lag=3, spread=SP_SPREAD):
        rates = published("sofr-2025") + spread
        level = indexlib.risk_control(published("sp500"), rates, **SP_TERMS, lag=lag, excess_return=False)["level"]
        return gaps_to(index, level[index.index])

    assert len(gaps()) == 251
    assert gaps().max() < 0.009
    assert 3e-4 < gaps(spread=0).iloc[-1] / index.iloc[-1] < 5e-4
    assert min(gaps(lag=2).max(), gaps(lag=4).max()) > 8


@pytest.mark.parametrize(("changes", "agreeing"), [({}, 71), ({"review_days": "published"}, 82)])
def test_how_many_of_the_providers_82_review_closes_are_ours(shared, changes, agreeing):
    closes = pd.read_csv(shared / "data/published/msci-review-closes.csv", index_col="month", parse_dates=["close"])
    rulebook = indexlib.rulebook("paris-aligned", **changes)
    effective = pd.concat(rulebook.calendar(year)["effective"] for year in range(2006, 2027))[closes.index]
    assert (len(closes), (pd.to_datetime(effective) - pd.offsets.BDay() == closes["close"]).sum()) == (82, agreeing)
