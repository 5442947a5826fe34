"""A methodology declares what its series are and what its report shows, and nothing goes by their names."""

import json
from dataclasses import replace

import pandas as pd
import pytest

import indexlib
from indexlib import parts
from indexlib.errors import InputError
from indexlib.levels.series import main_series, series_of
from indexlib.parts import Dividends, Overlay, Series, SeriesKind
from indexlib.tools.results.migration import migrated
from indexlib.tools.show.factsheet import aims
from indexlib.tools.show.report import report_html
from tests.parts.test_weights_by_rule import market_of, rulebook_of

NET = Series(reinvests=Dividends.NET)


def run(**declared):
    family = parts.Family(rule="T-5", currency="USD", **declared)
    return rulebook_of(calculation=parts.calculation_of(lambda p: family)).run(market_of([1, 2]))


def test_misleading_names_change_nothing():
    history = run(
        series={"gross": Series(reinvests=Dividends.NONE), "short": NET},
        overlays={
            "a": Overlay("short", parts.decrement, {"fee": 0.05}),
            "index": Overlay("a", lambda levels: levels**2, sentence="Twice <b>as much</b>."),
            "net": parts.PointsDecrement("short", 5),
        },
        stands_for_index="a",
    )
    assert (history.summary().attrs["series"], history.summary().attrs["parent"]) == ("a", "net")
    assert list(history.net_of_costs(10)) == ["gross", "short", "a"]
    page = report_html(history.result)
    for words in ("“short”, less a fee of 5% a year.", "“short”, less 5 index points", "Twice &lt;b&gt;as much"):
        assert words in page


def test_a_series_in_another_currency_is_converted_and_not_set_beside_the_parent():
    history = run(series={"usd": NET, "eur": replace(NET, currency="eur")}, stands_for_index="eur")
    assert history.levels["eur"].iloc[-1] == pytest.approx(history.levels["usd"].iloc[-1] / 1.25)
    with pytest.raises(InputError, match="eur is in EUR, and the parent's levels are in USD"):
        history.summary()


@pytest.mark.parametrize(
    ("declared", "words"),
    [
        ({"series": {"net": NET}}, "no series gross. Give one of these as stands_for_index: net"),
        ({"series": {"gross": Series()}}, "gross needs `reinvests`"),
        ({"series": {"gross": Series(function=print)}}, "both a `function` and a `sentence`"),
        ({"series": {"gross": replace(NET, kind=SeriesKind.SHORT_LEG)}}, "holds nothing short"),
        ({"series": {"gross": replace(NET, currency="XXX")}}, "has no rate for XXX"),
        ({"series": {"gross": replace(NET, currency="XXX"), "net": NET}}, "has no rate for XXX"),
        ({"overlays": {"x": Overlay("net", print, against="y")}}, "It has net and y"),
    ],
)
def test_a_declaration_that_cannot_be_carried_out_is_refused(declared, words):
    with pytest.raises(InputError, match=words):
        run(**declared)


@pytest.mark.parametrize(("columns", "main"), [("price net", "net"), ("a index", "a"), ("a b", "a")])
def test_levels_that_no_family_made_still_have_one_series_for_the_index(columns, main):
    def levels(p, market, ledger, start):
        return parts.Levels(pd.DataFrame(dict.fromkeys(columns.split(), ledger.legs["long"]["net"])))

    history = rulebook_of(calculation=parts.Calculation(levels=levels)).run(market_of([1, 2]))
    assert history.summary().attrs["series"] == main


def test_the_long_short_report_states_the_fee_and_target_in_force_and_what_a_rise_in_short_means(history_of):
    page = report_html(history_of("world-long-short").result)
    for words in ("a fee of 0.7% a year", "near 10% a year", "up to 130%", "is a loss to the index"):
        assert words in page
    changed = indexlib.rulebook("world-long-short", fee=0.0125)
    assert "1.25% a year" in changed.methodology.calculation.series(changed.parameters)["index"].sentence


@pytest.mark.parametrize(
    ("name", "main", "aim"),
    [
        ("paris-aligned", "gross", "cap against the parent"),
        ("global-goals", "net", "Weight in champions"),
        ("em-four-factor", "gross", "The score that the index seeks"),
        ("world-long-short", "index", "The score that the index seeks"),
        ("market-neutral", "gross_eur", "in standard deviations"),
    ],
)
def test_a_result_keeps_the_declarations_and_an_older_one_is_given_them(history_of, name, main, aim):
    history = history_of(name)
    result = history.result
    stored = json.loads(json.dumps(result.manifest))
    assert list(series_of(stored)) == list(history.levels)
    assert main_series(series_of(stored)).name == main
    assert aim in aims(replace(result, manifest={**stored, "rulebook": "another name"}))["table"]

    geared = [x["name"] for x in stored["series"] if x["geared"]]
    older = {key: x for key, x in stored.items() if key not in ("series", "aim")} | {"format": 2, "geared": geared}
    manifest, _ = migrated(older, {x: lambda x=x: result.tables[x] for x in result.tables})
    assert (manifest["series"], manifest["aim"]) == (stored["series"], stored["aim"])
