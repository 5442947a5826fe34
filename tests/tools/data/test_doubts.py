"""What cannot be right is refused, a doubt gives status 4 until it is accepted, and a wrong series is withheld."""

import io
import shutil
import warnings
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

import indexlib
from indexlib import DataWarning, InputError, parts
from indexlib.book.site import __main__ as site
from indexlib.tools.api.given import context_of
from indexlib.tools.cli import main
from indexlib.tools.data.health import check_folder
from indexlib.tools.data.health.prices import LONE_PRICE
from indexlib.tools.files.folder import write_market
from indexlib.tools.results.verdict import headline
from tests import tiny
from tests.levels.test_calculation import EQUALLY
from tests.levels.test_calculation import rulebook as rulebook_of

pytestmark = [
    pytest.mark.filterwarnings("error::indexlib.errors.DataWarning"),
    pytest.mark.usefixtures("read_once", "blank_charts"),
]
HALVES = tiny.table("effective,id,weight;@1,A,0.5;@1,B,0.5")
CALM = [100 + day % 2 for day in range(9)]
SPIKE = "2025-06-04"


def in_yen(rates):
    securities = "id,country,currency,sector;A,US,USD,Energy;B,JP,JPY,Energy"
    rows = "".join(f";@{day},JPY,{rate}" for day, rate in enumerate(rates))
    return tiny.market({"A": CALM, "B": CALM}, securities=securities, fx=f"date,currency,usd_per_unit{rows}")


@pytest.mark.parametrize(("rates", "words"), [([150] * 9, "upside down"), ([1 / 150], "exchange rate stops")])
def test_an_exchange_rate_that_cannot_be_right_is_refused_where_it_is_used(rates, words):
    with pytest.raises(InputError, match=words):
        indexlib.index_levels(in_yen(rates), HALVES)
    for held, currency in (("A", "USD"), ("B", "JPY")):
        alone = tiny.table(f"effective,id,weight;@1,{held},1")
        assert indexlib.index_levels(in_yen(rates), alone, currency)["price"].tolist() == pytest.approx(CALM)


def test_a_currency_that_is_no_more_is_no_fault_of_the_folder_until_levels_are_in_it(tmp_path):
    fx = "date,currency,usd_per_unit;2007-12-28,CYP,2.1;2007-12-31,CYP,2.5"
    market = tiny.market({"A": CALM, "B": CALM}, fx=fx)
    write_market(market, tmp_path)
    assert check_folder(tmp_path).findings == []
    with pytest.raises(InputError, match="exchange rate stops"):
        indexlib.index_levels(market, HALVES, "CYP")


def test_a_synthetic_markets_rate_is_refused_only_where_it_is_far_out():
    with pytest.warns(DataWarning, match="unlikely exchange rate"):
        indexlib.index_levels(indexlib.make_market(in_yen([1.3] * 9).tables, synthetic=True), HALVES)
    with pytest.raises(InputError, match="upside down"):
        indexlib.index_levels(indexlib.make_market(in_yen([150] * 9).tables, synthetic=True), HALVES)


def test_the_mended_rate_gives_the_level():
    levels = indexlib.index_levels(in_yen([1 / 150] * 8 + [1 / 165]), tiny.table("effective,id,weight;@1,B,1"))
    assert levels["price"].iloc[-1] == pytest.approx(90.909, abs=1e-3)


def test_a_doubt_counts_only_while_its_security_is_held():
    market = tiny.market({"A": [*CALM[:6], 116, *CALM[7:]], "B": CALM})
    with pytest.warns(DataWarning, match=r"lone price\): prices, A, 2025-03-11"):
        assert indexlib.index_levels(market, HALVES).attrs["doubts"] == ["lone price"]
    for rows in ("@1,B,1", "@1,A,1;@4,B,1"):
        assert indexlib.index_levels(market, tiny.table(f"effective,id,weight;{rows}")).attrs["doubts"] == []


def test_a_fault_cannot_be_accepted():
    accepted = "check,subject,date,reason;change of unit,A,@1,It is so"
    with pytest.raises(InputError, match="change of unit"):
        indexlib.index_levels(tiny.market({"A": [5, 500, 5], "B": [5, 6, 5]}, accepted=accepted), HALVES)


def test_a_doubt_is_not_accepted_without_a_reason():
    with pytest.raises(InputError, match=r"row 2: .*reason"):
        tiny.market({"A": CALM}, accepted="check,subject,date,reason;lone price,A,@1,")


@pytest.fixture(scope="module")
def project(tmp_path_factory, edited):
    """The template, and a market in whose largest member one close is 16% too high."""
    folder, market = (
        tmp_path_factory.mktemp("doubts") / "mine",
        indexlib.sample_market("world", securities=150, years=1),
    )
    assert main(["new", str(folder)]) == 0
    largest = market.tables["parent"].groupby("id")["weight"].sum().idxmax()

    def spiked(rows):
        return rows.assign(
            close=rows["close"].mask(rows["id"].eq(largest) & rows["date"].eq(SPIKE), lambda x: x * 1.16)
        )

    write_market(edited(market, prices=spiked), folder / "data", "parquet")
    return folder


def test_every_command_gives_4_until_the_row_of_check_data_is_accepted(project, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(shutil.copytree(project, tmp_path / "mine"))
    on = "rulebook.py --data data"
    commands = [
        f"run {on} --start 2025-03 --end 2025-06-30 --out result",
        f"review {on} --month 2025-06 --out review",
        f"verify {on} --month 2025-06 --weights review/weights.csv",
        f"validate {on} --weights result/weights.csv --launch --uncertainty none --end 2025-06-30 --out validation",
        "levels --data data --weights result/weights.csv",
        "overlay decrement --levels result/levels.csv --column net",
        "analyse result",
    ]
    for command in commands:
        assert main(command.split()) == 4, command
        assert "doubt" in capsys.readouterr().err or command.startswith("validate")
    assert "rests on doubtful data (lone price)" in (tmp_path / "mine/result/report.html").read_text(encoding="utf-8")
    assert main(f"review {on} --month 2025-09 --out review".split()) == 0

    assert main(["check-data", "data", "rulebook.py"]) == 0
    rows = pd.read_csv(io.StringIO(capsys.readouterr().out)).query("level == 'warning'")
    assert rows["date"].tolist() == [SPIKE]
    rows.assign(reason="A bid was made and withdrawn.").to_csv("data/accepted.csv", index=False)
    assert main([*commands[0].split(), "--resume"]) == 0
    for command in commands[1:3] + commands[4:]:
        assert main(command.split()) == 0, command
    main(commands[3].split())
    assert "lone price" not in (tmp_path / "mine/validation/validation.html").read_text(encoding="utf-8")


def test_the_other_commands_give_4_too(project, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(shutil.copytree(project, tmp_path / "mine"))
    monkeypatch.setattr("indexlib.tools.sweep.executors.usable_cores", lambda: 1)
    on = "rulebook.py --data data --start 2025-06 --end 2025-06-30"
    assert main(f"run {on} --out result".split()) == 4
    held = pd.read_csv("result/weights.csv")["id"][0]
    for command in (
        f"sweep {on} --vary names=50 --out sweep",
        f"limit-costs {on}",
        f"explain result --month 2025-06 --id {held}",
        "compare result result",
        "reconcile result --levels result/levels.csv --column net",
        "risk-model --data data --out modelled",
    ):
        capsys.readouterr()
        assert main(command.split()) == 4, command
        assert "doubt" in capsys.readouterr().err.lower(), command


def test_a_book_on_doubtful_data_gives_4(project, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("indexlib.book.site.build.execute_all", lambda *_: [])
    monkeypatch.setattr("indexlib.book.site.build.lay_out", lambda *_: True)
    monkeypatch.chdir(Path(__file__).parents[3])
    assert site.main(["--data", str(project / "data"), "--rulebook", "paris-aligned", "--out", str(tmp_path)]) == 4
    assert "doubtful data (lone price)" in capsys.readouterr().err


def test_a_rulebook_that_reads_the_column_of_sectors_itself_is_refused_too(project, edited):
    market = edited(indexlib.read_market(project / "data"), securities=lambda rows: rows.assign(sector="Unclassified"))
    ours = indexlib.rulebook(project / "rulebook.py").methodology

    for read in (lambda rows: rows["sector"], lambda rows: rows.sector, lambda rows: rows.groupby("sector")):
        theirs = replace(ours, prepare=lambda _, context: read(context.snapshot.securities))  # noqa: B023
        with pytest.raises(InputError, match=r"needs each member's sector.*Unclassified"):
            indexlib.rulebook(theirs).review(market, "2025-03")


def test_sectors_that_are_partly_unclassified_are_a_doubt_where_a_rulebook_reads_the_table_itself():
    def by_sector(p, inputs):
        return parts.weighted_by(inputs, "X-1", 1.0 + (inputs.context.snapshot.securities["sector"] == "Energy"))

    def by_issuer(p, inputs):
        return parts.weighted_by(inputs, "X-1", by="issuer")

    securities = "id,country,currency,sector;A,US,USD,Energy;B,US,USD,Utilities;C,US,USD,Unclassified"
    market = tiny.market(dict.fromkeys("ABC", CALM), securities=securities, parent=EQUALLY)
    with pytest.warns(DataWarning, match="unknown sector"):
        rulebook_of(by_sector).run(market)
    assert not rulebook_of(by_issuer).run(market).manifest["doubts"]


@pytest.mark.parametrize("name", ["world", "emerging"])
def test_spikes_of_16_percent_are_found_among_a_samples_own_moves(name, edited):
    sample = indexlib.sample_market(name, securities=150, years=1)
    prices = sample.tables["prices"]
    inside = prices.groupby("id").head(-5).groupby("id").tail(-5)
    planted = inside.sample(frac=1, random_state=1).groupby("id").head(2)
    market = edited(
        sample, prices=lambda x: x.assign(close=x["close"].mask(x.index.isin(planted.index), x["close"] * 1.16))
    )
    found = {(each.subject, each.date) for each in LONE_PRICE.find(market)}
    assert len(found & set(zip(planted["id"], planted["date"], strict=True))) >= 0.95 * len(planted)


def test_python_warns_and_a_sweep_says_so(project):
    rulebook = indexlib.rulebook(project / "rulebook.py")
    with pytest.warns(DataWarning, match="lone price"):
        assert "rests on doubtful data" in str(rulebook.review(project / "data", "2025-06"))
    with pytest.warns(DataWarning, match="(?i)doubtful data"):
        summary = rulebook.sweep(project / "data", {"names": [50]}, "2025-03", "2025-06-10")
    assert summary["status"].tolist() == ["doubtful"]


def test_an_end_past_the_last_price_is_refused(project, edited):
    market = edited(indexlib.read_market(project / "data"), prices=lambda rows: rows[rows["date"] <= "2025-03-26"])
    with pytest.raises(InputError, match="ends on 2025-03-26, so the run cannot end on 2025-03-27"):
        indexlib.rulebook(project / "rulebook.py").run(market, end="2025-03-27")


@pytest.mark.parametrize(("table", "check"), [("prices", "missing closes"), ("fx", "gap in fx")])
def test_data_that_came_in_part_is_a_doubt_unless_the_run_ends_before_it(project, edited, table, check):
    rulebook, whole = indexlib.rulebook(project / "rulebook.py"), indexlib.read_market(project / "data")
    market = edited(whole, prices=lambda rows: rows[rows["date"] <= "2025-03-27"])
    in_time = {"prices": "date < '2025-03-26' or id < 'WO00050'", "fx": "date < '2025-03-26'"}[table]
    market = edited(market, **{table: lambda rows: rows.astype({rows.columns[1]: "str"}).query(in_time)})
    with pytest.warns(DataWarning, match=rf"\({check}\).*2025-03-26"):
        rulebook.run(market, start="2025-03", end="2025-03-26")
    with warnings.catch_warnings(action="error"):
        levels = rulebook.run(market, start="2025-03", end="2025-03-25").levels
    pd.testing.assert_frame_equal(levels, rulebook.run(whole, start="2025-03", end="2025-03-25").levels)


def test_a_review_past_the_last_price_is_refused_until_closes_show_that_markets_were_shut(project, edited):
    rulebook, whole = indexlib.rulebook(project / "rulebook.py"), indexlib.read_market(project / "data")
    rows = whole.tables["prices"].query("date < '2025-03-14'")
    with pytest.raises(InputError, match="ends on 2025-03-13, before the data date 2025-03-14"):
        rulebook.review(edited(whole, prices=lambda _: rows), "2025-03")
    mended = pd.concat([rows, rows.query("date >= '2025-03-13'").assign(date=pd.Timestamp("2025-03-14"))])
    assert rulebook.review(edited(whole, prices=lambda _: mended), "2025-03").ok


def test_an_overlay_doubts_a_spike_and_refuses_rates_that_stop(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    levels = pd.Series([*CALM[:6], 116, *CALM[7:]], pd.bdate_range(tiny.day(0), periods=9, name="date"), name="level")
    levels.to_csv("levels.csv")
    command = ["overlay", "decrement", "--levels", "levels.csv"]
    assert main(command) == 4
    _, row, _, header, _ = capsys.readouterr().err.split("`")
    (tmp_path / "accepted.csv").write_text(f"{header}\n{row}\n")
    assert main(command) == 0
    for overlay in (
        indexlib.decrement,
        lambda x: indexlib.excess_return(x, x * 0),
        lambda x: indexlib.risk_control(x, x * 0),
    ):
        with pytest.warns(DataWarning, match=r"lone price\): levels, 2025-03-11"):
            overlay(levels)
    with pytest.raises(InputError, match="no row after 2025-03-03"):
        indexlib.excess_return(levels, pd.Series(0.05, levels.index[:1]))


@pytest.mark.parametrize(
    ("name", "rules"),
    [
        ("paris-aligned", "PAB-09,PAB-10,PAB-24"),
        ("em-four-factor", "EM-16"),
        ("world-long-short", "WLS-02,WLS-03,WLS-18,WLS-19"),
    ],
)
def test_sectors_that_are_all_unclassified_are_refused_until_their_rules_are_waived(name, rules, edited):
    sample = indexlib.sample_market(indexlib.rulebook(name).sample, securities=150, years=1)
    market = edited(sample, securities=lambda rows: rows.assign(sector="Unclassified"))

    def limits(waived):
        rulebook = indexlib.rulebook(name, waive=waived)
        inputs = rulebook.prepare(context_of(rulebook, market, "2025-05", None))
        return rulebook.problem(rulebook.parameters, inputs).limits

    for rule in rules.split(","):
        with pytest.raises(InputError, match=f"{rule} needs each member's sector.*Unclassified"):
            limits(set(rules.split(",")) - {rule})
    assert limits(rules.split(","))


def recorded(word, closes, **tables):
    securities = f"id,country,currency,sector,dividend_data;A,US,USD,Energy,{word};B,US,USD,Energy,"
    tables = {"withholding": "country,rate;US,0.3", "dividends": "date,id,amount"} | tables
    return tiny.market({"A": closes, "B": [10, 10]}, securities=securities, **tables)


@pytest.mark.parametrize(
    ("word", "closes", "left"), [("missing", [100, 96], {"price": 96}), ("inside", [100, 100], {"gross": 100})]
)
def test_levels_that_the_dividends_cannot_support_are_withheld_where_the_security_is_held(word, closes, left):
    with pytest.warns(DataWarning, match=f"Withheld.* of A .*{word}"):
        levels = indexlib.index_levels(recorded(word, closes), tiny.table("effective,id,weight;@1,A,1"))
    assert levels.iloc[-1].to_dict() == pytest.approx(left)
    assert len(indexlib.index_levels(recorded(word, closes), tiny.table("effective,id,weight;@1,B,1")).columns) == 3


def test_a_dividend_that_would_count_twice_leaves_no_series():
    with pytest.raises(InputError, match="price, gross, net"):
        indexlib.index_levels(recorded("inside", [100, 100], dividends="date,id,amount;@1,A,4"), HALVES)


@pytest.mark.parametrize(
    ("word", "left", "of_parent"),
    [("missing", ["price"], ["price"]), ("inside", [], [])],
)
def test_a_run_withholds_the_overlays_and_figures_too(project, edited, tmp_path, word, left, of_parent):
    market = edited(indexlib.read_market(project / "data"), securities=lambda rows: rows.assign(dividend_data=word))
    rulebook = indexlib.rulebook(project / "rulebook.py")
    with pytest.warns(DataWarning, match="Withheld.*net_less_5_percent, gross_less_50_points"):
        history = rulebook.run(market, "2025-03", "2025-04-30")
    history.save(tmp_path / "out")
    saved = indexlib.read_result(tmp_path / "out")
    assert list(saved.levels) == left
    assert list(saved.tables["parent_levels.csv"].dropna(axis="columns", how="all"))[1:] == of_parent
    assert "Withheld, since the data cannot support them" in headline(saved.result)
    theirs = pd.Series([100.0, 101.0], pd.to_datetime(["2025-03-21", "2025-03-24"]), name="net")
    with pytest.raises(InputError, match="Withheld"):
        rulebook.validate(market, saved.tables["weights.csv"], theirs)
