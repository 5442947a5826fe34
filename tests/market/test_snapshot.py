"""C-03 and C-04: what a review sees on its data date."""

import numpy as np
import pandas as pd
import pytest

from indexlib.errors import InputError, MissingData, TooEarly
from indexlib.market.liquidity import month_up_to
from indexlib.market.models import model_releases
from indexlib.market.snapshot import Snapshot
from tests.tiny import day, market

FLAT = [10] * 6
CLOSES = {"A": FLAT, "B": FLAT}
PARENT = "date,released,id,weight;@0,,A,0.5;@0,,B,0.5"
EVENTS = "date,id,type,ratio,cash,other_id,announced;"
MODEL = {
    "factors": "factor,kind;market,market;size,style",
    "exposures": "date,id,factor,exposure;@0,B,market,1;@0,A,size,2;@0,A,market,0.9",
    "factor_covariance": "date,factor_1,factor_2,covariance;@0,size,size,0.01;@0,market,market,0.04",
    "specific_risk": "date,id,volatility;@0,B,0.3;@0,A,0.2",
}


def parent(data, on, **options):
    return pytest.approx(Snapshot(data, day(on), **options).parent.to_dict(), rel=1e-12)


class TestTheParent:
    def test_it_is_rescaled_and_a_weight_of_zero_is_no_member(self):
        assert parent(market(parent="date,id,weight;@0,B,0.3;@0,A,0.1;@0,C,0"), 0) == {"A": 0.25, "B": 0.75}

    @pytest.mark.parametrize(
        ("event", "close"), [("split,2,,", 15), ("rights,0.25,11,", 26.2), ("spin_off,0.5,,S", 28)]
    )
    def test_it_is_carried_through_share_changes_and_not_dividends(self, event, close):
        data = market(
            {"A": [10, close, close], "B": FLAT, "S": [None, 4, 99]},
            parent=PARENT,
            events=f"{EVENTS}@1,A,{event},",
            dividends="date,id,amount;@1,B,1",
        )
        assert parent(data, 2) == {"A": 0.75, "B": 0.25}

    def test_a_split_on_its_own_date_is_in_its_weights_already(self):
        assert parent(market(CLOSES, parent=PARENT, events=EVENTS + "@0,A,split,2,,,"), 2) == {"A": 0.5, "B": 0.5}

    def test_one_dated_on_a_weekend_stands_at_fridays_close(self):
        data = market({"A": [1, 1, 1, 1, 10, 30], "B": FLAT}, parent=PARENT.replace("@0", "2025-03-08"))
        assert parent(data, 5) == {"A": 0.75, "B": 0.25}

    @pytest.mark.parametrize(
        ("dated", "released", "is_used"), [(2, 2, True), (2, 3, False), (3, 3, False), (3, 2, True), (4, 2, False)]
    )
    def test_the_coming_one_is_used_if_released_and_dated_before_the_effective_date(self, dated, released, is_used):
        rows = f";@{dated},@{released},A,0.9;@{dated},@{released},B,0.1"
        data = market({"A": [10, 10, 10, 50], "B": FLAT}, parent=PARENT + rows)
        assert parent(data, 2, effective=day(4)) == ({"A": 0.9, "B": 0.1} if is_used else {"A": 0.5, "B": 0.5})

    @pytest.mark.parametrize(
        ("left", "announced", "is_gone"), [(0, 0, True), (2, 2, True), (3, 0, False), (1, 3, False)]
    )
    def test_a_member_that_is_known_to_have_gone_is_dropped(self, left, announced, is_gone):
        data = market(CLOSES, parent=PARENT, events=EVENTS + f"@{left},B,acquisition,,,,@{announced}")
        assert parent(data, 2) == ({"A": 1} if is_gone else {"A": 0.5, "B": 0.5})

    def test_a_correction_replaces_the_whole_snapshot_from_its_release(self):
        data = market(CLOSES, parent=PARENT + ";@0,@2,A,1")
        assert parent(data, 1) == {"A": 0.5, "B": 0.5}
        assert parent(data, 2) == {"A": 1}

    def test_a_correction_of_under_half_the_rows_is_refused(self):
        data = market(CLOSES, parent=PARENT + ";@0,,C,0.1;@0,@2,A,1")
        with pytest.raises(InputError, match="replace 3 rows with only 1"):
            parent(data, 2)

    def test_it_may_be_a_hundred_days_old_and_no_more(self):
        data = market({"A": [10] * 75, "B": [10]}, parent=PARENT)
        assert len(Snapshot(data, day(0) + pd.Timedelta(days=100)).parent) == 2
        with pytest.raises(InputError, match="101 days old"):
            _ = Snapshot(data, day(0) + pd.Timedelta(days=101)).parent

    def test_before_the_first_it_is_too_early(self):
        with pytest.raises(TooEarly, match="no rows dated by 2025-02-28"):
            parent(market(CLOSES, parent=PARENT), -1)

    def test_carrying_needs_prices_and_says_where_they_end(self):
        with pytest.raises(MissingData, match="C-03 needs the table prices"):
            parent(market(parent=PARENT), 1)
        late = Snapshot(market(CLOSES, parent=PARENT), day(8))
        assert len(late.parent) == 2
        assert list(late.notes) == [("C-03", "prices end before the data date", "2025-03-10")]
        with pytest.raises(InputError, match="needs prices on 2025-03-14"):
            parent(market(CLOSES, parent=PARENT), 9)


class TestTheRiskModel:
    def test_its_tables_are_joined_by_id_and_an_absent_exposure_is_missing(self):
        model = Snapshot(market(**MODEL), day(0)).model
        assert model.exposures.fillna(-9).to_dict("index") == {
            "A": {"market": 0.9, "size": 2},
            "B": {"market": 1, "size": -9},
        }
        assert model.risk(np.array([0.0, 1.0])) == pytest.approx(np.sqrt(0.04 + 0.09))

    def test_five_per_cent_of_the_parent_may_be_uncovered_and_no_more(self):
        view = Snapshot(market(parent="date,id,weight;@0,A,0.95;@0,C,0.05", **MODEL), day(0), uses_model=True)
        assert view.parent.to_dict() == {"A": 1}
        assert [(note.subject, note.value) for note in view.notes.values()] == [("C", 0.05)]

        data = market(parent="date,id,weight;@0,A,0.9499;@0,C,0.0501", **MODEL)
        assert parent(data, 0) == {"A": 0.9499, "C": 0.0501}
        with pytest.raises(InputError, match=r"does not cover 5\.0% of the parent.*Add rows for C"):
            parent(data, 0, uses_model=True)

    @pytest.mark.parametrize(("on", "model_date", "volatility"), [(1, None, 0.2), (2, None, 0.5), (2, day(0), 0.2)])
    def test_a_newer_one_counts_from_its_release_unless_the_review_names_a_date(self, on, model_date, volatility):
        data = market(**MODEL | {"specific_risk": "date,released,id,volatility;@0,,A,0.2;@1,@2,A,0.5"})
        assert Snapshot(data, day(on), model_date=model_date).model.specific["A"] == volatility

    def test_a_release_is_complete_with_its_last_table(self):
        data = market(**MODEL | {"specific_risk": "date,released,id,volatility;@0,@2,A,0.2;@0,@4,A,0.5"})
        assert model_releases(data).to_dict("list") == {"date": [day(0), day(0)], "released": [day(2), day(4)]}

    def test_a_stale_one_is_refused(self):
        with pytest.raises(InputError, match=r"exposures.*101 days old"):
            _ = Snapshot(market(**MODEL), day(0) + pd.Timedelta(days=101)).model

    def test_an_exposure_needs_a_variance(self):
        data = market(**MODEL | {"factor_covariance": "date,factor_1,factor_2,covariance;@0,market,market,0.04"})
        with pytest.raises(InputError, match="no variance for size"):
            _ = Snapshot(data, day(0)).model

    def test_absent_tables_name_the_rule(self):
        with pytest.raises(MissingData, match="C-24 needs a risk model"):
            _ = Snapshot(market(CLOSES), day(0)).model


class TestAttributes:
    ROWS = "date,released,id,esg_score;@0,,A,1;@1,@2,A,2;@0,@3,A,3;@4,,A,;@5,@0,A,none"

    @pytest.mark.parametrize(("on", "score"), [(0, 1), (1, 1), (2, 2), (3, 2), (4, 2), (5, np.nan)])
    def test_the_newest_filled_cell_that_is_dated_and_released(self, on, score):
        found = Snapshot(market(CLOSES, parent=PARENT, attributes=self.ROWS), day(on)).attribute("esg_score")
        np.testing.assert_array_equal(found, [score, np.nan])

    @pytest.mark.parametrize(("on", "dated_by", "score"), [(2, 0, 1), (3, 0, 3), (1, 5, 1)])
    def test_an_earlier_date_still_sees_its_corrections_and_a_later_one_nothing_more(self, on, dated_by, score):
        view = Snapshot(market(CLOSES, parent=PARENT, attributes=self.ROWS), day(on))
        assert view.attribute("esg_score", dated_by=day(dated_by), ids=pd.Index(["A"])).tolist() == [score]

    def test_an_absent_column_is_an_error_only_for_a_rule(self):
        view = Snapshot(market(parent=PARENT), day(0))
        assert view.attribute("evic").isna().tolist() == [True, True]
        with pytest.raises(MissingData, match="PAB-13 needs the column evic"):
            view.attribute("evic", "PAB-13")

    def test_a_ready_figure_replaces_ours_where_it_is_filled_and_says_so(self):
        view = Snapshot(market(parent=PARENT, attributes="date,id,alpha;@0,B,7"), day(0))
        assert view.replaced("alpha", pd.Series({"A": 1.0, "B": 2.0}), "EM-08").to_dict() == {"A": 1, "B": 7}
        assert [(note.rule, note.subject, note.value) for note in view.notes.values()] == [("EM-08", "alpha", 1)]


class TestSecurities:
    @pytest.mark.parametrize(("on", "country"), [(1, "US"), (2, "CA")])
    def test_a_change_holds_from_its_date(self, on, country):
        securities = "date,id,country,currency,sector;,A,US,USD,Energy;@2,A,CA,USD,Energy;,B,US,USD,Energy"
        view = Snapshot(market(CLOSES, parent=PARENT, securities=securities), day(on))
        assert view.securities.loc["A", ["country", "domicile"]].tolist() == [country, country]

    def test_a_member_must_be_described_by_the_data_date(self):
        securities = "date,id,country,currency,sector;,A,US,USD,Energy;@1,B,US,USD,Energy"
        with pytest.raises(InputError, match="no row dated by 2025-03-03 for B"):
            _ = Snapshot(market(parent=PARENT, securities=securities), day(0)).securities

    @pytest.mark.parametrize(("first", "large"), [(0.6999, "ABC"), (0.7, "AB"), (0.7999, "AB"), (0.8, "A")])
    def test_large_while_the_weight_above_is_below_eighty_per_cent(self, first, large):
        rest = (0.8 - first) / 2
        rows = f"date,id,weight;@0,A,{first};@0,C,0.1;@0,B,0.1;@0,D,{rest};@0,E,{rest}"
        segments = Snapshot(market(parent=rows), day(0)).size_segments("EM-10")
        assert "".join(segments.index[segments == "large"]) == large

    def test_a_given_region_outranks_the_country_and_must_be_known(self):
        def regions(given):
            securities = f"id,country,currency,sector,region;A,US,USD,Energy,;B,US,USD,Energy,{given}"
            view = Snapshot(market(parent=PARENT, securities=securities), day(0))
            return view.regions({"America": ["US"], "Pacific": ["JP"]}, "WLS-01").tolist()

        assert regions("Asia-Pacific") == ["America", "Pacific"]
        with pytest.raises(InputError, match="B has the region 'Atlantis'"):
            regions("Atlantis")


class TestTradedValue:
    @pytest.mark.parametrize(
        ("last", "first"), [("2025-03-14", "2025-02-15"), ("2025-03-31", "2025-03-01"), ("2025-02-28", "2025-01-29")]
    )
    def test_the_month_starts_the_day_after_the_same_date(self, last, first):
        assert month_up_to(pd.Timestamp(last)).equals(pd.date_range(first, last))

    def test_the_mean_is_over_the_windows_days_with_a_volume_each_at_its_own_rate(self):
        data = market(
            parent=PARENT,
            securities="id,country,currency,sector;A,GB,GBX,Energy;B,US,USD,Energy",
            prices="date,id,close,volume;@0,A,100,9000;@1,A,100,10;@2,A,100,;@3,A,100,0;@4,A,200,20;@5,A,100,9000;@0,B,1,5",
            fx="date,currency,usd_per_unit;@0,GBP,1;@4,GBP,2",
        )
        found = Snapshot(data, day(4)).adtv(pd.date_range(day(1), day(5)), "C-04")
        assert found.to_dict() == pytest.approx({"A": (10 + 0 + 80) / 3, "B": 0})

    def test_it_needs_volumes_or_the_ready_column(self):
        window = month_up_to(day(0))
        with pytest.raises(MissingData, match="MN-07 needs the column volume"):
            Snapshot(market(CLOSES, parent=PARENT), day(0)).adtv(window, "MN-07")
        data = market(CLOSES, parent=PARENT, attributes="date,id,adtv_usd;@0,A,5")
        assert Snapshot(data, day(0)).adtv(window, "MN-07").to_dict() == {"A": 5, "B": 0}

    @pytest.mark.parametrize(
        ("volumes", "ready", "lack"),
        [
            ("5,5,5", "A", []),
            (",,5", "A", ["volumes start on 2025-03-31"]),
            ("5,,", "A", ["volumes end on 2025-03-03"]),
            (",,", "A", ["no volumes"]),
            (",,5", "AB", []),
        ],
    )
    def test_a_window_that_the_volumes_do_not_cover_is_a_doubt_unless_all_figures_are_ready(self, volumes, ready, lack):
        days = zip((0, 1, 20), volumes.split(","), strict=True)
        prices = "date,id,close,volume" + "".join(f";@{n},{x},1,{volume}" for n, volume in days for x in "AB")
        given = "date,id,adtv_usd" + "".join(f";@0,{each},7" for each in ready)
        view = Snapshot(market(parent=PARENT, prices=prices, attributes=given), day(20))
        view.adtv(month_up_to(day(20)), "MN-07")
        assert [x.subject for x in view.notes.values() if x.kind == "doubt"] == lack


class TestHistory:
    def test_returns_count_share_changes_on_the_next_priced_day_and_stop_at_the_data_date(self):
        data = market(
            {"A": [10, None, 5.5, 4.4, 99], "S": [None, None, None, 2.2]},
            events=EVENTS + "@1,A,split,2,,,;@3,A,spin_off,0.5,,S,",
        )
        found = Snapshot(data, day(3)).daily_returns(pd.Index(["S", "A"]), pd.bdate_range(day(0), day(4)))
        np.testing.assert_allclose(found["A"], [np.nan, 0, 0.1, 0], atol=1e-15)
        assert found["S"].isna().all()

    def test_a_close_of_a_later_day_is_empty(self):
        view = Snapshot(market({"A": [10, None, 12, 13]}), day(2))
        found = view.closes(pd.Series(["A"] * 4), pd.Series([day(-1), day(1), day(2), day(3)]))
        np.testing.assert_array_equal(found, [np.nan, 10, 12, np.nan])

    def test_an_event_is_seen_from_its_announcement_and_a_split_counts_from_its_date(self):
        data = market(CLOSES, events=EVENTS + "@3,A,split,2,,,@1;@3,B,delisting,,,,")
        views = [Snapshot(data, day(on)) for on in range(4)]
        assert [len(view.events) for view in views] == [0, 1, 1, 2]
        assert [len(view.splits) for view in views] == [0, 0, 0, 1]

    @pytest.mark.parametrize(("since", "values"), [(None, [1, 2]), (day(1), [2])])
    def test_a_table_is_cut_at_the_data_date(self, since, values):
        data = market(estimates="date,released,id,measure,value;@0,,A,eps,1;@1,@2,A,eps,2;@1,@3,A,eps,3;@3,@0,A,eps,4")
        assert Snapshot(data, day(2)).table("estimates", "EM-04", since)["value"].tolist() == values


def test_snapshots_that_take_turns_keep_their_own_figures_and_no_edit_reaches_another(paris):
    early, late = (Snapshot(paris.market, each.dates.data_date) for each in paris.decisions[:2])
    first, countries = early.model.exposures.copy(), early.all_securities["country"].copy()
    assert late.model.date > early.model.date
    pd.testing.assert_frame_equal(early.model.exposures, first)
    early.model.exposures.iloc[:] = 0.0
    edited = early.all_securities
    edited.loc[:, "country"] = "NZ"
    again = Snapshot(paris.market, early.date)
    pd.testing.assert_frame_equal(again.model.exposures, first)
    pd.testing.assert_series_equal(again.all_securities["country"], countries)
