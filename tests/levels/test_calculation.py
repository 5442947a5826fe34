"""What a result keeps of the calculator, and indexes whose shares are not set by weights."""

from dataclasses import dataclass

import pandas as pd
import pytest

import indexlib
from indexlib import InputError, parts
from indexlib.levels.day import close_day, open_day
from indexlib.tools.results.calculation import stored_closes
from tests.tiny import day, market

pytestmark = pytest.mark.usefixtures("blank_charts")
MEMBERS = "date,id;@0,A;@0,B;@0,C"
EQUALLY = "date,id,weight;@0,A,1;@0,B,1;@0,C,1"
SPLIT = "date,id,type,ratio;@2,A,split,2"


@dataclass(frozen=True, kw_only=True)
class NoParameters:
    pass


def equally(p, inputs):
    return parts.weighted_by(inputs, "X-1")


def by_price(p, inputs):
    snapshot = inputs.context.snapshot
    ids = snapshot.parent.index
    return parts.weighted_by(inputs, "X-1", snapshot.closes(ids.to_series(), pd.Series(snapshot.date, ids)))


def as_the_parent(p, inputs):
    return parts.weighted_by(inputs, "X-1", inputs.context.snapshot.parent)


def rulebook(weighting=equally, closes=(2,), family=None, **maintenance):
    """Each review has the day before its close as its data date."""
    dates = [
        parts.Dates(month=f"2025-{number + 3:02}", data_date=day(close - 1), effective=day(close + 1))
        for number, close in enumerate(closes)
    ]
    return rulebook_on(dates, weighting, family or parts.Family(rule="X-2", currency="USD"), maintenance)


def rulebook_on(dates, weighting, family, maintenance):
    return indexlib.rulebook(
        parts.Methodology(
            name="x",
            parameters=NoParameters(),
            uses_model=False,
            weighting=weighting,
            schedule=lambda p, releases, year: dates * (year == 2025),
            prepare=lambda p, context: parts.Inputs(context=context),
            calculation=parts.calculation_of(lambda p: family, lambda p: parts.Maintenance(**maintenance)),
        )
    )


def test_every_day_goes_on_from_the_stored_state_and_the_journal_accounts_for_each_divisor(tmp_path):
    data = market(
        {
            "A": [20, 20, 21, 11, 12, 9, 9, 10, 11],
            "B": [10, 10, 11, 12, None, None, 9, 8, 8],
            "C": [10, 10, 10, 9, 9, 9, 9, 8],
            "S": [None] * 7 + [5, 6],
        },
        parent=EQUALLY + ";@4,A,1;@4,C,1",
        events="date,id,type,ratio,other_id;@3,A,split,2,;@4,B,suspension,,;@5,A,spin_off,1,S;@7,C,delisting,,",
        dividends="date,id,amount,kind;@3,C,1,special;@6,A,0.2,",
        withholding="country,rate;US,0.3",
    )
    rulebook(closes=(2, 5), follow_parent_snapshots=False).run(data).save(tmp_path / "result")
    tables = indexlib.read_result(tmp_path / "result").tables
    rules, levels = parts.Maintenance(currency="USD", follow_parent_snapshots=False), tables["levels.csv"]
    for number in range(2, 8):
        stored = stored_closes(tables, data, day(number), "USD")["long"][-1]
        assert stored.value / stored.divisors == pytest.approx(stored.levels, rel=1e-12)
        after = close_day(data, rules, open_day(data, rules, stored, []), [])
        assert after.levels == pytest.approx(levels.set_index("date").loc[day(number + 1)].tolist(), rel=1e-12)
    journal = tables["journal.csv"]
    assert journal.query("type == 'sale'")[["date", "id"]].to_numpy().tolist() == [[day(7), "B"], [day(7), "S"]]
    assert journal["net_divisor_before"][1:].tolist() == journal["net_divisor_after"][:-1].tolist()
    assert journal["net_divisor_after"].iloc[-1] == tables["divisors.csv"]["net_divisor"].iloc[-1]


def test_trades_are_in_the_shares_of_their_own_day(tmp_path):
    data = market({"A": [10, 10, 5, 5], "B": [10] * 4, "C": [10] * 4}, parent=EQUALLY, events=SPLIT)
    rulebook().run(data).save(tmp_path / "result", notional=300)
    assert pd.read_csv(tmp_path / "result/trades.csv")["shares"].tolist() == pytest.approx([20, 10, 10])


def test_compare_names_each_security_whose_frozen_shares_changed():
    first, second = (
        rulebook(freeze_shares=True).run(
            market({"A": [10, close, 10, 10], "B": [10] * 4, "C": [10] * 4}, parent=EQUALLY)
        )
        for close in (11.5, 10)
    )
    (row,) = indexlib.compare(first, second).query("what == 'index shares'").itertuples()
    assert (row.subject, row.second / row.first) == ("A in the long leg from 2025-03-05", pytest.approx(1.15))


@pytest.mark.filterwarnings("ignore::indexlib.errors.DataWarning")
def test_closes_that_may_hide_a_split_are_a_doubt_by_price_and_refused_for_trades_in_shares(tmp_path):
    rows = "".join(f";{each},US,USD,Energy,{'@3' if each == 'A' else ''}" for each in "ABC")
    closes = {"A": [5] * 4, "B": [10] * 4, "C": [5] * 4}
    data = market(closes, parent=MEMBERS, securities=f"id,country,currency,sector,adjusted_until{rows}")
    assert rulebook(by_price).run(data).result.manifest["doubts"] == ["splits not listed"]
    history = rulebook(equally).run(data)
    assert history.result.manifest["doubts"] == []
    history.save(tmp_path / "weights")
    with pytest.raises(InputError, match="splits not listed"):
        history.save(tmp_path / "shares", notional=1e6)


@pytest.mark.filterwarnings("ignore::indexlib.errors.DataWarning")
@pytest.mark.parametrize(("payer", "doubts"), [("A", ["splits not listed"]), ("C", [])])
def test_a_dividend_beside_closes_that_may_hide_a_split_is_a_doubt(payer, doubts):
    rows = "".join(f";{each},US,USD,Energy,{'@3' if each == 'A' else ''}" for each in "ABC")
    tables = {"securities": f"id,country,currency,sector,adjusted_until{rows}"}
    tables |= {"dividends": f"date,id,amount;@3,{payer},0.05", "withholding": "country,rate;US,0.3"}
    data = market({"A": [5] * 4, "B": [10] * 4, "C": [5] * 4}, parent=MEMBERS, **tables)
    assert rulebook(equally).run(data).result.manifest["doubts"] == doubts


def test_by_price_a_split_halves_a_weight_and_the_parent_may_be_a_list(tmp_path):
    data = market({"A": [10, 10, 10, 5], "B": [10] * 4, "C": [5] * 4}, parent=MEMBERS, events=SPLIT.replace("@2", "@3"))
    history = rulebook(by_price, index_shares="price").run(data)
    history.save(tmp_path / "result")
    assert history.result.tables["holdings.parquet"]["weight"].tolist() == pytest.approx(
        [0.4, 0.4, 0.2, 0.25, 0.5, 0.25]
    )
    assert "has no weights" in history.result.tables["not_made.csv"]["reason"].iloc[0]
    with pytest.raises(InputError, match="not simply by price"):
        rulebook(equally, index_shares="price").run(data)
    with pytest.raises(InputError, match="cannot be weighted"):
        rulebook(as_the_parent).run(data)


def test_a_list_of_members_takes_its_weights_from_shares():
    data = market(dict.fromkeys("ABC", [10] * 4), parent=MEMBERS, shares="date,id,shares;@0,A,1;@0,B,1;@0,C,2")
    tables = rulebook(as_the_parent, index_shares="market value").run(data).result.tables
    assert tables["weights.csv"]["weight"].tolist() == pytest.approx([0.25, 0.25, 0.5])
    assert tables["index_shares.parquet"]["shares"].tolist() == [1, 1, 2]


@pytest.mark.parametrize(("floor", "last"), [(80, [700, 900]), (800, [800, 800])])
def test_a_floor_is_a_level_of_the_series_at_its_own_base(floor, last):
    overlay = parts.Overlay("net", parts.decrement, {"fee": 0.0, "floor": floor})
    family = parts.Family(rule="X-2", currency="USD", base_value=1000, overlays={"less": overlay})
    data = market(dict.fromkeys("ABC", (10, 10, 10, 7, 9)), parent=EQUALLY)
    assert rulebook(family=family).run(data).levels["less"].tolist() == pytest.approx([1000, *last])


def test_an_index_may_end_in_a_total_loss(tmp_path):
    events = "date,id,type,cash;" + ";".join(f"@4,{each},bankruptcy,0" for each in "ABC")
    history = rulebook().run(market(dict.fromkeys("ABC", (10, 10, 10, 9, 8)), parent=EQUALLY, events=events))
    history.save(tmp_path / "result")
    assert history.levels.iloc[-1].tolist() == [0, 0, 0]


def test_a_split_and_a_bonus_issue_on_one_day_are_refused_with_the_ratio_of_both():
    with pytest.raises(InputError, match="give one row with the ratio 10"):
        market({"A": [10, 10, 1]}, events=SPLIT + ";@2,A,split,5")


@pytest.mark.parametrize("close", [80, 90, 99])
def test_rights_set_the_divisor_of_an_index_by_price_before_their_close_is_known(close):
    closes = {"A": [100, 100, 100, close], "B": [50] * 4, "C": [50] * 4}
    data = market(closes, parent=MEMBERS, events="date,id,type,ratio,cash;@3,A,rights,0.25,50")
    levels = rulebook(by_price, index_shares="price").run(data).levels["price"]
    assert levels.iloc[-1] == pytest.approx(100 * (close + 100) / (90 + 100))


@pytest.mark.parametrize(("kind", "shares"), [("market value", 1.0), ("price", 0.8)])
def test_a_dividend_that_waits_through_a_halt_with_later_rights_is_paid_on_the_old_shares(kind, shares):
    """The theoretical price is 8. By price, the one share that stays is 0.8 of an old one."""
    data = market(
        {"A": [10, 10, 10, None, None, 7], "B": [10] * 6, "C": [10] * 6},
        parent=EQUALLY,
        shares="date,id,shares;@0,A,1;@0,B,1;@0,C,1",
        events="date,id,type,ratio,cash;@4,A,rights,1,6",
        dividends="date,id,amount;@3,A,0.5",
        withholding="country,rate;US,0",
    )
    history = rulebook(index_shares=kind).run(data)
    last = history.levels.iloc[-1]
    assert last["gross"] - last["price"] == pytest.approx(100 * 0.5 * shares / (20 + 10 * shares), rel=1e-12)
    assert history.tables["dividends_applied.csv"]["gross"].item() == pytest.approx(0.5 * shares / (20 + 10 * shares))
    (cash,) = indexlib.publish(history, data, day(4)).tables["actions.csv"].query("type == 'dividend'")["cash"]
    assert cash == pytest.approx(0.4)
