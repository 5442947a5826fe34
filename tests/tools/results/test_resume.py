import pandas as pd
import pytest

import indexlib
from indexlib import parts
from indexlib.tools.cli import main
from indexlib.tools.files.folder import write_market
from indexlib.tools.results.fingerprints import changes, fingerprints_by_table

pytestmark = pytest.mark.usefixtures("blank_charts", "read_once")
END = pd.Timestamp("2025-06-20")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def known_on(market, day, edited):
    """The market as it stood on that day."""

    def cut(table):
        dates = table.reindex(columns=["date", "released"]).astype("M8[us]")
        return table[~(dates > day).any(axis="columns")]

    cuts = dict.fromkeys(market.tables, cut)
    return edited(market, **cuts | {"events": lambda x: x[x["announced"] <= day], "securities": lambda x: x})


def assert_same(daily, whole):
    """Each file has the same bytes, or the same rows: a Parquet file may be written in other pieces."""
    ours, theirs = contents(daily), contents(whole)
    assert ours.keys() == theirs.keys()
    for name in ours.keys() - {"report.html", "manifest.json"}:
        if name == "parent_levels.csv":
            pd.testing.assert_frame_equal(pd.read_csv(daily / name), pd.read_csv(whole / name), rtol=1e-12)
        elif name.endswith(".csv"):
            assert ours[name].decode().splitlines() == theirs[name].decode().splitlines(), name
        else:
            one, other = (pd.read_parquet(folder / name) for folder in (daily, whole))
            if name.startswith("attribution"):  # a row that is only rounding may be in one alone
                one, other = (x[x["contribution"].abs() > 1e-12].reset_index(drop=True) for x in (one, other))
            pd.testing.assert_frame_equal(one, other, rtol=1e-9, atol=1e-14, check_dtype=False, obj=name)
    assert indexlib.read_result(daily).manifest == indexlib.read_result(whole).manifest


def step_by_step(rulebook, market, ends, folder, **first):
    rulebook.run(market, end=ends[0], **first).save(folder, report=False)
    for end in ends[1:]:
        rulebook.run(market, end=end, resume=folder).save(folder, report=False)


def test_steps_through_a_review_give_one_whole_run(any_history, tmp_path):
    """The last stop but one is on the eve of the review's last trades, which may be spread over days."""
    dates = any_history.decisions[1].dates
    ends = [dates.data_date - pd.offsets.BDay(), dates.close - pd.offsets.BDay(), any_history.end]
    step_by_step(any_history.setup, any_history.market, ends, tmp_path / "daily")
    any_history.save(tmp_path / "whole", report=False)
    assert_same(tmp_path / "daily", tmp_path / "whole")


def test_a_corrected_and_a_cancelled_model_come_as_the_days_go_by(edited, tmp_path):
    rulebook, market = indexlib.rulebook("market-neutral"), indexlib.sample_market("europe", securities=150, years=1)
    out, days = tmp_path / "daily", ["2025-09-05", "2025-11-05", "2025-11-14"]
    for day in map(pd.Timestamp, days):
        history = rulebook.run(known_on(market, day, edited), "2025-09", resume=out if out.exists() else None)
        history.save(out, report=False)
    assert history.reviews["status"].to_dict().items() >= {("2025-09b", "rebalanced"), ("2025-11", "cancelled")}
    rulebook.run(history.market, "2025-09").save(tmp_path / "whole", report=False)
    assert_same(out, tmp_path / "whole")


def test_the_command_goes_on_as_the_data_folder_grows(paris, edited, tmp_path, capsys):
    data, out = tmp_path / "data", tmp_path / "out"
    command = ["run", "paris-aligned", "--data", str(data), "--out", str(out)]
    write_market(known_on(paris.market, END, edited), data, "parquet")
    assert main(command) == 0
    write_market(known_on(paris.market, paris.end, edited), data, "parquet")
    assert main([*command, "--resume"]) == 0
    assert indexlib.read_result(out).tables["levels.csv"].set_index("date").equals(paris.levels.rename_axis("date"))

    kept = contents(out)
    for options, message in (
        (["--set", "max_turnover=0.2"], "had 0.1 for max_turnover, and this one has 0.2"),
        (["--waive", "PAB-01"], "the waivers"),
        (["--end", "2025-07-01"], "End later"),
        (["--start", "2025-05"], "had 2025-02 for the first review"),
    ):
        assert main([*command, "--resume", *options]) == 2
        assert message in capsys.readouterr().err
    prices = pd.read_parquet(data / "prices.parquet")
    prices.loc[5000, "close"] *= 1.0001
    prices.to_parquet(data / "prices.parquet")
    assert main([*command, "--resume"]) == 2
    assert f"({prices['date'][5000]:%Y-%m-%d}, {prices['id'][5000]}) has changed" in capsys.readouterr().err
    assert contents(out) == kept


def test_other_published_weights_for_the_past_are_refused(paris, tmp_path):
    weights = paris.result.tables["weights.csv"].query("weight != 0")[["effective", "id", "weight"]]
    paris.setup.run(paris.market, end=END, weights=weights).save(tmp_path / "out", report=False)
    assert paris.setup.run(paris.market, end=paris.end, weights=weights, resume=tmp_path / "out").ok
    changed = weights.assign(weight=weights["weight"].mask(weights.index == 3, 0.00001))
    with pytest.raises(indexlib.InputError, match=f"2025-02, the weight of {weights['id'][3]} is not"):
        paris.setup.run(paris.market, end=paris.end, weights=changed, resume=tmp_path / "out")


@pytest.fixture(scope="module")
def change_after(paris):
    stored = pd.concat(fingerprints_by_table(paris.market, END))

    def change(name, edit):
        tables = {**paris.market.tables, name: edit(paris.market.tables[name].copy())}
        found = changes(stored, indexlib.Market(tables=tables, files=paris.market.files), END)
        return found[0].text if found else None

    return change


@pytest.mark.parametrize(
    ("name", "column"),
    [
        ("prices", "volume"),
        ("exposures", "exposure"),
        ("attributes", "scope_1"),
        ("withholding", "rate"),
        ("fx", "usd_per_unit"),
    ],
)
def test_the_first_changed_row_is_named(paris, change_after, name, column):
    rows = paris.market.tables[name][column].dropna().index[[7, 12]]
    found = change_after(name, lambda table: table.assign(**{column: table[column] + 0.001 * table.index.isin(rows)}))
    assert found.startswith(f"{name}, row {rows[0]} (") or (name == "withholding" and f"row {rows[1]}" in found)


@pytest.mark.parametrize("rows", [1, 1000, 10**9])
def test_fingerprints_do_not_depend_on_how_many_rows_are_hashed_at_once(paris, monkeypatch, rows):
    stored = pd.concat(fingerprints_by_table(paris.market, END))
    monkeypatch.setattr("indexlib.tools.results.fingerprints.ROWS_AT_ONCE", rows)
    pd.testing.assert_frame_equal(
        pd.concat(fingerprints_by_table(indexlib.Market(tables=paris.market.tables), END)), stored
    )


def test_lost_and_added_rows_are_named(paris, change_after):
    rows = paris.market.tables["prices"].index
    assert f"has lost the row before row {rows[41]}" in change_after("prices", lambda x: x.drop(rows[40]))
    assert "has lost its rows of US" in change_after("withholding", lambda x: x[x["country"] != "US"])
    backdated = change_after("dividends", lambda x: pd.concat([x.iloc[:1].assign(date=pd.Timestamp("2020-01-02")), x]))
    assert "(2020-01-02" in backdated
    assert backdated.endswith("is new")


def test_what_only_touches_the_future_is_no_change(change_after):
    assert change_after("prices", lambda x: x.assign(close=x["close"] * (1 + (x["date"] > END)))) is None
    assert change_after("attributes", lambda x: x.assign(alpha=x["evic"].where(x["date"] > END))) is None
    assert change_after("securities", lambda x: pd.concat([x, x.iloc[:1].assign(id="NEW")])) is None
    assert change_after("events", lambda x: x.assign(date=x["date"].fillna(END + pd.Timedelta(days=9)))) is None


def test_a_past_review_on_another_date_is_refused(paris, tmp_path):
    weights, effective = paris.result.tables["weights.csv"], paris.reviews.at["2025-05", "effective"]
    paris.setup.run(paris.market, end=END, weights=weights).save(tmp_path / "out", report=False)
    late = weights.replace({"effective": {effective: effective + pd.offsets.BDay()}})
    with pytest.raises(indexlib.InputError, match="2025-05 is not effective on the earlier run's date"):
        paris.setup.run(paris.market, end=END, weights=late, resume=tmp_path / "out")


def test_limits_of_ones_own_must_be_given_again(paris, tmp_path):
    capped = paris.setup.with_limit(lambda _: parts.Limit(rule="OWN", name="cap", measure=parts.Weights(), upper=0.5))
    capped.run(paris.market, end="2025-03-31").save(tmp_path / "out", report=False)
    with pytest.raises(indexlib.InputError, match="limits of your own: OWN cap"):
        paris.setup.run(paris.market, end="2025-04-01", resume=tmp_path / "out")
