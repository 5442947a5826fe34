"""The public objects at a prompt: their forms, pickles, months and paths, and a folder that stands for its history."""

import pickle
import shutil
from datetime import date
from importlib.metadata import version

import pandas as pd
import pytest
from bs4 import BeautifulSoup

import indexlib
from indexlib import InputError
from indexlib.tools.files.folder import write_market


def test_a_folder_has_the_attributes_of_the_history_that_wrote_it(paris, paris_folder):
    saved = indexlib.read_result(paris_folder)
    assert type(saved) is type(paris) is indexlib.History
    tables = {name: lambda x, name=name: getattr(x, name) for name in ("reviews", "levels", "holdings", "events")}
    tables |= {name: lambda x, name=name: getattr(x, name) for name in ("weights", "checks", "parent_levels")}
    tables |= {name: lambda x, name=name: getattr(x, name)() for name in ("summary", "attribution", "capacity")}
    tables |= {name: lambda x, name=name: getattr(x.review("2025-05"), name) for name in ("checks", "scores", "bounds")}
    for name, table in [*tables.items(), ("costs", lambda x: x.net_of_costs(10))]:
        pd.testing.assert_frame_equal(table(saved), table(paris), check_dtype=False, check_freq=False, obj=name)
    ours, theirs = paris.review("2025-05"), saved.review("2025-05")
    assert type(theirs) is type(ours) is indexlib.Review
    assert theirs.weights.to_dict() == pytest.approx(ours.weights.to_dict())
    assert theirs.previous.to_dict() == pytest.approx(ours.previous.to_dict())
    assert (saved.ok, saved.notes, saved.overlays, theirs.step) == (paris.ok, paris.notes, None, ours.step)
    assert saved.weights.sum(axis="columns").tolist() == pytest.approx([1, 1, 1])


def test_an_opened_folder_is_saved_as_it_was_unless_it_was_edited(paris_folder, tmp_path):
    saved = indexlib.read_result(shutil.copytree(paris_folder, tmp_path / "copy"))
    saved.save(tmp_path / "again")
    again = indexlib.read_result(tmp_path / "again")
    assert (again.manifest, list(again.tables)) == (saved.manifest, list(saved.tables))
    for name, table in saved.tables.items():
        pd.testing.assert_frame_equal(again.tables[name], table, check_exact=True, obj=name)
    with pytest.raises(InputError, match="no prices"):
        saved.save(tmp_path / "again", notional=1e6)
    with (tmp_path / "copy" / "levels.csv").open("a") as levels:
        levels.write("2030-01-01,1,1,1\n")
    with pytest.raises(InputError, match=r"levels\.csv has changed"):
        saved.save(tmp_path / "again")


def test_a_folders_review_is_saved_as_a_live_one_is(paris, paris_folder, tmp_path):
    paris.review("2025-05").save(tmp_path / "live")
    indexlib.read_result(paris_folder).review("2025-05").save(tmp_path / "opened")
    live, opened = (indexlib.read_result(tmp_path / name) for name in ("live", "opened"))
    assert list(opened.tables) == list(live.tables)
    assert indexlib.compare(live, opened)["subject"].tolist() == ["traded"]  # which only a run knows


def test_everything_pickles(any_history, paris_folder):
    history, month = any_history, any_history.reviews.index[-1]
    review = history.review(month)
    assert history.result.tables
    assert review.result.tables
    things = (history, review, history.setup, history.market, indexlib.read_result(paris_folder))
    again, review_again, rulebook, market, saved = pickle.loads(pickle.dumps(things))
    pd.testing.assert_frame_equal(again.summary(), history.summary())
    pd.testing.assert_frame_equal(review_again.checks, review.checks)
    assert rulebook.months(market) == history.setup.months(history.market)
    assert len(saved.summary())


def test_each_has_a_text_and_a_page_and_lists_public_names_only(paris, paris_folder):
    things = {
        "prices": paris.market,
        "max_turnover": paris.setup,
        "sector": paris.review("2025-05"),
        "tracking error": paris,
        "deepest drawdown": indexlib.read_result(paris_folder),
    }
    for word, thing in things.items():
        assert word in str(thing)
        assert word in BeautifulSoup(thing._repr_html_(), "html.parser").table.text
        assert all(hasattr(thing, name) and not name.startswith("_") for name in dir(thing))
        assert not {"decisions", "ledger", "setup", "derived", "methodology", "problem"} & set(dir(thing))
    assert "synthetic" in str(paris)
    assert len(paris.plot().axes[0].lines) == 2
    assert "<svg" in paris.plot()._repr_html_()
    assert indexlib.__version__ == version("indexlib")


@pytest.mark.parametrize("month", [date(2025, 5, 30), pd.Timestamp("2025-05-01"), pd.Period("2025-05"), "2025-05-30"])
def test_a_month_may_be_a_date_or_a_period(paris, month):
    assert paris.review(month).month == "2025-05"
    assert indexlib.explain(paris, month, "WO00001").text == indexlib.explain(paris, "2025-05", "WO00001").text


def test_a_path_stands_for_a_market_or_is_refused_with_the_mend(paris, tmp_path):
    write_market(paris.market, tmp_path, "parquet")
    history = paris.setup.run(tmp_path, pd.Period("2025-02"), pd.Period("2025-03"))
    assert history.levels.index[-1] == pd.Timestamp("2025-03-31")
    for wrong in ("nowhere", pd.DataFrame(), None):
        with pytest.raises(InputError, match="read_market"):
            paris.setup.review(wrong, "2025-05")
    with pytest.raises(InputError, match="2025Q2 names no review"):
        paris.setup.review(paris.market, pd.Period("2025Q2"))


def test_a_review_alone_says_that_it_has_no_levels(paris, tmp_path):
    paris.review("2025-05").save(tmp_path / "out")
    with pytest.raises(InputError, match="of one review"):
        indexlib.read_result(tmp_path / "out").summary()
