"""Each check is silent on a sound market, and finds the fault that is planted in it."""

import io

import numpy as np
import pandas as pd
import pytest

import indexlib
from indexlib.tools.audit.readiness import readiness
from indexlib.tools.cli import main
from indexlib.tools.data.health import CHECKS, CHECKS_OF_A_RESULT, check_folder, open_doubts, run_check
from indexlib.tools.data.health.check import is_accepted
from indexlib.tools.data.sample import generate_market
from indexlib.tools.files.folder import write_market

DAYS = pd.bdate_range("2022-01-03", "2024-02-29")
MONTHS = pd.date_range("2022-01-01", "2024-02-29", freq="BME")
IDS = [f"S{number:02}" for number in range(40)]
LONDON = IDS[30:]
DAY = pd.Timestamp("2023-03-15")
EVERY_CHECK = {*CHECKS, *CHECKS_OF_A_RESULT}


@pytest.fixture(scope="module")
def sound():
    """40 firms, of which 10 trade in pence. Each pays 1% twice a year, and its price falls by that."""
    random = np.random.default_rng(1)
    moves = pd.DataFrame(np.exp(random.normal(0, 0.008, (len(DAYS), 40))), DAYS, IDS)
    ex_dates = [(DAYS[day], name) for at, name in enumerate(IDS) for day in range(20 + at, len(DAYS), 130)]
    for date, name in ex_dates:
        moves.loc[date, name] *= 0.99
    closes = (moves.cumprod() * np.where(np.isin(IDS, LONDON), 500, 50)).rename_axis(index="date", columns="id")
    floats = closes.loc[MONTHS] / closes.iloc[0] * random.uniform(0.5, 1, 40)
    floats.loc[MONTHS[-1], "S00"] = np.nan
    parent = floats.div(floats.sum(axis=1), axis=0).rename_axis("date").stack().dropna()
    models = pd.MultiIndex.from_product([MONTHS, IDS], names=["date", "id"]).to_frame(index=False)
    firms = pd.DataFrame({"date": DAYS[0], "id": IDS})
    return {
        "securities": pd.DataFrame(
            {"id": IDS, "country": ["US"] * 30 + ["GB"] * 10, "currency": ["USD"] * 30 + ["GBX"] * 10}
        ).assign(sector="Energy", industry_group="Oil"),
        "prices": closes.stack().rename("close").reset_index(),
        "parent": parent.rename("weight").reset_index(),
        "dividends": pd.DataFrame(
            [(date, name, closes.at[date, name] / 99) for date, name in ex_dates], columns=["date", "id", "amount"]
        ),
        "fx": pd.DataFrame({"date": DAYS, "currency": "GBP", "usd_per_unit": 1.25}),
        "rates": pd.DataFrame({"date": DAYS, "name": "sofr", "rate": 0.0015}),
        "benchmarks": pd.DataFrame({"date": DAYS, "name": "benchmark", "level": 100.0}),
        "withholding": pd.DataFrame({"country": ["US", "GB"], "rate": [0.3, 0]}),
        "factors": pd.DataFrame({"factor": ["market", "size"], "kind": ["market", "style"]}),
        "exposures": models.assign(market=1.0, size=random.normal(size=len(models))),
        "factor_covariance": pd.DataFrame(
            [
                (date, *cell)
                for date in MONTHS
                for cell in [("market", "market", 0.0256), ("market", "size", 0.0), ("size", "size", 0.0004)]
            ],
            columns=["date", "factor_1", "factor_2", "covariance"],
        ),
        "specific_risk": models.assign(volatility=0.25),
        "attributes": pd.concat([firms, firms.assign(date=DAY)]).assign(
            shorting_cost_bps=30.0, evic=2e4, scope_1=1e5, scope_2=1e5, scope_3=1e6
        ),
        "shares": pd.concat([firms, firms.assign(date=DAY)]).assign(shares=1e8),
        "fundamentals": firms.assign(shares=1e8, revenue=5e9),
    }


def found(tables):
    market = indexlib.make_market(tables)
    return {(each.entry, each.subject) for check in EVERY_CHECK for each in run_check(check, market)}


def matching(rows, where):
    return (rows.assign(date=rows["date"].astype("str")) if "date" in rows else rows).eval(where)


def scaled(table, column, by, where="date == date"):
    def plant(tables):
        rows = tables[table].copy()
        rows.loc[matching(rows, where), column] *= by
        return tables | {table: rows}

    return plant


def edited(table, change):
    return lambda tables: tables | {table: change(tables[table])}


def without(table, where):
    return edited(table, lambda rows: rows[~matching(rows, where)])


def event(kind, ratio=None, ids=("S01",), date=DAY, **terms):
    return lambda tables: (
        tables | {"events": pd.DataFrame({"date": date, "id": ids, "type": kind, "ratio": ratio, **terms})}
    )


def dividend(share):
    def plant(tables):
        close = tables["prices"].set_index(["date", "id"]).at[(DAY - pd.Timedelta(days=1), "S01"), "close"]
        row = pd.DataFrame({"date": [DAY], "id": "S01", "amount": share * close})
        return tables | {"dividends": pd.concat([tables["dividends"], row])}

    return plant


def adjusted_for_dividends(tables):
    closes = tables["prices"].pivot(index="date", columns="id", values="close")
    paid = tables["dividends"].pivot(index="date", columns="id", values="amount").reindex_like(closes)
    adjusted = closes / np.where(paid.notna(), 0.99, 1).cumprod(axis=0)
    return tables | {"prices": adjusted.stack().rename("close").reset_index()}


def with_forwards(tables):
    return {**tables, "forwards": tables["fx"].assign(usd_per_unit=1.252)}


def rate_of(currency, rate):
    return edited("fx", lambda rows: pd.concat([rows, rows.assign(currency=currency, usd_per_unit=rate)]))


def floating(size=0.005, filled_where="date != date", table="fx", column="usd_per_unit"):
    def change(rows):
        values = rows[column] * np.exp(np.random.default_rng(1).normal(0, size, len(rows)))
        return rows.assign(**{column: values.mask(matching(rows, filled_where)).ffill()})

    return edited(table, change)


def with_volume(shares):
    return edited("prices", lambda rows: rows.assign(volume=shares))


def paid_every_week(tables):
    weekly = pd.DataFrame({"date": DAYS[::5], "id": "S01", "amount": 0.01})
    return tables | {"dividends": pd.concat([tables["dividends"], weekly]).drop_duplicates(["date", "id"])}


def paid_again(days, times=1.0):
    def change(rows):
        first = rows.query("id == 'S01'")[:1]
        return pd.concat(
            [rows, first.assign(date=first["date"] + pd.offsets.BDay(days), amount=first["amount"] * times)]
        )

    return edited("dividends", change)


def stuck(days):
    def change(rows):
        return rows.assign(
            close=rows["close"]
            .mask((rows["id"] == "S01") & rows["date"].isin(DAYS[1:days]))
            .groupby(rows["id"])
            .ffill()
        )

    return edited("prices", change)


FROM_THEN = "id == 'S01' and date >= '2023-03-15'"
ON_THE_DAY = "id == 'S01' and date == '2023-03-15'"


def in_kilograms(rows):
    return rows.assign(scope_1=(rows["evic"] * 2e6).where(rows["id"] == "S01"))


PLANTED = [
    ("lone price", "S01", [scaled("prices", "close", 1.16, ON_THE_DAY)]),
    ("lone price", "S01", [scaled("prices", "close", 0.84, ON_THE_DAY)]),
    ("lone price", "S01", [scaled("prices", "close", 10, ON_THE_DAY)]),
    ("change of unit", "S01", [scaled("prices", "close", 100, ON_THE_DAY)]),
    ("change of unit", "S01", [scaled("prices", "close", 0.001, ON_THE_DAY)]),
    ("jump with no split", "S01", [scaled("prices", "close", 2 / 3, FROM_THEN), without("parent", "date > '2023'")]),
    ("stale price", "S01", [without("prices", "id == 'S01' and date > '2024-02-15'")]),
    ("stale price", "S01", [without("prices", "id == 'S01' and '2023-03-01' < date < '2023-03-28'")]),
    ("exchange rate stops", "GBP", [without("fx", "date > '2024-02-20'")]),
    ("exchange rate upside down", "GBP", [scaled("fx", "usd_per_unit", 0.64, "date > '2024'")]),
    ("exchange rate upside down", "CAD", [rate_of("CAD", 1.35)]),
    ("unlikely exchange rate", "EUR", [rate_of("EUR", 0.92)]),
    ("jump in an exchange rate", "GBP", [scaled("fx", "usd_per_unit", 1.2, "date == '2023-03-15'")]),
    ("no dividends", "", [without("dividends", "date > '2023-06'")]),
    ("no dividends", "", [without("dividends", "date < '2023'")]),
    ("no dividends", "", [lambda tables: {name: rows for name, rows in tables.items() if name != "dividends"}]),
    ("specific risk in percent", "", [scaled("specific_risk", "volatility", 10)]),
    ("change of unit", "S01", [scaled("prices", "close", 0.01, FROM_THEN), without("dividends", FROM_THEN)]),
    ("jump with no split", "S01", [scaled("prices", "close", 1 / 2, FROM_THEN)]),
    ("jump with no split", "S01", [scaled("prices", "close", 2 / 3, FROM_THEN)]),
    ("event with no jump", "S01", [event("split", 2)]),
    ("event with no jump", "S01", [scaled("prices", "close", 1 / 2, FROM_THEN), event("split", 0.5)]),
    ("event with no jump", "S01", [event("spin_off", 0.5, other_id="S02")]),
    ("stale price", "S01", [stuck(10)]),
    ("prices stop", "S01", [without("prices", FROM_THEN)]),
    ("dividend like a spin-off", "S01", [dividend(0.3), scaled("prices", "close", 0.7, FROM_THEN)]),
    ("extra dividend in a yield", "S01", [dividend(0.04)]),
    ("dividend with no fall", "S01", [dividend(0.3)]),
    ("dividend in pounds", "S35", [scaled("dividends", "amount", 0.01, "id == 'S35'")]),
    ("prices adjusted for dividends", "", [adjusted_for_dividends]),
    ("pence and pounds", "GBP", [edited("securities", lambda rows: rows.replace("GBX", "GBP"))]),
    ("exchange rate upside down", "GBP", [scaled("fx", "usd_per_unit", 0.64)]),
    ("rate in percent", "sofr", [scaled("rates", "rate", 100)]),
    ("covariance too low", "", [scaled("factor_covariance", "covariance", 1 / 12)]),
    ("covariance in percent", "", [scaled("factor_covariance", "covariance", 1e4, "date == '2023-03-31'")]),
    ("specific risk too low", "", [scaled("specific_risk", "volatility", 12**-0.5)]),
    ("exposure in percent", "market", [scaled("exposures", "market", 100)]),
    ("attribute in another unit", "shorting_cost_bps", [scaled("attributes", "shorting_cost_bps", 0.01)]),
    ("attribute in another unit", "evic", [scaled("attributes", "evic", 1e-6)]),
    ("enterprise value in another unit", "S01", [edited("attributes", in_kilograms)]),
    ("unknown sector", "Healthcare", [edited("securities", lambda rows: rows.assign(sector="Healthcare"))]),
    ("issuer spelt twice", "Oak", [edited("securities", lambda rows: rows.assign(issuer=["Oak", "OAK", *IDS[2:]]))]),
    (
        "another ISIN",
        "S01",
        [edited("securities", lambda rows: pd.concat([rows.assign(isin=IDS), rows[1:2].assign(isin="X", date=DAY)]))],
    ),
    (
        "fund in the parent",
        "S00",
        [edited("securities", lambda rows: rows.assign(name=["iShares India ETF", *IDS[1:]]))],
    ),
    ("old attribute", "evic", [scaled("attributes", "evic", np.nan, "date > '2023'")]),
    ("pence and pounds", "KWD", [edited("securities", lambda rows: rows.replace("GBX", "KWD"))]),
    ("spin-off with no price", "S02", [event("spin_off", 1, other_id="S02"), without("prices", "id == 'S02'")]),
    ("short snapshot", "", [without("parent", "date == '2023-03-31' and id > 'S20'")]),
    ("short snapshot", "", [without("parent", "date == '2023-03-31' and id > 'S34'")]),
    ("survivors only", "", [without("parent", "id == 'S00'")]),
    ("splits not listed", "S00", [edited("securities", lambda rows: rows.assign(adjusted_until=pd.Series([DAY])))]),
    ("domiciles unknown", "", [edited("securities", lambda rows: rows.assign(domicile_data="unknown"))]),
    ("domicile not given", "S00", [edited("securities", lambda rows: rows.assign(cusip=pd.Series(["G00000001"])))]),
    ("member with no price", "S01", [without("prices", "id == 'S01' and date < '2022-02-15'")]),
    ("no exchange rate", "GBX", [without("fx", "date < '2022-02-15'")]),
    ("unusable risk model", "", [without("specific_risk", "date == '2023-03-31' and id > 'S30'")]),
    ("unusable risk model", "", [scaled("factor_covariance", "covariance", -1, "factor_1 == 'size'")]),
    ("gap in prices", "", [without("prices", "'2023-03-01' < date < '2023-03-28'")]),
    ("gap in forwards", "GBP", [with_forwards, without("forwards", "'2023-03-01' < date < '2023-03-28'")]),
    ("forward rate stops", "GBP", [with_forwards, without("forwards", "date > '2024-02-20'")]),
    ("forward rate upside down", "GBP", [with_forwards, scaled("forwards", "usd_per_unit", 0.64)]),
    ("unlikely forward rate", "GBP", [with_forwards, scaled("forwards", "usd_per_unit", 0.0016)]),
    ("jump in a forward rate", "GBP", [with_forwards, scaled("forwards", "usd_per_unit", 1.01, "date > '2024'")]),
    ("gap in fx", "GBP", [without("fx", "'2023-03-01' < date < '2023-03-28'")]),
    ("gap in fx", "GBP", [floating(filled_where="'2023-03-01' < date < '2023-03-28'")]),
    ("gap in fx", "GBP", [floating(filled_where="date > '2024-02-14'")]),
    ("gap in fx", "GBP", [floating(), without("fx", "date == '2024-02-29'")]),
    ("gap in fx", "GBP", [edited("fx", lambda rows: rows[::5])]),
    ("gap in prices", "", [edited("prices", lambda rows: rows[rows["date"].isin(DAYS[::5])])]),
    ("missing closes", "GBX", [without("prices", "date == '2024-02-29' and id >= 'S30'")]),
    ("missing closes", "USD", [without("prices", "date == '2024-02-29' and id < 'S07'")]),
    ("missing closes", "GBX", [without("prices", "date > '2023-05-01' or date > '2023-04-27' and id >= 'S30'")]),
    ("missing closes", "GBX", [without("prices", "'2023-03-13' < date < '2023-03-17' and id >= 'S30'")]),
    ("gap in benchmarks", "benchmark", [floating(filled_where="date > '2024'", table="benchmarks", column="level")]),
    ("jump in a benchmark", "benchmark", [scaled("benchmarks", "level", 10, "date > '2024'")]),
    ("zeros in volume", "volume", [with_volume(1e6), scaled("prices", "volume", 0, "id >= 'S30'")]),
    ("volume in thousands", "volume", [with_volume(1e3)]),
    ("attribute changes its unit", "scope_3", [scaled("attributes", "scope_3", 0.001, FROM_THEN)]),
    ("shares change their unit", "shares", [scaled("shares", "shares", 1000, FROM_THEN)]),
    ("split not in shares", "S01", [event("split", 1.5)]),
    ("dividend twice", "S01", [paid_again(5)]),
    ("zeros in attributes", "scope_3", [scaled("attributes", "scope_3", 0, "id >= 'S30'")]),
    ("zeros in risk", "volatility", [scaled("specific_risk", "volatility", 0, "id >= 'S30'")]),
    ("no dividends", "GBX", [without("dividends", "id >= 'S30'")]),
    ("no dividends", "GBX", [without("dividends", "id >= 'S30' and date > '2023'")]),
    ("no dividends", "", [paid_every_week, without("dividends", "'2023-03-01' < date < '2023-05-01'")]),
]


@pytest.fixture(scope="module")
def cases(sound):
    """What one check finds after some changes, on just the tables that it says that it reads."""
    read_once = indexlib.make_market(sound).tables

    def find(name, changes):
        (check,) = [check for check in EVERY_CHECK if check.name == name]
        read, tables = {"securities", "factors", "parent", *check.needs, *check.uses}, sound
        for change in changes:
            tables = change(tables)
        tables = {table: rows for table, rows in tables.items() if table in read}
        same = {table: read_once[table] for table in tables if tables[table] is sound.get(table)}
        changed = {
            table: rows for table, rows in tables.items() if table not in same.keys() - {"securities", "factors"}
        }
        market = indexlib.Market(tables=same | dict(indexlib.make_market(changed).tables))
        return [(each.entry, each.subject) for each in run_check(check, market)]

    return find


def test_a_sound_market_has_no_finding(sound):
    assert found(sound) == set()


def test_every_check_has_a_planted_fault():
    assert {name for name, *_ in PLANTED} == {check.name for check in EVERY_CHECK}


@pytest.mark.parametrize(("name", "subject", "changes"), PLANTED, ids=[name for name, *_ in PLANTED])
def test_a_planted_fault_is_found(cases, name, subject, changes):
    assert set(cases(name, changes)) == {(name, subject)}


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("jump with no split", [scaled("prices", "close", 1 / 2, FROM_THEN), event("split", 2)]),
        ("event with no jump", [scaled("prices", "close", 1 / 2, FROM_THEN), event("split", 2)]),
        ("jump with no split", [scaled("prices", "close", 0.3, FROM_THEN), event("bankruptcy")]),
        (
            "jump with no split",
            [scaled(*each, 2 / 3, FROM_THEN) for each in [("prices", "close"), ("parent", "weight")]],
        ),
        ("jump with no split", [scaled("prices", "close", 100, ON_THE_DAY)]),
        ("lone price", [scaled("prices", "close", 1.1, ON_THE_DAY)]),
        ("lone price", [scaled("prices", "close", 1.16, FROM_THEN)]),
        (
            "dividend like a spin-off",
            [
                dividend(0.3),
                scaled("prices", "close", 0.7, FROM_THEN),
                edited("dividends", lambda rows: rows.assign(kind="special")),
            ],
        ),
        ("stale price", [stuck(9)]),
        ("stale price", [without("prices", "id == 'S01' and '2023-03-01' < date < '2023-03-16'")]),
        ("stale price", [without("prices", FROM_THEN), event("delisting")]),
        ("no dividends", [without("dividends", "amount > 0")]),
        ("no dividends", [paid_every_week]),
        ("dividend twice", [paid_every_week]),
        ("attribute changes its unit", [scaled("attributes", "scope_3", 100, FROM_THEN)]),
        ("split not in shares", [event("split", 1.5), scaled("shares", "shares", 1.45, FROM_THEN)]),
        ("volume in thousands", [with_volume(1e5)]),
        ("dividend twice", [paid_again(6)]),
        ("dividend twice", [paid_again(1, times=2)]),
        ("zeros in attributes", [scaled("attributes", "scope_3", 0, "id > 'S30'")]),
        ("missing closes", [without("prices", "'2022-12-23' < date < '2022-12-29' and id >= 'S30'")]),
        ("missing closes", [without("prices", "date > '2023-03' and id >= 'S30'")]),
        ("no dividends", [without("dividends", "id >= 'S30'"), without("prices", "id >= 'S30' and date > '2023'")]),
        ("gap in fx", [floating(filled_where="'2023-03-01' < date < '2023-03-10'")]),
        ("gap in fx", [floating(0.0001, filled_where="date > '2024'"), without("fx", "date == '2024-02-29'")]),
        ("missing closes", [without("prices", "date == '2024-02-29' and id < 'S04'")]),
        ("missing closes", [without("prices", "date > '2024-02-27' and id >= 'S30'"), event("delisting", ids=LONDON)]),
        ("missing closes", [without("prices", "date > '2023-05-01' or date == '2023-05-01' and id >= 'S30'")]),
        (
            "exchange rate stops",
            [without("fx", "date > '2023'"), without("prices", "date > '2023' and id >= 'S30'")],
        ),
        ("prices stop", [without("prices", FROM_THEN), event("delisting")]),
    ],
)
def test_what_the_data_explains_is_not_reported(cases, name, changes):
    assert cases(name, changes) == []


@pytest.fixture(scope="module")
def europe():
    return indexlib.sample_market("europe", securities=150, years=1)


@pytest.mark.parametrize("name", ["world", "europe", "emerging"])
def test_the_samples_raise_no_doubt(name):
    market = indexlib.sample_market(name)
    found = [each for check in CHECKS_OF_A_RESULT for each in run_check(check, market)]
    assert [each for each in found if each.entry != "lone price" or not is_accepted(market, each)] == []
    assert len(found) < len(market.tables["prices"]) / 100_000, "Chance makes few spikes, which the sample accepts."


def test_a_sample_accepts_the_odd_figures_that_chance_gives_it(monkeypatch, sound):
    drawn = scaled("prices", "close", 1 / 2, FROM_THEN)(stuck(10)(rate_of("EUR", 0.92)(sound)))
    monkeypatch.setattr("indexlib.tools.data.sample.generate", lambda _: indexlib.make_market(drawn, synthetic=True))
    market = generate_market("world")
    assert set(market.tables["accepted"]["check"]) == {"jump with no split", "stale price", "unlikely exchange rate"}
    assert open_doubts(market) == []


def test_the_sample_has_no_finding_and_runs_as_it_is(europe):
    assert [each for check in CHECKS for each in run_check(check, europe)] == []
    verdict = readiness(indexlib.rulebook("market-neutral"), europe)
    assert verdict.as_given
    assert [way.options for way in verdict.ways] == ["--start 2025-01"]


def test_readiness_offers_an_early_start_without_a_style_and_a_later_one_with_it(sound):
    rulebook = indexlib.rulebook("paris-aligned")
    tables = sound | {"attributes": sound["attributes"].assign(sales=1e4)}
    tables["exposures"] = sound["exposures"].assign(momentum=lambda rows: rows["size"].where(rows["date"] > "2023-01"))
    for name in ("factors", "factor_covariance"):
        tables[name] = pd.concat([sound[name], sound[name].replace("size", "momentum")])
    market = indexlib.make_market(tables)
    early, late = readiness(rulebook, market).ways
    assert set(early.missing_styles) - set(late.missing_styles) == {"momentum"}
    assert (early.start, late.start) == ("2022-02", "2023-02")
    assert late.reasons[0].startswith("PAB-01 needs the column controversy_score")
    advised = indexlib.rulebook("paris-aligned", late.waivers, missing_styles=late.missing_styles)
    assert readiness(advised, market).as_given


def test_readiness_sees_what_only_the_levels_need(europe):
    tables = {name: rows for name, rows in europe.tables.items() if name != "withholding"}
    verdict = readiness(indexlib.rulebook("market-neutral"), indexlib.Market(tables=tables, risk_currency="EUR"))
    assert verdict.ways
    assert "withholding" in verdict.obstacle
    assert not verdict.as_given


def test_the_command_lists_the_faults_of_every_file_at_once(tmp_path, capsys):
    (tmp_path / "securities.csv").write_text("id,country,currency,sector\nA,US,USD,Tech\n")
    (tmp_path / "prices.csv").write_text("date,id,close\n2025-01-02,A,0\n2025-13-02,A,1\n2025-01-06,B,1\n")
    (tmp_path / "rates.csv").write_text("date,name,rate\n2025-01-02,sofr,4.3\n")
    (tmp_path / "parent.csv").write_text("date,weight\n2025-01-02,1\n")
    (tmp_path / "dividend.csv").write_text("date,id,amount\n")
    assert main(["check-data", str(tmp_path)]) == 2
    out, err = capsys.readouterr()
    table = pd.read_csv(io.StringIO(out))
    assert table.query("level == 'fault'")["file"].fillna("").tolist() == [
        "parent.csv",
        *["prices.csv"] * 2,
        "rates.csv",
        "prices.csv",
        "",
    ]
    assert "dividend.csv is not read, and looks like dividends" in out
    assert table.query("level == 'warning'")["check"].tolist() == []
    assert "Faults: 6. Warnings: 0." in err
    assert "wait until the files can be read" in err


def test_a_named_rulebook_gives_status_2_until_it_has_its_waivers(europe, tmp_path, capsys):
    tables = {name: rows for name, rows in europe.tables.items() if name != "attributes"}
    write_market(indexlib.Market(tables=tables, risk_currency="EUR", synthetic=True), tmp_path, "parquet")
    assert main(["check-data", str(tmp_path), "market-neutral"]) == 2
    assert "market-neutral runs with --start 2025-01 --waive MN-11" in capsys.readouterr().err
    assert main(["check-data", str(tmp_path), "market-neutral", "--waive", "MN-11"]) == 0


def test_real_data_shows_the_faults_that_its_makers_admit(shared):
    findings = check_folder(shared / "data" / "us-large-cap").findings
    doubts = [(each.entry, each.subject) for each in findings if each.verdict == "question"]
    assert {each.verdict for each in findings} == {"question", "not checked"}
    assert set(doubts) >= {("survivors only", ""), *(("dividend like a spin-off", x) for x in ("JCI", "MDLZ", "YUM"))}
    assert ("lone price", "BBY") in doubts
    assert len(doubts) <= 30, "They are to be gone through in ten minutes."
