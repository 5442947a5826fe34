"""The daily files: a client gets the next level from them, and they know nothing of later prices."""

from dataclasses import dataclass, replace
from itertools import pairwise

import pandas as pd
import pytest

import indexlib
from indexlib import InputError, parts
from indexlib.tools.cli import main
from indexlib.tools.results.daily_files import daily_tables
from tests.levels.test_calculation import as_the_parent, equally, rulebook_on
from tests.tiny import day, market
from tests.tools.results import client

pytestmark = [
    pytest.mark.usefixtures("blank_charts"),
    pytest.mark.filterwarnings("ignore::indexlib.errors.DataWarning"),
]
NO = None
PEGGED = "date,currency,usd_per_unit" + "".join(f";@{n},GBP,1.25" for n in range(57))
EVENTFUL = {
    "closes": {
        "A": [20, 20, 21, 11, 12, 9, 9, 10, 11, 12, 12],
        "B": [10, 10, 11, 12, NO, NO, 9, 8, 8, 7, 8],
        "C": [900, 900, 950, 800, 810, 820, 700, 720, NO, NO, NO],
        "D": [30, 31, 32, 33, NO, 31, 30, NO, NO, NO, NO],
        "E": [40, 41, 42, 43, 44, 45, 46, 40, 41, NO, NO],
        "F": [50, 51, 52, 53, 54, 55, NO, NO, NO, NO, NO],
        "G": [60, 61, 62, 63, 64, 65, 66, 67, 68, 69, 70],
        "S": [NO] * 7 + [5, 6, 7, 6],
    },
    "securities": "id,name,country,currency,sector;C,=Cedar,GB,GBX,Energy;S,Sprig,GB,GBP,Energy"
    + "".join(f";{each},,US,USD,Energy" for each in "ABDEFG"),
    "fx": "date,currency,usd_per_unit" + "".join(f";@{n},GBP,{1.25 + n / 100}" for n in range(11)),
    "parent": "date,id,weight" + "".join(f";@0,{each},{1 / 7}" for each in "ABCDEFG"),
    "events": "date,id,type,ratio,cash,other_id;@3,A,split,2,,;@3,C,rights,0.5,500,;@4,B,suspension,,,;"
    "@5,A,spin_off,0.5,,S;@5,B,rights,0.25,4,;@6,F,bankruptcy,,,;@7,D,acquisition,2,9,A;@7,C,delisting,,650,;"
    "@8,E,acquisition,0.5,,G",
    "dividends": "date,id,amount,kind,currency;@4,D,1,,;@5,B,0.3,,;@6,C,1,special,GBP;@7,D,0.5,,;"
    "@7,E,2,capital_repayment,;@9,G,1,,GBP",
    "withholding": "country,rate;US,0.3;GB,0",
}


def rulebook(weighting=equally, reviews=((1, 3),), trades=(), announced=None, **maintenance):
    """`reviews` has each one's data date and effective date. `trades` and `announced` are those of the last."""
    dates = [
        parts.Dates(month=f"2025-{number + 3:02}", data_date=day(data_date), effective=day(effective))
        for number, (data_date, effective) in enumerate(reviews)
    ]
    dates[-1] = replace(dates[-1], trades=tuple(map(day, trades)), announced=announced and day(announced))
    series = {x.value: parts.Series(reinvests=x) for x in parts.Dividends}
    series["in_pounds"] = parts.Series(reinvests=parts.Dividends.NET, currency="GBP")
    fee = {"less_fee": parts.Overlay("net", parts.decrement, {"fee": 0.05})}
    family = parts.Family(rule="X-2", currency="USD", base_value=1000, series=series, overlays=fee)
    return rulebook_on(dates, weighting, family, maintenance)


def by_price(p, inputs):
    return parts.weighted_by(inputs, "X-1", inputs.context.snapshot.prices("X-1"))


def up_to(data, date):
    """The market with no later prices or exchange rates."""
    cut = {name: data.tables[name].loc[lambda rows: rows["date"] <= date] for name in ("prices", "fx")}
    return replace(data, tables={**data.tables, **cut})


def follow(history, data, folder, since=None):
    """Each day's files give that day's level and the next. Gives the series that followed, and the actions seen."""
    tables, levels, seen = data.tables, history.levels[since:], set()
    quoted_in = tables["securities"].drop_duplicates("id", keep="last").set_index("id")["currency"].to_dict()
    rates = tables["fx"].pivot(index="date", columns="currency", values="usd_per_unit")
    rates = rates.reindex(levels.index, method="pad").ffill().assign(USD=1.0)
    rates["GBX"] = rates.get("GBP", 0.0) / 100
    last = indexlib.publish(history, data)  # this checks the data, once for all days
    for today, tomorrow in pairwise(levels.index):
        replace(last, tables=daily_tables(history.result, data, today)).save(folder)
        for row in (row for row in client.read(folder, "levels.csv") if row["divisor"]):
            for name, divisor in (("close.csv", "divisor"), ("open.csv", "next_divisor")):
                held = [x for x in client.read(folder, name) if x.get("leg") == row.get("leg")]
                value = sum(x["shares"] * x["price"] * x["fx"] for x in held) * row["fx"]
                assert value / row[divisor] == pytest.approx(row["level"], rel=1e-12)
        prices = tables["prices"][tables["prices"]["date"] == tomorrow].dropna(subset="close")
        closes = {name: (close, quoted_in[name]) for name, close in zip(prices["id"], prices["close"], strict=True)}
        found = pd.Series(client.next_levels(folder, f"{tomorrow:%Y-%m-%d}", closes, rates.loc[tomorrow].to_dict()))
        found = found.filter(levels.columns)
        assert found.to_dict() == pytest.approx(levels.loc[tomorrow, found.index].to_dict(), rel=1e-11), tomorrow
        seen |= {x["type"] for x in client.read(folder, "actions.csv") if x["date"] == f"{tomorrow:%Y-%m-%d}"}
    return set(found.index), seen


FOLLOWS = {
    "paris-aligned": {"price", "gross", "net"},
    "global-goals": {"net"},
    "em-four-factor": {"price", "gross", "net"},
    "world-long-short": {"long", "short"},
    "market-neutral": {f"{x}_{currency}" for x in ("price", "gross", "net") for currency in ("eur", "usd")},
}


def test_a_client_gets_every_next_level_of_each_rulebook(any_history, tmp_path):
    """From the data date of the last review that takes effect, through its trades, to the end."""
    reviews = any_history.reviews[any_history.reviews["effective"] < any_history.levels.index[-1]]
    followed, seen = follow(any_history, any_history.market, tmp_path / "files", reviews["data_date"].iloc[-1])
    assert followed == FOLLOWS[any_history.manifest["rulebook"]]
    assert "dividend" in seen


@pytest.mark.parametrize("maintenance", [{}, {"add_spin_offs": True, "dividends_stay": True}])
def test_a_client_gets_the_next_level_through_every_kind_of_event(maintenance, tmp_path):
    data = market(**EVENTFUL)
    followed, seen = follow(rulebook(reviews=((1, 3), (4, 6)), **maintenance).run(data), data, tmp_path / "files")
    assert followed == {"price", "gross", "net", "in_pounds"}
    assert seen >= {"split", "rights", "spin_off", "dividend", "bankruptcy", "acquisition", "delisting"}


@pytest.mark.parametrize(("weighting", "kind"), [(by_price, "price"), (as_the_parent, "market value")])
def test_a_client_gets_the_next_level_by_price_and_by_market_value(weighting, kind, tmp_path):
    changes = {
        "parent": "date,id,released"
        + "".join(f";@0,{x},@0" for x in "ABCDEF")
        + "".join(f";@4,{x},@2" for x in "ABCDFG"),
        "shares": "date,id,shares;@3,C,150;@6,G,120" + "".join(f";@0,{each},100" for each in "ABCDEFG"),
        "events": EVENTFUL["events"].replace("@5,B,rights", "@7,B,rights"),
    }
    changes["events"] = changes["events"].replace("@4,B,suspension,,,;", "")
    data = market(**EVENTFUL | changes)
    history = rulebook(weighting, index_shares=kind, follow_parent_additions=True).run(data)
    _, seen = follow(history, data, tmp_path / "files")
    assert seen >= {"split", "rights", "parent_addition", "parent_deletion"}
    assert ("shares" in seen) == (kind == "market value")


def test_a_client_is_told_of_a_suspended_holding_that_is_written_off(tmp_path):
    closes = {"A": [10] * 57, "B": [10] * 4}
    about = {"parent": "date,id,weight;@0,A,0.5;@0,B,0.5", "fx": PEGGED}
    data = market(closes, events="date,id,type;@4,B,suspension", **about)
    indexlib.publish(rulebook().run(data), data, day(54)).save(tmp_path)
    (action,) = client.read(tmp_path, "actions.csv")
    assert (action["date"], action["id"], action["shares_after"]) == (f"{day(55):%Y-%m-%d}", "B", 0)
    levels = client.next_levels(tmp_path, action["date"], {"A": (10, "USD")}, {"USD": 1, "GBP": 1.25})
    assert levels["price"] == pytest.approx(500)


def test_the_files_are_the_same_with_or_without_later_prices_and_a_longer_result(tmp_path):
    data, book = market(**EVENTFUL), rulebook(reviews=((1, 3), (4, 9)), trades=(6, 7, 8), freeze_shares=True)
    whole = book.run(data)
    for number in (2, 4, 5, 6, 8):
        known, texts = up_to(data, day(number)), []
        for result, given in ((whole, data), (whole, known), (book.run(known), known)):
            indexlib.publish(result, given, day(number)).save(tmp_path)
            texts.append({path.name: path.read_text() for path in tmp_path.glob("*.csv")})
        assert texts[0] == texts[1] == texts[2], number


@pytest.mark.parametrize("freeze_shares", [False, True])
def test_where_prices_stand_still_the_pro_forma_is_the_open_of_each_trade(freeze_shares):
    closes = {
        "A": [10, 10, 10, 12, 14, 14, 7, 7, 7, 7],
        "B": [10] * 4,
        "C": [10] * 6,
        "D": [10] * 10,
        "E": [10] * 10,
    }
    data = market(
        closes,
        parent="date,id,weight;@0,A,0.25;@0,B,0.25;@0,C,0.25;@0,D,0.25;@3,A,0.5;@3,C,0.25;@3,E,0.25",
        events="date,id,type,ratio;@4,B,suspension,;@5,C,delisting,;@6,A,split,2",
        fx=PEGGED,
    )
    about = {"trades": (6, 7), "announced": 4, "freeze_shares": freeze_shares, "follow_parent_snapshots": False}
    history = rulebook(as_the_parent, ((1, 3), (3, 8)), **about).run(data)
    files = {number: indexlib.publish(history, data, day(number)).tables for number in range(3, 8)}
    assert [files[n]["pro_forma.csv"]["effective"].nunique() for n in files] == [0, 2, 2, 1, 0]
    for number, names in ((6, "ABDE"), (7, "ABE")):
        announced = files[4]["pro_forma.csv"].set_index("effective").loc[day(number + 1)].reset_index(drop=True)
        assert announced["id"].tolist() == list(names)
        pd.testing.assert_frame_equal(announced, files[number]["open.csv"], rtol=1e-12)


def test_actions_are_those_of_ten_weekdays_that_have_been_announced():
    data = market(
        {"A": [10] * 4, "B": [20] * 4},
        parent="date,id,weight;@0,A,0.5;@0,B,0.5",
        events="date,id,type,ratio,other_id,announced;@5,A,split,2,,@3;@6,B,split,5,,@4;@13,B,acquisition,3,A,@1",
        dividends="date,id,amount;@7,A,0.5;@14,A,0.5",
        withholding="country,rate;US,0.3",
        fx=PEGGED,
    )
    actions = indexlib.publish(rulebook().run(data), data).tables["actions.csv"]
    figures = actions[["type", "shares_before", "shares_after", "other_shares", "for_price", "for_net"]].fillna(-1)
    assert figures.to_numpy().tolist() == [
        ["split", 5, 10, -1, -1, -1],
        ["dividend", 10, 10, -1, 0, 0.35],
        ["acquisition", 2.5, 0, 7.5, -1, -1],
    ]


def test_the_command_writes_a_folder_and_refuses_what_is_not_the_results(tmp_path, capsys):
    data, result, out = (tmp_path / name for name in ("data", "result", "out"))
    data.mkdir()
    for name, table in market(**EVENTFUL).tables.items():
        table.to_csv(data / f"{name}.csv", index=False)
    rulebook().run(data).save(result)

    def said(*more):
        status = main(["publish", str(result), "--data", str(data), "--out", str(out), *more])
        return status, capsys.readouterr().err

    assert said("--date", "2025-03-06")[0] in (0, 4)
    assert [x["name"] for x in client.read(out, "close.csv") if x["id"] == "C"] == ["'=Cedar"]
    assert [x["series"] for x in client.read(out, "levels.csv") if not x["divisor"]] == ["less_fee"]
    assert said("--date", "2025-03-08") == (
        2,
        "indexlib: The result has no level on 2025-03-08. Give a weekday from 2025-03-05 to 2025-03-17.\n",
    )
    (data / "prices.csv").write_text((data / "prices.csv").read_text().replace("03-07,G,64.0", "03-07,G,64.5"))
    status, text = said()
    assert status == 2
    assert "not that of the result: prices.csv, row" in text
    (result / "divisors.csv").write_text((result / "divisors.csv").read_text().replace("100.0", "101.0"))
    with pytest.raises(InputError, match=r"divisors\.csv has changed"):
        indexlib.publish(result, data, "2025-03-06")


def test_a_client_gets_the_next_level_through_a_revised_treatment_of_events(tmp_path):
    @dataclass(frozen=True)
    class Parameters:
        stay: bool = parts.parameter(True, "X-3", "switch", "spin-offs and dividends stay", was={"2025-03-11": False})

    def maintenance(p):
        return parts.Maintenance(add_spin_offs=p.stay, dividends_stay=p.stay)

    family = parts.Family(rule="X-2", currency="USD", also_in=["GBP"], hedged_in=["GBP"])
    calculation = parts.calculation_of(lambda p: family, maintenance)
    book = indexlib.rulebook(replace(rulebook().methodology, parameters=Parameters(), calculation=calculation))
    data = market(**EVENTFUL, forwards=EVENTFUL["fx"])
    history = book.run(data)
    assert follow(history, data, tmp_path / "files", day(4))[0] == {"price", "gross", "net"}
    published = indexlib.publish(history, data, day(6)).tables["levels.csv"].set_index("series")
    assert published["level"].to_dict() == history.levels.loc[day(6)].to_dict()
    assert published["divisor"].filter(like="hedged").isna().tolist() == [True] * 3
