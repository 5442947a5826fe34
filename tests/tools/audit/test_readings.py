import io

import pandas as pd
import pytest

import indexlib
from indexlib.rulebooks import NAMES, methodology
from indexlib.tools.audit.readings import effect, switches
from indexlib.tools.cli import main
from indexlib.tools.files.folder import write_market
from tests.library import LIBRARY


def test_every_reading_is_listed_with_the_largest_effect_first(capsys):
    assert main(["readings"]) == 0
    table = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assert set(table["reading"]) == set(LIBRARY.readings)
    assert table["weight_moved"].dropna().is_monotonic_decreasing
    assert set(indexlib.readings("global-goals")["rulebook"]) == {"global-goals", "common"}


def test_every_switch_has_a_measured_effect():
    measured = indexlib.readings().dropna(subset="weight_moved")
    assert set(zip(measured["reading"], measured["rulebook"], strict=True)) == {
        (reading.key, name) for name in NAMES for reading in switches(methodology(name))
    }, "Run: make readings"


def test_an_effect_is_the_weight_moved_and_the_change_in_return(paris):
    other = indexlib.rulebook("paris-aligned", z_mean="parent").run(paris.market, end=paris.end)
    moved = [
        a.weights.sub(b.weights, fill_value=0).abs().sum() / 2
        for a, b in zip(paris.decisions, other.decisions, strict=True)
    ]
    found = effect(paris.result, other.result)
    years = (paris.levels.index[-1] - paris.levels.index[0]).days / 365.25
    ours, theirs = ((x.levels[found["series"]].iloc[-1] / 100) ** (1 / years) for x in (paris, other))
    assert found["weight_moved"] == pytest.approx(sum(moved) / 3, abs=1e-6)
    assert found["weight_moved"] > 0
    assert found["bp_a_year"] == pytest.approx((theirs - ours) * 1e4, abs=0.01)


def test_the_command_measures_on_any_market(paris, tmp_path, capsys, monkeypatch):
    write_market(paris.market, tmp_path / "data", "parquet")
    two = [each for each in switches(methodology("paris-aligned")) if each.parameter in ("z_mean", "freeze")]
    monkeypatch.setattr("indexlib.tools.sweep.effects.switches", lambda names: two)
    command = ["readings", "paris-aligned", "--data", str(tmp_path / "data"), "--end", "2025-03-31"]
    assert main(command) == 2
    assert main([*command, "--measure", str(tmp_path / "runs")]) == 0
    table = pd.read_csv(io.StringIO(capsys.readouterr().out)).dropna(subset="weight_moved").set_index("parameter")
    assert table.at["z_mean", "weight_moved"] > 0
    assert (table.at["freeze", "weight_moved"], table.at["freeze", "bp_a_year"] != 0) == (0, True)
