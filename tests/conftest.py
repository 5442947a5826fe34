from functools import cache
from pathlib import Path

import pytest

import indexlib

SMALL = {
    # On a small market the published caps leave too little room, so a few are wider.
    "paris-aligned": (150, "2025-09-10", {}),
    "global-goals": (150, "2025-03-20", {"max_weight": 0.08, "threshold": 0.005}),
    "em-four-factor": (200, "2025-04-10", {"tracking_error": 0.04, "specific_risk": 0.03}),
    "world-long-short": (300, "2025-04-04", {}),
    "market-neutral": (150, "2025-03-20", {}),
}


@cache
def _history(name):
    securities, end, changes = SMALL[name]
    rulebook = indexlib.rulebook(name, **changes)
    return rulebook.run(indexlib.sample_market(rulebook.sample, securities=securities, years=1), end=end)


@pytest.fixture(scope="session")
def history_of():
    """Three reviews or so of a rulebook, on a small sample."""
    return _history


@pytest.fixture(params=SMALL)
def any_history(request):
    return _history(request.param)


@pytest.fixture(scope="session")
def paris():
    return _history("paris-aligned")


@pytest.fixture(scope="session")
def paris_folder(paris, tmp_path_factory):
    folder = tmp_path_factory.mktemp("paris") / "result"
    paris.save(folder)
    return folder


@pytest.fixture(scope="session")
def edited():
    """A market with some tables changed, each by a function of the table."""

    def edit(market, **changes):
        tables = {name: changes.get(name, lambda table: table)(table.copy()) for name, table in market.tables.items()}
        about = {"name": market.name, "risk_currency": market.risk_currency, "synthetic": True}
        return indexlib.make_market(tables, **about)

    return edit


@pytest.fixture(scope="session")
def shared():
    """The folder of known-answer cases and real data, which lies beside the checkout where it is at hand."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("the folder of known-answer cases and real data is not beside this checkout")
    return folder
