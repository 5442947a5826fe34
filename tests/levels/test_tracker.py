"""C-12 to C-18, on markets small enough to work out by hand."""

import numpy as np
import pandas as pd
import pytest

import indexlib
from indexlib import InputError
from indexlib.levels.baskets import parent_levels
from indexlib.levels.leg import Maintenance
from indexlib.levels.tracker import Rebalance, Tracker
from indexlib.market.panel import panel_of
from indexlib.market.returns import growth
from tests.tiny import day, market, table

EVENTS = "date,id,type,ratio,cash,other_id;"
UNTAXED = "country,rate;US,0"
FLAT = [10] * 6


def weights(on=0, chosen=None, share=1.0, **held):
    chosen_on = None if chosen is None else day(chosen)
    return Rebalance(close=day(on), weights=pd.Series(held, dtype=float), chosen_on=chosen_on, share=share)


def track(data, *rebalances, until=None, **maintenance):
    tracker = Tracker(data, Maintenance(**maintenance))
    for rebalance in rebalances or [weights(A=0.5, B=0.5)]:
        tracker.plan(rebalance)
    return tracker.ledger(panel_of(data).last_day if until is None else day(until))


def levels(data, *rebalances, variant="price", **options):
    return pytest.approx(track(data, *rebalances, **options).legs["long"][variant].tolist(), rel=1e-12)


def held(ledger, on):
    sizes = pd.DataFrame({"long": 1.0}, ledger.days)
    return pytest.approx(ledger.weights_on(day(on), sizes).to_dict(), rel=1e-12)


class TestWhenWeightsTakeEffect:
    def test_they_drift_until_the_next_close_and_earn_the_day_after_it_in_full(self):
        data = market({"A": [10, 20, 40, 80], "B": [10, 10, 10, 10]})
        assert levels(data, weights(A=0.5, B=0.5), weights(2, A=0.1, B=0.9)) == [100, 150, 250, 275]

    @pytest.mark.parametrize("effective", ["2025-03-08", "2025-03-09", "2025-03-10"])
    def test_an_effective_date_on_a_weekend_is_monday(self, effective):
        data = market({"A": [10, 10, 10, 10, 20, 30]})
        found = indexlib.index_levels(data, table(f"effective,id,weight;{effective},A,1"))
        assert found["price"].to_dict() == {day(4): 100, day(5): 150}

    @pytest.mark.parametrize(("freeze_shares", "weight"), [(False, 1 / 2), (True, 3 / 4)])
    def test_frozen_shares_drift_from_the_data_date_through_a_split(self, freeze_shares, weight):
        data = market({"A": [10, 15, 15], "B": FLAT}, events=EVENTS + "@1,A,split,2,,")
        ledger = track(data, weights(2, chosen=0, A=0.5, B=0.5), freeze_shares=freeze_shares)
        assert held(ledger, 2) == {"A": weight, "B": 1 - weight}

    @pytest.mark.parametrize(("left", "is_dropped"), [(0, False), (1, True), (3, True), (4, False)])
    def test_what_left_from_the_data_date_to_the_close_is_dropped(self, left, is_dropped):
        data = market({"A": FLAT, "B": FLAT, "C": FLAT}, events=EVENTS + f"@{left},C,reorganisation,,,")
        ledger = track(data, weights(3, chosen=1, A=0.6, B=0.2, C=0.2))
        assert held(ledger, 3) == ({"A": 0.75, "B": 0.25} if is_dropped else {"A": 0.6, "B": 0.2, "C": 0.2})
        assert any("C is dropped" in note for note in ledger.notes) == is_dropped

    def test_one_that_left_before_the_data_date_and_never_traded_again_is_dropped(self):
        data = market({"A": FLAT, "B": [10]}, events=EVENTS + "@0,B,delisting,,,")
        assert held(track(data, weights(3, chosen=2, A=0.5, B=0.5)), 3) == {"A": 1}

    @pytest.mark.parametrize(("left", "is_dropped"), [(1, False), (2, True)])
    def test_with_no_data_date_gone_means_since_the_rebalance_before(self, left, is_dropped):
        data = market({"A": FLAT, "B": FLAT}, events=EVENTS + f"@{left},B,parent_deletion,,,")
        ledger = track(data, weights(1, A=1), weights(4, A=0.5, B=0.5))
        assert held(ledger, 4) == ({"A": 1} if is_dropped else {"A": 0.5, "B": 0.5})

    @pytest.mark.parametrize(("close", "is_dropped"), [(23, True), (24, False)])
    def test_first_weights_with_no_data_date_look_back_a_month(self, close, is_dropped):
        data = market({"A": [10] * 25, "B": [10] * 25}, events=EVENTS + "@0,B,parent_deletion,,,")
        ledger = track(data, weights(close, A=0.5, B=0.5))
        assert held(ledger, close) == ({"A": 1} if is_dropped else {"A": 0.5, "B": 0.5})

    def test_each_leg_is_rescaled_and_earns_by_itself(self):
        data = market({"A": [10, 11], "B": [10], "C": [10, 8]}, events=EVENTS + "@0,B,delisting,,,")
        ledger = track(data, weights(chosen=0, A=0.8, B=0.5, C=-0.3))
        assert ledger.opening == pytest.approx({"long": 1.3, "short": -0.3})
        assert [leg["price"].iloc[-1] for leg in ledger.legs.values()] == pytest.approx([110, 80])

    def test_a_part_of_the_way_is_measured_from_the_drifted_weights(self):
        data = market({"A": [10, 30], "B": FLAT, "C": FLAT})
        ledger = track(data, weights(A=0.5, B=0.5), weights(1, share=0.2, C=1))
        assert held(ledger, 1) == {"A": 0.6, "B": 0.2, "C": 0.2}

    def test_asking_on_the_way_changes_nothing(self):
        data = market({"A": [10, 11, 9, 12], "B": [5, 6, 7, 4]})
        tracker = Tracker(data, Maintenance())
        tracker.plan(weights(1, A=0.5, B=0.5))
        assert tracker.ledger(day(0)) is None
        assert len(tracker.ledger(day(2)).days) == 2
        assert tracker.ledger(day(3)).legs["long"]["price"].tolist() == levels(data, weights(1, A=0.5, B=0.5))

    def test_the_past_cannot_be_rebalanced(self):
        tracker = Tracker(market({"A": FLAT}), Maintenance())
        tracker.plan(weights(A=1))
        tracker.ledger(day(2))
        tracker.plan(weights(2, A=1))
        with pytest.raises(InputError, match="2025-03-04, before the data date"):
            tracker.plan(weights(1, A=1))

    def test_a_review_must_keep_the_legs(self):
        with pytest.raises(InputError, match="add a short leg"):
            track(market({"A": FLAT, "B": FLAT}), weights(A=1), weights(1, A=1.3, B=-0.3))

    def test_nothing_is_filled_backwards(self):
        with pytest.raises(InputError, match="no price for B on or before 2025-03-03"):
            track(market({"A": FLAT, "B": [None, 10]}))

    def test_weights_past_the_last_price_are_reported_and_first_ones_refused(self):
        data = market({"A": [10, 11]})
        found = indexlib.index_levels(data, table("effective,id,weight;@1,A,1;@2,A,1;@3,A,1"))
        assert found.attrs["notes"] == (
            "The weights effective on 2025-03-06 lie past the last price, and are not used.",
        )
        with pytest.raises(InputError, match="first weights are effective on 2025-03-06"):
            indexlib.index_levels(data, table("effective,id,weight;@3,A,1"))


class TestPricesAndCurrencies:
    LONDON = "id,country,currency,sector;A,GB,GBp,Energy"

    def test_a_halt_of_ten_days_holds_the_last_price(self):
        assert levels(market({"A": [10, *[None] * 10, 12], "B": [10] * 12})) == [100] * 11 + [110]

    @pytest.mark.parametrize(("later", "level"), [("", 120), (";2025-03-10,A,13", 130)])
    def test_sunday_counts_on_monday_unless_monday_has_a_price(self, later, level):
        data = market(prices="date,id,close;2025-03-07,A,10;2025-03-08,A,11;2025-03-09,A,12" + later)
        assert levels(data, weights(4, A=1)) == [100, level]

    @pytest.mark.parametrize(("currency", "expected"), [("USD", 120), ("GBP", 100), ("GBX", 100), ("EUR", 60)])
    def test_a_stale_price_still_moves_with_its_currency(self, currency, expected):
        fx = "date,currency,usd_per_unit;@0,GBP,1;@1,GBP,1.2;@0,EUR,1;@1,EUR,2"
        data = market({"A": [500]}, securities=self.LONDON, fx=fx)
        assert levels(data, weights(A=1), until=1, currency=currency) == [100, expected]

    def test_a_rate_that_starts_late_is_an_error(self):
        data = market({"A": FLAT}, securities=self.LONDON, fx="date,currency,usd_per_unit;@1,GBP,1.2")
        assert levels(data, weights(1, A=1), until=2) == [100, 100]
        with pytest.raises(InputError, match="no rate for GBP on or before 2025-03-03"):
            track(data, weights(A=1))

    def test_a_price_carried_past_a_change_of_currency_is_in_the_old_one(self):
        data = market(
            {"A": [75, None, 10]},
            securities="date,id,country,currency,sector;,A,DK,DKK,Energy;@1,A,DK,EUR,Energy",
            fx="date,currency,usd_per_unit;@0,DKK,0.16;@0,EUR,1.2",
        )
        assert levels(data, weights(A=1)) == [100, 100, 100]

    @pytest.mark.parametrize("bought", [0, 50])
    def test_a_holding_is_refused_after_fifty_days_without_a_price(self, bought):
        def silent_for(gap):
            return track(
                market({"A": [10] * 52, "B": [10, *[None] * gap, 10], "C": [10]}), weights(bought, A=0.5, B=0.5)
            )

        assert silent_for(49).notes == ()
        with pytest.raises(InputError, match=r"no price for B in the 50 business days to 2025-05-12.*suspension"):
            silent_for(50)


class TestDividends:
    PAID = "date,id,amount;@1,A,1"

    def test_it_is_reinvested_across_the_index(self):
        data = market({"A": [10, 9, 18], "B": FLAT[:3]}, dividends=self.PAID, withholding="country,rate;US,0.3")
        assert levels(data) == [100, 95, 140]
        assert levels(data, variant="gross") == [100, 100, 100 * 140 / 95]
        assert levels(data, variant="net") == [100, 98.5, 98.5 * 140 / 95]

    def test_or_net_into_the_share_that_paid_it(self):
        data = market({"A": [10, 9, 18], "B": FLAT[:3]}, dividends=self.PAID, withholding="country,rate;US,0.3")
        assert levels(data, variant="net", dividends_stay=True) == [100, 98.5, 2 * 48.5 + 50]

    def test_one_that_goes_ex_on_the_day_of_purchase_is_not_ours(self):
        data = market({"A": [10, 9, 9]}, dividends=self.PAID)
        assert levels(data, weights(1, A=1), variant="gross") == [100, 100]

    @pytest.mark.parametrize(("changed", "tax"), [(1, 0.5), (2, 0.2)])
    def test_the_tax_is_that_of_the_domicile_on_the_ex_date(self, changed, tax):
        data = market(
            {"A": [10, 9]},
            securities="id,country,currency,sector,domicile;A,US,USD,Energy,IE",
            dividends=self.PAID,
            withholding=f"country,rate,date;US,0.3,;IE,0.2,;IE,0.5,@{changed}",
        )
        assert levels(data, weights(A=1), variant="net") == [100, 100 - 10 * tax]

    def test_a_first_row_dated_after_the_dividend_still_gives_the_domicile(self):
        securities = "date,id,country,currency,sector;@3,A,US,USD,Energy;@4,A,IE,USD,Energy"
        data = market({"A": [10, 9]}, securities=securities, dividends=self.PAID, withholding="country,rate;US,0.3")
        assert levels(data, weights(A=1), variant="net") == [100, 97]

    @pytest.mark.parametrize("withholding", ["country,rate;GB,0;ZA,0.2", "country,rate,date;GB,0,;US,0.3,@2"])
    def test_a_missing_tax_rate_is_an_error(self, withholding):
        with pytest.raises(InputError, match=r"no rate for US on 2025-03-04.*dividend of A"):
            track(market({"A": [10, 9], "B": FLAT}, dividends=self.PAID, withholding=withholding))

    def test_a_price_in_pence_with_a_dividend_in_pounds(self):
        data = market(
            {"A": [500, 450]},
            securities=TestPricesAndCurrencies.LONDON,
            fx="date,currency,usd_per_unit;@0,GBP,1.25",
            dividends="date,id,amount,currency;@1,A,0.5,GBP",
            withholding="country,rate;GB,0",
        )
        assert levels(data, weights(A=1), variant="gross") == [100, 100]

    @pytest.mark.parametrize(("split_on", "amount"), [(1, 1), (2, 2), (3, 2)])
    def test_one_that_waits_is_for_the_shares_of_its_own_ex_date(self, split_on, amount):
        data = market(
            {"A": [20, None, None, 9]},
            dividends=f"date,id,amount;@1,A,{amount}",
            events=EVENTS + f"@{split_on},A,split,2,,",
            withholding=UNTAXED,
        )
        assert levels(data, weights(A=1), variant="gross") == [100] * 4

    @pytest.mark.parametrize(("split", "amount", "cash"), [("", 2, 8), (";@1,A,split,2,,", 1, 4)])
    def test_one_with_no_price_counts_on_the_day_that_its_security_leaves(self, split, amount, cash):
        events, paid = f"{EVENTS}@2,A,acquisition,,{cash},{split}", f"date,id,amount;@1,A,{amount}"
        data = market({"A": [10], "B": FLAT[:3]}, dividends=paid, events=events, withholding=UNTAXED)
        assert levels(data) == [100, 100, 90]
        assert levels(data, variant="gross") == [100] * 3

    @pytest.mark.parametrize(
        ("kind", "amount", "price"),
        [("", 1, 90), ("special", 0.49, 90), ("special", 0.5, 95), ("capital_repayment", 0.1, 91)],
    )
    def test_the_kinds_that_count_in_the_price_level_and_a_tax_of_its_own(self, kind, amount, price):
        paid = f"date,id,amount,kind,tax;@1,A,{amount},{kind},0.5"
        data = market({"A": [20, 9]}, dividends=paid, events=EVENTS + "@1,A,split,2,,")
        assert levels(data, weights(A=1)) == [100, price]
        assert levels(data, weights(A=1), variant="net") == [100, 90 + 5 * amount]

    def test_a_regular_and_a_special_one_may_share_an_ex_date_but_not_two_regular_ones(self):
        paid = "date,id,amount,kind;@1,A,1,;@1,A,1,"
        data = market({"A": [10, 8]}, dividends=paid + "special", withholding=UNTAXED)
        assert track(data, weights(A=1)).legs["long"].iloc[-1].tolist() == pytest.approx([90, 100, 100])
        with pytest.raises(InputError, match="both with and without a kind"):
            market({"A": [10, 8]}, dividends=paid + "regular")

    def test_mondays_ex_date_does_not_count_at_sundays_price(self):
        prices = "date,id,close;2025-03-07,A,10;2025-03-09,A,10;2025-03-11,A,9"
        data = market(prices=prices, dividends="date,id,amount;2025-03-10,A,1", withholding=UNTAXED)
        assert levels(data, weights(4, A=1), variant="gross") == [100] * 3


class TestShareChanges:
    @pytest.mark.parametrize(("cash", "level"), [(5, 100), (8.99, 90.025), (9, 90), (12, 90)])
    def test_rights_are_worth_something_only_below_the_close(self, cash, level):
        data = market({"A": [10, 9]}, events=EVENTS + f"@1,A,rights,0.25,{cash},")
        assert levels(data, weights(A=1)) == [100, level]

    def test_rights_that_wait_are_restated_for_a_later_split(self):
        data = market({"A": [10, None, 4.5]}, events=EVENTS + "@1,A,rights,0.25,5,;@2,A,split,2,,")
        assert levels(data, weights(A=1)) == [100] * 3

    def test_a_split_in_a_halt_waits_even_across_a_rebalance(self):
        data = market({"A": [10, None, None, 5], "B": FLAT[:4]}, events=EVENTS + "@1,A,split,2,,")
        assert levels(data, weights(B=1), weights(2, A=1)) == [100] * 4

    def test_a_split_comes_before_a_spin_off_on_one_ex_date(self):
        data = market({"A": [20, 8], "S": [None, 4]}, events=EVENTS + "@1,A,spin_off,0.5,,S;@1,A,split,2,,")
        assert levels(data, weights(A=1)) == [100, 100]

    @pytest.mark.parametrize(("add", "after"), [(True, {"A": 0.4, "B": 0.6}), (False, {"A": 4 / 9, "B": 5 / 9})])
    def test_of_a_security_that_was_held_already_only_the_spun_off_shares_are_sold(self, add, after):
        data = market({"A": [10, 8], "B": [4, 4]}, events=EVENTS + "@1,A,spin_off,0.5,,B")
        assert held(track(data, add_spin_offs=add), 1) == after

    @pytest.mark.parametrize(("close", "expected"), [(8, [100, 100, 110, 140, 140]), (12, [100, 120, 90, 140, 140])])
    def test_until_it_trades_a_spin_off_is_worth_the_fall_and_is_not_sold(self, close, expected):
        data = market(
            {"A": [10, close, 9, 9, 9], "S": [None, None, None, 10, 20]}, events=EVENTS + "@1,A,spin_off,0.5,,S"
        )
        assert levels(data, weights(A=1)) == expected
        assert levels(data, weights(A=1), weights(2, A=1)) == expected
        assert growth(data, pd.Index(["A"]), day(0), day(1), "USD", "")["A"] == pytest.approx(expected[1] / 100)

    def test_a_spin_off_counts_on_the_day_that_its_halted_parent_leaves(self):
        events = EVENTS + "@1,A,split,2,,;@1,A,spin_off,1,,S;@2,A,acquisition,,4,"
        assert levels(market({"A": [10], "B": FLAT[:3], "S": [None, 1, 1]}, events=events)) == [100] * 3


class TestExits:
    @pytest.mark.parametrize(
        ("event", "traded", "halted"),
        [
            ("acquisition,,,", 105, 100),
            ("acquisition,0,,B", 105, 100),
            ("acquisition,,12,", 105, 110),
            ("acquisition,0,12,B", 105, 110),
            ("acquisition,1.3,,B", 105, 115),
            ("acquisition,1,4,B", 105, 120),
            ("delisting,,,", 105, 100),
            ("delisting,,0,", 50, 50),
            ("reorganisation,,6,", 80, 80),
            ("bankruptcy,,2,", 60, 60),
            ("bankruptcy,,,", 105, 50),
            ("parent_deletion,,,", 105, 100),
        ],
    )
    def test_the_price_at_which_it_leaves(self, event, traded, halted):
        for close, level in (11, traded), (None, halted):
            data = market({"A": [10, close, 99], "B": [10, 10, 20]}, events=f"{EVENTS}@1,A,{event}")
            assert levels(data) == [100, level, 2 * level]

    def test_an_acquirer_that_leaves_on_the_same_day_counts_at_its_own_terms(self):
        data = market(
            {"A": [10], "B": FLAT[:2], "C": [10]}, events=EVENTS + "@1,A,acquisition,1,,C;@1,C,acquisition,,14,"
        )
        assert levels(data) == [100, 120]

    def test_an_acquirer_that_is_held_keeps_its_new_shares_across_currencies(self):
        data = market(
            {"A": [5, 5], "B": [10, 10], "C": [10, 10]},
            securities="id,country,currency,sector;A,DE,EUR,Energy;B,US,USD,Energy;C,US,USD,Energy",
            fx="date,currency,usd_per_unit;@0,EUR,2",
            events=EVENTS + "@1,A,acquisition,0.5,2.5,B",
        )
        ledger = track(data, weights(A=0.4, B=0.3, C=0.3))
        assert ledger.legs["long"]["price"].tolist() == pytest.approx([100, 100])
        assert held(ledger, 1) == {"B": 5 / 8, "C": 3 / 8}

    def test_an_acquirer_in_the_other_leg_gains_nothing(self):
        data = market(dict.fromkeys("ABCD", FLAT), events=EVENTS + "@1,A,acquisition,1,,C")
        ledger = track(data, weights(A=0.5, B=0.5, C=-0.5, D=-0.5))
        sizes = pd.DataFrame({"long": 1.0, "short": -1.0}, ledger.days)
        assert ledger.weights_on(day(1), sizes).to_dict() == {"B": 1, "C": -0.5, "D": -0.5}

    def test_a_merger_on_a_reviews_close(self):
        data = market({"A": [10, 11], "B": [10, 10, 11], "C": FLAT[:3]}, events=EVENTS + "@1,A,acquisition,1,2,B")
        assert levels(data, weights(A=0.5, B=0.5), weights(1, chosen=0, A=0.5, B=0.25, C=0.25)) == [100, 105, 110.25]

    @pytest.mark.parametrize(("date", "after"), [("@1", {"B": 1}), ("", {"A": 0.5, "B": 0.5})])
    def test_a_dated_bid_removes_the_target_whatever_the_stake_and_an_undated_one_never(self, date, after):
        data = market({"A": FLAT, "B": FLAT}, events=f"date,id,type,announced,stake;{date},A,acquisition,@0,0.3")
        assert held(track(data), 5) == after

    def test_terms_after_a_split_in_a_halt_are_for_the_new_shares(self):
        data = market({"A": [10], "B": FLAT[:3]}, events=EVENTS + "@1,A,split,2,,;@2,A,acquisition,,5,")
        assert levels(data) == [100] * 3

    def test_terms_after_the_acquirers_split_in_a_halt_are_in_its_new_shares(self):
        data = market({"A": [10, 10], "B": [10, None, 5]}, events=EVENTS + "@1,B,split,2,,;@1,A,acquisition,2,,B")
        assert levels(data) == [100] * 3

    def test_cash_is_in_the_currency_of_its_date_even_in_a_halt(self):
        data = market(
            {"A": [75]},
            securities="date,id,country,currency,sector;,A,DK,DKK,Energy;@1,A,DK,EUR,Energy",
            fx="date,currency,usd_per_unit;@0,DKK,0.16;@0,EUR,1.2",
            events=EVENTS + "@1,A,acquisition,,11,",
        )
        assert levels(data, weights(A=1), until=1) == [100, 110]

    def test_terms_outrank_a_deletion_on_the_same_day(self):
        data = market({"A": FLAT, "B": FLAT}, events=EVENTS + "@1,A,parent_deletion,,,;@1,A,bankruptcy,,0,")
        assert track(data).events[["type", "rule", "weight_before", "weight_after"]].to_numpy().tolist() == [
            ["bankruptcy", "C-17", 0.5, 0.0]
        ]

    def test_an_index_with_nothing_left_is_an_error_unless_new_weights_come(self):
        data = market({"A": [10, 11], "B": [10, 10, 20]}, events=EVENTS + "@1,A,delisting,,,")
        assert levels(data, weights(A=1), weights(1, B=1)) == [100, 110, 220]
        with pytest.raises(InputError, match="by 2025-03-04 every long holding has left"):
            track(data, weights(A=1))


class TestSuspensions:
    SUSPENDED = "date,id,type;@1,B,suspension"

    @pytest.mark.parametrize(("gap", "last"), [(51, [100, 90, 90]), (52, [100, 50, 50])])
    def test_it_is_written_off_at_the_close_of_the_52nd_day(self, gap, last):
        data = market({"A": [10] * 54, "B": [10, *[None] * gap, 8]}, events=self.SUSPENDED)
        assert track(data).legs["long"]["price"].tolist()[51:] == pytest.approx(last)

    def test_a_review_leaves_its_shares_and_one_that_was_dropped_goes_at_its_second_close(self):
        data = market({"A": FLAT, "B": [10, None, None, 10, None, 10], "C": FLAT}, events=self.SUSPENDED)
        dropped = track(data, weights(A=0.5, B=0.5), weights(2, A=0.2, C=0.8))
        assert held(dropped, 2) == held(dropped, 4).expected == {"A": 0.1, "B": 0.5, "C": 0.4}
        assert held(dropped, 5) == {"A": 0.2, "C": 0.8}
        assert held(track(data, weights(A=0.5, B=0.5), weights(2, A=0.9, B=0.1)), 5) == {"A": 0.5, "B": 0.5}
        assert held(track(data, weights(A=1), weights(2, A=0.5, B=0.5)), 5) == {"A": 1}


class TestKindsOfIndex:
    def test_by_price_each_member_has_one_share_whatever_happens(self):
        data = market(
            {"A": [20, 10, 10, 20], "B": [10, 10, 10], "C": [10, 10, 10, 10], "D": [None, None, 20, 20]},
            events=EVENTS + "@1,A,split,2,,;@2,B,acquisition,1,,C",
            parent="date,id;@0,A;@0,B;@0,C;@2,A;@2,C;@2,D",
        )
        ledger = track(data, weights(A=0.5, B=0.25, C=0.25), index_shares="price", follow_parent_additions=True)
        assert [each.shares.tolist() for each in ledger.baskets["long"]] == [[1, 1, 1]] * 4
        assert ledger.legs["long"]["price"].tolist() == pytest.approx([100, 100, 100, 125])

    def test_by_market_value_shares_follow_the_table_through_splits(self):
        data = market(
            {"A": [20, 10, 10, 10, 10], "B": FLAT[:5]},
            events=EVENTS + "@1,A,split,2,,",
            shares="date,id,shares,free_float;@0,A,100,;@0,B,400,0.5;@2,B,419,;@3,B,420,;@4,B,424,",
        )
        ledger = track(data, weights(A=0.5, B=0.5), weights(4, A=0.5, B=0.5), index_shares="market value")
        counts = [each.shares.tolist() for each in ledger.baskets["long"]]
        assert counts == [[100, 200], [200, 200], [200, 200], [200, 210], [200, 212]]
        assert ledger.legs["long"]["price"].tolist() == pytest.approx([100] * 5)

    @pytest.mark.parametrize(("rows", "lacking"), [("@1,A,1;@0,B,1", "A"), ("@0,A,1", "B")])
    def test_a_market_value_needs_its_shares(self, rows, lacking):
        with pytest.raises(InputError, match=f"no row for {lacking} on or before 2025-03-03"):
            track(market({"A": FLAT, "B": FLAT}, shares=f"date,id,shares;{rows}"), index_shares="market value")


class TestTheParent:
    FIRST = "date,released,id,weight;@0,,A,0.5;@0,,B,0.5;"

    @pytest.mark.parametrize(("dated", "released", "leaves"), [(2, 1, 2), (2, 2, 2), (2, 3, 3)])
    def test_a_newer_snapshot_deletes_at_the_later_of_its_date_and_release(self, dated, released, leaves):
        data = market({"A": FLAT, "B": FLAT}, parent=self.FIRST + f"@{dated},@{released},A,1")
        assert track(data).events[["date", "id", "type"]].to_numpy().tolist() == [[day(leaves), "B", "parent_deletion"]]
        assert track(data, follow_parent_snapshots=False).events.empty

    def test_a_rulebook_may_ignore_deletions_and_never_a_delisting(self):
        data = market(dict.fromkeys("ABC", FLAT), events=EVENTS + "@1,A,parent_deletion,,,;@1,B,delisting,,,")
        for rebalance in weights(A=0.25, B=0.5, C=0.25), weights(2, chosen=0, A=0.25, B=0.5, C=0.25):
            assert held(track(data, rebalance, follow_parent_deletions=False), 2) == {"A": 0.5, "C": 0.5}

    @pytest.mark.parametrize(("snapshots", "stays"), [("", True), (";@2,,S,0.2;@3,,A,1", False)])
    def test_a_spin_off_is_deleted_only_once_the_parent_has_held_it(self, snapshots, stays):
        data = market(
            {"A": [10, 8, 8, 8], "B": FLAT, "S": [None, 2, 2, 2]},
            events=EVENTS + "@1,A,spin_off,1,,S",
            parent=self.FIRST + "@2,,A,0.8" + snapshots,
        )
        assert held(track(data, weights(A=1), add_spin_offs=True), 3) == ({"A": 0.8, "S": 0.2} if stays else {"A": 1})

    @pytest.mark.parametrize("again", ["@2,", "@1,@2"], ids=["a later snapshot", "a correction"])
    def test_a_member_that_the_parent_takes_back_is_not_dropped(self, again):
        data = market({"A": FLAT, "B": FLAT}, parent=self.FIRST + f"@1,,A,1;{again},A,0.5;{again},B,0.5")
        assert held(track(data, weights(1, chosen=0, A=0.5, B=0.5)), 1) == {"A": 1}
        assert held(track(data, weights(3, chosen=0, A=0.5, B=0.5)), 3) == {"A": 0.5, "B": 0.5}

    def test_its_own_levels_take_a_late_snapshot_on_at_its_release(self):
        data = market(
            {"A": [10, 10, 20, 40], "B": FLAT[:4]},
            parent=self.FIRST + "@1,@2,A,0.2;@1,@2,B,0.8",
        )
        found = parent_levels(data, pd.bdate_range(day(0), day(3)), "USD")["price"]
        assert found.tolist() == pytest.approx([100, 100, 150, 150 * (1 + 0.4 / 1.2)])

    def test_correcting_a_superseded_snapshot_trades_nothing(self):
        data = market(
            {"A": [10, 10, 8, 8, 8], "B": FLAT[:5], "S": [None, None, 2, 2, 4]},
            events=EVENTS + "@2,A,spin_off,1,,S",
            parent=self.FIRST + "@1,,A,0.5;@1,,B,0.5;@0,@3,A,0.9;@0,@3,B,0.1",
        )
        found = parent_levels(data, pd.bdate_range(day(0), day(4)), "USD")["price"]
        assert found.tolist() == pytest.approx([100, 100, 100, 100, 110])


@pytest.mark.parametrize(("variant", "published"), [("price", "sp500_price"), ("gross", "sp500_total_return")])
def test_the_real_parent_follows_the_published_index(real_levels, variant, published):
    ours, benchmarks = real_levels
    both = pd.concat([ours[variant], benchmarks[published]], axis="columns", join="inner")
    returns = both.pct_change().dropna()
    assert len(returns) > 1000
    assert (returns[variant] - returns[published]).std() * np.sqrt(252) < 0.004


@pytest.fixture(scope="module")
def real_levels(shared):
    data = indexlib.read_market(shared / "data/us-large-cap")
    parent = data.tables["parent"]
    ours = indexlib.index_levels(data, parent.assign(effective=parent["date"] + pd.offsets.BDay(1)))
    return ours, data.tables["benchmarks"].pivot(index="date", columns="name", values="level")
