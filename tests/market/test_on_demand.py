"""A large market's risk models do not keep their exposures. Here every model counts as large."""

import pickle
import weakref
from dataclasses import replace

import pandas as pd
import pytest

import indexlib
from indexlib.market import on_demand


@pytest.fixture
def again(monkeypatch):
    def run(history):
        monkeypatch.setattr(on_demand, "MOST_KEPT", 0)
        return history.setup.run(history.market, end=history.end)

    return run


def models(history):
    return [decision.problem.model for decision in history.decisions]


def test_every_table_of_a_run_is_the_same(any_history, again):
    history = again(any_history)
    assert all(isinstance(model, on_demand.OnDemand) for model in models(history))
    assert history.result.manifest == any_history.result.manifest
    for name, table in any_history.result.tables.items():
        pd.testing.assert_frame_equal(history.result.tables[name], table, check_exact=True, obj=name)


def test_only_the_exposures_last_asked_for_stay_in_memory(paris, again):
    first, *_, last = models(again(paris))
    held = [weakref.ref(first.exposures), weakref.ref(first.loadings)]
    assert all(each() is not None for each in held)
    assert last.loadings.any()
    assert all(each() is None for each in held)


def test_such_a_model_can_be_changed_and_pickled_like_any_other(paris, again):
    history, kept = again(paris), models(paris)[0]
    model, weights = models(history)[0], paris.decisions[0].inputs.context.parent.to_numpy()
    doubled = replace(model, exposures=2 * model.exposures, specific=2 * model.specific)
    assert isinstance(model, indexlib.parts.RiskModel)
    assert doubled.risk(weights) == pytest.approx(2 * kept.risk(weights))
    assert model.on(kept.ids[:3]).exposures.equals(kept.exposures[:3])
    assert models(pickle.loads(pickle.dumps(history)))[0].risk(weights) == kept.risk(weights)
